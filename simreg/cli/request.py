"""Flags and a study file -> the arguments of a study."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

import simreg
from simreg.api.model_file import load_function, load_simulation
from simreg.cli.study_file import KEYS, PROGRAM_KEYS, read_study_file
from simreg.errors import SimregError, listing

# A flag for one name in these tables leaves the file's other names as they are.
_MERGED = ("factors", "fixed", "controls", "start", "constraints")
_KIND_NAMES = {
    "campaign": "a campaign",
    "optimize": "an optimisation",
    "compare": "a comparison",
    "estimate": "an estimate",
}


@attrs.frozen
class Request:
    """`name` is that of the study file or the simulation. `settings` holds the other keys of a study file."""

    kind: str
    name: str
    simulation: Callable[..., Any]
    settings: Mapping[str, Any]


def read_request(kind: str | None, target: str | None, flags: Mapping[str, Any]) -> Request:
    """`kind` is None where a study file may choose. A flag that is None or empty was not given."""
    given = {key: value for key, value in flags.items() if value not in (None, {}, [])}
    if target is not None and target.lower().endswith(".toml"):
        path = Path(target)
        written = read_study_file(path, kind or "campaign")
        _check_kind(path, written["kind"], kind, given)
        name, folder = path.stem, path.parent
    else:
        written = {"kind": kind or "campaign"}
        name, folder = "", Path()
        given |= {} if target is None else {"simulation": target}
    if "command" not in given:
        # The file's program reads its paths from the file's folder, and a flag's are meant from here.
        given |= {
            key: list(map(os.path.abspath, given[key])) for key in ("template", "inputs") if key in given
        }
    settings = _overridden(_with_functions(written, folder), _with_functions(given, Path()))
    simulation = _simulation(settings, Path() if "command" in given else folder)
    if settings["kind"] == "compare" and not settings.get("scenarios"):
        raise SimregError(
            "There are no scenarios. Give a table with --scenarios scenarios.csv, each one with -s, as in "
            '-s today -s "extra nurse: nurses=5", or [scenarios] in a study file.'
        )
    if "factors" in KEYS[settings["kind"]] and not settings.get("factors"):
        raise SimregError(
            "There are no factors. Give each with -f, as in -f arrival=0.4:0.7, or under [factors] in a "
            "study file. To measure one setting, use `simreg estimate`."
        )
    rest = {
        key: value
        for key, value in settings.items()
        if key not in ("kind", "simulation", "steps", *PROGRAM_KEYS)
    }
    return Request(settings["kind"], name or getattr(simulation, "__name__", "study"), simulation, rest)


def _check_kind(path: Path, kind: str, wanted: str | None, given: Mapping[str, Any]) -> None:
    if wanted not in (None, kind):
        raise SimregError(
            f"{path} describes {_KIND_NAMES[kind]}. Use `simreg run {path}`, or change its kind."
        )
    if strays := [key for key in given if key not in KEYS[kind]]:
        raise SimregError(
            f"{path} describes {_KIND_NAMES[kind]}, which takes no {listing(strays)}. Leave that out, or see "
            f"`simreg {'run' if kind == 'campaign' else kind} --help`."
        )


def _with_functions(settings: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """A control's known mean may name a function of the factors."""
    means = {
        name: load_function(mean, folder) if isinstance(mean, str) else mean
        for name, mean in settings.get("controls", {}).items()
    }
    return {**settings, "controls": means} if means else settings


def _overridden(written: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    settings = {**written, **given}
    for key in _MERGED:
        if key in written and key in given:
            settings[key] = {**written[key], **given[key]}
    # A flag may turn one of the file's factors into a fixed value, or the reverse.
    for key, other in (("factors", "fixed"), ("fixed", "factors")):
        for name in given.get(other, ()):
            if name in written.get(key, ()) and name not in given.get(key, ()):
                del settings[key][name]
    if "command" in given:
        # The file's templates and inputs are those of its own program.
        for key in {"simulation", "steps", *PROGRAM_KEYS} - given.keys():
            settings.pop(key, None)
    return settings


def _simulation(settings: Mapping[str, Any], folder: Path) -> Callable[..., Any]:
    program = {key: settings[key] for key in PROGRAM_KEYS if key in settings}
    if "simulation" in settings and program:
        raise SimregError(
            f"{settings['simulation']} is a function, so it takes no {listing(program)}. "
            "Give either a function or a command."
        )
    if "simulation" in settings:
        return load_simulation(settings["simulation"], folder, settings.get("steps"))
    if "steps" in settings and program:
        raise SimregError(
            "steps is for a Mesa model. For a program, write {steps} in it, with --fixed steps=100."
        )
    if "command" in program:
        return simreg.Command(**program, folder=folder)
    raise SimregError(
        'There is no simulation. Give model.py:function, or a program with --command "./sim {rate} {seed}". '
        "In a study file the keys are `simulation` and `command`."
    )
