"""A paper's tables, recomputed row by row under the model as stated and as corrected."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from ...numeric.measuring import measure_intervals
from ...numeric.measuring.balls import Unsure
from ...numeric.measuring.solved import Unavailable
from ...numeric.paper import Paper
from ...numeric.reading.faults import listed
from ...numeric.solvers.infinite.stability import UnstableError
from ...numeric.studies.solutions import solve
from ...numeric.system import System
from ...symbolic.errors import ConvergenceError, InputError, TooLargeError, Undefined
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.statements import Origin
from .cells import Bounds, Cell, NoValue, judge_cell
from .numerals import read_numeral
from .outcome import Unjudged

Progress = Callable[[str, int, int], None]

_Value = Bounds | NoValue | Exception
# These say that a value was not found, and not that there is none: no cell is wrong for them.
_PAST_US = (TooLargeError, ConvergenceError, Unavailable, Unsure)
# The relative accuracy to which the measures of a chain that is cut have settled.
_SETTLED = Fraction(1, 10**10)


@dataclass(frozen=True, eq=False)
class Row:
    """The printed `cells`, by measure, that one `system` should give. `inputs` name it.

    `obstacle` is a fault of the printed ranges that shows at these sizes, and that the blocks hide.
    """

    table: str
    inputs: Mapping[str, Any]
    system: System
    cells: Mapping[str, str]
    origins: Mapping[str, Origin]
    obstacle: str = ""

    def label(self, measure: str) -> str:
        return ", ".join([measure, *(f"{name} = {value}" for name, value in self.inputs.items())])


def rows_of_paper(paper: Paper, settings: Mapping[str, Any]) -> list[Row]:
    """`settings` go before a table's own values, and a row's inputs before both."""
    rows, faults = [], []
    for table in paper.tables:
        for row in table.rows:
            origins = {
                x: replace(row.origin, line=row.lines.get(x, row.origin.line)) for x in row.cells
            }
            try:
                system = paper.system({**table.values, **settings, **row.inputs}, paper.model)
                obstacle = next((x.sentence for x in paper.findings if x.applies(system.sizes)), "")
                rows.append(Row(table.name, row.inputs, system, row.cells, origins, obstacle))
            except InputError as error:
                faults += [f"{_place(row.origin)}{table.name}: {fault}" for fault in error.faults]
    return _readable(rows, faults)


def rows_of_system(system: System, tables: Mapping[str, Sequence[Mapping[str, Any]]]) -> list[Row]:
    """In a row, a name that can be set is an input, and any other is a printed cell."""
    rows, faults = [], []
    known = [*system.model.measures, *_full_names(system.model)]
    for table, given in tables.items():
        if not isinstance(given, Sequence) or not all(isinstance(x, Mapping) for x in given):
            raise InputError(f"{table} must be a list of rows, such as [{{'K': 2, 'L': '0.70'}}].")
        for row in given:
            inputs = {str(x): value for x, value in row.items() if str(x) in system.settable}
            cells = {str(x): text for x, text in row.items() if str(x) not in inputs}
            faults += [
                f"{table}: {name} is no input, measure, rate or reward. "
                f"Use one of {listed([*system.settable, *known], 30)}."
                for name in cells
                if name not in known
            ]
            faults += [
                f"{table}: give {name} as text, such as '{value}', so that its last zeros count."
                for name, value in cells.items()
                if not isinstance(value, str)
            ]
            rows.append(Row(table, inputs, system.with_values(inputs), cells, {}))
    return _readable(rows if not faults else [], faults)


def _place(origin: Origin | None) -> str:
    return f"{origin.file}, line {origin.line}: " if origin else ""


def _readable(rows: list[Row], faults: list[str]) -> list[Row]:
    for row in rows:
        for name, printed in row.cells.items():
            try:
                read_numeral(printed)
            except InputError as error:
                faults.append(
                    f"{_place(row.origins.get(name))}{row.table}, {row.label(name)}: {error}"
                )
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return rows


class Recomputation:
    """Solves each row once for each model."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        self._known: dict[tuple[Row, BlockModel, int], Mapping[str, _Value]] = {}

    def _value(self, row: Row, model: BlockModel, name: str, digits: int) -> Bounds | NoValue:
        if row.obstacle and model.blocks == row.system.model.blocks:
            return NoValue(row.obstacle)
        if (key := (row, model, digits)) not in self._known:
            self._known[key] = _values(row.system, model, list(row.cells), digits)
        if isinstance(value := self._known[key][name], Exception):
            raise value
        return value

    def _cell(
        self, row: Row, name: str, model: BlockModel, changed: Mapping[str, BlockModel]
    ) -> Cell:
        sources = {change: partial(self._value, row, x, name) for change, x in changed.items()}
        stated = partial(self._value, row, model, name)
        cell = judge_cell(row.table, row.label(name), row.cells[name], stated, sources)
        origin = row.origins.get(name)
        return replace(cell, file=origin.file, line=origin.line) if origin else cell

    def agreement(self, model: BlockModel) -> int:
        """The number of cells that match under `model`."""
        return sum(cell.verdict == "match" for cell in self.cells(model, {})[0])

    def cells(
        self, model: BlockModel, changed: Mapping[str, BlockModel], progress: Progress | None = None
    ) -> tuple[list[Cell], list[Unjudged]]:
        """The verdicts, and the cells that are past what can be computed."""
        cells, unjudged = [], []
        for done, row in enumerate(self.rows):
            if progress:
                progress("Recomputing the tables", done, len(self.rows))
            for name in row.cells:
                try:
                    cells.append(self._cell(row, name, model, changed))
                except _PAST_US as error:
                    id = f"{row.table}, {row.label(name)}"
                    unjudged.append(Unjudged(id, _sentence(error, row.system)))
        return cells, unjudged


