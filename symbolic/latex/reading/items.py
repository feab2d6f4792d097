r"""Tokens as the tree that a reader of the printed page sees.

Fonts and accents go into the letters, scripts and brackets hold their contents, and whatever
prints nothing is gone. Braces print nothing either, so they group nothing.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .tokens import (
    Source,
    Token,
)

Items: TypeAlias = tuple["Item", ...]
BRACKETS = {"(": ")", "[": "]", "{": "}", "⌊": "⌋", "⌈": "⌉", "|": "|"}
RELATIONS = ("=", "≤", "≥", "<", ">", "≠", "∈")
BREAKS = ("\\\\", "&", "quad")


@dataclass(frozen=True, slots=True)
class Item:
    """`kind` is 'letter', 'number', 'frac', 'binom', 'sqrt', 'matrix', 'cases', 'bad', or the sign.

    `gap` is the space before it: 1 if only typed, and otherwise in eighteenths of an em. The
    letters of one upright or italic word share `word`.
    """

    kind: str
    text: str
    source: Source
    start: int
    end: int
    font: str = ""
    gap: int = 0
    parts: tuple[Items, ...] = ()
    columns: int = 0
    word: object = None

    @property
    def inside(self) -> Items:
        return self.parts[0]

    @property
    def rows(self) -> list[tuple[Items, ...]]:
        width = self.columns
        return [self.parts[at : at + width] for at in range(0, len(self.parts), width)]


def walk(items: Sequence[Item]) -> Iterator[Item]:
    for item in items:
        yield item
        for part in item.parts:
            yield from walk(part)


def parted(items: Sequence[Item], kinds: Collection[str]) -> list[Items]:
    """The runs between the items of these kinds, empty ones included."""
    runs: list[list[Item]] = [[]]
    for item in items:
        if item.kind in kinds:
            runs.append([])
        else:
            runs[-1].append(item)
    return [tuple(run) for run in runs]


def trimmed(items: Sequence[Item], kinds: Collection[str]) -> Items:
    kept = [at for at, item in enumerate(items) if item.kind not in kinds]
    return tuple(items[kept[0] : kept[-1] + 1]) if kept else ()


def plain(items: Sequence[Item]) -> str:
    """The LaTeX without backslashes, braces and fonts."""
    return "".join(
        x.text + "".join(map(plain, x.parts)) + BRACKETS.get(x.kind, "") * bool(x.parts)
        for x in items
    )


def item_at(
    kind: str, first: Token | Item, last: Token | Item | None = None, **more: object
) -> Item:
    end = max(first.end, last.end) if last and last.source is first.source else first.end
    given = {"text": kind, "source": first.source, "start": first.start, "end": end} | more
    return Item(kind, **given)  # type: ignore[arg-type]
