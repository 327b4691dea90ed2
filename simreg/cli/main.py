"""The `simreg` command: its subcommands, and how an error becomes a message and an exit code."""

import inspect
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NoReturn

import typer

import simreg
from simreg.api.kinds.registry import kinds
from simreg.cli import output
from simreg.cli.commands import analyze, demo, design, predict, replay, report, status, study
from simreg.errors import CollinearityError, SimregError

DONE = 0
FAILED = 1
MISUSED = 2
FAULTY = 70
INTERRUPTED = 130

# Some versions of typer bring their own copy of click, and none exports this class by name.
UsageError: Any = typer.BadParameter.__base__


def _described(function: Callable[..., None]) -> str:
    """A docstring as help. A paragraph that starts with "Example" keeps its lines."""
    return (inspect.getdoc(function) or "").replace("\n\nExample", "\n\n\b\nExample")


def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Experiments on simulation models: which inputs matter, whether to trust that, and the best setting.

    Examples:
      simreg demo
      simreg run model.py:queue -f arrival=0.4:0.7 -f rule=fifo,spt
      simreg run --help
    """
    if version or context.invoked_subcommand is None:
        output.write(f"simreg {simreg.__version__}" if version else context.get_help())
        raise typer.Exit


def subcommands() -> dict[str, Callable[..., None]]:
    return {
        "demo": demo.command,
        **{kind.command: study.command(kind) for kind in kinds().values()},
        "design": design.command,
        "analyze": analyze.command,
        "status": status.command,
        "report": report.command,
        "predict": predict.command,
        "replay": replay.command,
    }


def _app() -> typer.Typer:
    # Plain help keeps rich out of the start-up, and leaves square brackets as they are.
    app = typer.Typer(
        rich_markup_mode=None,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(help=_described(_overview), invoke_without_command=True)(_overview)
    for name, function in subcommands().items():
        described = _described(function)
        app.command(name, help=described, short_help=described.partition("\n")[0])(function)
    return app


def _failure(error: Exception) -> dict[str, Any]:
    failure: dict[str, Any] = {"error": str(error)}
    if isinstance(error, CollinearityError) and error.extra_points is not None:
        failure |= {"aliased": error.aliased, "extra_points": error.extra_points.to_dict("records")}
    return failure


def _fault(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"simreg met a fault that it did not expect: {error!r}, at {place.filename}:{place.lineno}. "
        "Stored runs are safe. For the traceback, repeat the command with PYTHONDEVMODE=1."
    )


def _dispatch(arguments: list[str]) -> tuple[int, dict[str, Any] | None]:
    """The exit code, and what went wrong."""
    try:
        code = _app()(arguments, prog_name="simreg", standalone_mode=False)
    except UsageError as error:
        said = error.format_message()
        hint = f" See `{error.ctx.command_path} --help`." if error.ctx else ""
        return MISUSED, {"error": said + "." * (said[-1:] not in ".?!") + hint}
    except (SimregError, OSError) as error:
        return FAILED, _failure(error)
    except (KeyboardInterrupt, typer.Abort):
        code = INTERRUPTED
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        return FAULTY, {"error": _fault(error)}
    return code or DONE, {"error": "Interrupted."} if code == INTERRUPTED else None


def execute(arguments: Sequence[str]) -> int:
    """Carry out one command line in this process, and return its exit code."""
    asks_for_help = not {"-h", "--help"}.isdisjoint(arguments)
    with output.results_apart(divert=not asks_for_help) as results:
        code, failure = _dispatch(list(arguments))
        if failure is not None:
            output.notice(failure["error"] if code == INTERRUPTED else f"Error: {failure['error']}")
            if "--json" in arguments and not results.written:
                output.write_json(failure)
    return code


def main() -> NoReturn:
    output.claim_standard_output()
    sys.exit(execute(sys.argv[1:]))
