import re
from itertools import product

import pytest
from sympy import MatrixSymbol, S
from typesetting import faults, needs_tex, pasted

from kronproof.proofs.standby import theorems
from kronproof.symbolic import InputError, TooLargeError, explicit
from kronproof.symbolic.latex.whole_generator import at_state
from kronproof.symbolic.notation.layout import Layout
from kronproof.symbolic.standby import MODEL, latex_of
from kronproof.symbolic.standby.online import ONLINE_BLOCKS
from kronproof.symbolic.standby.pages.catalogue import latex_names
from kronproof.symbolic.standby.pages.events import by_queue

EXAMPLE = {"units": 4, "threshold": 3}


@pytest.fixture(scope="module")
def claims():
    return theorems.prove_paper()


def bare(tex):
    """Without fonts, braces, layout and the shapes of brackets."""
    noise = r"\\(mathbf|boldsymbol|mathit|big+[lr]|quad|qquad|cdot|;|\\(\[\dpt\])?)|[{}&\s]"
    return re.sub(noise, "", tex).replace("[", "(").replace("]", ")").replace(r"\otimes", "⊗")


# Typed from the paper, with s for its r, and its two indicator terms in the model's order.
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "H_C",
            r"H_C = [T_nr^0 \alpha ⊗ I ⊗ e\omega"
            r"+ W_nr^0 \alpha ⊗ L^0 \gamma (1-\omega^0) ⊗ De\omega"
            r"+ e\alpha ⊗ L^0 \gamma (1-\omega^0) ⊗ D^0 \omega"
            r"+ e\alpha ⊗ L^0 \gamma \omega^0 ⊗ e\omega] ⊗ e\eta",
        ),
        ("H'_B", "H'_B = U_2 e ⊗ I ⊗ e ⊗ M^0 + U_1 e ⊗ I ⊗ V_2 e ⊗ M^0"),
        ("theta", r"\theta = \alpha ⊗ I ⊗ \omega ⊗ \eta"),
        ("D^C", r"D_s,s^C,k,v = I_2^s ⊗ (I_\{s<k-1\} H_C + I_\{s=k-1\} H'_C) ⊗ I"),
        ("D^A", r"D_0,1^A,k,nv = ((I_\{k>1\} H_A + I_\{k=1\} H'_A) ⊗ \beta_1, 0)"),
        (
            "D^D",
            r"PM_s,s^D,k,nv = (0, I_2^s-1 ⊗ (I_\{s<k\} I_mtd\varepsilon + I_\{s=k\} I_t)"
            r"⊗ V^0 ⊗ \beta_2)",
        ),
        ("D^F", r"D_N,N-1^F,k,v"),
        ("D^F", r"N = k-R+1"),
        (
            "nr",
            r"nr_0^k,nv = (B-H) e_mtd\varepsilon - c_0 ⊗ e_td\varepsilon"
            r"- e_mt ⊗ c_d ⊗ e_\varepsilon",
        ),
        ("pi", r"\prod_i=0^n-k-1 G_n-i,n-i-1"),
        ("pi", r"D_k,k = D_k^O + D_k^A + D_k^B + D_k^D + D_k^E + D_k^F"),
        (
            "profit",
            r"\Phi = \Phi_w - \Phi_rf - \Lambda^NS n fnu - \Lambda^rep fcr - \Lambda^mi fmi"
            r"- (\Lambda^ret + \Lambda^ret-be) G",
        ),
    ],
)
def test_formulas_come_out_as_the_paper_writes_them(name, expected):
    assert bare(expected) in bare(latex_of(name))


