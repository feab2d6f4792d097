"""Batches, many servers, discrete time, absorption, infinite levels and stated facts: right models,
and each with one slip."""

import pytest
from sympy import Eq, Min, Rational, binomial, oo

from kronproof.proofs import prove, prove_identity
from kronproof.proofs.identities import prove_statement
from kronproof.proofs.prover import judge
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    InputError,
    ShapeError,
    diag,
    eye,
    indices,
    kron,
    kron_power,
    kron_sum,
    kron_sum_power,
    named,
    ones,
    orders,
    summed,
)

a, m = orders("a m")
K, b, c, i, k = indices("K b c i k")


def not_proved(model):
    return {claim.id: claim.verdict for claim in prove(model) if claim.verdict != "proved"}


def batches(last=b, lost=K - i + 1):
    """BMAP/M/1/K, in which a batch that does not fit is lost whole."""
    given = Ingredients()
    (D,), mu = given.arrival_process("D_k", a, over={k: (0, b)}), given.rate("mu")
    model = BlockModel("BMAP/M/1/K", given, sizes={K: (1, None), b: (1, None)})
    level = model.macro_states("level", size=a, over={i: (0, K)})
    model.block("O", level, level, D(0) - Min(i, 1) * mu * eye(a) + summed(D(k), k, lost, b))
    model.block("arrival", level, level(i + k), D(k), over={k: (1, last)}, when=i + k <= K)
    model.block("service", level, level(i - 1), mu * eye(a), when=i > 0)
    return model


def test_batches_are_proved_for_every_batch_size():
    assert not_proved(batches()) == {}
    assert not_proved(batches(last=b - 1)) == {"row-sums": "refuted"}
    assert not_proved(batches(lost=K - i + 2)) == {"row-sums": "refuted"}
    assert "D_2, which is outside its family" in prove(batches(last=b + 1))["shapes"].evidence


def geometric(chance):
    given = Ingredients()
    lam, mu, p = given.rate("lambda"), given.rate("mu"), given.probability("p")
    model = BlockModel("M^X/M/1", given)
    level = model.macro_states("level", size=1, over={i: (0, oo)})
    model.block("O", level, level, -lam - Min(i, 1) * mu)
    model.block("arrival", level, level(i + k), lam * chance(p), over={k: (1, oo)})
    model.block("service", level, level(i - 1), mu, when=i > 0)
    return model


def test_geometric_batches_are_summed_in_closed_form_under_their_condition():
    right = geometric(lambda p: (1 - p) * p ** (k - 1))
    assert not_proved(right) == {}
    assert "provided that p lies strictly between" in prove(right)["row-sums"].evidence
    assert not_proved(geometric(lambda p: (1 - p) * p**k)) == {"row-sums": "refuted"}


def servers(ending=kron_sum_power):
    given = Ingredients()
    arrival, service = given.phases("arrival", a), given.phases("service", m)
    D0, D1 = given.arrival_process("D_0 D_1", arrival)
    beta, S, S0 = given.phase_type("beta", "S", service)
    model = BlockModel("MAP/PH/c/c", given, sizes={c: (1, None)})
    level = model.macro_states("level", phases=[arrival, service**i], over={i: (0, c)})
    model.block("O", level, level, kron_sum(D0, kron_sum_power(S, i)))
    model.block("loss", level, level, kron(D1, eye(m**c)), when=Eq(i, c))
    model.block("arrival", level, level(i + 1), kron(D1, eye(m**i), beta), when=i < c)
    model.block("service", level, level(i - 1), kron(eye(a), ending(S0, i)), when=i > 0)
    model.initial(
        level, kron(given.distribution("alpha", arrival), kron_power(beta, i)), when=Eq(i, c)
    )
    return model


