"""The general results, under the names of the paper's measures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...symbolic.display import Table, Tabular
from ..evaluation import full_matrices
from ..solvers.digits import significant
from ..studies import best_parameters, in_symbols
from ..studies.analysis import recurrent
from ..studies.enclosure import Interval
from ..studies.result_tables import bound_rows, group, outward
from .totals import LABELS


class Matrices(full_matrices.Matrices):
    nr = property(lambda self: self.rewards["nr"])
    nc = property(lambda self: self.rewards["nc"])


class Optimum(best_parameters.Optimum):
    """A local maximum. `model` has the parameters found, and `value` is the objective there."""

    _KEYS = "parameters profit availability value status on_bound gradient evaluations note"
    model = property(lambda self: self.system)
    profit = property(lambda self: self.measures.get("profit.total"))
    availability = property(lambda self: self.measures["availability"])

    def _shown(self) -> dict[str, float]:
        names = "profit.total", "availability"
        return {LABELS[name]: self.measures[name] for name in names if name in self.measures}


class ClosedForm(in_symbols.ClosedForm):
    availability = property(lambda self: self.measures["A"])

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"availability": str(self.availability)}


def _psi_levels(**columns: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """Ψ at its three levels, as rows with a key for each of `columns`."""
    levels: list[list[dict[str, Any]]] = [[], [], []]
    for place in group(next(iter(columns.values())), "psi"):
        parts = place.split(".")
        row: dict[str, Any] = dict(zip(("units", "in_repair"), map(int, parts[:2]), strict=False))
        if len(parts) == 3:
            row["vacation"] = parts[2] == "v"
        levels[len(parts) - 1].append(row | {key: x[f"psi.{place}"] for key, x in columns.items()})
    return {"macro_states": levels[2], "by_units_and_repair": levels[1], "by_units": levels[0]}


def _stationary_dict(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "availability": values["availability"],
        "unavailability": values["unavailability"],
        "rates": group(values, "rates"),
        "profit": group(values, "profit") or None,
        **_psi_levels(probability=values),
    }


class Transient(recurrent.Transient):
    def to_dict(self) -> dict[str, Any]:
        return {
            "time": self.time,
            "availability": self.instant["availability"],
            "operational_time": self.cumulative["availability"],
            "counts": group(self.cumulative, "rates"),
            "profit": group(self.cumulative, "profit") or None,
            **_psi_levels(probability=self.instant, mean_time=self.cumulative),
        }


@dataclass(frozen=True)
class Solution(Tabular):
    """The measures of one model.

    `stationary` maps names such as 'availability', 'rates.rep', 'profit.total', 'psi.4', 'psi.4.1'
    and 'psi.4.1.v' to floats, or with `digits` to mpmath numbers. `bounds`, if certified, maps the
    same names to two fractions.
    """

    units: int
    threshold: int
    states: int
    stationary: dict[str, Any]
    transient: tuple[Transient, ...] = ()
    digits: int | None = None
    bounds: dict[str, Interval] | None = None
    _found: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def _shown(self, from_float: Callable[[float], Any]) -> dict[str, Any]:
        if self.digits is None:
            return {name: from_float(value) for name, value in self.stationary.items()}
        return {name: significant(x, self.digits) for name, x in self._found.items()}

    def to_dict(self) -> dict[str, Any]:
        return {
            "units": self.units,
            "threshold": self.threshold,
            "states": self.states,
            "stationary": _stationary_dict(self._shown(float)),
            "transient": [point.to_dict() for point in self.transient],
            **(
                {"bounds": _stationary_dict(outward(self.bounds, self.digits))}
                if self.bounds
                else {}
            ),
        }

    def tables(self) -> list[Table]:
        shown = self._shown("{:.10g}".format)
        title = f"Stationary regime: n = {self.units}, R = {self.threshold}, {self.states:,} states"
        rows = [[label, shown[name]] for name, label in LABELS.items() if name in shown]
        tables = [Table(title, [], rows), self._psi_table(shown)]
        if self.bounds:
            rows = bound_rows(outward(self.bounds, self.digits), LABELS)
            tables.append(Table("Certified bounds (those of Ψ are in the JSON)", [], rows))
        groups = [self.transient[first : first + 3] for first in range(0, len(self.transient), 3)]
        return tables + list(map(_transient_table, groups))

    def _psi_table(self, shown: dict[str, str]) -> Table:
        title = "Ψ, the share of time with k units, s of them in the repair facility"
        if self.digits:
            rows = [
                [*[*place.split("."), "", ""][:3], x] for place, x in group(shown, "psi").items()
            ]
            return Table(title, ["k", "s", "v/nv", "Ψ"], rows)
        rows = []
        for units in range(self.units, 0, -1):
            for in_repair in range(units + 1):
                place = f"psi.{units}.{in_repair}"
                cells = [shown.get(place + end, "") for end in (".v", ".nv", "")]
                whole = "" if in_repair else shown[f"psi.{units}"]
                rows.append([str(units), str(in_repair), *cells, whole])
        return Table(title, ["k", "s", "on vacation", "present", "either", "any s"], rows)


def _transient_table(points: tuple[Transient, ...]) -> Table:
    columns = [
        point.cumulative
        | {name: point.instant[name] for name in ("availability", "unavailability")}
        | {"operational_time": point.cumulative["availability"]}
        for point in points
    ]
    rows = [
        [label, *(f"{column[name]:.10g}" for column in columns)]
        for name, label in LABELS.items()
        if name in columns[0]
    ]
    header = ["", *(f"t = {point.time:g}" for point in points)]
    return Table("Transient regime: A at time t, the others up to t", header, rows)
