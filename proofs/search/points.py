"""Whole points at which to try a case: the smallest, the edges, and where a scalar changes sign."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import combinations, islice, pairwise
from math import floor

from sympy import Basic, Expr, Max, Min, Poly, Rational, S, Symbol

from ...symbolic.algebra.cases import Case
from ...symbolic.algebra.inequalities import at_least_zero, bounds
from ...symbolic.errors import Undefined
from ...symbolic.notation.lambdas import may_lack_value
from ..instances import graded

Point = dict[Symbol, int]

_PICKS, _NEAR, _PERIOD = 60, 6, 40
_FAR = (12, 200)
_FARTHEST, _FARTHEST_EXPONENT = 10**12, 2000


@lru_cache(maxsize=4096)
def scalars_in(formula: Basic) -> tuple[Expr, ...]:
    """The scalars whose signs matter: the sums in a formula, and differences of compared sides."""
    own: list[Expr] = []
    if formula.is_Relational or isinstance(formula, Min | Max):
        own = [a - b for a, b in combinations(formula.args, 2)]
    elif isinstance(formula, Expr) and not formula.is_Matrix and formula.is_Add:
        own = [formula]
    inner = (x for part in formula.args for x in scalars_in(part))
    return tuple(dict.fromkeys([*own, *inner]))


@lru_cache(maxsize=4096)
def sign_changes(scalar: Expr, symbol: Symbol) -> tuple[Fraction, ...]:
    """The real zeros and poles of a rational function of `symbol`, to about nine digits."""
    if scalar.free_symbols != {symbol} or not scalar.is_rational_function(symbol):
        return ()
    polynomials = (Poly(part, symbol) for part in scalar.as_numer_denom())
    usable = (
        x
        for x in polynomials
        if 0 < x.degree() <= 60 and x.domain.is_Exact and x.domain.is_Numerical
    )
    ends = (ends for x in usable for ends, _ in x.intervals(eps=Rational(1, 10**9)))
    return tuple(sorted({Fraction(*((a + b) / 2).as_numer_denom()) for a, b in ends}))


def between_roots(roots: Iterable[Fraction]) -> list[Fraction]:
    """A simple number in each stretch that the roots leave, and the roots themselves."""
    edges = sorted(set(roots))
    found = []
    ends = [Fraction(floor(edges[0]) - 2), *edges, Fraction(floor(edges[-1]) + 2)] if edges else []
    for low, high in pairwise(ends):
        middle = Fraction(low + high) / 2
        near = (middle.limit_denominator(10**digits) for digits in range(13))
        found.append(next((x for x in near if abs(x - middle) < (high - low) / 2), middle))
    return found + [x.limit_denominator(10**4) for x in edges]


class Points:
    """The points of `case` over `symbols` at which `allowed` holds."""

    def __init__(
        self, case: Case, symbols: Sequence[Symbol], allowed: Callable[..., Sequence[bool]]
    ) -> None:
        self.case, self.symbols, self.allowed = case, symbols, allowed
        self._ends = lru_cache(maxsize=None)(self._bounds)

    def _bounds(
        self, fixed: tuple[tuple[Symbol, int], ...], symbol: Symbol
    ) -> tuple[int, int | None]:
        pins = (at_least_zero(sign * (x - value)) for x, value in fixed for sign in (1, -1))
        low, high = bounds([*self.case.inequalities, *pins], symbol)
        return min(0, high or 0) if low is None else low, high

    def ends(self, fixed: Point, symbol: Symbol) -> tuple[int, int | None]:
        return self._ends(tuple(fixed.items()), symbol)

    def _completed(self, fixed: Point, steps: Sequence[int]) -> Point | None:
        """Each open symbol in turn, `steps` above the least that the others leave it."""
        point = dict(fixed)
        for symbol, step in zip((x for x in self.symbols if x not in fixed), steps, strict=True):
            low, high = self.ends(point, symbol)
            if high is not None and low + step > high:
                return None
            point[symbol] = low + step
        point = {symbol: point[symbol] for symbol in self.symbols}
        try:
            return point if self.case.admits(point) and all(self.allowed(*point.values())) else None
        except Undefined:
            return point  # The trial says what has no value.

    def smallest(self, count: int, fixed: Point | None = None) -> list[Point]:
        fixed = fixed or {}
        picks = islice(graded([0] * (len(self.symbols) - len(fixed))), _PICKS * (1 if fixed else 4))
        completed = (self._completed(fixed, steps) for steps in picks)
        return list(islice((x for x in completed if x is not None), count))

    def _special(self, fixed: Point, symbol: Symbol, aims: Sequence[Expr]) -> Iterator[int]:
        low, high = self.ends(fixed, symbol)
        linear = all(x.is_polynomial() for x in aims) and self.case.is_linear
        found = [low + x for x in (*range(1, _NEAR if linear else _PERIOD), *_FAR)]
        found += [] if high is None else [high, high - 1, (low + high) // 2]
        for others in self.smallest(1, fixed):
            for aim, value in ((x, y) for x in aims if x.has(symbol) for y in (S.One, S.Half)):
                numbers = {x: S(others.get(x, value)) for x in aim.free_symbols - {symbol}}
                try:
                    roots = sign_changes(aim.xreplace(numbers), symbol)
                except (ZeroDivisionError, ValueError, TypeError):
                    continue
                found += [floor(root) + shift for root in roots for shift in (-1, 0, 1, 2)]
        grows = any(may_lack_value(x) and not x.is_rational_function() for x in aims)
        farthest = _FARTHEST_EXPONENT if grows else _FARTHEST
        return (x for x in dict.fromkeys(found) if low <= x <= (farthest if high is None else high))

    def aimed(self, sizes: Sequence[Symbol], aims: Sequence[Expr]) -> list[Point]:
        """Points with one symbol at a special value, at the smallest sizes and at large ones."""
        starts: list[Point] = [{}]
        for far in _FAR if 0 < len(sizes) < len(self.symbols) else ():
            fixed: Point = {}
            for size in sizes:
                low, high = self.ends(fixed, size)
                fixed[size] = low + far if high is None else (low + high) // 2
            starts.append(fixed)
        found = [
            point
            for fixed in starts
            for symbol in self.symbols
            if symbol not in fixed
            for value in self._special(fixed, symbol, aims)
            for point in self.smallest(1, fixed | {symbol: value})
        ]
        return list({tuple(x.values()): x for x in found}.values())


def aimed_values(
    aims: Sequence[Expr], point: Mapping[Symbol, int], values: Mapping[Symbol, Fraction]
) -> Iterator[tuple[Symbol, Fraction]]:
    """For each scalar ingredient, values on both sides of each sign change that it can cause."""
    known = {x: S(value) for x, value in (*point.items(), *values.items())}
    for symbol in values:
        others = {x: value for x, value in known.items() if x != symbol}
        roots: list[Fraction] = []
        for aim in (x for x in aims if x.has(symbol)):
            try:
                roots += sign_changes(aim.xreplace(others), symbol)
            except (ZeroDivisionError, ValueError, TypeError):
                continue
        yield from (
            (symbol, x)
            for x in dict.fromkeys(between_roots([*roots, Fraction(0)] if roots else []))
        )
