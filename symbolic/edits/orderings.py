"""The other orders in which the factors of a Kronecker product or sum could stand."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, permutations
from typing import TypeVar

from sympy import Basic, Identity, KroneckerProduct, MatrixExpr, Mul, OneMatrix

from ..notation.expressions import KroneckerSum, eye, ones
from ..notation.operators import Scaled
from .trees import rebuilt

Item = TypeVar("Item")


def is_kronecker(node: Basic) -> bool:
    return isinstance(node, KroneckerProduct | KroneckerSum) and not isinstance(node, Scaled)


def factors(node: MatrixExpr) -> list[MatrixExpr]:
    """The factors of a Kronecker product, or the terms of a Kronecker sum, however bracketed."""
    return [
        x for part in node.args for x in (factors(part) if type(part) is type(node) else [part])
    ]


def joined(like: MatrixExpr, parts: Sequence[MatrixExpr]) -> MatrixExpr:
    """The Kronecker product or sum of `parts`, whichever `like` is."""
    if isinstance(like, KroneckerSum):
        return reduce(lambda left, right: rebuilt(like, [left, right]), parts)
    return rebuilt(like, parts)


def without(items: Sequence[Item]) -> Iterator[list[Item]]:
    return ([*items[:at], *items[at + 1 :]] for at in range(len(items)))


def swaps(items: Sequence[Item]) -> Iterator[tuple[Item, ...]]:
    """Each two neighbours exchanged."""
    for at in range(len(items) - 1):
        yield (*items[:at], items[at + 1], items[at], *items[at + 2 :])


def _orders(items: Sequence[Item]) -> Iterator[tuple[Item, ...]]:
    """The nearest first: two exchanged, one moved, and then, of a few, every order."""
    yield from swaps(items)
    for a, b in combinations(range(len(items)), 2):
        head, between, tail = items[:a], items[a + 1 : b], items[b + 1 :]
        yield (*head, items[b], *between, items[a], *tail)
        yield (*head, *between, items[b], items[a], *tail)
        yield (*head, items[b], items[a], *between, *tail)
    yield from permutations(items) if len(items) <= 4 else ()


def _halves(factor: MatrixExpr) -> Iterator[tuple[MatrixExpr, MatrixExpr]]:
    """I or e of a composite order, as two factors."""
    if isinstance(factor, Identity) or (isinstance(factor, OneMatrix) and factor.cols == 1):
        make, orders = eye if isinstance(factor, Identity) else ones, Mul.make_args(factor.rows)
        orders = [x for order in orders for x in _repeated(order)]
        for count in range(1, len(orders)):
            for chosen in combinations(orders, count):
                yield make(Mul(*chosen)), make(factor.rows / Mul(*chosen))


def _repeated(order: Basic) -> list[Basic]:
    base, exponent = order.as_base_exp()
    return [base] * int(exponent) if exponent in (2, 3) else [order]


def reordered(node: MatrixExpr, *, split: bool = False) -> Iterator[MatrixExpr]:
    """`node` in other orders. With `split`, those in which a share of one I or e has moved."""
    parts = factors(node)
    if not split:
        found = list(_orders(parts))
    else:
        found = [
            (*rest[:to], moved, *rest[to:])
            for at, factor in enumerate(parts)
            for moved, kept in (_halves(factor) if isinstance(node, KroneckerProduct) else ())
            for rest in [(*parts[:at], kept, *parts[at + 1 :])]
            for to in range(len(rest) + 1)
            if to not in (at, at + 1)
        ]
    return (joined(node, order) for order in dict.fromkeys(found) if order != tuple(parts))
