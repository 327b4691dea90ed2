"""The options that every kind of study takes, added to those of its own subcommand."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any

from simreg.cli import options

ReadOwn = Callable[..., tuple[str | None, dict[str, Any]]]
# Parameter -> its option and default. In the help, the first stand above a subcommand's own options.
_FIRST = {
    "simulation": (options.Simulation, None),
    "factor": (options.Factor, None),
    "fixed": (options.Fixed, None),
}
# Apart from the two that `launch` takes itself, these are named as the keys of a study file.
_LAST = {
    "seed": (options.Seed, None),
    "steps": (options.Steps, None),
    "command": (options.Program, None),
    "template": (options.Template, None),
    "inputs": (options.Inputs, None),
    "output": (options.OutputFile, None),
    "rows": (options.Rows, None),
    "time_limit": (options.TimeLimit, None),
    "timeout": (options.Timeout, None),
    "workers": (options.Workers, None),
    "batch": (options.Batch, None),
    "dask": (options.Dask, None),
    "inline": (options.Inline, False),
    "store": (options.Store, None),
    "no_store": (options.NoStore, False),
    "reuse": (options.Reuse, None),
    "reads": (options.Reads, None),
    "accept_change": (options.AcceptChange, False),
    "progress": (options.Progress, None),
    "report": (options.Report, None),
    "details": (options.Details, False),
    "as_json": (options.Json, False),
}


def _parameters(table: dict[str, Any]) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=default, annotation=option)
        for name, (option, default) in table.items()
    ]


def study_command(read_own: ReadOwn, without: Collection[str] = ()) -> Callable[..., None]:
    """A subcommand that carries out a study.

    `read_own` takes the subcommand's own options. It returns the kind of study, or None where a study file
    may choose, and those options under the keys of a study file. It is `without` the shared options
    of these names.
    """

    @functools.wraps(read_own)
    def command(
        simulation: str | None, fixed: list[str] | None, factor: list[str] | None = None, **given: Any
    ) -> None:
        from simreg.cli.launch import launch

        shared: dict[str, Any] = {
            "factors": options.factors(factor),
            "fixed": options.values("--fixed", fixed),
        }
        shared |= {name: given.pop(name) for name in _LAST if name not in without}
        kind, own = read_own(**given)
        launch(kind, simulation, **own, **shared)

    # typer finds the options in both.
    parameters = [*_parameters(_FIRST), *inspect.signature(read_own).parameters.values(), *_parameters(_LAST)]
    parameters = [parameter for parameter in parameters if parameter.name not in without]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def without_factors(read_own: ReadOwn) -> Callable[..., None]:
    """The same, for a kind of study that has no factors."""
    return study_command(read_own, without=("factor",))
