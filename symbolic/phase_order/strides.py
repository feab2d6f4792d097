"""Whether one order of phases can have the axes of two views.

In any order of phases, each stride at which a phase changes divides the next. So two views clash
if they cut the states at strides of which neither divides the other. Where two sets have one
order the strides agree, and the clash is one of names: a matrix acts on another set's axis.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from ..algebra.cases import (
    Case,
)
from ..algebra.shapes import ONE, Size, times
from ..notation.ingredients import Ingredients, Kind
from ..notation.phases import Phases
from .axes import Axis, Part, divides, overlap, ratio
from .views import TOP, axis_order


class Gravity(IntEnum):
    """What a clash shows."""

    RESTARTED = 0  # With no declared sets, a row starts another process than its own.
    BORROWED = 1  # Likewise a matrix or a column acts on another's axis. They may share one set.
    DOUBTFUL = 2  # A counter may be cut in two ways, or the two parts may not overlap.
    NAMES = 3
    STRIDES = 4


class Owner(NamedTuple):
    """The set that a side of an ingredient acts on. Its matrix `runs` the set's process."""

    name: str
    declared: bool
    runs: bool = False


def owners(ingredients: Ingredients) -> dict[tuple[Any, int], Owner]:
    """By (ingredient, side). With bare orders, only a distribution or a MAP brings its own set."""
    found, declarations = {}, ingredients.declarations
    for declaration, following in zip(declarations, [*declarations[1:], None], strict=False):
        starts = following and (declaration.kind, following.kind) == _PHASE_TYPE
        process = following if following and starts else declaration
        main, is_process = declaration.symbols[0], process.kind in _PROCESSES
        for side, phases in enumerate(declaration.phases):
            for symbol in declaration.symbols if phases or is_process else ():
                name = phases.name if phases else process.symbols[0].name
                runs = symbol == main and declaration.kind in _PROCESSES
                found[symbol, side] = Owner(name, bool(phases), runs)
    return found


_PHASE_TYPE = Kind.DISTRIBUTION, Kind.SUBGENERATOR
_PROCESSES = Kind.SUBGENERATOR, Kind.ARRIVALS


def precedes(stride: Size, parts: Sequence[Part], other: Size, case: Case) -> bool:
    """Whether `stride`, or a whole partition that it lies in, divides `other`."""
    own = (x for x in (stride, *(part.period for part in parts)) if x != TOP)
    return other == TOP or any(divides(x, other, case) for x in own)


def covers(outer: Axis, inner: Axis, case: Case) -> bool:
    below = divides(outer.low, inner.low, case)
    return below and precedes(inner.high, inner.parts, outer.high, case)


def meets(a: Axis, b: Axis, case: Case) -> bool:
    """Whether the two axes may share a phase."""
    apart = precedes(a.high, a.parts, b.low, case) or precedes(b.high, b.parts, a.low, case)
    return not apart and overlap(a.parts, b.parts) is not False


Cut = tuple[Size, tuple[Part, ...]]
Found = tuple[Axis, Axis, Gravity]


@lru_cache(maxsize=16384)
def cuts(axes: frozenset[Axis]) -> frozenset[Cut]:
    return frozenset((x, axis.parts) for axis in axes for x in axis[:2] if x not in (ONE, TOP))


@lru_cache(maxsize=65536)
def cross(a: Cut, b: Cut, case: Case) -> bool:
    chained = precedes(*a, b[0], case) or precedes(*b, a[0], case)
    return not chained and overlap(a[1], b[1]) is not False


@lru_cache(maxsize=16384)
def _any_cross(first: frozenset[Cut], second: frozenset[Cut], case: Case) -> bool:
    return any(cross(a, b, case) for a in first for b in second)


@lru_cache(maxsize=65536)
def crossing(a: Axis, b: Axis, case: Case) -> Gravity | None:
    """None if one order of phases has both axes."""
    found = []
    for x, y in product(cuts(frozenset([a])), cuts(frozenset([b]))):
        if cross(x, y, case):
            orders = any(s.is_positive for base, _ in ratio(x[0], y[0]) for s in base.free_symbols)
            named = (a.symbol and b.symbol) or Phases in (type(a.symbol), type(b.symbol))
            certain = overlap(a.parts, b.parts) and (named or orders)
            found.append(Gravity.STRIDES if certain else Gravity.DOUBTFUL)
    return max(found, default=None)


@lru_cache(maxsize=16384)
def crossings(first: frozenset[Axis], second: frozenset[Axis], case: Case) -> Found | None:
    if not _any_cross(cuts(first), cuts(second), case):
        return None
    troubled = [a for a in first if _any_cross(cuts(frozenset([a])), cuts(second), case)]
    found = [(a, b, x) for a in troubled for b in second if (x := crossing(a, b, case)) is not None]
    return _gravest(found)


Owned = frozenset[tuple[Axis, Owner]]


@lru_cache(maxsize=65536)
def _strayed(axis: Axis, owner: Owner, homes: Owned, others: Owned, case: Case) -> list[Found]:
    own = (home for home, runner in homes | others if runner.name == owner.name)
    if any(home.low == axis.low or covers(home, axis, case) for home in own):
        return []
    is_row = getattr(axis.symbol, "rows", None) == 1
    gravity = Gravity.NAMES if owner.declared else Gravity.RESTARTED if is_row else Gravity.BORROWED
    return [(axis, home, gravity) for home, _ in homes if meets(axis, home, case)]


@lru_cache(maxsize=16384)
def strays(axes: Owned, homes: Owned, others: Owned, case: Case) -> Found | None:
    """An axis that lies on one of `homes`, and on no home of its own set."""
    return _gravest([x for pair in axes for x in _strayed(*pair, homes, others, case)])


@lru_cache(maxsize=16384)
def arriving(axes: frozenset[Axis], row: Axis, column: Axis, case: Case) -> frozenset[Axis]:
    """The ingredients' cuts within the wire from `row` to `column`, as they arrive."""
    return frozenset(
        column._replace(low=times(ratio(x.low, row.low), column.low), symbol=x.symbol, side=x.side)
        for x in axes
        if x.symbol and x.low != row.low and x.parts in ((), row.parts) and covers(row, x, case)
    )


def _gravest(found: Sequence[Found]) -> Found | None:
    def key(x: Found) -> Any:
        return x[2], bool(x[0].symbol), bool(x[1].symbol), axis_order(x[0]), axis_order(x[1])

    return max(found, key=key, default=None)
