"""Flags and a study file -> the arguments of a study."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

import simreg
from simreg.api.kinds.registry import DEFAULT_KIND, Kind, kinds
from simreg.api.model_file import load_function, load_simulation
from simreg.cli.study_file import keys_of, read_study_file
from simreg.cli.study_options import PROGRAM_KEYS
from simreg.errors import SimregError, listing

_SIMULATION_KEYS = {"simulation", "steps", *PROGRAM_KEYS}


@attrs.frozen
class Request:
    """`name` is that of the study file or the simulation. `settings` holds the other keys of a study file."""

    kind: Kind
    name: str
    simulation: Callable[..., Any]
    settings: Mapping[str, Any]


def read_request(target: str | None, flags: Mapping[str, Any], wanted: str = DEFAULT_KIND) -> Request:
    """`flags` are those that were given, under their keys. `wanted` is the subcommand's kind."""
    given = dict(flags)
    if target is not None and target.lower().endswith(".toml"):
        path = Path(target)
        written = read_study_file(path, wanted)
        kind = kinds()[written.pop("kind")]
        _check_kind(path, kind, wanted, given)
        name, folder = path.stem, path.parent
    else:
        kind, written = kinds()[wanted], {}
        name, folder = "", Path()
        given |= {} if target is None else {"simulation": target}
    if "command" not in given:
        # The file's program reads its paths from the file's folder, and a flag's are meant from here.
        given |= {
            key: list(map(os.path.abspath, given[key])) for key in ("template", "inputs") if key in given
        }
    settings = _overridden(kind, _with_functions(written, folder), _with_functions(given, Path()))
    simulation = _simulation(settings, Path() if "command" in given else folder)
    rest = {key: value for key, value in settings.items() if key not in _SIMULATION_KEYS}
    return Request(kind, name or getattr(simulation, "__name__", "study"), simulation, rest)


def _check_kind(path: Path, kind: Kind, wanted: str, given: Mapping[str, Any]) -> None:
    if wanted not in (DEFAULT_KIND, kind.name):
        raise SimregError(f"{path} describes {kind.noun}. Use `simreg run {path}`, or change its kind.")
    keys = keys_of(kind)
    if strays := sorted((key for key in given if key not in keys), key=lambda key: key == "factors"):
        raise SimregError(
            f"{path} describes {kind.noun}, which takes no {listing(strays)}. Leave that out, or see "
            f"`simreg {kind.command} --help`."
        )


def _with_functions(settings: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """A control's known mean may name a function of the factors."""
    means = {
        name: load_function(mean, folder) if isinstance(mean, str) else mean
        for name, mean in settings.get("controls", {}).items()
    }
    return {**settings, "controls": means} if means else settings


def _overridden(kind: Kind, written: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    settings = {**written, **given}
    for key, form in keys_of(kind).items():
        if form.by_name and key in written and key in given:
            settings[key] = {**written[key], **given[key]}
    # A flag may turn one of the file's factors into a fixed value, or the reverse.
    for key, other in (("factors", "fixed"), ("fixed", "factors")):
        for name in given.get(other, ()):
            if name in written.get(key, ()) and name not in given.get(key, ()):
                del settings[key][name]
    if "command" in given:
        # The file's templates and inputs are those of its own program.
        for key in _SIMULATION_KEYS - given.keys():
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
