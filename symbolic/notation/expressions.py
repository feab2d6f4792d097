"""Kronecker helpers, and the few SymPy matrix expressions that SymPy lacks.

>>> from sympy import MatrixSymbol
>>> m, t = orders("m t")
>>> T, L = MatrixSymbol("T", m, m), MatrixSymbol("L", t, t)
>>> kron(kron_sum(T, L), ones(2)).shape
(2*m*t, m*t)
>>> explicit(kron_sum(T, L), {m: 1, t: 2})
Matrix([
[L[0, 0] + T[0, 0],           L[0, 1]],
[          L[1, 0], L[1, 1] + T[0, 0]]])
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

from sympy import (
    Basic,
    Expr,
    ImmutableMatrix,
    Integer,
    MatrixExpr,
    Piecewise,
    S,
    Symbol,
    Tuple,
)
from sympy.core.symbol import Str
from sympy.logic.boolalg import Boolean

from ..display import printed
from ..errors import InputError, ShapeError
from .literal import (
    Identity,
    KroneckerProduct,
    Literal,
    MatAdd,
    OneMatrix,
    ZeroMatrix,
    as_expression,
    as_matrix,
    built,
)

Size: TypeAlias = Expr | int

_text = partial(printed, "text")


def orders(names: str) -> tuple[Symbol, ...]:
    """Symbols for matrix orders, which stand for every positive integer."""
    return tuple(Symbol(name, integer=True, positive=True) for name in names.split())


def indices(names: str) -> tuple[Symbol, ...]:
    """Symbols for whole numbers that count: a capacity, a level, a queue length."""
    return tuple(Symbol(name, integer=True) for name in names.split())


def is_index(symbol: Basic) -> bool:
    """Whether this is a size or an index, as against an order or an ingredient."""
    return bool(isinstance(symbol, Symbol) and symbol.is_integer and not symbol.is_positive)


class Node(Literal, MatrixExpr):
    """Base of the expressions defined here, which SymPy must leave as they were typed."""

    def __new__(cls, *args: Basic) -> "Node":
        return Basic.__new__(cls, *args)

    @property
    def axis(self) -> int | None:
        """See `vector_axis`."""
        return _axis_by_shape(self)

    def doit(self, **hints: Any) -> "Node":
        return self

    def _sympystr(self, printer: Any) -> str:
        return printed("text", self)

    def _latex(self, printer: Any) -> str:
        tex = printed("inline", self)
        return f"({tex})" if isinstance(self, KroneckerSum | ByCase) else tex

    def _repr_latex_(self) -> str:
        return printed("notebook", self)


class Named(Node):
    """A formula with a name of its own, such as H_C."""

    @property
    def name(self) -> str:
        return self.args[0].name

    @property
    def definition(self) -> MatrixExpr:
        return self.args[1]

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.definition.shape

    @property
    def axis(self) -> int | None:
        return vector_axis(self.definition)

    def _entry(self, i: Expr, j: Expr, **hints: Any) -> Expr:
        return self.definition[i, j]


def vector_axis(matrix: MatrixExpr) -> int | None:
    """0 for a column or a Kronecker sum of columns, 1 likewise for rows, and otherwise None."""
    return matrix.axis if isinstance(matrix, Node) else _axis_by_shape(matrix)


def _axis_by_shape(matrix: MatrixExpr) -> int | None:
    return {(False, True): 0, (True, False): 1}.get((matrix.rows == 1, matrix.cols == 1))


class KroneckerSum(Node):
    """A ⊕ B = A ⊗ I + I ⊗ B, for squares, or for columns or rows over equally many phases."""

    @property
    def axis(self) -> int | None:
        left, right = map(vector_axis, self.args)
        return left if left == right else None

    @property
    def definition(self) -> MatrixExpr:
        left, right = self.args
        first, second = (eye(term.shape[self.axis or 0]) for term in self.args)
        return Basic.__new__(MatAdd, kron(left, second), kron(first, right))

    @property
    def shape(self) -> tuple[Expr, Expr]:
        left, right = self.args
        order = right.shape[self.axis or 0]
        return left.rows * order, left.cols * order

    def _entry(self, i: Expr, j: Expr, **hints: Any) -> Expr:
        return self.definition[i, j]


class ZeroLike(Node):
    """A zero matrix with the shape of its argument."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.args[0].shape

    def _entry(self, i: Expr, j: Expr, **hints: Any) -> Expr:
        return S.Zero


