"""Response surface analysis of a metamodel: the steepest path, and the stationary point."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.errors import SimregError, listing, suggestion
from simreg.factors import Level, Mask, Matrix, Vector, factor_names

# The path is listed at these distances from the centre, in coded units: to twice the edge of the region.
STRIDE, STRIDES = 0.25, 8
# A curved path is followed in this many steps a stride.
STEPS = 10
# The step of the central differences. They are exact for a quadratic.
NUDGE = 1e-3
# An eigenvalue below this share of the largest makes a ridge, unless it is clearly not zero.
FLAT = 0.05
# Below this share it is rounding.
ZERO = 1e-9


@attrs.frozen(eq=False)
class Canonical:
    """The stationary point of a quadratic metamodel, and the response there with its interval.

    `kind` is "maximum", "minimum", "saddle" or "ridge", and is `sure` if every eigenvalue is significant.
    The eigenvalues fall, and belong to the columns of `eigenvectors`; both are in coded units and on the
    scale of the fit. Of a ridge, `point` is the one nearest to the centre.
    """

    point: dict[str, Level]
    kind: str
    sure: bool
    inside: bool
    estimate: float
    low: float
    high: float
    eigenvalues: Vector
    eigenvectors: Matrix
    coded: dict[str, float]


def origin(fit: Fitted, at: Mapping[str, Level] | None) -> tuple[Vector, list[int]]:
    """The coded centre, with qualitative factors at their first level; and the factors that are free to move.

    `at` holds factors at other values.
    """
    factors, names = fit.sample.factors, factor_names(fit.sample.factors)
    if fit.ranking is not None:
        raise SimregError(
            "Rank regression says which factors matter, not what shape the surface has. Use estimator='cls'."
        )
    if not isinstance(at, Mapping | None):
        raise SimregError(f"at must map factors to the values that they are held at, not {at!r}.")
    coded = np.array([-1.0 if factor.qualitative else 0.0 for factor in factors])
    for name, value in (at or {}).items():
        if name not in names:
            raise SimregError(f"at names {name!r}, which is not a factor. {suggestion(name, names)}")
        coded[names.index(name)] = factors[names.index(name)].code([value])[0]
    used = {name for term in fit.terms for name in term.factors} - set(at or {})
    free = [j for j, factor in enumerate(factors) if factor.name in used and not factor.qualitative]
    if not free:
        raise SimregError(
            "The model has no quantitative factor that is free to move. Compare `predict` at the levels."
        )
    return coded, free


def natural_points(fit: Fitted, coded: Matrix) -> list[dict[str, Level]]:
    """Coded points in the user's units, neither rounded nor kept inside the region."""
    columns = {
        factor.name: factor.decode(column) if factor.qualitative else factor.natural(column).tolist()
        for factor, column in zip(fit.sample.factors, coded.T, strict=True)
    }
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _gradient(fit: Fitted, coded: Vector, free: list[int]) -> Vector:
    nudges = NUDGE * np.eye(len(coded))[free]
    with np.errstate(invalid="ignore", divide="ignore"):
        return (
            (fit.polynomial.rows(coded + nudges) - fit.polynomial.rows(coded - nudges))
            @ fit.solution.coefficients
            / (2 * NUDGE)
        )


def _free_origin(fit: Fitted, at: Mapping[str, Level] | None) -> tuple[Vector, list[int]]:
    """The origin, for a method that moves each free factor by itself."""
    coded, free = origin(fit, at)
    ties = fit.ties.among(fit.used)
    tied = {j for group in (*ties.cells, *(mixture.parts for mixture in ties.mixtures)) for j in group}
    if tied.intersection(free) or not ties.allows(coded[None, :]).all():
        why = "; ".join(ties.findings) or "not all combinations of levels occur"
        raise SimregError(
            f"In these runs {why}, so this would lead to points that cannot exist. Hold "
            f"{listing(ties.names(sorted(tied)))} with `at`, or compare `predict` at points that can."
        )
    return coded, free


