"""Numbers for the ingredients of a block model, read exactly and held to the facts they promise."""

import re
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from sympy import S, Tuple

from ...symbolic.errors import TooLargeError
from ...symbolic.notation.ingredients import Declaration, Ingredients, Kind, Sign, key
from ...symbolic.notation.text import text
from ..reading.arrays import read_array, read_scalar
from ..reading.entries import Formula
from ..reading.faults import Faults, listed, nearest, quote
from .algebras import EXACT, fraction
from .entered import Entered
from .evaluate import Evaluator
from .exact_solves import ExactSolves
from .facts import broken_facts, families, members, stationary_vectors
from .rules import Slot, row_rule

MOST_MEMBERS = 10_000


def read_values(
    ingredients: Ingredients,
    given: Mapping[Any, Any],
    counts: dict[str, int],
    faults: Faults,
    parameters: Mapping[str, Fraction | None] | None = None,
    *,
    rounded: bool = False,
) -> tuple[dict[str, Any], Entered]:
    """The exact value of each ingredient, and the values as they were entered.

    `given` is as `by_name` returns it. `counts` has the sizes, and gains each order that a value
    shows. An entry may use them, `parameters`, and the scalars that are given as numbers, which
    thereby become parameters. A last exit vector and a stationary vector follow from the others.
    """
    symbols: dict[str, Any] = {}
    slots: dict[str, Slot] = {}
    rules = []
    known = {**(parameters or {}), **{name: Fraction(count) for name, count in counts.items()}}
    scalars = [symbol.name for symbol in ingredients.signs if not symbol.is_Matrix]
    raw = {name: name for name in scalars if name in known} | dict(given)
    for declaration in ingredients.declarations:
        with faults.at(declaration.symbols[0].name):
            own = _slots(declaration, counts)
            symbols |= {slot.word: symbol for symbol, slot in own}
            slots |= {slot.word: slot for _, slot in own}
            names = [slot.word for _, slot in own]
            rule = row_rule(declaration, names, raw)
            rules += [rule] if rule else []
            if missing := [name for name in (rule.parts if rule else names) if name not in raw]:
                faults.add(f"{listed(missing)} {'has' if len(missing) == 1 else 'have'} no value.")
    entries: dict[str, Any] = {name: None for name in symbols if name in raw}
    unfit = set()
    for name in entries:
        with faults.at(name):
            entries[name] = _read(symbols[name], raw[name], {*known, *scalars}, counts)
    for name, entry in entries.items():
        if name in scalars and isinstance(entry, Fraction):
            known[name] = Fraction(entry)
            entries[name] = Formula(name, (name,), frozenset([name]), frozenset())
        elif isinstance(entry, np.ndarray) and (
            found := _misfit(name, symbols[name], entry, counts)
        ):
            unfit.add(name)
            faults.add(found)
    blank = Entered(faults.source, slots, tuple(rules), "digits" if rounded else "noise")
    entered = blank.changed(entries, known, faults, unfit)
    for name, used in entered.uses.items():
        for other in used.difference(known):
            if isinstance(formula := entries.get(other), Formula):
                faults.add(
                    f"{name} uses {other}, which is itself a formula. Write "
                    f"({formula.text}) in its place, or give {other} as a number."
                )
    faults.check()

    values = gathered(ingredients, entered.numbers, counts)
    with faults.at("the values"):
        for name, row in stationary_vectors(
            ingredients, Evaluator(ExactSolves(), counts, values), counts
        ).items():
            values[name] = np.array([[fraction(x or 0) for x in row[0]]], object)
            if name in raw and not np.array_equal(read_array(raw[name]).ravel(), values[name][0]):
                faults.add(f"{name} follows from the other values. Leave it out.")
    faults.check()
    faults.add(*broken_facts(ingredients, Evaluator(EXACT, counts, values), counts))
    faults.check()
    return values, entered


