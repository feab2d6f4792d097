"""M/M/1/K, whose textbook formulas have a case of their own for ρ = 1."""

from fractions import Fraction

import pytest
from paper_files import faults, load

from kronproof.numeric.measuring import exact_measures, measure_values
from kronproof.proofs import prove
from kronproof.proofs.statements import judge_statement
from kronproof.symbolic import InputError

QUEUE = r"""
sizes = 'K \ge 1'
rates = '\lambda, \mu'
definitions = '\rho = \lambda / \mu'
[chain]
index = 'i'
levels = [{ when = '0 \le i \le K', phases = [] }]
generator = '''q_{i,i+1} = \lambda, i < K \\ q_{i,i-1} = \mu, i > 0 \\
q_{ii} = -\sum_{k \ne i} q_{ik}'''
"""
EMPTY = r"\begin{cases} \frac{1-\rho}{1-\rho^{K+1}}, & \rho \ne 1 \\ ONE, & \rho = 1 \end{cases}"


def judged(folder, claim):
    model = load(folder, f"{QUEUE}[claims]\nc = '{claim}'").model
    return judge_statement(model, model.statements[0])


@pytest.mark.parametrize(
    ("claim", "right", "wrong"),
    [
        (rf"\pi_0 = {EMPTY}", r"\frac{1}{K+1}", r"\frac{1}{K}"),
        (r"\pi_i = ONE, \quad 0 \le i \le K, \text{ if } \lambda = \mu", "1/(K+1)", "1/K"),
        (r"\pi_K \le \pi_0 \text{ for } \rho < ONE", "1", "1.01"),
        (r"\sum_{k=0}^{\infty} \rho^k = \frac{ONE}{1-\rho} \text{ if } \rho < 1", "1", r"\rho"),
    ],
)
def test_each_case_is_tried(tmp_path, claim, right, wrong):
    held = judged(tmp_path, claim.replace("ONE", right))
    assert held.verdict == "checked" and "No instance" not in held.evidence
    assert judged(tmp_path, claim.replace("ONE", wrong)).verdict == "refuted"


def test_a_case_that_no_instance_meets_is_named(tmp_path):
    claim = r"\rho = \begin{cases} 7 & \rho^2 = 2 \\ \rho & \text{otherwise} \end{cases}"
    assert "No instance was found for the case ρ^{2} = 2" in judged(tmp_path, claim).evidence


def test_a_measure_takes_its_case_in_exact_numbers(tmp_path):
    measures = "P = " + EMPTY.replace("ONE", r"\frac{1}{K+1}") + r" \\ S = \sqrt{\pi_0}"
    paper = load(tmp_path, f"measures = '{measures}'{QUEUE}")
    assert {x.verdict for x in prove(paper.model)} == {"proved"}
    for lam, value in ("0.1 + 0.2", 1 / 4), (0.6, 1 / 15), ("0.3 + 1e-13", 1 / 4):
        system = paper.system({"K": 3, "lambda": lam, "mu": 0.3})
        assert measure_values(system)["P"] == pytest.approx(value, rel=1e-11)


def test_values_outside_all_cases(tmp_path):
    text = r"measures = 'P = \begin{cases} 1 - \rho & \rho < 1 \end{cases}'" + QUEUE
    paper = load(tmp_path, text)
    assert exact_measures(paper.system({"K": 1, "lambda": 1, "mu": 3}))["P"] == Fraction(2, 3)
    with pytest.raises(InputError, match="none of its cases holds"):
        measure_values(paper.system({"K": 1, "lambda": 3, "mu": 3}))


@pytest.mark.parametrize(
    ("block", "words"),
    [(EMPTY.replace("ONE", "1"), "cases on rates"), (r"e^{-\lambda}", "an exponential")],
)
def test_a_block_has_one_exact_formula(tmp_path, block, words):
    assert words in faults(tmp_path, QUEUE.replace(r"= \lambda, i", f"= {block}, i"))[0]
