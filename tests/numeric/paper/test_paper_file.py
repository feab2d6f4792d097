import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from paper_files import QUEUE, SAMPLES, SYMBOLS, block_names, faults, generating, load, read
from sympy import Symbol

from kronproof.numeric import solve
from kronproof.numeric.paper import load_paper
from kronproof.symbolic import InputError, text

EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
NAMES = [name for name in EXPECTED if name != "about"]
DOUBLING = ", ".join(f"A_{{{n}}} = A_{{{n + 1}}} + A_{{{n + 1}}}" for n in range(19))
BIRTHS = r"Q_{i,i+1} = \lambda, \quad 0 \le i < K \\ "


@pytest.mark.parametrize("name", NAMES)
def test_each_example_is_its_sample_with_comments(cli, tmp_path, name):
    for printed in f"{name}.toml", "store.tex":
        (tmp_path / printed).write_text(cli("example", printed).out, encoding="utf-8")
    example, sample = (load_paper(x / f"{name}.toml") for x in (tmp_path, SAMPLES))
    assert list(map(str, example.readings)) == list(map(str, sample.readings)) != []
    assert example.values == sample.values and not example.findings
    assert pickle.loads(pickle.dumps(example.model)).blocks == sample.model.blocks


def test_an_unknown_example_lists_them(cli):
    assert "\nstore: The formulas" in cli("example", "list").out
    run = cli("example", "stor")
    assert run.status == 2 and all(name in run.err for name in NAMES)


def test_the_generator_is_the_one_written_out_in_numpy():
    D0, D1 = np.array([[-3, 1], [0, -1]]), np.array([[2, 0], [0.5, 0.5]])
    beta, S, exits = np.array([[1, 0]]), np.array([[-4, 4], [0, -4]]), np.array([[0], [4]])
    eye, kron, none = np.eye(2), np.kron, np.zeros((2, 4))
    expected = np.block(
        [
            [D0, kron(D1, beta), none],
            [kron(eye, exits), kron(D0, eye) + kron(eye, S), kron(D1, eye)],
            [none.T, kron(eye, exits @ beta), kron(D0 + D1, eye) + kron(eye, S)],
        ]
    )
    system = load_paper(SAMPLES / "finite-queue.toml").system({"K": 2})
    assert system.matrices().generator.toarray() == pytest.approx(expected)


def test_a_correction_is_spelled_as_the_manuscript_spells():
    paper = load_paper(SAMPLES / "store.toml")
    definition = next(x.equation.right for x in paper.readings if x.origin.line == 25)
    assert paper.latex(definition) == r"\mat I \otimes \mat s \bm\beta"


def test_rates_with_an_index_give_the_machine_repair_model(tmp_path):
    paper = load(
        tmp_path,
        r"""
        sizes = '1 \le c \le N'
        rates = '\lambda, \mu'
        definitions = '''
        \lambda_n = (N - n) \lambda \\
        \mu_n = \begin{cases} n \mu & \text{if } n \le c \\ c \mu & \text{otherwise} \end{cases} \\
        q^{(n)} = -(\lambda_n + \mu_n)'''
        [chain]
        index = 'n'
        levels = [{ when = 'n = 0, \dots, N', phases = [] }]
        generator = '''G = \begin{pmatrix} q^{(0)} & \lambda_0 \\ \mu_1 & q^{(1)} & \lambda_1 \\
            & \ddots & \ddots & \ddots \\ & & \mu_N & q^{(N)} \end{pmatrix}'''
        stationary = 'x'
        measures = 'E[X] = \sum_n n x_n'
        [values]
        c = 2
        N = 3
        lambda = 1
        mu = 2
        """,
    )
    weights = [1, Fraction(3, 2), Fraction(3, 4), Fraction(3, 16)]
    mean = sum(n * x for n, x in enumerate(weights)) / sum(weights)
    assert solve(paper.system()).measures == {"E[X]": pytest.approx(float(mean))}


def test_a_level_of_two_parts_gives_the_retrial_queue(tmp_path):
    paper = load(
        tmp_path,
        r"""
        rates = '\gamma'
        [phases]
        arrival = { map = 'D_0, D_1', order = 'a' }
        service = { phase_type = '\beta, S, S^0', order = 'm' }
        [chain]
        index = 'i'
        levels = [{ when = 'i \ge 0', phases = [["arrival"], ["arrival", "service"]] }]
        generator = '''
        Q = \begin{pmatrix} Q_{0,0} & Q_{0,1} & O & \dots \\ Q_{1,0} & Q_{1,1} & Q_{1,2} & \dots \\
            O & Q_{2,1} & Q_{2,2} & \dots \\ \vdots & \vdots & \vdots & \ddots \end{pmatrix}, \\
        Q_{i,i} = \begin{pmatrix} D_0 - i \gamma I & D_1 \otimes \beta \\
            I \otimes S^0 & D_0 \oplus S \end{pmatrix}, \; i \ge 0, \\
        Q_{i,i-1} = i \gamma \begin{pmatrix} O & I \otimes \beta \\ O & O \end{pmatrix}, i \ge 1, \\
        Q_{i,i+1} = \begin{pmatrix} O & O \\ O & D_1 \otimes I \end{pmatrix}, i \ge 0.'''
        measures = 'N = \sum_{i \ge 1} i \pi_i e'
        """
        + "[values]"
        + (SAMPLES / "retrial.toml").read_text().partition("[values]")[2],
    )
    assert solve(paper.system())["N"] == pytest.approx(EXPECTED["retrial"]["measures"]["N"])


