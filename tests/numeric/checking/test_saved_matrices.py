"""`check` on matrices as researchers save them."""

import json

import numpy as np
import pytest
from places import SUPPORT
from scipy import sparse
from scipy.io import mmwrite, savemat

from kronproof.numeric import check_file, check_matrices
from kronproof.numeric.reading.sources import read_variables
from kronproof.symbolic.errors import InputError, TooLargeError

SAMPLES = SUPPORT / "matrix_files"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
ALPHA, T = [0.25, 0.75], np.array([[-2.0, 2], [0, -4]])
MEAN = 0.25 * (1 / 2 + 1 / 4) + 0.75 / 4
D0, D1 = np.array([[-3.0, 1], [0, -7]]), np.array([[2.0, 0], [1, 6]])


def cell(*parts):
    array = np.empty(len(parts), object)
    for k, part in enumerate(parts):
        array[k] = np.array(part)
    return array


def random_generator(seed, order=4):
    rates = np.random.default_rng(seed).random((order, order)) * (1 - np.eye(order))
    return rates - np.diag(rates.sum(axis=1))


def stationary(Q):
    return np.linalg.solve(np.c_[Q[:, 1:], np.ones(len(Q))].T, np.eye(len(Q))[-1])


@pytest.fixture
def workspace(tmp_path):
    def run(content, **options):
        savemat(tmp_path / "a.mat", content)
        return check_file(tmp_path / "a.mat", **options)

    return run


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_values(cli, name):
    expected = EXPECTED[name]
    run = cli("check", SAMPLES / name, "--json", *expected["flags"])
    key = "moments" if "moments" in expected else "stationary"
    found = json.loads(run.out)[key][: len(expected[key])]
    assert (run.status, found) == (0, pytest.approx(expected[key], rel=expected["tolerance"]))
    for flag in expected["flags"]:
        without = cli("check", SAMPLES / name)
        assert (without.status, flag in without.out) == (1, True)


@pytest.mark.parametrize(
    "variables",
    [
        {"beta": ALPHA, "S": T, "T": 100, "alpha": 0.05},
        {"alpha": ALPHA, "A": T, "B": np.eye(2)},
        {"pi": ALPHA, "T": T, "P": 0.5},
        {"start": ALPHA, "M": T, "times": [1, 2]},
        {"fit": {"life": {"Alpha": ALPHA, "t": T}}},
        {"ph": cell(ALPHA, T)},
    ],
)
def test_a_distribution_is_found_by_its_letters_or_its_shapes(workspace, variables):
    assert workspace(variables).moments[0] == pytest.approx(MEAN)


@pytest.mark.parametrize(
    "variables",
    [
        {"C": D0, "D": D1},
        {"D_0": D0, "D_1": D1, "results": cell(D1, D1)},
        {"MMAP": cell(D0, D1 / 4, 3 * D1 / 4)},
        {"MMAP": cell(D0, D1, D1 / 4, 3 * D1 / 4)},
    ],
)
def test_an_arrival_process_is_found_by_its_letters_or_in_a_cell(workspace, variables):
    assert workspace(variables).arrival_rate == pytest.approx((2 + 7) / 2)


def test_an_ambiguous_file_lists_what_it_holds_and_the_advice_works(workspace):
    variables = {"life": {"alpha": ALPHA, "T": T}, "repair": {"beta": 1, "S": -5}}
    with pytest.raises(InputError, match=r"life.T \(2 × 2\).*'alpha=repair.beta,T=repair.S'"):
        workspace(variables)
    assert workspace(variables, variables="alpha=repair.beta,T=repair.S").moments[0] == 0.2
    assert workspace(variables, variables="life").moments[0] == pytest.approx(MEAN)
    with pytest.raises(InputError, match=r"X \(2 × 2\), Y \(2 × 2\).*--variables"):
        workspace({"X": D0, "Y": D1})
    assert workspace({"X": D0, "Y": D1}, variables={"D0": "X", "D1": "Y"}).arrival_rate == 4.5


@pytest.mark.parametrize("names", [("alpha", "T"), ("fit3_beta", "fit3_S"), ("first", "second")])
def test_several_files_make_one_input(cli, tmp_path, names):
    vector, matrix = (tmp_path / f"{name}.csv" for name in names)
    np.savetxt(vector, ALPHA)
    np.savetxt(matrix, T, delimiter=",")
    assert json.loads(cli("check", matrix, vector, "--json").out)["moments"][0] == MEAN
    alone = cli("check", matrix)
    assert "give alpha too" in alone.out or "is missing" in alone.err


def test_two_chains_are_not_one_input():
    with pytest.raises(InputError, match="one at a time"):
        check_file([SAMPLES / "scaled.toml", SAMPLES / "plain.csv"])


