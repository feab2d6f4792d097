"""The balance equations πQ = 0, or πP = π, written out for each range of macro-states."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from sympy import And, Basic, Expr, MatrixExpr, Max, Min, Piecewise, S
from sympy.logic.boolalg import Boolean

from ..algebra.cases import (
    Case,
    Inequality,
    Undecided,
    at_least_zero,
    contradictory,
    explore,
    parts_of,
)
from ..algebra.inequalities import left_side
from ..algebra.shapes import branch
from ..errors import InputError
from ..notation.block_model import Block, BlockModel, Family, Place
from ..notation.expressions import ByCase
from ..notation.steps import Equation
from ..notation.sums import Bound
from .monomials import free_in, product, rebuilt, total
from .ranges import Range, pointed, renamed


@dataclass(frozen=True)
class Inflow:
    """π at `source` times `formula`, summed over the ranges `over` if there are any."""

    source: Place
    formula: MatrixExpr
    over: tuple[Range, ...] = ()

    def flow(self, model: BlockModel) -> MatrixExpr:
        term = product([model.stationary(self.source), self.formula])
        for indices in reversed(self.over):
            term = indices.sum_of(term)
        return term


@dataclass(frozen=True)
class Balance:
    """What flows into the macro-states of `family` in `case`.

    `at` are their indices, as far as the case fixes them. `condition` is what it asks beside that
    and the model's own sizes.
    """

    family: Family
    case: Case
    at: tuple[Expr, ...]
    condition: Boolean
    terms: tuple[Inflow, ...]

    @property
    def region(self) -> Boolean:
        """All that the case asks of the sizes and of the family's indices."""
        return And(*(left_side(row) >= 0 for row in self.case.inequalities))

    def equation(self, model: BlockModel) -> Equation:
        flows = [term.flow(model) for term in self.terms]
        right = model.stationary(self.family(*self.at)) if model.discrete else S.Zero
        condition = None if self.condition is S.true else self.condition
        return Equation(total(flows) if flows else S.Zero, right, condition)


def balance_equations(model: BlockModel) -> list[Balance]:
    """One equation for each range of macro-states that the same blocks lead into."""
    balances = []
    for family in model.families.values():
        job = partial(inflows, model, family)
        alike: dict[tuple[Inflow, ...], list[Case]] = {}
        for case, terms in explore(job):
            if isinstance(terms, Undecided):
                raise InputError(
                    f"The balance equations of {family.describe()} cannot be written out: {terms}."
                )
            alike.setdefault(terms, []).append(case)
        own = []
        for terms, cases in alike.items():
            hull = _hull(cases)
            joins = all(found == terms for _, found in explore(job, hull))
            own += [balance_in(model, family, case, terms) for case in ([hull] if joins else cases)]
        balances += sorted(own, key=partial(_lowest, model))
    return balances


def inflows(model: BlockModel, family: Family, case: Case) -> tuple[Inflow, ...] | None:
    """What leads into the family in one case of `explore`; None if it has no macro-state there."""
    if not (case.holds(model.domain) and case.holds(family.exists)):
        return None
    blocks = (block for block in model.blocks if block.target.family == family.name)
    places: dict[tuple[Place, tuple[Range, ...]], list[MatrixExpr]] = {}
    for block in blocks:
        if inflow := _inflow(model.families[block.source], block, family, case):
            places.setdefault((inflow.source, inflow.over), []).append(inflow.formula)
    terms = (Inflow(source, total(formulas), over) for (source, over), formulas in places.items())
    order = list(model.families)
    return tuple(sorted(terms, key=lambda x: (order.index(x.source.family), _offsets(x))))


def _offsets(inflow: Inflow) -> list[tuple[int, Expr]]:
    """Sorts the sources from low to high: fixed ones, and then those relative to the index."""
    return [
        (bool(free_in(x)), x.xreplace(dict.fromkeys(free_in(x), S.One))) for x in inflow.source.at
    ]


def _inflow(source: Family, block: Block, family: Family, case: Case) -> Inflow | None:
    ranges = (*block.over, *source.ranges)
    bound = {x: Bound(f"{_letter(x, family)}#0", integer=True) for x, _, _ in ranges}
    solved, others, when = pointed(
        [index.xreplace(bound) for index in block.target.at],
        family.indices,
        renamed(ranges, bound),
        And(block.when, source.where).xreplace(bound),
    )
    if not case.holds(when):
        return None
    over: list[Range] = []
    tied: dict[Expr, Expr] = {}
    for index, *ends, condition in others:
        low, high = (_pruned(end.xreplace(tied), case) for end in ends)
        condition = condition.xreplace(tied)
        if low is S.NegativeInfinity:
            raise Undecided(f"no lower end is found for a source of {block.name}")
        if not over and high is not S.Infinity and not case.holds(low <= high):
            return None
        if not over and high is not S.Infinity and case.proves_non_negative(low - high):
            if not case.holds(condition.xreplace({index: low})):
                return None
            tied[index] = low
        else:
            over.append(Range(index, low, high, condition))
    at = {x: solved.get(own, own).xreplace(tied) for x, own in bound.items()}
    formula = chosen_branches(block.formula.xreplace(at), case)
    return Inflow(source(*(at[index] for index in source.indices)), formula, (*over,))