@pytest.mark.parametrize(
    ("generator", "blocks"),
    [
        (
            r"Q_{k-1,k} = k \mu, \; k \in \{1, \ldots, K\}",
            {(0, 1): "μ", (1, 2): "2·μ", (2, 3): "3·μ"},
        ),
        (r"Q_{0,i} = i \mu \text{ for } i = K, K-1, \dots, 2", {(0, 2): "2·μ", (0, 3): "3·μ"}),
        (r"Q_{i,i+1} = \mu, \quad i = 0, 2, \dots, K - 1", {(0, 1): "μ", (2, 3): "μ"}),
        (r"Q^{(i,i+2)} = \mu", {(0, 2): "μ", (1, 3): "μ"}),
        (
            r"Q_{01} &= Q_{32} = \mu & Q_{10} &= p \\ &\quad - t",
            {(0, 1): "μ", (3, 2): "μ", (1, 0): "p - t"},
        ),
        (
            r"q_{ij} = \left\{ \begin{array}{ll} \mu, & j = i - 2, \\ 0, & \mbox{otherwise} "
            r"\end{array} \right.",
            {(2, 0): "μ", (3, 1): "μ"},
        ),
        (r"Q_{i,j} = j p, \quad 1 < j < i \le K", {(3, 2): "2·p"}),
        (r"Q_{i,i} = p, \quad i \in \{0, K\}", {(0, 0): "p", (3, 3): "p"}),
    ],
)
def test_ranges(tmp_path, generator, blocks):
    found = block_names(load(tmp_path, generating(generator)), K=3)
    assert {place: text(x) for place, x in found.items()} == blocks


def test_a_range_at_the_end_of_a_line_is_shared_only_if_it_must_be(tmp_path):
    line = r"Q_{i,i} = -\mu, \quad Q_{i,i+1} = \mu, \quad 0 \le i < K"
    paper = load(tmp_path, generating(line + r" \\ Q_{K,K} = -p"))
    assert read(paper, "block")[0] == "Q_{i,i} = -μ for 0 ≤ i < K"
    assert "two readings" in faults(tmp_path, generating(line))[0]


@pytest.mark.parametrize(
    ("generator", "sentence"),
    [
        (r"Q_{i,i} = -\lambda, 0 \le i \le K + 1", "K = 3, the range of Q_{i,i} takes in level 4,"),
        (r"Q_{i,i} = -\lambda, 0 \le i < K - 1", "K = 3, level 2 has no diagonal block"),
        (r"Q_{i,i} = -\lambda, i \le 6", "K = 3, the range of Q_{i,i} takes in level 4"),
        (r"Q_{i,i} = -\lambda \\ Q_{5,6} = 0", "K = 6, the ranges overlap: the block from level 5"),
    ],
)
def test_a_faulty_range_is_a_finding_with_its_smallest_witness(tmp_path, generator, sentence):
    paper = load(tmp_path, generating(BIRTHS + generator))
    assert sentence in paper.findings[0].sentence and paper.findings[0].origin.line == 14


def test_levels_that_overlap_are_a_finding_and_give_no_numbers(tmp_path):
    file = (SAMPLES / "finite-queue.toml").read_text().replace("'i = 0'", r"'0 \le i \le K - 4'")
    paper = load(tmp_path, file.partition("\n")[2])
    assert paper.findings[0].sentence.startswith("For K = 5, the ranges of the levels overlap")
    with pytest.raises(InputError, match="level 1 is in both"):
        paper.system()


def test_a_block_to_an_absent_level_stays_in_the_model(tmp_path):
    paper = load(tmp_path, generating(r"Q_{i,i+1} = \mu, 0 \le i \le K \\ Q_{i,i} = -\mu"))
    assert (3, 4) in block_names(paper, K=3)
    i, K = Symbol("i", integer=True), Symbol("K", integer=True)
    assert (3, 4) not in block_names(paper.moved(paper.placed[0], when=(i >= 0) & (i < K)), K=3)


@pytest.mark.parametrize(
    "block", ["Q_{i+1,i} = 1, i < K", r"Q_{i,i-1} = 1, i \ge 1", "Q_{i,i-1} = 1"]
)
def test_an_open_side_of_a_range_ends_with_the_levels(tmp_path, block):
    paper = load(tmp_path, generating(block + r" \\ Q_{i,i} = -1"))
    assert {x for x in block_names(paper, K=3) if x[0] != x[1]} == {(1, 0), (2, 1), (3, 2)}
    assert not paper.findings


