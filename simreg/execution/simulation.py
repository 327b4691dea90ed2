"""A user's callable, checked against the factors, and called with a point and a seed."""

from __future__ import annotations

import copy
import functools
import inspect
import itertools
import os
import random
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from time import perf_counter
from typing import Any, TypeAlias

import attrs
import numpy as np

from simreg.curves import TooLongError
from simreg.errors import SimregError, listing, suggestion, users_traceback
from simreg.execution.generators import Streams, generators
from simreg.execution.mesa_model import is_mesa_model
from simreg.execution.outputs import failure, read_outcome
from simreg.execution.programs.command import Command, PartialResultError
from simreg.factors import Point
from simreg.runs import RANDOM_PARAMETERS, Outcome, Task

Deliver: TypeAlias = Callable[[Task, Outcome], None]
"""Takes a finished run. It gets the very task object that was handed out."""

_FLOAT = re.compile(r"\bfloat(ing|64|32)?\b")
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@attrs.frozen(eq=False)
class Model:
    """A simulation that is ready to run. `changeable` holds the arguments of which each run gets a copy."""

    function: Callable[..., Any]
    names: tuple[str, ...]
    random: tuple[str, ...]
    positional: tuple[Any, ...]
    constant: dict[str, Any]
    changeable: dict[str, Any]

    def call(self, point: Point, seed: int, rng: np.random.Generator | None = None) -> Any:
        """Seed everything, and return what the simulation returns. Exceptions pass."""
        arguments = self.constant.copy()
        for position, name in enumerate(self.names):
            arguments[name] = point[position]
        if self.changeable:
            arguments.update(copy.deepcopy(self.changeable))
        if "rng" in self.random:
            arguments["rng"] = rng or np.random.default_rng(seed)
        if "seed" in self.random:
            arguments["seed"] = seed
        if "streams" in self.random:
            arguments["streams"] = Streams(seed)
        positional = self.positional and [copy.deepcopy(v) if _needs_copy(v) else v for v in self.positional]
        random.seed(seed)
        np.random.seed(seed)
        return self.function(*positional, **arguments)

    def run_each(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Make each run as its outcome is asked for. An exception is an outcome."""
        rngs = generators([task[2] for task in tasks]) if "rng" in self.random else itertools.repeat(None)
        for (point, _, seed), rng in zip(tasks, rngs, strict=False):
            started = perf_counter()
            try:
                returned = self.call(point, seed, rng)
            except PartialResultError as error:
                # Only the study knows whether it needs the outputs that could not be read.
                yield read_outcome(error.outputs, perf_counter() - started)._replace(error=str(error))
            except (Exception, SystemExit) as error:
                seconds, hopeless = perf_counter() - started, isinstance(error, TooLongError)
                yield failure(users_traceback(error), seconds, misshapen=hopeless)
            else:
                yield read_outcome(returned, perf_counter() - started)


def simulation_name(simulation: Callable[..., Any]) -> str:
    while isinstance(simulation, functools.partial):
        simulation = simulation.func
    return str(getattr(simulation, "__name__", type(simulation).__name__))


def _parameters(simulation: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    if not callable(simulation):
        raise SimregError(
            f"The simulation must be a function, not {simulation!r}. Pass the function itself, without "
            "calling it, or wrap a program in simreg.Command."
        )
    if is_mesa_model(simulation):
        name = simulation_name(simulation)
        raise SimregError(f"{name} is a Mesa model. Say how long to run it: simreg.Mesa({name}, steps=100).")
    if inspect.iscoroutinefunction(simulation) or inspect.isgeneratorfunction(simulation):
        raise SimregError(
            f"{simulation_name(simulation)}() is a generator or a coroutine, so calling it runs nothing. "
            "Pass a plain function that runs the whole simulation and returns its outputs."
        )
    try:
        return inspect.signature(simulation).parameters
    except (TypeError, ValueError):
        # Compiled functions may hide their signature. The first run then shows whether the names fit.
        return {"factors": inspect.Parameter("factors", inspect.Parameter.VAR_KEYWORD)}


def float_parameters(simulation: Callable[..., Any]) -> set[str]:
    """The parameters annotated `float`, for which a range such as (1, 5) is continuous."""
    return {name for name, given in _parameters(simulation).items() if _FLOAT.search(str(given.annotation))}


def check_signature(simulation: Callable[..., Any], names: Sequence[str], fixed: Mapping[str, Any]) -> None:
    """Refuse factors and fixed arguments that the simulation does not take, and parameters left unfilled."""
    if isinstance(simulation, Command):
        simulation.check([*names, *fixed])
    parameters = _parameters(simulation).values()
    title = f"{simulation_name(simulation)}()"
    for parameter in parameters:
        if parameter.kind is parameter.POSITIONAL_ONLY and parameter.default is parameter.empty:
            raise SimregError(
                f"{title} takes {parameter.name!r} by position only, and simreg passes everything by name. "
                "Wrap it in a function with ordinary parameters."
            )
    taken = {p.name: p for p in parameters if p.kind in _BY_NAME and p.name not in RANDOM_PARAMETERS}
    free = [name for name in taken if name not in names and name not in fixed]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for role, given in (("factor", names), ("fixed argument", fixed)):
            for name in given:
                if name not in taken:
                    advice = suggestion(name, free or taken) or "Add a parameter of that name."
                    if len(taken) == 1 < len(names) and free:
                        advice = (
                            f"Each factor is passed by name. If {free[0]!r} is a dict of them, write "
                            f"**{free[0]} in its place."
                        )
                    raise SimregError(f"{title} does not take the {role} {name!r}. {advice}")
    if unfilled := [name for name in free if taken[name].default is inspect.Parameter.empty]:
        raise SimregError(
            f"{title} also needs {listing(map(repr, unfilled))}. Give each a range among the factors, or a "
            "value in `fixed`. Random numbers come through a parameter named rng, seed or streams."
        )


def _is_immutable(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_immutable, value))
    return isinstance(value, int | float | complex | str | bytes | range | os.PathLike | None)


def _needs_copy(value: Any) -> bool:
    if _is_immutable(value):
        return False
    try:
        return copy.deepcopy(value) is not value
    except Exception:
        # A connection, a lock or a module has no copy: sharing it is the only thing that can be meant.
        return False


def wrap(simulation: Callable[..., Any], names: Sequence[str], fixed: Mapping[str, Any]) -> Model:
    parameters = _parameters(simulation)
    wanted = tuple(n for n in RANDOM_PARAMETERS if n in parameters and parameters[n].kind in _BY_NAME)
    positional: tuple[Any, ...] = ()
    if type(simulation) is functools.partial:
        # What a partial holds are arguments too, which a run must not change for the next.
        held = {name: value for name, value in simulation.keywords.items() if name not in (*names, *wanted)}
        positional, fixed, simulation = simulation.args, {**held, **fixed}, simulation.func
    changeable = {name: value for name, value in fixed.items() if _needs_copy(value)}
    constant = {name: value for name, value in fixed.items() if name not in changeable}
    return Model(simulation, tuple(names), wanted, positional, constant, changeable)
