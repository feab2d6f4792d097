"""The macro-states of a model at given sizes, in order, and the blocks that leave each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral
from typing import Any

from ..errors import InputError, TooLargeError
from .block_model import Block, BlockModel, Family, Segment
from .lambdas import index_function
from .text import text

MOST_MACRO_STATES = 50_000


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
    """A block at one place."""

    block: Block
    source: MacroState
    target: MacroState


class Layout:
    """A model at given sizes, such as {'n': 4, 'R': 3}. The orders stay open."""

    def __init__(self, model: BlockModel, sizes: Mapping[str, int]) -> None:
        self.model = model
        self.sizes = _checked_sizes(model, {str(name): size for name, size in sizes.items()})
        keyed = [pair for family in model.families.values() for pair in self._enumerate(family)]
        self.states = [state for _, state in sorted(keyed, key=lambda pair: pair[0])]
        self._by_place = {(state.family, state.at): state for state in self.states}
        self._rows = {name: self._row(name) for name in model.families}

    def _function(self, family: Family, *expressions: Any, depth: int | None = None) -> Any:
        return index_function((*self.model.size_symbols, *family.indices[:depth]), expressions)

    def _enumerate(self, family: Family) -> Iterator[tuple[list[int], MacroState]]:
        points = [tuple(self.sizes.values())]
        for depth, (_, low, high) in enumerate(family.ranges):
            ends = self._function(family, low, high + 1, depth=depth)
            longer = ((*point, index) for point in points for index in range(*ends(*point)))
            points = list(islice(longer, MOST_MACRO_STATES + 1))
            if len(points) > MOST_MACRO_STATES:
                raise TooLargeError(
                    f"{self.model.name}: the ranges of {family.name} hold more than "
                    f"{MOST_MACRO_STATES:,} macro-states. Use smaller sizes."
                )
        names = [*self.sizes, *(index.name for index in family.indices)]
        describe = self._function(family, family.where, *family.sort_key)
        for point in points:
            exists, *sort_key = describe(*point)
            if exists:
                at, values = point[len(self.sizes) :], dict(zip(names, point, strict=True))
                yield sort_key, MacroState(family.name, at, values, family.label.format(*at))

    def _row(self, name: str) -> tuple[list[Block], list[Segment], Any]:
        blocks = [block for block in self.model.blocks if block.source == name]
        segments = [segment for segment in self.model.segments if segment.family == name]
        rules = [(block.when, *block.target.at) for block in blocks]
        conditions = tuple(segment.when for segment in segments)
        return blocks, segments, self._function(self.model.families[name], conditions, *rules)

    def state(self, family: str, *at: int) -> MacroState:
        return self._by_place[family, at]

    def placements(self, source: MacroState) -> list[Placement]:
        """The blocks that leave `source`."""
        blocks, _, evaluate = self._rows[source.family]
        found = []
        for block, (holds, *at) in zip(blocks, evaluate(*source.point.values())[1:], strict=True):
            if not holds:
                continue
            target = self._by_place.get((block.target.family, tuple(at)))
            if target is None:
                missing = self.model.families[block.target.family].describe(at)
                raise InputError(f"{block.name} leads from {source} to {missing}, which is absent.")
            found.append(Placement(block, source, target))
        return found

    def segments(self, state: MacroState) -> list[Segment]:
        """The parts of the reward vectors and of the initial distribution on `state`."""
        _, segments, evaluate = self._rows[state.family]
        holds = evaluate(*state.point.values())[0]
        return [segment for segment, chosen in zip(segments, holds, strict=True) if chosen]

    def state_counts(self, orders: Mapping[str, int]) -> list[int]:
        """The number of states in each macro-state, given each order by name."""
        symbols = self.model.orders
        values = [orders[symbol.name] for symbol in symbols]
        sizes = {
            name: index_function(
                (*self.model.size_symbols, *family.indices, *symbols), (family.size,)
            )
            for name, family in self.model.families.items()
        }
        return [sizes[state.family](*state.point.values(), *values)[0] for state in self.states]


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
