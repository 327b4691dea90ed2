"""simreg.optimize beside SimOpt's solvers and Optuna, on equal budgets.

    python benchmarks/optimisation.py                         everything: about 20 minutes
    python benchmarks/optimisation.py gaps --solvers simreg --problems SAN-1 MM1-1
    python benchmarks/optimisation.py coverage feasibility computing
    python benchmarks/optimisation.py references              find the best known points again

The gap is the share of the possible gain that an answer leaves: 0 at the best known point, 1 at the start.
All times are CPU time.
"""

from __future__ import annotations

import argparse
import functools
import hashlib
import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import optuna
from mrg32k3a.mrg32k3a import MRG32k3a
from scipy.optimize import minimize
from simopt.base import Objective, RepResult
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver
from simopt.models.example import ExampleProblem

import simreg
from simreg.report.format import table

Setting = tuple[float, ...]

# No solver's seed reaches these: simreg's lie below 2^31, and SimOpt's solvers use its own streams.
SCORING_SEEDS, REFERENCE_SEEDS = 2**32, 2**33
# Optuna's cost grows with the square of its trials, so each trial is the mean of budget / 250 runs.
OPTUNA_TRIALS = 250
ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
CURVATURES = np.geomspace(0.1, 100, 10)


def rosenbrock(x: Sequence[float]) -> float:
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def rotated_quadratic(x: Sequence[float]) -> float:
    return float(CURVATURES @ (ROTATION @ (np.array(x) - 1)) ** 2)


class Formula(ExampleProblem):
    """A formula as a SimOpt problem. Its noise depends on the point too, so common seeds cannot cancel it."""

    gradient_available = False
    lower_bounds = upper_bounds = ()

    def __init__(self, mean: Callable[[Setting], float], sd: float, case: Case, budget: int) -> None:
        self.lower_bounds, self.upper_bounds = ((end,) * len(case.start) for end in case.box)
        super().__init__(fixed_factors={"initial_solution": case.start, "budget": budget})
        self.mean, self.sd = mean, sd

    def before_replicate(self, rng_list: list[MRG32k3a]) -> None:
        self.draw = rng_list[0].random()

    def replicate(self, x: Setting) -> RepResult:
        noise = np.random.default_rng(hashed(self.draw, *map(float, x))).normal(0, self.sd)
        return RepResult(objectives=[Objective(stochastic=self.mean(x) + noise)])


@attrs.frozen
class Case:
    """`best` is exact, or else what `references` finds on `scoring` seeds that nothing else uses."""

    name: str
    box: tuple[float, float]
    start: Setting
    budget: int
    best: Setting
    scoring: int = 0
    formula: tuple[Callable[[Setting], float], float] | None = None

    def problem(self, budget: int) -> Any:
        if self.formula:
            return Formula(*self.formula, self, budget)
        return problem_directory[self.name](fixed_factors={"budget": budget})


SAN_BEST = (1.029, 1.902, 1.697, 1.151, 2.05, 1.53, 1.337, 1.515, 1.609, 1.579, 1.219, 1.5, 1.269)
SIMOPT = (
    Case("EXAMPLE-1", (-3.0, 5.0), (2.0, 2.0), 1000, (0.0, 0.0), 10),
    # The median of the Burr demand: a unit short and a unit over both cost 4.
    Case("CNTNEWS-1", (0.0, 1.0), (0.0,), 1000, ((2 ** (1 / 20) - 1) ** 0.5,), 10_000),
    Case("MM1-1", (0.0, 10.0), (5.0,), 1000, (2.804,), 100),
    Case("SSCONT-1", (0.0, 2000.0), (600.0, 600.0), 1000, (597.0, 124.2), 2000),
    Case("SAN-1", (0.01, 10.0), (8.0,) * 13, 10_000, SAN_BEST, 2000),
)
OWN = (
    Case("Rosenbrock", (-2.0, 2.0), (-1.2, 1.0), 1000, (1.0, 1.0), formula=(rosenbrock, 1.0)),
    Case("Quadratic-10", (-5.0, 5.0), (-2.0,) * 10, 4000, (1.0,) * 10, formula=(rotated_quadratic, 10.0)),
)
CASES = {case.name: case for case in SIMOPT + OWN}


