"""A QBD whose parameters stay symbols.

R is a rational function when every move down ends in the same distribution r of phases, as in
M/PH/1. Then G = e r, and R = U (-(A + U G))⁻¹ for the blocks U up and A within a level.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...symbolic.errors import InputError, TooLargeError
from ...symbolic.notation.layout import Layout
from ..evaluation.assembly import Assembly
from ..measuring.endless import Repeating
from ..measuring.measurer import Measurer
from ..solvers.infinite import Geometric
from ..solvers.infinite.regularity import levels_of
from .unevaluated import MOST_RECURRENT_STATES, NotRational, Unevaluated


class UnevaluatedLevels(Unevaluated):
    def _check(self) -> None:
        if not isinstance(found := self.analysis.solver, Geometric):
            raise NotRational
        if len(found.head) > MOST_RECURRENT_STATES:
            raise TooLargeError(
                f"its first levels have {len(found.head):,} states, and the limit is "
                f"{MOST_RECURRENT_STATES}"
            )

    def _cut(self, groups: int) -> Assembly:
        qbd, system = self.analysis.solver.qbd, self.system
        layout = Layout(system.model, system.sizes, cut=qbd.start + groups * qbd.span - 1)
        return Assembly(layout, system.evaluator())

    @cached_property
    def _solved(self) -> Repeating:
        qbd, window, field = self.analysis.solver.qbd, self._cut(3), self.field
        generator = window.generator().to_dense() * field.number(1)
        levels = levels_of(window.layout).clip(qbd.start - 1).repeat(window.counts)
        groups = (levels - qbd.start) // qbd.span
        down, local, up = (generator[np.ix_(groups == 1, groups == k)] for k in range(3))
        if (
            generator[groups < 0][:, groups > 0].any()
            or generator[groups == 1][:, groups < 0].any()
        ):
            raise NotRational
        passage, self._blocks = np.tile(way_of(down), (len(down), 1)), (down, local, up)
        rate = up @ field.inverse(-(local + up @ passage))
        watched = generator[np.ix_(groups <= 0, groups <= 0)]
        watched[np.ix_(qbd.group, qbd.group)] += up @ passage
        head = self.weights_of({at: x for at, x in np.ndenumerate(watched) if x}, len(watched))
        beyond = head[qbd.group] @ rate @ field.inverse(field.eye(len(rate)) - rate)
        head = head / (head.sum() + beyond.sum())
        return _Levels(self, self._cut(1), Geometric(qbd, head, rate, passage, 1.0))

    def solve(self) -> None:
        self._solved  # noqa: B018

    def margin(self) -> Any:
        down, local, up = self._blocks
        moves = {at: x for at, x in np.ndenumerate(down + local + up) if x}
        try:
            return self.weights_of(moves, len(up)) @ (down - up).sum(axis=1)
        except InputError:  # The phases have several closed classes.
            return None

    def measure(self, name: str) -> Any:
        return Measurer(self._solved).value(self.analysis.formula(name))[0, 0]


class _Levels(Repeating):
    def __init__(self, chain: Any, head: Assembly, solution: Geometric) -> None:
        super().__init__(chain.system, solution)
        self.assembly, self._numbers = head, chain.field


def way_of(block: np.ndarray) -> np.ndarray:
    """The distribution in which each row of a block of rank one ends."""
    ways = [row / row.sum() for row in block if row.any()]
    if not ways or any((way != ways[0]).any() for way in ways):
        raise NotRational
    return ways[0]
