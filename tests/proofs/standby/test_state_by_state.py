from collections import Counter
from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy
from random_models import random_model
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

from kronproof.numeric.standby.model_file.loading import example_model
from kronproof.proofs.standby.state_by_state import describe

# The example's measures, from a separate implementation of the paper's assumptions.
AVAILABILITY = 0.82103508316303622698
RATES = {
    ("A",): 0.048692790081,
    ("B",): 0.0063545329149,
    ("C", "CD", "NS"): 0.026128704441,
    ("D", "CD"): 0.019078440406,
    ("E",): 0.098546620208,
    ("F",): 0.012546264296,
    ("NS",): 0.0065321761102,
}
ONLINE, REPAIR = 20.893810236, 7.6721161559
AVAILABILITY_AT_10 = 0.99480015232


def describe_model(model, **changes):
    return describe(model.units, model.threshold, model.orders, {**model.values, **changes})


def matrix(description, events):
    entries = [(*at, rate) for event in events for at, rate in description.rates[event].items()]
    rows, columns, rates = zip(*entries, strict=True)
    size = len(description.states)
    return sparse.csc_array((np.array(rates, dtype=float), (rows, columns)), shape=(size, size))


def operational(description):
    return np.array([len(queue) < k for k, _, queue, _ in description.states])


@pytest.fixture(scope="module")
def example():
    # The shock clock spends 1/0.1 in phase 1, then with probability 0.6 spends 1/0.5 in phase 2.
    gamma_st = np.array([[Fraction(25, 28), Fraction(3, 28)]])
    return describe_model(example_model(), gamma_st=gamma_st)


def test_the_example_has_the_reference_stationary_measures(example):
    balance = matrix(example, example.rates).T
    pi = np.append(1, spsolve(balance[1:, 1:].tocsc(), -balance[1:, [0]].toarray().ravel()))
    pi /= pi.sum()
    assert len(pi) == 3668
    assert pi @ operational(example) == pytest.approx(AVAILABILITY, rel=1e-11)
    for events, rate in RATES.items():
        assert (pi @ matrix(example, events)).sum() == pytest.approx(rate, rel=1e-10)
    assert pi @ np.array(example.online_reward, dtype=float) == pytest.approx(ONLINE, rel=1e-10)
    assert pi @ np.array(example.repair_cost, dtype=float) == pytest.approx(REPAIR, rel=1e-10)


def test_the_example_has_the_reference_availability_at_time_10(example):
    assert sum(example.initial) == 1
    p = expm_multiply(10 * matrix(example, example.rates).T, np.array(example.initial, dtype=float))
    assert p @ operational(example) == pytest.approx(AVAILABILITY_AT_10, rel=1e-10)


def test_states_are_ordered_by_level_vacation_queue_and_phases(example):
    def key(state):
        k, on_vacation, queue, phases = state
        return -k, not on_vacation, len(queue), queue, phases

    assert example.states == sorted(set(example.states), key=key)
    assert example.states[1] == (4, True, (), (0, 0, 0, 0, 1))
    assert example.states[-1] == (1, False, (2,), (1, 2))


@pytest.mark.parametrize(("n", "R"), [(n, R) for n in (1, 2, 3) for R in range(1, n + 1)])
def test_rows_sum_to_zero_and_only_the_diagonal_is_negative(n, R):
    sums = Counter()
    for event, rates in describe_model(random_model(10 * n + R, n, R)).rates.items():
        for (row, column), rate in rates.items():
            assert rate < 0 if (event, row) == ("O", column) else rate > 0
            sums[row] += rate
    assert set(sums.values()) == {0}


def test_the_diagonal_does_not_hide_a_wrong_exit_rate():
    model = random_model(0, 1, 1)
    description = describe_model(model, T_r0=model.values["T_r0"] + 1)
    assert matrix(description, description.rates).sum(axis=1) == pytest.approx(
        operational(description).astype(float)
    )


def test_without_maintenance_no_inspection_is_positive():
    assert describe_model(random_model(1, 2, 1)).rates["B"]
    assert not describe_model(random_model(1, 2, 1, preventive_maintenance=False)).rates["B"]


def test_costs_and_the_initial_vector_are_absent_without_their_ingredients():
    model = random_model(1, 1, 1)
    values = {name: value for name, value in model.values.items() if name != "B"}
    description = describe(1, 1, model.orders, values)
    assert description.online_reward is description.repair_cost is description.initial is None


def test_fatal_damage_outranks_a_repairable_failure_in_symbols():
    model = random_model(2, 2, 1, orders=dict.fromkeys(example_model().orders, 1))
    names = "T_r0 T_nr0 W_r0 W_nr0 L0 D D0"
    T_r0, T_nr0, W_r0, W_nr0, L0, D, D0 = symbols = sympy.symbols(names)
    omega0 = sympy.Symbol("omega0")
    changes = {str(symbol): sympy.Matrix([symbol]) for symbol in symbols}
    description = describe_model(model, omega0=omega0, **changes)
    (repairable,), (lost,) = (
        [rate for (row, _), rate in description.rates[event].items() if row == 0] for event in "AC"
    )
    assert (repairable - T_r0 - L0 * (1 - omega0) * D * W_r0).expand() == 0
    assert (lost - T_nr0 - L0 * (omega0 + (1 - omega0) * (D0 + D * W_nr0))).expand() == 0


@pytest.mark.parametrize("number", [flint.fmpq, lambda p, q: flint.fmpq_poly([p], q)])
def test_flint_numbers_and_polynomials_give_the_rates_of_fractions(number):
    model = random_model(3, 2, 2)
    convert = np.frompyfunc(lambda entry: number(entry.numerator, entry.denominator), 1, 1)
    converted = describe_model(model, **{name: convert(v) for name, v in model.values.items()})
    for event, rates in describe_model(model).rates.items():
        assert converted.rates[event] == {at: convert(rate) for at, rate in rates.items()}
