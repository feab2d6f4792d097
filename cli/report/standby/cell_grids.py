"""The paper's tables, cell by cell, in the paper's own rows and columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from ....proofs.review.cells import Cell
from ....proofs.review.numerals import beside
from ....proofs.standby import Audit
from ....proofs.standby.tables_4_and_5 import EXPLANATIONS
from ..parts import Block, Entry, Grid, Paragraph, Terms

_MEANINGS = {
    "match": "The stated model rounds to the printed digits.",
    "explained": "The stated model does not give the printed digits, but it does under the changes "
    "that the cell names, after optimising again. Such a change shows what would give these "
    "digits, not what the authors' program did.",
    "mismatch": "The stated model does not give the printed digits, and no change was found that "
    "does.",
}
_LINES = "printed", "stated model", "with changes", "verdict", "changes"
_SHARE = re.compile(r"Ψ\^(\w+)_\{(\d+),(\d+)\}")

# The cell with the largest printed value, and the one with the largest in the stated model.
Largest = tuple[Cell | None, Cell | None]


def table_blocks(audit: Audit) -> Iterator[Block]:
    verdicts = {cell.verdict for cell in audit.cells}
    used = Counter((cell.table, name) for cell in audit.cells for name in cell.explanation.split())
    key = [pair for pair in _MEANINGS.items() if pair[0] in verdicts]
    for name, change in EXPLANATIONS.items():
        if counts := [f"{n} in Table {table}" for (table, x), n in used.items() if x == name]:
            key.append((name, f"{change} (cells: {', '.join(counts)})."))
    yield Paragraph(
        "The tables keep the paper's numbers. The stated model has the corrected formulas, and the "
        "parameters and costs of Section 5.1. The JSON file has more digits."
    )
    yield Terms(key)
    for name, topic, tally in audit.table_summary():
        if cells := [cell for cell in audit.cells if f"Table {cell.table}" == name]:
            caption = f"{name}, {topic}: {tally}."
            if cells[0].table in (4, 5):
                yield _by_system(caption, cells, audit)
            elif all(_SHARE.fullmatch(cell.label) for cell in cells):
                yield _by_macro_state(caption, cells)
            else:
                yield _listed(caption, cells)


def _lines(cells: Sequence[Cell | None], largest: Largest = (None, None)) -> list[list[Entry]]:
    """A labelled line for each thing that is known of some of these cells."""
    columns = (_entries(cell, largest) if cell else [Entry("")] * len(_LINES) for cell in cells)
    return [
        [Entry(label), *entries]
        for label, *entries in zip(_LINES, *columns, strict=True)
        if any(entry.text for entry in entries)
    ]


def _entries(cell: Cell, largest: Largest) -> list[Entry]:
    return [
        Entry(cell.published, bold=cell is largest[0]),
        Entry(beside(cell.computed, cell.published), bold=cell is largest[1]),
        Entry(beside(cell.alternative, cell.published)),
        Entry(cell.verdict, bold=cell.verdict == "mismatch"),
        Entry(cell.explanation),
    ]


def _listed(caption: str, cells: Sequence[Cell]) -> Grid:
    names = ["", *(re.sub(r"\^([-\w]+)$", r"^{\1}", cell.label) for cell in cells)]
    header, *rows = zip(map(Entry, names), *_lines(cells), strict=True)
    return Grid(caption, [header], [("", rows)])


def _by_macro_state(caption: str, cells: Sequence[Cell]) -> Grid:
    rows: dict[str, dict[int, Cell]] = {}
    for cell in cells:
        [(place, k, s)] = _SHARE.findall(cell.label)
        rows.setdefault(f"Ψ^{place}_{{k,s}}, k = {k}", {})[int(s)] = cell
    columns = sorted({s for row in rows.values() for s in row})
    header = [Entry(""), *(Entry(f"s = {s}") for s in columns)]
    groups = [(title, _lines([row.get(s) for s in columns])) for title, row in rows.items()]
    return Grid(caption, [header], groups)


def _by_system(caption: str, cells: Sequence[Cell], audit: Audit) -> Grid:
    systems = {str(optimum.system): optimum.system for optimum in audit.optima}
    rows: dict[str, dict[tuple[int, int], Cell]] = {}
    for cell in cells:
        system = systems[cell.label]
        rows.setdefault(system.family, {})[system.units, system.threshold] = cell
    columns = sorted({size for row in rows.values() for size in row}, reverse=True)
    spans = Counter(n for n, _ in columns)
    header = [
        [Entry(""), *(Entry(f"n = {n}", span) for n, span in spans.items())],
        [Entry(""), *(Entry(f"R = {R}") for _, R in columns)],
    ]
    largest = (
        max(cells, key=lambda cell: Decimal(cell.published)),
        max(cells, key=lambda cell: Decimal(cell.computed)),
    )
    groups = [
        (family[0].upper() + family[1:], _lines([row.get(size) for size in columns], largest))
        for family, row in rows.items()
    ]
    note = "The largest printed value and the largest of the stated model are in bold."
    return Grid(f"{caption} {note}", header, groups)
