"""The expected formulas are those of Gross and Harris, and of Falin and Templeton for retrials."""

import pytest
from sympy import Rational, Symbol, exp, sqrt
from textbook_queues import queue

from kronproof.numeric import closed_form, load_paper
from kronproof.numeric.studies import hypergeometric
from kronproof.symbolic import InputError

lam, mu, nu, p = (Symbol(x, real=True) for x in ("lambda", "mu", "nu", "p"))
rho, root = lam / mu, (lam + mu + nu - sqrt((lam + mu + nu) ** 2 - 4 * lam * mu)) / (2 * mu)
# Not the values of the files, at which each result is held against the solver.
ELSEWHERE = {lam: Rational(2, 7), mu: Rational(13, 5), nu: Rational(5, 11), p: Rational(3, 5)}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("M/M/inf", {"L": rho, "P_0": exp(-rho)}),
        ("immigration", {"L": nu / (mu - lam), "P_0": (1 - rho) ** (nu / lam)}),
        ("retrial", {"N": rho * (rho + lam / nu) / (1 - rho), "P": (1 - rho) ** (1 + lam / nu)}),
        ("disasters", {"L": root / (1 - root), "P_0": 1 - root}),
        ("geometric batches", {"L": rho / ((1 - p) * (1 - p - rho)), "P_0": 1 - rho / (1 - p)}),
        ("GI/M/1", {"L": (1 - p) / (2 * p - 1), "P_0": 2 - 1 / p}),
    ],
)
def test_the_formulas_hold_at_other_values(tmp_path, name, expected):
    found = closed_form(queue(tmp_path, name).system()).measures
    assert {k: float(x.subs(ELSEWHERE)) for k, x in found.items()} == pytest.approx(
        {k: float(x.subs(ELSEWHERE)) for k, x in expected.items()}, rel=1e-12
    )


def test_the_result_reads_as_in_a_textbook(tmp_path):
    shown = " ".join(str(closed_form(queue(tmp_path, "M/M/1").system())).split())
    assert "L = ρ/(1 - ρ) P_0 = 1 - ρ ρ = λ/μ These hold where the chain is stable: λ < μ" in shown


def test_a_wrong_sum_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(hypergeometric, "exp", lambda z: exp(2 * z))
    found = closed_form(queue(tmp_path, "M/M/inf").system())
    assert "P_0" not in found.measures and "failed its check" in found.notes[-1]


def test_a_chain_of_another_form_is_told_what_is_needed(tmp_path):
    with pytest.raises(InputError, match="no closed form is in sight"):
        closed_form(queue(tmp_path, "retrial with c servers").system())


def test_a_series_past_float64_is_refused_with_a_message(tmp_path):
    with pytest.raises(InputError, match="past the range of float64"):
        closed_form(queue(tmp_path, "M/M/inf").system({"mu": "1/1000"}))


RECURSIVE = r"""
kind = "paper"
rates = '\lambda, \mu'
definitions = 'a_0 = \lambda \\ a_n = \frac{n}{n+1} a_{n-1}, \quad n \ge 1'
values = { lambda = 1, mu = 2 }
[chain]
index = 'i'
levels = [{ when = 'i \ge 0', phases = [] }]
generator = 'q_{i,i+1} = a_i \\ q_{i,i-1} = \mu, \quad i \ge 1 \\ q_{ii} = -\sum_{j \ne i} q_{ij}'
measures = 'L = \sum_{i=1}^\infty i \pi_i'
"""


def test_a_rate_that_is_a_recursion_in_the_level_has_no_closed_form(tmp_path):
    (tmp_path / "paper.toml").write_text(RECURSIVE)
    with pytest.raises(InputError, match="no closed form is in sight"):
        closed_form(load_paper(tmp_path / "paper.toml").system())
