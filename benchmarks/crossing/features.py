"""The features that are crossed, a row each, and the small study with a known truth that a seed draws."""

import math
import random
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

import simreg
from simreg import Factor

Point = dict[str, Any]

# The kind's weight in the draw, and its budgets from the factors' count.
KINDS: dict[str, tuple[float, Callable[[int], list[int]]]] = {
    "campaign": (10, lambda k: [k + 1, k + 3, k + 4, 2 * k + 5, 4 * k + 8, 10 * k, 45, 70, 130]),
    "optimize": (3, lambda k: [3, 2 * k + 8, 30, 60, 120]),
    "compare": (3, lambda k: [5, 12, 40, 150, 400]),
    "estimate": (1, lambda k: [1, 3, 12, 40, 300]),
    "fit": (2, lambda k: [k + 1, k + 3, 4 * k + 8, 60]),
}
COUNTS = (1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 7, 12)
FACTORS = {
    "continuous": Factor(0.0, 1.0),
    "signed": Factor(-30.0, 50.0),
    "narrow": Factor(1000.0, 1000.5),
    "log": Factor(1e-3, 10.0, log=True),
    "integer": Factor(1, 40, integer=True),
    "few integers": Factor(0, 2, integer=True),
    "log integer": Factor(1, 1000, log=True, integer=True),
    "levelled": Factor(levels=[10, 20, 50, 60]),
    "switch": Factor(levels=[False, True], qualitative=True),
    "qualitative": Factor(levels=["fifo", "spt", "edd"], qualitative=True),
    "many levels": Factor(levels=list("pqrstu"), qualitative=True),
}
# The signal, from 0 to 1, of the first two factors' places in their ranges. The others are idle.
SHAPES: dict[str, Callable[[float, float], float]] = {
    "plane": lambda u, v: 0.7 * u + 0.3 * v,
    "product": lambda u, v: 0.4 * u + 0.6 * u * v,
    "bowl": lambda u, v: 1.6 * (u - 0.3) ** 2 + 0.2 * v,
    "steep": lambda u, v: 0.1 / (1.1 - 0.7 * u - 0.3 * v),
    "kink": lambda u, v: max(u - 0.4, 0) + 0.4 * v,
    "step": lambda u, v: 0.7 * (u > 0.6) + 0.3 * v,
}


class Output(NamedTuple):
    """One run's value from the signal, and its true mean."""

    draw: Callable[[float, np.random.Generator], Any]
    mean: Callable[[float], float]
    exact: bool = False
    chance: bool = False


def line(signal: float) -> float:
    return 2.137 + 5.3 * signal


def normal(scale: float = 1, shift: float = 0, sd: float = 0.3) -> Output:
    return Output(lambda s, rng: shift + scale * rng.normal(line(s), sd), lambda s: shift + scale * line(s))


def yes_no(base: float, slope: float) -> Output:
    return Output(
        lambda s, rng: bool(rng.random() < base + slope * s), lambda s: base + slope * s, chance=True
    )


OUTPUTS = {
    "normal": normal(),
    "quiet": normal(sd=0.01),
    "loud": normal(sd=4),
    "signed": normal(shift=-4),
    "huge": normal(1e120),
    "tiny": normal(1e-120),
    "offset": normal(shift=1e7),
    "skewed": Output(lambda s, rng: line(s) * rng.lognormal(-0.125, 0.5), line),
    "wild": Output(
        lambda s, rng: rng.normal(line(s), 0.3) + 20 * (rng.random() < 0.05), lambda s: line(s) + 1
    ),
    "constant": Output(lambda s, rng: 7.25, lambda s: 7.25, exact=True),
    "zero": Output(lambda s, rng: 0, lambda s: 0),
    "deterministic": Output(lambda s, rng: line(s), line, exact=True),
    "rounded": Output(lambda s, rng: round(20 * s), lambda s: round(20 * s)),
    "whole": Output(lambda s, rng: int(rng.poisson(0.2 + 6 * s)), lambda s: 0.2 + 6 * s),
    "yes/no": yes_no(0.05, 0.9),
    "rare": yes_no(0.005, 0.04),
    "mostly zero": Output(lambda s, rng: (rng.random() < 0.3 * s) * rng.exponential(40), lambda s: 12 * s),
    "subruns": Output(lambda s, rng: rng.normal(line(s), 0.8, 8), line),
    "curve": Output(lambda s, rng: simreg.Curve(rng.normal(line(s) / 6, 0.1, 6).cumsum()), line),
}


