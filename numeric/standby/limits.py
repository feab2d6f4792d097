"""The memory that a model needs, known before anything is allocated."""

from decimal import Decimal
from typing import Literal

import numpy as np

from ...symbolic.errors import InputError, TooLargeError
from ...symbolic.standby.states import count_states
from .model import Model

DEFAULT_GIGABYTES = 4.0

Work = Literal["stationary", "vectors", "assembled"]


def memory_needed(model: Model, work: Work) -> int:
    """Bytes for the stationary measures, for work on whole vectors, or for the matrices in full.

    The factors are upper estimates; benchmarks/scaling.py prints them beside the measured peaks.
    """
    orders = model.orders
    states = count_states(model.units, model.threshold, orders)
    online = orders["m"] * orders["t"] * orders["d"] * orders["epsilon"]
    phases = online * max(orders["v"], orders["z1"] + orders["z2"])
    restarts = count_states(model.units, model.threshold, orders | {"m": 1, "d": 1, "epsilon": 1})
    needed = 8 * (24 * phases**2 + orders["t"] * (states // 2 + 8 * restarts))
    if work != "stationary":
        needed += 8 * 10 * states
    if work == "assembled":
        needed += 200 * states * _entries_in_a_row(model)
    return needed


def _entries_in_a_row(model: Model) -> int:
    def filled(name: str) -> float:
        return np.count_nonzero(model.values[name]) / len(model.values[name])

    fresh = filled("alpha") * filled("omega") * filled("eta")
    shock = filled("gamma") * (filled("W") * filled("D") + 2 * fresh)
    clocks = sum(map(filled, ("T", "L", "M", "V", "S1", "eta", "beta1", "beta2")))
    return int(3 * fresh + shock + clocks)


def require_memory(model: Model, work: Work, max_memory: float | None = None) -> None:
    """Refuse the work if it needs more than `max_memory` gigabytes."""
    if not isinstance(model, Model):
        raise InputError(f"This takes a Model, not {type(model).__name__}. Get one by load_model.")
    limit = DEFAULT_GIGABYTES if max_memory is None else max_memory
    if not (isinstance(limit, int | float) and limit > 0):
        raise InputError(f"The memory limit is {limit!r} GB. Give a positive number.")
    needed = memory_needed(model, work)
    if needed > limit * 1e9:
        states = count_states(model.units, model.threshold, model.orders)
        raise TooLargeError(
            f"{model.source}: with {model.units} units the model has {states:,} states, and this "
            f"needs about {Decimal(needed) / 10**9:.3g} GB. The limit is {limit:g} GB: use fewer "
            "units or phases, or raise it with --max-memory."
        )
