"""A condition, size or scalar at many places at once, exactly.

Whole numbers over one denominator are worked on as int64 arrays. Whatever leaves that form, or
could overflow it, goes to `index_function`, once for each different value of its symbols.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from sympy import S

from .lambdas import index_function
from .relations import RELATIONS

# Each size, order and index by name: one whole number, or an array with one for each place.
Points = Mapping[str, Any]
_Ratio = tuple[Any, int]

_LIMIT = 2**62


class _NotInt64Error(Exception):
    pass


def at_points(expression: Any, points: Points, count: int) -> np.ndarray:
    """The value at each of `count` places: bool, int64, or Python's ints and Fractions.

    >>> from kronproof.symbolic import indices
    >>> K, i = indices("K i")
    >>> at_points(i / K < S(7) / 10, {"K": 10, "i": np.arange(6, 9)}, 3).tolist()
    [True, False, False]
    """
    values, denominator = over_one_denominator(expression, points, count)
    if denominator == 1:
        return values
    if not (values % denominator).any():
        return values // denominator
    return values.astype(object) * Fraction(1, denominator)


def over_one_denominator(expression: Any, points: Points, count: int) -> tuple[np.ndarray, int]:
    """The values times a whole number, and that number. It is 1 unless the array is int64."""
    try:
        values, denominator = _value(expression, points)
    except _NotInt64Error:
        return _one_by_one(expression, points, count), 1
    return (values if _is_array(values) else np.full(count, values)), denominator


def classes(columns: Sequence[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the places so that equal rows of `columns` are alike; and one place of each class."""
    codes, members = np.zeros(count, np.int64), np.zeros(min(count, 1), np.int64)
    for column in columns:
        if count and (column != column[0]).any():
            own = _numbered(column)
            codes, members = own if len(members) == 1 else _numbered(own[0] * len(members) + codes)
    return codes, members


def groups(codes: np.ndarray) -> list[np.ndarray]:
    """The places of each class, in order."""
    if len(codes) and not codes.any():
        return [np.arange(len(codes))]
    order = codes.argsort(kind="stable")
    return np.split(order, np.bincount(codes).cumsum()[:-1]) if len(codes) else []


def chosen(points: Points, places: Any) -> dict[str, Any]:
    """The points at some places; for one place, as Python's own integers."""
    if np.ndim(places):
        return {name: x[places] if _is_array(x) else x for name, x in points.items()}
    return {name: int(x[places]) if _is_array(x) else x for name, x in points.items()}


def _numbered(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (column[1:] >= column[:-1]).all():
        new = np.concatenate([[True], column[1:] != column[:-1]])
        members = np.flatnonzero(new)
        return np.arange(len(members)).repeat(np.diff(members, append=len(column))), members
    if column.dtype.kind != "i" or int(column.max()) - int(column.min()) > 8 * len(column):
        _, members, codes = np.unique(column, return_index=True, return_inverse=True)
        return codes, members
    column = column - column.min()
    member = np.full(column.max() + 1, -1)
    member[column[::-1]] = np.arange(len(column))[::-1]
    return (np.cumsum(member >= 0) - 1)[column], member[member >= 0]


def _one_by_one(expression: Any, points: Points, count: int) -> np.ndarray:
    symbols = tuple(sorted(expression.free_symbols, key=str))
    function, columns = index_function(symbols, (expression,)), [points[x.name] for x in symbols]
    codes, members = classes([x for x in columns if _is_array(x)], count)
    arguments = [x[members].tolist() if _is_array(x) else [x] * len(members) for x in columns]
    values = [function(*(x[k] for x in arguments))[0] for k in range(len(members))]
    if values and all(isinstance(x, bool) for x in values):
        return np.array(values)[codes]
    whole = all(x.denominator == 1 and abs(x) < _LIMIT for x in values)
    return np.array(list(map(int, values)) if whole else values, int if whole else object)[codes]


def _is_array(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.ndim > 0


def _size(values: Any) -> int:
    return int(abs(values).max(initial=0)) if _is_array(values) else abs(int(values))


def _fitting(*sizes: int) -> None:
    if max(sizes) >= _LIMIT:
        raise _NotInt64Error


def _aligned(ratios: Sequence[_Ratio]) -> tuple[list[Any], int]:
    common = math.lcm(*(denominator for _, denominator in ratios))
    _fitting(common, sum(_size(values) * (common // below) for values, below in ratios))
    return [values * (common // below) for values, below in ratios], common


def _times(left: _Ratio, right: _Ratio) -> _Ratio:
    _fitting(_size(left[0]) * _size(right[0]), left[1] * right[1])
    return left[0] * right[0], left[1] * right[1]


def _power(base: _Ratio, exponent: _Ratio) -> _Ratio:
    if _is_array(exponent[0]) or exponent[1] != 1 or not 0 < abs(exponent[0]) < 64:
        raise _NotInt64Error
    if exponent[0] < 0:
        if _is_array(base[0]) or not base[0]:
            raise _NotInt64Error
        base = base[1] * (1 if base[0] > 0 else -1), abs(int(base[0]))
    return reduce(_times, [base] * abs(int(exponent[0])))


def _remainder(dividend: Any, divisor: Any) -> Any:
    if not np.all(divisor):
        raise _NotInt64Error
    return dividend % divisor


_FOLDS: dict[str, Callable[[Any, Any], Any]] = {
    "Add": operator.add,
    "Min": np.minimum,
    "Max": np.maximum,
    "Mod": _remainder,
}
_SINGLE: dict[str, Callable[[Any, int], _Ratio]] = {
    "Abs": lambda values, below: (abs(values), below),
    "floor": lambda values, below: (values // below, 1),
    "ceiling": lambda values, below: (-(-values // below), 1),
    "Not": lambda values, _: (np.logical_not(values), 1),
}


def _value(node: Any, points: Points) -> _Ratio:
    kind = type(node).__name__
    if node is S.true or node is S.false:
        return bool(node), 1
    if node.is_Symbol or node.is_Rational:
        values, denominator = (points[node.name], 1) if node.is_Symbol else (node.p, node.q)
        _fitting(_size(values), denominator)
        return values, denominator
    if not (kind in (*_FOLDS, *_SINGLE, "Mul", "Pow", "And", "Or") or node.is_Relational):
        raise _NotInt64Error
    parts = [_value(argument, points) for argument in node.args]
    if kind in ("And", "Or"):
        return reduce(operator.and_ if kind == "And" else operator.or_, (x for x, _ in parts)), 1
    if kind in _SINGLE:
        return _SINGLE[kind](*parts[0])
    if kind in ("Mul", "Pow"):
        return reduce(_times if kind == "Mul" else _power, parts)
    terms, common = _aligned(parts)
    if node.is_Relational:
        return RELATIONS[node.rel_op](*terms), 1
    return reduce(_FOLDS[kind], terms), common
