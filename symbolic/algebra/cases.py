"""Case analysis over whole numbers.

`explore` runs a job that asks whether conditions hold. When an answer depends on an inequality
f ≥ 0 that the case leaves open, the job is run again under f ≥ 0 and under f ≤ -1. So the cases
cover every point, and no point twice, by construction. A side is left out only when
Fourier-Motzkin elimination shows that it holds no whole point.

>>> from kronproof.symbolic.notation.expressions import indices
>>> K, i = indices("K i")
>>> def job(case):
...     if case.holds(K >= 1) and case.holds((i >= 0) & (i <= K)):
...         return case.holds(i < K)
>>> [(str(case), below) for case, below in explore(job)]
[('i ≥ 0, K ≥ i + 1', True), ('i = K, K ≥ 1', False)]
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any, NamedTuple, TypeVar

from sympy import (
    And,
    Basic,
    Dummy,
    Eq,
    Expr,
    Integer,
    Max,
    Min,
    Mod,
    Not,
    Or,
    Piecewise,
    Pow,
    S,
    Symbol,
    binomial,
    expand,
    factor,
    factorial,
)
from sympy.logic.boolalg import Boolean, BooleanFunction

from ..notation.expressions import is_index
from ..notation.lambdas import may_lack_value
from ..notation.statements import Range
from .inequalities import (
    Inequality,
    Undecided,
    at_least,
    at_least_zero,
    bounds,
    contradictory,
    is_whole,
    left_side,
    shown,
)
from .scalars import has_ingredient

Result = TypeVar("Result")


class _Junction(NamedTuple):
    """An 'or' of its parts if `decisive` is True, and an 'and' if it is False."""

    decisive: bool
    parts: tuple[Any, ...]


@lru_cache(maxsize=8192)
def _compiled(condition: Boolean) -> _Junction | Inequality:
    if condition in (S.true, S.false):
        return _Junction(condition is S.false, ())
    if isinstance(condition, And | Or):
        return _Junction(isinstance(condition, Or), tuple(map(_compiled, condition.args)))
    if isinstance(condition, BooleanFunction) and (plain := condition.to_nnf(False)) != condition:
        return _compiled(plain)
    if isinstance(condition, Not) or not getattr(condition, "is_Relational", False):
        raise Undecided(f"{condition} is not a condition on whole numbers")
    above, below = at_least(*condition.args), at_least(*condition.args[::-1])
    relations: dict[str, _Junction | Inequality] = {
        ">=": above,
        "<=": below,
        ">": below.negated(),
        "<": above.negated(),
        "==": _Junction(False, (above, below)),
        "!=": _Junction(True, (above.negated(), below.negated())),
    }
    return relations[condition.rel_op]


@lru_cache(maxsize=16384)
def _has_choice(expression: Basic) -> bool:
    return isinstance(expression, Piecewise | Min | Max) or any(map(_has_choice, expression.args))


@lru_cache(maxsize=16384)
def parts_of(expression: Basic, kind: type) -> frozenset[Any]:
    """As SymPy's `atoms`, but a shared sub-expression is walked once."""
    own = frozenset([expression] if isinstance(expression, kind) else [])
    return own.union(*(parts_of(part, kind) for part in expression.args))


def _is_linear(row: Inequality) -> bool:
    return all(term.is_Symbol for term, _ in row.terms)


class _Split(Exception):
    pass


