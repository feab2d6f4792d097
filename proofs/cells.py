"""A printed number, held against an interval that contains the true one."""

from dataclasses import asdict, dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from ..symbolic.errors import ConvergenceError

Interval = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Cell:
    """`computed` is the stated model's value. If `explained`, `explanation` gives `alternative`."""

    table: int
    label: str
    published: str
    computed: str
    verdict: Literal["match", "explained", "mismatch"]
    explanation: str = ""
    alternative: str = ""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def rounds_to(interval: Interval, printed: str) -> bool:
    """Whether the number in `interval` has the printed digits. Certain either way, or an error.

    >>> rounds_to((Fraction("0.83808"), Fraction("0.83809")), "0.8380")
    False
    """
    value = Decimal(printed)
    half = Fraction(10) ** int(value.as_tuple().exponent) / 2
    low, high = (end - Fraction(value) for end in interval)
    if -half <= low and high <= half:
        return True
    if high < -half or half < low:
        return False
    raise ConvergenceError(f"The computed interval holds an edge of rounding to {printed}.")
