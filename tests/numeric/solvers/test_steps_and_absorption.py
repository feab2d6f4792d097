"""Chains in discrete time, and absorbing chains, against closed forms."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from scipy import sparse, stats

from kronproof.numeric.solvers.chains import Chain
from kronproof.symbolic.errors import InputError

CYCLE = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


def test_a_periodic_chain_has_a_stationary_vector_and_keeps_turning():
    chain = Chain(CYCLE, time="discrete")
    assert chain.stationary(exact=True).tolist() == [Fraction(1, 3)] * 3
    path = chain.transient(0, [4, 0, 10**15 + 1])
    assert path.values.tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 1]]
    assert path.integrals[:2].tolist() == [[2, 1, 1], [0, 0, 0]]


def test_steps_that_hardly_move_add_up():
    chain = Chain([["1 - 1e-18", "1e-18"], [0, 1]], time="discrete")
    path = chain.transient(0, [1e18], rewards=[1, 0])
    assert path.values[0] == pytest.approx(np.exp(-1), rel=1e-12)
    assert path.integrals[0] == pytest.approx(1e18 * (1 - np.exp(-1)), rel=1e-12)


def test_a_long_walk_is_binomial_and_then_at_its_end():
    stay = np.append(np.full(3999, 0.25), 1)
    chain = Chain(sparse.diags_array([stay, 1 - stay[:-1]], offsets=[0, 1]), time="discrete")
    early, late = chain.transient(0, [300, 1e12]).values
    np.testing.assert_allclose(early[:301], stats.binom.pmf(range(301), 300, 0.75), rtol=1e-11)
    assert late[-1] == 1


def test_a_long_erlang_time_has_its_moments_and_its_reliability():
    size = 20_000
    chain = Chain(sparse.eye_array(size, k=1) * 2 - sparse.eye_array(size) * 2, absorbing=True)
    np.testing.assert_allclose(chain.moments(0, 2), [size / 2, size * (size + 1) / 4], rtol=1e-12)
    alive = chain.transient(size - 50, [25.0], rewards=np.ones(size)).values[0]
    assert alive == pytest.approx(stats.poisson.cdf(49, 50), abs=1e-10)


def test_a_time_to_failure_of_1e200_keeps_its_digits():
    # Units fail at the rate 1 and are repaired at 100; the system fails with the hundredth.
    rates = np.diag(np.ones(99), 1) + np.diag(np.full(99, 100.0), -1)
    exits = np.eye(100)[-1]
    chain = Chain(rates - np.diag(rates.sum(axis=1) + exits), absorbing=True)
    true = sum((100**n - 1) // 99 for n in range(1, 101))
    assert chain.moments(0)[0] == pytest.approx(true, rel=1e-12)
    assert chain.moments(0, exact=True)[0] == true


@pytest.mark.parametrize("exact", [False, True])
def test_a_negative_binomial_time_and_where_it_ends(exact):
    chain = Chain([["1/2", "1/4"], [0, "2/3"]], time="discrete", absorbing=True)
    assert chain.absorption(0, exact=exact).tolist() == pytest.approx([0.5, 0.5])
    pair = Chain([["2/3", "1/3"], [0, "2/3"]], time="discrete", absorbing=True)
    terms = [(n, comb(n - 1, 1) / 9 * (2 / 3) ** (n - 2)) for n in range(2, 300)]
    true = [sum(n**power * chance for n, chance in terms) for power in (1, 2, 3)]
    assert pair.moments(0, 3, exact=exact).tolist() == pytest.approx(true, rel=1e-13)


def test_digits_of_a_large_chain_come_from_refinement():
    size = 700
    rates = sparse.eye_array(size, k=1) * 2 + sparse.eye_array(size, k=-1) * 3
    pi = Chain(rates - sparse.diags_array(rates.sum(axis=1))).stationary(digits=40)
    true = Fraction(2, 3) ** (size - 1) / 3 / (1 - Fraction(2, 3) ** size)
    mantissa, exponent = pi[-1].man_exp
    assert abs(Fraction(int(mantissa)) * Fraction(2) ** exponent / true - 1) < 1e-40


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Chain([[0.5, 0.4], [0, 1]], time="discrete"), "sums to 0.9, not 1"),
        (lambda: Chain([[-0.5, 1.5], [0, 1]], time="discrete"), "negative"),
        (lambda: Chain(CYCLE, time="steps"), "'continuous' or 'discrete'"),
        (lambda: Chain(CYCLE, time="discrete").transient(0, [0.5]), "whole number of steps"),
        (lambda: Chain(CYCLE, time="discrete").moments(0), "absorbing=True"),
        (lambda: Chain([[-1, 2], [0, -1]], absorbing=True), "more than 0"),
        (lambda: Chain([[-2, 1], [0, 0]], absorbing=True).moments(0), "never absorbed"),
        (lambda: Chain([[-1]], absorbing=True).stationary(), "no stationary vector"),
    ],
)
def test_what_is_no_such_chain_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
