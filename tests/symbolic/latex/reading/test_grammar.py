import pytest
from paper_files import claiming, faults, generating, load, read

from kronproof.symbolic.notation.expressions import Named

# Each formula as typed, and as it must be read.
READ = r"""
\bf{S1} = -{\bf S}^0                            | S e_m = -S^0
\mathbf{e}^T S^T = -\mathbf{S}^{0\prime}        | e'_m Sᵀ = -S^0ᵀ
\beta e^{S t} S^0 \geqslant 0                   | β exp(t S) S^0 ≥ 0
λ D_0 ⊗ I ≥ D_0 ⊗ S                             | λ D_0 ⊗ I_m ≥ D_0 ⊗ S
S^K e = S^2 S^{-1} \mathbb{1}                   | S^K e_m = S^{2} S⁻¹ e_m
S^i e \le e, \quad i = 1, 2, \ldots             | S^i e_m ≤ e_m for i ≥ 1
(T \otimes I + I \otimes S) e = 0               | (T ⊗ I_m + I_n ⊗ S) e_{m·n} = 0
\beta^{\otimes K} e^{\otimes K} = 1             | β^{⊗K} e_m^{⊗K} = 1
S^{\oplus K} e = -S^{0 \oplus K} e              | S^{⊕K} e_{m^K} = -(S^0)^{⊕K} e_{m^(K - 1)}
\operatorname{diag}(S^0) e = S^0                | diag(S^0) e_m = S^0
\mathrm{diag}\{T, S\} e = -[T^0; S^0]           | [T, 0; 0, S] e_{m + n} = -[T^0; S^0]
[\begin{array}{c|c} T & T^0 \\ \hline 0 & 0 \end{array}] e = 0 | [T, T^0; 0, 0] e_{n + 1} = 0
\sum_{1 \le k \le K} k = \frac{K(K+1)}2         | Σ_{k=1}^{K} k = K·(K + 1)/2
\pi (Q + I) = \pi                               | π (Q + I_{|E|}) = π
\pi_0 Q_{0,0} + \pi(1) Q_{1,0} = \mathbf 0      | π_0 D_0 + π_1 (I_a ⊗ S^0) = 0
\pi_K e \le 1, \quad K \ge 4                    | π_K e_{a·m} ≤ 1 for K ≥ 4
\frac{K}{K} = \frac{1}{1/\mu}                   | K (K)⁻¹ = (1/μ)⁻¹
1/\mu - 1/\mu = \frac{0}{0}                     | 1/μ - 1/μ = 0 (0)⁻¹
S \mathbf e(m) = -I(m) S^0                      | S e_m = -I_m S^0
I_{m \times m} \otimes I_m = I_{m \cdot m}      | I_m ⊗ I_m = I_{m^2}
S^i e \le e, \quad i = 0(1)K-1                  | S^i e_m ≤ e_m for 0 ≤ i ≤ K - 1
1 + p + \dots + p^K = \mu + 1 + \cdots + K      | Σ_{k=0}^{K} p^k = μ + Σ_{k=1}^{K} k
S + 2 S^2 + \dots + K S^K = 0                   | Σ_{k=1}^{K} k S^k = 0
\sum_{i \ne 1} i \ge 0                          | Σ_{i=0}^{K} (I{i ≠ 1} i + I{i = 1} 0) ≥ 0
(K \wedge 2) \mu = \min(K, 2) \mu               | μ·min(2, K) = μ·min(2, K)
\beta \prod_{k=1}^K S^k e = 1                   | β (∏_{k=1}^{K} (S^k)) e_m = 1
\beta S^K S^{K-1} \cdots S e = 1                | β (∏_{k=1}^{K} (S^{K-k+1})) e_m = 1
\mu^{3/2} = \sqrt[3]{p} \log_2 K                | (√(μ))^{3} = root_3(p) ln(K) (ln(2))⁻¹
\mathrm{diag}(p, 1, 2, \dots, K-1, K) \ge 0     | [p, 0; 0, diag(k, 1 ≤ k ≤ K)] ≥ 0
D_0 - \mu = D_0                                 | D_0 - μ = D_0
"""
# Each formula, and words that its one fault must hold.
REFUSED = r"""
\lambda / 2 \mu = 1                   | (\lambda / 2) \mu or \lambda / (2 \mu)
-D_0 \oplus S = I                     | (-D_0) ⊕ S or -(D_0 ⊕ S)
\sum_{k=0}^1 D_k \oplus S = I         | (Σ A) ⊕ B or Σ (A ⊕ B)
{D_0 + D_1} e = 0                     | as it is printed
e^T S = 0                             | a transpose or exp(T)
[\alpha \quad 0] e = 1                | a row or a product
\mu^12 = 1                            | ^{12} or ^{1} times 2
\beta e_1 = 1                         | the first unit vector
\pi_0 e = 1 - \lambda, \lambda < 1    | a condition or a further claim
\pi_i e \ge 0, i \in \mathbb{N}       | from 0 on or from 1 on
\mu = 1e-3                            | a power of ten or a multiple of e
S e(K) = 0                            | an order or a factor
1 + p^2 + \dots + p^K = 1             | no one rule with steps of 1
1 - p + \dots + p^K = 1               | no one rule with steps of 1
1 + \dots + (K p)^K = 1               | no one rule with steps of 1
\sum_{k \ne 1} k \ge 0                | the limits of this sum are not clear
\pi_0 e = 1, \quad p = 1              | a condition or a further claim
\mu = 1 \text{ if } \pi_0 e < 1       | cannot be decided exactly
\mu = 1 \text{ if } \mu S < 1         | a condition on a matrix
\mu = 1 \text{ if } p < 1 \text{ or } \mu < 1 | this condition on values is not read
(K - 1 \wedge 2) = 1                  | the minimum of sums
\beta \binom{0}{1} = 1                | a binomial coefficient or a column
\text{For } p < 1: S = S \\ T = T      | for p < 1 or with no such condition
S = S, T = T, K \ge 4                 | for K \ge 4 or with no such condition
S1 = -S^0                             | a number follows a factor
D_0^0 = I                             | D_0^0 is not declared
S^{(2)} = I                           | S^(2) is not declared
D_2 = I                               | Did you mean D_1?
\lamda = 1                            | unknown macro. Did you mean \lambda?
\frac{D_1}{D_0} = I                   | divides by a matrix
I e = e                               | nothing shows the order of I
\text{diag}(S) = S                    | diag of a matrix
\mu = \sin 2                          | it is not read
\sqrt{S} = S                          | the root of a matrix
\log \mu = 1                          | to the base e or to another base
\ln \mu \lambda = 1                   | (ln \mu) \lambda or ln(\mu \lambda)
\ln(\mu)^2 = 1                        | two readings
\prod_{k=1}^K k \mu = 1               | (Π k) \mu or Π (k \mu)
\prod_{k=1}^K S^k \otimes T = 0       | (Π A) ⊗ B or Π (A ⊗ B)
1 / \prod_{k=1}^K k \prod_{j=1}^K j = 1 | two readings
\prod_{k=K}^1 S^k = I                 | runs downwards or no terms at all
\sum_{k=K}^1 k = \mu                  | runs downwards or no terms at all
\prod_{k=1}^K \beta S^k e = 1         | do not fit each other
\prod_{i=0}^K \pi_i e \le 1           | do not fit each other
\prod_{k \ge 1} p^k = 0               | an infinite product
\mu \cdot 2 \mu \cdots K \mu = 1      | no one rule with steps of 1
\mathrm{diag}(0, 2, \dots, K) = \mu I | no one rule with steps of 1
\mathrm{diag}(1, 0, \dots, 0) = \mu I | no one rule with steps of 1
\mu = 10^{10^{10}}                    | above the limit
S^\mu = S                             | must be a whole number
(S = S                                | never closed
S = S}                                | braces are unbalanced
S = S +                               | nothing follows this sign
S = S \quad T                         | neither an equation nor a range
\pi_{0,1} e = 0                       | takes 1 index
"""


