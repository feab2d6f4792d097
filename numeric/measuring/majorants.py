"""A bound C Π (1 + n)^d r^n on a formula, over whole variables n ≥ 0.

It bounds the greatest sum of the moduli in a row. That norm is at most multiplied in a product, a
Kronecker product too, and is 1 for I and e of any order.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from math import factorial, inf, lcm
from typing import Any

import numpy as np
import sympy
from flint import arb

from ...symbolic.notation.expressions import Blocks, ByCase, KroneckerSum, Named, ZeroLike
from ...symbolic.notation.operators import Diagonal, KroneckerPower, KroneckerSumPower, Power
from ...symbolic.notation.sums import Summation
from ..evaluation.algebras import rational
from ..evaluation.separation import varies
from .balls import Balls
from .rational_forms import PRODUCTS, RATIOS, Opaque, Region, affine, bounds, coefficients, constant

_ADDED = (sympy.Add, KroneckerSum, Blocks, sympy.Tuple, sympy.Min, sympy.Max, sympy.Abs, Diagonal)
_STEPS = 16  # The powers of a matrix are bounded through this one.
_FACTORIAL_BASE = 16  # 1/n! ≤ e^s s^-n for any s.
_UNSEEN = "no bound is seen on how fast a rate or a weight grows with the level"


@dataclass(frozen=True)
class Majorant:
    """`growth` has d and r by the number of the variable. Each r is an exact ball."""

    constant: arb
    growth: dict[int, tuple[int, arb]] = field(default_factory=dict)

    def _paired(self, other: "Majorant") -> Iterable[Any]:
        for k in self.growth.keys() | other.growth.keys():
            yield k, *self.growth.get(k, (0, arb(1))), *other.growth.get(k, (0, arb(1)))

    def __mul__(self, other: "Majorant") -> "Majorant":
        growth = {k: (d + e, (r * s).upper()) for k, d, r, e, s in self._paired(other)}
        return Majorant(self.constant * other.constant, growth)

    def __add__(self, other: "Majorant") -> "Majorant":
        if self.constant == 0 or other.constant == 0:
            return other if self.constant == 0 else self
        growth = {k: (max(d, e), max(r, s)) for k, d, r, e, s in self._paired(other)}
        return Majorant(self.constant + other.constant, growth)

    def __pow__(self, count: int) -> "Majorant":
        return reduce(Majorant.__mul__, [self] * count, ONE)

    def over(self, variable: int, last: "Majorant | int | None", *, summed: bool) -> "Majorant":
        """Of the greatest value, or the sum, as a variable runs from 0 to `last` or for ever."""
        others = dict(self.growth)
        degree, ratio = others.pop(variable, (0, arb(1)))
        if self.constant == 0 or (ratio <= 1 and not degree and not summed):
            factor = ONE
        elif ratio < 1:  # C(n + d, d) r^n (1 - r)^d is a probability.
            factor = Majorant(factorial(degree) / (1 - ratio) ** (degree + summed))
        elif isinstance(last, int):
            factor = Majorant(arb(1 + last) ** (degree + summed) * ratio**last)
        elif last is not None and ratio == 1:
            factor = (ONE + last) ** (degree + summed)
        else:
            raise Opaque(_UNSEEN)
        return Majorant(self.constant, others) * factor


ONE = Majorant(arb(1))


def majorant(node: Any, region: Region) -> Majorant:
    """Each variable of `region` must be a whole number. Raises Opaque."""

    def of(part: Any) -> Majorant:
        return majorant(part, region)

    def total(parts: Iterable[Any]) -> Majorant:
        return sum(map(of, parts), Majorant(arb()))

    if isinstance(node, sympy.Tuple):
        return total(node.args)
    if isinstance(node, Summation) and (node.infinite or varies(node, region.moving)):
        inner = region.placed(node.index.name, region.ratio(node.low) + region.variable(node))
        last = None if node.infinite else total([node.low, node.high])
        return majorant(node.body, inner).over(region.variables[node], last, summed=True)
    if not varies(node, region.moving):
        return Majorant(_norm(region.matrix(node)))
    if not node.is_Matrix and node.is_integer and node.is_polynomial():
        return _of_polynomial(region.ratio(node), region)
    match node:
        case Named():
            return of(node.definition)
        case sympy.Identity() | sympy.ZeroMatrix() | ZeroLike():
            return Majorant(arb(isinstance(node, sympy.Identity)))
        case sympy.OneMatrix():
            return of(node.cols)
        case sympy.MatrixBase():
            return total(node)
        case sympy.Piecewise() | ByCase():
            return total(pair[isinstance(node, ByCase)] for pair in node.args)
        case sympy.floor() | sympy.ceiling():
            return ONE + of(node.args[0])
        case sympy.Mod():
            return of(node.args[1])
        case KroneckerSumPower():
            return of(node.base) * of(node.count)
        case KroneckerPower() if not (base := of(node.base)).growth and base.constant <= 1:
            return ONE
        case sympy.binomial():
            top, count = region.chosen(node)
            return _of_polynomial(top, region) ** count
        case sympy.Inverse():
            return _of_reciprocal(node.arg, region)
        case sympy.Pow() | Power():
            base, exponent = node.args[0], region.ratio(node.args[1])
            if not varies(base, region.moving):
                return _of_power(region.matrix(base), exponent, region)
            count, slopes = affine(exponent)
            if slopes:
                raise Opaque(_UNSEEN)
            return (of(base) if count >= 0 else _of_reciprocal(base, region)) ** abs(count)
    if isinstance(node, PRODUCTS):
        return reduce(Majorant.__mul__, map(of, node.args))
    if isinstance(node, _ADDED):
        return total(node.args)
    raise Opaque(_UNSEEN)


def rest_of(series: Summation, region: Region, count: int) -> np.ndarray:
    """A bound on each entry of what follows the first `count` terms."""
    rest = Summation(series.body, series.index, series.low + count, None)
    return np.array([[majorant(rest, region.copy()).constant]])


def _norm(matrix: np.ndarray) -> arb:
    return max((arb(x).upper() for x in np.abs(matrix).sum(axis=1)), default=arb())


def _of_polynomial(ratio: Any, region: Region) -> Majorant:
    terms, below = coefficients(ratio.numer), constant(RATIOS(ratio.denom))
    if below is None:
        raise Opaque(_UNSEEN)
    growth = {k: (d, arb(1)) for k, d in enumerate(ratio.numer.degrees()) if d > 0}
    region.require_whole(growth)
    return Majorant(arb(rational(sum(map(abs, terms.values())) / abs(below))), growth)


def _of_reciprocal(base: Any, region: Region) -> Majorant:
    if isinstance(base, sympy.factorial):
        power = _of_power(
            np.array([[rational(_FACTORIAL_BASE)]]), -region.ratio(*base.args), region
        )
        return Majorant(arb(_FACTORIAL_BASE).exp()) * power
    ratio = region.ratio(base)
    if (size := max(map(abs, bounds(1 / ratio)))) < inf:
        return Majorant(arb(rational(size)))
    # No whole number but 0 is smaller than 1.
    _of_polynomial(RATIOS(ratio.numer), region)
    scale = lcm(*(x.denominator for x in coefficients(ratio.numer).values()))
    return _of_polynomial(scale * RATIOS(ratio.denom), region)


def _of_power(base: np.ndarray, exponent: Any, region: Region) -> Majorant:
    """Of a matrix to an exponent that is linear in the variables."""
    numbers, (first, slopes) = Balls(), affine(exponent)
    region.require_whole(slopes)
    if base.size == 1 and base.item() == 0:
        return ONE
    try:
        result = Majorant(_norm(numbers.power(base, first)))
        steps = {k: numbers.power(base, slope) for k, slope in slopes.items()}
    except ZeroDivisionError:
        raise Opaque(_UNSEEN) from None
    for k, step in steps.items():
        count = 1 if step.size == 1 else _STEPS
        *norms, last = (_norm(numbers.power(step, n)) for n in range(count + 1))
        ratio = last.root(count).upper() if last > 0 else arb(1) / _STEPS
        result *= Majorant(
            max((x / ratio**n).upper() for n, x in enumerate(norms)), {k: (0, ratio)}
        )
    return result
