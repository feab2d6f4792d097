"""The moves out of the far macro-states of an infinite chain, with their rates in rational form.

The level of a macro-state is the sum of its unbounded indices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from math import floor, inf, prod
from typing import Any, NamedTuple

from flint import arb, fmpq
from sympy import And, Rational, S

from ...symbolic.algebra.cases import parts_of
from ...symbolic.chain.monomials import plain_scalar, product
from ...symbolic.notation.block_model import Block, BlockModel, Family
from ...symbolic.notation.layout import Layout
from ...symbolic.notation.operators import Power
from ...symbolic.notation.sums import Summation
from ..evaluation.separation import parameters, separated
from ..solvers.infinite.regularity import last_switch
from ..system import System
from .majorants import majorant
from .rational_forms import RATIOS, Opaque, Ratio, Region, affine, bounds, constant, whole_region

# A family, its indices with the unbounded ones capped, and a number of states.
Kind = tuple[str, tuple[int, ...], int]


def axes(family: Family) -> list[int]:
    """The places of the unbounded indices."""
    return [k for k, (_, _, high) in enumerate(family.ranges) if high is None]


def shortened(model: BlockModel, reach: int) -> BlockModel:
    """The model with only the first `reach` blocks of each unbounded range of jumps."""
    short = model.variant(lambda part: part)
    for number, block in enumerate(model.blocks):
        over = ((k, low, low + reach - 1 if high is None else high) for k, low, high in block.over)
        short.blocks[number] = replace(block, over=(*over,))
    return short


class Levels:
    """Of one system. Each unbounded index counts from `floor`."""

    def __init__(self, system: System) -> None:
        self.system, self.model = system, system.model
        self.region = whole_region(system.evaluator(), system.sizes)
        self.start = last_switch(self.model, system.sizes) + 4
        self.dimension = max(len(axes(x)) for x in self.model.families.values())
        self._ranges = cache(self._all_points)
        lows = (
            self._ranges(x, self.start)[k] for x in self.model.families.values() for k in axes(x)
        )
        self.floor = min(0, *(min(x, default=0) for x in lows))

    def _all_points(self, family: Family, far: int) -> list[list[int]]:
        layout = Layout(self.model, self.system.sizes, cut=far)
        points = layout.ranged(family.ranges, layout.sizes, 1, family.name)[1]
        return [points[index.name].tolist() for index in family.indices]

    def level(self, family: Family, at: Sequence[Any]) -> Any:
        return sum(at[k] - self.floor for k in axes(family))

    def greatest(self, formula: Any, family: Family, indices: Any, region: Region, far: int) -> arb:
        """A bound on a formula in `indices` over a family whose form is fixed from `far` on."""
        region, lasts = region.copy(), {}
        for k, (values, index) in enumerate(zip(self._ranges(family, far), indices, strict=True)):
            if not values:
                raise Opaque("the form of its levels keeps changing")
            low = min(values)
            last = None if k in axes(family) else max(values) - low
            region = region.placed(index.name, low + region.variable(index) * int(last != 0))
            lasts[region.variables[index]] = last
        found = majorant(formula, region)
        for variable, last in lasts.items():
            found = found.over(variable, last, summed=False)
        return found.constant.upper()

    def overshoot(self, z: fmpq, reach: int, far: int) -> arb:
        """A bound on Σ rate (1 + z^jump), over the jumps that `shortened` leaves out of a row."""
        total, base = arb(), Rational(int(z.p), int(z.q))
        for block in self.model.blocks:
            source, target = (self.model.families[x] for x in (block.source, block.target.family))
            jump = self.level(target, block.target.at) - self.level(source, source.indices)
            for long in (k for k, _, high in block.over if high is None):
                rest = product([block.formula], 1 + base**jump)
                for k, low, high in reversed(block.over):
                    rest = Summation(rest, k, low + reach * (k == long), high)
                total += self.greatest(rest, source, source.indices, self.region, far)
        return total


class Move(NamedTuple):
    """`rate` times `matrix`, at most `jump` levels up. What is not known is None."""

    jump: int
    target: Kind | None = None
    rate: Ratio = None
    matrix: Any = None


class Outflow:
    """The moves out of one region. Of a range that grows with the level, the rises are followed,
    and the `falls` shortest falls. With none, the others have the rate that the row sums leave."""

    def __init__(
        self, levels: Levels, family: Family, region: Region, cap: int, falls: int
    ) -> None:
        self.levels, self.family, self.region = levels, family, region
        self.cap, self.falls = cap, falls
        self.at = [region.ratio(index) for index in family.indices]
        if (kind := self._kind(family, self.at, int(region.fixed(family.size)))) is None:
            raise Opaque("the form of its levels keeps changing")
        self.kind = kind

    def _kind(self, family: Family, at: Sequence[Ratio], size: int) -> Kind | None:
        capped = [
            self.cap if k in axes(family) and bounds(x)[0] >= self.cap else constant(x)
            for k, x in enumerate(at)
        ]
        whole = tuple(int(x) for x in capped if x is not None)
        return (family.name, whole, size) if len(whole) == len(at) else None

    def moves(self, model: BlockModel) -> list[Move]:
        own = (block for block in model.blocks if block.source == self.family.name)
        moves = [move for block in own for move in self._of_block(block, self.region)]
        known, falls = [x for x in moves if x.rate], [x.jump for x in moves if x.rate is None]
        if self.falls or not falls:
            return moves
        unit = self.region.evaluate.algebra.eye(self.kind[2])
        total = Move(max(falls), None, RATIOS(int(model.discrete)), unit)
        return [*known, total, *(total._replace(rate=-x.rate, matrix=x.matrix) for x in known)]

    def _of_block(self, block: Block, region: Region, depth: int = 0) -> Iterator[Move]:
        later = {index for index, _, _ in block.over[depth:]}
        conditions = (x for x in And.make_args(block.when) if not x.free_symbols & later)
        if not (share := prod(map(region.ratio, conditions), start=RATIOS.one)):
            return
        if not later:
            yield from self._placed(block, region, share)
            return
        index, *ends = block.over[depth]
        low, high = map(region.ratio, ends)
        for end in low, high:
            affine(end)  # Only then are the ends whole numbers.
        least, most = bounds(high - low)
        if least == most:
            values = [low + k for k in range(int(most) + 1)]
        elif len(later) > 1:
            raise Opaque("a jump has two ranges, and one grows with the level")
        else:
            target = self.levels.model.families[block.target.family]
            there = self.levels.level(target, block.target.at)
            end, step = (high, -1) if S(there).expand().coeff(index).is_positive else (low, 1)
            rises = max(0, 1 + self._jump(block, region.placed(index.name, end))[0])
            count, apart = int(min(max(least + 1, 0), rises + self.falls)), region.copy()
            values = [end + step * k for k in range(count)]
            rest = apart.placed(index.name, end + step * (count + apart.variable(index)))
            yield Move(self._jump(block, rest)[0])
        for value in values:
            yield from self._of_block(block, region.placed(index.name, value), depth + 1)

    def _jump(self, block: Block, region: Region) -> tuple[int, list[Ratio]]:
        at = [region.ratio(index) for index in block.target.at]
        there = self.levels.level(self.levels.model.families[block.target.family], at)
        if (most := bounds(there - self.levels.level(self.family, self.at))[1]) == inf:
            raise Opaque("its jumps grow with the level")
        return floor(most), at

    def _placed(self, block: Block, region: Region, share: Ratio) -> list[Move]:
        (jump, at), target = self._jump(block, region), block.target.family
        stays = self.falls and target == self.family.name and at == self.at
        formula, moves = _plain(block), []
        if stays and self.kind[2] == 1:
            return []
        try:
            for deciding in parameters(formula, region.moving, frozenset(region.at)):
                region.fixed(deciding)
            terms = separated(formula, region.moving, region.evaluate, region.corner)
            for factors, matrix in terms.items():
                if not stays or (matrix.rows != matrix.columns).any():
                    kind = self._kind(self.levels.model.families[target], at, matrix.shape[1])
                    rate = share * prod(map(region.ratio, factors))
                    moves.append(Move(jump, kind, rate, matrix))
        except Opaque:
            if jump >= 0:
                raise
            return [Move(jump)]
        return moves


@lru_cache(maxsize=256)
def _plain(block: Block) -> Any:
    """Its formula, with the powers of named numbers as scalars."""
    powers = ((x, plain_scalar(x)) for x in parts_of(block.formula, Power))
    return block.formula.xreplace({x: product([], y) for x, y in powers if y is not None})
