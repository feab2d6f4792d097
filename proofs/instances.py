"""Exact instances: whole orders, and rational ingredients that satisfy every assumption."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import chain, combinations, combinations_with_replacement, count, islice
from random import Random
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from ..numeric.evaluation.algebras import EXACT
from ..numeric.evaluation.evaluate import Evaluator
from ..symbolic.algebra.cases import explore
from ..symbolic.errors import InputError, ShapeError, TooLargeError
from ..symbolic.notation.block_model import BlockModel
from ..symbolic.notation.ingredients import Declaration, Ingredients, Kind, Sign
from ..symbolic.notation.lambdas import index_function
from ..symbolic.notation.text import unicode_name
from .search.admissibility import (
    Values,
    admissible,
    evaluator_at,
    is_connected,
    mended,
    span,
    stationary_row,
    summing_to,
)

Draw = Callable[[Ingredients, Mapping[Symbol, int], Random], Values]

_ATTEMPTS, _MOST_MEMBERS, _MOST_ENTRIES, _IN_SERIES = 20, 45, 20_000, 0.3
_EDGES = [
    Fraction(x)
    for x in (
        "0",
        "0",
        "1/1000000",
        "1/100",
        "1/3",
        "1/2",
        "1",
        "1",
        "5/2",
        "20",
        "1000",
        "1000000",
    )
]
_EDGE_CHANCES = [Fraction(x) for x in ("0", "1/1000", "1/3", "1/2", "999/1000", "1")]


class Edges(Random):
    """Makes `draw` take values at the edges of their ranges: 0, tiny, fractional and huge."""


class NoInstance(InputError):
    """No values were found that satisfy the stated facts at this point."""


def size_at(size: Expr, point: Mapping[Symbol, int]) -> int:
    if size in point or size.is_Integer:
        return EXACT.size(point.get(size, size))
    return EXACT.size(index_function(tuple(point), (size,))(*point.values())[0])


def _in_series(kind: Kind, shape: tuple[int, ...]) -> np.ndarray:
    """Phases passed one after another at one rate, where many inequalities are tightest."""
    rows, height = np.full(shape, Fraction(0)), shape[0]
    if kind is Kind.DISTRIBUTION:
        rows[0, 0] = Fraction(1)
    else:
        rows[range(height), np.arange(1, height + 1) % shape[1]] = Fraction(1)
    return rows


def _declared(declaration: Declaration, point: Mapping[Symbol, int], rng: Random) -> Values:
    """Values for the symbols of one declaration. Away from the edges, no entry is 0."""
    kind, symbols, sign = declaration.kind, declaration.symbols, declaration.signs[0]
    edge = isinstance(rng, Edges)

    def number() -> Fraction:
        if sign is Sign.PROBABILITY:
            return rng.choice(_EDGE_CHANCES) if edge else Fraction(rng.randint(1, 9), 10)
        size = rng.choice(_EDGES) if edge else Fraction(rng.randint(1, 9))
        return size * rng.choice((1, -1)) if sign is Sign.ANY else size

    def entries(height: int, width: int) -> np.ndarray:
        return np.array([[number() for _ in range(width)] for _ in range(height)])

    if not symbols[0].is_Matrix:
        return {symbols[0].name: number()}
    family = declaration.family
    members = span(family.low, family.high, point) if family else range(0)
    if members.stop - members.start > _MOST_MEMBERS:
        raise TooLargeError(f"{symbols[0].name} has too many members to try.")
    if family and kind is Kind.FREE:
        shapes = {at: [size_at(x, point) for x in family(at).shape] for at in members}
        if not all(height > 0 < width for height, width in shapes.values()):
            raise ShapeError(f"{family.name} has order 0.")
        if sum(height * width for height, width in shapes.values()) > _MOST_ENTRIES:
            raise TooLargeError(f"{family.name} has too many entries to try.")
        return {family.name: {at: entries(*shape) for at, shape in shapes.items()}}
    height = size_at(symbols[0].rows, point)
    widths = [size_at(symbol.cols, point) for symbol in symbols] * (len(members) if family else 1)
    if not (height and all(widths)):
        raise ShapeError(f"{symbols[0].name} has order 0.")
    if kind is Kind.PARTITION:
        owners = [rng.randrange(len(symbols)) for _ in range(height)]
        owners = owners[:1] * height if edge and rng.random() < 0.7 else owners
        return {x.name: np.diag([Fraction(y == i) for y in owners]) for i, x in enumerate(symbols)}
    rows = entries(height, sum(widths))
    if edge and kind is not Kind.FREE and rng.random() < _IN_SERIES:
        rows = _in_series(kind, rows.shape)
    if declaration.row_total == 1:
        rows = summing_to(Fraction(1), rows)
    elif declaration.row_total == 0:
        rows[range(height), range(height)] -= rows.sum(axis=1)
    parts = np.hsplit(rows, np.cumsum(widths[:-1], dtype=int))
    if family:
        return {family.name: dict(zip(members, parts, strict=False))}
    return {symbol.name: part for symbol, part in zip(symbols, parts, strict=True)}


def _connected(declaration: Declaration, point: Mapping[Symbol, int], rng: Random) -> Values:
    for source in [rng] * _ATTEMPTS + [Random(rng.random())]:
        values = _declared(declaration, point, source)
        if not isinstance(source, Edges) or is_connected(declaration, values):
            break
    return values


def _completed(
    ingredients: Ingredients, point: Mapping[Symbol, int], values: Values
) -> Values | None:
    """`values` with the stationary vectors that they give."""
    for declaration in ingredients.declarations:
        if declaration.kind is Kind.STATIONARY:
            if (row := stationary_row(declaration, point, values)) is None:
                return None
            values = values | {declaration.symbols[0].name: row}
    return values


def draw(ingredients: Ingredients, point: Mapping[Symbol, int], rng: Random) -> Values:
    """Small exact values for all of the ingredients, given each size and order."""
    own = [d for d in ingredients.declarations if d.kind is not Kind.STATIONARY]
    for _ in range(4):
        drawn = {name: x for d in own for name, x in _connected(d, point, rng).items()}
        if (values := _completed(ingredients, point, drawn)) is None:
            continue
        if not ingredients.assumptions:
            return values
        for candidate in chain(
            [values], mended(ingredients, point, values, rng, corner=isinstance(rng, Edges))
        ):
            if (whole := _completed(ingredients, point, candidate)) and admissible(
                ingredients, point, whole
            ):
                return whole
    raise NoInstance(f"No values satisfy the stated facts at {point_text(point) or 'order 1'}.")


def with_values(ingredients: Ingredients, instance: "Instance", changes: Values) -> Values | None:
    """The instance's values with `changes`, if they are still admissible."""
    values = _completed(ingredients, instance.point, instance.values | changes)
    return values if values and admissible(ingredients, instance.point, values) else None


