"""The mean of one response, sharpened by outputs whose means are known."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.special import stdtrit

from simreg.analysis.variance_reduction.controls import checks
from simreg.analysis.variance_reduction.series import read_series
from simreg.errors import SimregError, SimregWarning, check_probability, listing, suggestion
from simreg.factors import Matrix, Vector

# A run of this leverage alone fixes a slope, so that the fit without it does not exist.
FULL_LEVERAGE = 1 - 1e-9


@attrs.frozen
class ControlledEstimate:
    """The regression estimate of a mean, with the crude one beside it.

    `gain` is the crude variance over the controlled one: how many times the runs the crude mean would need.
    `conditional_bias` is how far the luck of these runs' controls moved the crude mean. `worthwhile` says
    whether the controls explain enough to pay for estimating their `slopes`. `wild_runs` are the indices of
    the runs in which a control lies wildly far from its mean.
    """

    estimate: float
    se: float
    low: float
    high: float
    df: int
    confidence: float
    crude_estimate: float
    crude_se: float
    gain: float
    conditional_bias: float
    r_squared: float
    worthwhile: bool
    slopes: dict[str, float]
    wild_runs: tuple[int, ...]
    notes: tuple[str, ...]

    @property
    def wild(self) -> bool:
        return bool(self.wild_runs)

    def to_dict(self) -> dict[str, Any]:
        return attrs.asdict(self)

    def __str__(self) -> str:
        # The estimates go to the decimal of their standard error's second digit.
        decimals = max(0, 1 - math.floor(math.log10(self.se or self.crude_se or 1e-3)))
        estimate, se, low, high, crude, crude_se, bias = (
            f"{value:z.{decimals}f}"
            for value in (
                *(self.estimate, self.se, self.low, self.high),
                *(self.crude_estimate, self.crude_se, self.conditional_bias),
            )
        )
        lines = [
            f"With controls: {estimate} (se {se}), {100 * self.confidence:g}% interval {low} to {high}",
            f"Crude:         {crude} (se {crude_se}), conditional bias {bias}",
            f"Gain:          {self.gain:,.2f}, {'worthwhile' if self.worthwhile else 'not worthwhile'}",
        ]
        return "\n".join([*lines, *self.notes])


def control_variates(
    y: Any, controls: Any, means: Any, *, confidence: float = 0.95, jackknife: bool = False
) -> ControlledEstimate:
    """Estimate the mean of `y` by regressing it on the controls, and predicting at their known `means`.

    `y` has a value for each independent run or subrun. `controls` is one such sequence, a table with a column
    for each control, or a mapping of names to sequences; `means` is a number, a sequence or a mapping to
    match. The interval is Student's, exact for normal runs (Hopmans and Kleijnen, "Regression estimation in
    simulation"). The `jackknife` needs neither a straight line nor a constant variance around it.
    """
    check_probability("confidence", confidence)
    response = read_series("y", y)
    columns = _read_controls(controls, len(response))
    known = _read_means(means, list(columns))
    runs, count = len(response), len(columns)
    if runs < count + 2:
        raise SimregError(
            f"Too few runs: {count} control{'s need' if count > 1 else ' needs'} at least {count + 2}, and y "
            f"has {runs}. Make more runs{', or use fewer controls' if count > 1 else ''}."
        )
    _check_distinct(columns)
    deviations = {name: column - known[name] for name, column in columns.items()}
    doubts = [doubt for name in columns if (doubt := _check_mean(name, columns[name], known[name]))]
    wild = {name: found for name, column in deviations.items() if (found := checks.find_wild(column))}
    doubts += [
        checks.describe_wild(repr(name), f"the run at index {found[0].position}", found)
        for name, found in wild.items()
    ]
    for doubt in doubts:
        warnings.warn(doubt, SimregWarning, stacklevel=2)

    fit = _regress(response, np.column_stack(list(deviations.values())))
    estimate, se, df = _jackknife(fit) if jackknife else _student(fit)
    half_width = float(stdtrit(df, (1 + confidence) / 2)) * se
    crude_se = math.sqrt(fit.total / (runs - 1) / runs)
    r_squared = max(0.0, 1 - float(fit.residuals @ fit.residuals) / fit.total) if fit.total else 0.0
    # Estimating the slopes inflates the variance by (n - 2) / (n - 2 - q) (Lavenberg and Welch's loss
    # factor).
    worthwhile = r_squared > count / (runs - 2)
    verdicts = _useless(fit, list(columns)) if worthwhile else [_not_worthwhile(r_squared, count, runs)]
    return ControlledEstimate(
        estimate=estimate,
        se=se,
        low=estimate - half_width,
        high=estimate + half_width,
        df=df,
        confidence=confidence,
        crude_estimate=float(response.mean()),
        crude_se=crude_se,
        gain=(crude_se / se) ** 2 if se else math.inf if crude_se else 1.0,
        conditional_bias=float(response.mean()) - fit.estimate,
        r_squared=r_squared,
        worthwhile=worthwhile,
        slopes=dict(zip(columns, fit.slopes.tolist(), strict=True)),
        wild_runs=tuple(sorted({run.position for found in wild.values() for run in found})),
        notes=(*verdicts, *doubts),
    )


@attrs.frozen(eq=False)
class _Regression:
    """`estimate` is `weights @ y`. `explained` is each control's sum of squares, given the others."""

    estimate: float
    weights: Vector
    slopes: Vector
    explained: Vector
    residuals: Vector
    leverages: Vector
    total: float


