"""Matrices that are known only by what they do to a row, so that no inverse is written out.

A row of mpmath numbers is taken through a formula at their precision. An inverse is a solve in
float64, refined against residuals in mpmath.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ...symbolic.errors import ConvergenceError, ShapeError
from .algebras import Algebra
from .sparse import SparseMatrix

Rows = NDArray[Any]

_MOST_CORRECTIONS = 40
# Rounding in the residual keeps a solve from reaching the last digits of the context.
_SPARE_DIGITS = 5


class RowMap:
    """`self(rows)` is rows · A, for a 2-D array of floats or of mpmath numbers."""

    def __init__(self, shape: tuple[int, int], apply: Callable[[Rows], Rows]) -> None:
        self.shape, self._apply = shape, apply

    def __call__(self, rows: Rows) -> Rows:
        return self._apply(rows)

    def __matmul__(self, other: "RowMap") -> "RowMap":
        return RowMap((self.shape[0], other.shape[1]), lambda rows: other(self(rows)))

    def rounded(self) -> csc_array:
        return csc_array(self(np.eye(self.shape[0])))


class _Stored(RowMap):
    def __init__(self, entries: SparseMatrix, context: Any) -> None:
        self.shape, self._entries, self._context = entries.shape, entries, context

    def rounded(self) -> csc_array:
        return self._floats

    @cached_property
    def _floats(self) -> csc_array:
        return self._entries.to_scipy().tocsc()

    @cached_property
    def _whole(self) -> tuple[Rows, int]:
        return _mantissas(self._entries.data, self._context)

    def __call__(self, rows: Rows) -> Rows:
        if rows.dtype != object:
            return rows @ self._floats
        # As mpmath's fdot, the sums are exact and rounded once; in integers they are far quicker.
        (entries, shift), result = self._whole, np.zeros((len(rows), self.shape[1]), object)
        for row, sums in zip(rows, result, strict=True):
            whole, own = _mantissas(row, self._context)
            np.add.at(sums, self._entries.columns, whole[self._entries.rows] * entries)
            sums[:] = [self._context.mpf((total, shift + own)) for total in sums]
        return result


def _mantissas(numbers: Rows, context: Any) -> tuple[Rows, int]:
    """Integers, and the power of 2 that makes them exactly these numbers."""
    parts = [context.convert(number)._mpf_ for number in numbers]
    least = min((exponent for _, mantissa, exponent, _ in parts if mantissa), default=0)
    whole = [int(-x if sign else x) << (power - least) if x else 0 for sign, x, power, _ in parts]
    return np.array(whole, object), least


class _Inverse(RowMap):
    def __init__(self, matrix: RowMap, context: Any) -> None:
        self.shape, self._matrix, self._context = matrix.shape, matrix, context
        # The terms of a formula often start alike, and so ask for the same solve.
        self._solved: dict[tuple[Any, ...], Rows] = {}

    @cached_property
    def _solve(self) -> Callable[[Rows], Rows]:
        try:
            factors = splu(self._matrix.rounded(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError:
            raise ZeroDivisionError("The matrix is singular.") from None
        return partial(factors.solve, trans="T")

    def __call__(self, rows: Rows) -> Rows:
        if rows.dtype != object:
            return self._solve(rows.T).T
        if (key := tuple(rows.flat)) not in self._solved:
            self._solved[key] = self._refined(rows)
        return self._solved[key]

    def _refined(self, rows: Rows) -> Rows:
        solution, residual = np.zeros(rows.shape, object), rows
        exactly = np.frompyfunc(self._context.mpf, 1, 1)
        tolerance, sizes = 10.0 ** (_SPARE_DIGITS - self._context.dps), []
        for _ in range(_MOST_CORRECTIONS):
            change = self(residual.astype(float))
            solution = solution + exactly(change)
            sizes.append(np.abs(change).max(initial=0))
            # The corrections shrink by a steady factor, which gives the size of the next.
            if not sizes[-1] or (sizes[1:] and sizes[-1] ** 2 / sizes[-2] <= tolerance * sizes[0]):
                return solution
            residual = rows - self._matrix(solution)
        raise ConvergenceError("A matrix is too near to singular for float64 to refine a solve.")


class RowMaps(Algebra):
    """At the precision of an mpmath context. A value may be given as a SparseMatrix of its own."""

    def __init__(self, context: Any) -> None:
        super().__init__(lambda value: context.mpf(int(value.numerator)) / int(value.denominator))
        self._context = context
        self._inverses: dict[RowMap, RowMap] = {}

    def matrix(self, entries: Any) -> RowMap:
        if isinstance(entries, SparseMatrix):
            return _Stored(entries, self._context)
        return super().matrix(entries)

    def scale(self, matrix: RowMap, scalar: Any) -> RowMap:
        def scaled(rows: Rows) -> Rows:
            return matrix(rows) * (scalar if rows.dtype == object else float(scalar))

        return RowMap(matrix.shape, scaled)

    def eye(self, order: int) -> RowMap:
        return RowMap((order, order), lambda rows: rows)

    def inverse(self, matrix: RowMap) -> RowMap:
        if matrix.shape[0] != matrix.shape[1]:
            raise ShapeError(f"Cannot invert a {matrix.shape[0]} × {matrix.shape[1]} matrix.")
        return self._inverses.setdefault(matrix, _Inverse(matrix, self._context))

    def _stored(self, dense: Any) -> RowMap:
        return self.matrix(SparseMatrix.from_dense(dense))

    def _placed(self, shape: tuple[int, int], parts: Sequence[tuple[int, int, RowMap]]) -> RowMap:
        def apply(rows: Rows) -> Rows:
            total = np.zeros((len(rows), shape[1]), rows.dtype)
            for top, left, part in parts:
                height, width = part.shape
                total[:, left : left + width] += part(rows[:, top : top + height])
            return total

        return RowMap(shape, apply)
