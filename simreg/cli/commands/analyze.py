"""`simreg analyze`: a metamodel from files of runs."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import simreg
from simreg.api.kinds.values import (
    read_amount,
    read_assignments,
    read_factor,
    read_names,
    read_value,
    read_values,
)
from simreg.cli import options, output
from simreg.cli.options import option

if TYPE_CHECKING:
    from simreg.api.metamodel import Comparison, Metamodel

Names = list[str] | None


def _factors(names: Names, ranges: Names) -> dict[str, Any] | None:
    written: dict[str, Any] = dict.fromkeys(read_names(names) or ())
    for name, text in read_assignments("-f", ranges, "arrival=0.4:0.7").items():
        written[name] = text if text == "qualitative" else read_factor(name, text)
    return written or None


def _one_or_several(written: Names) -> Any:
    names = read_names(written)
    return names[0] if names and len(names) == 1 else names


def _comparison_dict(comparison: "Comparison") -> dict[str, Any]:
    tables = {name: getattr(comparison, name).to_dict() for name in ("estimates", "se", "p")}
    return {"agree": comparison.agree, "disputed": comparison.disputed, **tables, "absent": comparison.absent}


def _as_dict(metamodel: "Metamodel", compare: bool, check: str | None) -> dict[str, Any]:
    from simreg.report.json.metamodel import validation_dict

    found = metamodel.to_dict()
    if check is not None:
        found["check"] = validation_dict(metamodel.check(check))
    if compare:
        found["comparison"] = _comparison_dict(metamodel.compare())
    return found


def _further_text(metamodel: "Metamodel", compare: bool, check: str | None) -> list[str]:
    from simreg.report.format import paragraph
    from simreg.report.text.words import validation_sentences

    parts = []
    if check is not None:
        validation = metamodel.check(check)
        sentences = [
            f"On the new runs in {check}:",
            validation_sentences(validation),
            *validation.sample.notes,
        ]
        parts.append(paragraph(" ".join(sentences)))
    if compare:
        parts.append(str(metamodel.compare()))
    return parts


def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="CSV, text, xlsx, JSON, or the results of NetLogo, Mesa, JaamSim, OMNeT++ or the EMA "
            "Workbench. Several files, or a folder, are one table. For a sheet: runs.xlsx#May.",
        ),
    ],
    response: Annotated[
        list[str], option("--response", "-r", metavar="COLUMNS", help="The output to explain; or several.")
    ],
    factors: Annotated[
        Names,
        option(
            "--factors", metavar="COLUMNS", help="The inputs, as a,b. Default: the other columns that vary."
        ),
    ] = None,
    factor: Annotated[
        Names,
        option(
            "--factor",
            "-f",
            metavar="NAME=RANGE",
            help="An input with its range or levels: time=80:90, rule=fifo,spt or block=qualitative.",
        ),
    ] = None,
    model: Annotated[
        str,
        option(
            "--model",
            metavar="TERMS",
            help='linear (default), interactions, quadratic, "a + b + a:b + a^2", kriging, '
            "or auto for the simplest that holds.",
        ),
    ] = "linear",
    transform: Annotated[
        str | None,
        option("--transform", metavar="NAME", help="sqrt, log, reciprocal, auto or a Box-Cox power."),
    ] = None,
    estimator: Annotated[
        str,
        option(
            "--estimator",
            metavar="NAME",
            help="cls (default), ols, ewls, egls, rank, lad, relative or huber.",
        ),
    ] = "cls",
    intervals: Annotated[
        str | None,
        option(
            "--intervals",
            metavar="NAME",
            help="jackknife, bootstrap, rao or asymptotic. Default: the safe one.",
        ),
    ] = None,
    test: Annotated[
        str,
        option(
            "--test",
            metavar="NAME",
            help="cross-validation (default), rao, lack-of-fit, chi-square or bootstrap.",
        ),
    ] = "cross-validation",
    seeds: Annotated[
        str, option("--seeds", metavar="KIND", help="independent (default), or common to all points.")
    ] = "independent",
    replicate: Annotated[
        Names,
        option(
            "--replicate",
            metavar="COLUMNS",
            help='The column that pairs runs on common seeds; or a column for each replicate: r1,r2 or "r*".',
        ),
    ] = None,
    variance: Annotated[
        Names,
        option("--variance", metavar="COLUMN", help="Each row is a mean, and this is one run's variance."),
    ] = None,
    se: Annotated[
        Names, option("--se", metavar="COLUMN", help="Each row is a mean, and this is its standard error.")
    ] = None,
    count: Annotated[
        Names, option("--count", metavar="COLUMN", help="The runs behind each mean: a column, or a number.")
    ] = None,
    rows: Annotated[
        str | None,
        option(
            "--rows",
            metavar="HOW",
            help="Where a run has several rows: take their last, mean or sum; or runs, if each is a run.",
        ),
    ] = None,
    control: Annotated[
        Names, option("--control", metavar="COLUMN=MEAN", help="A control variate and its known mean.")
    ] = None,
    deterministic: Annotated[bool, typer.Option("--deterministic", help="The output has no noise.")] = False,
    confidence: Annotated[
        float, option("--confidence", metavar="LEVEL", help="Of the intervals. Default: 0.95.")
    ] = 0.95,
    alpha: Annotated[
        float, option("--alpha", metavar="LEVEL", help="The validation's significance level. Default: 0.20.")
    ] = 0.20,
    tolerance: Annotated[
        Names,
        option(
            "--tolerance",
            metavar="AMOUNT",
            help="The largest prediction error that does not matter: 0.5, 5% or wait=0.5. Default: 10%.",
        ),
    ] = None,
    simplify: Annotated[
        bool, typer.Option("--simplify", help="Leave out the terms that the model can do without.")
    ] = False,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also show the estimators side by side.")
    ] = False,
    check: Annotated[
        str | None, option("--check", metavar="FILE", help="Also validate on the new runs in this file.")
    ] = None,
    details: options.Details = False,
    report: options.Report = None,
    save: options.Save = None,
    as_json: options.Json = False,
) -> None:
    """Fit and validate a metamodel on runs made elsewhere.

    The file has a row a run; or a row a point, with a column for each replicate (--replicate), or with a mean
    (--variance or --se, and --count).

    Examples:
      simreg analyze runs.csv --response wait
      simreg analyze runs.xlsx -r wait --factors arrival,service --model quadratic
      simreg analyze results/ -r delay:mean
      simreg analyze wide.csv -r profit --replicate "rep*"
      simreg analyze means.csv -r mean --se se --count n
    """
    from simreg.api.metamodels import Metamodels
    from simreg.api.samples import asked_by_command

    counts, amount = _one_or_several(count), read_amount("--tolerance", tolerance)
    with asked_by_command():
        fitted = simreg.fit(
            files,
            read_names(response) or [],
            _factors(factors, factor),
            model=model,
            transform=None if transform is None else read_value(transform),
            estimator=estimator,
            intervals=intervals,
            test=test,
            seeds=seeds,
            replicate=_one_or_several(replicate),
            variance=_one_or_several(variance),
            se=_one_or_several(se),
            count=int(counts) if isinstance(counts, str) and counts.isdecimal() else counts,
            confidence=confidence,
            alpha=alpha,
            tolerance="10%" if amount is None else amount,
            controls=read_values("--control", control) or None,
            deterministic=deterministic or None,
            rows=rows,
        )
        metamodels = Metamodels(
            {name: (each.simplify() if simplify else each).for_command() for name, each in fitted.items()}
        )
        if as_json:
            found = {name: _as_dict(each, compare, check) for name, each in metamodels.items()}
            output.write_json(found if len(found) > 1 else found.popitem()[1])
        else:
            parts = [metamodels.details() if details else str(metamodels)]
            for name, each in metamodels.items():
                further = _further_text(each, compare, check)
                parts += [f"{name}:"] * bool(further and len(metamodels) > 1) + further
            output.write("\n\n".join(parts))
    output.save(metamodels, save)
    if report is not None:
        for each, path in zip(
            metamodels.values(), output.paths_by_response(report, list(metamodels)), strict=True
        ):
            output.notice(f"Wrote the report {each.report(path)}")
        if len(metamodels) > 1:
            output.notice(f"Wrote the report {metamodels.report(report)}")
