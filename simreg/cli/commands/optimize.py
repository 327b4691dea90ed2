"""`simreg optimize`: the best setting of a function or a program."""

import re
from typing import Annotated, Any

import typer

from simreg.cli import options
from simreg.cli.options import option
from simreg.cli.study_command import study_command
from simreg.cli.values import read_value
from simreg.errors import SimregError

Budget = Annotated[
    int | None, option("--budget", metavar="RUNS", help="Most runs in all, stored ones too. Required.")
]
Response = Annotated[
    str | None,
    option(
        "--response",
        "-r",
        metavar="GOAL",
        help='An output, a factor, or a formula: "40*nurses+wait". Default: the output not constrained.',
    ),
]
Maximize = Annotated[
    bool | None,
    typer.Option(
        "--maximize/--minimize",
        help="Seek its highest mean, or (the default) its lowest.",
        show_default=False,
    ),
]
Start = Annotated[
    list[str] | None,
    option(
        "--start", metavar="NAME=VALUE", help="Where a factor starts. Default: its middle, or first level."
    ),
]
Constraints = Annotated[
    list[str] | None,
    option(
        "--constraint",
        "-c",
        metavar="BOUND",
        help='On another output\'s mean: "wait<=2" or "fill>=0.95" in quotes, or '
        "wait=:2, fill=0.95:, load=0.6:0.8.",
    ),
]
Search = Annotated[
    str | None,
    option("--search", metavar="KIND", help="global, local (from the start), or auto (the default)."),
]
Seeds = Annotated[
    str | None,
    option("--seeds", metavar="KIND", help="common among the points (the default) or independent."),
]


def read_constraints(written: list[str] | None) -> dict[str, tuple[float | None, float | None]]:
    """Each name's (low, high). A name may come twice, once for each end."""
    constraints: dict[str, tuple[float | None, float | None]] = {}
    for text in written or ():
        name, relation, bound = (*re.split(r"([<>]=?|=)", text, maxsplit=1), "", "")[:3]
        parts = {"<": ["", bound], ">": [bound, ""]}.get(relation[:1], bound.split(":"))
        ends = [read_value(part) if part.strip() else None for part in parts]
        if (
            not (name := name.strip())
            or len(ends) != 2
            or not all(type(e) in (int, float, type(None)) for e in ends)
        ):
            raise SimregError(
                f'The constraint {text!r} cannot be read. Write "wait<=2" or "fill>=0.95" in quotes, which '
                "keep the shell from taking < and > for its own, or wait=:2 and fill=0.95: without."
            )
        pairs = list(zip(constraints.get(name, (None, None)), ends, strict=True))
        if any(None not in pair for pair in pairs):
            raise SimregError(f"--constraint bounds {name!r} twice on one side. Keep one.")
        low, high = (earlier if end is None else end for earlier, end in pairs)
        constraints[name] = (low, high)
    return constraints


@study_command
def command(
    budget: Budget = None,
    response: Response = None,
    maximize: Maximize = None,
    constraint: Constraints = None,
    start: Start = None,
    where: options.Where = None,
    search: Search = None,
    seeds: Seeds = None,
) -> tuple[str | None, dict[str, Any]]:
    """Find the best setting of a simulation's factors, within a budget of runs.

    The answer's interval comes from fresh runs. The runs are stored: the same command again goes on from
    where it stopped, and a larger budget goes on from the answer. Flags override a study file.

    Examples:
      simreg optimize model.py:shop -f price=5.0:20.0 -f staff=1:8 --maximize --budget 400
      simreg optimize model.py:stock -f level=0.0:900.0 -c "fill>=0.95" --budget 500
    """
    return "optimize", {
        "budget": budget,
        "response": response,
        "maximize": maximize,
        "start": options.values("--start", start),
        "constraints": read_constraints(constraint),
        "where": where,
        "search": search,
        "seeds": seeds,
    }
