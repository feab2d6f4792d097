"""A generator typed as one matrix, read as the pattern that it shows.

The rows above the dots are the first levels, and those below them the last. Each diagonal, and
each column with ⋮, is a line of blocks with a gap in it. A gap is filled with the block that stands
on both sides, or with the progression that the line shows. A block of the first or last level may
differ from the rest. Any other line has two readings, and is refused.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

from sympy import And, Expr, S, Symbol

from ...notation.sums import Member
from ...notation.text import text
from .items import Item, Items, trimmed
from .open_form import ZERO, Indexed
from .progressions import Point, alike, differ_in_numbers, follows, rule_through
from .scope import Rule
from .tokens import misread, short, two_readings

_DOTS = ("⋱", "⋮", "…")
_MEND = "Show one more row, or give the blocks as equations with their ranges."


@dataclass(eq=False)
class _Cell:
    row: int
    column: int
    items: Items
    dots: str
    formula: Any
    level: Expr = S.Zero
    target: Expr = S.Zero
    segment: int = 0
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
class _Line:
    """The cells of a diagonal or a column, by segment. `target` is in terms of the index."""

    target: Expr
    cells: list[list[_Cell]]
    dotted: list[bool]
    is_column: bool = False


class Pattern:
    """The blocks of `matrix` on the levels `low` to `high`, which is None if there is no last."""

    def __init__(
        self,
        matrix: Item,
        formulas: Callable[[list[Items]], list[Any]],
        index: Symbol,
        low: Expr,
        high: Expr | None,
    ) -> None:
        self.matrix, self.index, self.low, self.high = matrix, index, low, high
        typed = [[trimmed(cell, (",", ".", "quad")) for cell in row] for row in matrix.rows]
        read = iter(formulas([x for row in typed for x in row if x and not _dots_of(x)]))
        self.grid = [
            [
                _Cell(r, c, x, _dots_of(x), next(read) if x and not _dots_of(x) else ZERO)
                for c, x in enumerate(row)
            ]
            for r, row in enumerate(typed)
        ]
        runs = [(gap, list(rows)) for gap, rows in groupby(self.grid, _is_gap)]
        self.segments = [rows for gap, rows in runs if not gap]
        self.gaps = [rows for gap, rows in runs if gap]
        self.closed = len(self.segments) > len(self.gaps)
        self.general: dict[int, _Cell] = {}
        self.changes = False
        if runs[0][0]:
            raise misread([matrix], "the matrix starts with dots. Show its first rows.")

    def rules(self) -> list[Rule]:
        self._take_general_row()
        self._number_the_rows()
        found = [*self._fans()]
        columns = list(self._columns())
        found += [rule for line in columns for rule in self._runs(line)]
        found += self._corners()
        diagonals = list(self._diagonals())
        self.changes = any(self._shows_change(line) for line in diagonals)
        found += [rule for line in diagonals for rule in self._runs(line)]
        self._check_gap_rows(found)
        return sorted(found, key=lambda rule: (rule.typed[0].source.file, rule.typed[0].start))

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

    def _varies(self, cell: _Cell) -> bool:
        return self.index in cell.formula.free_symbols

    def _number_the_rows(self) -> None:
        height, width = len(self.grid), len(self.grid[0])
        if self.gaps and self.closed and self.high is None:
            mend = "End the matrix with dots, or give `levels` an upper end."
            raise misread(
                [self.matrix], f"this has a last row, but the levels go on for ever. {mend}"
            )
        if not self.gaps and (self.high is None or not (self.high - self.low).is_Number):
            mend = "Add a row of \\ddots, or give `levels` a number as its upper end."
            raise misread([self.matrix], f"no dots continue these {height} rows. {mend}")
        for at, rows in enumerate(self.segments):
            if not at:
                down = across = self.low
            elif self.closed and at == len(self.gaps):
                down, across = self.high - height + 1, self.high - width + 1  # type: ignore[operator]
            else:
                down = across = self._level_between(at) - rows[0][0].row
            for cell in (cell for row in rows for cell in row):
                cell.level, cell.target, cell.segment = down + cell.row, across + cell.column, at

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

    def _is_far(self, cell: _Cell) -> bool:
        """Whether dots part the cell from the diagonal, so that its distance is not as drawn."""
        middle = cell.column - int(cell.target - cell.level)
        between = range(min(middle, cell.column) + 1, max(middle, cell.column))
        return any(
            self.grid[cell.row][c].dots or self._is_dots_column(c)
            for c in between
            if 0 <= c < len(self.grid[0])
        )

    def _is_dots_column(self, column: int) -> bool:
        cells = [row[column] for row in self.grid]
        on_diagonal = column >= len(self.grid) or _is_gap(self.grid[column])
        return on_diagonal and any(x.dots for x in cells) and not any(x.full for x in cells)

    def _cells(self) -> Iterator[_Cell]:
        return (cell for rows in self.segments for row in rows for cell in row)

    def _fans(self) -> Iterator[Rule]:
        """Rows such as D_1, D_2, ⋯, which go on to the right."""
        jump = Symbol("k" if self.index.name != "k" else "j", integer=True)
        fans: list[tuple[list[_Cell], Any]] = []
        for row in (row for rows in self.segments for row in rows):
            for dots in (x for x in row[1:] if x.dots == "…" and row[x.column - 1].full):
                *_, first, last = (
                    Point(x.target - x.level, x.formula) for x in [dots, *row[: dots.column]]
                )
                rule = rule_through(first, last, jump) if not first.formula.is_ZeroMatrix else None
                after = next((x for x in row[dots.column :] if not x.dots), None)
                if rule is not None and rule.has(jump) and (rule.has(Member) or rule.has(Indexed)):
                    if self.high is not None or (after and after.full):
                        mend = "Give these blocks as an equation: Q_{i,i+k} = ..., 1 \\le k \\le b."
                        raise misread(
                            dots.items, f"where this run of blocks ends is not shown. {mend}"
                        )
                    fans.append((row, rule))
                elif after and after.full:
                    between = f"more of {row[dots.column - 1]}"
                    raise two_readings(dots.items, between, "zeros", "Write a 0 beside the dots.")
        for number, (row, rule) in enumerate(fans):
            rows = self.segments[0][row[0].row :] if number + 1 == len(fans) else [row]
            cells = [x for line in rows for x in line if x.full and x.column > x.row]
            odd = [
                x for x in cells if not follows(Point(x.target - x.level, x.formula), rule, jump)
            ]
            start = 1 + max((x.column - x.row for x in odd), default=0)
            for cell in (x for line in rows for x in line if x.column - x.row >= start):
                cell.taken = True
            ends = [x.at <= x.high for x in rule.atoms(Member) if x.at.has(jump)]
            level = row[0].level if number + 1 < len(fans) else self.index
            when = And(jump >= start, level >= row[0].level, *ends)
            variables = (self.index, jump) if level == self.index else (jump,)
            typed = next(x.items for x in row if x.taken and x.full)
            yield Rule((level, level + jump), variables, when, rule, typed)

    def _columns(self) -> Iterator[_Line]:
        width, head = len(self.grid[0]), len(self.segments[0])
        tail = len(self.segments[-1]) if self.closed else 0
        for c in (*range(min(head, width)), *range(max(width - tail, head), width)):
            dotted = [any(row[c].dots == "⋮" for row in rows) for rows in self.gaps]
            cells = [
                [row[c] for row in rows if not row[c].dots and row[c].level != self._fixed(c)]
                for rows in self.segments
            ]
            if c < head:
                cells[0] = [x for x in cells[0] if x.row > c]
            else:
                cells[-1] = [x for x in cells[-1] if x.row - len(self.grid) < c - width]
            if any(dotted) and self._is_continued(c < head, cells):
                for cell in (x for at, part in enumerate(cells) for x in part):
                    if cell.segment != (0 if c < head else len(cells) - 1):
                        cell.target = self._fixed(c)
                yield _Line(self._fixed(c), cells, dotted, is_column=True)

    def _fixed(self, column: int) -> Expr:
        """The level of a column before the first dots, or after the last."""
        if column < len(self.segments[0]):
            return self.low + column
        return self.high - len(self.grid[0]) + 1 + column  # type: ignore[operator]

    def _is_continued(self, from_top: bool, cells: list[list[_Cell]]) -> bool:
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
            raise two_readings(last.items, "continued down its column", "down its diagonal", _MEND)
        return True

    def _is_on_band(self, cell: _Cell) -> bool:
        """Whether its diagonal has blocks on the other side of the dots too."""
        return not self._is_far(cell) and any(
            x.full and x.segment != cell.segment and x.target - x.level == cell.target - cell.level
            for x in self._cells()
        )

    def _corners(self) -> list[Rule]:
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
                    raise misread(
                        cell.items, f"dots hide the level of this block's column. {_MEND}"
                    )
                continue
            else:
                middle = cell.column - int(cell.target - cell.level)
                ends = sorted((middle, cell.column))
                apart = not all(x.full for x in self.grid[cell.row][ends[0] + 1 : ends[1]])
            if not apart and cell.column in (0, width - 1):
                levels = (
                    f"a block to level {text(x)}" for x in (self._fixed(cell.column), cell.target)
                )
                raise two_readings(cell.items, *levels, _MEND)  # type: ignore[call-arg]
            if apart:
                cell.taken = True
                at = cell.level, self._fixed(cell.column)
                found.append(Rule(at, (), S.true, cell.formula, cell.items))
        return found

    def _diagonals(self) -> Iterator[_Line]:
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
            raise misread([self.matrix], f"one row shows no pattern for the dots. {_MEND}")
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
            yield _Line(self.index + offset, cells, dotted)

    def _shows_change(self, line: _Line) -> bool:
        sides = [*line.cells, []][: len(self.gaps) + 1]
        rules = (self._progression(before, after) for before, after in pairwise(sides))
        return bool(self.general) or any(rule is not None for rule in rules)

    def _progression(self, before: Sequence[_Cell], after: Sequence[_Cell]) -> Any:
        """A rule that changes with the level, and that three blocks or both sides bear out."""
        tries = [(before[-2:], after[:1]), (after[:2], before[-1:])]
        tries += [([*before[-1:], *after[:1]], None)]
        tries += [(before[-2:], before[-3:-2])] * (not after or self._is_boundary(after[0]))
        for pair, witnesses in tries:
            if len(pair) == 2 and all(x.full for x in pair) and witnesses != []:
                rule = rule_through(pair[0].point, pair[1].point, self.index)
                if rule is not None and self.index in rule.free_symbols:
                    inner = [x for x in (*before[-2:], *after[:2]) if not self._is_boundary(x)]
                    if all(follows(x.point, rule, self.index) for x in witnesses or inner):
                        return rule
        return None

    def _is_boundary(self, cell: _Cell, is_column: bool = False) -> bool:
        if is_column:
            return cell.level in (self.low, self.high) or (
                cell.full and cell.target - cell.level in (1, -1)
            )
        return bool({cell.level, cell.target} & {self.low, self.high})

    def _filling(self, line: _Line, gap: int) -> tuple[Any, Items]:
        """The rule for the levels that the dots hide, and a cell that shows it."""
        before, after = [*line.cells, []][gap : gap + 2]
        ends = [*before[-1:], *after[:1]]
        offset = line.target - self.index
        if not line.is_column and offset in self.general:
            return self.general[int(offset)].formula, self.general[int(offset)].items
        if not any(x.full for x in ends):
            return ZERO, ()
        typed = next(x.items for x in ends if x.full)
        if len(ends) == 2 and alike(ends[0].formula, ends[1].formula):
            return ends[0].formula, typed
        if (rule := self._progression(before, after)) is not None:
            return rule, typed
        inner = [x for x in ends if not self._is_boundary(x, line.is_column)]
        lone = len(ends) == 1 and len([x for x in (*before[-2:], *after[:2]) if x.full]) == 1
        if not line.dotted[gap] and (lone or not all(x.full for x in ends)):
            return ZERO, ()
        if len(ends) == 2 and len(inner) != 1:
            if line.is_column and not all(x.full for x in ends) and not inner:
                return ZERO, ()
            mend = "Show the block that repeats on both sides of the dots."
            raise two_readings(typed, *(f"dots that repeat {x}" for x in ends), mend)  # type: ignore[call-arg]
        last = ends[0] if len(ends) == 1 else inner[0]
        run = before if last in before else after[::-1]
        return self._continuing(run[-2:], line), last.items

    def _continuing(self, cells: Sequence[_Cell], line: _Line) -> Any:
        """The rule from one side alone. `cells` end at the dots."""
        first, last = cells[0], cells[-1]
        if not (first.full and last.full) or alike(first.formula, last.formula):
            return last.formula
        rule = rule_through(first.point, last.point, self.index)
        if rule is not None and (self.changes or rule.has(Indexed) or rule.has(Member)):
            return rule
        unsure = self.changes and line.target == self.index
        if rule is not None or unsure or differ_in_numbers(first.formula, last.formula):
            going_on = f"dots that go on changing as from {first} to {last}"
            raise two_readings(last.items, f"dots that repeat {last}", going_on, _MEND)
        return last.formula

    def _runs(self, line: _Line) -> list[Rule]:
        """The line as ranges of levels. Blocks beside a gap that follow its rule join its range."""
        found = []
        offset = S.Zero if line.is_column else line.target - self.index
        for gap in range(len(self.gaps)):
            rule, typed = self._filling(line, gap)
            if rule.is_ZeroMatrix:
                continue
            before, after = [*line.cells, []][gap : gap + 2]
            above = self.segments[gap][-1][0].level
            low = before[-1].level + 1 if before else above + 1
            if not before and not line.is_column and not gap:
                low = max(low - self.low, -offset) + self.low
            high = after[0].level - 1 if after else self.high
            if not after and high is not None:
                high -= max(offset, len(self.segments[-1]) * self.closed * line.is_column)
            for cells, step in (before[::-1], -1), (after, 1):
                for cell in cells:
                    beside = cell.level == (low if step < 0 else high) + step
                    if cell.taken or not beside or not follows(cell.point, rule, self.index):
                        break
                    cell.taken, typed = (
                        True,
                        cell.items if step < 0 and cell.formula == rule else typed,
                    )
                    low, high = (cell.level, high) if step < 0 else (low, cell.level)
            when = And(self.index >= low, S.true if high is None else self.index <= high)
            found.append(Rule((self.index, line.target), (self.index,), when, rule, typed))
        for cell in (x for cells in line.cells for x in cells if x.full and not x.taken):
            if not line.is_column:
                found.append(Rule((cell.level, cell.target), (), S.true, cell.formula, cell.items))
        return found

    def _check_gap_rows(self, rules: list[Rule]) -> None:
        """A block in a row of dots must be one that a line has there."""
        for cell in (x for rows in self.gaps for row in rows for x in row if x.full):
            places = [self.index + cell.column - cell.row]
            places += [self.low + cell.column] * (cell.column < len(self.segments[0]))
            if not any(x.at[1] in places and alike(x.formula, cell.formula) for x in rules):
                raise misread(
                    cell.items, f"this block stands in a row of dots, at no level. {_MEND}"
                )


def _dots_of(cell: Items) -> str:
    kinds = {item.kind for item in cell}
    return kinds.pop() if len(kinds) == 1 and kinds <= {*_DOTS} else ""


def _is_gap(row: Sequence[_Cell]) -> bool:
    dots = {cell.dots for cell in row if cell.items}
    if any(cell.full for cell in row):
        return row[0].row < len(row) and row[row[0].row].dots == "⋱"
    return bool(dots & {"⋱", "⋮"}) or dots == {"…"}
