"""The standby system's generator as an operator, which is never assembled."""

from typing import Any

from ....symbolic.standby import theta
from ...evaluation.algebras import DENSE, FLOAT
from ...evaluation.evaluate import Evaluator
from ...solvers.fifo.cores import Cores, part_orders
from ...solvers.fifo.matrix_free import QueueSolver
from ..model import Model
from ..totals import OBSERVED
from .topology import topology

DENSE_PHASES = 500  # Past this many phases, sparse cores are quicker.
_CLOCKS = ("T", "L", "M", "V", "S1", "S2")


class KroneckerOperator(QueueSolver):
    """Its levels count the units, and a fresh start is a fresh unit that goes online."""

    def __init__(
        self, model: Model, *, many_solves: bool = False, like: "KroneckerOperator | None" = None
    ) -> None:
        """`like` has the same orders, and lends the cores that the two models have in common."""
        nodes = topology(model.model, model.units, model.threshold)
        self._values: dict[str, Any] = model.ingredient_values()
        if like is None:
            phases = max(sum(part_orders(node.kind, *model.orders.items())) for node in nodes)
            algebra = DENSE if phases <= DENSE_PHASES else FLOAT
            cores = Cores(Evaluator(algebra, model.orders, self._values), theta, OBSERVED)
        else:
            changed = {name: x for name, x in self._values.items() if x is not like._values[name]}
            cores = like.cores.updated(changed)
        fastest = max(-float(rate) for name in _CLOCKS for rate in self._values[name].diagonal())
        super().__init__(nodes, cores, 1e-14 * fastest, many_solves=many_solves)

    @property
    def loses_units(self) -> bool:
        return self._recursion.descends
