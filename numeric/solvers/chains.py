"""Any finite continuous-time Markov chain: its closed classes, its limit and its transient."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import ConvergenceError, InputError
from ..evaluation.algebras import fraction
from ..evaluation.sparse import SparseMatrix
from ..reading.arrays import read_vector
from ..reading.faults import MAX_LISTED, Faults, listed
from ..reading.rows import balance_rows, sign_faults
from . import gth, rates
from .digits import as_mpf, check_digits
from .transient import RowMap, check_times, evolve


@dataclass(frozen=True, eq=False)
class Trajectory(Tabular):
    """Row k of `values` is at `times[k]`, and row k of `integrals` is its integral from 0."""

    times: np.ndarray
    values: np.ndarray
    integrals: np.ndarray

    def to_dict(self) -> dict[str, Any]:
        return {name: array.tolist() for name, array in vars(self).items()}

    def tables(self) -> list[Table]:
        def text(row: np.ndarray) -> str:
            return listed((f"{x:.6g}" for x in np.ravel(row)), 4)

        rows = zip(self.times, self.values, self.integrals, strict=True)
        return [Table("Transient", ("t", "at t", "up to t"), [[*map(text, row)] for row in rows])]


class Chain:
    """The chain of a generator: a NumPy or SciPy sparse array, or rows of exact numbers.

    The diagonal is only checked. Every result comes from the other entries, so it does not depend
    on how the diagonal was rounded. Indices count from 0, and rows in messages from 1.

    >>> chain = Chain([[-1, 1, 0], ["1/3", "-1/3", 0], [1, 1, -2]])
    >>> chain.closed_classes
    ((0, 1),)
    >>> chain.stationary(exact=True).tolist()
    [Fraction(1, 4), Fraction(3, 4), Fraction(0, 1)]
    >>> chain.transient([0, 0, 1], [0.5], rewards=[0, 0, 1]).values.round(6).tolist()
    [0.367879]
    """

    def __init__(self, generator: Any) -> None:
        faults = Faults()
        with faults.at("generator"):
            matrix = rates.read_square(generator)
        faults.check()
        _check_generator(matrix)
        off = matrix.rows != matrix.columns
        self._rates = SparseMatrix(
            matrix.shape, matrix.rows[off], matrix.columns[off], matrix.data[off]
        )

    def __repr__(self) -> str:
        return f"<Chain of order {self.order}>"

    @property
    def order(self) -> int:
        """The number of states."""
        return self._rates.shape[0]

    @cached_property
    def closed_classes(self) -> tuple[tuple[int, ...], ...]:
        """The sets of states that lead to each other and to nothing else, by their first state."""
        rows, columns = self._rates.rows, self._rates.columns
        pattern = SparseMatrix(self._rates.shape, rows, columns, np.ones(len(rows)))
        count, labels = connected_components(pattern.to_scipy(), connection="strong")
        closed = np.setdiff1d(np.arange(count), labels[rows[labels[rows] != labels[columns]]])
        return tuple(sorted(tuple(np.flatnonzero(labels == label).tolist()) for label in closed))

    def stationary(self, *, exact: bool = False, digits: int | None = None) -> np.ndarray:
        """The one stationary vector: floats, `exact` Fractions, or mpmath numbers to `digits`.

        A chain with several closed classes has many, and is refused: see `limit`.
        """
        if len(self.closed_classes) > 1:
            classes = listed(f"{{{listed(i + 1 for i in c)}}}" for c in self.closed_classes)
            raise InputError(
                f"The chain has no single stationary vector: its closed classes are rows {classes}."
                " Ask for the limit from an initial vector."
            )
        return self.limit(self.closed_classes[0][0], exact=exact, digits=digits)

    def limit(self, initial: Any, *, exact: bool = False, digits: int | None = None) -> np.ndarray:
        """p(∞) from `initial`, a distribution or the index of a state. Options as `stationary`."""
        start = self._distribution(initial)
        if digits is None and not exact:
            return self._limit(rates.numbers(start, exact=False))
        if digits is not None:
            check_digits(digits)
            if exact:
                raise InputError("Ask for exact=True or for digits, not both.")
        rates.check_exact_work(rates.exact_work([self._rates], solves=1))
        limit = [fraction(x) for x in self._limit(rates.numbers(start, exact=True))]
        if digits is None:
            return np.array(limit, dtype=object)
        return np.array([as_mpf(x, digits) for x in limit])

    def transient(
        self, initial: Any, times: ArrayLike, *, rewards: ArrayLike | None = None
    ) -> Trajectory:
        """p(t) and its integral, to 1e-10; or both times `rewards`, which has a row a state."""
        start, grid = rates.numbers(self._distribution(initial), exact=False), check_times(times)
        weights = None if rewards is None else self._rewards(rewards)
        values, integrals = evolve(
            _Operator(self._rates),
            start,
            grid,
            lambda row: row if weights is None else np.atleast_1d(row @ weights),
            lambda: self._limit(start),
        )
        if weights is None:
            return Trajectory(grid, values.clip(0, 1), integrals.clip(0))
        shape = (len(grid), *weights.shape[1:])
        return Trajectory(grid, values.reshape(shape), integrals.reshape(shape))

    def _limit(self, start: np.ndarray) -> np.ndarray:
        matrix = rates.dense(self._rates, exact=start.dtype == object)
        classes = [np.array(states) for states in self.closed_classes]
        recurrent = np.concatenate(classes)
        passing = np.setdiff1d(np.arange(self.order), recurrent)
        arrived, limit = start.copy(), np.zeros_like(start)
        if len(classes) > 1 and start[passing].any():
            leaving = matrix[np.ix_(passing, recurrent)]
            solve = rates.left_solver(matrix[np.ix_(passing, passing)], leaving.sum(axis=1))
            arrived[recurrent] += rates.times(solve(start[passing]), leaving)
        for states in classes:
            if mass := arrived[states].sum() if len(classes) > 1 else 1:
                limit[states] = rates.irreducible_stationary(matrix[np.ix_(states, states)]) * mass
        if limit.dtype != object and not np.isfinite(limit).all():
            raise ConvergenceError("The time to reach a closed class overflows float64.")
        return limit

    def _distribution(self, initial: Any) -> np.ndarray:
        if isinstance(initial, int | np.integer):
            if not 0 <= initial < self.order:
                raise InputError(f"initial is {initial}, but states are 0 to {self.order - 1}.")
            return np.array([Fraction(int(i == initial)) for i in range(self.order)])
        faults = Faults()
        with faults.at("initial"):
            row = read_vector(initial, max_order=rates.MAX_STATES)[None]
        faults.check()
        if row.size != self.order:
            raise InputError(f"initial has {row.size} entries. Give {self.order}, one a state.")
        mended, off = balance_rows("initial", row, 1)
        faults.add(*sign_faults("initial", row), *off)
        faults.check()
        return mended[0]

    def _rewards(self, rewards: ArrayLike) -> np.ndarray:
        try:
            weights = np.asarray(rewards, dtype=float)
        except (TypeError, ValueError):
            weights = np.array(np.nan)
        if weights.ndim > 2 or weights.shape[:1] != (self.order,) or not np.isfinite(weights).all():
            raise InputError(f"rewards must be finite numbers in {self.order} rows, one a state.")
        return weights


def _check_generator(matrix: SparseMatrix) -> None:
    rows, columns, data = matrix.rows, matrix.columns, matrix.data.astype(float)
    faults = Faults("generator")
    for k in np.flatnonzero((data < 0) & (rows != columns))[:MAX_LISTED]:
        faults.add(
            f"row {rows[k] + 1}, column {columns[k] + 1} is negative, {data[k]:g}. "
            "Only the diagonal may be negative."
        )
    sums, sizes = (np.bincount(rows, x, matrix.shape[0]) for x in (data, np.abs(data)))
    # A diagonal that is a sum of blocks can carry the rounding of rates that have cancelled.
    for row in np.flatnonzero(np.abs(sums) > 1e-12 * sizes + 1e-15 * sizes.max())[:MAX_LISTED]:
        faults.add(f"row {row + 1} sums to {sums[row]:.6g}, not 0. Check its diagonal entry.")
    faults.check()


class _Operator:
    def __init__(self, matrix: SparseMatrix) -> None:
        self._rates = matrix.to_scipy()
        self._transposed = self._rates.T.tocsr()
        self._totals = self._rates.sum(axis=1)
        self.largest_rate = float(self._totals.max())

    def apply(self, row: np.ndarray) -> np.ndarray:
        return self._transposed @ row - self._totals * row

    def resolvent(self, shift: float) -> RowMap:
        # A sparse LU would lose the shift in the diagonal, once it is far below the rates.
        exits = np.full(len(self._totals), shift)
        return gth.Elimination(self._rates.toarray(), exits).solve_left
