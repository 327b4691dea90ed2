"""What the studies' commands share: choose the store and the workers, make the runs, and print the answer."""

from __future__ import annotations

import contextlib
import functools
import importlib
import itertools
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs

import simreg
from simreg.api.status import read_status
from simreg.cli import output
from simreg.cli.options import path_problem
from simreg.cli.request import Request, read_request
from simreg.cli.study_file import RUN_KEYS
from simreg.cli.values import read_value
from simreg.errors import OtherStudyError, SimregError, listing

# A scheduler that is up answers at once, and Dask's own 30 seconds feel like a hang.
DASK_PATIENCE = 10
# Printing an answer needs these, and they take over a second to import. After Ctrl-C that is too long.
_FOR_THE_ANSWER = ("simreg.api.result", "scipy.stats")


@attrs.frozen
class Ending:
    """An interrupted study has no answer if it was stopped before its first run."""

    answer: output.Answer | None
    interrupted: bool = False


Arguments: TypeAlias = Mapping[str, Any]
Prepare: TypeAlias = Callable[[Path | None], Callable[[], Ending]]


def _campaign(simulation: Callable[..., Any], question: Arguments, limits: Arguments) -> Callable[[], Ending]:
    campaign = simreg.Campaign(simulation, **question)

    def conduct() -> Ending:
        try:
            return Ending(campaign.run(**limits))
        except KeyboardInterrupt:
            return Ending(campaign.result(), interrupted=True)

    return conduct


def _optimize(simulation: Callable[..., Any], question: Arguments, limits: Arguments) -> Callable[[], Ending]:
    if "budget" not in limits:
        raise SimregError(
            "An optimisation needs a budget: the most runs that it may make, as in --budget 500."
        )
    return _in_one_call("optimize", "optimum", simulation, question, limits)


def _in_one_call(
    name: str, attribute: str, simulation: Callable[..., Any], question: Arguments, limits: Arguments
) -> Callable[[], Ending]:
    """For a function of simreg that leaves its answer so far on a KeyboardInterrupt, as this `attribute`."""
    function = getattr(simreg, name)

    def conduct() -> Ending:
        try:
            return Ending(function(simulation, **question, **limits))
        except KeyboardInterrupt as interrupt:
            return Ending(getattr(interrupt, attribute, None), interrupted=True)

    return conduct


# Each checks what it can of the question, and returns the function that makes the runs.
_KINDS: dict[str, Callable[[Callable[..., Any], Arguments, Arguments], Callable[[], Ending]]] = {
    "campaign": _campaign,
    "optimize": _optimize,
    "compare": functools.partial(_in_one_call, "compare", "comparison"),
    "estimate": functools.partial(_in_one_call, "estimate", "comparison"),
}


def launch(kind: str | None, target: str | None, *, as_json: bool, no_store: bool, **flags: Any) -> None:
    """Carry out a study. The flags are named as the keys of a study file, which they override."""
    if no_store and flags.get("store"):
        raise SimregError("--store and --no-store contradict each other. Give one of them.")
    # These flags can only be switched on, so False means that they were not given.
    flags |= {key: flags.get(key) or None for key in ("inline", "accept_change", "details")}
    home = Path.cwd()

    def placed(value: Any) -> Any:
        """A model may change the working folder, even while it is imported."""
        if isinstance(value, list):
            return list(map(placed, value))
        return home / value if isinstance(value, Path) and Path.cwd() != home else value

    request = read_request(kind, target, flags | ({"store": False} if no_store else {}))
    question = {key: placed(value) for key, value in request.settings.items()}
    store, report = question.pop("store", True), question.pop("report", None)
    details = question.pop("details", False)
    if report is not None and (problem := path_problem(report, store)):
        raise SimregError(f"The report cannot be written: {problem}")
    with _limits(request, question) as limits:

        def prepare(path: Path | None) -> Callable[[], Ending]:
            conduct = _KINDS[request.kind](request.simulation, {**question, "store": path}, limits)
            for module in _FOR_THE_ANSWER:
                importlib.import_module(module)
            return conduct

        if store is True:
            ending = _conduct_in_default_store(prepare, placed(Path()), request.name)
        else:
            ending = _conduct(prepare, store or None)
    if ending.answer is not None:
        output.show(ending.answer, as_json, placed(report), details=details)
    if ending.interrupted:
        raise KeyboardInterrupt


@contextlib.contextmanager
def _limits(request: Request, question: dict[str, Any]) -> Iterator[Arguments]:
    """Take the arguments of `run` out of the question."""
    limits = {key: question.pop(key) for key in RUN_KEYS if key in question}
    address, inline = question.pop("dask", None), question.pop("inline", False)
    if isinstance(question.get("batch"), str):
        question["batch"] = _batch(question["batch"], limits)
    if inline and (address or "timeout" in limits or limits.get("workers", 1) != 1):
        raise SimregError("--inline runs in this process, so it cannot go with workers, a timeout or Dask.")
    if address is not None:
        with _dask_client(address) as client:
            yield {**limits, "executor": client}
    elif inline or isinstance(request.simulation, simreg.Command):
        yield limits
    else:
        # Any timeout moves the runs to a worker process, where a crash costs one run and not the study.
        yield {"timeout": math.inf, **limits}


def _batch(written: str, limits: Arguments) -> Any:
    if written != "workers":
        return read_value(written)
    if "workers" not in limits:
        # A cluster's size changes from day to day, and the answer must not.
        raise SimregError("--batch workers takes its number from --workers. Give that, or write --batch 100.")
    return limits["workers"]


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


def _conduct(prepare: Prepare, store: Path | None) -> Ending:
    conduct = prepare(store)
    resumed = store is not None and store.exists() and _in_use(store) is not False
    if store is not None and not resumed:
        output.notice(f"Storing the runs in {store}.")
    ending = conduct()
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


def _conduct_in_default_store(prepare: Prepare, folder: Path, name: str) -> Ending:
    """Resume whichever of name.db, name-2.db, ... holds this study, or else start the first that is free."""
    stem = re.sub(r"[^\w.-]+", "", name).lstrip(".-") or "study"
    named = [path for path in folder.glob(f"{stem}*.db") if re.fullmatch(r"(-\d+)?", path.stem[len(stem) :])]
    use = {path: _in_use(path) for path in sorted(named, key=os.path.getmtime, reverse=True)}
    series = (folder / (f"{stem}.db" if n == 1 else f"{stem}-{n}.db") for n in itertools.count(1))
    free = next(path for path in series if not path.exists() or use.get(path) is False)
    edited: list[OtherStudyError] = []
    for path in filter(use.get, use):
        try:
            return _conduct(prepare, path)
        except OtherStudyError as error:
            edited += [error] if error.model_only else []
    if edited:
        # The edit may be harmless, and a night's runs should not be made again without asking.
        raise SimregError(f"{edited[0]}\nTo start afresh, add --store {free} or --no-store.")
    if others := [path for path in use if use[path] is not False]:
        output.notice(f"This study is not in {listing(sorted(others))}, so it starts afresh.")
    return _conduct(prepare, free)
