"""A sum over indices, turned into one over the macro-states that they point at."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sympy import (
    And,
    Eq,
    Expr,
    Ge,
    Le,
    MatrixExpr,
    Max,
    Min,
    Not,
    Piecewise,
    S,
    Symbol,
    Tuple,
    ceiling,
    floor,
)
from sympy.logic.boolalg import Boolean

from ..notation.expressions import ByCase, zeros, zeros_like
from ..notation.relations import all_of, related, replaced
from ..notation.sums import Summation
from .monomials import free_in


class Range(NamedTuple):
    """`variable` from `low` to `high`, which may be ∞, where `when` holds."""

    variable: Symbol
    low: Expr
    high: Expr
    when: Boolean = S.true

    def sum_of(self, body: MatrixExpr) -> MatrixExpr:
        return Summation(only_where(self.when, body), self.variable, self.low, self.high)


class Pointed(NamedTuple):
    """The indices that are `solved`, the `ranges` of the others, and what is left to hold."""

    solved: dict[Symbol, Expr]
    ranges: tuple[Range, ...]
    when: Boolean


def only_where(condition: Boolean, body: MatrixExpr) -> MatrixExpr:
    """`body` where the condition holds, and else 0."""
    # zeros_like evaluates its argument, which may have no value where the condition fails.
    is_plain = not any(S(x).has(Piecewise) for x in body.shape)
    zero = zeros(*body.shape) if is_plain else zeros_like(body)
    if condition is S.false:
        return zero
    return ByCase(Tuple(condition, body), Tuple(Not(condition), zero))


def renamed(
    ranges: Sequence[tuple[Symbol, Expr, Expr | None]], names: Mapping[Symbol, Expr]
) -> list[tuple[Symbol, Expr, Expr]]:
    """The ranges under other names, with ∞ for no upper end."""
    return [
        (
            index.xreplace(names),
            low.xreplace(names),
            S.Infinity if high is None else high.xreplace(names),
        )
        for index, low, high in ranges
    ]


def pointed(
    at: Sequence[Expr],
    place: Sequence[Expr],
    ranges: Sequence[tuple[Symbol, Expr, Expr | None]],
    when: Boolean,
) -> Pointed:
    """The indices in `ranges`, where `when` holds, for which `at` is `place`.

    Each equation is solved for the last index that it holds, if that stands in it with ±1.
    """
    waiting, conditions = [index for index, _, _ in ranges], [when]
    for index, low, high in ranges:
        conditions += [related(Ge, index, low)]
        conditions += [] if high in (None, S.Infinity) else [related(Le, index, high)]
    solved: dict[Symbol, Expr] = {}
    for own, wanted in zip(at, place, strict=True):
        gap = (own.xreplace(solved) - wanted).expand()
        held = [index for index in waiting if index in free_in(gap)]
        if held and (slope := _slope(gap, held[-1])) in (1, -1):
            waiting.remove(held[-1])
            new = {held[-1]: held[-1] - gap * slope}
            solved = {x: value.xreplace(new) for x, value in solved.items()} | new
        else:
            conditions.append(related(Eq, wanted, own))
    left = [x for condition in conditions for x in And.make_args(replaced(condition, solved))]
    narrowed = []
    for index in reversed(waiting):
        narrowed.append(_narrowed(index, [x for x in left if index in free_in(x)]))
        left = [x for x in left if index not in free_in(x)]
    return Pointed(solved, (*reversed(narrowed),), all_of(*left))


def _slope(value: Expr, index: Symbol) -> Expr | None:
    """The coefficient of `index` in an expanded `value`, if that is linear in it."""
    slope = value.coeff(index)
    linear = slope.is_Rational and index not in free_in(value - slope * index)
    return slope if linear else None


def _narrowed(index: Symbol, conditions: Sequence[Boolean]) -> Range:
    """The conditions that are linear in the index give its ends."""
    lows, highs, others = [], [], []
    for condition in conditions:
        relation = getattr(condition, "rel_op", "!=")
        gap = (condition.lhs - condition.rhs).expand() if relation != "!=" else S.Zero
        if not (slope := _slope(gap, index)):
            others.append(condition)
            continue
        root, strict = (index - gap / slope).expand(), relation in ("<", ">")
        if relation == "==" or (">" in relation) == bool(slope > 0):
            lows.append(floor(root) + 1 if strict else ceiling(root))
        if relation == "==" or (">" in relation) != bool(slope > 0):
            highs.append(ceiling(root) - 1 if strict else floor(root))
    return Range(index, Max(*lows), Min(*highs), And(*others))
