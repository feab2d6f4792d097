"""Whether the levels of an infinite chain are alike in the end, as its formulas show."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import And, Dummy, Expr, Mod, Pow, S, binomial, ceiling, factorial, floor
from sympy.logic.boolalg import Boolean, BooleanFunction

from ....symbolic.chain.growth import polynomial
from ....symbolic.notation.block_model import Block, BlockModel, Family
from ....symbolic.notation.expressions import is_index
from ....symbolic.notation.layout import Layout
from ....symbolic.notation.operators import Power
from ....symbolic.notation.sums import Summation
from ....symbolic.notation.vectorised import Points, at_points, chosen
from ...evaluation.separation import symbols_in

FAR = 10**12  # A level past every switch of a chain that can be solved.
_LONGEST_PERIOD = 100
_SETTLED_AT_ROOT = {">=": 1, "<": 1, "<=": -1, ">": -1}  # If left - right has a slope of this sign.


@dataclass(frozen=True)
class Regularity:
    """From level `start` on, all levels have the same macro-states and the same blocks' places.

    That is with a period that divides `span`, and no block goes further than `span` levels.
    If the chain `repeats`, the rates are the same too. `far` is a level at which they can be
    evaluated, and have shown how they end.
    """

    start: int
    span: int
    repeats: bool
    far: int


class _IrregularError(Exception):
    pass


def level_axis(family: Family) -> int | None:
    """The place of the family's first index with no upper end."""
    return next((k for k, (_, _, high) in enumerate(family.ranges) if high is None), None)


def levels_of(layout: Layout) -> np.ndarray:
    """The level of each macro-state, or its largest unbounded index; -inf in a finite family."""
    levels = np.full(len(layout.states), -np.inf)
    for name, family in layout.model.families.items():
        positions, points = layout.members(name)
        for index, _, high in family.ranges:
            if high is None:
                levels[positions] = np.maximum(levels[positions], points[index.name])
    return levels


