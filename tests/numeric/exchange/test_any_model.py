"""Export and compare on models other than the standby system, against matrices built by hand."""

import json

import numpy as np
import pytest
from places import ROOT
from scipy.io import loadmat, mmwrite, savemat
from sympy import Eq, Inverse

from kronproof.numeric import System, check_file
from kronproof.numeric.exchange.outputs import export
from kronproof.numeric.exchange.verification import compare
from kronproof.numeric.standby import example_model, example_text, parse_model
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    InputError,
    eye,
    indices,
    kron,
    kron_sum,
    ones,
    orders,
)

K, i = indices("K i")
D0, D1 = np.array([[-3, 1], [0, -1]]), np.array([[2, 0], [0.5, 0.5]])
BETA, S = np.array([[0.25, 0.75]]), np.array([[-4.1, 4], [0.3, -4]])
STEPS = np.array([[0.5, 0.25], [0.1, 0.2]])
FORMS = [("mat", False), ("mtx", False), ("tra", False), ("tra", True)]


def queue(last=K, reward="customers"):
    a, m = orders("a m")
    given = Ingredients()
    arrival, service = given.phases("arrival", a), given.phases("service", m)
    hidden, seen = given.arrival_process(["D_0", "D_1"], arrival)
    beta, T, exit = given.phase_type("beta", "S", service)
    model = BlockModel("a queue", given, sizes={K: (1, None)})
    empty = model.macro_states("empty", phases=[arrival])
    busy = model.macro_states("busy", phases=[arrival, service], over={i: (1, last)})
    model.block("O", empty, empty, hidden)
    model.block("O", busy, busy, kron_sum(hidden, T))
    model.block("arrival", empty, busy(1), kron(seen, beta))
    model.block("arrival", busy, busy(i + 1), kron(seen, eye(m)), when=i < K, name="up")
    model.block("loss", busy, busy, kron(seen, eye(m)), when=Eq(i, K))
    model.block("service", busy, empty, kron(eye(a), exit), when=Eq(i, 1))
    model.block("service", busy, busy(i - 1), kron(eye(a), exit * beta), when=i > 1)
    model.reward(reward, busy, i * ones(a * m))
    return System(model, {"D_0": D0, "D_1": D1, "beta": BETA, "S": S, "K": 2})


def queue_by_hand():
    one, exit = np.eye(2), -S.sum(axis=1, keepdims=True)
    local, up = np.kron(D0, one) + np.kron(one, S), np.kron(D1, one)
    return np.block(
        [
            [D0, np.kron(D1, BETA), np.zeros((2, 4))],
            [np.kron(one, exit), local, up],
            [np.zeros((4, 2)), np.kron(one, exit @ BETA), local + up],
        ]
    )


def renewals(time, absorbing):
    """K phase-type stages in a row, after which the chain is absorbed or starts again."""
    given = Ingredients(time=time)
    beta, T, exit = given.phase_type("beta", "S", *orders("m"))
    model = BlockModel("stages", given, sizes={K: (2, None)}, absorbing=absorbing)
    stage = model.macro_states("stage", size=T.rows, over={i: (1, K)})
    model.block("O", stage, stage, T)
    model.block("O", stage, stage(i + 1), exit * beta, when=i < K)
    if not absorbing:
        model.block("O", stage, stage(1), exit * beta, when=Eq(i, K))
    model.initial(stage, beta, when=Eq(i, 1))
    if time == "continuous":
        model.reward("left", stage, Inverse(-T) * ones(T.rows))
    return System(model, {"beta": BETA, "S": STEPS if time == "discrete" else S, "K": 12})


