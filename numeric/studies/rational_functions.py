"""Rational functions of parameters, and the stationary vector of a small chain of such rates.

Fraction-free elimination (Bareiss) keeps every entry a polynomial. Its cost is counted as it goes,
so a chain that is too large is refused quickly, and on every machine alike.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from ...symbolic.errors import InputError, TooLargeError

MOST_WORK = 200_000_000  # Products of terms, weighted by their length: about a second.
MOST_TERMS = 2000  # In one entry of the result; past that nobody reads it.
_MOST_DEGREE = 100
_MOST_BITS = 6500  # SymPy cannot print the product of two longer numbers.


def _lifted(method: Callable[["Ratio", "Ratio"], Any]) -> Callable[["Ratio", Any], Any]:
    def on_any_number(self: "Ratio", other: Any) -> Any:
        if isinstance(other, Ratio) or hasattr(other, "denominator"):
            return method(self, self.ring.number(other))
        return NotImplemented

    return on_any_number


class Ratio:
    """top / bottom, in lowest terms. It has no order, so a condition on it is refused."""

    __slots__ = ("bottom", "ring", "top")

    def __init__(self, ring: "Polynomials", top: Any, bottom: Any) -> None:
        if bottom == 0:
            raise ZeroDivisionError("a rational function divided by 0")
        common = bottom if bottom.is_constant() else top.gcd(bottom) * bottom.leading_coefficient()
        self.ring, self.top, self.bottom = ring, top / common, bottom / common

    def _plus(self, other: "Ratio") -> "Ratio":
        if not (self and other) or self.bottom == other.bottom:
            return Ratio(self.ring, self.top + other.top, (self or other).bottom)
        times = self.ring.times
        top = times(self.top, other.bottom) + times(other.top, self.bottom)
        return Ratio(self.ring, top, times(self.bottom, other.bottom))

    def _times(self, other: "Ratio") -> "Ratio":
        if not (self and other):
            return other if self else self
        times = self.ring.times
        return Ratio(self.ring, times(self.top, other.top), times(self.bottom, other.bottom))

    def __pow__(self, exponent: int) -> "Ratio":
        base = Ratio(self.ring, self.bottom, self.top) if exponent < 0 else self
        return reduce(Ratio._times, (base for _ in range(abs(exponent))), self.ring.number(1))

    def __neg__(self) -> "Ratio":
        return Ratio(self.ring, -self.top, self.bottom)

    def __bool__(self) -> bool:
        return bool(self.top != 0)

    def _refuse(self, *other: Any) -> Any:
        raise InputError("A formula compares or rounds a parameter, so it is no rational function.")

    def present(self) -> Fraction:
        """The value at the parameters' own values."""
        value = self.top(*self.ring.point) / self.bottom(*self.ring.point)
        return Fraction(int(value.p), int(value.q))

    __add__ = __radd__ = _lifted(_plus)
    __mul__ = __rmul__ = _lifted(_times)
    __sub__ = _lifted(lambda x, y: x._plus(-y))
    __rsub__ = _lifted(lambda x, y: y._plus(-x))
    __truediv__ = _lifted(lambda x, y: x._times(y**-1))
    __rtruediv__ = _lifted(lambda x, y: y._times(x**-1))
    __eq__ = _lifted(lambda x, y: x.top == y.top and x.bottom == y.bottom)
    __lt__ = __gt__ = __le__ = __ge__ = __abs__ = __int__ = __floor__ = __ceil__ = _refuse
    __hash__ = None  # type: ignore[assignment]


