"""Exact derivatives of stationary measures.

For a measure πf, let h solve -Dh = f - (πf)e. Then d(πf) = π dD h + π df, so one adjoint solve
serves every parameter. dD and df are the lambdified differentials of the symbolic blocks.
"""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...symbolic.calculus import differential, tangent_name
from ...symbolic.errors import InputError
from ...symbolic.ingredients import key
from ...symbolic.standby.rewards import PROFIT
from ..threads import one_blas_thread
from .cores import Cores
from .limits import require_memory
from .measures import OBSERVED, float_scalars, measures
from .model import Model
from .operator import KroneckerOperator

# The name of a measure, or a coefficient for each of several.
Objective = str | Mapping[str, float]


class Linearisation:
    """An objective at one model, and its change when the ingredients change at given rates."""

    def __init__(
        self, model: Model, objective: Objective, like: "Linearisation | None" = None
    ) -> None:
        self.model = model
        operator = KroneckerOperator(model, many_solves=True, like=like._operator if like else None)
        self._operator: KroneckerOperator = operator
        self._phases = operator.recursion.stationary_phases()
        self._totals = operator.totals(self._phases)
        self._costs = float_scalars(model.values)
        self._coefficients = (
            {objective: 1.0}
            if isinstance(objective, str)
            else {name: float(x) for name, x in objective.items()}
        )
        self._rows = measures(model, np.eye(len(self._totals)), self._costs)
        for name in self._coefficients.keys() - self._rows.keys():
            raise InputError(_unknown_measure(model, name, list(self._rows)))
        self._weights: Any = sum(x * self._rows[name] for name, x in self._coefficients.items())
        self.value = float(self._weights @ self._totals)

    def measure(self, name: str) -> float:
        return float(self._rows[name] @ self._totals)

    @cached_property
    def _adjoint(self) -> tuple[np.ndarray, np.ndarray]:
        recursion, reward = self._operator.recursion, self._operator.column(self._weights)
        return recursion.stationary(), recursion.solve_right(reward - self.value)

    def derivative(self, tangent: Mapping[str, Any], *, costs_only: bool = False) -> float:
        """`tangent` holds the derivative of each ingredient that changes, as in `Model.values`."""
        varying = frozenset(map(key, tangent))
        rates = {tangent_name(name): value for name, value in tangent.items()}
        operator = self._operator
        cores = Cores(
            operator.cores.evaluate.updated(rates), partial(differential, varying=varying)
        )
        observed = slice(len(OBSERVED))
        change = self._weights[observed] @ operator.totals(self._phases, cores)[observed]
        share = self._coefficients.get("profit.total")
        if share and (profit := differential(PROFIT, varying)) is not None:
            costs = self._costs | float_scalars(rates)
            change += share * measures(self.model, self._totals, costs, profit)["profit.total"]
        if not costs_only:
            stationary, relative_values = self._adjoint
            change += operator.apply(stationary, cores) @ relative_values
        return float(change)

    def gradient(self, parameters: Sequence[str]) -> list[float]:
        tangents = [self.model.derivative(name) for name in parameters]
        if not self._operator.recursion.loses_units:
            for name in parameters:
                _require_no_loss_nearby(self.model, name)
        return list(map(self.derivative, tangents))


def _require_no_loss_nearby(model: Model, parameter: str) -> None:
    value = model.parameters[parameter]
    for step in Fraction(1, 10**12), Fraction(-1, 10**12):
        try:
            nearby = model.replace(parameters={parameter: value + step * (abs(value) or 1)})
        except InputError:
            continue
        if KroneckerOperator(nearby).recursion.loses_units:
            raise InputError(
                f"{model.source}: no unit can be lost at {parameter} = {float(value):g}, but one "
                "can right beside it. The stationary measures jump there, and have no derivative."
            )


def _unknown_measure(model: Model, name: str, known: list[str]) -> str:
    if name.startswith("profit") and not model.has_costs:
        return f"{model.source}: there is no [costs] table, so there is no profit."
    nearest = [x for x in known if x.endswith(f".{name}")] or get_close_matches(name, known, 1)
    listed = ", ".join(x for x in known if not x.startswith("psi"))
    return (
        f"There is no measure {name!r}. {f'Did you mean {nearest[-1]!r}? ' if nearest else ''}"
        f"The measures are {listed}, psi.K, psi.K.S, psi.K.S.v and psi.K.S.nv."
    )


def parameter_names(model: Model, over: Sequence[str] | str | None) -> list[str]:
    """The parameters that `over` names, each once; by default all."""
    names = model.parameters if over is None else over.split(",") if isinstance(over, str) else over
    chosen = list(dict.fromkeys(name.strip() for name in names if name.strip()))
    if not chosen:
        raise InputError(
            f"{model.source}: there is no parameter to vary. Name one of [parameters]."
        )
    for name in chosen:
        model.derivative(name)
    return chosen


@one_blas_thread()
def sensitivities(
    model: Model,
    measure: Objective = "profit.total",
    *,
    over: Sequence[str] | None = None,
    max_memory: float | None = None,
) -> dict[str, float]:
    """The derivative of a stationary measure by each parameter in `over`, by default all.

    >>> from kronproof.numeric.standby import example_model
    >>> round(sensitivities(example_model(), "availability")["a"], 4)
    0.0162
    """
    names = parameter_names(model, over)
    require_memory(model, "vectors", max_memory)
    return dict(zip(names, Linearisation(model, measure).gradient(names), strict=True))
