"""Full factorials, Plackett-Burman designs and fold-overs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simreg.design.candidates import even_values, grid, runnable, unseen
from simreg.design.catalogue import best_columns
from simreg.design.hadamard import hadamard
from simreg.design.limits import WrittenFactors, check_size, design_factors, two_level_factors, whole_number
from simreg.design.record import Design
from simreg.design.words import signs
from simreg.errors import SimregError, check_choice
from simreg.factors import Factors, Matrix, factor_names, is_number

# Twice what the most factors need. Its aliases are worked out from every pair of points.
MOST_SCREENING_RUNS = 512


def full_factorial(
    factors: WrittenFactors | Sequence[int], levels: int | Sequence[int] | Mapping[str, int] | None = None
) -> Design:
    """Every combination of the factors' levels.

    A range gets `levels` evenly spaced values, two by default, and a list of levels gets them all. `levels`
    may also give a count for each factor, by name or in order. Such counts can stand for the factors: `[2, 3,
    4]`.
    """
    written: Any = factors
    if levels is None and isinstance(written, list | tuple) and written and all(map(is_number, written)):
        written, levels = len(written), written
    read = design_factors(written)
    asked = _level_counts(read, levels)
    counts = [int(min(count, factor.count)) for factor, count in zip(read, asked, strict=True)]
    check_size(math.prod(counts), len(read), "Take fewer levels, a fraction or a Latin hypercube.")
    coded = grid([even_values(factor, count) for factor, count in zip(read, counts, strict=True)])
    notes = tuple(
        f"{factor.name} has only {count} values, so it gets those, not {wish}."
        for factor, count, wish in zip(read, counts, asked, strict=True)
        if count < wish
    )
    return Design("full factorial", read, coded, cube=len(coded) if max(counts) == 2 else 0, notes=notes)


def _level_counts(factors: Factors, levels: Any) -> list[int]:
    names = factor_names(factors)
    if isinstance(levels, list | tuple):
        if len(levels) != len(names):
            raise SimregError(f"levels has {len(levels)} counts for {len(names)} factors. Give one for each.")
        levels = dict(zip(names, levels, strict=True))
    elif not isinstance(levels, Mapping):
        count = 2 if levels is None else whole_number("levels", levels, 2)
        levels = {factor.name: count for factor in factors if factor.levels is None}
    for name in levels:
        check_choice("levels", name, names)
    return [
        whole_number(f"The number of levels of {f.name}", levels.get(f.name, f.count if f.levels else 2), 2)
        for f in factors
    ]


def plackett_burman(factors: WrittenFactors, runs: int | None = None) -> Design:
    """An orthogonal two-level design for main effects: by default, the least multiple of four points."""
    read = two_level_factors(factors)
    least = 4 * (len(read) // 4 + 1)
    asked = least if runs is None else whole_number("runs", runs, 1)
    if asked > MOST_SCREENING_RUNS:
        raise SimregError(
            f"A Plackett-Burman design may have up to {MOST_SCREENING_RUNS} runs, not {asked:,}. "
            "Ask for fewer, or take a regular fraction."
        )
    size = max(least, -(-asked // 4) * 4)
    while (matrix := hadamard(size)) is None:
        size += 4
    reason = "none is built in" if asked % 4 == 0 and asked >= least else "it cannot have"
    if runs is not None and size != asked:
        raise SimregError(
            f"A Plackett-Burman design of {len(read)} factors has a multiple of four runs, {least} or more, "
            f"and {reason} {asked}. Ask for {size}."
        )
    notes = (f"No design of {asked} runs is built in, so this is the next size.",) if size != asked else ()
    bits = size.bit_length() - 1
    if size == 2**bits and bits <= len(read):  # A regular fraction, so its best columns are known.
        coded = signs(best_columns(len(read), bits), bits)
    else:  # With its first column and row made constant, the other columns are balanced.
        coded = _spanning(-(matrix * matrix[:, :1] * matrix[0] * matrix[0, 0])[:, 1:], len(read))
    return Design("Plackett-Burman", read, coded, cube=size, notes=notes)


def _spanning(coded: Matrix, count: int) -> Matrix:
    """`count` of the columns, first those that tell the most points apart, so that few are repeats."""
    chosen: list[int] = []
    kinds = np.zeros(len(coded), dtype=int)
    while len(chosen) < count and kinds.max() < len(coded) - 1:
        split = 2 * kinds[:, None] + (coded > 0)
        apart = (np.diff(np.sort(split, axis=0), axis=0) > 0).sum(axis=0)
        apart[chosen] = -1
        chosen.append(int(apart.argmax()))
        kinds = np.unique(split[:, chosen[-1]], return_inverse=True)[1]
    others = [j for j in range(coded.shape[1]) if j not in chosen]
    return coded[:, sorted(chosen + others[: count - len(chosen)])]


def fold_over(design: Design, on: str | Sequence[str] | None = None) -> Design:
    """The design and its mirror image, in which every factor is reversed, or only those named in `on`.

    Reversing all turns resolution III into IV. Reversing one frees it and its two-factor interactions.
    """
    if not isinstance(design, Design):
        raise SimregError("fold_over takes a Design. To extend a table of points, use `augment`.")
    names = factor_names(design.factors)
    reversed_names = names if on is None else list(on) if isinstance(on, list | tuple) else [on]
    for name in reversed_names:
        check_choice("on", name, names)
    check_size(2 * len(design), len(names), "Use `augment`, which adds only the points that a model needs.")
    mirror = runnable(design.factors, design.coded * [-1 if name in reversed_names else 1 for name in names])
    new = unseen(mirror, design.coded)
    if not new:
        raise SimregError(
            "The mirror image is the design itself, so it would add nothing."
            + (
                f" Fold on one factor, such as {names[0]}."
                if design.word_lengths and on is None
                else " Use `augment`."
            )
        )
    whole = design.cube == len(design)
    if whole and len(new) < len(mirror):  # Only the whole mirror image keeps the columns orthogonal.
        new = list(range(len(mirror)))
    coded = np.vstack([design.coded, mirror[new]])
    kind = f"folded {design.kind.removeprefix('folded ')}"
    return Design(kind, design.factors, coded, cube=len(coded) * whole, existing=tuple(design.rows))