def hashed(*values: float) -> list[int]:
    """Six numbers for a generator's state. SimOpt's is linear, so raw neighbouring seeds would correlate."""
    digest = hashlib.blake2b(repr(values).encode(), digest_size=24).digest()
    return (np.frombuffer(digest, dtype="<u4") // 2 + 1).tolist()


def loss_function(case: Case) -> Callable[[Setting, int], float]:
    """One run of a problem at a setting and a seed, with the sign that makes less better."""
    problem = case.problem(case.budget)
    generators = [MRG32k3a() for _ in range(problem.model.n_rngs)]

    def loss(x: Setting, seed: int) -> float:
        for stream, generator in enumerate(generators):
            generator.seed(tuple(hashed(seed, stream)))
        problem.model.factors.update(problem.vector_to_factor_dict(x))
        problem.model.before_replicate(generators)
        problem.before_replicate(generators)
        return float(-problem.minmax[0] * problem.replicate(x).objectives[0].value())

    return loss


@functools.cache
def mean_loss(case: Case, x: Setting, first_seed: int = SCORING_SEEDS) -> float:
    if case.formula:
        return case.formula[0](x)
    loss = loss_function(case)
    return float(np.mean([loss(x, first_seed + number) for number in range(case.scoring)]))


def gap(case: Case, x: Setting) -> float:
    best = mean_loss(case, case.best)
    return (mean_loss(case, x) - best) / (mean_loss(case, case.start) - best)


def optimum(
    case: Case, budget: int, seed: int, loss: Callable[[Setting, int], float], search: str = "auto"
) -> simreg.Optimum:
    names = [f"x{j}" for j in range(len(case.start))]

    def simulation(seed: int, **x: float) -> float:
        return loss(tuple(x[name] for name in names), seed)

    start = dict(zip(names, case.start, strict=True))
    factors = dict.fromkeys(names, case.box)
    return simreg.optimize(simulation, factors, budget=budget, start=start, search=search, seed=seed)


def by_simreg(search: str, case: Case, budget: int, repeats: int) -> list[Setting]:
    answers = (optimum(case, budget, seed, loss_function(case), search) for seed in range(repeats))
    return [tuple(answer.best.values()) for answer in answers]


def by_simopt(solver: str, case: Case, budget: int, repeats: int) -> list[Setting]:
    steps, _ = run_solver(solver_directory[solver](), case.problem(budget), repeats, n_jobs=1)
    return [tuple(map(float, steps["solution"][steps["mrep"] == n].iloc[-1])) for n in range(repeats)]


def optuna_best(case: Case, trials: int, seeds: range, loss: Callable[[Setting, int], float]) -> Setting:
    """Optuna's default sampler from the same start, with the same seeds in every trial."""
    names = [f"x{j}" for j in range(len(case.start))]

    def objective(trial: optuna.Trial) -> float:
        x = tuple(trial.suggest_float(name, *case.box) for name in names)
        return sum(loss(x, seed) for seed in seeds) / len(seeds)

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seeds[0]))
    study.enqueue_trial(dict(zip(names, case.start, strict=True)))
    study.optimize(objective, n_trials=trials)
    return tuple(study.best_params[name] for name in names)


def by_optuna(case: Case, budget: int, repeats: int) -> list[Setting]:
    each, loss = budget // OPTUNA_TRIALS, loss_function(case)
    return [optuna_best(case, OPTUNA_TRIALS, range(n * each, (n + 1) * each), loss) for n in range(repeats)]


SOLVERS = {
    "simreg": functools.partial(by_simreg, "auto"),
    "local": functools.partial(by_simreg, "local"),
    "ASTRO-DF": functools.partial(by_simopt, "ASTRODF"),
    "Nelder-Mead": functools.partial(by_simopt, "NELDMD"),
    "STRONG": functools.partial(by_simopt, "STRONG"),
    "Optuna": by_optuna,
}


def verdict(what: str, measured: float, relation: str, target: float) -> None:
    met = measured <= target if relation == "at most" else measured >= target
    print(f"{what}: {measured:.4f} (target: {relation} {target}) {'met' if met else 'MISSED'}", flush=True)