def pairs(table):
    return [[x.strip() for x in line.rsplit(" | ", 1)] for line in table.strip().splitlines()]


@pytest.mark.parametrize(("typed", "meant"), pairs(READ))
def test_a_formula_is_read_as_it_is_printed(tmp_path, typed, meant):
    assert read(load(tmp_path, claiming(typed)), "claim") == [meant]


@pytest.mark.parametrize(("typed", "words"), pairs(REFUSED))
def test_a_formula_is_never_guessed_at(tmp_path, typed, words):
    (fault,) = faults(tmp_path, claiming(typed))
    assert words in fault and fault.startswith("paper.toml, line 26, column ")


@pytest.mark.parametrize(
    ("definitions", "claim", "meant"),
    [
        (
            r"L_q = L_s - p, L_s = \lambda W_s, W_s = 2, E[N] = 2, {\rm MTTF} = 3, R(t) = e^{-t}",
            r"L_q + E\left[N\right] = MTTF + R(t)",
            "L_q + E[N] = MTTF + R(t)",
        ),
        (r"H'_C = 2 S", r"H'_C = H_C'", "H'_C = H'_C"),
        (r"B = \mu I", r"B \otimes S = D_0 \otimes S", "B ⊗ S = D_0 ⊗ S"),
    ],
)
def test_names(tmp_path, definitions, claim, meant):
    assert read(load(tmp_path, claiming(claim, definitions)), "claim") == [meant]


