"""Whether exact values satisfy all that is assumed of them, and values that do.

Stated facts are nearly always linear in some of the ingredients. A linear programme in floats then
proposes values, and only those that satisfy the facts exactly are used.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import partial
from itertools import product
from random import Random
from typing import Any

import numpy as np
from flint import fmpq_mat
from sympy import MatMul, OneMatrix, S, Symbol

from ...numeric.evaluation.algebras import EXACT, fraction, rational
from ...numeric.evaluation.evaluate import Evaluator
from ...symbolic.algebra.theory import family_range
from ...symbolic.errors import Undefined
from ...symbolic.notation.ingredients import Declaration, Ingredients, Kind, Sign
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.sums import Member

Values = dict[str, Any]
Point = Mapping[Symbol, int]
# A number that must be 0, at least 0, or above 0.
Demand = tuple[Fraction, str]

_MOST_UNKNOWNS, _WIDEST, _MARGIN = 150, 9, 1e-2


def evaluator_at(point: Point, values: Values) -> Evaluator:
    return Evaluator(EXACT, {x.name: value for x, value in point.items()}, values)


def named(point: Point) -> dict[str, int]:
    return {x.name: value for x, value in point.items()}


def span(low: Any, high: Any, point: Point) -> range:
    first, last = index_function(tuple(point), (low, high))(*point.values())
    return range(-(-first // 1), last // 1 + 1)


def arrays(declaration: Declaration, values: Values) -> list[np.ndarray]:
    """The matrices of a declaration, with a family's members one after another."""
    own = [values[symbol.name] for symbol in declaration.symbols]
    return [np.atleast_2d(x) for x in (own[0].values() if declaration.family else own)]


def _reaches(links: np.ndarray) -> np.ndarray:
    reach = (links != 0) | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        reach = reach @ reach
    return reach


def is_connected(declaration: Declaration, values: Values) -> bool:
    """Every phase of a PH leads to absorption; a MAP is irreducible, and has arrivals."""
    if declaration.kind not in (Kind.SUBGENERATOR, Kind.ARRIVALS):
        return True
    first, *others = arrays(declaration, values)
    leaves = not others or (_reaches(first) @ np.hstack(others).any(axis=1).astype(bool)).all()
    closed = declaration.kind is Kind.ARRIVALS
    return bool(leaves and (not closed or _reaches(np.abs([first, *others]).sum(axis=0)).all()))


def stationary_row(declaration: Declaration, point: Point, values: Values) -> np.ndarray | None:
    """The stationary vector that the other values give, if there is exactly one."""
    dense = evaluator_at(point, values)(declaration.of, named(point)).to_dense()
    rates = dense - np.eye(len(dense), dtype=int) * declaration.discrete
    if rates.sum(axis=1).any():
        return None
    rates[:, 0] = 1
    try:
        first = fmpq_mat([list(map(rational, row)) for row in rates]).inv().tolist()[0]
    except ZeroDivisionError:
        return None
    return np.array([list(map(fraction, first))]) if min(first) >= 0 else None


def _stated(ingredients: Ingredients, point: Point, values: Values) -> Iterator[Demand]:
    evaluate = evaluator_at(point, values)
    for fact in ingredients.assumptions:
        over = family_range(fact, ingredients.declarations)
        for at in span(over[1], over[2], point) if over else [None]:
            place = named(point) | ({over[0].name: at} if over and at is not None else {})
            try:
                sides = [evaluate(side, place) for side in fact.sides]
            except Undefined:
                if over is None:
                    raise
                continue  # Such as A_{k+1} at the last k.
            signs = (1, -1) if len(sides) == 2 else (1,) if fact.sides[0] is fact.left else (-1,)
            gap = EXACT.add(*map(EXACT.scale, sides, signs)).to_dense()
            sign = -1 if "<" in fact.relation else 1
            yield from ((sign * fraction(x), fact.relation.replace("<", ">")) for x in gap.flat)


def _declared(declaration: Declaration, values: Values) -> Iterator[Demand]:
    matrices = arrays(declaration, values)
    later = Sign.NON_NEGATIVE if declaration.kind is Kind.ARRIVALS else declaration.signs[0]
    signs = [*declaration.signs, *[later] * len(matrices)]
    for matrix, sign in zip(matrices, signs, strict=False):
        for (i, j), x in np.ndenumerate(matrix):
            if sign is not Sign.ANY and not (sign is Sign.RATES and i == j):
                yield x, ">="
            if sign is Sign.PROBABILITY:
                yield 1 - x, ">="
    if (total := declaration.row_total) is not None:
        yield from ((x - total, "=") for x in np.hstack(matrices).sum(axis=1))


def _met(demands: Iterator[Demand]) -> bool:
    return all(x == 0 if kind == "=" else x > 0 if kind == ">" else x >= 0 for x, kind in demands)


def admissible(ingredients: Ingredients, point: Point, values: Values) -> bool:
    """Whether the values have their declared signs and sums, and satisfy the stated facts."""
    try:
        own = all(
            _met(_declared(d, values)) and is_connected(d, values) for d in ingredients.declarations
        )
        return own and _met(_stated(ingredients, point, values))
    except (Undefined, ZeroDivisionError):
        return False


