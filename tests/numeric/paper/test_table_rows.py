import pytest
from paper_files import QUEUE, SYMBOLS, faults, generating, load

from kronproof.numeric.measuring import exact_measures
from kronproof.proofs import prove

MEASURES = r"measures = 'L = \sum_{i=1}^K i \pi_i e, \quad P_{\rm loss} = \pi_K e'"


def file(rows, more=""):
    return f"{SYMBOLS}{QUEUE}{MEASURES}\n[tables.T]\nrows = '''{rows}'''\n{more}"


def cells(paper):
    return sorted(
        (name, *(f"{key}={x}" for key, x in sorted(row.inputs.items())), printed)
        for row in paper.tables[0].rows
        for name, printed in row.cells.items()
    )


BY_CAPACITY = [
    ("L", "K=3", "1.10"),
    ("L", "K=4", "1.250"),
    ("P_loss", "K=3", "0.2"),
    ("P_loss", "K=4", "3.5e-4"),
]
BY_BOTH = [
    ("L", "K=3", "mu=0.5", "1.1"),
    ("L", "K=3", "mu=2", "1.2"),
    ("L", "K=4", "mu=0.5", "1.3"),
    ("L", "K=4", "mu=2", "1.4"),
]


@pytest.mark.parametrize(
    "rows",
    [
        r"K & L & P_{\text{loss}} \\ \hline 3 & 1.10 & 0.2 \\ 4 & 1.250 & 3.5e-4",
        r"""\begin{tabular}[t]{@{}r|S[table-format=1.2]c@{}} \toprule[1pt]
        & \multicolumn{2}{c}{Performance measures} \\ \cmidrule(lr){2-3}
        \textbf{$K$} & {$\bm L$} & \multicolumn{1}{c}{Loss, $P_\mathrm{loss}$} \\[2pt] \midrule
        $3$ & \textbf{1.10} & {\bf 0.2}$^*$ \\ % a comment & more
        \rowcolor{gray} 4 & $\mathbf{1.250}$ & $3.5 \times 10^{-4}$ \\ \bottomrule \end{tabular}""",
        r"$K$ & 3 & 4 \\ \hline $L$ & 1.10 & 1.250 \\ $P_{loss}$ & 0.2 & 3.5E-04 \\",
        r"Measure & $K = 3$ & $K=4$ \\ L & 1.10 & 1.250 \\ P_{loss} & 0.2 & \num{3.5e-4}",
        r"& \multicolumn{2}{c}{$K$} \\ & 3 & 4 \\ L & 1.10 & 1.250 \\ P_{loss} & 0.2 & 3.5e-4",
        r"L & P_{loss} & K \\ 1,10 & 0,2 & 3 \\ 1.250 & 3.5\cdot10^{-4} & 4 \\ -- & & 5",
        r"& L & P_{loss} \\ K = 3 & 1.10 & 0.2 \\ \vdots & \vdots & \\ K = 4 & 1.250 & 3.5e-4",
    ],
)
def test_layouts_of_one_input(tmp_path, rows):
    assert cells(load(tmp_path, file(rows))) == BY_CAPACITY


@pytest.mark.parametrize(
    ("rows", "more"),
    [
        (r"K & \mu & L \\ 3 & 0.5 & 1.1 \\ & 2 & 1.2 \\ 4 & 0.5 & 1.3 \\ & 2 & 1.4", ""),
        (
            r"K & \mu & L \\ \multirow{2}{*}{3} & 0.5 & 1.1 \\ & 2 & 1.2 \\"
            r"\multirow{2}*{4} & 0.5 & 1.3 \\ & 2 & 1.4",
            "",
        ),
        (r"& \mu = 0.5 & \mu = 2 \\ K & L & L \\ 3 & 1.1 & 1.2 \\ 4 & 1.3 & 1.4", ""),
        (
            r"K & L & K & L \\ \multicolumn{4}{c}{$\mu = 0.5$} \\ 3 & 1.1 & 4 & 1.3 \\"
            r"\multicolumn{4}{c}{$\mu = 2$} \\ 3 & 1.2 & 4 & 1.4",
            "",
        ),
        (r"$K \backslash \mu$ & 0.5 & 2 \\ 3 & 1.1 & 1.2 \\ 4 & 1.3 & 1.4", "measure = 'L'"),
        (
            r"& \multicolumn{2}{c}{\mu} \\ K & 0.5 & 2 \\ 3 & 1.1 & 1.2 \\ 4 & 1.3 & 1.4",
            "measure = 'L'",
        ),
        (r"K & 3 & 3 & 4 & 4 \\ \mu & 0.5 & 2 & 0.5 & 2 \\ L & 1.1 & 1.2 & 1.3 & 1.4", ""),
        (r"K & & \mu = 0.5 & \mu = 2 \\ 3 & L & 1.1 & 1.2 \\ 4 & L & 1.3 & 1.4", ""),
        (
            r"K & \mu & CPU (s) & L \\ 3 & 0.5 & 9 & 1.1 \\ 3 & 2 & n.a. & 1.2 \\"
            r"4 & 0.5 & 9 & 1.3 \\ 4 & 2 & 9 & 1.4",
            "ignore = ['CPU (s)']",
        ),
    ],
)
def test_layouts_of_two_inputs(tmp_path, rows, more):
    assert cells(load(tmp_path, file(rows, more))) == BY_BOTH


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            r"K & P_{los} \\ 3 & 0.1",
            "column names no measure, size or scalar. Did you mean P_loss?",
        ),
        (r"K & Delay \\ 3 & 0.1", "column names no measure"),
        (r"K & 3 \\ W & 0.1", "row names no measure"),
        (r"K & L \\ 3 & 1,250", "two readings, 1250 or 1.250"),
        (r"K & L \\ 3 & 1.2 \pm 0.1", "not a number"),
        (r"K & L \\ 3 & 1.2 0.3", "not a number"),
        (r"K & L \\ 3 & 1 2", "not a number"),
        (r"K & L & P_{loss} \\ 3 & 0.1", "has 2 cells"),
        (r"K & L \\ 3 & 0.1 & 0.2", "no header names"),
        (r"K & L & L \\ 3 & 0.1 & 0.2", "second number for L"),
        (r"K & & L \\ 3 & 0.1 & 0.2", "no header names the measure"),
        (r"3 & 0.1 \\ 4 & 0.2", "needs a header"),
        (r"K & \mu \\ 3 & 0.1", "no number for a measure"),
    ],
)
def test_a_table_that_is_not_clear_is_refused(tmp_path, rows, words):
    (fault,) = faults(tmp_path, file(rows))
    assert words in fault and "paper.toml, line" in fault


