"""Long-run measures of the standby system by simulation, with confidence intervals.

A run is cut into batches of equally many jumps, after a warm-up. A measure is a ratio, ΣY / ΣT, of
the batches' totals to their durations, and its standard error s comes from the residuals
Y - estimate·T. The half-width h solves h² = t²(s² + g·h), where t is Student's quantile and g is
about the most that one more event would move the estimate. That is the form of the score interval
for a Poisson mean: close to t·s when events are many, and t²g, not zero, when none was seen.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass
from decimal import Decimal
from math import hypot, inf, ulp
from numbers import Integral, Real
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.special import stdtrit

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError
from .model import Model
from .sample_path import EVENTS, SamplePath

MIN_STEPS, DEFAULT_STEPS, MAX_STEPS = 10**4, 2 * 10**6, 10**10
_BATCHES = 32
# Memory shows more clearly between the pieces of batches than between whole ones.
_PIECES = 8 * _BATCHES
_WARM_UP_PIECES = _PIECES // 8
# Pieces correlated by this much make the variance of a batch about a tenth too small.
_MAX_CORRELATION = 0.4
_MIN_CYCLES = 100
# Three such numbers can be multiplied in floating point.
_LARGEST = 10**100

_CLOCKS = {
    "T": "internal",
    "L": "shocks",
    "M": "inspection",
    "V": "vacation",
    "S1": "repair",
    "S2": "maintenance",
}
_EVENT_NAMES = {
    "rep": "repairable failures",
    "mi": "positive inspections",
    "nr": "non-repairable failures",
    "ret": "returns to work",
    "ret_be": "returns, and a new vacation",
    "after": "vacations after a repair",
    "NS": "new systems",
}


@dataclass(frozen=True)
class Estimate:
    """An estimate, and the ends of its confidence interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Simulation(Tabular):
    """What `simulate` found. `time` and `counts` leave out the warm-up.

    `warnings` holds each sign that the run was too short. `profit` is None without costs.
    """

    availability: Estimate
    unavailability: Estimate
    rates: dict[str, Estimate]
    profit: dict[str, Estimate] | None
    counts: dict[str, int]
    time: float
    seed: int
    steps: int
    confidence: float
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self) | {"warnings": list(self.warnings)}
        measures = {k: data.pop(k) for k in ("availability", "unavailability", "rates", "profit")}
        return data | {"stationary": {k: v for k, v in measures.items() if v is not None}}

    def tables(self) -> Sequence[Table]:
        header = ["", "estimate", f"{100 * self.confidence:.10g}% interval"]
        shares = {"available": self.availability, "unavailable": self.unavailability}
        rates = [
            [f"{event}: {name}", *_cells(self.rates[event]), str(self.counts[event] or "never")]
            for event, name in _EVENT_NAMES.items()
        ]
        run = [
            ["seed", str(self.seed)],
            ["steps", f"{self.steps:,}"],
            ["time after warm-up", f"{self.time:.4g}"],
        ]
        tables = [
            Table("Simulation", [], run),
            Table("Share of time", header, [[k, *_cells(v)] for k, v in shares.items()]),
            Table("Events per unit of time", [*header, "seen"], rates),
        ]
        if self.profit:
            rows = [[name, *_cells(value)] for name, value in self.profit.items()]
            tables.append(Table("Profit per unit of time (repair is a cost)", header, rows))
        if self.warnings:
            title = "This run is too short to trust its intervals. Give it more steps."
            tables.append(Table(title, [], [[warning] for warning in self.warnings]))
        return tables


def _cells(value: Estimate) -> list[str]:
    """The estimate and its interval, to the place that gives the width two digits."""
    places = 1 - Decimal(value.high - value.low or ulp(value.high)).adjusted()
    if -9 < places < 0:
        places = 0  # 1250 reads better than 1.25e+3
    estimate, low, high = (f"{round(Decimal(x), places):g}" if x else "0" for x in astuple(value))
    return [estimate, f"{low} to {high}"]


