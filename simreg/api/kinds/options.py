"""A study's argument as a flag and as a key of a study file, and the forms in which those are written."""

import math
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simreg.api.kinds import values
from simreg.errors import SimregError, suggestion

_FACTOR_KEYS = ("low", "high", "log", "integer", "levels", "qualitative")


class Form(NamedTuple):
    """How a value is written."""

    flag_type: Any
    """What the command line gives. A list is a flag that may be repeated."""
    key_types: tuple[type, ...]
    """What TOML may give."""
    from_flag: Callable[[str, Any], Any] = lambda flag, written: written
    from_key: Callable[[str, Any, Path], Any] = lambda key, written, folder: written
    by_name: bool = False
    """A flag for one name leaves the file's other names as they are."""
    is_written_to: bool = False


class Option(NamedTuple):
    """The argument `key`, which a study file has under that name. Without `help` it has no flag.

    "<default>" in the help becomes a sentence with the function's default. `missing` is the error for a
    required argument that is not given, where "<kind>" names the study. A second option may have the same
    key, for another way to write it, and then `clash` is the error for giving both.
    """

    key: str
    form: Form
    metavar: str | None = None
    help: str | None = None
    spelt: str | None = None
    """The flags, with spaces between, where they are not simply the key's: "--factor -f"."""
    missing: str | None = None
    clash: str | None = None

    @property
    def flags(self) -> list[str]:
        return (self.spelt or f"--{self.key.replace('_', '-')}").split()


def _path(key: str, written: Any, folder: Path) -> Any:
    return folder / written if isinstance(written, str) else written


def _paths(key: str, written: str | list[Any], folder: Path) -> list[Path]:
    names = [written] if isinstance(written, str) else written
    if not all(isinstance(name, str) for name in names):
        raise SimregError(f"{key} must be a path in quotes, or a list of them, not {written!r}.")
    return [folder / name for name in names]


def _each(read: Callable[[str, Any], Any]) -> Callable[[str, Any, Path], Any]:
    return lambda key, table, folder: {name: read(name, written) for name, written in table.items()}


def _check_inner_keys(title: str, table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise SimregError(f"The key {key!r} of {title} is not known. {suggestion(key, known)}")


def _factor(name: str, written: Any) -> Any:
    from simreg.factors import Factor

    if isinstance(written, dict):
        _check_inner_keys(f"the factor {name!r}", written, _FACTOR_KEYS)
        return Factor(name=name, **written)
    return values.read_factor(name, written) if isinstance(written, str) else written


def _bounds(name: str, written: Any) -> tuple[Any, ...]:
    """TOML has no None, so an open end is left out of a table, or written inf."""
    if isinstance(written, dict):
        _check_inner_keys(f"the constraint on {name!r}", written, ("low", "high"))
        return written.get("low"), written.get("high")
    if isinstance(written, list):
        return tuple(None if end in (math.inf, -math.inf) else end for end in written)
    raise SimregError(
        f"The constraint on {name!r} must be written as in {{ low = 0.95 }} or {{ high = 2.0 }}."
    )


TEXT = Form(str, (str,))
TEXTS = Form(list[str], (str, list))
NAMES = Form(list[str], (str, list), lambda flag, written: values.read_names(written))
WHOLE = Form(int, (int,))
NUMBER = Form(float, (int, float))
TEXT_OR_NUMBER = Form(str, (str, int, float), lambda flag, written: values.read_value(written))
AMOUNT = Form(list[str], (int, float, str, dict), values.read_amount)
# A pair of flags, spelt "--maximize/--minimize".
EITHER = Form(bool, (bool,))
# One flag can only switch on, so off means that it was not given.
SWITCH = Form(bool, (bool,), lambda flag, on: on or None)
PATHS = Form(list[Path], (str, list), from_key=_paths)
# A file to read or, in a study file, the table itself.
TABLE = Form(Path, (str, dict), from_key=_path)
NEW_FILE = Form(Path, (str,), from_key=_path, is_written_to=True)
VALUES = Form(list[str], (dict,), values.read_values, by_name=True)
FACTORS = Form(
    list[str], (dict,), lambda flag, written: values.read_ranges(written), _each(_factor), by_name=True
)
BOUNDS = Form(list[str], (dict,), values.read_constraints, _each(_bounds), by_name=True)

# For the row of any kind whose answer has `metamodels`.
SAVE = Option("save", NEW_FILE, "PATH", "Also save the metamodel, for `simreg predict` and simreg.load.")