def _values(
    system: System, model: BlockModel, names: Sequence[str], digits: int
) -> dict[str, _Value]:
    # A measure that the table does not show must not cost time, or take the others with it.
    wanted = model.variant(lambda part: part)
    wanted.measures = {name: x for name, x in model.measures.items() if name in names}
    try:
        own = system.with_model(wanted)
        found = _totals(own, [name for name in names if name not in wanted.measures], digits)
        measured = measure_intervals(own, digits) if wanted.measures else {}
        return {**found, **{name: Bounds(*x) for name, x in measured.items()}}
    except (InputError, ConvergenceError) as error:
        if names[1:] and isinstance(error, Undefined | ConvergenceError):
            return {name: _values(system, model, [name], digits)[name] for name in names}
        if isinstance(error, _PAST_US):
            return dict.fromkeys(names, error)
        reason = NoValue(_sentence(error, system), isinstance(error, UnstableError))
        return dict.fromkeys(names, reason)


def _full_names(model: BlockModel) -> dict[str, str]:
    """The rates and rewards, as a solution names them, by that name and by a bare one."""
    names = [f"rates.{event}" for event in model.events[1:]]
    names += [f"rewards.{x.name}" for x in model.segments if not x.initial]
    bare = [name.partition(".")[2] for name in dict.fromkeys(names)]
    pairs = zip(bare, dict.fromkeys(names), strict=True)
    return {short: full for short, full in pairs if bare.count(short) == 1} | {x: x for x in names}


def _totals(system: System, names: Sequence[str], digits: int) -> dict[str, Bounds]:
    """Rates and rewards, certified where the kind of chain allows it."""
    if not names:
        return {}
    full = _full_names(system.model)
    try:
        bounds = solve(system, digits=digits, certify=True).bounds or {}
        return {name: Bounds(*bounds[full[name]]) for name in names}
    except InputError:
        if not system.model.infinite:
            raise
    solution = solve(system)
    note = " ".join(solution.notes) or "The value is an estimate."
    values = {name: Fraction(solution[full[name]]) for name in names}
    return {
        name: Bounds(x - abs(x) * _SETTLED, x + abs(x) * _SETTLED, note)
        for name, x in values.items()
    }


def _sentence(error: Exception, system: System) -> str:
    """What went wrong, without the name in front or the advice on commands after it."""
    message = str(error).partition("\n")[0]
    for name in system.source, system.model.name:
        message = message.removeprefix(f"{name}: ")
    kept = [part for part in message.rstrip(".").split(". ") if "kronproof" not in part]
    kept = kept[:1] if isinstance(error, UnstableError) else kept
    said = ". ".join(kept or [message.rstrip(".")])
    # A first word of one letter may be a symbol, whose case matters.
    return re.sub(r"^(?:[a-z](?=[a-z]+ ))", lambda first: first[0].upper(), said) + "."
