"""The options that several subcommands share, as typer takes them."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simreg.api.kinds.options import SAVE, Option
from simreg.cli.study_options import DETAILS, FACTORS, REPORT, SEED


def option(*names: str, metavar: str, help: str) -> Any:
    """An option whose help states the default in words."""
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def path_problem(path: Path, store: object = None) -> str | None:
    """Why a file could not be written. That should be told now, and not after a night of runs."""
    if path.is_dir():
        return f"{path} is a folder. Name a file."
    if not path.parent.is_dir():
        return f"the folder {path.parent} does not exist."
    if isinstance(store, Path) and path.resolve() == store.resolve():
        return f"{path} is the store. Name another file."
    return None


def _writable(path: Path | None) -> Path | None:
    if path is not None and (problem := path_problem(path)):
        raise typer.BadParameter(problem)
    return path


def file_option(*names: str, help: str) -> Any:
    """An option that names a file to write."""
    return typer.Option(*names, metavar="PATH", help=help, show_default=False, callback=_writable)


def flag(option: Option) -> Any:
    """An option of the studies."""
    check = _writable if option.form.is_written_to else None
    return typer.Option(
        *option.flags, metavar=option.metavar, help=option.help, show_default=False, callback=check
    )


Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs to read.")]
Details = Annotated[bool, flag(DETAILS)]
Report = Annotated[Path | None, flag(REPORT)]
Save = Annotated[Path | None, flag(SAVE)]
Factor = Annotated[list[str] | None, flag(FACTORS)]
Seed = Annotated[int | None, flag(SEED)]
Stored = Annotated[Path, typer.Argument(metavar="STORE", help="A study's store, such as queue.db.")]
