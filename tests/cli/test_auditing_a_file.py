"""`audit`, `prove` and `latex` on a paper file, and its report."""

import json
import re
import shutil
from html import unescape
from pathlib import Path

import pytest
from typesetting import faults, needs_tex

from kronproof.cli.report import write_report
from kronproof.proofs import audit

PAPERS = Path(__file__).parents[1] / "papers"

# M/M/1/K. With ρ = 1/2, π_0 is 2/3 at K = 1 and 4/7 at K = 2.
QUEUE = r"""kind = "paper"
title = "A queue"
sizes = 'K \ge 1'
rates = '\lambda, \mu'

[chain]
index = 'i'
levels = [{ when = '0 \le i \le K', phases = [] }]
generator = '''
Q_{0,0} &= -\lambda, \\
Q_{i,i} &= -\lambda - \mu, \quad 1 \le i < K, \\
Q_{K,K} &= -\mu, \\
Q_{i,i+1} &= \lambda, \quad 0 \le i < K, \\
Q_{i,i-1} &= \mu, \quad 1 \le i \le K.
'''
measures = 'P = \pi_0 e, \quad B = \pi_K e'

[claims]
flow = '\lambda (1 - B) = \mu (1 - P)'

[values]
K = 2
lambda = 1
mu = 2

[tables."Table 1"]
rows = '''
K & P \\
1 & 0.667 \\
2 & 57.1\%
'''
"""


@pytest.fixture
def paper(tmp_path):
    """The queue's file, with some pieces of its text replaced."""

    def write(*changes, text=QUEUE):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "queue.toml").write_text(text, encoding="utf-8")
        return tmp_path / "queue.toml"

    return write


def audited(cli, *arguments):
    run = cli("audit", *arguments, "--json")
    data = json.loads(run.out)
    claims = {claim["id"]: claim for claim in data["claims"]}
    return run.status, claims, [cell["verdict"] for cell in data["cells"]], data


def test_a_right_paper_exits_0_and_a_wrong_digit_1(cli, paper):
    status, claims, cells, _ = audited(cli, paper())
    assert (status, cells) == (0, ["match", "match"])
    assert list(claims) == ["shapes", "phases", "row-sums", "signs", "flow"]
    run = cli("audit", paper(("0.667", "0.666")))
    assert run.status == 1
    assert "P at K = 1 comes out as 0.66667, and is printed as 0.666." in " ".join(run.out.split())


def test_set_changes_the_values_but_not_the_inputs_of_a_row(cli, paper):
    assert audited(cli, paper(), "--set", "K=7")[2] == ["match", "match"]
    status, _, cells, data = audited(cli, paper(), "--set", "mu=1")
    assert (status, cells) == (1, ["mismatch", "mismatch"])
    assert [float(cell["computed"]) for cell in data["cells"]] == pytest.approx([1 / 2, 1 / 3])
    assert "mu = 1" in " ".join(data["conclusions"])


def test_where_the_blocks_form_no_chain_claims_and_cells_are_judged_under_the_correction(
    cli, paper
):
    status, claims, cells, _ = audited(cli, paper((r"Q_{K,K} &= -\mu", r"Q_{K,K} &= -\lambda")))
    assert (status, cells) == (1, ["explained", "explained"])
    rows = claims["row-sums"]
    assert (rows["verdict"], rows["file"], rows["line"]) == ("refuted", "queue.toml", 12)
    assert r"-\mu" in rows["correction_latex"]
    assert claims["flow"]["verdict"] in ("proved", "checked")
    assert claims["flow"]["evidence"].startswith("This was judged with the correction")


def test_with_no_chain_and_no_correction_a_claim_gets_no_verdict(cli, paper):
    path = paper((r"Q_{K,K} &= -\mu", r"Q_{K,K} &= 7"), (r"Q_{0,0} &= -\lambda", r"Q_{0,0} &= 5"))
    status, claims, cells, data = audited(cli, path)
    assert (status, cells) == (1, ["mismatch", "mismatch"])
    assert "flow" not in claims
    assert [x["id"] for x in data["unjudged"]] == ["flow"]
    assert all(cell["note"] and not cell["computed"] for cell in data["cells"])
    assert cli("prove", path, "flow").status == 1


def test_a_wrong_measure_is_corrected_by_the_claim_and_the_table(cli, paper):
    _, claims, cells, _ = audited(cli, paper((r"P = \pi_0 e", r"P = \pi_1 e")))
    assert (claims["flow"]["verdict"], claims["flow"]["line"]) == ("refuted", 16)
    assert claims["flow"]["correction"].startswith("P = π_0")
    assert cells == ["explained", "explained"]


@pytest.mark.parametrize("wrong", [r"1 \le i < K - 1", r"1 \le i \le K", r"0 \le i < K"])
def test_a_range_that_overlaps_or_leaves_a_level_out_is_a_finding(cli, paper, wrong):
    path = paper((r"\mu, \quad 1 \le i < K", rf"\mu, \quad {wrong}"))
    status, claims, cells, _ = audited(cli, path)
    assert (status, claims["shapes"]["verdict"], claims["shapes"]["line"]) == (1, "refuted", 11)
    assert "mismatch" not in cells


def test_a_claim_of_two_relations_is_as_good_as_its_worse(cli, paper):
    claims = "[claims]\nright = '0 \\le P \\le 1'\nwrong = '0 \\le P \\le 1/2'"
    found = audited(cli, paper(("[claims]", claims)))[1]
    assert found["right"]["verdict"] != "refuted" == found["wrong"]["verdict"]


