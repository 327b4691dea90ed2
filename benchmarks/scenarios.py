"""Scenarios whose true means are known: is the choice right, do the intervals hold, and at what cost?

python benchmarks/scenarios.py [PART ...] [--repeats 300] [--seed 0]

The controller is fed with columns of runs that were drawn beforehand, which is far faster than calling a
function for each. `tests/control/scenarios/test_promises.py` shows that `simreg.compare` decides the same.
"""

from __future__ import annotations

import argparse
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import special

import simreg
from simreg.control.plan import History
from simreg.control.scenarios.controller import step
from simreg.control.scenarios.outcome import Outcome, Row, conclude
from simreg.control.scenarios.question import Question
from simreg.runs import Batch, count_runs

SIZES = (2, 5, 20, 100)
KINDS = ("normal", "skewed", "yes/no")
# The correlation of two scenarios' normal scores on one seed.
SHARED = {"help": 0.8, "do not help": 0.0, "independent": 0.0}
# A lognormal with this sigma has a skewness of 3.7.
SIGMA = 0.8
FIRST_STAGE = 10


@attrs.define
class World:
    """Scenarios with these means. Runs are drawn as they are first needed, and are then the same for all."""

    kind: str
    means: np.ndarray
    spreads: np.ndarray
    shared: float
    rng: np.random.Generator
    drawn: np.ndarray = attrs.field(default=attrs.Factory(lambda self: np.empty((len(self.means), 0)), True))

    def first(self, count: int) -> np.ndarray:
        while (have := self.drawn.shape[1]) < count:
            own, common = (self.rng.normal(size=(rows, max(have, 64))) for rows in (len(self.means), 1))
            z, means = self.shared**0.5 * common + (1 - self.shared) ** 0.5 * own, self.means[:, None]
            if self.kind == "skewed":
                z = np.expm1(SIGMA * z - SIGMA**2 / 2) / math.sqrt(math.expm1(SIGMA**2))
            if self.kind == "rare and large":
                # Once in fifty runs, with a size that is exponential.
                sizes = self.rng.exponential(50, z.shape) * (z < special.ndtri(0.02))
                self.drawn = np.hstack([self.drawn, means * sizes])
                continue
            runs = z < special.ndtri(means) if self.kind == "yes/no" else means + self.spreads[:, None] * z
            self.drawn = np.hstack([self.drawn, runs])
        return self.drawn[:, :count]


def conduct(world: World, **asked: Any) -> Outcome:
    yes_no = frozenset("y" if world.kind == "yes/no" else ())
    return conduct_on(lambda i, count: {"y": world.first(count)[i]}, len(world.means), yes_no, **asked)


def conduct_on(
    first: Callable[[int, int], dict[str, np.ndarray]], size: int, yes_no: frozenset[str], **asked: Any
) -> Outcome:
    """`first` gives the outputs of a scenario's first so many runs."""
    names = tuple(map(str, range(size)))
    question, runs, plans = Question(names, names[0], **asked), {}, []
    while not plans or plans[-1].orders:
        plans.append(step(question, plans[-1].state if plans else None, runs))
        for order in plans[-1].orders:
            numbers = np.arange(1, order.replicates.stop)
            outputs = first(int(order.point[0]), len(numbers))
            runs[order.point] = Batch(order.point, numbers, numbers, outputs, 0.0 * numbers, yes_no=yes_no)
    return conclude(question, History(tuple(plans), runs, plans[-1].stopped))


