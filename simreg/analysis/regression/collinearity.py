"""Terms that the points cannot tell apart, or hardly, and the extra runs that mend it."""

from __future__ import annotations

from collections.abc import Collection

import attrs
import numpy as np

from simreg.analysis.sample import Sample
from simreg.design import candidates
from simreg.design.estimability import aliased_columns, is_estimable
from simreg.design.ties import find_ties, possible_points, way_round
from simreg.errors import CollinearityError, listing
from simreg.factors import (
    Level,
    Matrix,
    Point,
    Vector,
    code_points,
    decode_points,
    describe_point,
    name_point,
    points_frame,
)
from simreg.terms import Terms, column_names, has_intercept, model_matrix, term_columns

# A message spells out this many groups of aliased terms, and this many extra points.
MOST_SHOWN = 4
# The usual bound on a variance inflation factor: a standard error three times an orthogonal design's.
MOST_INFLATION = 10.0
# No more extra points than this are proposed against near collinearity.
MOST_EXTRA = 30
# The search for them may take this many multiplications, which is about a second.
MOST_WORK = 10**9


@attrs.frozen
class Collinearity:
    """`inflation` is each coefficient's variance inflation factor, and `entangled` names the large ones.

    Runs at the `extra_points` would bring the largest down to `mended`. There are none if the terms
    themselves are alike, as high powers are, so that no points would help much.
    """

    inflation: dict[str, float]
    entangled: tuple[str, ...]
    extra_points: tuple[dict[str, Level], ...]
    mended: float


def _some(parts: list[str]) -> str:
    rest = [f"and {len(parts) - MOST_SHOWN:,} more"] if len(parts) > MOST_SHOWN else []
    return "; ".join(parts[:MOST_SHOWN] + rest)


def with_whole(sample: Sample, whole: Collection[str]) -> Sample:
    """The sample to propose runs for, in which these factors take whole numbers."""
    factors = tuple(attrs.evolve(f, integer=True) if f.name in whole else f for f in sample.factors)
    return sample.with_factors(factors)


def collinearity_error(sample: Sample, terms: Terms, matrix: Matrix) -> CollinearityError:
    """The error for a model that the points cannot estimate."""
    factors, names = sample.factors, column_names(sample.factors, terms)
    groups, ties = aliased_columns(matrix, names), find_ties(factors, sample.coded, terms)
    aliased = dict.fromkeys(name for group in groups for name in group)
    extra = possible_points(factors, terms, sample.points, testable=False)
    if ties and not is_estimable(
        np.vstack([matrix, model_matrix(factors, terms, code_points(factors, extra))])
    ):
        extra = []
    places = term_columns(factors, terms).items()
    involved = [name for each, place in places if aliased.keys() & names[place] for name in each.factors]
    aliases = _some([listing(group) if len(group) > 1 else f"{group[0]} never varies" for group in groups])
    way_out = "Leave out a term of each group: no other point within the factors' values would help."
    if extra:
        where = _some([describe_point(sample.factors, point) for point in extra])
        runs = "1 more point" if len(extra) == 1 else f"{len(extra):,} more points"
        way_out = f"Leave out some of those terms, or run {runs} (the error's extra_points): {where}."
    points = "One point" if len(matrix) == 1 else f"The {len(matrix):,} points"
    problem = f"{points} cannot estimate the {matrix.shape[1]:,} coefficients of this model."
    aliasing = f"These terms are aliased, so their effects cannot be told apart: {aliases}. {way_out}"
    tied = "" if extra else way_round(ties, involved)
    return CollinearityError(f"{problem} {tied or aliasing}", list(aliased), points_frame(factors, extra))


def _inflation(matrix: Matrix, intercept: bool) -> Vector:
    """1 / (1 - R^2) of each column but the intercept on the others. Without one, none is centred."""
    centred = matrix[:, 1:] - matrix[:, 1:].mean(axis=0) if intercept else matrix
    inverse = np.linalg.inv(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r"))
    inflation: Vector = np.einsum("ij,ij->i", inverse, inverse)
    return inflation


def _mending(sample: Sample, terms: Terms, matrix: Matrix, worst: float) -> tuple[Matrix, float]:
    """Add the point that the model predicts worst (Wynn 1970), for as long as that is needed and pays."""
    values = [candidates.factor_values(factor, terms, 0) for factor in sample.factors]
    pool = candidates.sample(sample.factors, terms, values, np.random.default_rng(0))
    pool = find_ties(sample.factors, sample.coded, terms).restrict(pool)
    pool = pool[candidates.unseen(pool, sample.coded)]
    rows = model_matrix(sample.factors, terms, pool)
    chosen: list[int] = []
    paying, mended = 0, worst
    most = min(MOST_EXTRA, len(pool), MOST_WORK // ((matrix.size + rows.size) * matrix.shape[1]))
    while mended > MOST_INFLATION and len(chosen) < most:
        triangle = np.asarray(np.linalg.qr(np.vstack([matrix, rows[chosen]]), mode="r"))
        spread = np.linalg.solve(triangle.T, rows.T)
        variances = np.einsum("ij,ij->j", spread, spread)
        variances[chosen] = 0
        chosen.append(int(np.argmax(variances.round(9))))
        now = float(_inflation(np.vstack([matrix, rows[chosen]]), has_intercept(terms)).max())
        if now <= max(mended / 2, MOST_INFLATION):
            paying, mended = len(chosen), now
    return pool[chosen[:paying]], mended


def near_collinearity(sample: Sample, terms: Terms) -> Collinearity:
    if not terms:
        return Collinearity({}, (), (), 1.0)
    matrix = model_matrix(sample.factors, terms, sample.coded)
    intercept = has_intercept(terms)
    names = column_names(sample.factors, terms)[intercept:]
    inflation = dict(zip(names, _inflation(matrix, intercept).tolist(), strict=True))
    entangled = tuple(name for name, size in inflation.items() if size > MOST_INFLATION)
    worst = max(inflation.values())
    extra, mended = _mending(sample, terms, matrix, worst) if entangled else (sample.coded[:0], worst)
    points = tuple(name_point(sample.factors, point) for point in decode_points(sample.factors, extra))
    return Collinearity(inflation, entangled, points, mended)


def points_for_a_test(sample: Sample, terms: Terms) -> list[Point]:
    """The fewest new points that let every point be left out."""
    return possible_points(sample.factors, terms, sample.points, testable=True)
