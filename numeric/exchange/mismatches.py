"""What `compare` found, as data and as text."""

from dataclasses import asdict, dataclass
from html import escape
from math import isfinite
from textwrap import fill
from typing import Any

from ...symbolic.display import Table
from ..reading.faults import counted
from .naming import Sized, sizes_text

# The text gives this many blocks in full, a line each to this many more, and names the rest.
_IN_FULL, _IN_BRIEF = 5, 15


@dataclass(frozen=True)
class Entry:
    """One differing entry. `row` and `column` count from 1. A vector has no `target`."""

    row: int
    column: int
    source: str
    target: str | None
    yours: float
    derived: float

    def lines(self) -> list[str]:
        yours, derived = self.values()
        place = f"row {self.row}, column {self.column}: yours {yours}, derived {derived}"
        if self.target is None:
            return [place, f"  at {self.source}"]
        return [place, f"  from {self.source}", f"  to   {self.target}"]

    def values(self) -> list[str]:
        """Both values, to 10 digits or as many as tell them apart."""
        shown = ([f"{x:.{digits}g}" for x in (self.yours, self.derived)] for digits in (10, 17))
        return next(pair for pair in shown if pair[0] != pair[1])


@dataclass(frozen=True)
class BlockDifference:
    """The `count` entries of `variable` that differ between two macro-states, and the first few.

    `block` is the block's name, or None where no block belongs. `definitions` spell out the
    named matrices of `formula`.
    """

    variable: str
    block: str | None
    source: str
    target: str | None
    formula: str
    definitions: tuple[str, ...]
    count: int
    entries: tuple[Entry, ...]

    @property
    def place(self) -> str:
        where = f"from {self.source} to {self.target}" if self.target else f"on {self.source}"
        return f"{self.block or 'no block'} {where}"

    def __str__(self) -> str:
        formula = (
            f"{self.block} = {self.formula}" if self.block else "Every entry here should be 0."
        )
        lines = [formula, *(line for entry in self.entries for line in entry.lines())]
        if more := self.count - len(self.entries):
            lines.append(f"... and {more:,} more")
        heading = f"In {self.variable}, {self.place}: {_differ(self.count)}"
        return "\n  ".join([heading, *lines])


@dataclass(frozen=True)
class Compared:
    """The file's `variable`, held against the model's `matrix`, and how many entries differ."""

    variable: str
    matrix: str
    differing: int


@dataclass(frozen=True)
class Comparison(Sized):
    """A user's file against the derived matrices. `equal` speaks only for those in `compared`."""

    file: str
    tolerance: float
    compared: tuple[Compared, ...]
    blocks: tuple[BlockDifference, ...]
    ignored: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def equal(self) -> bool:
        return not self.blocks

    def to_dict(self) -> dict[str, Any]:
        """The JSON, in which a value that is not finite is the string nan, inf or -inf."""
        fields = asdict(self, dict_factory=_for_json)
        del fields["json_sizes"]
        return {"equal": self.equal, "file": self.file, **self._head(), **fields}

    def __str__(self) -> str:
        verdict = "agrees with" if self.equal else "differs from"
        about = sizes_text(self.sizes), f"{self.states:,} states", f"tolerance {self.tolerance:g}"
        title = f"{self.file} {verdict} the model ({', '.join(filter(None, about))})"
        rows = [(one.variable, one.matrix, _differ(one.differing)) for one in self.compared]
        parts: list[object] = [Table(title, ("yours", "taken as", "result"), rows)]
        full, brief = self.blocks[:_IN_FULL], self.blocks[_IN_FULL : _IN_FULL + _IN_BRIEF]
        parts += map(str, full)
        if definitions := dict.fromkeys(line for block in full for line in block.definitions):
            parts.append("\n  ".join(["where", *definitions]))
        if brief:
            parts.append(_in_brief(brief))
            parts.append(_by_name(self.blocks[len(full) + len(brief) :]))
            parts.append("--json gives every block in full.")
        parts.append("\n".join(self.notes))
        return "\n\n".join(str(part) for part in parts if part)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _in_brief(blocks: tuple[BlockDifference, ...]) -> Table:
    rows = [
        (b.variable, b.block or b.place, f"{b.count:,}", f"({e.row}, {e.column})", *e.values())
        for b in blocks
        for e in b.entries[:1]
    ]
    return Table(
        f"The next {len(rows)}", ("in", "block", "entries", "first at", "yours", "derived"), rows
    )


def _by_name(blocks: tuple[BlockDifference, ...]) -> str:
    terms = (name for block in blocks if block.block for name in block.block.split(" + "))
    names = list(dict.fromkeys(terms))
    if stray := sum(block.block is None for block in blocks):
        names.append(f"{counted(stray, 'place', 'places')} where no block belongs")
    return fill(f"Also: {', '.join(names)}.", 100, subsequent_indent="  ") if names else ""


def _differ(count: int) -> str:
    return {0: "agrees", 1: "1 entry differs"}.get(count, f"{count:,} entries differ")


def _for_json(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return list(value)
        return str(value) if isinstance(value, float) and not isfinite(value) else value

    return {name: plain(value) for name, value in fields}
