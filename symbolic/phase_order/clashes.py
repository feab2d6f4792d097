"""The views of one macro-state that no single order of its phases can satisfy."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import combinations_with_replacement
from typing import Any

from ..algebra.cases import (
    EVERYWHERE,
    Case,
    Undecided,
    explore,
)
from ..algebra.shapes import as_scalar, size_of
from ..notation.block_model import Block, BlockModel, Family
from ..notation.phases import Phases
from .axes import Axis
from .common_states import Renaming, restated, shared
from .strides import (
    Cut,
    Found,
    Gravity,
    Owned,
    Owner,
    arriving,
    cross,
    crossings,
    cuts,
    meets,
    owners,
    strays,
)
from .views import TOP, Reading, Source, Space, View, Wire, axis_order, is_steady, readings

# A formula that clashes with more than so many others is the odd one out, beyond doubt.
MANY = 5


@dataclass(frozen=True, eq=False)
class Clash:
    """`axis`, which `view` sees, against the `other` view, throughout `case`."""

    view: View
    other: View
    axis: Axis
    other_axis: Axis
    case: Case
    gravity: Gravity


@lru_cache(maxsize=4096)
def _may_cross(view: View, others: frozenset[Cut]) -> bool:
    """Whether it crosses one of `others` anywhere: quicker than to ask where both stand."""

    def job(case: Case) -> bool | None:
        own = cuts(frozenset(restated(x, case) for x in view.axes))
        return any(cross(a, b, case) for a in own for b in others) or None

    return any(explore(job, view.case))


class Survey:
    """The views of one model, and the clashes between them."""

    def __init__(self, model: BlockModel) -> None:
        self.model, self.sizes = model, model.size_symbols
        self.space = Space(model.domain, tuple(model.families.values()))
        self.owners = owners(model.ingredients)
        declared = [family for family in self.space.families if family.phases is not None]
        self.readings: list[Reading] = []
        # The formulas that may not fit, or whose sizes are past the engine.
        self.gaps: list[tuple[Source, Case, Reading | Undecided]] = []
        self.groups: dict[Any, list[View]] = defaultdict(list)
        parts: list[Source] = [*declared, *model.blocks, *model.segments, *model.measures.values()]
        # Readings are shared between models, whose equal blocks may have other origins.
        self.sources = {source: source for source in parts}
        for source in self.sources:
            for case, reading in readings(self.space, source):
                if isinstance(reading, Undecided) or not reading.fits:
                    self.gaps.append((source, case, reading))
                    continue
                self.readings.append(reading)
                for view in reading.views:
                    self.groups[view.place and view.place.family, view.choices].append(view)
        self._sets = {owner.name for owner in self.owners.values()}

    def beside(self, view: View) -> list[View]:
        """The views that may share a macro-state with `view`, a declared list first."""
        return self.groups[view.place and view.place.family, view.choices]

    def _witnesses(self, view: View) -> list[View]:
        """Those of them that it is held against: a list of indivisible sets settles everything."""
        group = self.beside(view)
        lists = [x for x in group if isinstance(x.source, Family)]
        sets = (x for first in lists for x in getattr(first.source, "phases", ()))
        simple = all(x.order.is_Atom for x in sets)
        return lists if lists and simple else group

    def reference(self, view: View) -> View | None:
        """The view that says most of the macro-state at which `view` looks."""
        others = (x for x in self._witnesses(view) if shared(view, x, self.sizes))
        return max(others, key=lambda x: (len(self.homes(x)), len(x.axes)), default=None)

    def owner(self, axis: Axis) -> Owner | None:
        if isinstance(axis.symbol, Phases):
            # A set with no matrix of its own can only borrow.
            return Owner(axis.symbol.name, True, True) if axis.symbol.name in self._sets else None
        return self.owners.get((axis.symbol, axis.side))

    def homes(self, view: View) -> list[Axis]:
        """The axes by which `view` says which set lies where."""
        source = view.source
        if not isinstance(source, Family) and not (
            isinstance(source, Block)
            and self.model.families[source.source].phases is None
            and source.target.family == source.source
            and view.place
            and view.side == 0
            and all(
                view.case.value(a - b) == 0
                for a, b in zip(source.target.at, view.place.at, strict=True)
            )
        ):
            return []
        return [axis for axis in view.axes if (owner := self.owner(axis)) and owner.runs]

    def _owned(self, axes: Iterable[Axis]) -> Owned:
        return frozenset((axis, owner) for axis in axes if (owner := self.owner(axis)))

    def _explored(
        self, view: View, other: View, job: Callable[[Renaming, Case], Found | None]
    ) -> Iterator[Clash]:
        if common := shared(view, other, self.sizes):
            for case, found in explore(partial(job, common[1]), common[0]):
                if isinstance(found, Undecided):
                    self.gaps.append((view.source, view.case, found))
                else:
                    yield Clash(view, other, found[0], found[1], case, found[2])

    def _by_strides(self, view: View, other: View) -> Iterator[Clash]:
        def job(renaming: Renaming, case: Case) -> Found | None:
            first = frozenset(restated(x, case) for x in view.axes)
            return crossings(
                first, frozenset(restated(x, case, renaming) for x in other.axes), case
            )

        if not (view.steady and other.steady):
            varying, fixed = (other, view) if view.steady else (view, other)
            if not fixed.steady or _may_cross(varying, cuts(fixed.axes)):
                yield from self._explored(view, other, job)
        elif found := crossings(view.axes, other.axes, EVERYWHERE):
            yield from self._explored(view, other, lambda *_: found)

    def _by_names(self, view: View, axes: Owned, other: View, homes: Owned) -> Iterator[Clash]:
        if view.steady and other.steady and not strays(axes, homes, frozenset(), EVERYWHERE):
            return
        # The diagonal of a macro-state may be given in several blocks.
        rest = (x for x in self.beside(other) if self.homes(x) and shared(other, x, self.sizes))
        others = self._owned(axis for x in rest for axis in self.homes(x) if is_steady(axis))

        def job(renaming: Renaming, case: Case) -> Found | None:
            top = size_of(as_scalar(view.size), case)
            own = frozenset((restated(x, case), owner) for x, owner in axes)
            theirs = ((restated(x, case, renaming), owner) for x, owner in homes)
            leading = ((x._replace(high=TOP) if x.high == top else x, owner) for x, owner in theirs)
            return strays(own, frozenset(leading), others, case)

        yield from self._explored(view, other, job)

    def disorder(self, source: Source, ignored: set[Source]) -> int:
        """A quick measure: how often its cuts cross its own, or the others'.

        A cut that depends on an index counts against it, unless most others have such cuts too.
        """
        count = 0
        for _, reading in readings(self.space, source):
            for view in () if isinstance(reading, Undecided) else reading.views:
                others = [x for x in self._witnesses(view) if x.source not in ignored]
                if 2 * sum(x.steady for x in others) >= len(others):
                    steady = frozenset(filter(is_steady, view.axes))
                    own, theirs = cuts(steady), (cuts(x.axes) for x in others if x.steady)
                    count += sum(cross(a, b, EVERYWHERE) for b in own.union(*theirs) for a in own)
                    count += 1000 * len(view.axes - steady) * bool(others)
        return count

    def _of_strides(self) -> Iterator[Clash]:
        for reading in self.readings:
            for left, right in reading.inner:
                yield from self._by_strides(right, left)
        opponents: dict[Source, set[Source]] = defaultdict(set)
        for group in filter(None, list(self.groups.values())):
            witnesses = set(self._witnesses(group[0]))
            for other, view in combinations_with_replacement([x for x in group if x.axes], 2):
                if other not in witnesses and other is not view:
                    continue
                formulas = [x.source for x in (view, other) if not isinstance(x.source, Family)]
                known = other.source in opponents[view.source]
                if known or any(len(opponents[x]) > MANY for x in formulas):
                    continue
                for clash in self._by_strides(view, other):
                    if clash.gravity is Gravity.STRIDES:
                        opponents[view.source].add(other.source)
                        opponents[other.source].add(view.source)
                    yield clash

    def _of_names(self) -> Iterator[Clash]:
        for group in filter(None, list(self.groups.values())):
            homes = {x: self._owned(self.homes(x)) for x in self._witnesses(group[0])}
            for view in group:
                axes = frozenset() if isinstance(view.source, Family) else self._owned(view.axes)
                for other, named in homes.items():
                    yield from self._by_names(view, axes, other, named) if axes and named else ()

    def _of_identities(self) -> Iterator[Clash]:
        for reading in self.readings:
            if len(reading.views) == 2 and isinstance(reading.views[0].source, Block):
                rows, columns = reading.views
                for wire in sorted(reading.wires, key=lambda x: axis_order(x.row)):
                    for origin in self._witnesses(rows) if wire.composite else ():
                        yield from self._carried(rows, columns, wire, origin)

    def _carried(self, rows: View, columns: View, wire: Wire, origin: View) -> Iterator[Clash]:
        """The clashes of what `wire` carries from `origin` with the views of its target."""

        def job(renaming: Renaming, case: Case) -> frozenset[Axis] | None:
            axes = frozenset(restated(x, case, renaming) for x in origin.axes)
            return (
                arriving(axes, restated(wire.row, case), restated(wire.column, case), case) or None
            )

        targets = self._witnesses(columns)
        if origin.steady and is_steady(wire.row) and is_steady(wire.column):
            axes = arriving(origin.axes, wire.row, wire.column, EVERYWHERE)
            if not axes or all(
                x.steady and not crossings(axes, x.axes, EVERYWHERE) for x in targets
            ):
                return
        if common := shared(rows, origin, self.sizes):
            for case, found in explore(partial(job, common[1]), common[0]):
                if not isinstance(found, Undecided):
                    view = replace(columns, case=case, axes=found, via=origin)
                    yield from (x for other in targets for x in self._by_strides(view, other))

    @cached_property
    def clashes(self) -> list[Clash]:
        """By strides, by names, or carried along by identities: the first kind that is grave."""
        found: list[Clash] = []
        for kind in self._of_strides, self._of_names, self._of_identities:
            found += kind()
            if any(clash.gravity >= Gravity.NAMES for clash in found):
                break
        return found

    def moves(self) -> int:
        """How many identities take a phase from one set to another."""

        def sets(view: View, end: Axis) -> set[str]:
            homes = (axis for other in self.beside(view) for axis in self.homes(other))
            steady = (x for x in homes if is_steady(x) and is_steady(end))
            return {self.owner(x).name for x in steady if meets(x, end, EVERYWHERE)}  # type: ignore[union-attr]

        ends = (
            (sets(x.views[0], wire.row), sets(x.views[1], wire.column))
            for x in self.readings
            if len(x.views) == 2
            for wire in x.wires
        )
        return sum(bool(a and b and a.isdisjoint(b)) for a, b in ends)