def test_many_servers_are_proved_for_every_number_of_them():
    assert not_proved(servers()) == {}
    written_out = servers(
        lambda S0, i: summed(kron(eye(m ** (k - 1)), S0, eye(m ** (i - k))), k, 1, i)
    )
    assert not_proved(written_out) == {}
    one_short = servers(
        lambda S0, i: summed(kron(eye(m ** (i - k)), S0, eye(m ** (k - 1))), k, 2, i)
    )
    assert not_proved(one_short) == {"row-sums": "refuted"}
    only_the_first = servers(lambda S0, i: kron(S0, eye(m ** (i - 1))))
    assert not_proved(only_the_first) == {"row-sums": "refuted"}
    assert dict(prove(only_the_first)["row-sums"].details)["instance"] == "c = 2, a = 1, m = 1"


def steps(stay):
    given = Ingredients(time="discrete")
    (D0, D1), p = given.arrival_process("D_0 D_1", a), given.probability("p")
    model = BlockModel("D-MAP/Geo/1", given)
    level = model.macro_states("level", size=a, over={i: (0, None)})
    model.block("O", level, level, D0, when=Eq(i, 0))
    model.block("O", level, level(i + 1), D1, when=Eq(i, 0))
    model.block("O", level, level(i - 1), p * D0, when=i > 0)
    model.block("O", level, level, stay(D0, D1, p), when=i > 0)
    model.block("O", level, level(i + 1), (1 - p) * D1, when=i > 0)
    return model


def test_in_discrete_time_rows_sum_to_1_and_the_diagonal_has_a_sign_too():
    assert not_proved(steps(lambda D0, D1, p: (1 - p) * D0 + p * D1)) == {}
    assert not_proved(steps(lambda D0, D1, p: p * D0 + (1 - p) * D1)) == {"row-sums": "refuted"}
    rates = steps(lambda D0, D1, p: (1 - p) * D0 + p * D1 - eye(a))
    assert not_proved(rates) == {"row-sums": "refuted", "signs": "refuted"}


@pytest.mark.parametrize(("restarts", "found"), [(1, {}), (2, {"row-sums": "refuted"})])
def test_the_rows_of_a_transient_part_may_fall_short_but_not_exceed(restarts, found):
    given = Ingredients()
    alpha, T, T0 = given.phase_type("alpha", "T", m)
    model = BlockModel("K lives", given, sizes={K: (1, None)}, absorbing=True)
    level = model.macro_states("level", size=m, over={i: (1, K)})
    model.block("O", level, level, T)
    model.block("failure", level, level(i + 1), restarts * T0 * alpha, when=i < K)
    assert not_proved(model) == found


def test_two_blocks_at_one_place_are_a_fault_only_where_each_is_given_once():
    model = batches()
    model.block("O", model.families["level"], model.families["level"](K), 0 * eye(a), when=Eq(i, 1))
    assert not_proved(model) == {}
    model.exclusive = True
    assert "from level(1) to level(1) is given twice" in prove(model)["shapes"].evidence


def stated(*facts):
    given = Ingredients()
    A, B = given.matrix("A", m, m), given.matrix("B", m, m)
    for fact in facts:
        given.assume(*fact(A, B, ones(m)))
    return given, A, B


SIGNS = [lambda A, B, e: (A, ">=", 0), lambda A, B, e: (B, ">=", 0)]


def test_stated_facts_prove_what_follows_and_witnesses_satisfy_them():
    given, A, B = stated(*SIGNS, lambda A, B, e: ((A + B) * e, "=", e))
    assert prove_identity((A + B) ** 3 * ones(m), ones(m), given).verdict == "proved"
    assert prove_identity(A * ones(m), ones(m), given).verdict == "refuted"
    model = BlockModel("counting", given)
    only = model.macro_states("all", size=m)
    model.block("O", only, only, A - diag(A * ones(m)))
    assert not_proved(model) == {}


def test_a_true_consequence_that_the_engine_misses_is_never_refuted():
    given, A, _ = stated(*SIGNS, lambda A, B, e: (A * e, "=", 0))
    assert prove_identity(A * A.T, 0, given).verdict != "refuted"


@pytest.mark.parametrize(
    "facts",
    [
        [lambda A, B, e: (A * e, "=", e), lambda A, B, e: (A * e, "=", 0)],
        [*SIGNS, lambda A, B, e: ((A + B) * e, "=", -e)],
        [lambda A, B, e: (A * B - B * A, "=", eye(m))],
    ],
)
def test_facts_that_contradict_each_other_are_refused(facts):
    given, A, B = stated(*facts)
    with pytest.raises(InputError, match="contradict"):
        prove_identity(A, B, given)


