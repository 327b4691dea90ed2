"""simreg.optimize beside Optuna, PyBADS and ASTRO-DF, on noisy functions with several optima.

    python benchmarks/several_optima.py
    python benchmarks/several_optima.py --solvers simreg Optuna --budgets 30 100 --repeats 20
    python benchmarks/several_optima.py --keep answers.json      the peers are slow: keep their answers

Every solver starts in the middle of the box. The noise is normal, and common seeds do not cancel it.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import json
import logging
import math
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import optuna
from optimisation import Case, Setting, by_simopt, by_simreg, gap, loss_function, verdict

from simreg.report.format import table

HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN_SHAPES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(x: Setting) -> float:
    return -float(HARTMANN_DEPTHS @ np.exp(-(HARTMANN_SHAPES * (x - HARTMANN_CENTRES) ** 2).sum(axis=1)))


def styblinski_tang(x: Setting) -> float:
    return sum(v**4 - 16 * v**2 + 5 * v for v in x) / 2


def two_wells(x: Setting) -> float:
    wide, narrow = math.dist(x, (0.6, 0.6, 0.6)), math.dist(x, (0.15, 0.2, 0.85))
    return -math.exp(-(wide**2) / 0.3) - 1.6 * math.exp(-(narrow**2) / 0.06)


def log_goldstein_price(x: Setting) -> float:
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    second = 30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b)
    return math.log(first * second)


def schwefel(x: Setting) -> float:
    return -sum(v * math.sin(math.sqrt(abs(v))) for v in x)


def alpine(x: Setting) -> float:
    return -math.prod(math.sqrt(v) * math.sin(v) for v in x)


def case(
    name: str, mean: Callable[[Setting], float], sd: float, box: tuple[float, float], best: Setting
) -> Case:
    return Case(name, box, (sum(box) / 2,) * len(best), 300, best, formula=(mean, sd))


CASES = (
    case("Hartmann-6", hartmann, 0.1, (0.0, 1.0), (0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573)),
    case("Styblinski-Tang-4", styblinski_tang, 5.0, (-4.0, 5.0), (-2.903534,) * 4),
    case("Two wells-3", two_wells, 0.1, (0.0, 1.0), (0.16454, 0.21292, 0.84188)),
    case("Goldstein-Price-2", log_goldstein_price, 0.25, (-2.0, 2.0), (0.0, -1.0)),
    case("Schwefel-2", schwefel, 30.0, (-500.0, 500.0), (420.9687,) * 2),
    case("Alpine-3", alpine, 1.0, (0.0, 10.0), (7.917053,) * 3),
)


def by_optuna(case: Case, budget: int, seed: int) -> Setting:
    """Multivariate TPE, at one run a trial."""
    loss, names = loss_function(case), [f"x{j}" for j in range(len(case.start))]
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True))
    study.enqueue_trial(dict(zip(names, case.start, strict=True)))
    study.optimize(lambda t: loss(tuple(t.suggest_float(n, *case.box) for n in names), seed), n_trials=budget)
    return tuple(study.best_params[name] for name in names)


def by_pybads(case: Case, budget: int, seed: int) -> Setting:
    """Told that the function is noisy, and how noisy."""
    from pybads import BADS

    assert case.formula is not None
    loss, seeds = loss_function(case), itertools.count(seed * budget)
    low, high = (np.full(len(case.start), end) for end in case.box)
    inset = (high - low) / 20
    options = {"uncertainty_handling": True, "noise_size": case.formula[1], "max_fun_evals": budget}
    found = BADS(
        lambda x: loss(tuple(x.ravel().tolist()), next(seeds)),
        np.array(case.start),
        low,
        high,
        low + inset,
        high - inset,
        options={**options, "random_seed": seed, "display": "off"},
    ).optimize()
    return tuple(np.ravel(found["x"]).tolist())


def repeated(solve: Callable[[Case, int, int], Setting]) -> Callable[[Case, int, int], list[Setting]]:
    return lambda case, budget, repeats: [solve(case, budget, seed) for seed in range(repeats)]


OWN = {
    "simreg": functools.partial(by_simreg, "auto"),
    "local": functools.partial(by_simreg, "local"),
}
PEERS = {
    "Optuna": repeated(by_optuna),
    "PyBADS": repeated(by_pybads),
    "ASTRO-DF": functools.partial(by_simopt, "ASTRODF"),
}
SOLVERS = OWN | PEERS


def solve(solver: str, case: Case, budget: int, options: argparse.Namespace) -> tuple[list[float], float]:
    """The gaps, and the CPU seconds of one repeat."""
    repeats = options.repeats
    if solver == "PyBADS":
        repeats = min(repeats, max(options.pybads_runs // budget, 2))
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    if (key := f"{solver} {case.name} {budget} {repeats}") not in kept:
        began = time.process_time()
        kept[key] = SOLVERS[solver](case, budget, repeats), (time.process_time() - began) / repeats
        if options.keep and solver in PEERS:
            options.keep.write_text(json.dumps(kept))
    answers, seconds = kept[key]
    return [gap(case, tuple(answer)) for answer in answers], seconds


def compare(budget: int, options: argparse.Namespace) -> None:
    columns, means = [], {}
    for solver in options.solvers:
        gaps, seconds = map(np.array, zip(*(solve(solver, c, budget, options) for c in CASES), strict=True))
        means[solver], repeats = float(gaps.mean()), gaps.shape[1]
        se = math.sqrt(gaps.var(axis=1, ddof=1).sum() / repeats) / len(CASES)
        figures = [f"{figure:.3f}" for figure in (*gaps.mean(axis=1), means[solver], se)]
        columns.append([*figures, str(repeats), f"{seconds.mean():.2f}"])
    names = [*(case.name for case in CASES), "mean", "its standard error", "repeats", "CPU seconds a repeat"]
    print(f"\nGaps after {budget} runs")
    print(
        table(["function", *options.solvers], list(map(list, zip(names, *columns, strict=True)))), flush=True
    )
    if "simreg" in means and budget == 300:
        verdict("Mean gap", means["simreg"], "at most", 0.05)
    if "simreg" in means and (peers := [means[name] for name in means if name in PEERS]):
        verdict("Against the best peer", means["simreg"], "at most", round(min(peers), 4))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 60])
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--pybads-runs", type=int, default=900, help="its most runs on one function")
    parser.add_argument("--keep", type=Path, metavar="FILE")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for budget in options.budgets:
        compare(budget, options)


if __name__ == "__main__":
    main()
