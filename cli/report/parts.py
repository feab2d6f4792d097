"""What a report is made of. Every string is plain text unless it is named as LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

Pairs = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Findings:
    """A numbered list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Terms:
    """Terms, each with a line on it. `commands` says that the terms are typed at a shell."""

    pairs: Pairs
    commands: bool = False


@dataclass(frozen=True)
class Formula:
    """An equation as `text`, and as `lines` of LaTeX."""

    text: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Judged:
    """One claim. `forms` stand side by side under their titles; `details` may be folded away.

    `to_paste` has the corrections in the author's LaTeX, which stays text.
    """

    id: str
    verdict: str
    where: str
    statement: str
    forms: Sequence[tuple[str, Sequence[Formula]]]
    notes: Pairs
    details: Pairs
    to_paste: Sequence[str] = ()


@dataclass(frozen=True)
class Read:
    """The LaTeX that is `typed` at a `place`, which stays text, beside how it was read."""

    place: str
    typed: str
    formulas: Sequence[Formula]


@dataclass(frozen=True)
class Entry:
    text: str
    span: int = 1
    bold: bool = False

    @property
    def decimals(self) -> int | None:
        """The width in digits of what follows a number's whole part. None for any other text."""
        number = re.fullmatch(r"[<>≤≥]?[-+]?\d*\.?(\d*(?:e[-+]?\d+)?%?)", self.text)
        return len(number[1]) if number and self.text else None


@dataclass(frozen=True)
class Grid:
    """A table with its rows in titled groups. Each row starts with its label."""

    caption: str
    header: Sequence[Sequence[Entry]]
    groups: Sequence[tuple[str, Sequence[Sequence[Entry]]]]

    @property
    def columns(self) -> int:
        return sum(entry.span for entry in self.header[0])

    def padding(self, entry: Entry, column: int) -> int:
        """The number of blank digits after `entry` that line up its column's decimal points."""
        most = max(row[column].decimals or 0 for _, rows in self.groups for row in rows)
        return 0 if entry.decimals is None else most - entry.decimals


@dataclass(frozen=True)
class Picture:
    """A figure. `path` is that of its files within the report, without the ending."""

    path: str
    title: str
    caption: str
    svg: bytes
    pdf: bytes


Block = Heading | Paragraph | Findings | Terms | Judged | Read | Grid | Picture


@dataclass(frozen=True)
class Outline:
    title: str
    subtitle: str
    blocks: Sequence[Block]
