"""A formula as scalars that vary from place to place, times matrices that do not.

A + iθB is 1 × A + i × θB, so B is evaluated once however many levels there are. An index may also
decide what a matrix is, as in a size, a case or an inverse. Those expressions are the formula's
parameters, and the matrices are the same wherever the parameters are.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import sympy
from sympy import S
from sympy.logic.boolalg import Boolean

from ...symbolic.notation.expressions import Blocks, KroneckerSum, Named, is_index
from ...symbolic.notation.literal import as_matrix
from ...symbolic.notation.sums import Bound
from .evaluate import Evaluator

# The factors of a weight: scalars, and matrices of order 1. The empty product is 1.
Factors = tuple[Any, ...]
Terms = dict[Factors, Any]

_LINEAR = (sympy.MatAdd, sympy.MatMul, sympy.KroneckerProduct, KroneckerSum, sympy.Transpose)


@lru_cache(maxsize=8192)
def symbols_in(formula: Any) -> frozenset[Any]:
    """Its symbols, also those of its orders and those that a sum binds."""
    if formula.is_Symbol:
        return frozenset([formula])
    return frozenset().union(*map(symbols_in, formula.args))


@lru_cache(maxsize=8192)
def varies(formula: Any, names: frozenset[str]) -> bool:
    return any(is_index(x) and x.name in names for x in symbols_in(formula))


def _is_scalar(node: Any) -> bool:
    return isinstance(node, sympy.Expr) and not node.is_Matrix


@lru_cache(maxsize=8192)
def _parts(node: Any) -> tuple[Any, ...] | None:
    """What the node is a sum or a product of, if it is one."""
    if isinstance(node, Named):
        return (node.definition,)
    if isinstance(node, Blocks):
        return tuple(cell for row in node.args for cell in row if cell is not S.Zero)
    if isinstance(node, _LINEAR):
        return node.args
    # A sum of indices alone stays whole, so that 1 - i/K is exact and has one sign.
    if node.is_Mul or (node.is_Add and not all(x.is_integer for x in symbols_in(node))):
        return node.args
    return None


def _is_weight(node: Any) -> bool:
    return _is_scalar(node) or (
        isinstance(node, sympy.Inverse | sympy.MatrixBase) and node.shape == (1, 1)
    )


@lru_cache(maxsize=8192)
def _has_weights(node: Any, names: frozenset[str]) -> bool:
    if not varies(node, names):
        return False
    parts = _parts(node)
    return _is_weight(node) if parts is None else any(_has_weights(x, names) for x in parts)


@lru_cache(maxsize=8192)
def parameters(node: Any, names: frozenset[str], known: frozenset[str]) -> frozenset[Any]:
    """The expressions in the indices `names` that decide the matrices. `known` has all names."""
    if not varies(node, names):
        return frozenset()
    if (parts := _parts(node)) is not None:
        return frozenset().union(*(parameters(part, names, known) for part in parts))
    return frozenset() if _is_weight(node) else _scalars(node, names, known)


def _scalars(node: Any, names: frozenset[str], known: frozenset[str]) -> frozenset[Any]:
    if not varies(node, names):
        return frozenset()
    if isinstance(node, Boolean) or _is_scalar(node):
        symbols = symbols_in(node)
        if node.is_Symbol or all(is_index(x) and x.name in known for x in symbols):
            return frozenset([node])
    return frozenset().union(*(_scalars(part, names, known) for part in node.args))


@lru_cache(maxsize=8192)
def index_sums(node: Any, names: frozenset[str]) -> frozenset[Any]:
    """The largest sums of indices through which `names` enter, as i - j + 1 does in b_{i-j+1}."""
    if not varies(node, names):
        return frozenset()
    terms = (x.as_coeff_Mul()[1] for x in sympy.Add.make_args(node)) if node.is_Add else [node]
    if node.is_Symbol or all(
        x is S.One or (is_index(x) and not isinstance(x, Bound)) for x in terms
    ):
        return frozenset([node])
    return frozenset().union(*(index_sums(part, names) for part in node.args))


def separated(
    node: Any, names: frozenset[str], evaluate: Evaluator, point: Mapping[str, int]
) -> Terms:
    """A matrix for each weight, wherever the parameters are as at `point`."""
    algebra = evaluate.algebra
    if not _has_weights(node, names):
        return {(): evaluate(as_matrix(node, "A factor"), point)}
    if (parts := _parts(node)) is None:
        return {(node,): algebra.eye(1)}
    split = [separated(part, names, evaluate, point) for part in parts]
    if isinstance(node, sympy.Transpose):
        return {weight: matrix.T for weight, matrix in split[0].items()}
    if isinstance(node, Blocks):
        return _linear(lambda *cells: algebra.blocks(*_grid(node, cells)), split, algebra)
    if isinstance(node, KroneckerSum | sympy.MatAdd) or node.is_Add:
        operation = algebra.kron_sum if isinstance(node, KroneckerSum) else algebra.add
        return _linear(operation, split, algebra)
    if isinstance(node, sympy.MatMul):
        matrices = [terms for part, terms in zip(parts, split, strict=True) if part.is_Matrix]
        split = [terms for part, terms in zip(parts, split, strict=True) if not part.is_Matrix]
        split.append(_product(algebra.multiply, matrices, algebra))
    return _product(algebra.kron, split, algebra)


def _grid(matrix: Blocks, cells: Any) -> list[list[Any]]:
    rest = iter(cells)
    return [[None if cell is S.Zero else next(rest) for cell in row] for row in matrix.args]


def _linear(operation: Callable[..., Any], split: list[Terms], algebra: Any) -> Terms:
    zeros = [algebra.zeros(*next(iter(terms.values())).shape) for terms in split]
    return {
        weight: operation(*(x.get(weight, zero) for x, zero in zip(split, zeros, strict=True)))
        for weight in dict.fromkeys(weight for terms in split for weight in terms)
    }


def _product(operation: Callable[..., Any], split: list[Terms], algebra: Any) -> Terms:
    def times(left: Terms, right: Terms) -> Terms:
        terms: Terms = {}
        for first, a in left.items():
            for second, b in right.items():
                weight, matrix = tuple(sorted(first + second, key=hash)), operation(a, b)
                terms[weight] = algebra.add(terms[weight], matrix) if weight in terms else matrix
        return terms

    return reduce(times, split)
