"""Whether the levels of an infinite chain are alike in the end, as its formulas show."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import And, Dummy, Expr, Mod, S
from sympy.logic.boolalg import Boolean, BooleanFunction

from ....symbolic.chain.growth import polynomial
from ....symbolic.notation.block_model import Block, BlockModel, Family
from ....symbolic.notation.expressions import is_index
from ....symbolic.notation.layout import Layout
from ....symbolic.notation.vectorised import Points, at_points, chosen
from ...evaluation.separation import symbols_in

FAR = 10**12  # A level past every switch of a chain that can be solved.
_LONGEST_PERIOD = 100
_SETTLED_AT_ROOT = {">=": 1, "<": 1, "<=": -1, ">": -1}  # If left - right has a slope of this sign.


@dataclass(frozen=True)
class Regularity:
    """From level `start` on, all levels have the same macro-states and the same blocks' places.

    That is with a period that divides `span`, and no block goes further than `span` levels.
    If the chain `repeats`, the rates are the same too.
    """

    start: int
    span: int
    repeats: bool


class _IrregularError(Exception):
    pass


def level_axis(family: Family) -> int | None:
    """The place of the family's first index with no upper end."""
    return next((k for k, (_, _, high) in enumerate(family.ranges) if high is None), None)


def levels_of(layout: Layout, names: Collection[str] | None = None) -> np.ndarray:
    """The largest unbounded index of each macro-state, among `names`; -inf if it has none."""
    levels = np.full(len(layout.states), -np.inf)
    for name, family in layout.model.families.items():
        positions, points = layout.members(name)
        for index in family.unbounded:
            if names is None or index.name in names:
                levels[positions] = np.maximum(levels[positions], points[index.name])
    return levels


def regularity(
    model: BlockModel, sizes: Mapping[str, int], *, resets: bool = False
) -> Regularity | None:
    """None if the jumps have no bound, or the levels keep changing their form.

    With `resets`, a block may also lead from every level to one place below `start`.
    """
    survey = _Survey(model, sizes, resets)
    try:
        survey.run()
    except _IrregularError:
        return None
    span = -(-survey.span // survey.period) * survey.period
    return Regularity(survey.start, span, survey.repeats)


def last_switch(model: BlockModel, sizes: Mapping[str, int]) -> int:
    """The highest level, or length of a jump, that a range or a condition is seen to single out."""
    survey = _Survey(model, sizes)
    for family in model.families.values():
        blocks = [x for x in model.blocks if x.source == family.name]
        conditions = [x.when for x in blocks]
        conditions += [x.when for x in model.segments if x.family == family.name]
        formulas = [x.formula for x in blocks]
        jumps = (index for x in blocks for index, _, high in x.over if high is None)
        for index in dict.fromkeys([*family.unbounded, *jumps]):
            points = {**sizes, index.name: FAR}
            for part in scalars_in([family.exists, *conditions, *formulas], index):
                try:
                    survey.degree(part, index, points, 1)
                except _IrregularError:
                    continue
    return survey.start


def scalars_in(formulas: Iterable[Any], level: Any) -> Iterator[Any]:
    """The largest scalars and comparisons that hold the level."""
    for node in formulas:
        if level in symbols_in(node):
            is_scalar = isinstance(node, Expr | Boolean) and not node.is_Matrix
            if is_scalar and not isinstance(node, BooleanFunction):
                yield node
            else:
                yield from scalars_in(node.args, level)


class _Survey:
    """Looks at every macro-state of a far level, and keeps what it has found."""

    def __init__(self, model: BlockModel, sizes: Mapping[str, int], resets: bool = False) -> None:
        self.model, self.sizes, self.resets = model, sizes, resets
        self.start, self.span, self.period, self.repeats = 0, 1, 1, True
        self.periodic: dict[Any, Any] = {}

    def run(self) -> None:
        if self.model.has_unbounded_jumps:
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
        for part in scalars_in(formulas, level):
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
        if axis is None and not self.resets:
            raise _IrregularError
        for place, index in enumerate(block.target.at):
            if self.degree(index, level, points, count) > 1:
                raise _IrregularError
            here, step = self._line(index, level, points, count)
            if place == axis and self.resets and not step.any():
                self.start = max(self.start, int(here.max()) + 1)
            elif (step != self.period * (place == axis)).any():
                raise _IrregularError
            elif place == axis:
                self.span = max(self.span, int(np.abs(here - points[level.name]).max()))
        for part in scalars_in([block.formula], level):
            try:
                self.repeats &= self.degree(part, level, points, count) == 0
            except _IrregularError:
                self.repeats = False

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
        if any(self.degree(x, level, points, count) for x in scalars_in(formulas, level)):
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
