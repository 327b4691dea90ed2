"""Search for two-level fractions of least aberration, and write the table that simreg ships.

    python benchmarks/search_fractions.py            # rewrites simreg/design/fractions.txt, in 3 minutes

The search is seeded and reads no catalogue. For each size it keeps the best fraction so far for every number
of factors. Starts come from constructions and from unions of orbits of a random linear map, since the best
fractions are highly symmetric. A tabu search improves them, and each gain is passed on to the neighbouring
numbers of factors.
"""

from __future__ import annotations

import itertools
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from simreg.design import catalogue
from simreg.design.catalogue import basic_columns, folded, grow, lexicode, products, shrink
from simreg.design.words import Columns, express, standard_form, word_counts

# Up to 2^8 points the table reaches resolution IV's limit; above, resolution V's.
WHOLE_UP_TO = 8
# Above 2^12 points it holds only the largest fraction of resolution V, from which the others are cut.
EVERY_COUNT_UP_TO = 12
# Bits -> symmetric starts.
STARTS = {4: 20, 5: 100, 6: 300, 7: 1500, 8: 600, 9: 1000, 10: 1500, 11: 2500, 12: 200, 13: 200, 14: 0, 16: 0}
# Bits -> swaps in one tabu search. A swap costs in proportion to the points.
TABU_STEPS = {4: 50, 5: 50, 6: 200, 7: 600, 8: 100, 9: 120, 10: 60, 11: 12, 12: 3}
# A column that was swapped out stays out for up to this many swaps more.
TENURE = 6


