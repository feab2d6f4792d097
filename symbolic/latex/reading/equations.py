r"""A display as its equations, each with its range.

Equations are parted by `\\`, `&`, `\quad`, punctuation or `\text{and}`. A part that starts or ends
with an operator continues its neighbour.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from .clauses import PUNCTUATION, SEPARATORS, has_relation
from .items import BREAKS, RELATIONS, Item, Items, parted, trimmed, walk
from .tokens import Log, misread, short, two_readings

_OPERATORS = ("+", "-", "·", "⊗", "⊕", "/")


@dataclass(frozen=True)
class Typed:
    """One equation or inequality. `shared` is a neighbour's range, which may be its own too."""

    body: Items
    range: Items = ()
    shared: Items = ()
    new_line: bool = False

    @property
    def sides(self) -> list[Items]:
        return parted(self.body, RELATIONS)

    @property
    def relations(self) -> list[Item]:
        return [item for item in self.body if item.kind in RELATIONS]

    @property
    def items(self) -> Items:
        return self.body + self.range


class _Piece(NamedTuple):
    before: Items
    items: Items

    @property
    def after(self) -> set[str]:
        """The kinds of the separators that it follows."""
        return {item.kind for item in self.before}


def _pieces(items: Items) -> list[_Piece]:
    pieces: list[_Piece] = []
    before: list[Item] = []
    run: list[Item] = []
    for at, item in enumerate(items):
        ends = at + 1 == len(items) or items[at + 1].kind in PUNCTUATION
        if item.kind in SEPARATORS or (item.kind in ".:" and ends):
            if run:
                pieces.append(_Piece(tuple(before), tuple(run)))
                before, run = [], []
            before.append(item)
        else:
            run.append(item)
    return pieces + [_Piece(tuple(before), tuple(run))] * bool(run)


def _joined(pieces: list[_Piece], continues: Callable[[_Piece, _Piece], bool]) -> list[_Piece]:
    result: list[_Piece] = []
    for piece in pieces:
        if result and piece.after <= set(BREAKS) and continues(result[-1], piece):
            before, items = result.pop()
            # Some journals repeat the sign at which a line is broken.
            repeated = items[-1].kind == piece.items[0].kind != "-" and "\\\\" in piece.after
            piece = _Piece(before, items + piece.items[repeated:])
        result.append(piece)
    return result


def _aligned(first: _Piece, second: _Piece) -> bool:
    if first.items[-1].kind in (*_OPERATORS, *RELATIONS, "or"):
        return True
    return "\\\\" not in second.after and second.items[0].kind in (*RELATIONS, "or")


def _continued(first: _Piece, second: _Piece) -> bool:
    start = second.items[0].kind
    if start == "-":
        return not (has_relation(first.items) and has_relation(second.items))
    return start in (*_OPERATORS, *RELATIONS)


def equations(items: Items, is_range: Callable[[Items, Typed], bool], log: Log) -> list[Typed]:
    """`is_range(piece, equation)` tells a range of `equation` from the next equation."""
    found = []
    for heading, part in _sections(items):
        own = _equations(part, is_range, log)
        if heading and not own:
            log.add(misread(heading, "no equation follows this range. Add one."))
        below = next((at for at, x in enumerate(own) if at and x.new_line), len(own))
        for at, typed in enumerate(own):
            with log.attempt(typed.items):
                place = {"is_first": not at, "is_near": at < below}
                found.append(_under(heading, typed, **place) if heading else typed)
    return found


def _sections(items: Items) -> list[tuple[Items, Items]]:
    """The display, cut at each line that starts with a range: `For 1 ≤ i < K: ...`."""
    sections: list[tuple[Items, list[Item]]] = [((), [])]
    at, last = 0, ""
    while at < len(items):
        starts = items[at].kind == "for" and last in ("", "\\\\", ".", ";")
        if starts and (end := _heading(items[at:], is_sure=not last or items[at].text.istitle())):
            sections.append((trimmed(items[at : at + end], PUNCTUATION), []))
            at, last = at + end, ":"
            continue
        sections[-1][1].append(items[at])
        at, last = at + 1, last if items[at].kind in ("&", "quad") else items[at].kind
    return [(heading, tuple(body)) for heading, body in sections]


