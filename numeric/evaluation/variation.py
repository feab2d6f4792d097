"""How the ingredients of a model depend on its parameters."""

import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...symbolic.errors import InputError
from ...symbolic.notation.ingredients import Sign
from ..reading.derivatives import differentiated, expression, symbol, value_at
from ..reading.entries import Entry, Formula, unknown_parameter
from ..reading.faults import Faults, show
from ..reading.rounding import balanced
from .entered import Entered

_ZERO = expression(Fraction(0))


def formulas(entered: Entered) -> dict[str, Any]:
    def formula(entry: Entry, value: Fraction) -> Any:
        if not isinstance(entry, Formula):
            return expression(value)
        # The constant is 0, unless this entry took up the rounding of its row.
        return expression(entry) + expression(value - entry.value(entered.parameters))

    result = {
        name: np.frompyfunc(formula, 2, 1)(entered.entries.get(name, value), value)
        for name, value in entered.numbers.items()
        if not isinstance(value, int)
    }
    for rule in entered.rules:
        result |= rule.split(rule.joined(result), rule.total, entered.numbers)
    return result


def derivative(entered: Entered, parameter: str) -> dict[str, Any]:
    faults = Faults(entered.source)
    evaluate = np.frompyfunc(lambda slope: value_at(slope, entered.parameters), 1, 1)
    slopes, result = _slopes(entered, parameter), {}
    for name, slope in slopes.items():
        with faults.at(str(entered.slots[name])):
            result[name] = evaluate(slope)
    faults.check()
    for rule in entered.rules:
        if slopes.keys().isdisjoint(rule.parts):
            continue
        rows = rule.joined(
            {
                part: result[part] if part in result else entered.numbers[part] * 0
                for part in rule.parts
            }
        )
        for i, row in enumerate(() if rule.rest else rows):
            row[:] = balanced(row, 0, diagonal=None if rule.total else i)
            if drift := sum(row):
                where = f"row {i + 1} of " * (len(rows) > 1) + rule.describe(entered.slots)
                faults.add(
                    f"{entered.slots[rule.parts[0]].table}{where} must sum to {rule.total}, but "
                    f"its sum moves with {parameter}, at the rate {show(drift, 6)}. Write another "
                    f"entry of the row in terms of {parameter}, so that the two changes cancel."
                )
        result |= {
            name: array
            for name, array in rule.split(rows, 0, entered.numbers).items()
            if name in slopes or any(array.flat)
        }
    faults.check()
    return result


def parameter_range(entered: Entered, parameter: str) -> tuple[float, float]:
    below: list[Fraction] = []
    above: list[Fraction] = []
    for value, slope in _non_negative(entered, _slopes(entered, parameter)):
        if not slope.has(symbol(parameter)) and (rate := value_at(slope, entered.parameters)):
            (below if rate > 0 else above).append(entered.parameters[parameter] - value / rate)
    low = -_float_below(-max(below)) if below else -math.inf
    return low + 0.0, _float_below(min(above)) if above else math.inf


def _slopes(entered: Entered, parameter: str) -> dict[str, Any]:
    """The symbolic derivative of each entered value that uses the parameter."""
    if parameter not in entered.parameters:
        raise InputError(
            f"{entered.source}: {unknown_parameter(str(parameter), entered.parameters)}"
        )

    def slope(entry: Entry) -> Any:
        if not isinstance(entry, Formula):
            return _ZERO
        return differentiated(entry, parameter, entered.parameters)

    faults, slopes = Faults(entered.source), {}
    for name in (name for name, used in entered.uses.items() if parameter in used):
        with faults.at(str(entered.slots[name])):
            if entered.slots[name].whole:
                raise InputError(f"{parameter} must stay a whole number. Vary another parameter.")
            slopes[name] = np.frompyfunc(slope, 1, 1)(entered.entries[name])
    faults.check()
    return slopes


def _non_negative(entered: Entered, slopes: dict[str, Any]) -> Iterator[tuple[Fraction, Any]]:
    """The value and the slope of each quantity that may move and must not turn negative."""
    for name, array in slopes.items():
        sign, values = entered.slots[name].sign, np.atleast_2d(entered.numbers[name])
        for (i, j), slope in np.ndenumerate(np.array(array, object, ndmin=2)):
            if sign is not Sign.ANY:
                turn = -1 if i == j and sign is Sign.RATES else 1
                yield turn * values[i, j], turn * slope
            if sign is Sign.PROBABILITY:
                yield 1 - values[i, j], -slope
    for rule in entered.rules:
        if rule.rest and (moving := [slopes[part] for part in rule.parts if part in slopes]):
            leaks = -np.hstack(moving).sum(axis=1)
            yield from zip(entered.numbers[rule.rest].flat, leaks, strict=True)


def _float_below(bound: Fraction) -> float:
    """The nearest float whose shortest decimal, which `replace` reads, is not above `bound`."""
    if abs(bound) > sys.float_info.max:
        return math.inf
    number = float(bound)
    return number if Fraction(repr(number)) <= bound else math.nextafter(number, -math.inf)
