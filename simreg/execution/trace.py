"""All that a model or an argument holds, as hashes that show whether two are the same.

A fingerprint says what has changed in words, and lets pass what it cannot read, so that a store resumes. A
trace lets nothing pass: it goes by no name, reads any object as `pickle` would, and owns up to the rest.
"""

from __future__ import annotations

import contextlib
import copyreg
import enum
import functools
import hashlib
import inspect
import io
import logging
import marshal
import os
import random
import sys
import threading
import warnings
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from simreg.execution.fingerprint import held_by, main_function
from simreg.execution.mesa_model import Mesa
from simreg.execution.programs.command import Command
from simreg.execution.sources import (
    global_names,
    is_own_file,
    is_own_module,
    loaded_text,
    nested_code,
    tallies,
)

# A value's parts get names of their own to this depth, if they are no more than this many, so that a counter
# among them does not hide the others.
NAMED_DEPTH, MOST_NAMED = 4, 100
# Every study is traced, so a value is given up after this many objects, or at an array of this size.
MOST_OBJECTS, MOST_BYTES = 200_000, 2**30
_PLACE = "[#"
_SCALARS = (int, float, complex, str, bytes, type(None), range, type(...))
# These hold nothing that is part of a model.
_INERT = (logging.Logger, io.IOBase, type(os.environ), type(threading.Lock()), type(threading.RLock()))
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)

Parts = dict[str, Any]


@attrs.frozen
class Trace:
    """A hash of each part, by its name. Runs change those in `state`, and those in `unread` hide something.

    It is `plain` if it is of numbers, text and arrays alone.
    """

    parts: dict[str, str]
    state: list[str]
    unread: list[str]
    plain: bool

    def steady(self) -> dict[str, str]:
        """The parts that runs leave alone. In a list that they change, no place is steady."""
        state = set(self.state)
        return {n: part for n, part in self.parts.items() if not {n, n.partition(_PLACE)[0]} & state}

    def hidden(self) -> list[str]:
        steady = self.steady() if self.unread else {}
        return [name for name in self.unread if name in steady]

    def changes(self, now: Trace) -> list[str]:
        """A part that only one of them has shows in the part that holds it."""
        return [name for name, part in self.steady().items() if now.parts.get(name, part) != part]

    def after_runs(self, later: Trace) -> Trace:
        return attrs.evolve(self, state=sorted({*self.state, *self.changes(later)}))


class Tracer:
    """Traces values at one moment, and hashes the data that they share only once."""

    def __init__(self, simulation: Any) -> None:
        self._simulation, function = simulation, main_function(simulation)
        self.home = function.__code__.co_filename if function else None
        self.bulk: dict[int, tuple[Any, str]] = {}

    def model(self) -> Trace:
        return _Walk(self, of_model=True).trace("the model", self._simulation)

    def argument(self, name: str, value: Any) -> Trace:
        return _Walk(self, of_model=False).trace(name, value)


def _digest(data: Any) -> str:
    data = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return hashlib.sha256(data).hexdigest()[:16]


def _attributes(held: Mapping[str, Any]) -> Parts:
    return {f".{name}": held[name] for name in sorted(held)}


def _cells(function: FunctionType) -> Parts:
    held = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The cell is still empty.
            held[name] = cell.cell_contents
    return held


def _defaults(function: FunctionType) -> Parts:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    given = zip(names[::-1], (function.__defaults__ or ())[::-1], strict=False)
    return dict(given) | (function.__kwdefaults__ or {})


def _members(kind: type) -> Parts:
    held: Parts = {"__bases__": kind.__bases__}
    for name, member in list(vars(kind).items()):
        member = member.func if isinstance(member, functools.cached_property) else member
        member = member.__func__ if isinstance(member, staticmethod | classmethod) else member
        if isinstance(member, FunctionType):
            # What dataclasses and attrs generate follows from the fields.
            written = not inspect.unwrap(member).__code__.co_filename.startswith("<")
            if written or not hasattr(sys.modules.get(kind.__module__), "__file__"):
                held[name] = member
        elif isinstance(member, property):
            held[name] = (member.fget, member.fset)
        elif not (name.startswith(("__", "_abc_")) or inspect.isdatadescriptor(member)):
            held[name] = member
    if issubclass(kind, enum.Enum):
        return {n: v for n, v in held.items() if n[0] != "_"} | {each.name: each.value for each in kind}
    return held


