r"""The symbols of a paper, and the look-up of what is typed among them.

A name is a stem with its primes, scripts and arguments: `\bar p`, `S^0`, `P_{\text{loss}}`, `E[N]`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple

from sympy import Expr, S, Symbol

from .items import BRACKETS, Item, Items, parted, plain
from .tokens import Log, Misread, misread, origin_of, short

_TEXT_FONTS = ("rm", "it")


class Script(NamedTuple):
    """What follows `mark`, which is '_', '^' or an opening bracket."""

    mark: str
    inside: Items

    @property
    def bracketed(self) -> bool:
        """Whether it is a superscript such as ^{(i)}."""
        return self.mark == "^" and len(self.inside) == 1 and self.inside[0].kind == "("

    @property
    def parts(self) -> list[Items]:
        return listed(self.inside[0].inside if self.bracketed else self.inside)

    def written(self, parts: Sequence[str]) -> str:
        inside = f"({','.join(parts)})" if self.bracketed else ",".join(parts)
        return self.mark + inside + BRACKETS.get(self.mark, "")


def listed(items: Items) -> list[Items]:
    """The parts between commas and semicolons. (i, j), (k, l) has four."""
    parts: list[Items] = []
    for part in parted(items, (",", ";")):
        pairs = part and all(x.kind == "(" and len(listed(x.inside)) > 1 for x in part)
        parts += [y for x in part for y in listed(x.inside)] if pairs else [part]
    return parts


@dataclass(frozen=True)
class Name:
    stem: str
    font: str
    primes: int
    scripts: tuple[Script, ...]
    items: Items = field(compare=False)

    @cached_property
    def ordered(self) -> list[Script]:
        return sorted(self.scripts, key=lambda script: "_^([".index(script.mark))

    @cached_property
    def parts(self) -> list[Items]:
        return [part for script in self.ordered for part in script.parts]

    @cached_property
    def layout(self) -> tuple[Any, ...]:
        """What names have in common that differ only in their indices."""
        return self.stem, self.primes, *((x.mark, x.bracketed, len(x.parts)) for x in self.ordered)

    @cached_property
    def key(self) -> tuple[Any, ...]:
        return self.layout, *map(plain, self.parts)

    @property
    def plain(self) -> str:
        scripts = (x.written([plain(part) for part in x.parts]) for x in self.scripts)
        return self.stem + "'" * self.primes + "".join(scripts)

    def label(self, places: Sequence[int]) -> str:
        """A format string for the name, with a field for each of the parts at `places`."""
        label, at = self.stem + "'" * self.primes, 0
        for script in self.ordered:
            parts = [
                "{}" if place in places else plain(part)
                for place, part in enumerate(script.parts, at)
            ]
            written, at = script.written(parts), at + len(parts)
            braced = script.mark in "_^" and "{}" in parts
            label += f"{written[0]}{{{{{written[1:]}}}}}" if braced else written
        return label


def font_of(item: Item) -> str:
    return "" if item.font in _TEXT_FONTS else item.font


def stem_of(plain_name: str) -> str:
    return plain_name.partition("_")[0].rstrip("'")


def name_of(items: Items) -> Name:
    """All of `items` as one name."""
    letters = next((at for at, x in enumerate(items) if x.kind != "letter"), len(items))
    if any(item.kind == "bad" for item in items):
        raise Misread()
    if [x.kind for x in items] in (["[", "_"], ["(", "_"]):
        mend = "Make its row and column a further index of the chain, and give each block."
        raise misread(items, f"a matrix that is given entry by entry is not read. {mend}")
    rest = items[letters:]
    marks = [item.kind for item in rest if item.kind != "'"]
    if not letters or len({*marks}) < len(marks) or not {*marks} <= {"_", "^", "(", "["}:
        raise misread(items, "this is not a name. Write one symbol, such as A_0 or \\bar\\lambda.")
    scripts = tuple(Script(item.kind, item.inside) for item in rest if item.kind != "'")
    primes = len(rest) - len(scripts)
    return Name(plain(items[:letters]), font_of(items[0]), primes, scripts, items)


class Rule(NamedTuple):
    """`formula` holds at the indices `at`, for the `variables` at which `when` does."""

    at: tuple[Expr | None, ...]
    variables: tuple[Symbol, ...]
    when: Any
    formula: Any
    typed: Items = ()


@dataclass(eq=False)
class Entry:
    """A declared symbol. `meaning()` gives its formula, or a list of Rule if it takes indices.

    Only one that is `indexed` may. One that is `whole_chain` has a part for each level. One
    is `busy` while its own definition is read. `pattern` has the indices of its name as typed,
    and it is `ranged` if its definition gives them a range or cases.
    """

    name: Name
    meaning: Callable[[], Any]
    plain: str
    role: str
    indexed: bool = False
    whole_chain: bool = False
    busy: bool = False
    ranged: bool = False
    pattern: Rule | None = None


class Scope:
    """Every declared symbol. `spelling` keeps the items of each where it is first used."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self.entries: dict[tuple[Any, ...], list[Entry]] = {}
        self.stems: set[str] = set()
        self.spelling: dict[str, Items] = {}
        self.domain: Any = S.true
        self.labels: dict[str, Entry] = {}
        # The names that are defined by recursion, by their label and their entries.
        self.recursive: dict[tuple[Any, ...], Any] = {}
        # What a sum runs over if it names its index alone.
        self.spans: dict[str, tuple[Expr, Expr | None]] = {}
        # The same for the chain's further indices, each of which runs only where π has a part.
        self.hulls: dict[str, tuple[Expr, Expr | None]] = {}
        # The letters of formulas that could not be read, and the number of displays not at hand.
        self.lost: set[str] = set()
        self.absent = 0
        self._reported: set[Any] = set()

    @property
    def all(self) -> list[Entry]:
        return [entry for entries in self.entries.values() for entry in entries]

    @property
    def sizes(self) -> set[str]:
        return {entry.name.stem for entry in self.all if entry.role == "a size"}

    def declare(self, name: Name, role: str, meaning: Callable[[], Any], **kind: Any) -> Entry:
        """`role` says what it is, as in 'a size'."""
        twins = [x for x in self.entries.get(name.layout, ()) if x.name.key == name.key]
        if same := [x for x in twins if x.name.font == name.font]:
            first = origin_of(same[0].name.items)
            raise misread(
                name.items,
                f"{name.plain} is declared twice: it is {same[0].role} in {first.file}, line "
                f"{first.line}. Rename one.",
            )
        entry = Entry(name, meaning, (name.font or "it") * bool(twins) + name.plain, role, **kind)
        self.entries.setdefault(name.layout, []).append(entry)
        self.stems.add(name.stem)
        return entry

    def exact(self, name: Name) -> Entry | None:
        """The entry typed alike. Fonts count only between entries that differ in nothing else."""
        twins = [x for x in self.entries.get(name.layout, ()) if x.name.key == name.key]
        if len(twins) > 1 and not (same := [x for x in twins if x.name.font == name.font]):
            first, second = (short(x.name.items) for x in twins[:2])
            message = f"this has two readings, {first} or {second}. Write it in the font of one."
            raise misread(name.items, message)
        return same[0] if len(twins) > 1 else twins[0] if twins else None

    def alike(self, name: Name) -> list[Entry]:
        """The entries that differ from `name` in their indices at most."""
        entries = self.entries.get(name.layout, [])
        return [x for x in entries if x.name.font == name.font] or entries

    def undeclared(self, name: Name, mend: str = "") -> Misread:
        """The fault for `name`, once for each line."""
        place = name.key, origin_of(name.items).file, origin_of(name.items).line
        if name.stem in self.lost or place in self._reported:
            return Misread()
        self._reported.add(place)
        if whole := next((x for x in self.all if x.whole_chain and x.name.stem == name.stem), None):
            count = sum(plain(x) == "#" for x in whole.name.parts)
            message = f"a part of {whole.role} takes {count} {'indices' if count > 1 else 'index'}."
            return misread(name.items, f"{message} Give each, as a whole number.")
        names = {entry.plain: entry for entry in self.all if not entry.whole_chain}
        near = [x for x in names if x.casefold() == name.plain.casefold()]
        alike = [x for x, entry in names.items() if entry.name.stem == name.stem]
        near += get_close_matches(name.plain, alike, n=1, cutoff=0.1)
        near += get_close_matches(name.plain, names, n=1, cutoff=0.6)
        guess = ""
        if near:
            typed = short(names[near[0]].name.items)
            guess = f" Did you mean {typed}{'' if near[0] in typed else f' ({near[0]})'}?"
        mend = mend or "Declare it under `rates`, `sizes`, [phases] or `definitions`."
        mend += " It may be in the display that was not found." * bool(self.absent)
        return misread(name.items, f"{name.plain} is not declared.{guess} {mend}")


def index_pair(items: Items) -> list[Items]:
    """The indices in a subscript. Two single characters need no comma: Q_{01}, δ_{ij}.

    Nor does a letter that is repeated with a step, as in Q_{ii+1} and Q_{K-1K}.
    """
    parts = listed(items)
    if found := re.fullmatch(r"([A-Za-z])([-+]\d)?\1([-+]\d)?", plain(items)):
        cut = 3 if found[2] else 1
        if len(items) == len(found[0]):
            return [items[:cut], items[cut:]]
    if len(parts) > 1 or len(plain(items)) != 2 or not plain(items).isalnum():
        return parts
    if len(items) == 1:
        return [(replace(items[0], text=digit),) for digit in items[0].text]
    return [items[:1], items[1:]]