@pytest.mark.parametrize(
    ("name", "sizes", "printed", "correct"),
    [
        ("pi", {}, r"c_k \pi_1", r"(-1)^n-k+1 \pi_1"),
        ("pi", {}, r"X = c D", r"X = (-1)^n-1 D"),
        ("pi", {"units": 4}, r"\pi_3 = -\pi_1 D_1,4", r"\pi_3 = \pi_1 D_1,4"),
        ("phi", {}, r"\gamma_st ⊗ \eta ⊗ \omega, 0", r"\gamma_st ⊗ \omega ⊗ \eta ⊗ \upsilon, 0"),
        ("D^A_1", {"units": 2, "threshold": 1}, "^A,1,v = (H_A ⊗", "^A,1,v = (H'_A ⊗"),
        ("nr", {}, r"\text{for} k \le R", r"\text{for} k \ge R"),
        ("nc", {}, r"\text{for} k > R", r"\text{for} k \ge R"),
    ],
)
def test_misprints_appear_only_when_asked_for(name, sizes, printed, correct):
    theirs, ours = (bare(latex_of(name, as_printed=flag, **sizes)) for flag in (True, False))
    assert bare(printed) in theirs and bare(printed) not in ours
    assert bare(correct) in ours and bare(correct) not in theirs


def test_the_blocks_by_queue_make_up_the_sub_block():
    layout = Layout(MODEL, {"n": 3, "R": 3})
    small = dict.fromkeys(MODEL.orders, 1) | {MODEL.orders[-1]: 2}
    sources = [layout.state("v", 3, 1), layout.state("nv", 3, 2), layout.state("nv", 2, 0)]
    found = [placed for state in sources for placed in layout.placements(state)]
    for placed in found:
        formula = at_state(placed.block.formula, placed.source)
        formula = formula.xreplace({x: MatrixSymbol(x.name, *x.shape) for x in ONLINE_BLOCKS})
        grid, whole = by_queue(formula), explicit(formula, small)
        starts = []
        for state in placed.source, placed.target:
            # With these orders a queue has one state, or two if a maintenance is in service.
            queues = product((1, 2), repeat=state.at[1])
            sizes = [queue[0] if queue and state.family == "nv" else 1 for queue in queues]
            starts.append([sum(sizes[:place]) for place in range(len(sizes) + 1)])
        (down, across) = starts
        assert (len(grid), len(grid[0])) == (len(down) - 1, len(across) - 1)
        for row, column in product(range(len(grid)), range(len(grid[0]))):
            part = whole[down[row] : down[row + 1], across[column] : across[column + 1]]
            cell = grid[row][column]
            assert part.is_zero_matrix if cell is S.Zero else part == explicit(cell, small)


def test_each_level_has_its_labels():
    text = bare(latex_of("D^C", **EXAMPLE, standalone=True).replace("&", "|"))
    assert "|U^4|U^3|U^2|U^1" in text and "U^2|0|0|0|D_2^C" in text
    assert "|E_0^2,nv|E_1^2,nv|E_2^2,nv" in text and "E_2^3,nv|0|0|D_2,2^C,3,nv" in text
    text = bare(latex_of("D_{2,1}^{O,2,nv}", **EXAMPLE).replace("&", "|"))
    assert r"E_1,2^2,nv|0|\theta⊗S_1^0⊗\beta_2" in text


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("H_C", ["HC", "h_c", r"\mathbf{H}_{C}"]),
        ("H'_C", ["HC'", "H_C_prime", "H′_C"]),
        ("H_0", ["H_O", "H0"]),
        ("D^O", ["DO", "D0", "D_k^O"]),
        ("D^CD_3", ["DCD3", "D_3^CD", "D_{3}^{CD}"]),
        ("D_{s,s+1}^{A,k,v}", ["D^{A,k,v}_{r,r+1}", "D_s,s+1^A,k,v"]),
        ("D_{1,2}^{A,3,nv}", ["D^{A,3,nv}_{12}"]),
        ("phi", ["φ", r"\phi"]),
        ("profit", ["Phi", "Φ"]),
    ],
)
def test_spellings_of_a_name_agree(name, spellings):
    assert {latex_of(other, **EXAMPLE) for other in spellings} == {latex_of(name, **EXAMPLE)}


