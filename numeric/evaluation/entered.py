"""The values of a model as they were entered, with their parameters, and the numbers they give."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from ...symbolic.errors import InputError
from ..reading.arrays import evaluate, names_in, read_scalar, whole
from ..reading.decoding import plain
from ..reading.entries import NAME, Formula
from ..reading.faults import Faults, listed, quote, show
from .rules import Rows, Slot, mended_rows, range_faults, settle_rows


@dataclass(frozen=True, eq=False)
class Entered:
    """`entries` may use `parameters`. `numbers` are their values, with exact row sums.

    `mend` says what is mended in rows without parameters, and `notes` what then changed.
    """

    source: str
    slots: Mapping[str, Slot]
    rules: tuple[Rows, ...]
    mend: Literal["", "noise", "digits"] = ""
    notes: tuple[str, ...] = ()
    parameters: dict[str, Fraction] = field(default_factory=dict)
    entries: dict[str, Any] = field(default_factory=dict)
    uses: dict[str, frozenset[str]] = field(default_factory=dict)
    numbers: dict[str, Any] = field(default_factory=dict)

    def changed(
        self,
        entries: Mapping[str, Any],
        parameters: Mapping[str, Fraction | None],
        faults: Faults,
        unfit: Collection[str] = (),
    ) -> "Entered":
        """A copy in which only what has changed is worked out. It is sound if `faults` stays empty.

        None stands for an entry or a parameter that was refused. Those `unfit` have a wrong shape.
        """
        known = {k: x for k, x in {**self.parameters, **parameters}.items() if x is not None}
        uses = self.uses | {name: names_in(entry) for name, entry in entries.items()}
        kept = {k: x for k, x in {**self.entries, **entries}.items() if x is not None}
        stale = {name for name in uses if name in entries or not uses[name].isdisjoint(parameters)}
        rules = [rule for rule in self.rules if not stale.isdisjoint(rule.parts)]
        stale.update(*(rule.parts for rule in rules))

        def report(names: Collection[str], found: list[str]) -> None:
            # A message shows the parameters, since the entries do not.
            used = frozenset().union(*(uses.get(name, ()) for name in names)).difference(names)
            here = listed(f"{k} = {show(x)}" for k, x in known.items() if k in used)
            table = self.slots[next(iter(names))].table
            faults.add(*(f"{table}{fault}{f' Here {here}.' if here else ''}" for fault in found))

        read = {}
        for name, slot in self.slots.items():
            if name in stale and name in kept and uses[name].issubset(known):
                with faults.at(str(slot)):
                    number = evaluate(kept[name], known)
                    if name not in unfit:
                        read[name] = whole(number) if slot.whole else number
        rules, notes = [rule for rule in rules if rule.is_whole(read)], list(self.notes)
        for rule in rules:
            if self.mend and not any(uses[part] for part in rule.parts):
                arrays, said = mended_rows(rule, read, self.slots, self.mend == "digits")
                read, notes = read | arrays, notes + said
        for name, number in read.items():
            if found := range_faults(self.slots[name], number):
                report([name], found)
        fresh: dict[str, Any] = {}
        for rule in rules:
            arrays, found = settle_rows(rule, read, self.slots, may_round=self.mend == "noise")
            fresh |= arrays
            if found:
                report(rule.parts, found)
        for name, number in read.items():
            if name not in fresh:
                fresh[name] = number if self.slots[name].whole else _as_fractions(number)
        for number in fresh.values():
            if isinstance(number, np.ndarray):
                number.flags.writeable = False  # Copies share the arrays that stay the same.
        numbers = {k: x for k, x in self.numbers.items() if k in fresh or k not in stale} | fresh
        return replace(
            self, notes=(*notes,), parameters=known, entries=kept, uses=uses, numbers=numbers
        )


_as_fractions = np.frompyfunc(Fraction, 1, 1)


def read_parameters(table: Mapping[Any, Any], faults: Faults) -> dict[str, Fraction | None]:
    """Each parameter's value; None for one that is refused, so that its uses are not."""
    parameters: dict[str, Fraction | None] = {}
    names = {key: plain(str(key)) for key in table}
    for key, name in names.items():
        if not NAME.fullmatch(name):
            faults.add(
                f"[parameters] {quote(name)} cannot be a name. "
                "Use letters, digits and _, with a letter first."
            )
            continue
        parameters[name] = None
        with faults.at(f"[parameters] {name}"):
            value = read_scalar(table[key], names.values())
            if isinstance(value, Formula):
                raise InputError(
                    f"one parameter cannot be defined by another. Give a number, or write "
                    f"{quote(value.text)} in the entries that need it."
                )
            parameters[name] = Fraction(value)
    return parameters
