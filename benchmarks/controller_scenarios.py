"""Models whose truth is known, for `controller.py`.

Most scenarios draw their coefficients and their noise level anew for each campaign, so that a figure
describes a family of models. Each function of the factors works on numbers and on columns alike.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

Random = np.random.Generator
Surface = Callable[..., Any]
Noise = Callable[[Random], float]
UNIT = (-1.0, 1.0)
CUSTOMERS = 1_000


@attrs.frozen
class Case:
    """One campaign's model. `sd` is there where the oracle needs it; `finds` where terms must be found."""

    simulation: Callable[..., Any]
    factors: Mapping[str, Any]
    means: Mapping[str, Surface]
    options: Mapping[str, Any] = attrs.field(factory=dict)
    sd: Surface | None = None
    finds: tuple[str, ...] = ()


@attrs.frozen
class Scenario:
    """`kind` is "given" (model and design), "plane", "fittable", or "other" (no formula fits)."""

    name: str
    kind: str
    draw: Callable[[Random], Case]


NOISES: dict[str, Noise] = {
    "normal": lambda rng: rng.standard_normal(),
    "exponential": lambda rng: rng.standard_exponential() - 1,
    "lognormal": lambda rng: (
        (math.exp(rng.standard_normal()) - math.exp(0.5)) / math.sqrt(math.e**2 - math.e)
    ),
}


def noisy(factors: Mapping[str, Any], mean: Surface, sd: Surface | float, noise: str, **options: Any) -> Case:
    """With common seeds, 80% of the variance is shared between the points."""
    spread = sd if callable(sd) else lambda **_: sd
    draw, shared = NOISES[noise], options.get("seeds") == "common"

    def simulation(rng: Random, **point: Any) -> float:
        error = draw(rng)
        if shared:
            own = np.random.default_rng([rng.integers(2**62), abs(hash(tuple(point.values())))])
            error = math.sqrt(0.8) * error + math.sqrt(0.2) * draw(own)
        return float(mean(**point) + spread(**point) * error)

    return Case(simulation, factors, {"y": mean}, options, spread)


def units(count: int) -> dict[str, tuple[float, float]]:
    return dict.fromkeys("abcdefgh"[:count] if count <= 8 else (f"x{i}" for i in range(count)), UNIT)


def slopes(rng: Random, count: int) -> list[float]:
    return (rng.uniform(0.5, 2, count) * rng.choice([-1, 1], count)).tolist()


def plane_of(weights: list[float]) -> Surface:
    return lambda **x: 20 + sum(w * value for w, value in zip(weights, x.values(), strict=True))


def level(rng: Random) -> float:
    return math.exp(rng.uniform(math.log(0.1), math.log(1.5)))


def plane(count: int, noise: str, ratio: float = 1, **options: Any) -> Callable[[Random], Case]:
    """The standard deviation grows `ratio` times along the first factor."""

    def draw(rng: Random) -> Case:
        sd = level(rng) * math.sqrt(count / 2) * (1 if ratio == 1 else 2) * (noise != "none")
        spread = lambda **x: sd * ratio ** ((next(iter(x.values())) - 1) / 2)  # noqa: E731
        shape = "normal" if noise == "none" else noise
        return noisy(units(count), plane_of(slopes(rng, count)), spread, shape, **options)

    return draw


def bent(
    count: int, bend: Surface, noise: str, sizes: tuple[float, float] = (0.2, 3), **options: Any
) -> Callable[[Random], Case]:
    """A plane plus a bend, from harmless to gross, through the hard cases near the tolerance."""

    def draw(rng: Random) -> Case:
        flat, size = plane_of(slopes(rng, count)), rng.uniform(*sizes) * rng.choice([-1, 1])
        where, sd = rng.uniform(-0.6, 0.6), level(rng) * (noise != "none")
        mean = lambda **x: flat(**x) + size * bend(where, *x.values())  # noqa: E731
        return noisy(units(count), mean, sd, "normal" if noise == "none" else noise, **options)

    return draw


def quadratic(rng: Random) -> Case:
    line, weights = plane_of(slopes(rng, 3)), slopes(rng, 6)

    def mean(**x: Any) -> Any:
        pairs = itertools.combinations_with_replacement(x.values(), 2)
        return line(**x) + sum(w * a * b for w, (a, b) in zip(weights, pairs, strict=True))

    return noisy(units(3), mean, level(rng), "normal")


def flat(rng: Random) -> Case:
    return noisy(units(2), lambda a, b: 5 + 0 * a, 1.0, "exponential")


def partly_silent(rng: Random) -> Case:
    sd = 2 * level(rng)
    return noisy(units(2), plane_of(slopes(rng, 2)), lambda a, b: sd * np.maximum(a + b, 0) / 2, "normal")


def multiplicative(count: int, noise: str, **options: Any) -> Callable[[Random], Case]:
    def draw(rng: Random) -> Case:
        exponent, share = plane_of(slopes(rng, count)), level(rng) / 4
        mean = lambda **x: np.exp((exponent(**x) - 20) / math.sqrt(count))  # noqa: E731
        return noisy(units(count), mean, lambda **x: share * mean(**x), noise, **options)

    return draw


