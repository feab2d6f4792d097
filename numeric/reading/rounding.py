"""Telling a row that is off by rounding from one that is truly off, and making it exact.

A tolerance alone cannot do this where the remainder of a row is its exit rate: the row
[-1.00000000000001, 1] has a real exit rate, and [-1, 0.333333333333333 three times] has none. So
what counts is whether rounding the entries, as they were typed, could have left that remainder.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Context, Decimal, Inexact
from fractions import Fraction

from .entries import Typed

# Numbers printed to 15 digits are each off by up to 5e-15 of their size.
TOLERANCE = Fraction(1, 10**14)
# Matlab's "format long" shows 1/3000 with 12 significant digits.
LONG = 12
_EPSILON = Fraction(1, 2**52)


def balanced(
    row: Sequence[Fraction], total: int, *, diagonal: int | None = None, leaks: bool = False
) -> list[Fraction]:
    """The row, made to sum to `total` exactly if only rounding keeps it from that.

    Long decimals become the simple fractions that they round, if that closes the row. Otherwise
    the difference goes to the `diagonal` entry, or to the largest. A row that `leaks` may sum to
    less than `total`, and keeps any remainder that the digits of its Typed entries vouch for.

    >>> [str(entry) for entry in balanced([Fraction("0.333333333333333")] * 3, 1)]
    ['1/3', '1/3', '1/3']
    """
    row = list(row)
    remainder = total - exact_sum(row)
    size = exact_sum(row, abs) if remainder else 0
    if not remainder or abs(remainder) * 10 ** (LONG - 1) > size:
        return row
    if leaks and remainder > 0:
        rounded = remainder < _float_error(row, total)
        suspects = [isinstance(entry, Typed) for entry in row]
    else:
        printing = sum(_last_place(entry) / 2 for entry in row if _digits(entry) >= LONG)
        rounded = abs(remainder) <= TOLERANCE * size or abs(remainder) < printing
        suspects = [True] * len(row)
    simple = [
        simplest(entry, TOLERANCE if rounded else 0)
        if suspect and _digits(entry) >= LONG
        else entry
        for entry, suspect in zip(row, suspects, strict=True)
    ]
    if sum(simple) == total:
        return simple
    if rounded:
        row[row.index(max(row)) if diagonal is None else diagonal] += remainder
    return row


def exact_sum(row: Iterable[Fraction], each: Callable[[int], int] = int) -> Fraction:
    """Over one denominator, which is far quicker than adding Fractions. `each` may be `abs`."""
    ratios = [entry.as_integer_ratio() for entry in row]
    common = math.lcm(*{below for _, below in ratios})
    return Fraction(sum([each(above) * (common // below) for above, below in ratios]), common)


def simplest(entry: Fraction, noise: Fraction | int = 0) -> Fraction:
    """The simple fraction that gives `entry` when rounded or cut short; failing that, `entry`.

    The fraction may also be any that is within the relative distance `noise`.
    """
    decimal = _decimal(entry)
    if not decimal:
        return entry
    scale = Fraction(10) ** decimal.adjusted()
    fraction = (entry / scale).limit_denominator(10 ** min(_digits(entry) // 2, 5)) * scale
    error, place = abs(fraction) - abs(entry), _last_place(entry)
    return fraction if -place / 2 < error < place or abs(error) <= noise * abs(entry) else entry


def _float_error(row: Sequence[Fraction], total: int) -> Fraction:
    """How far printing a row of floats, and adding them up, can have moved its sum."""
    printed = [entry for entry in row if _is_printed_float(entry)]
    if not printed:
        return Fraction(0)
    terms = [abs(term) for term in [*row, Fraction(total)] if term]
    # One term needs no addition, and terms that float64 holds exactly bring no error to one.
    additions = min(len(terms) - 2, sum(float(term) != term for term in terms) - 1)
    return max(sum(map(_last_place, printed)) / Fraction(2), additions * _EPSILON * sum(terms))


def _is_printed_float(entry: Fraction) -> bool:
    digits = _digits(entry)
    if not isinstance(entry, Typed) or digits < 15:
        return False
    return Fraction(f"{float(entry):.{digits - 1}e}") == entry


def _decimal(entry: Fraction) -> Decimal:
    """The entry as a decimal; 0 if it has none of a length that a program prints."""
    context = Context(prec=60)
    decimal = context.divide(entry.numerator, entry.denominator).normalize(context)
    return Decimal(0) if context.flags[Inexact] else decimal


def _digits(entry: Fraction) -> int:
    return len(_decimal(entry).as_tuple().digits)


def _last_place(entry: Fraction) -> Fraction:
    return Fraction(10) ** int(_decimal(entry).as_tuple().exponent)
