"""The text of a formula -> its terms, in Wilkinson and Rogers' notation, as R and statsmodels read it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NoReturn, TypeAlias

from simreg.errors import SimregError
from simreg.terms.records import BARE_NAME, Piece, Term, Terms, check_size

NAMED_MODELS = ("linear", "interactions", "quadratic")
# Higher powers of a coded factor cannot be told apart in double precision.
HIGHEST_POWER = 12
# Far above any formula that a person writes, and far below Python's limit on recursion.
MOST_DEPTH = 30
# A hyphen between letters is part of a name, as in NetLogo's initial-sheep.
_NAME = rf"`[^`]+`|{BARE_NAME}(?:-{BARE_NAME})*\??"
_TOKEN = re.compile(rf"(?P<name>{_NAME})|[0-9]{{1,3}}|\*\*|%in%|\S")

Named: TypeAlias = Callable[[str, Sequence[str] | None], Terms | None]
"""A named model's terms in some factors, or in the remaining ones. None if the word is a factor's name."""


def _distinct(terms: Sequence[Term]) -> Terms:
    found = tuple(dict.fromkeys(terms))
    check_size(len(found))
    return found


class Formula:
    """Its `terms`, the `names` in them, and the `labelled` ones, which `C()` makes qualitative.

    `idle` terms were taken away without having been there. `a/b` nests b in a factor that `is_qualitative`,
    and is otherwise a ratio.
    """

    def __init__(self, text: str, is_qualitative: Callable[[str], bool], named: Named) -> None:
        self._text, self._is_qualitative, self._named = text, is_qualitative, named
        self._tokens, self._at, self._depth = list(_TOKEN.finditer(text)), 0, 0
        self.intercept = True
        self.names: dict[str, None] = {}
        self.labelled: set[str] = set()
        self.idle: list[Term] = []
        if tilde := next((token for token in self._tokens if token[0] == "~"), None):
            self._refuse(f"names a response. Give only the terms: {text[tilde.end() :].strip()!r}")
        self.terms = self._sum()
        self._expect("")

    def _refuse(self, problem: str) -> NoReturn:
        raise SimregError(f"The model {self._text!r} {problem}.")

    def _unreadable(self) -> NoReturn:
        place = self._tokens[self._at].start() if self._at < len(self._tokens) else len(self._text)
        self._refuse(
            f"cannot be read at character {place + 1}. Write terms such as "
            "'a + b + a:b + a^2 + log(c) + 1/d + a/b', with odd names in backticks"
        )

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[self._at + ahead][0] if self._at + ahead < len(self._tokens) else ""

    def _take(self, *wanted: str) -> str:
        """The next token, if it is one of these."""
        if (token := self._peek()) not in wanted:
            return ""
        self._at += 1
        return token

    def _expect(self, wanted: str) -> None:
        if self._peek() != wanted:
            self._unreadable()
        self._at += 1

    def _name(self) -> str:
        if not self._peek() or not self._tokens[self._at]["name"]:
            self._unreadable()
        name = self._take(self._peek()).strip("`")
        self.names[name] = None
        return name

    def _sum(self) -> Terms:
        terms: dict[Term, None] = {}
        sign = self._take("-") or "+"
        while sign:
            if not self._depth and self._peek() in ("0", "1") and self._peek(1) in ("+", "-", ""):
                self.intercept = (self._take("0", "1") == "1") == (sign == "+")
            elif sign == "+":
                terms.update(dict.fromkeys(self._crossing()))
                check_size(len(terms))
            else:
                gone = dict.fromkeys(self._crossing())
                if gone.keys().isdisjoint(terms):
                    self.idle += gone
                terms = {each: None for each in terms if each not in gone}
            sign = self._take("+", "-")
        return tuple(terms)

    def _product(self, operands: Sequence[Terms]) -> Terms:
        """Every product of one term from each operand."""
        terms, grouped = operands[0], any(len(operand) > 1 for operand in operands)
        for operand in operands[1:]:
            check_size(len(terms) * len(operand))
            pairs = list(itertools.product(terms, operand))
            for left, right in pairs if grouped else ():
                if shared := [piece for piece in left.pieces if piece in right.pieces]:
                    # R would drop the repeat, and a:a is a square here.
                    self._refuse(f"multiplies {shared[0].name} by itself. Write those terms out")
            terms = _distinct([Term(left.pieces + right.pieces) for left, right in pairs])
        return terms

    def _crossed(self, operands: Sequence[Terms], order: int) -> Terms:
        """The operands, and their products of up to this order."""
        terms: list[Term] = []
        for size in range(1, min(order, len(operands)) + 1):
            for some in itertools.combinations(operands, size):
                terms += self._product(some)
                check_size(len(terms))
        return _distinct(terms)

    def _crossing(self) -> Terms:
        operands = [self._interaction()]
        while joint := self._take("*", "/"):
            if joint == "*":
                operands.append(self._interaction())
                check_size(2 ** len(operands))
                continue
            outer = self._crossed(operands, len(operands))
            pieces = tuple(dict.fromkeys(piece for each in outer for piece in each.pieces))
            if not all(self._is_qualitative(piece.factor) for piece in pieces):
                self._refuse("has a / that is neither a ratio of two factors, nor nests in qualitative ones")
            operands = [_distinct(outer + self._product([(Term(pieces),), self._interaction()]))]
        return self._crossed(operands, len(operands))

    def _interaction(self) -> Terms:
        operands = [self._power()]
        while joint := self._take(":", "%in%"):
            operands.insert(len(operands) if joint == ":" else 0, self._power())
        return self._product(operands)

    def _power(self) -> Terms:
        terms = self._atom()
        if not self._take("^", "**"):
            return terms
        if not re.fullmatch("[0-9]+", self._peek()):
            self._unreadable()
        power = int(self._take(self._peek()))
        if len(terms) == 1:
            terms = (Term(terms[0].pieces * power),)
        highest = max([power, *(k for each in terms for k in each.powers.values())])
        if not power or highest > HIGHEST_POWER:
            self._refuse(f"has the power {highest}. Powers run from 1 to {HIGHEST_POWER}")
        return self._crossed([(each,) for each in terms], power) if self._apart(terms) else terms

    def _apart(self, terms: Terms) -> bool:
        """Whether there are several terms, which may then share no piece."""
        pieces = [piece for each in terms for piece in each.powers]
        if len(set(pieces)) < len(pieces):
            self._refuse("raises a sum whose terms share a factor to a power. Write those terms out")
        return len(terms) > 1

    def _bracketed(self) -> Terms:
        self._expect("(")
        self._depth += 1
        if self._depth > MOST_DEPTH:
            self._refuse(f"has brackets more than {MOST_DEPTH} deep")
        terms = self._sum()
        self._expect(")")
        self._depth -= 1
        return terms

    def _call(self, function: str) -> Terms:
        if function == "I":
            terms = self._bracketed()
            if len(terms) != 1:
                self._refuse(
                    "has arithmetic in I(). Write a product as a:b, and give a sum a column of its own"
                )
            return terms
        self._expect("(")
        names = [self._name()]
        while function in NAMED_MODELS and self._take(",", "+"):
            names.append(self._name())
        self._expect(")")
        if function in NAMED_MODELS:
            return self._named(function, list(dict.fromkeys(names))) or ()
        if function in ("log", "np.log"):
            return (Term((Piece(names[0], "log"),)),)
        self.labelled.add(names[0])
        return (Term((Piece(names[0]),)),)

    def _atom(self) -> Terms:
        word = self._peek()
        if word == "(":
            return self._bracketed()
        if self._peek(1) == "(" and self._take(
            "log", "np.log", "I", "C", "factor", "as.factor", *NAMED_MODELS
        ):
            return self._call(word)
        if word in NAMED_MODELS and (terms := self._named(word, None)) is not None:
            self._at += 1
            return terms
        if self._take("1"):
            self._expect("/")
            return (Term((Piece(self._name(), "reciprocal"),)),)
        name = self._name()
        if not self._is_qualitative(name) and self._take("/"):
            return (Term((Piece(name, "ratio", self._name()),)),)
        return (Term((Piece(name),)),)
