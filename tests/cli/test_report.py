import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pytest
from typesetting import faults, needs_tex

from kronproof.cli.report import write_report
from kronproof.cli.report.standby import edition
from kronproof.proofs.claims import Claim, Claims
from kronproof.symbolic.errors import InputError
from kronproof.symbolic.notation.steps import Equation

HOSTILE = (
    r"""</dd></svg>"'><script>alert(1)</script><img src=x onerror=y> &amp; \input{x} $ % # ~ ^^5c"""
    r""" }] \end{document} {{ 7*7 }} << 7*7 >> x_{<b>} a^{'} (-1) 漢 """ + "W" * 120
)


class Page(HTMLParser):
    """The tags of a page, its visible text, and the rows of each table."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.text, self.tables, self.cell = [], "", [], False
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append("")
            self.cell = True

    def handle_endtag(self, tag):
        self.cell &= tag not in ("td", "th")

    def handle_data(self, data):
        data = data.replace("\xa0", " ").replace("−", "-")
        if self.lasttag != "style":
            self.text += data
        if self.cell:
            self.tables[-1][-1][-1] += data

    def values(self, tag, attribute):
        return [found[attribute] for name, found in self.tags if name == tag and attribute in found]


def tex(folder):
    return (folder / "report.tex").read_text(encoding="utf-8")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def with_claims(audit, *claims, subject="a paper"):
    return replace(audit, claims=Claims(subject, claims))


@pytest.fixture(scope="module")
def pictures(paper_audit):
    return edition.pictures(paper_audit)


@pytest.fixture(autouse=True)
def drawn_once(pictures, monkeypatch):
    monkeypatch.setattr(edition, "pictures", lambda audit: pictures)


@pytest.fixture(scope="module")
def report(paper_audit, pictures, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "not" / "there"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(edition, "pictures", lambda audit: pictures)
        assert set(write_report(paper_audit, str(folder))) == set(contents(folder))
    return folder


@pytest.fixture
def brief(paper_audit, monkeypatch):
    """An audit that is quick to write, and that the command takes for its own."""
    audit = with_claims(paper_audit, paper_audit.claims["shapes"])
    monkeypatch.setattr("kronproof.proofs.standby.audit", lambda **options: audit)
    return audit


def test_the_page_needs_nothing_but_itself(report):
    page = Page(report)
    assert not {"script", "link", "iframe", "math", "text"} & {tag for tag, _ in page.tags}
    assert [source[:19] for source in page.values("img", "src")] == ["data:image/svg+xml;"] * 6
    ids = [found["id"] for _, found in page.tags if "id" in found]
    links = page.values("a", "href") + page.values("use", "href")
    assert len(ids) == len(set(ids))
    assert page.values("use", "href") and set(links) <= {f"#{id}" for id in ids}
    assert set(re.findall(r"url\((.{5})", (report / "report.html").read_text("utf-8"))) == {"data:"}


def test_both_documents_have_the_conclusions_first_and_the_refuted_claims_next(report, paper_audit):
    order = ["refuted", "proved", "checked"]
    ids = [x.id for x in sorted(paper_audit.claims, key=lambda claim: order.index(claim.verdict))]
    page = Page(report)
    assert page.values("article", "id") == [f"claim-{id}" for id in ids]
    assert re.findall(r"\\begin\{claim\}\{\w+\}\{(.*?)\}", tex(report)) == ids
    for text in page.text, tex(report):
        marks = "8.3711", "pi-sign", "mean times: ", "Figure A", "not computed", "certified digits"
        places = [text.index(mark) for mark in marks]
        assert places == sorted(places)
        assert f"sympy {paper_audit.versions['sympy']}" in text


def test_every_printed_and_corrected_form_is_shown(report, paper_audit):
    forms = [str(x) for claim in paper_audit.claims for x in (*claim.printed, *claim.corrected)]
    assert Page(report).values("div", "aria-label") == forms
    printed, corrected = re.findall(r"\\begin\{form\}.*?\\end\{form\}", tex(report), re.S)[:2]
    assert "As printed" in printed and "n - k + 1" not in printed
    assert "Corrected" in corrected and "(-1)^{n - k + 1}" in corrected
    text = Page(report).text
    assert text.index("X is the matrix") < text.index("Details")


def test_the_tables_have_the_rows_and_columns_of_the_paper(report):
    means, profits, availabilities, shares, rates = Page(report).tables
    assert profits[1][1:] == [f"R = {R}" for R in (4, 3, 2, 1, 3, 2, 1, 2, 1)]
    start = profits.index(["Erlang, without PM"]) + 1
    row = "printed 7.8445 1.6722 2.1366 -6.6852 -4.5597 -1.3608 -6.4767 -8.0367 -6.4519"
    assert profits[start] == row.split()
    cell = [line[2] for line in profits[start + 1 : start + 5]]
    assert [round(float(x), 4) for x in cell[:2]] == [8.3711, 1.6722]
    assert cell[2:] == ["explained", "T1 + T3"]
    assert [line[1] for line in availabilities if line[0] == "verdict"][-1] == "mismatch"
    assert ["printed", "", "0.0566", "0.0364", "0.0203", ""] in shares
    assert ["A", "0.8210", "0.821035", "match"] in rates
    assert ["mean internal time", "45.3333", "45.333333", "match"] in means
    verdicts = [x for table in Page(report).tables for line in table for x in line]
    for verdict, count in ("match", 56), ("explained", 48), ("mismatch", 1):
        assert verdicts.count(verdict) == tex(report).count(f"{{{verdict}}}") == count


def test_a_value_by_an_edge_of_rounding_shows_on_which_side_it_lies(brief, tmp_path):
    near = ["0.12344996", "0.1234500004", "0.12345000"]
    cells = [replace(brief.cells[0], published="0.1234", computed=value) for value in near]
    write_report(replace(brief, cells=tuple(cells)), tmp_path)
    assert [row[2] for row in Page(tmp_path).tables[0][1:]] == [*near[:2], "0.123450"]


def test_the_json_is_that_of_the_audit(report, paper_audit):
    assert json.loads((report / "report.json").read_bytes()) == paper_audit.to_dict()


@needs_tex
def test_the_latex_compiles_with_no_overfull_box(report):
    assert faults(tex(report), report) == []


def test_a_faultless_paper_is_accused_of_nothing(brief, tmp_path):
    cells = tuple(replace(x, verdict="match", explanation="", alternative="") for x in brief.cells)
    optima = tuple(x for x in brief.optima if x.system.preventive_maintenance)
    kept = tuple(cell for cell in cells if "without" not in cell.label)
    write_report(replace(brief, cells=kept, optima=optima, slips=()), tmp_path)
    for text in Page(tmp_path).text, tex(tmp_path):
        assert not re.search("Refuted|Failed|Slips|explained|mismatch|T1|not the paper", text)


def test_a_failed_check_comes_first_and_is_not_laid_at_the_papers_door(
    cli, paper_audit, monkeypatch, tmp_path
):
    broken = replace(paper_audit.claims["row-sums"], verdict="refuted")
    audit = with_claims(paper_audit, paper_audit.claims["best-system"], broken)
    monkeypatch.setattr("kronproof.proofs.standby.audit", lambda **options: audit)
    assert cli("audit", "--jobs", 1, "--out", tmp_path).status == 1
    for text in Page(tmp_path).text, tex(tmp_path):
        assert text.index("trust no verdict") < text.index("Failed checks (1)")
        assert text.index("Failed checks (1)") < text.index("Refuted (1)")


@pytest.fixture
def hostile(paper_audit, tmp_path):
    forms = (Equation("x", HOSTILE),)
    claim = Claim(HOSTILE, "refuted", *[HOSTILE] * 4, True, forms, details=((HOSTILE, HOSTILE),))
    write_report(with_claims(paper_audit, claim, subject=HOSTILE), tmp_path)
    return tmp_path


def test_hostile_text_stays_text_in_html(hostile, report):
    def markup(page):
        return {(tag, name) for tag, found in page.tags for name in ("", *found)}

    page = Page(hostile)
    assert markup(page) <= markup(Page(report))
    assert len(page.values("img", "src")) == 6
    # Title, heading, id, place, statement, correction, evidence, and a detail with its label.
    assert page.text.count("<script>alert(1)</script><img src=x onerror=y> &amp;") == 9
    assert "7*7" in page.text


@needs_tex
def test_hostile_text_stays_text_in_latex(hostile):
    source = tex(hostile)
    assert source.count(r"\end{document}") == 1
    assert r"\input" not in source and "^^" not in source
    assert faults(source, hostile) == []


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_run_that_stops_while_writing_leaves_the_old_report_whole(
    brief, tmp_path, monkeypatch, fault
):
    write_report(brief, tmp_path)
    before, write = contents(tmp_path), Path.write_bytes

    def stopping(path, data):
        write(path, data[:100])
        if path.suffix == ".svg":
            raise fault

    monkeypatch.setattr(Path, "write_bytes", stopping)
    with pytest.raises(InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        write_report(with_claims(brief), tmp_path)
    assert contents(tmp_path) == before


def test_one_file_that_cannot_be_written_stops_them_all_but_not_the_summary(cli, brief, tmp_path):
    (tmp_path / "report.tex").mkdir()
    run = cli("audit", "--jobs", 1, "--out", tmp_path)
    assert run.status == 2
    assert "report.tex: a directory" in run.err and "8.3711" in run.out
    assert contents(tmp_path) == {}


def test_a_closed_pipe_does_not_cost_the_report(cli, brief, tmp_path, monkeypatch):
    def closed(*arguments):
        raise BrokenPipeError

    monkeypatch.setattr("kronproof.cli.commands.audit.show", closed)
    with pytest.raises(BrokenPipeError):
        cli("audit", "--jobs", 1, "--out", tmp_path)
    assert "8.3711" in Page(tmp_path).text


def test_the_command_replaces_its_own_files_only_and_says_what_it_wrote(cli, brief, tmp_path):
    (tmp_path / "figures").mkdir()
    for name in "letter.tex", "figures/mine.pdf", "report.json":
        (tmp_path / name).write_text("mine")
    run = cli("audit", "--jobs", 1, "--json", "--out", tmp_path)
    assert run.status == 0
    assert run.out == (tmp_path / "report.json").read_text()
    assert str(tmp_path / "report.html") in run.err and "report.tex" in run.err
    assert list(contents(tmp_path).values()).count(b"mine") == 2


@pytest.mark.parametrize("name", ["file", "file/below", "x" * 300])
def test_an_unwritable_directory_is_refused_before_the_audit(cli, monkeypatch, tmp_path, name):
    monkeypatch.setattr("kronproof.proofs.standby.audit", lambda **options: pytest.fail("It ran."))
    (tmp_path / "file").write_text("mine")
    run = cli("audit", "--out", tmp_path / name)
    assert (run.status, run.out) == (2, "")
    assert f"{tmp_path / name}: the report cannot be written here" in run.err
