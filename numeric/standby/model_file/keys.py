"""The tables and keys of a model file."""

from ....symbolic.notation.ingredients import Sign
from ....symbolic.notation.ingredients import key as bare
from ....symbolic.standby.parameters import INGREDIENTS
from ...evaluation.rules import Slot, row_rule
from ...reading.schema import Key, Schema

MAX_PHASES = 500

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
SCHEMA = Schema(KEYS, ("costs", "preventive_maintenance"), MAX_PHASES)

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
