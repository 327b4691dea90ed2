"""`simreg predict`: a saved metamodel's predictions at the points of a table."""

from pathlib import Path
from typing import Annotated

import typer

from simreg.cli import options, output


def command(
    saved: Annotated[Path, typer.Argument(metavar="SAVED", help="A metamodel that --save wrote.")],
    points: Annotated[str, typer.Argument(metavar="POINTS", help="A table with a column for each factor.")],
    curve: Annotated[
        str | None, options.option("--curve", metavar="NAME", help="Predict this output over time instead.")
    ] = None,
    bare: Annotated[
        bool, typer.Option("--no-intervals", help="The estimates alone, which is faster.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Predict from a saved metamodel, without the model or its runs.

    Prints CSV: each point's factors, and the estimate of its mean response, with low and high.

    Examples:
      simreg predict wait.simreg plans.csv
      simreg predict sick.simreg plans.xlsx --curve sick > curves.csv
    """
    from simreg.api.predictions import predictions, table_text

    table = predictions(saved, points, curve, intervals=not bare)
    if as_json:
        output.write_json({"predictions": table.to_dict("records")})
    else:
        output.write(table_text(table))
