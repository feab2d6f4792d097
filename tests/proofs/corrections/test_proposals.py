"""Misprints planted in the text of right papers, and the corrections that are offered."""

import runpy
from dataclasses import replace

import pytest
from support.places import ROOT
from sympy import Eq

from kronproof.numeric.paper import load_paper
from kronproof.proofs import prove
from kronproof.proofs.corrections import corrections
from kronproof.symbolic import BlockModel, Ingredients, eye, indices, kron, ones

PAPERS = ROOT / "tests" / "papers"


def misprinted(tmp_path, name, right, wrong):
    source = (PAPERS / name).read_text()
    assert source.count(right) == 1
    (tmp_path / name).write_text(source.replace(right, wrong))
    line = source[: source.index(right)].count("\n") + 1
    return load_paper(tmp_path / name), line


def test_the_store_is_corrected_in_the_notation_of_its_manuscript():
    paper = load_paper(PAPERS / "store.toml")
    (found,) = corrections(paper.model, "phases", paper=paper)
    assert str(found) == "A_0 = D_1 ⊗ I (store.tex, line 22)"
    assert found.latex == r"\mat A_0 = \mat D_1 \otimes \mat I"
    assert {claim.verdict for claim in found.claims} == {"proved"}


@pytest.mark.parametrize(
    ("name", "right", "wrong", "id", "text"),
    [
        (
            "finite-queue.toml",
            r"S^0 \beta, \quad 2",
            r"S^0, \quad 2",
            "shapes",
            "Q_{i,i-1} = I ⊗ S^0 β",
        ),
        ("finite-queue.toml", r"D_0 \oplus S", r"D_0 \otimes S", "row-sums", "Q_{i,i} = D_0 ⊕ S"),
        ("finite-queue.toml", "(D_0 + D_1)", "D_0", "row-sums", "Q_{K,K} = (D_0 + D_1) ⊕ S"),
        (
            "finite-queue.toml",
            r"2 \le i",
            r"3 \le i",
            "row-sums",
            "Q_{i,i-1} = I ⊗ S^0 β for 2 ≤ i ≤ K",
        ),
        (
            "batches.toml",
            r"D_0 - \mu I",
            r"D_0 + \mu I",
            "row-sums",
            "Q_{i,i} = D_0 - μ I for i ≥ 1",
        ),
        ("infinite-queue.toml", "A_0 = D_1", "A_0 = D_0", "row-sums", "A_0 = D_1 ⊗ I"),
        (
            "infinite-queue.toml",
            r"\pi_1 (I - R)^{-2}",
            r"\pi_1 R (I - R)^{-2}",
            "mean",
            "L = π_1 (I - R)^{-2} e",
        ),
        ("infinite-queue.toml", r"1 - \rho", r"\rho", "idle", "P_0 = 1 - ρ"),
        ("closure.toml", "'-T^{-1} T^0", "'-T T^0", "absorption", "-T⁻¹ T^0 = e"),
    ],
)
def test_the_first_correction_is_the_original(tmp_path, name, right, wrong, id, text):
    paper, line = misprinted(tmp_path, name, right, wrong)
    first = corrections(paper.model, id, paper=paper)[0]
    assert (first.text, first.origin.line) == (text, line)


def test_a_missing_block_is_given_as_latex_that_mends_the_file(tmp_path):
    block = r"Q_{i,i+1} &= D_1 \otimes I, \quad i = 1, \dots, K-1,"
    paper, _ = misprinted(tmp_path, "finite-queue.toml", block + " \\\\\n", "")
    first = corrections(paper.model, "row-sums", paper=paper)[0]
    assert first.text == "Q_{i,i+1} = D_1 ⊗ I for 1 ≤ i ≤ K - 1"
    mended, _ = misprinted(tmp_path, "finite-queue.toml", block, first.latex)
    assert not prove(mended.model).failed


@pytest.mark.parametrize(
    ("name", "id"), [("finite-queue.toml", "time-average"), ("closure.toml", "mean-of-minimum")]
)
def test_a_claim_that_is_simply_false_gets_no_correction(name, id):
    paper = load_paper(PAPERS / name)
    assert corrections(paper.model, id, paper=paper) == []


def test_a_model_built_in_python_is_corrected():
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "map_ph_queue.py"))
    queue, D1, m = example["queue"], example["D1"], example["m"]
    (loss,) = (block for block in queue.blocks if block.event == "loss")
    for wrong in replace(loss, formula=kron(eye(m), D1)), replace(loss, formula=D1):
        model = queue.variant(lambda part, wrong=wrong: wrong if part is loss else part)
        assert corrections(model, "phases")[0].model.blocks == queue.blocks


def two_states(up):
    """Left at rate λ by its diagonal, and at rate `up` by its block."""
    given = Ingredients()
    rates = {name: given.rate(name) for name in ("lambda", "mu", "nu")}
    (i,) = indices("i")
    model = BlockModel("two states", given)
    state = model.macro_states("state", size=1, over={i: (0, 1)})
    model.block("O", state, state, -rates["lambda"], when=Eq(i, 0), name="stay")
    model.block("O", state, state(1), rates[up], when=Eq(i, 0), name="up")
    model.block("O", state, state, -rates["mu"], when=Eq(i, 1), name="wait")
    model.block("O", state, state(0), rates["mu"], when=Eq(i, 1), name="down")
    return model, state, rates


def test_two_edits_that_work_are_both_listed_and_the_tables_choose():
    model, _, rates = two_states("nu")
    assert {x.text for x in corrections(model, "row-sums")} == {"up = λ", "stay = -ν"}
    for name, text in ("lambda", "up = λ"), ("nu", "stay = -ν"):

        def agreement(other, rate=rates[name]):
            return int(other.blocks[1].formula.has(rate))

        assert corrections(model, "row-sums", agreement=agreement)[0].text == text


def test_a_measure_is_not_redefined_against_the_tables():
    model, state, rates = two_states("lambda")
    busy = model.measure("B", model.stationary(state(1)) * ones(1))
    model.claim("share", busy, "=", rates["mu"] / (rates["lambda"] + rates["mu"]))
    assert any(x.text.startswith("B = π_0") for x in corrections(model, "share"))
    offered = corrections(model, "share", agreement=lambda x: int(x.measures["B"].named == busy))
    assert offered
    assert all(x.model.measures["B"].named == busy for x in offered)


def test_no_correction_turns_a_claim_into_a_product_with_the_identity(tmp_path):
    (tmp_path / "map.toml").write_text(r"""
        kind = "paper"
        definitions = 'P = (-D_0)^{-1} D_1, \quad D = D_0 + D_1'
        phases.arrival = { map = 'D_0, D_1', order = 'm', stationary = '\theta' }
        claims.embedded = '\theta P = \theta'
        claims.stochastic = 'P e = e'
    """)
    offered = [x.text for x in corrections(load_paper(tmp_path / "map.toml").model, "embedded")]
    assert not {"θ I = θ", "P = (-D_0 + D)⁻¹ D_1"} & set(offered)
