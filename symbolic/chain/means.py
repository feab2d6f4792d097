"""The parts of a formula that are linear in π, each as the mean of a reward.

Σ_{i=1}^{K} i π_i e is the mean of the reward i e on the levels 1 to K. Within a sum, π is 0 on a
macro-state that does not exist; on its own it has no value there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sympy import (
    And,
    Atom,
    Basic,
    Eq,
    Expr,
    MatMul,
    MatrixExpr,
    Max,
    Min,
    Mul,
    Not,
    S,
    Symbol,
    Tuple,
    ceiling,
    floor,
)
from sympy.core.symbol import Str
from sympy.logic.boolalg import Boolean

from ..algebra.cases import explore, parts_of
from ..notation.expressions import ByCase, Named, eye, zeros_like
from ..notation.sums import Bound, Summation
from ..notation.unknowns import StationaryPart, Unknown, Whole
from .monomials import (
    Factors,
    Monomial,
    Ranges,
    TooManyTerms,
    free_in,
    grouped,
    is_scalar,
    monomials,
    product,
    scaled,
    total,
)


@dataclass(frozen=True)
class Mean:
    """Σ `weight` π_x `column` over the macro-states x of `family` at which `when` holds.

    They are formulas in `indices`, which stand for the family's own. `at` is given if the mean
    names one macro-state, which must then exist.
    """

    family: str
    indices: tuple[Symbol, ...]
    when: Boolean
    weight: Expr
    column: MatrixExpr
    at: tuple[Expr, ...] | None = None

    @property
    def reward(self) -> MatrixExpr:
        return product([self.column], self.weight)

    @property
    def width(self) -> Expr:
        return S(self.column.cols)

    @property
    def indicator(self) -> MatrixExpr:
        """1 where `when` holds, and else 0."""
        return _only_where(self.when, eye(1))

    @property
    def parts(self) -> tuple[Basic, ...]:
        return self.when, self.weight, self.column, *(self.at or ())


class _Held(Atom):
    """Keeps a mean from SymPy, to which its indices would be free symbols."""

    __slots__ = ("mean",)
    mean: Mean

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.mean,)


class Slot(Unknown):
    """Stands in a formula for the value of a mean: a row, nearly always of one number."""

    @classmethod
    def of(cls, mean: Mean) -> "Slot":
        held = _Held()
        held.mean = mean
        free = frozenset().union(*map(free_in, mean.parts)) - set(mean.indices)
        return cls(Str("mean"), held, Tuple(*sorted(free, key=lambda x: x.name)))

    @property
    def mean(self) -> Mean:
        return self.args[1].mean

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return S.One, self.mean.width


@dataclass(frozen=True)
class Term:
    """Σ over `ranges`, where `when` holds, of `weight` `scalars` `part` `right`."""

    part: StationaryPart
    right: Factors
    weight: Expr
    scalars: tuple[Factors, ...]
    ranges: Ranges
    when: Boolean


# Rewrites one term as others with the same sum.
Rewrite = Callable[[Term], Sequence[Term]]


def uses_stationary(formula: Basic) -> bool:
    return bool(parts_of(formula, StationaryPart))


def wholes(formula: Basic) -> set[str]:
    """The roles of the whole matrices and vectors in a formula, those in its means too."""
    inner = (wholes(slot.mean.column) for slot in parts_of(formula, Slot))
    return {x.role for x in parts_of(formula, Whole)}.union(*inner)


@lru_cache(maxsize=4096)
def separated(formula: Any, rewrite: Rewrite | None = None) -> Any:
    """`formula` with a Slot for each mean. A part that is not linear in π keeps its form."""
    if not uses_stationary(formula):
        return formula
    is_row = isinstance(formula, StationaryPart | Summation | MatMul) and formula.rows == 1
    if is_row and (linear := _linear(formula, rewrite)) is not None:
        return linear
    if isinstance(formula, MatMul):
        weight = Mul(*(x for x in formula.args if not x.is_Matrix))
        groups = grouped([x for x in formula.args if x.is_Matrix])
        if len(groups) > 1:
            return product([separated(product(group), rewrite) for group in groups], weight)
    if isinstance(formula, Named):
        return Named(formula.args[0], separated(formula.definition, rewrite))
    return Basic.__new__(type(formula), *(separated(part, rewrite) for part in formula.args))


def _closed(formula: MatrixExpr, bound: frozenset[Symbol]) -> bool:
    """Scalars that vary within a sum are opened, so that their weights come apart from matrices."""
    if isinstance(formula, ByCase) and not bound:
        return True
    if not is_scalar(formula):
        return not uses_stationary(formula)
    if free_in(formula) & bound:
        return isinstance(formula, Summation) and not uses_stationary(formula)
    return bool(bound) or not uses_stationary(formula)


def _linear(formula: MatrixExpr, rewrite: Rewrite | None) -> MatrixExpr | None:
    try:
        found = list(map(_term, monomials(formula, _closed)))
    except TooManyTerms:
        return None
    terms = []
    for pair in found:
        if pair is None:
            return None
        outer, term = pair
        factors = [(separated(product(scalar), rewrite),) for scalar in outer]
        means = map(_mean, rewrite(term) if rewrite else [term])
        terms += [scaled(factors, Slot.of(mean)) for mean in means if _possible(mean.when)]
    return total(terms) if terms else None


def _possible(condition: Boolean) -> bool:
    """A case of π_i that the sum never meets may have another shape than the rest."""
    return any(explore(lambda case: case.holds(condition) or None))


def _term(monomial: Monomial) -> tuple[list[Factors], Term] | None:
    """The scalars that can leave the sum, and the rest. None unless that is linear in π."""
    bound = {index for index, _, _ in monomial.ranges}
    groups = [*monomial.scalars, *([monomial.factors] if monomial.factors else [])]
    led = [group for group in groups if isinstance(group[0], StationaryPart)]
    if len(led) != 1:
        return None
    groups.remove(led[0])
    part, *right = led[0]
    if monomial.factors and led[0] is not monomial.factors:
        right += groups.pop()
    inner = [group for group in groups if free_in(product(group)) & bound]
    if any(map(uses_stationary, [*right, *(x for group in inner for x in group)])):
        return None
    outer = [group for group in groups if group not in inner]
    return outer, Term(part, (*right,), monomial.weight, (*inner,), monomial.ranges, monomial.when)


def _mean(term: Term) -> Mean:
    """Sum over the macro-states in place of the indices that point at them."""
    at = term.part.at
    indices = tuple(Bound(f"x{number}#0", integer=True) for number in range(len(at)))
    ranges, conditions = list(term.ranges), [term.when]
    solved: dict[Symbol, Expr] = {}
    for index, place in zip(indices, at, strict=True):
        gap = (place.xreplace(solved) - index).expand()
        held = [entry for entry in ranges if entry[0] in free_in(gap)]
        if held and (slope := _slope(gap, held[-1][0])) in (1, -1):
            ranges.remove(held[-1])
            own, low, high = held[-1]
            conditions += [own >= low, S.true if high is S.Infinity else own <= high]
            new = {own: own - gap * slope}
            solved = {x: value.xreplace(new) for x, value in solved.items()} | new
        else:
            conditions.append(Eq(index, place))
    waiting = list(And.make_args(And(*(x.xreplace(solved) for x in conditions))))
    weight = term.weight.xreplace(solved)
    column = scaled(term.scalars, product(term.right or [eye(term.part.cols)])).xreplace(solved)
    for own, low, high in reversed(ranges):
        ends = low.xreplace(solved), high.xreplace(solved)
        own_conditions = [x for x in waiting if own in free_in(x)]
        waiting = [x for x in waiting if x not in own_conditions]
        column, weight = _sum_where(product([column], weight), own, *ends, own_conditions), S.One
    named = not term.ranges and term.when is S.true
    return Mean(term.part.family, indices, And(*waiting), weight, column, at if named else None)


def _slope(value: Expr, index: Symbol) -> Expr | None:
    """The coefficient of `index` in an expanded `value`, if that is linear in it."""
    slope = value.coeff(index)
    linear = slope.is_Rational and index not in free_in(value - slope * index)
    return slope if linear else None


def _sum_where(
    body: MatrixExpr, index: Symbol, low: Expr, high: Expr, conditions: Sequence[Boolean]
) -> MatrixExpr:
    """The sum where the conditions hold. Those that are linear narrow its range."""
    lows, highs, others = [low], [high], []
    for condition in conditions:
        relation = getattr(condition, "rel_op", "!=")
        gap = (condition.lhs - condition.rhs).expand() if relation != "!=" else S.Zero
        if not (slope := _slope(gap, index)):
            others.append(condition)
            continue
        root, strict = index - gap / slope, relation in ("<", ">")
        if relation == "==" or (">" in relation) == bool(slope > 0):
            lows.append(floor(root) + 1 if strict else ceiling(root))
        if relation == "==" or (">" in relation) != bool(slope > 0):
            highs.append(ceiling(root) - 1 if strict else floor(root))
    return Summation(_only_where(And(*others), body), index, Max(*lows), Min(*highs))


def _only_where(condition: Boolean, body: MatrixExpr) -> MatrixExpr:
    return ByCase(Tuple(condition, body), Tuple(Not(condition), zeros_like(body)))