def test_facts_on_scalars_and_on_each_of_a_family_are_used():
    given = Ingredients()
    lam, mu, p, q = given.rate("lambda"), given.rate("mu"), *map(given.probability, "pq")
    g = given.matrix("g_k", 1, 1, over={k: (1, b)})
    for fact in (p + q, "=", 1), (lam, "<=", mu), (g(k), ">=", 0), (summed(g(k), k, 1, b), "=", 1):
        given.assume(*fact)
    model = BlockModel("a walk", given, sizes={b: (1, None)})
    level = model.macro_states("level", size=1, over={i: (0, oo)})
    model.block("up", level, level(i + k), p * lam * g(k), over={k: (1, b)})
    model.block("reset", level, level(0), q * lam + (mu - lam))
    model.block("O", level, level, -mu)
    assert not_proved(model) == {}


def test_a_kronecker_sum_takes_squares_or_vectors_of_one_length():
    given = Ingredients()
    beta, S, S0 = given.phase_type("beta", "S", m)
    x = given.matrix("x", a, 1)
    assert kron_sum(S0, S0, S0).shape == (m**3, m**2)
    assert (
        prove_identity(kron_sum(S0, S0), kron(S0, eye(m)) + kron(eye(m), S0), given).verdict
        == "proved"
    )
    assert prove_identity(kron_sum(beta, beta) * ones(m**2), 2 * ones(m), given).verdict == "proved"
    for terms in (S0, x), (S, S0), (beta, S0), (given.matrix("X", a, m), S):
        with pytest.raises(ShapeError, match="kron_sum takes"):
            kron_sum(*terms)


def test_only_a_generator_has_a_stationary_vector():
    def embedded(less):
        given = Ingredients()
        D0, D1 = given.arrival_process("D_0 D_1", a)
        P = (-D0).I * D1
        phi = given.stationary("phi", P - less * eye(a))
        return prove_identity(phi * P * P, phi, given)

    assert embedded(1).verdict == "proved"
    with pytest.raises(InputError, match="cannot be shown to be a generator"):
        embedded(0)


def test_a_partial_sum_that_ends_below_its_start_is_not_taken_for_empty():
    given = Ingredients()
    g = given.matrix("g_k", 1, 1, over={k: (0, b)})
    left = summed(summed(g(k), k, 0, b - c + i), i, 1, 1)
    right = g(0) + summed(g(k), k, 1, b - c) + g(b - c + 1)
    assert prove_identity(left, right, given, sizes={b: (1, None), c: (1, b)}).verdict == "proved"
    assert (
        prove_identity(left, right, given, sizes={b: (1, None), c: (1, b + 1)}).verdict == "refuted"
    )


def test_a_fact_on_sizes_alone_or_on_a_loose_index_and_a_name_used_twice_are_refused():
    given = Ingredients()
    x = given.rate("K")
    with pytest.raises(InputError, match="two different symbols are named K"):
        prove_identity(x, K, given, sizes={K: (1, None)})
    with pytest.raises(InputError, match="holds no ingredient"):
        given.assume(m, "=", 1)
    given.assume(x * i, "<=", 1)
    with pytest.raises(InputError, match="uses i, which is neither a size"):
        prove_identity(x, x, given)


@pytest.mark.parametrize(("exponent", "found"), [(i - k, {}), (i - k + 1, {"row-sums": "refuted"})])
def test_binomial_thinning_sums_to_1(exponent, found):
    given = Ingredients(time="discrete")
    p = given.probability("p")
    model = BlockModel("catastrophes", given, sizes={K: (1, None)})
    level = model.macro_states("level", size=1, over={i: (0, K)})
    model.block("O", level, level, (1 - p) ** i)
    model.block(
        "loss", level, level(i - k), binomial(i, k) * p**k * (1 - p) ** exponent, over={k: (1, i)}
    )
    assert not_proved(model) == found


