"""The tables and keys of a model file, and reading their entries."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ....symbolic.notation.ingredients import Sign
from ....symbolic.notation.ingredients import key as bare
from ....symbolic.standby.parameters import INGREDIENTS
from ...evaluation.rules import Slot, row_rule
from ...reading.arrays import read_flag, read_matrix, read_scalar, read_vector
from ...reading.entries import UNREADABLE
from ...reading.faults import Faults, quote
from ...reading.toml_source import match_keys

MAX_PHASES = 500


class Key(NamedTuple):
    """Where an ingredient stands in the file, its kind, and the order that its size must be."""

    table: str
    key: str
    kind: str
    order: str = ""

    def __str__(self) -> str:
        return f"[{self.table}] {self.key}"


KEYS = {
    "units": Key("system", "units", "count"),
    "threshold": Key("system", "threshold", "count"),
    "preventive_maintenance": Key("system", "preventive_maintenance", "flag"),
    "alpha": Key("internal", "alpha", "row", "m"),
    "T": Key("internal", "T", "square", "m"),
    "T_r0": Key("internal", "repairable", "column", "m"),
    "T_nr0": Key("internal", "non_repairable", "column", "m"),
    "n1": Key("internal", "minor_phases", "count"),
    "gamma": Key("shocks", "gamma", "row", "t"),
    "L": Key("shocks", "L", "square", "t"),
    "omega0": Key("shocks", "total_failure", "scalar"),
    "W": Key("shocks", "W", "square", "m"),
    "W_r0": Key("shocks", "repairable", "column", "m"),
    "W_nr0": Key("shocks", "non_repairable", "column", "m"),
    "omega": Key("damage", "omega", "row", "d"),
    "D": Key("damage", "D", "square", "d"),
    "d1": Key("damage", "minor_phases", "count"),
    "eta": Key("inspection", "eta", "row", "epsilon"),
    "M": Key("inspection", "M", "square", "epsilon"),
    "upsilon": Key("vacation", "upsilon", "row", "v"),
    "V": Key("vacation", "V", "square", "v"),
    "beta1": Key("repair", "beta", "row", "z1"),
    "S1": Key("repair", "S", "square", "z1"),
    "beta2": Key("maintenance", "beta", "row", "z2"),
    "S2": Key("maintenance", "S", "square", "z2"),
    **{
        name: Key("costs", name, "scalar")
        for name in ("B", "C", "H", "F", "G", "fcr", "fmi", "fnu")
    },
    "c0": Key("costs", "c0", "column", "m"),
    "cd": Key("costs", "cd", "column", "d"),
    "cr1": Key("costs", "cr1", "column", "z1"),
    "cr2": Key("costs", "cr2", "column", "z2"),
}
# The matrix whose size sets each order.
ORDERS = {"m": "T", "t": "L", "d": "D", "epsilon": "M", "v": "V", "z1": "S1", "z2": "S2"}

# The file's values and their rules, from the declarations of the paper's ingredients.
_NAMES = {bare(name): name for name in (*KEYS, "L0", "D0", "M0", "V0", "S1_0", "S2_0")}
_SIGNS = {_NAMES.get(bare(symbol.name)): sign for symbol, sign in INGREDIENTS.signs.items()}
SLOTS = {
    name: Slot(key.key, _SIGNS.get(name, Sign.ANY), f"[{key.table}] ", key.kind == "count")
    for name, key in KEYS.items()
}
ROWS = tuple(
    rule
    for each in INGREDIENTS.declarations
    if None not in (names := [_NAMES.get(bare(symbol.name)) for symbol in each.symbols])
    if (rule := row_rule(each, list(map(str, names)), KEYS))
)

_TABLES = {
    table: {key.key: name for name, key in KEYS.items() if key.table == table}
    for table in dict.fromkeys(key.table for key in KEYS.values())
}
_OPTIONAL = ("parameters", "costs", "preventive_maintenance")


def match_tables(document: Mapping[str, Any], faults: Faults, *, whole: bool) -> dict[str, Any]:
    """The tables under their own spelling. A `whole` file must have all that are not optional."""
    known = ["parameters", *_TABLES]
    homes = {key.key.casefold(): key for key in KEYS.values()}
    tables = {}
    for name, table in document.items():
        if isinstance(table, Mapping):
            tables[name] = table
        elif table is not UNREADABLE:
            home = homes.get(str(name).casefold())
            mend = f"Put it under [{home.table}]" if home else "Start each table with one [name]"
            faults.add(f"{quote(name)} is not a table, and is not in one. {mend}.")
    required = [name for name in known if whole and name not in _OPTIONAL]
    return match_keys(tables, known, faults, required=required, noun="table")


def read_entries(
    tables: Mapping[str, Any], parameters: Collection[str], known: Collection[str], faults: Faults
) -> dict[str, Any]:
    """The entries of each key, by ingredient; None for a key that is refused.

    A table that is given must be complete, but for the ingredients that are `known` already.
    """
    entries: dict[str, Any] = {}
    for table, names in _TABLES.items():
        if table not in tables:
            continue
        required = [key for key, name in names.items() if name not in (*known, *_OPTIONAL)]
        found = match_keys(tables[table], names, faults, required=required, place=f"[{table}]")
        for key, raw in found.items():
            name = names[key]
            entries[name] = None
            with faults.at(str(KEYS[name])):
                entries[name] = _read(KEYS[name].kind, raw, parameters)
    return entries


def _read(kind: str, raw: object, parameters: Collection[str]) -> Any:
    if kind == "flag":
        return read_flag(raw)
    if kind == "square":
        return read_matrix(raw, parameters, max_order=MAX_PHASES)
    if kind in ("row", "column"):
        vector = read_vector(raw, parameters, max_order=MAX_PHASES)
        return vector[None, :] if kind == "row" else vector[:, None]
    return read_scalar(raw, parameters)
