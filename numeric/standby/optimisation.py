"""The parameters that maximise the profit, or any other stationary measure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError
from ..maximise import Status, maximise
from ..threads import one_blas_thread
from .limits import require_memory
from .model import Model
from .sensitivity import Linearisation, Objective, parameter_names

# A parameter with no bound of its own is searched within this factor of its starting value.
REACH = 1e6


@dataclass(frozen=True)
class Optimum(Tabular):
    """A local maximum. `model` has the parameters found, and `value` is the objective there.

    `status` is 'optimum', 'on a bound' (see `on_bound`) or 'not converged', in which case the
    point is only the best one seen.
    """

    parameters: dict[str, float]
    profit: float | None
    availability: float
    value: float
    status: Status
    on_bound: dict[str, str]
    gradient: dict[str, float]
    evaluations: int
    model: Model = field(repr=False)
    _curvature: np.ndarray | None = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        shown = "parameters profit availability value status on_bound gradient evaluations"
        return {name: getattr(self, name) for name in shown.split()}

    def tables(self) -> list[Table]:
        titles = {
            "optimum": "Local maximum",
            "on a bound": "Maximum on a bound",
            "not converged": "Not converged: this is only the best point seen",
        }
        rows = [
            [name, f"{x:.7g}", f"{self.gradient[name]:.1e}", self.on_bound.get(name, "")]
            for name, x in self.parameters.items()
        ]
        header = ["parameter", "value", "derivative", "bound"]
        if self.status == "optimum":  # The derivatives are then only rounding.
            header, rows = header[:2], [row[:2] for row in rows]
        results = {"Φ, net profit": self.profit, "A, availability": self.availability}
        if self.value not in results.values():
            results["objective"] = self.value
        return [
            Table(titles[self.status], header, rows),
            Table(
                "Measures there",
                [],
                [[k, f"{x:.10g}"] for k, x in results.items() if x is not None],
            ),
        ]


@dataclass(frozen=True)
class _Axis:
    """A parameter as the search sees it: by its logarithm, if it is a rate or the like."""

    name: str
    low: float
    high: float
    unit: float
    logarithmic: bool

    def coordinate(self, value: float) -> float:
        return math.log(value) if self.logarithmic else value / self.unit

    def value(self, coordinate: float) -> float:
        for end in self.low, self.high:
            if coordinate == self.coordinate(end):
                return end
        return math.exp(coordinate) if self.logarithmic else coordinate * self.unit


def _axis(model: Model, name: str, bounds: tuple[float, float] | None) -> _Axis:
    start = float(model.parameters[name])
    low, high = model.parameter_range(name)
    if bounds is not None:
        if not (bounds[0] < bounds[1] and bounds[0] < high and low < bounds[1]):
            raise InputError(
                f"The bounds {bounds[0]:g} and {bounds[1]:g} leave {name} no room. Give a lower, "
                f"then a higher one; the model allows {low:g} to {high:g}."
            )
        low, high = max(low, bounds[0]), min(high, bounds[1])
    start = min(max(start, low), high)
    logarithmic = low >= 0 and start > 0 and (low > 0 or high > 1)
    unit = min(abs(start) or 1.0, high - low)
    if logarithmic:
        return _Axis(
            name, low or start / REACH, high if high < math.inf else start * REACH, 1, True
        )
    low = low if low > -math.inf else start - unit * REACH
    return _Axis(name, low, high if high < math.inf else start + unit * REACH, unit, False)


def optimise(
    model: Model,
    over: Sequence[str] | None = None,
    *,
    objective: Objective = "profit.total",
    bounds: Mapping[str, tuple[float, float]] | None = None,
    max_iterations: int = 200,
    max_memory: float | None = None,
) -> Optimum:
    """Climb from the model's own values of the parameters `over`, by default all of them.

    `objective` names a stationary measure, or maps several to their coefficients. The search stays
    where the model is valid, and within `bounds`.

    >>> from kronproof.numeric.standby import example_model
    >>> best = optimise(example_model(), ["a", "b"])
    >>> best.status, round(best.parameters["a"], 5), round(best.value, 4)
    ('optimum', 0.82949, 8.2019)
    """
    names, bounds = parameter_names(model, over), bounds or {}
    if stray := [name for name in bounds if name not in names]:
        raise InputError(f"There are bounds for {', '.join(stray)}, which is not being varied.")
    if max_iterations < 1:
        raise InputError(f"max_iterations is {max_iterations}. Give 1 or more.")
    require_memory(model, "vectors", max_memory)
    axes = [_axis(model, name, bounds.get(name)) for name in names]
    return _climb(model, axes, objective, None, max_iterations)


def reoptimise(near: Optimum, entries: Mapping[str, Any], objective: Objective) -> Optimum:
    """The optimum after a change of the file's entries or of the objective."""
    model = near.model.replace(entries=entries) if entries else near.model
    axes = [_axis(model, name, None) for name in near.parameters]
    return _climb(model, axes, objective, near._curvature, 200)


@one_blas_thread()
def _climb(
    model: Model,
    axes: list[_Axis],
    objective: Objective,
    curvature: np.ndarray | None,
    iterations: int,
) -> Optimum:
    names = [axis.name for axis in axes]
    last: Linearisation | None = None

    @lru_cache(maxsize=16)
    def evaluate(*point: float) -> tuple[Model, dict[str, float], list[float]]:
        nonlocal last
        values = {axis.name: axis.value(x) for axis, x in zip(axes, point, strict=True)}
        here = last = Linearisation(model.replace(parameters=values), objective, last)
        shown = ["availability", *(["profit.total"] if model.has_costs else [])]
        found = {name: here.measure(name) for name in shown} | {"objective": here.value}
        return here.model, found, here.gradient(names)

    def function(point: np.ndarray) -> tuple[float, np.ndarray] | None:
        try:
            there, found, gradient = evaluate(*point.tolist())
        except InputError:
            return None
        stretch = [float(there.parameters[a.name]) if a.logarithmic else a.unit for a in axes]
        return found["objective"], np.multiply(gradient, stretch)

    lower = np.array([axis.coordinate(axis.low) for axis in axes])
    upper = np.array([axis.coordinate(axis.high) for axis in axes])
    starts = [min(max(float(model.parameters[a.name]), a.low), a.high) for a in axes]
    start = np.array([axis.coordinate(x) for axis, x in zip(axes, starts, strict=True)])
    evaluate(*start.tolist())  # A fault at the start is the user's to see.
    top = maximise(function, start, lower, upper, curvature=curvature, iterations=iterations)
    best, found, gradient = evaluate(*top.point.tolist())
    sides = np.where(top.point <= lower, "lower", "upper").tolist()
    return Optimum(
        {name: float(best.parameters[name]) for name in names},
        found.get("profit.total"),
        found["availability"],
        found["objective"],
        top.status,
        {name: side for name, side, held in zip(names, sides, top.held, strict=True) if held},
        dict(zip(names, gradient, strict=True)),
        evaluate.cache_info().misses,
        best,
        top.curvature,
    )
