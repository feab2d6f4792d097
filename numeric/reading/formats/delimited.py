"""Reading matrices from CSV and plain text, past titles, headers and row names.

What is left out is named in a note, so that nothing is dropped in silence.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby
from typing import Any

import numpy as np

from ....symbolic.errors import InputError, TooLargeError
from ..decoding import refuse_raised_point
from ..entries import read_entry, times
from ..faults import counted, listed, quote
from .separators import Row, is_number, spelling, split_rows
from .variable import UNNAMED, Variable

MAX_CHARACTERS = 250_000_000
MAX_CELLS = 25_000_000
# A larger table is read as floats, which do not keep the zeros at the end of 1.500.
_EXACT_CELLS = 12_000
_NAME = re.compile(r"(?:[>$] ?|(?i:matrix|vector) )?([^\W\d]\w*)(?: \([^()]*\))? ?[=:]?")
_R_VECTOR = re.compile(r"(?m)^ *+\[1\] .*+(?:\n *+\[(?!2\])[0-9]+\] .*+)*+(?!\n *+\[2\])")
# What is meant as a number, such as (3.1) or 2.5x; but (0,1) and [1,] are names.
_MISTYPED = re.compile(
    r"(?![(\[][0-9, ]*,[0-9, ]*[)\]])[-+(\[. ]*+[\d·](?!.*[^\W\d]{2})|[-+.*=_ ]*$"
)
_COMMENT = re.compile(r"\s*+(?:%|#(?![A-Z/0]+[!?]|N/A))")
_SCALE = re.compile(r"(?:(?P<name>\w+) *=\s*)?(?P<factor>[0-9.]+e[-+][0-9]+) \*")


@dataclass
class _Block:
    """Rows of numbers, and the lines of text that stand just before them."""

    heading: list[Row]
    rows: list[Row]
    name: str = ""
    left_out: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(len(row.cells) for row in self.rows)


def read_table(text: str) -> dict[str, Variable]:
    """The file's one matrix; or each of several, under the name that stands before it."""
    if len(text) > MAX_CHARACTERS or sum(map(text.count, ",;\t\n")) > 2 * MAX_CELLS:
        raise _too_large()
    if found := re.fullmatch(r"\s*+(?:array|matrix)\((\[\[.*\]\])\)\s*+", text, re.DOTALL):
        text = found[1]
    if text.lstrip().startswith("[["):  # As Python prints a matrix.
        text = re.sub(r"\](?:,[ \t]*+\n?|[ \t]*+\n)\s*+\[", "\0", text).replace("\n", " ")
        text = text.replace("\0", "\n").replace("[", "").replace("]", "")
    # R prints a vector after [1], and its name after a prompt or a $. More lines continue it.
    text = _R_VECTOR.sub(lambda found: re.sub(r"\s*+\[[0-9]+\]", " ", found[0]), text)
    if re.search(r"Columns? [0-9]+ (?:through|and) [0-9]+", text):
        raise InputError(
            "this is Matlab's display of a matrix, in groups of columns. Save it with writematrix."
        )
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    rows, separator = split_rows([(n, x) for n, x in lines if not _COMMENT.match(x)])
    if sum(len(row.cells) for row in rows) > MAX_CELLS:
        raise _too_large()
    blocks = [part for block in _blocks(rows) for part in _parts(block)]
    # A title such as "Table 1" looks like a number with a name.
    blocks = [b for b in blocks if b.size > 1 or not b.name] or blocks
    if not blocks:
        raise InputError(f"there are no rows of numbers.{_first_line(lines)}")
    plain, commas = spelling((row for block in blocks for row in block.rows), separator)
    variables: dict[str, Variable] = {}
    for number, block in enumerate(blocks, 1):
        value = _values(block, plain)
        name = UNNAMED if len(blocks) == 1 else _name(block) or f"matrix{number}"
        name += f"_{number}" * (name in variables)
        variables[name] = Variable(value, notes=_account(block, value, commas, len(lines)))
    return variables


def _too_large() -> TooLargeError:
    return TooLargeError(
        f"a text table may have {MAX_CELLS:,} cells and {MAX_CHARACTERS // 10**6} MB, and this "
        "has more. Save it as a sparse matrix, in a .mat, .npz or .mtx file."
    )