def regularity(model: BlockModel, sizes: Mapping[str, int]) -> Regularity | None:
    """None if the jumps have no bound, or the levels keep changing their form."""
    survey = _Survey(model, sizes)
    try:
        survey.run()
    except _IrregularError:
        return None
    far = max(20_000, 2 * survey.start) if survey.steep else FAR
    span = -(-survey.span // survey.period) * survey.period
    return Regularity(survey.start, span, survey.repeats, far)


def last_switch(model: BlockModel, sizes: Mapping[str, int]) -> int:
    """The highest level that a range or a condition is seen to single out."""
    survey = _Survey(model, sizes)
    for family in model.families.values():
        conditions = [x.when for x in model.blocks if x.source == family.name]
        conditions += [x.when for x in model.segments if x.family == family.name]
        formulas = [x.formula for x in model.blocks if x.source == family.name]
        for index in (index for index, _, high in family.ranges if high is None):
            points = {**sizes, index.name: FAR}
            for part in _scalars_in([family.exists, *conditions, *formulas], index):
                try:
                    survey.degree(part, index, points, 1)
                except _IrregularError:
                    continue
    return survey.start


def _scalars_in(formulas: Iterable[Any], level: Any) -> Iterator[Any]:
    """The largest scalars and comparisons that hold the level."""
    for node in formulas:
        if level in symbols_in(node):
            is_scalar = isinstance(node, Expr | Boolean) and not node.is_Matrix
            if is_scalar and not isinstance(node, BooleanFunction):
                yield node
            else:
                yield from _scalars_in(node.args, level)


class _Survey:
    """Looks at every macro-state of a far level, and keeps what it has found."""

    def __init__(self, model: BlockModel, sizes: Mapping[str, int]) -> None:
        self.model, self.sizes = model, sizes
        self.start, self.span, self.period, self.repeats, self.steep = 0, 1, 1, True, False
        self.periodic: dict[Any, Any] = {}

    def run(self) -> None:
        if any(high is None for block in self.model.blocks for _, _, high in block.over):
            raise _IrregularError
        families = [x for x in self.model.families.values() if level_axis(x) is not None]
        for family in families:
            self._require_bounded(family.ranges, _level(family))
            self._find_period(family)
        self.layout = Layout(self.model, self.sizes, floor=FAR, cut=FAR + self.period - 1)
        for family in families:
            level = _level(family)
            origins, points = self.layout.ranged(family.ranges, self.layout.sizes, 1, family.name)
            self._require_constant([family.exists, family.size], level, points, len(origins))
            for block in self.model.blocks:
                if block.source == family.name:
                    self._block(block, level)

    def _find_period(self, family: Family) -> None:
        """A remainder of a multiple of the level is a constant in each of its classes."""
        level, formulas = _level(family), [family.where, family.size]
        for block in (x for x in self.model.blocks if x.source == family.name):
            formulas += [block.when, block.formula, *block.target.at]
        for part in _scalars_in(formulas, level):
            for remainder in (x for x in part.atoms(Mod) if x.has(level)):
                dividend, divisor = remainder.args
                divisor = divisor.xreplace(
                    {x: S(self.sizes.get(x.name, x)) for x in divisor.free_symbols}
                )
                if not (divisor.is_Integer and dividend.is_integer and dividend.is_polynomial()):
                    raise _IrregularError
                self.period = math.lcm(self.period, int(divisor))
                self.periodic[remainder] = Dummy(integer=True)
        if not 0 < self.period <= _LONGEST_PERIOD:
            raise _IrregularError

    def _block(self, block: Block, level: Any) -> None:
        positions, points = self.layout.members(block.source)
        own = {index for index, _, _ in block.over}
        outer = And(*(x for x in And.make_args(block.when) if not x.free_symbols & own))
        points, count = self._where(outer, level, points, len(positions))
        if count:
            self._require_bounded(block.over, level)
            ends = [end for _, *pair in block.over for end in pair]
            origins, points = self.layout.ranged(block.over, points, count, block.name)
            self._require_constant(ends, level, points, len(origins))
            points, count = self._where(block.when, level, points, len(origins))
        if not count:
            return
        axis = level_axis(self.model.families[block.target.family])
        if axis is None:
            raise _IrregularError
        for place, index in enumerate(block.target.at):
            if self.degree(index, level, points, count) > 1:
                raise _IrregularError
            here, step = self._line(index, level, points, count)
            if (step != self.period * (place == axis)).any():
                raise _IrregularError
            if place == axis:
                self.span = max(self.span, int(np.abs(here - points[level.name]).max()))
        for part in _scalars_in([block.formula], level):
            try:
                self.repeats &= self.degree(part, level, points, count) == 0
            except _IrregularError:
                self.repeats = False
                if _may_oscillate(part.xreplace(self.periodic), level):
                    raise  # One far level would then say nothing of the next.
        self.steep |= _is_steep(block.formula, level)

    def _where(self, condition: Any, level: Any, points: Points, count: int) -> tuple[Points, int]:
        self._require_constant([condition], level, points, count)
        kept = np.flatnonzero(at_points(condition, points, count))
        return chosen(points, kept), len(kept)

    def _require_bounded(self, ranges: Any, level: Any) -> None:
        for end in (end for index, *pair in ranges if index != level for end in pair):
            growth = None if end is None else polynomial(end, frozenset([level]))
            if growth is None or growth.degree:
                raise _IrregularError

    def _require_constant(self, formulas: Any, level: Any, points: Points, count: int) -> None:
        if any(self.degree(x, level, points, count) for x in _scalars_in(formulas, level)):
            raise _IrregularError

    def degree(self, scalar: Any, level: Any, points: Points, count: int) -> int:
        """Its degree in the level in the end. `start` is moved past where it switches."""
        gap = scalar.lhs - scalar.rhs if scalar.is_Relational else scalar
        gap = gap.xreplace(self.periodic)
        growth = polynomial(gap, frozenset([level]))
        if growth is None or (scalar.is_Relational and growth.degree > 1):
            raise _IrregularError
        for kink in [*growth.kinks, *([gap] if scalar.is_Relational else [])]:
            if not kink.has(level):
                continue
            if not all(is_index(x) and x.name in points for x in symbols_in(kink)):
                raise _IrregularError
            here, slope = (x.astype(object) for x in self._line(kink, level, points, count))
            moving = slope != 0
            levels = np.broadcast_to(points[level.name], count)[moving]
            past, slope = here[moving] * self.period, slope[moving]
            # i ≥ 2 is settled at its root already, and i > 2 or i = 2 only after it.
            side = _SETTLED_AT_ROOT.get(scalar.rel_op, 0) if scalar.is_Relational else 0
            at_root = (slope * side > 0) & (kink is gap)
            firsts = levels + np.where(at_root, -(past // slope), -past // slope + 1)
            self.start = max([self.start, *firsts.tolist()])
        return 0 if scalar.is_Relational else growth.degree

    def _line(self, scalar: Any, level: Any, points: Points, count: int) -> tuple[Any, Any]:
        """Its value at each point, and its change over one period."""
        later = {**points, level.name: points[level.name] + self.period}
        return (here := at_points(scalar, points, count)), at_points(scalar, later, count) - here


def _level(family: Family) -> Any:
    return family.indices[level_axis(family) or 0]


def _may_oscillate(scalar: Any, level: Any) -> bool:
    powers = (x for x in scalar.atoms(Pow) if x.exp.has(level) and x.base.is_negative)
    return any(powers) or any(x.has(level) for x in scalar.atoms(floor, ceiling))


def _is_steep(node: Any, level: Any) -> bool:
    """Whether the level stands in an exponent, a factorial or a sum, which cannot be taken far."""
    if level not in symbols_in(node):
        return False
    if node.is_Pow or isinstance(node, Power | binomial):
        return level in symbols_in(node.args[1]) or _is_steep(node.args[0], level)
    return isinstance(node, factorial | Summation) or any(_is_steep(x, level) for x in node.args)
