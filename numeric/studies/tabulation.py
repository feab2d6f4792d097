"""Sweeps: one row of measures for each combination of sizes and parameters."""

import csv
import io
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from numbers import Integral, Real
from typing import Any

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import ConvergenceError, InputError, TooLargeError
from ..exchange.saving import write_text
from ..solvers.infinite import UnstableError
from ..solvers.threads import one_blas_thread
from ..system import OutOfRange, System
from .analysis import analyse
from .best_parameters import optimise
from .gradients import Objective
from .jobs import Progress, started

MOST_ROWS = 100_000
_MOST_SHOWN = 200
_OWN_COLUMNS = ("status", "states", "note")


@dataclass(frozen=True)
class Sweep(Tabular):
    """A tidy table: `rows` have the same keys, so `pandas.DataFrame(sweep.rows)` takes them."""

    rows: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV, which is also written to `path` if one is given."""
        buffer = io.StringIO()
        lines = [list(self.rows[0]), *(row.values() for row in self.rows)]
        csv.writer(buffer, lineterminator="\n").writerows(map(_inert, line) for line in lines)
        if path is not None:
            write_text(path, buffer.getvalue())
        return buffer.getvalue()

    def _headers(self) -> dict[str, str]:
        return {name: name for name in self.rows[0] if name != "note"}

    def tables(self) -> list[Table]:
        headers, count = self._headers(), len(self.rows)
        rows = [[_cell(row[name]) for name in headers] for row in self.rows[:_MOST_SHOWN]]
        title = f"Sweep: the first {len(rows)} of {count:,} rows" if count > len(rows) else "Sweep"
        noted = [(k, row["note"]) for k, row in enumerate(self.rows, 1) if row.get("note")]
        more = f" The CSV and the JSON have the notes of {len(noted):,} rows." * (len(noted) > 1)
        notes = [Table(f"Row {number}: {note}{more}", [], []) for number, note in noted[-1:]]
        return [Table(title, list(headers.values()), rows), *notes]


def _inert(cell: Any) -> Any:
    """A spreadsheet would take a text with such a start for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def sweep(
    system: System,
    values: Mapping[Any, Iterable[Any]],
    *,
    measures: Sequence[str] | None = None,
    over: Sequence[str] = (),
    objective: Objective = None,
    minimise: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
    max_memory: float | None = None,
) -> Sweep:
    """Solve each combination of `values`, such as {"K": range(2, 11), "mu": [1, 2]}.

    In each row, `objective` is optimised over the parameters `over`. A row that is out of the
    sizes' ranges, not stable or not converged says so in `status`. Any `concurrent.futures`
    executor runs the systems side by side.
    """
    analysis = analyse(system)
    axes = {name: several(given) for name, given in system.by_name(values).items()}
    if not (count := prod(map(len, axes.values()))) or not axes:
        raise InputError("The sweep is empty. Give values for a size or a parameter.")
    if count > MOST_ROWS:
        raise TooLargeError(f"The sweep has {count:,} rows, and the limit is {MOST_ROWS:,}.")
    free = system.parameter_names(over) if len(over) else []
    if both := [name for name in free if name in axes]:
        raise InputError(f"{both[0]} cannot be both swept and optimised. Choose one.")
    listed = (name for name in analysis.shown if not name.startswith("absorption.from "))
    names = list(listed) if measures is None else list(map(analysis.resolve, several(measures)))
    inputs = [f"value_{name}" if name in _OWN_COLUMNS else name for name in axes]
    taken = {*_OWN_COLUMNS, *inputs, *(f"parameter_{name}" for name in free)}
    columns = {
        name if analysis.short(name) in taken else analysis.short(name): name for name in names
    }
    best = partial(optimise, over=free, objective=objective, minimise=minimise) if free else None
    jobs: list[Callable[[], dict[str, Any]]] = []
    for point in product(*axes.values()):
        row = dict(zip(inputs, map(_plain, point), strict=True))
        try:
            changed = system.with_values(dict(zip(axes, point, strict=True)))
        except OutOfRange:
            jobs.append(partial(dict, row, status="out of range"))
        else:
            jobs.append(partial(measured_row, row, changed, columns, best, max_memory))
    return Sweep(run_rows(jobs, executor, progress))


def _plain(value: Any) -> Any:
    """An input as JSON and CSV can hold it."""
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return str(value)


def run_rows(
    jobs: Sequence[Callable[[], dict[str, Any]]],
    executor: Executor | None,
    progress: Progress | None,
) -> list[dict[str, Any]]:
    """The rows that the jobs give, with None where one lacks a column of another."""
    with started(jobs, executor) as finish:
        rows = finish(progress)
    columns = dict.fromkeys(name for row in rows for name in row)
    return [columns | row for row in rows]


@one_blas_thread()
def measured_row(
    inputs: dict[str, Any],
    system: System,
    columns: Mapping[str, str | None],
    optimum: Callable[..., Any] | None,
    max_memory: float | None,
) -> dict[str, Any]:
    """One row: the measure that each of `columns` names, at the `optimum` if one is asked for."""
    row = inputs | dict.fromkeys(["status", "states", *columns])
    try:
        best = optimum(system, max_memory=max_memory) if optimum else None
        analysis = analyse(best.system if best else system, max_memory=max_memory)
        analysis.require("stationary", max_memory)
        present = {column: name for column, name in columns.items() if name and analysis.has(name)}
        values = analysis.values(list(present.values()))
        found: dict[str, Any] = {column: values[name] for column, name in present.items()}
    except ConvergenceError:
        return row | {"status": "not converged"}
    except UnstableError:
        return row | {"status": "not stable"}
    found |= {f"parameter_{name}": x for name, x in (best.parameters if best else {}).items()}
    found |= {"note": " ".join(analysis.notes)} if analysis.notes else {}
    return row | {"status": best.status if best else "solved", "states": analysis.states} | found
