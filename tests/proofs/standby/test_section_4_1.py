"""The verdicts on γ_st and on the π recursion follow from the formulas as they are typed."""

from dataclasses import replace

import numpy as np
import pytest
from sympy import Piecewise

from kronproof.numeric.standby import distribution, example_model
from kronproof.proofs.standby import pi_tables, published, unit_identities
from kronproof.proofs.standby.induction import derived_exponent, wrong_signs
from kronproof.proofs.standby.pi_numbers import InMpmath
from kronproof.proofs.standby.printed_recursion import judge_recursion
from kronproof.symbolic import add, ones
from kronproof.symbolic.standby import bordered, online, recursion
from kronproof.symbolic.standby import parameters as p
from kronproof.symbolic.standby.parameters import k, n
from kronproof.symbolic.standby.recursion import CORRECTED, PRINTED


@pytest.mark.parametrize(
    ("level", "when"),
    [
        (PRINTED.level, "n is even and at least 4"),
        (k + 1, "n is odd and at least 3"),
        (n - k, "n is at least 3"),
        (n + 1, "k is odd and"),
    ],
)
def test_a_wrong_sign_is_placed_exactly(level, when):
    wrong = wrong_signs(replace(CORRECTED, level=level), derived_exponent()[0])
    assert list(wrong) == ["of π_k"]
    assert wrong["of π_k"].startswith(when)


def test_exponents_of_the_right_parity_are_proved():
    assert judge_recursion(recursion.Exponents(level=n + k + 1, closing=n + 1)).verdict == "proved"


def test_an_exponent_that_first_fails_past_the_sizes_tried_is_not_proved():
    claim = judge_recursion(replace(CORRECTED, closing=Piecewise((n - 1, n <= 8), (n, True))))
    assert claim.verdict != "proved"
    assert "wrong exactly when n is at least 9" in dict(claim.details)["sign"]


@pytest.mark.parametrize("sign", ["sum", "prod"])
@pytest.mark.parametrize("shift", [(1, 0), (0, -1)])
def test_a_sum_or_product_over_the_wrong_range_is_refuted(monkeypatch, sign, shift):
    right = recursion._repeated

    def shifted(kind, term, index, low, high):
        below, above = shift if kind == sign else (0, 0)
        return right(kind, term, index, low + below, high + above)

    monkeypatch.setattr(recursion, "_repeated", shifted)
    assert judge_recursion(CORRECTED).verdict == "refuted"


def test_a_normalisation_that_leaves_out_a_level_is_refuted(monkeypatch):
    monkeypatch.setattr(recursion, "add", lambda *terms: add(*terms[: 2 if terms[2:] else None]))
    claim = judge_recursion(CORRECTED)
    assert claim.verdict == "refuted"
    assert "πe is" in claim.evidence


def _unit_at_the_wrong_end(X, y):
    return bordered.normalised_first(X, y).args[0] * bordered.normalised_last(X, y).args[1]


def test_the_formula_for_pi_1_with_its_unit_at_the_wrong_end_is_refuted(monkeypatch):
    monkeypatch.setattr(recursion, "normalised_last", _unit_at_the_wrong_end)
    assert judge_recursion(CORRECTED).verdict == "refuted"


@pytest.mark.parametrize(
    "wrong",
    [
        bordered.normalised_first(p.L, ones(p.t)),
        bordered.normalised_first(online.shock_renewal, p.L0),
        _unit_at_the_wrong_end(online.shock_renewal, ones(p.t)),
    ],
)
def test_a_wrong_formula_for_gamma_st_is_refuted(monkeypatch, wrong):
    monkeypatch.setattr(online, "stationary_shocks", wrong)
    assert unit_identities.stationary_shocks().verdict == "refuted"


def test_the_typed_recursion_gives_the_reference_availability():
    claim = pi_tables.judge_on_tables()
    assert claim.verdict == "checked"
    # From a state-by-state model outside this project.
    assert "A = 0.821035083163036226978802640900," in claim.evidence


def test_the_printed_signs_fail_on_the_same_path():
    assert pi_tables.judge_on_tables(PRINTED).verdict == "refuted"
    pi = pi_tables.on_example(PRINTED)
    assert np.all(np.concatenate([pi[2], pi[3]]) < 0)


def test_one_wrong_digit_in_a_table_fails_the_claim(monkeypatch):
    monkeypatch.setattr(published, "MEASURES", [(7, "A", "availability", "0.8211")])
    claim = pi_tables.judge_on_tables()
    assert claim.failed
    assert "A comes out as 0.8210, where 0.8211 is printed" in claim.evidence


@pytest.mark.parametrize("units", [2, 3])
def test_the_printed_signs_are_right_for_n_2_and_3(units):
    model = example_model().replace(units=units, threshold=units)
    pi = np.concatenate(list(InMpmath(model, 20).by_recursion(PRINTED).values()))
    assert np.allclose(pi.astype(float), distribution(model), rtol=1e-9, atol=0)
