"""`simreg.compare` and `simreg.estimate`: named scenarios against each other, and one setting alone."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import simreg
from simreg.api.kinds import options as forms
from simreg.api.kinds.options import Option
from simreg.api.kinds.registry import Kind, Summary
from simreg.api.kinds.values import read_scenarios
from simreg.api.start import Started
from simreg.arguments import DEFAULT_BUDGET, Amounts, Paths


def _conversation(started: Started) -> simreg.Comparison:
    """The answer keeps its driver, for `ask` and `tell`."""
    driver = started.driver
    history = driver.history() if driver.study.simulation is None else started.run()
    return simreg.Comparison(driver.study, history, driver, started.limits.budget)


def compare(
    simulation: Callable[..., Any] | None,
    scenarios: Any,
    *,
    responses: str | Sequence[str] | None = None,
    baseline: str | None = None,
    maximize: bool | None = None,
    tolerance: Amounts | None = None,
    precision: Amounts | None = None,
    confidence: float = 0.95,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    controls: Mapping[str, float | Callable[..., float]] | None = None,
    seeds: str = "common",
    seed: int = 0,
    fixed: Mapping[str, Any] | None = None,
    store: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    batch: int = 1,
    reads: Paths = None,
    reuse: Any = None,
    budget: int = DEFAULT_BUDGET,
    time_limit: float | None = None,
    workers: int = 1,
    executor: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> simreg.Comparison:
    """Measure how each scenario differs from the `baseline` or, given `maximize`, find the best.

    `scenarios` maps names to the simulation's keyword arguments, which override `fixed`; or it is a table or
    a file with a row a scenario. The first is the default baseline. `precision` is the wanted half-width of
    each difference: a number, a percentage of the mean's size (of a run's standard deviation, if larger), or
    a mapping by response. Without one it stops once each difference is known to a quarter of its size, to 5%,
    or to a tenth of its scatter between runs. The best is chosen on the first response, to within
    `tolerance`, which is written likewise and is by default the precision, or 5%. `constraints` bounds other
    responses' means, as in `{"wait": (None, 2.0)}`. The rest is as in `optimize` and `Campaign`.

    With None for the simulation, make the runs by the answer's `ask` and `tell`. After Ctrl-C, the
    KeyboardInterrupt holds the answer so far as its `comparison`.
    """
    return _conversation(Started(COMPARE, locals()))


def estimate(
    simulation: Callable[..., Any] | None,
    *,
    fixed: Mapping[str, Any] | None = None,
    responses: str | Sequence[str] | None = None,
    precision: Amounts | None = None,
    confidence: float = 0.95,
    controls: Mapping[str, float | Callable[..., float]] | None = None,
    seeds: str = "common",
    seed: int = 0,
    store: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    batch: int = 1,
    reads: Paths = None,
    reuse: Any = None,
    budget: int = DEFAULT_BUDGET,
    time_limit: float | None = None,
    workers: int = 1,
    executor: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> simreg.Comparison:
    """Replicate the one setting in `fixed` until the mean of every response is known to the `precision`.

    By default that is 5% of the mean, or a tenth of a run's standard deviation. The answer has the `means`,
    and the `replications` that they took. The arguments are those of `compare`, whose runs have the same
    seeds.
    """
    return _conversation(Started(ESTIMATE, locals()))


def _summary(answer: simreg.Comparison) -> Summary:
    names = list(answer.study.scenarios)
    facts = {
        "factors": [],
        "best": answer.best,
        "scenarios": names if len(names) > 1 else [],
        "contenders": answer.contenders,
        "runs_needed": answer.runs_needed,
    }
    return Summary("Best", answer.best, facts)


_PRECISION = Option(
    "precision",
    forms.AMOUNT,
    "AMOUNT",
    "Wanted half-width of each interval: 0.1, 5%, or wait=0.1 for one response. "
    "Default: enough to answer the question.",
)
COMPARE = Kind(
    name="compare",
    noun="a comparison",
    about="""Compare named scenarios with a baseline, or choose the best of them.

    Adds runs until every difference is precise or, with --maximize or --minimize, until the best is clear.
    The runs are stored, and the same command goes on from where it stopped. Flags override a study file.

    Examples:
      simreg compare model.py:clinic --scenarios scenarios.csv
      simreg compare model.py:clinic -s today -s "extra nurse: nurses=5" -r wait --minimize
    """,
    functions=(compare,),
    options=(
        Option(
            "scenarios",
            forms.TABLE,
            "PATH",
            "A table with a row a scenario: its name, and its arguments.",
            missing="There are no scenarios. Give a table with --scenarios scenarios.csv, each one with -s, "
            'as in -s today -s "extra nurse: nurses=5", or [scenarios] in a study file.',
        ),
        Option(
            "scenarios",
            forms.TEXTS._replace(from_flag=lambda flag, written: read_scenarios(written)),
            "NAME:ARGUMENTS",
            'Instead, one scenario: today, or "extra nurse: nurses=5, rule=triage". Repeat for each.',
            "--scenario -s",
            clash="Give the scenarios either in a table, with --scenarios, or each with -s.",
        ),
        Option("baseline", forms.TEXT, "NAME", "The scenario to compare with. Default: the first."),
        "responses",
        Option(
            "maximize",
            forms.EITHER,
            help="Find the scenario with the highest or the lowest mean of the first response. "
            "Default: measure every difference.",
            spelt="--maximize/--minimize",
        ),
        "constraints",
        Option(
            "tolerance",
            forms.AMOUNT,
            "AMOUNT",
            "Largest difference from the best that does not matter. Default: the precision, or 5%.",
        ),
        _PRECISION,
        "confidence",
        "controls",
        Option("seeds", forms.TEXT, "KIND", "common among the scenarios (the default) or independent."),
    ),
    reader="simreg.study.kinds.scenarios:comparison_study",
    controller="simreg.study.kinds.scenarios:CONTROLLER",
    answer="simreg.api.comparison:Comparison",
    summary=_summary,
    held_as="comparison",
    implied_by="scenarios",
)
ESTIMATE = COMPARE._replace(
    name="estimate",
    noun="an estimate",
    about="""Replicate one setting until its means are precise, and say how many replications that took.

    The runs are stored, and the same command with a finer precision goes on from them.

    Examples:
      simreg estimate model.py:clinic --fixed nurses=5
      simreg estimate model.py:clinic -r wait --precision 0.5
    """,
    functions=(estimate,),
    options=("responses", _PRECISION, "confidence", "controls", Option("seeds", forms.TEXT)),
    reader="simreg.study.kinds.scenarios:estimate_study",
    implied_by=None,
)
