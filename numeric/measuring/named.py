"""The values of a model's named measures: in floats, in fractions, or between proved bounds."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb, ctx

from ...symbolic.algebra.cases import parts_of
from ...symbolic.chain.means import wholes
from ...symbolic.errors import ConvergenceError, InputError, ShapeError, Undefined
from ...symbolic.notation.operators import Exponential, Power
from ...symbolic.notation.statements import Measure
from ...symbolic.notation.text import unicode_name
from ..evaluation.algebras import EXACT
from ..solvers.digits import check_digits, significant
from ..system import System
from .balls import ends
from .measurer import Measurer
from .solved import Enclosed, Solved

_SPARE_BITS = 96
_MOST_BITS = 20_000
_SMALL_CHAIN = 60


class Interval(NamedTuple):
    """The value is from `low` to `high`. An `estimate` says why that is no proof."""

    low: Fraction
    high: Fraction
    estimate: str = ""


def _value(measurer: Measurer, measure: Measure) -> Any:
    where = f"{measurer.solved.system.source}: the measure {unicode_name(measure.name)}"
    try:
        value = measurer.value(measure.formula)
    except Undefined as error:
        raise Undefined(f"{where} has no value here: {error}.") from None
    except (ShapeError, ConvergenceError) as error:
        raise type(error)(f"{where}: {error}") from None
    if value.shape != (1, 1):
        raise ShapeError(f"{where} is {value.shape[0]} × {value.shape[1]}, and must be a number.")
    return value[0, 0]


def _uses_generator(measure: Measure) -> bool:
    return "generator" in wholes(measure.formula)


def measure_values(system: System, solver: Any = None) -> dict[str, float]:
    """The measures in float64. `solver` is the system's, if it has been made already."""
    solved = Solved(system, solver)
    measurers = {uses: Measurer(solved, whole_chain=uses) for uses in _uses(system)}
    values = {}
    for name, measure in system.model.measures.items():
        if _is_transient(measure) and system.assembly(EXACT).size <= _SMALL_CHAIN:
            # The transient solver's error is absolute, which a rare failure would drown in.
            values[name] = float(_enclosures(system, [measure], 15)[name].low)
        else:
            values[name] = float(_value(measurers[_uses_generator(measure)], measure))
        if not math.isfinite(values[name]):
            raise ConvergenceError(
                f"{system.source}: {unicode_name(name)} overflows float64. Ask for digits."
            )
    return values


def _uses(system: System) -> set[bool]:
    return set(map(_uses_generator, system.model.measures.values()))


def _is_transient(measure: Measure) -> bool:
    powers = parts_of(measure.formula, Exponential) | parts_of(measure.formula, Power)
    return any("generator" in wholes(power) for power in powers)


def measure_intervals(system: System, digits: int) -> dict[str, Interval]:
    """Bounds on each measure that agree to `digits` digits.

    No ball can show that a value is exactly 0, or halfway between two roundings: such a measure
    gets bounds that are narrower by far, and differ.
    """
    check_digits(digits)
    return _enclosures(system, system.model.measures.values(), digits)


def _enclosures(system: System, measures: Iterable[Measure], digits: int) -> dict[str, Interval]:
    solved, waiting = Enclosed(system), list(measures)
    found: dict[str, Any] = dict.fromkeys(measure.name for measure in waiting)
    first = bits = math.ceil(digits * math.log2(10)) + _SPARE_BITS
    while waiting:
        is_last = bits >= min(16 * first, max(_MOST_BITS, 2 * first))
        with ctx.workprec(bits):
            solved.sharpen()
            for measure in waiting:
                found[measure.name] = _enclosure(Measurer(solved), measure, is_last)
        waiting = [x for x in waiting if not (is_last or _agree(found[x.name], digits))]
        bits *= 2
    return found


def _enclosure(measurer: Measurer, measure: Measure, is_last: bool) -> Interval | None:
    try:
        value = _value(measurer, measure)
    except Undefined:
        if is_last:
            raise
        return None  # A ball may be too wide to divide by.
    if isinstance(value, arb) and not value.is_finite():
        if is_last:
            raise ConvergenceError(f"No bounds were found on {unicode_name(measure.name)}.")
        return None
    return Interval(*ends(value), measurer.estimate)


def _agree(interval: Interval | None, digits: int) -> bool:
    if interval is None:
        return False
    narrow = (interval.high - interval.low) * 10 ** (digits + 2) <= abs(interval.low)
    return narrow and significant(interval.low, digits) == significant(interval.high, digits)


def exact_measures(system: System) -> dict[str, Fraction]:
    """The measures as fractions."""
    measurer, values = Measurer(Enclosed(system, required=True)), {}
    for name, measure in system.model.measures.items():
        low, _ = ends(value := _value(measurer, measure))
        if isinstance(value, arb) or measurer.estimate:
            raise InputError(
                f"{system.source}: the measure {unicode_name(name)} is not known to be a fraction. "
                "Ask for digits instead."
            )
        values[name] = low
    return values
