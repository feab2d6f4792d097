"""The claim `phases`: wrong orders are refuted, and right models never are."""

from dataclasses import replace

import pytest
from sympy import Eq, ImmutableMatrix

from kronproof.proofs.phases import judge_phases
from kronproof.symbolic import (
    BlockModel,
    Ingredients,
    blocks,
    eye,
    indices,
    kron,
    kron_sum,
    named,
    ones,
    orders,
    zeros,
)
from kronproof.symbolic.notation.operators import kron_power, kron_sum_power
from kronproof.symbolic.notation.statements import Origin
from kronproof.symbolic.notation.sums import summed
from kronproof.symbolic.standby import MODEL, misprints
from kronproof.symbolic.standby import parameters as p

a, m, z = orders("a m z")
K, i = indices("K i")

ORDERS = [(a, m), (m, m), (2, 3), (2, 2), (2, 4), (a, 2)]
SWAPS = ["start", "last", "up", "down", "stay", "full", "initial", "reward", "measure"]


def states(model, name, declared, *sets, **more):
    if declared:
        return model.macro_states(name, phases=sets, **more)
    size = 1
    for phases in sets:
        size *= phases.size
    return model.macro_states(name, size=size, **more)


def queue(first, second, declared, swapped=None):
    """MAP/PH/1/K, with the factors of one formula exchanged."""
    given = Ingredients()
    arrival, service = given.phases("arrival", first), given.phases("service", second)
    D0, D1 = given.arrival_process(["D_0", "D_1"], arrival if declared else first)
    beta, S, S0 = given.phase_type("beta", "S", service if declared else second)
    theta = given.distribution("theta", arrival if declared else first)

    def pair(name, left, right, join=kron):
        return join(right, left) if name == swapped else join(left, right)

    model = BlockModel("a queue", given, sizes={K: (2, None)})
    idle = states(model, "idle", declared, arrival)
    busy = states(model, "busy", declared, arrival, service, over={i: (1, K)})
    model.block("O", idle, idle, D0)
    model.block("O", busy, busy, pair("stay", D0, S, kron_sum), when=i < K, name="stay")
    model.block("O", busy, busy, pair("full", D0 + D1, S, kron_sum), when=Eq(i, K), name="full")
    model.block("A", idle, busy(1), pair("start", D1, beta), name="start")
    model.block("A", busy, busy(i + 1), pair("up", D1, eye(second)), when=i < K, name="up")
    model.block("D", busy, idle, pair("last", eye(first), S0), when=Eq(i, 1), name="last")
    model.block(
        "D", busy, busy(i - 1), pair("down", eye(first), S0 * beta), when=i > 1, name="down"
    )
    model.initial(busy, pair("initial", theta, beta), when=Eq(i, 1))
    model.reward("reward", busy, pair("reward", ones(first), S0))
    flow = model.stationary(busy(i)) * pair("measure", D1, eye(second)) * ones(first * second)
    model.measure("measure", summed(flow, i, 1, K))
    return model


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("sizes", [*ORDERS, (1, m), (a, 1)], ids=str)
def test_a_right_queue_is_proved(sizes, declared):
    assert judge_phases(queue(*sizes, declared)).verdict == "proved"


@pytest.mark.parametrize("swapped", SWAPS)
@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("sizes", ORDERS, ids=str)
def test_each_swap_is_refuted_and_named(sizes, declared, swapped):
    claim = judge_phases(queue(*sizes, declared, swapped))
    if not declared and swapped == "initial" and sizes in [(m, m), (2, 2), (2, 4)]:
        # Two bare distributions of like orders could each start either process.
        assert claim.verdict == "checked"
    else:
        assert claim.verdict == "refuted"
        assert claim.correction.startswith("φ" if swapped == "initial" else swapped)


@pytest.mark.parametrize("swapped", SWAPS)
def test_a_set_of_order_1_has_no_place_in_the_order(swapped):
    assert judge_phases(queue(1, m, True, swapped)).verdict == "proved"


def store():
    given = Ingredients()
    arrival, clock = given.phases("arrival", a), given.phases("clock", m)
    D0, D1 = given.arrival_process(["D_0", "D_1"], arrival)
    _, S, _ = given.phase_type("beta", "S", clock)
    model = BlockModel("a store", given, sizes={K: (3, None)})
    level = model.macro_states("level", phases=[arrival, clock], over={i: (0, K)})
    model.block("O", level, level, kron_sum(D0, S))
    model.block("O", level, level(i + 1), named("A_0", kron(eye(m), D1)), when=i < K)
    model.definitions["A_0"] = Origin("store.tex", 22)
    return model