def place(factor: Factor, value: Any) -> float:
    """From 0 to 1 over the factor's range, by which a value outside it is known."""
    if factor.levels is not None:
        return factor.levels.index(value) / (len(factor.levels) - 1)
    low, high, value = (math.log(x) if factor.log else x for x in (factor.low, factor.high, value))
    return (value - low) / (high - low)


def value_at(factor: Factor, share: float) -> Any:
    if factor.levels is not None:
        return factor.levels[round(share * (len(factor.levels) - 1))]
    low, high = factor.low, factor.high
    value = min(low * (high / low) ** share if factor.log else low + share * (high - low), high)
    return round(value) if factor.integer else value


@attrs.frozen
class Model:
    """The simulation. A `trouble` strikes by a luck of its own, so it leaves the means as they are."""

    factors: dict[str, Factor]
    shape: str
    outputs: dict[str, str]
    troubles: tuple[str, ...] = ()
    control: bool = False

    def places(self, point: Point) -> list[float]:
        return [place(factor, point[name]) for name, factor in self.factors.items()]

    def signal(self, point: Point) -> float:
        return SHAPES[self.shape](*[*self.places(point), 0.5][:2])

    def output(self, response: str) -> Output:
        """A curve's response is named after its summary."""
        return OUTPUTS[self.outputs[response.removeprefix("final(").removesuffix(")")]]

    def mean(self, response: str, point: Point) -> float:
        return self.output(response).mean(self.signal(point))

    def __call__(self, seed: int, **point: Any) -> dict[str, Any]:
        signal = self.signal(point)
        outputs = {
            name: OUTPUTS[kind].draw(signal, np.random.default_rng([seed, i]))
            for i, (name, kind) in enumerate(self.outputs.items())
        }
        if self.control:
            outputs["luck"] = np.random.default_rng([seed, 0]).normal() + random.Random(seed).gauss(0, 0.5)
        for name in self.troubles:
            outputs = TROUBLES[name](outputs, self.places(point), random.Random(f"{seed} {name}").random())
        return outputs


def crash(outputs: Point, now: bool) -> Point:
    if now:
        raise RuntimeError("The model broke down.")
    return outputs


def spoil(outputs: Point, now: bool, value: float | None) -> Point:
    return outputs | {max(outputs): value} if now else outputs


# What becomes of a run's outputs, from the factors' places and a uniform number.
TROUBLES: dict[str, Callable[[Point, list[float], float], Point]] = {
    "fails by chance": lambda outputs, u, luck: crash(outputs, luck < 0.12),
    "fails in a corner": lambda outputs, u, luck: crash(outputs, min(u[:2]) > 0.8),
    "fails at one end": lambda outputs, u, luck: crash(outputs, u[-1] < 0.15),
    "fails in the middle": lambda outputs, u, luck: crash(outputs, abs(u[0] - 0.5) < 0.05),
    "sometimes missing": lambda outputs, u, luck: spoil(outputs, luck < 0.1, None),
    "sometimes infinite": lambda outputs, u, luck: spoil(outputs, luck < 0.1, math.inf),
    "undefined at one end": lambda outputs, u, luck: spoil(outputs, u[0] > 0.9, math.nan),
}
TROUBLE_CHANCE = 0.06


@attrs.define
class Case:
    """A study. `arguments` go to the kind's function, and the `features` name all that was drawn."""

    seed: int
    kind: str
    model: Model
    budget: int
    features: list[str]
    arguments: dict[str, Any] = attrs.field(factory=dict)
    allowed: Callable[[Point], bool] = lambda point: True

    def points(self, rng: random.Random, count: int) -> list[Point]:
        """Points that keep to the rules."""
        factors = self.model.factors.items()
        drawn = ({name: value_at(f, rng.random()) for name, f in factors} for _ in range(50 * count))
        return [point for point, _ in zip(filter(self.allowed, drawn), range(count), strict=False)]


def rule(case: Case, rng: random.Random) -> dict[str, Any]:
    """Cuts off a corner, or the top of a lone factor's range. As text or as a function."""
    factors = dict(rng.sample(sorted(case.model.factors.items()), min(2, len(case.model.factors))))
    edges = {name: value_at(f, 1 if f.qualitative else 0.6) for name, f in factors.items()}
    case.allowed = lambda point: any(
        point[name] != edge if factors[name].qualitative else point[name] <= edge
        for name, edge in edges.items()
    )
    text = " or ".join(f"{n} {'!=' if factors[n].qualitative else '<='} {e!r}" for n, e in edges.items())
    return {"where": text if rng.random() < 0.8 else lambda **point: case.allowed(point)}


def control(case: Case, rng: random.Random) -> dict[str, Any]:
    if "subruns" in case.features:
        return {}
    case.model = attrs.evolve(case.model, control=True)
    return {"controls": {"luck": 0.0}}


