r"""A tabular as rows of inputs and printed measures.

Each number is described by the headers above it and the cells to its left. Between them they name
one measure, and set any inputs: by a column headed `K`, a row headed `K`, or a label `K = 5`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.scanning import read_items
from ...symbolic.latex.reading.scope import Entry, Scope, name_of
from ...symbolic.latex.reading.tabular import (
    Cell,
    is_blank,
    number,
    printed,
    printed_value,
    rows_of,
)
from ...symbolic.latex.reading.tokens import Log, Misread, Stream, Token, misread, origin_of, short
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.unknowns import Unknown
from ..reading.faults import listed, nearest
from .paper import Row
from .table_parts import PartColumns

INPUTS = ("a size", "a rate", "a probability", "a number", "an order", "a parameter")
_NO_NUMBER = "this is not a number. Write one such as 0.25 or 3.5 \\times 10^{-4}, or a dash."
_CORNERS = ("\\backslash", "\\setminus", "\\textbackslash")


@dataclass
class _Label:
    """What a cell says: the measure or the input that it names, and the inputs that it sets."""

    measure: str | None = None
    input: str | None = None
    across: str | None = None
    settings: dict[str, str] = field(default_factory=dict)


class Tabulated:
    """`derived` are the scalar definitions, such as ρ. A column for one is judged as a measure."""

    def __init__(
        self,
        scope: Scope,
        parameters: Sequence[str],
        derived: Mapping[str, Named],
        parts: PartColumns,
    ) -> None:
        self.parts = parts
        self.scope, self.log, self.parameters, self.derived = scope, scope.log, parameters, derived
        self.measure: str | None = None

    def _entry(self, tokens: Sequence[Token]) -> tuple[str, bool] | None:
        """The plain name that `tokens` spell, and whether it is that of a measure."""
        runs = [tokens]
        dollars = [at for at, x in enumerate(tokens) if x.text in ("$", "\\(", "\\)")]
        if len(dollars) == 2:
            # Such as `Mean stock, $N$`.
            prose = printed([*tokens[: dollars[0]], *tokens[dollars[1] :]])
            if all(c.isalpha() or c in ",():" for c in prose) and len(prose) > 2:
                runs.append(tokens[dollars[0] + 1 : dollars[1]])
        for run in runs:
            if part := self.parts.heading(run):
                return part, True
            try:
                name = name_of(read_items(run, Log()))
                entry: Entry | None = self.scope.exact(name)
            except (InputError, IndexError):
                continue
            if entry and (
                entry.role in INPUTS or (entry.role == "a measure" and not entry.indexed)
            ):
                return entry.plain, entry.role == "a measure"
            if entry and entry.plain in self.derived:
                return entry.plain, True
            if name.plain in (*self.parameters, *self.parts.indices):
                return name.plain, False
        return None

    def _label(self, cell: Cell) -> _Label | None:
        tokens = list(cell.tokens)
        if not tokens:
            return _Label()
        if found := self._entry(tokens):
            return _Label(measure=found[0]) if found[1] else _Label(input=found[0])
        bare = [x for x in tokens if x.text != "$"]
        if len(corner := _corner(bare)) == 2:
            down, across = map(self._entry, corner)
            if down and across and not down[1] and not across[1]:
                return _Label(input=down[0], across=across[0])
        label = _Label()
        for part in _parted(bare, (",", ";", "\\quad")):
            sides = _parted(part, ["="])
            found = self._entry(sides[0]) if len(sides) <= 2 and sides[0] else None
            value = number(sides[1]) if len(sides) == 2 and sides[1] else None
            if found and found[1] and len(sides) == 1 and not label.measure:
                label.measure = found[0]
            elif found and not found[1] and value:
                label.settings[found[0]] = _input(value)
            else:
                return None
        return label

    def _names_nothing(self, cell: Cell, what: str) -> Misread:
        if self.scope.absent or {x.text.lstrip("\\") for x in cell.tokens[:2]} & self.scope.lost:
            return Misread()
        names = [x.plain for x in self.scope.all if x.role in (*INPUTS, "a measure")]
        typed = printed(cell.tokens).replace("\\", "")
        guess = nearest(typed, names)
        mend = f"Did you mean {guess}?" if guess else f"The names are {listed(names) or 'none'}."
        if any(x.role == "a definition" and x.plain == typed for x in self.scope.all):
            mend = "It follows from other values, so it cannot be an input."
        return misread(
            cell.tokens,
            f"this {what} names no measure, size or scalar. {mend} Define it under `measures`, or "
            "list it under `ignore`.",
        )

    def rows(self, tokens: Sequence[Token], ignored: Sequence[Sequence[Token]]) -> list[Row]:
        skipped, faults = {printed(x) for x in ignored}, len(self.log.faults)
        grid: list[list[Cell]] = []
        sections: list[dict[str, str]] = [{}]
        for cells in rows_of(tokens):
            own = [cell for cell in cells if cell.tokens and not cell.spans]
            label = self._label(own[0]) if len(own) == 1 and cells[0].tokens else None
            if label and label.settings and not label.measure:
                # A line of its own, such as μ = 2, holds for the rows below it.
                sections[-1] = sections[-1] | label.settings
            elif not all(is_blank(x.tokens) for x in cells):
                grid.append(cells)
                sections.append(sections[-1])
        top = next((at for at in range(len(grid)) if self._is_body(grid, at)), 0)
        if not top:
            raise InputError("a table needs a header that names inputs and measures. Add one.")
        width = max(map(len, grid))
        header = [[*x, *[Cell()] * (width - len(x))] for x in grid[:top]]
        columns = self._columns(header, grid[top:], skipped)
        found: list[Row] = []
        above: dict[int, dict[str, str]] = {}
        for cells, section in zip(grid[top:], sections[top:], strict=False):
            with self.log.attempt([token for cell in cells for token in cell.tokens]):
                if len(cells) != width:
                    message = f"this row has {len(cells)} cells, and another has {width}."
                    raise InputError(f"{message} Add the missing &.")
                if not _is_repeated(cells, grid[:top]) and not _is_ignored(cells, columns, skipped):
                    found += self._row(cells, columns, section, above)
        if not found and len(self.log.faults) == faults and not self.scope.absent:
            raise InputError("this table has no number for a measure. Add a column for one.")
        self._refuse_derived_inputs(found)
        return found

    def _refuse_derived_inputs(self, rows: list[Row]) -> None:
        """A column for ρ that changes while all that ρ uses stays was meant as an input."""
        for name, formula in self.derived.items():
            used = {*self.parameters, *(x.name for x in formula.free_symbols)}
            seen: dict[Any, str] = {}
            for row in () if formula.has(Unknown) else (x for x in rows if name in x.cells):
                given = frozenset(x for x in row.inputs.items() if x[0] in used)
                if seen.setdefault(given, row.cells[name]) != row.cells[name]:
                    raise InputError(
                        f"{name} changes in this table, but nothing that it follows from does, "
                        f"and it cannot be an input. Declare {name} under `rates` and define "
                        "another symbol by it, or list it under `ignore`."
                    )

    def _is_body(self, grid: list[list[Cell]], at: int) -> bool:
        """Whether the row has a number that is not the value of an input named along the top."""
        numbers = [x for x in grid[at] if x.tokens and printed_value(x.tokens)]
        labels = [self._label(x) for x in grid[at] if x.tokens and x not in numbers]
        if not numbers or (labels and labels[-1] and labels[-1].input):
            return False
        under_input = at > 0 and self._spans_an_input(grid[at - 1])
        return not under_input or any(x and x.measure for x in labels)

    def _spans_an_input(self, cells: list[Cell]) -> bool:
        return any(x.spans and (label := self._label(x)) and label.input for x in cells)

    def _columns(
        self, header: list[list[Cell]], body: list[list[Cell]], skipped: set[str]
    ) -> list[_Label | None]:
        columns: list[_Label | None] = [_Label() for _ in header[0]]
        for at, cells in enumerate(header):
            across = None
            has_numbers = any(x.tokens and number(x.tokens) for x in cells)
            for c, cell in enumerate(cells):
                column = columns[c]
                if column is None or not cell.tokens:
                    continue
                if printed(cell.tokens) in skipped:
                    columns[c] = None
                elif value := number(cell.tokens):
                    name = column.input or across
                    if name is None:
                        self.log.add(self._names_nothing(cell, "column"))
                        columns[c] = None
                    else:
                        column.input, column.settings[name] = None, _input(value)
                elif label := self._label(cell):
                    if (
                        has_numbers
                        and label.input
                        and (label.across or not any(x and x.input for x in columns[c + 1 :]))
                    ):
                        across, label.input = (
                            label.across or label.input,
                            label.across and label.input,
                        )
                    column.measure, column.input = (
                        label.measure or column.measure,
                        label.input or column.input,
                    )
                    column.settings |= label.settings
                elif not self._is_heading(cell, header[at + 1 :], body, c):
                    self.log.add(self._names_nothing(cell, "column"))
                    columns[c] = None
        return columns

    def _is_heading(
        self, cell: Cell, below: list[list[Cell]], body: list[list[Cell]], c: int
    ) -> bool:
        """Whether words such as `Measure` only head cells that name things themselves."""
        under = [row[c] for row in (*below, *body) if c < len(row) and row[c].tokens]
        is_prose = printed(cell.tokens).isalpha() and len(printed(cell.tokens)) > 3
        return (
            is_prose
            and bool(under)
            and not number(under[0].tokens)
            and not is_blank(under[0].tokens)
        )

    def _row(
        self,
        cells: list[Cell],
        columns: list[_Label | None],
        section: dict[str, str],
        above: dict[int, dict[str, str]],
    ) -> list[Row]:
        """`above` has the inputs that each column last set: a blank below one repeats it."""
        inputs, measure = dict(section), self.measure
        entries: list[tuple[dict[str, str], str | None, Cell, str]] = []
        for c, (cell, column) in enumerate(zip(cells, columns, strict=True)):
            if column is None or cell.spans:
                continue
            if not cell.tokens and not (column.measure or column.settings):
                if column.input and c not in above:
                    raise InputError(f"this row gives no value for {column.input}. Add it.")
                inputs = inputs | above.get(c, {})
            elif column.input:
                if (value := number(cell.tokens)) is None:
                    raise misread(cell.tokens, _NO_NUMBER)
                above[c] = {column.input: _input(value)}
                inputs = inputs | above[c]
            elif value := printed_value(cell.tokens):
                entries.append((inputs | column.settings, column.measure or measure, cell, value))
            elif not is_blank(cell.tokens):
                if column.measure or column.settings or entries:
                    raise misread(cell.tokens, _NO_NUMBER)
                if (label := self._label(cell)) is None or label.input:
                    raise self._names_nothing(cell, "row")
                above[c] = label.settings
                inputs, measure = inputs | label.settings, label.measure or measure
        rows: dict[Any, Row] = {}
        origin = origin_of([token for x in cells for token in x.tokens])
        for settings, name, cell, value in entries:
            if name is None:
                mend = "Add one, or give the table a `measure`."
                raise misread(cell.tokens, f"no header names the measure of this number. {mend}")
            # Inputs that stand to the right of a number belong to it as well.
            name, own = self.parts.measure(name, inputs | settings)
            row = rows.setdefault(tuple(own.items()), Row(own, {}, {}, origin))
            if name in row.cells:
                mend = "List the heading of one column under `ignore`."
                raise misread(cell.tokens, f"this is a second number for {name} here. {mend}")
            row.cells[name], row.lines[name] = value, origin_of(cell.tokens).line
        return list(rows.values())

    def choose_measure(self, tokens: Sequence[Token] | None) -> None:
        self.measure = None
        if tokens:
            found = self._entry(tokens)
            if not (found and found[1]):
                raise misread(tokens, f"{short(tokens)} is no measure. Define it under `measures`.")
            self.measure = found[0]


def _input(value: str) -> str:
    return f"{value[:-1]}/100" if value.endswith("%") else value


def _is_ignored(cells: list[Cell], columns: list[_Label | None], skipped: set[str]) -> bool:
    pairs = zip(cells, columns, strict=True)
    return any(x.tokens and column and printed(x.tokens) in skipped for x, column in pairs)


def _is_repeated(cells: list[Cell], header: list[list[Cell]]) -> bool:
    return [printed(x.tokens) for x in cells] in (
        [printed(x.tokens) for x in row] for row in header
    )


def _parted(tokens: Sequence[Token], signs: Sequence[str]) -> list[list[Token]]:
    runs: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text == "{") - (token.text == "}")
        runs.append([]) if not depth and token.text in signs else runs[-1].append(token)
    return runs


def _corner(tokens: list[Token]) -> list[list[Token]]:
    r"""The two names of a corner such as `K \backslash \mu` or `\diagbox{K}{\mu}`."""
    if tokens and tokens[0].text in ("\\diagbox", "\\backslashbox"):
        stream = Stream(tokens[1:])
        stream.option()
        return [stream.argument(tokens[0]) for _ in "ab"]
    return _parted(tokens, _CORNERS)
