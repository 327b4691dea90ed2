"""A model as text that changes when its answers may: its code, and the user's code and values that it uses.

The text is the same in every process, and wherever the file lies.
"""

from __future__ import annotations

import contextlib
import difflib
import enum
import functools
import hashlib
import inspect
import io
import json
import logging
import os
import random
import sys
from collections.abc import Callable, Iterable, Mapping
from types import FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from simreg.execution.mesa_model import Mesa
from simreg.execution.programs.command import Command
from simreg.execution.sources import (
    function_text,
    global_names,
    is_own_file,
    is_own_module,
    laid_out,
    nested_code,
    tallies,
)

# A longer value is stored as its start and a hash.
LONGEST_TEXT = 2000
# Data is followed this deep, and through this many items of one value: enough for any table of parameters,
# and an end to a walk that strays into a whole library.
DEEPEST = 8
MOST_ITEMS = 200_000
# A refusal shows this many lines of the difference.
MOST_DIFF_LINES = 30
# What these hold differs from process to process, and is no part of a model. Mappings that are not dicts
# include the environment.
_OPAQUE = (random.Random, np.random.Generator, np.random.RandomState, logging.Logger, io.IOBase, Mapping)


@attrs.frozen
class Fingerprint:
    """Text by name. `state` names the values that runs change, such as counters and caches."""

    code: dict[str, str]
    values: dict[str, str]
    state: list[str] = attrs.field(factory=list)

    def after_runs(self, later: Fingerprint) -> Fingerprint:
        changed = [n for n in {**self.values, **later.values} if self.values.get(n) != later.values.get(n)]
        return attrs.evolve(self, state=sorted({*self.state, *changed}))

    def difference(self, now: Fingerprint) -> str:
        """What has changed, as the lines of a diff. Empty if nothing has."""
        lines = []
        for name in {**self.code, **now.code}:
            before, after = (laid_out(side.code.get(name, "")).splitlines() for side in (self, now))
            if before != after:
                changes = list(difflib.unified_diff(before, after, n=0))[2:]
                lines += [f"in {name}:", *(f"{c[0]} {c[1:].strip()}" for c in changes if c[0] != "@")]
        for name, value in now.values.items():
            if name not in (*self.state, *now.state) and self.values.get(name, value) != value:
                lines += [f"- {name} = {self.values[name]}", f"+ {name} = {value}"]
        if len(lines) > MOST_DIFF_LINES:
            lines[MOST_DIFF_LINES:] = [f"and {len(lines) - MOST_DIFF_LINES} more lines"]
        return "\n".join(f"  {line[:200]}" for line in lines)


def fingerprint(simulation: Callable[..., Any], fixed: Mapping[str, Any]) -> Fingerprint:
    function = main_function(simulation)
    reader = _Reader(function.__code__.co_filename if function else None, whole_paths=False)
    reader.read_simulation(simulation)
    for value in fixed.values():
        reader.text(value)
    return Fingerprint(reader.code, reader.values, sorted(reader.tallies & reader.values.keys()))


def value_text(value: Any) -> str:
    """A fixed argument as text. For plain data of ordinary size that is a Python literal."""
    return _Reader(None, whole_paths=True).text(value)


def main_function(simulation: Any) -> FunctionType | None:
    """The Python function behind partials, decorators, methods and callable objects."""
    if isinstance(simulation, Mesa):
        return next(iter(_methods(simulation.model)), None)
    while isinstance(simulation, functools.partial):
        simulation = simulation.func
    simulation = inspect.unwrap(getattr(simulation, "__func__", simulation))
    options = (simulation, inspect.getattr_static(type(simulation), "__call__", None))
    return next((option for option in options if isinstance(option, FunctionType)), None)


def _methods(kind: type) -> list[FunctionType]:
    return [member for member in vars(kind).values() if isinstance(member, FunctionType)]


def held_by(value: Any) -> dict[str, Any]:
    """What an object holds, but for what its class computes and caches."""
    kind = type(value)
    slots = [n for base in kind.__mro__ for n, v in vars(base).items() if inspect.ismemberdescriptor(v)]
    held = {n: getattr(value, n, None) for n in slots} | dict(getattr(value, "__dict__", {}))
    return {
        name: item
        for name, item in held.items()
        if not name.startswith("__") and not isinstance(getattr(kind, name, None), functools.cached_property)
    }


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