def _letter(index: Expr, family: Family) -> str:
    return index.name + "'" * (index in family.indices)


def _pruned(end: Expr, case: Case) -> Expr:
    """A minimum or a maximum without those of its terms that never count."""
    if not isinstance(end, Min | Max):
        return end
    sign, kept = (1 if isinstance(end, Min) else -1), list(end.args)
    for term in end.args:
        if any(x != term and case.proves_non_negative(sign * (term - x)) for x in kept):
            kept.remove(term)
    return end.func(*kept)


def chosen_branches(formula: Basic, case: Case, *, scalars: bool = False) -> Any:
    """`formula` with each choice made that does not depend on the index of a sum: those between
    matrices, and with `scalars` those between numbers too."""
    kinds = (ByCase, *((Min, Max, Piecewise) if scalars else ()))
    if not any(parts_of(formula, kind) for kind in kinds):
        return formula
    if isinstance(formula, kinds):
        deciding = [x for x, _ in formula.args] if isinstance(formula, ByCase) else [formula]
        if not any(isinstance(x, Bound) for part in deciding for x in free_in(part)):
            chosen = branch(formula, case) if formula.is_Matrix else case.chosen(formula)
            return chosen_branches(chosen, case, scalars=scalars)
    parts = [chosen_branches(part, case, scalars=scalars) for part in formula.args]
    is_scalar = isinstance(formula, Expr) and not formula.is_Matrix
    return formula.func(*parts) if is_scalar else rebuilt(formula, parts)


def _hull(cases: Sequence[Case]) -> Case:
    rows = dict.fromkeys(row for case in cases for row in case.inequalities)
    return Case(tuple(row for row in rows if all(_implies(x.inequalities, row) for x in cases)))


def _implies(rows: Sequence[Inequality], row: Inequality) -> bool:
    return contradictory([*rows, row.negated()])


def _linear_bounds(model: BlockModel) -> Iterator[Inequality]:
    """What the ranges of the sizes say in linear terms. n ≥ max(2, k) is two such bounds."""
    for size, low, high in model.sizes:
        sides = [size - x for x in (low.args if isinstance(low, Max) else [low])]
        if high is not None:
            sides += [x - size for x in (high.args if isinstance(high, Min) else [high])]
        for side in sides:
            with suppress(Undecided):
                yield at_least_zero(side)


def balance_in(model: BlockModel, family: Family, case: Case, terms: Sequence[Inflow]) -> Balance:
    """The equation with these terms, as it reads within `case`."""
    tied = {x: value for x, value in case.equalities.items() if x in family.indices}
    given = list(_linear_bounds(model))
    needed = list(dict.fromkeys(left_side(row).xreplace(tied) for row in case.inequalities))
    for side in list(needed):
        if _implies(
            [*given, *(at_least_zero(x) for x in needed if x != side)], at_least_zero(side)
        ):
            needed.remove(side)

    def placed(term: Inflow) -> Inflow:
        at = tuple(index.xreplace(tied) for index in term.source.at)
        over = tuple(Range(*(part.xreplace(tied) for part in x)) for x in term.over)
        return Inflow(Place(term.source.family, at), term.formula.xreplace(tied), over)

    condition = And(*(solved_for(side, family) for side in needed))
    at = tuple(tied.get(index, index) for index in family.indices)
    return Balance(family, case, at, condition, tuple(map(placed, terms)))


def solved_for(side: Expr, family: Family) -> Boolean:
    """`side` ≥ 0, with the family's last index, or else a size, alone on the left."""
    symbols = [*reversed(family.indices), *sorted(free_in(side), key=str)]
    for symbol in symbols:
        if (slope := side.coeff(symbol)) in (1, -1):
            return symbol >= symbol - side if slope == 1 else symbol <= side + symbol
    return side >= 0


def _lowest(model: BlockModel, balance: Balance) -> list[int]:
    """The least value of each index when the sizes are large, by which the equations are sorted."""
    rows = list(balance.case.inequalities)
    for large in (at_least_zero(size - 1000) for size in model.size_symbols):
        rows += [large] * (not contradictory([*rows, large]))

    def reaches(index: Expr, value: int) -> bool:
        return not contradictory([*rows, at_least_zero(value - index)])

    values = range(-(2**13), 2**13)
    return [bisect(values, False, key=partial(reaches, x)) for x in balance.family.indices]
