from fractions import Fraction

import flint
import numpy as np
import pytest

from kronproof.numeric.solvers import gth
from kronproof.symbolic.errors import ConvergenceError


def exact_inverse(rates, exits):
    order = len(exits)
    rows = [[-Fraction(rate) for rate in row] for row in rates]
    for i, row in enumerate(rows):
        row[i] = Fraction(exits[i]) - sum(row) + row[i]
    entries = [flint.fmpq(x.numerator, x.denominator) for row in rows for x in row]
    inverse = flint.fmpq_mat(order, order, entries).inv()
    return np.array([int(x.p) / int(x.q) for x in inverse.entries()]).reshape(order, order)


def random_chain(seed, order, decades, density):
    random = np.random.default_rng(seed)
    rates = 10 ** random.uniform(-decades, 0, (order, order))
    rates *= random.random((order, order)) < density
    ring = random.permutation(order)
    rates[ring, np.roll(ring, 1)] = 10 ** random.uniform(-decades, 0, order)
    exits = np.zeros(order)
    exits[random.integers(order)] = 10.0**-decades
    return rates, exits


@pytest.mark.parametrize("order", [1, 2, 3, 7, 20])
@pytest.mark.parametrize(("decades", "density"), [(1, 1), (14, 1), (14, 0.1), (3, 0)])
def test_every_entry_of_the_inverse_has_small_relative_error(order, decades, density):
    rates, exits = random_chain(order, order, decades, density)
    expected = exact_inverse(rates, exits)
    np.testing.assert_allclose(gth.sojourn_times(rates, exits), expected, rtol=3e-14)
    factors = gth.Elimination(rates, exits)
    rows = np.random.default_rng(0).random((2, 3, order))
    np.testing.assert_allclose(factors.solve_left(rows), rows @ expected, rtol=3e-14)
    for columns in rows[0, 0], rows[0].T:
        np.testing.assert_allclose(factors.solve_right(columns), expected @ columns, rtol=3e-14)


def test_the_arguments_are_left_as_they_were():
    rates, exits = random_chain(0, 9, 14, 0.2)
    before = rates.copy(), exits.copy()
    gth.sojourn_times(rates, exits)
    assert (rates == before[0]).all()
    assert (exits == before[1]).all()


def test_a_class_with_no_exit_is_singular():
    with pytest.raises(ConvergenceError, match="row 2"):
        gth.Elimination([[0, 0.1, 0], [0.3, 0, 0], [1, 1, 0]], [0, 0, 1])


@pytest.mark.parametrize("order", [5, 60, 700])
def test_a_stiff_reversible_chain_has_its_detailed_balance_vector(order):
    random = np.random.default_rng(order)
    weights = 10 ** random.uniform(-14, 0, order)
    flows, _ = random_chain(1, order, 14, 2 / order)
    computed = gth.stationary((flows + flows.T) / weights[:, None])
    np.testing.assert_allclose(computed, weights / weights.sum(), rtol=1e-13)


def test_transient_states_get_exactly_zero_wherever_they_stand():
    rates = np.array([[0, 1, 0, 0], [3, 0, 0, 0], [1, 0, 0, 5], [0, 0, 7, 0]])
    for shift in range(4):
        computed = gth.stationary(np.roll(rates, shift, axis=(0, 1)))
        np.testing.assert_allclose(computed, np.roll([0.75, 0.25, 0, 0], shift), rtol=1e-15)


def test_two_closed_classes_give_no_vector():
    with pytest.raises(ConvergenceError, match="several closed classes"):
        gth.stationary([[0, 0, 0], [1, 0, 1], [0, 0, 0]])


@pytest.mark.parametrize("slopes", [[1] * 80, [-1] * 80, [-1] * 40 + [1] * 40])
def test_weights_past_the_range_of_float64_do_not_spoil_the_rest(slopes):
    rates = np.diag(2.0 ** (40 * np.array(slopes)), 1) + np.eye(81, k=-1)
    heights = 40 * np.cumsum([0, *slopes])
    weights = 2.0 ** (heights - heights.max())
    np.testing.assert_allclose(
        gth.stationary(rates), weights / weights.sum(), rtol=1e-13, atol=1e-300
    )
