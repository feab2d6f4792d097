"""Matrices that fit the line: what is too wide gets a name, and is defined below."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from .breaking import width_of

ZERO = r"\mathbf{0}"
# More rows than this would not fit on a page.
MOST_ROWS = 24


class Abbreviations:
    """Names for the parts of formulas that do not fit in `room` ems.

    The letters are calligraphic, so that they clash with no name of the user's.
    """

    def __init__(self, room: float) -> None:
        self.room = room
        self.pending: list[str] = []
        self._names: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def fits(self, tex: str) -> bool:
        return self.room == float("inf") or width_of(tex) <= self.room

    def new_name(self, letter: str) -> str:
        self._counts[letter] += 1
        return rf"\mathcal{{{letter}}}_{{{self._counts[letter]}}}"

    def name(self, tex: str, letter: str = "X") -> str:
        """The name of `tex`, which is defined when it is first used."""
        if tex not in self._names:
            self._names[tex] = self.new_name(letter)
            self.pending.append(f"{self._names[tex]} = {tex}")
        return self._names[tex]

    def take(self) -> list[str]:
        """The definitions that have not been shown yet."""
        taken, self.pending = self.pending, []
        return taken


@dataclass(frozen=True)
class Grid:
    """Cells of LaTeX, with a label for each row and column or for none.

    `families` maps labels to their kind. A matrix is cut where the kind changes, if it can be.
    """

    cells: Sequence[Sequence[str]]
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()
    families: Mapping[str, str] = field(default_factory=dict)

    def tex(self) -> str:
        count = len(self.cells[0])
        if self.rows:
            body = (" & ".join([x, *row]) for x, row in zip(self.rows, self.cells, strict=True))
            # The strut keeps superscripts off the rule above them.
            lines = " \\\\[3pt]\n".join(body).replace(" &", r"{}^{\displaystyle\mathstrut} &", 1)
            head = rf"\begin{{array}}{{c|{'c' * count}}} & {' & '.join(self.columns)} \\[2pt]"
            return f"{head} \\hline\n{lines}\n\\end{{array}}"
        lines = r" \\[2pt] ".join(" & ".join(row) for row in self.cells)
        if count <= 10:  # The limit of amsmath.
            return rf"\begin{{pmatrix}} {lines} \end{{pmatrix}}"
        return rf"\left(\begin{{array}}{{{'c' * count}}} {lines} \end{{array}}\right)"

    def part(self, rows: range, columns: range) -> "Grid":
        across, down = slice(columns.start, columns.stop), slice(rows.start, rows.stop)
        cells = [row[across] for row in self.cells[down]]
        return Grid(cells, self.rows[down], self.columns[across], self.families)

    def halves(self, labels: Sequence[str], count: int) -> list[range]:
        kinds = [self.families.get(label) for label in labels]
        borders = [i for i in range(1, len(kinds)) if kinds[i - 1] != kinds[i]]
        middle = min(borders, key=lambda i: abs(2 * i - count), default=(count + 1) // 2)
        return [range(middle), range(middle, count)]


def fitted(grid: Grid, names: Abbreviations) -> str:
    """The matrix, with its long cells named if it is too wide, and then cut into named parts."""
    # Beside labels, a cell as short as the name of a sub-block gains nothing from another name.
    shortest = 6 if grid.rows else 3
    widths = {cell: width_of(cell) for row in grid.cells for cell in row}
    long = {cell for cell, width in widths.items() if width > shortest}
    chosen: set[str] = set()

    def with_names(name: dict[str, str]) -> Grid:
        return replace(grid, cells=[[name.get(cell, cell) for cell in row] for row in grid.cells])

    while long and not names.fits(with_names(dict.fromkeys(chosen, r"\mathcal{X}_{99}")).tex()):
        limit = 0.7 * max(widths[cell] for cell in long)
        chosen |= {cell for cell in long if widths[cell] > limit}
        long -= chosen
    first = len(names.pending)
    named = with_names({cell: names.name(cell) for cell in widths if cell in chosen})
    cells, names.pending = names.pending[first:], names.pending[:first]
    tex = _in_parts(named, names)
    names.pending += cells
    return tex


def _in_parts(grid: Grid, names: Abbreviations) -> str:
    height, count = len(grid.cells), len(grid.cells[0])
    too_wide = count > 1 and not names.fits(grid.tex())
    too_tall = height > MOST_ROWS and names.room < float("inf")
    if not (too_wide or too_tall):
        return grid.tex()

    def name(part: Grid) -> str:
        if all(cell in (ZERO, "0") for row in part.cells for cell in row):
            return ZERO
        label, place = names.new_name("B"), len(names.pending)
        definition = f"{label} = {_in_parts(part, names)}"
        names.pending.insert(place, definition)
        return label

    across = grid.halves(grid.columns, count) if too_wide else [range(count)]
    down = grid.halves(grid.rows, height) if height > 3 else [range(height)]
    return Grid([[name(grid.part(rows, columns)) for columns in across] for rows in down]).tex()