def test_a_condition_is_judged_at_every_size_and_never_refuted_for_being_rare():
    given = Ingredients()
    (alpha, T, T0), lam = given.phase_type("alpha", "T", m), given.rate("lambda")

    def verdict(formula, other=None):
        return prove_identity(formula, other or formula, given, sizes={c: (0, None)}).verdict

    assert verdict(summed((eye(m) + 1 / lam * T) ** k, k, 0, oo), -lam * T.I) == "proved"
    assert verdict((T + T0 * alpha + (c - 5) * eye(m)).I) == "refuted"
    assert verdict(summed((c / 20) ** k, k, 0, oo)) == "refuted"
    assert verdict((c * alpha * ones(m) - 12).I) == "refuted"
    assert verdict((ones(m).T * ones(m) - 8).I) == "refuted"
    assert verdict((given.matrix("X", m, 6) * given.matrix("Y", 6, m)).I) == "refuted"


def test_a_batch_may_start_several_servers():
    given = Ingredients()
    (D,), (beta, S, S0) = (
        given.arrival_process("D_k", a, over={k: (0, b)}),
        given.phase_type("beta", "S", m),
    )
    model = BlockModel("BMAP/PH/c", given, sizes={b: (1, None), c: (1, None)})
    busy = Min(i, c)
    level = model.macro_states("level", size=a * m**busy, over={i: (0, oo)})
    starts = kron(D(k), eye(m**busy), kron_power(beta, Min(i + k, c) - busy))
    model.block("O", level, level, kron_sum(D(0), kron_sum_power(S, busy)))
    model.block("arrival", level, level(i + k), starts, over={k: (1, b)})
    model.block(
        "end", level, level(i - 1), kron(eye(a), kron_sum_power(S0, i)), when=(i > 0) & (i <= c)
    )
    model.block("end", level, level(i - 1), kron(eye(a), kron_sum_power(S0 * beta, c)), when=i > c)
    assert not_proved(model) == {}


@pytest.mark.parametrize(("bound", "verdict"), [(Rational(3, 2), "refuted"), (1, "checked")])
def test_an_inequality_is_tried_on_phases_in_series(bound, verdict):
    given = Ingredients()
    alpha, T, _ = given.phase_type("alpha", "T", m)
    model, mean = BlockModel("moments", given), -alpha * T.I * ones(m)
    model.claim("spread", 2 * alpha * T**-2 * ones(m), ">=", bound * mean * mean)
    assert prove_statement(model, model.statements[0]).verdict == verdict


def test_two_discrete_clocks_that_must_both_go_on_leave_rows_of_at_most_1():
    first, second = orders("first second")
    given = Ingredients(time="discrete")
    _, A, _ = given.phase_type("alpha", "A", first)
    _, B, _ = given.phase_type("beta", "B", second)
    for factor, verdict in (1, "proved"), (2, "refuted"):
        model = BlockModel("clocks", given, absorbing=True)
        alive = model.macro_states("alive", size=first * second)
        model.block("O", alive, alive, factor * kron(A, B))
        assert judge(model, "row-sums").verdict == verdict


def test_a_measure_may_sum_over_a_box_that_holds_a_triangle():
    n, x, y = indices("n x y")
    for top, verdict in (x, "proved"), (n - 1, "refuted"):
        model = BlockModel("pairs", Ingredients(), sizes={n: (1, None)})
        pair = model.macro_states("pair", size=1, over={x: (0, n), y: (0, top)})
        model.block("O", pair, pair, 0)
        model.measure("total", summed(summed(model.stationary(pair), y, 0, n), x, 0, n))
        assert judge(model, "shapes").verdict == verdict


def test_one_less_a_named_power_of_a_probability_is_not_negative():
    given, (n,) = Ingredients(time="discrete"), indices("n")
    idle = named("idle", (1 - given.probability("q")) ** n * eye(1))
    model = BlockModel("retrials", given, sizes={n: (1, None)})
    state = model.macro_states("state", size=1)
    model.block("O", state, state, eye(1) - idle)
    assert judge(model, "signs").verdict == "proved"
