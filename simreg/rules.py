"""Rules between factors, which cut the allowed region out of the box of their ranges."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from simreg.carried import Carried
from simreg.errors import SimregError, listing, suggestion
from simreg.expressions import (
    COMPARISONS,
    Expression,
    Tree,
    evaluate,
    is_condition,
    linear_form,
    nodes,
    parse,
)
from simreg.factors import Factor, Factors, Mask, Matrix, Point, Vector, code_points, factor_names

MOST_RULES = 500


@attrs.frozen
class FunctionRule:
    """A rule that is a function of the factors. It is given those that it names."""

    name: str
    function: Callable[..., Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return FunctionRule, (self.name, Carried(self.function))

    def takes(self, name: str) -> bool:
        parameters = inspect.signature(self.function).parameters
        return name in parameters or any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    def holds(self, factors: Factors, coded: Matrix) -> Mask:
        columns = {f.name: f.decode(coded[:, j]) for j, f in enumerate(factors) if self.takes(f.name)}
        return np.array(
            [self._at({n: column[i] for n, column in columns.items()}) for i in range(len(coded))], bool
        )

    def _at(self, point: Mapping[str, Any]) -> bool:
        try:
            answer = self.function(**point)
        except Exception as error:
            raise SimregError(
                f"The rule {self.name} fails at {point}: {type(error).__name__}: {error}. "
                "It is given the factors by name, and must return True or False."
            ) from error
        if not isinstance(answer, bool | np.bool_):
            raise SimregError(f"The rule {self.name} returned {answer!r} at {point}, not True or False.")
        return bool(answer)


@attrs.frozen(eq=False)
class RecalledRule:
    """What a store knows of a rule that was a function: whether it held at some coded `points`."""

    name: str
    points: Matrix
    held: Mask

    def takes(self, name: str) -> bool:
        return True

    def holds(self, factors: Factors, coded: Matrix) -> Mask:
        """As at the nearest of those points."""
        from scipy.spatial import KDTree

        held: Mask = self.held[KDTree(self.points).query(coded)[1]]
        return held


@attrs.frozen(slots=False)
class Rules:
    """False if there are none."""

    factors: Factors = ()
    written: tuple[Expression, ...] = ()
    functions: tuple[FunctionRule | RecalledRule, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.written or self.functions)

    @property
    def texts(self) -> list[str]:
        return [*(rule.text for rule in self.written), *(rule.name for rule in self.functions)]

    @property
    def in_words(self) -> str:
        """All in one phrase. Beside others, a rule with an `or` is in brackets."""
        if len(self.texts) == 1:
            return self.texts[0]
        written = (f"({rule.text})" if rule.tree[0] == "or" else rule.text for rule in self.written)
        return listing([*written, *(rule.name for rule in self.functions)])

    def apart_from(self, names: Collection[str]) -> Rules:
        """Without the conditions that bind any of these factors."""
        each = (Expression(rule.text, clause) for rule in self.written for clause in _clauses(rule.tree))
        written = tuple(clause for clause in each if set(names).isdisjoint(clause.names))
        return Rules(self.factors, written, tuple(f for f in self.functions if not any(map(f.takes, names))))

    @functools.cached_property
    def clauses(self) -> tuple[Tree, ...]:
        """The written conditions that must each hold."""
        return tuple(clause for rule in self.written for clause in _clauses(rule.tree))

    @functools.cached_property
    def bound(self) -> Mask:
        """Which factors some rule binds."""
        named = {name for rule in self.written for name in rule.names}
        return np.array(
            [f.name in named or any(rule.takes(f.name) for rule in self.functions) for f in self.factors]
        )

    def allows(self, coded: Matrix) -> Mask:
        """Which coded points obey every rule, once they are rounded to values that can be run."""
        allowed = np.ones(len(coded), dtype=bool)
        values = self._values(coded) if self.written else {}
        for clause in self.clauses:
            allowed &= np.asarray(evaluate(clause, values), dtype=bool)
        for rule in self.functions:
            allowed[allowed] = rule.holds(self.factors, coded[allowed]) if allowed.any() else ()
        return allowed

    def keep(self, points: Sequence[Point]) -> list[Point]:
        """Those of the points that obey every rule."""
        if not self or not points:
            return list(points)
        allowed = self.allows(code_points(self.factors, points))
        return [point for point, kept in zip(points, allowed, strict=True) if kept]

    def excesses(self, coded: Matrix) -> Matrix:
        """A column a clause: how far each point is from obeying it, in the clause's own units."""
        values = self._values(coded)
        columns = [np.broadcast_to(_excess(clause, values), len(coded)) for clause in self.clauses]
        return np.array(columns, dtype=float).reshape(-1, len(coded)).T

    def _values(self, coded: Matrix) -> dict[str, Any]:
        return {f.name: _runnable(f, coded[:, j]) for j, f in enumerate(self.factors) if self.bound[j]}

    def linear(self, *keys: str) -> tuple[Matrix, Vector]:
        """A and b of the linear clauses with these comparisons, as A x <= b or A x == b in natural units."""
        rows, numeric = [], {f.name for f in self.factors if not f.qualitative}
        for clause in self.clauses:
            form = linear_form(("-", *clause[1:])) if clause[0] in keys else None
            if form and form[0] and numeric >= form[0].keys():
                row = np.array([*(form[0].get(name, 0.0) for name in factor_names(self.factors)), -form[1]])
                rows.append(-row if clause[0] in (">", ">=") else row)
        table = np.array(rows).reshape(len(rows), len(self.factors) + 1)
        return table[:, :-1], table[:, -1]

    @property
    def inequalities(self) -> tuple[Matrix, Vector]:
        return self.linear("<", "<=", ">", ">=")

    @functools.cached_property
    def equalities(self) -> tuple[Matrix, Vector]:
        return self.linear("==")

    @functools.cached_property
    def dependent(self) -> list[int]:
        """The positions of the factors that the equalities give from the others: fine and wide ones first."""
        slopes, chosen = self.equalities[0], list[int]()

        def fitness(j: int) -> tuple[float, ...]:
            factor, size = self.factors[j], np.abs(slopes[:, j]).max()
            return factor.levels is not None, factor.integer * size, -size * (factor.high - factor.low)

        for j in sorted(np.flatnonzero(slopes.any(axis=0)).tolist(), key=fitness):
            if np.linalg.matrix_rank(slopes[:, [*chosen, j]]) > len(chosen):
                chosen.append(j)
        return chosen

    def settle(self, coded: Matrix) -> Matrix:
        """The points with their dependent factors solved from the equalities, as far as the ranges allow."""
        if not self.dependent:
            return coded
        (slopes, totals), settled = self.equalities, coded.copy()
        free = [j for j in np.flatnonzero(slopes.any(axis=0)).tolist() if j not in self.dependent]
        left = np.tile(totals, (len(coded), 1))
        for j in free:
            left -= np.outer(_runnable(self.factors[j], coded[:, j]), slopes[:, j])
        for j, values in zip(self.dependent, np.linalg.pinv(slopes[:, self.dependent]) @ left.T, strict=True):
            factor = self.factors[j]
            settled[:, j] = factor.code(values.clip(factor.low, factor.high))
            settled[:, j] = factor.code(_runnable(factor, settled[:, j]))
        return settled


