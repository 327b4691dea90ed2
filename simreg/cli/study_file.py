"""study.toml -> the settings that flags would give."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simreg.api.kinds.options import FACTORS, TEXT, Form
from simreg.api.kinds.registry import Kind, kinds
from simreg.cli.study_options import PROGRAM_KEYS, options_of
from simreg.errors import SimregError, check_choice, suggestion

_WORDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}
# A message that lists the keys has room for these.
_LISTED_FIRST = ("kind", "simulation", "steps", *PROGRAM_KEYS, "fixed", "seeds", "seed")


def keys_of(kind: Kind) -> dict[str, Form]:
    """Of two options with one key, the first says how a file has it."""
    forms = {"kind": TEXT, "simulation": TEXT} | {each.key: each.form for each in reversed(options_of(kind))}
    return {key: forms[key] for key in (*_LISTED_FIRST, *forms) if key in forms}


def read_study_file(path: Path, kind: str) -> dict[str, Any]:
    """The file's settings, checked. `kind` is that of a file that does not say."""
    try:
        written = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SimregError(f"The study file {path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SimregError(f"The study file {path} is not in UTF-8. Save it in that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise SimregError(
            f"{path} is not valid TOML: {error}. Text needs quotes, and a range is written [0.4, 0.7]."
        ) from None
    kind = next((name for name, other in kinds().items() if other.implied_by in written), kind)
    try:
        return _settings({"kind": kind, **written}, path.parent)
    except SimregError as error:
        raise SimregError(f"{path}: {error}") from None


def _settings(written: dict[str, Any], folder: Path) -> dict[str, Any]:
    keys = {name: keys_of(kind) for name, kind in kinds().items()}
    check_choice("kind", written["kind"], keys)
    forms = keys[written["kind"]]
    for key, value in written.items():
        if key not in forms:
            owners = " or ".join(f'"{kind}"' for kind in keys if key in keys[kind])
            others = f"It belongs to kind = {owners}. " if owners else ""
            near = suggestion(key, forms)
            advice = near if near.startswith("Did") or not others else ""
            raise SimregError(f"The key {key!r} is not known. {others}{advice}".strip())
        _check_type(key, value, forms[key].key_types)
        if forms[key] is FACTORS:
            _check_no_keys_among(key, value, forms, keys)
    return {key: forms[key].from_key(key, value, folder) for key, value in written.items()}


def _check_type(key: str, value: Any, types: tuple[type, ...]) -> None:
    if type(value) not in types:
        wanted = [_WORDS[one] for one in types if one is not int or float not in types]
        raise SimregError(f"{key} must be {' or '.join(wanted)}, not {value!r}.")


def _check_no_keys_among(
    table: str, factors: Mapping[str, Any], own: Mapping[str, Form], keys: Mapping[str, Mapping[str, Form]]
) -> None:
    """A range or levels may have the name of another kind's key, or else each new kind would break files."""
    for name, written in factors.items():
        has_extent = isinstance(written, str) and ("," in written or ":" in written)
        is_key = name in own or (not has_extent and any(name in other for other in keys.values()))
        if is_key and not isinstance(written, list | dict):
            raise SimregError(
                f"{name} = {written!r} stands under [{table}], so it is read as a factor. Move it above the "
                "first [table], or write a factor's range or levels as a list."
            )
