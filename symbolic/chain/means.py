"""The parts of a formula that are linear in π, each as the mean of a reward.

Σ_{i=1}^{K} i π_i e is the mean of the reward i e on the levels 1 to K. Within a sum, π is 0 on a
macro-state that does not exist; on its own it has no value there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sympy import (
    Atom,
    Basic,
    Expr,
    MatMul,
    MatrixExpr,
    Mul,
    S,
    Symbol,
    Tuple,
)
from sympy.core.symbol import Str
from sympy.logic.boolalg import Boolean

from ..algebra.cases import explore, parts_of
from ..notation.block_model import BlockModel, Family
from ..notation.expressions import ByCase, eye, ones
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
    rebuilt,
    scaled,
    total,
)
from .ranges import only_where, pointed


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
        return only_where(self.when, eye(1))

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


def may_be_absent(model: BlockModel, part: StationaryPart) -> bool:
    """Papers sum over a box that holds a triangle of macro-states. Elsewhere that is a slip."""
    family = model.families[part.family]
    ends = [family.where, *(x for _, *pair in family.ranges for x in pair if x is not None)]
    is_box = len(family.indices) < 2 or not any(free_in(x) & {*family.indices} for x in ends)
    return not is_box and any(isinstance(x, Bound) for x in free_in(part))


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
    return rebuilt(formula, [separated(part, rewrite) for part in formula.args])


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
    if is_scalar(part):
        # Beside one state, R is 1 × 1, and so has come apart from it.
        rates = [x for x in groups if wholes(product(x)) and not uses_stationary(product(x))]
        right = [*(x for group in rates for x in group), *right]
        groups = [group for group in groups if group not in rates]
    inner = [group for group in groups if free_in(product(group)) & bound]
    if any(map(uses_stationary, [*right, *(x for group in inner for x in group)])):
        return None
    outer = [group for group in groups if group not in inner]
    return outer, Term(part, (*right,), monomial.weight, (*inner,), monomial.ranges, monomial.when)


def _places(count: int) -> tuple[Symbol, ...]:
    return tuple(Bound(f"x{number}#0", integer=True) for number in range(count))


def _mean(term: Term) -> Mean:
    """Sum over the macro-states in place of the indices that point at them."""
    at = term.part.at
    indices = _places(len(at))
    solved, ranges, when = pointed(at, indices, term.ranges, term.when)
    weight = term.weight.xreplace(solved)
    column = scaled(term.scalars, product(term.right or [eye(term.part.cols)])).xreplace(solved)
    for others in reversed(ranges):
        column, weight = others.sum_of(product([column], weight)), S.One
    named = not term.ranges and term.when is S.true
    return Mean(term.part.family, indices, when, weight, column, at if named else None)


def _mean_of(family: Family, when: Boolean, column: MatrixExpr) -> MatrixExpr:
    own = dict(zip(family.indices, _places(len(family.indices)), strict=True))
    when, column = when.xreplace(own), column.xreplace(own)
    return Slot.of(Mean(family.name, (*own.values(),), when, S.One, column))


def event_rate(model: BlockModel, event: str) -> MatrixExpr:
    """The formula of π D^Y e, for the event Y."""
    means = []
    for block in (block for block in model.blocks if block.event == event):
        _, ranges, when = pointed((), (), block.over, block.when)
        column = product([block.formula, ones(block.formula.cols)])
        for others in reversed(ranges):
            column = others.sum_of(column)
        means.append(_mean_of(model.families[block.source], when, column))
    return total(means)


def mean_reward(model: BlockModel, name: str) -> MatrixExpr:
    """The formula of the mean of a reward."""
    segments = (x for x in model.segments if x.name == name and not x.initial)
    return total([_mean_of(model.families[x.family], x.when, x.formula) for x in segments])
