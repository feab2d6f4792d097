"""One level, solved at the moments of the fresh starts.

At those moments most phases are known from θ, so the chain that is watched only then has a fraction
of the states. Between two such moments the process moves only forward through the macro-states,
which takes one pass and no iteration.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..visits import Visits
from .cores import Cores
from .queues import Arrays, Core, Node, Space, deposit, pull, push


def _through(basis: np.ndarray, matrix: Any, core: Core) -> np.ndarray:
    """`basis` times a core whose rows are (phase, front unit)."""
    return (basis @ matrix.reshape(basis.shape[1], -1)).reshape(len(basis) * core.front, -1)


@dataclass(frozen=True, eq=False)
class Stage:
    """How the time spent in a macro-state follows from its coordinates.

    The coordinates are the fresh starts in it, above the coordinates of the macro-states that move
    into it. `shrink` turns them into phases once there are more of them than phases.
    """

    sojourn: np.ndarray
    stretch: int  # Their number if no shrink comes earlier, and otherwise 0.
    shrink: np.ndarray | None
    basis: np.ndarray  # Coordinates to time in each phase.
    outputs: np.ndarray  # Rows for the fresh starts that follow; the last for what the level loses.
    losses: dict[Core, np.ndarray] = field(default_factory=dict)  # To the starts a level down.


def _stage(cores: Cores, shift: float, node: Node, incoming: list[tuple[Stage, Core]]) -> Stage:
    sojourn = cores.sojourn(node, shift)
    entries = [_through(stage.basis, cores.matrix(core), core) for stage, core in incoming]
    basis = np.concatenate([cores.fresh(node.kind), *entries]) @ sojourn
    plain = all(stage.stretch and stage.shrink is None for stage, _ in incoming)
    stretch, shrink = len(basis) * plain, None
    if node.moves and node.kind.restarts and len(basis) > basis.shape[1]:
        shrink, basis = np.ascontiguousarray(basis.T), np.eye(basis.shape[1])
    lost = np.full(basis.shape[1], shift) + (cores.rate(node.loss.core) if node.loss else 0)
    queued = [cores.before_fresh(node.queueing.core)] if node.queueing else []
    return Stage(sojourn, stretch, shrink, basis, np.column_stack([*queued, lost]).T @ basis.T)


def _led_to(node: Node) -> list[Node]:
    """The moves form a tree. This lists each macro-state right after those that lead to it."""
    return [*(x for link in reversed(node.moves_in) for x in _led_to(link.source)), node]


class Level(Visits):
    """Rows over `space` count fresh starts. K takes those of the loop to the next ones.

    The lead-in is a chain of macro-states with no way back. Levels share `stages`.
    """

    def __init__(
        self,
        nodes: list[Node],
        cores: Cores,
        shift: float,
        stages: dict[Any, Stage],
        *,
        many_solves: bool,
    ) -> None:
        first = next(position for position, node in enumerate(nodes) if node.moves_in)
        self.lead_in, self.loop, self.cores = nodes[:first], _led_to(nodes[first]), cores
        self.nodes = [*self.lead_in, *self.loop]
        self.stages: dict[Node, Stage] = {}
        for node in self.nodes:
            incoming = [(self.stages[link.source], link.core) for link in node.moves_in]
            key = (node.stay, *incoming, node.queueing and node.queueing.core, bool(node.moves))
            if key not in stages:
                stages[key] = _stage(cores, shift, node, incoming)
            self.stages[node] = stages[key]
        # In this order the coordinates of a macro-state are one stretch of a row, until a shrink.
        backwards = self.loop[::-1]
        self.space = Space([*self.lead_in, *backwards], lambda kind: len(cores.fresh(kind)))
        self._loop = Space(backwards, lambda kind: len(cores.fresh(kind)))
        self.loop_start = self.space.size - self._loop.size
        super().__init__(
            f"at level {nodes[0].state.at[0]}", self._loop.size, many_solves=many_solves
        )

    def _coordinates(self, rows: np.ndarray, space: Space, nodes: list[Node]) -> Arrays:
        found: Arrays = {}
        for node in nodes:
            stage, span, shape = self.stages[node], space.spans[node], (len(rows), -1, node.queues)
            if stage.stretch:
                own = rows[:, span.start : span.start + stage.stretch * node.queues].reshape(shape)
            else:
                moved = [found[link.source].reshape(shape) for link in node.moves_in]
                own = np.concatenate([rows[:, span].reshape(shape), *moved], axis=1)
            found[node] = own if stage.shrink is None else stage.shrink @ own
        return found

    def forward(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        following, lost = np.zeros_like(rows), np.zeros(len(rows))
        targets = self._loop.views(following)
        for node, coordinates in self._coordinates(rows, self._loop, self.loop).items():
            flow = self.stages[node].outputs @ coordinates
            lost += flow[:, -1].sum(axis=1)
            if link := node.queueing:
                deposit(flow, targets[link.target], link.core.end)
        return following, lost

    def backward(self, column: np.ndarray) -> np.ndarray:
        result = np.zeros((1, len(column)))
        targets, own = self._loop.views(column[None]), self._loop.views(result)
        values = {n: np.zeros((1, len(self.stages[n].basis), n.queues)) for n in self.loop}
        for node in reversed(self.loop):
            stage, value = self.stages[node], values[node]
            if link := node.queueing:
                pull(link, stage.outputs[:-1].T, value, targets[link.target])
            rest = (value if stage.shrink is None else stage.shrink.T @ value).ravel()
            for part in own[node], *(values[link.source] for link in node.moves_in):
                part += rest[: part.size].reshape(part.shape)
                rest = rest[part.size :]
        return result[0]

    def classes(self) -> np.ndarray:
        kept = self.cores.open_phases
        return np.concatenate([kept(node.kind).repeat(node.queues) for node in self._loop.spans])

    def along_lead_in(self, rows: np.ndarray, *, backwards: bool = False) -> np.ndarray:
        """Carry starts on to the loop, or values back from it, in place; give the loop's part."""
        views, carry = self.space.views(rows), pull if backwards else push
        for node in self.lead_in[:: -1 if backwards else 1]:
            if link := node.queueing:
                carry(link, self.stages[node].outputs[:-1].T, views[node], views[link.target])
        return rows[:, self.loop_start :]

    def outcome(self, visits: np.ndarray, below: Arrays) -> Arrays:
        """The time by phase and first waiting unit. Adds the starts after a loss to `below`."""
        times = {}
        for node, coordinates in self._coordinates(visits, self.space, self.nodes).items():
            stage, by_front = self.stages[node], (*coordinates.shape[:2], min(node.queues, 2), -1)
            times[node] = stage.basis.T @ coordinates.reshape(by_front).sum(axis=3)
            if (link := node.loss) and link.target in below:
                if (core := link.core) not in stage.losses:
                    stage.losses[core] = _through(stage.basis, self.cores.before_fresh(core), core)
                push(link, stage.losses[core], coordinates, below[link.target])
        return times
