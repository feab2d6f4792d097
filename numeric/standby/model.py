"""The numbers of one standby system: exact, and always valid."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ...symbolic.errors import InputError
from ...symbolic.notation.layout import Layout, MacroState
from ...symbolic.standby import MODEL
from ...symbolic.standby.online import stationary_shocks
from ...symbolic.standby.states import State, count_states, states_of
from ..evaluation.algebras import EXACT, Algebra, fraction
from ..evaluation.entered import Entered, read_parameters
from ..evaluation.evaluate import Evaluator
from ..evaluation.exact_solves import ExactSolves
from ..reading.derivatives import expression
from ..reading.faults import Faults
from ..system import System, Work
from .model_file.counts import check_counts, selector
from .model_file.keys import KEYS, ROWS, SCHEMA, SLOTS

_SIZES = {"n": "units", "R": "threshold"}


class Model(System):
    """One standby system. Get one from `load_model`, `parse_model` or `example_model`.

    `orders` has m, t, d, epsilon, v, z1 and z2, and `minor_phases` is (n_1, d_1). `values` has each
    ingredient as a Fraction or a read-only two-dimensional array of them, with exact row sums:

        rows      alpha gamma omega eta upsilon beta1 beta2
        square    T L W D M V S1 S2 U1 U2 V1 V2
        columns   T_r0 T_nr0 W_r0 W_nr0 L0 D0 M0 V0 S1_0 S2_0, and with costs c0 cd cr1 cr2
        scalars   omega0, and with costs B C H F G fcr fmi fnu

    >>> from kronproof.numeric.standby import example_model
    >>> model = example_model().replace(units=6, parameters={"b": "1/3"})
    >>> model.units, model.values["V0"][1, 0]
    (6, Fraction(1, 3))
    """

    model = MODEL
    units: int
    threshold: int
    preventive_maintenance: bool
    has_costs: bool
    minor_phases: tuple[int, int]

    def __init__(
        self, tables: Mapping[str, Any], faults: Faults, base: "Model | None" = None
    ) -> None:
        """The model of a file's `tables`, or `base` changed by them."""
        before = base._entered if base else Entered(faults.source, SLOTS, ROWS)
        given = read_parameters(tables.get("parameters", {}), faults)
        read = SCHEMA.read(tables, {*before.parameters, *given}, before.entries, faults)
        maintained = read.pop("preventive_maintenance", not base or base.preventive_maintenance)
        orders, unfit = SCHEMA.orders(before.entries | read, faults)
        entered = before.changed(read, given, faults, unfit)
        check_counts(entered.numbers, orders, faults)
        faults.check()

        values = dict(entered.numbers)
        units, threshold, n1, d1 = map(values.pop, ("units", "threshold", "n1", "d1"))
        for letter, order, count in ("U", orders["m"], n1), ("V", orders["d"], d1):
            minor = count if maintained else order
            values[f"{letter}1"] = selector(order, 0, minor)
            values[f"{letter}2"] = selector(order, minor, order)
        vars(self).update(
            source=faults.source,
            sizes={"n": units, "R": threshold},
            orders=orders,
            parameters=entered.parameters,
            values=values,
            units=units,
            threshold=threshold,
            preventive_maintenance=maintained,
            has_costs="B" in values,
            minor_phases=(n1, d1),
            _entered=entered,
        )

    def replace(
        self,
        *,
        units: int | None = None,
        threshold: int | None = None,
        preventive_maintenance: bool | None = None,
        parameters: Mapping[str, Any] | None = None,
        entries: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> "Model":
        """A copy with these changes, checked as a file is.

        `parameters` overrides or adds values. `entries` has tables and keys as in the file, such as
        {"costs": {"fcr": 9}}; the other arguments take precedence over it.
        """
        for name, given in ("parameters", parameters), ("entries", entries):
            if not isinstance(given, Mapping | None):
                raise InputError(f"{name} must be a dict, not a {type(given).__name__}.")
        faults = Faults(self.source)
        tables = SCHEMA.match(entries or {}, faults, whole=False)
        system = {
            "units": units,
            "threshold": threshold,
            "preventive_maintenance": preventive_maintenance,
        }
        if changes := {key: value for key, value in system.items() if value is not None}:
            tables["system"] = {**tables.get("system", {}), **changes}
        tables["parameters"] = {**tables.get("parameters", {}), **(parameters or {})}
        return Model(tables, faults, self)

    @property
    def settable(self) -> list[str]:
        return list(dict.fromkeys([*self.parameters, *_SIZES, *KEYS]))

    def with_values(self, changes: Mapping[Any, Any]) -> "Model":
        tables: dict[str, dict[str, Any]] = {}
        for name, value in self.by_name(changes).items():
            place = (
                ("parameters", name) if name in self.parameters else KEYS[_SIZES.get(name, name)]
            )
            tables.setdefault(place[0], {})[place[1]] = value
        return Model(tables, Faults(self.source), self)

    def with_model(self, model: Any) -> System:
        return System(model, self.ingredient_values(), sizes=self.sizes, source=self.source)

    def formulas(self) -> dict[str, Any]:
        selectors = {name: self.values[name] for name in ("U1", "U2", "V1", "V2")}
        return super().formulas() | {
            k: np.frompyfunc(expression, 1, 1)(x) for k, x in selectors.items()
        }

    def ingredient_values(self) -> dict[str, Any]:
        """`values` with γ_st, and with 0 for each cost if the file gives none."""
        free = {
            name: [[0]] * self.orders[key.order] if key.order else 0
            for name, key in KEYS.items()
            if key.table == "costs" and not self.has_costs
        }
        shocks = (tuple(map(tuple, self.values[name])) for name in ("gamma", "L", "L0"))
        return free | self.values | {"gamma_st": _gamma_st(*shocks)}

    def evaluator(self, algebra: Algebra = EXACT) -> Evaluator:
        return Evaluator(algebra, self.orders, self.ingredient_values())

    @property
    def layout(self) -> Layout:
        return layout(self.units, self.threshold)

    @property
    def state_count(self) -> int:
        return count_states(self.units, self.threshold, self.orders)

    def states_of(self, macro_state: MacroState) -> Iterator[State]:
        return states_of(macro_state, self.orders)

    def memory_needed(self, work: Work) -> int:
        # benchmarks/scaling.py prints these factors beside the measured peaks.
        orders, states = self.orders, self.state_count
        online = orders["m"] * orders["t"] * orders["d"] * orders["epsilon"]
        phases = online * max(orders["v"], orders["z1"] + orders["z2"])
        restarts = count_states(self.units, self.threshold, orders | {"m": 1, "d": 1, "epsilon": 1})
        needed = 8 * (24 * phases**2 + orders["t"] * (states // 2 + 8 * restarts))
        if work != "stationary":
            needed += 8 * 10 * states
        if work == "assembled":
            needed += 200 * states * self._entries_in_a_row()
        return needed

    def _entries_in_a_row(self) -> int:
        def filled(name: str) -> float:
            return np.count_nonzero(self.values[name]) / len(self.values[name])

        fresh = filled("alpha") * filled("omega") * filled("eta")
        shock = filled("gamma") * (filled("W") * filled("D") + 2 * fresh)
        clocks = sum(map(filled, ("T", "L", "M", "V", "S1", "eta", "beta1", "beta2")))
        return int(3 * fresh + shock + clocks)


@lru_cache(maxsize=64)
def layout(units: int, threshold: int) -> Layout:
    return Layout(MODEL, {"n": units, "R": threshold})


def stationary_shock_phase(orders: Mapping[str, int], values: Mapping[str, Any]) -> list[Fraction]:
    """γ_st by the formula of Section 4.1, exactly."""
    row = Evaluator(ExactSolves(), orders, values)(stationary_shocks)
    return [fraction(x) for x in row.to_dense()[0]]


@lru_cache(maxsize=4)
def _gamma_st(gamma: Any, L: Any, L0: Any) -> tuple[tuple[Fraction, ...]]:
    return (tuple(stationary_shock_phase({"t": len(L)}, {"gamma": gamma, "L": L, "L0": L0})),)


def standby(model: Any) -> Model:
    """`model`, if it is a standby system."""
    if not isinstance(model, Model):
        raise InputError(f"This takes a Model, not {type(model).__name__}. Get one by load_model.")
    return model
