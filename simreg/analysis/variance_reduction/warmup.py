"""Where the warm-up of a series ends: White's MSER-5 rule, kept from deleting ordinary bad luck."""

from __future__ import annotations

import math

import numpy as np

from simreg.factors import Vector

# MSER-5 works on the means of five values at a time.
STEP = 5
# A warm-up is there from the start: each of its opening stretches, as shares of it, is off the same way as
# the whole, and at least this share as far.
OPENINGS = (1 / 16, 1 / 4)
LEAST_OPENING_OFFSET = 0.5
# A stretch with this many times the squared offsets of any later one is no ordinary spell, whatever its
# shape.
UNLIKE_THE_REST = 10


def find_warmup(values: Vector) -> int:
    """How many values to delete, at most half: those whose deletion leaves the least standard error.

    Left alone, that rule also deletes an early spell of congestion, which belongs to the steady state. That
    biases the mean down and narrows its interval. So a shorter deletion is sought until it looks like a
    warm-up.
    """
    if len(values) < 2 * STEP:
        return 0
    steps = values[: len(values) // STEP * STEP].reshape(-1, STEP).mean(axis=1)
    errors = _squared_errors(steps)
    deleted = int(np.argmin(errors[: len(steps) // 2 + 1]))
    while deleted and not _looks_like_warmup(steps, deleted):
        deleted = int(np.argmin(errors[: deleted // 2 + 1]))
    return STEP * deleted


def _squared_errors(steps: Vector) -> Vector:
    """The MSER statistic for deleting 0, 1, 2 ... steps."""
    # Measured from the end, where the series has settled, the sums of squares keep their digits.
    backwards = steps[::-1] - steps[-1]
    left = np.arange(1, len(steps) + 1)
    squares: Vector = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / left
    return (squares / left**2)[::-1]


def _looks_like_warmup(steps: Vector, deleted: int) -> bool:
    offsets = steps - steps[deleted:].mean()
    whole = offsets[:deleted].mean()
    openings = [offsets[: math.ceil(share * deleted)].mean() for share in OPENINGS]
    if all(opening * whole >= LEAST_OPENING_OFFSET * whole**2 for opening in openings):
        return True
    squares = np.concatenate([[0], np.cumsum(offsets**2)])
    return bool(
        squares[deleted] > UNLIKE_THE_REST * (squares[2 * deleted :] - squares[deleted:-deleted]).max()
    )
