"""Verdicts on models and identities from outside the paper, right ones and damaged ones."""

import json
import re
from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from random_formulas import GIVEN
from sympy import Eq, Float, Matrix, MatrixSymbol, Min, Mod, Rational, sqrt

from kronproof.proofs import prove, prove_identity
from kronproof.proofs.instances import Instance, draw
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    InputError,
    blocks,
    by_case,
    eye,
    indices,
    kron,
    kron_sum,
    ones,
    orders,
    zeros,
)
from kronproof.symbolic.notation.ingredients import Sign

K, c, i = indices("K c i")
m, t = orders("m t")
ALL_PROVED = dict.fromkeys(["shapes", "phases", "row-sums", "signs", "initial"], "proved")


def verdicts(model):
    return {claim.id: claim.verdict for claim in prove(model)}


def queue(m=m, t=t, arrival=lambda D1, t: kron(D1, eye(t)), last=K):
    """MAP/PH/1/K."""
    given = Ingredients()
    D0, D1 = given.arrival_process(["D_0", "D_1"], m)
    beta, S, S0 = given.phase_type("beta", "S", t)
    start = given.distribution("alpha", m)
    model = BlockModel("MAP/PH/1/K", given, sizes={K: (1, None)})
    idle = model.macro_states("idle", size=m)
    busy = model.macro_states("busy", size=m * t, over={i: (1, K)})
    model.block("O", idle, idle, D0)
    model.block("arrival", idle, busy(1), kron(D1, beta))
    model.block("O", busy, busy, kron_sum(D0, S))
    model.block("arrival", busy, busy(i + 1), arrival(D1, t), when=i < last)
    model.block("loss", busy, busy, kron(D1, eye(t)), when=Eq(i, K))
    model.block("service", busy, busy(i - 1), kron(eye(m), S0 * beta), when=i > 1)
    model.block("service", busy, idle, kron(eye(m), -S * ones(t)), when=Eq(i, 1))
    model.initial(idle, start)
    return model


def birth_death(up, down, *, sizes=None, start=None):
    """`up` and `down` give lists of (event, step, rate, guard) from the ingredients."""
    given = Ingredients()
    symbols = given.rate("lambda"), given.rate("mu"), given.probability("p")
    model = BlockModel("a chain", given, sizes=sizes or {K: (1, None)})
    level = model.macro_states("level", size=1, over={i: (0, K)})
    for event, step, rate, guard in up(*symbols) + down(*symbols):
        model.block(event, level, level(i + step), rate, when=guard)
    for chance, guard in start(*symbols) if start else [(1, Eq(i, 0))]:
        model.initial(level, chance, when=guard)
    return model


def births(rate, guard=i < K, diagonal_guard=None):
    hold = guard if diagonal_guard is None else diagonal_guard
    return lambda *x: [("up", 1, rate(*x), guard), ("O", 0, -rate(*x), hold)]


def deaths(rate):
    return lambda *x: [("down", -1, rate(*x), i > 0), ("O", 0, -rate(*x), i > 0)]


ARRIVALS, SERVICES = births(lambda lam, mu, p: lam), deaths(lambda lam, mu, p: mu)


@pytest.mark.parametrize("sizes", [(m, t), (2, 3), (1, 1), (m, m), (4, t), (m * t, m + 1)])
def test_a_queue_is_proved_with_symbolic_or_whole_orders(sizes):
    assert verdicts(queue(*sizes)) == ALL_PROVED


def test_the_report_leads_to_a_swapped_kronecker_factor():
    claims = prove(queue(arrival=lambda D1, t: kron(eye(t), D1)))
    assert [claim.id for claim in claims if claim.failed] == ["phases", "row-sums"]
    details = claims["row-sums"].details
    assert ("case", "busy(i), for i = 1, K ≥ 2") in details
    assert ("residual", "e_t ⊗ D_1 e_m - D_1 e_m ⊗ e_t") in details
    assert "busy(i) → busy(i+1) = I_t ⊗ D_1, which gives e_t ⊗ D_1 e_m" in str(claims)
    assert dict(details)["instance"] == "K = 2, m = 2, t = 2"


def test_the_witness_can_be_confirmed_from_its_printed_values():
    claim = prove(queue(arrival=lambda D1, t: kron(eye(t), D1)))["row-sums"]
    printed = re.search(r"D_1 = \[(.*?)\]", dict(claim.details)["values"])[1]
    rates = [sum(map(Fraction, row.split())) for row in printed.split(";")]
    assert claim.evidence.endswith(f"row 2 of busy(1) sums to {rates[1] - rates[0]}.")


