"""Scalars, vectors and matrices of entries, in each of the ways that people write them.

`raw` is a value from `parse_toml`, or a Python number, string, list or NumPy array. An array comes
back with dtype object. Its entries are Fractions, or Formulas where they use one of `parameters`.
A reader raises one InputError that names every bad entry, but not the key: see `Faults.at`.

>>> read_matrix("[-.1 .06; 0 -1/2]").astype(float).tolist()
[[-0.1, 0.06], [0.0, -0.5]]
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, cast

import numpy as np

from ...symbolic.errors import InputError, TooLargeError
from .brackets import split_factor, split_literal
from .entries import UNREADABLE, Entry, Formula, read_entry, times
from .faults import Faults, counted, quote, show

MAX_ORDER = 2000
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def read_scalar(raw: object, parameters: Collection[str] = ()) -> Entry:
    """One entry, bare or in brackets."""
    entries = read_array(raw, parameters, MAX_ORDER)
    if entries.size != 1:
        raise InputError(
            f"there are {entries.size} entries. Give one number.{comma_hint(entries.ravel())}"
        )
    return entries[0, 0]


def read_vector(
    raw: object, parameters: Collection[str] = (), *, max_order: int = MAX_ORDER
) -> np.ndarray:
    """A row, a column or a bare number, as a one-dimensional array."""
    entries = read_array(raw, parameters, max_order)
    if 1 not in entries.shape:
        raise InputError(
            f"this is a {len(entries)} x {entries.shape[1]} matrix. "
            f"Give one row or one column.{comma_hint(*entries)}"
        )
    return entries.ravel()


def read_matrix(
    raw: object, parameters: Collection[str] = (), *, max_order: int = MAX_ORDER
) -> np.ndarray:
    """A square matrix. A bare number is one of order 1."""
    entries = read_array(raw, parameters, max_order)
    rows, columns = entries.shape
    if rows != columns:
        raise InputError(
            f"this has {counted(rows, 'row', 'rows')} of {counted(columns, 'entry', 'entries')}, "
            f"but must be square. Give as many rows as columns."
            f"{comma_hint(*entries) if columns > rows else ''}"
        )
    return entries


def read_flag(raw: object) -> bool:
    """True or false, with or without quotes."""
    if raw is UNREADABLE:
        raise InputError
    flag = _FLAGS.get(str(raw).strip().casefold())
    if flag is None:
        raise InputError(f"{quote(raw)} is neither true nor false. Write one of these.")
    return flag


def whole(number: Fraction) -> int:
    """A count, which may have been typed as 4.0."""
    if number.denominator != 1:
        raise InputError(f"{show(number)} is not a whole number. Give a count.")
    return number.numerator


def names_in(entries: Any) -> frozenset[str]:
    """The parameters that an entry, or an array of them, uses."""
    formulas = (entry for entry in np.ravel(entries) if isinstance(entry, Formula))
    return frozenset().union(*(formula.names for formula in formulas))


def evaluate(entries: Any, parameters: Mapping[str, Fraction]) -> Any:
    """An entry, or a two-dimensional array of them, with each Formula replaced by its value."""

    def value(entry: Entry) -> Fraction:
        return entry.value(parameters) if isinstance(entry, Formula) else entry

    return _each(entries.tolist(), value) if isinstance(entries, np.ndarray) else value(entries)


def comma_hint(*rows: Sequence[Any] | np.ndarray) -> str:
    """A sentence for rows with too many entries, if 0,5 may have been read as 0 and 5."""
    for row in rows:
        for pair in pairwise(row):
            if all(getattr(entry, "denominator", 0) == 1 for entry in pair) and pair[1] > 0:
                left, right = map(show, pair)
                return f" If {left},{right} has a decimal comma, write {left}.{right}."
    return ""


def position(row: int, column: int, shape: Sequence[int]) -> str:
    """Where an entry is, counted from 1."""
    return f"entry {row + column + 1}" if 1 in shape else f"row {row + 1}, column {column + 1}"


def read_array(
    raw: object, parameters: Collection[str] = (), max_order: int = MAX_ORDER
) -> np.ndarray:
    """Rows of equal length, of any shape."""
    if isinstance(raw, str) and "[" in raw:
        text, literal = split_factor(raw)
        if text is not None:
            factor = read_entry(text, parameters)
            entries = read_array(literal, parameters, max_order).tolist()
            return _each(entries, lambda entry: times(factor, entry, parameters))
    if hasattr(raw, "toarray"):  # SciPy's sparse arrays.
        _check_order(max(cast(Any, raw).shape), max_order)
        raw = raw.toarray()
    rows = _rows(raw)
    lengths = [len(row) for row in rows]
    if not any(lengths):
        raise InputError("there are no entries. Give at least one number.")
    _check_order(max(len(rows), *lengths), max_order)
    if len(set(lengths)) > 1:
        usual = len(rows) if len(rows) in lengths else max(lengths, key=lengths.count)
        raise InputError(
            *(
                f"row {i} has {counted(len(row), 'entry', 'entries')}, but row "
                f"{lengths.index(usual) + 1} has {usual}. Make the rows equally long."
                f"{comma_hint(row) if len(row) > usual else ''}"
                for i, row in enumerate(rows, 1)
                if len(row) != usual
            )
        )
    return _each(rows, lambda item: _read_item(item, parameters))


def _check_order(order: int, limit: int) -> None:
    if order > limit:
        raise TooLargeError(f"the order is {order}, above the limit of {limit}. Use fewer phases.")


def _is_list(raw: object) -> bool:
    return isinstance(raw, list | tuple) or (isinstance(raw, np.ndarray) and raw.ndim > 0)


def _rows(raw: Any) -> list[Sequence[Any]]:
    if isinstance(raw, str) and "[" in raw:
        return list(split_literal(raw))
    if getattr(raw, "is_Matrix", False) and hasattr(raw, "tolist"):
        return raw.tolist()
    if isinstance(raw, np.ndarray):
        return list(np.atleast_2d(np.asarray(raw)))
    if not _is_list(raw):
        return [[raw]]
    if any(map(_is_list, raw)):
        return [row if _is_list(row) else [row] for row in raw]
    return [raw]


def _read_item(item: object, parameters: Collection[str]) -> Entry:
    if not isinstance(item, str) and _is_list(item):
        raise InputError("this is a list inside a row. Remove its brackets.")
    return read_entry(item, parameters)


def _each(rows: Sequence[Sequence[Any]], function: Callable[[Any], Any]) -> np.ndarray:
    result = np.empty((len(rows), len(rows[0])), dtype=object)
    if result.size == 1:
        result[0, 0] = function(rows[0][0])
        return result
    faults = Faults()
    for i, row in enumerate(rows):
        for j, item in enumerate(row):
            try:
                result[i, j] = function(item)
            except InputError as error:
                place = position(i, j, result.shape)
                faults.add(*(f"{place}: {fault}" for fault in error.faults), kind=type(error))
    faults.check()
    return result