def _regress(response: Vector, deviations: Matrix) -> _Regression:
    offsets = deviations.mean(axis=0)
    basis, triangle = np.linalg.qr(deviations - offsets)
    inverse = np.linalg.inv(triangle)
    centred = response - response[0]
    centred -= centred.mean()
    slopes = inverse @ (basis.T @ centred)
    residuals = centred - basis @ (basis.T @ centred)
    exact = np.abs(residuals).max() <= checks.ROUNDING * np.abs(response).max()
    return _Regression(
        estimate=float(response.mean() - offsets @ slopes),
        weights=1 / len(response) - basis @ (offsets @ inverse),
        slopes=slopes,
        explained=slopes**2 / np.square(inverse).sum(axis=1),
        residuals=np.zeros_like(residuals) if exact else residuals,
        leverages=1 / len(response) + np.square(basis).sum(axis=1),
        total=float(centred @ centred),
    )


def _student(fit: _Regression) -> tuple[float, float, int]:
    df = len(fit.residuals) - 1 - len(fit.slopes)
    return fit.estimate, math.sqrt(fit.residuals @ fit.residuals / df * (fit.weights @ fit.weights)), df


def _jackknife(fit: _Regression) -> tuple[float, float, int]:
    runs = len(fit.residuals)
    if fit.leverages.max() > FULL_LEVERAGE:
        raise SimregError(
            f"The jackknife cannot leave out the run at index {fit.leverages.argmax()}: without it a "
            "control is constant, or collinear with the others. Make more runs, or pass jackknife=False."
        )
    pseudovalues = fit.estimate + (runs - 1) * fit.weights * fit.residuals / (1 - fit.leverages)
    return float(pseudovalues.mean()), float(pseudovalues.std(ddof=1)) / math.sqrt(runs), runs - 1


def _not_worthwhile(r_squared: float, count: int, runs: int) -> str:
    subject, needs = ("control explains", "it") if count == 1 else ("controls explain", "them")
    return (
        f"The {subject} {r_squared:.1%} of the variance, and with {runs:,} runs it takes "
        f"{min(1, count / (runs - 2)):.1%} to pay. Set {needs} aside, and use the crude estimate."
    )


