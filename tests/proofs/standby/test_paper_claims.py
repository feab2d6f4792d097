"""The verdicts on the paper, and that they follow from its formulas."""

import json
from dataclasses import replace

import pytest

from kronproof.proofs import Claim, Claims
from kronproof.proofs.standby import accounting, printed_recursion, refutations, theorems
from kronproof.proofs.standby.slips import SLIPS
from kronproof.symbolic import kron, latex
from kronproof.symbolic.standby import MODEL, misprints, occupancy, recursion, rewards
from kronproof.symbolic.standby import parameters as p
from kronproof.symbolic.standby.parameters import R, k, n, s

PROVED = "online-blocks shapes phases row-sums signs initial gamma-st levels pi-recursion measures"
REFUTED = "pi-sign major-phases last-unit initial-vector reward-levels down-phases pi-scope"
VERDICTS = (
    dict.fromkeys(PROVED.split(), "proved")
    | dict.fromkeys(["state-by-state", "pi-tables", "appendix-c"], "checked")
    | dict.fromkeys(REFUTED.split(), "refuted")
)


@pytest.fixture(scope="module")
def claims():
    return theorems.prove_paper()


@pytest.fixture
def judged(claims, monkeypatch):
    """Spares each command the seconds of judging again."""
    monkeypatch.setattr(theorems, "prove_paper", lambda: claims)


def test_the_corrected_formulas_hold_and_the_misprints_do_not(claims):
    assert {claim.id: claim.verdict for claim in claims} == VERDICTS
    assert not claims.failed
    assert [claim.id for claim in claims] == list(theorems._JUDGES)


def test_each_proof_has_steps_and_each_refutation_a_witness_and_both_forms(claims):
    for claim in claims:
        assert len(claim.statement) < 100
        assert len(claim.correction) < 100
        if claim.verdict == "proved":
            assert claim.proofs
            assert all(proof.steps for proof in claim.proofs)
        if claim.verdict == "refuted":
            assert claim.correction
            assert claim.printed
            assert claim.printed != claim.corrected != ()
            assert "instance" in dict(claim.details)


@pytest.mark.parametrize(
    ("id", "smallest"),
    [
        ("pi-sign", "n = 4, R = 1, all orders 1"),
        ("major-phases", "all orders 1"),
        ("last-unit", "n = 1, R = 1, m = 2, other orders 1"),
        ("initial-vector", "n = 1, R = 1, v = 2, other orders 1"),
        ("down-phases", "n = 2, R = 2, ε = 2, other orders 1"),
    ],
)
def test_each_witness_is_as_small_as_the_misprint_allows(claims, id, smallest):
    assert ("instance", smallest) in claims[id].details


def test_the_overlap_puts_a_row_of_the_example_off_by_twice_the_largest_inspection_rate(claims):
    assert "off by 0.2." in claims["major-phases"].evidence


def test_the_evidence_on_the_signs_says_when_they_are_wrong_and_what_they_do(claims):
    evidence = claims["pi-sign"].evidence
    assert "for π_1 are wrong exactly when n is even and at least 4." in evidence
    assert f"{1104 + 248:,} of the 3,668 entries of π" in evidence  # Levels 3 and 2.


def test_the_evidence_on_the_reward_levels_says_what_is_amiss(claims):
    evidence = claims["reward-levels"].evidence
    assert "nr^k has vacation blocks, although U^k has no vacation states." in evidence
    assert "nc^k has no vacation blocks, although U^k has vacation states." in evidence


def test_the_order_of_the_phases_alone_refutes_the_initial_vector(claims, monkeypatch):
    assert "(m, t, ε, d, v)" in claims["initial-vector"].evidence
    monkeypatch.setattr(misprints, "INITIAL_ROW", kron(*misprints.INITIAL_ROW.args, p.upsilon))
    assert refutations.initial_vector().verdict == "refuted"
    right = kron(p.alpha, p.gamma_st, p.omega, p.eta, p.upsilon)
    monkeypatch.setattr(misprints, "INITIAL_ROW", right)
    assert refutations.initial_vector().verdict == "proved"