def test_a_mat_file_holds_the_matrix_built_by_hand(tmp_path):
    export(queue(), tmp_path / "out.mat")
    written = loadmat(tmp_path / "out.mat", simplify_cells=True)
    np.testing.assert_allclose(written["Q"].toarray(), queue_by_hand(), rtol=1e-13)
    assert written["Q_loss"].toarray()[6:, 6:].tolist() == np.kron(D1, np.eye(2)).tolist()
    assert (
        written["customers"].tolist()
        == written["states"]["i"].tolist()
        == [0] * 2 + [1] * 4 + [2] * 4
    )
    assert written["states"]["service"].tolist() == [0, 0] + [1, 2] * 4
    assert written["labels"][4] == "busy(1) arrival=2 service=1"


@pytest.mark.parametrize(("ending", "prism"), FORMS)
@pytest.mark.parametrize("reward", ["customers", "alpha"])
def test_check_reads_every_file_back_and_compare_agrees(tmp_path, ending, prism, reward):
    system, Q = queue(reward=reward), queue_by_hand()
    stationary = np.linalg.solve(np.c_[Q[:, 1:], np.ones(10)].T, np.eye(10)[-1])
    files = list(export(system, tmp_path / f"out.{ending}", prism=prism).files)
    for path in [*files, files]:
        assert check_file(path).stationary == pytest.approx(stationary, rel=1e-12)
    assert all(compare(system, path).equal for path in files if path.suffix == f".{ending}")


@pytest.mark.parametrize(("ending", "prism"), FORMS)
@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("absorbing", [False, True])
def test_each_kind_of_chain_is_read_back_as_that_kind(tmp_path, ending, prism, time, absorbing):
    system, path = renewals(time, absorbing), tmp_path / f"out.{ending}"
    export(system, path, prism=prism)
    (stays,) = BETA @ np.linalg.inv(np.eye(2) - STEPS if time == "discrete" else -S)
    found = check_file(path)
    assert found.time == time
    if not absorbing:
        assert found.stationary == pytest.approx(np.tile(stays / stays.sum() / 12, 12))
    elif ending == "tra":
        assert found.closed_classes == ((25,),)
    else:
        assert found.moments[0] == pytest.approx(12 * stays.sum())
    assert compare(system, path).equal
    assert not compare(system.with_values({"beta": [0.5, 0.5]}), path).equal


@pytest.mark.parametrize(("ending", "prism"), FORMS)
def test_check_reads_the_standby_system_back(tmp_path, ending, prism):
    model = example_model().replace(units=1, threshold=1)
    files = list(export(model, tmp_path / f"out.{ending}", prism=prism).files)
    assert all(check_file(path).order == 84 and check_file(path).valid for path in files[::5])


def test_prisms_form_has_its_counts_and_numbered_labels(tmp_path):
    export(queue(), tmp_path / "out.tra", prism=True)
    header, *lines = (tmp_path / "out.tra").read_text().splitlines()
    assert header == f"10 {np.count_nonzero(queue_by_hand()) - 10}" == f"10 {len(lines)}"
    labels = (tmp_path / "out.lab").read_text().splitlines()
    assert labels[:4] == ['0="init" 1="deadlock" 2="empty" 3="busy"', "0: 0 2", "1: 2", "2: 3"]


def test_storm_gives_the_mean_life_of_a_discrete_chain(tmp_path):
    stormpy = pytest.importorskip("stormpy")
    export(renewals("discrete", True).with_values({"beta": [1, 0]}), tmp_path / "out.tra")
    chain = stormpy.build_sparse_model_from_explicit(
        *(str(tmp_path / f"out.{x}") for x in ("tra", "lab"))
    )
    result = stormpy.model_checking(chain, stormpy.parse_properties('T=? [F "absorbed"]')[0])
    assert result.at(0) == pytest.approx(12 * np.linalg.inv(np.eye(2) - STEPS)[0].sum(), rel=1e-4)


