"""One row of measures for each combination of n, R, maintenance and vacation family."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import ConvergenceError, InputError
from ..exchange.saving import write_text
from ..solvers import gth
from ..studies.jobs import Progress, started
from .limits import require_memory
from .model import Model
from .optimisation import optimise
from .sensitivity import parameter_names
from .solving import solve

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


@dataclass(frozen=True)
class Sweep(Tabular):
    """A tidy table: `rows` have the same keys, so `pandas.DataFrame(sweep.rows)` takes them."""

    rows: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV, which is also written to `path` if one is given."""
        # No cell starts with a user's text, so a spreadsheet finds no formula in it.
        buffer = io.StringIO()
        writer = csv.DictWriter(buffer, list(self.rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        if path is not None:
            write_text(path, buffer.getvalue())
        return buffer.getvalue()

    def tables(self) -> list[Table]:
        short = {"units": "n", "threshold": "R", "preventive_maintenance": "PM"}
        short |= {"availability": "A", "profit": "Φ"}
        columns = [name for name in self.rows[0] if name != "unavailability"]
        header = [short.get(name, name.removeprefix("parameter_")) for name in columns]
        header = [name.replace("vacation_rate_", "rate ") for name in header]
        return [
            Table("Sweep", header, [[_cell(row[name]) for name in columns] for row in self.rows])
        ]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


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
    require_memory(model, "stationary", math.inf)
    shared = parameter_names(model, over) if len(over) else []
    chosen = None if thresholds is None else _several(thresholds)
    families = {family: with_vacation(model, family) for family in _several(vacations)}
    counts = [model.units] if units is None else _several(units)
    policies = [model.preventive_maintenance] if maintenance is None else _several(maintenance)
    jobs = []
    for (family, (base, rates)), maintained, count in product(families.items(), policies, counts):
        sized = base.replace(units=count, threshold=1, preventive_maintenance=maintained)
        # A parameter of the file's own vacation has nothing to act on in another family.
        free = [name for name in shared if not rates or sized.derivative(name)] + rates
        for threshold in range(1, sized.units + 1) if chosen is None else chosen:
            if threshold <= sized.units:
                system = sized.replace(threshold=threshold)
                require_memory(system, "vectors" if free else "stationary", max_memory)
                jobs.append(partial(_row, system, family, free, max_memory))
    if not jobs:
        raise InputError("The sweep is empty: it has no combination with R ≤ n.")
    with started(jobs, executor) as finish:
        rows = finish(progress)
    columns = dict.fromkeys(name for row in rows for name in row)
    return Sweep([columns | row for row in rows])


def _row(model: Model, family: str, free: list[str], max_memory: float | None) -> dict[str, Any]:
    row: dict[str, Any] = {
        "units": model.units,
        "threshold": model.threshold,
        "preventive_maintenance": model.preventive_maintenance,
        "vacation": family,
        "status": "not converged",
    } | dict.fromkeys(["states", "availability", "unavailability", "profit"])
    try:
        best = optimise(model, free, max_memory=max_memory) if free else None
        solution = solve(best.model if best else model, max_memory=max_memory)
    except ConvergenceError:
        return row
    return row | {
        "status": best.status if best else "solved",
        "states": solution.states,
        "availability": solution.stationary["availability"],
        "unavailability": solution.stationary["unavailability"],
        "profit": solution.stationary.get("profit.total"),
        **{f"parameter_{name}": x for name, x in (best.parameters if best else {}).items()},
    }
