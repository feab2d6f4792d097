import json

import numpy as np
import pytest
from random_models import random_model
from scipy.io import mmwrite, savemat
from user_program import user_matrices

from kronproof.numeric.standby import compare
from kronproof.numeric.standby.model_file.loading import example_model, example_text, parse_model
from kronproof.symbolic.errors import InputError

SIZES = "--units", 2, "--threshold", 2
PAIR = example_model().replace(units=2, threshold=2)


@pytest.fixture(scope="module")
def right():
    """With n = R = 2, the macro-states end at rows 64, 192, 208, 400, 424, 456 and 468."""
    return user_matrices(PAIR)


@pytest.fixture
def held(tmp_path):
    def run(variables, model=PAIR, **options):
        savemat(tmp_path / "mine.mat", variables)
        return compare(model, tmp_path / "mine.mat", **options)

    return run


@pytest.fixture
def command(cli, tmp_path):
    def run(variables, *options):
        (tmp_path / "model.toml").write_text(example_text(), encoding="utf-8")
        savemat(tmp_path / "mine.mat", variables)
        return cli("compare", tmp_path / "model.toml", tmp_path / "mine.mat", *options)

    return run


def planted(matrix, row, column, value):
    changed = matrix.toarray()
    changed[row - 1, column - 1] = value
    return changed


@pytest.mark.parametrize(("units", "threshold"), [(1, 1), (2, 1), (3, 2)])
def test_a_correct_program_agrees(held, units, threshold):
    model = random_model(units, units, threshold, orders={"t": 2, "epsilon": 1})
    result = held(user_matrices(model), model)
    assert result.equal
    assert len(result.compared) == 13


def test_one_wrong_entry_is_named_with_its_states_values_and_formula(command, right):
    run = command({"DA": planted(right["DA"], 65, 193, 0.5)}, *SIZES, "--json")
    (block,) = json.loads(run.out)["blocks"]
    assert run.status == 1
    assert (block["block"], block["count"]) == ("D_{1,2}^{A,2,v}", 1)
    assert (block["source"], block["target"]) == ("E_1^{2,v}", "E_2^{2,v}")
    assert block["formula"] == "I_2 ⊗ [H'_A ⊗ I_v, 0]"
    assert block["definitions"][0].startswith("H'_A = ")
    assert block["entries"] == [
        {
            "row": 65,
            "column": 193,
            "source": "(k=2 s=1 v queue=1 i=1 j=1 h=1 u=1 w=1)",
            "target": "(k=2 s=2 v queue=11 j=1 w=1)",
            "yours": 0.5,
            "derived": pytest.approx(0.016 + 0.6 * 0.04 * 0.8),
        }
    ]


@pytest.mark.parametrize(
    ("name", "row", "column", "block"),
    [
        ("D", 1, 65, "D_{0,1}^{A,2,v}"),
        ("D", 49, 129, "D_{0,1}^{B,2,v}"),
        ("D", 1, 66, "D_{0,1}^{A,2,v} + D_{0,1}^{B,2,v}"),
        ("D", 1, 425, "D_{0,0}^{CD,2,nv}"),
        ("D", 425, 1, "D_{0,0}^{NS,1,v}"),
        ("DF", 209, 1, "D_{1,0}^{F,2,v}"),
        ("DA", 64, 64, None),
        ("D", 1, 468, None),
    ],
)
def test_an_entry_is_traced_to_its_block(held, right, name, row, column, block):
    (found,) = held({name: planted(right[name], row, column, 7)}).blocks
    assert (found.block, found.entries[0].row, found.entries[0].column) == (block, row, column)
    assert (found.formula == "0") == (block is None)


def test_a_vector_may_be_a_row_or_a_column_and_is_traced_too(held, right):
    phi, nr = right["phi"].copy(), right["nr"].copy()
    phi[0], nr[192] = 1, 0
    first, second = held({"phi": phi[:, None], "nr": nr[None, :]}).blocks
    assert (first.block, first.formula) == ("φ", "α ⊗ γ_st ⊗ ω ⊗ η ⊗ υ")
    assert (second.source, second.entries[0].row, second.entries[0].derived) == (
        "E_2^{2,v}",
        193,
        -74,
    )


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("column", [1, 468])
def test_a_value_that_is_not_finite_is_a_difference(command, right, value, column):
    run = command(
        {"D": planted(right["D"], 1, column, value)}, *SIZES, "--json", "--tolerance", 0.9
    )
    assert run.status == 1
    assert json.loads(run.out)["blocks"][0]["entries"][0]["yours"] == str(value)


STIFF = PAIR.replace(
    entries={
        "vacation": {"upsilon": [1], "V": [[-123456.7]]},
        "shocks": {"total_failure": "0.999999", "L": [["-1000.3", "1000.2"], [0, "-1e-9"]]},
        "repair": {"S": [["-0.3", "0.1", "0.2"], [0, -1, 1], [0, 0, -1]]},
    }
)


def test_rounding_where_terms_cancel_is_no_difference(held):
    mine = user_matrices(STIFF)
    # In floating point, 0.3 - 0.1 - 0.2 is not 0.
    assert 0 < abs(mine["DF"][104, 0]) < 1e-16
    assert held(mine, STIFF).equal


def test_phi_is_allowed_the_rounding_of_its_solve_and_no_more(held):
    slow = [["-1000.0001", 1000, 0], [1000, "-1000.0003", 0], [0, 0, "-0.0007"]]
    model = PAIR.replace(entries={"shocks": {"gamma": ["1/2", 0, "1/2"], "L": slow}})
    phi = user_matrices(model)["phi"]
    assert held({"phi": phi}, model).equal
    assert not held({"phi": phi * (1 + 1e-6)}, model).equal


