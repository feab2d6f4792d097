"""The block recursion of Section 4.1, one level at a time and without inverting any D_kk.

A new system differs from the last only in its shock phase, so D_1n has rank at most t. The
recursion therefore carries t rows down the levels, and closes with a chain of t states.
"""

from functools import cached_property

import numpy as np

from ....symbolic.standby.parameters import upsilon
from ...solvers import gth
from .cores import Cores, Space, pull, push
from .level import SMALL, Level, Stages
from .topology import Node, Topology

Arrays = dict[Node, np.ndarray]


class Recursion:
    """Solves with D - shift I. Whole vectors are rows over `space`, phases before queues."""

    def __init__(
        self, topology: Topology, cores: Cores, *, shift: float = 0.0, direct: int = SMALL
    ) -> None:
        self.cores, self.shift = cores, shift
        self.space = Space(topology.nodes, cores.phases)
        self._stages = Stages(cores, shift)
        self._levels = [Level(nodes, self._stages, direct) for nodes in topology.levels]
        self._first = topology.nodes[0]
        top = self._levels[0]
        renewals = np.zeros((cores.evaluate.orders["t"], top.space.size))
        self._new_system = np.kron(np.eye(len(renewals)), cores.evaluate(upsilon))
        top.space.views(renewals)[self._first][:, :, 0] = self._new_system
        self.loses_units = any(stage.outputs[-1].any() for stage in top.stages.values())
        if not self.loses_units:
            self._levels, renewals = [top], self._cut_open(top, renewals)

        # For each kind of renewal: the fresh starts and the times until the next, and its kind.
        self._starts, self._times, self._returns = self._descend(renewals, {})
        self._lengths = np.sum([times.sum(axis=1) for times in self._times.values()], axis=0)

    @staticmethod
    def _cut_open(level: Level, renewals: np.ndarray) -> np.ndarray:
        """With no loss D_nn is singular; visits to one likely state serve as the renewals."""
        level.cut = level.likely_state(renewals)
        return np.eye(1, level.space.size, level.loop_start + level.cut)

    def _descend(
        self, inflow: np.ndarray, sources: Arrays
    ) -> tuple[list[np.ndarray], Arrays, np.ndarray]:
        starts: list[np.ndarray] = []
        times: Arrays = {}
        renewed = np.zeros((len(inflow), self._new_system.shape[1], 1))
        for level, lower in zip(self._levels, [*self._levels[1:], None], strict=True):
            outflow = np.zeros((len(inflow), lower.space.size if lower else 0))
            below = lower.space.views(outflow) if lower else {self._first: renewed}
            if sources:
                targets = level.space.views(inflow)
                for node, time in self._forward(level, sources).items():
                    for link, ends in (node.queueing, targets), (node.loss, below):
                        if link and link.target in ends:
                            push(link, self.cores.before_fresh(link.core), time, ends[link.target])
            starts.append(level.visits(inflow))
            times |= level.outcome(inflow, below)
            inflow = outflow
        by_shock_phase = renewed.reshape(len(renewed), len(self._new_system), -1).sum(axis=2)
        return starts, times, by_shock_phase if self.loses_units else np.ones((len(renewed), 1))

    def _forward(self, level: Level, sources: Arrays) -> Arrays:
        """The time spent, from `sources`, until a fresh unit goes online."""
        times: Arrays = {}
        for node in level.nodes:
            entering = sources[node].copy()
            for link in node.moves_in:
                push(link, self.cores.matrix(link.core), times[link.source], entering)
            times[node] = self._stages.sojourn(node).T @ entering
        return times

    def _backward(self, level: Level, rates: Arrays, *ends: Arrays) -> Arrays:
        """The reward until a fresh unit goes online, and then its value in `ends`."""
        values: Arrays = {}
        for node in reversed(level.nodes):
            earned = rates[node].copy()
            for link in node.moves:
                pull(link, self.cores.matrix(link.core), earned, values[link.target])
            for restart, known in zip((node.loss, node.queueing), ends, strict=False):
                if restart and restart.target in known:
                    matrix = self.cores.before_fresh(restart.core)
                    pull(restart, matrix, earned, known[restart.target])
            values[node] = self._stages.sojourn(node) @ earned
        return values

    def _expand(self, starts: list[np.ndarray], source: np.ndarray) -> np.ndarray:
        """Overwrite `source` with the time spent from it and from the fresh `starts`."""
        arrays = self.space.views(source[None])
        for level, counts in zip(self._levels, starts, strict=True):
            for node, count in level.space.views(counts[None]).items():
                arrays[node] += self.cores.fresh(node.kind).T @ count
            for node, time in self._forward(level, arrays).items():
                arrays[node][:] = time
        return source

    @cached_property
    def _renewal_rates(self) -> np.ndarray:
        shares = gth.stationary(self._returns)
        return shares / (shares @ self._lengths)

    def stationary_phases(self) -> Arrays:
        """π on each macro-state that is reached, summed over its queues."""
        return {node: self._renewal_rates @ times for node, times in self._times.items()}

    def stationary(self) -> np.ndarray:
        """π in full."""
        starts = [self._renewal_rates @ counts for counts in self._starts]
        return self._expand(starts, np.zeros(self.space.size))

    @cached_property
    def _closure(self) -> gth.Elimination:
        """I minus the chain of renewals. Unshifted it is singular, so one state is pinned."""
        exits = self.shift * self._lengths
        if not self.shift:
            exits[self._renewal_rates.argmax()] = 1.0
        return gth.Elimination(self._returns, exits)

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        """An x with x (shift I - D) = row. Unshifted, the row must sum to 0."""
        nothing = np.zeros((1, self._levels[0].space.size))
        starts, _, renewed = self._descend(nothing, self.space.views(row[None]))
        renewals = self._closure.solve_left(renewed[0] * self.loses_units)
        totals = [own[0] + renewals @ each for own, each in zip(starts, self._starts, strict=True)]
        return self._expand(totals, row.copy())

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        """An h with -D h = column, where π column = 0: the adjoint solve."""
        rates, result = self.space.views(column[None]), np.zeros((1, self.space.size))
        arrays = self.space.views(result)

        def ascend(below: Arrays, *, final: bool) -> np.ndarray:
            for level in reversed(self._levels):
                starts = np.empty((1, level.space.size))
                own = level.space.views(starts)
                for node, value in self._backward(level, rates, below).items():
                    own[node][:] = self.cores.fresh(node.kind) @ value
                level.values(starts)
                if final:
                    for node, value in self._backward(level, rates, below, own).items():
                        arrays[node][:] = value
                below = own
            return self._new_system @ below[self._first].ravel()

        # The value of a new system is needed only up to a constant, so one kind needs none.
        new_system = {}
        if len(self._returns) > 1:
            by_shock_phase = self._closure.solve_right(ascend({}, final=False))
            start = by_shock_phase[self.cores.shock_phases(self._first.kind)]
            new_system[self._first] = start[None, :, None]
        ascend(new_system, final=True)
        return result[0]