def gaps(options: argparse.Namespace) -> None:
    cases = [CASES[name] for name in options.problems]
    for part, target in ((1, 0.012), (4, 0.04)):
        found = {
            (case, solver): [
                gap(case, x) for x in SOLVERS[solver](case, case.budget // part, options.repeats)
            ]
            for case in cases
            for solver in options.solvers
        }
        rows = {case.name: [case] for case in cases}
        if set(SIMOPT) <= set(cases):
            rows["SimOpt's five"] = list(SIMOPT)
        print(f"\nGaps on 1/{part} of the budget: mean (median) of {options.repeats} repeats")
        cells = [
            [name] + [summary([found[case, solver] for case in group]) for solver in options.solvers]
            for name, group in rows.items()
        ]
        print(table(["problem", *options.solvers], cells), flush=True)
        if "simreg" in options.solvers and set(SIMOPT) <= set(cases):
            means = [float(np.mean(found[case, "simreg"])) for case in SIMOPT]
            verdict("Mean gap on SimOpt's five", float(np.mean(means)), "at most", target)
            if "local" in options.solvers:
                local = float(np.mean([found[case, "local"] for case in SIMOPT]))
                verdict("Against the local search", float(np.mean(means)), "at most", round(local, 4))
            if part == 1:
                verdict("Worst of the five", max(means), "at most", 0.03)


def summary(gaps_by_case: list[list[float]]) -> str:
    return f"{np.mean(gaps_by_case):.4f} ({np.median(gaps_by_case, axis=1).mean():.4f})"


def coverage(options: argparse.Namespace) -> None:
    """Models whose true mean is a formula, so that a miss is the interval's fault and not the scoring's."""
    noises: dict[str, Callable[[np.random.Generator], float]] = {
        "normal": lambda rng: rng.normal(1, 0.3),
        "exponential": lambda rng: rng.exponential(),
        "lognormal": lambda rng: rng.lognormal(-0.5, 1),
    }

    def mean(a: float, b: float) -> float:
        return a + 1 / a + (b - a) ** 2

    def covers(noise: str, budget: int, seed: int) -> bool:
        found = simreg.optimize(
            lambda a, b, rng: mean(a, b) * noises[noise](rng),
            {"a": (0.2, 5.0), "b": (0.0, 4.0)},
            budget=budget,
            seeds=("common", "independent")[seed % 2],
            seed=seed,
        )
        return found.low <= mean(**found.best) <= found.high

    repeats, budgets = 10 * options.repeats, (60, 400)
    shares = {n: [np.mean([covers(n, b, s) for s in range(repeats)]) for b in budgets] for n in noises}
    print(f"\nCoverage of the final 95% interval, in {repeats} repeats each")
    rows = [[noise, *(f"{share:.3f}" for share in row)] for noise, row in shares.items()]
    print(table(["noise", *(f"budget {budget}" for budget in budgets)], rows))
    for relation, target in (("at least", 0.93), ("at most", 0.98)):
        verdict("Coverage", round(float(np.mean(list(shares.values()))), 6), relation, target)


def feasibility(options: argparse.Namespace) -> None:
    def truth(reorder: float, quantity: float) -> dict[str, float]:
        return simreg.models.inventory(reorder, quantity, periods=1_000_000, streams=SCORING_SEEDS)

    least = minimize(
        lambda x: truth(*x * 100)["cost"],
        [5.0, 3.0],
        method="COBYLA",
        constraints={"type": "ineq", "fun": lambda x: 100 * (truth(*x * 100)["fill_rate"] - 0.95)},
        options={"rhobeg": 0.5, "tol": 0.02},
    ).fun
    repeats = 5 * options.repeats
    print(f"\nInventory with a fill rate of at least 0.95, in {repeats} repeats. Least cost: {least:.1f}")
    for budget in (200, 1000):
        answers = [
            simreg.optimize(
                simreg.models.inventory,
                {"reorder": (0.0, 1000.0), "quantity": (0.0, 1000.0)},
                budget=budget,
                response="cost",
                constraints={"fill_rate": (0.95, None)},
                seed=seed,
            )
            for seed in range(repeats)
        ]
        true = [truth(**answer.best) for answer in answers]
        share = float(np.mean([means["fill_rate"] >= 0.95 for means in true]))
        verdict(f"Truly feasible on a budget of {budget}", share, "at least", 0.9)
        print(f"  mean cost above the least: {np.mean([means['cost'] for means in true]) / least - 1:.1%}")


def own_time(solve: Callable[[Callable[[Setting, int], float]], object], case: Case) -> float:
    """The CPU time of a solver, less that spent in the model."""
    loss, in_model = loss_function(case), []

    def timed(x: Setting, seed: int) -> float:
        began = time.process_time()
        value = loss(x, seed)
        in_model.append(time.process_time() - began)
        return value

    began = time.process_time()
    solve(timed)
    return time.process_time() - began - sum(in_model)


def computing(options: argparse.Namespace, runs: int = 1000) -> None:
    print(f"\nThe optimiser's own computing for {runs:,} runs, one run a trial in Optuna")
    for case in (CASES["SSCONT-1"], CASES["Quadratic-10"], CASES["SAN-1"]):
        # Imports are paid once a process, so they are left out on both sides.
        optimum(case, runs, 1, loss_function(case))
        optuna_best(case, 20, range(1), loss_function(case))
        ours = own_time(functools.partial(optimum, case, runs, 0), case)
        theirs = own_time(functools.partial(optuna_best, case, runs, range(1)), case)
        verdict(
            f"{case.name}: {ours:.2f} s against {theirs:.1f} s, a ratio of", ours / theirs, "at most", 0.1
        )


def references(options: argparse.Namespace) -> None:
    """Minimise the mean over many fixed seeds with scipy, which shares nothing with any solver here."""
    for case in (CASES[name] for name in ("MM1-1", "SSCONT-1", "SAN-1") if name in options.problems):
        many = attrs.evolve(case, scoring=2 * case.scoring)
        rugged = len(case.start) <= 2
        found = minimize(
            lambda x, many=many: mean_loss(many, tuple(np.exp(x).tolist()), REFERENCE_SEEDS),
            np.log(case.start) if rugged else np.zeros(len(case.start)),
            method="Nelder-Mead" if rugged else "BFGS",
            options={"xatol": 0.005, "fatol": 0.02} if rugged else {"gtol": 0.01, "eps": 1e-4},
        )
        print(case.name, np.exp(found.x).round(3).tolist(), f"mean {found.fun:.4f}", flush=True)


PARTS = {part.__name__: part for part in (gaps, coverage, feasibility, computing, references)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--problems", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--repeats", type=int, default=10)
    options = parser.parse_args()
    if not set(options.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    logging.disable(logging.WARNING)
    for name in options.parts or list(PARTS)[:-1]:
        PARTS[name](options)


if __name__ == "__main__":
    main()
