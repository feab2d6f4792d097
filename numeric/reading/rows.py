"""Judging rows of rates and probabilities.

Each function takes two-dimensional arrays of Fractions, and returns one sentence for each fault,
with rows counted from 1. None raises: whether a fault is bad input is for the caller to say.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from .arrays import position
from .faults import listed, show
from .rounding import balanced, exact_sum, simplest

_STEPS_BACK = 8


def sign_faults(name: str, array: np.ndarray, *, skip_diagonal: bool = False) -> list[str]:
    """The negative entries; with `skip_diagonal`, those off the diagonal."""
    rule = "Only the diagonal may be negative" if skip_diagonal else "It must be 0 or more"
    return [
        f"{name}: {position(i, j, array.shape)} is negative, {show(entry)}. {rule}."
        for i, row in enumerate(array.tolist())
        for j, entry in enumerate(row)
        if entry.numerator < 0 and not (skip_diagonal and i == j)
    ]


def balance_rows(
    name: str, array: np.ndarray, total: int, *, leaks: bool = False, first_row: int | None = None
) -> tuple[np.ndarray, list[str]]:
    """The array with its rounding mended (see `rounding.balanced`), and the rows truly off.

    Each row must sum to `total`, or, if it `leaks`, to no more. With `total` 0 the entries are
    rates, and the diagonal is that of the leading square: put exit vectors, or the D1, D2, ... of
    an MMAP, to its right with `numpy.hstack`. Give an initial vector as one row. Pass the entries
    as they were read, since a result of arithmetic is taken to be exact.
    """
    result, faults = np.empty(array.shape, dtype=object), []
    for i, typed in enumerate(array.tolist()):
        diagonal = None if total else i
        row = balanced(typed, total, diagonal=diagonal, leaks=leaks)
        result[i] = [entry if type(entry) is Fraction else Fraction(entry) for entry in row]
        excess = exact_sum(row) - total
        if excess > 0 or (excess < 0 and not leaks):
            alone = len(array) == 1 and total and first_row is None
            subject = name if alone else f"row {i + (first_row or 1)} of {name}"
            amount = f" (off by {show(abs(excess), 6)})" if total else ""
            faults.append(
                f"{subject} sums to {show(excess + total)}, {'more than' if leaks else 'not'} "
                f"{total}{amount}. {_mend(row, total, diagonal)}"
            )
    return result, faults


def _mend(row: Sequence[Fraction], total: int, diagonal: int | None) -> str:
    if diagonal is not None and row[diagonal] > 0:
        return f"Its diagonal entry, {show(row[diagonal])}, must be negative."
    simple = [simplest(entry) for entry in row]
    if sum(simple) == total:
        changes = {old: new for old, new in zip(row, simple, strict=True) if old != new}
        fractions = listed(f'"{new}" for {show(old)}' for old, new in changes.items())
        return f"If its entries are rounded, write fractions: {fractions}."
    advice = f"Check {listed(show(entry) for entry in row if entry) or 'its entries'}."
    if abs(sum(row, Fraction(-total))) * 1000 <= sum(abs(entry) for entry in row):
        advice += ' If they are rounded, write fractions such as "1/3", or 15 digits.'
    return advice


def absorption_faults(name: str, matrix: np.ndarray, exits: np.ndarray) -> list[str]:
    """The phases with no path to a positive exit rate. `exits` has one row for each phase."""
    sources, targets = np.nonzero(matrix != 0)
    return trap_faults(name, sources, targets, (exits != 0).any(axis=1))


def trap_faults(
    name: str, sources: np.ndarray, targets: np.ndarray, exits: np.ndarray
) -> list[str]:
    """The same, from the transitions of a sparse matrix and whether each phase has an exit."""
    # A few steps back from the exits settle most matrices, at far less cost than a graph.
    near = exits.astype(bool)
    for _ in range(_STEPS_BACK):
        near[sources[near[targets]]] = True
        if near.all():
            return []
    order, (leaving,) = len(exits), np.nonzero(exits)
    backwards = np.r_[targets, np.full(len(leaving), order)], np.r_[sources, leaving]
    graph = csr_array((np.ones(len(backwards[0])), backwards), (order + 1, order + 1))
    reached = breadth_first_order(graph, order, return_predecessors=False)
    (trapped,) = np.nonzero(np.bincount(reached, minlength=order + 1) == 0)
    if not len(trapped):
        return []
    phases = f"phase{'s' * (len(trapped) > 1)} {listed(trapped[:20] + 1)}"
    return [
        f"{name} never absorbs from {phases}, so the time would be infinite. "
        "Give such a row an exit rate, or a rate into a phase that has one."
    ]
