"""Kill campaigns at 50 random moments, resume them, and compare each with an undisturbed one.

python benchmarks/kills.py
"""

from __future__ import annotations

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import simreg
from simreg.api.status import read_status

KILLS = 50
# A process is killed within this long of opening its store: while it makes it, replays it, runs, or commits.
WINDOW_SECONDS = 0.6


def model(a: float, b: float, rng: np.random.Generator) -> dict[str, float]:
    """Curved, noisy and now and then failing, so that the controller has decisions to make."""
    time.sleep(0.003)
    if rng.random() < 0.02:
        raise RuntimeError("an unlucky run")
    return {"cost": 5 + a + 2 * b + 3 * a * a + (1 + a) * rng.normal() + random.gauss(0, 0.1)}


def campaign(seed: int, store: Path | None) -> simreg.Campaign:
    seeds = ("independent", "common")[seed % 2]
    factors = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
    return simreg.Campaign(model, factors, seed=seed, seeds=seeds, precision=0.2, store=store)


def same(one: simreg.Result, other: simreg.Result) -> bool:
    return (
        one.runs.equals(other.runs)
        and (one.decisions, one.stopped) == (other.decisions, other.stopped)
        and one.metamodel.coefficients.equals(other.metamodel.coefficients)
    )


def killed_in_time(seed: int, store: Path, moments: random.Random) -> bool:
    """False if the campaign ended first."""
    command = [sys.executable, __file__, str(seed), str(store), str(moments.choice([1, 2]))]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        process.stdout.readline()
        time.sleep(moments.uniform(0, WINDOW_SECONDS))
        process.kill()
        ended = process.stdout.read()
        if process.wait() > 0 and sys.platform != "win32":
            sys.exit("A resumed campaign failed.")
        return not ended


def main() -> None:
    moments, kills, verdicts = random.Random(0), 0, []
    with tempfile.TemporaryDirectory() as folder:
        while kills < KILLS:
            seed, before = len(verdicts), kills
            store = Path(folder) / f"{seed}.db"
            while kills < KILLS and killed_in_time(seed, store, moments):
                kills += 1
            kept, undisturbed = read_status(store).runs, campaign(seed, None).run()
            verdicts.append(same(campaign(seed, store).run(), undisturbed))
            print(
                f"seed {seed}: {kills - before} kills, {kept:,} of {len(undisturbed.runs):,} runs made "
                f"between them, {'the same' if verdicts[-1] else 'DIFFERENT'}",
                flush=True,
            )
    print(
        f"{kills} kills: {sum(verdicts)} of {len(verdicts)} campaigns ended as if undisturbed (target: all)"
    )


def be_killed(seed: str, store: str, workers: str) -> None:
    prepared = campaign(int(seed), Path(store))
    print("starting", flush=True)
    prepared.run(workers=int(workers))
    print("ended", flush=True)


if __name__ == "__main__":
    be_killed(*sys.argv[1:]) if sys.argv[1:] else main()
