"""How a formula grows with an index: as a polynomial, or as one times a power.

'In the end' means past the last point at which a condition, a minimum or a maximum switches.
"""

from dataclasses import dataclass
from functools import lru_cache

from sympy import (
    Abs,
    Add,
    Basic,
    Expr,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatrixBase,
    MatrixExpr,
    Max,
    Min,
    Mul,
    Piecewise,
    S,
    Symbol,
    Transpose,
    Tuple,
    binomial,
)
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import BooleanFunction

from ..algebra.inequalities import is_whole
from ..notation.expressions import Blocks, ByCase, KroneckerSum, Named, ZeroLike, eye
from ..notation.operators import Diagonal, Power
from ..notation.sums import Binder, Summation
from .monomials import (
    Factors,
    Monomial,
    TooManyTerms,
    free_in,
    monomials,
    product,
    scaled,
)

_ADDITIVE = (
    *(Add, MatAdd, KroneckerSum, Blocks, MatrixBase, Transpose, Diagonal, ZeroLike, Named, Tuple),
    *(Piecewise, ExprCondPair, ByCase, BooleanFunction),
)


@dataclass(frozen=True)
class Polynomial:
    """A polynomial of at most this degree past the roots of `kinks`, which are linear."""

    degree: int = 0
    kinks: frozenset[Expr] = frozenset()


def _is_linear(value: Expr, indices: frozenset[Symbol]) -> bool:
    return polynomial(value, indices) in (Polynomial(0), Polynomial(1))


@lru_cache(maxsize=8192)
def polynomial(formula: Basic, indices: frozenset[Symbol]) -> Polynomial | None:
    """What polynomial in `indices` the formula is in the end; None if it is not seen to be one."""
    if not free_in(formula) & indices:
        return Polynomial()
    if isinstance(formula, Symbol):
        return Polynomial(1)
    if isinstance(formula, Summation):
        return _of_sum(formula, indices)
    found = [x for part in formula.args if (x := polynomial(part, indices)) is not None]
    if len(found) < len(formula.args):
        return None
    degrees, kinks = [x.degree for x in found], frozenset().union(*(x.kinks for x in found))
    if isinstance(formula, Binder) and any(free_in(kink) & formula.bound for kink in kinks):
        return None
    if isinstance(formula, Mul | MatMul | KroneckerProduct):
        return Polynomial(sum(degrees), kinks)
    if isinstance(formula, _ADDITIVE):
        return Polynomial(max(degrees), kinks)
    if formula.is_Pow or isinstance(formula, Power | binomial):
        count = formula.args[1]
        if count.is_Integer and count >= 0:
            return Polynomial(degrees[0] * int(count), kinks)
    if not any(degrees):
        return Polynomial(0, kinks)
    if formula.is_Relational or isinstance(formula, Min | Max | Abs):
        sides = [*formula.args, *([S.Zero] if isinstance(formula, Abs) else [])]
        if all(_is_linear(side, indices) for side in sides):
            gaps = frozenset(a - b for at, a in enumerate(sides) for b in sides[:at])
            return Polynomial(_final_degree(formula, indices), gaps)
    return None


def _final_degree(formula: Basic, indices: frozenset[Symbol]) -> int:
    """A condition ends as a constant, and so does min(i, c)."""
    if formula.is_Relational:
        return 0
    if len(indices) > 1 or isinstance(formula, Abs):
        return 1
    slopes = [side.expand().coeff(*indices) for side in formula.args]
    return int(not all(x.is_Rational for x in slopes) or formula.func(*slopes) != 0)


def _of_sum(formula: Summation, indices: frozenset[Symbol]) -> Polynomial | None:
    if formula.infinite:
        return None
    low, high = formula.low, formula.high
    moves = bool((free_in(low) | free_in(high)) & indices)
    body = polynomial(formula.body, indices | {formula.index} if moves else indices)
    if body is None or any(formula.index in free_in(kink) for kink in body.kinks):
        return None
    if not moves:
        return body
    lows, highs = (x.args if isinstance(x, Min | Max) else (x,) for x in (low, high))
    ends = [*lows, *highs]
    if not all(_is_linear(end, indices) and end.is_integer for end in ends):
        return None
    gaps = {a - b for at, a in enumerate(ends) for b in ends[:at]}
    return Polynomial(body.degree + 1, body.kinks | gaps)


@dataclass(frozen=True)
class Geometric:
    """`left` Π `ratios` `power` `right`.

    The ratios are 1 × 1. They and `power` have exponents that are linear in the index, `left` does
    not depend on it, and `right` is in the end the polynomial `growth`.
    """

    left: MatrixExpr | None
    ratios: tuple[Power, ...]
    power: Power | None
    right: MatrixExpr
    growth: Polynomial


@lru_cache(maxsize=1024)
def geometric_terms(body: MatrixExpr, index: Symbol) -> tuple[Geometric, ...] | None:
    """`body` as a sum of geometric terms, or None if it is not seen to be one."""
    own = frozenset([index])

    def closed(part: MatrixExpr, _: frozenset[Symbol]) -> bool:
        return isinstance(part, Summation | ByCase) or polynomial(part, own) is not None

    try:
        terms = [
            _geometric(monomial._replace(weight=weight), own)
            for monomial in monomials(body, closed)
            for weight in _summands(monomial.weight, own)
        ]
    except TooManyTerms:
        return None
    return None if None in terms else tuple(term for term in terms if term)


def majorant(weight: Expr) -> Expr:
    """A weight of at least the same modulus: no whole number but 0 is smaller than 1."""
    top, bottom = weight.as_numer_denom()
    kept = (x for x in Mul.make_args(bottom) if x.is_Integer or not is_whole(x))
    return top / Mul(*kept)


def _summands(weight: Expr, own: frozenset[Symbol]) -> tuple[Expr, ...]:
    if polynomial(weight, own) or not any(x.is_Add for x in Mul.make_args(weight)):
        return (weight,)
    parts = [(x,) if polynomial(x, own) else Add.make_args(x) for x in Mul.make_args(weight)]
    terms = [S.One]
    for choices in parts:
        terms = [term * choice for term in terms for choice in choices]
    return tuple(terms)


def _geometric(monomial: Monomial, own: frozenset[Symbol]) -> Geometric | None:
    def is_power(factor: MatrixExpr) -> bool:
        steady = isinstance(factor, Power) and not free_in(factor.base) & own
        return steady and polynomial(factor.count, own) == Polynomial(1)

    ratios, weight = [], S.One
    for factor in Mul.make_args(monomial.weight):
        base, exponent = factor.as_base_exp()
        if is_power(ratio := Power(product([], base), exponent)):
            ratios.append(ratio)
        else:
            weight *= factor
    scalars: list[Factors] = []
    chain = monomial.factors
    for group in monomial.scalars:
        if len(group) == 1 and is_power(group[0]):
            ratios.append(group[0])
        elif any(map(is_power, group)) and not any(map(is_power, chain)):
            if chain and chain[0].rows != 1:
                return None
            chain = group + chain
        else:
            scalars.append(group)
    place = next((at for at, factor in enumerate(chain) if is_power(factor)), None)
    left, power, right = None, None, chain
    if place is not None:
        left = product(chain[:place]) if place else None
        power, right = chain[place], chain[place + 1 :] or (eye(chain[place].cols),)
    rest = scaled(scalars, product(right, weight))
    growth = polynomial(rest, own)
    if growth is None or (left is not None and free_in(left) & own):
        return None
    return Geometric(left, (*ratios,), power, rest, growth)
