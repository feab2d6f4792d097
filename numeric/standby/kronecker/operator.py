"""The generator as an operator: it acts on vectors, and is never assembled."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....symbolic.notation.block_model import INITIAL
from ....symbolic.notation.calculus import differential, tangent_name
from ....symbolic.notation.ingredients import key
from ...evaluation.algebras import DENSE, FLOAT
from ...evaluation.evaluate import Evaluator
from ...solvers.interface import RowMap
from ..measures import OBSERVED
from ..model import Model
from .cores import Cores, Space, dense, part_orders, pull, push
from .descent import Recursion
from .level import Arrays
from .topology import topology, unfit

DENSE_PHASES = 500  # Past this many phases, sparse cores are quicker.
RESIDUAL = 1e-9


class KroneckerOperator:
    """A `Solver` for one standby system. Its vectors are in an order of its own: `positions`."""

    discrete = False

    def __init__(
        self, model: Model, *, many_solves: bool = False, like: "KroneckerOperator | None" = None
    ) -> None:
        """`like` has the same orders, and lends the cores that the two models have in common."""
        self.nodes = topology(model.model, model.units, model.threshold)
        self._values: dict[str, Any] = model.ingredient_values()
        if like is None:
            phases = max(sum(part_orders(x.kind, *model.orders.items())) for x in self.nodes)
            algebra = DENSE if phases <= DENSE_PHASES else FLOAT
            self.cores: Cores = Cores(Evaluator(algebra, model.orders, self._values))
        else:
            changed = {name: x for name, x in self._values.items() if x is not like._values[name]}
            self.cores = like.cores.updated(changed)
        self.space = Space(self.nodes, self.cores.phases)
        self.size = self.space.size
        self._many_solves = many_solves

    def derivative(self, tangent: Mapping[str, Any]) -> "KroneckerOperator":
        """When the ingredients change at these rates: `apply` with dD, and `totals` with df."""
        self._phases  # noqa: B018  (The copy keeps this π.)
        changing, varying = copy(self), frozenset(map(key, tangent))
        rates = self.cores.evaluate.updated({tangent_name(name): x for name, x in tangent.items()})
        changing.cores = Cores(rates, partial(differential, varying=varying))
        return changing

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion(self.nodes, self.cores, 0.0, many_solves=self._many_solves)

    @property
    def loses_units(self) -> bool:
        return self._recursion.loses_units

    @cached_property
    def largest_rate(self) -> float:
        stays = {node.stay for node in self.nodes}
        return max(float(-self.cores.matrix(stay).diagonal().min()) for stay in stays)

    def apply(self, row: np.ndarray, cores: Cores | None = None) -> np.ndarray:
        result = np.zeros_like(row)
        sources, targets = self.space.views(row[None]), self.space.views(result[None])
        for link in (link for node in self.nodes for link in node.links):
            if (matrix := (cores or self.cores).matrix(link.core)) is not None:
                push(link, matrix, sources[link.source], targets[link.target])
        return result

    def apply_right(self, column: np.ndarray) -> np.ndarray:
        result = np.zeros_like(column)
        sources, targets = self.space.views(result[None]), self.space.views(column[None])
        for link in (link for node in self.nodes for link in node.links):
            pull(link, self.cores.matrix(link.core), sources[link.source], targets[link.target])
        return result

    @cached_property
    def _noise(self) -> float:
        """The rounding in a diagonal entry, where a rate may cancel against its own return."""
        clocks = (self._values[name] for name in ("T", "L", "M", "V", "S1", "S2"))
        return 1e-14 * max(-float(rate) for clock in clocks for rate in clock.diagonal())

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

    def totals(self, row: np.ndarray | None = None, cores: Cores | None = None) -> np.ndarray:
        """The rates in OBSERVED and then the mass of each macro-state: of `row`, or else of π."""
        if row is None:
            phases = self._phases
        else:
            phases = {node: x[0].sum(axis=1) for node, x in self.space.views(row[None]).items()}
        rates = sum(part @ (cores or self.cores).observables(node) for node, part in phases.items())
        masses = [phases[node].sum() if node in phases else 0.0 for node in self.nodes]
        return np.concatenate([rates, masses])

    def column(self, weights: np.ndarray) -> np.ndarray:
        """The reward in each state of the measure `weights` @ totals."""
        rates, masses = weights[: len(OBSERVED)], weights[len(OBSERVED) :]
        nodes = zip(self.nodes, masses, strict=True)
        parts = [(self.cores.observables(n) @ rates + mass).repeat(n.queues) for n, mass in nodes]
        return np.concatenate(parts)

    def positions(self) -> np.ndarray:
        spans, within = self.space.spans.items(), self.cores.positions
        return np.concatenate([span.start + within(x.kind, x.queues).ravel() for x, span in spans])

    # Earlier names, until their callers have moved.
    paper_positions = positions
    recursion = property(lambda self: self)

    def stationary_phases(self) -> None:
        return None

    def by_phase(self, row: np.ndarray) -> np.ndarray:
        return row
