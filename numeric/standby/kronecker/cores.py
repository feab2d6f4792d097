"""The small float64 matrices of the Kronecker operator, all from the lambdified blocks."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import block_diag

from ....symbolic.notation.ingredients import key
from ....symbolic.standby import theta
from ...evaluation.evaluate import Evaluator, uses
from ...solvers import gth
from ..measures import OBSERVED
from .topology import Core, Kind, Link, Node

Method = TypeVar("Method", bound=Callable[..., Any])


def _remembered(method: Method) -> Method:
    @wraps(method)
    def lookup(self: Any, subject: Core | Kind) -> Any:
        known = self._known.get((method, subject))
        if known is None:
            known = self._known[method, subject] = method(self, subject)
        return known

    return lookup  # type: ignore[return-value]


class Cores:
    """A core has rows (phase, unit taken off the front) and columns (unit added, phase).

    `formula` turns each formula before it is evaluated, which gives the cores of a derivative.
    """

    def __init__(self, evaluate: Evaluator, formula: Callable[[Any], Any] = lambda f: f) -> None:
        self.evaluate = evaluate
        self._formula = formula
        self._known: dict[tuple[Any, Core | Kind], Any] = {}
        self._observables: dict[tuple[Core, ...], np.ndarray] = {}

    def updated(self, values: Mapping[str, Any]) -> "Cores":
        """The cores after a change of these ingredients. Those that do not use them are kept."""
        cores, keys = Cores(self.evaluate.updated(values)), frozenset(map(key, values))

        @cache
        def stale(subject: Core | Kind) -> bool:
            formulas = [b.formula for b in subject.blocks] if isinstance(subject, Core) else [theta]
            return any(uses(formula, keys) for formula in formulas)

        cores._known = {at: x for at, x in self._known.items() if not stale(at[1])}
        return cores

    def vanishes(self, core: Core) -> bool:
        return all(self._formula(block.formula) is None for block in core.blocks)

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
        return self._with_servers(self.evaluate(theta), kind)

    @_remembered
    def shock_phases(self, kind: Kind) -> np.ndarray:
        """The shock phase of each row of `fresh`."""
        shock = np.arange(self.evaluate.orders["t"])
        return np.concatenate([shock.repeat(size) for size in self._servers(kind)])

    @_remembered
    def before_fresh(self, core: Core) -> np.ndarray:
        """X with core = X (I ⊗ θ ⊗ I). Since θe = e, it is the core summed over i, h and u."""
        matrix, summed = self.matrix(core), self._forgetting(core.target)
        return (matrix.reshape(-1, len(summed)) @ summed).reshape(len(matrix), -1)

    @_remembered
    def _forgetting(self, kind: Kind) -> np.ndarray:
        before, shock, after = self._online(kind)
        kept = np.tile(np.eye(shock).repeat(after, axis=0), (before, 1))
        return self._with_servers(kept, kind)

    def _with_servers(self, online: np.ndarray, kind: Kind) -> np.ndarray:
        kron = self.evaluate.algebra.kron
        return block_diag(*(kron(online, np.eye(size)) for size in self._servers(kind)))

    @_remembered
    def _event_rates(self, core: Core) -> np.ndarray:
        rates = np.zeros((self.phases(core.source), len(OBSERVED)))
        for block in core.blocks:
            self._observe(rates, block.event, block.formula, core.point, core.source, core.front)
        return rates

    def _observe(
        self, rates: np.ndarray, name: str, formula: Any, point: Any, kind: Kind, queues: int
    ) -> None:
        if name in OBSERVED and (value := self._value(formula, point)) is not None:
            first_queue = self.paper_positions(kind, queues)[:, 0] if queues > 1 else slice(None)
            rates[:, OBSERVED.index(name)] += value.sum(axis=1)[first_queue]

    def observables(self, node: Node) -> np.ndarray:
        """For each phase, a row of the rates in OBSERVED."""
        cores = (node.stay, *(link.core for link in node.exits))
        if cores not in self._observables:
            rates = np.sum([self._event_rates(core) for core in cores], axis=0)
            for part in node.segments:
                self._observe(rates, part.name, part.formula, node.shortest, node.kind, 1)
            self._observables[cores] = rates
        return self._observables[cores]

    def sojourn(self, node: Node, shift: float) -> np.ndarray:
        """Mean time in each phase before the macro-state is left or a fresh unit goes online."""
        place = Cores.sojourn, node.stay
        known = self._known.get(place)
        if known is None or known[0] != shift:
            exits = sum(self.rate(link.core) for link in node.exits) + shift
            known = self._known[place] = shift, gth.sojourn_times(self.matrix(node.stay), exits)
        return known[1]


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
