"""A claim at one instance. Each check raises Fault if the claim is false there."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from itertools import islice
from operator import ge, gt, le, lt, ne
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx
from sympy import Basic, S, Symbol

from ...numeric.evaluation.algebras import EXACT, Algebra, Exact
from ...numeric.evaluation.evaluate import Evaluator
from ...numeric.evaluation.sparse import SparseMatrix
from ...numeric.measuring.balls import Balls, Unsure
from ...symbolic.algebra.inequalities import shown
from ...symbolic.algebra.scalars import has_ingredient
from ...symbolic.algebra.theory import may_not_exist
from ...symbolic.chain.means import may_be_absent
from ...symbolic.errors import Inapplicable, ShapeError, TooLargeError, Undefined
from ...symbolic.notation.block_model import Block, BlockModel, Family, Segment
from ...symbolic.notation.inductive import Recursion
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.operators import Inexact, Power
from ...symbolic.notation.outflows import initial_mass, outflow
from ...symbolic.notation.statements import Origin, Relation
from ...symbolic.notation.sums import Summation
from ...symbolic.notation.text import text, unicode_name
from ...symbolic.notation.unknowns import StationaryPart, Whole
from ..enumeration import in_words
from ..instances import Instance
from .admissibility import named, span

_MOST_STATES, _MOST_JUMPS, _MOST_TERMS = 200, 30, 1000
_BITS = 200
_VIOLATED = {"=": ne, ">=": lt, "<=": gt, ">": le, "<": ge}

Point = Mapping[Symbol, int]


class Fault(Exception):
    """The claim is false at this instance. `origin` is that of the formula at fault."""

    def __init__(self, clause: str, origin: Origin | None = None) -> None:
        super().__init__(clause.rstrip("."))
        self.origin = origin


class Misfit(Fault):
    """The formulas cannot be put together at this instance, whatever the values."""


class NoValue(Misfit):
    """A quotient, an inverse or an infinite sum does not exist at these values."""


class Skipped(Exception):
    """This instance is too large to try."""


@contextmanager
def _locating(what: str, formula: Basic, origin: Origin | None = None) -> Iterator[None]:
    try:
        yield
    except ShapeError as error:
        raise Misfit(
            f"{what} does not fit: {str(error)[0].lower()}{str(error)[1:]}", origin
        ) from error
    except (Unsure, Inapplicable) as error:
        raise Skipped from error
    except (Undefined, ZeroDivisionError) as error:
        cause = error if isinstance(error, Undefined) else "it inverts a singular matrix"
        kind = NoValue if may_not_exist(formula) and has_ingredient(formula) else Misfit
        raise kind(f"{what} has no value, since {cause}", origin) from error
    except TooLargeError as error:
        raise Skipped from error


def _shape(shape: tuple[int, int]) -> str:
    return f"{shape[0]} × {shape[1]}"


def _number(value: Any) -> str:
    return f"about {value.str(10, radius=False)}" if isinstance(value, arb) else str(value or 0)


class State(NamedTuple):
    """A macro-state. `point` has the sizes, the orders and its indices."""

    family: Family
    point: Point

    @property
    def at(self) -> tuple[int, ...]:
        return tuple(self.point[index] for index in self.family.indices)

    def __str__(self) -> str:
        return self.family.label.format(*self.at)


class Placed(NamedTuple):
    block: Block
    target: State
    value: SparseMatrix


class _Small(Algebra):
    """Skips a matrix that is too large, or a power whose entries would be too long."""

    def size(self, value: Any) -> int:
        if value > 2 * _MOST_STATES:
            raise Skipped
        return super().size(value)

    def _copies(self, count: Any, matrix: Any) -> int:
        self.size(max(matrix.shape) ** (copies := super()._copies(count, matrix)))
        self.size(copies)
        return copies

    def power(self, matrix: Any, exponent: Any) -> Any:
        self.size(abs(exponent) * matrix.shape[0] ** 2)
        return super().power(matrix, exponent)

    def exponential(self, matrix: Any) -> Any:
        self.size(10 * matrix.shape[0])
        return super().exponential(matrix)


class _SmallExact(_Small, Exact):
    pass


class _SmallBalls(_Small, Balls):
    pass


class _ForShapes(_SmallExact):
    """Stands a fraction in for what is irrational, where only its shape matters."""

    def exponential(self, matrix: Any) -> Any:
        return self.add(matrix, self.scale(self.eye(matrix.shape[0]), Fraction(1, 1009)))

    def root(self, number: Any, degree: Any) -> Any:
        return self.exponential(number)

    def logarithm(self, number: Any) -> Any:
        return self.exponential(number)


class _Bounded(Evaluator):
    """Skips long sums. Stands something of the right shape in for what only a solution gives."""

    exists: Any = None
    most_steps = 4 * _MOST_JUMPS
    steps = 0

    def _leaf(self, leaf: Any, point: Mapping[str, int]) -> Any:
        self.steps += isinstance(leaf, Recursion)
        if isinstance(leaf, Summation) and not leaf.infinite:
            if self(leaf.high - leaf.low, point) > (
                _MOST_JUMPS if leaf.body.has(Summation, Power) else _MOST_TERMS
            ):
                raise Skipped
        elif isinstance(leaf, Summation) and leaf.has(StationaryPart, Whole):
            return super()._leaf(Summation(leaf.body, leaf.index, leaf.low, leaf.low + 5), point)
        elif isinstance(leaf, StationaryPart | Whole):
            if isinstance(leaf, StationaryPart):
                self.exists(leaf, tuple(self(x, point) for x in leaf.at))
            rows, columns = (self.algebra.size(self(S(x), point)) for x in leaf.shape)
            if columns > _MOST_STATES:
                raise Skipped
            return EXACT.scale(
                EXACT.eye(rows) if rows > 1 else EXACT.ones(1, columns), Fraction(1, 7)
            )
        return super()._leaf(leaf, point)


class Trial:
    """The checks at one instance. `work` counts the rows of the matrices that they evaluated."""

    def __init__(self, model: BlockModel, instance: Instance) -> None:
        self.model, self.point, self.work = model, instance.point, 0
        self._evaluate = _Bounded(_SmallExact(), named(instance.point), instance.values)
        self._values = instance.values
        self._evaluate.exists = self._require_part

    @staticmethod
    def _scalars(point: Point, *expressions: Any) -> Any:
        return index_function(tuple(point), expressions)(*point.values())

    def _holds(self, condition: Any, point: Point, what: str, origin: Origin | None = None) -> bool:
        with _locating(f"the condition {shown(condition)} of {what}", condition, origin):
            return bool(self._scalars(point, condition)[0])

    def _state(self, family: Family, at: Any) -> State | None:
        point = {**self.point, **dict(zip(family.indices, at, strict=True))}
        whole = all(x == int(x) for x in at)
        return (
            State(family, point)
            if whole and self._holds(family.exists, point, family.name)
            else None
        )

    def _require_part(self, part: StationaryPart, at: tuple[int, ...]) -> None:
        family = self.model.families[part.family]
        if not may_be_absent(self.model, part) and self._state(family, at) is None:
            raise ShapeError(
                f"it takes {unicode_name(part.name)} on {family.describe(at)}, which is absent"
            )

    def _count(self, state: State) -> int:
        with _locating(f"the size of {state}", state.family.size):
            (count,) = self._scalars(state.point, state.family.size)
        if count < 0 or count != int(count):
            raise Misfit(f"the size of {state} is {count}, not a whole number")
        if count > _MOST_STATES:
            raise Skipped
        return int(count)

    def _value(self, formula: Any, point: Point, what: str, origin: Origin | None) -> SparseMatrix:
        with _locating(what, formula, origin):
            value = self._evaluate(formula, named(point))
        self.work += value.shape[0] * (1 + 4 * self._evaluate.steps)
        self._evaluate.steps = 0
        return value

    def _fitted(self, part: Any, point: Point, place: tuple[int, int], what: str) -> SparseMatrix:
        value = self._value(part.formula, point, what, part.origin)
        if value.shape != place:
            clause = f"{what} is {_shape(value.shape)}, and its place is {_shape(place)}"
            raise Misfit(clause, part.origin)
        return value

    def _jumps(self, block: Block, point: Point) -> list[Point]:
        """The first points of the block's own ranges, and the last."""
        points = [point]
        for index, low, high in block.over:
            with _locating(f"the range of {block.name}", low, block.origin):
                spans = [span(low, low + _MOST_JUMPS if high is None else high, x) for x in points]
            points = [
                {**x, index: at}
                for x, own in zip(points, spans, strict=True)
                for at in dict.fromkeys([*islice(own, _MOST_JUMPS), *own[-2:]])
            ]
        return points

    def _leaving(self, state: State) -> list[Block]:
        return [block for block in self.model.blocks if block.source == state.family.name]

    def _blocks(self, state: State) -> list[Placed]:
        placed = []
        for block in self._leaving(state):
            family = self.model.families[block.target.family]
            for point in self._jumps(block, state.point):
                if not self._holds(block.when, point, f"{block.name} at {state}", block.origin):
                    continue
                with _locating(f"the target of {block.name} at {state}", block.when, block.origin):
                    at = self._scalars(point, *block.target.at)
                if (target := self._state(family, at)) is None:
                    missing = family.describe(at)
                    raise Misfit(
                        f"the block {block.name} leads from {state} to {missing}, which is absent",
                        block.origin,
                    )
                place = self._count(state), self._count(target)
                what = f"the block {block.name}, from {state} to {target},"
                placed.append(Placed(block, target, self._fitted(block, point, place, what)))
        return placed

    def _segments(self, state: State, *, rewards: bool) -> Iterator[tuple[Segment, SparseMatrix]]:
        for segment in self.model.segments:
            if segment.family == state.family.name and (rewards or segment.initial):
                name = self.model.letters["initial"] if segment.initial else segment.name
                what = f"{unicode_name(name)} on {state}"
                if self._holds(segment.when, state.point, what, segment.origin):
                    place = (1, self._count(state))[:: 1 if segment.initial else -1]
                    yield segment, self._fitted(segment, state.point, (place[0], place[1]), what)

    def _exists(self, family: Family, point: Point) -> State | None:
        return self._state(family, [point[index] for index in family.indices])

    def shapes(self, family: Family | None, point: Point) -> None:
        if family is None:
            return self._measures()
        if state := self._exists(family, point):
            self._count(state)
            given: dict[str, Any] = {}
            parts: list[tuple[str, Any]] = [
                (f"the block from {state} to {x.target}", x.block) for x in self._blocks(state)
            ]
            starts = (x for x, _ in self._segments(state, rewards=True) if x.initial)
            for place, part in [*parts, *((f"the initial vector on {state}", x) for x in starts)]:
                if self.model.exclusive and place in given:
                    lines = sorted({x.origin.line for x in (given[place], part) if x.origin})
                    where = f", on line{'s' * (len(lines) > 1)} {in_words(lines)}" if lines else ""
                    raise Misfit(f"{place} is given twice{where}", part.origin)
                given[place] = part
        return None

    def _measures(self) -> None:
        exact = self._evaluate
        self._evaluate = _Bounded(_ForShapes(), exact.orders, self._values)
        self._evaluate.exists = exact.exists
        try:
            self._measures_are_numbers()
        finally:
            self._evaluate = exact

    def _measures_are_numbers(self) -> None:
        for measure in self.model.measures.values():
            what = f"the measure {unicode_name(measure.name)}"
            try:
                shape = self._value(measure.formula, self.point, what, measure.origin).shape
            except NoValue:
                continue
            if shape != (1, 1):
                raise Misfit(f"{what} is {_shape(shape)}, not a number", measure.origin)

    def row_sums(self, family: Family, point: Point) -> None:
        if not (state := self._exists(family, point)):
            return
        placed = self._blocks(state)
        sums = [x.value.row_sums() for x in placed if not x.block.over]
        for block in (x for x in self._leaving(state) if x.over):
            added = self._value(
                outflow(block, family), state.point, f"the sum of {block.name}", block.origin
            )
            sums.append(added.row_sums())
        wanted = int(self.model.discrete)
        for row in range(self._count(state)):
            total = sum(x[row] for x in sums if x[row])
            if total > wanted or (total < wanted and not self.model.absorbing):
                clause = f"row {row + 1} of {state} sums to {total}" + ", not 1" * wanted
                raise Fault(clause)

    def signs(self, family: Family, point: Point) -> None:
        if not (state := self._exists(family, point)):
            return
        places: dict[tuple[str, str, tuple[int, ...]], list[Placed]] = {}
        for x in self._blocks(state):
            places.setdefault((x.block.event, x.target.family.name, x.target.at), []).append(x)
        diagonal = None if self.model.discrete else (self.model.unmarked, family.name, state.at)
        for place, parts in places.items():
            for (i, j), rate in EXACT.add(*(x.value for x in parts)).items():
                if rate < 0 and not (place == diagonal and i == j):
                    block, target, _ = min(
                        parts, key=lambda x: dict(x.value.items()).get((i, j), 0)
                    )
                    what = (
                        f"the block {block.name} = {text(block.formula)}, from {state} to {target},"
                    )
                    added = ", with the others at its place," * (len(parts) > 1)
                    entry = (
                        "is"
                        if parts[0].value.shape == (1, 1)
                        else f"has at ({i + 1}, {j + 1}) the entry"
                    )
                    raise Fault(
                        f"{what.removesuffix(',') if added else what}{added} {entry} {rate}",
                        block.origin,
                    )

    def initial(self, family: Family | None, point: Point) -> None:
        letter = unicode_name(self.model.letters["initial"])
        origin = next(x.origin for x in self.model.segments if x.initial)
        if family is None:
            total = self._value(initial_mass(self.model), self.point, letter, origin).data.sum()
            if total != 1:
                raise Fault(f"{letter} sums to {total if total else 0}", origin)
        elif (state := self._exists(family, point)) and (
            parts := list(self._segments(state, rewards=False))
        ):
            for (_, j), chance in EXACT.add(*(value for _, value in parts)).items():
                if chance < 0:
                    raise Fault(
                        f"entry {j + 1} of {letter} on {state} is {chance}", parts[0][0].origin
                    )

    def relation(self, claim: Relation, point: Point) -> None:
        """What is irrational is taken in balls, and only a certain difference counts."""
        if any(side.has(Inexact) for side in claim.sides):
            self._evaluate = _Bounded(_SmallBalls(), self._evaluate.orders, self._values)
        with ctx.workprec(_BITS):
            sides = {
                name: self._value(side, {**self.point, **point}, f"the {name} side", None)
                for side, name in ((claim.left, "left"), (claim.right, "right"))
                if side is not S.Zero
            }
            shape, *others = (x.shape for x in sides.values())
            if others and others[0] != shape:
                both = f"the left side is {_shape(shape)}, and the right side {_shape(others[0])}"
                raise Misfit(both)
            dense = {
                name: x.to_dense() if isinstance(x, SparseMatrix) else x
                for name, x in sides.items()
            }
            for i, j in np.ndindex(shape):
                a, b = (dense[name][i, j] if name in dense else 0 for name in ("left", "right"))
                if _VIOLATED[claim.relation](*(0 if x == 0 else x for x in (a, b))):
                    entry = "" if shape == (1, 1) else f"entry ({i + 1}, {j + 1}) of "
                    left = f"{entry}the left side is {_number(a)}"
                    raise Fault(
                        f"{left}, and {'that of ' * bool(entry)}the right side is {_number(b)}"
                    )
