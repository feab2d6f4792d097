"""The numbers of one standby system."""

import ast
import operator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ...symbolic.errors import InputError

_PLACES = {
    "internal": {"alpha": "alpha", "T": "T", "repairable": "T_r0", "non_repairable": "T_nr0"},
    "shocks": {
        "gamma": "gamma",
        "L": "L",
        "total_failure": "omega0",
        "W": "W",
        "repairable": "W_r0",
        "non_repairable": "W_nr0",
    },
    "damage": {"omega": "omega", "D": "D"},
    "inspection": {"eta": "eta", "M": "M"},
    "vacation": {"upsilon": "upsilon", "V": "V"},
    "repair": {"beta": "beta1", "S": "S1"},
    "maintenance": {"beta": "beta2", "S": "S2"},
    "costs": {
        k: k for k in ("B", "C", "H", "F", "G", "fcr", "fmi", "fnu", "c0", "cd", "cr1", "cr2")
    },
}
_ROWS = ("alpha", "gamma", "omega", "eta", "upsilon", "beta1", "beta2")
_ORDERS = {"m": "T", "t": "L", "d": "D", "epsilon": "M", "v": "V", "z1": "S1", "z2": "S2"}
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def _entry(entry: Any, names: dict[str, Any]) -> Any:
    if isinstance(entry, list | tuple | np.ndarray):
        return [_entry(item, names) for item in entry]
    if isinstance(entry, str):
        return _entry(ast.parse(entry, mode="eval").body, names)
    if isinstance(entry, ast.BinOp):
        return _OPERATORS[type(entry.op)](_entry(entry.left, names), _entry(entry.right, names))
    if isinstance(entry, ast.UnaryOp):
        return -_entry(entry.operand, names)
    if isinstance(entry, ast.Name):
        return names[entry.id]
    return Fraction(str(entry.value if isinstance(entry, ast.Constant) else entry))


def _values(tables: dict[str, Any], names: dict[str, Any]) -> dict[str, Any]:
    values = {}
    for table, keys in _PLACES.items():
        for key, name in keys.items() if table in tables else ():
            value = _entry(tables[table][key], names)
            if isinstance(value, list):
                value = np.array(value, dtype=object)
                if value.ndim == 1:
                    value = value.reshape((1, -1) if name in _ROWS else (-1, 1))
            values[name] = value
    for name, exits in {
        "L": "L0",
        "D": "D0",
        "M": "M0",
        "V": "V0",
        "S1": "S1_0",
        "S2": "S2_0",
    }.items():
        values[exits] = int(name == "D") - values[name].sum(axis=1, keepdims=True)
    for name, table, matrix in ("U", "internal", "T"), ("V", "damage", "D"):
        order = len(values[matrix])
        minor = (
            tables[table]["minor_phases"]
            if tables["system"].get("preventive_maintenance", True)
            else order
        )
        values[name + "1"] = np.diag([int(i < minor) for i in range(order)]).astype(
            object
        ) * Fraction(1)
        values[name + "2"] = np.diag([int(i >= minor) for i in range(order)]).astype(
            object
        ) * Fraction(1)
    return values


@dataclass(frozen=True, eq=False)
class Model:
    """One standby system, with exact entries."""

    source: str
    units: int
    threshold: int
    preventive_maintenance: bool
    has_costs: bool
    parameters: dict[str, Fraction]
    orders: dict[str, int]
    values: dict[str, Any] = field(repr=False)
    minor_phases: tuple[int, int]
    _tables: dict[str, Any] = field(repr=False)

    def replace(
        self,
        *,
        units: int | None = None,
        threshold: int | None = None,
        preventive_maintenance: bool | None = None,
        parameters: Any = None,
        entries: Any = None,
    ) -> "Model":
        tables = {name: dict(table) for name, table in self._tables.items()}
        system = {
            "units": units,
            "threshold": threshold,
            "preventive_maintenance": preventive_maintenance,
        }
        tables["system"] |= {key: value for key, value in system.items() if value is not None}
        for name, table in {**(entries or {}), "parameters": parameters or {}}.items():
            tables.setdefault(name, {}).update(table)
        return build_model(tables, self.source)

    def formulas(self) -> dict[str, Any]:
        import sympy

        exact = np.frompyfunc(lambda entry: sympy.S.One * entry, 1, 1)
        names = {name: sympy.Symbol(name, real=True) for name in self.parameters}
        return {name: exact(value) for name, value in _values(self._tables, names).items()}

    def derivative(self, parameter: str) -> dict[str, Any]:
        import sympy

        point = {sympy.Symbol(name, real=True): value for name, value in self.parameters.items()}
        symbol = sympy.Symbol(parameter, real=True)
        slope = np.frompyfunc(lambda entry: Fraction(str(entry.diff(symbol).subs(point))), 1, 1)
        return {
            name: slope(value)
            for name, value in self.formulas().items()
            if any(entry.has(symbol) for entry in np.ravel(value))
        }


def build_model(tables: dict[str, Any], source: str) -> Model:
    parameters = {name: _entry(value, {}) for name, value in tables.get("parameters", {}).items()}
    values, system = _values(tables, parameters), tables["system"]
    if not 1 <= system["threshold"] <= system["units"]:
        raise InputError(f"{source}: [system] threshold must be from 1 to units.")
    return Model(
        source,
        system["units"],
        system["threshold"],
        system.get("preventive_maintenance", True),
        "costs" in tables,
        parameters,
        {order: len(values[name]) for order, name in _ORDERS.items()},
        values,
        (tables["internal"]["minor_phases"], tables["damage"]["minor_phases"]),
        tables,
    )
