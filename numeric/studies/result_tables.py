"""What `solve` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...symbolic.display import Table, Tabular
from ..evaluation.long_fractions import printable
from ..solvers.chains import Chain
from ..solvers.digits import as_mpf, significant
from ..system import System
from .analysis import Analysis, analyse
from .analysis.recurrent import Transient
from .enclosure import Interval

FLOAT_DIGITS = 15
_MOST_ROWS, _LONGEST = 24, 200


def group(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """The values named `prefix`.NAME, by NAME. A name with no group is one of 'measures'."""
    parts = ((*_split(name), x) for name, x in values.items())
    return {name: x for first, name, x in parts if first == prefix}


def _split(name: str) -> tuple[str, str]:
    first, dot, rest = name.partition(".")
    return (first, rest) if dot else ("measures", name)


def _grouped(values: Mapping[str, Any]) -> dict[str, Any]:
    groups: dict[str, Any] = {"measures": {}, "rewards": {}, "rates": {}}
    for (first, name), value in zip(map(_split, values), values.values(), strict=True):
        groups.setdefault(first, {})[name] = value
    return groups


def outward(bounds: Mapping[str, Interval], digits: int | None) -> dict[str, list[str]]:
    """Each interval as two decimals that still contain it."""
    count = digits or FLOAT_DIGITS
    return {
        name: [significant(low, count, ROUND_FLOOR), significant(high, count, ROUND_CEILING)]
        for name, (low, high) in bounds.items()
    }


def bound_rows(ends: Mapping[str, list[str]], labels: Mapping[str, str]) -> list[list[str]]:
    return [
        [label if sign == "≥" else "", f"{sign} {end}"]
        for name, label in labels.items()
        for sign, end in zip("≥≤", ends.get(name, ()), strict=False)
    ]


@dataclass(frozen=True, eq=False)
class BlockSolution(Tabular):
    """The long-run measures of one system: floats, mpmath numbers with `digits`, or fractions.

    `solution[name]` gives any of them. In an absorbing chain the long run ends with absorption, so
    `rates`, `rewards` and `macro_states` are mean totals until then. `bounds`, if certified, and
    each of `transient` go by full names, such as 'rates.loss'. `states` is None if infinite.
    """

    system: System
    states: int | None
    digits: int | None
    exact: bool
    bounds: dict[str, Interval] | None
    transient: tuple[Transient, ...]
    _found: Mapping[str, float | Fraction]
    _solved: Analysis | None = field(default=None)

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: x for name, x in vars(self).items() if name not in ("_analysis", "chain")}
        return kept | {"_solved": None, "notes": self.notes, "unrounded": self.unrounded}

    @cached_property
    def _analysis(self) -> Analysis:
        return self._solved or analyse(self.system)

    @cached_property
    def unrounded(self) -> dict[str, float | Fraction]:
        """Each value as found, by full name. Naming the macro-states can outlast a large solve."""
        analysis, found = self._analysis, dict(self._found)
        if analysis.macro_states and analysis.macro_states[0] not in found:
            return analysis.measures(analysis.long_run) | found
        return found

    def _number(self, value: float | Fraction) -> Any:
        if isinstance(value, float) or not (self.digits or self.exact):
            return float(value)
        return as_mpf(value, self.digits) if self.digits else printable(value)

    def _group(self, prefix: str, values: Mapping[str, Any] | None = None) -> dict[str, Any]:
        return {k: self._number(x) for k, x in group(values or self._found, prefix).items()}

    def by_name(self) -> dict[str, Any]:
        """Every long-run value, by full name."""
        return {name: self._number(value) for name, value in self.unrounded.items()}

    def __getitem__(self, name: str) -> Any:
        full = self._analysis.resolve(name)
        return self._number(self._found[full] if full in self._found else self.unrounded[full])

    @cached_property
    def measures(self) -> dict[str, Any]:
        """The model's named formulas."""
        return self._group("measures")

    @cached_property
    def rates(self) -> dict[str, Any]:
        return self._group("rates")

    @cached_property
    def rewards(self) -> dict[str, Any]:
        return self._group("rewards")

    @cached_property
    def macro_states(self) -> dict[str, Any]:
        """The share of time in each; of an infinite chain, in the first ones."""
        return self._group("macro_states", self.unrounded)

    @cached_property
    def absorption(self) -> dict[str, Any]:
        """Of an absorbing chain: the moments of its time, and the chance of each way out."""
        return self._group("absorption")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know of the numbers, such as where an infinite chain was cut."""
        return tuple(self._analysis.notes)

    @cached_property
    def stationary(self) -> np.ndarray:
        """π; with several closed classes, the limit from the initial vector.

        Of an infinite chain it is in floats, and ends at a level past which nothing counts.
        """
        analysis = self._analysis
        if self.states is None or self.system.model.absorbing or not (self.digits or self.exact):
            return analysis.distribution()
        row = analysis.precise_row(self.digits) if self.digits else analysis.exact_row
        return np.array([self._number(printable(x)) for x in row])

    @cached_property
    def chain(self) -> Chain:
        return Chain.of(self._analysis.written_out().solver)

    @cached_property
    def initial(self) -> np.ndarray | None:
        row = self._analysis.written_out().assembly.initial()
        return None if row is None else np.array([printable(x or 0) for x in row])

    def _printed(self, value: float | Fraction) -> Any:
        """As JSON has it: a float, or a string of digits or of a fraction."""
        if isinstance(value, float) or not (self.digits or self.exact):
            return float(value)
        return significant(value, self.digits) if self.digits else str(printable(value))

    def _cell(self, value: float | Fraction) -> str:
        if isinstance(shown := self._printed(value), float):
            return f"{shown:.10g}"
        if self.exact and len(shown) > _LONGEST:
            return f"≈ {significant(Fraction(value), 20)} (a fraction of {len(shown):,} characters)"
        return shown

    def to_dict(self) -> dict[str, Any]:
        values = _grouped({name: self._printed(x) for name, x in self.unrounded.items()})
        transient = [
            {"time": x.time, "instant": _grouped(x.instant), "cumulative": _grouped(x.cumulative)}
            for x in self.transient
        ]
        return {
            **values,
            "states": self.states,
            "transient": transient,
            **({"bounds": _grouped(outward(self.bounds, self.digits))} if self.bounds else {}),
            "notes": list(self.notes),
        }

    def tables(self) -> list[Table]:
        analysis, values = self._analysis, _grouped(self.unrounded)
        tables = []
        for prefix, title in analysis.titles().items():
            pairs = _abridged(list(values.get(prefix, {}).items()))
            cells = [[name, "" if x is None else self._cell(x)] for name, x in pairs]
            tables += [Table(title, [], cells)] * bool(cells)
        labels = {name: analysis.short(name) for name in analysis.shown}
        if self.bounds:
            rows = bound_rows(
                outward(self.bounds, self.digits), labels or {x: x for x in self.bounds}
            )
            tables.append(Table("Certified bounds", [], rows))
        for title, side in ("At time t", "instant"), ("Totals up to time t", "cumulative"):
            known = {name: None for point in self.transient for name in getattr(point, side)}
            shares = set(analysis.macro_states if known else ())
            names = [x for x in known if x not in shares and not x.startswith("macro_states.")]
            labels = {name: analysis.short(name) for name in names}
            labels = labels or {
                x: x.partition(".")[2] for x in list(known)[:10] if side == "instant"
            }
            tables += _over_time(title, side, self.transient, labels)
        return tables + [Table(note, [], []) for note in self.notes]


def _abridged(rows: Sequence[tuple[str, Any]]) -> Sequence[tuple[str, Any]]:
    if len(rows) <= _MOST_ROWS:
        return rows
    return [*rows[:15], (f"... {len(rows) - 20:,} more", None), *rows[-5:]]


def _over_time(
    title: str, side: str, points: Sequence[Transient], labels: Mapping[str, str]
) -> list[Table]:
    """A row for each time, and as many tables as the measures need to fit."""

    def cell(value: float | None) -> str:
        return "no value" if value is None else f"{value:.10g}"

    names = list(labels)
    return [
        Table(
            title,
            ["t", *map(labels.__getitem__, part)],
            [[f"{x.time:g}", *(cell(getattr(x, side).get(k)) for k in part)] for x in points],
        )
        for part in (names[first : first + 5] for first in range(0, len(names), 5))
    ]
