"""Confidence intervals from one long random history.

A run is cut into batches of equally many jumps, after a warm-up. A measure is a ratio, ΣY / ΣT, of
the batches' totals to their durations, and its standard error s comes from the residuals
Y - estimate·T. The half-width h solves h² = t²(s² + g·h), where t is Student's quantile and g is
about the most that one more event would move the estimate. That is the form of the score interval
for a Poisson mean: close to t·s when events are many, and t²g, not zero, when none was seen.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple, dataclass
from decimal import Decimal
from math import hypot, inf, ulp
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse, vstack
from scipy.special import stdtrit

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError

MIN_STEPS, DEFAULT_STEPS, MAX_STEPS = 10**4, 2 * 10**6, 10**10
MIN_CYCLES = 100
BATCHES = 32
# Memory shows more clearly between the pieces of batches than between whole ones.
PIECES = 8 * BATCHES
WARM_UP_PIECES = PIECES // 8
# Pieces correlated by this much make the variance of a batch about a tenth too small.
_MAX_CORRELATION = 0.4

Report = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Estimate:
    """An estimate, and the ends of its confidence interval."""

    estimate: float
    low: float
    high: float

    def cells(self) -> list[str]:
        """The estimate and its interval, to the place that gives the width two digits."""
        places = min(1 - Decimal(self.high - self.low or ulp(self.high)).adjusted(), 330)
        if -9 < places < 0:
            places = 0  # 1250 reads better than 1.25e+3
        estimate, low, high = (
            f"{round(Decimal(x), places):g}" if x else "0" for x in astuple(self)
        )
        return [estimate, f"{low} to {high}"]


@dataclass(frozen=True, kw_only=True)
class Run(Tabular):
    """What every simulation reports. `time` and `counts` leave out the warm-up.

    `warnings` holds each sign that the run was too short.
    """

    counts: dict[str, int]
    time: float
    seed: int
    steps: int
    confidence: float
    warnings: tuple[str, ...]

    def _estimates(self, header: list[str]) -> list[Table]:
        raise NotImplementedError

    def tables(self) -> list[Table]:
        run = [
            ["seed", str(self.seed)],
            ["steps", f"{self.steps:,}"],
            ["time after warm-up", f"{self.time:.4g}"],
        ]
        header = ["", "estimate", f"{100 * self.confidence:.10g}% interval"]
        title = "This run is too short to trust its intervals. Give it more steps."
        short = Table(title, [], [[warning] for warning in self.warnings])
        return [
            x for x in (Table("Simulation", [], run), *self._estimates(header), short) if x.rows
        ]


class Batches:
    """The tallies of a history, a row for each piece after the warm-up."""

    def __init__(self, seed: int, steps: int, confidence: float) -> None:
        faults = []
        if not isinstance(seed, Integral) or seed < 0:
            faults.append(f"seed is {seed!r}. Give a whole number, 0 or more.")
        if not isinstance(steps, Integral) or not MIN_STEPS <= steps <= MAX_STEPS:
            faults.append(
                f"steps is {steps!r}. Give a whole number from {MIN_STEPS} to {MAX_STEPS}."
            )
        if not isinstance(confidence, Real) or not 0 < confidence < 1:
            faults.append(
                f"confidence is {confidence!r}. Give a number between 0 and 1, such as 0.95."
            )
        if faults:
            raise InputError(*faults)
        self.seed, self.steps, self.confidence = int(seed), int(steps), float(confidence)
        self.quantile = -float(stdtrit(BATCHES - 1, (1 - self.confidence) / 2))

    def collect(
        self, advance: Callable[[int], Mapping[str, Any]], progress: Report | None
    ) -> dict[str, Any]:
        """`advance(jumps)` goes on with the history, and tallies that piece, with its 'time'."""
        pieces, count = [], WARM_UP_PIECES + PIECES
        for piece in range(count):
            pieces.append(advance((self.steps + piece) // count))
            if progress:
                progress("Simulating", piece + 1, count)
        tally = {name: _stacked([p[name] for p in pieces[WARM_UP_PIECES:]]) for name in pieces[0]}
        self.durations, self.time = tally["time"], float(tally["time"].sum())
        return tally

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("time", "seed", "steps", "confidence")}

    def residuals(self, totals: Any) -> Any:
        return totals - totals.sum() / self.durations.sum() * self.durations

    def interval(
        self, totals: Any, grain: float, least: float = -inf, most: float = inf
    ) -> Estimate:
        """For the ratio of `totals` to the durations. One more event moves a total by `grain`."""
        whole = float(self.durations.sum())
        residuals = self.residuals(totals).reshape(BATCHES, -1).sum(axis=1)
        error = hypot(*residuals) * (BATCHES / (BATCHES - 1)) ** 0.5 / whole
        return self.around(float(totals.sum() / whole), error, grain / whole, least, most)

    def around(
        self, estimate: float, error: float, grain: float, least: float = -inf, most: float = inf
    ) -> Estimate:
        unseen = self.quantile**2 * grain / 2
        half = float(unseen + hypot(unseen, self.quantile * error))
        return Estimate(estimate, max(least, estimate - half), min(most, estimate + half))


def _stacked(parts: list[Any]) -> Any:
    return csr_array(vstack(parts)) if issparse(parts[0]) else np.array(parts)


def memory_warnings(series: Iterable[Any]) -> list[str]:
    """A warning if, in one of these series of residuals, each piece tells much of the next."""
    scaled = [residuals / (hypot(*residuals) or 1) for residuals in series]
    correlation = max(float(each[1:] @ each[:-1]) for each in scaled)
    text = f"Successive stretches have correlation {correlation:.2f}."
    return [f"{text} It needs {_MAX_CORRELATION} or less."] * (correlation > _MAX_CORRELATION)
