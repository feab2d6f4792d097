"""Long-run measures of the standby system from its sample path, with confidence intervals."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ...symbolic.display import Table
from ...symbolic.errors import InputError
from ..studies.batch_means import (
    DEFAULT_STEPS,
    MIN_CYCLES,
    Batches,
    Estimate,
    Report,
    Run,
    memory_warnings,
)
from .model import Model
from .model_file.keys import KEYS
from .sample_path import EVENTS, SamplePath

# Three such numbers can be multiplied in floating point.
_LARGEST = 10**100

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
class Simulation(Run):
    """What `simulate` found. `profit` is None without costs."""

    availability: Estimate
    unavailability: Estimate
    rates: dict[str, Estimate]
    profit: dict[str, Estimate] | None

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self) | {"warnings": list(self.warnings)}
        measures = {k: data.pop(k) for k in ("availability", "unavailability", "rates", "profit")}
        return data | {"stationary": {k: v for k, v in measures.items() if v is not None}}

    def _estimates(self, header: list[str]) -> list[Table]:
        shares = {"available": self.availability, "unavailable": self.unavailability}
        rates = [
            [f"{event}: {name}", *self.rates[event].cells(), str(self.counts[event] or "never")]
            for event, name in _EVENT_NAMES.items()
        ]
        profits = [[name, *value.cells()] for name, value in (self.profit or {}).items()]
        return [
            Table("Share of time", header, [[k, *v.cells()] for k, v in shares.items()]),
            Table("Events per unit of time", [*header, "seen"], rates),
            Table("Profit per unit of time (repair is a cost)", header, profits),
        ]


def simulate(
    model: Model,
    *,
    seed: int,
    steps: int = DEFAULT_STEPS,
    confidence: float = 0.95,
    progress: Report | None = None,
) -> Simulation:
    """Estimate the stationary measures from one random history of `steps` phase jumps.

    The work is proportional to `steps`, whatever the rates or the number of units, and the same
    seed gives the same result. `progress(stage, done, total)` is called as the run goes.

    >>> from kronproof.numeric.standby import example_model
    >>> result = simulate(example_model(), seed=1, steps=100_000)
    >>> result.availability.low < 0.821035 < result.availability.high, result.warnings
    (True, ())
    """
    batches, longest = Batches(seed, steps, confidence), _longest_means(model)
    tally = batches.collect(SamplePath(model, batches.seed).run, progress)

    # On average no outage lasts longer than one vacation and one service.
    outage = longest["V"] + max(longest["S1"], longest["S2"])
    profits = _profits(model, tally, outage) if model.has_costs else {}
    down = batches.interval(tally["down"], outage, 0.0, 1.0)
    return Simulation(
        availability=Estimate(1 - down.estimate, 1 - down.high, 1 - down.low),
        unavailability=down,
        rates={event: batches.interval(tally[event], 1, 0.0) for event in EVENTS},
        profit={name: batches.interval(*profit) for name, profit in profits.items()} or None,
        counts={event: int(tally[event].sum()) for event in EVENTS},
        warnings=_warnings(model, batches, tally, longest),
        **batches.settings(),
    )


def _longest_means(model: Model) -> dict[str, float]:
    """Each phase-type time's mean from its slowest phase, solved exactly as rates may be stiff."""
    means = {}
    for name in "T", "L", "M", "V", "S1", "S2":
        rates = [[-fmpq(x.numerator, x.denominator) for x in row] for row in model.values[name]]
        means[name] = max(fmpq_mat(rates).solve(fmpq_mat([[1]] * len(rates))).entries())
    sizes = [abs(entry) for value in model.values.values() for entry in np.ravel(value)]
    if max(sizes) > _LARGEST or max(means.values()) > _LARGEST:
        raise InputError(
            f"{model.source}: a rate, a cost or a mean time is above {_LARGEST:.0e}, which is too "
            "large to simulate. Use another unit of time or money."
        )
    return {name: float(mean) for name, mean in means.items()}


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


def _warnings(
    model: Model, batches: Batches, tally: dict[str, Any], longest: dict[str, float]
) -> tuple[str, ...]:
    """The signs that a run has not forgotten its start, or has not met the slow part of a model."""
    warnings = []
    renewals, time = tally["NS"].sum(), tally["time"].sum()
    can_lose = any(np.any(model.values[name]) for name in ("T_nr0", "W_nr0", "D0", "omega0"))
    if can_lose and model.units > 1 and renewals < MIN_CYCLES:
        warnings.append(f"New systems seen: {renewals}. It needs {MIN_CYCLES} or more.")
    slowest = max(longest, key=longest.__getitem__)
    if time < MIN_CYCLES * longest[slowest]:
        warnings.append(
            f"It needs a time of {MIN_CYCLES * longest[slowest]:.3g}: {MIN_CYCLES} times the "
            f"mean of [{KEYS[slowest].table}] from its slowest phase."
        )
    series = [batches.residuals(tally[name]) for name in ("down", "away", *EVENTS)]
    return *warnings, *memory_warnings([*series, tally["queue"] - tally["queue"].mean()])
