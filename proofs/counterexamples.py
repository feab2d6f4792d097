"""The search for a counterexample in the cases that the engine left open.

A fault is found by the lambdified formulas in exact arithmetic, with no help from the normal form.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from sympy import Basic, Inverse, Pow, Symbol

from ..numeric.sparse import SparseMatrix
from ..symbolic.block_model import INITIAL, BlockModel
from ..symbolic.cases import EVERYWHERE, Case, parts_of
from ..symbolic.errors import InputError, ShapeError
from ..symbolic.layout import Layout, MacroState, Placement, index_function
from .instances import Draw, Instance, graded, instances, order_choices, point_text, size_at
from .obligations import Gap

_MOST_STATES = 1000
_MOST_MACRO_STATES = 5000


class Fault(Exception):
    """The claim is false at this instance."""


class Misfit(Fault):
    """The blocks or vectors cannot be put together at this instance."""


class _Skipped(Exception):
    """This instance is too large, or lies where a quotient or an inverse does not exist."""


@contextmanager
def evaluating(what: str) -> Iterator[None]:
    """Turn what Python makes of a formula without a value into an error that names it."""
    try:
        yield
    except (TypeError, NameError, AttributeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"kronproof can neither prove {what} nor evaluate it exactly ({error}). Formulas may "
            "hold sums, products, quotients and whole powers; conditions, only sizes and indices."
        ) from error


class Trial:
    """A model at one instance. Each check raises Fault if it fails on the macro-states."""

    def __init__(self, layout: Layout, instance: Instance) -> None:
        self.layout, self.model = layout, layout.model
        self._point, self._evaluate = instance.point, instance.evaluator()

    def _count(self, state: MacroState) -> int:
        family = self.model.families[state.family]
        point = {**self._point, **dict(zip(family.indices, state.at, strict=True))}
        try:
            count = size_at(family.size, point, f"the size of {state}")
        except ShapeError as error:
            raise Misfit(str(error)) from error
        if count > _MOST_STATES:
            raise _Skipped
        return count

    def _fitted(self, part: Any, state: MacroState, place: tuple[int, int], where: str) -> Any:
        try:
            value = self._evaluate(part.formula, state.point)
        except ShapeError as error:
            raise Misfit(f"in {where}: {str(error)[0].lower()}{str(error)[1:]}") from error
        except ZeroDivisionError as error:
            if divides_by_ingredient(part.formula):
                raise _Skipped from error
            raise Misfit(f"{where} divides by zero") from error
        if value.shape != place:
            own, wanted = (" × ".join(map(str, shape)) for shape in (value.shape, place))
            raise Misfit(f"{where} is {own}, and its place is {wanted}")
        return value

    def _blocks(self, state: MacroState) -> list[tuple[Placement, SparseMatrix]]:
        try:
            placements = self.layout.placements(state)
        except InputError as error:
            raise Misfit(str(error)) from error
        blocks = []
        for placement in placements:
            block, target = placement.block, placement.target
            place = self._count(state), self._count(target)
            where = f"{block.name}, from {state} to {target},"
            blocks.append((placement, self._fitted(block, state, place, where)))
        return blocks

    def _segments(self, state: MacroState, name: str | None = None) -> list[SparseMatrix]:
        count = self._count(state)
        values = []
        for segment in self.layout.segments(state):
            if name in (None, segment.name):
                place = (1, count) if segment.name == INITIAL else (count, 1)
                values.append(self._fitted(segment, state, place, f"{segment.name} on {state}"))
        return values

    def shapes(self, states: Sequence[MacroState]) -> None:
        for state in states:
            self._blocks(state)
            self._segments(state)

    def row_sums(self, states: Sequence[MacroState]) -> None:
        for state in states:
            sums = [value.row_sums() for _, value in self._blocks(state) if len(value.data)]
            for row, total in enumerate(map(sum, zip(*sums, strict=True))):
                if total != 0:
                    raise Fault(f"row {row + 1} of {state} sums to {total}")

    def signs(self, states: Sequence[MacroState]) -> None:
        for state in states:
            sums: dict[tuple[str, MacroState], SparseMatrix] = {}
            for placement, value in self._blocks(state):
                place = placement.block.event, placement.target
                sums[place] = sums[place] + value if place in sums else value
            for (event, target), value in sums.items():
                has_diagonal = (event, target) == (self.model.unmarked, state)
                for (i, j), rate in value.items():
                    if rate < 0 and not (has_diagonal and i == j):
                        where = f"entry ({i + 1}, {j + 1}) of D^{event} from {state} to {target}"
                        raise Fault(f"{where} is {rate}")

    def initial(self, states: Sequence[MacroState]) -> None:
        """φ is judged as a whole, whichever macro-states are asked about."""
        total = 0
        for state in self.layout.states:
            if not any(segment.name == INITIAL for segment in self.layout.segments(state)):
                continue
            first, *others = self._segments(state, INITIAL)
            for (_, j), chance in sum(others, first).items():
                if chance < 0:
                    raise Fault(f"entry {j + 1} of φ on {state} is {chance}")
                total += chance
        if total != 1:
            raise Fault(f"φ sums to {total}")


def divides_by_ingredient(formula: Basic) -> bool:
    """Whether the formula has an inverse, or an ingredient in a denominator."""
    denominators = (x.base for x in parts_of(formula, Pow) if not x.exp.is_nonnegative)
    symbols = (symbol for base in denominators for symbol in base.free_symbols)
    return bool(parts_of(formula, Inverse)) or not all(symbol.is_integer for symbol in symbols)


def orders_in(*expressions: Basic) -> list[Symbol]:
    found = (
        x for part in expressions for x in sorted(parts_of(part, Symbol), key=lambda x: x.name)
    )
    return list(dict.fromkeys(x for x in found if x.is_integer and x.is_positive))


@dataclass(frozen=True)
class Counterexample:
    instance: Instance
    fault: Fault
    gap: Gap


@dataclass(frozen=True)
class NoCounterexample:
    """`tried` names the instances."""

    tried: str


def tried_text(points: Sequence[Mapping[Symbol, int]]) -> str:
    """'24 exact instances with K = 1..4, m = 1..3'."""
    if not points:
        raise InputError("The claim is not proved, and no instance is small enough to check it.")
    spans = {x: sorted({point[x] for point in points}) for x in points[0]}
    shown = {x: _runs(values) for x, values in spans.items()}
    count = f"{len(points)} exact instance{'s' * (len(points) > 1)}"
    return f"{count} with {point_text(shown)}" if shown else count  # type: ignore[arg-type]


def _runs(values: Sequence[int]) -> str:
    starts = [x for x in values if x - 1 not in values]
    ends = [x for x in values if x + 1 not in values]
    return " or ".join(f"{a}..{b}" if a < b else f"{a}" for a, b in zip(starts, ends, strict=True))


def _least(size: Symbol, case: Case, limit: int) -> int | None:
    """The lower bound that `case` puts on `size`, or None if that is past `limit`."""
    low, high = -limit - 1, limit + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if case.proves_non_negative(size - middle) else (low, middle)
    return None if low == limit else 0 if low < -limit else low


def _reached(
    model: BlockModel, gap: Gap, layouts: dict[tuple[int, ...], Layout]
) -> Iterator[tuple[Layout, list[MacroState]]]:
    """The smallest layouts that have macro-states in the gap, each with some of those."""
    symbols = model.size_symbols
    depth = max((len(family.indices) for family in model.families.values()), default=0)
    limit = int(_MOST_MACRO_STATES ** (1 / max(1, depth)))
    start = [x for size in symbols if (x := _least(size, gap.case, limit)) is not None]
    allowed = index_function(symbols, (model.domain,))
    for sizes in islice(graded(start), 60 * (len(start) == len(symbols))):
        point = dict(zip(symbols, sizes, strict=True))
        if not (allowed(*sizes)[0] and gap.case.admits(point)):
            continue
        if sizes not in layouts:
            layouts[sizes] = Layout(model, {x.name: value for x, value in point.items()})
        layout = layouts[sizes]
        if gap.family is None:
            yield layout, layout.states[:20]
        elif states := [
            state
            for state in layout.states
            if state.family == gap.family.name
            and gap.case.admits(point | dict(zip(gap.family.indices, state.at, strict=True)))
        ]:
            yield layout, states[:6] + states[6:][-2:]


def search(
    model: BlockModel,
    check: Callable[[Trial, Sequence[MacroState]], None],
    gaps: Sequence[Gap],
    draw: Draw,
) -> Counterexample | NoCounterexample:
    """Run `check` on the smallest instances that reach the gaps."""
    work: dict[tuple[int, ...], list[tuple[Gap, Layout, list[MacroState]]]] = {}
    layouts: dict[tuple[int, ...], Layout] = {}
    missed = 0
    with evaluating(f"this of {model.name}"):
        for gap in gaps:
            reached = list(islice(_reached(model, gap, layouts), 5))
            missed += not reached
            for layout, states in reached:
                work.setdefault(tuple(layout.sizes.values()), []).append((gap, layout, states))
        if not work:
            anywhere = Gap(None, EVERYWHERE, gaps[0].details)
            for layout, states in islice(_reached(model, anywhere, layouts), 5):
                work[tuple(layout.sizes.values())] = [(anywhere, layout, states)]

        formulas = [x.formula for x in model.blocks] + [x.formula for x in model.segments]
        choices = order_choices(list(dict.fromkeys(model.orders + orders_in(*formulas))))
        symbols = model.size_symbols
        points = [dict(zip(symbols, x, strict=True)) | orders for x in work for orders in choices]
        tried = []
        for instance in instances(model.ingredients, points, draw, vary=check is not Trial.shapes):
            jobs = work[tuple(instance.point[x] for x in symbols)]
            trial = Trial(jobs[0][1], instance)
            with suppress(_Skipped):
                for gap, _, states in jobs:
                    try:
                        check(trial, states)
                    except Fault as fault:
                        return Counterexample(instance, fault, gap)
                tried.append(instance.point)
    beyond = f"; no instance reached {missed} of the open cases" if missed else ""
    return NoCounterexample(tried_text(tried) + beyond)
