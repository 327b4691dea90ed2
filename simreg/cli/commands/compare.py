"""`simreg compare` and `simreg estimate`: named scenarios against each other, and one setting alone."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simreg.cli import options
from simreg.cli.commands.optimize import Constraints, read_constraints
from simreg.cli.commands.run import Budget, Confidence, Controls, Responses
from simreg.cli.options import option
from simreg.cli.study_command import without_factors
from simreg.cli.values import read_scenarios
from simreg.errors import SimregError

Scenarios = Annotated[
    Path | None,
    option("--scenarios", metavar="PATH", help="A table with a row a scenario: its name, and its arguments."),
]
Scenario = Annotated[
    list[str] | None,
    option(
        "--scenario",
        "-s",
        metavar="NAME:ARGUMENTS",
        help='Instead, one scenario: today, or "extra nurse: nurses=5, rule=triage". Repeat for each.',
    ),
]
Baseline = Annotated[
    str | None, option("--baseline", metavar="NAME", help="The scenario to compare with. Default: the first.")
]
Maximize = Annotated[
    bool | None,
    typer.Option(
        "--maximize/--minimize",
        help="Find the scenario with the highest or the lowest mean of the first response. "
        "Default: measure every difference.",
        show_default=False,
    ),
]
Precision = Annotated[
    list[str] | None,
    option(
        "--precision",
        metavar="AMOUNT",
        help="Wanted half-width of each interval: 0.1, 5% (the default), or wait=0.1 for one response.",
    ),
]
Tolerance = Annotated[
    list[str] | None,
    option(
        "--tolerance",
        metavar="AMOUNT",
        help="Largest difference from the best that does not matter. Default: the precision.",
    ),
]
Seeds = Annotated[
    str | None,
    option("--seeds", metavar="KIND", help="common among the scenarios (the default) or independent."),
]


def _measuring(response: Responses, control: Controls, precision: Precision) -> dict[str, Any]:
    return {
        "responses": options.names(response),
        "controls": options.values("--control", control),
        "precision": options.amount("--precision", precision),
    }


@without_factors
def compare(
    scenarios: Scenarios = None,
    scenario: Scenario = None,
    baseline: Baseline = None,
    response: Responses = None,
    maximize: Maximize = None,
    constraint: Constraints = None,
    tolerance: Tolerance = None,
    precision: Precision = None,
    confidence: Confidence = None,
    control: Controls = None,
    seeds: Seeds = None,
    budget: Budget = None,
) -> tuple[str | None, dict[str, Any]]:
    """Compare named scenarios with a baseline, or choose the best of them.

    Adds runs until every difference is precise or, with --maximize or --minimize, until the best is clear.
    The runs are stored, and the same command goes on from where it stopped. Flags override a study file.

    Examples:
      simreg compare model.py:clinic --scenarios scenarios.csv
      simreg compare model.py:clinic -s today -s "extra nurse: nurses=5" -r wait --minimize
    """
    if scenarios and scenario:
        raise SimregError("Give the scenarios either in a table, with --scenarios, or each with -s.")
    return "compare", {
        **_measuring(response, control, precision),
        "scenarios": scenarios or read_scenarios(scenario or []),
        "baseline": baseline,
        "maximize": maximize,
        "constraints": read_constraints(constraint),
        "tolerance": options.amount("--tolerance", tolerance),
        "confidence": confidence,
        "seeds": seeds,
        "budget": budget,
    }


@without_factors
def estimate(
    response: Responses = None,
    precision: Precision = None,
    confidence: Confidence = None,
    control: Controls = None,
    budget: Budget = None,
) -> tuple[str | None, dict[str, Any]]:
    """Replicate one setting until its means are precise, and say how many replications that took.

    The runs are stored, and the same command with a finer precision goes on from them.

    Examples:
      simreg estimate model.py:clinic --fixed nurses=5
      simreg estimate model.py:clinic -r wait --precision 0.5
    """
    return "estimate", {
        **_measuring(response, control, precision),
        "confidence": confidence,
        "budget": budget,
    }
