"""A quick look at a chain on two exact instances. It passes candidates on, and proves nothing."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, reduce
from itertools import cycle, islice
from operator import add
from random import Random
from typing import Any, NamedTuple

from sympy import S, Symbol

from ...numeric.evaluation.sparse import SparseMatrix
from ...symbolic.algebra.cases import explore
from ...symbolic.errors import InputError
from ...symbolic.latex.reading.open_form import iterated
from ...symbolic.notation.block_model import Block, BlockModel, Family, Segment
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.statements import Range
from ...symbolic.notation.sums import Summation
from ..instances import Instance, draw
from ..phases.small_instances import points

_MOST_STATES, _MOST_MACRO_STATES = 100, 60
NO_VALUE = (InputError, ZeroDivisionError)


class State(NamedTuple):
    family: str
    at: tuple[int, ...]


class Fault(NamedTuple):
    """One of `parts` must change, or a block be added. The rows of `state` may lack `rest`."""

    state: State | None
    parts: tuple[Block | Segment, ...]
    rest: Any = None


def _within(
    ranges: Sequence[Range], point: Mapping[Symbol, int], far: int
) -> Iterator[dict[Symbol, int]]:
    """The points of the ranges, of which an endless one is cut at `far` or soon after its start."""
    if not ranges:
        yield dict(point)
        return
    (index, low, high), *rest = ranges
    first, last = index_function(tuple(point), (low, low if high is None else high))(
        *point.values()
    )
    for value in range(int(first), int(max(first + 2, far) if high is None else last) + 1):
        yield from _within(rest, {**point, index: value}, far)


class Sample:
    """The first macro-states of a model at one instance. Its variants share the work."""

    def __init__(self, model: BlockModel, instance: Instance) -> None:
        self.families, self.instance, self.evaluate = model.families, instance, instance.evaluator()
        self.sizes = {x: instance.point[x] for x in model.size_symbols}
        self._far = max([1, *self.sizes.values()]) + 2
        self.size, self.placed = cache(self._size), cache(self._placed)
        found = (
            State(family.name, tuple(point[x] for x in family.indices))
            for family in model.families.values()
            for point in islice(_within(family.ranges, self.sizes, self._far), _MOST_MACRO_STATES)
        )
        self.states = [state for state in found if self.size(state)]
        self.is_whole = not model.infinite and len(self.states) < _MOST_MACRO_STATES

    def point(self, state: State) -> dict[Symbol, int]:
        return self.sizes | dict(zip(self.families[state.family].indices, state.at, strict=True))

    def scalar(self, expression: Any, state: State) -> Any:
        point = dict(self.instance.point) | self.point(state)
        return index_function(tuple(point), (expression,))(*point.values())[0]

    def value(self, formula: Any, point: Mapping[Symbol, int]) -> Any:
        return self.evaluate(formula, {x.name: value for x, value in point.items()})

    def _size(self, state: State) -> int:
        """0 if there is no such macro-state."""
        family: Family = self.families[state.family]
        return int(self.scalar(family.size, state)) if self.scalar(family.exists, state) else 0

    def _placed(
        self, part: Block | Segment, state: State
    ) -> list[tuple[State, SparseMatrix]] | None:
        """What `part` gives at `state`, by target; None if it has no value or does not fit."""
        found = []
        try:
            for point in _within(getattr(part, "over", ()), self.point(state), self._far):
                is_block = isinstance(part, Block)
                wanted = (part.when, *part.target.at) if isinstance(part, Block) else (part.when,)
                if not index_function(tuple(point), wanted[:1])(*point.values())[0]:
                    continue
                at = index_function(tuple(point), wanted)(*point.values())[1:]
                target = State(part.target.family, tuple(at)) if isinstance(part, Block) else state
                shape = self.size(state), self.size(target) if is_block else 1
                value = self.value(part.formula, point)
                if value.shape != (shape[::-1] if getattr(part, "initial", False) else shape):
                    return None
                found.append((target, value))
            if found and isinstance(part, Block) and [x for _, _, x in part.over] == [None]:
                # All the longer jumps as one, if their sum has a closed form.
                index = part.over[0][0]
                tail = iterated(Summation, part.formula, index, S(point[index] + 1), S.Infinity)
                value = self.value(tail, point)
                if any(isinstance(x, float) for x in value.row_sums()):
                    return None
                found.append((State(part.target.family, ()), value))
        except NO_VALUE:
            return None
        return found

    def _row(self, model: BlockModel, state: State) -> Iterator[Fault]:
        own = {x: self.placed(x, state) for x in model.blocks if x.source == state.family}
        if misfits := [block for block, found in own.items() if found is None]:
            yield from (Fault(state, (block,)) for block in misfits)
            return
        places: dict[tuple[str, State], list[tuple[Block, SparseMatrix]]] = {}
        for block in (x for x in model.blocks if x.source == state.family):
            for target, value in own[block] or ():
                places.setdefault((block.event, target), []).append((block, value))
        rest: Any = int(model.discrete) - sum(x.row_sums() for y in places.values() for _, x in y)
        sums = rest if places else [rest]
        if any(x < 0 or (x > 0 and not model.absorbing) for x in sums):
            yield Fault(state, tuple(block for block, found in own.items() if found), rest)
        for place, given in places.items():
            free = not model.discrete and place == (model.unmarked, state)
            entries = reduce(add, (value for _, value in given)).items()
            twice = model.exclusive and len(given) > 1
            if twice or any(rate < 0 and not (free and i == j) for (i, j), rate in entries):
                yield Fault(state, tuple(block for block, _ in given))

    def _vectors(self, model: BlockModel) -> Iterator[Fault]:
        chances, starts = [], tuple(x for x in model.segments if x.initial)
        for segment in model.segments:
            for state in (x for x in self.states if x.family == segment.family):
                if (found := self.placed(segment, state)) is None:
                    yield Fault(None, (segment,))
                elif segment.initial:
                    chances += [chance for _, row in found for _, chance in row.items()]
        total = sum(chances)
        if starts and (min(chances, default=0) < 0 or total > 1 or (total < 1 and self.is_whole)):
            yield Fault(None, starts)

    def faults(self, model: BlockModel, first: Sequence[State] = ()) -> Iterator[Fault]:
        for state in dict.fromkeys([*first, *self.states]):
            yield from self._row(model, state)
        yield from self._vectors(model)

    def entries(self, model: BlockModel) -> dict[Any, Any]:
        """Every entry of the chain and of its vectors."""
        found: dict[Any, Any] = {}
        parts: list[Block | Segment] = [*model.blocks, *model.segments]
        for part in parts:
            name, family = (
                (part.event, part.source) if isinstance(part, Block) else (part.name, part.family)
            )
            for state in (x for x in self.states if x.family == family):
                for target, value in self.placed(part, state) or ():
                    for at, rate in value.items():
                        found[name, state, target, at] = (
                            found.get((name, state, target, at), 0) + rate
                        )
        return {place: rate for place, rate in found.items() if rate != 0}

    def stands(self, part: Block | Segment) -> bool:
        """Whether `part` has an entry that is not 0."""
        family = part.source if isinstance(part, Block) else part.family
        found = (self.placed(part, state) or () for state in self.states if state.family == family)
        return any(True for given in found for _, value in given for _ in value.items())

    def is_connected(self, model: BlockModel) -> bool:
        """Whether each macro-state leads to each other, the last of a cut chain aside."""
        moves = {
            (state, target)
            for block in model.blocks
            for state in self.states
            if state.family == block.source
            for target, _ in self.placed(block, state) or ()
        }
        inner = {x for x in self.states if self.is_whole or max(x.at, default=0) < self._far}
        for links in moves, {(b, a) for a, b in moves}:
            reached = set(self.states[:1])
            while more := {b for a, b in links if a in reached} - reached:
                reached |= more
            if not inner <= reached:
                return False
        return True


Faults = dict[Sample, list[Fault]]


def _coincidences(values: Mapping[str, Any]) -> int:
    """Two equal scalars, or two that add up to 1, would let one pass for the other."""
    numbers = [x for x in values.values() if isinstance(x, Fraction)]
    both = [*numbers, *(1 - x for x in numbers)]
    return len(both) - len(set(both))


def _sample(
    model: BlockModel, sizes: Mapping[Symbol, int], patterns: Sequence[Sequence[int]]
) -> Sample | None:
    """With the first pattern of orders that keeps the macro-states small."""
    for pattern in patterns:
        point = {**sizes, **dict(zip(model.orders, cycle(pattern), strict=False))}
        with suppress(*NO_VALUE):
            rng = Random(f"{patterns[0]} {list(point.values())}")
            drawn = (draw(model.ingredients, point, rng) for _ in range(4))
            sample = Sample(model, Instance(point, min(drawn, key=_coincidences)))
            if 0 < max(map(sample.size, sample.states), default=0) <= _MOST_STATES:
                return sample
    return None


def samples(model: BlockModel) -> list[Sample]:
    """At sizes that have inner levels, and at the least. No order is 1 unless it must be."""
    cases = [case for case, _ in explore(lambda case: case.holds(model.domain) or None)]
    sizes = [point for case in cases[:1] for point in points(case, model.size_symbols)]
    small = [(2,), (2, 1), (1, 2, 1), (1,)]
    wanted = zip(sizes[-1:] + sizes[:1], ([(2, 3, 2), *small], [(3, 2, 2), *small]), strict=False)
    return list(filter(None, (_sample(model, *pair) for pair in wanted)))
