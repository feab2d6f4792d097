"""Families such as D_k, and sums and products over an index.

>>> from kronproof.symbolic import Ingredients, indices, orders, text
>>> (a,), (b, k) = orders("a"), indices("b k")
>>> (D,) = Ingredients().arrival_process("D_k", a, over={k: (0, b)})
>>> text(summed(k * D(k), k, 1, b) + D(0))
'Σ_{k=1}^{b} k D_k + D_0'
"""

from dataclasses import dataclass
from typing import Any

from sympy import AtomicExpr, Basic, Expr, MatrixExpr, S, Symbol
from sympy.core.symbol import Str

from ..errors import InputError
from .expressions import Node, Size
from .literal import MatrixSymbol, as_expression, as_matrix


class Bound(Symbol):
    """The index of a sum. Its name ends in '#' and the sum's depth, so no free index equals it."""

    @property
    def letter(self) -> str:
        return self.name.partition("#")[0]


def _depth(expression: Basic) -> int:
    own = [int(expression.name.partition("#")[2])] if isinstance(expression, Bound) else []
    return max([0, *own, *map(_depth, expression.args)])


class Binder(Node):
    """A node whose first argument has the indices `bound`, which mean nothing outside it."""

    @property
    def bound(self) -> frozenset[Bound]:
        raise NotImplementedError

    @property
    def outside(self) -> tuple[Basic, ...]:
        """The arguments, such as the ends of a sum, in which an index is that of another."""
        return self.args[1:]

    @property
    def free_symbols(self) -> set[Basic]:
        inside = self.args[0].free_symbols - self.bound
        return inside.union(*(x.free_symbols for x in self.outside))


class Iterated(Binder):
    """One operation on all the terms `body` for `index` from `low` to `high`."""

    @property
    def bound(self) -> frozenset[Bound]:
        return frozenset([self.index])

    @property
    def outside(self) -> tuple[Basic, ...]:
        return self.args[2:]

    @property
    def body(self) -> MatrixExpr:
        return self.args[0]

    @property
    def index(self) -> Bound:
        return self.args[1]

    @property
    def low(self) -> Expr:
        return self.args[2]

    @property
    def high(self) -> Expr:
        return self.args[3]

    @property
    def infinite(self) -> bool:
        return self.high is S.Infinity

    @property
    def over(self) -> tuple[tuple[Symbol, Expr, Expr | None]]:
        """Its range, as a block gives its own."""
        return ((self.index, self.low, None if self.infinite else self.high),)

    def term(self, at: Size) -> MatrixExpr:
        return self.body.xreplace({self.index: S(at)})


class Summation(Iterated):
    """The sum of the terms, whose upper end may be ∞. An empty sum is 0."""

    def __new__(cls, body: MatrixExpr, index: Symbol, low: Size, high: Size | None) -> "Summation":
        if not isinstance(index, Bound):
            bound = Bound(f"{index.name.rstrip('#')}#{_depth(body) + 1}", integer=True)
            body, index = body.xreplace({index: bound}), bound
        ends = (
            as_expression(S.Infinity if x is None else x, "An end of a sum") for x in (low, high)
        )
        return super().__new__(cls, body, index, *ends)

    @property
    def shape(self) -> tuple[Expr, Expr]:
        rows, columns = (size.xreplace({self.index: self.low}) for size in map(S, self.body.shape))
        return rows, columns

    def _entry(self, i: Expr, j: Expr, **hints: Any) -> Expr:
        return sum((self.term(x)[i, j] for x in range(self.low, self.high + 1)), S.Zero)


class OrderedProduct(Iterated):
    """The product of the terms, with the one for `low` on the left. An empty product is I.

    The terms need not be square, so its last two arguments are its shape.
    """

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.args[4], self.args[5]


class DirectSum(Iterated):
    """The terms, which have one shape, as the blocks of a diagonal."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        count = self.high - self.low + 1
        return count * self.body.rows, count * self.body.cols


def summed(body: MatrixExpr | Expr, index: Symbol, low: Size, high: Size | None) -> MatrixExpr:
    """Σ `body` for `index` from `low` to `high`; None or `sympy.oo` is no upper end."""
    if not isinstance(index, Symbol) or not index.is_integer or index.is_positive:
        raise InputError(f"{index!r} must come from indices().")
    return Summation(as_matrix(body, "The term of a sum"), index, low, high)


def member_name(family: str, letter: str, at: str) -> str:
    """The name of one of a family: ('D_k', 'k', '2') gives 'D_2'."""
    head, _, tail = family.rpartition(letter)
    return f"{head}{at if len(at) == 1 or at.isdigit() else f'{{{at}}}'}{tail}"


class OwnIndex(AtomicExpr):
    """A family's index in the shape of its symbol, which no replacement of indices touches."""

    is_integer = is_commutative = True
    is_number = False


class Member(Node):
    """The matrix of the family `symbol` at the index `at`. It has no value outside the range."""

    @property
    def symbol(self) -> MatrixSymbol:
        return self.args[0]

    @property
    def at(self) -> Expr:
        return self.args[1]

    @property
    def low(self) -> Expr:
        return self.args[2]

    @property
    def high(self) -> Expr:
        return self.args[3]

    @property
    def letter(self) -> str:
        """The letter in the family's name for which the index stands."""
        return self.args[4].name

    @property
    def shape(self) -> tuple[Expr, Expr]:
        rows, columns = (x.xreplace({OwnIndex(): self.at}) for x in self.symbol.shape)
        return rows, columns

    def name_at(self, at: str) -> str:
        return member_name(self.symbol.name, self.letter, at)

    def moved(self, at: Size) -> "Member":
        return Member(self.symbol, S(at), *self.args[2:])

    def _entry(self, i: Expr, j: Expr, **hints: Any) -> Expr:
        return MatrixSymbol(self.name_at(str(self.at)), *self.shape)[i, j]


@dataclass(frozen=True)
class MatrixFamily:
    """A matrix for each `index` from `low` to `high`. Call it for one: D(k)."""

    symbol: MatrixSymbol
    index: Symbol
    low: Expr
    high: Expr

    @property
    def name(self) -> str:
        return self.symbol.name

    def __str__(self) -> str:
        return self.name

    def name_at(self, at: int) -> str:
        return member_name(self.name, self.index.name, str(at))

    def __call__(self, at: Size) -> Member:
        place = as_expression(at, f"The index of {self.name}")
        return Member(self.symbol, place, self.low, self.high, Str(self.index.name))
