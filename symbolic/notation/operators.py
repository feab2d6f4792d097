"""Powers with a symbolic exponent, and the other operations on one matrix.

>>> from kronproof.symbolic import Ingredients, indices, orders, text
>>> (m,), (i,) = orders("m"), indices("i")
>>> beta, S, S0 = Ingredients().phase_type("beta", "S", m)
>>> text(kron_sum_power(S0, i)), kron_sum_power(S0, i).shape
('(S^0)^{⊕i}', (m**i, m**(i - 1)))
"""

from typing import Any

from sympy import Expr, Integer, MatrixExpr, S

from ..errors import InputError, ShapeError
from .expressions import Node, Size, eye, kron, kron_sum, vector_axis, zeros
from .literal import KroneckerProduct, Literal, as_expression, as_matrix, raised


class Scaled(KroneckerProduct):
    """A 1 × 1 matrix times any matrix. It is their Kronecker product, and is shown as a product."""


class Repeated(Node):
    """`base`, taken `count` times."""

    def __new__(cls, base: MatrixExpr, count: Size) -> "Repeated":
        return super().__new__(cls, base, as_expression(count, "An exponent"))

    @property
    def base(self) -> MatrixExpr:
        return self.args[0]

    @property
    def count(self) -> Expr:
        return self.args[1]

    def written_out(self, count: int) -> MatrixExpr:
        raise NotImplementedError

    def _entry(self, i: Expr, j: Expr, **hints: Any) -> Expr:
        return self.written_out(int(self.count))[i, j]


class Power(Repeated):
    """A^n for a whole n of either sign."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.base.shape

    def written_out(self, count: int) -> MatrixExpr:
        return Literal.__pow__(self.base, count) if count else eye(self.base.rows)


@raised.register(Expr)
def _symbolic_power(exponent: Expr, base: MatrixExpr) -> MatrixExpr:
    return Power(base, exponent if exponent.is_Integer else _count(exponent, "A matrix power"))


class KroneckerPower(Repeated):
    """X^{⊗n}, which is 1 at n = 0."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.base.rows**self.count, self.base.cols**self.count

    def written_out(self, count: int) -> MatrixExpr:
        return kron(*[self.base] * count) if count else eye(1)


class KroneckerSumPower(Repeated):
    """X^{⊕n} = Σ I ⊗ X ⊗ I over the n places, for a square, a column or a row. It is 0 at n = 0."""

    @property
    def axis(self) -> int | None:
        return vector_axis(self.base)

    @property
    def shape(self) -> tuple[Expr, Expr]:
        rows, columns = self.base.shape
        if self.count == 0:
            return S.One, S.One
        others = (columns if self.axis == 1 else rows) ** (self.count - 1)
        return (rows * others).powsimp(), (columns * others).powsimp()

    def written_out(self, count: int) -> MatrixExpr:
        return kron_sum(*[self.base] * count) if count else zeros(1, 1)


class Inexact(Node):
    """A function of its first argument whose value is in general no fraction."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.args[0].shape


class Exponential(Inexact):
    """exp(A)."""


class Root(Inexact):
    """The root, of the degree in its second argument, of a 1 × 1 matrix that is at least 0."""


class Logarithm(Inexact):
    """The natural logarithm of a 1 × 1 matrix that is above 0."""


class Diagonal(Node):
    """The diagonal matrix with the entries of a column or a row."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        order = self.args[0].rows * self.args[0].cols
        return order, order

    def _entry(self, i: Expr, j: Expr, **hints: Any) -> Expr:
        vector = self.args[0]
        return S.Zero if i != j else vector[i, 0] if vector.cols == 1 else vector[0, i]


def _count(count: Size, role: str) -> Expr:
    number = as_expression(count, role)
    if not all(symbol.is_integer for symbol in number.free_symbols) or number.is_integer is False:
        raise InputError(f"{role} must be a whole number, in terms of sizes and indices.")
    if isinstance(number, Integer) and number < 0:
        raise InputError(f"{role} must be at least 0, not {number}.")
    return number


def kron_power(matrix: MatrixExpr, count: Size) -> MatrixExpr:
    """X ⊗ ... ⊗ X with `count` factors, which may be symbolic."""
    role = "The count of kron_power"
    return KroneckerPower(as_matrix(matrix, "The matrix of kron_power"), _count(count, role))


def kron_sum_power(matrix: MatrixExpr, count: Size) -> MatrixExpr:
    """X ⊕ ... ⊕ X with `count` terms, which may be symbolic. X is square, a column or a row."""
    base = as_matrix(matrix, "The matrix of kron_sum_power")
    kron_sum(base, base)
    return KroneckerSumPower(base, _count(count, "The count of kron_sum_power"))


def expm(matrix: MatrixExpr) -> MatrixExpr:
    """The matrix exponential."""
    return Exponential(as_matrix(matrix, "The argument of expm"))


def diag(vector: MatrixExpr) -> MatrixExpr:
    """The diagonal matrix with the entries of a column or a row."""
    entries = as_matrix(vector, "The argument of diag")
    if 1 not in entries.shape:
        raise ShapeError(f"diag takes a column or a row, not {entries.rows} × {entries.cols}.")
    return Diagonal(entries)
