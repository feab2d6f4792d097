"""A block matrix as it is drawn: which levels its cells are at, and which lines they lie on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

from sympy import Expr, S, Symbol

from ...notation.text import text
from .items import Item, Items, trimmed
from .open_form import ZERO
from .progressions import Point, alike, follows, rule_through
from .scope import Rule
from .tokens import misread, short, two_readings

_DOTS = ("⋱", "⋮", "…")
MEND = "Show one more row, or give the blocks as equations with their ranges."


@dataclass(eq=False)
class Cell:
    """`middle` is the column in which its row meets the diagonal."""

    row: int
    column: int
    items: Items
    dots: str
    formula: Any
    level: Expr = S.Zero
    target: Expr = S.Zero
    segment: int = 0
    middle: int = 0
    taken: bool = False

    @property
    def full(self) -> bool:
        return not self.dots and not self.formula.is_ZeroMatrix

    @property
    def point(self) -> Point:
        return Point(self.level, self.formula)

    def __str__(self) -> str:
        return short(self.items) if self.full else "0"


@dataclass
class Line:
    """The cells of a diagonal or a column, by segment. `target` is in terms of the index."""

    target: Expr
    cells: list[list[Cell]]
    dotted: list[bool]
    is_column: bool = False


class Drawing:
    """`segments` are the runs of rows that show blocks, and `gaps` those of dots between them.

    It is `closed` if it has a last row. `formulas` reads the cells.
    """

    def __init__(self, matrix: Item, formulas: Callable[[list[Items]], list[Any]]) -> None:
        self.matrix = matrix
        typed = [[trimmed(cell, (",", ".", "quad")) for cell in row] for row in matrix.rows]
        typed = list(map(_with_slanted_dots, typed))
        read = iter(formulas([x for row in typed for x in row if x and not _dots_of(x)]))
        self.grid = [
            [
                Cell(r, c, x, _dots_of(x), next(read) if x and not _dots_of(x) else ZERO)
                for c, x in enumerate(row)
            ]
            for r, row in enumerate(typed)
        ]
        runs = [(gap, list(rows)) for gap, rows in groupby(self.grid, _is_gap)]
        self.segments = [rows for gap, rows in runs if not gap]
        self.gaps = [rows for gap, rows in runs if gap]
        self.closed = len(self.segments) > len(self.gaps)
        self.general: dict[int, Cell] = {}
        if runs[0][0]:
            raise misread([matrix], "the matrix starts with dots. Show its first rows.")

    def place(self, index: Symbol, low: Expr, high: Expr | None) -> None:
        """Give each cell its level and its target. `high` is None if there is no last level."""
        self.index, self.low, self.high = index, low, high
        self._take_general_row()
        self._number_the_rows()

    def _take_general_row(self) -> None:
        """A row between dots that holds the index is the rule for all levels there."""
        rows = [(at, row) for at, rows in enumerate(self.segments) for row in rows]
        general = [(at, row) for at, row in rows if any(self._varies(x) for x in row)]
        for at, row in general:
            if len(general) > 1 or len(self.segments[at]) > 1 or not 0 < at < len(self.gaps):
                cell = next(filter(self._varies, row))
                mend = "Put its level in, or set this row alone between two rows of dots."
                raise misread(cell.items, f"this row has one level, but holds the index. {mend}")
            self.general = {x.column - x.row: x for x in row if x.full}
            self.gaps[at - 1 : at + 1] = [self.gaps[at - 1] + self.gaps[at]]
            del self.segments[at]

    def _varies(self, cell: Cell) -> bool:
        return self.index in cell.formula.free_symbols

    def _number_the_rows(self) -> None:
        height, width = len(self.grid), len(self.grid[0])
        if self.gaps and self.closed and self.high is None:
            mend = "End the matrix with dots, or give `levels` an upper end."
            raise misread(
                [self.matrix], f"this has a last row, but the levels go on for ever. {mend}"
            )
        count = None if self.high is None else self.high - self.low + 1
        if not self.gaps and not (count is not None and count.is_Number and count <= height):
            mend = "Add a row of \\ddots, or correct `levels`."
            raise misread(
                [self.matrix], f"no dots continue these {height} rows to the last level. {mend}"
            )
        for at, rows in enumerate(self.segments):
            if not at:
                down = across = self.low
            elif self.closed and at == len(self.gaps):
                down, across = self.high - height + 1, self.high - width + 1  # type: ignore[operator]
            else:
                down = across = self._level_between(at) - rows[0][0].row
            for cell in (cell for row in rows for cell in row):
                cell.level, cell.target, cell.segment = down + cell.row, across + cell.column, at
                cell.middle = cell.column - int(cell.target - cell.level)

    def _level_between(self, at: int) -> Expr:
        """The level of rows between dots: where μ, 2μ, ... reaches their cμ."""
        first, before = self.segments[at][0], self.segments[at - 1][-2:]
        options: list[set[Expr]] = []
        for cell in filter(lambda x: x.full, first):
            places = [(row, row[0].row + cell.column - cell.row) for row in before]
            points = [row[c].point for row, c in places if 0 <= c < len(row) and row[c].full]
            rule = rule_through(*points, self.index) if len(points) == 2 else None  # type: ignore[call-arg]
            if rule is not None and self.index in rule.free_symbols:
                sizes = [x for x in cell.formula.free_symbols if x.is_integer]
                near = (size + shift for size in sizes for shift in range(-3, 4))
                options.append(
                    {x for x in near if follows(Point(x, cell.formula), rule, self.index)}
                )
        levels = set.intersection(*options) if options else set()
        if len(levels) != 1:
            typed = next((x.items for x in first if x.items), (self.matrix,))
            mend = "Give the blocks as equations with their ranges."
            raise misread(
                typed, f"this row stands between dots, and nothing shows its level. {mend}"
            )
        return levels.pop()

    def _is_far(self, cell: Cell) -> bool:
        """Whether dots part the cell from the diagonal, so that its distance is not as drawn."""
        between = range(min(cell.middle, cell.column) + 1, max(cell.middle, cell.column))
        return any(
            self.grid[cell.row][c].dots or self._is_dots_column(c)
            for c in between
            if 0 <= c < len(self.grid[0])
        )

    def _is_dots_column(self, column: int) -> bool:
        cells = [row[column] for row in self.grid]
        on_diagonal = column >= len(self.grid) or _is_gap(self.grid[column])
        return on_diagonal and any(x.dots for x in cells) and not any(x.full for x in cells)

    def _cells(self) -> Iterator[Cell]:
        return (cell for rows in self.segments for row in rows for cell in row)

    def columns(self) -> Iterator[Line]:
        width, head = len(self.grid[0]), len(self.segments[0])
        tail = len(self.segments[-1]) if self.closed else 0
        for c in (*range(min(head, width)), *range(max(width - tail, head), width)):
            dotted = any(row[c].dots == "⋮" for row in self.grid)
            cells = [
                [row[c] for row in rows if not row[c].dots and row[c].level != self._fixed(c)]
                for rows in self.segments
            ]
            if c < head:
                cells[0] = [x for x in cells[0] if x.row > c]
            else:
                cells[-1] = [x for x in cells[-1] if x.row - len(self.grid) < c - width]
            if not dotted:
                self._refuse_broken_column(cells)
            elif self._is_continued(c < head, cells):
                for cell in (x for at, part in enumerate(cells) for x in part):
                    if cell.segment != (0 if c < head else len(cells) - 1):
                        cell.target = self._fixed(c)
                yield Line(self._fixed(c), cells, [True] * len(self.gaps), is_column=True)

    def _refuse_broken_column(self, cells: list[list[Cell]]) -> None:
        for before, after in pairwise(cells):
            ends = [*before[-1:], *after[:1]]
            same = [x.full for x in ends] == [True, True] and alike(*(x.formula for x in ends))
            if same and not all(map(self._is_on_band, ends)):
                readings = "the same block all down this column", "zeros in the rows of dots"
                raise two_readings(ends[0].items, *readings, "Put \\vdots or 0 between them.")

    def _fixed(self, column: int) -> Expr:
        """The level of a column before the first dots, or after the last."""
        if column < len(self.segments[0]):
            return self.low + column
        return self.high - len(self.grid[0]) + 1 + column  # type: ignore[operator]

    def _is_continued(self, from_top: bool, cells: list[list[Cell]]) -> bool:
        """Whether ⋮ continues a column. Authors also set it as a mere filler."""
        if len(cells) > 1:
            ends = [part[at] for part, at in ((cells[0], -1), (cells[-1], 0)) if part]
            far = cells[-1][:1] if from_top else cells[0][-1:]
            if far and far[0].full and not self._is_on_band(far[0]):
                return True
            return any(x.full and not self._is_on_band(x) for x in ends)
        if not cells[0] or not (last := cells[0][-1]).full:
            return False
        above, gap = cells[0][-2:-1], self.gaps[0][0]
        if above and above[0].full:
            repeats = rule_through(above[0].point, last.point, self.index) is not None
            beside = self.grid[last.row][last.column + 1]
            if repeats and not alike(above[0].formula, last.formula) and beside.full:
                mend = "Give the blocks as equations with their ranges."
                raise misread(last.items, f"these rows grow longer, in a way not shown. {mend}")
            if repeats:
                return True
        before = self.grid[last.row - 1][last.column - 1] if last.column else None
        filler = any(x.dots == "⋮" and x.column >= last.row for x in gap)
        slanted = last.column + 1 < len(gap) and gap[last.column + 1].dots == "⋱"
        if before and before.full and (filler or slanted):
            return False
        if filler or slanted:
            raise two_readings(last.items, "continued down its column", "down its diagonal", MEND)
        return True

    def _is_on_band(self, cell: Cell) -> bool:
        """Whether its diagonal has blocks on the other side of the dots, or one like it nearby."""
        offset = cell.target - cell.level
        for other in (x for x in self._cells() if x.full and x is not cell):
            if other.target - other.level == offset and not self._is_far(cell):
                related = rule_through(other.point, cell.point, self.index) is not None
                if related or other.segment != cell.segment:
                    return True
        return False

    def corners(self) -> list[Rule]:
        """Single blocks far from the diagonal, such as one from the last level to the first."""
        found, head, width = [], len(self.segments[0]), len(self.grid[0])
        tail = len(self.segments[-1]) if self.closed and self.gaps else 0
        for cell in [x for x in self._cells() if x.full and not x.taken]:
            at_start = cell.segment > 0 and cell.column < head
            at_end = cell.segment < len(self.gaps) and cell.column >= width - tail
            if (at_start or at_end) and cell.target == self._fixed(cell.column):
                apart = True
            elif not (at_start or at_end) or self._is_on_band(cell):
                if self._is_far(cell):
                    raise misread(cell.items, f"dots hide the level of this block's column. {MEND}")
                continue
            else:
                ends = sorted((cell.middle, cell.column))
                apart = not all(x.full for x in self.grid[cell.row][ends[0] + 1 : ends[1]])
            if not apart and cell.column in (0, width - 1):
                levels = (
                    f"a block to level {text(x)}" for x in (self._fixed(cell.column), cell.target)
                )
                raise two_readings(cell.items, *levels, MEND)  # type: ignore[call-arg]
            if apart:
                cell.taken = True
                at = cell.level, self._fixed(cell.column)
                found.append(Rule(at, (), S.true, cell.formula, cell.items))
        return found

    def diagonals(self) -> Iterator[Line]:
        shown = [
            x
            for x in self._cells()
            if not (x.dots or x.taken)
            and (x.target - x.level).is_Number
            and (x.full or not (self._is_far(x) or self._is_dots_column(x.column)))
        ]
        offsets = {int(x.target - x.level) for x in shown if x.full} | set(self.general)
        slants = [
            {x.column - x.row for row in rows for x in row if x.dots == "⋱"} for rows in self.gaps
        ]
        if not self.closed and slants[-1] - offsets and len(self.segments[0]) < 2:
            raise misread([self.matrix], f"one row shows no pattern for the dots. {MEND}")
        for offset in sorted(offsets):
            cells = [
                [x for x in shown if x.segment == at and x.target - x.level == offset]
                for at in range(len(self.segments))
            ]
            # Dots that do not stand one on each diagonal stand for all of them.
            exact = [len(x) > 1 and x <= offsets for x in slants]
            edge = [rows[0][0].row + offset >= len(rows[0]) for rows in self.gaps]
            dotted = [
                offset in x or (not self.closed and (not is_exact or beyond))
                for x, is_exact, beyond in zip(slants, exact, edge, strict=True)
            ]
            yield Line(self.index + offset, cells, dotted)


def _with_slanted_dots(row: list[Items]) -> list[Items]:
    """Neuts continues the diagonals by a row of single dots that leaves the first column blank."""
    if row[0] or any([x.kind for x in cell] not in ([], ["·"]) for cell in row):
        return row
    return [tuple(replace(x, kind="⋱") for x in cell) for cell in row]


def _dots_of(cell: Items) -> str:
    kinds = {item.kind for item in cell}
    return kinds.pop() if len(kinds) == 1 and kinds <= {*_DOTS} else ""


def _is_gap(row: Sequence[Cell]) -> bool:
    dots = {cell.dots for cell in row if cell.items}
    if any(cell.full for cell in row):
        return row[0].row < len(row) and row[row[0].row].dots == "⋱"
    return bool(dots & {"⋱", "⋮"}) or dots == {"…"}
