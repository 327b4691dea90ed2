"""Does a campaign find, by itself, that 1 / time in system = service - arrival? `simreg demo` on 20 seeds.

python benchmarks/queue_demo.py [SEEDS]
"""

import statistics
import sys
import time

import numpy as np

import simreg

FACTORS = {"arrival": (0.4, 0.7), "service": (1.0, 1.5)}
ARRIVAL, SERVICE = (
    axis.ravel() for axis in np.meshgrid(*(np.linspace(*ends, 11) for ends in FACTORS.values()))
)


def study(seed: int) -> tuple[bool, int, float]:
    """Whether the law was found, the runs spent, and the worst relative prediction error over the region."""
    result = simreg.Campaign(simreg.models.queue, FACTORS, seed=seed).run(progress=False)
    metamodel = result.metamodel
    predicted = metamodel.predict({"arrival": ARRIVAL, "service": SERVICE})["estimate"].to_numpy()
    worst = float(np.abs(predicted * (SERVICE - ARRIVAL) - 1).max())
    terms = list(metamodel.coefficients.index)
    found = result.valid and metamodel.transform == "reciprocal" and terms == ["intercept", *FACTORS]
    print(f"{seed:4}{len(result.runs):6}{worst:8.1%}  {result.stopped}: {metamodel.equation}", flush=True)
    return found, len(result.runs), worst


def main(seeds: int) -> None:
    started = time.process_time()
    print("seed  runs   worst")
    found, runs, worst = zip(*map(study, range(seeds)), strict=True)
    runs_spent, error = statistics.median(runs), statistics.median(worst)
    print()
    for figure, target, met in [
        (f"law found on {sum(found)} of {seeds} seeds", "at least 17 of 20", sum(found) * 20 >= 17 * seeds),
        (f"median runs {runs_spent:g}", "at most 150", runs_spent <= 150),
        (f"median worst error {error:.1%}", "under 5%", error < 0.05),
    ]:
        print(f"{figure:32}{target}: {'met' if met else 'MISSED'}")
    print(f"{(time.process_time() - started) / seeds:.1f} s of CPU a campaign")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
