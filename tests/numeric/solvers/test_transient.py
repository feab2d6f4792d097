import math

import mpmath
import numpy as np
import pytest

from kronproof.numeric.solvers import gth
from kronproof.numeric.solvers.transient import evolve
from kronproof.symbolic.errors import ConvergenceError, InputError


class Counted:
    def __init__(self, rates):
        self.rates = np.array(rates, dtype=float)
        np.fill_diagonal(self.rates, 0)
        self.totals = self.rates.sum(axis=1)
        self.largest_rate = self.totals.max()
        self.work = 0

    def apply(self, row):
        self.work += 1
        return row @ self.rates - row * self.totals

    def resolvent(self, shift):
        factors = gth.Elimination(self.rates, np.full(len(self.rates), shift))

        def solve(row):
            self.work += 1
            return factors.solve_left(row)

        return solve

    def run(self, times, limit=True):
        start = np.eye(len(self.rates))[0]
        settled = (lambda: gth.stationary(self.rates)) if limit else None
        return evolve(self, start, times, lambda row: row, settled)


def by_mpmath(rates, time):
    """The first row of exp([[0, e1], [0, D]] t) is the integral, and the second is p(t)."""
    order = len(rates)
    with mpmath.workdps(40):
        matrix = mpmath.zeros(order + 1)
        matrix[1:, 1:] = mpmath.matrix(rates.tolist())
        for i in range(1, order + 1):
            matrix[i, i] -= mpmath.fsum(matrix[i, :])
        matrix[0, 1] = 1
        result = np.array(mpmath.expm(matrix * time).tolist(), dtype=float)
    return result[1, 1:], result[0, 1:]


def stiff(seed, order=5):
    random = np.random.default_rng(seed)
    rates = 10 ** random.uniform(-9, 3, (order, order)) * (random.random((order, order)) < 0.4)
    rates[0, 1], rates[1, 0], rates[1, 2], rates[2, 3] = 1, 1e3, 1, 1e-4
    rates[3] = 1e-9
    return rates


def ring(order, fast=0.0):
    """An Erlang ring of period 1, with a rarely visited state that is left at the rate `fast`."""
    rates = np.zeros((order + 1, order + 1))
    rates[:order, :order] = order * np.roll(np.eye(order), 1, axis=1)
    rates[0, order], rates[order, 0] = (0.1, fast) if fast else (0, 1)
    return rates


@pytest.mark.parametrize(
    ("rates", "times"),
    [
        *((stiff(seed), [3e9, 0.01, 1.7, 400, 2e5, 5e7]) for seed in range(4)),
        (ring(9, 1e6), [0.3, 2.5, 7, 40]),
    ],
)
def test_values_and_integrals_agree_with_mpmath(rates, times):
    for time, value, integral in zip(times, *Counted(rates).run(times), strict=True):
        expected_value, expected_integral = by_mpmath(rates, time)
        assert np.abs(value - expected_value).sum() < 1e-10
        assert np.abs(integral - expected_integral).sum() < 1e-10 * time


@pytest.mark.parametrize("unused_rate", [1, 1e7])
def test_a_long_oscillation_follows_the_fourier_series_of_the_ring(unused_rate):
    order, times = 80, np.linspace(0, 120, 97)
    rates = ring(order)
    rates[order, 0] = unused_rate
    eigenvalues = order * (np.exp(2j * np.pi * np.arange(order) / order) - 1)
    expected = np.fft.fft(np.exp(np.outer(times, eigenvalues))).real / order
    values, _ = Counted(rates).run(times)
    assert np.abs(values[:, :order] - expected).sum(axis=1).max() < 1e-10


@pytest.mark.parametrize("limit", [True, False])
def test_any_times_in_any_order_follow_the_two_state_formula(limit):
    times = np.array([1e9, 0, 0.5, 1e300, 1e-300, 0.5, 5e-324, 1e-9, 600])
    values, integrals = Counted([[0, 1], [3, 0]]).run(times, limit)
    np.testing.assert_allclose(values[:, 1], -np.expm1(-4 * times) / 4, rtol=1e-12, atol=1e-320)
    expected = 0.75 * times - np.expm1(-4 * times) / 16
    np.testing.assert_allclose(integrals[:, 0], expected, rtol=1e-12, atol=1e-320)


def test_small_probabilities_at_short_times_keep_their_digits():
    values, _ = Counted(np.eye(12, k=1)).run([1e-6])
    poisson = [math.exp(-1e-6) * 1e-6**k / math.factorial(k) for k in range(11)]
    np.testing.assert_allclose(values[0, :11], poisson, rtol=1e-13)


def test_a_grid_costs_what_its_last_time_costs_and_stiffness_little():
    single, grid = Counted(stiff(0)), Counted(stiff(0))
    single.run([1e9])
    grid.run(np.geomspace(1e-3, 1e9, 1000))
    assert grid.work == single.work < 2500


def test_the_limit_is_not_asked_for_over_a_short_horizon():
    values, _ = evolve(Counted([[0, 1], [3, 0]]), np.eye(2)[0], [100], lambda p: p[:1], pytest.fail)
    assert values[0, 0] == pytest.approx(0.75, abs=1e-13)


def test_a_chain_that_never_moves_and_an_empty_grid():
    values, integrals = Counted(np.zeros((2, 2))).run([0, 7])
    assert values.tolist() == [[1, 0], [1, 0]]
    assert integrals.tolist() == [[0, 0], [7, 0]]
    assert Counted(stiff(0)).run([])[0].shape == (0, 5)


@pytest.mark.parametrize("time", [-1, math.nan, math.inf, "soon", 10**400])
def test_a_time_that_is_not_one_is_refused(time):
    with pytest.raises(InputError, match="finite"):
        Counted(stiff(0)).run([1, time])


def test_a_failing_resolvent_gives_no_number():
    operator = Counted(stiff(0))
    operator.resolvent = lambda shift: lambda row: row * math.nan
    with pytest.raises(ConvergenceError):
        operator.run([1e9])


def test_an_oscillation_that_outlasts_the_error_budget_gives_no_number(monkeypatch):
    monkeypatch.setattr("kronproof.numeric.solvers.transient.TOLERANCE", 1e-12)
    with pytest.raises(ConvergenceError, match="earlier time"):
        Counted(ring(100, 1e7)).run([100])
