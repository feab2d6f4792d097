"""Exact instances: whole orders, and rational ingredients that satisfy every assumption."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, count, islice
from random import Random
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from ..numeric.evaluation.algebras import Exact
from ..numeric.evaluation.evaluate import Evaluator
from ..numeric.evaluation.sparse import SparseMatrix
from ..symbolic.errors import ShapeError
from ..symbolic.notation.ingredients import Declaration, Ingredients, Kind, Sign
from ..symbolic.notation.lambdas import index_function
from ..symbolic.notation.text import unicode_name

Values = dict[str, Any]
Draw = Callable[[Ingredients, Mapping[Symbol, int], Random], Values]


def whole(size: Any, what: str = "A size") -> int:
    if size is None or size < 0 or size != int(size):
        raise ShapeError(f"{what} is {'undefined' if size is None else size}, not a whole number.")
    return int(size)


def size_at(size: Expr, point: Mapping[Symbol, int], what: str = "A size") -> int:
    if size in point or size.is_Integer:
        return whole(point.get(size, size), what)
    return whole(index_function(tuple(point), (size,))(*point.values())[0], what)


class Strict(Exact):
    """Exact matrices, which refuse a size that is not whole."""

    def eye(self, order: Any) -> SparseMatrix:
        return super().eye(whole(order))

    def ones(self, rows: Any, columns: Any) -> SparseMatrix:
        return super().ones(whole(rows), whole(columns))

    def zeros(self, rows: Any, columns: Any) -> SparseMatrix:
        return super().zeros(whole(rows), whole(columns))


STRICT = Strict()


def _declared(declaration: Declaration, point: Mapping[Symbol, int], rng: Random) -> list[Any]:
    """Values for the symbols of one declaration. No rate is 0, so every phase is left."""
    kind, symbols, sign = declaration.kind, declaration.symbols, declaration.signs[0]

    def number() -> Fraction:
        if sign is Sign.PROBABILITY:
            return Fraction(rng.randint(1, 9), 10)
        return Fraction(rng.randint(1, 9) * (rng.choice((1, -1)) if sign is Sign.ANY else 1))

    if not symbols[0].is_Matrix:
        return [number()]
    height = size_at(symbols[0].rows, point)
    widths = [size_at(symbol.cols, point) for symbol in symbols]
    if not (height and all(widths)):
        raise ShapeError(f"{symbols[0].name} has order 0.")
    if kind is Kind.PARTITION:
        owners = [rng.randrange(len(symbols)) for _ in range(height)]
        return [np.diag([Fraction(x == part) for x in owners]) for part in range(len(symbols))]
    rows = np.array([[number() for _ in range(sum(widths))] for _ in range(height)])
    if kind in (Kind.DISTRIBUTION, Kind.SUBSTOCHASTIC):
        rows /= rows.sum(axis=1, keepdims=True)
    elif kind in (Kind.SUBGENERATOR, Kind.ARRIVALS):
        rows[range(height), range(height)] -= rows.sum(axis=1)
    return np.hsplit(rows, np.cumsum(widths[:-1], dtype=int))


def draw(ingredients: Ingredients, point: Mapping[Symbol, int], rng: Random) -> Values:
    """Small exact values for all of the ingredients, given each size and order."""
    return {
        symbol.name: value
        for declaration in ingredients.declarations
        for symbol, value in zip(
            declaration.symbols, _declared(declaration, point, rng), strict=True
        )
    }


@dataclass(frozen=True)
class Instance:
    """A number for each size and order, and a value for each ingredient."""

    point: Mapping[Symbol, int]
    values: Values

    def evaluator(self) -> Evaluator:
        return Evaluator(STRICT, {x.name: value for x, value in self.point.items()}, self.values)

    def __str__(self) -> str:
        return point_text(self.point)

    def values_text(self, ingredients: Ingredients) -> str:
        def shown(value: Any) -> str:
            rows = [" ".join(map(str, row)) for row in np.atleast_2d(value)]
            return rows[0] if np.size(value) == 1 else f"[{'; '.join(rows)}]"

        names = (symbol.name for symbol in ingredients.signs)
        return ", ".join(f"{unicode_name(name)} = {shown(self.values[name])}" for name in names)


def point_text(point: Mapping[Symbol, int]) -> str:
    """'n = 2, m = 3, other orders 1'."""
    ones = [x for x, value in point.items() if x.is_positive and value == 1]
    ones = ones if len(ones) > 2 else []
    parts = [f"{unicode_name(x.name)} = {value}" for x, value in point.items() if x not in ones]
    other = any(x.is_positive and x not in ones for x in point)
    return ", ".join(parts + [f"{'other' if other else 'all'} orders 1"] * bool(ones))


def graded(start: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """The points from `start` upwards, in order of their sums."""
    for excess in count() if start else [0]:
        for raised in combinations_with_replacement(range(len(start)), excess):
            yield tuple(low + raised.count(axis) for axis, low in enumerate(start))


def order_choices(orders: Sequence[Symbol]) -> list[dict[Symbol, int]]:
    """The smallest orders, and then a few with no order 1, which hides a misplaced factor."""
    small = [x for x in islice(graded([1] * len(orders)), 36) if max(x, default=1) <= 3]
    pairs = combinations(range(len(orders)), 2)  # Two swapped factors show only if both exceed 1.
    small += [tuple(1 + (i in pair) for i in range(len(orders))) for pair in pairs]
    mixed = [tuple(2 + (i % 3 == turn) for i in range(len(orders))) for turn in (3, 0, 1, 2)]
    return [dict(zip(orders, x, strict=True)) for x in dict.fromkeys(small + mixed)]


def instances(
    ingredients: Ingredients,
    points: Sequence[Mapping[Symbol, int]],
    draw: Draw,
    *,
    vary: bool = True,
    wanted: Callable[[Mapping[Symbol, int]], Any] = lambda point: True,
) -> Iterator[Instance]:
    """Seeded instances at each point, those with the smallest sum of sizes and orders first.

    With `vary`, each point gets several sets of values, for as long as it is `wanted`.
    """
    repeats = max(2, 60 // max(1, len(points))) if vary and ingredients.declarations else 1
    for point in sorted(points, key=lambda point: sum(point.values())):
        for seed in range(repeats):
            if not wanted(point):
                break
            yield Instance(
                point, draw(ingredients, point, Random(f"{seed} {list(point.values())}"))
            )
