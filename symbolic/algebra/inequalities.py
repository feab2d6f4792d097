"""Linear inequalities between whole numbers, and Fourier-Motzkin elimination.

A whole-valued term that is not linear, such as i² or ⌊i/2⌋, counts as one more unknown, with the
bounds that its kind gives it. That can leave a contradiction unseen, but invents none.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from math import gcd, lcm
from typing import Any, NamedTuple

from sympy import Abs, Add, Expr, Mod, S, binomial, ceiling, expand, factorial, floor

from ..notation.relations import difference
from ..notation.text import text

_MOST_INEQUALITIES = 500

shown = lru_cache(maxsize=1024)(text)


class Undecided(Exception):
    """The engine cannot go on. That says nothing about whether the claim is true."""

    # The case of further indices in which it stopped, if there are any.
    case: Any = None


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
                sorted(f"{abs(c)}·" * (abs(c) > 1) + shown(x) for x, c in self.terms if c * s > 0)
            )
            for s in (1, -1)
        ]
        if not all(sides):
            return f"{sides[0]} ≥ {-self.constant}" if sides[0] else f"{sides[1]} ≤ {self.constant}"
        shift = f" {'-' if self.constant > 0 else '+'} {abs(self.constant)}" * bool(self.constant)
        return f"{sides[0]} ≥ {sides[1]}{shift}"


@lru_cache(maxsize=8192)
def left_side(row: Inequality) -> Expr:
    return Add(row.constant, *(c * term for term, c in row.terms))


def _tightened(terms: Mapping[Expr, int], constant: int) -> Inequality:
    """Between whole numbers, g·f + c ≥ 0 is f + ⌊c/g⌋ ≥ 0."""
    common = gcd(*terms.values()) or 1
    kept = frozenset((term, c // common) for term, c in terms.items() if c)
    return Inequality(kept, constant // common)


@lru_cache(maxsize=8192)
def is_whole(value: Expr) -> bool:
    """Whether `value` is a whole number, by its form, wherever it has a value."""
    if value.is_Atom:
        return bool(value.is_integer)
    if not all(symbol.is_integer for symbol in value.free_symbols):
        return False
    if isinstance(value, floor | ceiling | factorial):
        return True
    if value.is_Pow and not value.exp.is_nonnegative:
        return False
    closed = isinstance(value, Mod | binomial | Abs) or value.is_Add or value.is_Mul or value.is_Pow
    return closed and all(map(is_whole, value.args))


@lru_cache(maxsize=8192)
def at_least_zero(value: Expr) -> Inequality:
    """value ≥ 0."""
    terms = dict(value.as_coefficients_dict())
    if not all(term.is_Atom for term in terms):
        terms = dict(expand(value, deep=True, power_exp=False, func=False).as_coefficients_dict())
    if not all(is_whole(term) and c.is_Rational for term, c in terms.items()):
        raise Undecided(f"{text(value)} is not a rational sum of whole numbers")
    scale = lcm(*(c.q for c in terms.values()))
    constant = int(terms.pop(S.One, 0) * scale)
    return _tightened({term: int(c * scale) for term, c in terms.items()}, constant)


def at_least(left: Expr, right: Expr) -> Inequality:
    if (gap := difference(left, right)) is None:
        return at_least_zero(left - right)
    constant = gap.pop(S.One, 0)
    return _tightened(gap, constant)


def _known_bounds(term: Expr) -> Iterator[Inequality]:
    if term.is_positive or isinstance(term, factorial):
        yield at_least_zero(term - 1)
    elif term.is_nonnegative:
        yield at_least_zero(term)
    if isinstance(term, floor | ceiling):
        gap = (term.args[0] - term) * (1 if isinstance(term, floor) else -1)
        yield from (at_least_zero(gap), at_least_zero(gap - 1).negated())
    elif isinstance(term, Mod) and term.args[1].is_positive:
        yield from (at_least_zero(term), at_least_zero(term.args[1] - 1 - term))


@lru_cache(maxsize=4096)
def _axioms(term: Expr) -> tuple[Inequality, ...]:
    rows: list[Inequality] = []
    with suppress(Undecided):
        rows.extend(_known_bounds(term))
    return tuple(rows)


def _eliminated(inequalities: Iterable[Inequality], kept: Expr | None) -> dict[Any, int] | None:
    """What follows for `kept` alone, as a constant for each left side; None if nothing fits."""
    rows = list(inequalities)
    rows += [x for term in {term for row in rows for term, _ in row.terms} for x in _axioms(term)]
    while len(rows) <= _MOST_INEQUALITIES:
        tightest: dict[Any, int] = {}
        for left, constant in rows:
            tightest[left] = min(constant, tightest.get(left, constant))
        if tightest.pop(frozenset(), 0) < 0:
            return None
        sides: dict[Expr, tuple[list[Any], list[Any]]] = {}
        for left in tightest:
            for term, c in left:
                sides.setdefault(term, ([], []))[c < 0].append((abs(c), left))
        sides.pop(kept, None)
        if not sides:
            return tightest
        lower, upper = sides[
            min(sides, key=lambda x: (len(sides[x][0]) * len(sides[x][1]), shown(x)))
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
    return {}


def contradictory(inequalities: Iterable[Inequality]) -> bool:
    """True only if no whole numbers satisfy them all. False may mean that it could not tell."""
    return _eliminated(inequalities, None) is None


def bounds(inequalities: Iterable[Inequality], term: Expr) -> tuple[int | None, int | None]:
    """Ends between which `term` lies, with None for no end. They may be wider than need be."""
    rows = _eliminated(inequalities, term)
    if rows is None:
        return 1, 0
    low, high = (rows.get(frozenset({(term, sign)})) for sign in (1, -1))
    return None if low is None else -low, high
