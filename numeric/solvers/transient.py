"""p(t) = p(0) exp(D t) and its integral, for a generator D known only by its action on rows.

Time is crossed in steps. In each, p is a series of fixed rows with weights that depend on the time,
so the same rows serve every time inside the step. Short steps use uniformisation. Long steps use
powers of a resolvent with Laguerre weights, at a cost that does not grow with rate × time.
docs/numerics.md derives the error bound.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...symbolic.errors import ConvergenceError, InputError
from .interface import Operator, RowMap
from .powers import stepped

TOLERANCE = 1e-10
_JUMPS = 1000.0  # A resolvent step costs about as much as uniformising this many jumps.
_REACH = 8.0  # shift × step. More needs fewer terms, but multiplies rounding by exp(_REACH / 2).
_AIMED_TERMS = 44
_MOST_TERMS = 80
_MOST_STEPS = 3000


@dataclass(frozen=True)
class _Step:
    # Offsets into the step -> weights of the terms in p, and in the mean of p up to the offset.
    weights: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    terms: np.ndarray  # As observed, one a row.
    final: np.ndarray
    error: float


def check_times(times: ArrayLike) -> np.ndarray:
    """The times as a 1-D array, if they are all finite and non-negative."""
    try:
        grid = np.asarray(times, dtype=float).reshape(-1)
    except (TypeError, ValueError, OverflowError):
        raise InputError("The times must be finite numbers, such as 10 or [10, 100].") from None
    if faults := [f"{time:g}" for time in grid if not 0 <= time < math.inf]:
        raise InputError(f"A time must be finite and 0 or more, not {', '.join(faults[:5])}.")
    return grid


@np.errstate(over="ignore", invalid="ignore")  # Overflow is reported at the end.
def evolve(
    operator: Operator,
    initial: np.ndarray,
    times: Sequence[float] | np.ndarray,
    observe: RowMap,
    limit: Callable[[], np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """`observe` of p(t), and of its integral from 0 to t: two arrays with a row for each time.

    `initial` is a distribution. `observe` is linear, and must take rows of any signs. `limit` gives
    p(∞), and is called at most once, if the last time is far off. In the 1-norm, p(t) is within
    TOLERANCE and its integral within t × TOLERANCE. In discrete time the integral is the sum over
    the steps before t.
    """
    grid = check_times(times)
    row = np.asarray(initial, dtype=float)
    if getattr(operator, "discrete", False):
        chain: Any = operator
        return stepped(chain.transitions, chain.exits, row, grid, observe, limit, TOLERANCE)
    start = np.array(observe(row), dtype=float)
    values, integrals = np.tile(start, (len(grid), 1)), np.outer(grid, start)
    horizon = float(grid.max(initial=0.0))
    if operator.largest_rate == 0:
        return values, integrals

    stepper = _Stepper(operator, observe, cache(limit) if limit else None)
    now, accrued = 0.0, np.zeros_like(start)
    while now < horizon:
        end, step = stepper.advance(row, now, horizon)
        inside = np.flatnonzero((now < grid) & (grid <= end))
        for batch in np.array_split(inside, len(inside) // 256 + 1):
            offsets = grid[batch] - now
            instant, mean = step.weights(offsets)
            values[batch] = instant @ step.terms
            integrals[batch] = accrued + offsets[:, None] * (mean @ step.terms)
        accrued += (end - now) * (step.weights(np.array([end - now]))[1][0] @ step.terms)
        now, row = end, step.final
    if not (np.isfinite(values).all() and np.isfinite(integrals).all()):
        raise ConvergenceError(f"The values up to t = {horizon:g} overflow float64.")
    return values, integrals


class _Stepper:
    """Chooses the method and the length of each step, and keeps account of the error."""

    def __init__(
        self, operator: Operator, observe: RowMap, limit: Callable[[], np.ndarray] | None
    ) -> None:
        self.operator, self.observe, self.limit = operator, observe, limit
        # The margin keeps 1 + D[i, i] / rate clear of cancellation.
        self.rate = 1.02 * float(operator.largest_rate)
        self.budget, self.attempts = TOLERANCE, 0
        self.length = self.last_length = _JUMPS / self.rate / 2
        self.shift = 0.0
        self.solve: RowMap | None = None

    def advance(self, row: np.ndarray, now: float, horizon: float) -> tuple[float, _Step]:
        """The next step from p(now) = row, and the time at which it ends."""
        near = (horizon - now) * self.rate <= (_JUMPS if now else 2 * _JUMPS)
        if now and not near and self.limit:
            limit = self.limit()
            if (distance := np.abs(row - limit).sum()) <= self.budget:
                return horizon, _Step(_constant, np.array([self.observe(limit)]), limit, distance)
        while self.budget > 0 and self.attempts < _MOST_STEPS:
            self.attempts += 1
            if near or self.length * self.rate < 0.9 * _JUMPS:
                end = horizon if near else now + _JUMPS / self.rate
                step = _uniformise(self.operator, self.rate, row, end - now, self.observe)
                self.length *= 1.3 if now else 2
            else:
                self.length = min(self.length, horizon - now)
                end = horizon if self.length == horizon - now else now + self.length
                if (attempt := self._long_step(row, end - now)) is None:
                    continue
                step = attempt
            self.budget -= step.error
            if self.budget >= 0:
                return end, step
        raise ConvergenceError(
            f"The transient distribution cannot be held to {TOLERANCE:g} past t = {now:.6g}, "
            f"after {self.attempts} steps. The chain may oscillate for too long; ask for an "
            "earlier time."
        )

    def _long_step(self, row: np.ndarray, length: float) -> _Step | None:
        shift = _REACH / self.length
        if self.solve is None or shift != self.shift:
            self.solve = None  # Frees the old factors first.
            self.solve, self.shift = self.operator.resolvent(shift), shift
        # A share of what is left, but not so small that rounding alone would exceed it.
        allowed = max(self.budget / (50 + self.attempts), 5e-14)
        step = _laguerre(self.solve, shift, row, length, self.observe, allowed)
        if step is None:
            self.length = min(length / 2, math.sqrt(length) * math.sqrt(self.last_length))
            return None
        self.last_length = length
        # A mode of rate λ shrinks by λ / (λ + shift) a term; aim that at _AIMED_TERMS terms.
        decay = -math.log(max(step.error, 1e-16) / _amplification(len(step.terms)))
        growth = math.expm1(decay / len(step.terms)) / math.expm1(decay / _AIMED_TERMS)
        if not 0.6 < growth < 1.3:
            self.length *= growth
        return step


def _constant(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ones = np.ones((len(offsets), 1))
    return ones, ones


def _uniformise(
    operator: Operator, rate: float, row: np.ndarray, length: float, observe: RowMap
) -> _Step:
    # By Bernstein's inequality the Poisson tail past this count is under 3e-18.
    count = math.ceil(rate * length + 9 * math.sqrt(rate * length) + 28)
    weights = partial(_poisson_weights, rate, count)
    row, final = row.copy(), np.zeros_like(row)
    terms: list[np.ndarray] = []
    for weight in weights(np.array([length]))[0][0]:
        if terms:
            row += operator.apply(row) / rate
        terms.append(np.array(observe(row)))
        if weight > 1e-100:
            final += weight * row
    # Each jump is charged one rounding, so that a long run of them cannot drift unnoticed.
    return _Step(weights, np.array(terms), final, count * 1e-16)


def _poisson_weights(rate: float, count: int, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Products of ratios, outwards from the mode, neither overflow nor lose digits in a logarithm.
    means, jumps = rate * offsets[:, None], np.arange(1.0, count + 1)
    larger = np.maximum(means, jumps[:-1])
    instant = np.ones((len(offsets), count))
    instant[:, 1:] = np.cumprod(means / larger, axis=1)
    instant[:, :-1] *= np.cumprod((jumps[:-1] / larger)[:, ::-1], axis=1)[:, ::-1]
    instant /= instant.sum(axis=1, keepdims=True)
    return instant, np.cumsum((instant / jumps)[:, ::-1], axis=1)[:, ::-1]


def _laguerre(
    solve: RowMap, shift: float, row: np.ndarray, length: float, observe: RowMap, allowed: float
) -> _Step | None:
    """Σ L_j(shift × length) row P Wʲ, with P = shift (shift I - D)⁻¹ and W = I - P."""
    rest, final, terms = row.copy(), np.zeros_like(row), []
    for weight in special.eval_laguerre(np.arange(_MOST_TERMS), shift * length):
        term = shift * solve(rest)
        terms.append(np.array(observe(term)))
        rest -= term
        term *= weight
        final += term
        error = float(np.abs(rest, out=term).sum()) * _amplification(len(terms))
        if error <= allowed:
            weights = partial(_laguerre_weights, shift, len(terms))
            return _Step(weights, np.array(terms), np.maximum(final, 0, out=final), error)
        if not math.isfinite(error):
            raise ConvergenceError(f"The resolvent at shift {shift:g} is not finite in float64.")
    return None


def _laguerre_weights(
    shift: float, count: int, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    # The integral of L_j is L_j - L_{j+1} = x L¹_j / (j + 1), and that form does not cancel.
    degrees, points = np.arange(count), shift * offsets[:, None]
    mean = special.eval_genlaguerre(degrees, 1, points) / (degrees + 1)
    return special.eval_laguerre(degrees, points), mean


@cache
def _amplification(count: int) -> float:
    """1 + the total variation of L_count on [0, _REACH], summed between its turning points."""
    turns = special.roots_genlaguerre(count - 1, 1)[0] if count > 1 else np.empty(0)
    heights = special.eval_laguerre(count, [0.0, *turns[turns < _REACH], _REACH])
    return 1 + float(np.abs(np.diff(heights)).sum())
