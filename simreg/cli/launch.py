"""What the studies' commands share: choose the store and the workers, make the runs, and print the answer."""

from __future__ import annotations

import contextlib
import importlib
import itertools
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeAlias

import attrs

import simreg
from simreg.api.kinds.registry import Kind
from simreg.api.kinds.values import read_value
from simreg.api.start import Started
from simreg.api.status import read_status
from simreg.cli import output
from simreg.cli.options import path_problem
from simreg.cli.request import Request, read_request
from simreg.cli.study_options import options_of
from simreg.errors import OtherStudyError, SimregError, listing

# A scheduler that is up answers at once, and Dask's own 30 seconds feel like a hang.
DASK_PATIENCE = 10


@attrs.frozen
class Ending:
    answer: output.Answer
    interrupted: bool = False


Start: TypeAlias = Callable[[Path | None], Started]


def launch(wanted: Kind, target: str | None, flags: Mapping[str, Any], as_json: bool) -> None:
    """Carry out a study. The flags are named as the keys of a study file, which they override."""
    home = Path.cwd()

    def placed(value: Any) -> Any:
        """A model may change the working folder, even while it is imported."""
        if isinstance(value, list):
            return list(map(placed, value))
        return home / value if isinstance(value, Path) and Path.cwd() != home else value

    request = read_request(target, flags, wanted.name)
    kind, question = request.kind, {key: placed(value) for key, value in request.settings.items()}
    for option in options_of(kind):
        if option.missing and question.get(option.key) in (None, {}, []):
            raise SimregError(option.missing)
    store, report = question.pop("store", True), question.pop("report", None)
    details, save = question.pop("details", False), question.pop("save", None)
    for what, path in (("report", report), ("metamodel", save)):
        if path is not None and (problem := path_problem(path, store)):
            raise SimregError(f"The {what} cannot be written: {problem}")
    with _with_workers(request, question) as arguments:

        def start(path: Path | None) -> Started:
            given = arguments | {"simulation": request.simulation, "store": path}
            started = Started(kind, kind.defaults | given)
            # Printing an answer needs these, and they take over a second. After Ctrl-C that is too long.
            resolve_name(kind.answer)
            importlib.import_module("scipy.stats")
            return started

        if store is True:
            ending = _conduct_in_default_store(start, placed(Path()), request.name)
        else:
            ending = _conduct(start, store or None)
    output.show(ending.answer, as_json, placed(report), details=details)
    if ending.interrupted:
        raise KeyboardInterrupt
    output.save(getattr(ending.answer, "metamodels", {}), placed(save))


@contextlib.contextmanager
def _with_workers(request: Request, question: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The study's arguments, with those that say where the runs are made."""
    address, inline = question.pop("dask", None), question.pop("inline", False)
    if isinstance(question.get("batch"), str):
        question["batch"] = _batch(question["batch"], question.get("workers"))
    if inline and (address or "timeout" in question or question.get("workers", 1) != 1):
        raise SimregError("--inline runs in this process, so it cannot go with workers, a timeout or Dask.")
    if address is not None:
        with _dask_client(address) as client:
            yield {**question, "executor": client}
    elif inline or isinstance(request.simulation, simreg.Command):
        yield question
    else:
        # Any timeout moves the runs to a worker process, where a crash costs one run and not the study.
        yield {"timeout": math.inf, **question}


def _batch(written: str, workers: int | None) -> Any:
    if written != "workers":
        return read_value(written)
    if workers is None:
        # A cluster's size changes from day to day, and the answer must not.
        raise SimregError("--batch workers takes its number from --workers. Give that, or write --batch 100.")
    return workers


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise SimregError("--dask needs Dask. Install it with: pip install 'simreg[dask]'") from None
    try:
        # A client that is given a malformed address hangs as it closes.
        get_address_host_port(address)
        return Client(address, timeout=DASK_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SimregError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` "
            "printed, such as tcp://127.0.0.1:8786."
        ) from None


def _conduct(start: Start, store: Path | None) -> Ending:
    started = start(store)
    resumed = store is not None and store.exists() and _in_use(store) is not False
    if store is not None and not resumed:
        output.notice(f"Storing the runs in {store}.")
    try:
        ending = Ending(started.finish())
    except KeyboardInterrupt as interrupt:
        ending = Ending(getattr(interrupt, started.kind.held_as, None) or started.answer(), interrupted=True)
    if store is not None and ending.interrupted:
        output.notice(f"The finished runs are in {store}, and the same command goes on from there.")
    elif resumed:
        # Only now is it known that the store held this study.
        output.notice(f"Resumed from {store}, where the runs are stored.")
    return ending


def _in_use(path: Path) -> bool | None:
    """Whether a store has anything to lose. None for a file that is not one to write to."""
    try:
        status = read_status(path)
    except SimregError:
        return None
    return status.running or status.runs > status.failed


def _conduct_in_default_store(start: Start, folder: Path, name: str) -> Ending:
    """Resume whichever of name.db, name-2.db, ... holds this study, or else start the first that is free."""
    stem = re.sub(r"[^\w.-]+", "", name).lstrip(".-") or "study"
    named = [path for path in folder.glob(f"{stem}*.db") if re.fullmatch(r"(-\d+)?", path.stem[len(stem) :])]
    use = {path: _in_use(path) for path in sorted(named, key=os.path.getmtime, reverse=True)}
    series = (folder / (f"{stem}.db" if n == 1 else f"{stem}-{n}.db") for n in itertools.count(1))
    free = next(path for path in series if not path.exists() or use.get(path) is False)
    edited: list[OtherStudyError] = []
    for path in filter(use.get, use):
        try:
            return _conduct(start, path)
        except OtherStudyError as error:
            edited += [error] if error.model_only else []
    if edited:
        # The edit may be harmless, and a night's runs should not be made again without asking.
        raise SimregError(f"{edited[0]}\nTo start afresh, add --store {free} or --no-store.")
    if others := [path for path in use if use[path] is not False]:
        output.notice(f"This study is not in {listing(sorted(others))}, so it starts afresh.")
    return _conduct(start, free)