def kim_nelson(world: World, tolerance: float, alpha: float = 0.05) -> tuple[int, int]:
    """Kim and Nelson's fully sequential procedure (2001), for the least mean: its choice and its runs."""
    size, df = len(world.means), FIRST_STAGE - 1
    covariance = np.cov(world.first(FIRST_STAGE))
    variances = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
    reach = df * ((2 * alpha / (size - 1)) ** (-2 / df) - 1) * variances / (2 * tolerance)
    alive, runs, done = np.arange(size), 0, FIRST_STAGE - 1
    while len(alive) > 1:
        # It looks after every replicate. Several looks are computed at once, up to the first that drops one.
        looks = np.arange(done + 1, done + 2 + 2000 // len(alive) ** 2)
        sums = world.first(looks[-1])[alive].cumsum(axis=1)[:, looks - 1].T
        allowed = np.maximum(reach[np.ix_(alive, alive)] - tolerance / 2 * looks[:, None, None], 0)
        out = (sums[:, :, None] - sums[:, None, :] > allowed).any(axis=2)
        at = int(np.argmax(ends)) if (ends := out.any(axis=1) | ~allowed.any(axis=(1, 2))).any() else -1
        keep, done = ~out[at], int(looks[at])
        if not allowed[at].any():
            keep = np.arange(len(alive)) == np.argmin(sums[at])
        runs, alive = runs + done * np.count_nonzero(~keep), alive[keep]
    return int(alive[0]), runs + done


@attrs.frozen
class Case:
    size: int
    kind: str
    unequal: bool
    seeds: str
    layout: str = "spread"

    def world(self, rng: np.random.Generator) -> tuple[World, float]:
        """A new one for each repeat, with a tolerance of 0.2 to 0.6 of a typical run's standard deviation."""
        # A yes/no output's variance follows from its mean, so it is the more unequal the rarer the event.
        level = (0.05 if self.unequal else 0.3) if self.kind == "yes/no" else 10.0
        unit = math.sqrt(level * (1 - level)) if self.kind == "yes/no" else 1.0
        tolerance = unit * rng.uniform(0.2, 0.6)
        gaps = {
            "slippage": np.full(self.size, 1.001 * tolerance),
            "spread": rng.uniform(0, min(4 * tolerance, 0.6 if unit < 1 else math.inf), self.size),
            "tie": np.zeros(self.size),
        }[self.layout]
        gaps[rng.integers(self.size)] = 0
        spreads = 2 ** rng.uniform(-1, 1, self.size) if self.unequal else np.ones(self.size)
        return World(self.kind, level + gaps, spreads, SHARED[self.seeds], rng), tolerance

    def repeats(self, most: int, seed: int) -> Iterator[tuple[World, float]]:
        """A third as many for the largest, and each case with seeds of its own."""
        key = list(repr(self).encode())
        for repeat in range(most // 3 if self.size == max(SIZES) else most):
            yield self.world(np.random.default_rng([seed, repeat, *key]))


def cases(*layouts: str) -> list[Case]:
    """Every size, kind and layout, each with one of the six pairings of variances and seeds, in turn."""
    pairings = itertools.cycle(zip([False, True] * 3, [*SHARED] * 2, strict=True))
    found = []
    for size in SIZES:
        for layout, kind in itertools.product(layouts, KINDS):
            found.append(Case(size, kind, *next(pairings), layout))
        next(pairings)
    return found


def holds(rows: Sequence[Row], truth: np.ndarray) -> list[bool]:
    return [row.low - 1e-12 <= truth[int(row.scenario)] <= row.high + 1e-12 for row in rows]


def tabulate(header: Sequence[str], rows: Iterator[tuple[Sequence[object], Sequence[float]]]) -> None:
    """Print each row as it comes, and then each column's mean, least and most."""

    def show(labels: Sequence[object], figures: Sequence[float]) -> None:
        print(
            "|",
            " | ".join([*map(str, labels), *(f"{x:.0f}" if x > 100 else f"{x:.3g}" for x in figures)]),
            "|",
            flush=True,
        )

    show(header, [])
    table = []
    for labels, figures in rows:
        show(labels, figures)
        table.append(figures)
    for name, summary in (("mean", np.mean), ("least", np.min), ("most", np.max)):
        show([name], summary(table, axis=0))


def over_cases(
    chosen: Sequence[Case], score: Callable[[World, float, bool], Sequence[float]], repeats: int, seed: int
) -> Iterator[tuple[Sequence[object], np.ndarray]]:
    for case in chosen:
        scores = [score(*drawn, case.seeds != "independent") for drawn in case.repeats(repeats, seed)]
        variances = "unequal" if case.unequal else "equal"
        yield [case.size, case.kind, variances, case.seeds, case.layout], np.mean(scores, axis=0)


LABELS = ("scenarios", "output", "variances", "seeds", "layout")


def choice(repeats: int, seed: int) -> None:
    """Choosing the best, beside Kim and Nelson's procedure on the same runs"""

    def score(world: World, tolerance: float, common: bool) -> list[float]:
        outcome = conduct(world, maximize=False, tolerance=tolerance, common=common)
        rival, runs = kim_nelson(world, tolerance)
        good = world.means <= world.means.min() + tolerance
        covered = (outcome.differences, world.means - world.means[0]), (outcome.means, world.means)
        shares = [good[int(outcome.best)], good[rival], *(all(holds(*each)) for each in covered)]
        return [*np.multiply(100, shares), count_runs(outcome.history.runs), runs]

    rows = over_cases(cases("slippage", "spread"), score, repeats, seed)
    tabulate(
        [*LABELS, "good choice", "KN's", "differences hold", "means hold", "runs", "KN's", "ratio"],
        ((labels, [*figures, figures[-2] / figures[-1]]) for labels, figures in rows),
    )


def ties(repeats: int, seed: int) -> None:
    """Scenarios that are all alike: the share that is called tied, and the runs beside Kim and Nelson's"""

    def score(world: World, tolerance: float, common: bool) -> list[float]:
        outcome = conduct(world, maximize=False, tolerance=tolerance, common=common)
        tied = (len(outcome.contenders) - 1) / (len(world.means) - 1)
        return [100 * tied, count_runs(outcome.history.runs), kim_nelson(world, tolerance)[1]]

    rows = over_cases(cases("tie"), score, repeats // 10, seed)
    tabulate(
        [*LABELS, "called tied", "runs", "KN's", "ratio"],
        ((labels, [*figures, figures[-2] / figures[-1]]) for labels, figures in rows),
    )


def differences(repeats: int, seed: int) -> None:
    """Measuring the differences from the baseline: do all the intervals hold together?"""

    def score(world: World, precision: float, common: bool) -> list[float]:
        outcome = conduct(world, precision=precision, common=common)
        together = all(holds(outcome.differences, world.means - world.means[0]))
        each = np.mean(holds(outcome.means, world.means))
        return [100 * together, 100 * each, count_runs(outcome.history.runs) / len(world.means)]

    header = [*LABELS, "differences hold", "a mean holds", "runs a scenario"]
    tabulate(header, over_cases(cases("spread", "slippage"), score, repeats, seed))


# The kind of output, its mean and a run's standard deviation.
SETTINGS = [
    *((kind, 10.0, spread) for kind in KINDS[:2] for spread in (1.0, 2.0, 5.0)),
    ("normal", 0.0, 1.0),
    *(("yes/no", chance, 1.0) for chance in (0.9, 0.1, 0.01, 0.002)),
]


def replications_algorithm(world: World) -> tuple[bool, int]:
    """sim-tools' rule (Hoad, Robinson and Davies 2010) at 5%, and otherwise with its defaults."""
    from sim_tools.output_analysis import ReplicationsAlgorithm, ReplicationTabulizer

    class Model:
        def single_run(self, replication_number: int) -> dict[str, float]:
            return {"y": float(world.first(replication_number + 1)[0, -1])}

    rule = ReplicationsAlgorithm(half_width_precision=0.05, observer_factory=ReplicationTabulizer)
    with warnings.catch_warnings(action="ignore"):
        found, table = rule.select(Model(), ["y"])
    row = table.iloc[min(found["y"] or len(table), len(table)) - 1]
    return bool(row["Lower Interval"] <= world.means[0] <= row["Upper Interval"]), rule.n


def estimate(repeats: int, seed: int) -> None:
    """One setting to 5%, beside sim-tools' rule on the same runs: half, or a sixteenth of long ones"""

    def rows() -> Iterator[tuple[Sequence[object], np.ndarray]]:
        for number, (kind, mean, spread) in enumerate(SETTINGS):
            ours, theirs = [], []
            for repeat in range(2 * repeats):
                rng = np.random.default_rng([seed, number, repeat])
                world = World(kind, np.array([mean]), np.array([spread]), 0.0, rng)
                outcome = conduct(world, precision="5%")
                ours.append([100 * holds(outcome.means, world.means)[0], count_runs(outcome.history.runs)])
                if repeat < (repeats if mean > 1 and spread < 5 else repeats // 8):
                    theirs.append(np.multiply(replications_algorithm(world), [100, 1]))
            labels = [kind, mean, "" if kind == "yes/no" else spread]
            yield labels, np.concatenate([np.mean(ours, axis=0), np.mean(theirs, axis=0)])

    tabulate(["output", "mean", "sd", "coverage", "runs", "sim-tools' coverage", "runs"], rows())


# The kind of output, the baseline's mean, and a run's standard deviation.
FAMILIES = [
    ("normal", 10.0, 2.0),
    ("normal", 0.0, 1.0),
    ("skewed", 10.0, 3.0),
    ("skewed", 1.0, 1.0),
    ("yes/no", 0.3, 0.46),
    ("yes/no", 0.02, 0.14),
    ("rare and large", 6.0, 60.0),
]


def answered(repeats: int, seed: int) -> None:
    """With no precision given: one setting, and four scenarios. The runs at 5% are of a tenth as many"""

    def rows() -> Iterator[tuple[Sequence[object], Sequence[float]]]:
        for number, (seeds, (kind, mean, sd)) in enumerate(itertools.product([None, *SHARED][:3], FAMILIES)):
            size, scores, at_five = 4 if seeds else 1, [], []
            for repeat in range(repeats):
                rng = np.random.default_rng([seed, number, repeat, 5])
                # From changes that are lost in the noise to those that a quarter of their size settles early.
                changes = np.append(0, sd * 2 ** rng.uniform(-4, 0, size - 1))
                world = World(kind, mean + changes, np.full(size, sd), SHARED.get(seeds, 0.0), rng)
                outcome = conduct(world)
                figures, truth = (outcome.differences, changes) if seeds else (outcome.means, world.means)
                bias = np.mean([row.estimate - truth[int(row.scenario)] for row in figures]) / sd
                held = all(holds(figures, truth)), np.mean(holds(outcome.means, world.means))
                scores.append([*np.multiply(100, [*held, bias]), count_runs(outcome.history.runs)])
                if repeat < max(repeats // 10, 1):
                    at_five.append(count_runs(conduct(world, precision="5%").history.runs))
            yield [size, seeds or "", kind, mean, sd], [*np.mean(scores, axis=0), np.mean(at_five)]

    header = ["scenarios", "seeds", "output", "mean", "sd", "all hold", "a mean holds", "bias, % of sd"]
    tabulate([*header, "runs", "at 5%"], rows())


CLINIC = {"today": {}, "five": {"nurses": 5}, "six": {"nurses": 6}, "triage": {"rule": "triage"}}
CLINIC_DAYS = 4000


def clinic(repeats: int, seed: int) -> None:
    """The clinic's four plans with no precision given: five studies, then many on days drawn from a pool"""
    for each in range(seed, seed + 5):
        found = simreg.compare(simreg.models.clinic, CLINIC, seed=each)
        print(f"seed {each}: {len(found.runs)} runs, {found.to_dict()['price']}")
    pool = simreg.compare(simreg.models.clinic, CLINIC, precision=1e-6, budget=4 * CLINIC_DAYS + 1, seed=-1)
    days = {
        name: pool.runs.pivot(index="seed", columns="scenario", values=name)[list(CLINIC)].to_numpy()
        for name in ("wait", "overtime")
    }

    def score(rng: np.random.Generator) -> list[float]:
        drawn = rng.integers(len(days["wait"]), size=10 * CLINIC_DAYS)
        outcome = conduct_on(lambda i, n: {name: x[drawn[:n], i] for name, x in days.items()}, 4, frozenset())
        runs, figures = count_runs(outcome.history.runs), []
        for name, table in days.items():
            truth = table.mean(axis=0)
            changes, means = (
                [r for r in rows if r.response == name] for rows in (outcome.differences, outcome.means)
            )
            figures += [all(holds(changes, truth - truth[0])), np.mean(holds(means, truth))]
        return [*np.multiply(100, [*figures, runs <= 1000]), runs]

    rows = (
        ([each], np.mean([score(np.random.default_rng([each, i])) for i in range(repeats)], axis=0))
        for each in range(seed, seed + 3)
    )
    held = [f"{name}: {what}" for name in days for what in ("changes hold", "a mean holds")]
    tabulate(["seed", *held, "within 1,000 runs", "runs"], rows)


def hospital(repeats: int, seed: int) -> None:
    """The six scenarios that treat-sim ships with its treatment centre"""
    import outside

    swap = {"n_triage": 2, "n_exam": 2}
    scenarios = {
        "base": {},
        "triage+1": {"n_triage": 2},
        "exam+1": {"n_exam": 4},
        "treat+1": {"n_cubicles_1": 2},
        "swap_exam_treat": swap,
        "short_exam": {**swap, "exam_mean": 12.0},
    }
    for maximize in (None, False):
        print(simreg.compare(outside.hospital, scenarios, maximize=maximize, seed=seed), end="\n\n")


PARTS = {part.__name__: part for part in (choice, ties, differences, estimate, answered, clinic, hospital)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--repeats", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for part in arguments.parts:
        print(f"\n{PARTS[part].__doc__}")
        PARTS[part](arguments.repeats, arguments.seed)
