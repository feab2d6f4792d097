"""The order of phases that a view takes, as a list of names."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ..algebra.cases import Case, Undecided, explore
from ..algebra.shapes import ONE, Size, as_scalar, size_of
from ..notation.phases import Phases
from ..notation.text import text, unicode_name
from .axes import Axis, ratio
from .clashes import Survey
from .common_states import restated
from .strides import crossing, meets, precedes
from .views import TOP, View, axis_order


class Entry(NamedTuple):
    """One set of phases. `matrix` tells it from another of its size; `name` is declared."""

    size: Size
    matrix: str = ""
    name: str = ""


def _entry(survey: Survey, axis: Axis, size: Size) -> Entry:
    if isinstance(axis.symbol, Phases):
        copies = "" if axis.symbol.copies == 1 else f"^{text(axis.symbol.copies)}"
        return Entry(size, name=axis.symbol.name + copies)
    owner = survey.owner(axis)
    if owner and owner.declared:
        return Entry(size, name=owner.name)
    return Entry(size, unicode_name(owner.name if owner else axis.symbol.name))  # type: ignore[union-attr]


def _entries(survey: Survey, view: View, lead: Axis | None, case: Case) -> list[Entry]:
    """From the fastest phase to the slowest: `lead`, and whichever axes agree with it."""
    chosen: list[Axis] = []
    for typed in [*filter(None, [lead]), *sorted(view.axes, key=axis_order)]:
        axis = restated(typed, case)
        same_part = all(x.parts in ((), axis.parts or x.parts) for x in chosen)
        shows = (axis.symbol or typed is lead) and not precedes(axis.high, (), axis.low, case)
        clashing = (meets(axis, x, case) or crossing(axis, x, case) is not None for x in chosen)
        if same_part and shows and not any(clashing):
            chosen.append(axis)
    chosen = sorted(
        chosen, key=lambda a: sum(precedes(x.high, x.parts, a.low, case) for x in chosen)
    )
    shares = [x.end - x.start for axis in chosen for x in axis.parts if x.period == TOP]
    top = size_of(as_scalar(view.size) * (shares[0] if shares else 1), case)
    entries, reached = [], ONE
    for axis in chosen:
        high = top if axis.high == TOP else axis.high
        entries.append(Entry(ratio(axis.low, reached)))
        size = ratio(high, axis.low)
        entries.append(_entry(survey, axis, size) if axis.symbol else Entry(size))
        reached = high
    return [entry for entry in (*entries, Entry(ratio(top, reached))) if entry.size]


def entries(survey: Survey, view: View, lead: Axis | None = None) -> list[Entry]:
    """The sets that `view` sees, in Kronecker order."""
    found = (x for _, x in explore(partial(_entries, survey, view, lead), view.case))
    lists = [x[::-1] for x in found if not isinstance(x, Undecided)]
    return max(lists, key=len, default=[Entry(view.size)])


def _filled(own: Sequence[Entry], other: Sequence[Entry]) -> list[Entry]:
    """An identity names no set. It gets those that only the other list has, if they fit."""
    spare = [x for x in other if x.matrix or x.name]
    for entry in own:
        if entry in spare:
            spare.remove(entry)
    filled = []
    for entry in own:
        left = entry.size
        for candidate in list(spare) if entry == Entry(left) else ():
            if not any(
                exponent.is_negative is not False for _, exponent in ratio(left, candidate.size)
            ):
                filled.append(candidate)
                spare.remove(candidate)
                left = ratio(left, candidate.size)
        filled += [entry._replace(size=left)] * bool(left)
    return filled


def both_orders(first: Sequence[Entry], second: Sequence[Entry]) -> tuple[str, str]:
    """'(clock, arrival)' and '(arrival, clock)'; for sets with no name, '(m, a)' and '(a, m)'."""
    lists = _filled(first, second), _filled(second, first)
    sizes = [[x.size for x in own] for own in lists]
    by_matrix = sizes[0] == sizes[1]

    def word(entry: Entry) -> str:
        size = text(as_scalar(entry.size))
        return entry.name or (f"those of {entry.matrix}" if by_matrix and entry.matrix else size)

    one, two = (f"({', '.join(map(word, own))})" for own in lists)
    return one, two
