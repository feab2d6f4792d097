"""The namespaces in which lambdified formulas run: one for each kind of matrix and number."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ...symbolic.errors import Inapplicable, InputError, ShapeError, TooLargeError, Undefined
from ...symbolic.notation.lambdas import whole
from .long_fractions import printable
from .sparse import SparseMatrix

_MOST_COPIES, _MOST_ROWS = 100_000, 100_000_000


class Algebra:
    """The operations of a formula. Subclasses choose how a matrix is stored."""

    def __init__(self, number: Callable[[Any], Any], dtype: type = object) -> None:
        self.number = number
        self.dtype = dtype

    def matrix(self, entries: Any) -> Any:
        """A matrix from rows of exact numbers."""
        converted = [[self.number(entry) for entry in row] for row in entries]
        return self._stored(np.array(converted, self.dtype))

    def size(self, value: Any) -> int:
        if value < 0 or value != int(value):
            raise ShapeError(f"A size is {value}, not a whole number.")
        return int(value)

    def scale(self, matrix: Any, scalar: Any) -> Any:
        """Scalars stay exact until here, so that 1 - p does not cancel."""
        return matrix * (float(scalar) if self.dtype is float else self.number(scalar))

    def scaled(self, scalar: Any, matrix: Any) -> Any:
        if scalar.shape != (1, 1):
            raise ShapeError(f"A scalar factor is {_shapes([scalar])}.")
        return self.kron(scalar, matrix)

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
        if any(x.shape[0] != x.shape[1] for x in (left, right)):
            raise ShapeError(f"The terms of ⊕ are {_shapes([left, right])}, and must be square.")
        return self.vector_sum(0, left, right)

    def vector_sum(self, axis: int, left: Any, right: Any) -> Any:
        """A ⊕ B, with the phases counted along `axis`."""
        first, second = self.eye(left.shape[axis]), self.eye(right.shape[axis])
        return self.add(self.kron(left, second), self.kron(first, right))

    def _copies(self, count: Any, matrix: Any) -> int:
        if count < 0 or count != int(count):
            raise Undefined(f"it takes {count} Kronecker copies of a matrix")
        if count > _MOST_COPIES or max(matrix.shape) ** int(count) > _MOST_ROWS:
            raise TooLargeError(f"{count} Kronecker copies of a {_shapes([matrix])} are too many.")
        return int(count)

    def kron_power(self, matrix: Any, count: Any) -> Any:
        return self.kron(self.eye(1), *[matrix] * self._copies(count, matrix))

    def kron_sum_power(self, matrix: Any, count: Any) -> Any:
        if matrix.shape[0] != matrix.shape[1] and 1 not in matrix.shape:
            raise ShapeError(f"A {_shapes([matrix])} matrix has no Kronecker sum with itself.")
        terms, axis = [matrix] * self._copies(count, matrix), int(matrix.shape[0] == 1)
        return reduce(partial(self.vector_sum, axis), terms) if terms else self.zeros(1, 1)

    def power(self, matrix: Any, exponent: Any) -> Any:
        count = whole(exponent, "a matrix to the power {}")
        if matrix.shape[0] != matrix.shape[1]:
            raise ShapeError(f"A {_shapes([matrix])} matrix has no powers.")
        base, result = self.inverse(matrix) if count < 0 else matrix, self.eye(matrix.shape[0])
        for bit in f"{abs(count):b}":
            result = self.multiply(result, result, *[base] * int(bit))
        return result

    def diagonal(self, vector: Any) -> Any:
        if 1 not in vector.shape:
            raise ShapeError(f"diag takes a column or a row, not {_shapes([vector])}.")
        column = vector if vector.shape[1] == 1 else vector.T
        order = column.shape[0]
        units = (self._placed((1, order), [(0, i, self.eye(1))]) for i in range(order))
        return self._placed((order, order), [(i, i, u @ column) for i, u in enumerate(units)])

    def inverse(self, matrix: Any) -> Any:
        """Raises ZeroDivisionError if the matrix is singular."""
        if matrix.shape[0] != matrix.shape[1]:
            raise ShapeError(f"Cannot invert a {_shapes([matrix])} matrix.")
        dense = matrix.to_dense() if isinstance(matrix, SparseMatrix) else matrix
        return self._stored(self._inverted(dense))

    def power_sums(self, matrix: Any) -> Callable[[Any], Any]:
        """The map from X to (I - `matrix`)⁻¹ X. A matrix of order 1 is a scalar."""
        inverse = self.inverse(self.add(self.eye(matrix.shape[0]), self.scale(matrix, -1)))
        return partial(self.scaled if matrix.shape == (1, 1) else self.multiply, inverse)

    def _inverted(self, dense: Any) -> Any:
        """Gauss-Jordan elimination, in whichever numbers the algebra has."""
        if self.dtype is float:
            try:
                return np.linalg.inv(dense)
            except np.linalg.LinAlgError:
                raise ZeroDivisionError("a singular matrix") from None
        order, one = len(dense), self.number(Fraction(1))
        rows = np.hstack([dense, np.eye(order, dtype=int)]).astype(object)
        for i in range(order):
            usable = [j for j in range(i, order) if rows[j, i] != 0]
            if not usable:
                raise ZeroDivisionError("a singular matrix")
            rows[[i, usable[0]]] = rows[[usable[0], i]]
            rows[i] *= one / rows[i, i]
            for j in set(range(order)) - {i}:
                rows[j] -= rows[i] * rows[j, i]
        return rows[:, order:]

    def exponential(self, matrix: Any) -> Any:
        raise InputError("An exponential may stand in a measure or a claim, not in a block.")

    def root(self, number: Any, degree: Any) -> Any:
        raise InputError("A root may stand in a measure or a claim, not in a block.")

    def logarithm(self, number: Any) -> Any:
        raise InputError("A logarithm may stand in a measure or a claim, not in a block.")

    def series(self, term: Callable[[int], Any], low: int) -> Any:
        raise InputError(
            "An infinite sum without π, as that of a row with jumps of any length, must be "
            "geometric to have an exact value. Give it an upper end."
        )

    def stationary(self, family: str, at: tuple[int, ...]) -> Any:
        raise InputError("The stationary vector may stand in a measure or a claim, not in a block.")

    def whole(self, role: str) -> Any:
        raise InputError(f"The whole {role} may stand in a measure or a claim, not in a block.")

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

    def direct_sum(self, *blocks: Any) -> Any:
        tops, lefts = ([0, *accumulate(x.shape[axis] for x in blocks)] for axis in (0, 1))
        return self._placed((tops[-1], lefts[-1]), list(zip(tops, lefts, blocks, strict=False)))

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

    def zeros(self, rows: int, columns: int) -> SparseMatrix:
        nowhere = np.empty(0, np.intp)
        return SparseMatrix((rows, columns), nowhere, nowhere, np.empty(0, self.dtype))

    def _kron(self, left: SparseMatrix, right: SparseMatrix) -> SparseMatrix:
        return left.kron(right)

    _stored = staticmethod(SparseMatrix.from_dense)
    _placed = staticmethod(SparseMatrix.placed)


class Exact(Sparse):
    """Fractions, in python-flint. A singular matrix raises ZeroDivisionError when inverted."""

    def __init__(self) -> None:
        super().__init__(rational)

    def add(self, *terms: Any) -> Any:
        total = super().add(*terms)
        if all(term.products for term in terms):
            return total.as_sum_of([pair for term in terms for pair in term.products])
        return total

    def _kron(self, left: SparseMatrix, right: SparseMatrix) -> SparseMatrix:
        is_larger = min(len(left.data), len(right.data)) > 1
        return left.kron(right).as_sum_of([(left, right)]) if is_larger else left.kron(right)

    def _inverted(self, dense: Any) -> Any:
        return np.array(fmpq_mat([[x or 0 for x in row] for row in dense]).inv().tolist(), object)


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


def within_domain(matrix: Any, function: str, *, of_zero: bool) -> Any:
    """The one entry of `matrix`, unless it is certain that `function` has no value there."""
    if matrix.shape != (1, 1):
        raise ShapeError(f"A {_shapes([matrix])} matrix has no {function}.")
    if (number := matrix[0, 0]) < 0 or (number <= 0 and not of_zero):
        raise Inapplicable(f"it takes the {function} of {'a negative number' if number < 0 else 0}")
    return number


def _shapes(matrices: Sequence[Any]) -> str:
    return " and ".join(f"{matrix.shape[0]} × {matrix.shape[1]}" for matrix in matrices)


def rational(value: Any) -> fmpq:
    if type(value) is Fraction:
        return fmpq(*value.as_integer_ratio())
    return fmpq(int(value.numerator), int(value.denominator))


def fraction(value: Any) -> Fraction:
    return printable(value)


def multiprecision(context: Any) -> Sparse:
    """mpmath numbers, at the precision of this mpmath context."""
    return Sparse(lambda value: context.mpf(int(value.numerator)) / int(value.denominator))


DENSE = Dense()
FLOAT = Sparse(float, float)
EXACT = Exact()
