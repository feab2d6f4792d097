"""The drifts of levels that repeat, and the refusal of a chain that is not stable."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ....symbolic.errors import ConvergenceError, InputError
from ....symbolic.notation.block_model import BlockModel
from ....symbolic.notation.layout import Layout
from ...evaluation.algebras import fraction
from ...evaluation.assembly import Assembly
from ...evaluation.evaluate import Evaluator
from ...evaluation.sparse import SparseMatrix
from ...evaluation.tiling import Tiling
from ..conservation import checked_rates
from ..digits import significant
from ..general import GeneralSolver
from ..memory import require_bytes
from .regularity import levels_of

CLEAR = 1e-6  # A relative gap between the drifts that the rounding of GTH cannot make.


class UnstableError(InputError):
    """The chain has no stationary vector. `drifts` are the mean speeds up and down the levels."""

    drifts: tuple[Any, Any] = (None, None)


def unstable(model: BlockModel, up: Any, down: Any, where: str) -> UnstableError:
    error = UnstableError(f"{model.name} is not stable: {_compared(model, up, down, where)}")
    error.drifts = up, down
    return error


def doubtful(model: BlockModel, up: Any, down: Any, where: str) -> ConvergenceError:
    """For drifts that suggest instability, and do not show it."""
    return ConvergenceError(
        f"{model.name} is not stable, or else has its mass further out than can be solved: "
        + _compared(model, up, down, where)
    )


def _compared(model: BlockModel, up: Any, down: Any, where: str) -> str:
    pairs = [(_shown(up, digits), _shown(down, digits)) for digits in (6, 10, 15)]
    shown = next((pair for pair in pairs[: 2 + (up >= down)] if pair[0] != pair[1]), pairs[0])
    needed = (
        "Its mean time to absorption is finite" if model.absorbing else "It has a stationary vector"
    )
    return (
        f"{where} the drift up is {shown[0]} and the drift down is {shown[1]}, in levels per "
        f"{'step' if model.discrete else 'unit of time'}. {needed} only if the drift up is the "
        "smaller. Lower the load, or bound the levels."
    )


def _shown(number: Any, digits: int) -> str:
    if isinstance(number, float) or 1e-300 < number < 1e300 or not number:
        return f"{float(number):.{digits}g}"
    return significant(number, digits)


def class_means(
    phases: SparseMatrix, columns: Sequence[np.ndarray], *, exact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The first phase of each closed class, and there the long-run mean of each of `columns`."""
    solver = GeneralSolver.of_rates(SparseMatrix.placed(phases.shape, [(0, 0, phases)]))
    found, start = solver.classes, np.zeros(phases.shape[0], object if exact else float)
    start[found.firsts] = 1
    shares = solver.exact_limit(start) if exact else solver.limit(start)
    values = np.column_stack(columns)
    if exact:
        values = np.frompyfunc(lambda x: fraction(x or 0), 1, 1)(values)
    means = np.zeros((len(found) + 1, len(columns)), start.dtype)
    np.add.at(means, found.labels, shares[:, None] * values)
    return found.firsts, means[:-1]


