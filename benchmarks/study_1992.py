"""The Monte Carlo study of Kleijnen (1992), Management Science 38(8), on simreg's own tests and intervals.

    python benchmarks/study_1992.py [repeats]

96 cases with normal errors, and the eight on the largest design again with lognormal and uniform errors. Each
sample is validated as it is (type I error) and with a term added that the model lacks (power).

The paper's half-lengths hardly shrink from 10 replicates to 59, and are those of means with a standard
deviation of sigma. So sigma is taken to be that of a point's mean here too. Its half-lengths for the slopes
put the axial points at 2. Its sigmas between the least and the largest are drawn afresh.
"""

import itertools
import sys
import time
from typing import NamedTuple

import numpy as np
from scipy import special

from simreg.analysis.means import point_means
from simreg.analysis.regression.estimators import solve
from simreg.analysis.regression.problem import Problem
from simreg.analysis.regression.projection import project
from simreg.analysis.sample import sample_of_runs
from simreg.analysis.transforms import IDENTITY
from simreg.analysis.validation.cross_validation import cross_validate
from simreg.analysis.validation.lack_of_fit import TESTS
from simreg.factors import read_factors
from simreg.report.format import table
from simreg.terms import main_effects, model_matrix

REPEATS, SEED = 1000, 1992
ALPHA, CONFIDENCE, IGNORED = 0.20, 0.90, 0.5
SQUARE = [(-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)]
DESIGNS = {
    3: [(-1.0,), (0.0,), (1.0,)],
    4: SQUARE,
    5: [*SQUARE, (0.0, 0.0)],
    9: [*SQUARE, (0.0, 0.0), (-2.0, 0.0), (2.0, 0.0), (0.0, -2.0), (0.0, 2.0)],
}
ERRORS = {
    "normal": lambda z: z,
    "lognormal": lambda z: (np.exp(z) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1)),
    "uniform": lambda z: (special.ndtr(z) - 0.5) * np.sqrt(12),
}
INTERVALS = {"CLS": ("cls", None), "Rao": ("egls", "rao"), "asymptotic": ("egls", "asymptotic")}
# The paper's Table 6, from 100 repeats: (m, d, rho) -> type I error and power of Rao's test, then of
# cross-validation.
PAPER_TESTS = {
    (10, 1, 0.0): (0.25, 0.31, 0.20, 0.27),
    (10, 1, 0.9): (0.21, 0.58, 0.20, 0.63),
    (10, 10, 0.0): (0.23, 0.35, 0.19, 0.24),
    (10, 10, 0.9): (0.18, 0.35, 0.14, 0.29),
    (59, 1, 0.0): (0.24, 0.30, 0.20, 0.29),
    (59, 1, 0.9): (0.23, 0.83, 0.13, 0.79),
    (59, 10, 0.0): (0.22, 0.48, 0.18, 0.31),
    (59, 10, 0.9): (0.29, 0.56, 0.16, 0.35),
}
# Its Table 5: the least and the most coverage of the three coefficients, by CLS, Rao and asymptotic EGLS.
PAPER_COVERAGE = {
    (10, 10, 0.0): ((0.91, 0.93), (0.89, 0.93), (0.38, 0.55)),
    (10, 10, 0.9): ((0.91, 0.91), (0.88, 0.91), (0.34, 0.47)),
    (59, 10, 0.0): ((0.93, 0.94), (0.90, 0.90), (0.84, 0.89)),
    (59, 10, 0.9): ((0.91, 0.93), (0.84, 0.92), (0.83, 0.88)),
}


class Case(NamedTuple):
    errors: str
    n: int
    m: int
    d: int
    rho: float


def sigmas(n: int, d: int) -> np.ndarray:
    """From 2 / (1 + d) to d times that, so that their middle is 1."""
    rng = np.random.default_rng([SEED, n])
    return rng.permutation([1, d, *rng.uniform(1, d, n - 2)]) * 2 / (1 + d)


def shown(case: Case) -> bool:
    return case.n == max(DESIGNS) and case[2:] in PAPER_TESTS


def study(case: Case, repeats: int) -> dict[str, np.ndarray]:
    """For each test its type I error and power, and for each interval its coverage of each coefficient."""
    points, n, m = DESIGNS[case.n], case.n, case.m
    factors = read_factors({f"x{j}": (-1.0, 1.0) for j in range(len(points[0]))})
    labels = np.tile(np.arange(m), n)
    blank = sample_of_runs(
        "y", factors, points, np.full(n, m), np.zeros(n * m), replicates=labels, common=True
    )
    matrix = model_matrix(factors, main_effects(factors), blank.coded)
    projection, identity = project(matrix), np.eye(matrix.shape[1])
    ignored = IGNORED * np.repeat(blank.coded[:, 0] * blank.coded[:, -1], m)
    tests = ["rao", "lack-of-fit"] if shown(case) else ["rao"]
    intervals = list(INTERVALS) if shown(case) else ["CLS", "Rao"]
    rng = np.random.default_rng([SEED, n, m, case.d, round(10 * case.rho)])
    spread, outcomes = np.sqrt(m) * sigmas(n, case.d)[:, None], []
    for _ in range(repeats):
        z = np.sqrt(case.rho) * rng.normal(size=m) + np.sqrt(1 - case.rho) * rng.normal(size=(n, m))
        noise = (spread * ERRORS[case.errors](z)).ravel()
        samples = [blank.with_values(values) for values in (noise, noise + ignored)]
        problems = [Problem(each, point_means(each), "replicated", matrix, projection) for each in samples]
        outcome = {test: [TESTS[test](problem, ALPHA).rejected for problem in problems] for test in tests}
        outcome["cv"] = [
            cross_validate(each.means, IDENTITY, projection, ALPHA).rejected for each in problems
        ]
        for name in intervals:
            found = solve(problems[0], *INTERVALS[name]).estimates(identity)
            outcome[name] = np.abs(found.estimate) <= found.half_width(CONFIDENCE)
        outcomes.append(outcome)
    return {key: np.mean([outcome[key] for outcome in outcomes], axis=0) for key in outcomes[0]}


