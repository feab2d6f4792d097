"""The sample papers, against answers from chains that were written out in NumPy."""

import json
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from kronproof.numeric.paper import load_paper
from kronproof.proofs import audit

PAPERS = Path(__file__).parents[2] / "papers"
EXPECTED = json.loads((PAPERS / "expected.json").read_text(encoding="utf-8"))
NAMES = [name for name in EXPECTED if name != "about"]


@cache
def audited(name):
    return audit(PAPERS / f"{name}.toml")


@pytest.mark.parametrize("name", NAMES)
def test_each_sample_gets_the_expected_claims_and_cells(name):
    result, expected = audited(name), EXPECTED[name]
    verdicts = {claim.id: claim.verdict for claim in result.claims}
    if "claims" in expected:
        assert list(verdicts) == list(expected["claims"])
    for id, verdict in expected.get("claims", {}).items():
        assert verdicts[id] in (("proved", "checked") if verdict == "true" else (verdict,)), id
    assert Counter(cell.verdict for cell in result.cells) == expected.get("cells", {})
    assert not result.unjudged
    assert result.failed == ("refuted" in expected or "refuted" in expected["claims"].values())


def test_the_misprint_in_the_manuscript_is_located_and_corrected():
    expected = EXPECTED["store"]["refuted"]
    claim = audited("store").claims[expected["claim"]].to_dict()
    assert claim["verdict"] == "refuted"
    assert all(claim[key] == expected[key] for key in ("file", "line", "correction"))


def test_the_cells_of_the_manuscript_are_judged_under_the_correction():
    cells = {cell.label: cell for cell in audited("store").cells}
    for name, value in EXPECTED["store"]["corrected_measures"].items():
        cell = cells[f"{name}, K = 3"]
        assert (cell.verdict, cell.explanation) == ("explained", "A_0 = D_1 ⊗ I")
        assert float(cell.alternative) == pytest.approx(value, rel=1e-11)
    wrong = cells["N, K = 4"]
    assert (wrong.verdict, wrong.published, wrong.computed[:6]) == ("mismatch", "1.340", "1.3314")
    assert (wrong.table, wrong.file, wrong.line) == ("Table 1", "store.tex", 40)


@pytest.mark.parametrize("name", [name for name in NAMES if "measures" in EXPECTED[name]])
def test_a_table_of_the_expected_measures_matches_and_one_digit_off_does_not(name):
    paper, measures = load_paper(PAPERS / f"{name}.toml"), EXPECTED[name]["measures"]
    paper.model.statements.clear()
    right = {measure: f"{value:.8g}" for measure, value in measures.items()}
    wrong = {measure: f"{value * (1 + 1e-6):.8g}" for measure, value in measures.items()}
    result = audit(paper.system(), tables={"right": [right], "wrong": [wrong]})
    assert result.tally("right") == {"match": len(measures)}
    assert result.tally("wrong") == {"mismatch": len(measures)}
