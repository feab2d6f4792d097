import json
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from places import ROOT
from scipy import sparse

from kronproof.numeric.checking.descriptors import check_matrices
from kronproof.numeric.solvers.chains import Chain
from kronproof.symbolic.errors import InputError, TooLargeError

QVBS = ROOT.parent / "shared" / "qvbs.json"
# From state 2: the pair {0, 3} with probability 1/4, and state 1 with 3/4.
REDUCIBLE = [[-1, 0, 0, 1], [0, 0, 0, 0], [1, 3, -4, 0], [2, 0, 0, -2]]


def generator(rates):
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize(
    "form",
    [list, np.array, sparse.csr_array, sparse.lil_matrix, sympy.Matrix, mpmath.matrix],
)
def test_every_form_of_a_generator_gives_the_same_chain(form):
    chain = Chain(form([[-1, 1], [2, -2]]))
    assert chain.stationary(exact=True).tolist() == [Fraction(2, 3), Fraction(1, 3)]
    np.testing.assert_allclose(chain.stationary(), [2 / 3, 1 / 3], rtol=1e-15)


def test_digits_hold_whatever_the_global_precision_and_a_float_is_its_decimal():
    computed = Chain(np.array([[-0.1, 0.1], [0.6, -0.6]])).stationary(digits=60)
    with mpmath.workdps(80):
        assert abs(computed[1] * 7 - 1) < mpmath.mpf(10) ** -60


def test_a_stiff_queue_keeps_relative_accuracy_in_every_entry():
    chain = Chain(generator(1e-14 * np.eye(20, k=1) + np.eye(20, k=-1)))
    expected = 1e-14 ** np.arange(20) * (1 - 1e-14)
    np.testing.assert_allclose(chain.stationary(), expected, rtol=1e-14)


def test_a_reducible_chain_names_its_classes_and_gives_no_arbitrary_vector():
    chain = Chain(REDUCIBLE)
    assert chain.closed_classes == ((0, 3), (1,))
    with pytest.raises(InputError, match=r"rows \{1, 4\}, \{2\}"):
        chain.stationary()


def test_the_limit_weighs_each_class_by_the_chance_of_reaching_it():
    chain, expected = Chain(REDUCIBLE), [Fraction(k, 12) for k in (2, 9, 0, 1)]
    assert chain.limit(2, exact=True).tolist() == expected
    np.testing.assert_allclose(chain.limit([0, 0, 1, 0]), np.array(expected, float), rtol=1e-15)
    np.testing.assert_allclose(chain.limit([0.5, 0.5, 0, 0]), [1 / 3, 1 / 2, 0, 1 / 6], rtol=1e-15)
    far = chain.transient(2, [1e300]).values[0]
    np.testing.assert_allclose(far, np.array(expected, float), atol=1e-10)


def test_a_stored_zero_is_no_transition():
    matrix = sparse.coo_array(([0.0, 0.0], ([0, 1], [1, 0])), shape=(2, 2))
    assert Chain(matrix).closed_classes == ((0,), (1,))


def test_rewards_keep_their_shape_and_a_rare_exit_is_followed():
    # States 0 and 1 mix at once, so the pair is left at half of 1e-9.
    chain = Chain(generator(np.array([[0, 1e3, 0], [1e3, 0, 1e-9], [0, 0, 0]])))
    one = chain.transient(0, [2e9], rewards=[1, 1, 0])
    assert one.values == pytest.approx([np.exp(-1)], abs=1e-10)
    assert one.integrals == pytest.approx([2e9 * (1 - np.exp(-1))], rel=1e-10)
    assert chain.transient(0, [1, 2, 3], rewards=np.ones((3, 2))).values.shape == (3, 2)
    assert "0.367879" in str(one)
    assert one.to_dict()["times"] == [2e9]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Chain([[-1, 1], [2, -1]]), "row 2 sums to 1,"),
        (lambda: Chain([[1, -1], [2, -2]]), "row 1, column 2 is negative"),
        (lambda: Chain(np.zeros((2, 3))), "square"),
        (lambda: Chain(np.zeros((0, 0))), "no entries"),
        (lambda: Chain(np.array([[-1, np.nan], [0, 0]])), "row 1, column 2: NaN"),
        (lambda: Chain(np.array([[-1, 1j], [0, 0]])), "not a number"),
        (lambda: Chain(REDUCIBLE).limit(4), "0 to 3"),
        (lambda: Chain(REDUCIBLE).limit([1, 0]), "Give 4"),
        (lambda: Chain(REDUCIBLE).limit([0.5, 0, 0, 0]), "sums to 0.5"),
        (lambda: Chain(REDUCIBLE).limit([2, -1, 0, 0]), "negative"),
        (lambda: Chain(REDUCIBLE).limit(0, exact=True, digits=5), "not both"),
        (lambda: Chain(REDUCIBLE).transient(0, [1], rewards=[1]), "4 rows"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(TooLargeError, match="GB of memory"):
        Chain(sparse.coo_array((10**8, 10**8)))
    rates = sparse.random_array((3000, 3000), density=0.004, rng=0)
    with pytest.raises(TooLargeError, match="Exact arithmetic"):
        Chain(generator(rates.toarray())).stationary(exact=True)


@pytest.mark.skipif(not QVBS.exists(), reason="the benchmark chains are kept outside the project")
@pytest.mark.parametrize("index", range(4))
def test_the_benchmark_chains_give_their_published_values(index):
    case = json.loads(QVBS.read_text())["cases"][index]
    rates = np.full((case["states"],) * 2, Fraction(0))
    for row, column, rate in case["rates"]:
        rates[row, column] += Fraction(rate)
    Q = generator(rates)
    chain = Chain(Q)
    for measure in case["measures"]:
        rewards = np.array([Fraction(x) for x in case["rewards"][measure["reward"]]])
        if measure["type"] == "steady":
            exact = Fraction(measure["exact"])
            assert chain.stationary(exact=True) @ rewards == exact
            assert chain.stationary() @ rewards == pytest.approx(exact, rel=1e-14)
            digits = check_matrices({"Q": Q}, digits=40).stationary
            assert abs(np.array([*map(Fraction, digits)]) @ rewards / exact - 1) < 1e-39
        else:
            path = chain.transient(case["initial_state"], Fraction(measure["t"]), rewards=rewards)
            computed = path.values if measure["type"] == "instant" else path.integrals
            published = Decimal(measure["value"])
            assert round(Decimal(computed[0]), -published.as_tuple().exponent) == published
