"""Tables 4 and 5: each system optimised as stated, and under changes that might explain it."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ...numeric.solvers.threads import one_blas_thread
from ...numeric.standby import Model, Optimum, optimise
from ...numeric.standby.vacations import with_vacation
from ...numeric.studies.analysis import analyse
from ...numeric.studies.best_parameters import reoptimise
from ...numeric.studies.enclosure import centre
from ...symbolic.errors import ConvergenceError
from ..review.cells import Cell, Interval, judge_cell, known, rounds_to
from .published import System

# Each value is certified to this many digits at the rates found.
DIGITS = 20

# Hypotheses. They say what reproduces the printed digits, not what the authors' program did.
_CORRECTIVE_COST, _IDLE_COST = 9, 20
EXPLANATIONS = {
    "T1": f"fcr = {_CORRECTIVE_COST}, not 10",
    "T2": "G is not charged on Λ^ret",
    "T3": f"a present but idle repairperson costs {_IDLE_COST} more per unit of time",
}
# Tried in this order on every system; the first to give the printed profit is kept.
_COMBINATIONS = (("T1",), ("T1", "T3"), ("T1", "T2"), ("T2",), ("T3",), ("T1", "T2", "T3"))


@dataclass(frozen=True)
class Confirmed:
    """A maximum under some `changes`, with intervals that contain its profit and availability."""

    changes: tuple[str, ...]
    rates: tuple[float, ...]
    profit: Interval
    availability: Interval

    def to_dict(self) -> dict[str, Any]:
        return {
            "changes": list(self.changes),
            "rates": list(self.rates),
            "profit": float(centre(self.profit)),
            "availability": float(centre(self.availability)),
        }


@dataclass(frozen=True)
class Optimised:
    """One system. `changed` is a maximum with the printed profit, if the stated one fails."""

    system: System
    stated: Confirmed
    changed: Confirmed | None

    def cell(self, table: int) -> Cell:
        measure = {4: "profit", 5: "availability"}[table]
        changed = {" + ".join(x.changes): known(getattr(x, measure)) for x in [self.changed] if x}
        # The rates are found to about 1e-8: Φ is flat there, and A moves with them.
        digits = {4: 12, 5: 8}[table]
        printed, stated = getattr(self.system, measure), known(getattr(self.stated, measure))
        cell = judge_cell(table, str(self.system), printed, stated, changed, digits=digits)
        return cell if cell.verdict == "explained" else replace(cell, alternative="")

    def to_dict(self) -> dict[str, Any]:
        names = "vacation", "preventive_maintenance", "units", "threshold"
        return {name: getattr(self.system, name) for name in names} | {
            "stated": self.stated.to_dict(),
            "changed": self.changed and self.changed.to_dict(),
        }


def model_of(example: Model, system: System) -> tuple[Model, list[str]]:
    """The example as this system, and the names of its vacation rates."""
    sized = example.replace(
        units=system.units,
        threshold=system.threshold,
        preventive_maintenance=system.preventive_maintenance,
    )
    return with_vacation(sized, system.vacation)


@one_blas_thread()
def optimise_system(example: Model, system: System) -> Optimised:
    best = optimise(*model_of(example, system))
    stated = _confirmed(system, best, ())
    if rounds_to(stated.profit, system.profit):
        return Optimised(system, stated, None)
    tried = []
    for changes in _COMBINATIONS:
        entries = {"fcr": _CORRECTIVE_COST} if "T1" in changes else {}
        problem = entries, _objective(best.model, changes)
        if problem in tried:  # With R = 1 the repairperson is never idle.
            continue
        tried.append(problem)
        other = reoptimise(best, *problem)
        if abs(other.value - float(system.profit)) < 1e-4 or other.status != "optimum":
            changed = _confirmed(system, other, changes)
            if rounds_to(changed.profit, system.profit):
                return Optimised(system, stated, changed)
    return Optimised(system, stated, None)


def _objective(model: Model, changes: tuple[str, ...]) -> dict[str, Any]:
    objective = {"profit.total": Fraction(1)}
    if "T2" in changes:
        objective["rates.ret"] = model.values["G"]
    if "T3" in changes:
        objective |= {f"psi.{k}.0.nv": Fraction(-_IDLE_COST) for k in range(1, model.threshold)}
    return objective


def _confirmed(system: System, found: Optimum, changes: tuple[str, ...]) -> Confirmed:
    if found.status != "optimum":
        raise ConvergenceError(f"The optimisation of {system} ended as: {found.status}.")
    objective = _objective(found.model, changes)
    bounds = analyse(found.model, many_solves=True).intervals([*objective, "availability"], DIGITS)
    ends = [sorted(weight * end for end in bounds[name]) for name, weight in objective.items()]
    low, high = (sum(side, Fraction(0)) for side in zip(*ends, strict=True))
    if abs(low - Fraction(found.value)) > 1e-10:
        raise ConvergenceError(f"float64 and the certified profit of {system} disagree.")
    return Confirmed(changes, tuple(found.parameters.values()), (low, high), bounds["availability"])