def gathered(
    ingredients: Ingredients,
    values: Mapping[str, Any],
    sizes: Mapping[str, int],
    like: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """`values` with the members of each family in a dict by index, as an Evaluator takes them.

    With `like`, only families that have a member in `values` are kept, and the others are 0.
    """
    result = dict(values)
    for family in families(ingredients):
        names = {index: family.name_at(index) for index in members(family, sizes)}
        if like is None or any(name in values for name in names.values()):
            result[family.name] = {
                index: result.pop(name) if name in values else (like or {})[name] * 0
                for index, name in names.items()
            }
    return result


def _slots(declaration: Declaration, sizes: Mapping[str, int]) -> list[tuple[Any, Slot]]:
    pairs = list(zip(declaration.symbols, declaration.signs, strict=True))
    if declaration.kind is Kind.STATIONARY:
        return []
    if (family := declaration.family) is None:
        return [(symbol, Slot(symbol.name, sign)) for symbol, sign in pairs]
    indices, first = members(family, sizes), declaration.signs[0]
    if indices.stop - indices.start > MOST_MEMBERS:
        raise TooLargeError(f"it has more than {MOST_MEMBERS:,} members. Use a smaller size.")
    others = Sign.NON_NEGATIVE if declaration.kind is Kind.ARRIVALS else first
    signs = (others if k > indices[0] else first for k in indices)
    return [(family(k), Slot(family.name_at(k), x)) for k, x in zip(indices, signs, strict=True)]


def _bare(name: str) -> str:
    return re.sub(r"[\s\\{}]", "", key(name))


def spread(ingredients: Ingredients, given: Mapping[Any, Any]) -> dict[Any, Any]:
    """`given`, with a family's dict by index spread over its members: D_0, D_1, ..."""
    named = {_bare(family.name): family for family in families(ingredients)}
    result: dict[Any, Any] = {}
    for name, value in given.items():
        if (family := named.get(_bare(str(name)))) and isinstance(value, Mapping):
            result |= {family.name_at(index): member for index, member in value.items()}
        else:
            result[name] = value
    return result


def value_names(ingredients: Ingredients, typed: Iterable[Any] = ()) -> list[str]:
    """The names that take a value. A family has its members among the names `typed`."""
    whole = {family.symbol for family in families(ingredients)}
    names = [symbol.name for symbol in ingredients.signs if symbol not in whole]
    for family in families(ingredients):
        head, _, tail = map(re.escape, _bare(family.name).rpartition(_bare(family.index.name)))
        found = (re.fullmatch(rf"{head}(-?[0-9]{{1,9}}){tail}", _bare(str(name))) for name in typed)
        names += [family.name_at(int(match[1])) for match in found if match]
    return names


def by_name(given: Mapping[Any, Any], names: Collection[str], faults: Faults) -> dict[str, Any]:
    """`given` under the model's own spelling of each name: D0 is D_0."""
    found = {}
    for typed, value in ((str(name).strip(), value) for name, value in given.items()):
        name = (
            typed if typed in names else next((x for x in names if _bare(x) == _bare(typed)), None)
        )
        if name is None:
            guess = nearest(typed, names)
            mend = f"Did you mean {guess}?" if guess else f"It has {listed(names, 20) or 'none'}."
            faults.add(f"{quote(typed)} is no ingredient, size or parameter of the model. {mend}")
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


def _misfit(name: str, symbol: Any, array: np.ndarray, counts: Mapping[str, int]) -> str:
    known = {x: S(counts[x.name]) for x in Tuple(*symbol.shape).free_symbols if x.name in counts}
    rows, columns = (S(size).xreplace(known) for size in symbol.shape)
    if (rows, columns) == array.shape:
        return ""
    return (
        f"{name} is {array.shape[0]} × {array.shape[1]}, but must be "
        f"{text(symbol.rows)} × {text(symbol.cols)}, which is {rows} × {columns} here."
    )