def constraint(case: Case, rng: random.Random) -> dict[str, Any]:
    *_, (name, kind) = case.model.outputs.items()
    bound = OUTPUTS[kind].mean(rng.uniform(0.1, 0.9))
    if name == "y1":
        return {}
    return {
        "constraints": {name: rng.choice([(None, bound), (bound, None)])},
        "maximize": rng.random() < 0.5,
    }


def design(case: Case, rng: random.Random) -> dict[str, Any]:
    points = case.points(rng, rng.choice([2, 2 * len(case.model.factors) + 4]))
    return {"design": pd.DataFrame(points)}


def one_of(name: str, *values: Any) -> Callable[[Case, random.Random], dict[str, Any]]:
    return lambda case, rng: {name: rng.choice(values)}


def no_arguments(case: Case, rng: random.Random) -> dict[str, Any]:
    return {}


MODELS = ("linear", "interactions", "quadratic", "polynomial", "kriging")
STUDIES = "campaign optimize compare estimate"
# The kinds that take the option, its chance, and its arguments. Those without any change how a study is made.
OPTIONS: dict[str, tuple[str, float, Callable[[Case, random.Random], dict[str, Any]]]] = {
    "rules": ("campaign optimize", 0.25, rule),
    "seeds": (f"{STUDIES} fit", 0.4, one_of("seeds", "common", "independent")),
    "controls": ("campaign compare estimate fit", 0.1, control),
    "maximize": ("optimize compare", 0.4, one_of("maximize", True, False)),
    "constraints": ("optimize compare", 0.6, constraint),
    "search": ("optimize", 0.4, one_of("search", "local", "global")),
    "start": ("optimize", 0.3, lambda case, rng: {"start": case.points(rng, 1)[0]}),
    "batch": (STUDIES, 0.2, one_of("batch", 4, 16, 50)),
    "precision": ("campaign compare estimate", 0.3, one_of("precision", "1%", "20%", "50%")),
    "tolerance": ("campaign fit", 0.3, one_of("tolerance", "3%", "25%", "50%")),
    "confidence": ("campaign compare estimate fit", 0.1, one_of("confidence", 0.99)),
    "transform": ("campaign fit", 0.15, one_of("transform", "log", "sqrt", "reciprocal", "auto")),
    "model": ("campaign fit", 0.3, one_of("model", *MODELS)),
    "estimator": ("fit", 0.3, one_of("estimator", "ols", "ewls", "rank", "lad", "huber")),
    "design": ("campaign", 0.15, design),
    "allocation": ("campaign", 0.15, one_of("allocation", "sls", "equal")),
    "outliers": ("campaign", 0.15, one_of("outliers", "drop")),
    "deterministic": ("campaign fit", 0.1, one_of("deterministic", True)),
    "reuse": (STUDIES, 0.2, no_arguments),
    "store": (STUDIES, 0.4, no_arguments),
    "ask and tell": ("campaign compare estimate", 0.15, no_arguments),
    "smaller budget first": ("campaign compare estimate", 0.3, no_arguments),
    "interrupted": (STUDIES, 0.15, no_arguments),
    "page": (f"{STUDIES} fit", 0.03, no_arguments),
}


def draw_case(seed: int, without: Collection[str] = ()) -> Case:
    """Each trouble and option has its own stream, so one can be added or left out and the rest stay."""
    rng = random.Random(seed)
    (kind,) = rng.choices(list(KINDS), [weight for weight, _ in KINDS.values()])
    factors = rng.choices(["continuous"] * 4 + list(FACTORS), k=rng.choice(COUNTS))
    outputs = rng.choices(["normal", "deterministic"] * 2 + list(OUTPUTS), k=rng.choice([1, 1, 1, 2, 2, 3]))
    troubles = [
        name
        for name in TROUBLES
        if random.Random(f"{seed} {name}").random() < TROUBLE_CHANCE and name not in without
    ]
    model = Model(
        {f"x{i}": FACTORS[name] for i, name in enumerate(factors, 1)},
        rng.choice(["plane", *SHAPES]),
        {f"y{i}": name for i, name in enumerate(outputs, 1)},
        tuple(troubles),
    )
    budget = rng.choice(KINDS[kind][1](len(factors)))
    case = Case(seed, kind, model, budget, [*factors, model.shape, *outputs, *troubles])
    for name, (kinds, chance, arguments) in OPTIONS.items():
        own = random.Random(f"{seed} {name}")
        if kind in kinds.split() and own.random() < chance and name not in without:
            case.features.append(name)
            case.arguments |= arguments(case, own)
    return case