class Polynomials:
    """Polynomials with rational coefficients, in python-flint. Each symbol comes with a value."""

    def __init__(self, symbols: Mapping[sympy.Symbol, Fraction]) -> None:
        self.symbols = list(symbols) or [sympy.Dummy()]
        self._ring = fmpq_mpoly_ctx.get(("x", len(self.symbols)))
        self.point = [fmpq(x.numerator, x.denominator) for x in symbols.values()] or [fmpq(0)]
        self._work = 0

    def move(self, symbol: sympy.Symbol, value: Fraction) -> None:
        self.point[self.symbols.index(symbol)] = fmpq(value.numerator, value.denominator)

    def present(self) -> dict[sympy.Symbol, sympy.Rational]:
        values = (sympy.Rational(int(x.p), int(x.q)) for x in self.point)
        return dict(zip(self.symbols, values, strict=True))

    def number(self, value: Any) -> "Ratio":
        """An exact number, or a SymPy expression in the symbols, as a rational function."""
        if isinstance(value, Ratio):
            return value
        if not isinstance(value, sympy.Basic):
            top = self._ring.constant(fmpq(int(value.numerator), int(value.denominator)))
            return Ratio(self, top, self._ring.constant(1))
        powers = value.atoms(sympy.Pow)
        if not all(p.exp.is_Integer and abs(p.exp) <= _MOST_DEGREE for p in powers):
            raise InputError(
                f"The rate {value} is no rational function of degree {_MOST_DEGREE} or less."
            )
        return Ratio(self, *map(self._polynomial, value.as_numer_denom()))

    def _polynomial(self, expression: Any) -> Any:
        if expression.is_Rational:
            return self._ring.constant(fmpq(expression.p, expression.q))
        if expression.is_Symbol:
            return self._ring.gen(self.symbols.index(expression))
        if expression.is_Pow:
            return reduce(self.times, [self._polynomial(expression.base)] * int(expression.exp))
        parts = map(self._polynomial, expression.args)
        return sum(parts) if expression.is_Add else reduce(self.times, parts)

    def times(self, left: Any, right: Any) -> Any:
        bits = sum(factor.leading_coefficient().height_bits() for factor in (left, right))
        self._work += 500 + len(left) * len(right) * (8 + bits // 128)
        if self._work > MOST_WORK:
            raise TooLargeError("its polynomials grow too large")
        return left * right

    def over_one_denominator(self, ratios: Sequence["Ratio"]) -> list[Any]:
        """Polynomials in proportion to the ratios."""
        common = self._ring.constant(1)
        for bottom in (ratio.bottom for ratio in ratios if not ratio.bottom.is_one()):
            common = self.times(common, bottom / bottom.gcd(common))
        return [self.times(ratio.top, common / ratio.bottom) for ratio in ratios]

    def stationary_weights(self, rates: Mapping[tuple[int, int], Any], size: int) -> list["Ratio"]:
        """Polynomials in proportion to π, for an irreducible generator given by its entries."""
        zero = self._ring.constant(0)
        matrix = [[zero] * size for _ in range(size)]
        entries = self.over_one_denominator(list(map(self.number, rates.values())))
        for (source, target), entry in zip(rates, entries, strict=True):
            matrix[source][target] = entry
        if any(sum(row) != 0 for row in matrix):
            raise InputError("The rows sum to 0 only at the parameters' present values.")
        previous = zero + 1
        for state, pivot_row in enumerate(matrix[:-1]):
            pivot = pivot_row[state]
            for row in matrix[state + 1 :]:
                for column in range(state + 1, size):
                    if row[column] or (row[state] and pivot_row[column]):
                        kept = self.times(row[column], pivot)
                        row[column] = (kept - self.times(row[state], pivot_row[column])) / previous
            previous = pivot
        weights = [previous] * size
        for state in reversed(range(size - 1)):
            inflow = sum(self.times(weights[i], matrix[i][state]) for i in range(state + 1, size))
            weights[state] = -inflow / matrix[state][state]
        common = reduce(lambda left, right: left.gcd(right), weights)
        weights = [weight / common for weight in weights]
        if max(map(len, weights)) > MOST_TERMS:
            raise TooLargeError(f"an entry of π has more than {MOST_TERMS} terms")
        return [Ratio(self, weight, zero + 1) for weight in weights]

    def expression(self, value: Any) -> sympy.Expr:
        """A rational function in SymPy, factored."""
        if not (ratio := self.number(value)):
            return sympy.S.Zero
        if max(len(ratio.top), len(ratio.bottom)) > MOST_TERMS:
            raise TooLargeError(f"a result has more than {MOST_TERMS} terms")
        (above, upper), (below, lower) = map(self._factored, (ratio.top, ratio.bottom))
        return upper / lower * (above / below)

    def _factored(self, polynomial: Any) -> tuple[sympy.Rational, sympy.Expr]:
        def rational(number: Any) -> sympy.Rational:
            if number.height_bits() > _MOST_BITS:
                raise TooLargeError("a coefficient has thousands of digits")
            return sympy.Rational(int(number.p), int(number.q))

        def expanded(factor: Any) -> sympy.Expr:
            terms = {tuple(map(int, powers)): rational(x) for powers, x in factor.terms()}
            return sympy.Poly.from_dict(terms, *self.symbols).as_expr()

        content, factors = polynomial.factor()
        # A factor is shown with the sign that makes it positive here: μ - λ, not λ - μ.
        for place, (factor, power) in enumerate(factors):
            if factor(*self.point) < 0:
                factors[place], content = (-factor, power), content * (-1) ** int(power)
        # 1 + ρ + ρ² + ρ³ is easier to read than its factors.
        sums = [factor for factor, power in factors if power == 1 and len(factor) > 1]
        whole = reduce(mul, sums) if 1 < len(sums) < 5 and sum(map(len, sums)) < 20 else None
        if (
            whole
            and len(whole) <= sum(map(len, sums))
            and (len(whole) == 2 or {*whole.coeffs()} == {1})
        ):
            factors = [(whole, 1), *(x for x in factors if x[1] > 1 or len(x[0]) == 1)]
        return rational(content), sympy.Mul(*(expanded(f) ** int(power) for f, power in factors))
