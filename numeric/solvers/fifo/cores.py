"""The small float64 matrices of the solver, all from the lambdified blocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, wraps
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import block_diag
from sympy import Integer

from ....symbolic.notation.ingredients import key
from ...evaluation.algebras import DENSE
from ...evaluation.evaluate import Evaluator, uses
from .. import gth
from .queues import Core, Kind, Node, dense

Method = TypeVar("Method", bound=Callable[..., Any])


def _remembered(method: Method) -> Method:
    @wraps(method)
    def lookup(self: Any, subject: Core | Kind) -> Any:
        known = self._known.get((method, subject), lookup)
        if known is lookup:
            known = self._known[method, subject] = method(self, subject)
        return known

    return lookup  # type: ignore[return-value]


@cache
def part_orders(kind: Kind, *orders: tuple[str, int]) -> list[int]:
    given = {name: Integer(order) for name, order in orders}
    return [int(x.xreplace({o: given[o.name] for o in x.free_symbols})) for x in kind.parts]


def _positions(queues: int, *orders: int) -> np.ndarray:
    ends = [0, *accumulate(queues * order for order in orders)]
    return np.concatenate([np.arange(*part).reshape(queues, -1).T for part in pairwise(ends)])


_FEW = 16  # Only the positions for so few queues are kept: those of many are as long as π.
_few_positions = lru_cache(maxsize=256)(_positions)


@dataclass(eq=False)
class Cores:
    """A core has rows (phase, unit taken off the front) and columns (unit added, phase).

    It is dense or sparse, as the evaluator's algebra is. A fresh start multiplies the phases by
    `theta` ⊗ I. `observed` names events and rewards. `turn` is applied to each formula before it is
    evaluated, which gives the cores of a derivative.
    """

    evaluate: Evaluator
    theta: Any
    observed: tuple[str, ...]
    turn: Callable[[Any], Any] = lambda formula: formula
    _known: dict[tuple[Any, Core | Kind], Any] = field(default_factory=dict, init=False)
    _observables: dict[tuple[Core, ...], np.ndarray] = field(default_factory=dict, init=False)

    def updated(self, values: Mapping[str, Any]) -> "Cores":
        """The cores after a change of these ingredients. Those that do not use them are kept."""
        cores = replace(self, evaluate=self.evaluate.updated(values))
        keys = frozenset(map(key, values))

        @cache
        def stale(subject: Core | Kind) -> bool:
            formulas = [b.formula for b in subject.blocks] if isinstance(subject, Core) else []
            return any(uses(formula, keys) for formula in formulas or [self.theta])

        cores._known = {at: x for at, x in self._known.items() if not stale(at[1])}
        return cores

    def value(self, formula: Any, point: Mapping[str, int] | None = None) -> Any:
        """None stands for a derivative that vanishes."""
        if (turned := self.turn(formula)) is None:
            return None
        value = self.evaluate(turned, point)
        return value if self.evaluate.algebra is DENSE else value.to_scipy()

    @_remembered
    def _parts(self, kind: Kind) -> list[int]:
        return part_orders(kind, *self.evaluate.orders.items())

    def phases(self, kind: Kind) -> int:
        return sum(self._parts(kind))

    def positions(self, kind: Kind, queues: int) -> np.ndarray:
        """The place of each (phase, queue) within its macro-state, in the model's order."""
        return (_few_positions if queues <= _FEW else _positions)(queues, *self._parts(kind))

    @_remembered
    def matrix(self, core: Core) -> Any:
        values = (self.value(block.formula, core.point) for block in core.blocks)
        if not (terms := [value for value in values if value is not None]):
            return None
        total = sum(terms[1:], terms[0])
        if core.front > 1:
            total = total[self.positions(core.source, core.front).ravel()]
        if core.end > 1:
            total = total[:, self.positions(core.target, core.end).T.ravel()]
        return total

    @_remembered
    def rate(self, core: Core) -> np.ndarray:
        """The rate of the core from each phase, which is the same for every queue."""
        return self.matrix(core).sum(axis=1)[:: core.front]

    @_remembered
    def _starting(self, kind: Kind) -> list[tuple[np.ndarray, int]]:
        """For each part, θ (or I), and the order of the identity beside it."""
        drawn = dense(self.value(self.theta))
        drawn = drawn if kind.restarts else np.eye(len(drawn))
        return [(drawn, order // drawn.shape[1]) for order in self._parts(kind)]

    @_remembered
    def fresh(self, kind: Kind) -> np.ndarray:
        """θ ⊗ I: from the phases that a fresh start leaves open to all the phases."""
        return block_diag(*(DENSE.kron(x, np.eye(order)) for x, order in self._starting(kind)))

    @_remembered
    def open_phases(self, kind: Kind) -> np.ndarray:
        """The row of θ for each row of `fresh`."""
        return np.concatenate(
            [np.arange(len(x)).repeat(order) for x, order in self._starting(kind)]
        )

    def before_fresh(self, core: Core) -> np.ndarray:
        """X with core = X (I ⊗ θ ⊗ I): the rows of θ sum to 1, and no two share a column."""
        fresh, place = self.fresh(core.target), (Cores.before_fresh, core)
        known = self._known.get(place)
        if known is None or known[0] is not fresh:
            matrix = self.matrix(core)
            summed = matrix.reshape(-1, fresh.shape[1]) @ np.sign(fresh.T)
            known = self._known[place] = fresh, summed.reshape(matrix.shape[0], -1)
        return known[1]

    def _observed(self, kind: Kind, parts: list[tuple[str, Any]], point: Any) -> np.ndarray:
        """The row sums of these events' blocks or rewards, for the first queue."""
        rates = np.zeros((self.phases(kind), len(self.observed)))
        for name, formula in parts:
            if name in self.observed and (value := self.value(formula, point)) is not None:
                queues = value.shape[0] // len(rates)
                first = self.positions(kind, queues)[:, 0] if queues > 1 else slice(None)
                rates[:, self.observed.index(name)] += value.sum(axis=1)[first]
        return rates

    @_remembered
    def _event_rates(self, core: Core) -> np.ndarray:
        return self._observed(core.source, [(x.event, x.formula) for x in core.blocks], core.point)

    def observables(self, node: Node) -> np.ndarray:
        """For each phase, a row of the `observed` rates."""
        cores = tuple(link.core for link in node.links)
        if cores not in self._observables:
            parts = [(part.name, part.formula) for part in node.segments]
            rewards = self._observed(node.kind, parts, node.shortest)
            self._observables[cores] = sum(map(self._event_rates, cores), rewards)
        return self._observables[cores]

    def sojourn(self, node: Node, shift: float) -> np.ndarray:
        """Mean time in each phase before the macro-state is left or a fresh start comes."""
        place = Cores.sojourn, node.stay
        known = self._known.get(place)
        if known is None or known[0] != shift:
            exits: Any = (
                sum(self.rate(x.core) for x in node.links if x.core is not node.stay) + shift
            )
            stay, ends = self.matrix(node.stay), [*accumulate(self._parts(node.kind))]
            times = np.zeros(stay.shape)
            for part in map(slice, [0, *ends], ends):
                times[part, part] = gth.sojourn_times(dense(stay[part, part]), exits[part])
            known = self._known[place] = shift, times
        return known[1]
