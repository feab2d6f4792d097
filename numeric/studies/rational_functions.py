"""The stationary vector of a small chain whose rates are rational functions of parameters.

Fraction-free elimination (Bareiss) keeps every entry a polynomial. Its cost is counted as it goes,
so a chain that is too large is refused quickly, and on every machine alike.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from ...symbolic.errors import InputError, TooLargeError

MOST_WORK = 200_000_000  # Products of terms, weighted by their length: about a second.
MOST_TERMS = 2000  # In one entry of the result; past that nobody reads it.
_MOST_DEGREE = 100


class Polynomials:
    """Polynomials in `symbols` with rational coefficients, in python-flint."""

    def __init__(self, symbols: Sequence[sympy.Symbol]) -> None:
        self.symbols = list(symbols) or [sympy.Dummy()]
        self._ring = fmpq_mpoly_ctx.get(("x", len(self.symbols)))
        self._work = 0

    def ratio(self, expression: Any) -> tuple[Any, Any]:
        """The numerator and the denominator of a SymPy expression."""
        expression = sympy.S.One * expression
        powers = expression.atoms(sympy.Pow)
        if not all(p.exp.is_Integer and abs(p.exp) <= _MOST_DEGREE for p in powers):
            raise InputError(
                f"The rate {expression} is no rational function of degree {_MOST_DEGREE} or less."
            )
        top, bottom = expression.as_numer_denom()
        return self._polynomial(top), self._polynomial(bottom)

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

    def over_one_denominator(self, expressions: Sequence[Any]) -> tuple[list[Any], Any]:
        ratios = {expression: self.ratio(expression) for expression in set(expressions)}
        common = self._ring.constant(1)
        for _, bottom in ratios.values():
            common = self.times(common, bottom / bottom.gcd(common))
        tops = {key: self.times(top, common / bottom) for key, (top, bottom) in ratios.items()}
        return [tops[expression] for expression in expressions], common

    def stationary_weights(self, rates: Mapping[tuple[int, int], Any], size: int) -> list[Any]:
        """Polynomials in proportion to π, for an irreducible generator given by its entries."""
        zero = self._ring.constant(0)
        matrix = [[zero] * size for _ in range(size)]
        entries, _ = self.over_one_denominator(list(rates.values()))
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
        return weights

    def quotient(self, top: Any, bottom: Any) -> sympy.Expr:
        """top / bottom in lowest terms, factored."""
        if top == 0:
            return sympy.S.Zero
        common = top.gcd(bottom)
        (above, upper), (below, lower) = map(self._factored, (top / common, bottom / common))
        return upper / lower * (above / below)

    def _factored(self, polynomial: Any) -> tuple[sympy.Rational, sympy.Expr]:
        def rational(number: Any) -> sympy.Rational:
            return sympy.Rational(int(number.p), int(number.q))

        def expanded(factor: Any) -> sympy.Expr:
            terms = {tuple(map(int, powers)): rational(x) for powers, x in factor.terms()}
            return sympy.Poly.from_dict(terms, *self.symbols).as_expr()

        content, factors = polynomial.factor()
        return rational(content), sympy.Mul(*(expanded(f) ** int(power) for f, power in factors))