def simulate(
    model: Model,
    *,
    seed: int,
    steps: int = DEFAULT_STEPS,
    confidence: float = 0.95,
    progress: Callable[[str, int, int], None] | None = None,
) -> Simulation:
    """Estimate the stationary measures from one random history of `steps` phase jumps.

    The work is proportional to `steps`, whatever the rates or the number of units, and the same
    seed gives the same result. `progress(stage, done, total)` is called as the run goes.

    >>> from kronproof.numeric.standby.model_file.loading import example_model
    >>> result = simulate(example_model(), seed=1, steps=100_000)
    >>> result.availability.low < 0.821035 < result.availability.high, result.warnings
    (True, ())
    """
    _check(seed, steps, confidence)
    seed, steps, confidence = int(seed), int(steps), float(confidence)
    longest = _longest_means(model)
    path, pieces, count = SamplePath(model, seed), [], _WARM_UP_PIECES + _PIECES
    for piece in range(count):
        pieces.append(path.run((steps + piece) // count))
        if progress:
            progress("Simulating", piece + 1, count)
    tally = {name: np.array([p[name] for p in pieces[_WARM_UP_PIECES:]]) for name in pieces[0]}
    durations, time = tally["time"], float(tally["time"].sum())

    # On average no outage lasts longer than one vacation and one service.
    outage = longest["V"] + max(longest["S1"], longest["S2"])
    profits = _profits(model, tally, outage) if model.has_costs else {}
    quantile = -float(stdtrit(_BATCHES - 1, (1 - confidence) / 2))

    def interval(totals: Any, grain: float, least: float = -inf, most: float = inf) -> Estimate:
        estimate = float(totals.sum() / time)
        residuals = _residuals(totals, durations).reshape(_BATCHES, -1).sum(axis=1)
        error = hypot(*residuals) * (_BATCHES / (_BATCHES - 1)) ** 0.5 / time
        unseen = quantile**2 * grain / time / 2
        half_width = unseen + hypot(unseen, quantile * error)
        return Estimate(
            estimate, max(least, estimate - half_width), min(most, estimate + half_width)
        )

    down = interval(tally["down"], outage, 0.0, 1.0)
    return Simulation(
        availability=Estimate(1 - down.estimate, 1 - down.high, 1 - down.low),
        unavailability=down,
        rates={event: interval(tally[event], 1, 0.0) for event in EVENTS},
        profit={name: interval(*profit) for name, profit in profits.items()} or None,
        counts={event: int(tally[event].sum()) for event in EVENTS},
        time=time,
        seed=seed,
        steps=steps,
        confidence=confidence,
        warnings=_warnings(model, tally, longest),
    )


def _check(seed: int, steps: int, confidence: float) -> None:
    faults = []
    if not isinstance(seed, Integral) or seed < 0:
        faults.append(f"seed is {seed!r}. Give a whole number, 0 or more.")
    if not isinstance(steps, Integral) or not MIN_STEPS <= steps <= MAX_STEPS:
        faults.append(f"steps is {steps!r}. Give a whole number from {MIN_STEPS} to {MAX_STEPS}.")
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        faults.append(f"confidence is {confidence!r}. Give a number between 0 and 1, such as 0.95.")
    if faults:
        raise InputError(*faults)


def _longest_means(model: Model) -> dict[str, float]:
    """Each phase-type time's mean from its slowest phase, solved exactly as rates may be stiff."""
    means = {}
    for name in _CLOCKS:
        rates = [[-fmpq(x.numerator, x.denominator) for x in row] for row in model.values[name]]
        means[name] = max(fmpq_mat(rates).solve(fmpq_mat([[1]] * len(rates))).entries())
    sizes = [abs(entry) for value in model.values.values() for entry in np.ravel(value)]
    if max(sizes) > _LARGEST or max(means.values()) > _LARGEST:
        raise InputError(
            f"{model.source}: a rate, a cost or a mean time is above {_LARGEST:.0e}, which is too "
            "large to simulate. Use another unit of time or money."
        )
    return {name: float(mean) for name, mean in means.items()}


def _residuals(totals: Any, durations: Any) -> Any:
    return totals - totals.sum() / durations.sum() * durations


def _profits(model: Model, tally: dict[str, Any], outage: float) -> dict[str, tuple[Any, float]]:
    """Section 4.4: each piece's profit, and the size of the most that one event changes it by."""
    names = "B", "C", "H", "F", "G", "fcr", "fmi", "fnu"
    B, C, H, F, G, fcr, fmi, fnu = (float(model.values[name]) for name in names)
    prices = {k: model.values[k].astype(float).ravel() for k in ("c0", "cd", "cr1", "cr2")}
    c0, cd, cr1, cr2 = (tally[name] @ price for name, price in prices.items())
    time, down, away = tally["time"], tally["down"], tally["away"]
    online = B * (time - down) - C * down - c0 - cd - F * away - H * (time - away)
    repair = cr1 + cr2
    fixed = {"NS": model.units * fnu, "rep": fcr, "mi": fmi, "ret": G, "ret_be": G}
    total = online - repair - sum(cost * tally[event] for event, cost in fixed.items())

    top = {name: float(abs(price).max()) for name, price in prices.items()}
    online_grain = outage * (abs(B) + abs(C) + abs(H) + abs(F) + top["c0"] + top["cd"])
    repair_grain = outage * max(top["cr1"], top["cr2"])
    return {
        "online": (online, online_grain),
        "repair": (repair, repair_grain),
        "total": (total, online_grain + repair_grain + max(map(abs, fixed.values()))),
    }


def _warnings(model: Model, tally: dict[str, Any], longest: dict[str, float]) -> tuple[str, ...]:
    """The signs that a run has not forgotten its start, or has not met the slow part of a model."""
    warnings = []
    renewals, time = tally["NS"].sum(), tally["time"].sum()
    can_lose = any(np.any(model.values[name]) for name in ("T_nr0", "W_nr0", "D0", "omega0"))
    if can_lose and model.units > 1 and renewals < _MIN_CYCLES:
        warnings.append(f"New systems seen: {renewals}. It needs {_MIN_CYCLES} or more.")
    slowest = max(longest, key=longest.__getitem__)
    if time < _MIN_CYCLES * longest[slowest]:
        warnings.append(
            f"It needs a time of {_MIN_CYCLES * longest[slowest]:.3g}: {_MIN_CYCLES} times the "
            f"mean of [{_CLOCKS[slowest]}] from its slowest phase."
        )
    series = [_residuals(tally[name], tally["time"]) for name in ("down", "away", *EVENTS)]
    correlation = max(map(_correlation, [*series, tally["queue"] - tally["queue"].mean()]))
    if correlation > _MAX_CORRELATION:
        warnings.append(
            f"Successive stretches have correlation {correlation:.2f}. "
            f"It needs {_MAX_CORRELATION} or less."
        )
    return tuple(warnings)


def _correlation(residuals: Any) -> float:
    """The correlation of each piece's residual with the next one's."""
    scaled = residuals / (hypot(*residuals) or 1)
    return float(scaled[1:] @ scaled[:-1])
