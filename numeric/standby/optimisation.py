"""The parameters that maximise the profit, or any other stationary measure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError
from ..solvers.threads import one_blas_thread
from ..studies.maximise import Status, maximise
from .limits import require_memory
from .model import Model
from .search_space import Axis, Bounds, axes, bound_moves
from .sensitivity import Linearisation, Objective, parameter_names

_MOST_RESTARTS = 4
_COUPLED = (
    "The bound depends on another parameter, and the search cannot follow it. Give each rate a "
    'parameter of its own: write ["-p - q", "p"], not ["-a", "p"].'
)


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
    note: str = ""

    def to_dict(self) -> dict[str, Any]:
        shown = "parameters profit availability value status on_bound gradient evaluations note"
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
        shown = [[name, f"{x:.10g}"] for name, x in results.items() if x is not None]
        tables = [Table(titles[self.status], header, rows), Table("Measures there", [], shown)]
        return tables + [Table(self.note, [], [])] * bool(self.note)


def optimise(
    model: Model,
    over: Sequence[str] | None = None,
    *,
    objective: Objective = "profit.total",
    bounds: Bounds | None = None,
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
    require_memory(model, "vectors", max_memory)
    names, bounds = parameter_names(model, over), bounds or {}
    if max_iterations < 1:
        raise InputError(f"max_iterations is {max_iterations}. Give 1 or more.")
    here, searched = model, axes(model, model, names, bounds)
    for _ in range(_MOST_RESTARTS):
        found = _climb(here, searched, objective, None, max_iterations, max_memory)
        if not found.on_bound:
            return found
        # One parameter's range may depend on another, and so may have widened on the way.
        here, earlier, searched = found.model, searched, axes(found.model, model, names, bounds)
        if searched == earlier:
            if any(bound_moves(here, *held, names) for held in found.on_bound.items()):
                break
            return found
    return replace(found, status="not converged", note=_COUPLED)


def reoptimise(near: Optimum, entries: Mapping[str, Any], objective: Objective) -> Optimum:
    """The optimum after a change of the file's entries or of the objective."""
    model = near.model.replace(entries=entries) if entries else near.model
    searched = axes(model, model, list(near.parameters), {})
    return _climb(model, searched, objective, near._curvature, 200, None)


@one_blas_thread()
def _climb(
    model: Model,
    axes: list[Axis],
    objective: Objective,
    curvature: np.ndarray | None,
    iterations: int,
    max_memory: float | None,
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
        return here.model, found, here.gradient(names, max_memory)

    def function(point: np.ndarray) -> tuple[float, np.ndarray] | None:
        try:
            there, found, gradient = evaluate(*point.tolist())
        except InputError:
            return None
        stretch = [a.unit or float(there.parameters[a.name]) for a in axes]
        return found["objective"], np.multiply(gradient, stretch)

    lower = np.array([axis.coordinate(axis.low) for axis in axes])
    upper = np.array([axis.coordinate(axis.high) for axis in axes])
    start = np.array([axis.coordinate(float(model.parameters[axis.name])) for axis in axes])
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
