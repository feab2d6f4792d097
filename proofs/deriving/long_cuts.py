"""The solver's view of chains that it does not take as a QBD, in floating point.

Such a chain is cut, so nothing about its high levels is exact. Each view has a `strain`, which is
below 1 only if the cut is too far away to matter at the TOLERANCE.
"""

from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from ...numeric.evaluation.algebras import EXACT
from ...numeric.evaluation.assembly import Assembly
from ...numeric.evaluation.tiling import Tiling
from ...numeric.solvers.conservation import checked_rates
from ...numeric.solvers.infinite.far_levels import Drift, Face, FarLevels
from ...numeric.solvers.infinite.horizon import Horizon, axes_of
from ...numeric.solvers.infinite.regularity import levels_of
from ...symbolic.derivation import derived_formulas as roles
from ...symbolic.notation.layout import Layout
from .specimens import Beyond, Numbers, Specimen

TOLERANCE = 1e-8
DEPTH = 48
_NEGLIGIBLE = 1e-12


def _levels(assembly: Assembly) -> np.ndarray:
    return levels_of(assembly.layout).clip(0).repeat(assembly.counts)


class HighLevel:
    """The moves out of one level: a `far` one, or else one that is far for its longest jumps."""

    def __init__(self, specimen: Specimen, far: bool) -> None:
        self._specimen, self._far = specimen, far
        self._given = specimen.model, specimen.sizes, specimen.evaluator(EXACT)
        self._reach = 4 * (specimen.switch + DEPTH)
        self.level = Horizon(*self._given).far if far else self._reach

    def _drift(self, share: int) -> Drift | None:
        face = Face(*self._given, axes_of(self._specimen.model), 1, self._reach // share, None)
        return FarLevels(face, [[self.level // share]]).drifts()[0]

    @cached_property
    def drift(self) -> Any:
        return self._drift(1)

    @property
    def strain(self) -> float:
        if not (self.drift and (nearer := self._drift(2))):
            return np.inf
        return abs(self.drift.excess - nearer.excess) / (TOLERANCE / 10)

    def pulls(self, degree: int) -> np.ndarray:
        """For each phase, the drift down over a power of the level; or else the rate of resets."""
        model, sizes, evaluate = self._given
        level = self.level if self._far else self._specimen.switch + DEPTH
        floor = level - DEPTH if self._far else None
        assembly = Assembly(Layout(model, sizes, floor=floor, cut=level + 1), evaluate)
        levels, tiles = _levels(assembly), checked_rates(assembly, sums=False)[0].floats
        rates = Tiling(assembly.starts, tiles).sparse()
        targets = levels[rates.columns]
        falls = (levels[rates.rows] - targets) / float(level) ** degree
        weights = falls if self._far else targets <= self._specimen.switch
        return np.bincount(rates.rows, rates.data * weights, assembly.size)[levels == level]


def tail_strain(specimen: Specimen) -> float:
    """For a chain that is cut DEPTH levels past its boundary."""
    heights = _levels(specimen.assembly) - specimen.cut
    return float(specimen.solver.stationary() @ 2.0**heights / _NEGLIGIBLE)


def _as_balls(matrix: np.ndarray) -> np.ndarray:
    return np.frompyfunc(arb, 1, 1)(matrix)


class Estimates(Numbers):
    """π, R and G from the solver's matrix of such a chain."""

    is_cut = False

    @cached_property
    def _generator(self) -> np.ndarray:
        rates = self.specimen.solver.rates.toarray()
        return rates - np.diag(rates.sum(axis=1))

    def _unknown(self, role: str, at: tuple[int, ...]) -> Any:
        solver, heights = self.specimen.solver, _levels(self.specimen.assembly)
        if role == roles.LEVEL:
            return _as_balls(solver.stationary()[None, self.states(at[0])])
        if role == roles.BLOCK:
            rows, columns = map(self.states, at)
            if heights[columns].max(initial=0) == self.specimen.cut:
                raise Beyond
            stays = (rows[:, None] == columns) * float(self.specimen.model.discrete)
            return _as_balls(self._generator[np.ix_(rows, columns)] + stays)
        if role not in (roles.RATE, roles.PASSAGE):
            return super()._unknown(role, at)
        level = 1 if self.groups else self.specimen.switch + 1
        low, high = self.states(level), self.states(level + 1)
        above = np.flatnonzero(heights >= heights[high].min())
        Q, first = self._generator, above.searchsorted(high)
        times = np.linalg.inv(-Q[np.ix_(above, above)])
        if role == roles.RATE:
            return _as_balls(Q[np.ix_(low, above)] @ times[:, first])
        return _as_balls(times[first] @ Q[np.ix_(above, low)])