@pytest.mark.parametrize("name", ["mine.csv", "mine.mtx", "mine.npy"])
def test_a_wrong_entry_is_named_by_its_block_and_phases(tmp_path, name):
    mine = queue_by_hand()
    save = {"csv": np.savetxt, "mtx": mmwrite, "npy": np.save}[name[-3:]]
    save(tmp_path / name, mine)
    assert compare(queue(), tmp_path / name).equal
    mine[4, 6] = 0.7
    save(tmp_path / name, mine)
    result = compare(queue(), tmp_path / name)
    ((entry,),) = (block.entries for block in result.blocks)
    assert (result.blocks[0].block, result.blocks[0].formula) == ("up", "D_1 ⊗ I_m")
    assert (entry.source, entry.target) == (
        "busy(1) arrival=2 service=1",
        "busy(2) arrival=1 service=1",
    )
    assert (entry.yours, entry.derived) == (0.7, 0.5)
    assert json.loads(json.dumps(result.to_dict()))["sizes"] == {"K": 2}


def test_the_ingredients_in_a_workspace_are_ignored(tmp_path):
    savemat(tmp_path / "a.mat", {"G": queue_by_hand(), "D0": D0, "T": S, "p": np.ones(10)})
    assert compare(queue(), tmp_path / "a.mat").ignored == ("D0", "T", "p")


def test_a_wrong_size_gets_the_size_that_it_fits(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(30))
    with pytest.raises(InputError, match="--set K=7"):
        compare(queue(), tmp_path / "a.npy")


@pytest.mark.parametrize("step", [export, compare])
def test_an_infinite_chain_is_refused(tmp_path, step):
    with pytest.raises(InputError, match="infinite"):
        step(queue(None), tmp_path / "out.mat")
    assert not list(tmp_path.iterdir())


def test_an_earlier_models_companions_are_named_and_kept(tmp_path):
    export(example_model().replace(units=1, threshold=1), tmp_path / "out.mtx")
    export(queue(), tmp_path / "out_other.mtx")
    free = parse_model(example_text().partition("[costs]")[0]).replace(units=1, threshold=1)
    for _ in range(2):
        result = export(free, tmp_path / "out.mtx")
        assert result.stale == (tmp_path / "out_nc.mtx", tmp_path / "out_nr.mtx")
        assert "out_nr.mtx" in str(result)


def test_no_companion_is_written_over_the_model(cli, tmp_path):
    (tmp_path / "out.sta").write_text(example_text(), encoding="utf-8")
    run = cli("export", tmp_path / "out.sta", tmp_path / "out.tra", "--set", "n=1", "--set", "R=1")
    assert (run.status, "an input" in run.err) == (2, True)
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == [example_text()]


@pytest.mark.parametrize("name", ["finite-queue", "servers", "lifetime"])
def test_the_commands_take_a_paper_file(cli, tmp_path, name):
    paper, out = ROOT / "tests" / "papers" / f"{name}.toml", tmp_path / "out.mat"
    states = json.loads(cli("export", paper, out, "--json").out)["states"]
    assert json.loads(cli("check", out, "--json").out)["order"] == states
    assert cli("compare", paper, out).status == 0


def test_a_papers_values_may_come_from_a_file(cli, tmp_path):
    paper, out = ROOT / "tests" / "papers" / "finite-queue.toml", tmp_path / "out.mtx"
    savemat(tmp_path / "fit.mat", {"life": {"beta": BETA, "S": S}})
    settings = [
        x for key in ("beta", "S") for x in ("--set", f"{key}={tmp_path / 'fit.mat'}:{key}")
    ]
    assert cli("export", paper, out, *settings).status == 0
    typed = "--set", "beta=[.25 .75]", "--set", "S=[-4.1 4; .3 -4]"
    assert cli("compare", paper, out, *typed).status == 0
    assert cli("compare", paper, out, *typed, "--set", "D_1=[1 1; .5 .5]").status == 1
    assert cli("export", paper, tmp_path / "fit.mat", *settings).status == 2


def test_blocks_that_form_no_chain_are_not_exported(cli, tmp_path):
    run = cli("export", ROOT / "tests" / "papers" / "store.toml", tmp_path / "out.tra")
    assert (run.status, list(tmp_path.iterdir())) == (2, [])
    assert "no generator" in run.err
