"""`model.py:function` or `module:function` -> the function."""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import inspect
import itertools
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from simreg.errors import SimregError, listing, suggestion, users_traceback
from simreg.execution.mesa_model import STEPS, Mesa, is_mesa_model
from simreg.study.scripts import until_its_study

_FORMS = "Give model.py:function, module:function or study.toml, or a program with --command."


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def split_reference(reference: str) -> tuple[str, str]:
    """The file or module, and the function's name if there is one. A Windows path has a colon of its own."""
    source, colon, name = reference.rpartition(":")
    return (source, name) if colon and _is_dotted_name(name) and not name.endswith(".py") else (reference, "")


def load_function(reference: str, folder: Path) -> Callable[..., Any]:
    """The function that a reference names. Files and modules are looked for in `folder`."""
    source, name = split_reference(reference)
    if source.endswith(".py"):
        module = _load_file(folder / source)
    elif name and _is_dotted_name(source):
        module = _load_module(source, folder)
    else:
        raise SimregError(f"{reference!r} does not name a function. {_FORMS}")
    defined = [
        key
        for key, value in vars(module).items()
        if (inspect.isfunction(value) or is_mesa_model(value))
        and value.__module__.startswith(module.__name__)
        and key[0] != "_"
    ]
    if not name and len(defined) != 1:
        choices = f" It defines {listing(defined)}." if defined else ""
        raise SimregError(f"Say which function is the simulation: {source}:function.{choices}")
    found: Any = module
    for part in (name or defined[0]).split("."):
        if not hasattr(found, part):
            raise SimregError(f"{source} has no function {name!r}. {suggestion(name, defined)}".strip())
        found = getattr(found, part)
    if not callable(found):
        raise SimregError(
            f"{reference} is a {type(found).__name__}, not a function. {suggestion(name, defined)}"
        )
    return found  # type: ignore[no-any-return]


def load_simulation(reference: str, folder: Path, steps: int | None = None) -> Callable[..., Any]:
    """The function that a reference names, or the Mesa model that it names with its `steps`."""
    found: Any = load_function(reference, folder)
    if isinstance(found, Mesa) and steps is not None:
        found = found.model
    if is_mesa_model(found) or (isinstance(found, type) and steps is not None):
        return Mesa(found, STEPS if steps is None else steps)
    if steps is not None:
        raise SimregError(
            f"steps is for a Mesa model's class, and {reference} is none. To pass it an argument of that "
            f"name, write --fixed steps={steps}."
        )
    return found  # type: ignore[no-any-return]


@contextlib.contextmanager
def _importing(source: str, folder: Path, *, first: bool = True) -> Iterator[None]:
    """Import as `python model.py` would, and report the user's errors without the frames that led there.

    Afterwards the folder goes last on the path. Workers and late imports still find its files there, and none
    of them can stand in for a library that simreg has yet to import.
    """
    entry, arguments = str(folder.absolute()), sys.argv
    sys.path.insert(0 if first else len(sys.path), entry)
    sys.argv = [source]
    importlib.invalidate_caches()
    try:
        yield
    except (Exception, SystemExit) as error:
        raise SimregError(f"{source} failed while it was imported:\n\n{users_traceback(error)}") from error
    finally:
        sys.argv = arguments
        if first and entry in sys.path:
            sys.path.remove(entry)
            sys.path.append(entry)


def _load_module(name: str, folder: Path) -> ModuleType:
    with _importing(name, folder):
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
    raise SimregError(f"No module {name!r} is installed or in {folder.absolute()}. {_FORMS}")


def _load_file(path: Path) -> ModuleType:
    if not path.is_file():
        near = suggestion(path.name, sorted(other.name for other in path.parent.glob("*.py")))
        raise SimregError(f"The file {path} does not exist. {near}".strip())
    path = Path(os.path.abspath(path))
    packages = list(itertools.takewhile(lambda folder: (folder / "__init__.py").is_file(), path.parents))
    dotted = ".".join([*(folder.name for folder in reversed(packages)), path.stem]).removesuffix(".__init__")
    if packages and _is_dotted_name(dotted):
        # By its full name, so that `from . import parts` works as well as `import parts`.
        sys.path.append(str(path.parent))
        return _load_module(dotted, packages[-1].parent)
    name = path.stem.replace(".", "_")
    hides_another = name in sys.stdlib_module_names
    while name in sys.stdlib_module_names or name in sys.modules:
        if getattr(sys.modules.get(name), "__file__", None) == str(path):
            return sys.modules[name]
        name += "_"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    # Dataclasses and pickle look a module up by its name, even while it is being run.
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    with _importing(path.name, path.parent, first=not hides_another), until_its_study():
        spec.loader.exec_module(module)
    return module
