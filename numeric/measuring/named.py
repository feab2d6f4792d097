"""The values of a model's named measures: in floats, in fractions, or between proved bounds."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx
from sympy import MatrixExpr

from ...symbolic.algebra.cases import parts_of
from ...symbolic.chain.means import uses_stationary, wholes
from ...symbolic.errors import ConvergenceError, InputError, ShapeError, TooLargeError, Undefined
from ...symbolic.notation.choices import ByValue
from ...symbolic.notation.inductive import Recursion
from ...symbolic.notation.operators import Exponential, Logarithm, Power, Root
from ...symbolic.notation.text import unicode_name
from ..evaluation.algebras import EXACT
from ..solvers.digits import check_digits, significant
from ..solvers.infinite import Geometric, Truncated, repeating, solve_infinite
from ..system import System
from .balls import Unsure, ends
from .drift_bound import MOST_DIGITS, drift_bounded
from .endless import Cut, Repeating
from .measurer import Measurer
from .solved import Enclosed, Solved

Formulas = Mapping[str, MatrixExpr]

_SPARE_BITS = 96
_MOST_BITS = 20_000
_SMALL_CHAIN = 60
_SPARE_DIGITS = 8
_TOO_FEW = f"the drift bound gives no more than {MOST_DIGITS} decimal places"
_MOST_AMPLIFICATION = 1e5


class Interval(NamedTuple):
    """The value is from `low` to `high`. An `estimate` says why that is no proof."""

    low: Fraction
    high: Fraction
    estimate: str = ""


def _formulas(system: System, given: Formulas | None) -> Formulas:
    return {k: x.formula for k, x in system.model.measures.items()} if given is None else given


def _value(measurer: Measurer, name: str, formula: MatrixExpr) -> Any:
    where = f"{measurer.solved.system.source}: the measure {unicode_name(name)}"
    try:
        value = measurer.value(formula)
    except Undefined as error:
        raise type(error)(f"{where} has no value here: {error}.") from None
    except (ShapeError, ConvergenceError) as error:
        raise type(error)(f"{where}: {error}") from None
    if value.shape != (1, 1):
        raise ShapeError(f"{where} is {value.shape[0]} × {value.shape[1]}, and must be a number.")
    return value[0, 0]


def _floats(solved: Solved, formulas: Formulas) -> Iterator[float]:
    measurers: dict[bool, Measurer] = {}
    for name, formula in formulas.items():
        if (whole_chain := "generator" in wholes(formula)) not in measurers:
            measurers[whole_chain] = Measurer(solved, whole_chain=whole_chain)
        with np.errstate(over="ignore", invalid="ignore"):
            value = float(_value(measurers[whole_chain], name, formula))
        if not math.isfinite(value):
            source = solved.system.source
            raise ConvergenceError(f"{source}: {unicode_name(name)} overflows float64.")
        yield value


def float_solution(
    system: System, formulas: Formulas | None = None, max_memory: float | None = None
) -> Geometric | Truncated:
    """An infinite chain in float64. If it must be cut, then where the `formulas` have settled."""

    def observe(solution: Truncated) -> np.ndarray:
        return np.array(list(_floats(Cut(system, solution), _formulas(system, formulas))))

    model, evaluate = system.model, system.evaluator()
    return solve_infinite(model, system.sizes, evaluate, observe=observe, max_memory=max_memory)


def in_floats(system: System, solver: Any) -> Solved:
    """From the solver of a finite chain, or None for one to be made; or from `float_solution`."""
    if isinstance(solver, Geometric):
        return Repeating(system, solver)
    return Cut(system, solver) if isinstance(solver, Truncated) else Solved(system, solver)


def measure_values(
    system: System, solver: Any = None, formulas: Formulas | None = None
) -> dict[str, float]:
    """The measures, or other named `formulas`, in float64. `solver` is as for `in_floats`."""
    formulas = _formulas(system, formulas)
    if solver is None and system.model.infinite:
        solver = float_solution(system, formulas)
    values = {}
    if delicate := {k: x for k, x in formulas.items() if _is_delicate(system, solver, x)}:
        with suppress(TooLargeError):
            bounds = measure_intervals(system, 15, delicate)
            for name, (low, high, _) in bounds.items():
                if high - low > max(abs(low) / 10**12, Fraction(1, 10**300)):
                    lost = f"{unicode_name(name)} loses all its digits to rounding"
                    raise ConvergenceError(f"{system.source}: {lost}.")
            values = {k: float(x.low) for k, x in bounds.items() if abs(x.low) < 1e308}
    others = {name: formula for name, formula in formulas.items() if name not in values}
    values |= zip(others, _floats(in_floats(system, solver), others), strict=True)
    return {name: values[name] for name in formulas}


def _is_delicate(system: System, solver: Any, formula: MatrixExpr) -> bool:
    """Whether floats would lose digits that balls can keep at little cost."""
    if parts_of(formula, Recursion):  # It may double its error at each step.
        return isinstance(solver, Geometric) or not system.model.infinite
    if system.model.infinite:
        return isinstance(solver, Geometric) and solver.amplification > _MOST_AMPLIFICATION
    # The transient solver's error is absolute, which a rare failure would drown in.
    powers = parts_of(formula, Exponential) | parts_of(formula, Power)
    is_transient = any("generator" in wholes(power) for power in powers)
    may_cancel = bool(parts_of(formula, Root | Logarithm | ByValue))
    return (is_transient or may_cancel) and system.assembly(EXACT).size <= _SMALL_CHAIN


def in_balls(system: System) -> Callable[[], Solved] | None:
    """What solves the chain at the precision of `flint.ctx`; None if it can only be cut."""
    if not system.model.infinite:
        return Enclosed(system).sharpened
    qbd = repeating(system.model, system.sizes, system.evaluator())
    return None if qbd is None else lambda: Repeating(system, qbd.solve(ctx.prec))


def measure_intervals(
    system: System, digits: int, formulas: Formulas | None = None
) -> dict[str, Interval]:
    """Bounds on each measure that agree to `digits` digits, unless they are an estimate.

    No ball can show that a value is exactly 0, or halfway between two roundings: such a measure
    gets bounds that are narrower by far, and differ.
    """
    check_digits(digits)
    waiting = _formulas(system, formulas)
    if (solve := in_balls(system)) is None:
        return _of_cut_chain(system, waiting, digits)
    found: dict[str, Any] = dict.fromkeys(waiting)
    first = bits = math.ceil(digits * math.log2(10)) + _SPARE_BITS
    while waiting:
        is_last = bits >= min(16 * first, max(_MOST_BITS, 2 * first))
        with ctx.workprec(bits):
            solved = solve()
            for name, formula in waiting.items():
                found[name] = _enclosure(Measurer(solved), name, formula, is_last)
        waiting = {k: x for k, x in waiting.items() if not (is_last or _agree(found[k], digits))}
        bits *= 2
    return found


def _of_cut_chain(system: System, formulas: Formulas, digits: int) -> dict[str, Interval]:
    """Proved bounds where a drift condition gives them, and otherwise estimates."""
    solution: Any = float_solution(system, formulas)
    values = measure_values(system, solution, formulas)
    least = min((abs(x) for x in values.values() if x), default=1)
    first = digits + _SPARE_DIGITS + max(0, -math.floor(math.log10(least)))
    found: dict[str, Any] = {}
    reasons: dict[str, str] = {}
    for places in dict.fromkeys(min(x, MOST_DIGITS) for x in (first, first + 20, 2 * first + 40)):
        waiting = [x for x in formulas if not (x in reasons or _agree(found.get(x), digits))]
        with ctx.workprec(4 * places + _SPARE_BITS):
            solved = None
            for name in waiting:
                try:
                    solved = solved or drift_bounded(system, places)
                    found[name] = _enclosure(Measurer(solved), name, formulas[name], last=True)
                except (Undefined, ConvergenceError, TooLargeError) as obstacle:
                    reason = str(obstacle).rpartition(": ")[2].rstrip(".")
                    reasons |= dict.fromkeys([name] if solved else waiting, reason)
                    if not solved:
                        break

    def best(name: str, x: Fraction) -> Interval:
        """As for other chains, a value of 0 or on an edge of rounding gets very narrow bounds."""
        low, high, estimate = own = found.get(name) or Interval(x, x, _TOO_FEW)
        is_zero = low <= 0 <= high and not (name in reasons or (x and low < x < high))
        if not estimate and (is_zero or (high - low) * 10 ** (digits + 2) <= abs(low)):
            return own
        error = abs(x) * Fraction(max(solution.error, 1e-12))
        reason = reasons.get(name, "a sum has no closed form" if estimate else _TOO_FEW)
        return Interval(x - error, x + error, f"{solution.notes[0]} No bound was proved: {reason}.")

    return {name: best(name, Fraction(x)) for name, x in values.items()}


def _enclosure(measurer: Measurer, name: str, formula: MatrixExpr, last: bool) -> Interval | None:
    try:
        value = _value(measurer, name, formula)
    except Unsure:
        if last:
            raise
        return None  # A ball may be too wide to divide by.
    if isinstance(value, arb) and not value.is_finite():
        if last:
            raise ConvergenceError(f"No bounds were found on {unicode_name(name)}.")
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
    for name, formula in _formulas(system, None).items():
        is_solved = uses_stationary(formula) or wholes(formula)
        value = arb() if system.model.infinite and is_solved else _value(measurer, name, formula)
        if isinstance(value, arb) or measurer.estimate:
            raise InputError(
                f"{system.source}: the measure {unicode_name(name)} is not known to be a fraction. "
                "Ask for digits instead."
            )
        values[name] = ends(value)[0]
    return values
