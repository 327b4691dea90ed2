"""The coefficients in the user's units.

A coded piece is (value - centre) / half, so a coded term multiplies out into products of plain values. A
qualitative factor becomes an indicator for each level but the first, which is the baseline.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.means import Estimates
from simreg.factors import Factor, Factors, Matrix, Vector, factor_names
from simreg.kept import kept
from simreg.terms import (
    Piece,
    Term,
    Terms,
    column_levels,
    column_names,
    has_intercept,
    level_columns,
    piece_scale,
    term_columns,
    term_widths,
)

# Residuals are worked out exactly, to regain the digits that multiplying out cancels, up to this many cells.
MOST_REFINED = 2_000


@attrs.frozen(eq=False)
class Natural:
    """`terms` are the model's, and any lower ones that multiplying out adds. `names` label the columns.

    `reach` is the largest size that each column has in the region.
    """

    terms: Terms
    names: list[str]
    estimates: Estimates
    reach: Vector


def _parts(term: Term) -> list[tuple[Term, tuple[int, ...]]]:
    """Every product of lower powers of a term's pieces, with those powers."""
    pieces = term.powers
    return [
        (Term(tuple(p for p, k in zip(pieces, rest, strict=True) for _ in range(k))), rest)
        for rest in itertools.product(*(range(power + 1) for power in pieces.values()))
    ]


def _share(factors: Factors, factor: Factor, piece: Piece, power: int, rest: int) -> Matrix:
    """What a coded piece's columns give to the natural ones of power `rest`."""
    if factor.qualitative:
        width = int(factor.count) - 1
        return np.eye(width) + 1 if rest else -np.ones((1, width))
    centre, half = piece_scale(factors, piece)
    return np.array([[math.comb(power, rest) * (-centre / half) ** (power - rest) / half**rest]])


def _expansion(factors: Factors, terms: Terms) -> tuple[Terms, Matrix]:
    """The natural terms, and the matrix that turns coded coefficients into theirs."""
    named = {factor.name: factor for factor in factors}
    parts = {each: _parts(each) for each in terms}
    lower = (part for each in terms for part, _ in parts[each] if part.pieces)
    natural = {each: each for each in dict.fromkeys([*terms, *lower])}
    rows, columns = term_columns(factors, tuple(natural)), term_columns(factors, terms)
    matrix = np.zeros([1 + sum(term_widths(factors, each)) for each in (tuple(natural), terms)])
    matrix[0, 0] = 1
    for each in terms:
        for part, rest in parts[each]:
            powers = zip(each.powers.items(), rest, strict=True)
            shares = {p: _share(factors, named[p.factor], p, power, k) for (p, power), k in powers}
            block = np.ones((1, 1))
            for share in shares.values():
                block = np.kron(block, share).astype(float, copy=False)
            if part.pieces:
                # b:a may be listed where a:b:c gives a:b, and then its levels come in the other order.
                order = [list(part.powers).index(piece) for piece in natural[part].powers]
                shape = [len(shares[piece]) for piece in part.powers]
                block = block[np.arange(len(block)).reshape(shape).transpose(order).ravel()]
            matrix[rows[part] if part.pieces else slice(1), columns[each]] += block
    needed = [each for each in natural if each in columns or matrix[rows[each]].any()]
    kept_rows = [0, *(i for each in needed for i in range(rows[each].start, rows[each].stop))]
    return tuple(needed), matrix[kept_rows]


