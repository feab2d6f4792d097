"""Any finite Markov chain: its closed classes, its limit, its transient and its absorption."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stirling2

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import ConvergenceError, InputError
from ..evaluation.algebras import fraction
from ..evaluation.sparse import SparseMatrix, rounded
from ..reading.arrays import read_vector
from ..reading.faults import MAX_LISTED, Faults, listed
from ..reading.rows import balance_rows, sign_faults
from . import exact as exactly
from . import rates
from .certify import refined_distribution
from .digits import as_mpf, check_digits
from .general import GeneralSolver
from .interface import Progress, RowMap
from .transient import check_times, evolve

_MOST_READ_EXACTLY = 100_000  # Floats that are read by their decimals, so that no exit cancels.


def raw_moments(first: np.ndarray, solve: RowMap, step: RowMap | None, count: int) -> list[Any]:
    """Those of a time to absorption, from `first` = α M⁻¹. `solve` multiplies by M⁻¹.

    They are k! α M⁻ᵏ e. In discrete time, where `step` multiplies by T, k! α M⁻¹ (T M⁻¹)ᵏ⁻¹ e is
    the factorial moment, and Stirling's numbers of the second kind give the raw one.
    """
    row, found = first, [first.sum()]
    for order in range(2, count + 1):
        row = solve(step(row) if step else row)
        found.append(math.factorial(order) * row.sum())
    if step is None:
        return found
    return [
        sum(int(stirling2(n, k, exact=True)) * x for k, x in enumerate(found[:n], 1))
        for n in range(1, count + 1)
    ]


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

    With `time="discrete"` it is a stochastic matrix. If `absorbing`, it is the transient part, and
    what its rows lack is absorbed. Otherwise the diagonal is only checked, so no result depends on
    how it was rounded. Indices count from 0, and rows in messages from 1. `max_memory` is in
    gigabytes, and `progress` is called with the share of each elimination that is done.

    >>> chain = Chain([[-1, 1, 0], ["1/3", "-1/3", 0], [1, 1, -2]])
    >>> chain.closed_classes
    ((0, 1),)
    >>> chain.stationary(exact=True).tolist()
    [Fraction(1, 4), Fraction(3, 4), Fraction(0, 1)]
    >>> chain.transient([0, 0, 1], [0.5], rewards=[0, 0, 1]).values.round(6).tolist()
    [0.367879]
    >>> Chain([["1/2"]], time="discrete", absorbing=True).moments(0, 3).tolist()
    [2.0, 6.0, 26.0]
    """

    def __init__(
        self,
        generator: Any,
        *,
        time: Literal["continuous", "discrete"] = "continuous",
        absorbing: bool = False,
        max_memory: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        if time not in ("continuous", "discrete"):
            raise InputError(f"time is {time!r}. Give 'continuous' or 'discrete'.")
        faults = Faults()
        with faults.at("generator"):
            matrix = rates.read_square(generator, max_memory)
        faults.check()
        exits = _checked_exits(matrix, int(time == "discrete"), absorbing)
        self.solver = GeneralSolver.of_rates(
            matrix, exits, max_memory=max_memory, progress=progress
        )
        self.solver.discrete = time == "discrete"

    @classmethod
    def of(cls, solver: GeneralSolver) -> "Chain":
        chain = cls.__new__(cls)
        chain.solver = solver
        return chain

    def __repr__(self) -> str:
        return f"<Chain of order {self.order}>"

    @property
    def order(self) -> int:
        """The number of states."""
        return self.solver.size

    @property
    def closed_classes(self) -> tuple[tuple[int, ...], ...]:
        """The sets of states that lead to each other and to nothing else, by their first state."""
        return self.solver.closed_classes

    def stationary(self, *, exact: bool = False, digits: int | None = None) -> np.ndarray:
        """The one stationary vector: floats, `exact` Fractions, or mpmath numbers to `digits`.

        A chain with several closed classes has many, and is refused: see `limit`.
        """
        if self.solver.absorbing:
            raise InputError(
                "An absorbing chain has no stationary vector. See moments and absorption."
            )
        return self._limit(None, exact, digits)

    def limit(self, initial: Any, *, exact: bool = False, digits: int | None = None) -> np.ndarray:
        """p(∞) from `initial`, a distribution or the index of a state. Options as `stationary`.

        Of a periodic chain it is the mean over a period.
        """
        return self._limit(self._distribution(initial, exact or digits is not None), exact, digits)

    def transient(
        self, initial: Any, times: ArrayLike, *, rewards: ArrayLike | None = None
    ) -> Trajectory:
        """p(t) and its integral, to 1e-10; or both times `rewards`, which has a row a state.

        In discrete time the integral is the sum over the steps before t.
        """
        start, grid = self._distribution(initial, exact=False), check_times(times)
        weights = None if rewards is None else self._rewards(rewards)
        values, integrals = evolve(
            self.solver,
            start,
            grid,
            lambda row: row if weights is None else np.atleast_1d(row @ weights),
            lambda: self.solver.limit(start),
        )
        if weights is None:
            return Trajectory(grid, values.clip(0, 1), integrals.clip(0))
        shape = (len(grid), *weights.shape[1:])
        return Trajectory(grid, values.reshape(shape), integrals.reshape(shape))

    def moments(self, initial: Any, count: int = 1, *, exact: bool = False) -> np.ndarray:
        """E[X], ..., E[X^count] of the time X to absorption: floats, or `exact` Fractions."""
        if not isinstance(count, int | np.integer) or not 0 < count <= 100:
            raise InputError(f"count is {count!r}. Give a whole number from 1 to 100.")
        solver, row = self._absorbing(), self._distribution(initial, exact)
        solve = solver.exact_solve_left if exact else solver.solve_left

        def step(row: np.ndarray) -> np.ndarray:
            if not exact:
                return row @ solver.transitions
            inside, exits = solver.exact
            return exactly.times(row, inside) + row * (1 - exits - inside.row_sums())

        found = raw_moments(solve(row), solve, step if solver.discrete else None, count)
        if not exact and not all(map(math.isfinite, found)):
            raise ConvergenceError(
                "The moments overflow float64. Ask for fewer, or for exact ones."
            )
        return np.array([*map(fraction, found)], object) if exact else np.array(found, float)

    def absorption(self, initial: Any, *, exact: bool = False) -> np.ndarray:
        """For each state, the probability that the chain is absorbed from it."""
        solver, row = self._absorbing(), self._distribution(initial, exact)
        if not exact:
            return solver.solve_left(row) * solver.exits
        return np.array([fraction(x) for x in solver.exact_solve_left(row) * solver.exact[1]])

    def _absorbing(self) -> GeneralSolver:
        if not self.solver.absorbing:
            raise InputError(
                "This needs an absorbing chain: give its transient part, with absorbing=True."
            )
        return self.solver

    def _limit(self, start: np.ndarray | None, exact: bool, digits: int | None) -> np.ndarray:
        if digits is None:
            return self.solver.exact_limit(start) if exact else self.solver.limit(start)
        check_digits(digits)
        if exact:
            raise InputError("Ask for exact=True or for digits, not both.")
        limit: Any = None
        if self.order > 300 and len(self.solver.classes) == 1 and not self.solver.absorbing:
            with suppress(ConvergenceError):
                limit = refined_distribution(self.solver, digits)
        limit = self.solver.exact_limit(start) if limit is None else limit
        return np.array([as_mpf(x, digits) for x in limit])

    def _distribution(self, initial: Any, exact: bool) -> np.ndarray:
        if isinstance(initial, int | np.integer):
            if not 0 <= initial < self.order:
                raise InputError(f"initial is {initial}, but states are 0 to {self.order - 1}.")
            return (np.arange(self.order) == initial).astype(int).astype(object if exact else float)
        if not exact and isinstance(initial, np.ndarray) and initial.dtype.kind in "fi":
            # Reading each entry exactly is for short vectors, and for naming a fault.
            is_long = initial.size == self.order > rates.MAX_STATES
            if is_long and initial.min() >= 0 and abs(initial.sum() - 1) < 1e-12:
                return initial.ravel() / initial.sum()
        faults = Faults()
        with faults.at("initial"):
            row = read_vector(initial, max_order=max(self.order, rates.MAX_STATES))[None]
        faults.check()
        if row.size != self.order:
            raise InputError(f"initial has {row.size} entries. Give {self.order}, one a state.")
        mended, off = balance_rows("initial", row, 1, leaks=self.solver.absorbing)
        faults.add(*sign_faults("initial", row), *off)
        faults.check()
        return mended[0] if exact else mended[0].astype(float)

    def _rewards(self, rewards: ArrayLike) -> np.ndarray:
        try:
            weights = np.asarray(rewards, dtype=float)
        except (TypeError, ValueError):
            weights = np.array(np.nan)
        if weights.ndim > 2 or weights.shape[:1] != (self.order,) or not np.isfinite(weights).all():
            raise InputError(f"rewards must be finite numbers in {self.order} rows, one a state.")
        return weights


def _checked_exits(matrix: SparseMatrix, total: int, absorbing: bool) -> np.ndarray | None:
    """What each row lacks of `total`, if the chain is absorbing."""
    rows, columns, data = matrix.rows, matrix.columns, rounded(matrix.data)
    faults = Faults("generator")
    rule = "It must be 0 or more" if total else "Only the diagonal may be negative"
    for k in np.flatnonzero((data < 0) & ((rows != columns) | bool(total)))[:MAX_LISTED]:
        faults.add(f"row {rows[k] + 1}, column {columns[k] + 1} is negative, {data[k]:g}. {rule}.")
    sums, sizes = (np.bincount(rows, x, matrix.shape[0]) for x in (data, np.abs(data)))
    excess = sums - total if absorbing else np.abs(sums - total)
    # A diagonal that is a sum of blocks can carry the rounding of rates that have cancelled.
    for row in np.flatnonzero(excess > 1e-12 * sizes + 1e-15 * sizes.max())[:MAX_LISTED]:
        wanted = f"{'more than' if absorbing else 'not'} {total}"
        shown = f"{sums[row]:.{15 if total else 6}g}"
        suspect = "entries" if total else "diagonal entry"
        faults.add(f"row {row + 1} sums to {shown}, {wanted}. Check its {suspect}.")
    faults.check()
    if not absorbing:
        return None
    if matrix.data.dtype == object or len(data) <= _MOST_READ_EXACTLY:
        lacks = total - replace(matrix, data=rates.exact_entries(matrix)).row_sums()
    else:
        lacks = total - sums
    # What is within the rounding of a row of floats is no exit.
    noise = 0 if matrix.data.dtype == object else 4e-16 * sizes
    return np.where(lacks > noise, lacks, 0)
