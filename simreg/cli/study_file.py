"""study.toml -> the settings that flags would give."""

from __future__ import annotations

import math
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from simreg.cli.values import read_factor
from simreg.errors import SimregError, check_choice, suggestion

_NUMBER = (int, float)
_AMOUNT = (int, float, str, dict)
_WORDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}

# Key -> the types of its value. The keys are named as the arguments of Command, Command and of the studies.
PROGRAM_KEYS = {
    "command": (str, list),
    "template": (str, list),
    "inputs": (str, list),
    "output": (str,),
    "rows": (str,),
}
RUN_KEYS = {
    "budget": _NUMBER,
    "time_limit": _NUMBER,
    "workers": (int,),
    "timeout": _NUMBER,
    "progress": (bool,),
}
_SHARED_KEYS: dict[str, tuple[type, ...]] = {
    "kind": (str,),
    "simulation": (str,),
    "steps": (int,),
    **PROGRAM_KEYS,
    "fixed": (dict,),
    "seeds": (str,),
    "seed": (int,),
    "store": (str, bool),
    "accept_change": (bool,),
    "reads": (str, list),
    "reuse": (str, list),
    "batch": (int, str),
    **RUN_KEYS,
    "dask": (str,),
    "inline": (bool,),
    "report": (str,),
    "details": (bool,),
}
_MEASURING_KEYS: dict[str, tuple[type, ...]] = {
    "responses": (str, list),
    "controls": (dict,),
    "precision": _AMOUNT,
    "confidence": (float,),
}
KEYS: dict[str, dict[str, tuple[type, ...]]] = {
    "campaign": {
        **_SHARED_KEYS,
        **_MEASURING_KEYS,
        "factors": (dict,),
        "tolerance": _AMOUNT,
        "model": (str, list),
        "transform": (str, int, float),
        "design": (str, dict),
        "allocation": (str,),
        "outliers": (str,),
        "where": (str, list),
    },
    "optimize": {
        **_SHARED_KEYS,
        "factors": (dict,),
        "response": (str,),
        "maximize": (bool,),
        "start": (dict,),
        "search": (str,),
        "where": (str, list),
        "constraints": (dict,),
    },
    "compare": {
        **_SHARED_KEYS,
        **_MEASURING_KEYS,
        "scenarios": (str, dict),
        "baseline": (str,),
        "maximize": (bool,),
        "tolerance": _AMOUNT,
        "constraints": (dict,),
    },
    "estimate": {**_SHARED_KEYS, **_MEASURING_KEYS},
}
_PATH_KEYS = ("store", "report", "design", "scenarios")
_PATH_LIST_KEYS = ("reads", "reuse")
_FACTOR_KEYS = ("low", "high", "log", "integer", "levels", "qualitative")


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
    if "scenarios" in written:
        kind = "compare"
    try:
        return _settings({"kind": kind, **written}, path.parent)
    except SimregError as error:
        raise SimregError(f"{path}: {error}") from None


def _settings(written: dict[str, Any], folder: Path) -> dict[str, Any]:
    check_choice("kind", written["kind"], KEYS)
    for key, value in written.items():
        _check_key(key, value, written["kind"])
    if ".py:" in str(written.get("model")):
        raise SimregError(f'`model` holds the terms to fit. Write simulation = "{written["model"]}".')
    paths = {key: folder / written[key] for key in _PATH_KEYS if isinstance(written.get(key), str)}
    lists = {key: _paths(key, written[key], folder) for key in _PATH_LIST_KEYS if key in written}
    tables = {
        key: {name: read(name, value) for name, value in written[key].items()}
        for key, read in (("factors", _factor), ("constraints", _bounds))
        if key in written
    }
    return written | paths | lists | tables


def _paths(key: str, written: str | list[Any], folder: Path) -> list[Path]:
    names = [written] if isinstance(written, str) else written
    if not all(isinstance(name, str) for name in names):
        raise SimregError(f"{key} must be a path in quotes, or a list of them, not {written!r}.")
    return [folder / name for name in names]


def _check_key(key: str, value: Any, kind: str) -> None:
    types = KEYS[kind].get(key)
    if types is None:
        kinds = " or ".join(f'"{other}"' for other, keys in KEYS.items() if key in keys)
        others = f"It belongs to kind = {kinds}. " if kinds else ""
        near = suggestion(key, KEYS[kind])
        advice = near if near.startswith("Did") or not others else ""
        raise SimregError(f"The key {key!r} is not known. {others}{advice}".strip())
    if type(value) not in types:
        wanted = [_WORDS[one] for one in types if one is not int or float not in types]
        raise SimregError(f"{key} must be {' or '.join(wanted)}, not {value!r}.")


def _check_inner_keys(title: str, table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise SimregError(f"The key {key!r} of {title} is not known. {suggestion(key, known)}")


def _factor(name: str, written: Any) -> Any:
    from simreg.factors import Factor

    if not isinstance(written, list | dict) and any(name in keys for keys in KEYS.values()):
        raise SimregError(
            f"{name} = {written!r} stands under [factors], so it is read as a factor. Move it above the "
            "first [table], or write a factor's range or levels as a list."
        )
    if isinstance(written, dict):
        _check_inner_keys(f"the factor {name!r}", written, _FACTOR_KEYS)
        return Factor(name=name, **written)
    return read_factor(name, written) if isinstance(written, str) else written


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
