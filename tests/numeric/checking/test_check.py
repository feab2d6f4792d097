import json
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from kronproof.numeric.checking.descriptors import check_file, check_matrices
from kronproof.symbolic.errors import InputError


@pytest.fixture
def check(cli, tmp_path):
    def run(text, *options):
        path = tmp_path / "input.toml"
        path.write_text(text, encoding="utf-8")
        return cli("check", path, *options)

    return run


@pytest.mark.parametrize("order", [1, 3, 150])
def test_erlang_moments_are_rising_factorials(order):
    T = 2 * (np.eye(order, k=1) - np.eye(order))
    result = check_matrices({"alpha": np.eye(order)[0], "T": T})
    expected = [math.prod(range(order, order + k)) / 2**k for k in range(1, 6)]
    assert result.moments == pytest.approx(expected, rel=1e-14)
    assert result.atom_at_zero == 0


def test_a_short_alpha_is_an_atom_at_zero(check):
    found = json.loads(check("alpha = 0.75\nT = -3", "--json", "--digits", 5).out)
    assert found["valid"]
    assert found["atom_at_zero"] == "0.25000"
    assert found["moments"][:2] == ["0.25000", "0.16667"]
    assert "atom of 0.25 at zero" in check("alpha = 0.75\nT = -3").out
    assert check_matrices({"alpha": 0, "T": -1}).moments == (0,) * 5


def test_an_exit_rate_far_below_the_others_is_not_taken_for_rounding():
    result = check_matrices({"alpha": [1, 0], "T": "[-1 1; 1 -1.00000000000001]"})
    assert result.moments[0] == 2e14 + 1


def semi_markov(copies):
    """Exponential stays of mean 1 or 1/4; at each arrival the kind changes with probability 1/8.

    The kinds form a symmetric chain with second eigenvalue 3/4. Mark 1 ends the long stays.
    """
    spread = np.full((copies, copies), 1 / copies)
    return {
        "D0": np.kron(np.diag([-1, -4]), np.eye(copies)),
        "D1": np.kron([[7 / 8, 1 / 8], [0, 0]], spread),
        "D2": np.kron([[0, 0], [1 / 2, 7 / 2]], spread),
    }


@pytest.mark.parametrize("copies", [1, 64])
def test_an_mmap_has_the_descriptors_of_its_semi_markov_description(copies):
    result = check_matrices(semi_markov(copies))
    moments = [math.factorial(k) * (1 + 4.0**-k) / 2 for k in range(1, 6)]
    correlations = [(3 / 8) ** 2 * 0.75**k / (moments[1] - moments[0] ** 2) for k in (1, 2, 3)]
    assert result.kind == "MMAP"
    assert result.moments == pytest.approx(moments, rel=1e-13)
    assert result.lag_correlations == pytest.approx(correlations, rel=1e-13)
    assert result.mark_probabilities == pytest.approx([0.5, 0.5], rel=1e-13)
    assert result.arrival_rate == pytest.approx(1.6, rel=1e-13)
    assert result.stationary == pytest.approx(np.repeat([0.8, 0.2], copies) / copies, rel=1e-13)


def test_a_dense_mmap_agrees_with_the_textbook_formulas():
    D0, D1, D2, D3 = blocks = np.random.default_rng(1).integers(1, 9, (4, 5, 5))
    D0 -= np.diag(blocks.sum(axis=(0, 2)))
    mean_stay = np.linalg.inv(-D0)
    P = mean_stay @ (D1 + D2 + D3)
    alpha = np.linalg.matrix_power(P, 100)[0]
    mean, second = (alpha @ mean_stay).sum(), 2 * (alpha @ mean_stay @ mean_stay).sum()
    joint = [
        (alpha @ mean_stay @ np.linalg.matrix_power(P, k) @ mean_stay).sum() for k in (1, 2, 3)
    ]
    result = check_matrices({f"D{k}": block for k, block in enumerate(blocks)})
    correlations = (np.array(joint) - mean**2) / (second - mean**2)
    assert result.lag_correlations == pytest.approx(correlations, abs=1e-12)
    assert result.mark_probabilities == pytest.approx(
        [(alpha @ mean_stay @ block).sum() for block in blocks[1:]]
    )


def test_a_renewal_process_has_correlations_of_exactly_zero():
    renewal = {"D0": [[-3, 1], [0, -7]], "D1": [[0.6, 1.4], [2.1, 4.9]]}
    assert check_matrices(renewal).lag_correlations == (0, 0, 0)
    assert check_matrices(renewal, digits=30).lag_correlations == ("0", "0", "0")


def test_a_reducible_generator_has_a_vector_only_from_its_initial(check):
    Q = 'Q = "[-1 0 0 1; 0 0 0 0; 1 3 -4 0; 2 0 0 -2]"\n'
    alone = json.loads(check(Q, "--json").out)
    assert alone["closed_classes"] == [[1, 4], [2]]
    assert alone["class_stationary"] == [[2 / 3, 1 / 3], [1]]
    assert not {"stationary", "limit"} & alone.keys()
    started = json.loads(check(Q + "initial = [0, 0, 1, 0]", "--json").out)
    assert started["limit"] == started["stationary"] == [1 / 6, 3 / 4, 0, 1 / 12]
    assert "1, 4" in check(Q).out


