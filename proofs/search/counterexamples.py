"""Which instances to try in the cases that the engine left open, and in which order.

First come plain values at the smallest sizes and orders, so that a witness is small. Then come
values and sizes at the edges of their ranges, and on each side of every sign change of a scalar.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, product
from math import floor
from random import Random
from typing import NamedTuple

from sympy import Basic, Symbol
from sympy.logic.boolalg import Boolean

from ...symbolic.algebra.cases import EVERYWHERE, parts_of
from ...symbolic.errors import Divergent, InputError, ShapeError, TooLargeError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.ingredients import Ingredients, Sign
from ...symbolic.notation.lambdas import index_function
from ..attempts import Gap
from ..claims import Details
from ..instances import Draw, Edges, Instance, NoInstance, order_choices, point_text, with_values
from .admissibility import Values
from .points import Points, aimed_values, scalars_in, sign_changes
from .trials import Fault, NoValue, Skipped, Trial

# Work is counted in rows of matrices.
_MOST_WORK, _SET_UP, _DRAW = 30_000, 10, 25
_SMALL_POINTS, _EDGE_ROUNDS, _SECOND_CHANCES, _HIGHEST_ORDER = 12, 40, 12, 40

Point = Mapping[Symbol, int]


class Target(NamedTuple):
    """A gap, the `indices` that it ranges over where `condition` holds, and its check."""

    gap: Gap
    indices: tuple[Symbol, ...]
    condition: Boolean
    formulas: tuple[Basic, ...]
    check: Callable[[Trial, Point], None]


@dataclass(frozen=True)
class Counterexample:
    """`indices` are those of the target. `valued` says that other instances did have a value."""

    instance: Instance
    indices: Point
    fault: Fault
    gap: Gap
    valued: bool = True


@dataclass(frozen=True)
class NoCounterexample:
    """`tried` names the instances. At the point `unmet`, no values gave the formulas a value."""

    tried: str
    unmet: str = ""


def orders_in(*expressions: Basic) -> list[Symbol]:
    found = (
        x for part in expressions for x in sorted(parts_of(part, Symbol), key=lambda x: x.name)
    )
    return list(dict.fromkeys(x for x in found if x.is_integer and x.is_positive))


def tried_text(points: Sequence[Point], details: Details = ()) -> str:
    """'24 exact instances, a sample from K = 1..4, m = 1..3'."""
    if not points:
        raise InputError(
            "The claim is not proved, and cannot be checked: every instance is too large, or "
            "has no value, or breaks a stated fact. The proof stopped here:",
            *(f"  {label}: {line}" for label, line in details),
        )
    shown = {x: _runs(sorted({point[x] for point in points})) for x in points[0]}
    count = f"{len(points)} exact instance{'s' * (len(points) > 1)}"
    return f"{count}, a sample from {point_text(shown)}" if shown else count  # type: ignore[arg-type]


def _runs(values: Sequence[int]) -> str:
    starts = [x for x in values if x - 1 not in values]
    ends = [x for x in values if x + 1 not in values]
    runs = [f"{a}..{b}" if a < b else f"{a}" for a, b in zip(starts, ends, strict=True)]
    return " or ".join(runs) if len(runs) < 4 else f"{runs[0]} and others up to {values[-1]}"


class _Job(NamedTuple):
    target: int
    sizes: tuple[int, ...]
    indices: tuple[int, ...]
    orders: tuple[int, ...]

    @property
    def weight(self) -> tuple[int, int]:
        return sum(map(abs, self.sizes)) + sum(self.orders), sum(map(abs, self.indices))


class _Search:
    def __init__(
        self, model: BlockModel, ingredients: Ingredients, targets: Sequence[Target], draw: Draw
    ) -> None:
        self.model, self.ingredients, self.targets, self.draw = model, ingredients, targets, draw
        self.sizes = model.size_symbols
        formulas = [x for target in targets for x in target.formulas]
        self.orders = orders_in(*ingredients.signs, *formulas)
        self.aims = [
            tuple(dict.fromkeys(x for f in (*t.formulas, *t.gap.aims) for x in scalars_in(f)))
            for t in targets
        ]
        self.points = [self._points(target) for target in targets]
        self.trials: dict[tuple[object, ...], tuple[Instance, Trial] | None] = {}
        self.tried: dict[int, Point] = {}
        self.reached: set[int] = set()
        self.valueless: Counterexample | None = None
        self.unmet: Counterexample | None = None

    def _points(self, target: Target) -> Points:
        symbols = (*self.sizes, *target.indices)
        return Points(
            target.gap.case, symbols, index_function(symbols, (self.model.domain, target.condition))
        )

    def _jobs(
        self, number: int, points: Sequence[Point], choices: Sequence[Point]
    ) -> Iterator[_Job]:
        for point in points:
            values = tuple(point.values())
            for orders in choices:
                if self.targets[number].gap.case.admits({**point, **orders}):
                    yield _Job(
                        number,
                        values[: len(self.sizes)],
                        values[len(self.sizes) :],
                        (*orders.values(),),
                    )

    def _special_orders(self, number: int) -> list[Point]:
        """Orders at which identities of small matrices end, or at which a scalar turns."""
        roots = (
            (x, root)
            for x in self.orders
            for aim in self.aims[number]
            for root in sign_changes(aim, x)
        )
        raised = [(x, floor(root) + shift) for x, root in roots for shift in (0, 1, 2)]
        raised += [(x, order) for x in self.orders[:4] for order in (4, 5)]
        raised += [(x, self.targets[number].gap.case.least(x) or 1) for x in self.orders]
        shapes = (size for x in self.ingredients.signs if x.is_Matrix for size in x.shape)
        raised += [(x, int(size) + 1) for size in shapes if size.is_Integer for x in self.orders]
        least = dict.fromkeys(self.orders, 1)
        return [
            least | {x: order} for x, order in dict.fromkeys(raised) if 3 < order <= _HIGHEST_ORDER
        ]

    def _trial(self, job: _Job, seed: int, edge: bool) -> tuple[Instance, Trial] | None:
        key = job.sizes, job.orders, seed, edge
        if key not in self.trials:
            point = dict(zip((*self.sizes, *self.orders), job.sizes + job.orders, strict=True))
            rng = (Edges if edge else Random)(f"{seed} {list(point.values())}")
            try:
                instance = Instance(point, self.draw(self.ingredients, point, rng))
                self.trials[key] = instance, Trial(self.model, instance)
            except (NoInstance, TooLargeError):
                self.trials[key] = None
        return self.trials[key]

    def _indices(self, job: _Job) -> Point:
        return dict(zip(self.targets[job.target].indices, job.indices, strict=True))

    def _check(self, job: _Job, instance: Instance, trial: Trial) -> Counterexample | None:
        target, indices = self.targets[job.target], self._indices(job)
        try:
            target.check(trial, indices)
        except Fault as fault:
            return Counterexample(instance, indices, fault, target.gap)
        except Skipped:
            return None
        self.reached.add(job.target)
        self.tried[id(instance)] = instance.point
        return None

    def _with_value(self, job: _Job, first: Counterexample) -> Counterexample | None:
        """Other values at the same point.

        A determinant or a divisor that is 0 at a dozen free values is taken to be 0 at all. No such
        thing can be said of a divergent sum, or of values that are tied by facts or are 0 or 1.
        """
        drawn = (self._trial(job, -1 - seed, seed % 3 > 0) for seed in range(_SECOND_CHANCES))
        for pair in chain(filter(None, drawn), self._extremes(first.instance)):
            found = self._check(job, *pair)
            if found is None or not isinstance(found.fault, NoValue):
                return found
        tied = self.ingredients.assumptions or Sign.DIAGONAL in self.ingredients.signs.values()
        if tied or isinstance(first.fault.__cause__, Divergent):
            self.unmet = self.unmet or first
        else:
            self.valueless = self.valueless or first
        return None

    def _changed(self, instance: Instance, changes: Values) -> Iterator[tuple[Instance, Trial]]:
        if values := with_values(self.ingredients, instance, changes):
            other = Instance(instance.point, values)
            self.trials[(id(other),)] = pair = other, Trial(self.model, other)
            yield pair

    def _extremes(self, instance: Instance) -> Iterator[tuple[Instance, Trial]]:
        names = [x.name for x in self.ingredients.signs if x.is_Symbol]
        for name, value in product(names, (Fraction(1, 10**9), Fraction(10**9))):
            yield from self._changed(instance, {name: value})

    def _aimed(self, job: _Job, instance: Instance) -> Iterator[tuple[Instance, Trial]]:
        scalars = {x: instance.values[x.name] for x in self.ingredients.signs if x.is_Symbol}
        point = {**instance.point, **self._indices(job)}
        for symbol, value in aimed_values(self.aims[job.target], point, scalars):
            yield from self._changed(instance, {symbol.name: Fraction(value)})

    def run(
        self, jobs: Sequence[_Job], rounds: Sequence[tuple[int, bool]], *, aim: bool = False
    ) -> Counterexample | None:
        """Each gap gets every choice of orders once, and then as often as its share allows."""
        spent: Counter[tuple[int, tuple[int, ...]]] = Counter()
        share = _MOST_WORK // max(1, len({(job.target, job.orders) for job in jobs}))
        draw_work = _DRAW * (40 if self.ingredients.assumptions else 1)
        for seed, edge in rounds:
            for job in sorted(jobs, key=lambda job: job.weight):
                account, drawn = (job.target, job.orders), len(self.trials)
                if spent[account] > share or not (pair := self._trial(job, seed, edge)):
                    spent[account] += 10 * draw_work * (len(self.trials) - drawn)
                    continue
                for instance, trial in self._aimed(job, pair[0]) if aim else [pair]:
                    before, found = trial.work, self._check(job, instance, trial)
                    if found and isinstance(found.fault, NoValue):
                        found = None if edge or aim else self._with_value(job, found)
                    if found:
                        return found
                    spent[account] += _SET_UP + trial.work - before
                spent[account] += _SET_UP + draw_work * (len(self.trials) - drawn)
        return None

    def stages(self, thorough: bool) -> Iterator[Counterexample | None]:
        numbers, choices = range(len(self.targets)), order_choices(self.orders)
        even = [dict.fromkeys(self.orders, order) for order in (1, 2)][: 1 + bool(self.orders)]
        small = [x.smallest(_SMALL_POINTS if thorough else 2) for x in self.points]
        varied = bool(self.ingredients.declarations)
        jobs = [job for n in numbers for job in self._jobs(n, small[n], choices)]
        yield self.run(jobs, [(seed, False) for seed in range(1 + 2 * (varied and thorough))])
        far = [
            job
            for n in numbers
            for job in self._jobs(n, self.points[n].aimed(self.sizes, self.aims[n]), even)
        ]
        high = [
            job for n in numbers for job in self._jobs(n, small[n][:2], self._special_orders(n))
        ]
        yield self.run(far + high, [(0, False)])
        if varied and thorough:
            few = [job for n in numbers for job in self._jobs(n, small[n][:4], even)]
            yield self.run(few, [(0, False), (0, True), (1, True)], aim=True)
            yield self.run(
                [job for job in jobs if max(job.orders, default=1) < 3 or len(job.orders) < 3],
                [(seed, True) for seed in range(_EDGE_ROUNDS)],
            )
            yield self.run(far, [(0, False)], aim=True)
            yield self.run(far, [(seed, True) for seed in range(4)])


def search(
    model: BlockModel,
    ingredients: Ingredients,
    targets: Sequence[Target],
    draw: Draw,
    *,
    thorough: bool = True,
) -> Counterexample | NoCounterexample:
    """The first fault at instances of `ingredients`. If not `thorough`, at plain values alone."""
    hunt = _Search(model, ingredients, targets, draw)
    try:
        found = next(filter(None, hunt.stages(thorough)), None)
        missed = len(targets) - len(hunt.reached)
        if not (found or hunt.tried or hunt.valueless):
            # The open cases may hold no point at all, when their conditions are not linear.
            anywhere = [x._replace(gap=replace(x.gap, case=EVERYWHERE)) for x in targets]
            hunt = _Search(model, ingredients, anywhere, draw)
            found = next(filter(None, hunt.stages(thorough)), None)
    except (TypeError, AttributeError, ValueError) as error:
        if isinstance(error, InputError) and not isinstance(error, ShapeError):
            raise
        raise InputError(
            f"kronproof can neither prove this of {model.name} nor evaluate it exactly ({error}). "
            "Formulas may hold sums, products, quotients and whole powers; conditions, only sizes "
            "and indices."
        ) from error
    if not found and (first := hunt.valueless):
        found = Counterexample(
            first.instance, first.indices, first.fault, first.gap, bool(hunt.tried)
        )
    beyond = f"; no instance reached {missed} of the open cases" if missed else ""
    return found or NoCounterexample(
        tried_text([*hunt.tried.values()], targets[0].gap.details) + beyond,
        str(hunt.unmet.instance) or "the smallest order" if hunt.unmet else "",
    )
