"""How busy `batch=100` keeps 100 workers on other people's simulators, and what it costs in runs.

python benchmarks/batches.py [--seeds 3] [--only WORDS]
"""

from __future__ import annotations

import argparse
import os
import time
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd
from outside import Model, models
from workers import span

import simreg

WORKERS, BUDGET = 100, 6_000


def record(model: Model, seed: int, batch: int) -> dict[str, float]:
    campaign, rounds = simreg.Campaign(None, model.factors, seed=seed, batch=batch), list[list[float]]()
    while runs := campaign.ask(budget=BUDGET):
        rounds.append([])
        for run in runs:
            started = time.thread_time()
            output = model.simulate(seed=run.seed, **run.point)
            rounds[-1].append(time.thread_time() - started)
            campaign.tell(run, output)

    def busy(durations: list[list[float]]) -> float:
        return 100 * sum(map(sum, durations)) / WORKERS / sum(span(each, WORKERS) for each in durations)

    return {
        "runs": sum(map(len, rounds)),
        "rounds": len(rounds),
        "passed": campaign.result().valid,
        "busy, equal runs": busy([[1.0] * len(each) for each in rounds]),
        "busy, timed runs": busy(rounds),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="campaigns for each model")
    parser.add_argument("--only", nargs="+", default=[""], help="models whose name holds one of these")
    asked, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for name, model in models().items():
        for seed in range(100, 100 + asked.seeds) if any(word in name for word in asked.only) else ():
            rows += [{"model": name, "batch": batch, **record(model, seed, batch)} for batch in (1, WORKERS)]
            print(*rows[-2:], sep="\n", flush=True)
    table = pd.DataFrame(rows).groupby(["batch", "model"], sort=False).median().sort_index(level=0)
    print(table.round(1).to_string(), end="\n\n")
    allowed = (1.5 * table.loc[1, "runs"]).clip(lower=3 * WORKERS)
    print("runs over the allowance of 1.5 times the runs, or three rounds (target: at most 1)")
    print((table.loc[WORKERS, "runs"] / allowed).round(2).to_string())


if __name__ == "__main__":
    main()