def span(values: object) -> str:
    return f"{np.min(values):.2f}-{np.max(values):.2f}"


def print_all_cases(results: dict[Case, dict[str, np.ndarray]]) -> None:
    rows = []
    for n in DESIGNS:
        own = [found for case, found in results.items() if case.errors == "normal" and case.n == n]
        rates = [span([found[test][k] for found in own]) for test in ("rao", "cv") for k in (0, 1)]
        rows.append([str(n), *rates, *(span([found[name] for found in own]) for name in ("CLS", "Rao"))])
    print("All 96 cases with normal errors: the range over the 24 of each design")
    print(table(["n", "Rao I", "Rao power", "CV I", "CV power", "CLS covers", "Rao covers"], rows))


def print_largest_design(results: dict[Case, dict[str, np.ndarray]], errors: str) -> None:
    rows = []
    for key, paper in PAPER_TESTS.items():
        found = results[Case(errors, max(DESIGNS), *key)]
        rates = [f"{rate:.2f}" for rate in (*found["rao"], *found["cv"])]
        covers = [span(found[name]) for name in INTERVALS]
        if errors == "normal":
            rates = [f"{ours} ({theirs:.2f})" for ours, theirs in zip(rates, paper, strict=True)]
            theirs = [f" ({span(each)})" for each in PAPER_COVERAGE.get(key, ())] or [""] * len(covers)
            covers = [ours + other for ours, other in zip(covers, theirs, strict=True)]
        rows.append([*(f"{value:g}" for value in key), *rates, f"{found['lack-of-fit'][0]:.2f}", *covers])
    print(
        f"\nNine points, {errors} errors"
        + (" (the paper's figures in brackets)" if errors == "normal" else "")
    )
    header = ["m", "d", "rho", "Rao I", "Rao power", "CV I", "CV power", "F I"]
    print(table([*header, *(f"{name} covers" for name in INTERVALS)], rows))


def print_targets(results: dict[Case, dict[str, np.ndarray]], repeats: int) -> None:
    """Theory gives these for normal errors. The margin is Bonferroni's at 1% over each line's figures."""
    normal = [found for case, found in results.items() if case.errors == "normal"]
    targets = {
        "Rao's test, type I error": ([found["rao"][0] for found in normal], ALPHA, True),
        "cross-validation, type I error": ([found["cv"][0] for found in normal], ALPHA, False),
        "CLS, coverage": (np.concatenate([found["CLS"] for found in normal]), CONFIDENCE, True),
        "Rao's interval, coverage": (np.concatenate([found["Rao"] for found in normal]), CONFIDENCE, True),
    }
    print()
    for name, (rates, target, exact) in targets.items():
        margin = -special.ndtri(0.01 / (2 * len(rates))) * np.sqrt(target * (1 - target) / repeats)
        excess = np.array(rates) - target
        met = np.max(np.abs(excess) if exact else excess) <= margin
        wanted = f"{'' if exact else 'at most '}{target:.2f} +- {margin:.3f}"
        print(
            f"{name}: {span(rates)}, mean {np.mean(rates):.3f}; target {wanted}: {'met' if met else 'MISSED'}"
        )


def main() -> None:
    repeats, started = int(sys.argv[1]) if len(sys.argv) > 1 else REPEATS, time.process_time()
    grid = itertools.product(DESIGNS, (1, 10, 25, 50), (1, 10), (0.0, 0.5, 0.9))
    cases = [Case("normal", n, n + more, d, rho) for n, more, d, rho in grid]
    cases += [case._replace(errors=errors) for errors in list(ERRORS)[1:] for case in cases if shown(case)]
    results = {case: study(case, repeats) for case in cases}
    print(
        f"{repeats:,} repeats a case, alpha {ALPHA:.2f}, {CONFIDENCE:.0%} intervals. I is the type I error.\n"
    )
    print_all_cases(results)
    for errors in ERRORS:
        print_largest_design(results, errors)
    print_targets(results, repeats)
    print(f"\n{time.process_time() - started:.0f} s of CPU")


if __name__ == "__main__":
    main()
