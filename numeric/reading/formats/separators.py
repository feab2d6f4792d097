"""The cells of a CSV or text table: what parts them, and how its numbers are spelt."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ....symbolic.errors import InputError
from ..faults import quote

# None is any run of spaces.
_SEPARATORS = ("\t", ";", "|", None, ",")
_FIGURE = r"[.,]?[0-9][0-9.,]*+(?:[eEdD][-+]?[0-9]++)?"
_NUMBER = re.compile(rf"[-+]? ?(?:{_FIGURE}(?:/{_FIGURE}| ?%)?|(?i:nan|na|inf|infinity))")
_GROUPED = r"[-+]?[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+"
_THOUSANDS = re.compile(r"(?<=[0-9]) (?=[0-9]{3}\b)")
_SAMPLE = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not cell.endswith(",")


def split_rows(lines: list[tuple[int, str]]) -> tuple[list[Row], str | None]:
    """The cells of each numbered line, without the empty ones at its end; and the separator."""
    sample = [line[:2000] for _, line in lines[:_SAMPLE]]

    def score(separator: str | None) -> int:
        rows = (_split(line, separator) for line in sample)
        return sum(sum(map(is_number, cells)) for cells in rows if len(cells) > 1)

    separator = ";" if _is_column(sample) else max(_SEPARATORS, key=score)
    rows = [Row(number, _split(line, separator)) for number, line in lines]
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    return rows, separator


def _is_column(lines: list[str]) -> bool:
    """Whether the lines are a distribution with decimal commas, and not pairs of whole numbers."""
    numbers = [line.strip() for line in lines if line.lstrip("- ")[:1].isdigit()]
    if not all(re.fullmatch("0|0,[0-9]*[1-9]0*", number) for number in numbers):
        return False
    return abs(sum(float(number.replace(",", ".")) for number in numbers) - 1) < 1e-3


def _split(line: str, separator: str | None) -> list[str]:
    if separator == ";" and " " in line:
        line = _THOUSANDS.sub("", line)
    if '"' not in line:
        return line.split() if separator is None else [x.strip() for x in line.split(separator)]
    line = " ".join(line.split()) if separator is None else line
    try:
        cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def spelling(rows: Iterable[Row], separator: str | None) -> tuple[Callable[[str], str], bool]:
    """What turns a cell into a plain number, and whether the file has decimal commas.

    1,234 is 1.234 where another number shows a decimal comma, or semicolons part the cells; it is
    1234 where another shows a decimal point. With no such sign it is refused.
    """
    rows = list(rows)
    commas = list(_marked(rows, ","))
    if not commas:
        return _plain, False
    points = list(_marked(rows, "."))
    comma, point = _decimal_mark(commas, ",", "."), _decimal_mark(points, ".", ",")
    if comma and point:
        raise InputError(
            f"line {comma[0]} has {quote(comma[1])}, and line {point[0]} has {quote(point[1])}. "
            "Use one decimal mark throughout."
        )
    # 1.234 beside 0,5 may be 1234, or a number from a program that writes points.
    unsure = [(line, cell) for line, cell in points if "," not in cell and cell.count(".") == 1]
    unsure *= not any("." in cell for _, cell in commas)
    if point is None and (unsure or (comma is None and separator != ";")):
        line, cell = (unsure or commas)[0]
        raise InputError(
            f"line {line} has {quote(cell)}, which may be {cell.replace(',', '.')} or "
            f"{re.sub('[.,]', '', cell)}. Save the numbers with decimal points, and with no "
            "separator of thousands."
        )
    if point:
        return lambda cell: _plain(cell.replace(",", "")), False
    return lambda cell: _plain(cell.replace(".", "").replace(",", ".")), True


def _marked(rows: list[Row], mark: str) -> Iterator[tuple[int, str]]:
    for line, cells in rows:
        if mark in "".join(cells):
            yield from ((line, cell) for cell in cells if mark in cell and is_number(cell))


def _decimal_mark(cells: list[tuple[int, str]], mark: str, other: str) -> tuple[int, str] | None:
    """A number in which `mark` cannot be a separator of thousands."""
    grouped = re.compile(rf"{_GROUPED.format(mark=re.escape(mark))}(?:[{other}][0-9]*)?")
    return next((found for found in cells if not grouped.fullmatch(found[1])), None)


def _plain(cell: str) -> str:
    """Fortran writes an exponent with D, and a spreadsheet may show a percentage."""
    cell = cell.replace(" ", "").lower().replace("d", "e")
    return f"{cell[:-1]}e-2" if cell.endswith("%") else cell