def test_a_measure_may_be_a_bound_a_fraction_or_infinite(tmp_path):
    rows = r"K & L \\ 3 & $< 10^{-4}$ \\ 4 & \frac{1}{3} \\ 5 & $\infty$ \\ 6 & 12.5\%"
    assert [x[-1] for x in cells(load(tmp_path, file(rows)))] == ["<1e-4", "1/3", "∞", "12.5%"]


LOAD = r"definitions = '\rho = \lambda / \mu'"


def test_a_column_for_a_definition_is_judged_as_a_measure(tmp_path):
    paper = load(tmp_path, LOAD + file(r"\mu & \rho & L \\ 2 & 0.5 & 1.1 \\ 4 & 0.25 & 0.6"))
    assert [x for x in cells(paper) if x[0] == "rho"] == [
        ("rho", "mu=2", "0.5"),
        ("rho", "mu=4", "0.25"),
    ]
    assert list(paper.model.measures) == ["L", "P_loss", "rho"]


def test_a_definition_cannot_be_the_input_that_changes(tmp_path):
    rows = r"K & \rho & L \\ 3 & 0.5 & 1.1 \\ 4 & 0.25 & 0.6"
    (fault,) = faults(tmp_path, LOAD + file(rows))
    assert "rho changes in this table" in fault and "cannot be an input" in fault


def test_columns_for_parts_of_the_stationary_vector(tmp_path):
    """M/M/1/K at load 1/2, where π_i is proportional to 2^-i."""
    chain = r"Q_{i,i+1} = \lambda, i < K \\ Q_{i,i-1} = \mu, i > 0 \\"
    chain += r"Q_{ii} = -\sum_{k \ne i} Q_{ik}"
    text = r"measures = 'F_i = \sum_{k=0}^{i} \pi_k, 0 \le i \le K'" + "\n" + generating(chain)
    text += r"""[tables.A]
    rows = 'K & \pi_0 & $\pi_K e$ \\ 3 & 0.533 & 0.067'
    [tables.B]
    rows = 'i & \pi_i & F_i \\ 1 & 0.258 & 0.774 \\ 4 & 0.032 & 1.000'"""
    paper = load(tmp_path, text)
    assert [name for x in paper.tables[1].rows for name in x.cells] == [
        *("pi_1", "F_1", "pi_4", "F_4")
    ]
    values = {"K": 4, "lambda": 1, "mu": 2, "D_0": -1, "D_1": 1, "S": -1, "T": -1}
    values |= dict.fromkeys(["beta", "alpha", "mu_1", "mu_2", "gamma", "p", "t"], 1)
    found = {name: 31 * x for name, x in exact_measures(paper.system(values)).items()}
    assert found == {"pi_0": 16, "pi_K e": 1, "pi_1": 8, "F_1": 24, "pi_4": 1, "F_4": 31}
    # Level 4 is absent at K = 3, which is no fault of the paper's.
    assert {x.verdict for x in prove(paper.model)} == {"proved"}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (r"K & \pi_1 \\ 3 & 0.5", "pi_1 is a vector"),
        (r"K & \pi_i e \\ 3 & 0.5", "needs a whole number for i"),
        (r"i & L \\ 3 & 0.5", "L does not depend on i"),
        (r"K & \pi_{K+1} e \\ 3 & 0.5", "does not exist at any size"),
    ],
)
def test_a_part_must_be_one_number(tmp_path, rows, words):
    assert words in faults(tmp_path, file(rows))[0]
