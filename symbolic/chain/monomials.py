"""A formula multiplied out, just far enough to reach the parts that a caller looks for.

The monomials add up to the formula wherever it has a value.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

from sympy import (
    And,
    Basic,
    Expr,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatrixExpr,
    Mul,
    S,
    Symbol,
)
from sympy.logic.boolalg import Boolean

from ..algebra.cases import Undecided
from ..algebra.shapes import plain_scalar
from ..notation import literal
from ..notation.expressions import ByCase, Named, eye
from ..notation.operators import Power, Scaled
from ..notation.sums import Binder, Bound, Summation

Factors = tuple[MatrixExpr, ...]
Ranges = tuple[tuple[Symbol, Expr, Expr], ...]
# Whether a part may stay as it is, within sums over these indices.
Closed = Callable[[MatrixExpr, frozenset[Symbol]], bool]

_MOST_MONOMIALS = 500
_RENAMED = 1000  # Added to the depth of an index, which sets it apart from those of other sums.


class TooManyTerms(Undecided):
    """Multiplying out would take too long."""


class Monomial(NamedTuple):
    """Σ over `ranges`, where `when` holds, of `weight` times the 1 × 1 products `scalars` times
    the product `factors`."""

    weight: Expr = S.One
    scalars: tuple[Factors, ...] = ()
    factors: Factors = ()
    ranges: Ranges = ()
    when: Boolean = S.true

    def times(self, other: "Monomial") -> "Monomial":
        groups = grouped(self.factors + other.factors)
        return Monomial(
            self.weight * other.weight,
            (*self.scalars, *other.scalars, *(x for x in groups if is_scalar(*x))),
            tuple(factor for x in groups if not is_scalar(*x) for factor in x),
            self.ranges + other.ranges,
            And(self.when, other.when),
        )


@lru_cache(maxsize=16384)
def free_in(formula: Basic) -> frozenset[Symbol]:
    """The scalar symbols of a formula, its orders among them, less those that its sums bind."""
    if isinstance(formula, Symbol):
        return frozenset([formula])
    if isinstance(formula, Binder):
        return (free_in(formula.args[0]) - formula.bound).union(*map(free_in, formula.outside))
    return frozenset().union(*map(free_in, formula.args))


def is_scalar(*factors: MatrixExpr) -> bool:
    """Whether the product is 1 × 1 at every order and index."""
    return bool(factors[0].rows == 1 and factors[-1].cols == 1)


def grouped(factors: Sequence[MatrixExpr]) -> list[Factors]:
    """A product, cut wherever its inner size is 1."""
    groups: list[Factors] = []
    for factor in factors:
        if groups and not (groups[-1][-1].cols == 1 and factor.rows == 1):
            groups[-1] += (factor,)
        else:
            groups.append((factor,))
    return groups


def product(factors: Sequence[MatrixExpr], weight: Expr = S.One) -> MatrixExpr:
    """The product as it stands. Its shapes are checked when it is evaluated."""
    parts = [weight] * (weight != 1) + list(factors or [eye(1)])
    return parts[0] if len(parts) == 1 else Basic.__new__(literal.MatMul, *parts)


def total(terms: Sequence[MatrixExpr]) -> MatrixExpr:
    """The sum as it stands."""
    return terms[0] if len(terms) == 1 else Basic.__new__(literal.MatAdd, *terms)


def rebuilt(formula: Basic, parts: Sequence[Basic]) -> Any:
    """`formula` with other parts, neither checked nor reordered."""
    return Basic.__new__(type(formula), *parts)


def scaled(scalars: Sequence[Factors], matrix: MatrixExpr) -> MatrixExpr:
    return reduce(lambda rest, scalar: Scaled(product(scalar), rest), scalars, matrix)


def monomials(
    formula: MatrixExpr, closed: Closed, bound: frozenset[Symbol] = frozenset()
) -> list[Monomial]:
    """`formula` multiplied out down to the parts that are `closed`, or can go no further."""

    def inside(part: MatrixExpr) -> list[Monomial]:
        return monomials(part, closed, bound)

    if (scalar := plain_scalar(formula)) is not None:
        return [Monomial(scalar)]
    if not closed(formula, bound):
        match formula:
            case Named():
                return inside(formula.definition)
            case MatAdd():
                return [term for part in formula.args for term in inside(part)]
            case ByCase():
                return [
                    term._replace(when=And(condition, term.when))
                    for condition, part in formula.args
                    for term in inside(part)
                ]
            case Summation():
                return list(_summed(formula, closed, bound))
            case MatMul():
                weight = Mul(*(x for x in formula.args if not x.is_Matrix))
                groups = grouped([x for x in formula.args if x.is_Matrix])
                parts = groups[0] if len(groups) == 1 else map(product, groups)
                return _multiplied([[Monomial(weight)], *map(inside, parts)])
            case KroneckerProduct() if sum(not is_scalar(x) for x in formula.args) < 2:
                return _multiplied(list(map(inside, formula.args)))
            case Power() if formula.count.is_Integer and 0 < formula.count < 10:
                return _multiplied([inside(formula.base)] * int(formula.count))
    return [Monomial().times(Monomial(factors=(formula,)))]


def _summed(formula: Summation, closed: Closed, bound: frozenset[Symbol]) -> Iterator[Monomial]:
    depth = int(formula.index.name.partition("#")[2])
    index = Bound(f"{formula.index.letter}#{depth + _RENAMED}", integer=True)
    for term in monomials(formula.term(index), closed, bound | {index}):
        yield term._replace(ranges=((index, formula.low, formula.high), *term.ranges))


def _multiplied(factors: Sequence[list[Monomial]]) -> list[Monomial]:
    result = factors[0]
    for terms in factors[1:]:
        if len(result) * len(terms) > _MOST_MONOMIALS:
            raise TooManyTerms("the formula has too many terms to multiply out")
        result = [left.times(right) for left in result for right in terms]
    return result
