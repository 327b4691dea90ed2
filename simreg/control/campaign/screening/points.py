"""The points that screen: every factor varies at once, and apart from the others."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from simreg.control.campaign.question import Question
from simreg.factors import Point, decode_points, has_middle

# So many of a factor's values are at its ends or its middle, where a slope and a bend show best: that is
# worth 1.6 and 1.9 times the runs. The rest are even, for a shape that lies between.
AT_THREE_LEVELS = 0.6


def screening_points(question: Question, count: int, made: int, even: Collection[int]) -> list[Point]:
    """Other ones for each number of runs `made`. The factors at the positions `even` are spread evenly."""
    rng = np.random.default_rng([abs(question.seed), made])
    coded = question.region.scatter(count, seed=int(rng.integers(2**31))).copy()
    free = [j for j, factor in enumerate(question.factors) if has_middle(factor) and j not in even]
    shares = rng.random((count, len(free)))
    coded[:, free] = np.where(shares < AT_THREE_LEVELS, 3 * shares // AT_THREE_LEVELS - 1, coded[:, free])
    return decode_points(question.factors, coded)
