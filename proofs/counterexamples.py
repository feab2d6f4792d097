"""The search for a counterexample in the cases that the engine left open.

A fault is found by the lambdified formulas in exact arithmetic, with no help from the normal form.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

from sympy import Basic, Inverse, Pow, Symbol

from ..numeric.evaluation.sparse import SparseMatrix
from ..symbolic.algebra.cases import EVERYWHERE, Case, parts_of
from ..symbolic.errors import InputError, ShapeError
from ..symbolic.notation.block_model import INITIAL, BlockModel
from ..symbolic.notation.lambdas import index_function
from ..symbolic.notation.layout import Layout, MacroState, Placement
from ..symbolic.notation.text import unicode_name
from .claims import Details
from .instances import Draw, Instance, graded, instances, order_choices, point_text, size_at
from .obligations import Gap

_MOST_STATES = 200
# Work is counted in rows of blocks.
_MOST_WORK = 30_000
_SET_UP = 50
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
        self.work = 0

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
        self.work += place[0]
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
                place = (1, count) if segment.initial else (count, 1)
                values.append(
                    self._fitted(segment, state, place, f"{unicode_name(segment.name)} on {state}")
                )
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
            if not any(segment.initial for segment in self.layout.segments(state)):
                continue
            first, *others = self._segments(state, INITIAL)
            for (_, j), chance in sum(others, first).items():
                if chance < 0:
                    raise Fault(f"entry {j + 1} of φ on {state} is {chance}")
                total += chance
        if total != 1:
            raise Fault(f"φ sums to {total}")


Check = Callable[[Trial, Sequence[MacroState]], None]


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


def tried_text(points: Sequence[Mapping[Symbol, int]], details: Details = ()) -> str:
    """'24 exact instances, a sample from K = 1..4, m = 1..3'."""
    if not points:
        raise InputError(
            "The claim is not proved, and cannot be checked: every instance is too large, or "
            "inverts a singular matrix, or divides by 0. The proof stopped here:",
            *(f"  {label}: {line}" for label, line in details),
        )
    spans = {x: sorted({point[x] for point in points}) for x in points[0]}
    shown = {x: _runs(values) for x, values in spans.items()}
    count = f"{len(points)} exact instance{'s' * (len(points) > 1)}"
    return f"{count}, a sample from {point_text(shown)}" if shown else count  # type: ignore[arg-type]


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


class _Search:
    """The instances of one model that reach the gaps."""

    def __init__(self, model: BlockModel) -> None:
        self.model, self.sizes = model, model.size_symbols
        depth = max(len(family.indices) for family in model.families.values())
        self.limit = int(_MOST_MACRO_STATES ** (1 / max(1, depth)))
        self.layout = cache(self._layout)
        self.reached: set[Gap] = set()
        self.tried: list[Mapping[Symbol, int]] = []

    def _layout(self, sizes: tuple[int, ...]) -> Layout:
        return Layout(self.model, {x.name: n for x, n in zip(self.sizes, sizes, strict=True)})

    def _split(self, point: Mapping[Symbol, int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The sizes of a point, and its orders."""
        values = tuple(point.values())
        return values[: len(self.sizes)], values[len(self.sizes) :]

    def _states(self, gap: Gap, above: int) -> Iterator[tuple[tuple[int, ...], list[MacroState]]]:
        """Sizes, from `above` the least, that have macro-states in the gap, and some of those."""
        least = [_least(size, gap.case, self.limit) for size in self.sizes]
        start = [low + above for low in least if low is not None]
        allowed = index_function(self.sizes, (self.model.domain,))
        for sizes in islice(graded(start), 30 * (None not in least)):
            point = dict(zip(self.sizes, sizes, strict=True))
            if not (allowed(*sizes)[0] and gap.case.admits(point)):
                continue
            states = self.layout(sizes).states
            if family := gap.family:
                own = (state for state in states if state.family == family.name)
                states = [
                    state
                    for state in own
                    if gap.case.admits(point | dict(zip(family.indices, state.at, strict=True)))
                ]
            if states or not family:
                yield sizes, states[:6] + states[6:][-2:]

    def run(
        self, check: Check, gaps: Sequence[Gap], draw: Draw, above: int, count: int
    ) -> Counterexample | None:
        work: dict[tuple[int, ...], list[tuple[Gap, list[MacroState]]]] = {}
        for gap in gaps:
            for sizes, states in islice(self._states(gap, above), count):
                work.setdefault(sizes, []).append((gap, states))
        model = self.model
        formulas = [x.formula for x in model.blocks] + [x.formula for x in model.segments]
        choices = order_choices(list(dict.fromkeys(model.orders + orders_in(*formulas))))
        choices = [x for x in choices if not above or len(set(x.values())) <= 1]
        points = [
            dict(zip(self.sizes, x, strict=True)) | orders for x in work for orders in choices
        ]
        # Each gap gets every choice of orders once, and then as often as its share of work allows.
        spent: Counter[tuple[Gap, tuple[int, ...]]] = Counter()
        share = _MOST_WORK // (len(choices) * len(gaps))

        def due(point: Mapping[Symbol, int]) -> list[tuple[Gap, list[MacroState]]]:
            sizes, orders = self._split(point)
            return [job for job in work[sizes] if spent[job[0], orders] <= share]

        vary = check is not Trial.shapes
        for instance in instances(model.ingredients, points, draw, vary=vary, wanted=due):
            sizes, orders = self._split(instance.point)
            trial, passed = Trial(self.layout(sizes), instance), set()
            for gap, states in due(instance.point):
                before = trial.work
                try:
                    check(trial, states)
                    passed.add(gap)
                except Fault as fault:
                    return Counterexample(instance, fault, gap)
                except _Skipped:
                    pass
                spent[gap, orders] += _SET_UP + trial.work - before
            self.reached |= passed
            self.tried += [instance.point] * bool(passed)
        return None


def search(
    model: BlockModel, check: Check, gaps: Sequence[Gap], draw: Draw
) -> Counterexample | NoCounterexample:
    """Run `check` at the five smallest sizes that reach each gap, and then at a large one."""
    hunt = _Search(model)
    with evaluating(f"this of {model.name}"):
        found = hunt.run(check, gaps, draw, 0, 5)
        if model.sizes:
            found = found or hunt.run(check, gaps, draw, min(200, hunt.limit // 2), 1)
        if not hunt.tried:
            found = found or hunt.run(check, [Gap(None, EVERYWHERE, gaps[0].details)], draw, 0, 5)
    missed = len(set(gaps) - hunt.reached)
    beyond = f"; no instance reached {missed} of the open cases" if missed else ""
    return found or NoCounterexample(tried_text(hunt.tried, gaps[0].details) + beyond)
