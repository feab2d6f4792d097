"""The expected formulas are those of the textbooks: Neuts (1981), Latouche and Ramaswami (1999)."""

import json
from dataclasses import replace

import derivable
import pytest
import queues
from paper_files import generating, load
from places import ROOT
from sympy import Min
from typesetting import faults, needs_tex, pasted

from kronproof.proofs import derive
from kronproof.proofs.deriving.holding import Holder
from kronproof.proofs.deriving.specimens import Mismatch
from kronproof.symbolic import InputError
from kronproof.symbolic.derivation import sections
from kronproof.symbolic.derivation.derived_formulas import Formula, times
from kronproof.symbolic.derivation.sections import Sections

PAPERS = ROOT / "tests" / "papers"


def equations(result):
    return [str(part) for part in result.parts if isinstance(part, Formula)]


def test_map_ph_1_has_neuts_equations():
    found = derive(queues.map_ph(None).model)
    assert equations(found["rate-matrix"]) == [
        "D_1 ⊗ I + R (D_0 ⊕ S) + R^{2} (I ⊗ S^0 β) = 0",
        "π_i = π_1 R^{i-1}",
        "π_0 D_0 + π_1 (I ⊗ S^0) = 0",
        "π_0 (D_1 ⊗ β) + π_1 ((D_0 ⊕ S) + R (I ⊗ S^0 β)) = 0",
        "π_0 e + π_1 (I - R)⁻¹ e = 1",
    ]
    assert {"θ D_1 e < (-β S⁻¹ e)⁻¹", "λ < μ"} <= set(equations(found["stability-reduced"]))
    assert "ball arithmetic" in found["rate-matrix"].checked
    assert not found.notes


def test_a_finite_queue_has_the_recursion_of_linear_level_reduction():
    found = derive(queues.map_ph().model)
    assert {
        "U_i = (D_0 ⊕ S) + R_{i+1} (I ⊗ S^0 β)",
        "R_i = -(D_1 ⊗ I) U_i⁻¹",
        "R_1 = -(D_1 ⊗ β) U_1⁻¹",
        "π_0 U_0 = 0",
        "π_i = π_{i-1} R_i",
    } <= set(equations(found["recursion"]))
    assert all("K = 2" in result.checked and "K = 6" in result.checked for result in found)


@pytest.mark.parametrize(
    ("make", "solution", "condition"),
    [
        (lambda: queues.birth_and_death(None).model, "rate-matrix", "λ < μ"),
        (lambda: queues.birth_and_death(None, time="discrete").model, "rate-matrix", "λ < μ"),
        (lambda: queues.birth_and_death(None, lambda i: Min(i, 3)).model, "rate-matrix", "λ < 3·μ"),
        (lambda: queues.batches().model, "passage-matrix", "θ (Σ_{k=1}^{b} k D_k) e < μ"),
        (derivable.slotted_batches, "passage-matrix", "θ (Σ_{k=1}^{b} k D_k) e < p"),
        (derivable.slotted, "rate-matrix", "θ D_1 e < (β (I - S)⁻¹ e)⁻¹"),
        (derivable.servers, "rate-matrix", "λ < c μ"),
        (derivable.vacations, "rate-matrix", "λ < (-β S⁻¹ e)⁻¹"),
        (derivable.idle_apart, "rate-matrix", "(-α T⁻¹ e)⁻¹ < (-β S⁻¹ e)⁻¹"),
        (derivable.groups_served, "rate-matrix", "λ < b·μ·(b + 1)/2"),
        (lambda: queues.retrial().model, "recursion", "λ < μ"),
        (derivable.bulk_service, "rate-matrix", "λ < 3·μ"),
    ],
)
def test_the_stability_condition_is_the_known_one(make, solution, condition):
    found = derive(make())
    assert [result.id for result in found][:3] == ["balance", solution, "stability"]
    assert condition in equations(found.results[-1])
    assert not found.notes


@pytest.mark.parametrize(
    ("make", "ids", "note"),
    [
        (derivable.finite_batches, "balance recursion", None),
        (derivable.banded, "balance recursion", None),
        (derivable.working_units, "balance recursion", None),
        (derivable.tandem, "balance recursion", None),
        (lambda: queues.standby().model, "balance recursion", None),
        (lambda: queues.standby("discrete").model, "balance recursion", None),
        (derivable.open_tandem, "balance rate-matrix stability", "not reduced"),
        (derivable.coupled, "balance rate-matrix stability", "not reduced"),
    ],
)
def test_each_kind_of_chain_gets_its_results_and_a_reason_for_the_rest(make, ids, note):
    found = derive(make())
    assert ([result.id for result in found], found.failed) == (ids.split(), False)
    assert note in " ".join(found.notes) if note else not found.notes


def test_parts_with_the_same_indices_are_told_apart():
    shown = equations(derive(derivable.vacations())["balance"])
    assert "-λ π^{away}_0 + π^{busy}_1 S^0 = 0" in shown


