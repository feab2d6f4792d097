"""Exact derivatives of stationary measures.

For a measure πf, let h solve -Dh = f - (πf)e. Then d(πf) = π dD h + π df, so one adjoint solve
serves every parameter. dD and df are the lambdified differentials of the symbolic blocks.
Where h is too wide for float64, as when units are hardly ever lost, certified values stand in.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...symbolic.errors import ConvergenceError, InputError, TooLargeError
from ...symbolic.notation.calculus import differential, tangent_name
from ...symbolic.notation.ingredients import key
from ...symbolic.standby.rewards import PROFIT
from ..solvers.threads import one_blas_thread
from .kronecker.cores import Cores
from .kronecker.operator import KroneckerOperator
from .limits import require_memory
from .measures import OBSERVED, float_scalars, measures
from .model import Model
from .precise import Enclosure, centre

# The name of a measure, or a coefficient for each of several.
Objective = str | Mapping[str, float]

_RESIDUAL = 1e-11  # Of the adjoint equations, weighted by π and relative to π|f|.
_STEP_DIGITS = 25


class Linearisation:
    """An objective at one model, and its change when the ingredients change at given rates."""

    def __init__(
        self, model: Model, objective: Objective, like: "Linearisation | None" = None
    ) -> None:
        if not objective or not isinstance(objective, str | Mapping):
            raise InputError(f"{objective!r} is neither a measure's name nor a dict of them.")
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

    def _explicit(self, tangent: Mapping[str, Any]) -> tuple[float, Cores]:
        varying, operator = frozenset(map(key, tangent)), self._operator
        rates = {tangent_name(name): value for name, value in tangent.items()}
        evaluate = operator.cores.evaluate.updated(rates)
        cores, observed = Cores(evaluate, partial(differential, varying=varying)), len(OBSERVED)
        change = self._weights[:observed] @ operator.totals(self._phases, cores)[:observed]
        share = self._coefficients.get("profit.total")
        if share and (profit := differential(PROFIT, varying)) is not None:
            costs = self._costs | float_scalars(rates)
            change += share * measures(self.model, self._totals, costs, profit)["profit.total"]
        return float(change), cores

    def by_cost(self, name: str, direction: Any) -> float:
        """π df, for a cost that changes by `direction`, shaped as in `Model.values`."""
        return self._explicit({name: direction})[0]

    def _adjoint(self) -> tuple[np.ndarray, np.ndarray] | None:
        """π and h, or None if float64 cannot hold h: a residual r costs the derivative dπ r."""
        operator = self._operator
        reward, stationary = operator.column(self._weights), operator.recursion.stationary()
        try:
            values = operator.recursion.solve_right(reward - self.value)
        except ConvergenceError:
            return None
        residual = operator.apply_right(values) + reward - self.value
        sound = stationary @ np.abs(residual) <= _RESIDUAL * (stationary @ np.abs(reward))
        return (stationary, values) if sound else None

    def gradient(self, parameters: Sequence[str], max_memory: float | None) -> list[float]:
        tangents = [self.model.derivative(name) for name in parameters]
        if not self._operator.recursion.loses_units:
            for name in parameters:
                _require_no_loss_nearby(self.model, name)
        if (adjoint := self._adjoint()) is None:
            return _quotients(self.model, self._coefficients, parameters, max_memory)
        stationary, values = adjoint
        return [
            change + float(self._operator.apply(stationary, cores) @ values)
            for change, cores in map(self._explicit, tangents)
        ]


def _beside(model: Model, parameter: str, digits: int) -> Iterator[Model]:
    """The valid models in which the parameter is a unit in its `digits`-th digit away."""
    value = model.parameters[parameter]
    step = (abs(value) or Fraction(1, 10**digits)) / 10**digits
    for moved in value + step, value - step:
        with suppress(InputError):
            yield model.replace(parameters={parameter: moved})


def _quotients(
    model: Model, objective: Mapping[str, float], parameters: Sequence[str], memory: float | None
) -> list[float]:
    """Difference quotients of certified values, over a step far too short to matter in float64."""

    def value(at: Model, step: Fraction) -> Fraction:
        bounds = Enclosure(at).intervals(20 + len(str(math.ceil(1 / abs(step)))))
        return sum(
            (Fraction(x) * centre(bounds[name]) for name, x in objective.items()), Fraction()
        )

    try:
        require_memory(model, "assembled", memory)
    except TooLargeError as error:
        raise ConvergenceError(
            f"The model is too stiff for a float64 derivative, and large for an exact one. {error}"
        ) from None
    moved = [next(_beside(model, name, _STEP_DIGITS), model) for name in parameters]
    steps = [x.parameters[n] - model.parameters[n] for n, x in zip(parameters, moved, strict=True)]
    if not all(steps):
        raise InputError(
            f"{model.source}: {parameters[steps.index(Fraction())]} has no room to move."
        )
    shortest = min(Fraction(1, 10**_STEP_DIGITS), *map(abs, steps))
    here = value(model, shortest)
    return [float((value(x, shortest) - here) / step) for x, step in zip(moved, steps, strict=True)]


def _require_no_loss_nearby(model: Model, parameter: str) -> None:
    value = model.parameters[parameter]
    for nearby in _beside(model, parameter, 12):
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
    0.0034
    """
    require_memory(model, "vectors", max_memory)
    names = parameter_names(model, over)
    return dict(zip(names, Linearisation(model, measure).gradient(names, max_memory), strict=True))