def _filled(chosen: Sequence[Declaration], values: Values, numbers: Sequence[Any]) -> Values:
    """`values` with the entries of the chosen declarations taken from `numbers` in turn."""
    supply = iter(numbers)

    def fill(value: Any) -> Any:
        if isinstance(value, dict):
            return {at: fill(member) for at, member in value.items()}
        if not isinstance(value, np.ndarray):
            return next(supply)
        return np.array([next(supply) for _ in value.flat], object).reshape(value.shape)

    return values | {x.name: fill(values[x.name]) for d in chosen for x in d.symbols}


def _vertices(
    demands: Callable[[Sequence[Any]], list[Demand]], count: int, rng: Random
) -> Iterator[np.ndarray]:
    """Corners of the set in which the demands are met, were they linear."""
    from scipy.optimize import linprog

    units = np.eye(count + 1, count, dtype=int).astype(object) * Fraction(1)
    *moved, base = (np.array([float(x) for x, _ in demands(row)]) for row in units)
    slopes, kinds = (
        np.array(moved).T - base[:, None],
        np.array([kind for _, kind in demands(units[-1])]),
    )
    equal, margins = kinds == "=", _MARGIN * (kinds == ">")
    for widest, _ in product((_WIDEST, _WIDEST**4), range(4)):
        costs = [rng.uniform(-1, 1) for _ in range(count)]
        limits = -slopes[~equal], (base - margins)[~equal], slopes[equal], -base[equal]
        found = linprog(costs, *limits, bounds=(-widest, widest), method="highs-ds")
        if found.success:
            yield np.array([Fraction(x).limit_denominator(10**5) for x in found.x])


def _plainly(ingredients: Ingredients, values: Values, corner: bool) -> Values:
    """`values` with the commonest facts made true at any size: X ≥ 0, Xe = e and Xe ≤ e."""
    free = {d.symbols[0] for d in ingredients.declarations if d.kind is Kind.FREE}

    def changed(symbol: Any, change: Callable[[Any], Any]) -> Values:
        symbol = symbol.symbol if isinstance(symbol, Member) else symbol
        if symbol not in free:
            return values
        old = values[symbol.name]
        is_family = isinstance(old, dict)
        return values | {
            symbol.name: {k: change(x) for k, x in old.items()} if is_family else change(old)
        }

    for fact in ingredients.assumptions:
        if fact.right is S.Zero and ">" in fact.relation:
            values = changed(fact.left, abs)
    for fact in ingredients.assumptions:
        *first, last = fact.left.args if isinstance(fact.left, MatMul) else [None]
        if len(first) == 1 and all(isinstance(x, OneMatrix) for x in (last, fact.right)):
            margin = Fraction(((">" in fact.relation) - ("<" in fact.relation)) * (not corner), 3)
            values = changed(first[0], partial(summing_to, 1 + margin))
    return values


def summing_to(total: Fraction, matrix: Any) -> Any:
    """The moduli of the entries, with each row scaled to this total."""
    rows = np.abs(np.atleast_2d(matrix))
    rows[:, -1] += ~rows.any(axis=1).astype(bool)
    return total * rows / rows.sum(axis=1, keepdims=True) if np.ndim(matrix) else Fraction(total)


def mended(
    ingredients: Ingredients, point: Point, values: Values, rng: Random, *, corner: bool
) -> Iterator[Values]:
    """Values near `values` that may satisfy the stated facts: at a `corner` of them, or inside."""
    yield (values := _plainly(ingredients, values, corner))
    used = {x for fact in ingredients.assumptions for side in fact.sides for x in side.free_symbols}
    fixed = (Kind.STATIONARY, Kind.PARTITION)
    movable = [d for d in ingredients.declarations if used & {*d.symbols} and d.kind not in fixed]
    free = [d for d in movable if d.kind is Kind.FREE]
    for chosen in dict.fromkeys(map(tuple, [free, *([d] for d in reversed(movable)), movable])):
        if found := _moved(ingredients, point, values, chosen, rng, corner):
            yield found
    # Facts such as πQ = 0 are linear in each symbol once those before it are settled.
    for number, declaration in enumerate(movable if movable[1:] else ()):
        later, known = {x for d in movable[number + 1 :] for x in d.symbols}, copy(ingredients)
        known.assumptions = [
            x for x in ingredients.assumptions if not any(y.free_symbols & later for y in x.sides)
        ]
        values = _moved(known, point, values, [declaration], rng, corner) or values
    yield values


def _moved(
    ingredients: Ingredients,
    point: Point,
    values: Values,
    chosen: Sequence[Declaration],
    rng: Random,
    corner: bool,
) -> Values | None:
    count = sum(x.size for d in chosen for x in arrays(d, values))
    if not 0 < count <= _MOST_UNKNOWNS:
        return None

    def demands(numbers: Sequence[Any]) -> list[Demand]:
        trial = _filled(chosen, values, numbers)
        return [
            *_stated(ingredients, point, trial),
            *(x for d in chosen for x in _declared(d, trial)),
        ]

    try:
        corners = [
            x
            for x, _ in zip(_vertices(demands, count, rng), range(1 if corner else 4), strict=False)
        ]
    except (Undefined, ZeroDivisionError):
        return None
    if corners:
        weights = [rng.randint(1, 3) for _ in corners]
        return _filled(chosen, values, np.dot(weights, corners) / sum(weights))
    return None
