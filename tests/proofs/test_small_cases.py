"""Small models with awkward conditions, values, names and factors, and the right answers."""

import numpy as np
import pytest
from sympy import Mod, Rational, factorial, floor

from kronproof.numeric import solve_blocks
from kronproof.proofs import prove, prove_identity
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    InputError,
    eye,
    indices,
    kron,
    kron_sum,
    ones,
    orders,
    text,
)

K, i = indices("K i")
a, m = orders("a m")
CASES = []


def right(*answers):
    return lambda case: CASES.append((case, answers))


def birth_death(up, when=i < K, stay=None, label=None):
    """Levels 0..K, up at rate up(λ, p) where `when` holds, and down at rate μ."""
    given = Ingredients()
    lam, mu, p = given.rate("lambda"), given.rate("mu"), given.probability("p")
    model = BlockModel("a birth-death chain", given, sizes={K: (1, None)})
    level = model.macro_states("level", size=1, over={i: (0, K)}, label=label)
    model.block("up", level, level(i + 1), up(lam, p), when=when)
    model.block("O", level, level, -up(lam, p), when=when if stay is None else stay)
    model.block("down", level, level(i - 1), mu, when=i > 0)
    model.block("O", level, level, -mu, when=i > 0)
    return model


def worst(model):
    verdicts = {claim.verdict for claim in prove(model)}
    return next(verdict for verdict in ("refuted", "checked", "proved") if verdict in verdicts)


def solved(model, size):
    return solve_blocks(model, {"lambda": 1, "mu": 1, "p": "1/2"}, sizes={K: size}, exact=True)


def identity(sides):
    given = Ingredients()
    (D0, D1), (beta, S, S0) = (
        given.arrival_process(["D_0", "D_1"], a),
        given.phase_type("beta", "S", m),
    )
    return prove_identity(*sides(D0, D1, beta, S, S0), given).verdict


# Conditions that floating point gets wrong.
@right("1/8")
def threshold_as_a_fraction():
    return str(
        solved(birth_death(lambda lam, p: lam, when=i / K < Rational(7, 10)), 10).stationary[0]
    )


@right("proved", "checked")
def one_condition_spelt_two_ways():
    return worst(birth_death(lambda lam, p: lam, when=i / K < Rational(1, 3), stay=3 * i < K))


# A formula that has no value somewhere in its range.
@right("refuted", "refused")
def remainder_by_zero():
    return worst(birth_death(lambda lam, p: lam * Mod(K, i)))


@right("refused")
def factorial_of_minus_one():
    return solved(birth_death(lambda lam, p: lam * factorial(i - 1)), 3)


@right("refuted", "refused")
def inverse_of_a_generator():
    given = Ingredients()
    (Q,) = given.arrival_process(["Q"], a)
    return prove_identity(Q.I * Q, eye(a), given).verdict


# Macro-states with one label.
@right("1", "refused")
def probabilities_under_one_label():
    return str(sum(solved(birth_death(lambda lam, p: lam, label="busy"), 3).macro_states.values()))


# A reward with the name that the library gives to the initial vector.
@right("1", "refused")
def reward_called_phi():
    model = BlockModel("one state", Ingredients())
    state = model.macro_states("state", size=1)
    model.block("O", state, state, 0 * eye(1))
    model.reward("phi", state, 1)
    return str(solve_blocks(model, {}, exact=True).rewards.get("phi"))


# Faults that small whole numbers and the smallest sizes miss.
@right("refuted")
def rate_less_a_probability():
    return worst(birth_death(lambda lam, p: lam - p))


@right("refuted")
def rate_that_is_negative_past_ten():
    return worst(birth_death(lambda lam, p: 1 - lam / 10))


@right("refuted")
def rate_that_is_negative_at_one_level():
    return worst(birth_death(lambda lam, p: lam * (i - 7) * (i - 9)))


# Ordinary formulas whose value or size passes through a fraction.
@right("3/7")
def discouraged_arrivals():
    return str(solved(birth_death(lambda lam, p: lam / 3**i), 2).stationary[0])


@right("1/2")
def doubling_arrivals():
    return str(solved(birth_death(lambda lam, p: lam * 2 ** (i - 1)), 2).stationary[0])


def uniform_jumps(size):
    given = Ingredients()
    lam = given.rate("lambda")
    model = BlockModel("levels that grow", given, sizes={K: (1, None)})
    level = model.macro_states("level", size=size, over={i: (1, K)})
    model.block("O", level, level, -lam * eye(size))
    model.block("reset", level, level(1), lam * ones(size))
    return model


@right(10)
def triangular_levels():
    return len(solve_blocks(uniform_jumps(i * (i + 1) / 2), {"lambda": 1}, sizes={K: 3}).stationary)


@right(5)
def half_as_many_phases():
    return len(
        solve_blocks(uniform_jumps(floor(i / 2) + 1), {"lambda": 1}, sizes={K: 3}).stationary
    )


@right("proved")
def numpy_integer_as_a_factor():
    return identity(lambda D0, D1, beta, S, S0: (np.int64(2) * D1, D1 + D1))


# Factors in the wrong order have the right shape and the right row sums.
@right("refuted")
def restart_vector_on_the_wrong_side():
    given = Ingredients()
    (D0, D1), (beta, S, S0) = (
        given.arrival_process(["D_0", "D_1"], a),
        given.phase_type("beta", "S", m),
    )
    model = BlockModel("a loss system", given)
    idle, busy = model.macro_states("idle", size=a), model.macro_states("busy", size=a * m)
    model.block("O", idle, idle, D0)
    model.block("O", busy, busy, kron_sum(D0 + D1, S))
    model.block("arrival", idle, busy, kron(beta, D1))
    model.block("departure", busy, idle, kron(eye(a), S0))
    return worst(model)


# Textbook identities.
@right("proved")
def absorption_is_certain():
    return identity(lambda D0, D1, beta, S, S0: (-S.I * S0, ones(m)))


@right("proved")
def embedded_chain_is_stochastic():
    return identity(lambda D0, D1, beta, S, S0: ((-D0).I * D1 * ones(a), ones(a)))


@right("proved")
def inverse_of_a_kronecker_product():
    return identity(lambda D0, D1, beta, S, S0: (kron(D0, S).I, kron(D0.I, S.I)))


@right("proved")
def one_of_two_clocks_rings():
    def sides(D0, D1, beta, S, S0):
        return -kron_sum(D0, S).I * (kron(D1 * ones(a), ones(m)) + kron(ones(a), S0)), ones(a * m)

    return identity(sides)


# Text that could read as another formula.
@right(True)
def brackets_in_text():
    given = Ingredients()
    X, Y, Z = (given.matrix(name, m, m) for name in "XYZ")
    return "(" in text(kron_sum(X, kron(Y, Z)))


@pytest.mark.parametrize(("case", "answers"), CASES, ids=[case.__name__ for case, _ in CASES])
def test_a_small_case_has_a_right_answer(case, answers):
    try:
        answer = case()
    except InputError:
        answer = "refused"
    assert answer in answers
