"""Make a case's study as a user would, and note every call of its simulation."""

import contextlib
import functools
import logging
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

import simreg

from .features import Case, Model, Point


class Interruption(KeyboardInterrupt):
    """Ctrl-C, told apart from a real one."""


class Log(logging.Handler):
    """Each call's point and seed. The call numbered `interrupt` meets Ctrl-C instead."""

    def __init__(self, interrupt: int | None = None) -> None:
        super().__init__()
        self.calls: list[tuple[Point, int]] = []
        self.interrupt = interrupt

    def emit(self, record: logging.LogRecord) -> None:
        if len(self.calls) == self.interrupt:
            self.interrupt = None
            raise Interruption
        self.calls.append(record.args)

    def __enter__(self) -> Self:
        logger = logging.getLogger(__name__)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        logger.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger(__name__).removeHandler(self)


@attrs.frozen
class Logged:
    """It reports to a logger, since a list that it filled would count as a change of the model."""

    model: Model

    def __call__(self, seed: int, **point: Any) -> dict[str, Any]:
        logging.getLogger(__name__).info("%s, seed %s", point, seed)
        return self.model(seed, **point)


def scenarios(case: Case) -> dict[str, Point]:
    rng = random.Random(f"{case.seed} scenarios")
    points = case.points(rng, rng.choice([2, 3, 5]) if case.kind == "compare" else 1)
    return {f"plan{i}": point for i, point in enumerate(points, 1)}


def table(case: Case) -> pd.DataFrame:
    """The runs for `fit`, with a blank where one failed."""
    rng, rows = random.Random(f"{case.seed} table"), []
    replicates = rng.choice([1, 1, 2, 5]) if case.budget > 20 else 1
    for i, point in enumerate(case.points(rng, case.budget // replicates)):
        for replicate in range(1, replicates + 1):
            seed, outputs = 1000 * (case.seed + i * (case.arguments.get("seeds") != "common")) + replicate, {}
            with contextlib.suppress(RuntimeError):
                outputs = Logged(case.model)(seed, **point)
            for name, value in outputs.items():
                if isinstance(value, simreg.Curve | np.ndarray):
                    outputs[name] = value.values[-1] if isinstance(value, simreg.Curve) else value.mean()
            rows.append({**point, "replicate": replicate, **outputs})
    return pd.DataFrame(rows)


def _converse(asker: Any, model: Callable[..., Any], budget: int, rng: random.Random) -> Any:
    """Runs are told in any order, and some only after the next `ask`."""
    while runs := asker.ask(budget=budget):
        for run in rng.sample(runs, rng.choice([len(runs), (len(runs) + 1) // 2])):
            try:
                outputs = model(run.seed, **run.point)
            except RuntimeError as error:
                outputs = error
            asker.tell(run, outputs)
    return asker.result()


@attrs.define
class Study:
    """Each `make` goes on from the last: by the store, or else by the same object if the kind has one."""

    case: Case
    extra: dict[str, Any]
    held: Any = None

    @property
    def resumes(self) -> bool:
        return "store" in self.extra or self.case.kind == "campaign" or "ask and tell" in self.case.features

    def make(self, budget: int) -> Any:
        case, model, told = self.case, Logged(self.case.model), "ask and tell" in self.case.features
        factors, arguments, given = case.model.factors, case.arguments, None if told else model
        if case.kind == "fit":
            return simreg.fit(
                table(case), list(case.model.outputs), factors, replicate="replicate", **arguments
            )
        arguments = {"seed": case.seed, **arguments, **self.extra}
        if case.kind == "optimize":
            return simreg.optimize(model, factors, response="y1", budget=budget, **arguments)
        if self.held is None or "store" in self.extra or not self.resumes:
            if case.kind == "campaign":
                self.held = simreg.Campaign(given, factors, **arguments)
            elif case.kind == "compare":
                self.held = simreg.compare(given, scenarios(case), budget=budget, **arguments)
            else:
                self.held = simreg.estimate(given, fixed=scenarios(case)["plan1"], budget=budget, **arguments)
        if told:
            fixed = scenarios(case)["plan1"] if case.kind == "estimate" else {}
            return _converse(self.held, functools.partial(model, **fixed), budget, random.Random(case.seed))
        return self.held.run(budget=budget) if case.kind == "campaign" else self.held


def earlier_runs(case: Case, folder: Path) -> Any:
    """A result, its store or its table, from a plainer study of the same model."""
    rng = random.Random(f"{case.seed} earlier")
    kind = "campaign" if case.kind == "optimize" and rng.random() < 0.5 else case.kind
    arguments = {name: case.arguments[name] for name in ("seeds", "controls") if name in case.arguments}
    study = Study(
        attrs.evolve(case, kind=kind, features=[], arguments=arguments), {"store": folder / "old.db"}
    )
    study.extra["seed"] = case.seed + rng.choice([0, 1])
    result = study.make(rng.choice([12, 40]) + 3 * len(case.model.factors))
    forms = [result, study.extra["store"]]
    return rng.choice(forms + [result.runs] * (kind == "campaign"))
