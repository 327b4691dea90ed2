"""Generators and wanted terms, in the ways that books and other programs write them.

A factor goes by its name, its number from 1, or its letter: `a:b:c`, `a*b*c`, `abc`, `ABC`, `123`, `x1x2x3`.
"""

from __future__ import annotations

import itertools
import re
import string
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from simreg.design.limits import numbered_names
from simreg.design.structure import Word
from simreg.errors import SimregError, suggestion

# `a*b*...` stands for every product of its parts, and no fraction here holds more than 2^17 of them.
_MOST_CROSSED = 17
NUMERALS = dict(enumerate(("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"), 1))


def _split(text: str, separators: str) -> list[str]:
    """The parts between separators, which count for nothing within backticks."""
    return [part.strip() for part in re.findall(rf"(?:`[^`]*`|[^{separators}])+", text) if part.strip()]


@attrs.frozen
class _Notation:
    names: Sequence[str]
    letters: Mapping[str, int]

    def product(self, text: str) -> list[int]:
        """The positions of the factors in a product."""
        if text in self.names:
            return [self.names.index(text)]
        return [position for part in _split(text, ":*") for position in self._part(part)]

    def _part(self, part: str) -> list[int]:
        count = len(self.names)
        if part.strip("`") in self.names:
            return [self.names.index(part.strip("`"))]
        if len(words := _split(part, r"\s")) > 1:
            return [position for word in words for position in self._part(word)]
        if all(letter in self.letters for letter in part):
            return [self.letters[letter] for letter in part]
        if re.fullmatch(r"[0-9]{1,9}|([xX][0-9]{1,3})+", part):
            numbers = [
                int(n) for n in (part if part.isdigit() and count < 10 else re.findall(r"[0-9]+", part))
            ]
            if all(1 <= number <= count for number in numbers):
                return [number - 1 for number in numbers]
        raise SimregError(
            f"{part!r} is not a factor. {suggestion(part, self.names)} Join names with ':', or number the "
            f"factors from 1 to {count}."
        )


def _notation(names: Sequence[str], texts: Iterable[str]) -> _Notation:
    if own := {name: j for j, name in enumerate(names) if len(name) == 1}:
        return _Notation(names, {name.swapcase(): j for name, j in own.items()} | own)
    # Books skip the letter I, which stands for the identity. The last factor's letter gives that away.
    used, alphabet = set("".join(texts).upper()), string.ascii_uppercase
    if "I" not in used and alphabet[len(names) : len(names) + 1] in used:
        alphabet = alphabet.replace("I", "")
    letters = {letter: j for j, letter in enumerate(alphabet[: len(names)])}
    # Beside real names, small letters are more likely a slip of the pen than positions.
    small = (
        {letter.lower(): j for letter, j in letters.items()} if names == numbered_names(len(names)) else {}
    )
    return _Notation(names, letters | small)


def _texts(argument: str, written: Any, example: str) -> list[str]:
    """A list's items as text; an item may itself list the factors of a product."""
    if isinstance(written, Iterable):
        return [
            ":".join(f"`{part}`" if isinstance(part, str) else str(part) for part in item)
            if isinstance(item, list | tuple)
            else str(item).strip()
            for item in written
        ]
    raise SimregError(f"{argument} must be text or a list, such as {example}, not {written!r}.")


def read_required(written: Any, names: Sequence[str]) -> list[tuple[int, ...]]:
    """The interactions among the terms to estimate, each as its factors' positions."""
    texts = (
        _split(written, "+,") if isinstance(written, str) else _texts("estimate", written, "['a:b', 'a:c']")
    )
    notation = _notation(names, texts)
    products: list[Sequence[int]] = []
    for text in texts:
        if text in ("linear", "interactions"):
            products += itertools.combinations(range(len(names)), 1 if text == "linear" else 2)
        elif text not in names and (text == "quadratic" or re.search(r"\^|\*\*", re.sub("`.*?`", "", text))):
            raise _curved(text)
        elif len(parts := [notation.product(part) for part in _split(text, "*")]) > _MOST_CROSSED:
            raise SimregError(f"{text!r} crosses {len(parts)} factors, and the limit is {_MOST_CROSSED}.")
        else:
            for size in range(1, len(parts) + 1):
                products += [list(itertools.chain(*some)) for some in itertools.combinations(parts, size)]
    for product in products:
        if len(set(product)) < len(product):
            raise _curved(":".join(names[j] for j in product))
    return sorted({tuple(sorted(product)) for product in products if len(product) > 1})


def _curved(text: str) -> SimregError:
    return SimregError(f"Two levels cannot show the curvature in {text!r}. Take a central composite design.")


def read_generators(written: Any, names: Sequence[str]) -> dict[int, Word]:
    """Each generated factor's position -> the product of basic factors that it equals."""
    if isinstance(written, Mapping):
        products = _texts("generators", written.values(), "{'d': 'a:b:c'}")
        texts = [f"{name}={product}" for name, product in zip(written, products, strict=True)]
    elif isinstance(written, str):
        texts = _split(re.sub(r"\s*([=:*])\s*", r"\1", written), r",;\n" if "," in written else r";\s")
    else:
        texts = _texts("generators", written, "['d = a:b:c']")
    notation = _notation(names, texts)
    if len(texts) > len(names):
        raise SimregError(f"There are {len(texts)} generators for {len(names)} factors. Leave some out.")
    if len(texts) == len(names):  # A column for every factor, as in "a b ab c": single letters are basic.
        basic = {text: j for j, text in enumerate(texts) if len(text) == 1}
        notation = _Notation(names, basic) if basic else notation
    words: dict[int, Word] = {}
    for position, text in enumerate(texts, len(names) - len(texts)):
        *left, right = _split(text, "=") or [""]
        defined = notation.product(left[0]) if left else [position]
        letters = notation.product(right.lstrip("+- "))
        if len(left) > 1 or len(defined) != 1 or defined[0] in words or len(set(letters)) < len(letters):
            raise SimregError(
                f"The generator {text!r} must set one factor, not set before, to a product of different "
                "others, as in 'd = a:b:c'."
            )
        if letters != defined or left:
            words[defined[0]] = Word(frozenset(letters), right.startswith("-"))
    return _substituted(words, names)


def _substituted(words: dict[int, Word], names: Sequence[str]) -> dict[int, Word]:
    """The same generators in basic factors only."""
    for position in list(words):
        if position in words[position].letters:
            raise SimregError(f"The generators define {names[position]} by itself. Use basic factors only.")
        equation = words[position] * Word(frozenset([position]), False)
        words = {j: word * equation if position in word.letters else word for j, word in words.items()}
    return words


def numeral(resolution: float) -> str:
    return NUMERALS.get(int(resolution), str(resolution))