def test_an_unstable_row_is_a_finding(cli, paper):
    table = "\n[tables.T]\nrows = '''\n{} \\\\\n{}\n'''\n"
    discrete = (PAPERS / "discrete.toml").read_text(encoding="utf-8")
    rows = r"0.6 & 1.3425 \\ 0.1 & 9.5 \\ 0.2 & \infty"
    status, _, cells, data = audited(cli, paper(text=discrete + table.format("p & L", rows)))
    assert (status, cells) == (1, ["match", "mismatch", "match"])
    assert ["not stable" in cell["note"] for cell in data["cells"]] == [False, True, True]


def test_a_row_too_large_to_solve_gets_no_verdict(cli, paper):
    status, _, cells, data = audited(cli, paper(("1 & 0.667", "10000000000 & 0.500")))
    assert (status, cells) == (1, ["match"])
    assert [x["id"] for x in data["unjudged"]] == ["Table 1, P, K = 10000000000"]


def test_a_measure_that_cannot_be_computed_gets_no_verdict_and_spares_its_row(cli, paper):
    text = (PAPERS / "discrete.toml").read_text(encoding="utf-8")
    text += "[tables.T]\nrows = 'p & L & Z \\\\ 0.6 & 1.3425 & 1.0'"
    _, _, cells, data = audited(
        cli, paper(("measures = '", r"measures = 'Z = \pi P e, \quad "), text=text)
    )
    assert (cells, [x["id"] for x in data["unjudged"]]) == (["match"], ["T, Z, p = 0.6"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("1 & 0.667", "0 & 0.667"), "line 29"),
        (("57.1\\%", "about half"), "line 30"),
        (('kind = "paper"', 'kind = "article"'), "paper"),
    ],
)
def test_bad_input_exits_2_with_its_place(cli, paper, change, words):
    run = cli("audit", paper(change))
    assert (run.status, run.out) == (2, "")
    assert words in run.err


def test_what_makes_no_sense_for_the_subject_is_refused(cli, paper, example_file):
    for arguments, words in [
        (("audit", example_file), "not a paper file"),
        (("audit", paper(), "--jobs", 2), "Leave --jobs out"),
        (("audit", "--set", "K=2"), "none is given"),
        (("prove", "missing.toml"), "missing.toml"),
        (("prove", paper(), "flows"), "Did you mean flow?"),
        (("latex", paper(), "--units", 3), "--set"),
        (("latex", paper(), "L"), "no formula named 'L'"),
        (("latex", paper(), "--set", "mu=3"), "The sizes are K."),
    ]:
        run = cli(*arguments)
        assert run.status == 2 and words in run.err, arguments


def test_prove_gives_the_claims_alone_and_the_steps_in_two_lengths(cli, paper):
    path = paper(("0.667", "0.666"))
    run = cli("prove", path, "--json")
    assert run.status == 0 and "cells" not in json.loads(run.out)
    brief, full = (cli("prove", path, "row-sums", flag).out for flag in ("--steps", "--all-steps"))
    assert "--all-steps" in brief and "→" not in brief and "→" in full
    assert cli("prove", paper((r"\mu (1 - P)", r"\mu P"))).status == 1


@needs_tex
def test_latex_gives_the_formulas_as_read_and_the_matrix_at_a_size(cli, paper, tmp_path):
    assert r"\le i" in cli("latex", paper(), "Q").out
    assert cli("latex", paper(), "--set", "K=3").out.count(r"-\lambda - \mu") == 2
    assert "proof:ID" in cli("latex", paper(), "--list").out
    for arguments in (), ("proof:flow",):
        assert faults(cli("latex", paper(), *arguments, "--standalone").out, tmp_path) == []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    write_report(audit(PAPERS / "store.toml"), folder)
    return folder


def test_the_report_shows_each_formula_as_typed_beside_how_it_was_read(report):
    page = unescape((report / "report.html").read_text(encoding="utf-8"))
    assert r"\mat C &= \mat I \otimes \mat s \bm\beta" in " ".join(page.split())
    assert r"\mat A_0 = \mat D_1 \otimes \mat I" in page
    assert r"\mathbf{C} = \mathbf{I}_{a} \otimes" in (report / "report.tex").read_text("utf-8")
    assert {path.name for path in report.iterdir()} == {"report.html", "report.tex", "report.json"}


@needs_tex
def test_a_users_latex_stays_text_in_both_reports(cli, paper, tmp_path):
    title = r"title = '<script>x</script> \input{mine} $ % #'"
    macros = r"macros = '\newcommand{\mine}{\mu}'"
    path = paper(('title = "A queue"', f"{title}\n{macros}"), (r"&= -\mu", r"&= -\mine"))
    assert cli("audit", path, "--out", tmp_path / "out").status == 0
    page, source = ((tmp_path / "out" / f"report.{x}").read_text("utf-8") for x in ("html", "tex"))
    assert "<script" not in page and r"-\mine" in page and "1 \\le i &lt; K" in page
    assert not re.search(r"\\(input|mine)", source)
    assert faults(source, tmp_path) == []


def test_the_report_is_never_written_over_the_manuscript(cli, tmp_path):
    shutil.copy(PAPERS / "store.tex", tmp_path / "report.tex")
    text = (PAPERS / "store.toml").read_text(encoding="utf-8").replace("store.tex", "report.tex")
    (tmp_path / "store.toml").write_text(text, encoding="utf-8")
    run = cli("audit", tmp_path / "store.toml", "--out", tmp_path)
    assert run.status == 2 and "an input" in run.err
    assert (tmp_path / "report.tex").read_bytes() == (PAPERS / "store.tex").read_bytes()
