import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import pytest

from kronproof.cli.workers import workers
from kronproof.numeric.standby import example_model
from kronproof.proofs.review.cells import rounds_to
from kronproof.proofs.standby import audit, example_checks, published
from kronproof.proofs.standby.section_5_2 import optimum_claims
from kronproof.proofs.standby.tables_4_and_5 import optimise_system
from kronproof.symbolic import ConvergenceError

# From a state-by-state model outside this project, in the order of Table 4.
OPTIMA = """
7.722297 8.201917 5.640748 -7.579776 4.079444 3.34924 -7.568452 -1.015264 -7.545976
7.79529 8.37107 5.972565 -6.724449 4.270894 3.690655 -6.711923 -0.657108 -6.687043
7.651925 8.012308 5.23729 -8.447993 3.956433 2.995335 -8.43936 -1.27201 -8.422005
7.72663 8.185523 5.584543 -7.549551 4.150154 3.348615 -7.540096 -0.906982 -7.521028
"""


def test_all_33_cells_of_tables_2_6_and_7_match(paper_audit):
    assert paper_audit.tally(2, 6, 7) == {"match": 33}


def test_the_optima_are_the_reference_ones(paper_audit):
    computed = [float(cell.computed) for cell in paper_audit.cells if cell.table == 4]
    assert computed == pytest.approx(list(map(float, OPTIMA.split())), abs=5e-7)


def test_table_4_is_explained_and_one_cell_of_table_5_is_not(paper_audit):
    for optimum in paper_audit.optima:
        n, R = optimum.system.units, optimum.system.threshold
        idle = R > 1 and not optimum.system.preventive_maintenance and not n == R == 4
        expected = "T1 + T2" if R == 1 and n < 4 else "T1 + T3" if idle else "T1"
        assert (optimum.cell(4).verdict, optimum.cell(4).explanation) == ("explained", expected)
    (cell,) = (cell for cell in paper_audit.cells if cell.verdict == "mismatch")
    assert (cell.table, cell.label) == (5, "n = 4, R = 4, exponential, without PM")
    assert paper_audit.tally(5).total() == 36


def test_the_conclusion_on_maintenance_is_stated_plainly(paper_audit):
    assert paper_audit.claims["best-system"].verdict == "refuted"
    for words in "no preventive maintenance", "8.3711", "8.2019", "not the paper's conclusion":
        assert words in paper_audit.conclusions()[-1]


@pytest.mark.parametrize(
    ("profit", "verdict"), [("-1.2720", "match"), ("-1.2277", "explained"), ("-1.2278", "mismatch")]
)
def test_the_verdict_on_a_profit_follows_the_printed_number(profit, verdict):
    system = published.System("exponential", True, 2, 2, profit, "0.7424")
    assert optimise_system(example_model(), system).cell(4).verdict == verdict


def test_a_changed_model_no_longer_matches_the_tables():
    entries = {"shocks": {"L": [[-0.1, 0.07], [0, -0.5]]}}
    cells, claims = example_checks.check_example(example_model().replace(entries=entries))
    assert {cell.table for cell in cells if cell.verdict == "mismatch"} == {2, 6, 7}
    assert [claim.verdict for claim in claims] == ["checked", "refuted"]


def test_a_wrong_float_path_fails_the_cross_check(monkeypatch):
    solve = example_checks.solve
    nudged = example_model().replace(parameters={"a": "0.8297104001"})
    monkeypatch.setattr(example_checks, "solve", lambda model: solve(nudged))
    assert example_checks.check_example(example_model())[1][0].failed


def test_the_best_system_is_not_refuted_when_nothing_beats_it(paper_audit):
    maintained = [x for x in paper_audit.optima if x.system.preventive_maintenance]
    assert optimum_claims(example_model(), maintained)[-1].verdict == "checked"


def test_an_interval_across_a_rounding_edge_gets_no_verdict():
    with pytest.raises(ConvergenceError):
        rounds_to((Fraction("0.83804"), Fraction("0.83806")), "0.8380")


def test_the_command_ends_on_one_screen_and_a_finding_is_no_failure(cli, paper_audit, monkeypatch):
    monkeypatch.setattr("kronproof.proofs.standby.audit", lambda **options: paper_audit)
    run = cli("audit", "--jobs", 1)
    assert run.status == 0
    assert len(run.out.splitlines()) <= 40
    assert max(map(len, run.out.splitlines())) <= 100
    result = json.loads(cli("audit", "--json", "--jobs", 1).out)
    assert {claim["id"]: claim["verdict"] for claim in result["claims"]}["pi-sign"] == "refuted"
    assert len(result["cells"]) == 105
    assert {"table", "label", "published", "computed", "verdict"} <= result["cells"][0].keys()


def test_a_failed_check_exits_1_and_says_so_first(cli, paper_audit, monkeypatch):
    broken = replace(paper_audit.claims["row-sums"], verdict="refuted")
    failed = replace(paper_audit, claims=replace(paper_audit.claims, claims=(broken,)))
    monkeypatch.setattr("kronproof.proofs.standby.audit", lambda **options: failed)
    run = cli("audit", "--jobs", 1)
    assert run.status == 1
    assert "trust no verdict: row-sums" in run.out.splitlines()[1]


@pytest.mark.parametrize("pool", [lambda: workers(2), lambda: ThreadPoolExecutor(2)])
def test_workers_give_the_same_cells_and_report_progress(paper_audit, monkeypatch, pool):
    monkeypatch.setattr(published, "SYSTEMS", [published.BEST, published.SYSTEMS[-1]])
    monkeypatch.setattr(
        "kronproof.proofs.standby.whole_paper.prove_paper", lambda: paper_audit.claims
    )
    reports = []
    with pool() as executor:
        result = audit(executor=executor, progress=lambda *report: reports.append(report))
    assert len(result.cells) == 37
    assert set(result.cells) <= set(paper_audit.cells)
    assert reports[-1][1:] == (3, 3)
