"""The namespaces in which lambdified formulas run: one for each kind of matrix and number."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ...symbolic.errors import ShapeError
from .sparse import SparseMatrix


class Algebra:
    """The operations of a formula. Subclasses choose how a matrix is stored."""

    def __init__(self, number: Callable[[Any], Any], dtype: type = object) -> None:
        self.number = number
        self.dtype = dtype

    def matrix(self, entries: Any) -> Any:
        """A matrix from rows of exact numbers."""
        converted = [[self.number(entry) for entry in row] for row in entries]
        return self._stored(np.array(converted, self.dtype))

    def ratio(self, numerator: int, denominator: int) -> Any:
        return self.scalar(Fraction(numerator, denominator))

    def scalar(self, value: Any) -> Any:
        """Scalars stay exact until they meet a float matrix, so that 1 - p does not cancel."""
        return value if self.dtype is float else self.number(value)

    def scale(self, matrix: Any, scalar: Any) -> Any:
        return matrix * (float(scalar) if self.dtype is float else scalar)

    def ones(self, rows: int, columns: int) -> Any:
        return self._stored(np.full((rows, columns), self.number(Fraction(1)), self.dtype))

    def zeros(self, rows: int, columns: int) -> Any:
        return self._placed((rows, columns), [])

    def add(self, *terms: Any) -> Any:
        if len({term.shape for term in terms}) > 1:
            raise ShapeError(f"Cannot add matrices of shapes {_shapes(terms)}.")
        return self._placed(terms[0].shape, [(0, 0, term) for term in terms])

    def multiply(self, *factors: Any) -> Any:
        if any(a.shape[1] != b.shape[0] for a, b in pairwise(factors)):
            raise ShapeError(f"Cannot multiply matrices of shapes {_shapes(factors)}.")
        return reduce(lambda left, right: left @ right, factors)

    def kron(self, *factors: Any) -> Any:
        # From the right, because the leading factor is the large identity over queues.
        return reduce(lambda right, left: self._kron(left, right), reversed(factors))

    def kron_sum(self, left: Any, right: Any) -> Any:
        return self.add(
            self.kron(left, self.eye(right.shape[0])), self.kron(self.eye(left.shape[0]), right)
        )

    def blocks(self, *rows: Sequence[Any]) -> Any:
        """A block matrix, in which None is a zero block."""
        cells = [
            (i, j, b) for i, row in enumerate(rows) for j, b in enumerate(row) if b is not None
        ]
        heights = {i: block.shape[0] for i, _, block in reversed(cells)}
        widths = {j: block.shape[1] for _, j, block in reversed(cells)}
        for i, j, block in cells:
            if block.shape != (heights[i], widths[j]):
                raise ShapeError(
                    f"Block ({i + 1}, {j + 1}) is {_shapes([block])}, where its neighbours "
                    f"need {heights[i]} × {widths[j]}."
                )
        tops = [0, *accumulate(heights[i] for i in range(len(heights)))]
        lefts = [0, *accumulate(widths[j] for j in range(len(widths)))]
        return self._placed((tops[-1], lefts[-1]), [(tops[i], lefts[j], b) for i, j, b in cells])

    def choose(self, *branches: tuple[bool, Callable[[], Any]]) -> Any:
        chosen = [make for holds, make in branches if holds]
        if len(chosen) != 1:
            raise ShapeError(f"Exactly one condition of by_case must hold, not {len(chosen)}.")
        return chosen[0]()

    def eye(self, order: int) -> Any:
        raise NotImplementedError

    def _stored(self, dense: Any) -> Any:
        raise NotImplementedError

    def _kron(self, left: Any, right: Any) -> Any:
        raise NotImplementedError

    def _placed(self, shape: tuple[int, int], parts: Sequence[tuple[int, int, Any]]) -> Any:
        raise NotImplementedError


class Sparse(Algebra):
    """SparseMatrix over the numbers that `number` makes from a Fraction."""

    def eye(self, order: int) -> SparseMatrix:
        diagonal = np.arange(order)
        one = self.number(Fraction(1))
        return SparseMatrix((order, order), diagonal, diagonal, np.full(order, one, self.dtype))

    def _kron(self, left: SparseMatrix, right: SparseMatrix) -> SparseMatrix:
        return left.kron(right)

    _stored = staticmethod(SparseMatrix.from_dense)
    _placed = staticmethod(SparseMatrix.placed)


class Exact(Sparse):
    """Fractions, in python-flint. A singular matrix raises ZeroDivisionError when inverted."""

    def __init__(self) -> None:
        super().__init__(rational)

    def inverse(self, matrix: SparseMatrix) -> SparseMatrix:
        if matrix.shape[0] != matrix.shape[1]:
            raise ShapeError(f"Cannot invert a {_shapes([matrix])} matrix.")
        rows = [[entry or 0 for entry in row] for row in matrix.to_dense()]
        return SparseMatrix.from_dense(np.array(fmpq_mat(rows).inv().tolist(), object))


class Dense(Algebra):
    """float64 arrays, for the small cores of the blocks."""

    def __init__(self) -> None:
        super().__init__(float, float)

    def eye(self, order: int) -> Any:
        return np.eye(order)

    def _stored(self, dense: Any) -> Any:
        return dense

    def _kron(self, left: Any, right: Any) -> Any:
        if left.size == 1:
            return left[0, 0] * right
        product = left[:, None, :, None] * right[:, None, :]
        return product.reshape(len(left) * len(right), -1)

    def _placed(self, shape: tuple[int, int], parts: Sequence[tuple[int, int, Any]]) -> Any:
        total = np.zeros(shape)
        for top, left, part in parts:
            total[top : top + part.shape[0], left : left + part.shape[1]] += part
        return total


def _shapes(matrices: Sequence[Any]) -> str:
    return " and ".join(f"{matrix.shape[0]} × {matrix.shape[1]}" for matrix in matrices)


def rational(value: Any) -> fmpq:
    return fmpq(int(value.numerator), int(value.denominator))


def fraction(value: Any) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))


def multiprecision(context: Any) -> Sparse:
    """mpmath numbers, at the precision of this mpmath context."""
    return Sparse(lambda value: context.mpf(int(value.numerator)) / int(value.denominator))


DENSE = Dense()
FLOAT = Sparse(float, float)
EXACT = Exact()
