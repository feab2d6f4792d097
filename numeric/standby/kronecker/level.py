"""One level of the block recursion, solved at the moments when a fresh unit goes online.

At those moments the online unit's phases are known from θ, but for the shock phase. So the chain
that is watched only then has a fraction of the states. Between two such moments the process moves
only forward through the macro-states, which takes one pass and no iteration.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ....symbolic.errors import ConvergenceError
from ...solvers import gth
from ...solvers.visits import expected_visits
from .cores import Cores, Space, deposit, pull, push
from .topology import Core, LevelNodes, Node

SMALL = 160  # Up to this many states, elimination is quicker than one iterative solve.
REUSED = 1300  # The same, when there are many solves.
LARGEST = 5000  # Elimination takes over up to here if the iteration fails.


def _through(basis: np.ndarray, matrix: np.ndarray, core: Core) -> np.ndarray:
    """`basis` times a core whose rows are (phase, front unit)."""
    return (basis @ matrix.reshape(basis.shape[1], -1)).reshape(len(basis) * core.front, -1)


@dataclass(frozen=True, eq=False)
class Stage:
    """How the time spent in a macro-state follows from its coordinates.

    The coordinates are the fresh starts in it, above the coordinates of the macro-states that move
    into it. `shrink` turns them into phases once there are more of them than phases.
    """

    stretch: int  # Their number if no shrink comes earlier, and otherwise 0.
    shrink: np.ndarray | None
    basis: np.ndarray  # Coordinates to time in each phase.
    outputs: np.ndarray  # Rows for the fresh starts that follow; the last for what the level loses.


class Stages:
    """The stages of D - shift I, which levels share."""

    def __init__(self, cores: Cores, shift: float) -> None:
        self.cores, self.shift = cores, shift
        self._sojourns: dict[Core, np.ndarray] = {}
        self._stages: dict[object, Stage] = {}

    def sojourn(self, node: Node) -> np.ndarray:
        if node.stay not in self._sojourns:
            self._sojourns[node.stay] = self.cores.sojourn(node, self.shift)
        return self._sojourns[node.stay]

    def stage(self, node: Node, earlier: dict[Node, Stage]) -> Stage:
        incoming = [(earlier[link.source], link.core) for link in node.moves_in]
        key = (node.stay, *incoming, node.queueing and node.queueing.core, bool(node.moves))
        if key not in self._stages:
            cores = self.cores
            entries = [_through(stage.basis, cores.matrix(core), core) for stage, core in incoming]
            basis = np.concatenate([cores.fresh(node.kind), *entries]) @ self.sojourn(node)
            plain = all(stage.stretch and stage.shrink is None for stage, _ in incoming)
            stretch, shrink = len(basis) * plain, None
            if node.moves and node.kind.operational and len(basis) > basis.shape[1]:
                shrink, basis = np.ascontiguousarray(basis.T), np.eye(basis.shape[1])
            lost = np.full(basis.shape[1], self.shift)
            if node.loss:
                lost += cores.rate(node.loss.core)
            queued = [cores.before_fresh(node.queueing.core)] if node.queueing else []
            outputs = np.column_stack([*queued, lost]).T @ basis.T
            self._stages[key] = Stage(stretch, shrink, basis, outputs)
        return self._stages[key]


class Level:
    """Rows over `space` count fresh starts. K takes them to the next ones within the level."""

    def __init__(self, nodes: LevelNodes, stages: Stages, direct: int) -> None:
        self.lead_in, self.loop, self.cores = nodes.lead_in, nodes.loop, stages.cores
        self.nodes = [*self.lead_in, *self.loop]
        self.stages: dict[Node, Stage] = {}
        for node in self.nodes:
            self.stages[node] = stages.stage(node, self.stages)
        # In this order the coordinates of a macro-state are one stretch of a row, until a shrink.
        backwards = self.loop[::-1]
        self.space = Space([*self.lead_in, *backwards], lambda kind: len(self.cores.fresh(kind)))
        self._loop_space = Space(backwards, lambda kind: len(self.cores.fresh(kind)))
        self.loop_start = self.space.size - self._loop_space.size
        self._direct = self._loop_space.size <= direct
        # With no way out of the level, reaching this state of the loop counts as leaving.
        self.cut: int | None = None

    def _coordinates(
        self, rows: np.ndarray, space: Space, nodes: list[Node]
    ) -> dict[Node, np.ndarray]:
        found: dict[Node, np.ndarray] = {}
        for node in nodes:
            stage, span, shape = self.stages[node], space.spans[node], (len(rows), -1, node.queues)
            if stage.stretch:
                own = rows[:, span.start : span.start + stage.stretch * node.queues].reshape(shape)
            else:
                moved = [found[link.source].reshape(shape) for link in node.moves_in]
                own = np.concatenate([rows[:, span].reshape(shape), *moved], axis=1)
            found[node] = own if stage.shrink is None else stage.shrink @ own
        return found

    def step(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """rows K on the loop, and the mass that each row loses."""
        following, lost = np.zeros_like(rows), np.zeros(len(rows))
        targets = self._loop_space.views(following)
        for node, coordinates in self._coordinates(rows, self._loop_space, self.loop).items():
            flow = self.stages[node].outputs @ coordinates
            lost += flow[:, -1].sum(axis=1)
            if link := node.queueing:
                deposit(flow, targets[link.target], link.core.end)
        if self.cut is not None:
            lost += following[:, self.cut]
            following[:, self.cut] = 0
        return following, lost

    def _step_back(self, column: np.ndarray) -> np.ndarray:
        """K column on the loop: `step`, transposed."""
        given, result = column[None].copy(), np.zeros((1, len(column)))
        if self.cut is not None:
            given[:, self.cut] = 0
        targets, own = self._loop_space.views(given), self._loop_space.views(result)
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

    @cached_property
    def _elimination(self) -> gth.Elimination:
        size = self._loop_space.size
        batches = [np.eye(min(256, size - row), size, row) for row in range(0, size, 256)]
        following, lost = zip(*map(self.step, batches), strict=True)
        return gth.Elimination(np.concatenate(following), np.concatenate(lost))

    @cached_property
    def _shock_phases(self) -> np.ndarray:
        return np.concatenate(
            [self.cores.shock_phases(n.kind).repeat(n.queues) for n in self._loop_space.spans]
        )

    def _solved(self, iterate: Callable[[], np.ndarray]) -> np.ndarray | None:
        """The result of the iteration, or None if elimination is to be used."""
        if self._direct:
            return None
        try:
            return iterate()
        except ConvergenceError as error:
            if self._loop_space.size > LARGEST:
                raise ConvergenceError(
                    f"The solve at {self.loop[0].state.at[0]} units did not converge: {error}."
                ) from error
            self._direct = True
            return None

    def _enter_loop(self, inflow: np.ndarray) -> np.ndarray:
        starts = self.space.views(inflow)
        for node in self.lead_in:
            if link := node.queueing:
                push(link, self.stages[node].outputs[:-1].T, starts[node], starts[link.target])
        return inflow[:, self.loop_start :]

    def likely_state(self, inflow: np.ndarray) -> int:
        """The likeliest state of the loop once the first queue has long been served."""
        rows = self._enter_loop(inflow)
        for _ in range(20 + 2 * len(self.nodes)):
            rows = self.step(rows)[0]
        return int(rows.sum(axis=0).argmax())

    def visits(self, inflow: np.ndarray) -> np.ndarray:
        """y = inflow + y K, in place."""
        loop = self._enter_loop(inflow)
        found = self._solved(partial(expected_visits, self.step, loop, lambda: self._shock_phases))
        loop[:] = self._elimination.solve_left(loop) if found is None else found
        return inflow

    def values(self, reward: np.ndarray) -> np.ndarray:
        """g = reward + K g, in place, for a stack of one row."""
        loop = reward[0, self.loop_start :]
        found = self._solved(partial(self._krylov, loop))
        loop[:] = self._elimination.solve_right(loop) if found is None else found
        starts = self.space.views(reward)
        for node in reversed(self.lead_in):
            if link := node.queueing:
                pull(link, self.stages[node].outputs[:-1].T, starts[node], starts[link.target])
        return reward

    def _krylov(self, reward: np.ndarray) -> np.ndarray:
        size = len(reward)
        system = LinearOperator((size, size), lambda g: g - self._step_back(g), dtype=float)
        values = np.zeros(size)
        for _ in range(30):
            # Rounding in g - Kg sets a floor, which counts for as long as it leaves six digits.
            scale = np.linalg.norm(reward)
            floor = min(2e-15 * np.linalg.norm(values), 1e-6 * scale)
            values, failed = gmres(
                system, reward, values, rtol=1e-13, atol=floor, restart=40, maxiter=1
            )
            if not failed:
                return values
        raise ConvergenceError("GMRES did not reach its tolerance")

    def outcome(self, visits: np.ndarray, below: dict[Node, np.ndarray]) -> dict[Node, np.ndarray]:
        """The time in each phase, summed over queues. Adds the starts after a loss to `below`."""
        times = {}
        for node, coordinates in self._coordinates(visits, self.space, self.nodes).items():
            basis = self.stages[node].basis
            times[node] = coordinates.sum(axis=2) @ basis
            if (link := node.loss) and link.target in below:
                matrix = _through(basis, self.cores.before_fresh(link.core), link.core)
                push(link, matrix, coordinates, below[link.target])
        return times