class _Walk:
    """Functions, classes and modules are read once each, under their names. Data is read where it is held."""

    def __init__(self, tracer: Tracer, *, of_model: bool) -> None:
        self._tracer, self._of_model = tracer, of_model
        self._parts: dict[str, str] = {}
        self._labels: dict[Any, tuple[Any, str]] = {}
        self._taken, self._tallies, self._unread = Counter[str](), set[str](), list[str]()
        self._waiting: deque[tuple[str, Any]] = deque()
        self._hashes: dict[int, tuple[Any, str]] = {}
        self._objects, self._plain = 0, True

    def trace(self, name: str, value: Any) -> Trace:
        self._keep(self._unused(name), value)
        while self._waiting:
            name, code = self._waiting.popleft()
            if isinstance(code, FunctionType):
                self._read_function(name, code)
            else:
                public = {n: v for n, v in vars(code).items() if not n.startswith("__")}
                self._keep_all(name, "", _attributes(_members(code) if isinstance(code, type) else public), 0)
        return Trace(self._parts, sorted(self._tallies & self._parts.keys()), self._unread, self._plain)

    def _unused(self, name: str) -> str:
        self._taken[name] += 1
        return name if self._taken[name] == 1 else f"{name} ({self._taken[name]})"

    def _keep(self, name: str, value: Any, depth: int = 0) -> None:
        self._objects *= depth > 0
        try:
            head, parts = self._split(value)
            numbers = type(value) in (list, tuple) and all(type(item) in _SCALARS for item in value)
            if depth < NAMED_DEPTH and len(parts) <= MOST_NAMED and not numbers:
                self._keep_all(name, head, parts, depth + 1)
            else:
                # Afresh, so that no hash depends on what the runs have left elsewhere.
                self._hashes = {id(value): (value, "itself")}
                self._parts[name] = self._joined(head, parts)
        except Exception:  # Any object may turn up here, and one that resists must not stop a study.
            self._parts[name] = type(value).__name__
            self._unread.append(name)

    def _keep_all(self, name: str, head: str, parts: Parts, depth: int) -> None:
        self._parts[name] = _digest(f"{head} {list(parts)}")
        for ending, part in parts.items():
            self._keep(name + ending, part, depth)

    def _joined(self, head: str, parts: Parts) -> str:
        return _digest(f"{head} {[(name, self._hash(part)) for name, part in parts.items()]}")

    def _hash(self, value: Any) -> str:
        if type(value) in _SCALARS:
            return self._split(value)[0]
        if id(value) not in self._hashes:
            self._hashes[id(value)] = value, f"cycle {len(self._hashes)}"
            self._hashes[id(value)] = value, self._joined(*self._split(value))
        return self._hashes[id(value)][1]

    def _split(self, value: Any) -> tuple[str, Parts]:
        """What a value is, and what it holds."""
        value = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
        if isinstance(value, os.PathLike) or type(value) is str:
            return f"{isinstance(value, str)} {self._from_home(os.fspath(value))!r}", {}
        if type(value) in (*_SCALARS, bool):
            return repr(value), {}
        self._objects += 1
        if self._objects > MOST_OBJECTS:
            raise OverflowError
        if id(value) in self._tracer.bulk:
            return self._tracer.bulk[id(value)][1], {}
        if type(value) in (list, tuple, dict, set, frozenset):
            return self._split_container(value)
        if type(value) in (np.ndarray, np.memmap):
            if value.dtype.hasobject:
                return f"array {value.shape}", {"[:]": value.ravel().tolist()}
            if value.nbytes > MOST_BYTES:
                raise OverflowError
            return self._in_bulk(value, f"{value.dtype} {value.shape}", value.ravel().view(np.uint8))
        if type(value).__module__.partition(".")[0] == "pandas" and hasattr(value, "axes"):
            columns = [own for _, own in value.items()] if value.ndim > 1 else [value]
            labels = [(list(axis.names), axis.to_numpy()) for axis in value.axes]
            return str([own.dtype for own in columns]), {".axes": labels, "[:]": [*map(np.asarray, columns)]}
        self._plain = False
        return self._split_code(value) or self._split_object(value)

    def _from_home(self, text: str) -> str:
        """A path that is made from `__file__` moves with the model."""
        folder = os.path.dirname(self._tracer.home or "") if self._of_model else ""
        return "~" + text[len(folder) :] if folder and (text + os.sep).startswith(folder + os.sep) else text

    def _in_bulk(self, value: Any, head: str, data: Any) -> tuple[str, Parts]:
        self._tracer.bulk[id(value)] = value, (text := f"{head} {_digest(data)}")
        return text, {}

    def _split_container(self, value: Any) -> tuple[str, Parts]:
        kind = type(value).__name__
        rows = type(value) is list and {type(row) for row in value[:MOST_NAMED]} == {list}
        size = sum(map(len, value)) if rows and len(value) <= MOST_NAMED else len(value)
        if size > MOST_NAMED and not isinstance(value, set | frozenset):
            # It takes only plain data, and its second version does not tell equal objects apart.
            with contextlib.suppress(ValueError):
                return self._in_bulk(value, kind, marshal.dumps(value, 2))
        self._objects += len(value)
        if isinstance(value, set | frozenset):
            return f"{kind} {sorted(map(self._hash, value))}", {}
        if isinstance(value, dict):
            keys = [repr(key) if type(key) in _SCALARS else self._hash(key) for key in value]
            parts = {f"[{key}]": item for key, item in zip(keys, value.values(), strict=True)}
            return kind, parts if len(parts) == len(value) else {".items()": list(value.items())}
        return kind, {f"{_PLACE}{place}]": item for place, item in enumerate(value)}

    def _is_own(self, value: Any) -> bool:
        if isinstance(value, FunctionType):
            return value.__code__.co_filename == self._tracer.home or is_own_file(value.__code__.co_filename)
        if isinstance(value, type):
            module = sys.modules.get(value.__module__)
            at_home = (
                self._tracer.home and getattr(module, "__dict__", {}).get("__file__") == self._tracer.home
            )
            return module is None or bool(at_home) or is_own_module(module)
        return isinstance(value, ModuleType) and is_own_module(value)

    def _split_code(self, value: Any) -> tuple[str, Parts] | None:
        if self._is_own(value):
            if id(value) not in self._labels:
                own = value.__code__.co_qualname if isinstance(value, FunctionType) else value.__name__
                self._labels[id(value)] = value, (name := self._unused(own.rpartition("<locals>.")[2]))
                self._waiting.append((name, value))
            return self._labels[id(value)][1], {}
        if isinstance(value, ModuleType):
            return value.__name__, {}
        if isinstance(value, type):
            return f"{value.__module__} {value.__qualname__}", {}
        if isinstance(value, FunctionType):
            name, held = f"{value.__module__} {value.__code__.co_qualname}", _cells(value) | _defaults(value)
            if hasattr(value, "__wrapped__"):
                # A library's decorator holds its settings, and its machinery.
                held = {n: v for n, v in held.items() if isinstance(v, _SCALARS)} | {"": value.__wrapped__}
            elif "<" not in name:
                return name, {}
            return f"{name} {value.__code__.co_firstlineno}", _attributes(held)
        if isinstance(value, MethodType):
            return "method", {".__func__": value.__func__, ".__self__": value.__self__}
        if type(value) is functools.partial:
            return "partial", {".func": value.func, ".args": value.args} | _attributes(value.keywords)
        if isinstance(value, Command):
            return str([value.to_json() | {"folder": None}, value.hashes()]), {}
        if isinstance(value, Mesa):
            return "Mesa", {".model": value.model, ".steps": value.steps}
        if "__wrapped__" in getattr(value, "__dict__", ()) and not self._is_own(type(value)):
            return type(value).__name__, {".__wrapped__": value.__wrapped__}
        return None

    def _split_object(self, value: Any) -> tuple[str, Parts]:
        kind = type(value)
        # Each run gets a copy of an argument, with its generator's state. The model's own generators move on.
        moving = isinstance(value, _GENERATORS) and (self._of_model or value is np.random.random.__self__)  # type: ignore[attr-defined]
        if moving or isinstance(value, _INERT):
            return kind.__name__, {}
        if isinstance(value, enum.Enum):
            return str(value.name), {".__class__": kind, ".value": value.value}
        if isinstance(value, MappingProxyType):
            return "mapping", {".items()": dict(value)}
        bases = (base for base in kind.__mro__[:-1] if base.__module__ not in ("abc", "typing"))
        if self._is_own(kind) and all(map(self._is_own, bases)):
            return "object", {".__class__": kind} | _attributes(held_by(value))
        with warnings.catch_warnings(action="ignore"):
            reducer = copyreg.dispatch_table.get(kind)
            reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return f"{getattr(value, '__module__', '')} {reduced}", {}
        maker, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        named = type(state) is dict and all(isinstance(name, str) for name in state)
        held = {
            "__class__": maker,
            "__args__": arguments,
            **(dict(state or {}) if named else {"__state__": state}),
        }
        return "object", _attributes(held | {"__items__": list(items or ()), "__pairs__": dict(pairs or ())})

    def _read_function(self, name: str, function: FunctionType) -> None:
        code, space = function.__code__, function.__globals__
        own = {n: v for n, v in vars(function).items() if not n.startswith("__")}
        self._keep_all(name, loaded_text(code), _attributes(_defaults(function) | own), 0)
        attributes = [each for part in nested_code(code) for each in part.co_names]
        used = {n: space[n] for n in global_names(code) if n in space and not n.startswith("__")}
        names = self._read_variables(used.items(), space, attributes)
        names |= self._read_variables(_cells(function).items(), function, attributes)
        # Read from the code, since a change is not seen if a worker makes it, or if this process is killed.
        for tally in tallies(code):
            owner, dot, member = tally.partition(".")
            if owner in names:
                self._tallies.add(
                    member if isinstance(used.get(owner), ModuleType) else names[owner] + dot + member
                )

    def _read_variables(
        self, variables: Iterable[tuple[str, Any]], space: object, attributes: list[str]
    ) -> dict[str, str]:
        """Returns their parts' names. Of a module of the user's, only the `attributes` count."""
        names = {}
        for variable, value in variables:
            module = isinstance(value, ModuleType) and is_own_module(value)
            key = (id(value), *attributes) if module else (id(space), variable)
            if key not in self._labels:
                self._labels[key] = space, (name := variable if module else self._unused(variable))
                if module:
                    used = {n: vars(value)[n] for n in attributes if n in vars(value) and n[:2] != "__"}
                    self._read_variables(used.items(), vars(value), attributes)
                else:
                    self._keep(name, value)
            names[variable] = self._labels[key][1]
        return names