def test_two_indices_with_open_sides(tmp_path):
    levels = r"j = 0, 0 \le i < K', phases = [] }, { when = 'j = 1, i \ge 1"
    file = generating(r"Q_{(0,i),(0,i)} = -1 \\ Q_{(j,i),(j,i)} = -2, \quad j = 1", levels)
    assert not load(tmp_path, file.replace("index = 'i'", "index = 'j, i'")).findings


def test_indices_may_have_subscripts(tmp_path):
    generator = r"Q_{(n_1,n_2),(n_1,n_2)} = -(n_1 - 1)^+, \quad n_2 = 0"
    file = generating(generator, r"0 \le n_1 \le K, n_2 = 0").replace("'i'", "'n_1, n_2'")
    paper = load(tmp_path, file + r"measures = 'L = \sum_{n_1=0}^K \pi(n_1, 0)'")
    assert read(paper, "measure") == ["L = Σ_{n_1=0}^{K} π_{n_1,0}"]
    assert [
        text(paper.model.blocks[0].formula.xreplace({paper.placed[0].source[0]: x})) for x in (0, 3)
    ] == ["0", "-2"]


def test_a_second_side_of_a_measure_is_a_claim(tmp_path):
    paper = load(tmp_path, SYMBOLS + QUEUE + r"measures = 'F = \pi_K e = 1 - \pi_0 e'")
    assert [(x.id, str(x)) for x in paper.model.statements] == [("F", "π_K e = 1 - π_0 e")]


def test_all_faults_come_at_once_each_with_its_line(tmp_path):
    chain = QUEUE.replace(r"D_0 \oplus S,", r"D_0 \oplus \mathbf{S,").replace(
        "D_1 \\otimes I", "D_7"
    )
    file = f"""colour = 1
definitions = 'A = B, B = A'{SYMBOLS}{chain}measures = 'L = \\foo \\pi_K e'
[claims]
one = '\\ref{{a}}'
[values]
betta = 1
[tables.T]
rows = 'K & W \\\\ 3 & 1'"""
    wanted = [
        (2, "'colour' is not a key"),
        (3, "circular"),
        (21, "braces are unbalanced"),
        (23, "D_7 is not declared"),
        (26, "unknown macro"),
        (28, "needs a manuscript"),
        (30, "Did you mean beta?"),
        (32, "column names no measure"),
    ]
    found = faults(tmp_path, file)
    assert len(found) == len(wanted)
    for fault, (line, words) in zip(found, wanted, strict=True):
        assert fault.startswith(f"paper.toml, line {line}") and words in fault


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ('rates = "\\beta, \\theta"', "Put LaTeX in single quotes"),
        ('rates = "\\alpha"', "Put LaTeX in single quotes"),
        ("version = 2", "reads version 1 only"),
        ("time = 'slotted'", "continuous"),
        (r"macros = '\def\a{\a\a}'", "passes the limit"),
        ("sizes = 'K'", "needs its range"),
        (r"sizes = 'K \le 3'", "needs a lower bound"),
        (r"sizes = 'K \ge 3, K < 2'", "no whole numbers satisfy"),
        ("rates = 3", "must be text"),
        ("manuscript = 'absent.tex'", "cannot be read"),
        ("[phases]\nx = { map = 'C, D' }", "need an order"),
        ("[phases]\nx = { phase_type = 'T', order = 'm' }", "name the initial vector"),
        (generating("Q_{i,i} = 1", phases='["servce"]'), "Did you mean service?"),
        (generating("Q_{i,i} = 1", levels=r"i \le K"), "no lower end"),
        (generating(r"Q_{i,i} = \pi_i"), "follows from the chain"),
        (generating(r"Q_{i,i} = -Q_{i,i+1} \\ Q_{i,i+1} = 1"), "cannot use another"),
        (generating(r"Q_{i,i} = -1 \\ P_{i,i+1} = 1"), "another letter"),
        (f"definitions = '{DOUBLING}, A_{{19}} = 1'", "passes the limit of 5,000 symbols"),
        (generating(r"Q_{k,k} = -1"), "Did you mean K?"),
    ],
)
def test_one_fault_gets_one_message(tmp_path, file, words):
    (fault,) = faults(tmp_path, file)
    assert words in fault and fault.startswith("paper.toml, line ")


def test_lines_that_end_in_a_bare_return_still_make_a_paper_file(cli, tmp_path):
    (tmp_path / "old.toml").write_bytes(cli("example", "servers").out.replace("\n", "\r").encode())
    assert (
        cli("solve", tmp_path / "old.toml").out == cli("solve", SAMPLES / "servers.toml").out != ""
    )
