"""The commands of the workflow on paper files."""

import csv
import json
import os
from fractions import Fraction

import pytest
import sympy
from places import ROOT
from scipy.sparse import csr_array

from kronproof.numeric import closed_form, solve
from kronproof.numeric.paper import load_paper

PAPERS = ROOT / "tests" / "papers"
EXPECTED = json.loads((PAPERS / "expected.json").read_text(encoding="utf-8"))
FINITE = PAPERS / "finite-queue.toml"
ERLANG = r"""
kind = "paper"
rates = '\lambda, \mu'
[phases]
service = { phase_type = '\beta, S, S^0', order = 'm' }
[chain]
index = 'i'
levels = [{ when = 'i = 0', phases = [] }, { when = 'i \ge 1', phases = ["service"] }]
generator = '''
Q_{0,0} = -\lambda, \quad Q_{0,1} = \lambda \beta, \quad Q_{1,0} = S^0, \\
Q_{i,i} = S - \lambda I, \quad i \ge 1, \\
Q_{i,i+1} = \lambda I, \quad i \ge 1, \\
Q_{i,i-1} = S^0 \beta, \quad i \ge 2
'''
measures = 'L = \sum_{i=1}^{\infty} i \pi_i e, \quad C = L + \mu'
[values]
lambda = 1
mu = 2
beta = [1, 0]
S = "2*mu*[-1 1; 0 -1]"
"""


@pytest.fixture
def erlang(tmp_path):
    """M/E_2/1, whose L is ρ + 3ρ² / (4 (1 - ρ)) by Pollaczek and Khinchine."""
    (tmp_path / "erlang.toml").write_text(ERLANG, encoding="utf-8")
    return tmp_path / "erlang.toml"


def length(load):
    return load + 3 * load**2 / (4 * (1 - load))


def printed(cli, *arguments):
    run = cli(*arguments, "--json")
    assert run.status == 0, run.err
    return json.loads(run.out)


def test_a_chain_that_is_cut_has_proved_digits(cli):
    found = printed(cli, "solve", PAPERS / "retrial.toml", "--digits", "20")["measures"]
    assert float(found["N"]) == pytest.approx(float(EXPECTED["retrial"]["measures"]["N"]))
    assert found["B"] == "0." + "6" * 19 + "7"  # The load


@pytest.mark.parametrize("name", [name for name in EXPECTED if "measures" in EXPECTED[name]])
def test_each_sample_gives_its_measures(cli, name):
    found = printed(cli, "solve", PAPERS / f"{name}.toml")
    assert found["measures"] == pytest.approx(EXPECTED[name]["measures"], rel=2e-11)
    assert bool(found["notes"]) == (name == "retrial")


def test_set_changes_a_value_and_digits_are_those_of_the_formula(cli, erlang):
    found = printed(cli, "solve", erlang, "--set", "lambda=3/2", "--digits", 25, "--certify")
    assert found["measures"]["L"] == "2.4375" + "0" * 20
    low, high = map(Fraction, found["bounds"]["measures"]["L"])
    assert low <= length(Fraction(3, 4)) <= high


def test_the_closed_form_is_that_of_pollaczek_and_khinchine(cli, erlang):
    found = closed_form(load_paper(erlang).system())
    lam, mu = found.parameters
    assert sympy.cancel(found.measures["L"] - length(lam / mu)) == 0
    assert printed(cli, "closed-form", erlang)["measures"]["L"] == str(found.measures["L"])
    assert r"\lambda" in cli("closed-form", erlang, "--latex").out


def test_derivatives_and_optima_of_a_formula(cli, erlang):
    mu = sympy.Symbol("mu", positive=True)
    slope = sympy.diff(length(1 / mu), mu)
    found = printed(cli, "sensitivity", erlang, "--measure", "L", "--over", "mu")
    assert found["derivatives"] == pytest.approx({"mu": float(slope.subs(mu, 2))})
    best = printed(cli, "optimise", erlang, "--measure", "C", "--over", "mu", "--minimise")
    assert best["parameters"]["mu"] == pytest.approx(float(sympy.nsolve(slope + 1, 2)))


