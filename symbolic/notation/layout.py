"""The macro-states of a model at given sizes, in order, and the blocks that leave each.

The indices are held in arrays, so that a million macro-states need no Python object each.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from sympy import Max, Min, S

from ..errors import InputError, TooLargeError
from .block_model import Block, BlockModel, Family, Segment
from .lambdas import index_function
from .statements import Range
from .text import text
from .vectorised import Points, at_points, chosen

_BYTES_A_PLACE = 200
BEYOND = -1  # The position of a macro-state past the cut.


@dataclass(frozen=True)
class MacroState:
    """One macro-state. `point` gives the value of each size and index by name."""

    family: str
    at: tuple[int, ...]
    point: Mapping[str, int] = field(compare=False, repr=False)
    label: str = field(compare=False)

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class Placement:
    """A block at one place. `point` is the source's, with the block's own indices."""

    block: Block
    source: MacroState
    target: MacroState
    point: Mapping[str, int] = field(compare=False, repr=False)


class Layout:
    """A model at given sizes, such as {'n': 4, 'R': 3}. The orders stay open.

    Each unbounded range ends at `cut`, or where `cuts` says for its index, and what would pass that
    is held there if the sizes allow. With a `floor`, it begins no lower than that. With a `reach`,
    longer jumps are left out if nothing bounds them, or only the level.
    `max_memory` is in gigabytes.
    """

    def __init__(
        self,
        model: BlockModel,
        sizes: Mapping[str, int],
        *,
        cut: int | None = None,
        cuts: Mapping[str, int] | None = None,
        floor: int | None = None,
        reach: int | None = None,
        max_memory: float | None = None,
    ) -> None:
        self.model, self.cut, self._gigabytes = model, cut, max_memory or 4
        self._cuts, self._floor, self._reach = cuts or {}, floor, reach
        self.sizes = _checked_sizes(model, {str(name): size for name, size in sizes.items()})
        self._points: dict[str, Points] = {}
        counts = []
        for name, family in model.families.items():
            self._points[name], count = self._listed(family)
            counts.append(count)
        self._order = self._sorted(counts)
        self._firsts = np.cumsum([0, *counts])
        positions = np.empty_like(self._order)
        positions[self._order] = np.arange(len(positions))
        self._positions = dict(
            zip(model.families, np.split(positions, self._firsts[1:-1]), strict=False)
        )
        self.states: Sequence[MacroState] = _States(self)
        self._linked: dict[Any, tuple[np.ndarray, np.ndarray, Points]] = {}
        self._rows: dict[str, tuple[list[Block], list[Segment], Any]] = {}

    @property
    def is_short(self) -> bool:
        """Whether some jumps may be left out, so that rows fall short of their sum."""
        shortened = (self._over(block) != block.over for block in self.model.blocks)
        return self.model.has_unbounded_jumps or any(shortened)

    def members(self, family: str) -> tuple[np.ndarray, Points]:
        """The positions of a family's macro-states, and their indices and the sizes by name."""
        return self._positions[family], self._points[family]

    def covered(self, segment: Segment) -> tuple[np.ndarray, Points]:
        """As `members`, for the macro-states that a segment is on."""
        positions, points = self.members(segment.family)
        kept = np.flatnonzero(at_points(segment.when, points, len(positions)))
        return positions[kept], chosen(points, kept)

    def links(self, block: Block) -> tuple[np.ndarray, np.ndarray, Points]:
        """The position of the source and of the target, and the point, at each place of a block."""
        key = block.source, block.target, block.when, block.over
        if key not in self._linked:
            self._linked[key] = self._links(block, *self.members(block.source))
        return self._linked[key]

    def state(self, family: str, *at: int) -> MacroState:
        return self._by_place[family, at]

    def position(self, state: MacroState) -> int:
        return int(self._find(state.family, [np.array([index]) for index in state.at], 1)[0])

    def labels(self) -> list[str]:
        """A label for each macro-state. Those that would collide also show family and indices."""
        labels = np.empty(len(self.states), object)
        for name, family in self.model.families.items():
            positions, points = self.members(name)
            at = [points[index.name].tolist() for index in family.indices]
            labels[positions] = list(map(family.label.format, *at)) if at else family.label.format()
        found = labels.tolist()
        while len(set(found)) < len(found):
            uses = Counter(found)
            for position in (k for k, label in enumerate(found) if uses[label] > 1):
                state = self.states[position]
                found[position] += f" [{', '.join(map(str, (state.family, *state.at)))}]"
        return found

    def placements(self, source: MacroState) -> list[Placement]:
        """The blocks that leave `source`."""
        blocks, _, conditions = self._row(source.family)
        family, found = self.model.families[source.family], []
        for block, holds in zip(blocks, conditions(*source.point.values())[0], strict=True):
            if holds and not block.over:
                at = self._function(family, *block.target.at)(*source.point.values())
                if target := self._by_place.get((block.target.family, tuple(at))):
                    found.append(Placement(block, source, target, source.point))
                    continue
            if holds:
                _, ends, points = self._links(
                    block, np.array([self.position(source)]), source.point
                )
                found += [
                    Placement(block, source, self.states[end], chosen(points, k))
                    for k, end in enumerate(ends.tolist())
                    if end != BEYOND
                ]
        return found

    def segments(self, state: MacroState) -> list[Segment]:
        """The parts of the reward vectors and of the initial distribution on `state`."""
        _, segments, conditions = self._row(state.family)
        holds = conditions(*state.point.values())[1]
        return [segment for segment, is_on in zip(segments, holds, strict=True) if is_on]

    def state_counts(self, orders: Mapping[str, int]) -> list[int]:
        """The number of states in each macro-state, given each order by name."""
        return self.counts(orders).tolist()

    def counts(self, orders: Mapping[str, int]) -> np.ndarray:
        """`state_counts` as an array: int64, unless they are too large for that."""
        parts = []
        for name, family in self.model.families.items():
            positions, points = self.members(name)
            # An order may be named like an index.
            alike = [x for x in family.size.free_symbols if x.is_positive and x.name in points]
            size = family.size.xreplace({x: S(orders[x.name]) for x in alike})
            counts = at_points(size, {**orders, **points}, len(positions))
            for k in np.flatnonzero((counts < 0) | (counts % 1 != 0))[:1]:
                raise InputError(
                    f"{self.model.name}: the size of {self.states[positions[k]]}, "
                    f"{text(family.size)}, is {counts[k]}. It must be a whole number, 0 or more."
                )
            parts.append(counts)
        return np.concatenate([np.empty(0, int), *parts])[self._order]

    @cached_property
    def _by_place(self) -> dict[tuple[str, tuple[int, ...]], MacroState]:
        return {(state.family, state.at): state for state in self.states}

    def _function(self, family: Family, *expressions: Any) -> Any:
        return index_function((*self.model.size_symbols, *family.indices), expressions)

    def _row(self, name: str) -> tuple[list[Block], list[Segment], Any]:
        if name not in self._rows:
            blocks = [block for block in self.model.blocks if block.source == name]
            segments = [segment for segment in self.model.segments if segment.family == name]
            self._rows[name] = (
                blocks,
                segments,
                self._function(
                    self.model.families[name],
                    tuple(S.true if block.over else block.when for block in blocks),
                    tuple(segment.when for segment in segments),
                ),
            )
        return self._rows[name]

    def ranged(
        self, ranges: Any, points: Points, count: int, name: str
    ) -> tuple[np.ndarray, Points]:
        """Each of `count` points with all the indices in `ranges`, and the point it came from."""
        origins = np.arange(count)
        for index, low, high in ranges:
            if high is None and self.cut is None:
                raise InputError(
                    f"{self.model.name} is infinite, since {index} has no upper end in {name}. "
                    "This needs a finite chain."
                )
            first = -(-at_points(low, points, len(origins)) // 1)
            if high is None and self._floor is not None:
                first = np.maximum(first, self._floor)
            end = S(self._cuts.get(index.name, self.cut)) if high is None else high
            last = at_points(end, points, len(origins)) // 1
            lengths = np.maximum(last - first + 1, 0)
            total = int(lengths.sum(dtype=object if lengths.max(initial=0) > 2**30 else int))
            if total * _BYTES_A_PLACE > self._gigabytes * 1e9:
                raise TooLargeError(
                    f"{self.model.name}: the ranges of {name} hold more than "
                    f"{int(self._gigabytes * 1e9 / _BYTES_A_PLACE):,} macro-states, which is all "
                    f"that {self._gigabytes:g} GB of memory take. Use smaller sizes."
                )
            if np.abs(first).max(initial=0) > 2**61:
                raise TooLargeError(f"{self.model.name}: {index} is past 2^61 in {name}.")
            lengths = lengths.astype(int)
            repeated = np.arange(len(origins)).repeat(lengths)
            values = np.arange(total) + (first.astype(int) - lengths.cumsum() + lengths)[repeated]
            origins, points = origins[repeated], {**chosen(points, repeated), index.name: values}
        return origins, points

    def _listed(self, family: Family) -> tuple[Points, int]:
        """The family's macro-states in the order of their indices, and how many they are."""
        origins, points = self.ranged(family.ranges, self.sizes, 1, family.name)
        kept = np.flatnonzero(at_points(family.where, points, len(origins)))
        return chosen(points, kept), len(kept)

    def _sorted(self, counts: list[int]) -> np.ndarray:
        families, keys = list(self.model.families.values()), []
        for depth in range(max((len(family.sort_key) for family in families), default=0)):
            present = [depth < len(family.sort_key) for family in families]
            values = [
                at_points(family.sort_key[depth] if has else S.Zero, self._points[family.name], n)
                for family, has, n in zip(families, present, counts, strict=True)
            ]
            keys += [
                np.repeat(present, counts),
                np.unique(np.concatenate(values), return_inverse=True)[1],
            ]
        return np.lexsort(keys[::-1]) if keys else np.arange(sum(counts))

    def _over(self, block: Block) -> tuple[Range, ...]:
        """The ranges of a block's own indices, within the reach."""
        if (reach := self._reach) is None:
            return block.over
        levels, over = self.model.families[block.source].unbounded, []
        for index, low, high in block.over:
            is_tied = low.has(*levels) or (high is not None and high.has(*levels))
            if high is None:
                ends = levels if block.lands_at(index, levels) else ()
                high, is_tied = Max(low, *ends, evaluate=False) + reach, bool(ends)
            narrows = is_tied and self.cut is not None and reach < self.cut
            if (
                narrows
                and not self.model.absorbing
                and (still := self._still(block, index)) is not None
            ):
                low, high = (
                    Max(low, still - reach, evaluate=False),
                    Min(high, still + reach, evaluate=False),
                )
            over.append((index, low, high))
        return tuple(over)

    def _still(self, block: Block, index: Any) -> Any:
        """The value of a block's one index at which the level stays, if each step of it is one."""
        source, target = (self.model.families[x] for x in (block.source, block.target.family))
        if not len(block.over) == len(source.unbounded) == len(target.unbounded) == 1:
            return None
        jump = block.target.at[target.indices.index(*target.unbounded)] - source.unbounded[0]
        return next((x for x in (index - jump, index + jump) if not x.has(index)), None)

    def _jumps(
        self, block: Block, points: Points, count: int
    ) -> tuple[np.ndarray, list[np.ndarray], Points]:
        """At each place of a block: the point it came from, the target's indices, and its own."""
        origins, points = self.ranged(self._over(block), points, count, block.name)
        kept = np.flatnonzero(at_points(block.when, points, len(origins)))
        points = chosen(points, kept)
        return origins[kept], [at_points(x, points, len(kept)) for x in block.target.at], points

    def _links(
        self, block: Block, positions: np.ndarray, points: Points
    ) -> tuple[np.ndarray, np.ndarray, Points]:
        origins, at, points = self._jumps(block, points, len(positions))
        sources, family = positions[origins], self.model.families[block.target.family]
        targets = self._find(family.name, at, len(origins))
        absent = np.flatnonzero(targets < 0)
        if self.cut is not None and len(absent):
            there = {x.name: y[absent] for x, y in zip(family.indices, at, strict=True)}
            if all(index.dtype != object for index in there.values()):
                absent = absent[~at_points(family.exists, self.sizes | there, len(absent))]
            self._hold_at_cut(family, at, targets)
        for k in absent[:1]:
            missing = family.describe([S(index[k]) for index in at])
            raise InputError(
                f"{block.name} leads from {self.states[sources[k]]} to {missing}, which is absent."
            )
        return sources, targets, points

    def _hold_at_cut(self, family: Family, at: list[np.ndarray], targets: np.ndarray) -> None:
        """If those blocks were dropped, a state that can only move up would never be left."""
        past = np.flatnonzero(targets == BEYOND)
        wanted = [index[past] for index in at]
        held = [
            index.clip(max=self._cuts.get(own.name, self.cut or 0)) if high is None else index
            for index, (own, _, high) in zip(wanted, family.ranges, strict=True)
        ]
        fits = True
        if not family.size.free_symbols.isdisjoint(family.indices):
            known = {x.name: 7 for x in family.size.free_symbols} | self.sizes
            names = [index.name for index in family.indices]
            there, here = (
                at_points(family.size, known | dict(zip(names, x, strict=True)), len(past))
                for x in (wanted, held)
            )
            fits = there == here
        targets[past] = np.where(fits, self._find(family.name, held, len(past)), BEYOND)

    def _find(self, family: str, at: Sequence[np.ndarray], count: int) -> np.ndarray:
        """The position of the macro-state at each of these indices, or BEYOND."""
        positions, points = self.members(family)
        if not len(positions):
            return np.full(count, BEYOND)
        held = [points[index.name] for index in self.model.families[family].indices]
        ends = [(int(index.min()), int(index.max())) for index in held]
        volume = math.prod(high - low + 1 for low, high in ends)
        kind = int if volume < 2**62 else object
        keys, wanted = np.zeros(len(positions), kind), np.zeros(count, kind)
        inside = np.ones(count, bool)
        for own, index, (low, high) in zip(held, at, ends, strict=True):
            fits = (index >= low) & (index <= high) & (index.dtype != object or index % 1 == 0)
            keys = keys * (high - low + 1) + (own - low)
            wanted = wanted * (high - low + 1) + np.where(fits, index - low, 0).astype(int)
            inside = inside & fits
        if volume == len(positions):
            return np.where(inside, positions[wanted], BEYOND)
        places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        return np.where(inside & (keys[places] == wanted), positions[places], BEYOND)


class _States(Sequence[MacroState]):
    """The macro-states of a layout, each made when it is first asked for."""

    def __init__(self, layout: Layout) -> None:
        self._families, self._points = list(layout.model.families.values()), layout._points
        self._order, self._firsts = layout._order, layout._firsts
        self._made: dict[int, MacroState] = {}

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[MacroState]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self[k] for k in range(len(self))[position]]
        if position not in self._made:
            number = self._firsts.searchsorted(self._order[position], side="right") - 1
            family = self._families[number]
            point = chosen(self._points[family.name], self._order[position] - self._firsts[number])
            at = tuple(point[index.name] for index in family.indices)
            self._made[position] = MacroState(family.name, at, point, family.label.format(*at))
        return self._made[position]


def _checked_sizes(model: BlockModel, sizes: Mapping[str, int]) -> dict[str, int]:
    names = [symbol.name for symbol in model.size_symbols]
    if set(sizes) != set(names) or not all(isinstance(x, Integral) for x in sizes.values()):
        wanted = ", ".join(names) or "nothing"
        raise InputError(f"{model.name} needs a whole number for {wanted}; got {dict(sizes)}.")
    ordered = {name: int(sizes[name]) for name in names}
    if not index_function(model.size_symbols, (model.domain,))(*ordered.values())[0]:
        given = ", ".join(f"{name} = {value}" for name, value in ordered.items())
        raise InputError(f"{model.name} needs {text(model.domain)}; got {given}.")
    return ordered