def _useless(fit: _Regression, names: list[str]) -> list[str]:
    """The rule for one control, applied to what each adds to the others."""
    unexplained = fit.residuals @ fit.residuals
    spare = len(fit.residuals) - len(names) - 2
    return [
        f"The control {name!r} adds too little to the others to pay for its slope. Set it aside."
        for name, explained in zip(names, fit.explained, strict=True)
        if explained * spare < unexplained
    ]


def _read_controls(controls: Any, runs: int) -> dict[str, Vector]:
    if isinstance(controls, Mapping) or hasattr(controls, "columns"):
        named = [(str(name), column) for name, column in controls.items()]
    else:
        try:
            table = np.asarray(controls, dtype=float)
        except (TypeError, ValueError):
            raise SimregError(
                "controls must be a sequence of numbers, a table with a column for each control, or a "
                "mapping of names to sequences of equal length."
            ) from None
        if table.ndim == 2:
            by_row = len(table) != runs and (table.shape[1] == runs or len(table) < table.shape[1])
            named = [(f"x{j + 1}", column) for j, column in enumerate(table if by_row else table.T)]
        else:
            named = [(str(getattr(controls, "name", None) or "x"), table)]
    if not 0 < len(named) <= checks.MOST_CONTROLS:
        raise SimregError(f"Give from 1 to {checks.MOST_CONTROLS} controls, not {len(named):,}.")
    columns = {name: read_series(f"The control {name!r}", column) for name, column in named}
    if len(columns) < len(named):
        raise SimregError("Two controls have the same name. Give each its own.")
    for name, column in columns.items():
        if len(column) != runs:
            raise SimregError(
                f"The control {name!r} has {len(column):,} values, and y has {runs:,}. Give one for each run."
            )
    return columns


def _read_means(means: Any, names: list[str]) -> dict[str, float]:
    if hasattr(means, "items"):
        named = {str(name): mean for name, mean in means.items()}
        if isinstance(means, Mapping) or named.keys() >= set(names):
            if missing := [name for name in names if name not in named]:
                raise SimregError(
                    f"means has none for the control {missing[0]!r}. {suggestion(missing[0], named)}"
                )
            means = [named[name] for name in names]
    known = read_series("means", [means] if np.isscalar(means) or getattr(means, "ndim", 1) == 0 else means)
    if len(known) != len(names):
        raise SimregError(f"Give one known mean for each control: {len(names)} in all, not {len(known)}.")
    return dict(zip(names, known.tolist(), strict=True))


def _check_distinct(columns: Mapping[str, Vector]) -> None:
    for name, column in columns.items():
        if np.ptp(column) <= checks.ROUNDING * abs(column[0]):
            raise SimregError(
                f"The control {name!r} is constant ({column[0]:g} in every run), so it says nothing about "
                "the noise. Use what each run drew, such as its mean service time, and not the parameter."
            )
    names = [repr(name) for name in columns]
    for j, others in checks.find_collinear(np.atleast_2d(np.cov(list(columns.values())))).items():
        raise SimregError(
            f"The controls are collinear: {names[j]} follows from {listing(names[k] for k in others)}, so "
            f"their slopes cannot be told apart. Leave out {names[j]}."
        )


def _check_mean(name: str, column: Vector, known: float) -> str | None:
    """Refuse a stated mean that cannot be right, since the estimate would inherit its error. Word a doubt."""
    chance = checks.chance_of_offset(column - known)[0]
    finding = (
        f"the stated mean of the control {name!r}, {known:.6g}: its {len(column):,} runs average "
        f"{column.mean():.6g} (standard error {column.std(ddof=1) / math.sqrt(len(column)):.2g})."
    )
    if chance < checks.CONTRADICTED:
        raise SimregError(
            f"The data contradict {finding} A wrong mean would bias the estimate: check it and its units, "
            "and that the runs are independent and past their warm-up."
        )
    if chance < checks.DOUBTFUL:
        return f"The data cast doubt on {finding} Either the random streams were wild, or that mean is wrong."
    return None
