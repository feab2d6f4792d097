"""The block recursion for π, by block Gaussian elimination of one level after another.

If the chain climbs one level at a time, each π_i is π_{i-1} times a matrix, found from the top
down; likewise from the other end if it falls so. Otherwise π_i draws on a band of lower levels.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sympy import Eq, Expr, Max, Min, Ne, S

from ..algebra.cases import Case
from ..chain.balance import Inflow, chosen_branches
from ..chain.monomials import free_in, plain_scalar
from ..notation.block_model import within
from ..notation.expressions import eye, ones
from ..notation.sums import Summation
from ..notation.text import text
from ..notation.unknowns import STATES
from .derived_formulas import (
    ABOVE,
    CENSORED,
    FACTOR,
    MEAN,
    PRODUCT,
    REDUCED,
    Formula,
    NotDerived,
    Result,
    derived,
    inverted,
    plus,
    times,
)
from .flows import balanced
from .one_index import Levels
from .regions import balances, flow, joined, never, pruned, ranges_of, split


def across_cuts(levels: Levels, last: Expr | None) -> list[Formula] | None:
    """π of a birth-and-death chain up to the level `last`. None for any other chain."""
    if not levels.scalar or levels.model.absorbing or (levels.reach(1), levels.reach(-1)) != (1, 1):
        return None
    i, found = levels.index, []
    later = within(((i, levels.low + 1, last),))

    def rate(case: Case, source: Expr, target: Expr) -> Any:
        there = {i: source}
        blocks = [
            chosen_branches(x.formula.xreplace(there), case)
            for x in levels.chain.blocks
            if case.holds((x.when & Eq(x.target.at[0], i + target - source)).xreplace(there))
        ]
        return plus(*blocks)

    def ratio(case: Case) -> Any:
        return (rate(case, i - 1, i), rate(case, i, i - 1)) if case.holds(later) else None

    if any(x.over for x in levels.chain.blocks):
        return None
    for balance, (up, down) in ranges_of(levels.chain, ratio):
        if plain_scalar(down) == 0:
            return None
        (level,), tied = balance.at, {i: balance.at[0]}
        up, down = (pruned(x.xreplace(tied), balance.case) for x in (up, down))
        flows = times(down, levels.part(level)), times(up, levels.part(level - 1))
        found.append(Formula(*flows, balance.condition))
    return joined(found, levels.domain)


class Censoring:
    """`mean` is the letter of an absorbing chain's mean times to absorption."""

    def __init__(self, levels: Levels, mean: str = "") -> None:
        self.levels, self.model, self.i = levels, levels.model, levels.index
        self.part, self._solved, self._mean = levels.part, levels.solved, mean
        letters = self.letters = levels.letters.copy()
        self._R, self._U = letters.new("R", "Y", "Z"), letters.new("U", "V", "F", "H", "X", "Z")
        self._W, self.j = letters.new("W", "X", "Pi"), letters.index("j", "l", "r", "h")
        self._products = False

    def result(self) -> Result:
        levels, up, down = self.levels, self.levels.reach(1), self.levels.reach(-1)
        total = Summation(
            times(self.part(self.i), levels.units(self.i)), self.i, levels.low, levels.high
        )
        ending: list[Any] = ["The scale follows from", Formula(total, eye(1))]
        if cuts := across_cuts(levels, levels.high):
            lead = "As much flows down between two levels as flows up:"
            return Result("recursion", "Recursion", (*levels.explained(), lead, *cuts, *ending))
        if levels.high is None and 1 not in (up, down):
            raise NotDerived("Its blocks change with the level, and it skips levels both ways.")
        # Elimination ends at the level on which an absorbing chain starts.
        rises, falls = (
            x is not None and (not self.model.absorbing or self._starts_at(x))
            for x in (levels.low, levels.high)
        )
        passages = []
        if sign := 1 if rises and up == 1 else -1 if falls and down == 1 else 0:
            with suppress(NotDerived):
                passages = list(self._stepwise(sign))
        if not passages:
            if not rises:
                return self.mean_times()
            if levels.high is None and down != 1:
                raise NotDerived("Some level is not entered from the one below it.")
            passages = list(self._banded(up, down))
        if self.model.absorbing:
            ending = ["The mean time to absorption is", Formula(self._whole_mean(), total)]
        return Result("recursion", "Block recursion", (*levels.explained(), *passages, *ending))

    def _whole_mean(self) -> Any:
        Q, phi = self.model.whole("generator"), self.model.whole("initial")
        return self._solved([phi], Q, eye(STATES), ones(STATES))

    def mean_times(self) -> Result:
        """The mean time to absorption from each state, wherever the chain starts."""
        levels, i, j = self.levels, self.i, self.j
        low, high, up, down = levels.low, levels.high, levels.reach(1), levels.reach(-1)
        if high is None:
            raise NotDerived("It has no last level to start from, and no start on its first.")
        letter, e = self.letters.new("g", "h", "w"), levels.units

        def g(level: Expr) -> Any:
            return derived(letter, ABOVE, [level], level, None)

        def m(level: Expr) -> Any:
            return derived(self._mean, MEAN, [level], level, None)

        U, R = self._reduced, self._factor
        if (up, down) == (1, 1):
            Q, V = levels.block, self._censored
            onward = self._solved([Q(i, i + 1)], V(i + 1), levels.identity(i + 1))
            below = within(((i, low, high - 1),))
            steps = [
                Formula(V(high), Q(high, high), defines=True),
                Formula(V(i), plus(Q(i, i), times(onward, Q(i + 1, i))), below, defines=True),
                Formula(g(high), e(high), defines=True),
                Formula(g(i), plus(e(i), times(onward, g(i + 1))), below, defines=True),
            ]
            back = times(Q(i, i - 1), m(i - 1))
            passages: list[Any] = [*self._from_the_top(), *steps]
        else:
            V = self._diagonal
            last = high if up is None else Min(high, i + up)
            onward = Summation(times(R(i, j), g(j)), j, i + 1, last)
            first = low if down is None else Max(low, i - down)
            back = Summation(times(U(i, j), m(j)), j, first, i - 1)
            passages = [
                *self._elimination(up, down),
                Formula(g(i), plus(e(i), onward), defines=True),
            ]
        later = within(((i, low + 1, high),))
        passages += [
            "Then" if self.has_start else "Then the mean times to absorption are",
            Formula(m(low), self._solved([], V(low), levels.identity(low), g(low))),
            Formula(m(i), self._solved([], V(i), levels.identity(i), plus(g(i), back)), later),
        ]
        if self.has_start:
            total = Summation(times(levels.start(i), m(i)), i, low, high)
            passages += [
                "hold the mean times to absorption from each state. From the start, that is",
                Formula(self._whole_mean(), total),
            ]
        return Result("recursion", "Block recursion", (*levels.explained(), *passages))

    @property
    def has_start(self) -> bool:
        return any(segment.initial for segment in self.model.segments)

    def _censored(self, level: Expr) -> Any:
        return derived(self._U, CENSORED, [level], level, level)

    def _reduced(self, source: Expr, target: Expr) -> Any:
        return derived(self._U, REDUCED, [source, target], source, target)

    def _diagonal(self, level: Expr) -> Any:
        return self._reduced(level, level)

    def _factor(self, source: Expr, target: Expr) -> Any:
        return derived(self._R, FACTOR, [source, target], source, target)

    def _starts_at(self, level: Expr) -> bool:
        families = self.model.families
        for segment in (x for x in self.model.segments if x.initial):
            family = families[segment.family]
            elsewhere = Ne(self.levels.level(family(*family.indices)), level)
            if not never(self.model.domain & family.exists & segment.when & elsewhere):
                return False
        return self.has_start

    def _first(self, level: Expr, censored: Any) -> Formula:
        if self.model.absorbing:
            rows = [x.formula for x in self.model.segments if x.initial]
            is_plain = self.levels.plain and len(rows) == 1 and not free_in(rows[0]) & {self.i}
            start = rows[0] if is_plain else self.levels.start(level)
            return Formula(
                self.part(level), self._solved([start], censored, self.levels.identity(level))
            )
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
        (first, last), U = ends[::sign], self._censored

        def R(level: Expr) -> Any:
            return derived(self._R, FACTOR, [level], level - sign, level)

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
                    solved = self._solved([block], U(level), self.levels.identity(level))
                    factors.append(Formula(R(level), solved, when, defines=True))
        censored, factors = (joined(x, levels.domain) for x in (censored, factors))
        later = within(((i, first + 1, last) if sign == 1 else (i, last, first - 1),))
        if last is None:
            yield "The factors are the least non-negative solution of"
        else:
            yield f"From level {text(last)} {'down' if sign == 1 else 'up'} to {text(first)}, let"
        yield from (*censored[::-sign], "and", *factors[::-sign])
        if self._products:
            yield "where the products of consecutive factors are"
            yield Formula(W(i, i), self.levels.identity(i), defines=True)
            longer = times(W(i, j - sign), R(j))
            yield Formula(W(i, j), longer, j > i if sign == 1 else j < i, defines=True)
        yield from ("Then", self._first(first, U(first)))
        yield Formula(self.part(i), times(self.part(i - sign), R(i)), later)
        yield from self._signs(U(i), R(i), later)

    def _from_the_top(self) -> Iterator[str]:
        levels, i, j = self.levels, self.i, self.j
        if levels.members is not None:
            yield f"{text(levels.block(i, j))} leads from level {text(i)} to level {text(j)}."
        if levels.high is None:
            yield "In the limit, as the level from which the recursion comes down is moved out, let"
        else:
            yield f"From level {text(levels.high)} down to {text(levels.low)}, let"

    def _elimination(self, up: Expr | None, down: Expr | None) -> Iterator[Any]:
        levels, i, j, r = self.levels, self.i, self.j, self.letters.index("r", "h", "u", "v")
        U, R = self._reduced, self._factor
        ends = [level + reach for level, reach in ((i, up), (j, down)) if reach is not None]
        top = Min(*ends, *([] if levels.high is None else [levels.high]))
        detours = Summation(times(R(i, r), U(r, j)), r, Max(i, j) + 1, top)
        yield from self._from_the_top()
        yield Formula(U(i, j), plus(levels.block(i, j), detours), defines=True)
        solved = self._solved([U(i, j)], U(j, j), levels.identity(j))
        yield Formula(R(i, j), solved, i < j, defines=True)

    def _banded(self, up: Expr | None, down: Expr | None) -> Iterator[Any]:
        levels, i, j, R = self.levels, self.i, self.j, self._factor
        lowest = levels.low if up is None else Max(levels.low, j - up)
        later = within(((j, levels.low + 1, levels.high),))
        yield from self._elimination(up, down)
        yield from ("Then", self._first(levels.low, self._diagonal(levels.low)))
        yield Formula(
            self.part(j), Summation(times(self.part(i), R(i, j)), i, lowest, j - 1), later
        )
        yield from self._signs(self._diagonal(j), R(i, j), later & (i >= levels.low) & (i < j))
