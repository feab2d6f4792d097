"""Numbers for the ingredients of a block model, read exactly and held to the facts they promise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...symbolic.notation.ingredients import Declaration, Ingredients, Kind, Sign, key
from ..reading.arrays import read_array, read_scalar
from ..reading.faults import Faults, nearest, show
from ..reading.rows import absorption_faults, balance_rows, sign_faults

_ROW_TOTALS = {Kind.DISTRIBUTION: 1, Kind.SUBSTOCHASTIC: 1, Kind.SUBGENERATOR: 0, Kind.ARRIVALS: 0}


def read_values(
    ingredients: Ingredients, given: Mapping[Any, Any], orders: dict[str, int], faults: Faults
) -> dict[str, Any]:
    """Exact values by name. Each order that a value shows is added to `orders`.

    The last exit vector of a declaration may be left out; it then follows from the row sums.
    """
    names = {key(symbol.name): symbol.name for symbol in ingredients.signs}
    raw = {}
    for name, value in ((str(name), value) for name, value in given.items()):
        if key(name) in names:
            raw[names[key(name)]] = value
        else:
            guess = nearest(name, names.values())
            faults.add(f"{name!r} is no ingredient.{f' Did you mean {guess}?' if guess else ''}")
    values = {}
    for symbol in ingredients.signs:
        if symbol.name in raw:
            with faults.at(symbol.name):
                values[symbol.name] = _read(symbol, raw[symbol.name], orders)
    for declaration in ingredients.declarations:
        first, *others = declaration.symbols
        has_exits = others and declaration.kind in (Kind.SUBGENERATOR, Kind.SUBSTOCHASTIC)
        needed = [first, *(others[:-1] if has_exits else others)]
        faults.add(*(f"{x.name} has no value." for x in needed if x.name not in raw))
    faults.check()
    for symbol in ingredients.signs:
        if symbol.is_Matrix and symbol.name in values:
            faults.add(*_misfit(symbol, values[symbol.name], orders))
    faults.check()
    for declaration in ingredients.declarations:
        faults.add(*_settle(declaration, values))
    faults.check()
    return values


def _read(symbol: Any, raw: Any, orders: dict[str, int]) -> Any:
    if not symbol.is_Matrix:
        return read_scalar(raw)
    array = read_array(raw)
    if 1 in symbol.shape and 1 in array.shape:
        array = array.reshape((1, -1) if symbol.rows == 1 else (-1, 1))
    for order, size in zip(symbol.shape, array.shape, strict=True):
        if order.is_Symbol:
            orders.setdefault(order.name, size)
    return array


def _misfit(symbol: Any, array: np.ndarray, orders: Mapping[str, int]) -> list[str]:
    known = {x: orders[x.name] for x in symbol.atoms() if x.is_Symbol and x.name in orders}
    rows, columns = (size.subs(known) for size in symbol.shape)
    if (rows, columns) == array.shape:
        return []
    return [
        f"{symbol.name} is {array.shape[0]} × {array.shape[1]}, but must be "
        f"{symbol.rows} × {symbol.cols}, which is {rows} × {columns} here."
    ]


def _settle(declaration: Declaration, values: dict[str, Any]) -> list[str]:
    """The faults of one declaration. Mends rounding in `values`, and adds a missing exit vector."""
    names = [symbol.name for symbol in declaration.symbols]
    present, found = [name for name in names if name in values], []
    for name, sign in zip(present, declaration.signs, strict=False):
        if sign is Sign.PROBABILITY and not 0 <= values[name] <= 1:
            found.append(f"{name} is {show(values[name])}. It must be from 0 to 1.")
        elif sign is not Sign.ANY:
            array = np.atleast_2d(values[name])
            found += sign_faults(name, array, skip_diagonal=sign is Sign.RATES)
    if declaration.kind is Kind.PARTITION:
        parts = np.array([values[name] for name in names])
        if not (np.isin(parts, (0, 1)).all() and (parts.sum(0) == np.eye(len(parts[0]))).all()):
            found.append(f"{', '.join(names)} must be diagonal 0-1 matrices that add up to I.")
    if (total := _ROW_TOTALS.get(declaration.kind)) is None:
        return found
    leaks, joined = present != names, np.hstack([values[name] for name in present])
    rows, off = balance_rows(" with ".join(present), joined, total, leaks=leaks)
    if leaks:
        rows = np.hstack([rows, total - rows.sum(axis=1, keepdims=True)])
    edges = np.cumsum([values[name].shape[1] for name in names[:-1]], dtype=int)
    values.update(zip(names, np.hsplit(rows, edges), strict=True))
    if declaration.kind is Kind.SUBGENERATOR and len(names) > 1:
        off += absorption_faults(names[0], values[names[0]], rows[:, len(rows) :])
    return found + off
