"""The measures of Section 4, as linear functions of a few totals.

The totals are the rates in OBSERVED, then the mass of each macro-state. Only sums and multiples
are taken, so they may be floats, fractions, rational functions or arrays.
"""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

from sympy import Expr

from ...symbolic.notation.lambdas import index_function
from ...symbolic.standby.generator import EVENTS
from ...symbolic.standby.parameters import k, s
from ...symbolic.standby.rewards import COUNTED, OPERATIONAL, PROFIT, Lambda, Phi_rf, Phi_w
from .model import Model, layout

OBSERVED = (*(event for event in EVENTS if event != "O"), "nr", "nc")

LABELS = {
    "availability": "A, availability",
    "unavailability": "1 - A",
    "operational_time": "μ_op, operational time",
    "rates.rep": "Λ^rep, repairable failures",
    "rates.mi": "Λ^mi, major inspections",
    "rates.nr": "Λ^nr, non-repairable failures",
    "rates.ret": "Λ^ret, returns to work",
    "rates.ret_be": "Λ^ret-be, returns and new vacations",
    "rates.after": "Λ^after, vacations after repair",
    "rates.NS": "Λ^NS, new systems",
    "profit.online": "Φ_w, online profit",
    "profit.repair": "Φ_rf, repair cost",
    "profit.total": "Φ, net profit",
}


@lru_cache(maxsize=64)
def _groups(units: int, threshold: int) -> dict[str, list[int]]:
    """For each measure that is a sum of totals, their positions."""
    groups: dict[str, list[int]] = {"availability": [], "unavailability": []}
    for name, events in COUNTED.items():
        groups[f"rates.{name}"] = [OBSERVED.index(event) for event in events]
    operational = index_function((k, s), (OPERATIONAL,))
    for position, state in enumerate(layout(units, threshold).states, len(OBSERVED)):
        level, in_repair = state.at
        for name in (
            "availability" if operational(level, in_repair)[0] else "unavailability",
            f"psi.{level}",
            f"psi.{level}.{in_repair}",
            f"psi.{level}.{in_repair}.{state.family}",
        ):
            groups.setdefault(name, []).append(position)
    return groups


@cache
def _profit_function(formula: Expr) -> tuple[list[str], Any]:
    symbols = tuple(formula.free_symbols)
    return [symbol.name for symbol in symbols], index_function(symbols, (formula,))


def measures(
    model: Model,
    totals: Sequence[Any] | Any,
    costs: Mapping[str, Any],
    profit: Expr = PROFIT,
) -> dict[str, Any]:
    """Every measure by name. `costs` holds the scalar costs, as numbers of the totals' kind."""
    found = {
        name: sum(totals[position] for position in positions)
        for name, positions in _groups(model.units, model.threshold).items()
    }
    if model.has_costs:
        online, repair = totals[OBSERVED.index("nr")], totals[OBSERVED.index("nc")]
        known = {**costs, "n": model.units, Phi_w.name: online, Phi_rf.name: repair}
        known |= {symbol.name: found[f"rates.{name}"] for name, symbol in Lambda.items()}
        names, function = _profit_function(profit)
        (total,) = function(*(known[name] for name in names))
        found |= {"profit.online": online, "profit.repair": repair, "profit.total": total}
    return found


def float_scalars(values: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items() if not hasattr(value, "shape")}
