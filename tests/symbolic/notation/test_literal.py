"""Mistakes that SymPy's own operators, or Python's, would hide from the prover."""

import pytest
import sympy

from kronproof.proofs import prove, prove_identity
from kronproof.proofs.standby import accounting
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    InputError,
    ShapeError,
    by_case,
    eye,
    indices,
    kron,
    ones,
    orders,
    zeros,
)
from kronproof.symbolic.standby import rewards

a, m = orders("a m")
K, i = indices("K i")
GIVEN = Ingredients()
alpha, T, T0 = GIVEN.phase_type("alpha", "T", m)
lam = GIVEN.rate("lambda")


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (eye(a) * T * ones(m), -T0),
        (T * eye(a), T),
        (T + zeros(a, a), T),
        (T + eye(a) - eye(a), T),
        (ones(a).T * ones(m), a),
        (kron(eye(a), eye(m)) * T, T),
        (2 * (T + T).T * eye(a), 4 * T.T),
    ],
)
def test_a_factor_or_term_of_the_wrong_order_is_refuted(left, right):
    assert prove_identity(left, right, GIVEN).verdict == "refuted"


def test_the_inverse_of_a_generator_proves_nothing():
    Q = T + T0 * alpha
    assert prove_identity(0, Q * ones(m), GIVEN).verdict == "proved"
    with pytest.raises(InputError, match="singular"):
        prove_identity(Q.I * Q * ones(m), ones(m), GIVEN)


def test_an_inverse_cancels_only_with_its_proviso_and_its_powers_are_judged():
    claim = prove_identity(T.I * T * ones(m), ones(m), GIVEN)
    assert (claim.verdict, "provided" in claim.evidence) == ("proved", False)
    X = T + lam * eye(m)
    assert "provided that T + λ I is invertible" in prove_identity(X.I * X, eye(m), GIVEN).evidence
    assert prove_identity(alpha * T**-2 * T0, -alpha * T.I * ones(m), GIVEN).verdict == "proved"
    assert prove_identity(alpha * T**-2 * T0, alpha * T.I * ones(m), GIVEN).verdict == "refuted"


def test_whole_orders_that_clash_are_named():
    with pytest.raises(ShapeError, match="2 × 2 and 3 × 1"):
        eye(2) * ones(3)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda model, level: model.reward("r", level, 1, when=i == K), "sympy.Eq"),
        (lambda model, level: model.reward("r", level, 1, when=i != K), "sympy.Ne"),
        (lambda model, level: model.reward("r", level, 1, when=(i == K) & (i > 1)), "sympy.Eq"),
        (lambda model, level: by_case((i == K, 1), (i < K, 0)), "sympy.Eq"),
        (lambda model, level: model.reward("r", level, 1, when=lam > 1), "only symbols"),
        (lambda model, level: model.reward("r", level, sympy.BlockMatrix([[T0]])), "blocks()"),
        (lambda model, level: model.reward("r", level, 0.5 * T0), "Rational"),
        (lambda model, level: model.macro_states("E", size=1, label="E_{i}"), "format string"),
    ],
)
def test_a_slip_of_notation_is_refused_where_it_is_typed(mistake, words):
    model = BlockModel("a counter", GIVEN, sizes={K: (1, None)})
    with pytest.raises(InputError, match=words):
        mistake(model, model.macro_states("level", size=1, over={i: (0, K)}))


def test_a_model_with_no_macro_state_is_not_vacuously_proved():
    model = BlockModel("a counter", GIVEN, sizes={K: (1, None)})
    model.macro_states("level", size=1, over={i: (K, 0)})
    with pytest.raises(InputError, match="no macro-state at any size"):
        prove(model)


@pytest.mark.parametrize("name", rewards.COUNTED)
def test_each_rate_is_held_to_the_events_of_its_own_move(name, monkeypatch):
    monkeypatch.setitem(rewards.COUNTED, name, ("B",) if name == "rep" else ("A",))
    assert accounting.measures().verdict == "refuted"
