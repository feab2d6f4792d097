"""The generator as an operator: it acts on vectors, and is never assembled."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ....symbolic.notation.block_model import INITIAL
from ...evaluation.algebras import DENSE
from ...evaluation.evaluate import Evaluator
from ..matrices import ingredient_values
from ..measures import OBSERVED
from ..model import Model
from .cores import Cores, Space, pull, push
from .descent import Arrays, Recursion
from .level import REUSED, SMALL
from .topology import Link, topology


class KroneckerOperator:
    """D for one model, in float64. Rows are in the order of `space`; see `paper_positions`."""

    def __init__(
        self, model: Model, *, many_solves: bool = False, like: "KroneckerOperator | None" = None
    ) -> None:
        """`like` has the same orders, and lends the cores that the two models have in common."""
        self.topology = topology(model.units, model.threshold)
        self._values: dict[str, Any] = ingredient_values(model)
        if like is None:
            self.cores: Cores = Cores(Evaluator(DENSE, model.orders, self._values))
        else:
            changed = {name: x for name, x in self._values.items() if x is not like._values[name]}
            self.cores = like.cores.updated(changed)
        self.space = Space(self.topology.nodes, self.cores.phases)
        self._direct = REUSED if many_solves else SMALL

    @cached_property
    def recursion(self) -> Recursion:
        return Recursion(self.topology, self.cores, direct=self._direct)

    @cached_property
    def largest_rate(self) -> float:
        stays = {node.stay for node in self.topology.nodes}
        return max(float(-self.cores.matrix(stay).diagonal().min()) for stay in stays)

    @cached_property
    def _links(self) -> list[Link]:
        nodes = self.topology.nodes
        return [link for node in nodes for link in (Link(node.stay, node, node), *node.exits)]

    def apply(self, row: np.ndarray, cores: Cores | None = None) -> np.ndarray:
        """row D; with the `cores` of a derivative, row dD."""
        result = np.zeros_like(row)
        sources, targets = self.space.views(row[None]), self.space.views(result[None])
        for link in self._links:
            if cores is None or not cores.vanishes(link.core):
                push(
                    link,
                    (cores or self.cores).matrix(link.core),
                    sources[link.source],
                    targets[link.target],
                )
        return result

    def apply_right(self, column: np.ndarray) -> np.ndarray:
        """D column."""
        result = np.zeros_like(column)
        sources, targets = self.space.views(result[None]), self.space.views(column[None])
        for link in self._links:
            pull(link, self.cores.matrix(link.core), sources[link.source], targets[link.target])
        return result

    def resolvent(self, shift: float) -> Callable[[np.ndarray], np.ndarray]:
        return Recursion(self.topology, self.cores, shift=shift, direct=REUSED).solve_left

    def initial(self) -> np.ndarray:
        """φ."""
        row = np.zeros(self.space.size)
        for node, span in self.space.spans.items():
            for segment in node.segments:
                if segment.name == INITIAL:
                    row[span] += self.cores.evaluate(segment.formula, node.state.point).ravel()
        return row

    def by_phase(self, row: np.ndarray) -> Arrays:
        """The row, summed over the queues of each macro-state."""
        return {node: array[0].sum(axis=1) for node, array in self.space.views(row[None]).items()}

    def totals(self, phases: Arrays, cores: Cores | None = None) -> np.ndarray:
        """The rates in OBSERVED and then the mass of each macro-state, from `by_phase`."""
        observables = (cores or self.cores).observables
        rates = sum(part @ observables(node) for node, part in phases.items())
        masses = [phases[node].sum() if node in phases else 0.0 for node in self.topology.nodes]
        return np.concatenate([rates, masses])

    def column(self, weights: np.ndarray) -> np.ndarray:
        """The reward in each state of the measure `weights` @ totals."""
        rates, masses = weights[: len(OBSERVED)], weights[len(OBSERVED) :]
        nodes = zip(self.topology.nodes, masses, strict=True)
        parts = [(self.cores.observables(n) @ rates + mass).repeat(n.queues) for n, mass in nodes]
        return np.concatenate(parts)

    def paper_positions(self) -> np.ndarray:
        """The number, in the paper's order and from 0, of the state at each place of a row."""
        return np.concatenate(
            [
                span.start + self.cores.paper_positions(node.kind, node.queues).ravel()
                for node, span in self.space.spans.items()
            ]
        )
