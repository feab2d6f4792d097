"""Reading the explicit .tra file of a Markov chain, as Storm, PRISM and MRMC write it."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, diags_array

from ....symbolic.errors import InputError
from ..entries import read_entry
from ..faults import listed
from .lines import Lines, numbers
from .variable import Variable, check_filled, check_order

_TIMES = {"ctmc": "continuous", "dtmc": "discrete"}
_STATED = re.compile(r"\s*#\s*Transitions \((\w+)\)", re.IGNORECASE)
_HEADER = "ctmc or dtmc (Storm), or the numbers of states and transitions (PRISM)"
# Probabilities printed to a few digits still show what they are.
_NEAR_ONE = 1e-3


def read_tra(text: str, time: str | None = None) -> Variable:
    """The generator or the transition matrix. `time` overrules what the file shows."""
    lines = Lines(text)
    body = (line for line in lines if not line.startswith(("#", "//", "%")))
    first, stated = next(body, "").lower().split(), _STATED.match(text)
    kind, order, count, base = stated[1].lower() if stated else None, None, None, 0
    if first[:1] == ["states"]:
        first, base = [*first[1:], *next(body, "").split()[1:]], 1
    if len(first) == 1 and first[0].isalpha():
        kind = first[0]
    elif len(first) in (2, 3) and all(re.fullmatch("[0-9]{1,18}", word) for word in first):
        order, count = int(first[0]), int(first[-1])
    else:
        raise lines.refused(_HEADER)
    if kind not in (None, *_TIMES) or len(first) == 3:
        raise lines.refused(f"{_HEADER}. A model with choices, such as an MDP, is no Markov chain")
    try:
        table = numbers(_triples(body), 3)
    except ValueError:
        raise lines.refused(
            "two states and a value, with spaces between; write a value as 0.25 or 1/4"
        ) from None
    if count not in (None, len(table)):
        raise InputError(
            f"its header calls for {count:,} transitions, and it holds {len(table):,}. "
            "Write the file again."
        )
    notes: list[str] = []
    matrix = _matrix(table, order, base, notes)
    time = time or _TIMES.get(kind or "") or _time_shown(matrix, notes)
    # A negative loop is a diagonal that the file gives, and is judged as such.
    if time == "discrete" or (matrix.diagonal() < 0).any():
        return Variable(matrix, notes=tuple(notes), time=time)
    off = matrix.row != matrix.col
    rates = coo_array((matrix.data[off], (matrix.row[off], matrix.col[off])), matrix.shape)
    generator = rates - diags_array(rates.sum(axis=1))
    return Variable(generator, notes=tuple(notes), time=time, rates_only=True)


def _triples(body: Iterable[str]) -> Iterator[str]:
    """Each transition as three numbers, without PRISM's action, and also from its row form."""
    for line in body:
        words = line.split()
        if len(words) == 3 and "/" not in line and ":" not in line:
            yield line
            continue
        in_rows = len(words) > 1 and all(":" in word for word in words[1:])
        for target, value, *action in (w.split(":") for w in words[1:]) if in_rows else [words[1:]]:
            if len(action) > 1 or not all(word.isidentifier() for word in action):
                raise ValueError(line)
            number = read_entry(value) if "/" in value else value
            yield f"{words[0]} {target} {float(number)!r}"  # type: ignore[arg-type]


def _matrix(table: NDArray[Any], order: int | None, base: int, notes: list[str]) -> coo_array:
    states = table[:, :2]
    if not states.size and not order:
        raise InputError("it has no transitions. Check that it was written in full.")
    last = states.max(initial=0)
    if not base and states.size and states.min() == 1 and order in (None, last):
        base = 1
        notes.append("The file has no state 0, so its states were taken to count from 1.")
    if order is None:
        order = int(min(last, 1e18)) + 1 - base if last >= 0 else 1
    check_order(order)
    check_filled(order, len(table))
    inside = ((states >= base) & (states < order + base) & (states == states.round())).all(axis=1)
    if not inside.all():
        source, target = states[inside.argmin()]
        raise InputError(
            f"transition {inside.argmin() + 1} goes from {source:.15g} to {target:.15g}, but the "
            f"states are {base} to {order - 1 + base}. Mend it, or the number of states."
        )
    if not base:
        notes.append("States count from 1 here: state 1 is the file's state 0.")
    return coo_array((table[:, 2], tuple(states.T.astype(np.int64) - base)), (order, order))


def _time_shown(matrix: coo_array, notes: list[str]) -> str:
    (others,) = np.nonzero(~(abs(matrix.sum(axis=1) - 1) < _NEAR_ONE))
    unsaid = "The file does not say whether it holds rates or probabilities."
    if not len(others):
        notes.append(f"{unsaid} Every row sums to 1, so probabilities; else give --continuous.")
        return "discrete"
    rows = f"row{'s' * (len(others) > 1)} {listed(others[:5] + 1, 4)}"
    notes.append(f"{unsaid} The sum is not 1 in {rows}, so rates; else give --discrete.")
    return "continuous"
