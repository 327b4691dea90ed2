"""Terms that the points cannot tell apart, or hardly, and the extra runs that mend it."""

from __future__ import annotations

from simreg.analysis.sample import Sample
from simreg.errors import CollinearityError, listing
from simreg.factors import Matrix, describe_point, points_frame
from simreg.terms import Terms, column_names

# A message spells out this many groups of aliased terms, and this many extra points.
MOST_SHOWN = 4


def _some(parts: list[str]) -> str:
    rest = [f"and {len(parts) - MOST_SHOWN:,} more"] if len(parts) > MOST_SHOWN else []
    return "; ".join(parts[:MOST_SHOWN] + rest)


def collinearity_error(sample: Sample, terms: Terms, matrix: Matrix) -> CollinearityError:
    """The error for a model that the points cannot estimate."""
    from simreg.design import augment_points
    from simreg.design.estimability import aliased_columns

    groups = aliased_columns(matrix, column_names(sample.factors, terms))
    extra = augment_points(sample.factors, terms, list(sample.points), testable=False)
    aliases = _some([listing(group) if len(group) > 1 else f"{group[0]} never varies" for group in groups])
    way_out = "Leave out a term of each group: no other point within the factors' values would help."
    if extra:
        where = _some([describe_point(sample.factors, point) for point in extra])
        runs = "1 more point" if len(extra) == 1 else f"{len(extra):,} more points"
        way_out = f"Leave out some of those terms, or run {runs} (the error's extra_points): {where}."
    return CollinearityError(
        f"The {len(matrix):,} points cannot estimate the {matrix.shape[1]:,} coefficients of this model. "
        f"These terms are aliased, so their effects cannot be told apart: {aliases}. {way_out}",
        list(dict.fromkeys(name for group in groups for name in group)),
        points_frame(sample.factors, extra),
    )
