"""The best fraction found for a number of factors and points, and the fewest points for a resolution."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from importlib import resources

import numpy as np

from simreg.design.limits import most_bits
from simreg.design.words import Columns, express, resolution_of, standard_form, word_counts
from simreg.factors import Matrix

TABLE = "fractions.txt"
# Words of more letters than this hardly bear on a design's worth, so the greedy search does not count them.
LONGEST_COUNTED = 8
# Factors times points up to which the greedy search takes a tenth of a second. Beyond, codes alone serve.
_MOST_SEARCHED = 2**20


@functools.cache
def _table() -> dict[tuple[int, int], str]:
    text = resources.files("simreg.design").joinpath(TABLE).read_text(encoding="ascii")
    rows = (line.split(maxsplit=2) for line in text.splitlines() if not line.startswith("#"))
    return {(int(count), int(points).bit_length() - 1): generators for points, count, generators in rows}


def basic_columns(bits: int) -> Columns:
    return tuple(1 << bit for bit in range(bits))


@functools.lru_cache(maxsize=1024)
def best_columns(count: int, bits: int) -> Columns:
    """The fraction of least aberration found for `count` factors in 2^bits points, where count < 2^bits."""
    if count <= bits:
        return basic_columns(count)
    if count == bits + 1:
        return (*basic_columns(bits), 2**bits - 1)
    if (count, bits) in _table():
        return (*basic_columns(bits), *map(int, _table()[count, bits].split()))
    half = 2 ** (bits - 1)
    if count > half:
        # Past resolution IV's limit, the best fraction is that limit's own beside the best one of half the
        # size for the factors that are left (Butler 2003).
        return standard_form([*range(half, 2 * half), *best_columns(count - half, bits - 1)])
    return standard_form(min(_constructions(count, bits), key=lambda columns: word_counts(columns, bits)))


def fewest_bits(count: int, resolution: int) -> int | None:
    """The least m for which a fraction in 2^m points is found; None if it is too large to hold."""
    for bits in range(least_bits(count, resolution), most_bits(count) + 1):
        if resolution <= 4 or resolution_of(best_columns(count, bits), bits) >= resolution:
            return bits
    return None


def least_bits(count: int, resolution: int) -> int:
    """No fraction in fewer than 2^m points exists, by the bounds of Rao and Griesmer. Exact at III and IV."""
    if resolution > count:
        return count
    order = (resolution - 1) // 2
    effects = sum(math.comb(count, size) for size in range(order + 1))
    effects += math.comb(count - 1, order) if resolution % 2 == 0 else 0
    lengths = np.cumsum([-(-resolution // 2**generator) for generator in range(count)])
    return max((effects - 1).bit_length(), count - int(np.sum(lengths <= count)))


def _constructions(count: int, bits: int) -> list[Columns]:
    """Fractions beyond the table. One at least has resolution IV."""
    affordable = count << bits <= _MOST_SEARCHED
    found = []
    for resolution in range(5, count):
        if least_bits(count, resolution) > bits or len(code := lexicode(resolution, bits, count)) < count:
            break
        found.append(code)
    for fewer in (0, 1):
        if larger := [size for size, own in _table() if own == bits - fewer and size >= count - fewer]:
            columns = best_columns(min(larger), bits - fewer)
            cuts = [
                columns[: count - fewer],
                *([shrink(columns, count - fewer, bits - fewer)] if affordable else []),
            ]
            found += [folded(cut, bits - 1) if fewer else cut for cut in cuts]
    if affordable:
        found.append(grow(basic_columns(bits), count, bits))
    if affordable or not found:
        found.append(grow(basic_columns(bits), count, bits, odd=True))
    return [columns for columns in found if len(express(columns)[0]) == bits]


def folded(columns: Sequence[int], bits: int) -> Columns:
    """One more factor in twice the points, and no word of odd length: resolution V becomes VI."""
    return (*(column | 1 << bits for column in columns), 1 << bits)


def products(columns: Sequence[int], bits: int) -> Matrix:
    """Entry (j, c) counts the sets of j columns whose product is c: the words of j + 1 that c would make."""
    counts = np.zeros((LONGEST_COUNTED, 2**bits))
    counts[0, 0] = 1
    for column in columns:
        include(counts, column)
    return counts


def include(counts: Matrix, column: int) -> None:
    counts[1:] += counts[:-1].take(np.arange(counts.shape[1]) ^ column, axis=1)


def exclude(counts: Matrix, column: int) -> None:
    partner = np.arange(counts.shape[1]) ^ column
    for size in range(1, len(counts)):
        counts[size] -= counts[size - 1, partner]


def grow(columns: Sequence[int], count: int, bits: int, *, odd: bool = False) -> Columns:
    """Add the column that makes the fewest short words, again and again. `odd` ones make no word of three."""
    grown, counts = list(columns), products(columns, bits)
    allowed = np.arange(1, 2**bits)
    allowed = allowed[np.bitwise_count(allowed) % 2 == 1] if odd else allowed
    while len(grown) < count:
        best = allowed
        for made in counts[1:]:
            best = best[made[best] == made[best].min()]
        grown.append(int(best[0]))
        include(counts, grown[-1])
    return tuple(grown)


def shrink(columns: Sequence[int], count: int, bits: int) -> Columns:
    """Remove the column that lies in the most short words, again and again."""
    kept, counts = list(columns), products(columns, bits)
    while len(kept) > count:
        # A set whose product is the column either makes a word with it, or is it and a word without it.
        within = np.zeros((LONGEST_COUNTED + 1, len(kept)))
        for length in range(3, LONGEST_COUNTED + 1):
            within[length] = counts[length - 1, kept] - (counts[length - 2, 0] - within[length - 2])
        exclude(counts, kept.pop(int(np.lexsort(within[::-1])[-1])))
    return tuple(kept)


def lexicode(resolution: int, bits: int, count: int) -> Columns:
    """The basic columns, then each in turn that makes no word below the resolution, up to `count`."""
    columns = list(basic_columns(bits))
    everything = np.arange(2**bits)
    # The fewest columns so far whose product each column is.
    letters = np.bitwise_count(everything)
    while len(columns) < count and (free := letters >= resolution - 1).any():
        columns.append(int(free.argmax()))
        letters = np.minimum(letters, letters[everything ^ columns[-1]] + 1)
    return tuple(columns)
