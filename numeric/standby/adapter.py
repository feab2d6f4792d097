"""The standby system in the general workflow: its Kronecker solver, and the paper's measures."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...symbolic.errors import InputError
from ...symbolic.notation.calculus import differential, tangent_name
from ...symbolic.notation.ingredients import key
from ...symbolic.standby.rewards import PROFIT, PROFIT_UP_TO_TIME
from ..studies.analysis import Analysis, analyse
from ..studies.analysis.recurrent import Tangent, Variation
from ..studies.enclosure import Terms
from ..studies.gradients import beside
from .kronecker.generator_action import KroneckerOperator
from .model import Model
from .totals import LABELS, OBSERVED, float_scalars, measures


@analyse.register(Model)
class StandbyAnalysis(Analysis):
    system: Model
    in_symbols = property(lambda self: ["availability"])

    def __init__(
        self, system: Model, *, many_solves: bool = False, like: Any = None, **options: Any
    ) -> None:
        super().__init__(system, **options)
        self._solver = partial(
            KroneckerOperator, system, many_solves=many_solves, like=like and like.solver
        )
        self._costs = float_scalars(system.values)
        self._weights: dict[bool, dict[str, np.ndarray]] = {}
        self.observed = [
            f"{'rates' if x in self.model.events else 'rewards'}.{x}" for x in OBSERVED
        ]

    @cached_property
    def solver(self) -> KroneckerOperator:
        return vars(self).pop("_solver")()  # Let go of `like`, or a search would keep every step.

    def _rows(self, exact: bool = False) -> dict[str, np.ndarray]:
        if exact not in self._weights:
            units = np.eye(
                len(OBSERVED) + len(self.system.layout.states), dtype=object if exact else float
            )
            self._weights[exact] = measures(
                self.system, units, self.system.values if exact else self._costs
            )
        return self._weights[exact]

    @cached_property
    def shown(self) -> list[str]:
        return [name for name in LABELS if name in self._rows()]

    @cached_property
    def macro_states(self) -> list[str]:
        return [name for name in self._rows() if name not in LABELS]

    def resolve(self, name: str | None) -> str:
        name, known = name or "profit.total", list(self._rows())
        if name in known:
            return name
        if name.startswith("profit") and not self.system.has_costs:
            raise InputError(
                f"{self.system.source}: there is no [costs] table, so there is no profit."
            )
        nearest = [x for x in known if x.endswith(f".{name}")] or get_close_matches(name, known, 1)
        raise InputError(
            f"There is no measure {name!r}. {f'Did you mean {nearest[-1]!r}? ' if nearest else ''}"
            f"The measures are {', '.join(self.shown)}, psi.K, psi.K.S, psi.K.S.v and psi.K.S.nv."
        )

    def titles(self) -> dict[str, str]:
        return super().titles() | {"profit": "Profit per unit of time", "psi": "Ψ"}

    def short(self, name: str) -> str:
        return name

    def terms(self, name: str, *, exact: bool = False) -> Terms:
        return [(i, weight) for i, weight in enumerate(self._rows(exact)[name].tolist()) if weight]

    def totals(self, row: np.ndarray) -> np.ndarray:
        return self.solver.totals(row)

    @cached_property
    def long_run(self) -> np.ndarray:
        return self.solver.totals()

    def _linear(self, name: str) -> float:
        return float(self._rows()[name] @ self.long_run)

    def measures(self, totals: np.ndarray, *, cumulative: bool = False) -> dict[str, float]:
        profit = PROFIT_UP_TO_TIME if cumulative else PROFIT
        return measures(self.system, totals.tolist(), self._costs, profit)

    def initial(self) -> np.ndarray:
        return self.solver.initial()

    def column(self, objective: Mapping[str, float]) -> np.ndarray:
        return self.solver.column(self.weights(objective))

    def require_smooth(self, parameter: str) -> None:
        system, operator = self.system, self.solver
        for nearby in () if operator.loses_units else beside(system, parameter, 12):
            if analyse(nearby).solver.loses_units:
                raise InputError(
                    f"{system.source}: no unit can be lost at {parameter} = "
                    f"{float(system.parameters[parameter]):g}, but one can right beside it. The "
                    "stationary measures jump there, and have no derivative."
                )

    def variation(self, tangent: Tangent, objective: Mapping[str, float]) -> Variation:
        changing, observed = self.solver.derivative(tangent), len(OBSERVED)
        change = self.weights(objective)[:observed] @ changing.totals()[:observed]
        share = objective.get("profit.total")
        if share and (profit := differential(PROFIT, frozenset(map(key, tangent)))) is not None:
            costs = self._costs | float_scalars({tangent_name(k): x for k, x in tangent.items()})
            change += share * measures(self.system, self.long_run, costs, profit)["profit.total"]
        return float(change), changing.apply

    def written_out(self) -> Analysis:
        return Analysis(self.system, max_memory=self.max_memory)

    def _precisely(self, exactly: Callable[[], Any], refined: Callable[[], Any]) -> Any:
        return refined()