def test_the_refutation_shows_both_orders_and_points_at_the_definition():
    claim = judge_phases(store())
    assert (claim.file, claim.line, claim.correction) == ("store.tex", 22, "A_0 = D_1 ⊗ I")
    assert "(clock, arrival), but they are declared in the order (arrival, clock)" in claim.evidence
    assert "a = 2, m = 2" in claim.evidence


class Units:
    """A unit online, a spare of the same order, and a repair."""

    def __init__(self, declared):
        given, self.declared = Ingredients(), declared
        names = {"online": m, "spare": m, "repair": z}
        self.online, self.spare, self.repair = sets = [given.phases(*x) for x in names.items()]
        first, second, third = (x if declared else x.order for x in sets)
        self.alpha, self.T, self.T0 = given.phase_type("alpha", "T", first)
        self.gamma, self.L, self.L0 = given.phase_type("gamma", "L", second)
        self.beta, self.S, self.S0 = given.phase_type("beta", "S", third)
        self.W, self.W0 = given.substochastic("W", first)
        self.model = model = BlockModel("two units", given)
        self.both = states(model, "both", declared, self.online, self.spare)
        self.one = states(model, "one", declared, self.online, self.repair)
        self.alone = states(model, "alone", declared, self.online)
        model.block("O", self.both, self.both, kron_sum(self.T, self.L))
        model.block("O", self.one, self.one, kron_sum(self.T, self.S))
        model.block("O", self.alone, self.alone, self.T)


@pytest.mark.parametrize("declared", [True, False])
def test_a_spare_may_go_online_and_keep_its_phase(declared):
    u = Units(declared)
    u.model.block("F", u.both, u.one, kron(u.T0, eye(m), u.beta))
    u.model.block("F", u.both, u.both, kron(u.T0, eye(m), u.gamma))
    u.model.block("R", u.one, u.both, kron(u.alpha, eye(m), u.S0))
    assert judge_phases(u.model).verdict == "proved"


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    "blocks_of",
    [
        lambda u: [(u.one, u.both, kron(eye(m), u.S0 * u.alpha))],
        lambda u: [(u.alone, u.both, kron(eye(m), u.alpha))],
        lambda u: [(u.both, u.both, kron(u.W, eye(m)) + kron(eye(m), u.W))],
        lambda u: [(u.both, u.both, kron(u.W, eye(m))), (u.both, u.both, kron(eye(m), u.W))],
        lambda u: [(u.both, u.both, kron(u.W, u.W))],
    ],
)
def test_one_set_may_borrow_the_matrices_of_another(declared, blocks_of):
    u = Units(declared)
    for block in blocks_of(u):
        u.model.block("E", *block)
    assert judge_phases(u.model).verdict != "refuted"


def servers(declared, up):
    given = Ingredients()
    arrival, service = given.phases("arrival", a), given.phases("service", m)
    D0, D1 = given.arrival_process(["D_0", "D_1"], arrival if declared else a)
    beta, S, S0 = given.phase_type("beta", "S", service if declared else m)
    model = BlockModel("servers", given, sizes={K: (1, None)})
    level = states(model, "level", declared, arrival, service**i, over={i: (0, K)})
    model.block("O", level, level, kron_sum(D0, kron_sum_power(S, i)))
    model.block("A", level, level(i + 1), up(D1, eye(m**i), beta), when=i < K)
    model.block("D", level, level(i - 1), kron(eye(a), kron_sum_power(S0, i)), when=i > 0)
    model.reward("r", level, kron(ones(a), kron_power(S0, i)))
    return model


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("up", "verdict"),
    [
        (lambda D1, others, beta: kron(D1, others, beta), "proved"),
        (lambda D1, others, beta: kron(D1, beta, others), "proved"),
        (lambda D1, others, beta: kron(others, D1, beta), "refuted"),
        (lambda D1, others, beta: kron(beta, D1, others), "refuted"),
    ],
)
def test_a_server_may_join_anywhere_among_the_servers(declared, up, verdict):
    assert judge_phases(servers(declared, up)).verdict == verdict


