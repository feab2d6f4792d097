"""Formulas put together as an author would type them, whether or not their parts fit."""

from typing import Any

from sympy import (
    Basic,
    KroneckerProduct,
    MatAdd,
    MatMul,
    Mul,
    S,
)

from ..notation import literal
from ..notation.expressions import KroneckerSum, eye
from ..notation.operators import Scaled
from .orderings import factors, is_kronecker
from .refitting import OPEN, UNIT
from .stock import unsigned
from .trees import rebuilt


def node_of(kind: type, *arguments: Basic) -> Any:
    return (
        arguments[0] if len(arguments) == 1 and kind in _LISTS else Basic.__new__(kind, *arguments)
    )


_LISTS = (literal.MatAdd, literal.MatMul, literal.KroneckerProduct)


def product(*parts: Any) -> Any:
    """The parts side by side, with their scalars in front."""
    flat = [x for part in parts for x in (part.args if isinstance(part, MatMul) else [part])]
    weight = Mul(*(x for x in flat if not x.is_Matrix))
    matrices = [x for x in flat if x.is_Matrix and x != UNIT] or [UNIT]
    return node_of(literal.MatMul, *[weight] * (weight != 1), *matrices)


def total(*parts: Any) -> Any:
    return node_of(
        literal.MatAdd, *(x for y in parts for x in (y.args if isinstance(y, MatAdd) else [y]))
    )


def negated(node: Any) -> Any:
    if isinstance(node, Scaled) and node.args[0] != unsigned(node.args[0]):
        return rebuilt(node, [negated(node.args[0]), node.args[1]])
    return product(S.NegativeOne, node) if node.is_Matrix else -node


def kronecker(*parts: Any) -> Any:
    flat = (
        factors(x) if isinstance(x, KroneckerProduct) and is_kronecker(x) else [x] for x in parts
    )
    found = [x for part in flat for x in part]
    if len(found) > 1 and all(x.is_Identity and x.rows != OPEN for x in found):
        return eye(Mul(*(x.rows for x in found)))
    return node_of(literal.KroneckerProduct, *found)


def kronecker_sum(first: Any, *others: Any) -> Any:
    for other in others:
        first = node_of(KroneckerSum, first, other)
    return first


def is_number(node: Any) -> bool:
    """Whether this matrix is 1 × 1 in any place."""
    return node.shape == (1, 1)


def scaled(weight: Any, node: Any) -> Any:
    if not weight.is_Matrix or is_number(node):
        return product(weight, node)
    return node_of(Scaled, weight, node)


def inverse(node: Any) -> Any:
    return Basic.__new__(literal.Inverse, node, S.NegativeOne)