def test_a_sweep_gives_the_papers_table_and_a_simulation_its_neighbourhood(cli, tmp_path):
    assert cli("sweep", FINITE, "--set", "K=2,5:5:10", "--csv", tmp_path / "K.csv").status == 0
    rows = csv.DictReader((tmp_path / "K.csv").read_text(encoding="utf-8").splitlines())
    assert [f"{float(row['L']):.4f}" for row in rows] == ["0.6997", "1.4125", "1.9148"]
    found = printed(cli, "simulate", FINITE, "--seed", 1, "--steps", 10**5, "--confidence", 0.999)
    assert (
        0.04
        < found["measures"]["P_loss"]["low"]
        < 0.05518
        < found["measures"]["P_loss"]["high"]
        < 0.07
    )


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve finite-queue --units 3", "for the standby system's model file"),
        ("sweep finite-queue --set K=2:3 --vacation erlang", "--vacation is for the standby"),
        ("sweep finite-queue", "nothing to sweep"),
        ("solve finite-queue --set K", "NAME=VALUE"),
        ("solve finite-queue --set k=3", "Did you mean K"),
        ("solve finite-queue --set K=1", "K ≥ 2"),
        ("solve finite-queue --time 10", "needs an initial distribution"),
        ("optimise finite-queue --measure L", "no parameter to vary"),
        ("sensitivity finite-queue --measure L --over K", "cannot vary continuously"),
        ("sensitivity retrial", "name a measure"),
        ("solve batches --set mu=1", "not stable"),
        ("closed-form batches", "no closed form is in sight"),
        ("solve closure", "no chain"),
    ],
)
def test_what_makes_no_sense_for_the_file_says_so(cli, command, words):
    name, paper, *options = command.split()
    run = cli(name, PAPERS / f"{paper}.toml", *options)
    assert (run.status, run.out) == (2, "")
    assert words in " ".join(run.err.split())


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs a path for a pipe")
def test_a_file_may_come_through_a_pipe(cli):
    reading, writing = os.pipe()
    with open(reading, "rb"):
        with open(writing, "wb") as pipe:
            pipe.write(ERLANG.encode())
        found = printed(cli, "solve", f"/dev/fd/{reading}")
    assert found["measures"]["L"] == pytest.approx(length(0.5))


def test_set_serves_the_standby_systems_file_too(cli, example_file):
    found = printed(cli, "solve", example_file, "--set", "fcr=9")
    assert found["stationary"]["profit"]["total"] == pytest.approx(8.2506, abs=5e-5)
    rows = printed(cli, "sweep", example_file, "--set", "fcr=9,10", "--units", "2,4")["rows"]
    assert [row["status"] for row in rows] == ["out of range", "solved"] * 2
    assert rows[1]["profit.total"] == pytest.approx(8.2506, abs=5e-5)


WALK = r"""
kind = "paper"
time = "discrete"
probabilities = 'p, a'
[chain]
index = 'i'
levels = [{ when = '0 \le i \le 4', phases = [] }]
generator = 'P_{i,i+1} = p, \quad 1 \le i \le 3, \\ P_{i,i-1} = 1-p, \quad 1 \le i \le 3, \\ ENDS'
[values]
p = 0.4
a = 1
"""


def walk(folder, ends, more):
    text = WALK.replace("ENDS", ends).replace("[values]", f"{more}\n[values]")
    (folder / "walk.toml").write_text(text, encoding="utf-8")
    return folder / "walk.toml"


def test_a_reducible_chain_has_a_closed_form(tmp_path):
    """The gambler's ruin. The start in 2 has probability 0 at the file's values."""
    more = r"initial = '\phi_1 = a, \quad \phi_2 = 1 - a'" + "\nmeasures = 'W = \\pi_4 e'"
    path = walk(tmp_path, r"P_{0,0} = 1, \quad P_{4,4} = 1", more)
    found = closed_form(load_paper(path).system())
    at = {x: sympy.Rational(1, {"p": 3, "a": 5}[x.name]) for x in found.parameters}
    wins = [sympy.Rational(2**start - 1, 2**4 - 1) for start in (1, 2)]
    assert found.measures["W"].subs(at) == (wins[0] + 4 * wins[1]) / 5


@pytest.mark.parametrize("ending", ["mat", "mtx"])
def test_an_absorbing_export_with_no_initial_vector_is_read_back(cli, tmp_path, ending):
    path = walk(tmp_path, r"P_{0,0} = p, \quad P_{4,4} = p", "absorbing = true")
    out = tmp_path / f"out.{ending}"
    assert "alpha starts in the first" in cli("export", path, out).out
    assert json.loads(cli("check", out, "--json").out)["moments"][0] == pytest.approx(1 / 0.6)
    assert cli("compare", path, out).status == 0


def test_the_mean_time_is_the_measure_of_an_absorbing_chain(cli, tmp_path):
    path = walk(
        tmp_path, r"P_{0,0} = p, \quad P_{4,4} = p", "absorbing = true\ninitial = '\\phi_0 = 1'"
    )
    assert f"{1 / 0.6**2:.6f}"[:-1] in cli("sensitivity", path).out


def test_a_range_with_its_step_last_is_refused(cli, erlang):
    run = cli("sweep", erlang, "--set", "lambda=0:1:0.25")
    assert run.status == 2
    assert "write 0:0.25:1" in run.err


def test_a_value_may_be_a_sparse_array(erlang):
    system = load_paper(erlang).system().with_values({"S": csr_array([[-4.0, 4], [0, -4]])})
    assert solve(system)["L"] == pytest.approx(length(0.5))