class _Reader:
    """Walks from a value to all the user's code that it reaches. Libraries are named, not entered."""

    def __init__(self, home: str | None, *, whole_paths: bool) -> None:
        self.code: dict[str, str] = {}
        self.values: dict[str, str] = {}
        self.tallies: set[str] = set()
        self._home, self._whole_paths = home, whole_paths
        self._seen: set[Any] = set()
        self._items = 0
        self._in_library = False

    def read_simulation(self, simulation: Any) -> None:
        """Each part gets a name of its own, so that a counter among them does not hide the others."""
        if isinstance(simulation, Command):
            self.code["the command"] = json.dumps({**simulation.to_json(), "folder": None}, indent=0)
            self.values |= simulation.hashes()
        elif isinstance(simulation, Mesa):
            self._keep([("the simulation", simulation.model), ("steps", simulation.steps)])
            # As of a function, its own file is read even where that is an installed library's.
            self.text(_methods(simulation.model))
        elif isinstance(simulation, functools.partial):
            self.read_simulation(simulation.func)
            self._keep({"arguments": simulation.args, **simulation.keywords}.items())
        elif isinstance(simulation, MethodType):
            self.values["the method"] = self.text(simulation.__func__)
            self.read_simulation(simulation.__self__)
        elif (
            inspect.isroutine(simulation)
            or isinstance(simulation, type)
            or hasattr(simulation, "__wrapped__")
        ):
            self.values["the simulation"] = self.text(simulation)
        else:
            self.values["the simulation"] = self.text(type(simulation))
            self._keep((f"self.{name}", value) for name, value in held_by(simulation).items())

    def text(self, value: Any) -> str:
        outer, self._items = self._items, 0
        text = self._text(value, 0)
        self._items = outer
        if len(text) > LONGEST_TEXT:
            return f"<{text[:60]}..., hash {_digest(text.encode(errors='replace'))}>"
        return text

    def _keep(self, named: Iterable[tuple[str, Any]], space: object = None) -> None:
        for name, value in named:
            if space is None or self._is_new((id(space), name)):
                text = self.text(value)
                self.values[_unused(name, self.values)] = text

    def _is_new(self, key: Any) -> bool:
        new = key not in self._seen
        self._seen.add(key)
        return new

    def _text(self, value: Any, depth: int) -> str:
        self._items += 1
        if depth > DEEPEST or self._items > MOST_ITEMS:
            return "<more>"
        try:
            return self._code_text(value, depth) or self._data_text(value, depth)
        except Exception:
            # Any object may turn up here, and one that resists being read must not stop a study.
            return f"<{type(value).__name__}>"

    def _code_text(self, value: Any, depth: int) -> str | None:
        if isinstance(value, ModuleType):
            return "<module>" if is_own_module(value) else f"<module {value.__name__}>"
        if not callable(value):
            return None
        if isinstance(value, Command):
            return f"<Command {value.arguments}, {value.hashes()}>"
        if isinstance(value, functools.partial):
            return f"partial{self._text((value.func, value.args, value.keywords), depth + 1)}"
        if isinstance(value, MethodType):
            return f"method{self._text((value.__self__, value.__func__), depth + 1)}"
        if isinstance(value, type):
            self._read_class(value)
        elif isinstance(value, FunctionType):
            self._read_function(value)
        if hasattr(value, "__wrapped__"):
            return self._text(value.__wrapped__, depth + 1)
        return f"<{value.__name__}>" if isinstance(getattr(value, "__name__", None), str) else None

    def _data_text(self, value: Any, depth: int) -> str:
        def inner(item: Any) -> str:
            return self._text(item, depth + 1)

        if isinstance(value, enum.Enum):
            return f"{inner(type(value))}.{value.name}"
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, str | os.PathLike):
            return self._path_text(value)
        if isinstance(value, int | float | complex | bytes | None):
            return repr(value)
        if isinstance(value, dict):
            return "{" + ", ".join(f"{inner(key)}: {inner(item)}" for key, item in value.items()) + "}"
        if isinstance(value, set | frozenset):
            return "{" + ", ".join(sorted(map(inner, value))) + "}" if value else "set()"
        if isinstance(value, list):
            return "[" + ", ".join(map(inner, value)) + "]"
        if isinstance(value, tuple):
            return "(" + ", ".join(map(inner, value)) + ("," if len(value) == 1 else "") + ")"
        if isinstance(value, np.ndarray) or hasattr(value, "to_numpy"):
            array = np.asarray(value)
            content = inner(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
            labels = inner([list(axis) for axis in getattr(value, "axes", ())]).encode()
            return f"<{type(value).__name__} of shape {array.shape}, hash {_digest(content + labels)}>"
        return self._object_text(value, inner)

    def _path_text(self, value: str | os.PathLike[str]) -> str:
        text = os.fspath(value)
        if not self._whole_paths and os.path.isabs(text) and os.path.exists(os.path.dirname(text)):
            # It is often made from `__file__`, and moves with the model.
            return "<a folder>" if os.path.isdir(text) else f"<the file {os.path.basename(text)!r}>"
        return repr(str(text)) if isinstance(value, str) else f"Path({text!r})"

    def _object_text(self, value: Any, inner: Callable[[Any], str]) -> str:
        held, outer = held_by(value), self._in_library
        if not is_own_module(sys.modules.get(type(value).__module__)):
            if isinstance(value, _OPAQUE) or self._in_library:
                return f"<{type(value).__name__}>"
            if not (shown := repr(value)).startswith("<") and "0x" not in shown and "{" not in shown:
                return shown
            # Its public data, such as a distribution's parameters, but not the objects behind it.
            held = {name: item for name, item in held.items() if not name.startswith("_")}
            self._in_library = True
        try:
            parts = ", ".join(f"{name}={inner(held[name])}" for name in sorted(held))
        finally:
            self._in_library = outer
        return f"{inner(type(value))}({parts})"

    def _read_function(self, function: FunctionType) -> None:
        code, space = function.__code__, function.__globals__
        if not (code.co_filename == self._home or is_own_file(code.co_filename)) or not self._is_new(
            function
        ):
            return
        name = code.co_qualname.rpartition("<locals>.")[2]
        if self._is_new(code):
            self.code[_unused(name, self.code)] = function_text(code)
        used = {n: space[n] for n in global_names(code) if n in space and not n.startswith("__")}
        self._keep(used.items(), space)
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # The cell is still empty.
                used[variable] = cell.cell_contents
                self._keep([(variable, cell.cell_contents)], cell)
        # Read from the code, since a change is not seen if a worker makes it, or if this process is killed.
        for tally in tallies(code):
            owner, _, member = tally.partition(".")
            if isinstance(used.get(owner), ModuleType):
                self.tallies.add(member)
            elif owner in used:
                self.tallies.add(tally if isinstance(used[owner], type) else owner)
        defaults = zip(
            code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False
        )
        for parameter, value in (*defaults, *(function.__kwdefaults__ or {}).items()):
            self._keep([(f"{name}'s default {parameter}", value)])
        self._read_modules(used.values(), [n for part in nested_code(code) for n in part.co_names])

    def _read_modules(self, values: Iterable[Any], attributes: list[str]) -> None:
        """For `parts.service_time(...)`, where `parts` is a module of the user's."""
        for module in values:
            if is_own_module(module) and self._is_new((id(module), *attributes)):
                used = {
                    n: vars(module)[n] for n in attributes if n in vars(module) and not n.startswith("__")
                }
                self._keep(used.items(), vars(module))
                self._read_modules(used.values(), attributes)

    def _read_class(self, kind: type) -> None:
        module = sys.modules.get(kind.__module__)
        if not (module is None or is_own_module(module)) or not self._is_new(kind):
            return
        self._keep([(f"the bases of {kind.__name__}", kind.__bases__)])
        for name, member in list(vars(kind).items()):
            if isinstance(member, property):
                member = member.fget
            elif isinstance(member, functools.cached_property):
                member = member.func
            member = getattr(member, "__func__", member)
            if isinstance(member, FunctionType):
                # What dataclasses and attrs generate differs between their releases.
                if not (
                    inspect.unwrap(member).__code__.co_filename.startswith("<")
                    and hasattr(module, "__file__")
                ):
                    self.text(member)
            elif not name.startswith("__") and not inspect.isdatadescriptor(member):
                self._keep([(f"{kind.__name__}.{name}", member)])


def _unused(name: str, taken: Mapping[str, str]) -> str:
    while name in taken:
        name += "'"
    return name
