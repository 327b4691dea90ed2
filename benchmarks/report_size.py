"""The size of the report at a million runs, however they are spread, and the CPU time that it takes."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import simreg

RUNS = 1_000_000
TARGET_MB = 3.0


def fitted(factors: int, points: int, model: str, seeds: str = "independent") -> simreg.Metamodel:
    rng, replicates = np.random.default_rng(0), RUNS // points
    x = rng.uniform(1, 2, (points, factors)).repeat(replicates, axis=0)
    table = pd.DataFrame(x, columns=[f"x{j}" for j in range(factors)])
    table["replicate"] = np.tile(np.arange(replicates), points)
    shared = np.tile(rng.normal(size=replicates), points) * (seeds == "common")
    table["y"] = x.sum(axis=1) + x[:, 0] * x[:, 1] + x[:, 0] * rng.exponential(size=len(x)) + shared
    pairing = "replicate" if seeds == "common" else None
    return simreg.fit(table, "y", list(table.columns[:factors]), model=model, seeds=seeds, replicate=pairing)


def six_responses(a: float, b: float, c: float, rng: np.random.Generator) -> dict[str, float]:
    if rng.random() < 0.001:
        raise RuntimeError("a rare failure")
    return {f"y{i}": i * a + b + c + noise for i, noise in enumerate(rng.normal(size=6))}


def campaign() -> simreg.Result:
    factors = dict.fromkeys("abc", (0.0, 1.0))
    design = simreg.design.latin_hypercube(factors, 2000)
    study = simreg.Campaign(six_responses, factors, design=design, model="quadratic", precision=1e-4)
    return study.run(budget=RUNS, progress=False)


def queue_demo() -> simreg.Result:
    return simreg.Campaign(simreg.models.queue, {"arrival": (0.4, 0.7), "service": (1.0, 1.5)}).run(
        progress=False
    )


CASES: dict[str, Callable[[], simreg.Metamodel | simreg.Result]] = {
    "queue demo, imports included": queue_demo,
    "10 points, 2 factors": lambda: fitted(2, 10, "interactions"),
    "10 points, common seeds": lambda: fitted(2, 10, "interactions", "common"),
    "2,000 points, 8 factors, quadratic": lambda: fitted(8, 2000, "quadratic"),
    "1,000 points, 30 factors, quadratic": lambda: fitted(30, 1000, "quadratic"),
    "a million points, 3 factors": lambda: fitted(3, RUNS, "interactions"),
    "campaign, 2,000 points, 6 responses": campaign,
}


def main() -> None:
    print(f"{'':38}{'runs':>10}{'CPU':>8}{'size':>10}  target")
    with tempfile.TemporaryDirectory() as folder:
        for name, study in CASES.items():
            answer = study()
            runs = (
                len(answer.runs) if isinstance(answer, simreg.Result) else answer.fitted.sample.counts.sum()
            )
            started = time.process_time()
            size = answer.report(Path(folder, "report.html")).stat().st_size / 1e6
            seconds, verdict = time.process_time() - started, "met" if size < TARGET_MB else "MISSED"
            print(
                f"{name:38}{runs:10,}{seconds:6.1f} s{size:7.2f} MB  under {TARGET_MB:g} MB: {verdict}",
                flush=True,
            )


if __name__ == "__main__":
    main()
