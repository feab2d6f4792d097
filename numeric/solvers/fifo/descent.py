"""The block recursion down the levels, without inverting any level's diagonal block.

The block from the last level back to the first has a low rank. So the recursion carries a row for
each way to start anew down the levels, and closes with the chain of those ways.
"""

from itertools import groupby
from typing import Any

import numpy as np

from ..renewals import Cycle, Renewals, factored
from .cores import Cores
from .fresh_starts import Level
from .queues import Arrays, Node, Space, pull, push, unfit

COSTLY = 10_000  # Past this many fresh starts in a level, each further row adds to the time.


class Recursion(Renewals):
    """Solves with D - shift I. Whole vectors are rows over `space`, phases before queues."""

    def __init__(self, nodes: list[Node], cores: Cores, shift: float, *, many_solves: bool) -> None:
        self.cores, self.space = cores, Space(nodes, cores.phases)
        stages: dict[Any, Any] = {}
        levels = (list(level) for _, level in groupby(nodes, lambda node: node.state.at[0]))
        self._levels = [Level(x, cores, shift, stages, many_solves=many_solves) for x in levels]
        top, self._first = self._levels[0], nodes[0]
        restarts = [node.loss for node in self._levels[-1].nodes if node.loss]
        if any(link.target is not self._first for link in restarts):
            raise unfit("the chain does not start anew in the first macro-state")
        self.descends = any(stage.outputs[-1].any() for stage in top.stages.values())
        self._kinds, self._ways = factored(
            np.concatenate([cores.before_fresh(link.core) for link in restarts]),
            cores.open_phases(self._first.kind),
        )
        if not self.descends:
            # The top level is closed; visits to one likely state serve as the renewals.
            self._levels, start = [top], np.zeros((1, top.space.size))
            start[:, top.space.spans[self._first]] = 1
            top.cut_at_likely_state(top.along_lead_in(start), 20 + 2 * len(top.nodes))
        count = len(self._ways) if self.descends else 1
        super().__init__(count, shift, costly=top.size > COSTLY and not many_solves)

    def cycle(
        self,
        mixes: np.ndarray,
        *,
        rough: bool = False,
        near: Cycle | None = None,
        sources: Any = None,
    ) -> Cycle:
        top = self._levels[0]
        inflow = np.zeros((len(mixes), top.space.size))
        if top.cut is None:
            inflow[:, top.space.spans[self._first]] = mixes @ self._ways
        else:
            inflow[:, top.loop_start + top.cut] = mixes[:, 0]
        starts: list[np.ndarray] = []
        times: Arrays = {}
        renewed = np.zeros((len(inflow), len(self._kinds), 1))
        for level, lower in zip(self._levels, [*self._levels[1:], None], strict=True):
            outflow = np.zeros((len(inflow), lower.space.size if lower else 0))
            below = lower.space.views(outflow) if lower else {self._first: renewed}
            if sources:
                targets = level.space.views(inflow)
                for node, time in self._forward(level, sources).items():
                    for link, ends in (node.queueing, targets), (node.loss, below):
                        if link and link.target in ends:
                            push(link, self.cores.before_fresh(link.core), time, ends[link.target])
            loop = level.along_lead_in(inflow)
            start = near.counts[len(starts)][:, level.loop_start :] if near else None
            # The top levels cost the most, and the next renewal owes them the least.
            loop[:] = level.visits(loop, start, rough=rough and 12 * level.size > top.size)
            starts.append(inflow)
            times |= level.outcome(inflow, below)
            inflow = outflow
        returns = renewed[:, :, 0] @ self._kinds if self.descends else mixes
        return Cycle(returns, times, starts)

    def _forward(self, level: Level, sources: Arrays) -> Arrays:
        """The time spent, from `sources`, until a fresh start."""
        times: Arrays = {}
        for node in level.nodes:
            entering = sources[node].copy()
            for link in node.moves_in:
                push(link, self.cores.matrix(link.core), times[link.source], entering)
            times[node] = level.stages[node].sojourn.T @ entering
        return times

    def _backward(self, level: Level, rates: Arrays, *ends: Arrays) -> Arrays:
        """The reward until a fresh start, and then its value in `ends`."""
        values: Arrays = {}
        for node in reversed(level.nodes):
            earned = rates[node].copy()
            for link in node.moves:
                pull(link, self.cores.matrix(link.core), earned, values[link.target])
            for restart, known in zip((node.loss, node.queueing), ends, strict=False):
                if restart and restart.target in known:
                    matrix = self.cores.before_fresh(restart.core)
                    pull(restart, matrix, earned, known[restart.target])
            values[node] = level.stages[node].sojourn @ earned
        return values

    def expand(self, starts: list[np.ndarray], source: np.ndarray) -> np.ndarray:
        """Overwrite `source` with the time spent from it and from the fresh `starts`."""
        arrays = self.space.views(source[None])
        for level, counts in zip(self._levels, starts, strict=True):
            for node, count in level.space.views(counts[None]).items():
                arrays[node] += self.cores.fresh(node.kind).T @ count
            for node, time in self._forward(level, arrays).items():
                arrays[node][:] = time
        return source

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        """An x with x (shift I - D) = row. Unshifted, the row must sum to 0."""
        first = self.cycle(np.zeros((1, self.count)), sources=self.space.views(row[None]))
        return self.expand(self.continued(first), row.copy())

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
                starts[0, level.loop_start :] = level.values(starts[0, level.loop_start :])
                level.along_lead_in(starts, backwards=True)
                if final:
                    for node, value in self._backward(level, rates, below, own).items():
                        arrays[node][:] = value
                below = own
            return self._ways @ below[self._first].ravel()

        # The value of a renewal is needed only up to a constant, so one kind needs none.
        anew = {}
        if self.count > 1:
            by_kind = self.closure.solve_right(ascend({}, final=False))
            anew[self._first] = (self._kinds @ by_kind)[None, :, None]
        ascend(anew, final=True)
        return result[0]
