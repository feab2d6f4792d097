"""The coordinates and the bounds within which the optimiser moves a model's parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ...symbolic.errors import InputError
from ..system import System

Bounds = Mapping[str, tuple[float | None, float | None]]

# A parameter with no bound of its own is searched within this factor of its starting value.
REACH = 1e6


@dataclass(frozen=True)
class Axis:
    """A parameter as the search sees it: by its logarithm if `unit` is None, as for a rate."""

    name: str
    low: float
    high: float
    unit: float | None

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return math.log(value) if self.unit is None else value / self.unit

    def value(self, coordinate: float) -> float:
        for end in self.low, self.high:
            if coordinate == self.coordinate(end):
                return end
        return math.exp(coordinate) if self.unit is None else coordinate * self.unit


def _with(system: System, name: str, value: Any) -> System | None:
    try:
        return system.with_values({name: value})
    except InputError:
        return None


def axes(system: System, origin: System, names: Sequence[str], bounds: Bounds) -> list[Axis]:
    """How far each parameter can move alone from `system`, in a search that began at `origin`."""
    if not isinstance(bounds, Mapping):
        raise InputError("bounds must be a dict, such as {'a': (0.1, 5)}.")
    if stray := [name for name in bounds if name not in names]:
        raise InputError(f"There are bounds for {', '.join(stray)}, which is not being varied.")
    return [_axis(system, x, origin.parameters[x], *bounds.get(x, (None, None))) for x in names]


def _axis(
    system: System, name: str, first: Fraction, least: float | None, most: float | None
) -> Axis:
    low, high = system.parameter_range(name)
    if low < 0 < first and not _with(system, name, 0) and not _with(system, name, -first):
        low = 0.0  # A mean, as in "-1/mean".
    least, most = -math.inf if least is None else least, math.inf if most is None else most
    if not (least < most and least < high and low < most):
        raise InputError(
            f"The bounds {least:g} and {most:g} leave {name} no room. Give a lower, "
            f"then a higher one; the model allows {low:g} to {high:g}."
        )
    low, high = max(low, least), min(high, most)
    start = min(max(float(first), low), high)
    if low >= 0 and start > 0 and (low > 0 or high > 1 or not _with(system, name, 0)):
        return Axis(name, low or start / REACH, high if high < math.inf else start * REACH, None)
    unit = min(abs(start) or 1.0, high - low) or 1.0
    low = low if low > -math.inf else start - unit * REACH
    return Axis(name, low, high if high < math.inf else start + unit * REACH, unit)


def bound_moves(system: System, name: str, side: str, others: Sequence[str]) -> bool:
    """Whether the parameter is at an end of its valid range that depends on one of `others`."""
    index = ("lower", "upper").index(side)
    end = system.parameter_range(name)[index]
    if not math.isclose(end, system.parameters[name], rel_tol=1e-12):
        return False
    for other in set(others) - {name}:
        value = system.parameters[other]
        for step in Fraction(1, 1000), Fraction(-1, 1000):
            moved = _with(system, other, value + step * (abs(value) or 1))
            if moved and moved.parameter_range(name)[index] != end:
                return True
    return False
