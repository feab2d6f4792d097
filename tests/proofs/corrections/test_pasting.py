"""A correction's LaTeX, put in place of what is typed, gives the right paper again."""

import pytest

from kronproof.numeric.paper import load_paper
from kronproof.proofs.corrections import corrections
from kronproof.proofs.corrections.screening import samples

SCALAR = r"""
kind = "paper"
sizes = 'K \ge 2'
rates = '\lambda, \mu'
definitions = '\nu_n = n \mu'
[chain]
index = 'i'
levels = [{ when = '0 \le i \le K', phases = [] }]
generator = '''
q_{k,k+1} = \lambda, \quad 0 \le k < K \\
q_{k+1,k} = (k+1) \mu, \quad 0 \le k < K \\
q_{i,i} = \begin{cases} -\lambda, & i = 0 \\ -\lambda 1_{\{i < K\}} - \nu_i, & i \ge 1 \end{cases}
'''
"""
BATCHES = r"""
kind = "paper"
rates = '\lambda, \mu'
probabilities = 'a'
definitions = 'c_k = (1-a) a^{k-1}, \quad k \ge 1'
[chain]
index = 'n'
levels = [{ when = 'n \ge 0', phases = [] }]
generator = '''
q_{n,n+k} = \lambda c_k, \quad k \ge 1 \\ q_{n,n-1} = \mu, \quad n \ge 1 \\
q_{0,0} = -\lambda \\ q_{n,n} = -(\lambda + \mu), \quad n \ge 1
'''
"""
DISCRETE = r"""
kind = "paper"
time = "discrete"
definitions = '''
A_0 = D_1 \otimes S, \quad A_1 = D_0 \otimes S + D_1 \otimes s \beta, \\ A_2 = D_0 \otimes s \beta
'''
phases.arrival = { map = 'D_0, D_1', order = 'n' }
phases.service = { phase_type = '\beta, S, s', order = 'm' }
[chain]
index = 'i'
rate_matrix = 'R'
levels = [
  { when = 'i = 0', phases = ["arrival"] }, { when = 'i \ge 1', phases = ["arrival", "service"] }
]
generator = '''
P = \begin{bmatrix} D_0 & D_1 \otimes \beta \\ D_0 \otimes s & A_1 & A_0 \\ & A_2 & A_1 & A_0 \\
  & & \ddots & \ddots & \ddots \end{bmatrix}
'''
measures = 'L = \sum_{i=1}^\infty i \pi_i e, \quad U = \pi_0 D_1 e'
[claims]
rate = 'R = A_0 + R A_1 + R^2 A_2'
mean = '1 + L = \pi_0 e + \pi_1 (I - R)^{-2} e + \pi_1 (I - R)^{-1} e'
"""
SHOCKS = r"""
kind = "paper"
phases.life = { phase_type = '\alpha, T, T^0', order = 'm' }
phases.shock = { phase_type = '\gamma, L, L^0', order = 'n' }
[chain]
index = 'k'
absorbing = true
levels = [{ when = '0 \le k \le 1', phases = ["life", "shock"] }]
generator = 'U_{k,k} = T \oplus L \\ U_{0,1} = I \otimes L^0 \gamma'
initial = 'v = (\alpha \otimes \gamma, 0)'
"""
CLAIMS = r"""
kind = "paper"
definitions = 'P = (-D_0)^{-1} D_1'
phases.arrival = { map = 'D_0, D_1', order = 'm', stationary = '\theta' }
[claims]
false = 'FALSE'
true = 'P e \theta = e \theta'
"""


def read(tmp_path, source):
    (tmp_path / "paper.toml").write_text(source)
    return load_paper(tmp_path / "paper.toml")


def first_correction(tmp_path, source, right, wrong, id):
    assert source.count(right) == 1
    paper = read(tmp_path, source.replace(right, wrong))
    return corrections(paper.model, id, paper=paper)[0]


