"""The prover alone: what it proves must hold on instances, which it never sees."""

from itertools import product

import pytest
from support import queues
from support.places import ROOT
from support.queues import K, a, i, j, m
from sympy import ImmutableMatrix, Min

from kronproof.numeric.paper import load_paper
from kronproof.proofs.statements import screen
from kronproof.proofs.statements.proving import attempt_with_chain
from kronproof.symbolic import BlockModel, Ingredients, eye, kron, ones, summed

FINITE, INFINITE, BATCHES = queues.map_ph(), queues.map_ph(None), queues.batches()
RETRIAL, MM1 = queues.retrial(), queues.birth_and_death(None)
SERVERS = queues.birth_and_death(K, lambda level: level)
GEO = queues.birth_and_death(None, time="discrete")


def flow(x, y, q=FINITE):
    served = summed(q.pi(i) * kron(ones(a), q.S0), i, 1 + x, K)
    return q, served, q.lam * (1 - (1 + y) * q.loss), {}


def crossing(x, y, q=FINITE):
    return q, q.pi(i) * q.A0 * q.e, q.pi(i + 1 - x) * q.A2 * q.e, {i: (1, K - 1 + y)}


def balance(x, y, q=FINITE):
    left = q.pi(i - 1) * q.A0 + q.pi(i) * q.A1
    return q, left, -q.pi(i + 1) * q.A2, {i: (2 - x, K - 1 + y)}


def marginal(x, y, q=FINITE):
    busy = summed(q.pi(i) * kron(eye(a), ones(m)), i, 1, K - x)
    return q, (1 - y) * q.pi0 + busy, q.theta, {}


def tails(x, y, q=FINITE):
    return q, q.L, summed(summed(q.pi(j) * q.e, j, i + x, K), i, 1, K - y), {}


def geometric(x, y, q=INFINITE):
    return q, q.pi(i + 1), q.pi(i) * q.R ** (1 + x), {i: (1 - y, None)}


def mean_level(x, y, q=INFINITE):
    return q, q.L, q.pi(1 + x) * (eye(a * m) - q.R) ** (y - 2) * q.e, {}


def idle(x, y, q=INFINITE):
    return q, q.P0 + x * q.pi(1) * q.e, 1 - q.rho * (q.rho if y else 1), {}


def batch_idle(x, y, q=BATCHES):
    rate = q.theta * summed(i ** (1 + x) * q.D(i), i, 1 + y, queues.b) * ones(a)
    return q, q.P0, 1 - rate / q.mu, {}


def retrial_busy(x, y, q=RETRIAL):
    return q, summed(q.busy * q.e * i**x, i, y, None), q.rho, {}


def mm1_mean(x, y, q=MM1):
    return q, q.L * (q.mu - (1 - x) * q.lam), q.lam + y * q.mu, {}


def erlang_loss(x, y, q=SERVERS):
    return q, q.L * (1 - q.pi(K - x)).I, q.lam / q.mu + y, {}


def discrete_idle(x, y, q=GEO):
    return q, q.pi(x), 1 - (q.lam / q.mu if y else q.up / q.down), {}


CLAIMS = [flow, crossing, balance, marginal, tails, geometric, mean_level, idle]
CLAIMS += [batch_idle, retrial_busy, mm1_mean, erlang_loss, discrete_idle]


def _stated(model, left, relation, right, over=None):
    model = model.variant(lambda part: part)
    model.claim("it", left, relation, right, over=over)
    return model, model.statements[-1]


def _is_proved(model, statement):
    attempt = attempt_with_chain(model, statement)
    return bool(attempt.proofs) and not attempt.gaps


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_true_claim_is_proved_and_its_false_neighbours_are_not(claim):
    for x, y in (0, 0), (1, 0), (0, 1):
        q, left, right, over = claim(x, y)
        model, statement = _stated(q.model, left, "=", right, over)
        assert _is_proved(model, statement) == screen(model, statement) == (x == y == 0)


def test_an_inequality_is_proved_only_if_its_reward_has_a_sign():
    for bound, relation in product([K, K - 1], ["<=", "<", ">="]):
        model, statement = _stated(FINITE.model, FINITE.L, relation, bound)
        assert _is_proved(model, statement) == ((bound, relation) == (K, "<="))


def test_flow_that_escapes_to_infinity_is_not_taken_for_zero():
    """Here π_i is proportional to 1/(i + 1)², and Qh for h = i is 1 at level 0 and else 0."""
    model = BlockModel("heavy tail", Ingredients())
    level = model.macro_states("level", size=1, over={i: (0, None)})
    for step, when in (1, i >= 0), (-1, i >= 1):
        model.block("O", level, level(i + step), (i + 1) ** 2, when=when)
        model.block("O", level, level, -((i + 1) ** 2), when=when)
    first, second = model.stationary(level(0)), model.stationary(level(1))
    assert not _is_proved(*_stated(model, first, "=", 0))
    assert _is_proved(*_stated(model, first, "=", 4 * second))


def test_r_is_not_used_below_the_levels_that_repeat():
    q = queues.birth_and_death(None, lambda level: Min(level, 3))
    R = q.model.whole("rate_matrix", 1)
    for low in 1, 2:
        stated = _stated(q.model, q.pi(i + 1), "=", q.pi(i) * R, {i: (low, None)})
        assert _is_proved(*stated) == screen(*stated) == (low == 2)


def test_flow_is_balanced_where_the_blocks_are_binomial():
    model = load_paper(ROOT / "tests" / "papers" / "literature" / "k-out-of-n.toml").model
    assert all(_is_proved(model, statement) for statement in model.statements)


def test_the_equation_for_r_is_proved_of_blocks_that_are_written_out():
    given = Ingredients(time="discrete")
    p, s = map(given.probability, "ps")
    up = ImmutableMatrix([[p * s, p * (1 - s)], [0, p * (1 - s)]])
    stay = ImmutableMatrix([[0, 1 - p], [0, p * s + (1 - p) * (1 - s)]])
    down = ImmutableMatrix([[0, 0], [0, (1 - p) * s]])
    model = BlockModel("vacations", given)
    level = model.macro_states("level", size=2, over={i: (0, None)})
    for step, block, when in (
        (1, up, i >= 0),
        (0, stay, i >= 0),
        (-1, down, i > 0),
        (0, down, i < 1),
    ):
        model.block("O", level, level(i + step), block, when=when)
    R = model.whole("rate_matrix", 2)
    assert _is_proved(*_stated(model, R, "=", R * R * down + R * stay + up))
    assert not _is_proved(*_stated(model, R, "=", R * R * up + R * stay + down))
