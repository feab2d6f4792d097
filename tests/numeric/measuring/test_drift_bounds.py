"""Bounds on chains that are cut, against closed forms. Wide bounds would show an error left out."""

from fractions import Fraction
from math import exp

import pytest
from flint import ctx
from support import queues
from support.queues import i, j, k
from sympy import Max, Rational, binomial

from kronproof.numeric import System
from kronproof.numeric.measuring.balls import ends
from kronproof.numeric.measuring.drift_bound import drift_bounded
from kronproof.numeric.measuring.measurer import Measurer
from kronproof.symbolic import BlockModel, ConvergenceError, Ingredients, summed

HALF = Rational(1, 2)


def _chain(*moves, indices=(i,)):
    """Each move is a target, a rate, a condition, and perhaps a range and the sum of its rates."""
    model = BlockModel("chain", Ingredients())
    level = model.macro_states("level", size=1, over=dict.fromkeys(indices, (0, None)))
    for target, rate, when, *more in moves:
        over, total = more or (None, rate)
        model.block("O", level, level(*target), rate, when=when, over=over)
        model.block("O", level, level, -total, when=when)
    return System(model, {}), model.stationary(level)


def _mean(moves, weight=i):
    system, pi = _chain(*moves)
    return system, summed(weight * pi, i, 0, None)


def retrial():
    q = queues.retrial()
    values = {"D_0": [[-1]], "D_1": [[1]], "beta": [1], "S": [[-2]], "gamma": "1/3"}
    return System(q.model, q.values | values), q.N, Fraction(7, 2)


def balking():
    """π is Poisson, with the mean 3 and the second moment 12."""
    return *_mean([([i + 1], 3 / (i + 1), i >= 0), ([i - 1], 1, i > 0)], i**2), 12


def disasters():
    """π is geometric with the ratio 1/2."""
    return *_mean([([i + 1], 2, i >= 0), ([i - 1], 1, i > 0), ([0], 3 * HALF, i > 0)]), 1


def geometric_batches():
    """M^X/M/1 has L = ρ (EX + EX²) / (2 EX (1 - ρ)), with EX = 2, EX² = 6 and ρ = 1/4."""
    batches = [i + k], HALF**k, i >= 0, {k: (1, None)}, 1
    return *_mean([batches, ([i - 1], 8, i > 0)]), Fraction(2, 3)


def binomial_catastrophes():
    """The mean rises at rate 1, and falls at 3/2 times itself."""
    thinned = [j], 3 * binomial(i, j) * HALF**i, i > 0, {j: (0, i - 1)}, 3 * (1 - HALF**i)
    return *_mean([([i + 1], 1, i >= 0), thinned]), Fraction(2, 3)


def batches_from_an_empty_queue():
    """Level i ≥ 1 is passed in half a unit of time, with the chance 2^(1 - i) in each cycle."""
    batches = [k], HALF**k, i <= 0, {k: (1, None)}, 1
    return *_mean([batches, ([i - 1], 2, i > 0)]), 1


def tandem():
    """By Jackson's theorem the queues are independent, with the means 1/4 and 1/3."""
    moves = ([i + 1, j], 1, i >= 0), ([i - 1, j + 1], 5, i > 0), ([i, j - 1], 4, j > 0)
    system, pi = _chain(*moves, indices=(i, j))
    return system, summed(summed(i * j * pi, j, 0, None), i, 0, None), Fraction(1, 12)


def _bounds(system, formula, digits):
    with ctx.workprec(4 * digits + 64):
        return ends(Measurer(drift_bounded(system, digits)).value(formula)[0, 0])


@pytest.mark.parametrize(
    "case",
    [
        retrial,
        balking,
        disasters,
        geometric_batches,
        batches_from_an_empty_queue,
        binomial_catastrophes,
        tandem,
    ],
)
def test_the_bounds_hold_the_closed_form(case):
    system, formula, expected = case()
    for digits in 0, 9:
        low, high = _bounds(system, formula, digits)
        assert low < expected < high < low + Fraction(10**5, 10**digits)


def test_the_bounds_can_be_made_far_narrower_than_floats():
    system, formula, expected = retrial()
    low, high = _bounds(system, formula, 60)
    assert low < expected < high < low + Fraction(1, 10**55)


def test_weights_may_change_their_sign():
    moves = [([i + 1], 7, i >= 0), ([i - 1], 2 * i, i > 0)]
    low, high = _bounds(*_mean(moves, (-1) ** i * i), 10)
    assert low <= -3.5 * exp(-7) <= high < low + 1e-7


@pytest.mark.parametrize(
    "moves",
    [
        [([i + 1], 1, i >= 0), ([i - 1], 1 - 1 / (i + 1), i > 0)],
        [([i + 1], Max(1, i / 10**6), i >= 0), ([i - 1], 4, i > 0)],
        [([i + 1], 1 + Rational(101, 100) ** i / 10**30, i >= 0), ([i - 1], 4, i > 0)],
        [([i + k], HALF**k, i >= 0, {k: (1, None)}, 1), ([i - 1], 2, i > 0)],
    ],
)
def test_no_bound_is_found_for_a_chain_that_is_not_stable(moves):
    with pytest.raises(ConvergenceError, match=r"no drift condition|too many states"):
        drift_bounded(_chain(*moves)[0], most_rates=4000)
