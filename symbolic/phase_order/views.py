"""What each block and vector takes the phases of a macro-state to be, case by case."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeAlias

from sympy import Basic, Expr, Piecewise, S
from sympy.logic.boolalg import Boolean

from ..algebra.cases import Case, Undecided, explore, parts_of, varies
from ..algebra.shapes import ONE, Size, as_scalar, size_of, times
from ..notation.block_model import Block, Family, Place, Segment, within
from ..notation.statements import Measure
from .axes import Axis, Part, PhaseType, phase_type

Source: TypeAlias = Block | Segment | Measure | Family

# The stride of a whole side. It does not depend on the indices, as the true one may.
TOP: Size = frozenset({(S.Infinity, S.One)})


def placed(axis: Axis, size: Size) -> Axis:
    """`axis` on a side of `size` states. If it leads its part, it reaches to the part's period."""
    high = axis.high
    for part in axis.parts:
        high = part.period if high == part.length else high
    parts = (Part(TOP if x.period == size else x.period, ONE, x.start, x.end) for x in axis.parts)
    return axis._replace(high=TOP if high == size else high, parts=tuple(parts))


class Wire(NamedTuple):
    """An identity over several sets of phases, from a block's rows to its columns."""

    row: Axis
    column: Axis
    composite: bool


@dataclass(frozen=True, eq=False)
class View:
    """The axes that `source` sees in the macro-state at `place`, throughout `case`.

    `side` is 0 for rows and 1 for columns. Views with different `choices` in the family's size
    never share a macro-state. A view that an identity has carried from another is `via` that one.
    """

    source: Source
    side: int
    place: Place | None
    case: Case
    axes: frozenset[Axis]
    size: Size
    choices: tuple[bool, ...] = ()
    via: "View | None" = None

    @cached_property
    def steady(self) -> bool:
        """Whether no axis depends on an index."""
        return all(map(is_steady, self.axes))


@lru_cache(maxsize=8192)
def is_steady(axis: Axis) -> bool:
    sizes = [axis.low, axis.high, *(part.period for part in axis.parts)]
    shares = (share for part in axis.parts for share in (part.start, part.end))
    return not any(map(varies, [*map(as_scalar, sizes), *shares]))


class Reading(NamedTuple):
    """One formula in one case. `inner` are the two sides of each product within it.

    `misfits` are its sides that do not have the size of their macro-states.
    """

    views: tuple[View, ...]
    inner: tuple[tuple[View, View], ...] = ()
    wires: frozenset[Wire] = frozenset()
    fits: bool = True
    misfits: tuple[View, ...] = ()


class Space(NamedTuple):
    """The macro-states of a model."""

    domain: Boolean
    families: tuple[Family, ...]

    def family(self, name: str) -> Family:
        return next(family for family in self.families if family.name == name)


@lru_cache(maxsize=4096)
def at_place(expression: Basic, family: Family, at: tuple[Expr, ...]) -> Basic:
    try:
        return expression.xreplace(dict(zip(family.indices, at, strict=True)))
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise Undecided(f"{family.describe(at)} has no size") from error


@lru_cache(maxsize=256)
def _conditions(size: Expr) -> list[Boolean]:
    found = {condition for cases in parts_of(size, Piecewise) for _, condition in cases.args}
    return sorted(found, key=str)


def _view(
    space: Space, source: Source, side: int, place: Place, axes: Iterable[Axis], case: Case
) -> View | None:
    """None if there is no such macro-state, which is for `shapes` to say."""
    family = space.family(place.family)
    if not case.holds(at_place(family.exists, family, place.at)):
        return None
    size = size_of(at_place(family.size, family, place.at), case)
    choices = (case.holds(at_place(x, family, place.at)) for x in _conditions(family.size))
    seen = frozenset(placed(axis, size) for axis in axes)
    return View(source, side, place, case, seen, size, tuple(choices))


def places(space: Space, source: Source) -> dict[int, Place]:
    """The macro-states of its rows (0) and of its columns (1)."""
    if isinstance(source, Measure):
        return {}
    name = source.source if isinstance(source, Block) else getattr(source, "family", source.name)
    home = Place(name, space.family(name).indices)
    if isinstance(source, Block):
        return {0: home, 1: source.target}
    return {int(isinstance(source, Segment) and source.initial): home}


def conditions(space: Space, source: Source) -> Iterator[Boolean]:
    """Where it stands."""
    yield space.domain
    for place in list(places(space, source).values())[:1]:
        yield space.family(place.family).exists
    if isinstance(source, Block):
        yield within(source.over)
    if isinstance(source, Block | Segment):
        yield source.when


def _declared(space: Space, family: Family, case: Case) -> Reading:
    axes, low = [], ONE
    for phases in reversed(family.phases or ()):
        if size := size_of(phases.size, case):
            axes.append(Axis(low, times(low, size), (), phases))
            low = axes[-1].high
    view = _view(space, family, 0, places(space, family)[0], axes, case)
    return Reading((view,) if view else ())


def _wires(typed: PhaseType) -> Iterator[Wire]:
    for term in typed.terms:
        for row, column in term.wires:
            composite = len(row.high - row.low) > 1
            yield Wire(placed(row, typed.shape[0]), placed(column, typed.shape[1]), composite)


def _read(space: Space, source: Source, case: Case) -> Reading | None:
    if not all(map(case.holds, conditions(space, source))):
        return None
    if isinstance(source, Family):
        return _declared(space, source, case)
    typed, sides = phase_type(source.formula, case), places(space, source)
    found = [_view(space, source, x, place, typed.axes(x), case) for x, place in sides.items()]
    views = [view for view in found if view]
    wanted = {side: ONE for side in (0, 1) if side not in sides} | {x.side: x.size for x in views}
    fits = all(typed.shape[side] == size for side, size in wanted.items())
    misfits = [
        replace(x, size=size, axes=frozenset(placed(axis, size) for axis in typed.axes(x.side)))
        for x in views
        if (size := typed.shape[x.side]) != x.size
    ]
    inner = []
    for left, right, size in sorted(typed.meetings, key=_fixed_order):
        if isinstance(left, Place):
            views += filter(None, [_view(space, source, 0, left, right, case)])
        else:
            first, second = (frozenset(placed(x, size) for x in axes) for axes in (left, right))
            inner.append(
                (
                    View(source, 1, None, case, first, size),
                    View(source, 0, None, case, second, size),
                )
            )
    return Reading(tuple(views), tuple(inner), frozenset(_wires(typed)), fits, tuple(misfits))


def _fixed_order(meeting: tuple[object, frozenset[Axis], Size]) -> list[tuple[int, str]]:
    return sorted(map(axis_order, meeting[1]))


def axis_order(axis: Axis) -> tuple[int, str]:
    """A key that does not depend on hashing, so that a verdict is worded alike on each run."""
    powers = sorted(f"{getattr(base, 'name', base.is_Integer and base.p)}" for base, _ in axis.low)
    return len(powers), " ".join([*powers, getattr(axis.symbol, "name", "")])


@lru_cache(maxsize=4096)
def readings(space: Space, source: Source) -> tuple[tuple[Case, Reading | Undecided], ...]:
    """`source` in each case in which it stands."""
    return tuple(explore(partial(_read, space, source)))