def test_every_listed_name_gives_a_formula_of_its_own():
    names = [name for name in latex_names() if name != "all"]
    assert len({latex_of(name, units=3, threshold=3) for name in names}) >= len(names) - 1


@pytest.mark.parametrize(
    ("name", "sizes", "message"),
    [
        ("D^A_3", {}, "Give the units and the threshold"),
        ("D^A", {"units": 4}, "threshold from 1 to 4"),
        ("D^A", {"threshold": 2}, "needs the units"),
        ("D^A", {"units": 2, "threshold": 3}, "at most the units"),
        ("pi", {"units": 0}, "whole number from 1"),
        ("D^A_5", EXAMPLE, "from 1 to 4"),
        ("D_{0,1}^{A,3,nv}", EXAMPLE, r"zero or absent.*D_\{1,2\}\^\{A,3,nv\}"),
    ],
)
def test_sizes_that_do_not_fit_the_name_are_explained(name, sizes, message):
    with pytest.raises(InputError, match=message):
        latex_of(name, **sizes)


def test_a_huge_system_is_refused_only_where_its_size_matters():
    with pytest.raises(TooLargeError, match="Leave the units out"):
        latex_of("all", units=10**12, threshold=3)
    assert latex_of("H_C", units=10**12) == latex_of("H_C")


def test_an_unknown_name_lists_the_known_ones(cli):
    run = cli("latex", "thetta")
    assert (run.status, run.out) == (2, "")
    assert "Did you mean theta?" in run.err and "H'_C" in run.err and "D^NS" in run.err


def test_the_command_prints_writes_and_lists(cli, tmp_path):
    expected = latex_of("pi", units=4, as_printed=True, orders=True, standalone=True)
    options = ["latex", "pi", "--units", 4, "--as-printed", "--orders", "--standalone"]
    assert cli(*options).out == expected
    assert cli(*options, "--out", tmp_path / "pi.tex").out == ""
    assert (tmp_path / "pi.tex").read_text() == expected
    assert "D_{s,s+1}^{A,k,v}" in cli("latex", "--list").out
    assert cli("latex").status == 2


@needs_tex
@pytest.mark.parametrize(("units", "threshold"), [(4, 3), (1, 1)])
def test_the_whole_paper_compiles_with_no_overfull_box(tmp_path, units, threshold):
    source = latex_of("all", units=units, threshold=threshold, standalone=True)
    assert faults(source, tmp_path) == []


@needs_tex
def test_the_paper_pastes_into_a_plain_article(tmp_path):
    body = latex_of("all", as_printed=True, orders=True, **EXAMPLE)
    body += latex_of("D_{4,3}^{O,4,nv}", **EXAMPLE)
    assert faults(pasted(body, 11), tmp_path) == []


def test_a_claim_is_exported_with_both_forms_and_its_steps(cli, monkeypatch, claims):
    monkeypatch.setattr(theorems, "prove_paper", lambda: claims)
    text = cli("latex", "proof:pi-sign").out
    printed, corrected = map(bare, text.split("Correction:"))
    assert bare(r"c_k \pi_1") in printed
    assert bare(r"\pi_k = (-1)^n-k+1 \pi_1") in corrected
    assert r"\leadsto" in corrected
    run = cli("latex", "proof:pi-sing")
    assert run.status == 2 and "Did you mean pi-sign?" in run.err
    assert cli("latex", "proof:pi-sign", "--units", 4).status == 2


@needs_tex
def test_every_claim_compiles_with_no_overfull_box(cli, monkeypatch, claims, tmp_path):
    monkeypatch.setattr(theorems, "prove_paper", lambda: claims)
    source = cli("latex", "proof:all", "--standalone").out
    assert source.count(r"\subsection*") == len(claims)
    assert "(U+" not in source
    assert faults(source, tmp_path) == []