def _listed_expansion(factors: Factors, terms: Terms, coded: Matrix) -> tuple[Terms, Matrix]:
    """The same for a model with terms that list their own columns.

    Each product of quantitative pieces is multiplied by a function of the levels. The points show how the
    natural columns with that product make up the function.
    """
    named = {factor.name: factor for factor in factors}
    cells = coded[np.unique(coded * [f.qualitative for f in factors], axis=0, return_index=True)[1]]
    constant = (Term(()),) * has_intercept(terms)
    products = {
        t: Term(tuple(p for p in t.pieces if not named[p.factor].qualitative)) for t in constant + terms
    }
    lower = (part for each in terms if each.centred for part, _ in _parts(products[each]))
    gained = tuple(dict.fromkeys(part for part in lower if part not in products.values()))
    products |= {each: each for each in gained}
    columns = [(each, column) for each in products for column in column_levels(factors, each)]
    indicators = [tuple(attrs.evolve(own, base=None) for own in column) for _, column in columns]
    natural, rows = level_columns(factors, indicators, cells), defaultdict(list)
    for row, (each, _) in enumerate(columns):
        rows[products[each]].append(row)
    blocks = []
    for each in constant + terms:
        levels, powers = level_columns(factors, column_levels(factors, each), cells), products[each].powers
        blocks.append(np.zeros((len(columns), levels.shape[1])))
        for part, rest in _parts(products[each])[0 if each.centred else -1 :]:
            shares = zip(powers.items(), rest, strict=True)
            share = math.prod(
                _share(factors, named[p.factor], p, power, k).item() for (p, power), k in shares
            )
            blocks[-1][rows[part]] = share * np.linalg.lstsq(natural[:, rows[part]], levels)[0].round(9)
    return terms + gained, np.hstack(blocks)


def _shown(factors: Factors, term: Term) -> Term:
    """A factor on a log scale enters the equation as its log."""
    logged = {factor.name for factor in factors if factor.log}
    pieces = (Piece(p.factor, "log") if p.form == "plain" and p.factor in logged else p for p in term.pieces)
    return Term(tuple(pieces), term.coding)


def _refinement(fit: Fitted, terms: Terms, values: Vector) -> Vector:
    """The coded coefficients of what a polynomial's natural ones leave, with its residuals taken exactly."""
    sample, weights = fit.sample, fit.problem.projection.weights
    places = {name: j for j, name in enumerate(factor_names(sample.factors))}
    columns = [[], *([places[piece.factor] for piece in each.pieces] for each in terms)]
    residuals = []
    for point, mean in zip(sample.points, fit.problem.sample.means, strict=True):
        exact = {j: Fraction(point[j]) for j in set(itertools.chain(*columns))}  # type: ignore[arg-type]
        products = (
            math.prod((exact[j] for j in js), start=Fraction(b))
            for js, b in zip(columns, values, strict=True)
        )
        residuals.append(float(Fraction(mean) - sum(products)))
    correction: Vector = weights @ np.array(residuals)
    return correction


def _can_refine(fit: Fitted) -> bool:
    plain = {f.name for f in fit.sample.factors if not (f.qualitative or f.log)}
    estimator, matrix = fit.estimator, fit.problem.matrix
    return (
        (estimator == "cls" or (estimator == "ols" and not np.ptp(fit.sample.counts)))
        and matrix.size <= MOST_REFINED
        and all(
            piece.form == "plain" and piece.factor in plain for each in fit.terms for piece in each.pieces
        )
    )


def _reach(factors: Factors, term: Term) -> float:
    qualitative = {factor.name for factor in factors if factor.qualitative}
    scales = (piece_scale(factors, piece) for piece in term.pieces if piece.factor not in qualitative)
    return math.prod(abs(centre) + half for centre, half in scales)


@kept
def natural_coefficients(fit: Fitted) -> Natural:
    """For rank regression the natural units are ranks."""
    factors = fit.problem.sample.factors
    listed = any(each.coding for each in fit.terms)
    terms, matrix = (
        _listed_expansion(factors, fit.terms, fit.sample.coded) if listed else _expansion(factors, fit.terms)
    )
    estimates = fit.solution.estimates(matrix)
    if not listed and _can_refine(fit) and fit.solution.coefficients[1:].any():
        refined = estimates.estimate + matrix @ _refinement(fit, terms, estimates.estimate)
        estimates = attrs.evolve(estimates, estimate=refined)
    shown = tuple(_shown(factors, each) for each in terms)
    reach = np.repeat(
        [1.0, *(_reach(factors, each) for each in terms)],
        [has_intercept(terms), *term_widths(factors, terms)],
    )
    return Natural(shown, column_names(factors, shown), estimates, reach)