def power_law(rng: Random) -> Case:
    p, q = rng.uniform(0.3, 1.2, 2)
    mean = lambda a, b: a**p / b**q  # noqa: E731
    return noisy({"a": (1.0, 20.0), "b": (1.0, 10.0)}, mean, lambda a, b: 0.1 * mean(a, b), "lognormal")


def rare_counts(rng: Random) -> Case:
    rate = rng.uniform(0.02, 0.1)
    mean = lambda a, b: rate * (1 + 0.6 * a + 0.3 * b)  # noqa: E731
    options = {"precision": "10%", "tolerance": "20%"}
    return Case(lambda a, b, rng: rng.poisson(mean(a, b)), units(2), {"y": mean}, options)


def mixed(rng: Random) -> Case:
    w, size = slopes(rng, 5), rng.uniform(0, 2)
    factors = {"rate": (0.5, 1.5), "servers": (1, 5), "size": [10, 20, 50], "rule": ["fifo", "spt", "edd"]}

    def mean(rate: Any, servers: Any, size_: Any, rule: Any, batch: Any) -> Any:
        line = 2 * w[0] * rate + w[1] * servers / 2 + w[2] * size_ / 20 + 2 * w[3] * (rule == "spt")
        return 30 + line + 2 * w[4] * batch + 4 * size * (rate - 1) * (rule == "edd")

    return noisy(
        {**factors, "batch": [False, True]}, lambda **x: mean(*x.values()), level(rng), "exponential"
    )


def screening(rng: Random) -> Case:
    factors = units(30)
    names = [f"x{i}" for i in sorted(rng.choice(30, 4, replace=False))]
    pair, w = sorted(rng.choice(4, 2, replace=False)), slopes(rng, 5)

    def mean(**x: Any) -> Any:
        line = sum(weight * x[name] for weight, name in zip(w, names, strict=False))
        return 20 + line + w[4] * x[names[pair[0]]] * x[names[pair[1]]]

    case = noisy(factors, mean, level(rng), "exponential")
    return attrs.evolve(case, finds=(*names, f"{names[pair[0]]}:{names[pair[1]]}"))


def several(rng: Random) -> Case:
    flat_one, other, size, sd = (
        plane_of(slopes(rng, 3)),
        plane_of(slopes(rng, 3)),
        rng.uniform(0, 2),
        level(rng),
    )
    means = {
        "cost": flat_one,
        "wait": lambda a, b, c: other(a=a, b=b, c=c) + size * a * b,
        "lost": lambda a, b, c: np.exp(a - c / 2),
    }

    def simulation(rng: Random, **x: float) -> dict[str, float]:
        errors = (sd * rng.standard_normal(), sd * NOISES["exponential"](rng), 0.3 * NOISES["lognormal"](rng))
        return {name: mean(**x) + error for (name, mean), error in zip(means.items(), errors, strict=True)}

    return Case(simulation, units(3), means)


def time_in_system(arrival: float, service: float, rng: Random) -> float:
    """The mean over the first customers of an M/M/1 queue that starts empty, by Lindley's recursion."""
    gaps, works = rng.standard_exponential((2, CUSTOMERS)) / [[arrival], [service]]
    walk = np.concatenate([[0], np.cumsum(works[:-1] - gaps[1:])])
    return float(np.mean(walk - np.minimum.accumulate(walk) + works))


def _exact_time(arrival: Any, service: Any) -> Any:
    """It depends on the load alone, in units of the service time, and smoothly enough for a spline."""
    return _time_by_load()(arrival / service) / service


@functools.cache
def _time_by_load() -> CubicSpline:
    loads = np.linspace(0.25, 0.91, 133)
    return CubicSpline(loads, [_services_waited(load) for load in loads])


def _services_waited(load: float) -> float:
    """From the Markov chain of the number that an arrival finds: a geometric number leave between two."""
    leaves, found, total = 1 / (load + 1), np.eye(1, 300)[0], 0.0
    for _ in range(CUSTOMERS):
        total += found @ np.arange(len(found)) + 1
        found = lfilter([1 - leaves], [1, -leaves], np.concatenate([[0], found[:-1]])[::-1])[::-1]
        found[0] = 1 - found[1:].sum()
    return total / CUSTOMERS


@functools.cache
def _queue_sd(arrival: float, service: float) -> float:
    rng = np.random.default_rng(0)
    return float(np.std([time_in_system(arrival, service, rng) for _ in range(20_000)]))


def queue(
    arrival: tuple[float, float], service: tuple[float, float], **options: Any
) -> Callable[[Random], Case]:
    factors = {"arrival": arrival, "service": service}
    case = Case(time_in_system, factors, {"y": _exact_time}, options, np.vectorize(_queue_sd))
    return lambda rng: case


def grid(**levels: list[float]) -> dict[str, list[float]]:
    return dict(zip(levels, map(list, zip(*itertools.product(*levels.values()), strict=True)), strict=True))