def satisfiable(ingredients: Ingredients, model: BlockModel) -> bool:
    """Whether some small instance satisfies the stated facts."""
    return _satisfiable(
        (*ingredients.declarations,), (*ingredients.assumptions,), model.sizes, model.domain
    )


@lru_cache(maxsize=32)
def _satisfiable(declarations: Any, assumptions: Any, sizes: Any, domain: Any) -> bool:
    given = Ingredients()
    given.declarations, given.assumptions = list(declarations), list(assumptions)
    symbols = tuple(size for size, _, _ in sizes)
    cases = [case for case, _ in explore(lambda case: case.holds(domain) or None)]
    points = (
        dict(zip(symbols, x, strict=True))
        for case in cases
        for x in islice(graded([case.least(x) or 0 for x in symbols]), 200)
    )
    allowed = (x for x in points if index_function(symbols, (domain,))(*x.values())[0])
    formulas = [*given.signs, *(side for x in assumptions for side in x.sides)]
    orders = sorted({x for f in formulas for x in f.atoms(Symbol) if x.is_positive}, key=str)
    for point in islice(allowed, 4):
        for order in 2, 1, 3:
            try:
                draw(given, point | dict.fromkeys(orders, order), Random(order))
            except NoInstance:
                continue
            return True
    return False


@dataclass(frozen=True)
class Instance:
    """A number for each size and order, and a value for each ingredient."""

    point: Mapping[Symbol, int]
    values: Values

    def evaluator(self) -> Evaluator:
        return evaluator_at(self.point, self.values)

    def __str__(self) -> str:
        return point_text(self.point)

    def values_text(self, ingredients: Ingredients, only: Container[Any] | None = None) -> str:
        def shown(value: Any) -> str:
            rows = [" ".join(map(str, row)) for row in np.atleast_2d(value)]
            return rows[0] if np.size(value) == 1 else f"[{'; '.join(rows)}]"

        pairs = []
        for declaration in ingredients.declarations:
            symbols = [x for x in declaration.symbols if only is None or x in only]
            if symbols and (family := declaration.family):
                pairs += [(family.name_at(k), x) for k, x in self.values[family.name].items()]
            else:
                pairs += [(x.name, self.values[x.name]) for x in symbols]
        return ", ".join(f"{unicode_name(name)} = {shown(value)}" for name, value in pairs)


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
