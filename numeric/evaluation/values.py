"""Numbers for the ingredients of a block model, read exactly and held to the facts they promise."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ...symbolic.notation.ingredients import Declaration, Ingredients, Kind, key
from ..reading.arrays import read_array, read_scalar
from ..reading.entries import Formula
from ..reading.faults import Faults, nearest
from .entered import Entered
from .rules import Slot, row_rule


def read_values(
    ingredients: Ingredients, given: Mapping[Any, Any], orders: dict[str, int], faults: Faults
) -> dict[str, Any]:
    """Exact values by name. Each order that a value shows is added to `orders`."""
    return enter(ingredients, given, orders, {}, faults).numbers


def enter(
    ingredients: Ingredients,
    given: Mapping[Any, Any],
    orders: dict[str, int],
    parameters: Mapping[str, Fraction | None],
    faults: Faults,
) -> Entered:
    """Read `given`, whose entries may use `parameters`, and add the orders that it shows.

    A scalar that is given as a number becomes a parameter too. The last exit vector of a
    declaration may be left out; it then follows from the row sums.
    """
    symbols = {symbol.name: symbol for symbol in ingredients.signs}
    scalars = [name for name, symbol in symbols.items() if not symbol.is_Matrix]
    raw = {name: name for name in scalars if name in parameters} | by_name(given, symbols, faults)
    parameters, entries = dict(parameters), {}
    for name in filter(raw.__contains__, symbols):
        entries[name] = None
        with faults.at(name):
            entries[name] = _read(symbols[name], raw[name], {*parameters, *scalars}, orders)
    for name in scalars:
        if isinstance(entries.get(name), Fraction):
            parameters[name] = Fraction(entries[name])
            entries[name] = Formula(name, (name,), frozenset([name]), frozenset())

    rules = []
    for declaration in ingredients.declarations:
        names = [symbol.name for symbol in declaration.symbols]
        rule = row_rule(declaration.kind, names, raw)
        rules += [rule] if rule else []
        faults.add(*(f"{x} has no value." for x in (rule.parts if rule else names) if x not in raw))
    unfit = set()
    for name, entry in entries.items():
        if isinstance(entry, np.ndarray) and (found := _misfit(symbols[name], entry, orders)):
            unfit.add(name)
            faults.add(*found)
    slots = {symbol.name: Slot(symbol.name, sign) for symbol, sign in ingredients.signs.items()}
    entered = Entered(faults.source, slots, tuple(rules)).changed(
        entries, parameters, faults, unfit
    )
    for name, used in entered.uses.items():
        for other in used.difference(parameters):
            if isinstance(entries.get(other), Formula):
                faults.add(
                    f"{name} uses {other}, which is itself a formula. Write "
                    f"({entries[other].text}) in its place, or give {other} as a number."
                )
    faults.check()
    for declaration in ingredients.declarations:
        faults.add(*_partition_faults(declaration, entered.numbers))
    faults.check()
    return entered


def by_name(given: Mapping[Any, Any], names: Collection[str], faults: Faults) -> dict[str, Any]:
    """`given` under the model's own spelling of each name: D0 is D_0."""
    spelt, found = {key(name): name for name in names}, {}
    for typed, value in ((str(name).strip(), value) for name, value in given.items()):
        name = typed if typed in names else spelt.get(key(typed))
        if name is None:
            guess = nearest(typed, names)
            mend = f"Did you mean {guess}?" if guess else f"It has {', '.join(names) or 'none'}."
            faults.add(f"{typed!r} is no ingredient, size or parameter of the model. {mend}")
        elif name in found:
            faults.add(f"{name} is given twice. Keep one value.")
        else:
            found[name] = value
    return found


def _read(symbol: Any, raw: Any, parameters: Collection[str], orders: dict[str, int]) -> Any:
    if not symbol.is_Matrix:
        return read_scalar(raw, parameters)
    array = read_array(raw, parameters)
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


def _partition_faults(declaration: Declaration, values: Mapping[str, Any]) -> list[str]:
    if declaration.kind is not Kind.PARTITION:
        return []
    names = [symbol.name for symbol in declaration.symbols]
    parts = np.array([values[name] for name in names])
    if np.isin(parts, (0, 1)).all() and (parts.sum(0) == np.eye(len(parts[0]))).all():
        return []
    return [f"{', '.join(names)} must be diagonal 0-1 matrices that add up to I."]