class Case:
    """The whole points that satisfy `inequalities`."""

    def __init__(self, inequalities: tuple[Inequality, ...] = ()) -> None:
        self.inequalities = inequalities
        self._known: dict[Any, bool] = {}
        self._open: set[Inequality] = set()

    def _decide(self, test: _Junction | Inequality) -> bool | Inequality:
        """True, False, or an open inequality on which the answer depends."""
        if isinstance(test, _Junction):
            answer: bool | Inequality = not test.decisive
            for part in map(self._decide, test.parts):
                if part is test.decisive:
                    return part
                if isinstance(answer, bool) and not isinstance(part, bool):
                    answer = part
            return answer
        if test not in self._known and test not in self._open:
            if contradictory((*self.inequalities, test.negated())):
                self._known[test] = True
            elif contradictory((*self.inequalities, test)):
                self._known[test] = False
            else:
                self._open.add(test)
        return self._known.get(test, test)

    def holds(self, condition: Boolean) -> bool:
        """The truth of `condition` in all of this case. Call it within `explore`."""
        if condition not in self._known:
            careful = may_lack_value(condition) or _has_choice(condition)
            self._known[condition] = (self._with_value if careful else self._settled)(condition)
        return self._known[condition]

    def _settled(self, condition: Boolean) -> bool:
        answer = self._decide(_compiled(condition))
        if not isinstance(answer, bool):
            raise _Split(answer)
        return answer

    def _with_value(self, condition: Boolean) -> bool:
        """As the exact evaluation has it: one decisive part settles an 'and' or an 'or'."""
        if isinstance(condition, And | Or):
            decisive, gap = isinstance(condition, Or), None
            for part in sorted(condition.args, key=may_lack_value):
                try:
                    if self.holds(part) is decisive:
                        return decisive
                except Undecided as error:
                    gap = error
            if gap:
                raise gap
            return not decisive
        if not condition.is_Relational:
            if (plain := condition.to_nnf(False)) == condition:
                raise Undecided(f"{condition} is not a condition on whole numbers")
            return self.holds(plain)
        self.require_value(condition)
        top, bottom = (self.chosen(condition.lhs) - self.chosen(condition.rhs)).as_numer_denom()
        sign = 1 if self._settled(bottom > 0) else -1
        return self._settled(condition.func(sign * top, 0))

    def require_value(self, scalar: Basic) -> None:
        """Raise Undecided unless `scalar` has a value at each point, for almost all ingredients."""
        if isinstance(scalar, Piecewise):
            return self.require_value(self.branch(scalar))
        if not (may_lack_value(scalar) or _has_choice(scalar)):
            return None
        for part in scalar.args:
            self.require_value(part)
        if isinstance(scalar, Mod):
            self.require_non_zero(scalar.args[1])
        elif isinstance(scalar, Pow | binomial | factorial):
            count = self.chosen(scalar.args[-1])
            if not is_whole(count):
                raise Undecided(f"{shown(count)} in {shown(scalar)} may not be a whole number")
            if isinstance(scalar, factorial) and not self.holds(count >= 0):
                raise Undecided(f"it takes the factorial of {shown(count)}, which is negative")
            if isinstance(scalar, Pow) and not (scalar.base.is_nonzero or self.holds(count >= 0)):
                self.require_non_zero(scalar.base)
        return None

    def require_non_zero(self, scalar: Expr) -> None:
        """Raise Undecided unless, at each point, `scalar` is not 0 for almost all ingredients."""
        top = self.value(scalar).as_numer_denom()[0]
        if not has_ingredient(top):
            if not self._non_zero(top):
                raise Undecided(f"it divides by {shown(scalar)}, which is 0")
            return
        # p^i - p^K vanishes at i = K, so equal exponents get cases of their own.
        powers = [x for x in top.atoms(Pow) if has_ingredient(x.base)]
        if not all(x.exp.is_Integer for x in powers):
            for a, b in combinations(
                dict.fromkeys([S.Zero, S.One, *sorted((x.exp for x in powers), key=shown)]), 2
            ):
                self.holds(Eq(a, b))
        hidden = {
            x: Dummy() for x in top.atoms(Pow) if has_ingredient(x.base) and not x.exp.is_Integer
        }
        top = expand(top.xreplace(hidden))
        symbols = [x for x in top.free_symbols if not x.is_integer]
        weights = top.as_coefficients_dict(*symbols).values() if top.is_polynomial(*symbols) else ()
        if not any(map(self._non_zero, weights)):
            raise Undecided(f"it divides by {shown(scalar)}, which may be 0 whatever the values")

    def _non_zero(self, count: Expr) -> bool:
        if count.is_Number:
            return bool(count != 0)
        count = factor(count) if count.is_Add and count.is_polynomial() else count
        if count.is_Mul or count.is_Pow:
            return all(map(self._non_zero, count.args if count.is_Mul else [count.base]))
        if isinstance(count, binomial) and all(map(is_whole, count.args)):
            return self.holds((count.args[1] >= 0) & (count.args[1] <= count.args[0]))
        return not self.holds(Eq(count, 0))

    @property
    def is_linear(self) -> bool:
        return all(map(_is_linear, self.inequalities))

    def require_free(self, indices: Iterable[Symbol]) -> None:
        """An index that is to run through a range of its own must be new to the case."""
        for index in indices:
            if any(term.has(index) for row in self.inequalities for term, _ in row.terms):
                raise Undecided(f"{shown(index)} is the index of two sums, one inside the other")

    def least(self, value: Expr) -> int | None:
        """A lower bound of the whole number `value`."""
        name = Dummy(integer=True)
        try:
            return bounds([*self.inequalities, at_least_zero(name - value)], name)[0]
        except Undecided:
            return None

    def proves_non_negative(self, value: Expr) -> bool:
        """True only if `value` ≥ 0 in all of this case."""
        try:
            return self._decide(at_least_zero(value)) is True
        except Undecided:
            return False

    def value(self, scalar: Expr) -> Expr:
        """`scalar` as chosen, with the case's equalities put in."""
        try:
            return self.chosen(scalar).xreplace(self.equalities)
        except ZeroDivisionError:
            raise Undecided(f"{shown(scalar)} divides by zero") from None

    def branch(self, pieces: Piecewise) -> Expr:
        for value, condition in pieces.args:
            if self.holds(condition):
                return value
        raise Undecided(f"no condition of {shown(pieces)} holds")

    def chosen(self, expression: Basic) -> Basic:
        """`expression` with each Piecewise, Min and Max resolved."""
        if not _has_choice(expression):
            return expression
        if isinstance(expression, Piecewise):
            return self.chosen(self.branch(expression))
        first, *others = map(self.chosen, expression.args)
        if not isinstance(expression, Min | Max) or has_ingredient(expression):
            return expression.func(first, *others)
        for other in others:
            first = other if self.holds(other >= first) == isinstance(expression, Max) else first
        return first

    @cached_property
    def equalities(self) -> dict[Symbol, Expr]:
        """The indices that the case ties down, each in terms of those that were met before it."""
        met = [x for row in self.inequalities for x in sorted(dict(row.terms), key=shown)]
        latest_first = [term for term in reversed(dict.fromkeys(met)) if is_index(term)]
        solved: dict[Symbol, Expr] = {}
        for row in self.inequalities:
            if self._decide(row.reversed()) is True:
                zero = left_side(row).xreplace(solved) if _is_linear(row) else S.Zero
                terms = zero.as_coefficients_dict()
                alone = (x for x in latest_first if terms.get(x) in (1, -1))
                for index in [x for x in alone if not (zero - terms[x] * x).has(x)][:1]:
                    new = {index: index - terms[index] * zero}
                    solved = {x: value.xreplace(new) for x, value in solved.items()} | new
        return solved

    def admits(self, point: Mapping[Symbol, int]) -> bool:
        """Whether `point` breaks no inequality. It may leave some symbols open."""
        for terms, total in self.inequalities:
            for term, c in terms:
                try:
                    value = point.get(term) if term.is_Symbol else term.xreplace(point)
                except ZeroDivisionError:
                    break
                if not isinstance(value, int | Integer):
                    break
                total += c * value
            else:
                if total < 0:
                    return False
        return True

    @cached_property
    def _text(self) -> str:
        tied = [
            at_least_zero(left_side(x).xreplace(self.equalities)) if _is_linear(x) else x
            for x in self.inequalities
        ]
        needed = list(dict.fromkeys(row for row in tied if row.terms))
        for row in list(needed):
            others = [other for other in needed if other != row]
            needed = others if contradictory([*others, row.negated()]) else needed
        equal = [f"{shown(x)} = {shown(value)}" for x, value in self.equalities.items()]
        return ", ".join([*equal, *map(str, needed)]) or "always"

    def __str__(self) -> str:
        return self._text


