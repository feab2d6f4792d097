"""Notation that papers use for their solutions, from the file to its numbers and verdicts."""

from fractions import Fraction
from math import comb, factorial

import mpmath
import numpy as np
import pytest
from paper_files import claiming, faults, load, read

from kronproof.numeric.measuring import exact_measures, measure_intervals, measure_values
from kronproof.proofs.statements import judge_statement, screen
from kronproof.symbolic import InputError

# Erlang's loss system, whose π_i is proportional to a^i / i!.
LOSS = r"""
sizes = 'c \ge 2'
rates = '\lambda, \mu'
[chain]
index = 'i'
levels = [{ when = '0 \le i \le c', phases = [] }]
generator = '''
Q_{i,i+1} = \lambda, \quad 0 \le i < c \\ Q_{i,i-1} = i \mu, \quad 1 \le i \le c \\
Q_{i,i} = -\lambda - i \mu, \quad 0 \le i < c \\ Q_{c,c} = -c \mu
'''
[values]
c = 5
lambda = 3
mu = 2
"""
ERLANG = r"B(0) = 1, \quad B(n) = \frac{\lambda B(n-1)}{n \mu + \lambda B(n-1)}, \quad n \ge 1"
LEVELS = r"""
U_K = Q_{K,K} \\ U_i = Q_{i,i} + R_{i+1} Q_{i+1,i}, \quad 0 \le i < K \\
R_i = -Q_{i-1,i} U_i^{-1}, \quad 1 \le i \le K \\ F_0 = I \\ F_i = F_{i-1} R_i, \quad 1 \le i \le K
"""


def erlang(c, a=Fraction(3, 2)):
    return a**c / factorial(c) / sum(a**k / factorial(k) for k in range(c + 1))


def measured(folder, formula, definitions="", **values):
    text = f"definitions = '''{definitions} '''\nmeasures = '''X = {formula} '''{LOSS}"
    return load(folder, text).system(values)


def verdicts(folder, text):
    model = load(folder, text).model
    return [judge_statement(model, x).verdict for x in model.statements]


@pytest.mark.parametrize(
    ("formula", "definitions", "value"),
    [
        (r"\pi_0 \prod_{k=1}^{c} \frac{\lambda}{k \mu}", "", erlang(5)),
        (r"\frac{\pi_0 \lambda^c}{\nu_1 \nu_2 \cdots \nu_c}", r"\nu_k = k \mu", erlang(5)),
        (r"\prod_{k=c+1}^{c} k + \prod_{k=1, k \ne 2}^{c} \frac{k}{k - 2}", "", 1 - 10),
        ("B(c)", ERLANG, erlang(5)),
        ("g_{c,3}", r"g_{0,j} = 1, j \ge 0 \\ g_{i,0} = 1, i \ge 1 \\"
         r"g_{i,j} = g_{i-1,j} + g_{i,j-1}, i \ge 1, j \ge 1", comb(8, 3)),
        ("x_c", r"x_0 = 1, x_i = \sum_{k=0}^{i-1} x_k x_{i-1-k}, i \ge 1", 42),
        ("u_c", r"u_0 = 1, v_0 = 0, u_i = u_{i-1} + v_{i-1}, i \ge 1 \\ v_i = u_{i-1}, i \ge 1", 8),
        ("h_0", r"h_i = \begin{cases} \pi_c, & i = c \\"
         r"\pi_i + h_{i+1}, & 0 \le i < c \end{cases}", 1),
        (r"(1, 2, \dots, c) \operatorname{diag}\{c, c-1, \dots, 1\} e", "", 5 + 8 + 9 + 8 + 5),
        (r"e^\top \mathrm{diag}\{k^2 \mu, k = \overline{0, c}\} e", "", 110),
        (r"\sqrt{\lambda^2 + 4 \mu^2} + \sqrt[3]{4 \mu} + \ln 1", "", 7),
        # The order matters: the other gives 2 + 6 + 24 + 120 + 1.
        (r"[1, 0] \prod_{k=1}^{c} A_k [0; 1]", "A_k = [k, 1; 0, 1]", 1 + 1 + 2 + 6 + 24),
    ],
)  # fmt: skip
def test_values_in_fractions_floats_and_balls(tmp_path, formula, definitions, value):
    system = measured(tmp_path, formula, definitions)
    assert exact_measures(system)["X"] == value
    assert measure_values(system)["X"] == pytest.approx(float(value), rel=1e-13)
    low, high, _ = measure_intervals(system, 20)["X"]
    assert low <= value <= high


