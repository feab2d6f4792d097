"""Exact evaluation in which a row times an inverse is one solve, and no inverse is written out."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq_mat

from .algebras import Exact
from .sparse import SparseMatrix


@dataclass(frozen=True)
class _Divisor:
    matrix: SparseMatrix


class ExactSolves(Exact):
    """For formulas in which each inverse is a factor of a product, and not the first."""

    def inverse(self, matrix: SparseMatrix) -> Any:
        return _Divisor(matrix)

    def multiply(self, *factors: Any) -> SparseMatrix:
        return reduce(self._times, factors)

    def _times(self, left: SparseMatrix, right: Any) -> SparseMatrix:
        if not isinstance(right, _Divisor):
            return super().multiply(left, right)
        rows, matrix = (fmpq_mat(x.T.to_dense().tolist()) for x in (left, right.matrix))
        return SparseMatrix.from_dense(np.array(matrix.solve(rows).tolist(), object)).T
