"""What control variates and subruns save, and whether their intervals still cover.

    python benchmarks/variance_reduction.py                   everything: about five minutes
    python benchmarks/variance_reduction.py gain runs         some of: gain, alone, subruns, campaigns, runs

A coverage is the share of 95% intervals that hold the true value, with its standard error.
"""

from __future__ import annotations

import math
import statistics
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import simreg
from simreg.factors import Vector
from simreg.models import call_log, reference_mean

LEAST_COVERAGE = 0.92
ALONE, SERIES, CAMPAIGNS = 2000, 2000, 300
PLANE = {"a": (-1.0, 1.0), "b": (-1.0, 1.0)}
SLOPES = {"a": 2.0, "b": -1.0}


def show(label: str, figure: str, target: str = "", met: bool = True) -> None:
    verdict = f"{target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {label:54}{figure:30}{verdict}".rstrip(), flush=True)


def show_coverage(label: str, covered: Sequence[float], remark: str = "") -> None:
    mean, se = statistics.fmean(covered), statistics.stdev(covered) / math.sqrt(len(covered))
    show(label, f"{mean:.1%} +- {se:.1%}{remark}", f"at least {LEAST_COVERAGE:.0%}", mean >= LEAST_COVERAGE)


def mm1(
    arrival: float, service: float, customers: int, streams: Mapping[str, Any]
) -> tuple[Vector, Vector, Vector]:
    """Times in system from an empty start, by Lindley's recursion; and the gaps and service times."""
    gaps = streams["arrivals"].exponential(1 / arrival, customers)
    work = streams["service"].exponential(1 / service, customers)
    walk = np.concatenate([[0], np.cumsum(work[:-1] - gaps[1:])])
    return walk - np.minimum.accumulate(walk) + work, gaps, work


def one_stream(seed: int) -> dict[str, np.random.Generator]:
    return dict.fromkeys(("arrivals", "service"), np.random.default_rng(seed))


def gain() -> None:
    """Gain on the grading: 28.7 erlang, 900 subruns of 10,665 calls"""
    parts = []
    for seed in range(15):
        log = call_log(calls=1000 + 60 * 10_665, streams=seed)
        cuts = simreg.subruns(100 * log.lost, count=60, warmup=1000)
        parts.append([cuts.means, *map(cuts.cut, (log.gaps, log.holding, 100 * log.lost_by_reference))])
    blocking, gaps, holding, reference = np.hstack(parts)
    rate = 28.7 * 10_665 / 10_664
    show("blocking, crude", f"{blocking.mean():.3f}%")
    show("arrival rate", f"{simreg.control_variates(blocking, 1 / gaps, rate).gain:.2f}")
    both = simreg.control_variates(blocking, [1 / gaps, holding], [rate, 1])
    show("arrival rate and holding time", f"{both.gain:.2f}")
    best = simreg.control_variates(blocking, reference, reference_mean()).gain
    show("Erlang B control", f"{best:.2f}", "at least 5", best >= 5)


def alone() -> None:
    """Coverage of control_variates"""

    def normal(runs: int, streams: Mapping[str, Any]) -> tuple[Any, ...]:
        x, noise = streams["service"].normal(size=(2, runs))
        return 5 + 3 * x + noise, x, 0

    def skewed(runs: int, streams: Mapping[str, Any]) -> tuple[Any, ...]:
        x, noise = streams["service"].exponential(size=(2, runs))
        return 1 + 3 * x + noise, x, 1

    def queue(runs: int, streams: Mapping[str, Any]) -> tuple[Any, ...]:
        means = np.array([np.array(mm1(0.2, 0.4, 1100, streams))[:, 100:].mean(axis=1) for _ in range(runs)])
        return means[:, 0], means[:, 1:], [5, 2.5]

    for label, runs, draw in [
        ("normal, 15 runs", 15, normal),
        ("exponential, 30 runs", 30, skewed),
        ("M/M/1 at load 0.5, two controls, 20 runs", 20, queue),
    ]:
        samples = [draw(runs, one_stream(seed)) for seed in range(ALONE)]
        for jackknife in (False, True):
            found = [simreg.control_variates(*sample, jackknife=jackknife) for sample in samples]
            show_coverage(
                f"{label}, {'jackknife' if jackknife else 't'}", [f.low < 5 < f.high for f in found]
            )


def subruns() -> None:
    """Coverage of subruns on M/M/1 at load 0.8, from an empty start"""
    for customers in (2000, 5000, 10_000, 20_000, 100_000):
        found = [simreg.subruns(mm1(0.8, 1, customers, one_stream(seed))[0]) for seed in range(SERIES)]
        warned = statistics.fmean(bool(one.warnings) for one in found)
        covered = [one.low < 5 < one.high for one in found]
        show_coverage(f"{customers:,} customers", covered, f", {warned:.0%} warned")


def uneven_spread(a: float) -> float:
    return 2 * 2**a


