"""The parameters that maximise, or minimise, a long-run measure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import ConvergenceError, InputError
from ..solvers.threads import one_blas_thread
from ..system import System
from .analysis import analyse
from .gradients import Linearisation, Objective
from .maximise import Status, maximise
from .search_space import Axis, Bounds, axes, bound_moves

_MOST_RESTARTS = 4
_COUPLED = (
    "The bound depends on another parameter, and the search cannot follow it. Give each rate a "
    'parameter of its own: write ["-p - q", "p"], not ["-a", "p"].'
)


@dataclass(frozen=True)
class Optimum(Tabular):
    """A local optimum. `system` has the parameters found, and `value` is the objective there.

    `status` is 'optimum', 'on a bound' (see `on_bound`) or 'not converged', in which case the
    point is only the best one seen.
    """

    parameters: dict[str, float]
    value: float
    measures: dict[str, float]
    status: Status
    on_bound: dict[str, str]
    gradient: dict[str, float]
    evaluations: int
    minimised: bool
    system: Any = field(repr=False)
    _curvature: np.ndarray | None = field(repr=False, compare=False)
    note: str = ""

    _KEYS = "parameters value measures minimised status on_bound gradient evaluations note"

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._KEYS.split()}

    def _shown(self) -> dict[str, float]:
        return self.measures

    def tables(self) -> list[Table]:
        kind = "minimum" if self.minimised else "maximum"
        titles = {
            "optimum": f"Local {kind}",
            "on a bound": f"{kind.capitalize()} on a bound",
            "not converged": "Not converged: this is only the best point seen",
        }
        rows = [
            [name, f"{x:.7g}", f"{self.gradient[name]:.1e}", self.on_bound.get(name, "")]
            for name, x in self.parameters.items()
        ]
        header = ["parameter", "value", "derivative", "bound"]
        if self.status == "optimum":  # The derivatives are then only rounding.
            header, rows = header[:2], [row[:2] for row in rows]
        results = list(self._shown().items())
        results += [("objective", self.value)] * (self.value not in self._shown().values())
        shown = [[name, f"{x:.10g}"] for name, x in results]
        tables = [Table(titles[self.status], header, rows), Table("Measures there", [], shown)]
        return tables + [Table(self.note, [], [])] * bool(self.note)


Found = TypeVar("Found", bound=Optimum)


def optimise(
    system: System,
    over: Sequence[str] | None = None,
    *,
    objective: Objective = None,
    minimise: bool = False,
    bounds: Bounds | None = None,
    max_iterations: int = 200,
    max_memory: float | None = None,
) -> Optimum:
    """Climb, or descend, from the system's own values of the parameters `over`, by default all.

    `objective` names a long-run measure, or maps several to their coefficients. The search stays
    where the values are valid and the chain is stable, and within `bounds`.
    """
    analyse(system).require("vectors", max_memory)
    names, bounds = system.parameter_names(over), bounds or {}
    if max_iterations < 1:
        raise InputError(f"max_iterations is {max_iterations}. Give 1 or more.")
    here, searched = system, axes(system, system, names, bounds)
    for _ in range(_MOST_RESTARTS):
        found = _climb(here, searched, objective, minimise, None, max_iterations, max_memory)
        if not found.on_bound:
            return found
        # One parameter's range may depend on another, and so may have widened on the way.
        here, earlier, searched = found.system, searched, axes(found.system, system, names, bounds)
        if searched == earlier:
            if any(bound_moves(here, *held, names) for held in found.on_bound.items()):
                break
            return found
    return replace(found, status="not converged", note=_COUPLED)


def reoptimise(near: Found, changes: Mapping[str, Any], objective: Objective) -> Found:
    """The optimum after a change of other values or of the objective."""
    system = near.system.with_values(changes) if changes else near.system
    searched = axes(system, system, list(near.parameters), {})
    found = _climb(system, searched, objective, near.minimised, near._curvature, 200, None)
    return type(near)(**vars(found))


@one_blas_thread()
def _climb(
    system: System,
    axes: list[Axis],
    objective: Objective,
    minimise: bool,
    curvature: np.ndarray | None,
    iterations: int,
    max_memory: float | None,
) -> Optimum:
    names, sign = [axis.name for axis in axes], -1 if minimise else 1
    last: Linearisation | None = None
    # Close to its limit of stability, an infinite chain may be out of a solver's reach.
    barred = (InputError, ConvergenceError) if system.model.infinite else (InputError,)

    @lru_cache(maxsize=16)
    def evaluate(*point: float) -> tuple[System, float, list[float]]:
        nonlocal last
        values = {axis.name: axis.value(x) for axis, x in zip(axes, point, strict=True)}
        here = last = Linearisation(system.with_values(values), objective, last, max_memory)
        return here.system, here.value, here.gradient(names)

    def function(point: np.ndarray) -> tuple[float, np.ndarray] | None:
        try:
            there, value, gradient = evaluate(*point.tolist())
        except barred:
            return None
        stretch = [a.unit or float(there.parameters[a.name]) for a in axes]
        return sign * value, sign * np.multiply(gradient, stretch)

    lower = np.array([axis.coordinate(axis.low) for axis in axes])
    upper = np.array([axis.coordinate(axis.high) for axis in axes])
    start = np.array([axis.coordinate(float(system.parameters[axis.name])) for axis in axes])
    evaluate(*start.tolist())  # A fault at the start is the user's to see.
    top = maximise(function, start, lower, upper, curvature=curvature, iterations=iterations)
    best, value, gradient = evaluate(*top.point.tolist())
    there = last.analysis if last and last.system is best else analyse(best, max_memory=max_memory)
    sides = np.where(top.point <= lower, "lower", "upper").tolist()
    return Optimum(
        {name: float(best.parameters[name]) for name in names},
        value,
        there.headline(),
        top.status,
        {name: side for name, side, held in zip(names, sides, top.held, strict=True) if held},
        dict(zip(names, gradient, strict=True)),
        evaluate.cache_info().misses,
        minimise,
        best,
        top.curvature,
        " ".join(there.notes),
    )