def three_sets():
    given = Ingredients()
    return given, *(given.matrix(name, x, x) for name, x in zip("ABC", (a, m, z), strict=True))


def verdict_on(given, size, *formulas):
    model = BlockModel("one macro-state", given)
    state = model.macro_states("state", size=size)
    for number, formula in enumerate(formulas):
        model.block("O" if number == 0 else "E", state, state, formula)
    return judge_phases(model).verdict


def test_identities_ones_rows_and_columns_commute_where_that_changes_nothing():
    given, A, B, _ = three_sets()
    x, y = given.distribution("x", a), given.distribution("y", m)
    harmless = [kron(eye(m), eye(a)), kron(ones(m), x, ones(a), y), kron(x, ones(a * m), y)]
    assert verdict_on(given, a * m, kron_sum(A, B), *harmless) == "proved"


def test_a_wrong_order_that_the_facts_hide_is_not_refuted():
    given, A, B, _ = three_sets()
    U1, U2 = given.partition(["U_1", "U_2"], a)
    assert verdict_on(given, a * m, kron_sum(A, B), kron(eye(m), U1 + U2)) == "checked"


def test_the_parts_of_a_partition_each_have_their_own_order():
    given, A, B, _ = three_sets()
    diagonal = blocks([[kron_sum(A, B), 0], [0, kron_sum(B, A)]])

    def restart(second):
        return blocks([[zeros(a * m, a * m), 0], [0, second]])

    assert verdict_on(given, 2 * a * m, diagonal, restart(kron(B, eye(a)))) == "proved"
    assert verdict_on(given, 2 * a * m, diagonal, restart(kron(eye(a), B))) == "refuted"


def test_one_set_may_be_partitioned_and_one_matrix_may_span_several():
    given, A, B, C = three_sets()
    inner, wide = blocks([[B, 0], [0, C]]), given.matrix("G", m + z, m + z)
    whole = given.matrix("H", a * (m + z), a * (m + z))
    assert verdict_on(given, a * (m + z), kron_sum(A, inner), kron(A, wide), whole) == "proved"
    assert verdict_on(given, a * (m + z), kron_sum(A, inner), kron(wide, A)) == "refuted"


def test_a_counter_may_be_cut_in_two_ways():
    given, A, _, _ = three_sets()
    two, three = (
        ImmutableMatrix([[0, 1], [0, 0]]),
        ImmutableMatrix(3, 3, lambda r, c: int(c == r + 1)),
    )
    assert verdict_on(given, 6 * a, kron(two, eye(3), A), kron(three, eye(2 * a))) != "refuted"


def test_an_identity_that_should_be_split_is_refuted():
    given, A, B, C = three_sets()
    assert verdict_on(given, a * m * z, kron_sum(A, B, C), kron(eye(a * z), B)) == "refuted"


def test_the_factors_of_a_product_must_agree():
    given, A, B, _ = three_sets()
    assert verdict_on(given, a * m, kron_sum(A, B), kron(A, eye(m)) * kron(B, eye(a))) == "refuted"


@pytest.mark.parametrize("declared", [True, False])
def test_an_identity_cannot_reorder_phases_but_a_matrix_may_map_them(declared):
    def judged(link):
        u = Units(declared)
        other = states(u.model, "other", declared, u.repair, u.online)
        u.model.block("O", other, other, kron_sum(u.S, u.T))
        u.model.block("E", u.one, other, link(u.model.ingredients))
        return judge_phases(u.model).verdict

    assert judged(lambda given: eye(m * z)) == "refuted"
    assert judged(lambda given: given.matrix("P", m * z, m * z)) == "proved"
    assert judged(lambda given: kron(given.matrix("P", m, z), given.matrix("G", z, m))) == "proved"


def test_the_standby_system_is_proved():
    assert judge_phases(MODEL).verdict == "proved"


def test_the_printed_initial_vector_is_refuted_with_or_without_its_missing_factor():
    assert judge_phases(misprints.short_initial_vector()).verdict == "refuted"
    row = kron(p.alpha, p.gamma_st, p.eta, p.omega, p.upsilon)
    longer = MODEL.variant(lambda x: replace(x, formula=row) if getattr(x, "initial", 0) else x)
    assert judge_phases(longer).correction == "φ = α ⊗ γ_st ⊗ ω ⊗ η ⊗ υ"
