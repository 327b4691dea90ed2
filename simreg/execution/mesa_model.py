"""A Mesa model class as a simulation. Mesa is imported only by the class itself."""

from __future__ import annotations

import contextlib
import functools
import importlib
import inspect
import numbers
import sys
from typing import Any

import numpy as np

from simreg.curves import LONGEST_CURVE, Curve
from simreg.errors import SimregError
from simreg.runs import RANDOM_PARAMETERS

STEPS = 100
# The parameters through which a model may take its seed. It gets the first that it has.
_SEEDS = ("seed", "rng", "random_seed")
_SIMULATOR = "simulator"


def _mesa_base(kind: Any) -> type | None:
    bases = kind.__mro__ if isinstance(kind, type) else ()
    return next((b for b in bases if b.__name__ == "Model" and b.__module__.split(".")[0] == "mesa"), None)


def is_mesa_model(value: Any) -> bool:
    return _mesa_base(value) is not None


def _parameters(kind: type) -> dict[str, inspect.Parameter]:
    """Those of its constructor and, where that passes `**kwargs` on, those of its parents."""
    found: dict[str, inspect.Parameter] = {}
    rest: list[inspect.Parameter] = []
    for base in kind.__mro__[: kind.__mro__.index(_mesa_base(kind) or object)]:
        if "__init__" in vars(base):
            own = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
            for each in own:
                if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                    # A parent's parameter may be filled by the child.
                    default = None if rest and each.default is each.empty else each.default
                    found.setdefault(each.name, each.replace(kind=each.KEYWORD_ONLY, default=default))
            if not (passing := [each for each in own if each.kind is each.VAR_KEYWORD]):
                break
            rest = passing
    return found | {each.name: each for each in rest}


class Mesa:
    """A Mesa model class, unchanged, as a simulation. Its constructor's parameters may be factors.

    A run builds the model on the run's seed, and steps it `steps` times or until `running` is false. Each
    model reporter of its DataCollector that gives numbers is a curve.
    """

    def __init__(self, model: type, steps: int = STEPS) -> None:
        if not isinstance(model, type) or not (is_mesa_model(model) or hasattr(model, "step")):
            raise SimregError(
                f"simreg.Mesa takes the model's class itself, such as WolfSheep, not {model!r}."
            )
        if (
            isinstance(steps, bool)
            or not isinstance(steps, numbers.Integral)
            or not 0 < steps < LONGEST_CURVE
        ):
            raise SimregError(f"steps must be a whole number from 1 to {LONGEST_CURVE - 1:,}, not {steps!r}.")
        self.model: type = model
        self.steps: int = int(steps)
        self.__name__: str = model.__name__
        supplied = (*_SEEDS, *RANDOM_PARAMETERS, _SIMULATOR)
        free = [each for name, each in _parameters(model).items() if name not in supplied]
        self.__signature__ = inspect.Signature(
            [inspect.Parameter("seed", inspect.Parameter.KEYWORD_ONLY), *free]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Mesa, (self.model, self.steps)

    def __repr__(self) -> str:
        return f"Mesa({self.__name__}, steps={self.steps})"

    def __call__(self, *, seed: int, **arguments: Any) -> dict[str, Curve]:
        parameters, kind = _parameters(self.model), self.model
        if name := next((name for name in _SEEDS if name in parameters), None):
            as_number = name != "rng" or parameters[name].annotation in (int, "int", int | None, "int | None")
            arguments[name] = seed if as_number else np.random.default_rng(seed)
        elif base := _mesa_base(kind):
            kind = _seeded(kind, base, seed)
        if _SIMULATOR in parameters:
            events = importlib.import_module("mesa.experimental.devs")
            continuous = "DEVSimulator" in str(parameters[_SIMULATOR].annotation)
            arguments[_SIMULATOR] = events.DEVSimulator() if continuous else events.ABMSimulator()
        model = kind(**arguments)
        try:
            return self._curves(model, self._step(model, arguments.get(_SIMULATOR)))
        finally:
            _release(model)

    def _step(self, model: Any, simulator: Any) -> list[int]:
        """Run it, and give the step at which each row was collected."""
        # What a model has left to its simulator, such as grass that grows again, `step` would skip.
        scheduled = getattr(simulator, "model", None) is model
        advance, steps = (
            functools.partial(simulator.run_for, 1) if scheduled else model.step,
            [0] * _rows(model),
        )
        for step in range(1, self.steps + 1):
            if not getattr(model, "running", True):
                break
            advance()
            steps += [step] * (_rows(model) - len(steps))
        return steps

    def _curves(self, model: Any, steps: list[int]) -> dict[str, Curve]:
        # As in the collector's own table, a first row made during the first step is number 0.
        times, curves = np.array(steps) - (steps[:1] == [1]), {}
        for name, values in _reported(model).items() if steps else ():
            with contextlib.suppress(SimregError):
                curves[str(name)] = Curve(values, times)
        if not curves:
            raise SimregError(
                f"{self.__name__} collected no numbers. It needs a DataCollector with model_reporters, and "
                "must call its `collect` as it steps."
            )
        return curves


def _seeded(kind: type, base: type, seed: int) -> type:
    """For a class that takes no seed: the same with a parent that hands one to Mesa's own constructor."""

    def start(self: Any, *arguments: Any, **named: Any) -> None:
        vars(base)["__init__"](self, *arguments, **{**named, "seed": seed, "rng": None})

    return type(kind.__name__, (kind, type("Seeded", (base,), {"__init__": start})), {})


def _release(model: Any) -> None:
    """Mesa 3 keeps every model in memory, through its count of agents and its cache of neighbourhoods."""
    getattr(getattr(sys.modules.get("mesa"), "Agent", None), "_ids", {}).pop(model, None)
    cell = getattr(sys.modules.get("mesa.discrete_space"), "Cell", object)
    for method in vars(cell).values():
        if hasattr(method, "cache_clear"):
            method.cache_clear()


def _reported(model: Any) -> dict[str, list[Any]]:
    held = [model.datacollector] if hasattr(model, "datacollector") else vars(model).values()
    return next((each.model_vars for each in held if hasattr(each, "model_vars")), {})


def _rows(model: Any) -> int:
    return max(map(len, _reported(model).values()), default=0)
