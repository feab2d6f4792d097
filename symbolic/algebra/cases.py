"""Case analysis over whole numbers.

`explore` runs a job that asks whether conditions hold. When an answer depends on an inequality
f ≥ 0 that the case leaves open, the job is run again under f ≥ 0 and under f ≤ -1. So the cases
cover every point, and no point twice, by construction. A side is left out only when
Fourier-Motzkin elimination shows that it holds no whole point. A whole-valued term that is not
linear, such as i², counts as one more unknown, which can add empty cases but loses no point.

>>> from kronproof.symbolic.notation.expressions import indices
>>> K, i = indices("K i")
>>> def job(case):
...     if case.holds(K >= 1) and case.holds((i >= 0) & (i <= K)):
...         return case.holds(i < K)
>>> [(str(case), below) for case, below in explore(job)]
[('i ≥ 0, K ≥ i + 1', True), ('i = K, K ≥ 1', False)]
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from math import gcd, lcm
from typing import Any, NamedTuple, TypeVar

from sympy import Add, And, Basic, Expr, Integer, Max, Min, Not, Or, Piecewise, S, Symbol, expand
from sympy.logic.boolalg import Boolean, BooleanFunction

from ..notation.text import text

Result = TypeVar("Result")

_MOST_INEQUALITIES = 500


class Undecided(Exception):
    """The engine cannot go on. That says nothing about whether the claim is true."""


class Inequality(NamedTuple):
    """Σ coefficient · term + constant ≥ 0, where every term is a whole number."""

    terms: frozenset[tuple[Expr, int]]
    constant: int

    def reversed(self) -> "Inequality":
        """f ≤ 0."""
        return Inequality(frozenset((term, -c) for term, c in self.terms), -self.constant)

    def negated(self) -> "Inequality":
        """f ≤ -1."""
        return Inequality(self.reversed().terms, -self.constant - 1)

    def __str__(self) -> str:
        sides = [
            " + ".join(
                sorted(f"{abs(c)}·" * (abs(c) > 1) + _shown(x) for x, c in self.terms if c * s > 0)
            )
            for s in (1, -1)
        ]
        if not all(sides):
            return f"{sides[0]} ≥ {-self.constant}" if sides[0] else f"{sides[1]} ≤ {self.constant}"
        shift = f" {'-' if self.constant > 0 else '+'} {abs(self.constant)}" * bool(self.constant)
        return f"{sides[0]} ≥ {sides[1]}{shift}"


_shown = lru_cache(maxsize=1024)(text)


@lru_cache(maxsize=8192)
def _left_side(row: Inequality) -> Expr:
    return Add(row.constant, *(c * term for term, c in row.terms))


def _tightened(terms: Mapping[Expr, int], constant: int) -> Inequality:
    """Between whole numbers, g·f + c ≥ 0 is f + ⌊c/g⌋ ≥ 0."""
    common = gcd(*terms.values()) or 1
    kept = frozenset((term, c // common) for term, c in terms.items() if c)
    return Inequality(kept, constant // common)


@lru_cache(maxsize=8192)
def at_least_zero(value: Expr) -> Inequality:
    """value ≥ 0."""
    terms = dict(value.as_coefficients_dict())
    if not all(term.is_Atom for term in terms):
        terms = dict(expand(value).as_coefficients_dict())
    if not all(term.is_integer and c.is_Rational for term, c in terms.items()):
        raise Undecided(f"{text(value)} is not a rational sum of whole numbers")
    scale = lcm(*(c.q for c in terms.values()))
    constant = int(terms.pop(S.One, 0) * scale)
    return _tightened({term: int(c * scale) for term, c in terms.items()}, constant)


def contradictory(inequalities: Iterable[Inequality]) -> bool:
    """True only if no whole numbers satisfy them all. False may mean that it could not tell."""
    rows = list(inequalities)
    terms = {term for row in rows for term, _ in row.terms}
    rows += [Inequality(frozenset({(term, 1)}), -1) for term in terms if term.is_positive]
    while len(rows) <= _MOST_INEQUALITIES:
        tightest: dict[Any, int] = {}
        for left, constant in rows:
            tightest[left] = min(constant, tightest.get(left, constant))
        if tightest.pop(frozenset(), 0) < 0:
            return True
        if not tightest:
            break
        bounds: dict[Expr, tuple[list[Any], list[Any]]] = {}
        for left in tightest:
            for term, c in left:
                bounds.setdefault(term, ([], []))[c < 0].append((abs(c), left))
        lower, upper = bounds[
            min(bounds, key=lambda x: (len(bounds[x][0]) * len(bounds[x][1]), _shown(x)))
        ]
        rows = []
        for a, low in lower:
            for b, high in upper:
                combined = {term: b * c for term, c in low}
                for term, c in high:
                    combined[term] = combined.get(term, 0) + a * c
                rows.append(_tightened(combined, b * tightest[low] + a * tightest[high]))
        used = {left for _, left in lower + upper}
        rows += [Inequality(*row) for row in tightest.items() if row[0] not in used]
    return False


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
    above, below = (at_least_zero(sign * (condition.lhs - condition.rhs)) for sign in (1, -1))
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


def is_index(symbol: Basic) -> bool:
    """Whether this is a size or an index, as against an order or an ingredient."""
    return bool(isinstance(symbol, Symbol) and symbol.is_integer and not symbol.is_positive)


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
            answer = self._decide(_compiled(self.chosen(condition)))
            if not isinstance(answer, bool):
                raise _Split(answer)
            self._known[condition] = answer
        return self._known[condition]

    def proves_non_negative(self, value: Expr) -> bool:
        """True only if `value` ≥ 0 in all of this case."""
        try:
            return self._decide(at_least_zero(value)) is True
        except Undecided:
            return False

    def value(self, scalar: Expr) -> Expr:
        """`scalar` as chosen, with the case's equalities put in."""
        return self.chosen(scalar).xreplace(self.equalities)

    def chosen(self, expression: Basic) -> Basic:
        """`expression` with each Piecewise, Min and Max resolved."""
        if not _has_choice(expression):
            return expression
        if isinstance(expression, Piecewise):
            for value, condition in expression.args:
                if self.holds(condition):
                    return self.chosen(value)
            raise Undecided(f"no condition of {expression} holds")
        first, *others = map(self.chosen, expression.args)
        if not isinstance(expression, Min | Max):
            return expression.func(first, *others)
        for other in others:
            first = other if self.holds(other >= first) == isinstance(expression, Max) else first
        return first

    @cached_property
    def equalities(self) -> dict[Symbol, Expr]:
        """The indices that the case ties down, each in terms of those that were met before it."""
        met = [x for row in self.inequalities for x in sorted(dict(row.terms), key=_shown)]
        latest_first = [term for term in reversed(dict.fromkeys(met)) if is_index(term)]
        solved: dict[Symbol, Expr] = {}
        for row in self.inequalities:
            if self._decide(row.reversed()) is True:
                zero = _left_side(row).xreplace(solved)
                terms = zero.as_coefficients_dict()
                for index in [x for x in latest_first if terms.get(x) in (1, -1)][:1]:
                    new = {index: index - terms[index] * zero}
                    solved = {x: value.xreplace(new) for x, value in solved.items()} | new
        return solved

    def admits(self, point: Mapping[Symbol, int]) -> bool:
        """Whether `point` breaks no inequality. It may leave some symbols open."""
        for terms, total in self.inequalities:
            for term, c in terms:
                value = point.get(term) if term.is_Symbol else term.xreplace(point)
                if not isinstance(value, int | Integer):
                    break
                total += c * value
            else:
                if total < 0:
                    return False
        return True

    @cached_property
    def _text(self) -> str:
        tied = [at_least_zero(_left_side(x).xreplace(self.equalities)) for x in self.inequalities]
        needed = list(dict.fromkeys(row for row in tied if row.terms))
        for row in list(needed):
            others = [other for other in needed if other != row]
            needed = others if contradictory([*others, row.negated()]) else needed
        equal = [f"{_shown(x)} = {_shown(value)}" for x, value in self.equalities.items()]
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


@lru_cache(maxsize=16384)
def varies(expression: Basic) -> bool:
    """Whether the case has any bearing on `expression`."""
    chooses = isinstance(expression, Min | Max) or expression.is_Relational
    return chooses or is_index(expression) or any(map(varies, expression.args))
