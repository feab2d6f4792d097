"""Measures of an infinite chain in symbols: each sum over the levels is taken from one term."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from sympy import S, Symbol

from ...symbolic.chain.means import Mean, Slot
from ...symbolic.chain.monomials import free_in, product
from ...symbolic.chain.ranges import only_where, renamed
from ...symbolic.derivation.regions import in_cases, resolved, thresholds
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.sums import Summation
from ...symbolic.notation.unknowns import StationaryPart
from ..evaluation.evaluate import Evaluator
from .hypergeometric import LEVEL
from .unevaluated import NotRational

_INDEX, _VALUE = Symbol("index#", integer=True), Symbol("level#")


class LevelSums(Evaluator):
    """`chain` has π on any level, and sums a term in LEVEL from the level `first` on or later."""

    def __init__(self, chain: Any, first: int) -> None:
        values = {**chain.system.values, _VALUE.name: chain.ring.number(LEVEL)}
        super().__init__(chain.field, chain.system.orders, values)
        self._chain, self._first = chain, first

    def _leaf(self, leaf: Any, point: Mapping[str, int]) -> Any:
        if isinstance(leaf, Slot):
            return self(_as_sum(leaf.mean, self._chain.system.model), point)
        if isinstance(leaf, StationaryPart):
            return self._chain.part(leaf.family, tuple(self(x, point) for x in leaf.at))[None]
        if not (isinstance(leaf, Summation) and leaf.infinite and leaf.has(StationaryPart)):
            return super()._leaf(leaf, point)
        known = {x: S(point[x.name]) for x in free_in(leaf) if x.name in point}
        body, low = leaf.term(_INDEX).xreplace(known), self(leaf.low, point)
        start = int(max(low, self._first, *thresholds([body], _INDEX, self._chain.system.model)))
        far = [x for _, x in in_cases(start <= _INDEX, partial(resolved, formula=body))]
        if len(far) != 1 or any(x.infinite and x.has(_INDEX) for x in body.atoms(Summation)):
            raise NotRational
        summed = np.frompyfunc(partial(self._chain.summed, start=start), 1, 1)
        first = (self(body, {_INDEX.name: n}) for n in range(low, start))
        return self.algebra.add(*first, summed(self(far[0].xreplace({_INDEX: _VALUE}))))


def _as_sum(mean: Mean, model: BlockModel) -> Any:
    family = model.families[mean.family]
    own = dict(zip(family.indices, mean.indices, strict=True))
    term = product([model.stationary(family(*mean.indices)), mean.reward])
    total = only_where(mean.when & family.where.xreplace(own), term)
    for index, low, high in reversed(renamed(family.ranges, own)):
        total = Summation(total, index, low, high)
    return total