NO_RULES = Rules()


def _runnable(factor: Factor, coded: Vector) -> Any:
    """`decode`, for many points at once."""
    if factor.levels is not None:
        return np.array(factor.levels, dtype=object if factor.qualitative else float)[
            factor.level_index(coded)
        ]
    values = factor.natural(coded).round(0 if factor.integer else factor.digits).clip(factor.low, factor.high)
    return np.where(coded <= -1, factor.low, np.where(coded >= 1, factor.high, values))


def _clauses(tree: Tree) -> Iterator[Tree]:
    if tree[0] == "and":
        for operand in tree[1:]:
            yield from _clauses(operand)
    else:
        yield tree


def _excess(tree: Tree, values: Mapping[str, Any]) -> Any:
    key, broken = tree[0], ~np.asarray(evaluate(tree, values), dtype=bool)
    if key in ("and", "or"):
        return functools.reduce(
            np.add if key == "and" else np.minimum, (_excess(t, values) for t in tree[1:])
        )
    sides = [np.asarray(evaluate(side, values)) for side in tree[1:]] if key in COMPARISONS else []
    if not sides or any(side.dtype.kind != "f" for side in sides):
        return broken.astype(float)
    with np.errstate(all="ignore"):
        gap = np.abs(sides[0] - sides[1])
    return np.where(broken, np.where(np.isfinite(gap) & (gap > 0), gap, np.finfo(float).tiny), 0.0)


