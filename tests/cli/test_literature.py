"""Three published models, each typed in its authors' manner, under every command."""

import json
import shutil

import literature
import pytest
from paper_files import SAMPLES, generating, load

from kronproof.proofs import audit

FOLDER = SAMPLES / "literature"
MODELS = {
    "vacations": (literature.vacations, {"eta": 2}, 8),
    "priorities": (literature.priorities, {"N": 4}, 9),
    "k-out-of-n": (literature.k_out_of_n, {"n": 6, "k": 3, "q": 0.125}, 12),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_claim_and_cell_is_right(name):
    result = audit(FOLDER / f"{name}.toml").to_dict()
    verdicts = {claim["id"]: claim["verdict"] for claim in result["claims"]}
    assert [verdicts.pop(id) for id in ("shapes", "phases", "row-sums", "signs")] == ["proved"] * 4
    assert verdicts and set(verdicts.values()) <= {"proved", "checked"}
    assert not result["unjudged"]
    assert [cell["verdict"] for cell in result["cells"]] == ["match"] * MODELS[name][2]


@pytest.mark.parametrize("digits", [[], ["--digits", "20"]])
@pytest.mark.parametrize("name", MODELS)
def test_the_measures_are_those_of_the_chain_built_by_events(cli, name, digits):
    reference, changes, _ = MODELS[name]
    flags = [f"--set={key}={value}" for key, value in changes.items()]
    measures = json.loads(cli("solve", FOLDER / f"{name}.toml", *flags, *digits, "--json").out)
    found = {key: float(value) for key, value in measures["measures"].items()}
    assert found == pytest.approx(reference(**changes), rel=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_the_derivation_passes_its_checks(cli, name):
    result = cli("derive", FOLDER / f"{name}.toml")
    assert result.status == 0 and "Balance equations" in result.out


def test_a_misprint_is_located_in_the_file_that_the_manuscript_takes_in(tmp_path):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    section = tmp_path / "sections" / "generator.tex"
    right, wrong = r"O & \vC \oplus T", r"O & T \oplus \vC"
    lines = section.read_text().splitlines()
    section.write_text(section.read_text().replace(right, wrong))
    result = audit(tmp_path / "vacations.toml").to_dict()
    claim = next(x for x in result["claims"] if x["id"] == "phases")
    assert (claim["verdict"], claim["file"]) == ("refuted", "sections/generator.tex")
    assert right in lines[claim["line"] - 1] and "C ⊕ T" in claim["correction"]
    assert {cell["verdict"] for cell in result["cells"]} <= {"explained", "match"}


def test_a_rate_matrix_with_an_entry_0_is_judged(tmp_path):
    """Servi and Finn's working vacations: R is triangular, and its 0 comes out as a tiny ball."""
    text = r"""
rates = '\lambda, \mu, \nu, \theta'
definitions = '''
A = \begin{bmatrix} -(\lambda + \theta + \nu) & \theta \\ 0 & -(\lambda + \mu) \end{bmatrix}, \quad
B = \mathrm{diag}(\nu, \mu), \quad C = \lambda I, \quad u = (\lambda, 0), \quad d = (\nu, \mu)^T
'''
[phases]
mode = { order = 2 }
[chain]
index = 'k'
levels = [{ when = 'k = 0', phases = [] }, { when = 'k \ge 1', phases = ["mode"] }]
generator = '''Q = \begin{bmatrix}
-\lambda & u \\ d & A & C \\ & B & A & C \\ & & \ddots & \ddots & \ddots \end{bmatrix}'''
rate_matrix = 'R'
[claims]
quadratic = 'R^2 B + R A + C = 0'
"""
    claims = audit(load(tmp_path, text)).to_dict()["claims"]
    assert {x["verdict"] for x in claims} <= {"proved", "checked"} and len(claims) == 5


def test_the_papers_claims_choose_between_edits_that_mend_the_rows(tmp_path):
    """The rate down and the diagonal disagree, and the flow identity says which is wrong."""
    generator = r"""
Q_{0,0} = -\lambda \\ Q_{i,i+1} = \lambda, i \ge 0 \\ Q_{i,i-1} = \mu + i \gamma, i \ge 1 \\
Q_{i,i} = -[\lambda + \mu + (i - 1) \gamma], i \ge 1"""
    flow = r"\lambda = \sum_{i=1}^\infty (\mu + (i - 1) \gamma) \pi_i"
    text = generating(generator, r"i \ge 0") + f"[claims]\nflow = '{flow}'"
    claims = {x["id"]: x for x in audit(load(tmp_path, text)).to_dict()["claims"]}
    assert claims["row-sums"]["correction"].startswith("Q_{i,i-1}")
    assert claims["flow"]["verdict"] in ("proved", "checked")
