"""Instances of one chain, each drawn and solved once, and then used for every claim about it."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property, partial
from itertools import product
from math import ceil
from random import Random
from typing import Any, Literal

from flint import ctx
from sympy import Symbol

from ...numeric.measuring.drift_bound import drift_bounded
from ...numeric.measuring.measurer import Measurer
from ...numeric.measuring.named import float_solution, in_balls, in_floats
from ...numeric.measuring.solved import Solved
from ...numeric.solvers.infinite.regularity import regularity
from ...numeric.system import System
from ...symbolic.errors import ConvergenceError, InputError, KronproofError, TooLargeError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.ingredients import Kind
from ...symbolic.notation.layout import Layout
from ..instances import Edges, Instance, draw, with_values
from ..search.admissibility import Values
from .loads import Lever, crowding, levers, load_of, nudged, shaped, tied

Point = Mapping[Symbol, int]
Style = Literal["plain", "light", "heavy", "extreme", "shaped"]

BITS = 192
FEW_DIGITS, _MOST_RATES = 7, 100_000  # For the first bounds on a chain that is cut.
_GIGABYTES = 0.002
_MOST_STATES, _MOST_IN_A_LEVEL = 150, 50
_MOST_POOLS, _MOST_TERMS = 8, 1024
_CROWDING = {"light": 0.02, "heavy": 0.2}  # And otherwise a tenth.
_MOST_CROWDING = 0.3
_LOADS = {"plain": Fraction(2, 3), "light": Fraction(1, 12), "heavy": Fraction(19, 20)}


def gigabytes(model: BlockModel) -> float:
    """For a chain that is cut: one that needs more is passed over."""
    is_plane = any(family.unbounded[1:] for family in model.families.values())
    return _GIGABYTES * (10 if is_plane else 3 if model.has_unbounded_jumps else 1)


class _Extremes(Edges):
    """Tiny and huge values, but none that takes a transition away."""

    def choice(self, seq: Any) -> Any:
        is_chance = max(seq) == 1 and min(seq) == 0
        return super().choice([x for x in seq if x and not (is_chance and x == 1)])


class Sample:
    """A solved instance. Use it at a precision of BITS. A `rough` one is solved in floats."""

    def __init__(
        self,
        system: System,
        instance: Instance,
        *,
        own: bool = False,
        rough: bool = False,
        room: int = 1,
    ) -> None:
        self.system, self.instance, self.own, self.rough = system, instance, own, rough
        model, memory = system.model, None if own else room * gigabytes(system.model)
        with ctx.workprec(BITS):
            if not rough and (solve := in_balls(system)):
                self.solved = solve()
            else:
                solver = float_solution(system, {}, memory) if model.infinite else None
                self.solved = in_floats(system, solver)
            if model.families and not model.absorbing:
                _ = self.solved.stationary
            elif model.absorbing and self.solved.solver.closed_classes:
                raise InputError(f"{model.name} is not absorbed from every state.")
        self.solved.most_terms = _MOST_TERMS
        self._measurers: dict[bool, Measurer] = {}
        self._bounds: dict[int, Solved | str] = {}

    def measurer(self, whole_chain: bool) -> Measurer:
        """One whose remembered values are no estimates, unless the chain's are."""
        known = self._measurers.get(whole_chain)
        if known is None or known.estimate != self.solved.estimate:
            self._measurers[whole_chain] = Measurer(self.solved, whole_chain=whole_chain)
        return self._measurers[whole_chain]

    @cached_property
    def load(self) -> Fraction:
        """Of an infinite chain; 0 if no drift tells it."""
        return load_of(self.system) or Fraction(0)

    @cached_property
    def sharp(self) -> "Sample | None":
        """A rough instance in fractions or balls, unless that is too much work."""
        try:
            return Sample(self.system, self.instance, own=self.own)
        except (ConvergenceError, TooLargeError):
            return None

    def bounded(self, digits: int) -> Solved | str:
        """Proved bounds for a chain that is cut, or the reason why there are none."""
        if digits not in self._bounds:
            most = _MOST_RATES if digits <= FEW_DIGITS else _MOST_RATES // 10
            try:
                self._bounds[digits] = drift_bounded(self.system, digits, most)
            except KronproofError as error:
                is_clause = isinstance(error, ConvergenceError) and str(error)[0].islower()
                self._bounds[digits] = str(error) if is_clause else "its head cannot be solved"
        return self._bounds[digits]


