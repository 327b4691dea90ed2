"""Regular two-level fractions: by resolution, by size, by generators, or by the terms to estimate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simreg.design.catalogue import best_columns, fewest_bits, least_bits
from simreg.design.limits import WrittenFactors, check_size, most_bits, two_level_factors, whole_number
from simreg.design.notation import NUMERALS, numeral, read_generators, read_required
from simreg.design.record import Design
from simreg.design.requirement import Required, place, separates
from simreg.design.words import Columns, express, resolution_of, signs
from simreg.errors import SimregError, counted, listing
from simreg.factors import Factors, factor_names
from simreg.terms import term

# Below this, two main effects share a column.
LOWEST_RESOLUTION = 3
# The least at which an interaction that nobody expected cannot pose as a main effect.
USUAL_RESOLUTION = 4


def fractional(
    factors: WrittenFactors,
    *,
    resolution: int | str | None = None,
    runs: int | None = None,
    generators: str | Sequence[str] | Mapping[str, str] | None = None,
    estimate: str | Sequence[Any] | None = None,
) -> Design:
    """A regular two-level fraction: the smallest that meets the request, and of those the least aberrant.

    `resolution` is the lowest that will do, IV if nothing is asked. `runs` is the number of points, a power
    of two. `generators`, such as `["d = a:b:c"]`, fix the fraction. `estimate`, such as `"a:b + a:c"`, lists
    interactions to keep clear of the main effects and of each other. Whatever is given together must all
    hold.
    """
    read = two_level_factors(factors)
    count, names = len(read), factor_names(read)
    if resolution is None:
        unasked = runs is None and generators is None and estimate is None
        resolution = USUAL_RESOLUTION if unasked else LOWEST_RESOLUTION
    wanted = _read_resolution(resolution)
    bits = None if runs is None else _read_runs(runs, count)
    required = [] if estimate is None else read_required(estimate, names)
    if generators is not None:
        return _generated(read, generators, wanted, bits, required)
    if bits is None:
        bits = _bits_for(count, wanted)
    elif (reached := resolution_of(best_columns(count, bits), bits)) < wanted:
        fewest = fewest_bits(count, wanted)
        raise SimregError(
            f"The best fraction found for {count} factors in {2**bits:,} runs has resolution "
            f"{numeral(reached)}, not "
            f"{numeral(wanted)}. Ask for that" + (f", or for {2**fewest:,} runs." if fewest else ".")
        )
    if not required:
        return _design(read, best_columns(count, bits))
    columns, notes = _placed(count, required, bits, wanted)
    if runs is not None and (needed := 2 ** max(columns).bit_length()) > runs:
        raise SimregError(
            f"No fraction of {runs:,} runs was found that keeps the main effects and "
            f"{counted(len(required), 'interaction')} apart. Ask for {needed:,} runs, or for fewer "
            "interactions."
        )
    kept = listing(term(*(names[j] for j in each)).name for each in required)
    note = f"Clear of the main effects and of each other, if other interactions are negligible: {kept}."
    return _design(read, columns, notes=(note, *(notes if runs is None else ())))


def _design(
    factors: Factors, columns: Columns, negative: Sequence[int] = (), notes: Sequence[str] = ()
) -> Design:
    bits = max(columns).bit_length()
    coded = signs(columns, bits)
    coded[:, np.array(negative, dtype=int)] *= -1
    kind = "full factorial" if bits == len(factors) else "fractional factorial"
    return Design(kind, factors, coded, cube=len(coded), notes=tuple(notes))


def _read_resolution(resolution: int | str) -> int:
    numbers = {text: number for number, name in NUMERALS.items() for text in (name, str(number))}
    given = numbers.get(resolution.strip().upper(), resolution) if isinstance(resolution, str) else resolution
    return whole_number("resolution", given, LOWEST_RESOLUTION)


def _read_runs(runs: int, count: int) -> int:
    runs = whole_number("runs", runs, 1)
    least = 2 ** count.bit_length()
    if runs > 2**count:
        raise SimregError(
            f"With {counted(count, 'factor')} there are only {2**count:,} two-level points, not {runs:,}. "
            f"Ask for {2**count:,} runs, and replicate them."
        )
    check_size(runs, count, f"Ask for {2 ** most_bits(count):,} runs or fewer.")
    if runs < least or runs.bit_count() > 1:
        near = sorted({max(least, 2**bits) for bits in ((runs - 1).bit_length(), runs.bit_length() - 1)})
        screening = max(4 * (count // 4 + 1), runs // 4 * 4)
        raise SimregError(
            f"A regular fraction of {counted(count, 'factor')} has a power of two runs, {least} or more, not "
            f"{runs:,}. Ask for {' or '.join(map(str, near))}"
            + (f", or take a Plackett-Burman design of {screening}." if screening.bit_count() > 1 else ".")
        )
    return runs.bit_length() - 1


def _bits_for(count: int, resolution: int) -> int:
    bits = fewest_bits(count, resolution)
    if bits is None:
        most = most_bits(count)
        reached = int(resolution_of(best_columns(count, most), most))
        size = "needs" if least_bits(count, resolution) > most else "was found only in"
        raise SimregError(
            f"Resolution {numeral(resolution)} for {count} factors {size} more than {2**most:,} runs, which "
            f"is too large to hold. The nearest is resolution {numeral(reached)}, in "
            f"{2 ** _bits_for(count, reached):,} runs."
        )
    return bits


def _placed(count: int, required: Required, first: int, resolution: int) -> tuple[Columns, list[str]]:
    """The smallest fraction found that meets the requirement, with a note if a smaller may exist."""
    open_sizes: list[int] = []
    for bits in range(max(first, (count + len(required)).bit_length()), most_bits(count) + 1):
        columns, complete = place(count, required, bits, resolution)
        if columns is not None:
            doubt = (
                f"The search found no such fraction in {listing(open_sizes)} runs, but did not try them all."
            )
            return express(columns)[1], [doubt] if open_sizes else []
        open_sizes += [] if complete else [2**bits]
    raise SimregError(
        f"No fraction of up to {2 ** most_bits(count):,} runs was found that keeps "
        f"{counted(len(required), 'interaction')} apart. Ask for fewer."
    )


def _generated(
    factors: Factors, generators: Any, resolution: int, bits: int | None, required: Required
) -> Design:
    names = factor_names(factors)
    words = read_generators(generators, names)
    basic = {j: 1 << bit for bit, j in enumerate(sorted(set(range(len(names))) - set(words)))}
    check_size(2 ** len(basic), len(names), "Give more generators.")
    columns = tuple(basic.get(j) or sum(basic[i] for i in words[j].letters) for j in range(len(names)))
    for j, column in enumerate(columns):
        if not column or columns.index(column) < j:
            fault = f"the same column as {names[columns.index(column)]}" if column else "a single level"
            raise SimregError(
                f"The generators give {names[j]} {fault}. Make each a different product of two or more "
                "factors."
            )
    if (reached := resolution_of(columns, len(basic))) < resolution:
        problem = f"give resolution {numeral(reached)}, not {numeral(resolution)}"
    elif bits is not None and bits != len(basic):
        problem = f"give {2 ** len(basic):,} runs, not {2**bits:,}"
    elif not separates(columns, required):
        problem = "alias some of the terms to estimate"
    else:
        return _design(factors, columns, [j for j, word in words.items() if word.negative])
    raise SimregError(f"These generators {problem}. Leave them out, and the fraction is chosen for you.")