class ByCase(Node):
    """I_{c1} A1 + I_{c2} A2 + ...: the one matrix whose condition holds. Shapes may differ."""

    def __new__(cls, *branches: Tuple) -> MatrixExpr:
        possible = [branch for branch in branches if branch[0] is not S.false]
        if len(possible) == 1 and possible[0][0] is S.true:
            return possible[0][1]
        return Basic.__new__(cls, *branches)

    @property
    def shape(self) -> tuple[Expr, Expr]:
        def size(axis: int) -> Expr:
            sizes = [(matrix.shape[axis], condition) for condition, matrix in self.args]
            if len({size for size, _ in sizes}) == 1:
                return sizes[0][0]
            return Piecewise(*sizes, evaluate=False)

        return size(0), size(1)


class Blocks(Node):
    """A block matrix. `args` are its rows; an entry 0 takes its size from its row and column."""

    def _sizes(self, lines: Any, axis: int) -> tuple[Expr, ...]:
        return tuple(next(b.shape[axis] for b in line if b is not S.Zero) for line in lines)

    @property
    def heights(self) -> tuple[Expr, ...]:
        return self._sizes(self.args, 0)

    @property
    def widths(self) -> tuple[Expr, ...]:
        return self._sizes(zip(*self.args, strict=True), 1)

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return sum(self.heights), sum(self.widths)

    def _entry(self, i: Expr, j: Expr, **hints: Any) -> Expr:
        def locate(index: Expr, sizes: Sequence[Expr]) -> tuple[int, Expr]:
            part = 0
            while index >= sizes[part]:
                index, part = index - sizes[part], part + 1
            return part, index

        (row, i), (column, j) = locate(i, self.heights), locate(j, self.widths)
        block = self.args[row][column]
        return block if block is S.Zero else block[i, j]


def named(name: str, definition: MatrixExpr) -> MatrixExpr:
    """Give a formula a name, by which proofs and LaTeX refer to it."""
    return Named(Str(name), as_matrix(definition, name))


def eye(order: Size) -> MatrixExpr:
    """I, the identity matrix."""
    return Identity(as_expression(order, "The order of eye"))


def ones(order: Size) -> MatrixExpr:
    """e, the column of ones."""
    return OneMatrix(as_expression(order, "The order of ones"), 1)


def zeros(rows: Size, columns: Size) -> MatrixExpr:
    """The zero matrix."""
    return ZeroMatrix(*(as_expression(size, "A size of zeros") for size in (rows, columns)))


def zeros_like(matrix: MatrixExpr) -> MatrixExpr:
    """The zero matrix with the shape of `matrix`."""
    return ZeroLike(as_matrix(matrix, "The argument of zeros_like"))


def kron(first: MatrixExpr, *others: MatrixExpr) -> MatrixExpr:
    """A ⊗ B ⊗ ..."""
    factors = [as_matrix(factor, "A factor of kron") for factor in (first, *others)]
    return KroneckerProduct(*factors) if others else factors[0]


def kron_sum(first: MatrixExpr, *others: MatrixExpr) -> MatrixExpr:
    """A ⊕ B ⊕ ..., where A ⊕ B = A ⊗ I + I ⊗ B. Columns alone, or rows alone, will do too."""
    total = as_matrix(first, "A term of kron_sum")
    for term in others:
        total = KroneckerSum(total, as_matrix(term, "A term of kron_sum"))
        left, right = total.args
        if total.axis is None:
            misfits = [x.rows - x.cols for x in total.args]
        else:
            misfits = [left.rows * right.cols - left.cols * right.rows]
        if not all(map(_may_vanish, misfits)):
            shapes = " and ".join(" × ".join(map(_text, x.shape)) for x in total.args)
            raise ShapeError(
                f"kron_sum takes square matrices, or columns or rows of one length, not {shapes}."
            )
    return total


