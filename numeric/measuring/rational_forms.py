"""Infinitely many macro-states at once: each scalar as a ratio of polynomials in variables ≥ 0.

The levels from 20 on are i = 20 + t. What is no such ratio gets a variable of its own, which can
take at least its values: 2^t is 1 + t + u, and a condition that stays open is w / (1 + w). So an
inequality that holds for all values of the variables holds on the whole region.
"""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import reduce
from math import ceil, factorial, floor, inf, prod
from typing import Any

import numpy as np
import sympy
from flint import arb
from sympy import QQ, And, Not, Or, Piecewise
from sympy.polys.fields import field

from ...symbolic.errors import ConvergenceError
from ...symbolic.notation.block_model import Family
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.literal import as_matrix
from ...symbolic.notation.operators import Power
from ...symbolic.notation.sums import Summation
from ..evaluation.evaluate import Evaluator
from ..evaluation.separation import varies
from .balls import exact_array

RATIOS, *_VARIABLES = field("x:16", QQ)
Ratio = Any
PRODUCTS = (sympy.Mul, sympy.MatMul, sympy.KroneckerProduct)


class Opaque(ConvergenceError):
    """Nothing is seen of how a formula ends."""


def coefficients(polynomial: Any) -> dict[tuple[int, ...], Fraction]:
    return {k: Fraction(int(x.numerator), int(x.denominator)) for k, x in polynomial.items()}


def bounds(ratio: Ratio) -> tuple[Any, Any]:
    """A ratio of sums lies between the least and the greatest ratio of their terms."""
    ratio = RATIOS(ratio)  # In SymPy's field, 0 + 1 is an int.
    top, bottom = coefficients(ratio.numer), coefficients(ratio.denom)
    if not is_positive(ratio.denom):
        return -inf, inf
    ends: list[Any] = [top.get(k, 0) / x for k, x in bottom.items()]
    ends += [inf if x > 0 else -inf for k, x in top.items() if k not in bottom]
    return min(ends), max(ends)


def is_positive(polynomial: Any) -> bool:
    return polynomial.coeff(1) > 0 and all(x > 0 for x in polynomial.values())


def constant(ratio: Ratio) -> Fraction | None:
    low, high = bounds(ratio)
    return low if low == high else None


def affine(ratio: Ratio) -> tuple[int, dict[int, int]]:
    """The whole numbers c and a_k, if it is c + Σ a_k x_k."""
    below = constant(RATIOS(ratio.denom))
    terms = {k: x / (below or 1) for k, x in coefficients(ratio.numer).items()}
    if below is None or any(sum(k) > 1 or x.denominator > 1 for k, x in terms.items()):
        raise Opaque("an exponent is not linear in the level")
    first = int(terms.pop(RATIOS.ring.zero_monom, 0))
    return first, {k.index(1): int(x) for k, x in terms.items()}


def origin(ratio: Ratio) -> Fraction:
    """Its value where all variables are 0."""
    top, bottom = (
        coefficients(x).get(RATIOS.ring.zero_monom, Fraction(0)) for x in (ratio.numer, ratio.denom)
    )
    return top / bottom


