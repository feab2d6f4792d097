"""The counts of a model file (Section 2.1), and the matrices that follow from them."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ....symbolic.errors import InputError, TooLargeError
from ....symbolic.standby.states import count_states
from ...reading.faults import Faults, show
from ...system import OutOfRange
from .keys import KEYS, SCHEMA

MAX_UNITS = 64


def check_counts(scalars: Mapping[str, Any], orders: Mapping[str, int], faults: Faults) -> None:
    units = scalars.get("units", 0)
    ranges = {
        "units": (1, None, ""),
        "threshold": (1, units if units > 0 else None, ", the number of units"),
        "n1": (0, orders.get("m"), ", the order of T"),
        "d1": (0, orders.get("d"), ", the order of D"),
    }
    for name, (low, high, reason) in ranges.items():
        value = scalars.get(name, low)
        if value < low or (high is not None and value > high):
            mend = f"{low} or more" if high is None else f"from {low} to {show(high)}{reason}"
            kind = OutOfRange if name in ("units", "threshold") else InputError
            faults.add(f"{KEYS[name]} is {show(value)}. It must be {mend}.", kind=kind)
    if units > MAX_UNITS:
        size = ""
        if len(orders) == len(SCHEMA.setters):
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
    matrix.flags.writeable = False
    return matrix
