"""The solver of any finite chain. It finds the structure from the rates; the user picks nothing."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from ...symbolic.errors import ConvergenceError, InputError
from ...symbolic.notation.vectorised import classes, groups
from ..evaluation.algebras import fraction
from ..evaluation.assembly import Assembly
from ..evaluation.sparse import SparseMatrix, rounded
from ..evaluation.tiling import Tiling
from ..reading.entries import read_entry
from ..reading.faults import listed
from . import exact as exactly
from .classes import ClosedClasses
from .conservation import checked_initial, checked_rates
from .elimination import relaxation
from .elimination.factors import Factors, stacked_sojourn_times
from .elimination.planning import Plan
from .interface import Progress, RowMap
from .memory import require_bytes
from .rates import exact_entries, numbers
from .threads import one_blas_thread

# The rates between states and the exits, in fmpq.
ExactRates = Callable[[], tuple[SparseMatrix, np.ndarray]]


def solver_for(
    assembly: Assembly, *, max_memory: float | None = None, progress: Progress | None = None
) -> "GeneralSolver":
    """The solver of an assembly in exact numbers, once it is shown that its blocks form a chain."""
    model = assembly.layout.model
    if not assembly.size:
        raise InputError(f"{model.name} has no states at these sizes.")
    # A row of a block in exact numbers takes some 2 kB, and blocks of one size are mostly shared.
    shared = assembly.counts[classes([assembly.counts], len(assembly.counts))[1]].sum()
    require_bytes(50 * assembly.size + 2000.0 * shared, assembly.size, max_memory)
    # Where long jumps are left out, the rows cannot sum to exactly 0.
    rates, exits = checked_rates(assembly, sums=model.absorbing or not assembly.layout.is_short)

    def exact_rates() -> tuple[SparseMatrix, np.ndarray]:
        require_bytes(150 * rates.entries, rates.size, max_memory)
        return rates.sparse(), (exits or Tiling(rates.starts, [])).sparse().row_sums()

    leaving = None if exits is None else exits.row_sums()
    solver = GeneralSolver(rates, leaving, exact_rates, max_memory, progress)
    solver.discrete, solver.initial = model.discrete, checked_initial(assembly)
    solver.exact_initial = assembly.initial
    return solver


def left_solver(rates: SparseMatrix, exits: np.ndarray) -> RowMap:
    """The map from b to the x with x M = b, for the M of `gth`: in fmpq if the rates are exact."""
    solver = GeneralSolver.of_rates(rates, exits)
    return solver.exact_solve_left if rates.data.dtype == object else solver.solve_left


class GeneralSolver:
    """A `Solver` for rates that are not negative and have no diagonal.

    With `exits`, the rate of absorption from each state, the chain is absorbing.
    """

    def __init__(
        self,
        rates: Tiling,
        exits: np.ndarray | None,
        exact_rates: ExactRates,
        max_memory: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        floats = Tiling(rates.starts, rates.floats)
        self._plan = Plan(floats, max_memory, progress or _silent)
        self.size, self.exits, self.absorbing = rates.size, exits, exits is not None
        self._exact_rates, self.max_memory = exact_rates, max_memory
        self.discrete = False
        self.initial: np.ndarray | None = None
        self.exact_initial: Callable[[], np.ndarray | None] = lambda: None

    @classmethod
    def of_rates(
        cls, rates: Any, exits: np.ndarray | None = None, **options: Any
    ) -> "GeneralSolver":
        """From a SparseMatrix or a SciPy array, unchecked. The diagonal is ignored."""
        if not isinstance(rates, SparseMatrix):
            rates = coo_array(rates)
            rates = SparseMatrix(rates.shape, rates.row, rates.col, rates.data)
        kept = (rates.rows != rates.columns) & (rates.data != 0)
        rates = rates.only(kept)

        def exact_rates() -> tuple[SparseMatrix, np.ndarray]:
            require_bytes(300 * len(rates.data), rates.shape[0], options.get("max_memory"))
            leaving = np.zeros(rates.shape[0], object) if exits is None else exits
            return replace(rates, data=numbers(exact_entries(rates), True)), leaving

        floats = Tiling.of_entries(replace(rates, data=rounded(rates.data)))
        return cls(
            floats, None if exits is None else rounded(np.asarray(exits)), exact_rates, **options
        )

    @property
    def method(self) -> str:
        """How the last solve was made."""
        return self._plan.method

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know of the accuracy of π."""
        return (relaxation.NOTE,) if self.method == relaxation.METHOD else ()

    @property
    def rates(self) -> csr_array:
        return self._plan.matrix

    @cached_property
    def totals(self) -> np.ndarray:
        """Minus the diagonal of D."""
        return self._plan.rates.row_sums() + (0 if self.exits is None else self.exits)

    @cached_property
    def largest_rate(self) -> float:
        return float(self.totals.max())

    @cached_property
    def classes(self) -> ClosedClasses:
        return ClosedClasses(self.rates, self.exits)

    @cached_property
    def closed_classes(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(states.tolist()) for states in self.classes.members)

    @cached_property
    def transitions(self) -> csr_array:
        """P, in discrete time."""
        return csr_array(self.rates + diags_array((1 - self.totals).clip(0)))

    def positions(self) -> np.ndarray:
        return np.arange(self.size)

    def apply(self, row: np.ndarray) -> np.ndarray:
        return self._transposed @ row - self.totals * row

    def apply_right(self, column: np.ndarray) -> np.ndarray:
        return self._plan.rates.right(column) - self.totals * column

    def resolvent(self, shift: float) -> RowMap:
        if not shift:
            return self.solve_left
        exits = np.full(self.size, shift) + (0 if self.exits is None else self.exits)
        with one_blas_thread():
            factors = self._plan.factorise(exits)
        return one_blas_thread()(factors.solve_left)

    @one_blas_thread()
    def solve_left(self, row: np.ndarray) -> np.ndarray:
        return _finite(self._factors.solve_left, row)

    @one_blas_thread()
    def solve_right(self, column: np.ndarray) -> np.ndarray:
        return _finite(self._factors.solve_right, column)

    def stationary(self) -> np.ndarray:
        return self._stationary

    @one_blas_thread()
    def limit(self, start: np.ndarray | None) -> np.ndarray:
        """The long-run share of time in each state. One closed class needs no `start`."""
        if not self.absorbing and self._unique is not None:
            return self._unique.copy()
        found, passing = self.classes, self.classes.passing
        if start is None or (len(found) == 1 and not self.absorbing):
            found.require_one()
            return self._mixture(np.ones(len(found)))

        def arrivals() -> np.ndarray:
            rows = self.rates[passing]
            exits = rows @ (found.labels >= 0) + (0 if self.exits is None else self.exits[passing])
            return self._part(rows[:, passing], exits).solve_left(start[passing]) @ rows

        return self._mixture(found.masses(start, arrivals))

    def exact_stationary(self) -> np.ndarray:
        return self.exact_limit(self.exact_initial())

    def exact_limit(self, start: np.ndarray | None) -> np.ndarray:
        """`limit` in Fractions."""
        (rates, exits), found, passing = self.exact, self.classes, self.classes.passing
        if start is None or (len(found) == 1 and not self.absorbing):
            found.require_one()
            masses = np.ones(len(found), object)
        else:
            row = numbers(start, exact=True)

            def arrivals() -> np.ndarray:
                (inside, leaving), times = exactly.among(rates, passing), np.zeros_like(row)
                times[passing] = exactly.left_solver(inside, leaving + exits[passing])(row[passing])
                return exactly.times(times, rates)

            masses = found.masses(row, arrivals)
        limit = np.zeros(self.size, object)
        for states, mass in zip(found.members, masses, strict=True):
            if mass and len(states) > 1:
                mass = exactly.irreducible_stationary(exactly.among(rates, states)[0]) * mass
            limit[states] = mass
        return np.array([fraction(x) for x in limit], object)

    def exact_solve_left(self, row: np.ndarray) -> np.ndarray:
        """`solve_left` of an absorbing chain, in fmpq."""
        return self._exact_solver(numbers(row, exact=True))

    @cached_property
    def exact(self) -> tuple[SparseMatrix, np.ndarray]:
        """The rates between states and the exits, in fmpq."""
        rates, exits = self._exact_rates()
        if not len(rates.data):  # With no rate at all, nothing has made its entries exact.
            rates = SparseMatrix.from_dense(np.zeros(rates.shape, object))
        return rates, numbers(exits if exits.dtype == object else map(read_entry, exits), True)

    @cached_property
    def _exact_solver(self) -> RowMap:
        self._require_absorption()
        return exactly.left_solver(*self.exact)

    @cached_property
    def _transposed(self) -> csr_array:
        return self.rates.T.tocsr()

    @cached_property
    def _stationary(self) -> np.ndarray:
        return self.limit(self.initial)

    @cached_property
    def _unique(self) -> np.ndarray | None:
        """π, unless the chain is reducible and elimination shows it. The graph is dearer."""

        def is_reducible() -> bool:
            return bool(self.classes.labels.any())

        try:
            return self._plan.stationary(is_reducible)
        except ConvergenceError:
            if is_reducible():
                return None
            raise

    @cached_property
    def _factors(self) -> Factors:
        """D is singular unless it is absorbing, so the likeliest state is given an exit."""
        if self.exits is not None:
            try:
                return self._plan.factorise(self.exits)
            except ConvergenceError:
                self._require_absorption()
                raise
        pi, exits = self.stationary(), np.zeros(self.size)
        pins = np.array([pi.argmax()])
        if self._unique is None:
            labels = self.classes.labels
            if (labels[pi > 0] != labels[pins[0]]).any():
                raise ConvergenceError("The chain does not settle in one closed class of states.")
            pins = np.append(np.delete(self.classes.firsts, labels[pins[0]]), pins)
        exits[pins] = self.largest_rate or 1.0
        return self._plan.factorise(exits)

    def _require_absorption(self) -> None:
        if len(self.classes):
            rows = listed((self.classes.members[0] + 1).tolist())
            raise InputError(
                f"The chain is never absorbed from the rows {rows}, so the time would be "
                "infinite. Give such a row an exit rate, or a rate into a state that has one."
            )

    def _part(self, rates: csr_array, exits: np.ndarray | None = None) -> "GeneralSolver":
        return self.of_rates(rates, exits, max_memory=self.max_memory, progress=self._plan.progress)

    def _mixture(self, masses: np.ndarray) -> np.ndarray:
        """The stationary vectors of the closed classes, with these weights."""
        found, limit = self.classes, np.zeros(self.size)
        sizes, reached = np.bincount(found.labels + 1)[1:], np.flatnonzero(masses)
        by_class = found.labels.argsort(kind="stable")[len(found.passing) :]
        for alike in groups(classes([sizes[reached]], len(reached))[0]):
            numbers, size = reached[alike], sizes[reached[alike[0]]]
            states = by_class[(sizes.cumsum() - sizes)[numbers, None] + np.arange(size)]
            is_many = size == 1 or (len(numbers) > 20 and size < 64)
            shares = self._many(states) if is_many else np.full(states.shape, np.nan)
            for k in np.flatnonzero(~np.isfinite(shares).all(axis=1)):
                shares[k] = self._part(self.rates[states[k]][:, states[k]]).stationary()
            limit[states] = masses[numbers, None] * shares
        return limit

    @np.errstate(all="ignore")
    def _many(self, states: np.ndarray) -> np.ndarray:
        """π of many small classes of one size, each a row of `states`, from their first states."""
        (count, size), flat = states.shape, states.ravel()
        weights = np.ones((count, size))
        if size > 1:
            entries, blocks = self.rates[flat][:, flat].tocoo(), np.zeros((count * size, size))
            blocks[entries.row, entries.col % size] = entries.data
            blocks = blocks.reshape(count, size, size)
            times = stacked_sojourn_times(blocks[:, 1:, 1:], blocks[:, 1:, 0])
            weights[:, 1:] = np.einsum("ki,kij->kj", blocks[:, 0, 1:], times)
        return weights / weights.sum(axis=1, keepdims=True)


def _silent(share: float) -> None:
    pass


@np.errstate(over="ignore", invalid="ignore")
def _finite(solve: RowMap, vector: np.ndarray) -> np.ndarray:
    result = solve(np.asarray(vector, float))
    if not np.isfinite(result).all():
        raise ConvergenceError("The time to leave a set of states overflows float64.")
    return result