@pytest.mark.parametrize(
    ("table", "mean"),
    [
        (np.vstack([ALPHA, T]), MEAN),
        (np.c_[ALPHA, T], MEAN),
        (np.vstack([T, ALPHA]), MEAN),
        (np.vstack([D0, D1]), 2 / 9),
        (np.c_[D0, D1], 2 / 9),
    ],
)
def test_one_table_may_hold_the_whole_representation(tmp_path, table, mean):
    np.savetxt(tmp_path / "fit.txt", table)
    result = check_file(tmp_path / "fit.txt")
    assert result.moments[0] == pytest.approx(mean)
    assert "taken as" in result.notes[0]


def test_discrete_moments_are_raw_moments():
    steps, start = np.array([[0.5, 0.25], [0.125, 0]]), np.array([0.5, 0.25])
    chances = [start @ np.linalg.matrix_power(steps, n) @ (1 - steps.sum(1)) for n in range(200)]
    result = check_matrices({"alpha": start, "T": steps})
    assert result.time == "discrete"
    assert "discrete time" in str(result)
    expected = [chances @ np.arange(1.0, 201) ** k for k in range(1, 6)]
    assert result.moments == pytest.approx(expected, rel=1e-12)


def test_a_discrete_map_has_the_descriptors_of_its_semi_markov_description():
    """Geometric stays of mean 2 or 4; at each arrival the kind changes with probability 1/8."""
    ends = np.diag([1 / 2, 1 / 4])
    result = check_matrices({"D0": np.eye(2) - ends, "D1": ends @ [[7 / 8, 1 / 8], [1 / 8, 7 / 8]]})
    assert (result.kind, result.moments[:2]) == ("D-MAP", (3, (6 + 28) / 2))
    assert result.lag_correlations == pytest.approx([0.75**k / (17 - 9) for k in (1, 2, 3)])


def test_a_periodic_process_is_said_to_be_and_has_no_correlations():
    result = check_matrices({"D0": [[0, 1], [0, 0]], "D1": [[0, 0], [1, 0]]})
    assert (result.moments, result.lag_correlations) == ((2, 4, 8, 16, 32), None)
    assert "period 2" in result.notes[0]


@pytest.mark.parametrize("seed", range(5))
def test_noise_from_arithmetic_is_mended_and_said_to_be(seed):
    Q = random_generator(seed)
    P = 1e-7 * Q + np.eye(4)
    loops = 1e4 * np.diag(np.random.default_rng(seed).random(4) + 1)
    for noisy in P - np.eye(4), (Q - loops) + loops, np.float32(Q):
        result = check_matrices({"Q": noisy})
        assert result.stationary == pytest.approx(stationary(Q), rel=1e-6)
        assert "Float noise" in result.notes[0]


@pytest.mark.parametrize(
    "Q",
    [
        [[-1, 1, -1e-12], [1, -1, 0], [1, 0, -1]],
        [[-1, 1, 0], [2e-20, -1e-20, -1e-20], [1, 0, -1]],
        [[-1, 1], [2e-17, -1e-17]],
        [[-1, 1], [1e-17, 0]],
        [[-1 - 2**-40, 1], [1, -1]],
        1e-6 * random_generator(1) + 1e-15 * np.eye(4),
    ],
)
def test_a_small_real_error_is_still_a_fault(Q):
    assert not check_matrices({"Q": Q}).valid


def test_a_small_true_rate_is_kept():
    result = check_matrices({"Q": [[-1, 1, 1e-18], [1, -1, 0], [1e-18, 0, -1e-18]]})
    assert result.stationary == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("form", ["{:.4f}", "{:#.4g}", "{:.3e}"])
@pytest.mark.parametrize("seed", range(4))
def test_whatever_a_valid_matrix_is_rounded_to_is_valid_as_rounded(form, seed):
    Q = random_generator(seed) * [[1], [30], [1e-2], [1e-4]]
    printed = [[form.format(x) for x in row] for row in Q]
    assert check_matrices({"Q": printed}, rounded=True).valid
    printed[0][1] = form.format(Q[0, 1] + 0.004)
    wrong = check_matrices({"Q": printed}, rounded=True)
    assert [fault[:6] for fault in wrong.faults] == ["row 1 "]
    assert "--rounded" not in str(check_matrices({"Q": printed}))


def test_zeros_and_small_whole_numbers_hide_no_error():
    assert not check_matrices({"Q": [[-3, 1, 1], [0.0, -1, 1], [1, 0, -1]]}, rounded=True).valid
    assert not check_matrices({"P": [[0.0, 0.98], [1.0, 0]]}, rounded=True).valid


def birth_and_death(order, up=1.0, down=1.0):
    rates = sparse.diags_array([np.full(order - 1, down), np.full(order - 1, up)], offsets=[-1, 1])
    return (rates - sparse.diags_array(rates.sum(axis=1))).tolil()


