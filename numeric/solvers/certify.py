"""Stationary means to any number of digits, with bounds that are proved.

A float64 solver supplies corrections; every residual is exact. For any row x, state z and reward f,

    |πf - xf / xe|  ≤  (max f - min f) Σ |xD|_i τ_i / xe,

where τ_i bounds the mean time from i to z. Such a τ is found in float64 too, and is accepted only
when Dτ < 0 off z holds exactly. So no rounding enters a bound. docs/numerics.md has the proof.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from ...symbolic.errors import ConvergenceError
from ..evaluation.sparse import SparseMatrix
from .general import GeneralSolver

Solver = Callable[[np.ndarray], np.ndarray]
Integers = NDArray[np.object_]

_PATIENCE = 4  # Corrections in a row that may fail to halve the error.


def _whole(values: NDArray[Any]) -> tuple[Integers, int]:
    """Exact numbers as integers over one denominator."""
    # A block that lies at many places holds the same objects at each, and they are converted once.
    marks = np.fromiter(map(id, values), np.uint64) if values.dtype == object else values
    _, firsts, places = np.unique(marks, return_index=True, return_inverse=True)
    numerators, common = fmpq_mat(1, len(firsts), values[firsts].tolist()).numer_denom()
    return np.array(list(map(int, numerators.entries())), object)[places], int(common)


class _FixedPoint:
    """A vector of integers over `scale`, which takes corrections in floating point."""

    def __init__(self, size: int) -> None:
        self.integers: Integers = np.zeros(size, object)
        self.scale = 1

    def add(self, change: np.ndarray, unit: Fraction) -> None:
        largest = float(np.abs(change).max())
        if not math.isfinite(largest):
            raise ConvergenceError("A correction overflows float64, so no digit can be certified.")
        if largest:
            size = Fraction(largest) * unit * self.scale
            shift = 60 - size.numerator.bit_length() + size.denominator.bit_length()
            steps = np.rint(change / largest * float(size * Fraction(2) ** shift))
            whole = steps.astype(np.int64).astype(object) << max(-shift, 0)
            self.integers = (self.integers << max(shift, 0)) + whole
            self.scale <<= max(shift, 0)


class Refinement:
    """Encloses stationary means of an exact `generator`, started anywhere in `initial`'s support.

    In float64, `solve_left(b)` gives an x with -xD = b where be = 0, and `solve_right(f)` an h with
    -Dh = f where πf = 0. If they or `approximate` are poor, the bounds are wide, but never wrong.
    """

    def __init__(
        self,
        generator: SparseMatrix,
        initial: NDArray[Any],
        approximate: np.ndarray,
        solve_left: Solver,
        solve_right: Solver,
    ) -> None:
        rates, self._denominator = _whole(generator.data)
        rows, columns = generator.rows, generator.columns
        present = rates != 0
        graph = csr_array((present[present], (rows[present], columns[present])), generator.shape)
        self._anchor = int(approximate.argmax())
        self._closed = _reached(graph, [self._anchor])
        started = _reached(graph, np.flatnonzero(initial != 0))
        if (started & ~_reached(graph.T, [self._anchor])).any():
            raise ConvergenceError("The chain does not settle in one closed class of states.")
        kept = present & self._closed[rows]
        self._rows, self._columns, self._rates = rows[kept], columns[kept], rates[kept]
        if self._product(np.ones(len(initial), object), left=False).any():
            raise ConvergenceError("The rows of the generator do not sum to exactly 0.")

        self._approximate, self._solve_left = approximate, solve_left
        self._hitting_times, self._time_unit = self._bound_hitting_times(solve_right)
        self._row = _FixedPoint(len(approximate))
        self._row.add(approximate * self._closed, Fraction(1))
        self._measure_error()
        self._best, self._setbacks = self.error, 0

    def _product(self, vector: Integers, *, left: bool) -> Integers:
        given, summed = (self._rows, self._columns) if left else (self._columns, self._rows)
        result = np.zeros(len(vector), object)
        np.add.at(result, summed, vector[given] * self._rates)
        return result

    def _bound_hitting_times(self, solve_right: Solver) -> tuple[Integers, Fraction]:
        """Integers τ and a unit with D (unit τ) ≤ -1 off the anchor, τ ≥ 0 and τ = 0 on it."""
        others = self._closed.copy()
        others[self._anchor] = False
        times, missing, unit = _FixedPoint(len(others)), others.astype(float), Fraction(1)
        if not others.any():
            return times.integers, unit
        for _ in range(3 * _PATIENCE):
            missing[self._anchor] = -(self._approximate @ missing) / self._approximate[self._anchor]
            change = solve_right(missing)
            times.add((change - change[self._anchor]) * others, unit)
            drift = -self._product(times.integers, left=False)
            if (least := drift[others].min()) > 0 and times.integers.min() >= 0:
                return times.integers, Fraction(self._denominator, least)
            one = self._denominator * times.scale
            missing, unit = _rounded((one - drift) * others, one)
        raise ConvergenceError("The chain is too stiff for float64 to bound its hitting times.")

    def _measure_error(self) -> None:
        self._residual = self._product(self._row.integers, left=True)
        self._mass = self._row.integers.sum()
        weighted = np.abs(self._residual) @ self._hitting_times
        self.error = self._time_unit * Fraction(weighted, self._denominator * abs(self._mass))

    def improve(self) -> None:
        """Gain some fourteen digits."""
        residual, unit = _rounded(self._residual, self._denominator * self._row.scale)
        change = self._solve_left(residual)
        self._row.add((change - change.sum() * self._approximate) * self._closed, unit)
        self._measure_error()
        if self.error <= self._best / 2:
            self._best, self._setbacks = self.error, 0
        elif (setbacks := self._setbacks + 1) < _PATIENCE:
            self._setbacks = setbacks
        else:
            raise ConvergenceError("The chain is too stiff for float64 to refine its solution.")

    def mean_of(self, reward: NDArray[Any]) -> Callable[[], tuple[Fraction, Fraction]]:
        """A function that gives the present (estimate, radius) of π reward."""
        states = np.flatnonzero(self._closed & (reward != 0))
        values, denominator = _whole(reward[states])
        taken = {*values, *([0] if len(states) < self._closed.sum() else [])}
        span = Fraction(max(taken) - min(taken), denominator)

        def enclose() -> tuple[Fraction, Fraction]:
            total = int(self._row.integers[states] @ values) if len(states) else 0
            return Fraction(total, denominator * self._mass), span * self.error

        return enclose

    def distribution(self) -> list[Fraction]:
        """The present estimate of π; each entry is within `error` of the truth."""
        return [Fraction(entry, self._mass) for entry in self._row.integers]


def refined_distribution(solver: GeneralSolver, digits: int) -> list[Fraction]:
    """π of a chain with one closed class, each entry to `digits` significant digits."""
    rates, diagonal, closed = solver.exact[0], np.arange(solver.size), solver.classes.labels == 0
    if solver.stationary()[closed].min() < 1e-300:
        raise ConvergenceError("The smallest probabilities are too small to be refined.")
    generator = rates + SparseMatrix(rates.shape, diagonal, diagonal, -rates.row_sums())
    refinement = Refinement(
        generator, closed, solver.stationary(), solver.solve_left, solver.solve_right
    )
    while refinement.error * 10 ** (digits + 3) > Fraction(solver.stationary()[closed].min()):
        refinement.improve()
    return refinement.distribution()


def _rounded(numerators: Integers, denominator: int) -> tuple[np.ndarray, Fraction]:
    """Floats of size at most 1, and their exact unit, so that nothing underflows."""
    largest = np.abs(numerators).max() or 1
    return (numerators / largest).astype(float), Fraction(largest, denominator)


def _reached(graph: csr_array, starts: Any) -> NDArray[np.bool_]:
    distances = csgraph.dijkstra(graph, indices=starts, unweighted=True, min_only=True)
    return np.isfinite(distances)