def _first_line(lines: list[tuple[int, str]]) -> str:
    if not lines:
        return " The file is empty: check that it was saved."
    return f" It starts {quote(lines[0][1])}. Give a row of the matrix on each line."


def _is_label(cell: str) -> bool:
    return not (_MISTYPED.match(cell) or is_number(cell))


def _is_text(row: Row) -> bool:
    cells = [cell for cell in row.cells[:50] if cell]
    if _SCALE.fullmatch(" ".join(cells)):
        return True
    if not any(map(is_number, cells)):
        return any(map(_is_label, cells)) or not re.search("[0-9]", "".join(cells))
    return _is_label(cells[0]) and sum(map(_is_label, cells)) > sum(map(is_number, cells))


def _blocks(rows: list[Row]) -> Iterator[_Block]:
    heading: list[Row] = []
    for text, group in groupby((row for row in rows if row.cells), _is_text):
        if text:
            heading = list(group)
        else:
            yield _Block(heading, list(group))


def _parts(block: _Block) -> Iterator[_Block]:
    """The block without its names. Rows that start with a name, or differ, may be several."""
    rows = block.rows
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    block.rows = rows = [Row(line, cells[margin:]) for line, cells in rows] if margin else rows
    block.heading = [Row(line, cells[margin:] or cells) for line, cells in block.heading]
    if len(rows) > 1 and all(len(cells) > 2 and _is_label(cells[-1]) for _, cells in rows):
        block.rows = rows = [Row(line, cells[:-1]) for line, cells in rows]
        block.left_out.append("the text in the last column")
    first, rest = rows[0].cells, rows[1:]
    level = rest and is_number(rest[0].cells[0]) and len(rest[0].cells) == len(first)
    if rest and not is_number(first[0]) and _heads(first, rest):
        block.heading, block.rows = [*block.heading, rows[0]], rest
        yield _without_row_names(block)
    elif _even(rows) and all(_is_label(row.cells[0]) for row in rows):
        block.name = first[0] if not rest else ""
        yield _without_row_names(block)
    elif _is_label(first[0]) and len(first) > 1 and not level:
        own = 1 + next((k for k, row in enumerate(rest) if row.cells[0]), len(rest))
        if own < len(rows) and _heads(rest[0].cells, rest[1:]):
            own = 1
        yield _Block(block.heading, [Row(n, cells[1:]) for n, cells in rows[:own]], first[0])
        if rows[own:]:
            yield from _parts(_Block([], rows[own:]))
    elif not _even(rows) and len(runs := _runs(rows)) > 1 and all(map(_even, runs)):
        for k, run in enumerate(runs):
            yield from _parts(_Block([] if k else block.heading, run))
    else:
        yield _without_numbering(block)


def _even(rows: list[Row]) -> bool:
    return len({len(row.cells) for row in rows}) == 1


def _runs(rows: list[Row]) -> list[list[Row]]:
    """The groups of rows between empty lines."""
    groups = groupby(enumerate(rows), lambda pair: pair[1].line - pair[0])
    return [[row for _, row in group] for _, group in groups]


def _heads(first: list[str], rest: list[Row]) -> bool:
    """Whether a row of numbers after an empty or named corner is a header."""
    names = [row.cells[0] for row in rest]
    if not (rest and all(names) and _even(rest) and len(first) == len(rest[0].cells)):
        return False
    if _counts(columns := first[1:]):
        return not first[0] or names == columns or _no_distribution(columns)
    return names == columns or (not first[0] and len(first) == 2)


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(k + start) for k in range(len(cells))] for start in (0, 1))


def _without_row_names(block: _Block) -> _Block:
    names = [row.cells[0] for row in block.rows]
    header = block.heading[-1].cells[-len(names) :] if block.heading else []
    if header != names and sorted(header) == sorted(names):
        raise InputError(
            f"the rows are in the order {listed(map(quote, names), 5)}, but the columns in the "
            f"order {listed(map(quote, header), 5)}. Put both in one order."
        )
    block.rows = [Row(line, cells[1:]) for line, cells in block.rows]
    block.left_out.append("the row names in the first column")
    return block