def test_irrational_values_have_bounds_and_no_fraction(tmp_path):
    system = measured(tmp_path, r"\sqrt{\lambda} e^{-\mu} \ln \lambda + \log_{10} c + \mu^{-1/3}")
    with mpmath.workdps(60):
        value = mpmath.sqrt(3) * mpmath.exp(-2) * mpmath.log(3) + mpmath.log10(5)
        value = Fraction(str(value + 1 / mpmath.cbrt(2)))
    low, high, estimate = measure_intervals(system, 25)["X"]
    assert low < value < high < low + Fraction(1, 10**25) and not estimate
    assert measure_values(system)["X"] == pytest.approx(float(value), rel=1e-14)
    with pytest.raises(InputError, match="not known to be a fraction"):
        exact_measures(system)
    with pytest.raises(InputError, match="root of a negative number"):
        measure_values(measured(tmp_path, r"\sqrt{\mu - \lambda}"))


def test_a_recursion_may_be_deep_and_unstable(tmp_path):
    system = measured(tmp_path, "B(c)", ERLANG, c=400, **{"lambda": 800})
    assert measure_values(system)["X"] == pytest.approx(float(erlang(400, Fraction(400))))
    # The other solution is 3^i, which rounding would excite.
    unstable = r"x_0 = 1, x_1 = 1/3, x_i = \frac{10}{3} x_{i-1} - x_{i-2}, i \ge 2"
    value = measure_values(measured(tmp_path, "x_c", unstable, c=60))["X"]
    assert value * 3**60 == pytest.approx(1)


def test_level_by_level_gives_the_stationary_vector(tmp_path):
    """The blocks of the first level are smaller than the others, so R_1 is not square."""
    measures = r"""measures = '''
    A = \pi_0 \sum_{i=0}^{K} i F_i e \\ B = \sum_{i=0}^{K} i \pi_0 \prod_{k=1}^{i} R_k e'''
    """
    D0, D1 = np.array([[-3, 1], [0, -1]]), np.array([[2, 0], [0.5, 0.5]])
    S, beta, eye = np.array([[-4, 4], [0, -4]]), np.array([[1, 0]]), np.eye(2)
    exits, Q = -S.sum(axis=1, keepdims=True), np.zeros((14, 14))
    Q[:2, :6], Q[2:6, :2] = np.hstack([D0, np.kron(D1, beta)]), np.kron(eye, exits)
    Q[2:, 2:] = np.kron(np.eye(3), np.kron(D0, eye) + np.kron(eye, S))
    Q[2:, 2:] += np.kron(np.eye(3, k=1) + np.diag([0, 0, 1]), np.kron(D1, eye))
    Q[2:, 2:] += np.kron(np.eye(3, k=-1), np.kron(eye, exits @ beta))
    pi = np.linalg.solve(np.vstack([Q.T[1:], np.ones(14)]), np.eye(14)[-1])
    values = {"K": 3, "D_0": D0, "D_1": D1, "beta": beta, "S": S, "alpha": [1], "T": [[-1]]}
    values |= dict.fromkeys(["lambda", "mu", "mu_1", "mu_2", "gamma", "p", "t"], 1)
    claims = r"\pi_i = \pi_0 R_1 R_2 \cdots R_i, 2 \le i \le K \\"
    claims += r"\pi_i = \pi_0 R_1 R_2 \cdots R_{i-1}, 2 \le i \le K"
    paper = load(tmp_path, measures + claiming(claims, LEVELS))
    mean = pi @ np.repeat(range(4), [2, 4, 4, 4])
    assert measure_values(paper.system(values)) == pytest.approx({"A": mean, "B": mean})
    right, wrong = paper.model.statements
    assert screen(paper.model, right) and not screen(paper.model, wrong)


