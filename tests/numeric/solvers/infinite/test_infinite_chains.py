"""Infinite chains against the closed forms of queueing theory."""

from fractions import Fraction
from math import factorial

import numpy as np
import pytest
from flint import ctx, fmpq
from support.walks import i, j, k, mean_level, solved, walk
from sympy import And, Eq, Max, Min, Mod, Rational, floor

from kronproof.numeric.evaluation.algebras import EXACT
from kronproof.numeric.evaluation.sparse import SparseMatrix
from kronproof.numeric.solvers.general import solver_for
from kronproof.numeric.solvers.infinite import UnstableError
from kronproof.numeric.solvers.infinite.reduction import passage_and_rate
from kronproof.numeric.solvers.infinite.restarts import by_restarts
from kronproof.numeric.system import System
from kronproof.symbolic import BlockModel, Ingredients, InputError, eye, orders
from kronproof.symbolic.errors import ConvergenceError

(m,) = orders("m")


def m_ph_1():
    given = Ingredients()
    lam, (beta, S, S0) = given.rate("lambda"), given.phase_type("beta", "S", m)
    queue = BlockModel("M/PH/1", given)
    empty = queue.macro_states("empty", size=1)
    busy = queue.macro_states("busy", size=m, over={i: (1, None)})
    queue.block("O", empty, empty, -lam)
    queue.block("O", busy, busy, S - lam * eye(m))
    queue.block("arrival", empty, busy(1), lam * beta)
    queue.block("arrival", busy, busy(i + 1), lam * eye(m))
    queue.block("departure", busy, empty, S0, when=Eq(i, 1))
    queue.block("departure", busy, busy(i - 1), S0 * beta, when=i > 1)
    return queue


ERLANG = {"beta": [1, 0], "S": [[-2, 2], [0, -2]]}


def pollaczek_khinchine(load):
    return load + load**2 * Fraction(3, 4) / (1 - load)


@pytest.mark.parametrize("load", ["1e-9", "0.5", "0.9999"])
def test_the_mean_queue_is_that_of_pollaczek_and_khinchine(load):
    found = solved(m_ph_1(), ERLANG | {"lambda": load})
    assert mean_level(found) == pytest.approx(pollaczek_khinchine(Fraction(load)), rel=2e-11)
    assert found.head[0] == pytest.approx(1 - Fraction(load), rel=2e-11)


@pytest.mark.parametrize("load", [Fraction(1, 3), Fraction(9999, 10000), 1 - Fraction(1, 10**30)])
def test_the_balls_are_narrow_and_hold_the_truth(load):
    found, true = solved(m_ph_1(), ERLANG | {"lambda": load}, bits=300), pollaczek_khinchine(load)
    with ctx.workprec(600):
        error = mean_level(found) / fmpq(true.numerator, true.denominator) - 1
        assert error.contains(0)
        assert error.rad() < 1e-50
        assert all(x.contains(y) for x, y in zip(found.G.flat, [1, 0, 1, 0], strict=True))


@pytest.mark.parametrize(("load", "shown"), [("1.25", "1.25"), (1, "1"), ("1 + 1e-30", "1")])
def test_a_load_of_1_or_more_gets_its_drifts_and_no_numbers(load, shown):
    with pytest.raises(UnstableError, match=f"not stable.* up is {shown} and the drift down is 1,"):
        solved(m_ph_1(), ERLANG | {"lambda": load})


def test_batches_up_and_down_are_regrouped():
    up = (i + k, Rational(1, 10), i >= 0, {k: (1, 3)})
    found = solved(walk(up, (i - 1, 1, i > 0)))
    assert (found.span, mean_level(found)) == (3, pytest.approx((1.4 + 0.6) / (2 * 0.4)))
    # Service in pairs: π is geometric in the root of r + r² = λ/μ.
    found = solved(walk((i + 1, Rational(3, 4), i >= 0), (Max(i - 2, 0), 1, i > 0)))
    assert (found.span, mean_level(found)) == (2, pytest.approx(1))


