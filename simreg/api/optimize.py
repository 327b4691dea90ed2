"""`simreg.optimize`: the search for the best setting."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

import simreg
from simreg.api.kinds import options as forms
from simreg.api.kinds.options import Option
from simreg.api.kinds.registry import Kind, Summary
from simreg.api.start import Started
from simreg.arguments import Paths, Where
from simreg.errors import SimregError


def optimize(
    simulation: Callable[..., Any],
    factors: Mapping[str, Any],
    *,
    budget: int,
    response: str | None = None,
    maximize: bool = False,
    start: Mapping[str, Any] | None = None,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    where: Where = None,
    search: str = "auto",
    reuse: Any = None,
    seeds: str = "common",
    seed: int = 0,
    fixed: Mapping[str, Any] | None = None,
    store: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    batch: int = 1,
    reads: Paths = None,
    time_limit: float | None = None,
    workers: int = 1,
    executor: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> simreg.Optimum:
    """Find the setting of the factors with the least mean response (or the most), within `budget` runs.

    The simulation and the factors are those of a `Campaign`. `response` is an output, a factor, or a formula
    of both. `constraints` bounds outputs' means, as in `{"wait": (None, 2.0)}`, and `where` holds rules
    between the factors, which no run breaks. A "global" `search` looks over the whole region first, a "local"
    one sets out from `start`, and "auto" chooses. The end of the budget goes to fresh runs, which give the
    answer's interval and compare it with `start`, by default the middle of the ranges. The runs of an earlier
    result, store or table in `reuse` steer the search, and cost nothing of its budget. With a `store`, the
    same call resumes, and a larger budget goes on from the answer. After Ctrl-C, the KeyboardInterrupt holds
    the answer so far as its `optimum`.
    """
    if not callable(simulation):
        raise SimregError(f"optimize needs a simulation that it can call, not {simulation!r}.")
    optimum: simreg.Optimum = Started(OPTIMIZE, locals()).finish()
    return optimum


OPTIMIZE = Kind(
    name="optimize",
    noun="an optimisation",
    about="""Find the best setting of a simulation's factors, within a budget of runs.

    The answer's interval comes from fresh runs. The runs are stored: the same command again goes on from
    where it stopped, and a larger budget goes on from the answer. Flags override a study file.

    Examples:
      simreg optimize model.py:shop -f price=5.0:20.0 -f staff=1:8 --maximize --budget 400
      simreg optimize model.py:stock -f level=0.0:900.0 -c "fill>=0.95" --budget 500
    """,
    functions=(optimize,),
    options=(
        "budget",
        Option(
            "response",
            forms.TEXT,
            "GOAL",
            'An output, a factor, or a formula: "40*nurses+wait". Default: the output not constrained.',
            "--response -r",
        ),
        Option(
            "maximize",
            forms.EITHER,
            help="Seek its highest mean, or (the default) its lowest.",
            spelt="--maximize/--minimize",
        ),
        "constraints",
        "start",
        "where",
        Option("search", forms.TEXT, "KIND", "global, local (from the start), or auto (the default)."),
        Option("seeds", forms.TEXT, "KIND", "common among the points (the default) or independent."),
    ),
    reader="simreg.study.kinds.search:search_study",
    controller="simreg.study.kinds.search:CONTROLLER",
    answer="simreg.api.optimum:Optimum",
    summary=lambda optimum: Summary("Best", optimum.best, {"best": optimum.best}),
    held_as="optimum",
    equalities=True,
    reuse="steer",
)
