"""The block recursion for π, by block Gaussian elimination of one level after another.

If the chain climbs one level at a time, each π_i is π_{i-1} times a matrix, found from the top
down; likewise from the other end if it falls so. Otherwise π_i draws on a band of lower levels.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sympy import Eq, Expr, Max, Min, Ne, S

from ..algebra.cases import Case
from ..chain.balance import Inflow
from ..notation.block_model import within
from ..notation.expressions import eye, ones
from ..notation.sums import Summation
from ..notation.text import text
from ..notation.unknowns import STATES
from .derived_formulas import (
    CENSORED,
    FACTOR,
    PRODUCT,
    REDUCED,
    Formula,
    NotDerived,
    Result,
    derived,
    identity,
    inverted,
    plus,
    times,
    units,
)
from .flows import balanced
from .one_index import Levels
from .regions import balances, flow, never, split


class Censoring:
    def __init__(self, levels: Levels) -> None:
        self.levels, self.model, self.i = levels, levels.model, levels.index
        self.part = levels.part
        letters = self.letters = levels.letters.copy()
        self._R, self._U = letters.new("R", "Y", "Z"), letters.new("U", "V", "F", "H", "X", "Z")
        self._W, self.j = letters.new("W", "X", "Pi"), letters.index("j", "l", "r", "h")
        self._products = False

    def result(self) -> Result:
        levels, up, down = self.levels, self.levels.reach(1), self.levels.reach(-1)
        if levels.high is None and (up, down) != (1, 1):
            raise NotDerived("Its levels do not repeat, and it skips some of them.")
        # Elimination ends at the level on which an absorbing chain starts.
        rises, falls = (
            not self.model.absorbing or self._starts_at(x) for x in (levels.low, levels.high)
        )
        passages = []
        if sign := 1 if rises and up == 1 else -1 if falls and down == 1 else 0:
            with suppress(NotDerived):
                passages = list(self._stepwise(sign))
        if not passages:
            if levels.high is None:
                raise NotDerived("Some level is not entered from the one below it.")
            if not rises:
                raise NotDerived("It does not start on one end level and move off level by level.")
            passages = list(self._banded(up, down))
        total = Summation(times(self.part(self.i), units(self.i)), self.i, levels.low, levels.high)
        if self.model.absorbing:
            Q, phi = self.model.whole("generator"), self.model.whole("initial")
            mean = self._solved([phi], Q, eye(STATES), ones(STATES))
            passages += ["The mean time to absorption is", Formula(mean, total)]
        else:
            passages += ["The scale follows from", Formula(total, eye(1))]
        return Result("recursion", "Block recursion", (*levels.explained(), *passages))

    def _starts_at(self, level: Expr) -> bool:
        families = self.model.families
        for segment in (x for x in self.model.segments if x.initial):
            family = families[segment.family]
            elsewhere = Ne(self.levels.level(family(*family.indices)), level)
            if not never(self.model.domain & family.exists & segment.when & elsewhere):
                return False
        return True

    def _solved(self, before: list[Any], matrix: Any, unit: Any, *after: Any) -> Any:
        """`before` times the inverse of -`matrix`, or in discrete time of I - `matrix`."""
        if self.model.discrete:
            return times(*before, inverted(plus(unit, times(matrix, weight=-1))), *after)
        return times(*before, inverted(matrix), *after, weight=S.NegativeOne)

    def _first(self, level: Expr, censored: Any) -> Formula:
        if self.model.absorbing:
            start = self.levels.start(level)
            return Formula(self.part(level), self._solved([start], censored, identity(level)))
        flows = [times(self.part(level), censored)]
        return Formula(*balanced(self.model, self.part(level), flows))

    def _signs(self, U: Any, R: Any, when: Any) -> Iterator[Any]:
        if self.model.discrete:
            yield "No factor has a negative entry:"
        else:
            yield "No entry of an inverse is positive, so each factor needs its minus sign:"
            yield Formula(inverted(U), S.Zero, when, "<=")
        yield Formula(R, S.Zero, when, ">=")

    def _stepwise(self, sign: int) -> Iterator[Any]:
        levels, i, j = self.levels, self.i, self.j
        ends: list[Any] = [levels.low, levels.high]
        first, last = ends[::sign]

        def R(level: Expr) -> Any:
            return derived(self._R, FACTOR, [level], level - sign, level)

        def U(level: Expr) -> Any:
            return derived(self._U, CENSORED, [level], level, level)

        def W(start: Expr, end: Expr) -> Any:
            return derived(self._W, PRODUCT, [start, end], start, end)

        def returning(term: Inflow, level: Expr, case: Case) -> Any:
            source = term.source.at[0]
            steps = sign * case.value(source - level)
            if steps.is_Integer and not term.over:
                return flow(term, *(R(level + sign * n) for n in range(1, steps + 1)))
            self._products = True
            return flow(term, W(level, source))

        censored, factors = [], []
        for whole in balances(levels.chain):
            for balance, is_first in split(levels.chain, whole, lambda x: x.holds(Eq(i, first))):
                (level,), case, when = balance.at, balance.case, balance.condition
                entering = [x for x in balance.terms if case.value(x.source.at[0] - level) == -sign]
                others = [
                    returning(x, level, case) for x in balance.terms[::sign] if x not in entering
                ]
                if not others or not (is_first or entering):
                    raise NotDerived("Some level is not entered from the one before it.")
                censored.append(Formula(U(level), plus(*others), when, defines=True))
                if not is_first:
                    block = plus(*(term.formula for term in entering))
                    solved = self._solved([block], U(level), identity(level))
                    factors.append(Formula(R(level), solved, when, defines=True))
        later = within(((i, first + 1, last) if sign == 1 else (i, last, first - 1),))
        if last is None:
            yield "The factors are the least non-negative solution of"
        else:
            yield f"From level {text(last)} {'down' if sign == 1 else 'up'} to {text(first)}, let"
        yield from (*censored[::-sign], "and", *factors[::-sign])
        if self._products:
            yield "where the products of consecutive factors are"
            yield Formula(W(i, i), identity(i), defines=True)
            longer = times(W(i, j - sign), R(j))
            yield Formula(W(i, j), longer, j > i if sign == 1 else j < i, defines=True)
        yield from ("Then", self._first(first, U(first)))
        yield Formula(self.part(i), times(self.part(i - sign), R(i)), later)
        yield from self._signs(U(i), R(i), later)

    def _banded(self, up: Expr | None, down: Expr | None) -> Iterator[Any]:
        levels, i, j, r = self.levels, self.i, self.j, self.letters.index("r", "h", "u", "v")

        def R(source: Expr, target: Expr) -> Any:
            return derived(self._R, FACTOR, [source, target], source, target)

        def U(source: Expr, target: Expr) -> Any:
            return derived(self._U, REDUCED, [source, target], source, target)

        ends = [level + reach for level, reach in ((i, up), (j, down)) if reach is not None]
        detours = Summation(times(R(i, r), U(r, j)), r, Max(i, j) + 1, Min(levels.high, *ends))
        lowest = levels.low if up is None else Max(levels.low, j - up)
        later = (j >= levels.low + 1) & (j <= levels.high)
        if levels.members is not None:
            yield f"{text(levels.block(i, j))} leads from level {text(i)} to level {text(j)}."
        yield f"From level {text(levels.high)} down to {text(levels.low)}, let"
        yield Formula(U(i, j), plus(levels.block(i, j), detours), defines=True)
        yield Formula(R(i, j), self._solved([U(i, j)], U(j, j), identity(j)), i < j, defines=True)
        yield from ("Then", self._first(levels.low, U(levels.low, levels.low)))
        yield Formula(
            self.part(j), Summation(times(self.part(i), R(i, j)), i, lowest, j - 1), later
        )
        yield from self._signs(U(j, j), R(i, j), later & (i >= levels.low) & (i < j))