class Pool:
    """`obstacle` says why the first instance that could not be solved was not."""

    def __init__(self, model: BlockModel) -> None:
        self.model = model
        self.obstacle = ""
        self._levers = levers(model.ingredients)
        self._lighter: Lever | None = None
        self._harmless: set[Lever] = set()
        self._samples: dict[Any, Sample | None] = {}

    def sample(self, point: Point, style: Style = "plain", seed: int = 0) -> Sample | None:
        """The instance, unless it is too large, not stable, or has no single stationary vector."""
        if (key := (*point.values(), style, seed)) not in self._samples:
            rng = (_Extremes if style == "extreme" else Random)(str(key))
            self._samples[key] = self._tried(self._drawn, point, style, rng)
        return self._samples[key]

    def own(self, system: System) -> Sample | None:
        """The instance with a file's own values."""
        model, counts = self.model, system.sizes | system.orders
        point = {x: counts[x.name] for x in (*model.size_symbols, *model.orders)}
        instance = Instance(point, system.values)
        key = (*point.values(), instance.values_text(model.ingredients))
        if key not in self._samples:
            self._samples[key] = self._tried(
                lambda: Sample(
                    self._system(instance), instance, own=True, rough=self._is_large(point)
                )
            )
        return self._samples[key]

    def resized(self, sample: Sample, point: Point) -> Sample | None:
        """The same values at other sizes, if they are admissible there."""
        instance = Instance(point, sample.instance.values)
        return self._tried(lambda: Sample(self._system(instance), instance))

    def neighbour(self, sample: Sample, seed: int) -> Sample | None:
        """The instance with one process changed a little, or at another pace."""
        return self._tried(self._changed, sample.instance, Random(seed))

    def paced(self, sample: Sample, lever: Lever, factor: Fraction) -> Sample | None:
        instance = self._paced(sample.instance, lever, factor)
        return self._tried(lambda: Sample(self._system(instance), instance, room=5))

    def pushes(self, sample: Sample) -> list[Callable[[Sample], Sample | None]]:
        """Steps that can be repeated: towards load 1, or if the chain is cut, of each pace."""
        if not sample.solved.estimate:
            return [partial(self._tried, self._heavier)]
        paces = product(self._levers, (Fraction(8), Fraction(1, 8)))
        return [partial(self.paced, lever=lever, factor=factor) for lever, factor in paces]

    def _heavier(self, sample: Sample) -> Sample | None:
        load = sample.load
        ratio = (1 - (1 - load) / 30) / load
        ratio = Fraction(int(ratio * (below := ceil(100 / (1 - load)))), below)
        for lever, factor in product(self._levers, (ratio, 1 / ratio)):
            instance = self._paced(sample.instance, lever, factor)
            if load < (load_of(system := self._system(instance)) or 0) < 1:
                return Sample(system, instance)
        return None

    def _tried(self, make: Any, *arguments: Any) -> Sample | None:
        try:
            return make(*arguments)
        except KronproofError as error:
            if not self.obstacle or self.obstacle.startswith("Every"):
                is_large = isinstance(error, TooLargeError)
                self.obstacle = "Every instance is too large." if is_large else str(error)
            return None

    def _system(self, instance: Instance) -> System:
        declared = self.model.ingredients.declarations
        follow = {d.symbols[0].name for d in declared if d.kind is Kind.STATIONARY}
        values = {name: x for name, x in instance.values.items() if name not in follow}
        return System(self.model, values, sizes=instance.point)

    def _with(self, instance: Instance, changes: Values) -> Instance:
        values = with_values(self.model.ingredients, instance, changes)
        return instance if values is None else Instance(instance.point, values)

    def _paced(self, instance: Instance, lever: Lever, factor: Fraction) -> Instance:
        return self._with(instance, lever.moved(instance.values, factor))

    def _changed(self, instance: Instance, rng: Random) -> Sample:
        matrices = tied(self.model.ingredients)
        if matrices and (rng.random() < 0.5 or not self._levers):
            instance = self._with(instance, nudged(rng.choice(matrices), instance.values, rng))
        elif self._levers:
            factor = Fraction(3, 2) ** rng.choice([-6, -1, 1, 6])
            instance = self._paced(instance, rng.choice(self._levers), factor)
        system = self._system(instance)
        if self.model.infinite and (load_of(system) or 0) > self._heaviest(system):
            raise TooLargeError("The load is too heavy.")
        return Sample(system, instance)

    def _heaviest(self, system: System) -> Fraction:
        """A chain that is cut needs too many levels near load 1."""
        found = regularity(self.model, system.sizes)
        return Fraction(999, 1000) if found and found.repeats else Fraction(4, 5)

    def _drawn(self, point: Point, style: Style, rng: Random) -> Sample:
        if self._is_large(point):
            raise TooLargeError("The instance is too large.")
        instance = Instance(point, draw(self.model.ingredients, point, rng))
        regular: dict[Any, bool] = {}
        for declared in tied(self.model.ingredients) if style == "shaped" else ():
            choice = regular.setdefault(declared.symbols[0].cols, rng.random() < 0.5)
            instance = self._with(instance, shaped(declared, instance.values, regular=choice))
        if self.model.infinite:
            return self._stable(instance, style, rng)
        if style == "shaped" and self._levers:
            lever = self._levers[rng.randrange(len(self._levers))]
            instance = self._paced(instance, lever, Fraction(1, rng.choice([2, 50])))
        elif style in ("light", "heavy") and self._levers:
            # Which way is the heavy one is not known; the two styles go opposite ways.
            lever = self._levers[(sum(point.values()) + (style == "heavy")) % len(self._levers)]
            instance = self._paced(instance, lever, Fraction(1, 20))
        return Sample(self._system(instance), instance)

    def _is_large(self, point: Point) -> bool:
        if not self.model.families:
            return False
        model, counts = self.model, {x.name: value for x, value in point.items()}
        sizes = {x.name: point[x] for x in model.size_symbols}
        far = 1000 if model.infinite else None
        try:
            layout = Layout(model, sizes, floor=far, cut=far, max_memory=_GIGABYTES)
        except TooLargeError:
            return True
        states = sum(layout.state_counts(counts))
        batches = (x.family for x in model.ingredients.declarations if x.family and model.infinite)
        states *= max([1, *(int(family.high.xreplace(point)) for family in batches)])
        is_scalar = all(point[order] == 1 for order in model.orders)
        return states > (_MOST_IN_A_LEVEL if model.infinite else _MOST_STATES * (1 + 6 * is_scalar))

    def _stable(self, instance: Instance, style: Style, rng: Random) -> Sample:
        system = self._system(instance)
        if (load := load_of(system)) is None:
            return self._uncrowded(instance, style)
        heaviest = self._heaviest(system)
        wanted = min(_LOADS.get(style) or rng.choice([*_LOADS.values(), heaviest]), heaviest)
        for attempt in range(4):
            as_drawn = style == "plain" or attempt or load < 1e-6
            if as_drawn and load <= max(wanted, heaviest * Fraction(9, 10)):
                break
            if (lever := self._lighter or self._find_lighter(instance, load)) is None:
                break
            instance = self._paced(instance, lever, _simple(wanted / load, fine=wanted > 0.7))
            load = load_of(system := self._system(instance)) or Fraction(0)
        return Sample(system, instance)

    def _find_lighter(self, instance: Instance, load: Fraction) -> Lever | None:
        slowed = (self._paced(instance, lever, Fraction(1, 100)) for lever in self._levers)
        loads = [load_of(self._system(x)) or 0 for x in slowed]
        if loads and min(loads) < load:
            self._lighter = self._levers[loads.index(min(loads))]
        return self._lighter

    def _uncrowded(self, instance: Instance, style: Style) -> Sample:
        """Where no drift tells the load, what crowds the levels is slowed, a little at a time."""
        now, wanted = crowding(self._system(instance)), _CROWDING.get(style, 0.1)
        for _ in range(5):
            before = now
            for lever in sorted(self._levers, key=lambda x: x in self._harmless):
                slowed = self._paced(instance, lever, Fraction(1, 3))
                if now > wanted and (then := crowding(self._system(slowed))) < now:
                    instance, now = slowed, then
                elif now > wanted:
                    self._harmless.add(lever)
            if now <= wanted or now > 0.99 * before:
                break
        if now > _MOST_CROWDING and self._levers and style in ("extreme", "shaped"):
            raise TooLargeError("The load is too heavy.")
        return Sample(self._system(instance), instance)


def _simple(factor: Fraction, *, fine: bool) -> Fraction:
    """A short fraction below `factor`, and if `fine` only a little below."""
    below = ceil((40 if fine else 1) / factor)
    return Fraction(int(factor * below), below)


_POOLS: dict[Any, Pool] = {}


def pool_of(model: BlockModel) -> Pool:
    """Models that differ only in their measures, rewards and claims share a pool."""
    given, starts = model.ingredients, (x for x in model.segments if x.initial)
    parts: Any = (
        model.families.values(),
        model.blocks,
        starts,
        given.declarations,
        given.assumptions,
    )
    key = (model.name, model.sizes, model.absorbing, *map(tuple, parts))
    _POOLS[key] = _POOLS.pop(key) if key in _POOLS else Pool(model.variant(lambda part: part))
    while len(_POOLS) > _MOST_POOLS:
        del _POOLS[next(iter(_POOLS))]
    return _POOLS[key]
