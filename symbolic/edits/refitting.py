"""The orders of I, e and 0 after an edit, found again from the place of the formula.

Each such order is an unknown, and each place where two sizes must agree is an equation between
products of powers. The result is a proposal: whether it fits is for `shapes` to say.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import combinations, islice, permutations, product
from typing import Any

from sympy import (
    Add,
    Basic,
    Dummy,
    Expr,
    Identity,
    Inverse,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatPow,
    MatrixExpr,
    Mul,
    OneMatrix,
    Piecewise,
    S,
    Symbol,
    Transpose,
    Tuple,
    ZeroMatrix,
    factorint,
)

from ..algebra.cases import parts_of
from ..algebra.shapes import ONE, Shape, Size, as_scalar, times
from ..notation.expressions import Blocks, ByCase, KroneckerSum, Named, eye, ones
from ..notation.operators import Inexact, Power, Scaled
from ..notation.sums import Bound, OrderedProduct, Summation
from ..phase_order.axes import ratio
from .trees import Path, nodes, rebuilt, with_node

OPEN = Symbol("?", integer=True, positive=True)
UNIT, EYE, ONES = eye(1), eye(OPEN), ones(OPEN)

_UNKNOWNS = [Dummy(f"order{number}", integer=True, positive=True) for number in range(200)]
_NUMBERS = {unknown: number for number, unknown in enumerate(_UNKNOWNS)}
Equalities = tuple[tuple[Symbol, Expr], ...]


class _Misfit(Exception):
    pass


def opened(formula: MatrixExpr) -> MatrixExpr:
    """`formula` with each I and e as an author types it, with no order."""
    for path, node in list(nodes(formula)):
        if isinstance(node, Identity | OneMatrix) and node != UNIT:
            formula = with_node(formula, path, _with_orders(node, [OPEN, OPEN]))
    return formula


def _axes(leaf: Basic) -> list[int]:
    """Which of its arguments are orders to be found."""
    if isinstance(leaf, OneMatrix):
        return [int(leaf.rows == 1 and leaf.cols != 1)]
    return list(range(len(leaf.args)))


def _with_orders(leaf: Basic, orders: Sequence[Expr]) -> Basic:
    new = dict(zip(_axes(leaf), orders, strict=False))
    return rebuilt(leaf, [new.get(at, old) for at, old in enumerate(leaf.args)])


@lru_cache(maxsize=4096)
def _size(value: Expr, equalities: Equalities) -> Size:
    value = S(value).xreplace(dict(equalities))
    powers = []
    for factor in Mul.make_args(value.factor() if value.is_Add else value):
        base, exponent = factor.as_base_exp()
        primes = factorint(base).items() if base.is_Integer else [(base, 1)]
        powers += [frozenset({(S(x), (count * exponent).expand())}) for x, count in primes]
    return times(*powers)


@lru_cache(maxsize=8192)
def _put(size: Size, unknown: Expr, value: Size) -> Size:
    exponent = dict(size).get(unknown)
    if exponent is None:
        return size
    return times(size - {(unknown, exponent)}, frozenset((x, n * exponent) for x, n in value))


@lru_cache(maxsize=8192)
def _unknowns(size: Size) -> list[Expr]:
    return sorted((base for base, _ in size if base in _NUMBERS), key=_NUMBERS.__getitem__)


class _Equations:
    def __init__(self, equalities: Equalities) -> None:
        self.equalities = equalities
        self.leaves: list[tuple[Path, Basic, list[Expr]]] = []
        self.typed: dict[Expr, Expr] = {}
        self.solved: dict[Expr, Size] = {}

    def reduced(self, size: Size) -> Size:
        while known := [x for x in _unknowns(size) if x in self.solved]:
            size = _put(size, known[0], self.solved[known[0]])
        return size

    def equal(self, first: Size, *others: Size) -> Size:
        for other in others:
            if first != other and (rest := self.reduced(ratio(first, other))):
                exponents = dict(rest)
                simple = [x for x in _unknowns(rest) if abs(exponents[x]) == 1]
                if not _unknowns(rest):
                    raise _Misfit
                # An order that the author typed is the last to be given up.
                for x in sorted(simple, key=lambda x: self.typed[x] != OPEN)[:1]:
                    known = rest - {(x, exponents[x])}
                    self.solved[x] = ratio(ONE, known) if exponents[x] == 1 else known
        return first

    def _leaf(self, leaf: Basic, path: Path) -> Shape:
        unknowns = _UNKNOWNS[len(self.typed) :][: len(_axes(leaf))]
        if len(unknowns) < len(_axes(leaf)):
            raise _Misfit
        self.typed |= {x: leaf.args[at] for x, at in zip(unknowns, _axes(leaf), strict=True)}
        self.leaves.append((path, leaf, unknowns))
        return self._as_given(_with_orders(leaf, unknowns))

    def _as_given(self, node: Any) -> Shape:
        return _size(node.rows, self.equalities), _size(node.cols, self.equalities)

    def _partition(self, node: Blocks, path: Path) -> Shape:
        cells = {
            (i, j): self.shape(cell, (*path, i, j), keep=True)
            for i, row in enumerate(node.args)
            for j, cell in enumerate(row)
            if cell is not S.Zero
        }
        totals = []
        for side in 0, 1:
            lines = [
                [x[side] for at, x in cells.items() if at[side] == n]
                for n in {x[side] for x in cells}
            ]
            sizes = [self.reduced(self.equal(*line)) for line in lines]
            if any(map(_unknowns, sizes)):
                raise _Misfit
            totals.append(_size(Add(*map(as_scalar, sizes)), ()))
        return totals[0], totals[1]

    def shape(self, node: Any, path: Path, keep: bool = False, factor: bool = False) -> Shape:
        """With `keep`, orders that are given stay. I of order 1 is a number, unless a `factor`."""

        def inner(at: int) -> Shape:
            is_factor = isinstance(node, KroneckerProduct) and not isinstance(node, Scaled)
            return self.shape(node.args[at], (*path, at), keep, is_factor)

        if isinstance(node, Identity | OneMatrix | ZeroMatrix):
            given = OPEN not in node.args and (keep or (node == UNIT and not factor))
            return self._as_given(node) if given else self._leaf(node, path)
        if isinstance(node, Named):
            return inner(1)
        if isinstance(node, Summation):
            return inner(0)
        if isinstance(node, OrderedProduct) and node.body.shape == (node.rows, node.rows):
            return (self.equal(*inner(0), *self._as_given(node)),) * 2
        if isinstance(node, Transpose):
            return inner(0)[::-1]
        if isinstance(node, Inverse | MatPow | Power | Inexact):
            return (self.equal(*inner(0)),) * 2
        if isinstance(node, Blocks):
            return self._partition(node, path)
        if isinstance(node, ByCase) and not any(parts_of(S(x), Piecewise) for x in node.shape):
            parts = [self.shape(x[1], (*path, at, 1), keep) for at, x in enumerate(node.args)]
        elif isinstance(node, MatAdd | MatMul | KroneckerProduct | KroneckerSum):
            parts = [inner(at) for at, part in enumerate(node.args) if part.is_Matrix]
        else:
            return self._as_given(node)
        rows, columns = zip(*parts, strict=True)
        if isinstance(node, MatMul):
            for left, right in zip(columns, rows[1:], strict=False):
                self.equal(left, right)
            return rows[0], columns[-1]
        if isinstance(node, MatAdd | ByCase):
            return self.equal(*rows), self.equal(*columns)
        if isinstance(node, Scaled):
            self.equal(ONE, *parts[0])
        if isinstance(node, KroneckerSum):
            if node.axis is not None:
                return times(rows[0], parts[1][node.axis]), times(columns[0], parts[1][node.axis])
            for part in parts:
                self.equal(*part)
        return times(*rows), times(*columns)


def _is_whole(size: Size) -> bool:
    return not any((x.is_Integer and x < 0) or (-x).is_Symbol for _, x in size)


def _divisors(sizes: Sequence[Size]) -> list[Size]:
    found: dict[Size, None] = {}
    for size in sizes:
        powers = sorted(size, key=str)
        single = [
            x for base, n in powers for x in ([(base, S.One)] * n if n.is_Integer else [(base, n)])
        ]
        for count in range(1, min(len(single), 4) + 1):
            found |= {
                times(*(frozenset([x]) for x in chosen)): None
                for chosen in combinations(single, count)
            }
    return list(found)


def _solutions(equations: _Equations, context: Sequence[Size]) -> Iterator[Mapping[Expr, Size]]:
    general = {x: equations.reduced(frozenset({(x, S.One)})) for x in equations.typed}
    free = [x for x in general if x not in equations.solved]
    typed = {
        x: _size(order, equations.equalities)
        for x, order in equations.typed.items()
        if order != OPEN
    }
    others = _divisors(context) if free else []
    options = [list(dict.fromkeys([*([typed[x]] if x in typed else []), *others])) for x in free]
    for chosen in islice(product(*options), 50):
        pairs = list(zip(free, chosen, strict=True))
        values = {
            x: reduce(lambda s, pair: _put(s, *pair), pairs, size) for x, size in general.items()
        }
        if all(map(_is_whole, values.values())):
            yield {x: size for x, size in values.items() if size != typed.get(x)}


def _cell_by_cell(matrix: Any, shape: tuple[Expr, Expr], equalities: Equalities) -> list[Any]:
    """A block matrix, with one of the terms of its place's order for each row and each column."""
    if isinstance(matrix, Named):
        inner = _cell_by_cell(matrix.definition, shape, equalities)
        return [rebuilt(matrix, [matrix.args[0], x]) for x in inner]
    parts = [Add.make_args(S(x).expand()) for x in shape]
    counts = (len(matrix.args), len(matrix.args[0])) if isinstance(matrix, Blocks) else ()
    if tuple(map(len, parts)) != counts or not 1 < max(counts) <= 3:
        return []
    for heights, widths in product(*map(permutations, parts)):
        cells = [
            [
                ((x,),) if x is S.Zero else refitted((x,), (height, width), equalities)
                for x, width in zip(row, widths, strict=True)
            ]
            for row, height in zip(matrix.args, heights, strict=True)
        ]
        if all(map(all, cells)):
            return [rebuilt(matrix, [Tuple(*(x[0][0] for x in row)) for row in cells])]
    return []


