"""Whole campaigns on models whose truth is known: does the controller keep its promises, and at what cost?

python benchmarks/controller.py [--repeats 500] [--workers 2] [--only WORDS] [--seed 0]

The exit code is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import itertools
import os
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import attrs
import numpy as np
import pandas as pd
from controller_scenarios import SCENARIOS, Case, Scenario, Surface
from scipy import optimize, special

import simreg
from simreg.analysis.kriging.closest import POINTS as CLOSEST_POINTS
from simreg.design.region import Region
from simreg.factors import decode_points, points_frame
from simreg.terms import model_matrix

# Equal allocation and SLS are there for their runs alone, which a tenth of the campaigns measure well.
RIVAL_SHARE = 10


@attrs.frozen
class Score:
    """One campaign. `covered` says for each coefficient whether its interval holds the truth."""

    covered: dict[str, bool]
    verdicts: list[str]
    misled: bool
    broken: bool
    predicted: float
    kriging: bool
    plain: bool
    found: bool
    runs: int
    points: int
    stopped: str


def truth_at(mean: Surface, points: pd.DataFrame) -> np.ndarray:
    return np.asarray(mean(**{name: column.to_numpy() for name, column in points.items()}), dtype=float)


def true_coefficients(metamodel: simreg.Metamodel, mean: Surface) -> np.ndarray:
    """Those of the same fit to the true means: at the same points, or for Kriging over the region."""
    fitted, factors = metamodel.fitted, metamodel.fitted.sample.factors
    coded = Region(factors).sample(CLOSEST_POINTS) if metamodel.kind == "kriging" else fitted.sample.coded
    truth = fitted.transform.forward(truth_at(mean, points_frame(factors, decode_points(factors, coded))))
    return np.linalg.lstsq(model_matrix(factors, fitted.terms, coded), truth)[0]


def over_region(metamodel: simreg.Metamodel, mean: Surface) -> tuple[float, float]:
    """The shares of the region that are off by more than the tolerance, and inside the intervals."""
    factors = metamodel.fitted.sample.factors
    points = points_frame(factors, decode_points(factors, Region(factors).scatter(500, seed=12345)))
    with warnings.catch_warnings(action="ignore"):
        (estimate, low, high), truth = metamodel.predict(points).T.to_numpy(), truth_at(mean, points)
    slack = 1e-9 * np.abs(truth).max()
    off = np.abs(estimate - truth) > metamodel.validation.tolerance
    return float(off.mean()), float(np.mean((low - slack <= truth) & (truth <= high + slack)))


def worst_error(metamodel: simreg.Metamodel, mean: Surface) -> float:
    """On a fine grid; with many factors, at random grid points and at the corners where the errors add up."""
    factors = metamodel.fitted.sample.factors

    def errors(coded: np.ndarray) -> np.ndarray:
        points = points_frame(factors, decode_points(factors, coded))
        return metamodel.predict(points)["estimate"].to_numpy() - truth_at(mean, points)

    if len(factors) <= 3:
        axis = np.linspace(-1, 1, {1: 201, 2: 21, 3: 7}[len(factors)])
        return float(np.abs(errors(np.array(list(itertools.product(axis, repeat=len(factors)))))).max())
    coded = np.random.default_rng(0).choice(
        [-1, -0.5, 0, 0.5, 1], (400, len(factors)), p=[0.3, 0.1, 0.2, 0.1, 0.3]
    )
    sampled = errors(coded)
    uphill = np.sign(np.linalg.lstsq(coded, sampled - sampled.mean())[0])
    return float(np.abs([*sampled, *errors(np.array([uphill, -uphill]))]).max())


def campaign(scenario: Scenario, seed: int, allocation: str) -> tuple[Case, simreg.Result]:
    case = scenario.draw(np.random.default_rng(seed))
    study = simreg.Campaign(case.simulation, case.factors, seed=seed, allocation=allocation, **case.options)
    return case, study.run(budget=100_000, progress=False)


def score(scenario: Scenario, seed: int) -> Score:
    case, result = campaign(scenario, seed, "optimal")
    covered, verdicts, misled, plain, significant = {}, [], False, True, set()
    broken, predicted = False, []
    for name, metamodel in result.metamodels.items():
        table, truth = metamodel.coefficients, true_coefficients(metamodel, case.means[name])
        # Without noise an interval has no width, and the comparison is up to rounding.
        slack = 1e-12 * np.abs(truth).max()
        inside = (table["low"].to_numpy() - slack <= truth) & (truth <= table["high"].to_numpy() + slack)
        covered |= {f"{name} {term}": bool(hit) for term, hit in zip(table.index, inside, strict=True)}
        verdicts.append(metamodel.validation.verdict)
        off, inside = over_region(metamodel, case.means[name])
        predicted.append(inside)
        if verdicts[-1] in ("valid", "adequate"):
            misled |= worst_error(metamodel, case.means[name]) > 2 * metamodel.validation.tolerance
            broken |= off > 0.08
        plain &= metamodel.kind == "polynomial"
        plain &= metamodel.transform is None and list(table.index) == ["intercept", *case.factors]
        significant |= set(table.index[table["p"] < 0.05])
    runs, points = result.outcome.history.runs.values(), len(result.outcome.history.runs)
    found = set(case.finds) <= significant and points <= 100
    kriging = any(metamodel.kind == "kriging" for metamodel in result.metamodels.values())
    return Score(
        covered,
        verdicts,
        misled,
        broken,
        float(np.mean(predicted)),
        kriging,
        plain,
        found,
        sum(map(len, runs)),
        points,
        result.stopped,
    )


def oracle_runs(case: Case) -> float:
    """The fewest runs that give every coefficient its precision, for someone who knows the variances."""
    points = pd.DataFrame(case.options["design"])
    a, b = ((2 * x - x.min() - x.max()) / (x.max() - x.min()) for x in points.to_numpy().T)
    weights = np.linalg.pinv(np.column_stack([np.ones(len(a)), a, b, a * b, a * a, b * b]))[1:]
    loads = (weights * truth_at(case.sd, points) * special.ndtri(0.975) / case.options["precision"]) ** 2
    equal = loads.sum(axis=1).max()
    best = optimize.minimize(
        lambda logs: np.exp(logs).sum() / equal,
        np.full(len(a), np.log(equal)),
        bounds=[(0, None)] * len(a),
        constraints={"type": "ineq", "fun": lambda logs: 1 - loads @ np.exp(-logs)},
    )
    return float(np.exp(best.x).sum())


def measure(number: int, seeds: range) -> dict[str, object]:
    scenario = SCENARIOS[number]
    scores = [score(scenario, seed) for seed in seeds]
    covered = pd.DataFrame([each.covered for each in scores], dtype=float)
    verdicts = pd.Series([verdict for each in scores for verdict in each.verdicts]).value_counts(
        normalize=True
    )
    few, case = seeds[: len(seeds) // RIVAL_SHARE], scenario.draw(np.random.default_rng(0))
    own = np.mean([each.runs for each in scores])

    def rival(allocation: str) -> float:
        """Scaled by the same campaigns' own runs, since the models differ from one campaign to the next."""
        if not few or case.options.get("seeds") == "common" or scenario.kind == "other":
            return np.nan
        runs = sum(len(campaign(scenario, seed, allocation)[1].runs) for seed in few)
        return own * runs / sum(each.runs for each in scores[: len(few)])

    return {
        "scenario": scenario.name,
        "kind": scenario.kind,
        "coverage": 100 * covered.sum().sum() / covered.count().sum(),
        "lowest": 100 * covered.dropna(axis=1).mean().min(),
        **{verdict: 100 * verdicts.get(verdict, 0) for verdict in ("valid", "adequate", "invalid")},
        "fits": 100 * np.mean([set(each.verdicts) <= {"valid", "adequate"} for each in scores]),
        "misled": 100 * np.mean([each.misled for each in scores]),
        "broken": 100 * np.mean([each.broken for each in scores]),
        "predicted": 100 * np.mean([each.predicted for each in scores]),
        "kriging": 100 * np.mean([each.kriging for each in scores]),
        "extras": 100 * np.mean([not each.plain for each in scores]),
        "found": 100 * np.mean([each.found for each in scores]) if case.finds else np.nan,
        "unfinished": sum(each.stopped == "budget" for each in scores),
        "points": np.mean([each.points for each in scores]),
        "runs": own,
        "equal": rival("equal"),
        "sls": rival("sls"),
        "oracle": oracle_runs(case) if scenario.kind == "given" else np.nan,
    }


