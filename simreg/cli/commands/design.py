"""`simreg design`: print a design with its aliases, or write its run sheet."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simreg.api.kinds.values import (
    read_amount,
    read_names,
    read_ranges,
    read_value,
)
from simreg.cli import options, output
from simreg.cli.options import option
from simreg.errors import SimregError, counted, suggestion

if TYPE_CHECKING:
    from simreg.design import Design

# Each kind of design, with its options. Where no kind is named, it is the first that takes them.
KINDS = {
    "fractional": ("resolution", "runs", "generators", "estimate"),
    "central-composite": ("axial", "centre"),
    "full-factorial": ("levels",),
    "augment": ("model", "points"),
    "box-behnken": ("centre",),
    "plackett-burman": ("runs",),
    "latin-hypercube": ("runs",),
}
_SHORT_NAMES = {"ccd": "central-composite", "full": "full-factorial", "lhs": "latin-hypercube"}
_EVERY_FACTOR = "all"

Kind = Annotated[
    str | None,
    typer.Argument(
        metavar="[KIND]",
        help=f"{', '.join(KINDS)}. Default: the first that fits the options.",
        show_default=False,
    ),
]
Bare = Annotated[
    list[str] | None,
    option("--factors", metavar="N|NAMES", help="Factors without ranges: a count, or names with commas."),
]
Resolution = Annotated[
    str | None, option("--resolution", metavar="R", help="The lowest that will do: 3, 4, 5... Default: 4.")
]
Runs = Annotated[int | None, option("--runs", metavar="N", help="The number of points.")]
Generators = Annotated[str | None, option("--generators", metavar="TEXT", help='Such as "D=AB, E=AC".')]
Estimate = Annotated[
    str | None, option("--estimate", metavar="TERMS", help='Interactions to keep clear: "a:b + a:c".')
]
Axial = Annotated[
    str | None,
    option("--axial", metavar="KIND", help="face (the default), rotatable, orthogonal or a distance."),
]
Centre = Annotated[int | None, option("--centre", "--center", metavar="N", help="Centre points. Default: 1.")]
Levels = Annotated[
    list[str] | None,
    option("--levels", metavar="N|NAME=N", help="Values of each range in a full factorial. Default: 2."),
]
Terms = Annotated[
    str | None,
    option(
        "--model", metavar="TERMS", help='To augment for: linear, interactions, quadratic or "a + b + a^2".'
    ),
]
Existing = Annotated[
    Path | None, option("--points", metavar="PATH", help="A table of the points to augment. Default: none.")
]
Fold = Annotated[
    list[str] | None,
    option("--fold", metavar="all|NAMES", help="Give the mirror image instead, with these factors reversed."),
]
Sheet = Annotated[
    Path | None, options.file_option("--output", "-o", help="Write a run sheet: .csv or .xlsx.")
]
Replicates = Annotated[
    int | None, option("--replicates", metavar="N", help="Runs of each point in the sheet. Default: 5.")
]
Responses = Annotated[
    list[str] | None, option("--response", "-r", metavar="NAME", help="A column for results. Default: y.")
]
Seeds = Annotated[
    str | None,
    option("--seeds", metavar="KIND", help="independent (the default) or common among the points."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the sheet if it exists.")]


def command(
    kind: Kind = None,
    factor: options.Factor = None,
    factors: Bare = None,
    resolution: Resolution = None,
    runs: Runs = None,
    generators: Generators = None,
    estimate: Estimate = None,
    axial: Axial = None,
    centre: Centre = None,
    levels: Levels = None,
    model: Terms = None,
    points: Existing = None,
    fold: Fold = None,
    sheet: Sheet = None,
    replicates: Replicates = None,
    response: Responses = None,
    seeds: Seeds = None,
    seed: options.Seed = None,
    force: Force = False,
    as_json: options.Json = False,
) -> None:
    """Print a design with its aliases, or write a run sheet.

    A run sheet has a row for each run, with its point, replicate and seed. Fill in the results, and give it
    to `simreg analyze`.

    Examples:
      simreg design --factors 7 --resolution 3
      simreg design central-composite -f arrival=0.4:0.7 -f servers=1:5 --output runs.xlsx
      simreg design augment --points runs.xlsx --model quadratic --output more.xlsx
    """
    from simreg.design import fold_over
    from simreg.design.candidates import is_many_level
    from simreg.design.record import describe
    from simreg.factors import Factor

    settings = _given(
        resolution=resolution,
        runs=runs,
        generators=generators,
        estimate=estimate,
        axial=axial and read_value(axial),
        centre=centre,
        levels=read_amount("--levels", levels),
        model=model,
        points=points,
    )
    filling = _given(replicates=replicates, seeds=seeds)
    if filling and sheet is None:
        raise SimregError(f"--{next(iter(filling))} is for a run sheet. Name its file with --output.")
    ranges, responses = read_ranges(factor), read_names(response)
    # No two-level fraction holds a qualitative factor of many levels, but the fewest points for a plane do.
    if (
        kind is None
        and not settings
        and any(isinstance(f, Factor) and is_many_level(f) for f in ranges.values())
    ):
        kind = "augment"
    kind = _kind(kind, settings)
    if kind == "latin-hypercube":
        settings |= _given(seed=seed)
    design = _build(kind, ranges, read_names(factors) or [], responses or [], settings)
    if folded := read_names(fold):
        design = fold_over(design, None if folded == [_EVERY_FACTOR] else folded)
    written: dict[str, Any] = {}
    if sheet is not None and len(design) > len(design.existing):
        written = _write(design, sheet, force, filling | _given(seed=seed, responses=responses), model)
    if as_json:
        output.write_json(design.to_dict() | written)
    else:
        output.write(describe(design, points=sheet is None))
    if written:
        joining = "put them in one file with the earlier runs, " * bool(design.existing)
        output.notice(
            f"Wrote {counted(written['sheet']['runs'], 'run')} to {sheet}. Fill in the results, {joining}"
            f"and then:\n  {written['sheet']['next']}"
        )
    elif sheet is not None:
        output.notice(f"There is nothing to run, so {sheet} was not written.")


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _kind(named: str | None, settings: dict[str, Any]) -> str:
    if named is None:
        kind = max(KINDS, key=lambda kind: len(settings.keys() & KINDS[kind]))
    elif (kind := _SHORT_NAMES.get(named.lower(), named.lower().replace("_", "-"))) not in KINDS:
        hint = (
            f"For a count of factors, write --factors {named}."
            if named.isdigit()
            else suggestion(named, KINDS)
        )
        raise SimregError(f"{named!r} is no kind of design. {hint}")
    for name in settings:
        if name not in KINDS[kind]:
            owners = " or ".join(other for other in KINDS if name in KINDS[other])
            raise SimregError(
                f"--{name} is not for {kind}, but for {owners}. Leave it out, or name that kind."
            )
    return kind


def _build(
    kind: str, ranges: dict[str, Any], bare: list[str], responses: list[str], settings: dict[str, Any]
) -> "Design":
    from simreg import design

    if "points" in settings:
        from simreg.api.sheet import augment_file

        written = dict.fromkeys(bare) | ranges
        return augment_file(settings["points"], settings.get("model", "linear"), written, responses)
    if bool(ranges) == bool(bare):
        raise SimregError(
            "Give the factors one way: with ranges (-f arrival=0.4:0.7 -f rule=fifo,spt), or as a count "
            "(--factors 7)."
        )
    count = read_value(bare[0]) if len(bare) == 1 else None
    factors = ranges or (count if isinstance(count, int) else bare)
    build = getattr(design, kind.replace("-", "_"))
    built: Design = build(factors=factors, **settings, **({"points": None} if kind == "augment" else {}))
    return built


def _write(
    design: "Design", path: Path, force: bool, filling: dict[str, Any], model: str | None
) -> dict[str, Any]:
    """Write the sheet, and say what it holds and which command analyses it."""
    from simreg.api.sheet import looks_like_bookkeeping, run_sheet
    from simreg.factors import factor_names

    sheet = run_sheet(design, path, overwrite=force, **filling)
    names = factor_names(design.factors)
    flags = _given(
        response="NAME"
        if design.existing and "responses" not in filling
        else ",".join(sheet.columns[len(names) + 2 :]),
        factors=",".join(names) if any(map(looks_like_bookkeeping, names)) else None,
        model=model or ("quadratic" if design.kind in ("central composite", "Box-Behnken") else None),
        seeds=filling.get("seeds"),
    )
    words = [word for name, value in flags.items() for word in (f"--{name}", value)]
    following = shlex.join(["simreg", "analyze", "FILE" if design.existing else path.as_posix(), *words])
    return {"sheet": {"path": str(path), "runs": len(sheet), "next": following}}