def add(first: MatrixExpr, *others: MatrixExpr) -> MatrixExpr:
    """A + B + ..., for terms of any origin."""
    terms = [as_matrix(term, "A term of add") for term in (first, *others)]
    return built(MatAdd, *terms) if others else terms[0]


def as_condition(given: Any) -> Boolean:
    """A condition on whole numbers. Python's == and != give a plain truth value instead."""
    if isinstance(given, bool) or given is S.false:
        raise InputError(
            f"This condition is always {given}. For i == K write sympy.Eq(i, K), and for i != K "
            "write sympy.Ne(i, K)."
        )
    condition = as_expression(given, "A condition")
    if not isinstance(condition, Boolean) or condition.is_Symbol:
        raise InputError(f"{condition} is no condition. Write one such as i < K.")
    if not all(x.is_integer and not x.is_positive for x in condition.free_symbols):
        raise InputError(f"The condition {condition} may use only symbols from indices().")
    return condition


def by_case(*branches: tuple[Boolean, MatrixExpr]) -> MatrixExpr:
    """A sum of indicator functions, from (condition, matrix) pairs of which exactly one holds."""
    return ByCase(
        *(
            Tuple(as_condition(condition), as_matrix(matrix, "A case"))
            for condition, matrix in branches
        )
    )


def blocks(rows: Sequence[Sequence[MatrixExpr | int]]) -> MatrixExpr:
    """Assemble a block matrix from its rows. An entry 0 takes its size from its neighbours.

    >>> m, t = orders("m t")
    >>> blocks([[eye(m), 0], [zeros(t, m), eye(t)]]).shape
    (m + t, m + t)
    """
    grid = [[as_expression(block, "A block") for block in row] for row in rows]
    grid = [[b if b is S.Zero else as_matrix(b, "A block") for b in row] for row in grid]
    if len({len(row) for row in grid}) != 1 or not grid[0]:
        raise ShapeError("Each row of a block matrix needs the same number of blocks, at least 1.")
    matrix = Blocks(*(Tuple(*row) for row in grid))
    check_partition(matrix, lambda a, b: _may_vanish(a - b))
    return matrix


def _may_vanish(size: Expr) -> bool:
    """A size with an index is judged later, in each case of the block that it stands in."""
    return S(size).expand() == 0 or any(not symbol.is_positive for symbol in size.free_symbols)


def check_partition(matrix: Blocks, same: Any) -> None:
    """Raise ShapeError, naming the block, unless `same(a, b)` holds along rows and columns."""
    cells = [
        ((i, j), block)
        for i, row in enumerate(matrix.args, 1)
        for j, block in enumerate(row, 1)
        if block is not S.Zero
    ]
    for axis, noun in enumerate(("row", "column")):
        first: dict[int, tuple[tuple[int, int], MatrixExpr]] = {}
        for place, block in cells:
            other_place, other = first.setdefault(place[axis], (place, block))
            if other is not block and not same(block.shape[axis], other.shape[axis]):
                raise ShapeError(
                    f"Block {place}, {_text(block, sizes=True)}, has {_text(block.shape[axis])} "
                    f"{noun}s; block {other_place}, {_text(other, sizes=True)}, has "
                    f"{_text(other.shape[axis])}."
                )
        if len(first) < len(matrix.args[0] if axis else matrix.args):
            raise ShapeError(
                f"A block {noun} holds only 0, so its size is unknown. Use zeros or zeros_like."
            )


def explicit(expression: MatrixExpr, sizes: Mapping[Symbol, int]) -> ImmutableMatrix:
    """The entries of a formula, given a number for each of its orders and indices."""
    fixed = expression.xreplace({symbol: Integer(size) for symbol, size in sizes.items()})
    if missing := {x for x in fixed.atoms(Symbol) if x.is_integer and type(x) is Symbol}:
        raise InputError(f"Give a number for {', '.join(sorted(map(str, missing)))}.")
    return fixed.as_explicit().doit()
