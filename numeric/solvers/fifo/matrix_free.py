"""The generator as an operator: it acts on vectors, and is never assembled."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....symbolic.notation.block_model import INITIAL
from ....symbolic.notation.calculus import differential, tangent_name
from ....symbolic.notation.ingredients import key
from ..interface import RowMap
from .cores import Cores
from .descent import Recursion
from .queues import Arrays, Node, Space, dense, pull, push, unfit

RESIDUAL = 1e-9


class QueueSolver:
    """A `Solver` whose vectors are in an order of its own: see `positions`.

    `noise` bounds the rounding in a diagonal entry, where a rate may cancel against its own return.
    """

    discrete = False

    def __init__(self, nodes: list[Node], cores: Cores, noise: float, *, many_solves: bool) -> None:
        self.nodes, self.cores, self._noise, self._many_solves = nodes, cores, noise, many_solves
        self.space = Space(nodes, cores.phases)
        self.size = self.space.size

    def derivative(self, tangent: Mapping[str, Any]) -> "QueueSolver":
        """When the ingredients change at these rates: `apply` with dD, and `totals` with df."""
        self._phases  # noqa: B018  (The copy keeps this π.)
        changing, varying = copy(self), frozenset(map(key, tangent))
        rates = self.cores.evaluate.updated({tangent_name(name): x for name, x in tangent.items()})
        changing.cores = replace(
            self.cores, evaluate=rates, turn=partial(differential, varying=varying)
        )
        return changing

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion(self.nodes, self.cores, 0.0, many_solves=self._many_solves)

    @cached_property
    def largest_rate(self) -> float:
        stays = {node.stay for node in self.nodes}
        return max(float(-self.cores.matrix(stay).diagonal().min()) for stay in stays)

    def apply(self, row: np.ndarray) -> np.ndarray:
        result = np.zeros_like(row)
        sources, targets = self.space.views(row[None]), self.space.views(result[None])
        for link in (link for node in self.nodes for link in node.links):
            if (matrix := self.cores.matrix(link.core)) is not None:
                push(link, matrix, sources[link.source], targets[link.target])
        return result

    def apply_right(self, column: np.ndarray) -> np.ndarray:
        result = np.zeros_like(column)
        sources, targets = self.space.views(result[None]), self.space.views(column[None])
        for link in (link for node in self.nodes for link in node.links):
            pull(link, self.cores.matrix(link.core), sources[link.source], targets[link.target])
        return result

    @cached_property
    def _phases(self) -> Arrays:
        """π on each macro-state, summed over its queues, once πD = 0 is seen to hold so summed."""
        times = self._recursion.long_run[0]
        phases = {node: by_front.sum(axis=1) for node, by_front in times.items()}
        residuals = {node: np.zeros(self.cores.phases(node.kind)) for node in self.nodes}
        for core, node, target in (link for reached in times for link in reached.links):
            flow = (times[node].ravel() if core.front > 1 else phases[node]) @ self.cores.matrix(
                core
            )
            residuals[target] += flow.reshape(core.end, -1).sum(axis=0) if core.end > 1 else flow
        for node, residual in residuals.items():
            scale = self._noise - RESIDUAL * self.cores.matrix(node.stay).diagonal()
            allowed = phases.get(node, 0) * scale + 1e-280
            if not (np.abs(residual) <= allowed).all():
                raise unfit(f"its π misses πD = 0 on {node.state} by {np.abs(residual).max():.1e}")
        return phases

    def stationary(self) -> np.ndarray:
        self._phases  # noqa: B018  (It raises unless π balances.)
        return self._recursion.expand(self._recursion.long_run[1], np.zeros(self.size))

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        return self._recursion.solve_left(row)

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        return self._recursion.solve_right(column)

    def resolvent(self, shift: float) -> RowMap:
        solve = Recursion(self.nodes, self.cores, shift, many_solves=True).solve_left
        # The map is linear, so one row that is nowhere 0 shows whether it is that of the blocks.
        row = np.linspace(1, 2, self.size)
        found = solve(row)
        residual = np.abs(shift * found - self.apply(found) - row).sum()
        if not residual <= (RESIDUAL * (shift + self.largest_rate) + self._noise) * found.sum():
            raise unfit(f"its resolvent misses by {residual / row.sum():.1e}")
        return solve

    def initial(self) -> np.ndarray:
        """φ."""
        row = np.zeros(self.size)
        for node, span in self.space.spans.items():
            for part in (part for part in node.segments if part.name == INITIAL):
                given = dense(self.cores.value(part.formula, node.state.point))
                row[span] += given[0, self.cores.positions(node.kind, node.queues).ravel()]
        return row

    def totals(self, row: np.ndarray | None = None) -> np.ndarray:
        """The observed rates and then the mass of each macro-state: of `row`, or else of π."""
        if row is None:
            phases = self._phases
        else:
            phases = {node: x[0].sum(axis=1) for node, x in self.space.views(row[None]).items()}
        rates = sum(part @ self.cores.observables(node) for node, part in phases.items())
        masses = [phases[node].sum() if node in phases else 0.0 for node in self.nodes]
        return np.concatenate([rates, masses])

    def column(self, weights: np.ndarray) -> np.ndarray:
        """The reward in each state of the measure `weights` @ totals."""
        rates, masses = np.split(weights, [len(self.cores.observed)])
        nodes = zip(self.nodes, masses, strict=True)
        parts = [(self.cores.observables(n) @ rates + mass).repeat(n.queues) for n, mass in nodes]
        return np.concatenate(parts)

    def positions(self) -> np.ndarray:
        spans, within = self.space.spans.items(), self.cores.positions
        return np.concatenate([span.start + within(x.kind, x.queues).ravel() for x, span in spans])