def _heading(items: Items, *, is_sure: bool) -> int:
    """The length of the range with which `items` start, or 0 if it is that of the line before.

    It ends at a colon. If it `is_sure` to be a heading, it may also end where a formula starts.
    """
    line = parted(items, ["\\\\"])[0]
    starts = [at + 1 for at, x in enumerate(line) if x.kind in (*SEPARATORS, ":")]
    pieces = [(start, line[start : end - 1]) for start, end in pairwise([*starts, len(line) + 1])]
    for start, piece in pieces:
        # In i = 1:K the colon belongs to the range.
        if line[start - 1].kind == ":" and (not piece or _is_formula(piece) or has_relation(piece)):
            return start
    ends = (start for start, piece in pieces if _is_formula(piece) and has_relation(line[:start]))
    return next(ends, len(line)) if is_sure else 0


def _is_formula(piece: Items) -> bool:
    return any(x.kind in ("_", "Σ", "Π") for x in piece)


def _under(heading: Items, typed: Typed, *, is_first: bool, is_near: bool) -> Typed:
    """The range is surely that of the first line after it, and may be that of later ones."""
    sides = parted(parted(heading, SEPARATORS)[0], RELATIONS)
    index, used, ranged = (
        {x.text for x in walk(part) if x.kind == "letter"}
        for part in (sides[len(sides) == 3], typed.body, typed.range)
    )
    if not typed.range:
        is_own = is_near and (index & used or is_first)
        return replace(typed, range=heading) if is_own else replace(typed, shared=heading)
    if is_first or (is_near and index & (used | ranged)):
        comma, (first, *rest) = replace(heading[-1], kind=",", parts=()), typed.range
        return replace(typed, range=(*heading, comma, replace(first, gap=18), *rest))
    if index & used - ranged:
        readings = f"for {short(heading)}", "with no such range"
        raise two_readings(typed.body, *readings, "Give it its whole range.")
    return replace(typed, shared=heading)


def _equations(items: Items, is_range: Callable[[Items, Typed], bool], log: Log) -> list[Typed]:
    found: list[Typed] = []
    line_start = 0
    pieces = _joined(_joined(_pieces(items), _aligned), _continued)
    for at, piece in enumerate(pieces):
        if not has_relation(piece.items):
            following = pieces[at + 1] if at + 1 < len(pieces) else None
            leads = following and following.after == {","} and len(piece.items) <= 2
            in_range = bool(found and (found[-1].range or leads or "for" in piece.after))
        else:
            in_range = bool(found) and ("for" in piece.after or is_range(piece.items, found[-1]))
        if in_range:
            found[-1] = replace(found[-1], range=found[-1].range + piece.before + piece.items)
            for other in range(line_start, len(found) - 1):
                found[other] = replace(found[other], shared=found[-1].range)
        elif any(item.kind in RELATIONS for item in piece.items):
            if "\\\\" in piece.after or (found and found[-1].range):
                line_start = len(found)
            found.append(Typed(piece.items, new_line="\\\\" in piece.after))
        elif not any(item.kind == "bad" for item in piece.items):
            mend = "Write `name = formula`, or start the line with the sign that continues it."
            log.add(misread(piece.items, f"this is neither an equation nor a range. {mend}"))
    return [replace(x, range=trimmed(x.range, PUNCTUATION)) for x in found]


def case_rows(cases: Item) -> list[tuple[Items, Items]]:
    """The value and the condition of each row of a `cases`."""
    rows = []
    for row in cases.rows:
        comma = replace(cases, kind=",", parts=())
        items = trimmed([item for cell in row for item in (*cell, comma)], PUNCTUATION)
        ends = (at for at, x in enumerate(items) if x.kind in (*SEPARATORS, "otherwise"))
        end = next(ends, len(items))
        value, when = trimmed(items[:end], PUNCTUATION), trimmed(items[end:], PUNCTUATION)
        if not value or not when:
            raise misread(items or [cases], "a case needs a value and a range. Write `A, & i = 0`.")
        rows.append((value, when))
    return rows


def lone(items: Sequence[Item], kind: str) -> Item | None:
    """The one item of this kind that `items` are, in brackets or not."""
    while len(items) == 1 and items[0].kind in ("(", "[", "{"):
        items = trimmed(items[0].inside, (".", ","))
    return items[0] if len(items) == 1 and items[0].kind == kind else None