def queue_grid(precision: float) -> Callable[[Random], Case]:
    design = grid(arrival=[0.5, 0.7, 0.9], service=[1.0, 1.2, 1.4])
    return queue((0.5, 0.9), (1.0, 1.4), model="quadratic", design=design, precision=precision)


def given(noise: str, ratio: float, precision: float, **options: Any) -> Callable[[Random], Case]:
    """A quadratic on a 3 by 3 grid. The standard deviation falls from 1 to 1 / ratio along a diagonal."""
    case = noisy(
        units(2),
        lambda a, b: 20 + 3 * a - 2 * b + a * b + a * a,
        lambda a, b: ratio ** ((a + b - 2) / 4),
        noise,
        model="quadratic",
        design=grid(a=[-1, 0, 1], b=[-1, 0, 1]),
        precision=precision,
        **options,
    )
    return lambda rng: case


def product(where: float, a: Any, b: Any, *rest: Any) -> Any:
    return a * b


def saddle(where: float, a: Any, b: Any, *rest: Any) -> Any:
    return a * a - b * b


def bowl(where: float, a: Any, *rest: Any) -> Any:
    return (a - where) ** 2 + sum(x * x for x in rest[:1])


def step(where: float, a: Any, *rest: Any) -> Any:
    return 2.0 * (a > where)


def wave(where: float, a: Any, b: Any) -> Any:
    return np.sin(4 * (a - where)) * np.cos(2 * b)


SCENARIOS = [
    Scenario("M/M/1 grid, h = 0.6", "given", queue_grid(0.6)),
    Scenario("M/M/1 grid, h = 0.3", "given", queue_grid(0.3)),
    Scenario("M/M/1 grid, h = 0.15", "given", queue_grid(0.15)),
    Scenario("grid, normal", "given", given("normal", 1, 0.23)),
    Scenario("grid, lognormal", "given", given("lognormal", 1, 0.23)),
    Scenario("grid, exponential, sd 1:10", "given", given("exponential", 10, 0.08)),
    Scenario("grid, lognormal, sd 1:70", "given", given("lognormal", 70, 0.05)),
    Scenario("grid, lognormal, sd 1:70, few runs", "given", given("lognormal", 70, 0.3)),
    Scenario("grid, exponential, sd 1:4, few runs", "given", given("exponential", 4, 0.25)),
    Scenario("flat, exponential", "plane", flat),
    Scenario("plane, 1 factor, lognormal", "plane", plane(1, "lognormal")),
    Scenario("plane, 2 factors, normal", "plane", plane(2, "normal")),
    Scenario("plane, 2 factors, lognormal, sd 1:70", "plane", plane(2, "lognormal", 70)),
    Scenario("plane, 5 factors, exponential, sd 1:10", "plane", plane(5, "exponential", 10)),
    Scenario("plane, 12 factors, normal", "plane", plane(12, "normal")),
    Scenario("plane, some points without noise", "plane", partly_silent),
    Scenario("plane, no noise", "plane", plane(3, "none")),
    Scenario("plane, rare-event counts", "plane", rare_counts),
    Scenario("plane, lognormal, sd 1:10, common seeds", "plane", plane(2, "lognormal", 10, seeds="common")),
    Scenario("interaction, 2 factors, exponential", "fittable", bent(2, product, "exponential")),
    Scenario("interaction, 4 factors, normal", "fittable", bent(4, product, "normal")),
    Scenario("interaction, normal, common seeds", "fittable", bent(3, product, "normal", seeds="common")),
    Scenario("saddle, 2 factors, normal", "fittable", bent(2, saddle, "normal")),
    Scenario("saddle, 5 factors, lognormal", "fittable", bent(5, saddle, "lognormal", (0.5, 6))),
    Scenario("saddle, no noise", "fittable", bent(3, saddle, "none")),
    Scenario("bowl, 1 factor, exponential", "fittable", bent(1, bowl, "exponential")),
    Scenario("bowl, 8 factors, normal", "fittable", bent(8, bowl, "normal", (0.5, 8))),
    Scenario("every second-order term, 3 factors, normal", "fittable", quadratic),
    Scenario("multiplicative, 2 factors, lognormal", "fittable", multiplicative(2, "lognormal")),
    Scenario("multiplicative, 6 factors, normal", "fittable", multiplicative(6, "normal")),
    Scenario("power law, lognormal", "fittable", power_law),
    Scenario("M/M/1", "fittable", queue((0.4, 0.7), (1.0, 1.5))),
    Scenario("M/M/1, common seeds", "fittable", queue((0.4, 0.7), (1.0, 1.5), seeds="common")),
    Scenario("mixed kinds, 5 factors, exponential", "fittable", mixed),
    Scenario("3 responses", "fittable", several),
    Scenario("30 factors, 4 matter", "fittable", screening),
    Scenario("step, normal", "other", bent(2, step, "normal")),
    Scenario("step, no noise", "other", bent(2, step, "none")),
    Scenario("wave, exponential", "other", bent(2, wave, "exponential")),
]
