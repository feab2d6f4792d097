from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from kronproof.numeric.reading.arrays import read_matrix, read_vector
from kronproof.numeric.reading.rows import absorption_faults, balance_rows

THIRD = "0.333333333333333"


def balance(row, total, *, leaks=False):
    rows, faults = balance_rows("Q", read_vector(row)[None, :], total, leaks=leaks)
    return rows[0].tolist(), faults


@pytest.mark.parametrize("leaks", [False, True])
@pytest.mark.parametrize(
    ("row", "total", "meant"),
    [
        (f"{THIRD} {THIRD} {THIRD}", 1, "1/3 1/3 1/3"),
        (f"-1 {THIRD} {THIRD} {THIRD}", 0, "-1 1/3 1/3 1/3"),
        ("-1000" + " 333.333333333333" * 3, 0, "-1000 1000/3 1000/3 1000/3"),
        ("-1e-9" + " 3.33333333333333e-10" * 3, 0, "-1e-9" + " 1/3000000000" * 3),
        ("-0.001" + " 0.000333333333333" * 3, 0, "-0.001 1/3000 1/3000 1/3000"),
        ("-2" + " 0.666666666666667" * 3, 0, "-2 2/3 2/3 2/3"),
        ("-2" + " 0.666666666666666" * 3, 0, "-2 2/3 2/3 2/3"),
        ("3.333333333333333148e-01 " * 3, 1, "1/3 1/3 1/3"),
        ("-0.30000000000000004 0.1 0.2", 0, "-0.3 0.1 0.2"),
        ("0.09999999999999998 0.9", 1, "0.1 0.9"),
        ("-1000 1000 1e-14", 0, "-1000.00000000000001 1000 1e-14"),
    ],
)
def test_a_rounded_row_becomes_the_row_that_was_meant(row, total, meant, leaks):
    assert balance(f"[{row}]", total, leaks=leaks) == (list(map(Fraction, meant.split())), [])


@pytest.mark.parametrize("others", ["1000", "500 500", "100", "50 50", "10", "1", "0.3", "0.1 0.2"])
def test_a_real_exit_rate_is_kept_however_small(others):
    rates = [Decimal(rate) for rate in others.split()]
    for exponent in range(-14, 4):
        exit_rate = Decimal(1).scaleb(exponent)
        row, faults = balance([-sum(rates) - exit_rate, *rates], 0, leaks=True)
        assert (-sum(row), row[1:], faults) == (exit_rate, rates, [])


def test_arithmetic_is_never_taken_for_rounding():
    row, _ = balance(["-0.3 - 4e-17", 0.1, 0.2], 0, leaks=True)
    assert -sum(row) == Fraction("4e-17")


@pytest.mark.parametrize("form", ["{!r}", "{:.15g}", "{:.18e}"])
def test_stiff_rows_computed_in_floats_close_and_keep_their_rates(form):
    rng = np.random.default_rng(1)
    for _ in range(200):
        rates = (10 ** rng.uniform(-14, 3, rng.integers(2, 9))).tolist()
        typed = [form.format(rate) for rate in [-sum(rates), *rates]]
        row, faults = balance(typed, 0)
        assert (sum(row), faults) == (0, [])
        assert np.allclose(np.array(row[1:], dtype=float), rates, rtol=2e-14, atol=0)


@pytest.mark.parametrize(
    ("row", "total", "words"),
    [
        ("[-1000.000000001 1000]", 0, "row 1 of Q sums to -1e-9, not 0"),
        ("[-1e-14 2e-14]", 0, "sums to 1e-14, not 0"),
        ("[0.333 0.333 0.333]", 1, '"1/3" for 0.333'),
        ("[0.33333333 0.33333333 0.33333333]", 1, "off by 1e-8"),
        ("[1 1]", 0, "diagonal entry, 1, must be negative"),
    ],
)
def test_a_row_that_is_truly_off_is_reported_and_left_alone(row, total, words):
    result, (fault,) = balance(row, total)
    assert words in fault
    assert result == read_vector(row).tolist()


def test_the_phases_that_never_absorb_are_those_with_no_path_to_an_exit():
    matrix = read_matrix("[-1 1 0 0; 0 -2 1 0; 0 0 -1 1; 0 0 1 -1]")
    (fault,) = absorption_faults("T", matrix, -matrix.sum(axis=1, keepdims=True))
    assert "phases 3, 4," in fault
    matrix[3, 0], matrix[3, 2] = matrix[3, 2], matrix[3, 0]
    assert absorption_faults("T", matrix, -matrix.sum(axis=1, keepdims=True)) == []