def targets(table: pd.DataFrame) -> Iterator[tuple[str, float, str, float]]:
    large, grid = table[table["oracle"] >= 300], table[table["scenario"] == "M/M/1 grid, h = 0.15"]
    fittable = table[table["kind"].isin(["plane", "fittable"])]
    yield "coverage, lowest scenario (%)", table["coverage"].min(), ">=", 92
    yield "coverage, average (%)", table["coverage"].mean(), ">=", 93.5
    yield "runs / oracle's where it needs 300, highest", (large["runs"] / large["oracle"]).max(), "<=", 1.4
    yield "equal allocation / runs, M/M/1 grid at h = 0.15", (grid["equal"] / grid["runs"]).min(), ">=", 3.5
    smooth, chosen = table[table["kind"] != "other"], table[table["kind"] != "given"]
    yield "passed, yet off by twice the tolerance, highest (%)", smooth["misled"].max(), "<=", 5
    yield "the same beside a step or a wave, highest (%)", table["misled"].drop(smooth.index).max(), "<=", 5
    yield "passed, yet off on 8% of the region, average (%)", chosen["broken"].mean(), "<=", 2
    yield "true means inside the predictions' intervals, lowest (%)", chosen["predicted"].min(), ">=", 85
    yield "a fittable surface passes, lowest (%)", fittable["fits"].min(), ">=", 90
    yield "a plane gets extras, highest (%)", table["extras"][table["kind"] == "plane"].max(), "<=", 10
    yield "30 factors: all found, on at most 100 points (%)", table["found"].min(), ">=", 90


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=500, help="campaigns a scenario")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument(
        "--only", nargs="+", default=[""], help="scenarios whose name or kind holds one of these"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the first campaign")
    asked = parser.parse_args()
    numbers = [i for i, s in enumerate(SCENARIOS) if any(word in f"{s.name} {s.kind}" for word in asked.only)]
    seeds, rows = range(asked.seed, asked.seed + asked.repeats), []
    with ProcessPoolExecutor(asked.workers) as pool:
        for row in pool.map(measure, numbers, itertools.repeat(seeds)):
            rows.append(row)
            print(f"{len(rows)} of {len(numbers)}: {row['scenario']}", file=sys.stderr)
    table = pd.DataFrame(rows)
    print(table.round(1).to_string(index=False, na_rep="-"), end="\n\n")
    missed = False
    for name, measured, sense, target in targets(table):
        if not np.isnan(measured):
            met = measured >= target if sense == ">=" else measured <= target
            print(f"{name:55} {measured:6.2f}  target {sense} {target:<5} {'met' if met else 'MISSED'}")
            missed |= not met
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