@pytest.mark.parametrize(
    "make", [lambda: queues.map_ph().model, lambda: queues.map_ph(None).model, derivable.banded]
)
def test_the_check_catches_a_slip_in_any_formula(make):
    model = make()
    planned, holder = Sections(model), Holder(model, None)
    for result in (section() for _, section in planned):
        levels = None if result.id == "balance" else planned.levels
        holder.hold(result, levels)
        for formula in result.formulas:
            if formula.relation in ("<=", ">="):
                slip = replace(formula, left=times(formula.left, weight=-1))
            elif formula.right != 0 and formula.left != getattr(
                formula.left, "definition", formula.left
            ):
                continue  # A name carries its definition with it.
            elif formula.right.is_Add:
                slip = replace(formula, right=formula.right.args[0])
            elif formula.right != 0:
                slip = replace(formula, right=times(formula.right, weight=2))
            else:
                slip = replace(formula, left=formula.left.args[0])
            passages = tuple(slip if x is formula else x for x in result.passages)
            with pytest.raises(Mismatch):
                holder.hold(replace(result, passages=passages), levels)


def test_a_system_that_leaves_out_a_level_is_not_shown(monkeypatch, cli):
    right = sections.balance_result
    monkeypatch.setattr(
        sections, "balance_result", lambda *x: replace(r := right(*x), passages=r.passages[:-1])
    )
    run = cli("derive", PAPERS / "finite-queue.toml")
    assert run.status == 1
    assert "Balance equations" not in run.out
    assert "The check against the solver failed at K = 2" in run.out


def test_blocks_that_form_no_chain_are_refused():
    q = queues.map_ph()
    with pytest.raises(InputError, match="at K = 2, a = 2, m = 3, so nothing is derived"):
        derive(q.model.substituted({q.A2: 2 * q.A2}))
    with pytest.raises(InputError, match="takes a BlockModel"):
        derive(3)


def test_the_command_uses_the_names_of_the_file(cli):
    run = cli("derive", PAPERS / "infinite-queue.toml", "--json")
    results = {x["id"]: x for x in json.loads(run.out)["results"]}
    assert run.status == 0
    assert results["rate-matrix"]["formulas"][0]["text"] == "A_0 + R A_1 + R^{2} A_2 = 0"
    assert "the given values" in results["balance"]["checked"]
    for name, words in ("closure", "has no chain"), ("store", "form no generator"):
        run = cli("derive", PAPERS / f"{name}.toml")
        assert (run.status, words in run.err) == (2, True)


@pytest.mark.parametrize(
    "name", ["finite-queue", "retrial", "batches", "servers", "discrete", "lifetime"]
)
def test_each_sample_paper_is_derived(name):
    found = derive(PAPERS / f"{name}.toml")
    assert len(found.results) >= 2
    assert not found.failed


@needs_tex
def test_the_latex_compiles_and_fits_the_page(tmp_path):
    models = PAPERS / "batches.toml", PAPERS / "retrial.toml", derivable.vacations()
    assert not faults(pasted("".join(derive(model).latex() for model in models)), tmp_path)


def test_jumps_with_no_bound_pass_the_check_and_a_wrong_one_does_not(tmp_path):
    generator = r"""
Q_{0,0} = -\lambda, \quad Q_{i,i} = -\lambda - \mu, \quad i \ge 1 \\
Q_{i,i+k} = \lambda (1 - p) p^{k-1}, \quad i \ge 0, k \ge 1 \\ Q_{i,i-1} = \mu, \quad i \ge 1"""
    model = load(tmp_path, generating(generator, r"i \ge 0")).model
    found = derive(model)
    assert not found.failed and len(equations(found["balance"])) == 2
    other = load(tmp_path, generating(generator.replace("mu", "gamma"), r"i \ge 0")).model
    _, balance = next(iter(Sections(other)))
    with pytest.raises(Mismatch):
        Holder(model, None).hold(balance(), None)


def test_an_absorbing_chain_may_have_no_block_at_its_least_size(tmp_path):
    ruin = r"""
time = "discrete"
sizes = 'N \ge 2'
probabilities = 'p'
[chain]
index = 'i'
absorbing = true
levels = [{ when = '1 \le i < N', phases = [] }]
generator = 'T_{i,i+1} = p, 1 \le i \le N - 2 \\ T_{i,i-1} = 1 - p, 2 \le i < N'
initial = '\tau_1 = 1'
"""
    found = derive(load(tmp_path, ruin))
    assert not found.failed and "N = 2" in found["balance"].checked


def test_the_index_in_a_name_follows_the_level(tmp_path):
    generator = r"""
Q_{0,0} = -\lambda \\ Q_{i,i} = -\lambda - \nu_i, i \ge 1 \\
Q_{i,i+1} = \lambda, i \ge 0 \\ Q_{i,i-1} = \nu_i, i \ge 1"""
    paper = load(tmp_path, generating(generator, r"i \ge 0", definitions=r"\nu_i = i \mu"))
    first, *_, last = equations(derive(paper)["balance"])
    assert "ν_1 π_1" in first and "ν_{i+1} π_{i+1}" in last