class Records:
    """The best fraction so far for each number of factors, in 2^bits points."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.resolution = 4 if bits <= WHOLE_UP_TO else 5
        self.best: dict[int, tuple[list[int], Columns]] = {}
        self.fresh: set[int] = set()

    def offer(self, columns: Sequence[int]) -> bool:
        count = len(columns)
        if count < self.bits + 2 or len(express(columns)[0]) < self.bits:
            return False
        words = word_counts(columns, self.bits)
        if any(words[: self.resolution - 1]) or (count in self.best and self.best[count][0] <= words):
            return False
        self.best[count] = (words, standard_form(columns))
        self.fresh.add(count)
        return True


def tabu(columns: Sequence[int], bits: int, steps: int, rng: np.random.Generator) -> Columns:
    """Make the best swap of one column, even a worsening one, but never undo a recent swap."""
    own, everything = np.array(columns), np.arange(2**bits)
    counts = products(columns, bits)
    barred_until = np.zeros(2**bits)
    best = (counts[3:, 0].tolist(), tuple(columns))
    for step in range(steps):
        # without[j][i, c] counts the sets of j columns, column i not among them, whose product is c.
        partners = everything ^ own[:, None]
        rows = np.arange(len(own))
        without = [np.tile(counts[0], (len(own), 1))]
        for size in range(1, len(counts) - 1):
            without.append(counts[size] - without[-1][rows[:, None], partners])
        allowed = np.tile((barred_until <= step) & (counts[1] == 0) & (everything > 0), (len(own), 1))
        moves = np.flatnonzero(allowed)
        if not len(moves):
            break
        for made in without[2:]:
            change = made.ravel()[moves] - made[rows, own][moves >> bits]
            moves = moves[change == change.min()]
        position, column = divmod(int(rng.choice(moves)), 2**bits)
        barred_until[own[position]] = step + 2 + rng.integers(TENURE)
        catalogue.exclude(counts, own[position])
        catalogue.include(counts, column)
        own[position] = column
        best = min(best, (counts[3:, 0].tolist(), tuple(own.tolist())))
    return best[1]


def symmetry(bits: int, rng: np.random.Generator) -> np.ndarray:
    """A random invertible linear map of the columns, raised to a power so that its orbits are short."""
    while len(express(images := rng.integers(1, 2**bits, bits).tolist())[0]) < bits:
        pass
    mapping = np.zeros(1, dtype=int)
    for image in images:
        mapping = np.concatenate([mapping, mapping ^ image])
    order, moved = 1, mapping[list(basic_columns(bits))]
    while tuple(moved) != basic_columns(bits):
        order, moved = order + 1, mapping[moved]
    short = [size for size in range(2, 6 * bits) if order % size == 0] or [order]
    power, exponent = np.arange(2**bits), order // int(rng.choice(short))
    while exponent:
        power, mapping, exponent = mapping[power] if exponent & 1 else power, mapping[mapping], exponent >> 1
    return power


def symmetric_fraction(bits: int, resolution: int, rng: np.random.Generator) -> list[int]:
    """Add whole orbits, in random order, for as long as the resolution holds."""
    mapping, everything = symmetry(bits, rng), np.arange(2**bits)
    letters = np.where(everything == 0, 0, resolution).astype(np.int8)
    untried = letters >= resolution - 1
    columns: list[int] = []
    while untried.any():
        orbit = [int(rng.choice(np.flatnonzero(untried)))]
        while mapping[orbit[-1]] != orbit[0]:
            orbit.append(int(mapping[orbit[-1]]))
        untried[orbit] = False
        trial = letters
        for column in orbit:
            if trial[column] < resolution - 1:
                break
            trial = np.minimum(trial, trial[everything ^ column] + 1)
        else:
            letters, columns = trial, columns + orbit
            untried &= letters >= resolution - 1
    return columns


def bch(half: int) -> list[int]:
    """The columns (x, x^3) over the field of 2^half elements: resolution V for 2^half - 1 factors."""
    size = 2**half - 1
    for polynomial in range(2**half + 1, 2 ** (half + 1), 2):
        powers = list(
            itertools.accumulate(range(size - 1), lambda x, _, p=polynomial: min(2 * x, 2 * x ^ p), initial=1)
        )
        if len(set(powers)) == size:
            break
    return [powers[i] << half | powers[3 * i % size] for i in range(size)]


def constructed(bits: int, smaller: Records | None) -> Iterator[Sequence[int]]:
    for resolution in range(4 if bits <= WHOLE_UP_TO else 5, bits + 1):
        yield lexicode(resolution, bits, 2**bits)
    if bits % 2 == 0:
        yield bch(bits // 2)
    for _, columns in smaller.best.values() if smaller else ():
        yield folded(columns, bits - 1)
        yield [*columns, *folded(columns, bits - 1)[:-1]]  # Doubling keeps resolution IV.


def search(bits: int, smaller: Records | None) -> Records:
    rng = np.random.default_rng(bits)
    records = Records(bits)
    symmetric = (symmetric_fraction(bits, records.resolution, rng) for _ in range(STARTS[bits]))
    seen = set()
    for columns in itertools.chain(constructed(bits, smaller), symmetric):
        records.offer(columns)
        words = tuple(word_counts(columns, bits)) if columns else ()
        if bits <= WHOLE_UP_TO and words not in seen:
            seen.add(words)
            for count in range(len(columns) - 1, max(len(columns) * 3 // 4, bits + 1), -1):
                records.offer(columns := shrink(columns, count, bits))
    if bits > EVERY_COUNT_UP_TO:
        while records.offer(grow(records.best[max(records.best)][1], max(records.best) + 1, bits)):
            pass
        records.best = {max(records.best): records.best[max(records.best)]}
        return records
    steps = TABU_STEPS[bits]
    while records.fresh:
        count = max(records.fresh)
        records.fresh.remove(count)
        columns = records.best[count][1]
        for start in (columns, shrink(columns, count - 1, bits), grow(columns, count + 1, bits)):
            records.offer(tabu(start, bits, steps, rng))
    return records


def main() -> None:
    lines = [
        "# Written by benchmarks/search_fractions.py. A row holds the points, the factors, and a generator",
        "# for each factor beyond the basic ones: bit i of it is set if basic factor i + 1 is in the "
        "product.",
    ]
    found: dict[int, Records] = {}
    for bits in STARTS:
        found[bits] = search(bits, found.get(bits - 1))
        for count, (_, columns) in sorted(found[bits].best.items()):
            lines.append(" ".join(map(str, [2**bits, count, *columns[bits:]])))
        most = f"up to {max(found[bits].best)} factors at resolution {found[bits].resolution}"
        print(f"{2**bits:>6} points: {most} ({time.process_time():.0f} s)", file=sys.stderr)
    table = Path(catalogue.__file__).with_name(catalogue.TABLE)
    table.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")


if __name__ == "__main__":
    main()