EVERYWHERE = Case()


@lru_cache(maxsize=8192)
def _narrowed(case: Case, inequality: Inequality) -> Case:
    narrower = Case((*case.inequalities, inequality))
    narrower._known = dict(case._known)
    return narrower


def explore(
    job: Callable[[Case], Result | None], case: Case = EVERYWHERE
) -> Iterator[tuple[Case, Result | Undecided]]:
    """Each case with what `job` made of it. Those in which it returns None are passed over."""
    try:
        result: Result | Undecided | None = job(case)
    except _Split as split:
        (inequality,) = split.args
    except Undecided as gap:
        yield case, gap
        return
    else:
        if result is not None:
            yield case, result
        return
    for side in inequality, inequality.negated():
        yield from explore(job, _narrowed(case, side))


def each(
    over: Sequence[Range], job: Callable[[Case], Result | None], case: Case
) -> list[tuple[Case, Result]]:
    """What `job` gives in each case of the further indices `over`. Raises what it leaves open."""

    def inside(sub: Case) -> Result | None:
        ends = (
            x for index, low, high in over for x in (index >= low, high is None or index <= high)
        )
        return job(sub) if all(x is True or sub.holds(x) for x in ends) else None

    if not over:
        return [] if (result := job(case)) is None else [(case, result)]
    case.require_free(index for index, _, _ in over)
    found = []
    for sub, outcome in explore(inside, case):
        if isinstance(outcome, Undecided):
            outcome.case = outcome.case or sub
            raise outcome
        found.append((sub, outcome))
    return found


@lru_cache(maxsize=16384)
def varies(expression: Basic) -> bool:
    """Whether `expression` holds an index or a choice."""
    chooses = isinstance(expression, Min | Max) or expression.is_Relational
    return chooses or is_index(expression) or any(map(varies, expression.args))


def in_widest_case(
    function: Callable[[Any, Case], Result], expression: Basic, case: Case
) -> Result:
    """`function` of an expression without indices is the same in every case, and is shared."""
    if not varies(expression):
        with suppress(_Split):  # It asks about an order, as 1/(m - 1) does.
            return function(expression, EVERYWHERE)
    return function(expression, case)
