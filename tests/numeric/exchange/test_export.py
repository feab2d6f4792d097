import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from random_models import random_model
from scipy.io import loadmat, mmread
from scipy.sparse import csr_array, issparse
from user_program import user_matrices

from kronproof.numeric.exchange.writers import write_tra
from kronproof.numeric.standby import export
from kronproof.numeric.standby.model_file.loading import example_model, example_text, parse_model
from kronproof.proofs.standby.state_by_state import describe

AVAILABILITY = 0.82103508316
MODEL = random_model(3, 3, 2, orders={"m": 2, "t": 2, "d": 1, "epsilon": 3})


@pytest.fixture(scope="module")
def expected():
    return user_matrices(MODEL)


@pytest.fixture
def example(tmp_path):
    (tmp_path / "model.toml").write_text(example_text(), encoding="utf-8")
    return tmp_path / "model.toml"


def dense(matrix):
    return matrix.toarray() if issparse(matrix) else matrix.ravel()


def test_a_mat_file_holds_the_state_by_state_matrices(tmp_path, expected):
    export(MODEL, tmp_path / "out.mat")
    written = loadmat(tmp_path / "out.mat")
    for name, matrix in expected.items():
        assert issparse(written[name]) == name.startswith("D")
        np.testing.assert_allclose(dense(written[name]), dense(matrix), rtol=1e-13, atol=0)
    assert written["phi"].shape == written["nr"].shape[::-1] == (1, len(expected["phi"]))


def test_matrix_market_files_lose_no_bit(tmp_path):
    export(MODEL, tmp_path / "out.mat")
    result = export(MODEL, tmp_path / "market" / "out.mtx")
    assert set(result.files) == set((tmp_path / "market").iterdir())
    binary = loadmat(tmp_path / "out.mat")
    for name in ["D", "DO", "DA", "DB", "DC", "DD", "DCD", "DE", "DF", "DNS", "phi", "nr", "nc"]:
        written = mmread(tmp_path / "market" / ("out.mtx" if name == "D" else f"out_{name}.mtx"))
        assert np.array_equal(dense(written), dense(binary[name]))


def test_every_format_labels_the_states_in_their_order(tmp_path):
    for ending in "mat", "mtx", "tra":
        export(MODEL, tmp_path / f"out.{ending}")
    written = loadmat(tmp_path / "out.mat", simplify_cells=True)
    table = list(csv.DictReader((tmp_path / "out_states.csv").read_text().splitlines()))
    _, *storm = (tmp_path / "out.sta").read_text().splitlines()
    states = describe(3, 2, MODEL.orders, MODEL.values).states
    assert len(states) == len(table) == len(storm) == len(written["labels"])
    for at, (k, away, queue, phases) in enumerate(states):
        row = {name: int(cell) for name, cell in table[at].items()}
        assert (row["state"], row["k"], row["s"], row["vacation"]) == (at + 1, k, len(queue), away)
        assert row["operational"] == (len(queue) < k)
        assert [row[letter] - 1 for letter in "ijhuwr" if row[letter]] == list(phases)
        assert str(row["queue"]) == ("".join(map(str, queue)) or "0")
        assert storm[at] == f"{at}:({','.join(list(table[at].values())[1:])})"
        assert written["labels"][at].startswith(f"(k={k} s={len(queue)} {'v' if away else 'nv'} ")
        assert tuple(written["states"]["queue"][at]) == (*queue, 0, 0, 0)[:3]
        assert all(written["states"][name][at] == row[name] for name in "ksijhuwr")


def test_a_model_without_costs_has_no_reward_vectors(tmp_path):
    model = parse_model(example_text().partition("[costs]")[0]).replace(units=1, threshold=1)
    export(model, tmp_path / "out.mat")
    assert {"phi", "nr", "nc"} & set(loadmat(tmp_path / "out.mat")) == {"phi"}


def test_storm_gives_the_availability_back(tmp_path):
    stormpy = pytest.importorskip("stormpy")
    export(example_model(), tmp_path / "out.tra")
    files = (str(tmp_path / name) for name in ("out.tra", "out.lab"))
    chain = stormpy.build_sparse_model_from_explicit(*files)
    settings = stormpy.Environment()
    settings.solver_environment.set_linear_equation_solver_type(stormpy.EquationSolverType.eigen)
    (query,) = stormpy.parse_properties('LRA=? ["operational"]')
    result = stormpy.model_checking(chain, query, environment=settings)
    assert result.at(chain.initial_states[0]) == pytest.approx(AVAILABILITY, abs=5e-9)


def test_an_absorbing_state_gets_the_loop_that_storm_needs(tmp_path):
    with open(tmp_path / "out.tra", "wb") as file:
        write_tra(file, csr_array([[-0.1, 0.1], [0, 0]]))
    assert (tmp_path / "out.tra").read_text() == "ctmc\n0 1 0.1\n1 1 1.0\n"


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
def test_octave_gives_the_availability_back(tmp_path):
    export(example_model(), tmp_path / "out.mat")
    script = """load out.mat; N = size(D, 1);
        p = [zeros(1, N - 1), 1] / [D(:, 1:N - 1), ones(N, 1)];
        fprintf('%.12f|%s', p * states.operational, labels(N, :))"""
    run = subprocess.run(["octave-cli", "--eval", script], cwd=tmp_path, capture_output=True)
    availability, label = run.stdout.decode().strip().split("|")
    assert float(availability) == pytest.approx(AVAILABILITY, abs=1e-10)
    assert label == "(k=1 s=1 nv queue=2 j=2 r=3)"


def test_an_interrupted_export_replaces_no_file(tmp_path, monkeypatch):
    def interrupt(*_, **options):
        raise KeyboardInterrupt

    (tmp_path / "out.tra").write_text("good")
    monkeypatch.setattr(sys.modules[export.__module__], "write_lab", interrupt)
    with pytest.raises(KeyboardInterrupt):
        export(MODEL, tmp_path / "out.tra")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out.tra": "good"}


def test_the_command_says_what_it_wrote(cli, example):
    arguments = "export", example, example.with_name("out.tra"), "--units", 1, "--threshold", 1
    run = cli(*arguments)
    assert run.status == 0
    assert all(word in run.out for word in ("84 states", "out.tra", "out.lab", "out.sta"))
    assert json.loads(cli(*arguments, "--json").out)["states"] == 64 + 8 + 12


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.csv", [], "Use .mat"),
        ("out.mat", ["--units", 20], "--max-memory"),
        ("model.toml/out.mat", [], "cannot be written"),
        ("folder.tra", [], "folder.lab: cannot be written"),
    ],
)
def test_a_refused_export_writes_nothing(cli, example, name, options, message):
    example.with_name("folder.lab").mkdir()
    run = cli("export", example, example.parent / name, *options)
    assert (run.status, run.out) == (2, "")
    assert message in run.err
    assert {file.name for file in example.parent.iterdir()} == {"model.toml", "folder.lab"}
