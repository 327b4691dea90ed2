"""The columns of a model that lacks lower terms or the intercept, so that it spans what it does in R.

A term stands for all the combinations of its qualitative factors. It gets the columns for those that no lower
term has brought: in `plant + plant:line`, the contrasts of the lines within each plant. And centring a
quantitative piece brings lower terms with it, so it is done only where the model has those anyway.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from simreg.errors import SimregError, listing
from simreg.factors import Factors, Integers, Matrix
from simreg.terms.matrix import piece_scale, term_widths
from simreg.terms.records import MOST_COLUMNS, Coding, Column, Contrast, Piece, Term, Terms, check_size, term

Product: TypeAlias = tuple[Piece, ...]
"""A term's quantitative pieces, in order."""
Margins: TypeAlias = set[frozenset[str]]
"""Sets of qualitative factors, each of which stands for the products of its factors' contrasts."""


def _parts(factors: Factors, terms: Terms) -> dict[Term, tuple[Product, tuple[str, ...]]]:
    """Each term's quantitative pieces, and its qualitative factors."""
    qualitative = {factor.name for factor in factors if factor.qualitative}
    return {
        Term(each.pieces): (
            tuple(sorted(piece for piece in each.pieces if piece.factor not in qualitative)),
            tuple(piece.factor for piece in each.pieces if piece.factor in qualitative),
        )
        for each in terms
    }


def _margins(names: Sequence[str]) -> Margins:
    check_size(2 ** len(names))
    return {frozenset(some) for size in range(len(names) + 1) for some in itertools.combinations(names, size)}


def _may_centre(factors: Factors, terms: Terms, intercept: bool) -> Callable[[Product, frozenset[str]], bool]:
    """Whether the model has every lower term that centring would bring."""
    spanned: dict[Product, Margins] = defaultdict(set, {(): {frozenset()}} if intercept else {})
    for product, names in _parts(factors, terms).values():
        spanned[product] |= _margins(names)

    @functools.cache
    def may_centre(product: Product, names: frozenset[str]) -> bool:
        lower = (product[:i] + product[i + 1 :] for i in range(len(product)))
        return all(names in spanned[each] and may_centre(each, names) for each in lower)

    return may_centre


def _blocks(margins: Margins, names: Sequence[str]) -> list[dict[str, bool]]:
    """The margins in blocks, which say of each factor whether it has a column for every level.

    A factor's contrasts and the margin without it are together all its levels.
    """
    if not margins or not names:
        return [{}] if margins else []
    *rest, last = names
    having = {margin - {last} for margin in margins if last in margin}
    lacking = {margin for margin in margins if last not in margin}
    own = [block | {last: having == lacking} for block in _blocks(having, rest)]
    return own if having == lacking else _blocks(lacking, rest) + own


def _block_columns(
    block: Mapping[str, bool], counts: Mapping[str, int], run: Mapping[str, Integers] | None
) -> Iterator[Column]:
    """Within each combination of the outer factors, the contrasts of the others. `run` holds the points."""
    outer = [name for name, every in block.items() if every]
    cells: Iterator[Sequence[int]] = itertools.product(*(range(counts[name]) for name in outer))
    if run and outer:
        cells = iter(np.unique(np.column_stack([run[name] for name in outer]), axis=0).tolist())
    for cell in cells:
        own = {name: [Contrast(name, level, None)] for name, level in zip(outer, cell, strict=True)}
        for name in block.keys() - own.keys():
            levels = list(range(counts[name]))
            if run and outer:
                inside = np.all([run[each] == own[each][0].level for each in outer], axis=0)
                levels = np.unique(run[name][inside]).tolist()
            own[name] = [Contrast(name, level, levels[0]) for level in levels[1:]]
        yield from itertools.product(*(own[name] for name in block))


def code_terms(
    factors: Factors,
    terms: Terms,
    *,
    intercept: bool,
    coded: Matrix | None = None,
    mixtures: Collection[Collection[str]] = (),
) -> Terms:
    """The terms, each with a `Coding` if it needs one.

    Given the `coded` points, a nested term has columns only for the combinations that were run. The factors
    of each of the `mixtures` sum to a constant, so together they stand in for a missing intercept.
    """
    parts, may_centre = _parts(factors, terms), _may_centre(factors, terms, intercept)
    counts = {factor.name: int(factor.count) for factor in factors if factor.qualitative}
    mixture = any(all(term(name) in parts for name in names) for names in mixtures)
    run = None
    if coded is not None:
        run = {f.name: f.level_index(coded[:, j]) for j, f in enumerate(factors) if f.qualitative}
    whole = {each: may_centre(product, frozenset(names)) for each, (product, names) in parts.items()}
    # Among quantitative factors alone, a:b without a or b is a product of the coded factors.
    from_zero = not intercept or any(names and not whole[each] for each, (_, names) in parts.items())
    spanned: dict[Product, Margins] = defaultdict(set, {(): {frozenset()}} if intercept or mixture else {})
    found, size = {}, int(intercept)
    for each, (product, names) in sorted(parts.items(), key=lambda item: len(item[1][1])):
        margins = _margins(names) - spanned[product]
        spanned[product] |= margins
        centred = (intercept or not mixture) and (whole[each] or not from_zero)
        if len(margins) == 1 and centred and intercept:
            found[each] = each
        else:
            every = (c for block in _blocks(margins, names) for c in _block_columns(block, counts, run))
            columns = tuple(itertools.islice(every, MOST_COLUMNS + 1))
            if mixture and not intercept and not product:
                # The parts' coefficients then hold at the first level, as they do in the user's units.
                columns = tuple(
                    tuple(Contrast(c.factor, c.level, None) for c in column) for column in columns
                )
            if not columns:
                raise SimregError(
                    f"The term {each.name} adds nothing to the others: in these runs {listing(names)} do not "
                    "vary apart. Leave it out."
                )
            found[each] = Term(each.pieces, Coding(columns, centred, intercept))
        check_size(size := size + term_widths(factors, (found[each],))[0])
    return tuple(found[each] for each in parts)


def lacking_lower_terms(factors: Factors, terms: Terms) -> Terms:
    """The terms whose centring brings lower ones that the model does not list."""
    may_centre = _may_centre(factors, terms, intercept=True)
    return tuple(
        each
        for each, (product, names) in zip(terms, _parts(factors, terms).values(), strict=True)
        if each.centred
        and not may_centre(product, frozenset(names))
        and any(piece_scale(factors, piece)[0] for piece in product)
    )
