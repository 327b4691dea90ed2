"""The options that several subcommands share.

Those of a study default to None, so that only a flag that was given overrides a study file.
"""

from pathlib import Path
from typing import Annotated, Any

import typer

from simreg.cli.values import read_assignments, read_factor, read_value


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


Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs to read.")]
Details = Annotated[bool, typer.Option("--details", help="Print the tests, coefficients and estimators.")]
Report = Annotated[Path | None, file_option("--report", help="Also write the report, as one HTML file.")]
Stored = Annotated[Path, typer.Argument(metavar="STORE", help="A study's store, such as queue.db.")]

Simulation = Annotated[
    str | None,
    typer.Argument(
        metavar="SIMULATION", help="model.py:function, module:function or study.toml.", show_default=False
    ),
]
Steps = Annotated[
    int | None, option("--steps", metavar="N", help="Of a Mesa model, given as model.py:Class. Default: 100.")
]
Program = Annotated[
    str | None,
    option(
        "--command", metavar="LINE", help='A program to run instead: "./sim --rate {rate} --seed {seed}".'
    ),
]
Template = Annotated[
    list[str] | None, option("--template", metavar="PATH", help="A program's input file, with placeholders.")
]
Inputs = Annotated[
    list[str] | None, option("--input", metavar="PATH", help="A file that the program opens by itself.")
]
OutputFile = Annotated[
    str | None,
    option("--command-output", metavar="PATH", help="The file in which the program leaves its result."),
]
Rows = Annotated[
    str | None,
    option("--rows", metavar="RULE", help="The program's table gives its mean, its last row, or curves."),
]
Factor = Annotated[
    list[str] | None,
    option(
        "--factor",
        "-f",
        metavar="NAME=RANGE",
        help="A factor: arrival=0.4:0.7, servers=1:5, rule=fifo,spt, size=10,20,50 or rate=1e-3:1:log. "
        "Repeat for each.",
    ),
]
Fixed = Annotated[
    list[str] | None, option("--fixed", metavar="NAME=VALUE", help="Another argument, the same in every run.")
]
Seed = Annotated[int | None, option("--seed", metavar="N", help="Fixes every run's seed. Default: 0.")]
Store = Annotated[
    Path | None,
    file_option("--store", help="Where the runs are kept. Default: the simulation's name, with .db."),
]
NoStore = Annotated[bool, typer.Option("--no-store", help="Keep no runs.")]
AcceptChange = Annotated[
    bool, typer.Option("--accept-change", help="Keep the stored runs, although the simulation has changed.")
]
Inline = Annotated[
    bool, typer.Option("--inline", help="Run the simulation in this process. A crash then ends the study.")
]
TimeLimit = Annotated[
    float | None,
    option("--time-limit", metavar="SECONDS", help="Stop after this long, with the result so far."),
]
Workers = Annotated[int | None, option("--workers", metavar="N", help="Runs made at once. Default: 1.")]
Batch = Annotated[
    str | None,
    option(
        "--batch",
        metavar="N",
        help='The least runs in a round, to keep many workers busy: a number, or "workers" for as many as '
        "--workers. It changes which runs are made.",
    ),
]
Where = Annotated[
    list[str] | None,
    option(
        "--where", metavar="RULE", help='A rule between factors that no run breaks: "low < high", in quotes.'
    ),
]
Reuse = Annotated[
    list[Path] | None,
    option("--reuse", metavar="PATH", help="An earlier store or table. Its runs that fit cost nothing."),
]
Reads = Annotated[
    list[Path] | None,
    option(
        "--reads", metavar="PATH", help="A data file or folder of the model. A store notices its changes."
    ),
]
Dask = Annotated[
    str | None, option("--dask", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Timeout = Annotated[
    float | None, option("--timeout", metavar="SECONDS", help="Fail a run that takes longer.")
]
Progress = Annotated[
    bool | None,
    typer.Option(
        "--progress/--no-progress", help="A progress bar. Default: on a terminal.", show_default=False
    ),
]


def factors(written: list[str] | None) -> dict[str, Any]:
    """The `-f` options as the mapping that Campaign, optimize, fit and the designs take."""
    pairs = read_assignments("-f", written, "arrival=0.4:0.7")
    return {name: read_factor(name, text) for name, text in pairs.items()}


def values(flag: str, written: list[str] | None) -> dict[str, Any]:
    """A repeated NAME=VALUE option as a mapping."""
    return {name: read_value(text) for name, text in read_assignments(flag, written, "size=10").items()}


def names(written: list[str] | None) -> list[str] | None:
    """Names given with commas, or by repeating the option."""
    return [name.strip() for text in written for name in text.split(",") if name.strip()] if written else None


def amount(flag: str, written: list[str] | None) -> Any:
    """A precision or a tolerance: 0.1, 5%, or one for each response, as in wait=0.1."""
    if not written:
        return None
    return read_value(written[0]) if len(written) == 1 and "=" not in written[0] else values(flag, written)
