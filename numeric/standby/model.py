"""The numbers of one standby system: exact, and always valid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ...symbolic.errors import InputError
from ..reading.arrays import evaluate, names_in, whole
from ..reading.faults import Faults
from .model_file import variation as model_variation
from .model_file.keys import KEYS, ORDERS, match_tables, read_entries, read_parameters
from .model_file.rules import ROWS, check_scalars, misfits, selector, settle_rows


@dataclass(frozen=True, eq=False)
class Model:
    """One standby system. Get one from `load_model`, `parse_model` or `example_model`.

    `orders` has m, t, d, epsilon, v, z1 and z2, and `minor_phases` is (n_1, d_1). `values` has each
    ingredient as a Fraction or a read-only two-dimensional array of them, with exact row sums:

        rows      alpha gamma omega eta upsilon beta1 beta2
        square    T L W D M V S1 S2 U1 U2 V1 V2
        columns   T_r0 T_nr0 W_r0 W_nr0 L0 D0 M0 V0 S1_0 S2_0, and with costs c0 cd cr1 cr2
        scalars   omega0, and with costs B C H F G fcr fmi fnu

    >>> from kronproof.numeric.standby.model_file.loading import example_model
    >>> model = example_model().replace(units=6, parameters={"b": "1/3"})
    >>> model.units, model.values["V0"][1, 0]
    (6, Fraction(1, 3))
    """

    source: str
    units: int
    threshold: int
    preventive_maintenance: bool
    has_costs: bool
    parameters: dict[str, Fraction]
    orders: dict[str, int]
    values: dict[str, Any] = field(repr=False)
    minor_phases: tuple[int, int]
    # For each ingredient that the file gives: its entries as read, and the parameters in them.
    _entries: dict[str, Any] = field(repr=False)
    _uses: dict[str, frozenset[str]] = field(repr=False)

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
        tables = match_tables(entries or {}, faults, whole=False)
        system = {
            "units": units,
            "threshold": threshold,
            "preventive_maintenance": preventive_maintenance,
        }
        if changes := {key: value for key, value in system.items() if value is not None}:
            tables["system"] = {**tables.get("system", {}), **changes}
        tables["parameters"] = {**tables.get("parameters", {}), **(parameters or {})}
        return build_model(tables, faults, self)

    def formulas(self) -> dict[str, Any]:
        """As `values`, in SymPy, with each parameter as Symbol(name, real=True)."""
        return model_variation.formulas(self)

    def derivative(self, parameter: str) -> dict[str, Any]:
        """As `values`: the exact derivative of each ingredient that depends on `parameter`.

        Raises InputError if the parameter is unknown, or cannot move without breaking a row sum.
        """
        return model_variation.derivative(self, parameter)

    def parameter_range(self, name: str) -> tuple[float, float]:
        """How far a parameter can move alone before a rate or a probability turns negative.

        Only entries that are affine in it count, derived exit vectors among them. At an end of the
        interval some entry is 0, so a distribution may no longer absorb there.
        """
        return model_variation.parameter_range(self, name)


def build_model(tables: Mapping[str, Any], faults: Faults, base: Model | None = None) -> Model:
    """The model of `tables`, or `base` changed by them. Only what has changed is worked out."""
    given = read_parameters(tables.get("parameters", {}), faults)
    named = {**(base.parameters if base else {}), **given}
    parameters = {name: value for name, value in named.items() if value is not None}

    entries: dict[str, Any] = base._entries if base else {"preventive_maintenance": True}
    read = read_entries(tables, named, entries, faults)
    uses = (base._uses if base else {}) | {name: names_in(read[name]) for name in read}
    entries = {name: entry for name, entry in (entries | read).items() if entry is not None}
    orders = {order: len(entries[name]) for order, name in ORDERS.items() if name in entries}
    unfit = misfits(entries, orders, faults) if read else set()

    stale = {name for name in uses if name in read or not uses[name].isdisjoint(given)}
    rules = [rule for rule in ROWS if not stale.isdisjoint(rule.parts)]
    stale.update(*(rule.parts for rule in rules), ("units", "threshold", "n1", "d1"))
    numbers = {}
    for name, key in KEYS.items():
        if name in stale and name in entries and uses[name].issubset(parameters):
            with faults.at(str(key)):
                number = evaluate(entries[name], parameters)
                if name not in unfit:
                    numbers[name] = whole(number) if key.kind == "count" else number

    check_scalars(numbers, orders, faults)
    fresh = {
        name: np.frompyfunc(Fraction, 1, 1)(number)
        for name, number in numbers.items()
        if KEYS[name].kind == "scalar" or KEYS[name].table == "costs"
    }
    for rule in rules:
        names = frozenset().union(*(uses.get(part, ()) for part in rule.parts))
        used = {name: value for name, value in parameters.items() if name in names}
        fresh |= settle_rows(rule, numbers, used, faults)
    faults.check()

    maintained = entries["preventive_maintenance"]
    for letter, order, count in ("U", orders["m"], "n1"), ("V", orders["d"], "d1"):
        minor = numbers[count] if maintained else order
        fresh[f"{letter}1"] = selector(order, 0, minor)
        fresh[f"{letter}2"] = selector(order, minor, order)
    for value in fresh.values():
        if isinstance(value, np.ndarray):
            # Models that differ in one parameter share their other arrays.
            value.flags.writeable = False
    return Model(
        source=faults.source,
        units=numbers["units"],
        threshold=numbers["threshold"],
        preventive_maintenance=maintained,
        has_costs="B" in entries,
        parameters=parameters,
        orders=orders,
        values=(base.values if base else {}) | fresh,
        minor_phases=(numbers["n1"], numbers["d1"]),
        _entries=entries,
        _uses=uses,
    )
