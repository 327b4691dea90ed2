"""A formula or a condition that a user wrote as text. It is parsed into a tree, and never run as Python."""

from __future__ import annotations

import ast
import functools
import keyword
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from simreg.errors import SimregError, listing

Tree: TypeAlias = tuple[Any, ...]
"""("value", number or level), ("name", name), or an operation's key and then its operands."""
Linear: TypeAlias = tuple[dict[str, float], float]
"""Each name's coefficient, and the constant."""

MOST_CHARACTERS, MOST_DEPTH = 5_000, 200
# Two sides that differ by no more than this share of their size are equal: 0.1 + 0.2 == 0.3.
ROUNDING = 1e-9
# Of one name, as in max(sick), these name a summary of a curve.
SUMMARIES = ("final", "mean", "max", "min", "peak_time")


def _equal(left: Any, right: Any, *named: Any) -> Any:
    """The sides were worked out from the `named` values, whose size sets that of the rounding."""
    left, right = np.asarray(left), np.asarray(right)
    if left.dtype.kind not in "fib" or right.dtype.kind not in "fib":
        return np.asarray(left.astype(object) == right.astype(object), dtype=bool)
    sizes = [np.abs(np.asarray(each, dtype=float)) for each in (left, right, *named)]
    return np.abs(left.astype(float) - right) <= ROUNDING * functools.reduce(np.maximum, sizes)


def _folded(pair: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *operands: functools.reduce(pair, operands)


COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": _equal,
    "!=": lambda *sides: ~_equal(*sides),
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "and": _folded(np.logical_and),
    "or": _folded(np.logical_or),
    "not": np.logical_not,
}
_OF_ONE = {"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "floor": np.floor, "ceil": np.ceil}
_OF_SEVERAL = {"min": _folded(np.minimum), "max": _folded(np.maximum)}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power, "%": np.mod}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    **_LOGIC,
    **_OF_ONE,
    **_OF_SEVERAL,
    **_ARITHMETIC,
}
_KEYS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.And: "and", ast.Or: "or"},
}
_ALLOWED = (
    f"Use names, numbers, + - * / ** %, comparisons, and, or, not, and {listing([*_OF_ONE, *_OF_SEVERAL])}. "
    "Put a level in quotes, and an unusual name in `backticks`."
)


@attrs.frozen
class Expression:
    text: str
    tree: Tree

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(node[1] for node in nodes(self.tree) if node[0] == "name"))

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """`values` gives each name a number or an array. What has no value, as log(-1), is NaN."""
        return evaluate(self.tree, values)


def nodes(tree: Tree) -> Iterator[Tree]:
    yield tree
    if tree[0] not in ("name", "value"):
        for operand in tree[1:]:
            yield from nodes(operand)


def is_condition(tree: Tree) -> bool:
    return tree[0] in COMPARISONS or tree[0] in _LOGIC


def evaluate(tree: Tree, values: Mapping[str, Any]) -> Any:
    key, *operands = tree
    if key in ("name", "value"):
        return values[operands[0]] if key == "name" else operands[0]
    given = [evaluate(operand, values) for operand in operands]
    if key in ("==", "!="):
        given += [values[node[1]] for node in nodes(tree) if node[0] == "name"]
    else:
        given = [np.asarray(each, dtype=float) for each in given]
    with np.errstate(all="ignore"):
        return _OPERATIONS[key](*given)


def linear_form(tree: Tree) -> Linear | None:
    """None unless the tree is a constant plus a multiple of each name."""
    key, *operands = tree
    if key == "name":
        return {operands[0]: 1.0}, 0.0
    if key == "value":
        return ({}, float(operands[0])) if isinstance(operands[0], float) else None
    forms = [form for operand in operands if (form := linear_form(operand))]
    if len(forms) < len(operands):
        return None
    if not any(slopes for slopes, _ in forms):
        return {}, float(evaluate(tree, {}))
    if key in ("+", "-"):
        sign, ((left, first), (right, second)) = 1 if key == "+" else -1, forms
        return {n: left.get(n, 0.0) + sign * right.get(n, 0.0) for n in left | right}, first + sign * second
    if key == "*":
        forms.sort(key=lambda form: not form[0])
    if key not in ("*", "/") or forms[1][0] or (key == "/" and not forms[1][1]):
        return None
    (slopes, constant), scale = forms[0], forms[1][1] if key == "*" else 1 / forms[1][1]
    return {name: scale * slope for name, slope in slopes.items()}, scale * constant


