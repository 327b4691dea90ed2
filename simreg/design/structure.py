"""What a design confuses with what, worked out from its points alone."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from simreg.design.candidates import distinct
from simreg.design.words import Columns, express, macwilliams, word_counts
from simreg.factors import Matrix
from simreg.terms import INTERCEPT, term


@attrs.frozen
class Word:
    """A product of factors, by position, that is the same at every point: 1, or -1 if `negative`."""

    letters: frozenset[int]
    negative: bool

    def __mul__(self, other: Word) -> Word:
        return Word(self.letters ^ other.letters, self.negative != other.negative)

    def written(self, names: Sequence[str], without: int | None = None) -> str:
        return "-" * self.negative + term(*(names[j] for j in sorted(self.letters - {without}))).name


@attrs.frozen
class Regular:
    """A regular fraction: its columns, and the word that generates each factor that is not basic."""

    columns: Columns
    bits: int
    generators: dict[int, Word]


def regular_fraction(cube: Matrix) -> Regular | None:
    """The fraction that these two-level points are, in any order; None if they are not a regular one."""
    packed = np.packbits(cube != cube[0], axis=0)
    basic, columns = express(int.from_bytes(column.tobytes()) for column in packed.T)
    if len(cube) % 2 ** len(basic):
        return None
    cells = np.bincount((cube[:, basic] > 0) @ (1 << np.arange(len(basic))), minlength=2 ** len(basic))
    if cells.min() != cells.max():
        return None
    generators = {}
    for j, column in enumerate(columns):
        if j not in basic:
            letters = [j, *(position for bit, position in enumerate(basic) if column >> bit & 1)]
            generators[j] = Word(frozenset(letters), bool(cube[0, letters].prod() < 0))
    return Regular(columns, len(basic), generators)


def word_lengths(cube: Matrix, fraction: Regular | None) -> dict[int, float]:
    """Words by length. Where effects are aliased in part, a word counts as its squared correlation."""
    counts: Sequence[float]
    if fraction is not None:
        counts = word_counts(fraction.columns, fraction.bits)
    else:
        points, count = cube.shape
        distances = Counter(((count - cube @ cube.T) // 2).astype(int).ravel().tolist())
        counts = [total / points**2 for total in macwilliams(distances, count, count)[1:]]
    return {length: words for length, words in enumerate(counts, 1) if words}


def defining_words(fraction: Regular) -> list[Word]:
    """Every product of the generators, the shortest first."""
    words: list[Word] = []
    for generator in fraction.generators.values():
        words += [generator, *(word * generator for word in words)]
    return sorted(words, key=lambda word: (len(word.letters), sorted(word.letters)))


def alias_chains(coded: Matrix, names: Sequence[str]) -> list[list[tuple[str, bool]]]:
    """The mean, the main effects and the two-factor interactions, grouped by having the same column.

    Each comes with whether its sign is opposite to its group's first. Columns are compared by two weighted
    sums, which X' diag(w) X gives for all of them at once; for two-level points the sums are exact.
    """
    points = distinct(coded)
    padded = np.column_stack([np.ones(len(points)), points])
    weights = np.random.default_rng(0).integers(1, 2**35, size=(2, len(points)))
    first, second = (np.rint((padded.T * own) @ padded).tolist() for own in weights)
    quoted = [INTERCEPT, *(term(name).name for name in names)]
    chains: dict[tuple[float, float], list[tuple[str, bool]]] = {}
    for i, j in [(0, 0), *itertools.combinations(range(len(quoted)), 2)]:
        sign = -1 if first[i][j] < 0 else 1
        name = f"{quoted[i]}:{quoted[j]}" if i else quoted[j]
        chains.setdefault((sign * first[i][j], sign * second[i][j]), []).append((name, sign < 0))
    return [[(name, negative != chain[0][1]) for name, negative in chain] for chain in chains.values()]
