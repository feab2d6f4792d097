import pytest

from kronproof.numeric.reading.formats.transitions import read_tra
from kronproof.symbolic.errors import InputError

RATES, STEPS = [[-2, 2], [0.5, -0.5]], [[0.25, 0.75], [1, 0]]


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("ctmc\n0 1 2\n1 0 .5\n1 1 7", RATES),
        ("2 3\n0 1 1.5 fail\n0 1 0.5 shock\n1 0 1/2", RATES),
        ("2 2\n0 1:2\n1 0:0.5:repair", RATES),
        ("2 2\n1 2 2\n2 1 0.5", RATES),
        ("STATES 2\nTRANSITIONS 2\n1 2 2\n2 1 0.5", RATES),
        ("# Transitions (CTMC)\n2 2\n0 1 1\n1 0 1", [[-1, 1], [1, -1]]),
        ("3 1\n1 2 4", [[0, 0, 0], [0, -4, 4], [0, 0, 0]]),
        ("dtmc\n0 0 0.25\n0 1 0.75\n1 0 1", STEPS),
        ("2 3\n0 0 0.25\n0 1 0.75\n1 0 1", STEPS),
    ],
)
def test_each_form_gives_its_matrix_and_its_time(text, matrix):
    found = read_tra(text)
    assert found.value.toarray().tolist() == matrix
    assert found.time == ("discrete" if matrix is STEPS else "continuous")


def test_what_the_file_leaves_open_is_said_and_can_be_overruled():
    text = "2 2\n1 2 1\n2 1 1"
    assert all(words in " ".join(read_tra(text).notes) for words in ("from 1", "--continuous"))
    assert read_tra(text, "continuous").value.toarray().tolist() == [[-1, 1], [1, -1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mdp\n0 0 1 1", "no Markov chain"),
        ("2 2 2\n0 0 1 1\n1 0 0 1", "no Markov chain"),
        ("2 3\n0 1 2\n1 0 1", "calls for 3 transitions, and it holds 2"),
        ("2 2\n0 1 2\n1 2 1", "transition 2 goes from 1 to 2"),
        ("ctmc\n0 1 0,5", "line 2 is '0 1 0,5'"),
        ("ctmc\n0 1 1 5", "line 2"),
        ("ctmc\n0", "line 2"),
        ("ctmc\n0 99999999999 1", "above the limit"),
        ("ctmc\n", "no transitions"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_tra(text)