def test_a_reducible_map_with_no_initial_has_no_descriptors():
    result = check_matrices({"D0": -np.diag([1, 2]), "D1": np.diag([1, 2])})
    assert result.valid
    assert result.closed_classes == ((1,), (2,))
    assert result.moments is result.stationary is None


def test_rows_off_by_rounding_are_made_exact_and_said_to_be():
    Q = np.full((4, 4), 0.333333333333333)
    np.fill_diagonal(Q, -1)
    result = check_matrices({"q": Q}, digits=30)
    assert [Fraction(x) for x in result.stationary] == [Fraction(1, 4)] * 4
    assert "rounding" in result.notes[0]


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("Q = [[-1, 1], [0.5, -0.4]]", ["row 2 of Q sums to 0.1,"]),
        ("Q = [[1, -1], [1, -2]]", ["row 1, column 2 is negative, -1", "row 2 of Q sums to -1"]),
        ("Q = [[-1, 1], [1, -1]]\ninitial = [0.5, 0.4]", ["initial sums to 0.9"]),
        ("alpha = [0.6, 0.6]\nT = [[-1, 0], [2, -1]]", ["off by 0.2", "row 2 of T sums to 1,"]),
        ("alpha = [1.5, -0.5]\nT = [[-1, 0], [0, -1]]", ["entry 2 is negative"]),
        ('alpha = [1, 0, 0]\nT = "[-2 1 0; 0 -1 1; 0 1 -1]"', ["never absorbs from phases 2, 3"]),
        ("D0 = -1\nD1 = 2\nD2 = -1", ["D2: row 1, column 1 is negative"]),
        ("D0 = -1\nD1 = 0.5\nD2 = 0.4", ["row 1 of D0 + D1 + D2 sums to -0.1"]),
        ('D0 = "[-1 1; 1 -1]"\nD1 = "[0 0; 0 0]"', ["D0 never absorbs"]),
    ],
)
def test_an_invalid_matrix_exits_1_with_its_row_and_amount(check, text, messages):
    run, found = check(text), json.loads(check(text, "--json").out)
    assert run.status == 1
    assert all(message in run.out for message in messages)
    assert found["valid"] is False
    assert len(found["faults"]) == len(messages)
    assert "moments" not in found


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("", ["empty"]),
        ("[system]\nunits = 4", ["there is no matrix"]),
        ("alhpa = 1\nT = -1", ["Did you mean alpha?"]),
        ("T = -1", ["alpha is missing"]),
        ("D0 = -1\nD2 = 1", ["D1 is missing"]),
        ("Q = 0\nalpha = 1", ["Name the vector initial"]),
        ("Q = 0\nalpha = 1\nT = -1", ["T and Q do not go together"]),
        ("alpha = [1, 0]\nT = -1", ["alpha has 2 entries"]),
        ("D0 = -1\nD1 = [[1, 0], [0, 1]]", ["D1 has order 2"]),
        ('Q = [[-1, 1], [1]]\ninitial = [nan, "x"]', ["row 2 has 1 entry", "NaN", "'x'"]),
        ("Q = 1e999999999", ["too large"]),
    ],
)
def test_an_unreadable_file_exits_2_with_all_its_faults(check, text, messages):
    run = check(text)
    assert (run.status, run.out) == (2, "")
    assert all(message in run.err for message in ["input.toml", *messages])


def test_a_moment_past_float64_is_given_only_as_digits(check):
    text = "alpha = 1\nT = -1e-100"
    found = json.loads(check(text, "--json").out)
    assert found["valid"]
    assert "moments" not in found
    assert "--digits" in found["notes"][0]
    assert "1.20e+502" in check(text, "--digits", 3).out


@pytest.mark.parametrize("store", [np.array, sparse.csc_array, np.float32])
def test_a_saved_workspace_gives_the_values_of_the_typed_matrix(tmp_path, store):
    Q = store([[-0.1, 0.1], [0.6, -0.6]])
    others = {"t": np.nan, "q": 1j, "title": "text", "options": {"a": 1}}
    savemat(tmp_path / "q.mat", {"Q": Q, "Initial": [[1], [0]], **others}, do_compression=True)
    result = check_file(tmp_path / "q.mat", digits=20)
    assert result.limit == ("0.85714285714285714286", "0.14285714285714285714")
    assert "'t', 'q', 'title', 'options'" in result.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        (b"", "empty"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "damaged"),
        (b"Octave-1-L" + bytes(60), "own binary format.*'-v7'"),
        (b"1 2\n3 4\n" * 40, "80 × 2, but must be square"),
        ({"Q": [[0, 1j]]}, r"Q: entry \(1, 2\) is complex"),
        ({"Q": sparse.csc_array([[0, 0], [np.inf, 0]])}, r"Q: entry \(2, 1\) is NaN or infinite"),
        ({"Q": {"rates": 1}}, "Q: this is a struct"),
        ({"Q": np.zeros((2, 2, 2))}, "3 dimensions"),
        ({"A": 1}, r"It holds A \(1 × 1\)"),
    ],
)
def test_a_bad_mat_file_is_refused_with_its_cause(tmp_path, content, message):
    path = tmp_path / "bad.mat"
    if isinstance(content, dict):
        savemat(path, content)
    elif content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"bad.mat: .*{message}"):
        check_file(path)