def test_a_factor_of_the_wrong_order_is_named_with_both_shapes():
    claims = prove(queue(arrival=lambda D1, t: kron(D1, eye(m))))
    assert "busy(1) to busy(2), is 4 × 4, and its place is 2 × 2" in claims["shapes"].evidence
    assert claims["row-sums"].evidence.startswith("The blocks form no matrix.")
    assert claims["initial"].verdict == "proved"


def test_a_block_that_leads_nowhere_is_refuted():
    assert "to busy(2), which is absent" in prove(queue(last=K + 1))["shapes"].evidence


@pytest.mark.parametrize(
    ("up", "down"),
    [
        (ARRIVALS, deaths(lambda lam, mu, p: Min(i, c) * mu)),
        (births(lambda lam, mu, p: (K - i) * lam), SERVICES),
        (births(lambda lam, mu, p: (1 - i / K) * (1 - p) * lam), SERVICES),
        (births(lambda lam, mu, p: lam / (i + 1)), deaths(lambda lam, mu, p: p**i * mu / i)),
        (births(lambda lam, mu, p: lam, (i < K) & Eq(Mod(i, 2), 0)), SERVICES),
        (
            ARRIVALS,
            lambda lam, mu, p: [("down", -1, i * mu, i > 0), ("O", 0, -i * mu, i >= 0)],
        ),
    ],
)
def test_scalar_rates_that_depend_on_the_level_are_proved(up, down):
    assert verdicts(birth_death(up, down, sizes={K: (1, None), c: (1, None)})) == ALL_PROVED


def test_a_true_claim_with_a_non_linear_condition_is_only_checked():
    up = births(lambda lam, mu, p: lam, i < K, diagonal_guard=i**2 < K**2)
    claims = prove(birth_death(up, SERVICES))
    assert claims["row-sums"].verdict == "checked"
    assert re.search(r"\d+ exact instances, a sample from K = 1\.\.6", claims["row-sums"].evidence)
    assert not claims.failed


def test_a_false_claim_with_a_non_linear_condition_is_refuted():
    up = births(lambda lam, mu, p: lam, i < K, diagonal_guard=(i < K) & (i**2 < 90))
    assert "K = 11" in prove(birth_death(up, SERVICES))["row-sums"].evidence


def test_only_the_block_whose_rate_is_left_over_is_blamed():
    up = births(lambda lam, mu, p: lam, i < K, diagonal_guard=(i < K) & (i < 1))
    details = prove(birth_death(up, SERVICES))["row-sums"].details
    assert [line.split(":")[0] for label, line in details if label == "block"] == ["up"]


def test_a_fault_that_needs_a_large_size_is_found_there():
    up = births(lambda lam, mu, p: lam, i < K, diagonal_guard=(i < K) & (i < 500))
    evidence = prove(birth_death(up, SERVICES))["row-sums"].evidence
    assert re.search(r"Take K = 501, .* Then row 1 of level\(500\)", evidence)


def test_a_fault_at_a_billion_levels_is_found_without_listing_them():
    up = births(lambda lam, mu, p: lam, i < K, diagonal_guard=(i < K) & (i < 10**9))
    claim = prove(birth_death(up, SERVICES))["row-sums"]
    assert "row 1 of level(1000000000)" in claim.evidence


def test_a_case_out_of_reach_is_not_passed_off_as_tried():
    model = BlockModel("a wide chain", Ingredients(), sizes={K: (1, None)})
    level = model.macro_states("level", size=i + 1, over={i: (0, K)})
    model.block("O", level, level, eye(i + 1), when=(i > 5000) | (i**2 > K**2))
    claim = prove(model)["row-sums"]
    assert claim.verdict == "checked"
    assert "no instance reached 2 of the open cases" in claim.evidence


@pytest.mark.parametrize(
    "rate",
    [
        lambda lam, mu, p: lam - mu,
        lambda lam, mu, p: (2 * p - 1) * lam,
        lambda lam, mu, p: (3 - i) * lam,
        lambda lam, mu, p: (50 - i) * lam,
    ],
)
def test_a_rate_that_can_be_negative_is_refuted(rate):
    assert verdicts(birth_death(births(rate), SERVICES)) == ALL_PROVED | {"signs": "refuted"}