def reached(assembly: Assembly, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Whether these moves lead to each state from the initial vector, or the first macro-state."""
    initial = Tiling(assembly.starts, assembly.initial_tiles()).row_sums()
    first = np.arange(assembly.counts[assembly.counts > 0][0])
    graph = csr_array((np.ones(len(rows)), (rows, columns)), (assembly.size,) * 2)
    starts = np.flatnonzero(initial) if initial.any() else first
    return np.isfinite(dijkstra(graph, indices=starts, min_only=True))


class Window:
    """Three groups of `span` levels from `start` on, and all that is below them.

    `groups[g]` has the numbers of the states of group g, matched with those of group 0, which rise.
    `members[g]` has its macro-states, and `boundary` those below the groups.
    """

    def __init__(
        self,
        model: BlockModel,
        sizes: Mapping[str, int],
        evaluate: Evaluator,
        start: int,
        span: int,
        *,
        max_memory: float | None = None,
    ) -> None:
        layout = Layout(model, sizes, cut=start + 3 * span - 1, max_memory=max_memory)
        self.assembly = assembly = Assembly(layout, evaluate)
        require_bytes(100 * assembly.size, assembly.size, max_memory)
        self.rates, self.levels = checked_rates(assembly)[0], levels_of(layout)
        # Family by family, the macro-states of each group come in the same order of their indices.
        listed = np.concatenate([layout.members(name)[0] for name in model.families])
        self.group_of = (np.maximum(self.levels, start - 1).astype(int) - start) // span
        members = [listed[self.group_of[listed] == group] for group in range(3)]
        self.members = [x[members[0].argsort()] for x in members]
        self.boundary = np.flatnonzero(self.group_of < 0)
        self.groups = [self.states(x) for x in self.members]
        self.order = len(self.groups[0])
        require_bytes(120.0 * self.order**2, assembly.size, max_memory)

    def states(self, positions: np.ndarray) -> np.ndarray:
        counts = self.assembly.counts[positions]
        firsts = self.assembly.starts[positions] + counts - counts.cumsum()
        return np.arange(counts.sum()) + firsts.repeat(counts)

    def between(
        self, sources: np.ndarray, targets: np.ndarray, exact: bool = False
    ) -> SparseMatrix:
        """The rates from some macro-states to some."""
        tiles = self.rates.tiles if exact else self.rates.floats
        return Tiling(self.rates.starts, tiles).between(sources, targets)

    def blocks(self, *, exact: bool) -> list[SparseMatrix]:
        """The rates from the middle group down, within it and up."""
        return [self.between(self.members[1], group, exact) for group in self.members]

    def resets(self, *, exact: bool) -> tuple[np.ndarray, np.ndarray]:
        """The states below the groups to which every group leads, and the rates, as columns."""
        rates = self.between(self.members[1], self.boundary, exact)
        targets = np.unique(rates.columns)
        columns = rates.among(np.arange(self.order), targets).to_dense()
        return self.states(self.boundary)[targets], columns.astype(object if exact else float)

    def _drifts(self, exact: bool) -> list[tuple[Any, Any, int]]:
        """Up, down and the first phase of each closed class with no reset; the worst first."""
        rates = self.between(self.members[1], np.arange(len(self.levels)), exact)
        rates = replace(rates, rows=self.groups[1][rates.rows])
        place = np.full(self.assembly.size, -1)
        for states in self.groups:
            place[states] = np.arange(self.order)
        kept = place[rates.columns] >= 0
        rows, columns, data = rates.rows[kept], rates.columns[kept], rates.data[kept]
        phases = SparseMatrix((self.order,) * 2, place[rows], place[columns], data)
        levels = self.levels.repeat(self.assembly.counts)
        jumps = (levels[columns] - levels[rows]).astype(int)
        speeds = [
            replace(phases, data=data * (sign * jumps).clip(0).astype(data.dtype)).row_sums()
            for sign in (1, -1)
        ]
        is_reset = np.isin(np.arange(self.order), place[rates.rows[~kept & (rates.data != 0)]])
        speeds.append(is_reset.astype(int).astype(object if exact else float))
        firsts, means = class_means(phases, speeds, exact=exact)
        pairs = zip(means, firsts, strict=True)
        found = [(up, down, first) for (up, down, reset), first in pairs if not reset]
        return sorted(found, key=lambda x: (x[1] - x[0]) / (x[0] + x[1] or 1))

    @cached_property
    def _exact_drifts(self) -> list[tuple[Any, Any, int]]:
        return self._drifts(exact=True)

    @property
    def drifts(self) -> tuple[Any, Any]:
        """Up and down, in levels per unit of time, as Fractions. Resets make down infinite."""
        return self._exact_drifts[0][:2] if self._exact_drifts else (Fraction(0), math.inf)

    def require_stable(self, where: str, *, exactly: bool = False) -> None:
        rising = [x for x in self._clear_drifts(exactly) if x[0] >= x[1]]
        if not rising:
            return
        model, is_reached = self.assembly.layout.model, self._reached_phases()
        for up, down, _ in (x for x in rising if is_reached[x[2]]):
            raise unstable(model, up, down, where)
        state, row = self.assembly.locate(self.groups[0][rising[0][2]])
        raise ConvergenceError(
            f"{model.name} never gets from its start to row {row + 1} of {state}, and from there "
            "it would not drift down. Leave out the states that are not meant to be reached."
        )

    def _reached_phases(self) -> np.ndarray:
        """The groups are taken as one, since a phase may first be reached at any height."""
        merged = np.arange(self.assembly.size)
        for states in self.groups:
            merged[states] = self.groups[0]
        moves = self.rates.sparse()
        rows = np.append(merged[moves.rows[moves.data != 0]], np.arange(len(merged)))
        columns = np.append(merged[moves.columns[moves.data != 0]], merged)
        return reached(self.assembly, rows, columns)[self.groups[0]]

    def _clear_drifts(self, exactly: bool) -> list[tuple[Any, Any, int]]:
        """Floats decide only where they cannot be wrong."""
        if not exactly:
            with suppress(ConvergenceError):
                found = self._drifts(exact=False)
                if all(abs(up - down) > CLEAR * (up + down) + 1e-250 for up, down, _ in found):
                    return found
        return self._exact_drifts
