import decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kronproof.numeric.solvers.digits import check_digits, significant
from kronproof.symbolic.errors import InputError

ROUNDINGS = [decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING]


@given(st.fractions().filter(bool), st.integers(1, 40), st.sampled_from(ROUNDINGS))
def test_the_digits_are_those_of_decimal_division(value, digits, rounding):
    printed = decimal.Decimal(significant(value, digits, rounding))
    assert printed == decimal.Context(digits, rounding).divide(value.numerator, value.denominator)
    assert len(printed.as_tuple().digits) == digits


@pytest.mark.parametrize(
    ("value", "expected"),
    [("0", "0"), ("0.125", "0.12"), ("0.12500000000001", "0.13"), ("0.999", "1.0"), ("-10", "-10")],
)
def test_ties_carries_and_zero(value, expected):
    assert significant(Fraction(value), 2) == expected


def test_a_fraction_too_long_to_print_is_rounded():
    assert significant(Fraction(10**50000, 3), 3) == "3.33e+49999"
    assert significant(Fraction(2, 3 * 10**50000), 3) == "6.67e-50001"


@pytest.mark.parametrize("digits", [0, -1, 1001, 2.5, True, "3"])
def test_digits_outside_the_range_are_refused(digits):
    with pytest.raises(InputError, match="1 to 1000"):
        check_digits(digits)