def parse(text: str, argument: str, known: Collection[str] = ()) -> Expression:
    """The `known` names may be written as they are, also where Python would not take them: initial-sheep."""
    if len(text) > MOST_CHARACTERS:
        raise SimregError(f"{argument} has {len(text):,} characters, and may have {MOST_CHARACTERS:,}.")
    masked, names = _mask_names(text, known)
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(" ".join(masked.splitlines()).strip(), mode="eval").body
        return Expression(text.strip(), _tree(body, names, 0))
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        hint = "Write == for equality." if re.search(r"(?<![<>=!])=(?!=)", masked) else _ALLOWED
        hint = "Write ** for a power." if "^" in masked else hint
        raise SimregError(f"{argument} is {text!r}, which cannot be read. {hint}") from None


def _mask_names(text: str, known: Collection[str]) -> tuple[str, dict[str, str]]:
    unusual = [
        name for name in known if not (name.isidentifier() and name.isascii()) or keyword.iskeyword(name)
    ]
    bare = "".join(
        rf"|(?<![\w.]){re.escape(name)}(?![\w.])" for name in sorted(unusual, key=len, reverse=True)
    )
    prefix, names = "_" * (1 + max(map(len, re.findall("_+", text)), default=0)), dict[str, str]()

    def mask(match: re.Match[str]) -> str:
        if match["quoted"]:
            return match[0]
        names[key := f"{prefix}{len(names)}"] = match["ticked"] or match[0]
        return f" {key} "

    return re.sub(rf"""(?P<quoted>"[^"]*"|'[^']*')|`(?P<ticked>[^`]+)`{bare}""", mask, text), names


def _tree(node: ast.expr, names: Mapping[str, str], depth: int) -> Tree:
    if depth > MOST_DEPTH:
        raise RecursionError

    def of(operand: ast.expr) -> Tree:
        return _tree(operand, names, depth + 1)

    match node:
        case ast.Name(id=name):
            return "name", names.get(name, name)
        case ast.Constant(value=bool() | str() | None as level):
            return "value", level
        case ast.Constant(value=int() | float() as number) if np.isfinite(float(number)):
            return "value", float(number)
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return "not", of(operand)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return "*", ("value", -1.0 if isinstance(sign, ast.USub) else 1.0), of(operand)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _KEYS:
            return _KEYS[type(op)], of(left), of(right)
        case ast.BoolOp(op=logic, values=operands):
            return _KEYS[type(logic)], *map(of, operands)
        case ast.Compare(left, [ast.In() | ast.NotIn() as test], [ast.Tuple(levels) | ast.List(levels)]) if (
            levels
        ):
            among = ("or", *(("==", of(left), of(level)) for level in levels))
            return among if isinstance(test, ast.In) else ("not", among)
        case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(op) in _KEYS for op in ops):
            sides = [of(side) for side in (left, *rest)]
            pairs = [(_KEYS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)]
            return pairs[0] if len(pairs) == 1 else ("and", *pairs)
        case ast.Call(func=ast.Name(id=key), args=[ast.Name(id=name)], keywords=[]) if key in SUMMARIES:
            return "name", f"{key}({names.get(name, name)})"
        case ast.Call(func=ast.Name(id=key), args=operands, keywords=[]) if operands and key in (
            _OF_ONE if len(operands) == 1 else _OF_SEVERAL
        ):
            return key, *map(of, operands)
    raise ValueError