@lru_cache(maxsize=16384)
def refitted(
    sides: tuple[MatrixExpr, ...], shape: tuple[Expr, Expr] | None, equalities: Equalities = ()
) -> tuple[tuple[MatrixExpr, ...], ...]:
    """The ways to give all `sides` one shape, or this one; first with the orders they have."""
    equations = _Equations(equalities)
    place = [(_size(shape[0], equalities), _size(shape[1], equalities))] if shape else []
    try:
        shapes = place + [equations.shape(side, (at,)) for at, side in enumerate(sides)]
        context = [equations.reduced(equations.equal(*x)) for x in zip(*shapes, strict=True)]
    except _Misfit:
        return tuple((x,) for x in _cell_by_cell(sides[0], shape, equalities)) if shape else ()
    found = []
    for changed in islice(_solutions(equations, [x for x in context if not _unknowns(x)]), 6):
        result = list(sides)
        for (at, *path), leaf, unknowns in equations.leaves:
            if any(x in changed for x in unknowns):
                orders = [
                    as_scalar(changed[x]) if x in changed else equations.typed[x] for x in unknowns
                ]
                result[at] = with_node(result[at], (*path,), _with_orders(leaf, orders))
        new = [changed[x[0]] for _, leaf, x in equations.leaves if leaf in (EYE, ONES)]
        idle = new and not any(new)
        # An order outside a sum cannot depend on the sum's index.
        loose = (x for side in result for x in side.free_symbols if x == OPEN or type(x) is Bound)
        if not idle and not any(True for _ in loose):
            found.append(tuple(result))
    return tuple(found)
