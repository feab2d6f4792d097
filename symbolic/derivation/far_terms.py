"""The term of a formula that counts when the level is high."""

from typing import Any

from sympy import Expr, KroneckerProduct, MatAdd, MatMul, MatrixBase, Poly, Pow, S, Symbol, Tuple

from ..chain.monomials import free_in, plain_scalar, product, rebuilt
from ..notation.expressions import Blocks, KroneckerSum, Named, zeros
from ..notation.ingredients import Ingredients, Sign
from ..notation.sums import Summation
from .derived_formulas import NotDerived, is_zero
from .tidying import block_matrix, cells, collected, neat

_NO_LIMIT = "Its blocks were not seen to have limits as the level grows."


def leading(formula: Any, level: Symbol, given: Ingredients) -> tuple[Any, Any]:
    """The degree d of a formula in the level, and the limit of the formula over level^d.

    The degree is -∞ for 0, and for a power of a probability.
    """
    if formula.is_Matrix and is_zero(formula):
        return -S.Infinity, formula
    if level not in free_in(formula):
        return S.Zero, formula
    if not formula.is_Matrix:
        return _leading_scalar(formula, level, given)
    if (scalar := plain_scalar(formula)) is not None:
        degree, limit = _leading_scalar(scalar, level, given)
        return degree, product([], limit)
    if isinstance(formula, Named | KroneckerSum):
        return leading(formula.definition, level, given)
    if isinstance(formula, Summation) and level not in free_in(Tuple(formula.low, formula.high)):
        degree, limit = leading(formula.body, level, given)
        return degree, rebuilt(formula, [limit, *formula.args[1:]])
    if isinstance(formula, Blocks | MatrixBase):
        grid = [[leading(x, level, given) for x in row] for row in cells(formula) or []]
        top = max(degree for row in grid for degree, _ in row)
        return top, block_matrix(
            [[x if d == top else zeros(*x.shape) for d, x in row] for row in grid]
        )
    if not isinstance(formula, MatAdd | MatMul | KroneckerProduct):
        raise NotDerived(_NO_LIMIT)
    degrees, limits = zip(*(leading(x, level, given) for x in formula.args), strict=True)
    if isinstance(formula, MatAdd):
        top = max(degrees)
        return top, collected(x for x, degree in zip(limits, degrees, strict=True) if degree == top)
    return sum(degrees), rebuilt(formula, limits)


def _leading_scalar(scalar: Expr, level: Symbol, given: Ingredients) -> tuple[Any, Expr]:
    chances = {x for x, sign in given.signs.items() if sign is Sign.PROBABILITY}

    def fades(power: Pow) -> bool:
        rises = power.exp.is_polynomial(level) and power.exp.diff(level).is_positive
        return bool(rises) and (power.base in chances or 1 - power.base in chances)

    scalar = scalar.xreplace({x: S.Zero for x in scalar.atoms(Pow) if fades(x)})
    if scalar == 0:
        return -S.Infinity, scalar
    if not scalar.is_rational_function(level) or scalar.has(S.ComplexInfinity, S.NaN):
        raise NotDerived(_NO_LIMIT)
    top, bottom = (Poly(x, level) for x in scalar.as_numer_denom())
    return S(top.degree() - bottom.degree()), neat(top.LC() / bottom.LC())