class Region:
    """The points at which each index is as in `at`. `evaluate` gives fractions, or balls."""

    def __init__(
        self, evaluate: Evaluator, at: Mapping[str, Ratio], variables: dict[Any, int] | None = None
    ) -> None:
        self.evaluate, self.at = evaluate, at
        self.variables = {} if variables is None else variables
        self.moving = frozenset(name for name, x in at.items() if constant(x) is None)
        self.corner = {name: int(origin(x)) for name, x in at.items()}

    def placed(self, name: str, value: Ratio) -> "Region":
        return Region(self.evaluate, {**self.at, name: RATIOS(value)}, self.variables)

    def copy(self) -> "Region":
        """The same points, on which further variables are numbered apart."""
        return Region(self.evaluate, self.at, dict(self.variables))

    def variable(self, meaning: Any) -> Ratio:
        if (number := self.variables.setdefault(meaning, len(self.variables))) >= len(_VARIABLES):
            del self.variables[meaning]
            raise Opaque("its rates depend on the level in too many ways")
        return _VARIABLES[number]

    def require_whole(self, variables: Iterable[int]) -> None:
        """Only those of indices are whole. The others stand for a condition or a power."""
        meanings = list(self.variables)
        if not all(isinstance(meanings[k], sympy.Symbol | Summation) for k in variables):
            raise Opaque("no bound is seen on how fast a rate or a weight grows with the level")

    def _share(self, meaning: Any) -> Ratio:
        """Some number from 0 to 1."""
        return 1 - 1 / (1 + self.variable(meaning))

    def fixed(self, node: Any) -> Fraction:
        if (value := constant(self.ratio(node))) is None:
            raise Opaque("the form of its levels keeps changing")
        return value

    def ratio(self, node: Any) -> Ratio:
        """Of a scalar, a 1 × 1 matrix, or a condition, which is 1 where it holds."""
        if node.is_Symbol and node.name in self.at and not node.is_positive:
            return self.at[node.name]
        try:
            return RATIOS(self._moving(node)) if varies(node, self.moving) else self._steady(node)
        except ZeroDivisionError:
            raise Opaque("a rate may divide by 0") from None

    def matrix(self, node: Any) -> np.ndarray:
        """The entries of a formula that is the same throughout."""
        value = self.evaluate(as_matrix(node, "A factor"), self.corner)
        return value if isinstance(value, np.ndarray) else exact_array(value.to_dense())

    def _steady(self, node: Any) -> Ratio:
        value = self.matrix(node) if node.is_Matrix else np.array(self.evaluate(node, self.corner))
        if value.size != 1 or isinstance(number := value.item(), arb):
            raise Opaque("a matrix, or a number that is no fraction, changes with the level")
        return RATIOS(QQ(int(number.numerator), int(number.denominator)))

    def _moving(self, node: Any) -> Ratio:
        parts = map(self.ratio, node.args)
        match node:
            case Named():
                return self.ratio(node.definition)
            case sympy.Add():
                return sum(parts)
            case sympy.Inverse():
                return 1 / self.ratio(node.arg)
            case sympy.MatrixBase() if node.shape == (1, 1):
                return self.ratio(node[0, 0])
            case sympy.Pow() | Power():
                return self._power(*parts)
            case Not():
                return 1 - next(parts)
            case Or():
                return 1 - prod(1 - x for x in parts)
            case Piecewise():
                total, left = RATIOS.zero, RATIOS.one
                for value, condition in node.args:
                    if share := left and left * self.ratio(condition):
                        total, left = total + share * self.ratio(value), left - share
                return total
            case sympy.Max() | sympy.Min():
                sign = 1 if isinstance(node, sympy.Max) else -1
                return reduce(lambda a, b: b + (a - b) * self.at_least(sign * (a - b)), parts)
            case sympy.Abs():
                return (2 * self.at_least(inner := next(parts)) - 1) * inner
            case sympy.floor() | sympy.ceiling():
                inner, sign = next(parts), 1 if isinstance(node, sympy.ceiling) else -1
                return inner + sign * self._share((node.func, inner))
            case sympy.Mod():
                inner, divisor = parts
                return divisor * self._share((node.func, inner, divisor))
            case sympy.binomial():
                top, count = self.chosen(node)
                return prod((top - k for k in range(count)), start=RATIOS.one) / factorial(count)
        if isinstance(node, (And, *PRODUCTS)):
            return prod(parts)
        if node.is_Relational:
            return self._comparison(node.rel_op, next(parts) - next(parts))
        raise Opaque("its rates are no ratios of polynomials and powers of the level")

    def chosen(self, node: sympy.binomial) -> tuple[Ratio, int]:
        """n and k, for a binomial coefficient in which k, or else n - k, is the same throughout."""
        top, below = map(self.ratio, node.args)
        counts = [x for x in map(constant, (below, top - below)) if x is not None]
        if not counts or counts[0] < 0 or bounds(top)[0] < 0:
            raise Opaque("a binomial coefficient is no polynomial in the level")
        return top, int(counts[0])

    def at_least(self, gap: Ratio) -> Ratio:
        """1 where `gap` ≥ 0, and else 0."""
        low, high = bounds(gap)
        return RATIOS.one if low >= 0 else RATIOS.zero if high < 0 else self._share(gap)

    def _comparison(self, relation: str, gap: Ratio) -> Ratio:
        if relation in (">=", "<"):
            holds = self.at_least(gap)
        elif relation in ("<=", ">"):
            holds = self.at_least(-gap)
        else:
            holds = self.at_least(gap) * self.at_least(-gap)
        return holds if relation in (">=", "<=", "==") else 1 - holds

    def _power(self, base: Ratio, exponent: Ratio) -> Ratio:
        first, slopes = affine(exponent)
        result, number = RATIOS.one, constant(base)
        if first:
            result = base**first if first > 0 else 1 / base**-first
        if slopes and (number is None or number <= 0):
            raise Opaque("the base of a power changes with the level, or is not positive")
        self.require_whole(slopes)
        for variable, slope in slopes.items():
            if number is not None and (step := number**slope) != 1:
                large = max(step, 1 / step)
                line = 1 + QQ(*(large - 1).as_integer_ratio()) * _VARIABLES[variable]
                growth = line + self.variable((large, variable))  # By Bernoulli's inequality.
                result *= growth if step > 1 else 1 / growth
        return result


def whole_region(evaluate: Evaluator, sizes: Mapping[str, int]) -> Region:
    return Region(evaluate, {name: RATIOS(size) for name, size in sizes.items()})


def far_regions(region: Region, family: Family, level: int) -> Iterator[Region]:
    """They cover the family's macro-states in which an unbounded index is `level` or more."""

    def within(inner: Region, depth: int) -> Iterator[Region]:
        if depth == len(family.ranges):
            yield from [inner.copy()] * bool(inner.moving and inner.copy().ratio(family.where))
            return
        index, low, high = family.ranges[depth]
        first = ceil(inner.fixed(low))
        if inner.moving or any(x is None for *_, x in family.ranges[depth + 1 :]):
            for value in range(first, level if high is None else floor(inner.fixed(high)) + 1):
                yield from within(inner.placed(index.name, RATIOS(value)), depth + 1)
        if high is None:
            far = inner.copy()
            yield from within(
                far.placed(index.name, max(first, level) + far.variable(index)), depth + 1
            )

    return within(region, 0) if family.unbounded else iter(())
