"""`simreg run`, `optimize` and the other studies: a subcommand for each row of the registry."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from simreg.api.kinds.options import Option
from simreg.api.kinds.registry import Kind
from simreg.cli import options
from simreg.cli.study_options import options_of
from simreg.errors import SimregError

Simulation = Annotated[
    str | None,
    typer.Argument(
        metavar="SIMULATION", help="model.py:function, module:function or study.toml.", show_default=False
    ),
]


def _given(flags: Iterable[tuple[Option, Any]]) -> dict[str, Any]:
    """The flags that were given, under their keys. Only those override a study file."""
    given: dict[str, Any] = {}
    for option, written in flags:
        value = None if written is None else option.form.from_flag(option.flags[0], written)
        if value not in (None, {}, []):
            if option.key in given:
                raise SimregError(option.clash or f"{option.flags[0]} gives {option.key} a second time.")
            given[option.key] = value
    return given


def command(kind: Kind) -> Callable[..., None]:
    flags = {f"flag_{number}": option for number, option in enumerate(options_of(kind)) if option.help}

    def carry_out(simulation: str | None, as_json: bool, **written: Any) -> None:
        from simreg.cli.launch import launch

        launch(kind, simulation, _given((option, written[name]) for name, option in flags.items()), as_json)

    annotations: dict[str, Any] = {
        "simulation": Simulation,
        **{name: Annotated[each.form.flag_type | None, options.flag(each)] for name, each in flags.items()},
        "as_json": options.Json,
    }
    parameters = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in annotations.items()
    ]
    # typer finds the options in both.
    carry_out.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    carry_out.__annotations__, carry_out.__doc__ = annotations, kind.about
    return carry_out
