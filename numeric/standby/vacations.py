"""The vacation families of Table 2, and sweeps over them, n, R and maintenance."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product

from ...symbolic.errors import InputError
from ..solvers import gth
from ..studies import tabulation
from ..studies.best_parameters import optimise
from ..studies.jobs import Progress
from ..studies.tabulation import measured_row, run_rows, several
from .model import Model, standby

VACATIONS = ("file", "exponential", "erlang")
RATES = ("vacation_rate_1", "vacation_rate_2")


def with_vacation(model: Model, family: str) -> tuple[Model, list[str]]:
    """The model with a vacation of Table 2 that keeps the mean, and the names of its rates."""
    if family not in VACATIONS:
        raise InputError(f"There is no vacation family {family!r}. Use {', '.join(VACATIONS)}.")
    if family == "file":
        return model, []
    upsilon, V, V0 = (model.values[name].astype(float) for name in ("upsilon", "V", "V0"))
    mean = gth.Elimination(V, V0).solve_left(upsilon).sum()
    a, b = RATES
    if family == "exponential":
        rates, vacation = {a: 1 / mean}, {"upsilon": [1], "V": [[f"-{a}"]]}
    else:
        rates = {a: 2 / mean, b: 2 / mean}
        vacation = {"upsilon": [1, 0], "V": [[f"-{a}", a], [0, f"-{b}"]]}
    return model.replace(parameters=rates, entries={"vacation": vacation}), list(rates)


class Sweep(tabulation.Sweep):
    def _headers(self) -> dict[str, str]:
        short = {"units": "n", "threshold": "R", "preventive_maintenance": "PM"}
        short |= {"availability": "A", "profit": "Φ"}
        return {
            name: short.get(
                name, name.removeprefix("parameter_").replace("vacation_rate_", "rate ")
            )
            for name in self.rows[0]
            if name != "unavailability"
        }


def sweep(
    model: Model,
    *,
    units: Iterable[int] | None = None,
    thresholds: Iterable[int] | None = None,
    maintenance: Iterable[bool] | None = None,
    vacations: Iterable[str] = ("file",),
    over: Sequence[str] = (),
    executor: Executor | None = None,
    progress: Progress | None = None,
    max_memory: float | None = None,
) -> Sweep:
    """Solve each combination with R ≤ n. Defaults: the model's n and maintenance, and every R.

    The profit is maximised over the parameters `over`, and over the rates of the vacation families
    'exponential' and 'erlang'. Any `concurrent.futures` executor runs the systems side by side.
    """
    shared = standby(model).parameter_names(over) if len(over) else []
    columns: dict[str, str | None] = {name: name for name in ("availability", "unavailability")}
    columns["profit"] = "profit.total" if model.has_costs else None
    chosen = None if thresholds is None else several(thresholds)
    families = {family: with_vacation(model, family) for family in several(vacations)}
    counts = [model.units] if units is None else several(units)
    policies = [model.preventive_maintenance] if maintenance is None else several(maintenance)
    jobs = []
    for (family, (base, rates)), maintained, count in product(families.items(), policies, counts):
        sized = base.replace(units=count, threshold=1, preventive_maintenance=maintained)
        # A parameter of the file's own vacation has nothing to act on in another family.
        free = [name for name in shared if not rates or sized.derivative(name)] + rates
        for threshold in range(1, sized.units + 1) if chosen is None else chosen:
            if threshold <= sized.units:
                system = sized.replace(threshold=threshold)
                system.require_memory("vectors" if free else "stationary", max_memory)
                row = {"units": sized.units, "threshold": system.threshold}
                row |= {"preventive_maintenance": sized.preventive_maintenance, "vacation": family}
                best = partial(optimise, over=free) if free else None
                jobs.append(partial(measured_row, row, system, columns, best, max_memory))
    if not jobs:
        raise InputError("The sweep is empty: it has no combination with R ≤ n.")
    return Sweep(run_rows(jobs, executor, progress))
