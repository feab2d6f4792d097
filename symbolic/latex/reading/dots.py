"""A generator typed as one matrix, read as the pattern that it shows.

The rows above the dots are the first levels, and those below them the last. Each diagonal, and
each column with ⋮, is a line of blocks with a gap in it. A gap is filled with the block that stands
on both sides, or with the progression that the line shows. A block of the first or last level may
differ from the rest. Any other line has two readings, and is refused.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from sympy import And, Eq, Expr, Integer, Or, S, Symbol
from sympy.logic.boolalg import Boolean

from ...notation.sums import Member
from .bounds import possible
from .drawing import MEND, Cell, Drawing, Line
from .items import Items
from .open_form import ZERO, Indexed, put
from .progressions import Point, alike, differ_in_numbers, differ_in_sign, follows, rule_through
from .scope import Rule
from .tokens import misread, two_readings


def pattern(drawing: Drawing, index: Symbol, low: Expr, high: Expr | None) -> list[Rule]:
    """The blocks on the levels `low` to `high`. Each rule is at (source, target)."""
    drawing.place(index, low, high)
    return _Pattern(drawing).rules()


class _Pattern:
    def __init__(self, drawing: Drawing) -> None:
        self.drawing, self.index = drawing, drawing.index
        self.changes = False

    def rules(self) -> list[Rule]:
        found = [*self._fans()]
        for line in list(self.drawing.columns()):
            found += self._runs(line)
        found += self.drawing.corners()
        diagonals = list(self.drawing.diagonals())
        self.changes = any(self._shows_change(line) for line in diagonals)
        found += [rule for line in diagonals for rule in self._runs(line)]
        self._check_gap_rows(found)
        return sorted(found, key=lambda rule: (rule.typed[0].source.file, rule.typed[0].start))

    def _fans(self) -> Iterator[Rule]:
        """Rows such as D_1, D_2, ⋯, which go on to the right."""
        jump = Symbol("k" if self.index.name != "k" else "j", integer=True)
        rows = (row for rows in self.drawing.segments for row in rows)
        fans = [(row, rule) for row in rows if (rule := self._fan(row, jump)) is not None]
        for number, (row, rule) in enumerate(fans):
            level, shown = row[0].level, [row]
            if number + 1 == len(fans):
                level, shown = self.index, self.drawing.segments[0][row[0].row :]
                rule = self._fan_for_ever(fans)
            cells = [x for line in shown for x in line if x.full and x.column > x.row]
            odd = [
                x.column - x.row
                for x in cells
                if not follows(x.point, put(rule, {jump: x.target - x.level}), self.index)
            ]
            start = 1 + max(odd, default=0)
            for cell in (x for line in shown for x in line if x.column - x.row >= start):
                cell.taken = True
            # The last row that is shown may end before it passes the diagonal.
            typed = [x.items for x in row if x.full and (x.taken or not cells)]
            if not typed:
                raise misread(cells[0].items, f"these rows do not go on in one way. {MEND}")
            when = And(jump >= start, level >= row[0].level, _defined(rule, jump))
            variables = (self.index, jump) if level == self.index else (jump,)
            yield Rule((level, level + jump), variables, when, rule, typed[0])

    def _fan(self, row: list[Cell], jump: Symbol) -> Any:
        """The block `jump` levels up, if ⋯ continues the row. Otherwise it stands for zeros."""
        for dots in (x for x in row[1:] if x.dots == "…" and row[x.column - 1].full):
            points = [Point(x.target - x.level, x.formula) for x in row[: dots.column][-2:]]
            rule = rule_through(points[0], points[1], jump) if len(points) == 2 else None
            after = next((x for x in row[dots.column :] if not x.dots), None)
            if rule is not None and rule.has(Member, Indexed) and jump in rule.free_symbols:
                goes_on = possible(_defined(rule, jump), Eq(jump, points[1].level + 1))
                if goes_on and self.drawing.high is None and not (after and after.full):
                    return rule
                if goes_on:
                    mend = "Give these blocks as an equation: Q_{i,i+k} = ..., 1 \\le k \\le b."
                    raise misread(dots.items, f"the end of this run of blocks is not shown. {mend}")
            if after and after.full:
                between = f"more of {row[dots.column - 1]}"
                raise two_readings(dots.items, between, "zeros", "Write a 0 beside the dots.")
        return None

    def _fan_for_ever(self, fans: list[tuple[list[Cell], Any]]) -> Any:
        *earlier, last = (Point(row[0].level, rule) for row, rule in fans)
        rule = rule_through(earlier[-1], last, self.index) if earlier else None
        if rule is None and last.formula.has(Indexed):
            typed = next(x.items for x in fans[-1][0] if x.dots)
            raise misread(typed, f"how this row changes with the level is not shown. {MEND}")
        return last.formula if rule is None else rule

    def _shows_change(self, line: Line) -> bool:
        sides = [*line.cells, []][: len(self.drawing.gaps) + 1]
        rules = (self._progression(before, after) for before, after in pairwise(sides))
        return bool(self.drawing.general) or any(rule is not None for rule in rules)

    def _progression(self, before: Sequence[Cell], after: Sequence[Cell]) -> Any:
        """A rule that changes with the level, and that three blocks or both sides bear out."""
        tries: list[tuple[Sequence[Cell], Sequence[Cell] | None]]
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

    def _is_boundary(self, cell: Cell, is_column: bool = False) -> bool:
        if is_column:
            return cell.level in (self.drawing.low, self.drawing.high) or (
                cell.full and cell.target - cell.level in (1, -1)
            )
        return bool({cell.level, cell.target} & {self.drawing.low, self.drawing.high})

    def _filling(self, line: Line, gap: int) -> tuple[Any, Items]:
        """The rule for the levels that the dots hide, and a cell that shows it."""
        before, after = [*line.cells, []][gap : gap + 2]
        ends = [*before[-1:], *after[:1]]
        offset = line.target - self.index
        if not line.is_column and offset in self.drawing.general:
            return self.drawing.general[int(offset)].formula, self.drawing.general[
                int(offset)
            ].items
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

    def _continuing(self, cells: Sequence[Cell], line: Line) -> Any:
        """The rule from one side alone. `cells` end at the dots."""
        first, last = cells[0], cells[-1]
        if not (first.full and last.full) or alike(first.formula, last.formula):
            return last.formula
        if self._is_boundary(first) and differ_in_sign(first.formula, last.formula):
            return last.formula
        rule = rule_through(first.point, last.point, self.index)
        if rule is not None and (self.changes or rule.has(Indexed) or rule.has(Member)):
            return rule
        is_multiple = any(abs(x) > 1 for x in last.formula.atoms(Integer))
        unsure = self.changes and (line.target == self.index or is_multiple)
        if rule is not None or unsure or differ_in_numbers(first.formula, last.formula):
            going_on = f"dots that go on changing as from {first} to {last}"
            raise two_readings(last.items, f"dots that repeat {last}", going_on, MEND)
        return last.formula

    def _runs(self, line: Line) -> list[Rule]:
        """The line as ranges of levels. Blocks beside a gap that follow its rule join its range."""
        found = []
        offset = S.Zero if line.is_column else line.target - self.index
        for gap in range(len(self.drawing.gaps)):
            rule, typed = self._filling(line, gap)
            if rule.is_ZeroMatrix:
                continue
            before, after = [*line.cells, []][gap : gap + 2]
            above = self.drawing.segments[gap][-1][0].level
            low = before[-1].level + 1 if before else above + 1
            if not before and not line.is_column and not gap:
                low = max(low - self.drawing.low, -offset) + self.drawing.low
            high = after[0].level - 1 if after else self.drawing.high
            if not after and high is not None:
                high -= max(
                    offset, len(self.drawing.segments[-1]) * self.drawing.closed * line.is_column
                )
            for cells, step in (before[::-1], -1), (after, 1):
                for cell in cells:
                    beside = cell.level - step == (low if step < 0 else high)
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
        for cell in (x for rows in self.drawing.gaps for row in rows for x in row if x.full):
            places = [self.index + cell.column - cell.row]
            places += [self.drawing.low + cell.column] * (
                cell.column < len(self.drawing.segments[0])
            )
            lines = (x for x in rules if x.variables and x.at[1] in places)
            if not any(alike(x.formula, cell.formula) for x in lines):
                raise misread(
                    cell.items, f"this block stands in a row of dots, at no level. {MEND}"
                )


def _defined(rule: Any, jump: Symbol) -> Boolean:
    """Where the symbols that go on with `jump` have a meaning."""
    members = (x.at <= x.high for x in rule.atoms(Member) if x.at.has(jump))
    indexed = (x for x in rule.atoms(Indexed) if jump in x.free_symbols)
    return And(*members, *(Or(*(when for when, _ in x.cases())) for x in indexed))
