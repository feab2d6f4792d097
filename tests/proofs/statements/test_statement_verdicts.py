import json
from types import SimpleNamespace

import pytest
from support import queues
from support.places import ROOT
from support.queues import K, a, i, m
from sympy import Max, Min, Rational, factorial

from kronproof.numeric import System
from kronproof.numeric.measuring import measure_values
from kronproof.numeric.measuring.drift_bound import drift_bounded
from kronproof.numeric.paper import load_paper
from kronproof.proofs.statements import Unjudged, judge_statement
from kronproof.symbolic import BlockModel, ConvergenceError, Ingredients, expm, eye, ones, summed

PAPERS = ROOT / "tests" / "papers"
EXPECTED = json.loads((PAPERS / "expected.json").read_text(encoding="utf-8"))
FINITE, INFINITE = queues.map_ph(), queues.map_ph(None)


def _judged(q, left, relation, right, values=None, **ranges):
    model = q.model.variant(lambda part: part)
    model.claim("it", left, relation, right, **ranges)
    return judge_statement(model, model.statements[-1], values and System(model, values))


@pytest.mark.parametrize("name", [name for name, x in EXPECTED.items() if "measures" in x])
def test_the_measures_and_claims_of_the_sample_papers(name):
    paper, expected = load_paper(PAPERS / f"{name}.toml"), EXPECTED[name]
    assert measure_values(paper.system()) == pytest.approx(expected["measures"], rel=1e-10)
    for statement in paper.model.statements:
        verdict = judge_statement(paper.model, statement, paper.system()).verdict
        assert verdict == expected["claims"][statement.id].replace("true", "proved")


def test_a_misprint_that_the_own_values_hide_is_refuted():
    q = queues.birth_and_death(None)
    assert _judged(q, q.pi(0), "=", q.lam / q.mu, {"lambda": 1, "mu": 2}).verdict == "refuted"


def test_the_witness_is_the_smallest():
    """Arrivals see time averages at order 1, and L stays below 30 up to K = 30."""
    q = FINITE
    claim = _judged(q, q.loss, "=", q.pi(K) * q.e)
    assert dict(claim.details)["instance"] == "K = 2, a = 2, m = 1"
    instance = dict(_judged(q, q.L, "<=", 30).details)["instance"]
    assert instance in [f"K = {size}, a = 1, m = 1" for size in (31, 32, 33)]


def test_one_r_too_many_is_refuted_by_balls():
    q = INFINITE
    claim = _judged(q, q.L, "=", q.pi(1) * q.R * (eye(a * m) - q.R) ** -2 * q.e)
    assert claim.verdict == "refuted" and "proved bounds" in claim.evidence


def test_a_difference_that_no_float_shows_is_refuted():
    q = INFINITE
    assert _judged(q, q.P0, "=", 1 - q.rho + Rational(1, 10**30)).verdict == "refuted"


def test_an_inequality_that_fails_only_for_regular_arrivals_is_refuted():
    q = FINITE
    assert _judged(q, q.loss, ">=", q.pi(K) * q.e / 2).verdict == "refuted"


def test_a_strict_inequality_between_equal_sides_is_refuted():
    q = queues.birth_and_death(None)
    assert "are equal" in _judged(q, q.pi(0), "<", 1 - q.lam / q.mu).evidence


def test_a_formula_with_no_value_at_load_one_is_checked_elsewhere():
    q = queues.birth_and_death()
    rho = q.lam / q.mu
    formula = (1 - rho) * rho**i / (1 - rho ** (K + 1))
    claim = _judged(q, q.pi(i), "=", formula, {"K": 3, "lambda": 1, "mu": 1}, over={i: (0, K)})
    assert claim.verdict == "checked" and "own values" not in claim.evidence


def test_a_claim_that_is_not_linear_and_holds_powers_is_checked():
    q = queues.birth_and_death()
    left = q.pi(i) * q.pi(0) * (2 * q.mu / q.lam) ** i
    claim = _judged(q, left, "=", 2**i * q.pi(0) * q.pi(0), over={i: (0, K)})
    assert claim.verdict == "checked"


def test_a_range_that_leaves_the_chain_or_divides_by_zero_is_refuted():
    q = queues.birth_and_death()
    crossing = q.lam * q.pi(i), "=", q.mu * q.pi(i + 1)
    assert "no macro-state" in _judged(q, *crossing, over={i: (0, K)}).evidence
    claim = _judged(q, q.pi(i) / i, ">=", 0, over={i: (0, K)})
    assert claim.verdict == "refuted" and "divides by zero" in claim.evidence


def test_large_own_values_are_tried_too():
    q = queues.birth_and_death()
    claim = _judged(q, q.L, "<=", 3000, {"K": 4000, "lambda": 2, "mu": 1})
    assert claim.verdict == "refuted" and dict(claim.details)["instance"] == "K = 3002"


