"""Exact numbers as decimal strings of a stated number of significant digits."""

import decimal
from fractions import Fraction
from numbers import Integral

import mpmath

from ...symbolic.errors import InputError

MAX_DIGITS = 1000


def check_digits(digits: int) -> None:
    """Refuse a number of digits outside 1..1000."""
    if isinstance(digits, bool) or not isinstance(digits, Integral) or not 0 < digits <= MAX_DIGITS:
        raise InputError(f"digits is {digits!r}. Give a whole number from 1 to {MAX_DIGITS}.")


def significant(value: Fraction, digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> str:
    """`value`, correctly rounded to exactly `digits` significant digits.

    >>> [significant(Fraction(x), 3) for x in ("2/3", "1/2", "0", "12345", "1e-9")]
    ['0.667', '0.500', '0', '1.23e+4', '1.00e-9']
    >>> significant(Fraction(2, 3), 3, decimal.ROUND_FLOOR)
    '0.666'
    """
    if not value:
        return "0"
    numerator, denominator = abs(int(value.numerator)), int(value.denominator)
    # Divide as integers, to a few spare digits: turning a huge integer into a Decimal is slow.
    magnitude = (numerator.bit_length() - denominator.bit_length()) * 30102999566 // 10**11
    shift = int(digits) + 3 - magnitude
    whole, rest = divmod(numerator * 10 ** max(shift, 0), denominator * 10 ** max(-shift, 0))
    # A last digit of 1 stands for any remainder, which is all that a rounding rule asks of it.
    padded = (10 * whole + bool(rest)) * (1 if value > 0 else -1)
    context = decimal.Context(int(digits), rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[])
    return f"{context.scaleb(decimal.Decimal(padded), -shift - 1):g}"


def as_mpf(value: Fraction, digits: int) -> mpmath.mpf:
    """`value` with a few more than `digits` digits, whatever the precision of `mpmath.mp`."""
    return mpmath.fdiv(value.numerator, value.denominator, dps=digits + 5)