def test_fonts_tell_apart_only_what_differs_in_nothing_else(tmp_path):
    claim = r"\boldsymbol\lambda e = \lambda \mathbf{p}"
    (statement,) = load(tmp_path, claiming(claim, r"\bm\lambda = \lambda \beta")).model.statements
    assert statement.left.args[0].definition.shape == (1, statement.left.args[1].rows) != (1, 1)
    assert {x.name for x in statement.right.free_symbols} == {"lambda", "p"}


@pytest.mark.parametrize(
    ("definitions", "claim", "words"),
    [
        ("S' = 2 S", "S' = S", "the symbol S' or the transpose of S"),
        ("DT = 1, D = 2", "DT = 1", "the name DT or D times T"),
        ("A = B + S, B = 2 A", "S = S", "circular: A uses B uses A"),
        (r"\nu_0 = 1, \nu_i = i \mu", "S = S", "Give this one a range"),
        ("A = S, A = T", "S = S", "A is declared twice"),
    ],
)
def test_names_with_two_meanings(tmp_path, definitions, claim, words):
    (fault,) = faults(tmp_path, claiming(claim, definitions))
    assert words in fault


@pytest.mark.parametrize(
    ("block", "phases", "meant"),
    [
        (r"I \otimes S \otimes I", '["life", "service", "arrival"]', "I_n ⊗ S ⊗ I_a"),
        (r"T \otimes I", '["life", "service", "arrival"]', "T ⊗ I_{a·m}"),
        (r"I \otimes D_0", '["arrival", "service"]', "I_m ⊗ D_0"),
        (r"I \otimes S \otimes I", '["service^3"]', "I_m ⊗ S ⊗ I_m"),
        (r"D_0 \otimes I \otimes S", '["arrival", "service^{i+1}"]', "D_0 ⊗ I_{m^i} ⊗ S"),
        (r"e \theta \otimes I", '["arrival", "service"]', "e_a θ ⊗ I_m"),
        (r"(\beta S^0) I", '["arrival"]', "β S^0 I_a"),
        (r"T \otimes I", '["arrival", "service"]', "T ⊗ I_{a·m}"),
    ],
)
def test_orders_follow_from_the_place_even_if_nothing_fits(tmp_path, block, phases, meant):
    paper = load(tmp_path, generating(f"Q_{{i,i}} = {block}", phases=phases))
    assert read(paper, "block") == [f"Q_{{i,i}} = {meant} for 0 ≤ i ≤ K"]


@pytest.mark.parametrize("phases", ['["service", "service"]', '["service^i"]'])
def test_orders_that_fit_in_two_ways_are_refused(tmp_path, phases):
    file = generating(r"Q_{i,i} = I \otimes S \otimes I", r"1 \le i \le K", phases)
    (fault,) = faults(tmp_path, file)
    assert "two readings" in fault


def test_dots_in_a_sum_leave_a_definition_its_own_size(tmp_path):
    claim = r"1 + \rho + \dots + \rho^K = \frac{1 - \rho^{K+1}}{1 - \rho}"
    paper = load(tmp_path, claiming(claim, r"\rho = \lambda / (K \mu)"))
    (statement,) = paper.model.statements
    assert len(statement.left.atoms(Named) | statement.right.atoms(Named)) == 1
    assert read(paper, "claim")[0].startswith("Σ_{k=0}^{K} ρ^k = ")


def test_dots_in_a_sum_run_through_a_family(tmp_path):
    text = r"""
sizes = 'b \ge 2'
[phases]
arrival = { map = 'D_k', over = '0 \le k \le b', order = 'a' }
[claims]
rows = '(D_0 + D_1 + \cdots + D_b) e = 0'
"""
    assert read(load(tmp_path, text), "claim") == ["(Σ_{k=0}^{b} D_k) e_a = 0"]


def test_a_repeated_letter_needs_no_comma(tmp_path):
    typed = r"Q_{ii+1} = \lambda, 0 \le i < K-1 \\ Q_{K-1K} = \gamma \\ Q_{K\,K-1} = \mu"
    assert read(load(tmp_path, generating(typed)), "block") == [
        "Q_{i,i+1} = λ for 0 ≤ i < K - 1",
        "Q_{K-1,K} = γ",
        "Q_{K,K-1} = μ",
    ]


def test_a_bordered_matrix_is_read_if_its_labels_count_upwards(tmp_path):
    rows = r"Q = \bordermatrix{ & A & B \cr A & -\lambda & \lambda \cr B & \mu & -\mu}"
    upwards = generating(rows.replace("A", "0").replace("B", "1"), r"0 \le i \le 1")
    expected = {"Q_{0,0} = -λ", "Q_{0,1} = λ", "Q_{1,0} = μ", "Q_{1,1} = -μ"}
    assert set(read(load(tmp_path, upwards), "block")) == expected
    downwards = generating(rows.replace("A", "1").replace("B", "0"), r"0 \le i \le 1")
    assert "do not count upwards" in faults(tmp_path, downwards)[0]
