"""What the formulas of an infinite chain say of where its far levels are to be looked at."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from sympy import Abs, Add, Max, Min, Mod, Pow, S, binomial, ceiling, factorial, floor

from ....symbolic.chain.growth import polynomial
from ....symbolic.errors import InputError
from ....symbolic.notation.block_model import BlockModel
from ....symbolic.notation.expressions import is_index
from ....symbolic.notation.operators import Power
from ....symbolic.notation.sums import Binder
from ...evaluation.evaluate import Evaluator
from ...evaluation.separation import symbols_in
from .regularity import FAR, scalars_in

_STEEP = 20_000  # As far as powers of the level are cheap in fractions.
_WIDENING = 2048  # As far as levels are cheap that take more work the higher they are.
_HIGHEST_DEGREE = 12


def axes_of(model: BlockModel) -> list[frozenset[str]]:
    """For each direction in which the chain has no end, the names of its index."""
    families = model.families.values()
    names = list(dict.fromkeys(x.name for family in families for x in family.unbounded))
    if all(len(family.unbounded) < 2 for family in families):
        return [frozenset(names)]
    return [frozenset([name]) for name in names]


class Horizon:
    """Rates repeat their pattern every `period` levels, which is None if no such number is seen."""

    def __init__(self, model: BlockModel, sizes: Mapping[str, int], evaluate: Evaluator) -> None:
        self._sizes, self._evaluate = sizes, evaluate
        self._scalars: list[tuple[Any, Any]] = []
        self.widens = steep = False
        for family in model.families.values():
            blocks = [x for x in model.blocks if x.source == family.name]
            formulas = [family.where, family.size]
            formulas += [x for b in blocks for x in (b.when, b.formula, *b.target.at)]
            ranges = [*family.ranges, *(x for block in blocks for x in block.over)]
            lengths = [high - low for _, low, high in ranges if high is not None]
            for level in family.unbounded:
                self._scalars += [(x, level) for x in dict.fromkeys(scalars_in(formulas, level))]
                steep |= any(_is_steep(x, level) for x in formulas)
                self.widens |= any(_grows(x, level) for x in (family.size, *lengths))
                self.widens |= any(_sums_to(x, level) for x in formulas)
                self.widens |= any(_limits_jump(x, level) for x in blocks)
        self.far = _WIDENING if self.widens else _STEEP if steep else FAR
        periods = [x for scalar, level in self._scalars for x in self._periods(scalar, level)]
        self.period = math.lcm(*periods) or None

    def _periods(self, scalar: Any, level: Any) -> Iterator[int]:
        for part in (x for x in scalar.atoms(Mod, floor, ceiling, Pow) if x.has(level)):
            if part.is_Pow:
                yield 2 if part.exp.has(level) and part.base.is_negative else 1
                continue
            ratio = part.args[0] / part.args[1] if isinstance(part, Mod) else part.args[0]
            found = self._coefficients(ratio, level, moving=True)
            yield math.lcm(*(int(x.denominator) for x in found)) if found else 0

    def _coefficients(self, scalar: Any, level: Any, *, moving: bool = False) -> list[Any]:
        """Those of a polynomial in the level, highest first, and if `moving` without the last."""
        growth = polynomial(scalar, frozenset([level]))
        if growth is None or growth.kinks or not 0 < growth.degree <= _HIGHEST_DEGREE:
            return []
        if (found := scalar.as_poly(level)) is None:
            return []
        terms = found.all_coeffs()[: -1 if moving else None]
        if any(is_index(x) and x.name not in self._sizes for y in terms for x in symbols_in(y)):
            return []
        return [self._evaluate(x, self._sizes) for x in terms]

    def turning_levels(self) -> list[int]:
        """The levels next to where a part of a rate is 0, or is least. A grid would miss those."""
        roots: list[float] = []
        for scalar, level in self._scalars:
            gaps = [*scalar.atoms(Add), *(x.args[0] for x in scalar.atoms(Abs))]
            gaps += [a - b for x in scalar.atoms(Min, Max) for a in x.args for b in x.args[:1]]
            for gap in [scalar.lhs - scalar.rhs, *gaps] if scalar.is_Relational else gaps:
                with suppress(InputError, ArithmeticError, np.linalg.LinAlgError):
                    terms = [float(x) for x in self._coefficients(S(gap), level)]
                    roots += np.roots(terms).real.tolist()
        return sorted({round(x) + step for x in roots if 0 < x < self.far for step in (-1, 0, 1)})


def _grows(scalar: Any, level: Any) -> bool:
    if scalar.is_Pow or scalar.is_Mul:
        return any(_grows(x, level) for x in scalar.args)
    growth = polynomial(scalar, frozenset([level]))
    return not isinstance(scalar, Mod) and (growth is None or growth.degree > 0)


def _limits_jump(block: Any, level: Any) -> bool:
    """Whether a jump has no bound but the level, in its condition or as its target."""
    for index in (index for index, low, high in block.over if high is None and not low.has(level)):
        compared = any(x.has(index) for x in scalars_in([block.when], level))
        if compared or block.lands_at(index, [level]):
            return True
    return False


def _sums_to(node: Any, level: Any) -> bool:
    if level not in symbols_in(node):
        return False
    return isinstance(node, Binder) or any(_sums_to(x, level) for x in node.args)


def _is_steep(node: Any, level: Any) -> bool:
    """Whether the level stands in an exponent or a factorial."""
    if level not in symbols_in(node):
        return False
    if node.is_Pow or isinstance(node, Power | binomial):
        count = node.args[1]
        return _grows(count, level) or _is_steep(node.args[0], level)
    if isinstance(node, factorial):
        return _grows(node.args[0], level)
    return any(_is_steep(x, level) for x in node.args)
