"""What the values of a model's ingredients must satisfy, and the exit vectors that follow.

An ingredient that is missing, or has been refused, is passed over: its fault is on record, and the
others are still checked.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ...symbolic.notation.ingredients import Declaration, Kind, Sign
from ..reading.faults import listed, show
from ..reading.mending import mend_rows, rounding_helps
from ..reading.rounding import exact_sum
from ..reading.rows import absorption_faults, balance_rows, sign_faults


class Slot(NamedTuple):
    """One value of a model: how messages name it, its sign, and whether it is a count."""

    word: str
    sign: Sign = Sign.ANY
    table: str = ""
    whole: bool = False

    def __str__(self) -> str:
        return self.table + self.word


class Rows(NamedTuple):
    """Values whose rows, side by side, sum to `total`; `rest` names an exit vector that follows.

    If it `absorbs`, every phase must lead to an exit.
    """

    parts: tuple[str, ...]
    total: int
    rest: str = ""
    absorbs: bool = False

    def describe(self, slots: Mapping[str, Slot]) -> str:
        first, *others = (slots[part].word for part in self.parts)
        return (
            f"{first} with {' and '.join(others) if len(others) < 3 else listed(others, 4)}"
            if others
            else first
        )

    def is_whole(self, numbers: Mapping[str, Any]) -> bool:
        """Whether all its parts are among `numbers`, with equally many rows."""
        heights = {len(numbers.get(part, ())) for part in self.parts}
        return len(heights) == 1 and 0 not in heights

    def joined(self, arrays: Mapping[str, Any]) -> np.ndarray:
        return np.hstack([arrays[part] for part in self.parts])

    def split(self, rows: np.ndarray, total: Any, like: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Undo `joined(like)`, and add the exit vector that brings each row to `total`."""
        edges = pairwise(accumulate((like[part].shape[1] for part in self.parts), initial=0))
        arrays = {part: rows[:, slice(*ends)] for part, ends in zip(self.parts, edges, strict=True)}
        if self.rest:
            arrays[self.rest] = total - rows.sum(axis=1, keepdims=True)
        return arrays


def row_rule(declaration: Declaration, names: Sequence[str], given: Collection[str]) -> Rows | None:
    """The rule for one declaration's values. The last exit vector need not be among `given`."""
    kind, total = declaration.kind, declaration.row_total
    if total is None or kind is Kind.STATIONARY or not names:
        return None
    has_exits = len(names) > 1 and kind in (Kind.SUBGENERATOR, Kind.SUBSTOCHASTIC)
    rest = names[-1] if has_exits and names[-1] not in given else ""
    parts = tuple(name for name in names if name != rest)
    return Rows(parts, total, rest, has_exits and kind is Kind.SUBGENERATOR)


def range_faults(slot: Slot, value: Any) -> list[str]:
    """The entries of a value that have the wrong sign."""
    if slot.sign is Sign.ANY:
        return []
    if slot.sign is Sign.PROBABILITY and not 0 <= value <= 1:
        return [f"{slot.word} is {show(value)}. It must be from 0 to 1, as it is a probability."]
    if not np.ndim(value):
        return [f"{slot.word} is negative, {show(value)}. It must be 0 or more."] * (value < 0)
    return sign_faults(slot.word, value, skip_diagonal=slot.sign is Sign.RATES)


def mended_rows(
    rule: Rows, numbers: Mapping[str, Any], slots: Mapping[str, Slot], rounded: bool
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The parts without their float noise, or their printed rounding; and what was changed."""
    name, leaks = rule.describe(slots), bool(rule.rest)
    rows, notes = mend_rows(name, rule.joined(numbers), rule.total, leaks=leaks, rounded=rounded)
    return rule._replace(rest="").split(rows, rule.total, numbers), notes


def settle_rows(
    rule: Rows, numbers: Mapping[str, Any], slots: Mapping[str, Slot], *, may_round: bool
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The values of `rule` with exact row sums, and its faults."""
    joined, first = rule.joined(numbers), rule.parts[0]
    rows, found = balance_rows(rule.describe(slots), joined, rule.total, leaks=bool(rule.rest))
    if found and may_round and rounding_helps(joined, rule.total, leaks=bool(rule.rest)):
        found[-1] += " To take each entry as rounded to its last digit, set rounded = true."
    arrays = rule._replace(rest="").split(rows, rule.total, numbers)
    if rule.rest:
        arrays[rule.rest] = np.array([[rule.total - exact_sum(row)] for row in rows], object)
    if rule.absorbs:
        exits = np.hstack([array for name, array in arrays.items() if name != first])
        found += absorption_faults(slots[first].word, arrays[first], exits)
    return arrays, found