def read_rules(where: Any, factors: Factors, *, equalities: bool = False) -> Rules:
    """From text, a function, or a list of them. Whether they leave room is for `design` to say."""
    given = [] if where is None else list(where) if isinstance(where, list | tuple) else [where]
    if not all(isinstance(rule, str) or callable(rule) for rule in given):
        raise SimregError(
            f'where must be a rule such as "low < high", a function of the factors, or a list of them, '
            f"not {where!r}."
        )
    if len(given) > MOST_RULES:
        raise SimregError(f"where has {len(given):,} rules, and may have {MOST_RULES}.")
    written = parse_rules([rule for rule in given if isinstance(rule, str)], factors)
    for rule in written:
        _check_names(rule, factors)
        _check_levels(rule, factors)
        _check_equalities(rule, factors, equalities)
    functions = [
        FunctionRule(f"{getattr(f, '__name__', type(f).__name__)}()", f) for f in given if callable(f)
    ]
    return Rules(factors, written, tuple(functions)) if given else NO_RULES


def parse_rules(texts: Sequence[str], factors: Factors) -> tuple[Expression, ...]:
    return tuple(parse(text, "A rule in `where`", factor_names(factors)) for text in texts)


def _check_names(rule: Expression, factors: Factors) -> None:
    names = factor_names(factors)
    for name in rule.names:
        if name not in names:
            level = any(name in (factor.levels or ()) for factor in factors)
            advice = f"Write the level in quotes: {name!r}." if level else suggestion(name, names)
            raise SimregError(
                f"The rule {rule.text!r} names {name!r}, which is not a factor. {advice} "
                "A rule is between factors and numbers; an output is bounded by `constraints`."
            )
    if not rule.names or not is_condition(rule.tree):
        raise SimregError(f'The rule {rule.text!r} compares no factors. Write one such as "low < high".')


def _check_levels(rule: Expression, factors: Factors) -> None:
    labels = {factor.name: factor.levels or () for factor in factors if factor.qualitative}
    for key, *operands in (node for node in nodes(rule.tree) if node[0] not in ("name", "value")):
        values = [operand[1] for operand in operands if operand[0] == "value"]
        levels = [level for kind, name, *_ in operands if kind == "name" for level in labels.get(name, ())]
        if key not in ("==", "!="):
            if words := [each for each in (*values, *levels) if each is None or isinstance(each, str)]:
                raise SimregError(
                    f"The rule {rule.text!r} uses {key} on the level {words[0]!r}. "
                    "Compare levels by == or !=."
                )
        elif strays := [v for v in values if v not in levels and (levels or not isinstance(v, float | bool))]:
            among = (
                f"The levels are {listing(map(repr, levels))}." if levels else "That factor takes numbers."
            )
            raise SimregError(
                f"The rule {rule.text!r} has {strays[0]!r}, which is no level of its factor. {among}"
            )


def _check_equalities(rule: Expression, factors: Factors, taken: bool) -> None:
    named = dict(zip(factor_names(factors), factors, strict=True))
    for clause in (clause for clause in _clauses(rule.tree) if clause[0] == "=="):
        used = [named[name] for name in Expression("", clause).names]
        linear = linear_form(("-", *clause[1:])) and not any(factor.qualitative for factor in used)
        if linear and not taken:
            raise SimregError(
                f"The rule {rule.text!r} ties factors together, so their effects cannot be told apart. "
                "Leave one out of the factors, work it out in the model, and bound the others, as in "
                "a + b <= 12. optimize takes such a rule as it is."
            )
        if not linear and any(factor.kind == "continuous" for factor in used):
            raise SimregError(
                f"The rule {rule.text!r} is an equality that is not linear, which leaves no room. "
                "Leave one factor out, and work it out in the model."
            )
