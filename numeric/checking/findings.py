"""What `check` finds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...symbolic.display import Table, Tabular
from ..reading.faults import listed

Value = float | str
Values = tuple[Value, ...]
_SHOWN = 40


@dataclass(frozen=True)
class MatrixCheck(Tabular):
    """A field that does not apply is None. States count from 1. docs/check.md defines each value.

    Values are floats, or decimal strings if digits were asked for.
    """

    kind: str
    order: int
    time: str = field(default="continuous", kw_only=True)
    faults: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    atom_at_zero: Value | None = None
    moments: Values | None = None
    closed_classes: tuple[tuple[int, ...], ...] | None = None
    class_stationary: tuple[Values, ...] | None = None
    stationary: Values | None = None
    limit: Values | None = None
    arrival_rate: Value | None = None
    mark_probabilities: Values | None = None
    lag_correlations: Values | None = None

    @property
    def valid(self) -> bool:
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            return [plain(item) for item in value] if isinstance(value, tuple) else value

        fields = {name: plain(value) for name, value in vars(self).items() if value is not None}
        return {"valid": self.valid, **fields}

    def tables(self) -> list[Table]:
        verdict = "A valid" if self.valid else "Not a valid"
        verdict += f" {self.kind} of order {self.order:,}, in {self.time} time."
        tables = [Table(verdict, (), [[line] for line in self.faults + self.notes])]
        if self.closed_classes and len(self.closed_classes[0]) < self.order:
            header: tuple[str, ...] = ("class", "states")
            rows = [[str(k), listed(c[:13])] for k, c in enumerate(self.closed_classes[:_SHOWN], 1)]
            if self.class_stationary:
                header += ("stationary vector on them",)
                for row, shares in zip(rows, self.class_stationary, strict=False):
                    row.append(listed(map(_text, shares[:5]), 4))
            tables.append(_table("Closed classes", header, rows, len(self.closed_classes)))
        arrivals = self.arrival_rate is not None
        if self.arrival_rate is not None:
            tables.append(Table("Arrival rate", (), [[_text(self.arrival_rate)]]))
        vector = "Limit from initial" if self.class_stationary else "Stationary vector"
        moments = f"Moments{' of the time between arrivals' * arrivals}"
        marks = self.mark_probabilities if self.kind.endswith("MMAP") else None
        for title, header, values in [
            (vector, ("state", "probability"), self.stationary),
            ("Mark probabilities", ("mark", "probability"), marks),
            (moments, ("k", "E[X^k]"), self.moments),
            ("Lag correlations", ("lag", "correlation"), self.lag_correlations),
        ]:
            if values:
                rows = [[str(k), _text(value)] for k, value in enumerate(values[:_SHOWN], 1)]
                tables.append(_table(title, header, rows, len(values)))
        return tables


def _text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def _table(title: str, header: Sequence[str], rows: list[list[str]], count: int) -> Table:
    if count > _SHOWN:
        title += f" (the first {_SHOWN} of {count:,}; the JSON has all)"
    return Table(title, header, rows)
