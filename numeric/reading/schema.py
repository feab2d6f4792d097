"""Reading a file whose tables and keys are known in advance."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from .arrays import comma_hint, read_flag, read_matrix, read_scalar, read_vector
from .entries import UNREADABLE
from .faults import Faults, quote
from .toml_source import match_keys


class Key(NamedTuple):
    """Where a value stands in the file, its kind, and the order that its size must be."""

    table: str
    key: str
    kind: str
    order: str = ""

    def __str__(self) -> str:
        return f"[{self.table}] {self.key}"


class Schema:
    """`keys` by the name of their value. `optional` names tables and values that may be left out.

    A table [parameters] is always allowed. The first square matrix of each order sets that order.
    """

    def __init__(self, keys: Mapping[str, Key], optional: Collection[str], max_order: int) -> None:
        self.keys, self.optional, self.max_order = keys, {"parameters", *optional}, max_order
        self.tables: dict[str, dict[str, str]] = {}
        self.setters: dict[str, str] = {}
        for name, key in keys.items():
            self.tables.setdefault(key.table, {})[key.key] = name
            if key.kind == "square":
                self.setters.setdefault(key.order, name)

    def match(self, document: Mapping[str, Any], faults: Faults, *, whole: bool) -> dict[str, Any]:
        """The tables under their own spelling. A `whole` file must have all but the optional."""
        known, tables = ["parameters", *self.tables], {}
        for name, table in document.items():
            if isinstance(table, Mapping):
                tables[name] = table
            elif table is not UNREADABLE:
                homes = {key.key.casefold(): key for key in self.keys.values()}
                home = homes.get(str(name).casefold())
                mend = (
                    f"Put it under [{home.table}]" if home else "Start each table with one [name]"
                )
                faults.add(f"{quote(name)} is not a table, and is not in one. {mend}.")
        required = [name for name in known if whole and name not in self.optional]
        return match_keys(tables, known, faults, required=required, noun="table")

    def read(
        self,
        tables: Mapping[str, Any],
        parameters: Collection[str],
        known: Collection[str],
        faults: Faults,
    ) -> dict[str, Any]:
        """The entries of each value; None for one that is refused.

        A table that is given must be complete, but for the values that are `known` already.
        """
        entries: dict[str, Any] = {}
        for table, names in self.tables.items():
            if table not in tables:
                continue
            required = [key for key, name in names.items() if name not in (*known, *self.optional)]
            found = match_keys(tables[table], names, faults, required=required, place=f"[{table}]")
            for name, raw in ((names[key], raw) for key, raw in found.items()):
                entries[name] = None
                with faults.at(str(self.keys[name])):
                    entries[name] = self._entries(self.keys[name].kind, raw, parameters)
        return entries

    def _entries(self, kind: str, raw: object, parameters: Collection[str]) -> Any:
        if kind == "flag":
            return read_flag(raw)
        if kind == "square":
            return read_matrix(raw, parameters, max_order=self.max_order)
        if kind in ("row", "column"):
            vector = read_vector(raw, parameters, max_order=self.max_order)
            return vector[None, :] if kind == "row" else vector[:, None]
        return read_scalar(raw, parameters)

    def orders(self, entries: Mapping[str, Any], faults: Faults) -> tuple[dict[str, int], set[str]]:
        """The orders that `entries` set, and the values whose size is not their order."""
        entries = {name: entry for name, entry in entries.items() if entry is not None}
        orders = {order: len(entries[x]) for order, x in self.setters.items() if x in entries}
        unfit = set()
        for name, array in entries.items():
            key = self.keys[name]
            if key.order in orders and (size := max(array.shape)) != (order := orders[key.order]):
                unfit.add(name)
                faults.add(
                    f"{key} has order {size}, but {self.keys[self.setters[key.order]]} has order "
                    f"{order}. Make the sizes agree."
                    f"{comma_hint(*array.reshape(-1, size)) * (size > order)}"
                )
        return orders, unfit
