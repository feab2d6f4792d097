"""A printed number, held against an interval that contains the true one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from math import log10
from typing import Any, Literal, NamedTuple

from ...numeric.solvers.digits import significant
from ...symbolic.errors import ConvergenceError
from .numerals import Numeral, beside, read_numeral

Interval = tuple[Fraction, Fraction]
CellVerdict = Literal["match", "explained", "mismatch"]
CELL_VERDICTS: tuple[CellVerdict, ...] = ("match", "explained", "mismatch")

_DIGITS, _SPARE_DIGITS = 15, 5
# A value that this many further digits do not part from an edge of rounding counts as on it.
_EDGE_DIGITS = 45


class Bounds(NamedTuple):
    """`estimate` is empty if the bounds are proved, and otherwise says why they are not."""

    low: Fraction
    high: Fraction
    estimate: str = ""


class NoValue(NamedTuple):
    """Why the model gives no number."""

    reason: str
    unstable: bool = False


# From a number of significant digits to a value that has them, where it can.
Source = Callable[[int], Bounds | NoValue]


@dataclass(frozen=True)
class Cell:
    """`computed` is the stated model's value, and `alternative` that under the `explanation`.

    Where the stated model has no value, `computed` is the alternative, and `as_stated` is False.
    """

    table: int | str
    label: str
    published: str
    computed: str
    verdict: CellVerdict
    explanation: str = ""
    alternative: str = ""
    note: str = ""
    as_stated: bool = True
    file: str = ""
    line: int | None = None

    def to_dict(self) -> dict[str, Any]:
        return {x: y for x, y in asdict(self).items() if self.file or x not in ("file", "line")}


def rounds_to(interval: Interval, printed: str) -> bool:
    """Whether the number in `interval` has the printed digits. Certain either way, or an error.

    >>> rounds_to((Fraction("0.83808"), Fraction("0.83809")), "0.8380")
    False
    """
    if (right := read_numeral(printed).fits(*interval)) is None:
        raise ConvergenceError(f"The computed interval holds an edge of rounding to {printed}.")
    return right


def known(interval: Interval) -> Source:
    """A value that is enclosed already."""
    return lambda digits: Bounds(*interval)


class _Outcome(NamedTuple):
    right: bool
    value: str
    note: str


def _held(numeral: Numeral, source: Source, shown: int, whose: str) -> _Outcome:
    for digits in shown, shown + _EDGE_DIGITS:
        found = source(digits)
        if isinstance(found, NoValue):
            return _Outcome(
                numeral.boundless and found.unstable, "", f"{whose} gives no number. {found.reason}"
            )
        low, high, note = found
        if (right := numeral.fits(low, high)) is not None or note:
            break
    value = Fraction(0) if low <= 0 <= high else (low + high) / 2
    if note and high > low and value:
        shown = max(1, min(shown, int(log10(abs(value) / (high - low)))))
    if right is None and note:
        note += " That estimate agrees with the printed number, but cannot settle its last digit."
    elif right is None:
        if (high - low) * 10 ** (numeral.digits + 2 * _SPARE_DIGITS) > max(abs(low), abs(high), 1):
            raise ConvergenceError(f"The computed interval is too wide to judge {numeral.text}.")
        note = f"To within {float(high - low):.0e}, the value is at the limit of what is printed."
    elif right and low == high and numeral.low != numeral.high:
        on_edge = low in (numeral.low, numeral.high) and None not in (numeral.low, numeral.high)
        note = note or "The value lies on an edge of rounding, and may round either way." * on_edge
    return _Outcome(right is not False, significant(value, shown), note)


def judge_cell(
    table: int | str,
    label: str,
    printed: str,
    stated: Source,
    changed: Mapping[str, Source] | None = None,
    *,
    digits: int | None = None,
) -> Cell:
    """`changed` has the value under each named change; the first that fits explains the cell."""
    numeral = read_numeral(printed)
    shown = digits or max(_DIGITS, numeral.digits + _SPARE_DIGITS)
    own = _held(numeral, stated, shown, "The stated model")
    others = {
        name: _held(numeral, source, shown, "The corrected model")
        for name, source in (changed or {}).items()
    }
    name = next((x for x, other in others.items() if other.right), next(iter(others), ""))
    other = others.get(name, own)
    verdict: CellVerdict = "match" if own.right else "explained" if other.right else "mismatch"
    return Cell(
        table,
        label,
        numeral.text,
        own.value if own.right else own.value or other.value,
        verdict,
        name if verdict == "explained" else "",
        other.value if others and not (own.right and other.right) else "",
        " ".join(dict.fromkeys(x for x in (own.note, other.note * (not own.right)) if x)),
        bool(own.value),
    )


def side_by_side(cells: Sequence[Cell], labels: Sequence[str]) -> list[tuple[str, ...]]:
    """A header, and then a row for each cell. A column with nothing in it is left out."""
    columns: dict[str, list[str]] = {
        "printed": [x.published for x in cells],
        "as stated": [beside(x.computed, x.published) if x.as_stated else "" for x in cells],
        "corrected": [beside(x.alternative, x.published) for x in cells],
        "verdict": [x.verdict for x in cells],
    }
    filled = ([title, *column] for title, column in columns.items() if any(column))
    return list(zip(["", *labels], *filled, strict=True))


def notes_on(cells: Sequence[Cell]) -> list[tuple[str, str]]:
    """Each note once, after the cells that it is about."""
    about: dict[str, list[str]] = {}
    for cell in cells:
        about.setdefault(cell.note, []).append(cell.label)
    return [
        ("every cell" if 1 < len(labels) == len(cells) else "; ".join(labels), note)
        for note, labels in about.items()
        if note
    ]
