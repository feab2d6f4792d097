"""How the ingredients of a model depend on its parameters."""

import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ....symbolic.errors import InputError
from ...reading.derivatives import differentiated, expression, symbol, value_at
from ...reading.entries import Entry, Formula, unknown_parameter
from ...reading.faults import Faults, show
from ...reading.rounding import balanced
from .keys import KEYS
from .rules import ROWS

if TYPE_CHECKING:
    from ..model import Model

_ZERO = expression(Fraction(0))


def formulas(model: "Model") -> dict[str, Any]:
    def formula(entry: Entry, value: Fraction) -> Any:
        if not isinstance(entry, Formula):
            return expression(value)
        # The constant is 0, unless this entry took up the rounding of its row.
        return expression(entry) + expression(value - entry.value(model.parameters))

    result = {
        name: np.frompyfunc(formula, 2, 1)(model._entries.get(name, value), value)
        for name, value in model.values.items()
    }
    for rule in ROWS:
        result |= rule.split(rule.joined(result), rule.total)
    return result


def derivative(model: "Model", parameter: str) -> dict[str, Any]:
    faults = Faults(model.source)
    evaluate = np.frompyfunc(lambda slope: value_at(slope, model.parameters), 1, 1)
    slopes, result = _slopes(model, parameter), {}
    for name, slope in slopes.items():
        with faults.at(str(KEYS[name])):
            result[name] = evaluate(slope)
    faults.check()
    for rule in ROWS:
        if slopes.keys().isdisjoint(rule.parts):
            continue
        rows = rule.joined(
            {
                part: result[part] if part in result else model.values[part] * 0
                for part in rule.parts
            }
        )
        for i, row in enumerate(() if rule.rest else rows):
            row[:] = balanced(row, 0, diagonal=None if rule.total else i)
            if drift := sum(row):
                where = f"row {i + 1} of {rule}" if len(rows) > 1 else rule
                faults.add(
                    f"[{KEYS[rule.parts[0]].table}] {where} must sum to {rule.total}, but its sum "
                    f"moves with {parameter}, at the rate {show(drift, 6)}. Write another entry "
                    f"of the row in terms of {parameter}, so that the two changes cancel."
                )
        result |= {
            name: array
            for name, array in rule.split(rows, 0).items()
            if name in slopes or any(array.flat)
        }
    faults.check()
    return result


def parameter_range(model: "Model", parameter: str) -> tuple[float, float]:
    below: list[Fraction] = []
    above: list[Fraction] = []
    for value, slope in _non_negative(model, _slopes(model, parameter)):
        if not slope.has(symbol(parameter)) and (rate := value_at(slope, model.parameters)):
            (below if rate > 0 else above).append(model.parameters[parameter] - value / rate)
    low = -_float_below(-max(below)) if below else -math.inf
    return low + 0.0, _float_below(min(above)) if above else math.inf


def _slopes(model: "Model", parameter: str) -> dict[str, Any]:
    """The symbolic derivative of each ingredient of the file that uses the parameter."""
    if parameter not in model.parameters:
        raise InputError(f"{model.source}: {unknown_parameter(str(parameter), model.parameters)}")

    def slope(entry: Entry) -> Any:
        if not isinstance(entry, Formula):
            return _ZERO
        return differentiated(entry, parameter, model.parameters)

    faults, slopes = Faults(model.source), {}
    for name in (name for name, used in model._uses.items() if parameter in used):
        with faults.at(str(KEYS[name])):
            if KEYS[name].kind == "count":
                raise InputError(f"{parameter} must stay a whole number. Vary another parameter.")
            slopes[name] = np.frompyfunc(slope, 1, 1)(model._entries[name])
    faults.check()
    return slopes


def _non_negative(model: "Model", slopes: dict[str, Any]) -> Iterator[tuple[Fraction, Any]]:
    """The value and the slope of each quantity that may move and must not turn negative."""
    if "omega0" in slopes:
        yield model.values["omega0"], slopes["omega0"]
        yield 1 - model.values["omega0"], -slopes["omega0"]
    for rule in ROWS:
        for part in filter(slopes.__contains__, rule.parts):
            for (i, j), slope in np.ndenumerate(slopes[part]):
                sign = -1 if i == j and rule.total == 0 and part == rule.parts[0] else 1
                yield sign * model.values[part][i, j], sign * slope
            if rule.rest:
                yield from zip(model.values[rule.rest].flat, -slopes[part].sum(axis=1), strict=True)


def _float_below(bound: Fraction) -> float:
    """The nearest float whose shortest decimal, which `replace` reads, is not above `bound`."""
    if abs(bound) > sys.float_info.max:
        return math.inf
    number = float(bound)
    return number if Fraction(repr(number)) <= bound else math.nextafter(number, -math.inf)
