"""The differential of a formula, by the product rule.

>>> from sympy import MatrixSymbol
>>> from kronproof.symbolic import kron, text
>>> A, B = MatrixSymbol("A", 2, 2), MatrixSymbol("B", 3, 3)
>>> text(differential(kron(A, B, A), frozenset({"A"})))
'∂A ⊗ B ⊗ A + A ⊗ B ⊗ ∂A'
"""

from functools import lru_cache

from sympy import (
    Add,
    Expr,
    Inverse,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatPow,
    MatrixBase,
    MatrixSymbol,
    S,
    Symbol,
    Transpose,
    Tuple,
)

from ..errors import InputError
from .expressions import Blocks, ByCase, KroneckerSum, Named, ZeroLike, add, kron, named
from .ingredients import key
from .operators import Diagonal, KroneckerPower, KroneckerSumPower, Power
from .sums import Member, Summation
from .text import text


def tangent_name(name: str) -> str:
    """The name of the symbol that stands for the derivative of `name`."""
    return f"∂{name}"


@lru_cache(maxsize=4096)
def differential(formula: Expr, varying: frozenset[str]) -> Expr | None:
    """d(formula) when the ingredients with these keys vary, or None if it does not change."""
    if isinstance(formula, ZeroLike):
        return None
    moving = {s for s in formula.atoms(Symbol, MatrixSymbol) if key(s.name) in varying}
    if not moving:
        return None
    if not formula.is_Matrix:
        return Add(*(formula.diff(s) * Symbol(tangent_name(s.name)) for s in moving))
    if isinstance(formula, MatrixSymbol):
        return MatrixSymbol(tangent_name(formula.name), *formula.shape)

    def or_zero(part: Expr) -> Expr:
        change = differential(part, varying)
        return change if change is not None else part if part is S.Zero else ZeroLike(part)

    if isinstance(formula, Named):
        return named(tangent_name(formula.name), or_zero(formula.definition))
    if isinstance(formula, KroneckerSum | MatAdd):
        return formula.func(*map(or_zero, formula.args))
    if isinstance(formula, ByCase):
        return ByCase(*(Tuple(condition, or_zero(part)) for condition, part in formula.args))
    if isinstance(formula, Blocks):
        return Blocks(*(Tuple(*map(or_zero, row)) for row in formula.args))
    if isinstance(formula, KroneckerProduct | MatMul):
        factors = formula.args
        terms = [
            formula.func(*factors[:position], change, *factors[position + 1 :])
            for position, factor in enumerate(factors)
            if (change := differential(factor, varying)) is not None
        ]
        return add(*terms) if terms else None
    if isinstance(formula, MatrixBase):
        return formula.applyfunc(lambda entry: differential(entry, varying) or S.Zero)
    # These are linear in their first argument.
    first, *others = formula.args
    if isinstance(formula, Member | Summation | Transpose | Diagonal | KroneckerSumPower):
        return formula.func(or_zero(first), *others)
    if isinstance(formula, Inverse):
        return MatMul(-1, formula, or_zero(first), formula)
    if isinstance(formula, KroneckerPower):
        j, count = Symbol("j#", integer=True), formula.count
        term = kron(KroneckerPower(first, j), or_zero(first), KroneckerPower(first, count - 1 - j))
        return add(ZeroLike(formula), Summation(term, j, 0, count - 1))
    if isinstance(formula, Power | MatPow):
        j, count = Symbol("j#", integer=True), others[0]
        term = MatMul(Power(first, j), or_zero(first), Power(first, count - 1 - j))
        return add(Summation(term, j, 0, count - 1), MatMul(-1, Summation(term, j, count, -1)))
    raise InputError(f"kronproof cannot differentiate {text(formula)} in a block or a reward.")
