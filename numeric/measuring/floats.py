"""Formulas in float64, in which a matrix of the order of the whole chain is never written out.

Such a matrix is known by what it does to a row. Sums of I and the generator keep their two
coefficients, so that their inverses and exponentials go to the chain's own solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import expm

from ...symbolic.errors import ShapeError, TooLargeError
from ...symbolic.notation.lambdas import whole
from ..evaluation.algebras import Dense, within_domain
from ..solvers.infinite.reduction import PowerSums
from ..solvers.interface import RowMap, Solver
from ..solvers.transient import evolve

_MOST_WRITTEN_OUT = 2000
_MOST_STEPS = 1_000_000


@dataclass(frozen=True)
class Action:
    """A matrix as the map from a row to its product with that row. It is aI + bD if `pencil` is
    (a, b), where D is the generator."""

    shape: tuple[int, int]
    on_row: RowMap
    pencil: tuple[float, float] | None = None

    @property
    def T(self) -> np.ndarray:
        return _full(self).T


def _full(matrix: Any) -> np.ndarray:
    if not isinstance(matrix, Action):
        return matrix
    if matrix.shape[0] > _MOST_WRITTEN_OUT:
        raise TooLargeError(
            f"This formula needs a full matrix of order {matrix.shape[0]:,}, and the limit is "
            f"{_MOST_WRITTEN_OUT:,}. Only inverses, powers and exponentials of aI + bQ, between a "
            "row and a column, need none."
        )
    return np.array([matrix.on_row(row) for row in np.eye(matrix.shape[0])])


def _times(row: np.ndarray, matrix: Any) -> np.ndarray:
    return matrix.on_row(row) if isinstance(matrix, Action) else row @ matrix


def _pencil(matrix: Any) -> tuple[float, float] | None:
    return getattr(matrix, "pencil", None)


class Floats(Dense):
    """float64 arrays, and Actions of the chain that `solver` solves, if there is one."""

    def __init__(
        self, solver: Solver | None = None, absorbing: bool = False, sums: PowerSums | None = None
    ) -> None:
        super().__init__()
        self._sums = sums
        self._solver: Any = solver
        self._absorbing = absorbing

    def pencil(self, a: float, b: float) -> Action:
        def on_row(row: np.ndarray) -> np.ndarray:
            return a * row + b * self._solver.apply(row) if b else a * row

        return Action((self._solver.size, self._solver.size), on_row, (a, b))

    def eye(self, order: int) -> Any:
        whole_chain = self._solver is not None and order == self._solver.size > 1
        return self.pencil(1, 0) if whole_chain else np.eye(order)

    def scale(self, matrix: Any, scalar: Any) -> Any:
        factor = float(scalar)
        if pencil := _pencil(matrix):
            return self.pencil(pencil[0] * factor, pencil[1] * factor)
        if isinstance(matrix, Action):
            return Action(matrix.shape, lambda row: matrix.on_row(row) * factor)
        return matrix * factor

    def kron(self, *factors: Any) -> Any:
        matrices = [x for x in factors if x.shape != (1, 1)]
        if len(matrices) == 1:
            scalars = (_full(x)[0, 0] for x in factors if x.shape == (1, 1))
            return reduce(self.scale, scalars, matrices[0])
        return super().kron(*map(_full, factors))

    def add(self, *terms: Any) -> Any:
        if len({x.shape for x in terms}) > 1 or not any(isinstance(x, Action) for x in terms):
            return super().add(*terms)
        if all(map(_pencil, terms)):
            return self.pencil(*np.sum([term.pencil for term in terms], axis=0))
        return Action(terms[0].shape, lambda row: np.sum([_times(row, x) for x in terms], axis=0))

    def multiply(self, *factors: Any) -> Any:
        fits = all(a.shape[1] == b.shape[0] for a, b in pairwise(factors))
        if len(factors) == 1 or not fits or not any(isinstance(x, Action) for x in factors):
            return super().multiply(*factors)
        *first, before, last = factors
        if (pencil := _pencil(before)) and isinstance(last, np.ndarray) and last.shape[1] == 1:
            # Qe is the small rate of absorption, which a row times Q would lose among the others.
            moved = self._solver.apply_right(last[:, 0])[:, None]
            return self.multiply(*first, pencil[0] * last + pencil[1] * moved)
        action = Action((factors[0].shape[0], last.shape[1]), lambda x: reduce(_times, factors, x))
        return _full(action) if action.shape[0] == 1 else action

    def inverse(self, matrix: Any) -> Any:
        a, b = _pencil(matrix) or (0, 0)
        if not b or a / b > 0:
            return self.pencil(1 / a, 0) if a and not b else super().inverse(_full(matrix))
        if not a and not self._absorbing:
            raise ZeroDivisionError("a generator is singular")
        solve = cache(lambda: self._solver.resolvent(-a / b) if a else self._solver.solve_left)
        return Action(matrix.shape, lambda row: solve()(row) / -b)

    def power_sums(self, matrix: Any) -> Callable[[Any], Any]:
        if not isinstance(matrix, np.ndarray) or matrix.size == 1:
            return super().power_sums(matrix)
        sums = self._sums if self._sums and self._sums.matrix is matrix else PowerSums(matrix)

        def summed(columns: Any) -> np.ndarray:
            if columns.shape[0] != len(matrix):
                raise ShapeError("The factors of an infinite sum's term do not fit.")
            return sums.right(_full(columns).astype(float))

        return summed

    def exponential(self, matrix: Any) -> Any:
        a, b = _pencil(matrix) or (0, -1)
        if b < 0 or self._solver.discrete:
            if matrix.shape[0] != matrix.shape[1]:
                raise ShapeError("Only a square matrix has an exponential.")
            return expm(_full(matrix).astype(float))
        return Action(matrix.shape, self._evolution(b, np.exp(a)))

    def root(self, number: Any, degree: Any) -> Any:
        return np.array([[within_domain(_full(number), "root", of_zero=True) ** (1 / int(degree))]])

    def logarithm(self, number: Any) -> Any:
        return np.log([[within_domain(_full(number), "logarithm", of_zero=False)]])

    def power(self, matrix: Any, exponent: Any) -> Any:
        if not isinstance(matrix, Action) or matrix.shape[0] != matrix.shape[1]:
            return _full(super().power(matrix, exponent))
        count = whole(exponent, "a matrix to the power {}")
        if self._solver.discrete and matrix.pencil == (1, 1) and count >= 0:
            return Action(matrix.shape, self._evolution(count, 1))
        if abs(count) > _MOST_STEPS:
            return super().power(_full(matrix), count)
        base = self.inverse(matrix) if count < 0 else matrix
        return Action(matrix.shape, lambda row: reduce(_times, [base] * abs(count), row))

    def _evolution(self, time: float, factor: float) -> Callable[[np.ndarray], np.ndarray]:
        def of_measure(row: np.ndarray) -> np.ndarray:
            if not (mass := row.sum()):
                return row
            return mass * evolve(self._solver, row / mass, [time], lambda x: x)[0][0]

        return lambda row: factor * (of_measure(row.clip(0)) - of_measure((-row).clip(0)))

    def shrinks(self, matrix: Any) -> bool:
        """Whether the powers of `matrix` tend to 0."""
        if (pencil := _pencil(matrix)) and self._solver.discrete and pencil[0] == pencil[1]:
            return abs(pencil[0]) < 1 or (abs(pencil[0]) == 1 and self._absorbing)
        return bool(np.abs(np.linalg.eigvals(_full(matrix).astype(float))).max() < 1 - 1e-14)

    def written_out(self, matrix: Any) -> np.ndarray:
        return _full(matrix)

    def diagonal(self, vector: Any) -> Any:
        return super().diagonal(_full(vector))

    def _placed(self, shape: tuple[int, int], parts: Any) -> Any:
        parts = [(top, left, _full(part)) for top, left, part in parts]
        total = np.zeros(shape, np.result_type(float, *{part.dtype for _, _, part in parts}))
        for top, left, part in parts:
            total[top : top + part.shape[0], left : left + part.shape[1]] += part
        return total

    def _inverted(self, dense: Any) -> Any:
        return super()._inverted(dense.astype(float))