def test_a_large_sparse_chain_is_judged_and_solved(tmp_path):
    order = 120_000
    Q = birth_and_death(order, 0.1, 0.3)
    mmwrite(tmp_path / "large.mtx", Q)
    assert check_file(tmp_path / "large.mtx").stationary[:2] == pytest.approx([2 / 3, 2 / 9])
    Q[70_000, 70_001] = 0.1001
    assert check_matrices({"Q": Q}).faults[0].startswith("row 70001 of Q sums to 0.0001")
    assert check_matrices({"Q": Q}, rounded=True).valid


def test_a_large_sparse_distribution_has_its_moments():
    order = 60_000
    erlang = 0.1 * (sparse.eye_array(order, k=1) - sparse.eye_array(order))
    result = check_matrices({"alpha": np.eye(1, order), "T": erlang})
    assert result.moments[:2] == pytest.approx([10 * order, 100 * order * (order + 1)], rel=1e-10)


def test_an_order_that_the_entries_do_not_bear_out_is_refused(tmp_path):
    (tmp_path / "a.tra").write_text("40000000 1\n0 1 2\n")
    with pytest.raises(TooLargeError, match="without gaps"):
        check_file(tmp_path / "a.tra")


def test_an_exact_result_of_many_thousand_digits_is_printed(cli, tmp_path):
    """Six stages in a row, whose rates have 900 decimals: the mean has a denominator of 5,400."""
    rates = [f"1.{str(k) * 900}" for k in range(1, 7)]
    rows = (["0"] * k + [f"-{x}", x] + ["0"] * 4 for k, x in enumerate(rates))
    T = "; ".join(" ".join(row[:6]) for row in rows)
    (tmp_path / "a.toml").write_text(f'alpha = [1, 0, 0, 0, 0, 0]\nT = "[{T}]"')
    run = cli("check", tmp_path / "a.toml", "--digits", 1000)
    assert f"{sum(9 / (9 + k) for k in range(1, 7)):.12f}"[:-1] in run.out


@pytest.mark.parametrize("text", ["% rates\nQ = 2*[-1 1\n 3 -3]; % per hour\n", "[-1 1; 3 -3]"])
def test_a_matlab_literal_in_a_text_file_is_a_matrix(tmp_path, text):
    (tmp_path / "a.m").write_text(text)
    assert check_file(tmp_path / "a.m").stationary == (0.75, 0.25)
    (tmp_path / "a.m").write_text(text + "\nQ(1, 2) = 5;")
    with pytest.raises(InputError):
        check_file(tmp_path / "a.m")


R_MATRIX = "     [,1] [,2]\n[1,]   -2    2\n[2,]    0   -4\n"
LITERALS = "alpha = [0.25 0.75]; % start\nT = [-2 2; 0 -4];\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("console.txt", f"> alpha\n[1] 0.25 0.75\n> T\n{R_MATRIX}"),
        ("list.txt", f"$alpha\n[1] 0.25 0.75\n\n$S\n{R_MATRIX}"),
        ("titled.csv", "Matrix T (rates)\n-2,2\n0,-4\n\nVector alpha\n0.25,0.75\n"),
        ("corner.csv", "alpha\n0.25,0.75\nT\n\nfrom/to,1,2\n1.0,-2,2\n2.0,0,-4\n"),
        ("numpy.txt", repr(np.vstack([ALPHA, T]))),
        ("model.m", f"% A fit\nclear all; clc\nn = 2;\n{LITERALS}"),
        ("model.m", f"%{{\nT = [-1 0; 0 -1];\n%}}\n{LITERALS}"),
    ],
)
def test_printed_and_scripted_matrices_are_read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert check_file(tmp_path / name).moments[0] == pytest.approx(MEAN)


@pytest.mark.parametrize("line", ["T = T/2;", "T(1,1) = -3;", "T = [-1 0; 0 -1];"])
def test_a_script_that_changes_a_matrix_is_refused(tmp_path, line):
    (tmp_path / "model.m").write_text(LITERALS + line)
    with pytest.raises(InputError, match="a script is never run") as refusal:
        check_file(tmp_path / "model.m")
    assert line in str(refusal.value)


@pytest.mark.parametrize(("orient", "first_row"), [("c", [0, 0, 1]), ("r", [0, 1, 0])])
def test_an_octave_permutation_keeps_its_direction(tmp_path, orient, first_row):
    """By columns this is eye(3)(:, [2 3 1]), and by rows eye(3)([2 3 1], :)."""
    header = f"# name: P\n# type: permutation matrix\n# size: 3\n# orient: {orient}\n"
    (tmp_path / "a.mat").write_text(header + "2\n3\n1\n")
    assert read_variables(tmp_path / "a.mat")["P"].value.toarray()[0].tolist() == first_row


def test_one_element_of_a_struct_array_can_be_named(workspace):
    fits = np.array([(ALPHA, T), (ALPHA, 2 * T)], [("alpha", object), ("T", object)])
    assert workspace({"fit": fits}, variables="fit(2)").moments[0] == pytest.approx(MEAN / 2)