@pytest.mark.parametrize(
    ("right", "wrong", "verdict"),
    [
        (
            r"\pi_i = \pi_0 \prod_{k=1}^{i} \frac{\lambda}{k \mu}",
            r"\pi_i = \pi_0 \prod_{k=1}^{i-1} \frac{\lambda}{k \mu}",
            "checked",
        ),
        (r"\pi_c = B(c)", r"\pi_c = B(c - 1)", "checked"),
        (
            r"\prod_{k=1}^{c+1} (k + \mu) = (c + 1 + \mu) \prod_{k=1}^{c} (k + \mu)",
            r"\prod_{k=1}^{c+1} (k + \mu) = (c + \mu) \prod_{k=1}^{c} (k + \mu)",
            "proved",
        ),
        (
            r"\sqrt{\lambda \mu} \pi_0 \le \frac{\lambda + \mu}{2} \pi_0",
            r"\sqrt{2} \pi_0 = 1.414213562373095048801688724 \pi_0",
            "checked",
        ),
        (
            r"(\mu - \sqrt{\mu^2 + \lambda})^2 = 2 \mu (\mu - \sqrt{\mu^2 + \lambda}) + \lambda",
            r"\sqrt{\mu^2 + \lambda}^3 = \mu^2 + \lambda",
            "proved",
        ),
        (r"\ln(1 + \mu) \le \mu", r"\ln(1 + \mu) \le \mu - \mu^2 / 2", "checked"),
        # A root that has a value only for some rates says nothing of the others.
        (r"\sqrt{\lambda - 3 \mu} \ge 0", r"\sqrt{\mu^2} < \mu", "proved"),
        (
            r"\mathrm{diag}\{0, 1, \dots, c\} \ge 0",
            r"\mathrm{diag}\{0, 1, \dots, c\} \ge I",
            "proved",
        ),
    ],
)
def test_a_claim_stands_and_its_neighbour_falls(tmp_path, right, wrong, verdict):
    text = f"definitions = '{ERLANG}'{LOSS}[claims]\na = '{right}'\nb = '{wrong}'"
    assert verdicts(tmp_path, text) == [verdict, "refuted"]


@pytest.mark.parametrize(
    ("definitions", "words"),
    [
        (r"F_i = F_{i-1} S, i \ge 1", "needs F_{i-1} where it is not defined"),
        (r"F_0 = I, F_i = F_{i-2} S, i \ge 1", "needs F_{i-2} where it is not defined"),
        (r"F_0 = I, F_i = F_{i+1} S, i \ge 1", "never reaches a base case"),
        (r"F_0 = I, F_i = G_i S, i \ge 1 \\ G_i = F_i, i \ge 0", "is circular"),
        (r"F_0 = I, F_i = F_{i-1} S", "Give this one a range"),
        (r"F_0 = I, F_i = 2 F_{i-1}, i \ge 1", "nothing shows the order of I"),
        (r"F_0 = 1, F_i = F_{i-1} \otimes S, i \ge 1", "do not follow from one step"),
    ],
)
def test_a_recursion_must_define_something(tmp_path, definitions, words):
    assert words in faults(tmp_path, claiming("F_K = S^K", definitions))[0]


def test_a_recursion_is_shown_as_it_was_typed(tmp_path):
    paper = load(tmp_path, claiming("F_K = S^K", r"F_0 = I, F_i = F_{i-1} S, i \ge 1"))
    assert read(paper, "definition")[1] == "F_i = F_{i-1} S for i ≥ 1"