def test_a_tiny_wrong_rate_shows_beside_large_ones(held):
    mine = user_matrices(STIFF, L=np.array([[-1000.3, 1000.2], [0, -1.000001e-9]]))
    assert abs(mine["D"] - user_matrices(STIFF)["D"]).max() < 1e-12
    assert not held({"D": mine["D"]}, STIFF).equal
    assert not held({"D": planted(user_matrices(STIFF)["D"], 1, 360, 1e-300)}, STIFF).equal


def test_rounded_numbers_differ_until_the_suggested_tolerance_is_given(held, right):
    single = {"D": right["D"].toarray().astype(np.float32)}
    result = held(single)
    assert not result.equal
    assert "--tolerance 1e-07" in result.notes[0]
    assert held(single, tolerance=1e-7).equal


def test_a_single_cause_is_named_only_when_it_accounts_for_everything(held, right):
    assert held({"D": right["D"].T}).notes[0].startswith("D: transposed")
    assert held({"DA": right["DB"]}).notes[0].startswith("DA: equal to D^B")
    assert held({"D": planted(right["D"].T, 1, 2, 7)}).notes == ()


def test_the_overlapping_phases_of_the_printed_paper_are_recognised(held):
    single = PAIR.replace(units=1, threshold=1)
    mine = {name: user_matrices(single)[name].toarray() for name in ("D", "DB")}
    # H'_B gains the inspections in internal phase 2, and in damage phase 1 of a minor phase.
    gained = np.kron([0, 1, 0, 0], np.ones(4)) + np.kron([1, 1, 0, 0], [1, 0, 1, 0])
    shock_phase = np.kron(np.ones((4, 1)), np.kron(np.eye(2), np.ones((2, 1))))
    for matrix in mine.values():
        matrix[:64, 68:72] += np.kron(
            gained[:, None] * shock_phase, np.kron([[0.05], [0.1]], np.eye(2))
        )
    assert held(mine, single).notes[0].startswith("DB, D: equal to what Section 3.1 gives")
    mine["D"][0, 1] = 7
    assert held(mine, single).notes[0].startswith("DB: ")


def test_names_are_forgiving_and_the_rest_of_a_workspace_is_ignored(held, right):
    damage = {"d": 2, "D": [[0, 1], [0, 0]], "D0": [[0], [1]], "title": "mine"}
    mine = {"Q": right["D"], "d_0": right["DO"], "D_A": right["DA"], "dNs": right["DNS"]}
    result = held(mine | damage)
    assert result.equal
    assert [one.matrix for one in result.compared] == ["D^O", "D^A", "D^NS", "D"]
    assert set(result.ignored) == set(damage)


def test_matrices_that_were_not_compared_are_named(held, right):
    result = held({name: right[name] for name in right if name not in ("D", "DB")})
    assert result.notes == ("Not in the file, so not compared: D^B.",)


def test_a_lone_matrix_is_the_generator(held, right):
    assert held({"G": right["D"], "T": np.eye(4)}).equal
    with pytest.raises(InputError, match=r"\(G, H\). Name each matrix"):
        held({"G": right["D"], "H": right["DA"]})


@pytest.mark.parametrize(
    ("stem", "name"),
    [("mine", "D"), ("D_D", "DD"), ("D0", "DO"), ("run2_DCD", "DCD"), ("out_phi", "phi")],
)
def test_a_matrix_market_file_is_named_after_its_matrix(tmp_path, right, stem, name):
    mmwrite(tmp_path / f"{stem}.mtx", right[name].reshape(-1, 468))
    assert compare(PAIR, tmp_path / f"{stem}.mtx").equal


def test_costs_are_not_compared_with_a_model_that_has_none(held, right):
    free = parse_model(example_text().partition("[costs]")[0]).replace(units=2, threshold=2)
    assert held(right, free).ignored == ("nr", "nc")
    with pytest.raises(InputError, match="need costs"):
        held({"nr": right["nr"]}, free)


def test_thousands_of_differences_fit_a_few_screens_and_are_all_counted(command):
    noise = {"D": np.random.default_rng(1).random((468, 468))}
    shown = command(noise, *SIZES).out
    assert len(shown.splitlines()) < 110
    blocks = json.loads(command(noise, *SIZES, "--json").out)["blocks"]
    assert (len(blocks), sum(block["count"] for block in blocks)) == (7**2, 468**2)
    assert all(name in shown for block in blocks for name in (block["block"] or "").split(" + "))


def test_the_command_exits_0_on_agreement(command, right):
    run = command(right, *SIZES)
    assert run.status == 0
    assert "mine.mat agrees" in " ".join(run.out.split())


def test_a_wrong_size_gets_the_layout_and_the_system_that_it_fits(command, right):
    run = command({"D": right["D"]})
    assert (run.status, run.out) == (2, "")
    assert "D is 468 × 468, and D should be 3668 × 3668" in run.err
    assert "--units 2 --threshold 2" in run.err
    assert "D is 2 × 2" in command({"D": np.eye(2)}).err
    assert ["E_1^{1,nv}", "12", "3657:3668"] in map(str.split, run.err.splitlines())


def test_bad_input_exits_2(command, right):
    assert "complex" in command({"D": right["D"] * 1j}, *SIZES).err
    assert command(right, *SIZES, "--tolerance", "nan").status == 2
    assert command(right, *SIZES, "--entries", 0).status == 2
    assert command(right, "--units", 20).status == 2
    with pytest.raises(InputError, match="cannot be read"):
        compare(PAIR, "mine.csv")
