"""A cell gets its verdict with certainty, in whatever form its number is printed."""

from fractions import Fraction

import pytest

from kronproof.proofs.review.cells import Bounds, NoValue, judge_cell, known
from kronproof.proofs.review.numerals import beside, read_numeral
from kronproof.symbolic import ConvergenceError, InputError


def exactly(value):
    return known((Fraction(value), Fraction(value)))


def ball(value):
    """Never exact, but as narrow as is asked."""
    return lambda digits: Bounds(*(Fraction(value) + Fraction(s, 10**digits) for s in (-1, 1)))


def judged(printed, stated, **changed):
    return judge_cell("Table 1", "L", printed, stated, changed)


@pytest.mark.parametrize(
    ("printed", "right", "wrong"),
    [
        ("1.340", "1.3404", "1.3406"),
        ("1.34", "1.344", "1.346"),
        ("−0.30", "-0.304", "0.3"),
        (".25", "0.254", "0.256"),
        ("28635", "28634.96", "28634.4"),
        ("0.0000", "0.00004", "0.00006"),
        ("1.2e-3", "0.00124", "0.00126"),
        ("1.20E+03", "1204", "1206"),
        (r"3.5 \times 10^{-4}", "0.000354", "0.000356"),
        (r"3.50\cdot10^4", "35040", "35060"),
        ("10^{-4}", "0.00014", "0.00016"),
        (r"12.5\%", "0.1254", "0.1256"),
        ("12 %", "0.124", "12"),
        (r"1\,234{,}5", "1234.54", "1234.56"),
        (r"\frac{1}{3}", "1/3", "0.3333333333333333333333"),
        ("< 10^{-4}", "0.00009", "0.0001"),
        (r"\ge 0.99", "0.99", "0.9899"),
    ],
)
def test_a_number_is_held_to_its_last_printed_digit(printed, right, wrong):
    assert judged(printed, exactly(right)).verdict == "match"
    assert judged(printed, exactly(wrong)).verdict == "mismatch"


@pytest.mark.parametrize("printed", ["", "n/a", "1,234", "0.5 ± 0.1", "1/0", "1e99999", "9" * 300])
def test_what_is_not_one_number_is_refused(printed):
    with pytest.raises(InputError, match="not a printed number"):
        read_numeral(printed)


@pytest.mark.parametrize("source", [exactly, ball])
def test_a_value_on_an_edge_may_round_either_way_and_says_so(source):
    cells = [judged(printed, source("1/8")) for printed in ("0.12", "0.13", "0.14")]
    assert [cell.verdict for cell in cells] == ["match", "match", "mismatch"]
    assert [bool(cell.note) for cell in cells] == [True, True, False]


def test_a_value_next_to_an_edge_is_refined_until_its_side_is_certain():
    above = ball(Fraction(1, 8) + Fraction(1, 10**30))
    assert [judged(printed, above).verdict for printed in ("0.12", "0.13")] == ["mismatch", "match"]


def test_proved_bounds_that_stay_wide_give_no_verdict():
    with pytest.raises(ConvergenceError):
        judged("0.12", known((Fraction("0.124"), Fraction("0.126"))))


def test_an_estimate_is_named_and_shows_only_its_own_digits():
    def estimate(digits):
        return Bounds(Fraction("7.02242313"), Fraction("7.02242315"), "The chain was cut.")

    cell = judged("7.0224", estimate)
    assert (cell.verdict, cell.computed, cell.note) == ("match", "7.0224231", "The chain was cut.")
    assert "cannot settle" in judged("7.022423138720", estimate).note
    assert judged("7.0225", estimate).verdict == "mismatch"


def test_a_change_explains_a_cell_only_if_the_stated_model_misses_it():
    stated, changed = exactly("0.5"), {"far": exactly("0.9"), "near": exactly("0.6")}
    cells = [judged(printed, stated, **changed) for printed in ("0.5", "0.6", "0.7")]
    assert [(x.verdict, x.explanation) for x in cells] == [
        ("match", ""),
        ("explained", "near"),
        ("mismatch", ""),
    ]
    assert [(float(x.computed), float(x.alternative)) for x in cells] == [
        (0.5, 0.9),
        (0.5, 0.6),
        (0.5, 0.9),
    ]


def test_where_the_stated_model_has_no_value_the_corrected_one_is_shown():
    cell = judged("0.7", lambda digits: NoValue("There is no chain."), mended=exactly("0.6"))
    assert (cell.verdict, float(cell.computed), cell.as_stated) == ("mismatch", 0.6, False)
    assert cell.note == "The stated model gives no number. There is no chain."


def test_infinity_is_right_for_an_unstable_row_alone():
    def unstable(digits):
        return NoValue("It is not stable.", unstable=True)

    assert judged(r"\infty", unstable).verdict == "match"
    assert judged("3.5", unstable).verdict == "mismatch"
    assert judged(r"\infty", exactly(10**9)).verdict == "mismatch"
    assert judged(r"\infty", lambda digits: NoValue("There is no chain.")).verdict == "mismatch"


@pytest.mark.parametrize(
    ("value", "printed", "shown"),
    [
        ("1.33141592", "1.340", "1.33142"),
        ("0.00035123456", "3.5e-4", "3.512e-4"),
        ("0.12345678", "12.3%", "12.346%"),
        ("3.0000000e-9", "0.000", "3.00e-9"),
        ("0", "0.1", "0.000"),
        ("0.33333333333", "1/3", "0.333333"),
    ],
)
def test_a_value_is_shown_in_the_form_of_the_printed_one(value, printed, shown):
    assert beside(value, printed) == shown
