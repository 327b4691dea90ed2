"""`simreg report`: a stored study's answer, and its HTML page."""

from pathlib import Path
from typing import Annotated

import simreg
from simreg.api.kinds.values import (
    read_names,
)
from simreg.cli import options, output
from simreg.errors import SimregError

Page = Annotated[
    Path | None,
    options.file_option("--output", "-o", help="The page to write. Default: the store's name, with .html."),
]
Responses = Annotated[
    list[str] | None,
    options.option(
        "--response", "-r", metavar="NAME", help='Another summary of a curve, such as "max(sick)".'
    ),
]


def command(
    store: options.Stored,
    page: Page = None,
    response: Responses = None,
    save: options.Save = None,
    details: options.Details = False,
    as_json: options.Json = False,
) -> None:
    """Print a stored study's answer, and write its report.

    The report is one HTML file that works offline. The model is not needed, and the study may be running.

    Examples:
      simreg report queue.db
      simreg report queue.db --output friday.html
    """
    from simreg.api.status import read_status

    if read_status(store).running:
        output.notice("The study is still running, and this is its answer so far.")
    page = page or store.with_suffix(".html")
    if problem := options.path_problem(page, store):
        raise SimregError(f"The report cannot be written: {problem}")
    answer = simreg.load(store, responses=read_names(response))
    if as_json:
        output.write_json({**answer.to_dict(), "report": str(answer.for_command().report(page))})
    else:
        output.show(answer, as_json, page, details=details)
    output.save(getattr(answer, "metamodels", {}), save)
