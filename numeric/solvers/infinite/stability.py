"""The drifts of levels that repeat, and the refusal of a chain that is not stable."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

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


def unstable(model: BlockModel, up: Any, down: Any, where: str, doubt: str = "") -> UnstableError:
    pairs = [(_shown(up, digits), _shown(down, digits)) for digits in (6, 10, 15)]
    shown = next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])
    error = UnstableError(
        f"{model.name} is not stable{doubt}: {where} the drift up is {shown[0]} and the drift down "
        f"is {shown[1]}, in levels per {'step' if model.discrete else 'unit of time'}. It has a "
        "stationary vector only if the drift up is the smaller. Lower the load, or bound the "
        "levels."
    )
    error.drifts = up, down
    return error


def _shown(number: Any, digits: int) -> str:
    if isinstance(number, float) or 1e-300 < number < 1e300 or not number:
        return f"{float(number):.{digits}g}"
    return significant(number, digits)


class Window:
    """Three groups of `span` levels from `start` on, and with no `floor` all that is below them.

    `groups[g]` has the numbers of the states of group g, matched with those of group 0, which rise.
    """

    def __init__(
        self,
        model: BlockModel,
        sizes: Mapping[str, int],
        evaluate: Evaluator,
        start: int,
        span: int,
        *,
        floor: int | None = None,
        max_memory: float | None = None,
    ) -> None:
        layout = Layout(model, sizes, floor=floor, cut=start + 3 * span - 1, max_memory=max_memory)
        self.assembly = assembly = Assembly(layout, evaluate)
        require_bytes(100 * assembly.size, assembly.size, max_memory)
        self.rates, self.levels = checked_rates(assembly)[0], levels_of(layout)
        # Family by family, the macro-states of each group come in the same order of their indices.
        listed = np.concatenate([layout.members(name)[0] for name in model.families])
        self.group_of = (np.maximum(self.levels, start - 1).astype(int) - start) // span
        members = [listed[self.group_of[listed] == group] for group in range(3)]
        self.groups = [self._states(x[members[0].argsort()]) for x in members]
        self.order = len(self.groups[0])
        require_bytes(120.0 * self.order**2, assembly.size, max_memory)

    def _states(self, positions: np.ndarray) -> np.ndarray:
        counts = self.assembly.counts[positions]
        firsts = self.assembly.starts[positions] + counts - counts.cumsum()
        return np.arange(counts.sum()) + firsts.repeat(counts)

    def rows(self, group: int, *, exact: bool) -> SparseMatrix:
        """The rates out of a group, or at -1 out of all that is below the groups."""
        tiles = self.rates.tiles if exact else self.rates.floats
        parts = [tile.at(np.flatnonzero(self.group_of[tile.sources] == group)) for tile in tiles]
        return Tiling(self.rates.starts, parts).sparse()

    def blocks(self, *, exact: bool) -> list[np.ndarray]:
        """The rates from the middle group down, within it and up, as dense matrices."""
        rates = self.rows(1, exact=exact)
        blocks = (rates.among(self.groups[1], group).to_dense() for group in self.groups)
        return [block.astype(object if exact else float, copy=False) for block in blocks]

    def _middle(self, exact: bool) -> tuple[SparseMatrix, SparseMatrix, np.ndarray]:
        rates, place = self.rows(1, exact=exact), np.zeros(self.assembly.size, int)
        for states in self.groups:
            place[states] = np.arange(self.order)
        phases = SparseMatrix(
            (self.order,) * 2, place[rates.rows], place[rates.columns], rates.data
        )
        return rates, phases, self.group_of.repeat(self.assembly.counts)[rates.columns]

    def _drifts(self, exact: bool) -> tuple[Any, Any]:
        """Those of the closed class of phases that is the least stable."""
        rates, phases, _ = self._middle(exact)
        levels = self.levels.repeat(self.assembly.counts)
        jumps = (levels[rates.columns] - levels[rates.rows]).astype(int)
        speeds = [
            replace(
                phases, data=phases.data * (sign * jumps).clip(0).astype(phases.data.dtype)
            ).row_sums()
            for sign in (1, -1)
        ]
        summed = SparseMatrix.placed(phases.shape, [(0, 0, phases)])
        solver, found = GeneralSolver.of_rates(summed), []
        for first in solver.classes.firsts:
            start = (np.arange(self.order) == first).astype(int)
            shares = (
                solver.exact_limit(start.astype(object)) if exact else solver.limit(start * 1.0)
            )
            found.append([shares @ (np.array([*map(fraction, x)]) if exact else x) for x in speeds])
        up, down = max(found, key=lambda pair: (pair[0] - pair[1]) / (sum(pair) or 1))
        return up, down

    @cached_property
    def drifts(self) -> tuple[Any, Any]:
        """Up and down, in levels per unit of time, as Fractions."""
        return self._drifts(exact=True)

    def is_stable(self) -> bool:
        return not self.order or operator.lt(*self._clear_drifts(exactly=False))

    def require_stable(self, where: str, *, exactly: bool = False) -> None:
        if self.order and operator.ge(*(drifts := self._clear_drifts(exactly))):
            raise unstable(self.assembly.layout.model, *drifts, where)

    def _clear_drifts(self, exactly: bool) -> tuple[Any, Any]:
        """Floats decide only where they cannot be wrong."""
        try:
            up, down = (0.0, 0.0) if exactly else map(float, self._drifts(exact=False))
        except ConvergenceError:
            up = down = 0.0
        return self.drifts if abs(up - down) <= CLEAR * (up + down) + 1e-250 else (up, down)
