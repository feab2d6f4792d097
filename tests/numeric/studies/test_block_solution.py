import runpy
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from places import ROOT

from kronproof.numeric import solve_blocks
from kronproof.proofs import prove
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    InputError,
    TooLargeError,
    indices,
    latex,
    ones,
    orders,
)

EXAMPLES = ROOT / "docs" / "examples"
VALUES = {"D0": "[-3 1; 0 -1]", "D1": "[2 0; .5 .5]", "beta": [1, 0], "S": "[-4 4; 0 -4]"}


@pytest.fixture(scope="module")
def queue():
    return runpy.run_path(str(EXAMPLES / "map_ph_queue.py"))["queue"]


@pytest.fixture(scope="module")
def standby():
    return runpy.run_path(str(EXAMPLES / "warm_standby.py"))["system"]


def test_both_examples_are_proved_for_every_order_and_print_as_latex(queue, standby):
    for model in queue, standby:
        assert {claim.verdict for claim in prove(model)} == {"proved"}
        assert r"\oplus" in latex(model)


@pytest.mark.parametrize("name", ["map_ph_queue.py", "warm_standby.py"])
def test_the_examples_run_as_scripts(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    assert "Mean rewards" in capsys.readouterr().out


@pytest.mark.parametrize("K", [1, 2, 7])
def test_the_exponential_queue_has_the_truncated_geometric_law(queue, K):
    lam, mu = Fraction(3), Fraction(7, 2)
    values = {"D_0": -lam, "D_1": lam, "beta": 1, "S": -mu}
    found, load = solve_blocks(queue, values, sizes={"K": K}, exact=True), lam / mu
    law = [(1 - load) * load**i / (1 - load ** (K + 1)) for i in range(K + 1)]
    assert list(found.macro_states.values()) == law
    assert found.rates["loss"] == lam * law[-1]
    assert found.rewards["customers"] == sum(i * p for i, p in enumerate(law))


def test_the_exponential_warm_standby_has_the_birth_death_availability(standby):
    lam, idle, mu = Fraction(1, 50), Fraction(1, 300), Fraction(2, 5)
    values = {"alpha": 1, "T": -lam, "gamma": 1, "L": -idle, "beta": 1, "S": -mu}
    working = mu**2 + (lam + idle) * mu
    found = solve_blocks(standby, values, exact=True)
    assert found.rewards["availability"] == working / (working + lam * (lam + idle))
    assert found.chain.transient(found.initial, [0]).values.tolist() == [[1, 0, 0]]


def test_float64_and_mpmath_agree_with_the_fractions(queue):
    exact, rounded, precise = (
        solve_blocks(queue, VALUES, sizes={"K": 6}, **options)
        for options in ({"exact": True}, {}, {"digits": 40})
    )
    np.testing.assert_allclose(rounded.stationary, exact.stationary.astype(float), rtol=1e-13)
    assert exact.rates["arrival"] == exact.rates["departure"]
    with mpmath.workdps(50):
        loss = exact.rates["loss"]
        assert abs(precise.rates["loss"] * loss.denominator / loss.numerator - 1) < 1e-40


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"D1": "[2 0; .5 .6]"}, "row 2 of D_0 with D_1 sums to 0.1"),
        ({"beta": [0.5, 0.25, 0.25]}, "S is 2 × 2, but must be m × m"),
        ({"S": "[-4 4; 4 -4]"}, "never absorbs"),
        ({"S0": [0, 3]}, r"row 2 of S with S\^0 sums to -1"),
        ({"beta": [2, -1]}, "negative"),
        ({"betta": [1, 0]}, "Did you mean beta"),
        ({"beta": "__import__('os')"}, "beta"),
    ],
)
def test_values_that_break_the_assumptions_are_named(queue, change, words):
    with pytest.raises(InputError, match=words):
        solve_blocks(queue, VALUES | change, sizes={"K": 2})


@pytest.mark.parametrize(
    ("sizes", "error"),
    [
        ({}, InputError),
        ({"K": 0}, InputError),
        ({"K": 10**8}, TooLargeError),
        ({"K": 10**12}, TooLargeError),
    ],
)
def test_sizes_that_are_missing_or_too_large_are_refused(queue, sizes, error):
    with pytest.raises(error):
        solve_blocks(queue, VALUES, sizes=sizes)


def test_blocks_that_form_no_generator_give_no_number():
    given = Ingredients()
    lam, (i,) = given.rate("lambda"), indices("i")
    model = BlockModel("a leak", given)
    level = model.macro_states("level", size=1, over={i: (0, 2)})
    model.block("up", level, level(i + 1), lam / (i + 3), when=i < 2)
    model.block("O", level, level, -lam / (i + 3))
    with pytest.raises(InputError, match=r"row 1 of level\(2\) sums to -1/5"):
        solve_blocks(model, {lam: 1})


def test_a_reward_may_hold_an_inverse_and_a_rate_a_binomial():
    given, (m,), (i,) = Ingredients(), orders("m"), indices("i")
    beta, S, S0 = given.phase_type("beta", "S", m)
    model = BlockModel("a renewal process", given)
    level = model.macro_states("level", size=m, over={i: (2, 2)})
    model.block("O", level, level, sympy.binomial(i, 1) * S)
    model.block("renewal", level, level(sympy.floor((i + 3) / 2)), i * S0 * beta)
    model.reward("residual", level, (-S).I * ones(m))
    found = solve_blocks(model, {beta: [1, 0], S: sympy.Matrix([[-1, 1], [0, -1]])}, exact=True)
    # E[X²] / 2E[X] of an Erlang time with two phases.
    assert found.rewards["residual"] == Fraction(3, 2)