def steepest_path(fit: Fitted, at: Mapping[str, Level] | None, *, maximize: bool) -> Matrix:
    """Coded points a stride apart along the gradient. The path ends early at a peak."""
    here, free = _free_origin(fit, at)
    sign = fit.transform.direction * (1 if maximize else -1)
    path, last = [here.copy()], np.zeros(len(free))
    for step in range(1, STRIDES * STEPS + 1):
        slope = sign * _gradient(fit, here, free)
        length = float(np.linalg.norm(slope))
        if not length > fit.problem.means.rounding or slope @ last < 0:
            break
        here[free] += (last := slope / length) * STRIDE / STEPS
        if step % STEPS == 0:
            path.append(here.copy())
    if not last.any():
        raise SimregError(
            "The metamodel is flat at the centre, so no path is steepest. For a quadratic, see canonical()."
        )
    return np.array(path if np.array_equal(path[-1], here) else [*path, here])


def _curvature_rows(fit: Fitted, centre: Vector, free: list[int]) -> Matrix:
    """For each pair of factors, the linear form in the coefficients that is half their second derivative."""
    steps = np.eye(len(centre))[free] / 2
    corners = [
        first
        * second
        * fit.polynomial.rows(
            (centre + first * steps[:, None] + second * steps[None, :]).reshape(-1, len(centre))
        )
        for first, second in itertools.product((1, -1), repeat=2)
    ]
    rows: Matrix = np.sum(corners, axis=0).reshape(len(free), len(free), -1) / 2
    return rows


def canonical(fit: Fitted, at: Mapping[str, Level] | None) -> Canonical:
    """The canonical analysis of y = b0 + x'b + x'Bx (Box and Wilson 1951)."""
    coded, free = _free_origin(fit, at)
    names = [fit.sample.factors[j].name for j in free]
    moving = [
        [piece for piece in term.pieces if {piece.factor, piece.over} & set(names)] for term in fit.terms
    ]
    if max(map(len, moving)) != 2 or any(piece.form != "plain" for pieces in moving for piece in pieces):
        raise SimregError(
            "Canonical analysis is for a polynomial of the second order. Fitted model='quadratic', or follow "
            "steepest_ascent()."
        )
    rows = _curvature_rows(fit, coded, free)
    values, vectors = (each[..., ::-1] for each in np.linalg.eigh(rows @ fit.solution.coefficients))
    largest = float(np.abs(values).max())
    zero = np.abs(values) <= max(ZERO * largest, fit.problem.means.rounding)
    forms = np.einsum("ia,ja,ijq->aq", vectors, vectors, rows, optimize=True)
    clear = (fit.solution.estimates(forms).p < 1 - fit.settings.confidence) & ~zero
    flat = zero | (~clear & (np.abs(values) < FLAT * largest))
    along = vectors.T @ _gradient(fit, coded, free)
    coded[free] = -vectors @ np.where(flat, 0, along / np.where(flat, 1, 2 * values))
    signs = set(np.sign(values[~flat]) * fit.transform.direction)
    kind = "saddle" if len(signs) > 1 else "ridge" if flat.any() else "minimum" if 1 in signs else "maximum"
    estimate, low, high = (float(each[0]) for each in fit.predict(coded[None, :]))
    point = natural_points(fit, coded[None, :])[0]
    return Canonical(
        {name: point[name] for name in point if name in names or name in (at or {})},
        kind,
        bool(clear.all()),
        not outside(fit, coded[None, :]).any(),
        estimate,
        low,
        high,
        values,
        vectors,
        dict(zip(names, coded[free].tolist(), strict=True)),
    )


def outside(fit: Fitted, coded: Matrix) -> Mask:
    """Which coordinates lie beyond both the factors' ranges and the points that were run."""
    low, high = fit.sample.coded.min(axis=0, initial=-1), fit.sample.coded.max(axis=0, initial=1)
    beyond: Mask = (coded < low - ZERO) | (coded > high + ZERO)
    return beyond
