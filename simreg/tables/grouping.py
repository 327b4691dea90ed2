"""Which rows are equal. On a large table this is most of the cost of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simreg.factors import Integers

# So many rows of hashes stay in the processor's cache while every column is mixed into them.
BLOCK = 16_384
# An odd multiplier with well spread bits: 2^64 over the golden ratio.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


def _bits(column: pd.Series[Any] | NDArray[Any]) -> NDArray[np.uint64]:
    """A word for each cell, equal only for equal cells; without a copy where the column holds such words."""
    if column.dtype in (np.dtype(float), np.dtype(np.int64)):
        return np.asarray(column).view(np.uint64)
    return level_codes(column)[0].view(np.uint64)


def level_codes(column: pd.Series[Any] | NDArray[Any]) -> tuple[Integers, list[Any]]:
    """Each cell's position among the different cells, -1 for a missing one; and those cells."""
    try:
        codes, cells = pd.factorize(column)
    except TypeError:  # Lists and mappings have no hash.
        codes, cells = pd.factorize(np.array([str(cell) for cell in column], dtype=object))
    return codes.astype(np.int64, copy=False), list(cells.tolist())


def _hashes(columns: Sequence[NDArray[np.uint64]]) -> NDArray[np.uint64]:
    hashes = np.zeros(len(columns[0]), dtype=np.uint64)
    for start in range(0, len(hashes), BLOCK):
        block = hashes[start : start + BLOCK]
        for column in columns:
            block ^= column[start : start + BLOCK]
            block *= _MULTIPLIER
            # Round numbers differ only in their high bits, which a product alone would never bring down.
            block ^= block >> _HALF
    return hashes


def _first_rows(codes: Integers) -> Integers:
    """Codes come in order of appearance, so each first shows where their running maximum rises."""
    highest = np.maximum.accumulate(codes)
    return np.searchsorted(highest, np.arange(highest[-1] + 1)).astype(np.int64)


def group_rows(columns: Sequence[pd.Series[Any] | NDArray[Any]]) -> tuple[Integers, Integers]:
    """Each row's group, numbered in order of appearance, and each group's first row."""
    words = [_bits(column) for column in columns]
    codes = pd.factorize(_hashes(words))[0].astype(np.int64, copy=False)
    first = _first_rows(codes)
    for column in words:
        # Two different rows may share a hash. Splitting the groups by the column that shows it is exact.
        if not np.array_equal(column[first].take(codes), column):
            own, cells = pd.factorize(column)
            codes = pd.factorize(codes * len(cells) + own)[0].astype(np.int64, copy=False)
            first = _first_rows(codes)
    return codes, first


def order_by_group(codes: Integers) -> Integers:
    """The rows group after group, each group's in their own order."""
    # Short integers are sorted by radix, in linear time.
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable").astype(
        np.int64, copy=False
    )