@pytest.mark.parametrize("bits", [None, 100])
def test_many_servers_make_a_long_boundary(bits):
    found = solved(walk((i + 1, 390, i >= 0), (i - 1, Min(i, 400), i > 0)), bits=bits)
    terms = [Fraction(390**n, factorial(n)) for n in range(401)]
    waiting = terms[-1] * 40 / (sum(terms[:-1]) + terms[-1] * 40)
    assert float(mean_level(found)) == pytest.approx(390 + waiting * 39, rel=1e-12)


def test_a_boundary_may_lead_far_up():
    found = solved(walk((50, 1, Eq(i, 0)), (i - 1, 1, i > 0)))
    assert mean_level(found) == pytest.approx(25)


@pytest.mark.parametrize("odd", [Mod(i, 2), i - 2 * floor(i / 2), (1 - (-1) ** i) / 2])
def test_rates_that_alternate_are_stable_by_their_mean(odd):
    # Arrivals come at the rates 1 and 3 in turn, so π is as 1, 1/2, 3/4, 3/8, 9/16, ...
    found = solved(walk((i + 1, 1 + 2 * odd, i >= 0), (i - 1, 2, i > 0)))
    assert mean_level(found) == pytest.approx(19 / 3, rel=1e-10)
    assert (found.method == "truncation") != isinstance(odd, Mod)


def test_geo_geo_1_has_its_mean():
    p, q = Rational(3, 10), Rational(1, 2)
    moves = (1, p, Eq(i, 0)), (i + 1, p * (1 - q), i > 0), (i - 1, q * (1 - p), i > 0)
    assert mean_level(solved(walk(*moves, time="discrete"))) == pytest.approx(0.3 * 0.7 / 0.2)


def retrial(lam, gamma):
    model = BlockModel("the retrial queue", Ingredients())
    state = model.macro_states("state", size=1, over={i: (0, None), j: (0, 1)})
    for target, rate, when in (
        (state(i, 1), lam, Eq(j, 0)),
        (state(i - 1, 1), i * gamma, And(Eq(j, 0), i > 0)),
        (state(i + 1, 1), lam, Eq(j, 1)),
        (state(i, 0), 1, Eq(j, 1)),
    ):
        model.block("move", state, target, rate, when=when)
        model.block("O", state, state, -rate, when=when)
    return model


def test_a_retrial_queue_near_load_1_is_cut_far_enough_and_says_so():
    found = solved(retrial(Rational(95, 100), Rational(1, 10)))
    assert mean_level(found) == pytest.approx(0.95**2 / 0.05 * 11, rel=1e-10)
    assert f"cut at level {found.cut:,}" in found.notes[0]
    assert "estimate" in found.notes[0]
    with pytest.raises(InputError, match="no proved digits"):
        solved(retrial(Rational(1, 2), 1), bits=100)


@pytest.mark.parametrize("lam", [1, Rational(101, 100)])
def test_an_unstable_retrial_queue_gets_no_numbers(lam):
    with pytest.raises(UnstableError, match="not stable"):
        solved(retrial(lam, Rational(1, 10)))


@pytest.mark.parametrize("busy", [i >= 3, i > 2, 2 * i >= 5, 2 * i > 4, 3 - i <= 0, 2 - i < 0])
def test_the_levels_repeat_from_the_first_that_a_condition_allows(busy):
    found = solved(walk((i + 1, 1, i >= 0), (i - 1, 1, i > 0), (i - 1, 1, busy)))
    assert found.start == 3
    assert mean_level(found) == pytest.approx(7 / 4)  # The weights are 1, 1, 1, 1/2, 1/4, ...


@pytest.mark.parametrize("bits", [None, 100])
@pytest.mark.parametrize("disasters", ["1", "1/1000"])
def test_disasters_hold_an_overloaded_queue_and_need_no_cut(disasters, bits):
    rate = Rational(disasters)
    found = solved(walk((i + 1, 3, i >= 0), (i - 1, 2, i > 0), (0, rate, i > 0)), bits=bits)
    # π is geometric in the smaller root of 2r² - (5 + rate) r + 3.
    root = (5 + rate - ((5 + rate) ** 2 - 24) ** Rational(1, 2)) / 4
    assert found.method != "truncation"
    assert float(mean_level(found)) == pytest.approx(float(root / (1 - root)), rel=1e-11)


