"""The small float64 matrices of the Kronecker operator, all from the lambdified blocks."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import block_diag

from ...symbolic.standby import theta
from ..evaluate import Evaluator
from .measures import OBSERVED
from .topology import Core, Kind, Link, Node

Method = TypeVar("Method", bound=Callable[..., Any])


def _remembered(method: Method) -> Method:
    @wraps(method)
    def lookup(self: Any, *key: Any) -> Any:
        known = self._known.get((method, key))
        if known is None:
            known = self._known[method, key] = method(self, *key)
        return known

    return lookup  # type: ignore[return-value]


class Cores:
    """A core has rows (phase, unit taken off the front) and columns (unit added, phase).

    `formula` turns each formula before it is evaluated, which gives the cores of a derivative.
    """

    def __init__(self, evaluate: Evaluator, formula: Callable[[Any], Any] = lambda f: f) -> None:
        self.evaluate = evaluate
        self._formula = formula
        self._known: dict[Any, Any] = {}

    @_remembered
    def _servers(self, kind: Kind) -> list[int]:
        """The number of phases of the repairperson, for each kind of unit in service."""
        names = ["v"] if kind.vacation else ["z1", "z2"] if kind.serving else []
        return [self.evaluate.orders[name] for name in names] or [1]

    @_remembered
    def _online(self, kind: Kind) -> tuple[int, int, int]:
        """The number of online phases before the shock phase, of it, and after it."""
        m, t, d, epsilon = (self.evaluate.orders[name] for name in ("m", "t", "d", "epsilon"))
        return (m, t, d * epsilon) if kind.operational else (1, t, 1)

    @_remembered
    def phases(self, kind: Kind) -> int:
        before, shock, after = self._online(kind)
        return before * shock * after * sum(self._servers(kind))

    def paper_positions(self, kind: Kind, queues: int) -> np.ndarray:
        """The place of each (phase, queue) within its macro-state, in the paper's order."""
        online = self.phases(kind) // sum(self._servers(kind))
        start, parts = 0, []
        for phases in (online * server for server in self._servers(kind)):
            parts.append(np.arange(start, start + queues * phases).reshape(queues, phases).T)
            start += queues * phases
        return np.concatenate(parts)

    def _value(self, formula: Any, point: dict[str, int]) -> np.ndarray | None:
        turned = self._formula(formula)
        return None if turned is None else self.evaluate(turned, point)

    @_remembered
    def matrix(self, core: Core) -> np.ndarray:
        values = (self._value(block.formula, core.point) for block in core.blocks)
        terms = [value for value in values if value is not None]
        if not terms:
            shape = self.phases(core.source) * core.front, self.phases(core.target) * core.end
            return np.zeros(shape)
        total = sum(terms[1:], terms[0])
        if core.front > 1:
            total = total[self.paper_positions(core.source, core.front).ravel()]
        if core.end > 1:
            total = total[:, self.paper_positions(core.target, core.end).T.ravel()]
        return total

    @_remembered
    def rate(self, core: Core) -> np.ndarray:
        """The rate of the core from each phase, which is the same for every queue."""
        return self.matrix(core)[:: core.front].sum(axis=1)

    @_remembered
    def fresh(self, kind: Kind) -> np.ndarray:
        """θ ⊗ I: from (shock phase, repairperson's phase) to all the phases, for a fresh unit."""
        if not kind.operational:
            return np.eye(self.phases(kind))
        start, algebra = self.evaluate(theta), self.evaluate.algebra
        return block_diag(*(algebra.kron(start, np.eye(size)) for size in self._servers(kind)))

    @_remembered
    def shock_phases(self, kind: Kind) -> np.ndarray:
        """The shock phase of each row of `fresh`."""
        shock = np.arange(self.evaluate.orders["t"])
        return np.concatenate([shock.repeat(size) for size in self._servers(kind)])

    @_remembered
    def before_fresh(self, core: Core) -> np.ndarray:
        """X with core = X (I ⊗ θ ⊗ I). Since θe = e, it is the core summed over i, h and u."""
        online = self._online(core.target)
        rows = self.matrix(core).reshape(-1, self.phases(core.target))
        start, parts = 0, []
        for size in self._servers(core.target):
            stop = start + online[0] * online[1] * online[2] * size
            summed = np.einsum("xijhr->xjr", rows[:, start:stop].reshape(-1, *online, size))
            parts.append(summed.reshape(len(rows), -1))
            start = stop
        return np.concatenate(parts, axis=1).reshape(len(rows) // core.end, -1)

    def observables(self, node: Node) -> np.ndarray:
        """For each phase, a row of the rates in OBSERVED."""
        key = (node.stay, *(link.core for link in node.exits))
        if key not in self._known:
            columns = {name: np.zeros(self.phases(node.kind)) for name in OBSERVED}
            parts = [(b.event, b.formula, c.point, c.front) for c in key for b in c.blocks]
            parts += [(part.name, part.formula, node.shortest, 1) for part in node.segments]
            for name, formula, point, front in parts:
                if name in columns and (value := self._value(formula, point)) is not None:
                    positions = self.paper_positions(node.kind, front)[:, 0]
                    columns[name] += value.sum(axis=1)[positions]
            self._known[key] = np.column_stack(list(columns.values()))
        return self._known[key]


def push(link: Link, matrix: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """target += source · block, for stacks of arrays (phases, queues) and the block's core."""
    deposit(matrix.T @ source.reshape(len(source), len(matrix), -1), target, link.core.end)


def deposit(flow: np.ndarray, target: np.ndarray, end: int) -> None:
    """Add rows (unit added, phase) to `target`, where the added unit is the queue's last digit."""
    phases = target.shape[1]
    for unit in range(end):
        target[:, :, unit::end] += flow[:, unit * phases : (unit + 1) * phases]


def pull(link: Link, matrix: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """source += block · target: the transpose of `push`."""
    end = link.core.end
    stacked = np.concatenate([target[:, :, unit::end] for unit in range(end)], axis=1)
    source += (matrix @ stacked).reshape(source.shape)


class Space:
    """Flat rows that hold an array (rows, queues) for each of some macro-states."""

    def __init__(self, nodes: Sequence[Node], rows: Callable[[Kind], int]) -> None:
        self.spans, self.size = {}, 0
        for node in nodes:
            self.spans[node] = slice(self.size, self.size + rows(node.kind) * node.queues)
            self.size = self.spans[node].stop

    def views(self, stack: np.ndarray) -> dict[Node, np.ndarray]:
        """The arrays inside a stack of such rows, sharing its memory."""
        return {
            node: stack[:, span].reshape(len(stack), -1, node.queues)
            for node, span in self.spans.items()
        }