def noisy_plane(noise: str, spread: Callable[[float], float]) -> Callable[..., dict[str, float]]:
    """A plane whose noise the control z explains for 90%. The seed moves z alike at every point."""

    def simulation(a: float, b: float, rng: np.random.Generator) -> dict[str, float]:
        z, e, f = rng.normal(size=3) if noise == "normal" else rng.exponential(size=3) - 1
        rest = e * math.cos(a + 2 * b) + f * math.sin(a + 2 * b)
        return {"y": 10 + 2 * a - b + spread(a) * (0.9**0.5 * z + 0.1**0.5 * rest), "z": z}

    return simulation


def plane_without_control(a: float, b: float, rng: np.random.Generator) -> float:
    """What a perfect slope would leave of the skewed plane. Its coverage owes nothing to the controls."""
    run = noisy_plane("exponential", uneven_spread)(a, b, rng)
    return run["y"] - uneven_spread(a) * 0.9**0.5 * run["z"]


def controlled_queue(arrival: float, service: float, streams: Mapping[str, Any]) -> dict[str, float]:
    times, gaps, work = (series[200:].mean() for series in mm1(arrival, service, 2200, streams))
    return {"time": times, "gap": gaps, "work": work}


def long_queue(arrival: float, service: float, streams: Mapping[str, Any]) -> dict[str, Any]:
    return {"time": simreg.subruns(mm1(arrival, service, 20_000, streams)[0])}


def long_controlled_queue(arrival: float, service: float, streams: Mapping[str, Any]) -> dict[str, Any]:
    times, gaps, work = mm1(arrival, service, 20_000, streams)
    time = simreg.subruns(times)
    return {"time": time, "gap": time.cut(gaps), "work": time.cut(work)}


def campaign_coverage(
    label: str, simulation: Any, factors: Any, truth: Mapping[str, float], **asked: Any
) -> None:
    covered, spent = [], []
    for seed in range(CAMPAIGNS):
        result = simreg.Campaign(simulation, factors, model="linear", seed=seed, **asked).run(progress=False)
        rows = result.metamodel.coefficients
        covered.append(np.mean([rows.low[term] < value < rows.high[term] for term, value in truth.items()]))
        spent.append(len(result.runs))
    show_coverage(label, covered, f", {statistics.median(spent):g} runs")


def campaigns() -> None:
    """Coverage of the slopes in campaigns, and their median runs"""
    drawn = {"gap": lambda arrival: 1 / arrival, "work": lambda service: 1 / service}
    light, heavy = (
        {"arrival": (0.4, 0.7), "service": (1.0, 1.5)},
        {"arrival": (0.7, 0.8), "service": (1.0, 1.1)},
    )
    law = {"transform": "reciprocal"}
    label = "no control, exponential plane, independent"
    campaign_coverage(label, plane_without_control, PLANE, SLOPES, precision=0.2)
    for seeds in ("independent", "common"):
        for noise in ("normal", "exponential"):
            plane = noisy_plane(noise, uneven_spread)
            asked = {"controls": {"z": 0}, "precision": 0.2, "seeds": seeds}
            campaign_coverage(f"control, {noise} plane, {seeds}", plane, PLANE, SLOPES, **asked)
        truth = {"arrival": -0.15, "service": 0.25}
        label = f"controls, M/M/1 to load 0.7, {seeds}"
        campaign_coverage(label, controlled_queue, light, truth, controls=drawn, seeds=seeds, **law)
        truth = {"arrival": -0.05, "service": 0.05}
        campaign_coverage(
            f"subruns, M/M/1 to load 0.8, {seeds}", long_queue, heavy, truth, seeds=seeds, **law
        )
        label = f"both, M/M/1 to load 0.8, {seeds}"
        campaign_coverage(label, long_controlled_queue, heavy, truth, controls=drawn, seeds=seeds, **law)


def runs() -> None:
    """Median runs over 20 seeds, without and with a control that explains 90% of the variance"""
    for label, spread in [("equal variances", lambda a: 4.0), ("spreads from 1 to 4", lambda a: 3.2 * 2**a)]:
        plane = noisy_plane("normal", spread)
        crude, controlled = (
            statistics.median(
                len(
                    simreg.Campaign(plane, PLANE, precision=0.21, seed=seed, **asked).run(progress=False).runs
                )
                for seed in range(20)
            )
            for asked in ({"responses": ["y"]}, {"controls": {"z": 0}})
        )
        share = controlled / crude
        show(label, f"{crude:,.0f} -> {controlled:,.0f} ({share:.0%})", "at most 20%", share <= 0.2)


PARTS = {part.__name__: part for part in (gain, alone, subruns, campaigns, runs)}

if __name__ == "__main__":
    # The tables count the warnings that matter here.
    warnings.simplefilter("ignore", simreg.SimregWarning)
    for name in sys.argv[1:] or PARTS:
        print(PARTS[name].__doc__)
        PARTS[name]()
