"""How often correct output has a run flagged as wild, and how often one planted wild run in 200 is found."""

import numpy as np

from simreg.analysis.diagnostics.outliers import find_outliers
from simreg.analysis.sample import sample_of_runs
from simreg.factors import read_factors
from simreg.report.format import table

REPEATS, SEED, MOST_FALSE = 300, 5, 0.05
SHAPES = ((40, 5), (10, 20))
DISTANCES = (10, 40)
CUSTOMERS = 200
FACTORS = read_factors({"x": (0.0, 1.0)})


def queue_waits(rng: np.random.Generator, x: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """The mean wait in a short M/M/1 run, at loads from 0.5 to 0.9."""
    wait, total = np.zeros(size), np.zeros(size)
    for _ in range(CUSTOMERS):
        wait = np.maximum(wait + rng.exponential(size=size) - rng.exponential(size=size) / (0.5 + 0.4 * x), 0)
        total += wait
    return total / CUSTOMERS


OUTPUTS = {
    "normal": lambda rng, x, size: 10 + 3 * x + rng.normal(size=size),
    "normal, sd 1 to 70": lambda rng, x, size: 10 + 3 * x + 70**x * rng.normal(size=size),
    "exponential": lambda rng, x, size: (1 + x) * rng.exponential(size=size),
    "lognormal, sigma 1": lambda rng, x, size: (1 + x) * rng.lognormal(size=size),
    "queue waits": queue_waits,
    "counts, mean 0.05": lambda rng, x, size: rng.poisson(0.05, size).astype(float),
}


def rates(name: str, n: int, m: int) -> list[float]:
    """The share of correct samples flagged, then the share of wild runs found at each distance."""
    rng, x = np.random.default_rng(SEED), np.linspace(0, 1, n)
    samples = OUTPUTS[name](rng, x[:, None], (REPEATS, n, m))
    means, deviations = samples.mean(axis=(0, 2)), samples.std(axis=(0, 2))
    blank = sample_of_runs("y", FACTORS, [(value,) for value in x], np.full(n, m), np.zeros(n * m))
    outcomes = []
    for runs in samples:
        values, wild = runs.ravel(), rng.integers(n * m)
        outcome = [len(find_outliers(blank.with_values(values))) > 0]
        for distance in DISTANCES:
            values[wild] = means[wild // m] + distance * deviations[wild // m]
            outcome.append(wild in find_outliers(blank.with_values(values)))
        outcomes.append(outcome)
    return list(np.mean(outcomes, axis=0))


def main() -> None:
    found = {(name, f"{n} x {m}"): rates(name, n, m) for name in OUTPUTS for n, m in SHAPES}
    header = [
        "output",
        "points x runs",
        "false alarms",
        *(f"found at {distance} sd" for distance in DISTANCES),
    ]
    print(table(header, [[*key, *(f"{rate:.1%}" for rate in own)] for key, own in found.items()]))
    worst = max(own[0] for own in found.values())
    verdict = "met" if worst < MOST_FALSE else "MISSED"
    print(f"False alarms: at most {worst:.1%}; target under {MOST_FALSE:.0%}: {verdict}")


if __name__ == "__main__":
    main()
