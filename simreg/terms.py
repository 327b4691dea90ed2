"""The terms of a metamodel: how they are written, and the columns that they stand for.

A term is a product of pieces. A piece is a factor, or its log, its reciprocal or its ratio to another, coded
so that its range over the region is -1 .. 1. A qualitative factor gives a column for each level but the
first, which is -1 in all of them, so that a coefficient is a level's distance from the mean of all levels.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from simreg.errors import SimregError, suggestion
from simreg.factors import Factor, Factors, Matrix, Vector, factor_names, has_middle

INTERCEPT = "intercept"
NAMED_MODELS = ("linear", "interactions", "quadratic")
# These leave the terms open: to any metamodel, to a polynomial, or to none.
OPEN_MODELS = ("auto", "polynomial", "kriging")
# A full quadratic in 60 factors has 1,891 coefficients, and one fit of it takes seconds.
MOST_COLUMNS = 2_000
# Higher powers of a coded factor cannot be told apart in double precision.
HIGHEST_POWER = 12


def _quoted(name: str) -> str:
    return name if re.fullmatch(_BARE, name) and name != INTERCEPT else f"`{name}`"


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


@attrs.frozen(cache_hash=True)
class Term:
    """A product of pieces; a repeated piece is a power. `a:b` and `b:a` are equal."""

    pieces: tuple[Piece, ...] = attrs.field(eq=lambda pieces: tuple(sorted(pieces)))

    @property
    def powers(self) -> dict[Piece, int]:
        return {piece: self.pieces.count(piece) for piece in self.pieces}

    @property
    def name(self) -> str:
        return ":".join(_power_name(piece, power) for piece, power in self.powers.items())

    @property
    def factors(self) -> tuple[str, ...]:
        """The names of the factors in the term."""
        return tuple(dict.fromkeys(name for p in self.pieces for name in (p.factor, p.over) if name))

    def contains(self, other: Term) -> bool:
        """Whether hierarchy demands `other` in a model that has this term: `a:b` and `a^2` contain `a`."""
        powers = self.powers
        return self != other and all(powers.get(piece, 0) >= power for piece, power in other.powers.items())


Terms: TypeAlias = tuple[Term, ...]
"""A model. The intercept is always there, and is not listed."""


def _power_name(piece: Piece, power: int) -> str:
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


_BARE = r"[^\W\d][\w.]*"
_NAME = rf"(?:`[^`]+`|{_BARE})"
_SIMPLE = rf"log\s*\(\s*{_NAME}\s*\)|(?:1|{_NAME})\s*/\s*{_NAME}|{_NAME}"
_PIECE = re.compile(rf"\s*(?:({_SIMPLE})|\(\s*({_SIMPLE})\s*\))\s*(?:(?:\^|\*\*)\s*(\d{{1,3}})\s*)?")


def _read_piece(text: str) -> Piece:
    names = [name.strip("`") for name in re.findall(_NAME, text)]
    if re.match(r"log\s*\(", text):
        return Piece(names[1], "log")
    if text.startswith("1"):
        return Piece(names[0], "reciprocal")
    return Piece(names[0], "ratio", names[1]) if len(names) == 2 else Piece(names[0])


def read_terms(text: str) -> Terms:
    """Terms from text such as `a + b + a:b + a^2 + log(c) + 1/d + a/b`; `a*b` is `a + b + a:b`."""
    terms: list[Term] = []
    crossed: list[list[Piece]] = [[]]
    position = 0
    while True:
        found = _PIECE.match(text, position)
        joint = text[found.end() : found.end() + 1] if found else "?"
        if joint == "~":
            right = text[position:].partition("~")[2].strip()
            raise SimregError(f"The model {text!r} names a response. Give only the terms: {right!r}.")
        if found is None or joint not in ("", "+", ":", "*"):
            raise SimregError(
                f"The model {text!r} cannot be read at character {(found.end() if found else position) + 1}. "
                "Write terms such as 'a + b + a:b + a^2 + log(c) + 1/d + a/b', with odd names in backticks."
            )
        power = int(found[3] or 1)
        if not 1 <= power <= HIGHEST_POWER:
            raise SimregError(
                f"The model {text!r} has the power {power}. Powers run from 1 to {HIGHEST_POWER}."
            )
        crossed[-1] += [_read_piece(found[1] or found[2])] * power
        position = found.end() + 1
        if joint == "*":
            crossed.append([])
            _check_size(2 ** len(crossed))
        elif joint != ":":
            for size in range(1, len(crossed) + 1):
                terms += [Term(tuple(itertools.chain(*c))) for c in itertools.combinations(crossed, size)]
            crossed = [[]]
        if not joint:
            return tuple(dict.fromkeys(terms))


def read_model(model: str | Sequence[str], factors: Factors) -> Terms:
    """The terms of a named or a written model, checked against the factors. "1" is the intercept alone."""
    if isinstance(model, list | tuple) and all(isinstance(part, str) for part in model):
        model = " + ".join(model)
    if not isinstance(model, str):
        raise SimregError(f"model must be text such as 'linear' or 'a + b + a:b', not {model!r}.")
    if model in NAMED_MODELS:
        _check_size(0 if model == "linear" else math.comb(len(factors), 2))
        terms = main_effects(factors) + (() if model == "linear" else interactions(factors))
        terms += squares(factors) if model == "quadratic" else ()
    else:
        terms = () if model.strip() == "1" else read_terms(re.sub(r"^\s*1\s*\+", "", model))
    check_terms(terms, factors)
    return terms


def is_open(model: object, names: Collection[str]) -> bool:
    """Whether a model leaves its terms open. A factor that happens to have such a name is still a term."""
    return isinstance(model, str) and model in OPEN_MODELS and model not in names


def write_model(terms: Terms) -> str:
    """The text that `read_model` turns back into these terms."""
    return " + ".join(each.name for each in terms) or "1"


def check_terms(terms: Terms, factors: Factors) -> None:
    """Refuse terms that these factors cannot carry."""
    named = {factor.name: factor for factor in factors}
    for each in terms:
        for name in each.factors:
            if name not in named:
                known = [*named, *NAMED_MODELS, *OPEN_MODELS] if len(terms) == 1 else named
                raise SimregError(
                    f"The model names {name!r}, which is not a factor. {suggestion(name, known)}"
                )
        for piece, power in each.powers.items():
            own, over = named[piece.factor], named[piece.over or piece.factor]
            if (own.qualitative or over.qualitative) and (piece.form != "plain" or power > 1):
                raise SimregError(
                    f"The term {each.name} does arithmetic on a qualitative factor. Leave it out."
                )
            if piece.form == "log" and own.low <= 0:
                raise SimregError(
                    f"The term {each.name} needs {own.name} above zero; it starts at {own.low:g}."
                )
            if piece.form in ("reciprocal", "ratio") and over.low <= 0 <= over.high:
                raise SimregError(f"The term {each.name} divides by {over.name}, whose range includes zero.")
            if piece.over == piece.factor:
                raise SimregError(f"The term {each.name} is a constant. Leave it out.")
    _check_size(1 + sum(term_widths(factors, terms)))


def _check_size(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise SimregError(
            f"The model has at least {columns:,} coefficients, and the limit is {MOST_COLUMNS:,}. "
            "Fit a linear model first, and keep the factors that matter."
        )


def term_widths(factors: Factors, terms: Terms) -> list[int]:
    """How many columns each term has."""
    width = {f.name: int(f.count) - 1 if f.qualitative else 1 for f in factors}
    return [math.prod(width[piece.factor] for piece in each.pieces) for each in terms]


def term_columns(factors: Factors, terms: Terms) -> dict[Term, slice]:
    """Where each term lies in the model matrix, whose column 0 is the intercept."""
    ends = list(itertools.accumulate(term_widths(factors, terms), initial=1))
    return {each: slice(ends[i], ends[i + 1]) for i, each in enumerate(terms)}


def column_names(factors: Factors, terms: Terms) -> list[str]:
    """`intercept`, `a`, `a:b`, `a^2`; and `rule[spt]` for a qualitative factor of three levels or more."""
    levels = {f.name: f.levels[1:] for f in factors if f.qualitative and f.levels and len(f.levels) > 2}
    names = [INTERCEPT]
    for each in terms:
        parts = [
            [f"{piece.name}[{level}]" for level in levels[piece.factor]]
            if piece.factor in levels
            else [_power_name(piece, power)]
            for piece, power in each.powers.items()
        ]
        names += [":".join(choice) for choice in itertools.product(*parts)]
    return names


def _shaped(piece: Piece, own: Vector, over: Vector) -> Vector:
    return np.log(own) if piece.form == "log" else (own if piece.form == "ratio" else 1.0) / over


def piece_scale(factors: Factors, piece: Piece) -> tuple[float, float]:
    """The centre and half-range that code a quantitative piece: coded = (value - centre) / half.

    The value of a plain piece on a log scale is the factor's log.
    """
    named = {factor.name: factor for factor in factors}
    own, over = named[piece.factor], named[piece.over or piece.factor]
    values = np.array([own.low, own.high, own.low, own.high], dtype=float)
    if piece.form != "plain":
        values = _shaped(piece, values, np.array([over.low, over.low, over.high, over.high], dtype=float))
    elif own.log:
        values = np.log(values)
    return float(values.max() + values.min()) / 2, float(values.max() - values.min()) / 2


def _piece_columns(factors: Factors, piece: Piece, coded: Matrix) -> Matrix:
    names = factor_names(factors)
    j = names.index(piece.factor)
    if factors[j].qualitative:
        index = factors[j].level_index(coded[:, j])[:, None]
        columns: Matrix = (index == np.arange(1, int(factors[j].count))).astype(float) - (index == 0)
        return columns
    if piece.form == "plain":
        return coded[:, j : j + 1]
    i = names.index(piece.over or piece.factor)
    centre, half = piece_scale(factors, piece)
    shaped = _shaped(piece, factors[j].natural(coded[:, j]), factors[i].natural(coded[:, i]))
    return ((shaped - centre) / half)[:, None]


def model_matrix(factors: Factors, terms: Terms, coded: Matrix) -> Matrix:
    """X: a row a point, and a column a coefficient, the intercept first."""
    pieces = {piece for each in terms for piece in each.pieces}
    columns = {piece: _piece_columns(factors, piece, coded) for piece in pieces}
    blocks = [np.ones((len(coded), 1))]
    for each in terms:
        block = columns[each.pieces[0]]
        for piece in each.pieces[1:]:
            width = block.shape[1] * columns[piece].shape[1]
            block = (block[:, :, None] * columns[piece][:, None, :]).reshape(len(coded), width)
        blocks.append(block)
    return np.hstack(blocks)


def model_factors(model: object) -> list[str]:
    """The factors that a written model names; none for a named one."""
    text = " + ".join(map(str, model)) if isinstance(model, list | tuple) else model
    if not isinstance(text, str) or text.strip() in (*NAMED_MODELS, "1"):
        return []
    terms = read_terms(re.sub(r"^\s*1\s*\+", "", text))
    return list(dict.fromkeys(name for each in terms for name in each.factors))
