"""Conditions on whole numbers: what they allow, and the ranges that they describe.

>>> from kronproof.symbolic import indices
>>> i, j, K = indices("i j K")
>>> ranged((i >= 0) & (j >= 0) & (i + j <= K), [i, j])
({i: (0, K), j: (0, K - i)}, True)
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, count, islice, product
from typing import Any, TypeAlias

from sympy import (
    Add,
    And,
    Eq,
    Expr,
    Max,
    Min,
    Rational,
    S,
    Symbol,
    ceiling,
    expand,
    floor,
    ordered,
)
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ...algebra.cases import Case, Undecided, explore
from ...notation.relations import all_of, linear, related

Ends: TypeAlias = dict[Symbol, tuple[Expr | None, Expr | None]]
_MOST_POINTS = 20_000


def cases_of(*conditions: Boolean) -> Any:
    return explore(lambda case: all(map(case.holds, conditions)) or None)


@lru_cache(maxsize=4096)
def possible(*conditions: Boolean) -> bool:
    """False only if no whole numbers satisfy them all."""
    return any(cases_of(*conditions))


def implied(condition: Boolean, *context: Boolean) -> bool:
    return condition is S.true or covered((condition,), *context)


@lru_cache(maxsize=4096)
def covered(options: tuple[Boolean, ...], *context: Boolean) -> bool:
    """True only if one of the `options` holds wherever `context` does."""

    def escapes(case: Case) -> bool | None:
        return (all(map(case.holds, context)) and not any(map(case.holds, options))) or None

    return not any(explore(escapes))


def needed(condition: Boolean, *context: Boolean) -> Boolean:
    """`condition` without the parts that go without saying."""
    return all_of(*(part for part in And.make_args(condition) if not implied(part, *context)))


@lru_cache(maxsize=1024)
def fixed(*context: Boolean) -> dict[Symbol, Expr]:
    """The indices that `context` ties to others."""
    cases = [case.equalities for case, _ in cases_of(*context)]
    return cases[0] if cases and all(x == cases[0] for x in cases) else {}


def numbers_fixed(*context: Boolean) -> dict[Symbol, Expr]:
    return {x: value for x, value in fixed(*context).items() if value.is_Number}


def smallest(symbols: Sequence[Symbol], *conditions: Boolean) -> dict[Symbol, int] | None:
    """A point that satisfies the conditions, with each symbol as near 0 as those before allow."""
    point: dict[Symbol, int] = {}
    tries = count()

    def extend(left: tuple[Boolean, ...]) -> bool:
        if len(point) == len(symbols):
            return all(x is S.true for x in left)
        symbol = symbols[len(point)]
        for size, sign in product(range(_MOST_POINTS), (1, -1)):
            if next(tries) > _MOST_POINTS or not possible(*left, sign * symbol >= size):
                if next(tries) > _MOST_POINTS or not possible(*left, -sign * symbol >= size):
                    break
                continue
            point[symbol] = sign * size
            rest = tuple(x.xreplace({symbol: S(sign * size)}) for x in left)
            if possible(*rest) and extend(rest):
                return True
            del point[symbol]
        return False

    try:
        return point if possible(*conditions) and extend(conditions) else None
    except (Undecided, TypeError):
        return None


def _expanded(value: Expr) -> Expr:
    return expand(value) if linear(value) is None else value


def inequalities(part: Boolean) -> list[Expr]:
    """Expressions that are all at least 0 just where `part` holds, if it is of that kind."""
    if not part.is_Relational or part.rel_op == "!=":
        return []
    gap = _expanded(part.lhs - part.rhs)
    if not all(x.is_integer for x in linear(gap) or [gap]):
        return []
    if part.rel_op == "==":
        return [gap, -gap]
    return [(gap if ">" in part.rel_op else -gap) - int("=" not in part.rel_op)]


def slope(row: Expr, symbol: Symbol) -> Expr | None:
    """The coefficient of `symbol`, if `row` is linear in it."""
    if (weights := linear(row)) is not None:
        return S(weights.get(symbol, 0))
    weight = row.coeff(symbol)
    return (
        weight if weight.is_Integer and not (row - weight * symbol).expand().has(symbol) else None
    )


def ranged(
    condition: Boolean, variables: Sequence[Symbol], *context: Boolean
) -> tuple[Ends, Boolean]:
    """The ends of each variable in terms of those before it, and what they leave unsaid."""
    rows, rest = [], []
    for part in And.make_args(condition):
        own = [x for x in variables if part.has(x)]
        found = inequalities(part)
        slopes = [slope(row, own[-1]) for row in found] if own else []
        rows += found if all(slopes) else []
        rest += [] if slopes and all(x in (1, -1) for x in slopes) else [part]
    ends: Ends = {}
    derived: list[Expr] = []
    for variable in reversed(variables):
        sides = []
        for sign in 1, -1:
            usable = [
                [(row, weight) for row in some if (weight := slope(row, variable) or 0) * sign > 0]
                for some in (rows, derived)
            ]
            sides.append([x for x in usable[0] if abs(x[1]) == 1] or usable[0] or usable[1])
        rows, derived = ([x for x in some if not x.has(variable)] for some in (rows, derived))
        derived += [_expanded(a * -down + b * up) for a, up in sides[0] for b, down in sides[1]]
        lows, highs = ([_root(row, variable, by) for row, by in side] for side in sides)
        ends[variable] = (
            _tightest(list(map(ceiling, lows)), 1, *context),
            _tightest(list(map(floor, highs)), -1, *context),
        )
    return {x: ends[x] for x in variables}, all_of(*rest)


@lru_cache(maxsize=1024)
def _root(row: Expr, variable: Symbol, weight: Expr) -> Expr:
    if (weights := linear(row)) is None:
        return expand(variable - row / weight)
    return Add(*(Rational(-c, weight) * x for x, c in weights.items() if x != variable))


def ends_of(
    variable: Symbol, condition: Boolean, variables: Sequence[Symbol]
) -> tuple[Expr | None, Expr | None]:
    """The ends of `variable`, whatever the other `variables` are."""
    return ranged(condition, [variable, *(x for x in variables if x != variable)])[0][variable]


def tidied(condition: Boolean, *context: Boolean) -> Boolean:
    """`condition` for a reader: with nothing that the rest implies, and i = 1 for 1 ≤ i ≤ 1."""
    parts = list(And.make_args(condition))
    for first, second in combinations(list(parts), 2):
        rows = inequalities(first) + inequalities(second)
        if len(rows) == 2 and rows[0] + rows[1] == 0 and first in parts and second in parts:
            loose = first if first.rel_op in ("<=", ">=") else second
            if loose.rel_op in ("<=", ">="):
                parts = [x for x in parts if x not in (first, second)] + [Eq(*loose.args)]
    for part in list(parts):
        if implied(part, *context, *(x for x in parts if x != part)):
            parts.remove(part)
    return all_of(*parts)


@lru_cache(maxsize=1024)
def plainest(condition: Boolean, *context: Boolean) -> Boolean:
    """`condition` as a few bounds, if it comes to that: i ≥ 1 for i = 1 or i - 1 > 0."""
    bounds = []
    for row in (row for x in ordered(condition.atoms(Relational)) for row in inequalities(x)):
        for side in row, -row - 1:
            alone = [x for x in ordered(side.free_symbols) if slope(side, x) in (1, -1)]
            if alone and implied(side >= 0, condition, *context):
                end = expand(alone[-1] - side * slope(side, alone[-1]))
                bounds.append(alone[-1] >= end if slope(side, alone[-1]) == 1 else alone[-1] <= end)
    hull = And(*bounds)
    return tidied(hull if implied(condition, hull, *context) else condition, *context)


def _tightest(ends: list[Expr], sign: int, *context: Boolean) -> Expr | None:
    kept = list(dict.fromkeys(ends))
    for end in list(kept):
        if any(x != end and implied(sign * (x - end) >= 0, *context) for x in kept):
            kept.remove(end)
    return (Max if sign > 0 else Min)(*kept) if kept[1:] else next(iter(kept), None)


def matched(
    pattern: Sequence[Expr], variables: Sequence[Symbol], given: Sequence[Expr]
) -> tuple[dict[Symbol, Expr], Boolean]:
    """Values for the variables, and the condition, under which `pattern` is `given`."""
    values: dict[Symbol, Expr] = {}
    conditions = []
    for typed, value in zip(pattern, given, strict=True):
        if new := _solved(typed.xreplace(values), value, [x for x in variables if x not in values]):
            values = {x: known.xreplace(new) for x, known in values.items()} | new
        else:
            conditions.append((value, typed))
    return values, all_of(
        *(related(Eq, value, typed.xreplace(values)) for value, typed in conditions)
    )


def _solved(left: Expr, right: Expr, free: Sequence[Symbol]) -> dict[Symbol, Expr]:
    """The first of `free` that has the slope ±1 in this equation, with its value."""
    if right.free_symbols.isdisjoint(free) and (left.is_Atom or not free):
        return {left: _expanded(right)} if left in free else {}
    gap = _expanded(left - right)
    found = (x for x in free if slope(gap, x) in (1, -1))
    return {x: _root(gap, x, slope(gap, x)) for x in islice(found, 1)}