def _without_numbering(block: _Block) -> _Block:
    """A first row or column that only numbers the others is left out, where it cannot be data."""
    rows, header = block.rows, block.heading[-1].cells if block.heading else []
    first, down = rows[0].cells, [row.cells[0] for row in rows]
    height, width = len(rows), len(rows[-1].cells)
    if (
        height > 1
        and first in ([str(height - 1)], [str(height - 1), str(width)])
        and width > len(first)
    ):
        block.heading, block.rows = [*block.heading, rows[0]], rows[1:]
    elif _counts(first) and height > 1 and len(first) == width - 1 and _counts(down[1:]):
        block.heading, block.rows = [*block.heading, rows[0]], rows[1:]
        return _without_row_names(block)
    elif not _even(rows):
        return block
    elif len(header) >= width > 1 and not header[0]:
        return _without_row_names(block)
    elif _counts(down) and len(header) == width - 1 > 0 and (height == 1) + (width == 2) == 1:
        # R's write.table gives the row names no header.
        return _without_row_names(block) if down[0] == "1" and header[0] in ("x", "V1") else block
    elif (
        _counts(down) and width == height + 1 and (header or _no_distribution(down)) and height > 1
    ):
        return _without_row_names(block)
    elif (
        _counts(first) and height in (width + 1, 2) and height != width and _no_distribution(first)
    ):
        block.heading, block.rows = [*block.heading, rows[0]], rows[1:]
    return block


def _no_distribution(counting: list[str]) -> bool:
    """0, 1 may be an initial vector that is saved with its matrix."""
    return sum(map(int, counting)) > 1


def _name(block: _Block) -> str:
    titles = [block.name, *(" ".join(filter(None, row.cells)) for row in block.heading[::-1][:3])]
    return next((found[1] for title in titles if (found := _NAME.fullmatch(title))), "")


def _values(block: _Block, plain: Callable[[str], str]) -> Any:
    first = block.rows[0]
    for line, cells in block.rows:
        if len(cells) != len(first.cells):
            raise InputError(
                f"line {line} has {counted(len(cells), 'entry', 'entries')}, but line {first.line} "
                f"has {len(first.cells)}. Make the rows equally long, with 0 for an empty cell."
            )
    if not first.cells:
        raise InputError(f"line {first.line} has no numbers. Give a row of the matrix.")
    exact = block.size <= _EXACT_CELLS
    values = np.empty((len(block.rows), len(first.cells)), object if exact else float)
    for k, row in enumerate(block.rows):
        if not exact and not re.search(r"[^-+.e0-9E]", "".join(row.cells)) and plain("1.") == "1.":
            with suppress(ValueError):
                values[k] = row.cells
                continue
        values[k] = [_entry(cell, plain, row.line) for cell in row.cells]
    scales = (_SCALE.fullmatch(" ".join(row.cells)) for row in block.heading)
    if scale := next(filter(None, scales), None):
        factor = read_entry(scale["factor"])
        values = np.array([[times(factor, read_entry(x)) for x in row] for row in values], object)
    return values


def _entry(cell: str, plain: Callable[[str], str], line: int) -> Fraction:
    try:
        refuse_raised_point(cell)
        if not cell:
            raise InputError("a cell is empty. Write 0 in it.")
        if not is_number(cell) or cell.lower() == "na":
            raise InputError(f"{quote(cell)} is not a number. Write one, as 0.25, 2.5e-1 or 1/4.")
        return read_entry(plain(cell))  # type: ignore[return-value]
    except InputError as error:
        raise type(error)(f"line {line}: {error}") from None


def _account(block: _Block, value: Any, commas: bool, lines: int) -> tuple[str, ...]:
    if len(block.rows) == lines and not (commas or block.left_out):
        return ()
    first, last = block.rows[0].line, block.rows[-1].line
    where = f"Line {first} was" if first == last else f"Lines {first} to {last} were"
    details = ["with decimal commas"] * commas + [f"without {part}" for part in block.left_out]
    return (
        ", ".join([f"{where} read as a {len(value)} × {value.shape[1]} matrix", *details]) + ".",
    )
