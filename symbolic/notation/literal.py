"""SymPy's matrix expressions, with operators that keep a formula as it was typed.

SymPy's own operators simplify: A·I becomes A whatever the order of I, and Q⁻¹Q becomes I whether
or not Q has an inverse. A proof would then be about another formula than the one written.
"""

from functools import singledispatch
from numbers import Rational as Ratio
from typing import Any

import sympy
from sympy import Basic, Integer, MatrixExpr, Rational, S

from ..errors import InputError, ShapeError


def as_expression(value: Any, role: str) -> Any:
    """`value` as a SymPy object. Text is refused, because SymPy would evaluate it."""
    if isinstance(value, Ratio) and not isinstance(value, bool):
        return Rational(int(value.numerator), int(value.denominator))
    if hasattr(value, "as_immutable") and not isinstance(value, Basic):
        return value.as_immutable()
    if isinstance(value, Basic):
        return value
    advice = " Write a float as sympy.Rational." * isinstance(value, float)
    raise InputError(f"{role} must be a SymPy expression or a whole number, not {value!r}.{advice}")


def as_matrix(value: Any, role: str) -> MatrixExpr:
    """`value` as a matrix expression; a scalar is a matrix of order 1."""
    expression = as_expression(value, role)
    if not isinstance(expression, MatrixExpr):
        return Identity(1) * expression
    entries = expression if isinstance(expression, sympy.MatrixBase) else ()
    if isinstance(expression, sympy.BlockMatrix) or any(entry.is_Matrix for entry in entries):
        raise InputError(f"{role} is a matrix of matrices. Build it with kronproof's blocks().")
    return expression


def built(kind: type, *arguments: Basic) -> MatrixExpr:
    try:
        return kind(*arguments)
    except sympy.ShapeError:
        shapes = " and ".join(f"{x.rows} × {x.cols}" for x in arguments if x.is_Matrix)
        raise ShapeError(f"The shapes {shapes} do not fit in a {kind.__name__}.") from None


def _sum(*operands: Any) -> MatrixExpr:
    given = [as_expression(x, "A term") for x in operands]
    matrices = [as_matrix(x, "A term") for x in given if x is not S.Zero]
    terms = [term for x in matrices for term in (x.args if x.is_MatAdd else [x])]
    return built(MatAdd, *terms) if len(terms) > 1 else terms[0]


def _product(*operands: Any) -> MatrixExpr:
    given = [as_expression(x, "A factor") for x in operands]
    factors = [part for x in given for part in (x.args if isinstance(x, sympy.MatMul) else [x])]
    scalars = [x for x in factors if not x.is_Matrix]
    if not all(isinstance(x, sympy.Expr) and x.is_commutative for x in scalars):
        raise InputError(f"Of the factors {scalars}, one is no scalar and no supported matrix.")
    scalar = sympy.Mul(*scalars)
    parts = [scalar] * (scalar != 1) + [as_matrix(x, "A factor") for x in factors if x.is_Matrix]
    return built(MatMul, *parts) if len(parts) > 1 else parts[0]


@singledispatch
def raised(exponent: Any, base: MatrixExpr) -> MatrixExpr:
    """A power that is not written out as a product. operators.py has its node."""
    raise InputError(f"A matrix power must be a whole number, not {exponent}.")


class Literal:
    """The operators. Their priority makes them the ones used beside any other SymPy object."""

    __slots__ = ()
    _op_priority = 12.0
    # NumPy's numbers then leave the operation to these methods.
    __array_ufunc__ = None

    @classmethod
    def _check_dim(cls, size: Any) -> None:
        """SymPy can take milliseconds to see that a product of orders is a count."""
        if not all(
            x.is_Symbol and x.is_integer and x.is_positive for x in sympy.Mul.make_args(size)
        ):
            MatrixExpr._check_dim(size)

    def __add__(self, other: Any) -> Any:
        return _sum(self, other)

    def __radd__(self, other: Any) -> Any:
        return _sum(other, self)

    def __neg__(self) -> Any:
        return _product(-1, self)

    def __sub__(self, other: Any) -> Any:
        return _sum(self, _product(-1, other))

    def __rsub__(self, other: Any) -> Any:
        return _sum(other, -self)

    def __mul__(self, other: Any) -> Any:
        return _product(self, other)

    def __rmul__(self, other: Any) -> Any:
        return _product(other, self)

    __matmul__, __rmatmul__ = __mul__, __rmul__

    def __pow__(self, exponent: Any) -> Any:
        count = as_expression(exponent, "A matrix power")
        if not isinstance(count, Integer) or not 0 < abs(count) <= 100:
            return raised(count, self)
        return _product(*[self if count > 0 else built(Inverse, self)] * abs(int(count)))

    def transpose(self) -> Any:
        return built(Transpose, self)

    def inverse(self) -> Any:
        return built(Inverse, self)


class MatrixSymbol(Literal, sympy.MatrixSymbol):
    pass


class Identity(Literal, sympy.Identity):
    pass


class OneMatrix(Literal, sympy.OneMatrix):
    @property
    def is_Identity(self) -> bool:
        """SymPy would first try to solve for the orders."""
        return self.shape == (1, 1)


class ZeroMatrix(Literal, sympy.ZeroMatrix):
    pass


class MatAdd(Literal, sympy.MatAdd):
    pass


class MatMul(Literal, sympy.MatMul):
    pass


class Transpose(Literal, sympy.Transpose):
    pass


class Inverse(Literal, sympy.Inverse):
    pass


class KroneckerProduct(Literal, sympy.KroneckerProduct):
    def __new__(cls, *factors: MatrixExpr) -> "KroneckerProduct":
        return Basic.__new__(cls, *factors)
