"""A model packed for another process."""

from __future__ import annotations

import contextlib
import functools
import io
import linecache
import marshal
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any, TypeAlias

import cloudpickle

from simreg.errors import SimregError, users_traceback
from simreg.execution.simulation import Model
from simreg.execution.sources import is_own_module

PickledModel: TypeAlias = tuple[bytes, ...]
"""The same model pickled in several ways, the best first. Only ever sent to the user's own workers."""
_CACHED = type(functools.cache(len))


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    cached: Callable[..., Any] = functools.lru_cache(**parameters)(function)
    return cached


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also gathers the source lines of the code that it packs, for tracebacks made elsewhere."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.sources: dict[str, list[str]] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            # cloudpickle would leave out the name of its file.
            self.sources[value.co_filename] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)
        # A cached function pickles by name, and a worker has no script or notebook to look that up in.
        if isinstance(value, _CACHED) and is_own_module(sys.modules.get(value.__module__)):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _own_modules() -> dict[str, ModuleType]:
    return {name: module for name, module in sys.modules.copy().items() if is_own_module(module)}


def _package_file(name: str) -> str | None:
    """The `__init__.py` of the package that a module belongs to."""
    path = getattr(sys.modules.get(name.partition(".")[0]), "__file__", None)
    return path if path and os.path.basename(path) == "__init__.py" else None


def import_path() -> list[str]:
    """Where a worker on this machine finds what this process has imported."""
    packages = filter(None, map(_package_file, _own_modules()))
    return list(
        dict.fromkeys([*map(str, sys.path), *(os.path.dirname(os.path.dirname(p)) for p in packages)])
    )


@contextlib.contextmanager
def _loose_modules_by_value() -> Iterator[None]:
    """The user's files travel as they were loaded: a worker may lack them, or find them edited since."""
    already = cloudpickle.list_registry_pickle_by_value()
    loose = [
        module
        for name, module in _own_modules().items()
        if name == module.__name__ and name not in already and not _package_file(name)
    ]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


def pack(model: Model) -> PickledModel:
    """By value where that works. A module that holds a lock or a C library can only be imported afresh."""
    pickles, problem = [], None
    for way in (_loose_modules_by_value, contextlib.nullcontext):
        try:
            with way(), io.BytesIO() as file:
                pickler = _Pickler(file)
                pickler.dump(model)
                pickle.dump(pickler.sources, file)
                pickles.append(file.getvalue())
        except Exception as error:
            problem = error
    if not pickles:
        raise SimregError(
            f"The simulation cannot be sent to a worker process: {problem}. Open files, locks and "
            "connections inside the function, or run it here, with no workers, executor or timeout."
        )
    return tuple(dict.fromkeys(pickles))


def unpack(pickles: PickledModel) -> Model:
    problems = []
    for pickled in pickles:
        file = io.BytesIO(pickled)
        try:
            model: Model = pickle.load(file)
        except (Exception, SystemExit) as error:
            problems.append(users_traceback(error))
        else:
            for path, lines in pickle.load(file).items():
                linecache.cache[path] = sum(map(len, lines)), None, lines, path
            return model
    raise SimregError(
        f"A worker could not load the simulation. It needs this Python and its packages.\n\n{problems[0]}"
    )
