"""A term is a product of pieces: factors, or their logs, reciprocals or ratios."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

import attrs

from simreg.errors import SimregError
from simreg.factors import Factor, has_middle

INTERCEPT = "intercept"
# A full quadratic in 60 factors has 1,891 coefficients, and one fit of it takes seconds.
MOST_COLUMNS = 2_000
BARE_NAME = r"[^\W\d][\w.]*"


def _quoted(name: str) -> str:
    return name if re.fullmatch(BARE_NAME, name) and name != INTERCEPT else f"`{name}`"


@attrs.frozen(cache_hash=True, order=True)
class Piece:
    """A factor, its log, its reciprocal, or its ratio to the factor `over`."""

    factor: str
    form: Literal["plain", "log", "reciprocal", "ratio"] = "plain"
    over: str = ""

    @property
    def name(self) -> str:
        own = _quoted(self.factor)
        if self.form == "ratio":
            return f"{own}/{_quoted(self.over)}"
        return {"plain": own, "log": f"log({own})", "reciprocal": f"1/{own}"}[self.form]


@attrs.frozen
class Contrast:
    """Is 1 at a qualitative factor's `level`, -1 at its `base` if any, and else 0. Both are positions."""

    factor: str
    level: int
    base: int | None


Column: TypeAlias = tuple[Contrast, ...]
"""The qualitative part of one column of a term: the product of these."""


@attrs.frozen
class Coding:
    """A term's columns, where its model lacks a lower term or the `intercept`.

    Unless it is `centred`, its quantitative pieces are measured from zero.
    """

    columns: tuple[Column, ...]
    centred: bool
    intercept: bool


@attrs.frozen(cache_hash=True)
class Term:
    """A product of pieces; a repeated piece is a power. `a:b` and `b:a` are equal."""

    pieces: tuple[Piece, ...] = attrs.field(eq=lambda pieces: tuple(sorted(pieces)))
    coding: Coding | None = None

    @property
    def centred(self) -> bool:
        return self.coding is None or self.coding.centred

    @property
    def powers(self) -> dict[Piece, int]:
        return {piece: self.pieces.count(piece) for piece in self.pieces}

    @property
    def name(self) -> str:
        return ":".join(power_name(piece, power) for piece, power in self.powers.items())

    @property
    def factors(self) -> tuple[str, ...]:
        """The names of the factors in the term."""
        return tuple(dict.fromkeys(name for p in self.pieces for name in (p.factor, p.over) if name))

    def contains(self, other: Term) -> bool:
        """Whether hierarchy demands `other` in a model that has this term: `a:b` and `a^2` contain `a`."""
        powers = self.powers
        return len(self.pieces) > len(other.pieces) and all(
            powers.get(piece, 0) >= power for piece, power in other.powers.items()
        )


Terms: TypeAlias = tuple[Term, ...]
"""A model. The intercept is not listed."""


def has_intercept(terms: Terms) -> bool:
    return not terms or terms[0].coding is None or terms[0].coding.intercept


def power_name(piece: Piece, power: int) -> str:
    if power == 1:
        return piece.name
    return (
        f"({piece.name})^{power}" if "/" in piece.name and piece.form != "plain" else f"{piece.name}^{power}"
    )


def term(*names: str) -> Term:
    """The product of factors: `term("a", "b")` is a:b, and `term("a", "a")` is a^2."""
    return Term(tuple(Piece(name) for name in names))


def main_effects(factors: Iterable[Factor]) -> Terms:
    return tuple(term(factor.name) for factor in factors)


def interactions(factors: Iterable[Factor]) -> Terms:
    return tuple(term(a.name, b.name) for a, b in itertools.combinations(factors, 2))


def squares(factors: Iterable[Factor]) -> Terms:
    """The squares of the factors that can bend: the quantitative ones with three values or more."""
    return tuple(term(f.name, f.name) for f in factors if has_middle(f))


def check_size(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise SimregError(
            f"The model has at least {columns:,} coefficients, and the limit is {MOST_COLUMNS:,}. "
            "Fit a linear model first, and keep the factors that matter."
        )
