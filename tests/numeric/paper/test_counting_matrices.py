"""Families of matrices whose order depends on their index."""

import literature
import pytest
from sympy import binomial

from kronproof.numeric import System, solve
from kronproof.numeric.paper import load_paper
from kronproof.numeric.paper.shipped import shipped_text
from kronproof.proofs import audit, prove
from kronproof.symbolic import BlockModel, Ingredients, InputError, diag, indices, ones, orders

ORDER = r"\binom{n+M-1}{M-1}"


@pytest.fixture
def changed(tmp_path):
    def paper(old="", new=""):
        text = shipped_text("counting")
        assert old in text
        (tmp_path / "counting.toml").write_text(text.replace(old, new), encoding="utf-8")
        return load_paper(tmp_path / "counting.toml")

    return paper


def verdicts(paper):
    return {x["id"]: x["verdict"] for x in audit(paper).to_dict()["claims"]}


def test_the_example_is_the_queue_with_each_server_by_itself(changed):
    assert solve(changed().system()).measures == pytest.approx(literature.two_servers(), rel=1e-10)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("I_{T_N}", "I"),
    ],
)
def test_its_claims_are_proved_for_every_number_of_servers(changed, old, new):
    assert set(verdicts(changed(old, new)).values()) == {"proved"}


@pytest.mark.parametrize(
    "change", [(ORDER, r"\frac{(n+M-1)!}{n!(M-1)!}"), (r"'N \ge 1'", r"'N \ge 1, M \ge 1'")]
)
def test_the_order_may_hold_factorials_or_a_size(changed, change):
    model = changed(*change).model
    model.statements.clear()
    claims = prove(model)
    assert [claims[id].verdict for id in ("shapes", "row-sums")] == ["proved"] * 2


@pytest.mark.parametrize(
    ("old", "new", "id"),
    [
        (r"D_1 \otimes P_i", r"P_i \otimes D_1", "phases"),
        ("L_N P_{N-1}", "P_{N-1} L_N", "shapes"),
        ("I_{T_N}", "I_{T_{N-1}}", "shapes"),
        (", P_n e = e", "", "row-sums"),
        ("P_n e = e", r"P_n e \le e", "row-sums"),
        (r"L_n \ge 0, ", "", "signs"),
    ],
)
def test_a_misprint_or_a_missing_fact_is_refuted(changed, old, new, id):
    assert prove(changed(old, new).model)[id].verdict == "refuted"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("servers(i)", "servers", r"no index of the chain.* servers\(i\)"),
        ("'A_n'", "'A_n, B'", "each of its matrices needs that index"),
        ("[.7 .3 0; 0 .7 .3]", "[.7 .3; .7 .3]", "P_1 is 2 × 2, .* 2 × 3 here"),
    ],
)
def test_a_fault_says_what_to_do(changed, old, new, words):
    with pytest.raises(InputError, match=words):
        changed(old, new).system()


def test_python_states_them_too():
    (M,), (N, n), given = orders("M"), indices("N n"), Ingredients()
    T = [binomial(n + step + M - 1, M - 1) for step in (-1, 0, 1)]
    P = given.matrix("P_n", T[1], T[2], non_negative=True, over={n: (0, N - 1)})
    L = given.matrix("L_n", T[1], T[0], non_negative=True, over={n: (1, N)})
    model = BlockModel("a loss system", given, sizes={N: (1, None)})
    level = model.macro_states("level", size=T[1], over={n: (0, N)})
    for family, step, when in (P, 1, n < N), (L, -1, n > 0):
        model.block("move", level, level(n + step), family(n), when=when)
        model.block("O", level, level, -diag(family(n) * ones(T[1 + step])), when=when)
    model.reward("busy", level, n * ones(T[1]))
    assert {claim.verdict for claim in prove(model)} == {"proved"}
    values = {"N": 2, "M": 2, "P_0": "[.5 .5]", "P_1": "[.5 .5 0; 0 .5 .5]"}
    values |= {"L_1": "[1; 2]", "L_2": "[2 0; 2 1; 0 4]"}
    # Erlang's loss formula does not depend on the law of the service, whose mean is 3/4.
    assert solve(System(model, values)).rewards["busy"] == pytest.approx(3 / 4 * (1 - 9 / 65))
