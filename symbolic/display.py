"""Tables that show themselves as plain text in a terminal and as HTML in Jupyter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from textwrap import wrap
from typing import Any

WIDTH = 100
_NARROWEST = 24

# The printers know the notation, so the notation reaches them by name: each enters itself here.
PRINTERS: dict[str, Callable[..., str]] = {}


def printed(printer: str, item: Any, **options: Any) -> str:
    return PRINTERS[printer](item, **options)


def _wrapped(cell: str, width: int) -> list[str]:
    """Lines break only at spaces, so a long number stays whole."""
    if len(cell) <= width:
        return [cell]
    return wrap(cell, width, break_long_words=False, break_on_hyphens=False)


def _fitted(columns: Sequence[Sequence[str]]) -> list[int]:
    """The width of each column. The widest give way until a line fits in WIDTH, if it can."""
    widths = [max(map(len, column)) for column in columns]
    room = WIDTH - 2 * len(columns)
    if sum(widths) <= room:
        return widths
    least = [max([_NARROWEST, *map(len, " ".join(column).split())]) for column in columns]
    for cap in range(room, _NARROWEST - 1, -1):
        capped = [min(width, max(cap, low)) for width, low in zip(widths, least, strict=True)]
        if sum(capped) <= room:
            return capped
    return [min(pair) for pair in zip(widths, least, strict=True)]


@dataclass(frozen=True)
class Table:
    """Rows of text under a title. `header` may be empty."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __str__(self) -> str:
        lines = [self.header, *self.rows] if self.header else self.rows
        widths = _fitted(list(zip(*lines, strict=True)))
        body = [
            "  ".join(map(str.ljust, line, widths)).rstrip()
            for cells in lines
            for line in zip_longest(*map(_wrapped, cells, widths), fillvalue="")
        ]
        return "\n".join([*_wrapped(self.title, WIDTH), *(f"  {line}" for line in body)])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            inner = "".join(f'<{tag} style="text-align:left">{escape(c)}</{tag}>' for c in cells)
            return f"<tr>{inner}</tr>" if cells else ""

        body = row("th", self.header) + "".join(row("td", cells) for cells in self.rows)
        return f"<p><b>{escape(self.title)}</b></p><table>{body}</table>"


class Tabular:
    """Gives a result its text and its HTML from one method, `tables`."""

    def __init_subclass__(cls) -> None:
        # Set on the class itself, or `dataclass` would put its list of fields there.
        cls.__repr__ = cls.__str__  # type: ignore[method-assign, assignment]

    def tables(self) -> Sequence[Table]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self.tables())