def test_a_misprint_that_is_mended_is_no_longer_refuted(monkeypatch):
    monkeypatch.setattr(recursion, "PRINTED", recursion.CORRECTED)
    monkeypatch.setattr(misprints, "MAJOR_PHASES", {})
    monkeypatch.setattr(misprints, "VACATION_LEVELS", {"nr": k >= R, "nc": k > R - 1})
    monkeypatch.setattr(misprints, "inspected_while_down", lambda: MODEL)
    judges = refutations.major_phases, refutations.reward_levels, refutations.down_phases
    assert {judge().verdict for judge in (*judges, printed_recursion.printed_signs)} == {"proved"}


@pytest.mark.parametrize(
    ("table", "name", "wrong"),
    [
        (occupancy.TIME_SHARES, "v", (k > R) & (k <= n) & (s >= 0) & (s <= k)),
        (occupancy.UNAVAILABLE, "v", occupancy.UNAVAILABLE["nv"]),
        (rewards.COUNTED, "nr", ("C", "NS")),
        (rewards.COUNTED, "ret", ("D", "CD", "E")),
    ],
)
def test_a_sum_over_the_wrong_states_or_events_is_refuted(monkeypatch, table, name, wrong):
    monkeypatch.setitem(table, name, wrong)
    assert accounting.measures().verdict == "refuted"


@pytest.mark.parametrize(("event", "level"), [("C", k), ("NS", k), ("A", k - 1)])
def test_a_block_that_leads_to_another_level_is_refuted(event, level):
    def moved(part):
        if getattr(part, "event", None) != event:
            return part
        return replace(part, target=replace(part.target, at=(level, part.target.at[1])))

    assert accounting.levels(MODEL.variant(moved)).verdict == "refuted"


def test_appendix_c_notices_a_wrong_cost_vector():
    claim = accounting.appendix_c(MODEL.substituted({p.cd: p.c0}))
    assert claim.verdict == "refuted"
    assert claim.evidence.endswith("do not give the printed nr_0^{k,v} and nr_2^{k,v}.")


def test_every_claim_and_its_first_proof_can_be_typeset(claims):
    for claim in claims:
        assert claim.id in claim._repr_markdown_()
        assert all(latex(proof) for proof in claim.proofs[:1])


@pytest.mark.usefixtures("judged")
class TestCommand:
    def test_it_prints_every_claim_and_slip_within_100_columns(self, cli):
        run = cli("prove")
        assert run.status == 0
        assert max(map(len, run.out.splitlines())) <= 100
        assert all(id in run.out for id in VERDICTS)
        assert "read, not computed" in run.out

    def test_its_json_has_the_verdicts_and_the_slips(self, cli):
        data = json.loads(cli("prove", "--json").out)
        assert {claim["id"]: claim["verdict"] for claim in data["claims"]} == VERDICTS
        assert len(data["slips"]) == len(SLIPS)

    def test_it_shows_the_steps_of_one_claim(self, cli):
        run = cli("prove", "online-blocks", "--steps")
        assert "T e = -T_r^0 - T_nr^0" in run.out
        assert max(map(len, run.out.splitlines())) <= 100

    def test_it_gives_each_case_in_a_few_lines_and_every_step_on_request(self, cli, claims):
        for id in "row-sums", "pi-recursion", "levels":
            brief, full = (cli("prove", id, flag).out for flag in ("--steps", "--all-steps"))
            assert len(brief.splitlines()) < 7 * len(claims[id].proofs) + 12
            assert "→" in full and "→" not in brief

    def test_an_unknown_id_gets_the_nearest(self, cli):
        run = cli("prove", "pi-signs")
        assert run.status == 2
        assert "Did you mean pi-sign?" in run.err

    def test_a_refuted_theorem_exits_1(self, cli, monkeypatch):
        broken = Claims("a model", (Claim("row-sums", "refuted", "", "", "a witness"),))
        monkeypatch.setattr(theorems, "prove_paper", lambda: broken)
        assert cli("prove").status == 1
