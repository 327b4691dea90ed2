"""A metamodel as one line of arithmetic, in the user's units."""

from __future__ import annotations

import math

import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.polynomial.natural import natural_coefficients
from simreg.factors import Factors
from simreg.report.families import family_of, is_formula
from simreg.report.format import number, printable
from simreg.report.text.syntax import PYTHON, Syntax
from simreg.terms import Column, Piece, Term, column_levels, has_intercept

# Each coefficient gets the digits that keep its rounding below this share of the fit's range, anywhere in the
# region. Large terms that nearly cancel so get more.
ROUNDING_SHARE = 2e-4
FEWEST_DIGITS, MOST_DIGITS = 3, 16
# A term that adds less than this share of the range is what rounding left of a zero.
DUST = 1e-11
INVALID_MARK = "  # INVALID metamodel"


def _products(factors: Factors, term: Term, *, ranks: bool) -> list[str]:
    """How each of a term's columns is written. `[rule=spt]` is 1 at that level, and otherwise 0."""
    levels = {factor.name: factor.levels or () for factor in factors if factor.qualitative}

    def written(piece: Piece, power: int, column: Column) -> str:
        if piece.factor in levels:
            own = (levels[each.factor][each.level] for each in column if each.factor == piece.factor)
            return "".join(f"[{piece.name}={level}]" for level in own)
        name, bare = Term((piece,) * power).name, Piece(piece.factor).name
        return name.replace(bare, f"rank({bare})", 1) if ranks else name

    return [
        " * ".join(filter(None, (written(piece, power, column) for piece, power in term.powers.items())))
        for column in column_levels(factors, term)
    ]


def _rounded(value: float, reach: float, scale: float) -> str:
    digits = math.ceil(math.log10(abs(value) * reach / (ROUNDING_SHARE * scale)))
    digits = min(max(digits, FEWEST_DIGITS), MOST_DIGITS)
    return f"{abs(value):.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{abs(value):.{digits}g}"


def equation(fitted: Fitted, most_terms: int | None = None, syntax: Syntax = PYTHON) -> str:
    """The equation. Past `most_terms` it is cut short, and says so."""
    natural, ranks = natural_coefficients(fitted), fitted.ranking is not None
    factors, means = fitted.problem.sample.factors, fitted.problem.sample.means
    if not is_formula(fitted):
        means = fitted.problem.matrix @ fitted.solution.coefficients
    products = [
        *[""] * has_intercept(fitted.terms),
        *(f" * {name}" for term in natural.terms for name in _products(factors, term, ranks=ranks)),
    ]
    scale = float(np.ptp(means) or np.abs(means).max() or 1)
    parts = [
        f"{'-' if value < 0 else '+'} {_rounded(value, reach, scale)}{product}"
        for value, reach, product in zip(natural.estimates.estimate, natural.reach, products, strict=True)
        if abs(value) * reach > DUST * scale
    ] or ["+ 0"]
    if most_terms is not None and len(parts) > most_terms:
        parts[most_terms:] = [
            f"+ ... ({len(parts) - most_terms:,} more terms in {syntax.attribute('equation')})"
        ]
    parts[0] = parts[0].removeprefix("+ ").replace("- ", "-", 1)
    response = Piece(fitted.sample.response).name
    left = f"rank({response})" if ranks else fitted.transform.label(response)
    marks = INVALID_MARK if fitted.validation.verdict == "invalid" else ""
    if not is_formula(fitted) and most_terms is None:
        gap = number(family_of(fitted).gap(fitted), 3)
        marks += f"  # the closest polynomial, within {gap} of the {fitted.kind.capitalize()} surface"
    return printable(f"{left} = {' '.join(parts)}{marks}")
