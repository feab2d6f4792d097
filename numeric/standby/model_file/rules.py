"""What the entries of a model must satisfy (Section 2.1), and the ingredients that follow.

An ingredient that is missing, or has been refused, is passed over: its fault is on record, and the
others are still checked.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ....symbolic.errors import TooLargeError
from ....symbolic.standby.states import count_states
from ...reading.arrays import comma_hint
from ...reading.faults import Faults, listed, show
from ...reading.rows import absorption_faults, balance_rows, sign_faults
from .keys import KEYS, ORDERS

MAX_UNITS = 64


class Rows(NamedTuple):
    """Ingredients whose rows, side by side, sum to `total`; `rest` names a derived exit vector."""

    parts: tuple[str, ...]
    total: int
    rest: str = ""

    def __str__(self) -> str:
        first, *others = (KEYS[part].key for part in self.parts)
        return f"{first}, with {' and '.join(others)}," if others else first

    def joined(self, arrays: Mapping[str, Any]) -> np.ndarray:
        return np.hstack([arrays[part] for part in self.parts])

    def split(self, rows: np.ndarray, total: Any) -> dict[str, np.ndarray]:
        """Undo `joined`, and add the exit vector that brings each row to `total`."""
        width = rows.shape[1] - len(self.parts) + 1
        arrays = {self.parts[0]: rows[:, :width]}
        arrays |= {part: rows[:, [j]] for j, part in enumerate(self.parts[1:], width)}
        if self.rest:
            arrays[self.rest] = total - rows.sum(axis=1, keepdims=True)
        return arrays


ROWS = (
    Rows(("T", "T_r0", "T_nr0"), 0),
    Rows(("L",), 0, "L0"),
    Rows(("W", "W_r0", "W_nr0"), 1),
    Rows(("D",), 1, "D0"),
    Rows(("M",), 0, "M0"),
    Rows(("V",), 0, "V0"),
    Rows(("S1",), 0, "S1_0"),
    Rows(("S2",), 0, "S2_0"),
    *(Rows((name,), 1) for name, key in KEYS.items() if key.kind == "row"),
)


def misfits(entries: Mapping[str, Any], orders: Mapping[str, int], faults: Faults) -> set[str]:
    """The ingredients whose size is not the order that they must have."""
    names = set()
    for name, array in entries.items():
        key = KEYS[name]
        if key.order and (size := max(array.shape)) != orders.get(key.order, size):
            names.add(name)
            order = orders[key.order]
            faults.add(
                f"{key} has order {size}, but {KEYS[ORDERS[key.order]]} has order {order}. "
                f"Make the sizes agree.{comma_hint(*array.reshape(-1, size)) * (size > order)}"
            )
    return names


def settle_rows(
    rule: Rows, numbers: Mapping[str, Any], used: Mapping[str, Fraction], faults: Faults
) -> dict[str, np.ndarray]:
    """The ingredients of `rule`, with rounding mended, if they are all among `numbers`.

    `used` has the parameters in them, which a message must show since the file does not.
    """
    first = rule.parts[0]
    found = [
        fault
        for part in rule.parts
        if part in numbers
        for fault in sign_faults(
            KEYS[part].key, numbers[part], skip_diagonal=part == first and rule.total == 0
        )
    ]
    arrays = {}
    if all(part in numbers for part in rule.parts) and (
        len({len(numbers[part]) for part in rule.parts}) == 1
    ):
        rows, off = balance_rows(str(rule), rule.joined(numbers), rule.total, leaks=bool(rule.rest))
        arrays = rule.split(rows, rule.total)
        found += off
        if rule.total == 0:
            exits = np.hstack([array for name, array in arrays.items() if name != first])
            found += absorption_faults(KEYS[first].key, arrays[first], exits)
    for fault in found:
        settings = listed(f"{name} = {show(value)}" for name, value in used.items())
        faults.add(f"[{KEYS[first].table}] {fault}{f' Here {settings}.' if used else ''}")
    return arrays


def check_scalars(scalars: Mapping[str, Any], orders: Mapping[str, int], faults: Faults) -> None:
    """Check the counts, and the probability of total failure."""
    units = scalars.get("units", 0)
    ranges = {
        "units": (1, None, ""),
        "threshold": (1, units if units > 0 else None, ", the number of units"),
        "n1": (0, orders.get("m"), ", the order of T"),
        "d1": (0, orders.get("d"), ", the order of D"),
        "omega0": (0, 1, ", as it is a probability"),
    }
    for name, (low, high, reason) in ranges.items():
        value = scalars.get(name, low)
        if value < low or (high is not None and value > high):
            mend = f"{low} or more" if high is None else f"from {low} to {show(high)}{reason}"
            faults.add(f"{KEYS[name]} is {show(value)}. It must be {mend}.")
    if units > MAX_UNITS:
        size = ""
        if len(orders) == len(ORDERS):
            size = _size(units, min(max(scalars.get("threshold", 1), 1), units), orders)
        faults.add(
            f"{KEYS['units']} is {show(units)}, above the limit of {MAX_UNITS}.{size} "
            "Use fewer units: the states double with each one.",
            kind=TooLargeError,
        )


def _size(units: int, threshold: int, orders: Mapping[str, int]) -> str:
    # Past a few hundred units the count doubles with each, to far more digits than are shown.
    counted = min(units, 256)
    threshold = min(threshold, max(counted // 2, counted - (units - threshold)))
    states = math.log10(count_states(counted, threshold, orders)) + (units - counted) * math.log10(
        2
    )
    return (
        f" The model would have about {_power_of_ten(states)} states, and one vector of them would "
        f"take {_power_of_ten(states + math.log10(8e-9))} GB of memory."
    )


def _power_of_ten(exponent: float) -> str:
    if exponent > 1e9:
        return f"10^({exponent:.3g})"
    return f"{10 ** (exponent % 1):.1f}e{math.floor(exponent)}"


@lru_cache(maxsize=64)
def selector(order: int, first: int, last: int) -> np.ndarray:
    """The diagonal matrix that keeps phases first + 1 to last: U1, U2, V1 or V2 (Section 3.1)."""
    matrix = np.full((order, order), Fraction(0), dtype=object)
    matrix[range(first, last), range(first, last)] = Fraction(1)
    return matrix
