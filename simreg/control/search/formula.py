"""A goal that is a factor, or a formula of factors and outputs. The search sees it as one more output."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence

import attrs
import numpy as np

from simreg.control.gaps import no_value
from simreg.errors import SimregError, suggestion
from simreg.expressions import Expression, parse
from simreg.factors import Factors, Point, Vector, factor_names
from simreg.runs import Batch, Runs

# Text with these signs is meant as a formula, so if it is no output's name, it is told why it cannot be read.
_SIGNS = "*+^"
_NO_VALUE = "The formula of the response has no finite value."
# A formula that has no value in this many runs, and one in none, is a mistake.
MOST_VALUELESS = 10


def may_be_formula(response: str, factors: Factors) -> bool:
    """Only a run can tell for sure, since an output may be named fill-rate."""
    try:
        tree = parse(response, "response", factor_names(factors)).tree
    except SimregError:
        return any(sign in response for sign in _SIGNS)
    return tree[0] != "name" or tree[1] in factor_names(factors)


@functools.lru_cache(maxsize=8)
def read_formula(response: str, factors: Factors, outputs: tuple[str, ...]) -> Expression:
    known = [*factor_names(factors), *outputs]
    formula = parse(response, "response", known)
    if not formula.names:
        raise SimregError(f"response is {response!r}, which names no factor and no output.")
    for name in formula.names:
        if name not in known:
            raise SimregError(
                f"The simulation gave no output {response!r}, and as a formula that names {name!r}, which is "
                f"neither a factor nor an output. {suggestion(name, known)}"
            )
    try:
        first = {factor.name: factor.decode([-1])[0] for factor in factors}
        np.asarray(formula.evaluate(first | dict.fromkeys(outputs, 1.0)), dtype=float)
    except (TypeError, ValueError):
        raise SimregError(
            f"response is {response!r}, which does arithmetic on a level that is no number. Compare the "
            "level instead, as in 5 * (rule == 'fifo')."
        ) from None
    return formula


def is_of_factors(formula: Expression | None, factors: Factors) -> bool:
    """Whether the goal is known without a run."""
    return formula is not None and set(formula.names) <= set(factor_names(factors))


def formula_at(formula: Expression, factors: Factors, points: Sequence[Point]) -> Vector:
    """A formula of the factors alone."""
    columns = {
        factor.name: np.array([point[j] for point in points], dtype=object if factor.qualitative else float)
        for j, factor in enumerate(factors)
    }
    return np.asarray(formula.evaluate(columns), dtype=float)


def with_formula(runs: Runs, response: str, formula: Expression, factors: Factors) -> Runs:
    """The runs with the formula among their outputs. A run at which it has no value counts as failed."""
    names = factor_names(factors)
    return {point: _with_value(batch, response, formula, names) for point, batch in runs.items()}


def _with_value(batch: Batch, response: str, formula: Expression, names: Collection[str]) -> Batch:
    given = {
        **dict.fromkeys(formula.names, np.nan),
        **batch.outputs,
        **dict(zip(names, batch.point, strict=True)),
    }
    values = np.where(batch.ok, np.asarray(formula.evaluate(given), dtype=float), np.nan)
    lost = dict.fromkeys(batch.replicates[~np.isfinite(values)].tolist(), _NO_VALUE)
    return attrs.evolve(batch, outputs={**batch.outputs, response: values}, errors=lost | dict(batch.errors))


def check_has_outputs(names: Collection[str], runs: Runs) -> None:
    """In `runs`, those that lack one of these count as failed."""
    if any(len(batch.errors) < len(batch) for batch in runs.values()):
        return
    for name in names:
        count = sum(list(batch.errors.values()).count(no_value(name)) for batch in runs.values())
        if count >= MOST_VALUELESS:
            raise SimregError(
                f"The output {name!r} is missing or not finite in {count:,} runs, and no run has had the "
                "goal and every constraint. Return a number for it: a large one, if it has no bound."
            )


def check_has_value(formula: Expression | None, runs: Runs) -> None:
    """`runs` are those with the formula."""
    if formula is None or any(len(batch.errors) < len(batch) for batch in runs.values()):
        return
    if (
        count := sum(list(batch.errors.values()).count(_NO_VALUE) for batch in runs.values())
    ) >= MOST_VALUELESS:
        raise SimregError(
            f"response is {formula.text!r}, which has no finite value in any of {count:,} runs. Look for a "
            "division by zero, the log of a negative number, or an output that is NaN."
        )
