"""Each way in which papers type a chain gives the matrix that is written out here."""

import numpy as np
import pytest
from paper_files import claiming, faults, generating, load, read

from kronproof.numeric.measuring import measure_values
from kronproof.proofs import prove
from kronproof.proofs.statements import judge_statement

VALUES = {"K": 3, "lambda": 2, "mu": 3, "gamma": 5, "mu_1": 1, "mu_2": 1, "p": 0.25, "t": 1}
VALUES |= {"D_0": -1, "D_1": 1, "beta": 1, "S": -1, "alpha": 1, "T": -1}
UP, DOWN = r"Q_{i,i+1} = \lambda", r"Q_{i,i-1} = i \mu"
DIAGONAL = r"Q_{ii} = -\sum_{k \ne i} Q_{ik}"
BIRTH_DEATH = [[-2, 2, 0, 0], [3, -5, 2, 0], [0, 6, -8, 2], [0, 0, 9, -9]]
TWO_INDICES = r"""
sizes = 'K \ge 1'
rates = '\lambda, \mu'
measures = '''L = \sum_{i=0}^{K} i \pi_i e \\
M = \sum_{i,n} i \pi_{i,n} \\ N = \sum_n \pi_{0,n} + \sum_n n \pi_{K,n}'''
[chain]
index = 'i, n'
levels = [{ when = 'i = n = 0', phases = [] },
          { when = '1 \le i \le K, 0 \le n \le 1', phases = [] }]
generator = '''BLOCKS \\ Q_{(i,n),(i,n)} = -\sum_{(j,m) \ne (i,n)} Q_{(i,n),(j,m)}'''
[values]
K = 2
lambda = 2
mu = 3
"""


def generator(paper, values=VALUES):
    return paper.system(values).matrices().generator.toarray().tolist()


@pytest.mark.parametrize(
    "typed",
    [
        rf"{UP}, \quad i \in [0, K) \\ {DOWN}, \quad i \in \left(0, K\right]",
        rf"\text{{For }} 0 \le i < K: \quad {UP}. \\ \text{{For }} i = 1:K\text{{:}} \\ {DOWN}",
        rf"\text{{for }} i \in [0, K), \; {UP} \\ \text{{If }} i \ge 1, \text{{ then }} {DOWN}",
        rf"\text{{For }} 0 < i < K: {UP}, {DOWN}, Q_{{0,1}} = \lambda \\ Q_{{K,K-1}} = K \mu",
        # With no colon and no capital, a range on a line of its own is that of the line before.
        rf"{UP} \\ \text{{for }} i < K, \\ {DOWN}, \\ \text{{for }} i \in [1, \infty)",
    ],
)
def test_ranges_and_a_diagonal_that_is_given_by_its_row(tmp_path, typed):
    assert generator(load(tmp_path, generating(rf"{typed} \\ {DIAGONAL}, i \ge 0"))) == BIRTH_DEATH


def test_the_diagonal_is_read_as_typed_and_is_proved_or_refuted(tmp_path):
    jumps = r"Q_{i,j} = \gamma, 0 \le i < j \le K \\ Q_{i,0} = \mu, i \ge 1 \\"
    paper = load(tmp_path, generating(jumps + DIAGONAL))
    assert np.diag(generator(paper)).tolist() == [-15, -13, -8, -3]
    wrong = load(tmp_path, generating(jumps + DIAGONAL.replace("-", r"\mu -")))
    for each, verdict in (paper, "proved"), (wrong, "refuted"):
        assert {x.id: x.verdict for x in prove(each.model)}["row-sums"] == verdict


@pytest.mark.parametrize(
    ("typed", "phases", "words"),
    [
        (DIAGONAL, '["service"]', "only if each level is one state"),
        (DIAGONAL.replace("{ik}", "{ki}"), "[]", "the limits of this sum are not clear"),
        (rf"\text{{For }} 1 \le i < K: {UP} \\ {DOWN}", "[]", "for every level"),
        (rf"{UP} \\ \text{{For }} 1 \le i < K:", "[]", "no equation follows"),
        (rf"{UP}, i \in (0, K) \cup [1, 2)", "[]", "is closed by"),
    ],
)
def test_what_is_not_sure_is_refused(tmp_path, typed, phases, words):
    assert words in " ".join(faults(tmp_path, generating(typed, phases=phases)))


@pytest.mark.parametrize(
    "block",
    [r"Q_{{({0},{2}),({1},{3})}}", r"(Q_{{{0},{1}}})_{{{2},{3}}}", r"Q_{{{0},{1}}}^{{({2},{3})}}"],
)
def test_blocks_of_two_indices_and_the_sum_over_a_level(tmp_path, block):
    """An Erlang service of two stages, with room for two."""
    moves = [
        (("0", "1", "0", "0"), r"\lambda"),
        (("i", "i+1", "n", "n"), r"\lambda, 1 \le i < K"),
        (("i", "i", "0", "1"), r"\mu, i \ge 1"),
        (("i", "i-1", "1", r"(1+1) \bmod 2"), r"\mu, i \ge 1"),
    ]
    typed = r" \\ ".join(f"{block.format(*at)} = {rate}" for at, rate in moves)
    paper = load(tmp_path, TWO_INDICES.replace("BLOCKS", typed))
    Q = [[-2, 2, 0, 0, 0], [0, -5, 3, 2, 0], [3, 0, -5, 0, 2], [0, 0, 0, -3, 3], [0, 3, 0, 0, -3]]
    assert generator(paper, {}) == Q
    pi = np.linalg.solve(np.vstack([np.transpose(Q)[1:], np.ones(5)]), np.eye(5)[-1])
    mean = pi @ [0, 1, 1, 2, 2]
    assert measure_values(paper.system()) == pytest.approx(
        {"L": mean, "M": mean, "N": pi[0] + pi[4]}
    )


