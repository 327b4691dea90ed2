"""`simreg run`: a campaign on a function or a program, or any study from its file."""

from pathlib import Path
from typing import Annotated, Any

from simreg.cli import options
from simreg.cli.options import option
from simreg.cli.study_command import study_command
from simreg.cli.values import read_value

Responses = Annotated[
    list[str] | None, option("--response", "-r", metavar="NAME", help="An output to analyse. Default: all.")
]
Controls = Annotated[
    list[str] | None,
    option(
        "--control",
        metavar="NAME=MEAN",
        help="An output whose mean is known, as a control variate: a number, or model.py:function.",
    ),
]
Seeds = Annotated[
    str | None,
    option("--seeds", metavar="KIND", help="independent (the default) or common among the points."),
]
Precision = Annotated[
    list[str] | None,
    option(
        "--precision",
        metavar="AMOUNT",
        help="Wanted half-width of each coefficient: 0.1, 5% (the default), or wait=0.1 for one response.",
    ),
]
Tolerance = Annotated[
    list[str] | None,
    option(
        "--tolerance",
        metavar="AMOUNT",
        help="Largest prediction error that does not matter, written likewise. Default: 10%.",
    ),
]
Confidence = Annotated[
    float | None, option("--confidence", metavar="LEVEL", help="Of the intervals. Default: 0.95.")
]
Terms = Annotated[
    str | None,
    option(
        "--model",
        metavar="TERMS",
        help='polynomial, kriging, linear, interactions, quadratic or "a + b + a:b". '
        "Default: a formula where one holds, and else Kriging.",
    ),
]
Transform = Annotated[
    str | None,
    option("--transform", metavar="NAME", help="Of the response: sqrt, log, reciprocal, a power or auto."),
]
Design = Annotated[
    Path | None, option("--design", metavar="PATH", help="A table of the points to start from.")
]
Allocation = Annotated[
    str | None,
    option("--allocation", metavar="RULE", help="Of replicates: optimal (the default), sls or equal."),
]
Outliers = Annotated[str | None, option("--outliers", metavar="RULE", help="keep (the default) or drop.")]
Budget = Annotated[
    int | None, option("--budget", metavar="RUNS", help="Most runs in all, stored ones too. Default: 10000.")
]


@study_command
def command(
    where: options.Where = None,
    response: Responses = None,
    control: Controls = None,
    precision: Precision = None,
    tolerance: Tolerance = None,
    confidence: Confidence = None,
    model: Terms = None,
    transform: Transform = None,
    design: Design = None,
    allocation: Allocation = None,
    outliers: Outliers = None,
    seeds: Seeds = None,
    budget: Budget = None,
) -> tuple[str | None, dict[str, Any]]:
    """Find which factors of a simulation matter, and by how much.

    Designs the experiment, adds runs until the answer is precise, and tests it. The runs are stored, and the
    same command again goes on from where it stopped. Flags override a study file.

    Examples:
      simreg run model.py:queue -f arrival=0.4:0.7 -f rule=fifo,spt
      simreg run --command "./sim {rate} {seed}" -f rate=1e-3:1:log --workers 4
      simreg run study.toml --report study.html
    """
    return None, {
        "where": where,
        "responses": options.names(response),
        "controls": options.values("--control", control),
        "precision": options.amount("--precision", precision),
        "tolerance": options.amount("--tolerance", tolerance),
        "confidence": confidence,
        "model": model,
        "transform": None if transform is None else read_value(transform),
        "design": design,
        "allocation": allocation,
        "outliers": outliers,
        "seeds": seeds,
        "budget": budget,
    }
