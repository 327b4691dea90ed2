"""The columns that terms stand for.

A quantitative piece is coded so that its range over the region is -1 .. 1. A qualitative factor gives a
column for each level but the first, which is -1 in all of them, so that a coefficient is a level's distance
from the mean of all levels. A term with a `Coding` lists its own columns.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from simreg.factors import Factors, Matrix, Vector
from simreg.terms.records import INTERCEPT, Column, Contrast, Piece, Term, Terms, has_intercept, power_name


def term_widths(factors: Factors, terms: Terms) -> list[int]:
    """How many columns each term has."""
    width = {f.name: int(f.count) - 1 if f.qualitative else 1 for f in factors}
    return [
        len(each.coding.columns) if each.coding else math.prod(width[piece.factor] for piece in each.pieces)
        for each in terms
    ]


def term_columns(factors: Factors, terms: Terms) -> dict[Term, slice]:
    """Where each term lies in the model matrix, after the intercept."""
    ends = list(itertools.accumulate(term_widths(factors, terms), initial=int(has_intercept(terms))))
    return {each: slice(ends[i], ends[i + 1]) for i, each in enumerate(terms)}


def column_levels(factors: Factors, term: Term) -> tuple[Column, ...]:
    """The qualitative part of each of a term's columns."""
    if term.coding:
        return term.coding.columns
    counts = {factor.name: int(factor.count) for factor in factors if factor.qualitative}
    names = [piece.factor for piece in term.pieces if piece.factor in counts]
    return tuple(itertools.product(*([Contrast(n, i, 0) for i in range(1, counts[n])] for n in names)))


def column_names(factors: Factors, terms: Terms) -> list[str]:
    """`intercept`, `a`, `a:b`, `a^2`, `rule[spt]`; but just `rule` for the contrast of two levels in all."""
    qualitative = tuple(factor for factor in factors if factor.qualitative)
    levels = {factor.name: factor.levels or () for factor in qualitative}
    names = [INTERCEPT] * has_intercept(terms)
    for each in terms:
        for column in column_levels(qualitative, each):
            shown = {
                own.factor: f"[{levels[own.factor][own.level]}]"
                for own in column
                if own.base is None or len(levels[own.factor]) > 2
            }
            absent = levels.keys() - {own.factor for own in column}
            powers = [(piece, power) for piece, power in each.powers.items() if piece.factor not in absent]
            names.append(":".join(power_name(p, k) + shown.get(p.factor, "") for p, k in powers))
    return names


def _shaped(piece: Piece, own: Vector, over: Vector) -> Vector:
    return np.log(own) if piece.form == "log" else (own if piece.form == "ratio" else 1.0) / over


def piece_scale(factors: Factors, piece: Piece) -> tuple[float, float]:
    """The centre and half-range that code a quantitative piece: coded = (value - centre) / half.

    The value of a plain piece on a log scale is the factor's log.
    """
    named = {factor.name: factor for factor in factors}
    own, over = named[piece.factor], named[piece.over or piece.factor]
    if piece.form == "plain" and own.outgrows_floats:
        return (own.low + own.high) / 2, (own.high - own.low) / 2
    values = np.array([own.low, own.high, own.low, own.high], dtype=float)
    if piece.form != "plain":
        values = _shaped(piece, values, np.array([over.low, over.low, over.high, over.high], dtype=float))
    elif own.log:
        values = np.log(values)
    return float(values.max() + values.min()) / 2, float(values.max() - values.min()) / 2


def _places(factors: Factors) -> dict[str, int]:
    return {factor.name: j for j, factor in enumerate(factors)}


def _piece_columns(factors: Factors, places: Mapping[str, int], piece: Piece, coded: Matrix) -> Matrix:
    j = places[piece.factor]
    if factors[j].qualitative:
        index = factors[j].level_index(coded[:, j])[:, None]
        columns: Matrix = (index == np.arange(1, int(factors[j].count))).astype(float) - (index == 0)
        return columns
    if piece.form == "plain":
        return coded[:, j : j + 1]
    i = places[piece.over or piece.factor]
    centre, half = piece_scale(factors, piece)
    shaped = _shaped(piece, factors[j].natural(coded[:, j]), factors[i].natural(coded[:, i]))
    return ((shaped - centre) / half)[:, None]


def level_columns(factors: Factors, columns: Sequence[Column], coded: Matrix) -> Matrix:
    """The qualitative part of these columns, at coded points."""
    used = {own.factor for column in columns for own in column}
    index = {f.name: f.level_index(coded[:, j]) for j, f in enumerate(factors) if f.name in used}
    block = np.ones((len(columns), len(coded)))
    for row, column in zip(block, columns, strict=True):
        for own in column:
            row *= (index[own.factor] == own.level).astype(float) - (index[own.factor] == own.base)
    return block.T


def numeric_column(factors: Factors, term: Term, coded: Matrix) -> Matrix:
    """The product of a term's quantitative pieces, as a matrix of one column."""
    qualitative, product = {factor.name for factor in factors if factor.qualitative}, np.ones((len(coded), 1))
    for piece in term.pieces:
        if piece.factor not in qualitative:
            centre, half = piece_scale(factors, piece)
            product *= _piece_columns(factors, _places(factors), piece, coded) + (
                0 if term.centred else centre / half
            )
    return product


def model_matrix(factors: Factors, terms: Terms, coded: Matrix) -> Matrix:
    """X: a row a point, and a column a coefficient, the intercept first."""
    pieces = {piece for each in terms if not each.coding for piece in each.pieces}
    places = _places(factors)
    columns = {piece: _piece_columns(factors, places, piece, coded) for piece in pieces}
    blocks: list[Matrix] = [np.ones((len(coded), int(has_intercept(terms))))]
    for each in terms:
        if each.coding:
            block = level_columns(factors, each.coding.columns, coded) * numeric_column(factors, each, coded)
        else:
            block = columns[each.pieces[0]]
            for piece in each.pieces[1:]:
                width = block.shape[1] * columns[piece].shape[1]
                block = (block[:, :, None] * columns[piece][:, None, :]).reshape(len(coded), width)
        blocks.append(block)
    return np.hstack(blocks)
