"""Dense matrices whose entries are exact for as long as they can be, and then balls.

A ball is an interval that certainly holds the true value. Its width follows `flint.ctx.prec`.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat

from ...symbolic.errors import ShapeError, TooLargeError, Undefined
from ..evaluation.algebras import Algebra, Dense, fraction, rational, within_domain

_MOST_ORDER = 1000
_MOST_SQUARINGS = 64


class Unsure(Undefined):
    """A formula is not seen to have a value, which does not show that it has none."""


class Balls(Dense):
    """Object arrays of fmpq and arb. Inverses above `exact_order` are taken in balls."""

    def __init__(self, exact_order: int = 40) -> None:
        Algebra.__init__(self, rational)
        self.exact_order = exact_order

    def eye(self, order: int) -> Any:
        matrix = self.zeros(order, order)
        np.fill_diagonal(matrix, fmpq(1))
        return matrix

    def multiply(self, *factors: Any) -> Any:
        if len(factors) < 2 or min(x.size for x in factors) < 16 or not _conform(factors):
            return super().multiply(*factors)
        return as_array(reduce(lambda left, right: left * right, _alike(factors)))

    def power(self, matrix: Any, exponent: Any) -> Any:
        """A high power of exact numbers would be too long to write out."""
        long = abs(exponent) * len(matrix) > 50 * self.exact_order
        return super().power(as_array(as_balls(matrix)) if long else matrix, exponent)

    def exponential(self, matrix: Any) -> Any:
        if matrix.shape[0] != matrix.shape[1]:
            raise ShapeError("Only a square matrix has an exponential.")
        return self.eye(len(matrix)) if is_zero(matrix) else as_array(as_balls(matrix).exp())

    def root(self, number: Any, degree: Any) -> Any:
        """A root that is a fraction stays one."""
        x, n = within_domain(number, "root", of_zero=True), int(degree)
        if not x >= 0:
            raise Unsure("it takes the root of a number that may be negative")
        if isinstance(x, fmpq) and (exact := fmpq(x.p.root(n), x.q.root(n))) ** n == x:
            return np.array([[exact]], object)
        return np.array([[arb(x).root(n)]], object)

    def logarithm(self, number: Any) -> Any:
        if not (x := within_domain(number, "logarithm", of_zero=False)) > 0:
            raise Unsure("it takes the logarithm of a number that may not be positive")
        return np.array([[fmpq(0) if x == 1 else arb(x).log()]], object)

    def shrinks(self, matrix: Any) -> bool:
        """True only if the powers of `matrix` tend to 0."""
        power = as_balls(matrix)
        for _ in range(_MOST_SQUARINGS):
            sums = [sum(map(abs, row), arb()) for row in power.tolist()]
            if all(total < 1 for total in sums):
                return True
            if any(total.rad() > 1 for total in sums):
                break
            power *= power
        return False

    def _inverted(self, dense: Any) -> Any:
        (matrix,) = _alike([dense]) if len(dense) <= self.exact_order else [as_balls(dense)]
        try:
            return as_array(matrix.inv())
        except ZeroDivisionError:
            if isinstance(matrix, fmpq_mat):
                raise
            raise Unsure(
                "it inverts a number or a matrix that cannot be told from singular"
            ) from None

    def _placed(self, shape: tuple[int, int], parts: Sequence[tuple[int, int, Any]]) -> Any:
        check_order(min(shape))
        total = np.full(shape, fmpq(0), object)
        for top, left, part in parts:
            total[top : top + part.shape[0], left : left + part.shape[1]] += part
        return total


def check_order(order: int) -> None:
    if order > _MOST_ORDER:
        raise TooLargeError(
            f"Digits and bounds of this formula need a full matrix of order {order:,}, and the "
            f"limit is {_MOST_ORDER:,}. Do without them, or use fewer states."
        )


def _conform(factors: Sequence[Any]) -> bool:
    return all(a.shape[1] == b.shape[0] for a, b in pairwise(factors))


def _alike(matrices: Sequence[Any]) -> list[Any]:
    if any(type(x) is arb for matrix in matrices for x in matrix.flat):
        return list(map(as_balls, matrices))
    return [fmpq_mat(matrix.tolist()) for matrix in matrices]


def as_balls(matrix: Any) -> arb_mat:
    return arb_mat(matrix.tolist())


def as_array(matrix: arb_mat | fmpq_mat) -> np.ndarray:
    return np.array(matrix.entries(), object).reshape(matrix.nrows(), matrix.ncols())


def exact_array(entries: np.ndarray) -> np.ndarray:
    """Exact numbers among which 0 may be an int or a float, all as fmpq."""
    return np.frompyfunc(lambda x: x or fmpq(0), 1, 1)(entries)


def is_zero(matrix: Any) -> bool:
    """True only if every entry is exactly 0."""
    return all(x == 0 for x in matrix.flat)


def ends(number: Any) -> tuple[Fraction, Fraction]:
    """The least and the greatest value that an exact number or a finite ball may have."""
    if not isinstance(number, arb):
        return fraction(number), fraction(number)
    if number.rad() > 0 and number.contains(0):
        # An iteration leaves a true 0 as 2^-(millions), and that fraction is too long to work with.
        reach = max(abs(number).upper(), arb(2) ** (-20 * ctx.prec))
        if abs(number.mid()) < reach * 2.0**-64:
            return -fraction(reach.fmpq()), fraction(reach.fmpq())
    middle, radius = (fraction(x.fmpq()) for x in (number.mid(), number.rad()))
    return middle - radius, middle + radius


def ball(middle: Fraction, radius: Fraction) -> arb:
    return arb(rational(middle)) + arb(0, arb(rational(radius)).upper())
