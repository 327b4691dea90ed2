"""`simreg.fit`: a metamodel from runs that were made elsewhere."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from simreg.analysis.amounts import amount_for
from simreg.analysis.selection.named_model import fit_model
from simreg.analysis.settings import Settings
from simreg.analysis.transforms import read_transform
from simreg.api.metamodel import Metamodel
from simreg.api.metamodels import Metamodels
from simreg.api.samples import read_samples
from simreg.errors import SimregError, check_choice, suggestion
from simreg.runs import SEED_KINDS
from simreg.tables.roles.layout import ByResponse, KnownMean, Layout, as_names


def fit(
    data: Any,
    response: str | Sequence[str],
    factors: Iterable[str] | Mapping[str, Any] | None = None,
    *,
    model: str | Sequence[str] = "linear",
    transform: str | float | None = None,
    estimator: str = "cls",
    intervals: str | None = None,
    test: str = "cross-validation",
    seeds: str = "independent",
    replicate: str | Sequence[str] | None = None,
    variance: ByResponse | None = None,
    se: ByResponse | None = None,
    count: ByResponse | int | None = None,
    confidence: float = 0.95,
    alpha: float = 0.20,
    tolerance: float | str | Mapping[str, float | str] = "10%",
    controls: Mapping[str, KnownMean] | None = None,
    deterministic: bool | None = None,
    rows: str | None = None,
) -> Any:
    """Fit and validate a metamodel on a table of runs. A list of responses gives name -> `Metamodel`.

    `data` is a DataFrame, a mapping of columns, a list of records, or the path of a CSV, text, xlsx or JSON
    file, or of the results of NetLogo, Mesa, JaamSim, OMNeT++ or the EMA Workbench. A list of paths, a folder
    or an archive is read as one table.

    `factors` are names, coded by their observed range, or name -> range, levels or "qualitative". By default
    they are those in the model's terms, or else every column that varies and is neither bookkeeping nor an
    output; the result says which. `model` is "linear", "interactions", "quadratic", or terms such
    as "a + b + a:b + a^2 + log(c)". "kriging" follows any shape, "auto" takes the simplest metamodel that
    holds, from a plane to Kriging, and "polynomial" does the same but stops at a quadratic.

    The table has a row a run, unless `replicate` lists a column for each replicate, or `variance` (of one
    run) or `se` (of the mean), with `count`, say that each row is a point's mean. With `seeds="common"`,
    `replicate` is the column that pairs the runs. A run with a row for each step, agent or metric counts
    once, at its last step. Where its rows there differ, `rows` says what its result is: their "last", "mean"
    or "sum". With "runs", every row is a run. A response such as "max(sick)" sums up a run's steps, and
    the metamodel's `curves` predict them all.

    `transform` is None, "sqrt", "log", "reciprocal", a Box-Cox power or "auto". `estimator` is "cls", "ols",
    "ewls", "egls", "rank", "lad", "relative" or "huber"; `intervals` is None for the safe choice,
    "jackknife", "bootstrap", "rao" or "asymptotic". `test` is "cross-validation", "rao", "lack-of-fit",
    "chi-square" or "bootstrap", at the level `alpha` over all responses. `tolerance` is the largest
    prediction error that does not matter. `controls` maps columns to their known means, each a number or a
    function of the factors. `deterministic=True` says that the output has no noise; by default the replicates
    tell.
    """
    check_choice("seeds", seeds, SEED_KINDS)
    responses = as_names("response", response)
    for name in tolerance if isinstance(tolerance, Mapping) else ():
        if name not in responses:
            raise SimregError(
                f"tolerance names {name!r}, which is not a response. {suggestion(name, responses)}"
            )
    settings = Settings(
        transform=read_transform(transform),
        estimator=estimator,
        intervals=intervals,
        test=test,
        confidence=confidence,
        alpha=alpha,
        responses=len(responses),
        deterministic=deterministic,
    )
    tolerances = {name: amount_for("tolerance", tolerance, name, "10%") for name in responses}
    layout = Layout(replicate, variance, se, count, controls, rows)
    metamodels = Metamodels()
    for sample, doubts, steps in read_samples(
        data, responses, factors, model, layout, common=seeds == "common"
    ):
        fitted = fit_model(sample, model, attrs.evolve(settings, tolerance=tolerances[sample.response]))
        metamodels[sample.response] = Metamodel(
            fitted, layout=layout.of(responses, sample.response), doubts=doubts, steps=steps
        )
    return (
        metamodels
        if isinstance(response, Iterable) and not isinstance(response, str)
        else metamodels[responses[0]]
    )
