"""Fractions that can be printed however long they are. Python stops at 4,300 digits."""

from fractions import Fraction
from typing import Any

from flint import fmpz

_SHORT_BITS = 2000  # Under the lowest limit that Python can be set to.


class _Long(Fraction):
    __slots__ = ()

    def __str__(self) -> str:
        return f"{fmpz(self.numerator)}/{fmpz(self.denominator)}".removesuffix("/1")

    def __repr__(self) -> str:
        return f"Fraction({fmpz(self.numerator)}, {fmpz(self.denominator)})"

    def __format__(self, spec: str) -> str:
        return super().__format__(spec) if spec else str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Long, (self.numerator, self.denominator)


def printable(value: Any) -> Fraction:
    """An exact number of any kind as a Fraction.

    >>> len(str(printable(Fraction(1, 10**5000))))
    5003
    """
    top, bottom = int(value.numerator), int(value.denominator)
    long = max(top.bit_length(), bottom.bit_length()) > _SHORT_BITS
    return (_Long if long else Fraction)(top, bottom)