def test_two_pairs_of_indices_need_letters_to_tell_them_apart(tmp_path):
    text = TWO_INDICES.replace("BLOCKS", r"Q_{0,1}^{(0,0)} = \lambda")
    text = text.replace(text[text.index(r"\\ Q_{(i,n)") : text.index("'''\n[values]")], "")
    assert "two readings" in faults(tmp_path, text)[0]
    text = TWO_INDICES.replace("BLOCKS", r"Q_{(0,0),(1,0)} = \lambda").replace("pi_i e", "pi_i")
    assert "only times e" in faults(tmp_path, text)[0]


def test_the_matrix_of_the_m_g_1_queue(tmp_path):
    rows = r"""P = \begin{pmatrix}
    a_0 & a_1 & a_2 & a_3 & \cdots \\ a_0 & a_1 & a_2 & a_3 & \cdots \\
    0 & a_0 & a_1 & a_2 & \cdots \\ 0 & 0 & a_0 & a_1 & \cdots \\
    \vdots & \vdots & \vdots & \ddots & \ddots \end{pmatrix}"""
    text = generating(rows, r"i \ge 0", definitions=r"a_k = (1 - p) p^k, k \ge 0")
    paper = load(tmp_path, f"time = 'discrete'\nmeasures = 'BR = \\pi_0, RR = \\pi_1'\n{text}")
    system = paper.system(VALUES | {"D_0": 0.5, "D_1": 0.5, "S": 0.5, "T": 0.5})
    # These are the departures of M/M/1 at load p / (1 - p).
    assert measure_values(system) == pytest.approx({"BR": 2 / 3, "RR": 2 / 9})


def test_the_initial_vector_at_time_0(tmp_path):
    text = generating(rf"{UP}, i < K \\ Q_{{i,i}} = -\lambda")
    text += "absorbing = true\ninitial = 'q(0) = (0, 1, 0, \\dots, 0)'\n"
    paper = load(tmp_path, text + "measures = 'M = -q(0) Q^{-1} e'")
    assert measure_values(paper.system(VALUES))["M"] == pytest.approx(3 / 2)


def test_a_random_environment(tmp_path):
    text = r"""
definitions = '\Lambda = \Delta(v)'
[phases]
weather = { generator = 'C', stationary = '\theta', columns = 'v', order = 'm' }
[claims]
c = '\theta (C + \Lambda) e = \theta v'
[values]
C = "[-1 1; 2 -2]"
v = [1, 4]
"""
    paper = load(tmp_path, text)
    assert read(paper, "definition") == ["Λ = diag(v)"]
    assert paper.system().values["theta"].astype(float).tolist() == [[2 / 3, 1 / 3]]


def test_a_claim_with_no_range_holds_on_every_kind_of_level(tmp_path):
    assert read(load(tmp_path, claiming(r"\pi_i e \ge 0")), "claim") == [
        "π_i e_a ≥ 0 for i = 0",
        "π_i e_{a·m} ≥ 0 for 1 ≤ i ≤ K",
    ]


def test_a_letter_in_a_name_beside_its_arguments(tmp_path):
    typed = r"q_a = 1/2, F_a(i,j) = i q_a + j"
    paper = load(tmp_path, "measures = 'X = F_a(K, 1)'\n" + claiming("S = S", typed))
    assert measure_values(paper.system(VALUES))["X"] == 2.5


@pytest.mark.parametrize(
    ("claim", "verdicts"),
    [
        (r"\pi_{i-1} e \ge 0, i \ge 1", {"proved"}),
        (r"\pi_{i-1} e \ge 0, i \ge 0", {"proved", "refuted"}),
        (r"\pi_{i-1} e \ge 0, 0 \le i \le K", {"proved", "refuted"}),
        (r"\pi_i e + I_{\{i > 0\}} \pi_{i-1} e \ge 0, 0 \le i \le K", {"proved"}),
    ],
)
def test_an_end_that_is_typed_is_never_moved(tmp_path, claim, verdicts):
    model = load(tmp_path, claiming(claim)).model
    assert {judge_statement(model, x).verdict for x in model.statements} == verdicts


def test_single_dots_continue_the_diagonals(tmp_path):
    rows = r"Q = \pmatrix{-\lambda & \lambda \\ \mu & -\lambda - \mu & \lambda \\"
    rows += r"& \cdot & \cdot & \cdot}"
    dots = (rows, rows.replace("cdot", "ddots"))
    first, second = (load(tmp_path, generating(x, r"i \ge 0")).model.blocks for x in dots)
    assert [(x.formula, x.when) for x in first] == [(x.formula, x.when) for x in second]


def test_the_rest_of_a_row_in_discrete_time(tmp_path):
    typed = r"P_{i,i+1} = p, i < K \\ P_{i,i} = 1 - \sum_{j \ne i} P_{i,j}"
    paper = load(tmp_path, f"time = 'discrete'\n{generating(typed)}")
    assert [x.split(" for ")[0] for x in read(paper, "block")[1:]] == [
        "P_{i,i} = 1 - p",
        "P_{i,i} = 1",
    ]