def test_resets_of_some_phases_to_several_places_agree_with_a_long_finite_chain():
    def chain(top):
        model = BlockModel("resets", Ingredients())
        broken = model.macro_states("broken", size=1)
        state = model.macro_states("state", size=1, over={i: (0, top), j: (0, 1)})
        for target, rate, when in (
            (state(i + 2, j), 1 + j, i + 2 <= (top or i + 2)),
            (state(i - 1, j), 3, i > 0),
            (state(i, 1 - j), 1, i >= 0),
            (state(3, 0), Rational(1, 2), And(i > 5, Eq(j, 1))),
            (broken, Rational(1, 3), Eq(j, 1)),
        ):
            model.block("move", state, target, rate, when=when)
            model.block("O", state, state, -rate, when=when)
        model.block("move", broken, state(1, 1), 2)
        model.block("O", broken, broken, -2)
        return model

    expected = solver_for(System(chain(400), {}).assembly(EXACT)).stationary()[:12]
    for bits in None, 100:
        assert solved(chain(None), bits=bits).head[:12].astype(float) == pytest.approx(expected)


def test_resets_of_a_passing_phase_do_not_hold_the_others():
    model = BlockModel("resets", Ingredients())
    state = model.macro_states("state", size=1, over={i: (0, None), j: (0, 1)})
    for target, rate, when in (
        (state(i + 1, 1), 2, i >= 0),
        (state(i - 1, j), 1, i > 0),
        (state(0, 0), 9, Eq(j, 0) | Eq(i, 0)),
    ):
        model.block("move", state, target, rate, when=when)
        model.block("O", state, state, -rate, when=when)
    with pytest.raises(UnstableError, match="up is 2 and the drift down is 1,"):
        solved(model)


def test_batches_with_no_bound_are_cut():
    # Geometric batches of mean 2 and second moment 6, at the rate 1/4.
    batches = (i + k, Rational(1, 2) ** k / 4, i >= 0, {k: (1, None)})
    assert mean_level(solved(walk(batches, (i - 1, 1, i > 0)))) == pytest.approx(2, rel=1e-10)


def test_levels_that_are_never_reached_do_not_make_a_chain_unstable():
    with pytest.raises(ConvergenceError, match=r"never gets .* to row 1 of level\(6\)"):
        solved(walk((i + 1, 1, i < 5), (i - 1, 2, And(i > 0, i <= 5))))


def test_a_row_that_is_wrong_only_where_the_levels_repeat_is_refused():
    model = walk((i + 1, 1, i >= 0), (i - 1, 2, i > 0))
    model.block("O", model.families["level"], model.families["level"], -1, when=i > 700)
    with pytest.raises(InputError, match=r"row 1 of level\(701\) sums to -1"):
        solved(model)


def test_a_move_down_of_low_rank_gives_g_and_r_of_ball_arithmetic():
    rng = np.random.default_rng(0)
    arrivals, restart = (
        rng.integers(1, 9, (4, 4)),
        np.outer(rng.integers(1, 9, 16), rng.integers(0, 3, 16)),
    )
    down, up = np.kron(np.eye(4, dtype=int), restart), np.kron(arrivals, np.eye(16, dtype=int))
    local = rng.integers(0, 2, (64, 64))
    found = by_restarts(*(SparseMatrix.from_dense(1.0 * x) for x in (down, local, up)))
    with ctx.workprec(160):
        true = passage_and_rate(*(x.astype(object) for x in (down, local, up)))
    np.testing.assert_allclose([found.G, found.R], np.array(true).astype(float), rtol=1e-13)
    assert by_restarts(*(SparseMatrix.from_dense(1.0 * x) for x in (down, local, 100 * up))) is None