@pytest.mark.parametrize(
    ("source", "right", "wrong", "text"),
    [
        (SCALAR, r"(k+1) \mu", r"k \mu", "q_{k+1,k} = μ·(k + 1)"),
        (SCALAR, r"-\lambda, &", r"\lambda, &", "q_{i,i} = -λ for i = 0"),
        (SCALAR, r"i < K\}", r"i \le K\}", "(1 if K > i, else 0) - ν_i for i ≥ 1"),
        (SCALAR, r"n \mu'", r"n \lambda'", "ν_n = μ·n"),
        (BATCHES, r"\lambda c_k", r"\mu c_k", "= λ c_k"),
        (DISCRETE, r"A_0 = D_1 \otimes S", r"A_0 = D_1 \otimes I", "A_0 = D_1 ⊗ S"),
        (SHOCKS, r"\alpha \otimes \gamma", r"\gamma \otimes \alpha", "v_0 = α ⊗ γ"),
    ],
    ids=["own index", "case", "indicator", "indexed", "endless jumps", "no I of order 1", "part"],
)
def test_the_pasted_correction_gives_the_original_chain(tmp_path, source, right, wrong, text):
    found = first_correction(tmp_path, source, right, wrong, "row-sums")
    assert found.text.endswith(text)
    misprinted = source.replace(right, wrong)
    assert misprinted.count(found.origin.typed) == 1
    pasted = read(tmp_path, misprinted.replace(found.origin.typed, found.latex))
    original = read(tmp_path, source).model
    assert not pasted.findings
    sample = samples(original)[0]
    assert sample.entries(pasted.model) == sample.entries(original)


@pytest.mark.parametrize(
    ("id", "right", "wrong", "text"),
    [
        ("rate", "A_0 + R A_1 + R^2 A_2", "A_2 + R A_1 + R^2 A_0", "R = A_0 + R A_1 + R^{2} A_2"),
        ("mean", r"\pi_0 e + ", "", "1 + L = π_1 (I - R)^{-2} e + π_1 (I - R)⁻¹ e + π_0 e"),
    ],
)
def test_a_claim_about_the_rate_matrix_is_restored(tmp_path, id, right, wrong, text):
    assert first_correction(tmp_path, DISCRETE, right, wrong, id).text == text


@pytest.mark.parametrize("claim", [r"\theta P = \theta", "P^{20} = P^{21}", "D_1 e = e"])
def test_a_false_claim_is_not_made_true_and_empty(tmp_path, claim):
    paper = read(tmp_path, CLAIMS.replace("FALSE", claim))
    offered = {x.text for x in corrections(paper.model, "false", paper=paper)}
    assert offered <= {"P e = e"}


CASES = r"""
kind = "paper"
sizes = 'K \ge 1'
rates = '\lambda, \mu'
definitions = '''\rho = \frac{\lambda}{\mu} \\
B = \begin{cases} \frac{1-\rho}{1-\rho^{K+1}}, & \lambda \ne \mu \\
  \frac{1}{K+1}, & \text{otherwise} \end{cases}'''
[chain]
index = 'i'
levels = [{ when = '0 \le i \le K', phases = [] }]
generator = '''
q_{i,i+1} = \lambda, \quad 0 \le i < K \\ q_{i,i-1} = \mu, \quad 1 \le i \le K \\
q_{ii} = -\sum_{j \ne i} q_{ij}
'''
[claims]
empty = '\pi_0 = B'
"""


def test_a_case_on_rates_is_corrected(tmp_path):
    found = first_correction(tmp_path, CASES, r"\frac{1}{K+1}", r"\frac{1}{K}", "empty")
    assert "1/(K + 1)" in found.text


def test_a_block_that_is_zero_is_screened_in_fractions(tmp_path):
    source = CASES.replace(r"\mu, \quad 1", r"Z, \quad 1").replace(r"\rho = ", r"Z = 0, \rho = ")
    [sample, *_] = samples(model := read(tmp_path, source).model)
    assert not list(sample.faults(model))
