"""What simreg adds to a run of a trivial model, beside EMA Workbench and Optuna; and a million runs.

python benchmarks/overhead.py
"""

from __future__ import annotations

import importlib.util
import json
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

import simreg

FACTORS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
PAIRS = 5
SMALL, LARGE = 100_000, 1_000_000


def trivial(a: float, b: float, rng: np.random.Generator) -> float:
    return a + 2 * b + rng.normal()


def bare_loop(runs: int, folder: Path) -> None:
    for seed in range(runs):
        trivial(0.5, 0.5, np.random.default_rng(seed))


def campaign(runs: int, folder: Path) -> None:
    """A precision that is out of reach, so that the budget is spent."""
    result = simreg.Campaign(trivial, FACTORS, precision=1e-6, store=folder / "study.db").run(budget=runs)
    str(result)
    assert len(result.runs) >= runs - 1


def ema_workbench(runs: int, folder: Path) -> None:
    import ema_workbench as ema

    seeds = iter(range(runs))
    model = ema.Model(
        "trivial", function=lambda a, b: {"y": trivial(a, b, np.random.default_rng(next(seeds)))}
    )
    model.uncertainties = [ema.RealParameter(name, *ends) for name, ends in FACTORS.items()]
    model.outcomes = [ema.ScalarOutcome("y")]
    ema.perform_experiments(model, runs)


def optuna(runs: int, folder: Path) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        point = {name: trial.suggest_float(name, *ends) for name, ends in FACTORS.items()}
        return trivial(**point, rng=np.random.default_rng(trial.number))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = f"sqlite:///{folder / 'optuna.db'}"
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=runs)


def cost(tool: Callable[[int, Path], None], runs: int) -> np.ndarray:
    """Microseconds a run: of the processor, and on the clock."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        started = np.array([time.process_time(), time.perf_counter()])
        tool(runs, Path(folder))
        return (np.array([time.process_time(), time.perf_counter()]) - started) / runs * 1e6


def compare(title: str, tool: Callable[[int, Path], None], runs: int, target: str) -> None:
    """The median over pairs, each beside a bare loop of its own, since a shared machine's speed drifts."""
    cost(tool, 100)  # Imports are no cost of a run.
    pairs = [(cost(tool, runs), cost(bare_loop, 30_000)) for _ in range(PAIRS)]
    cpu, wall = np.median([own / bare for own, bare in pairs], axis=0)
    each = statistics.median(own[0] for own, _ in pairs)
    print(f"{title:30}{runs:>9,}{each:>12,.1f}{cpu:>12,.1f}{wall:>12,.1f}  {target}", flush=True)


def at_scale(runs: int) -> tuple[float, float]:
    """Processor microseconds a run and peak megabytes, in a process of its own."""
    script = f"import overhead as o; o.cost(o.campaign, 100); print(o.cost(o.campaign, {runs}).tolist())"
    process = psutil.Popen([sys.executable, "-c", script], cwd=Path(__file__).parent, stdout=subprocess.PIPE)
    peak = 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    return json.loads(process.communicate()[0])[0], peak / 1e6


def main() -> None:
    warnings.filterwarnings("ignore", module="ema_workbench")
    print(f"{'':30}{'runs':>9}{'CPU us/run':>12}{'x bare, CPU':>12}{'wall':>12}  target")
    print(f"{'bare loop':30}{SMALL:>9,}{cost(bare_loop, SMALL)[0]:>12.1f}")
    compare("simreg, stored and analysed", campaign, SMALL, "at most 3")
    compare("simreg, a small campaign", campaign, 10_000, "")
    for title, tool, runs in (
        ("EMA Workbench, no store", ema_workbench, 10_000),
        ("Optuna on SQLite", optuna, 100),
    ):
        if importlib.util.find_spec(tool.__name__):
            compare(title, tool, runs, "")
        else:
            print(f"{title:30}is not installed: pip install -r benchmarks/requirements.txt")
    (before, _), (large, peak), (after, _) = map(at_scale, (SMALL, LARGE, SMALL))
    growth = large / statistics.mean([before, after])
    print(f"\n{LARGE:,} runs: peak memory {peak:,.0f} MB (target: under 1,000)")
    print(f"cost a run: {growth:.2f} times that of {SMALL:,} runs (target: at most 1.3)")


if __name__ == "__main__":
    main()
