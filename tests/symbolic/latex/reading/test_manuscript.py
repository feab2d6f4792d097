import codecs
import os

import pytest
from paper_files import SAMPLES, SYMBOLS, faults, load, read

from kronproof.numeric.paper import load_paper

JOURNAL = r"""\documentclass{elsarticle}
\usepackage{amsmath,notation}
\def\be{\begin{eqnarray}} \def\ee{\end{eqnarray}}
\let\ox=\otimes
\def\ignored#1.#2;{\ifx#1\relax\else\ignored#2;\fi}
\newcommand*\kr[2][I]{#1 \ox #2}
\DeclareMathOperator{\ploss}{Ploss}
% \newcommand{\bS}{wrong}
\begin{document}
Costs rise by 5\% } and \verb|\input{absent}| is prose. \iffalse \renewcommand{\ox}{\oplus} \fi
\input sections/model
\renewcommand{\bS}{T}
\end{document}
\label{gen}
"""
MODEL = r"""\begin{subequations}\label{gen}
The boundary is
\be
{\cal Q}_{0,0} &=& D_0, \qquad {\cal Q}_{0,1}~=~D_1 \ox {\mbox{\boldmath $\beta$}}, \label{edge}\\
{\cal Q}_{1,0} &=& \kr{{\bS}^0}; \nonumber
\ee
and the rest
\begin{alignat}{2}
  {\cal Q}_{n,n} &= \big(D_0 + \delta_{n,K} D_1\big) \oplus \bS, &\quad& n = \overline{1,K},\\[1ex]
  {\cal Q}_{n,n+1} &= \kr[D_1]{I_m} && \mbox{for all } 0 < n < K, \tag{$*$}\\
  {\cal Q}_{n,n-1} &= \left(I \ox \right. \\ & \left. \ox\, \bS^0 \beta\right) && (2 \le n \le K).
\end{alignat}
\end{subequations}
\begin{align}
  \ploss &= \pi_K e, \label{loss} \\
  L &= \sum_{n=1}^K n \pi_n e \notag \\
    &\quad - \ploss. \label{length}
\end{align}
\begin{align} \pi Q &= 0, \label{balance} \\ \pi e &= 1 \label{total} \end{align}
"""
FILE = f"""manuscript = "main.tex"{SYMBOLS.replace("'n'", "'r'")}
[chain]
index = 'i'
levels = [
  {{ when = 'i = 0', phases = ["arrival"] }},
  {{ when = '1 \\le i \\le K', phases = ["arrival", "service"] }},
]
generator = '\\ref{{gen}}'
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sections").mkdir()
    (tmp_path / "sections" / "model.tex").write_text(MODEL)
    (tmp_path / "notation.sty").write_text(r"\newcommand{\bS}{{\bf S}}")
    return tmp_path


def test_a_manuscript_in_a_journals_style(folder):
    paper = load(folder, FILE, main=JOURNAL)
    assert read(paper, "block") == [
        "Q_{0,0} = D_0",
        "Q_{0,1} = D_1 ⊗ β",
        "Q_{1,0} = I_a ⊗ S^0",
        "Q_{i,i} = (D_0 + (1 if K = i, else 0) D_1) ⊕ S for 1 ≤ i ≤ K",
        "Q_{i,i+1} = D_1 ⊗ I_m for 0 < i < K",
        "Q_{i,i-1} = I_a ⊗ S^0 β for 2 ≤ i ≤ K",
    ]
    places = [(x.origin.file, x.origin.line) for x in paper.readings]
    assert places == [("sections/model.tex", line) for line in (4, 4, 5, 9, 10, 11)]


def test_a_claim_takes_its_own_row_and_measures_the_whole_display(folder):
    more = "measures = '\\ref{loss}'\n[claims]\none = '\\eqref{total}'"
    paper = load(folder, FILE + more, main=JOURNAL)
    assert read(paper, "claim") == ["π e_{|E|} = 1"]
    assert read(paper, "measure")[1] == "L = Σ_{n=1}^{K} n π_n e_{a·m} - Ploss"


def test_two_labels_share_a_display_out(folder):
    more = "definitions = '\\ref{loss}'\nmeasures = '\\ref{length}'"
    assert list(load(folder, FILE + more, main=JOURNAL).model.measures) == ["L"]


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
    ],
)
def test_any_encoding_and_line_end_gives_the_same_lines(tmp_path, encode):
    text = (SAMPLES / "store.tex").read_text().replace("A store", "A café")
    (tmp_path / "store.tex").write_bytes(encode(text))
    (tmp_path / "store.toml").write_bytes(encode((SAMPLES / "store.toml").read_text()))
    paper = load_paper(tmp_path / "store.toml")
    assert paper.to_dict() == load_paper(SAMPLES / "store.toml").to_dict()
    assert paper.model.definitions["A_0"].line == 22


@pytest.mark.parametrize("name", ["../outside", "{outside}", "link"])
def test_input_reads_nothing_outside_the_folder(tmp_path, name):
    (tmp_path / "outside.tex").write_text(r"\begin{equation}\label{a} X = \secret \end{equation}")
    (folder := tmp_path / "paper").mkdir()
    if name == "link":
        try:
            os.symlink(tmp_path / "outside.tex", folder / "link.tex")
        except OSError:
            pytest.skip("This system makes no symbolic links.")
    main = f"\n\\input{{{name.format(outside=(tmp_path / 'outside.tex').as_posix())}}}"
    found = faults(folder, "manuscript = 'main.tex'\ndefinitions = '\\ref{a}'", main=main)
    assert "main.tex, line 2" in found[0] and "outside the manuscript's folder" in found[0]
    assert "secret" not in "".join(found)


@pytest.mark.parametrize(
    ("main", "words"),
    [
        (r"\input{main}", "inputs itself"),
        (r"\input{absent}", "no such file"),
        (r"\begin{equation}\label{b} X = 1 \end{equation}", "has no label a"),
        (r"\section{A}\label{a}", "not the label of a display"),
        (r"\[ X = 1 \label{a} \] \[ X = 2 \label{a} \]", "also in main.tex, line 1"),
        (r"\begin{equation}\label{a} X = 1", "does not end"),
        (r"\def\a{\a\a} \[ X = \a \label{a} \]", "passes the limit"),
        (r"\def\a#1{\a{#1#1}} \[ X = \a 1 \label{a} \]", "passes the limit"),
        (r"\def\a#1.{#1} \[ X = \a 1. \label{a} \]", "not plain #1"),
        (rf"\[ X = {'{' * 99}1{'}' * 99} \label{{a}} \]", "nested deeper than the limit"),
        (rf"\[ X = {'(' * 99}1{')' * 99} \label{{a}} \]", "nested deeper than the limit"),
    ],
)
def test_faults_of_a_manuscript(tmp_path, main, words):
    found = faults(tmp_path, "manuscript = 'main.tex'\ndefinitions = '\\ref{a}'", main=main)
    assert any(words in fault for fault in found)