def test_a_negative_block_that_another_makes_up_for_is_not_refuted():
    def up(lam, mu, p):
        return [("up", 1, 2 * lam, i < K), ("up", 1, -lam, i < K), ("O", 0, -lam, i < K)]

    assert verdicts(birth_death(up, SERVICES)) == ALL_PROVED


def test_a_division_by_a_level_that_can_be_zero_is_refuted():
    claim = prove(birth_death(births(lambda lam, mu, p: lam / i), SERVICES))["shapes"]
    assert claim.evidence.endswith("divides by zero.")


@pytest.mark.parametrize(
    ("start", "verdict"),
    [
        (lambda lam, mu, p: [(p, Eq(i, 0)), (1 - p, Eq(i, K))], "proved"),
        (lambda lam, mu, p: [(p, Eq(i, 1)), (1 - p, Eq(i, K))], "proved"),
        (lambda lam, mu, p: [(1 / (K + 1), i >= 0)], "proved"),
        (lambda lam, mu, p: [(Rational(1, 2), Eq(i, 1) | Eq(i, K))], "refuted"),
        (lambda lam, mu, p: [(1, Eq(i, 2))], "refuted"),
        (lambda lam, mu, p: [(2, Eq(i, 0)), (-1, Eq(i, 1))], "refuted"),
        (lambda lam, mu, p: [(1, Eq(i, 0) | Eq(i, 40))], "refuted"),
    ],
)
def test_the_initial_vector_is_added_up_over_its_macro_states(start, verdict):
    assert verdicts(birth_death(ARRIVALS, SERVICES, start=start))["initial"] == verdict


def one_macro_state(formulas, size):
    given = Ingredients()
    lam, (beta, S, S0) = given.rate("lambda"), given.phase_type("beta", "S", m)
    model = BlockModel("one macro-state", given)
    only = model.macro_states("all", size=size)
    for event, formula in formulas(lam, beta, S, S0).items():
        model.block(event, only, only, formula)
    return {claim.id: claim.verdict for claim in prove(model)}


@pytest.mark.parametrize(
    ("formulas", "size"),
    [
        (lambda lam, beta, S, S0: {"O": Matrix([[-lam, lam], [2, -2]])}, 2),
        (lambda lam, beta, S, S0: {"O": S + S0 * beta}, m),
        (lambda lam, beta, S, S0: {"O": S - lam * eye(m), "x": (S0 + lam * ones(m)) * beta}, m),
        (lambda lam, beta, S, S0: {"O": S, "x": (beta.T * S0.T).T}, m),
        (lambda lam, beta, S, S0: {"O": blocks([[-lam, lam * beta], [S0, S]])}, m + 1),
        (
            lambda lam, beta, S, S0: {
                "O": kron_sum(Matrix([[-1, 0, 0], [3, -4, 1], [0, 0, 0]]), S + S0 * beta),
                "x": kron(Matrix([[0, 0, 1], [0, 0, 0], [0, 0, 0]]), eye(m)),
            },
            3 * m,
        ),
        (
            lambda lam, beta, S, S0: {
                "O": kron_sum(blocks([[-lam, zeros(1, m)], [S0, S]]), S),
                "x": kron(blocks([[0, lam * beta], [zeros(m, 1), 0]]), eye(m)),
                "y": kron(eye(m + 1), S0 * beta),
            },
            m * m + m,
        ),
    ],
)
def test_a_model_without_sizes_is_proved(formulas, size):
    assert set(one_macro_state(formulas, size).values()) == {"proved"}


def test_a_transposed_generator_is_refuted():
    found = one_macro_state(lambda lam, beta, S, S0: {"O": (S + S0 * beta).T}, m)
    assert found == {
        "shapes": "proved",
        "phases": "proved",
        "row-sums": "refuted",
        "signs": "proved",
    }