def test_a_cut_chain_is_refuted_only_by_proved_bounds():
    q = queues.birth_and_death(None, lambda level: level)
    checked = _judged(q, q.pi(0), "=", expm(-q.lam / q.mu))
    assert checked.verdict == "checked" and "estimates" in checked.evidence
    assert _judged(q, q.pi(0), "=", 1 / (1 + q.lam / q.mu)).verdict == "refuted"
    with pytest.raises(Unjudged, match=r"an estimate speaks against it.*how fast"):
        _judged(q, summed(5**i * q.pi(i), i, 0, None), "=", 1)
    q = queues.birth_and_death(None, lambda level: 2**level)
    assert _judged(q, q.L, "=", q.lam / q.mu).verdict == "refuted"


def test_a_failure_that_is_too_small_for_the_estimates_is_found():
    q = queues.birth_and_death(None, lambda level: level)
    crossing = q.lam * q.pi(i), "=", i * q.mu * q.pi(i + 1)
    assert _judged(q, *crossing, over={i: (25, None)}).verdict == "refuted"


def test_a_rate_that_turns_up_far_out_gives_no_witness():
    """With γ > 0 the chain is never stable, however small γ is."""
    q = queues.birth_and_death(None)
    level, gamma = q.model.families["level"], q.given.rate("gamma")
    for target, sign in (level(i + 1), 1), (level, -1):
        q.model.block("O", level, target, sign * Max(0, gamma * i - q.lam))
    system = System(q.model, {"lambda": 1, "mu": 4, "gamma": "1/1000"})
    with pytest.raises(ConvergenceError, match="no drift condition"):
        drift_bounded(system, most_rates=4000)


def test_the_levels_that_a_claim_singles_out_are_tried():
    q = queues.birth_and_death(None)
    formula = q.pi(0) * (q.lam / q.mu) ** Min(i, 60)
    assert "i = 61" in _judged(q, q.pi(i), "=", formula, over={i: (0, None)}).evidence


def test_a_proof_does_not_stand_on_a_condition_that_cannot_hold():
    q = queues.birth_and_death()
    upper = summed(q.pi(i), i, K, 30)
    claim = _judged(q, q.pi(0) * upper.I * upper, "=", q.pi(0))
    assert claim.verdict == "refuted" and "no value" in claim.evidence
    q = queues.birth_and_death(None)
    pi, Q = map(q.model.whole, ("stationary", "generator"))
    assert _judged(q, pi * Q, "=", 0).verdict == "proved"
    with pytest.raises(Unjudged, match="not proved"):
        _judged(q, pi * Q.I * Q * ones(Q.rows), "=", 1)


def test_nothing_is_proved_of_a_stationary_vector_that_does_not_exist():
    q = queues.standby()
    with pytest.raises(Unjudged, match="an absorbing chain has none"):
        _judged(q, summed(q.model.stationary(q.failed) * ones(a), i, 0, K - 1), "=", 1)


def test_a_chain_with_no_single_stationary_vector_gives_no_verdict():
    q = SimpleNamespace(model=BlockModel("two traps", Ingredients()))
    trap = q.model.macro_states("trap", size=1, over={i: (0, 1)})
    q.model.block("O", trap, trap, 0)
    with pytest.raises(Unjudged, match="no instance of the chain can be solved"):
        _judged(q, q.model.stationary(trap(0)), "=", 1)


def test_claims_about_an_absorbing_chain():
    q = queues.standby()
    mean, one = -q.phi * q.Q.I * q.e, -q.alpha * q.T.I * ones(a)
    assert _judged(q, mean, "=", K * one).verdict == "checked"
    assert _judged(q, mean, "=", K * K * one).verdict == "refuted"
    assert _judged(q, q.phi * q.e, "=", 1).verdict == "proved"


def test_an_inequality_that_fails_only_under_a_very_heavy_load_is_refuted():
    q = queues.birth_and_death(None)
    assert _judged(q, q.L, "<=", 5000).verdict == "refuted"
    q = queues.birth_and_death(None, lambda level: level)
    assert _judged(q, q.L, "<=", 50).verdict == "refuted"


def test_the_evidence_tells_of_instances_on_which_a_sum_may_diverge():
    q = queues.birth_and_death(None)
    mean, formula = summed(2**i * q.pi(i), i, 0, None), (q.mu - q.lam) / (q.mu - 2 * q.lam)
    claim = _judged(q, mean, "=", formula, {"lambda": 3, "mu": 4})
    assert claim.verdict == "checked" and "the file's own among them" in claim.evidence


def test_an_exponential_that_is_all_but_0_is_compared_quickly():
    q = queues.birth_and_death()
    values = {"K": 1, "lambda": 10**10, "mu": 1}
    assert "own values" in _judged(q, q.pi(0) + 1, ">=", expm(-q.lam), values).evidence


def test_a_series_with_no_closed_form_is_judged_in_balls():
    q = queues.birth_and_death()
    for low, verdict in (0, "checked"), (1, "refuted"):
        series = summed(q.lam**i / factorial(i), i, low, None)
        assert _judged(q, series, "=", expm(q.lam)).verdict == verdict


def test_a_step_that_needs_stability_is_told_so():
    q = queues.birth_and_death(None)
    assert "assumes stability" in _judged(q, Min(q.lam, q.mu), "=", q.lam).evidence
    assert "assumes stability" not in _judged(q, Min(q.lam, q.mu), "=", q.mu).evidence