@pytest.mark.parametrize(
    ("formula", "size", "fault"),
    [
        (by_case((i <= 1, zeros(1, 1)), (i >= 1, zeros(1, 1))), 1, "must hold, not 2"),
        (by_case((i < 1, zeros(1, 1)), (i > 1, zeros(1, 1))), 1, "must hold, not 0"),
        (0 * eye(1), 2 ** (i - 1), "not a whole number"),
        (kron(zeros(2, 2), eye(2 ** (i - 1))), 2**i, "not a whole number"),
        (blocks([[zeros(i + 1, 1), zeros(1, i + 1)]]), i + 1, "its place|its neighbours"),
    ],
)
def test_a_formula_without_a_value_at_some_index_is_refuted(formula, size, fault):
    model = BlockModel("a chain", Ingredients(), sizes={K: (1, None)})
    level = model.macro_states("level", size=size, over={i: (0, K)})
    model.block("O", level, level, formula)
    claim = prove(model)["shapes"]
    assert claim.verdict == "refuted"
    assert re.search(fault, claim.evidence)


def test_a_reward_that_does_not_line_up_refutes_no_claim_about_the_blocks():
    model = queue()
    model.reward("length", model.families["busy"], i * ones(m))
    assert verdicts(model) == ALL_PROVED | {"shapes": "refuted", "phases": "refuted"}


@pytest.mark.parametrize(("rate", "cause"), [(Float(0.1), "float"), (sqrt(2), "cannot evaluate")])
def test_a_rate_that_is_not_exact_is_refused(rate, cause):
    with pytest.raises(InputError, match=cause):
        prove(birth_death(births(lambda lam, mu, p: rate * lam), SERVICES))


def test_claims_are_looked_up_by_id_and_go_into_json():
    claims = prove(queue(arrival=lambda D1, t: kron(eye(t), D1)))
    assert "signs" in claims
    assert claims["signs"] in claims
    with pytest.raises(KeyError, match="Did you mean row-sums"):
        claims["rowsums"]
    data = json.loads(json.dumps(claims.to_dict(steps=True)))
    assert [claim["id"] for claim in data["claims"]] == list(ALL_PROVED)
    assert set(data["claims"][0]["proofs"][0]["steps"][0]) == {"rule", "before", "after"}
    assert max(map(len, str(claims).splitlines())) <= 100
    assert not replace(claims["row-sums"], misprint=True).failed


SYMBOLS = {symbol.name: symbol for symbol in GIVEN.signs}
alpha, T, T1, T2, W, U1, D0, X = map(
    SYMBOLS.get, ["alpha", "T", "T_1", "T_2", "W", "U_1", "D_0", "X"]
)


@pytest.mark.parametrize(
    ("left", "right", "verdict"),
    [
        (kron(T, D0) * kron(W, D0), kron(T * W, D0 * D0), "proved"),
        (alpha * T.I * T * ones(m), 1, "proved"),
        (T * ones(m) + T1 + T2, 0, "proved"),
        (U1 * U1, U1, "proved"),
        (T.I * (T1 + T2), -ones(m), "proved"),
        (T * W, W * T, "refuted"),
        (kron(T, D0), kron(D0, T), "refuted"),
        (X, X.T, "refuted"),
        (T * ones(m) + T1, 0, "refuted"),
    ],
)
def test_an_identity_gets_the_verdict_that_it_deserves(left, right, verdict):
    assert prove_identity(left, right, GIVEN).verdict == verdict


def test_a_counterexample_has_the_smallest_orders():
    assert dict(prove_identity(T * W, W * T, GIVEN).details)["instance"] == "m = 2"


def test_an_identity_with_an_undeclared_symbol_is_refused():
    with pytest.raises(InputError, match="uses Z"):
        prove_identity(MatrixSymbol("Z", m, m), T, GIVEN)


@pytest.mark.parametrize("seed", range(5))
def test_drawn_ingredients_satisfy_every_declared_fact_and_sign(seed):
    point = {m: 1 + seed % 3, t: 2}
    values = draw(GIVEN, point, Random(seed))
    evaluate = Instance(point, values).evaluator()
    for fact in GIVEN.facts:
        assert dict(evaluate(fact.left).items()) == dict(evaluate(fact.right).items())
    for symbol, sign in GIVEN.signs.items():
        value = np.atleast_2d(values[symbol.name])
        off_diagonal = value[~np.eye(*value.shape, dtype=bool)]
        assert {
            Sign.ANY: True,
            Sign.NON_NEGATIVE: (value >= 0).all(),
            Sign.PROBABILITY: (value >= 0).all() and (value <= 1).all(),
            Sign.RATES: (off_diagonal >= 0).all(),
            Sign.DIAGONAL: not off_diagonal.any() and set(value.flat) <= {0, 1},
        }[sign]
