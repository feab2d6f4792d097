"""The blocks against the state-by-state model, on dense random models in exact arithmetic."""

from dataclasses import replace

import numpy as np
import pytest
from random_models import random_model

from kronproof.numeric.evaluation.algebras import EXACT, rational
from kronproof.numeric.standby.model import stationary_shock_phase
from kronproof.proofs.standby.agreement import first_difference
from kronproof.proofs.standby.state_by_state import describe
from kronproof.symbolic.standby.states import states_of

# Unequal orders. They shrink as n grows, because the rates are dense.
ORDERS = {
    1: [(3, 2, 2, 2, 3, 2, 1), (2, 3, 3, 1, 2, 1, 3)],
    2: [(3, 2, 1, 2, 2, 1, 3), (2, 1, 3, 2, 3, 2, 1)],
    3: [(2, 3, 1, 1, 2, 3, 1), (1, 1, 3, 2, 2, 1, 3)],
    4: [(3, 2, 1, 1, 2, 1, 2), (1, 1, 2, 3, 1, 3, 2)],
}
NAMES = ("m", "t", "d", "epsilon", "v", "z1", "z2")


def described(model):
    gamma_st = np.array([stationary_shock_phase(model.orders, model.values)])
    exact = np.frompyfunc(rational, 1, 1)
    values = {name: exact(x) for name, x in {**model.values, "gamma_st": gamma_st}.items()}
    return describe(model.units, model.threshold, model.orders, values)


@pytest.mark.parametrize("maintenance", [True, False])
@pytest.mark.parametrize(("n", "R"), [(n, R) for n in ORDERS for R in range(1, n + 1)])
def test_every_matrix_and_vector_equals_the_state_by_state_model(n, R, maintenance):
    orders = dict(zip(NAMES, ORDERS[n][(R + maintenance) % 2], strict=True))
    model = random_model(10 * n + R, n, R, orders=orders, preventive_maintenance=maintenance)
    assembly, expected = model.assembly(EXACT), described(model)
    assert first_difference(assembly, expected) is None
    assert bool(expected.rates["B"]) == maintenance
    assert expected.states == [
        (state.units, state.vacation, state.queue, tuple(phase - 1 for _, phase in state.phases))
        for macro_state in assembly.layout.states
        for state in states_of(macro_state, orders)
    ]


def test_one_wrong_entry_is_named():
    model = random_model(0, 2, 2, orders=dict.fromkeys(NAMES, 1))
    assembly, expected = model.assembly(EXACT), described(model)
    rates = expected.rates | {"NS": expected.rates["NS"] | {(1, 0): 7}}
    assert first_difference(assembly, replace(expected, rates=rates)) == (
        "D^NS from state 1 of E_1^{2,v} to state 1 of E_0^{2,v} is 0, not 7"
    )
    costs = [*expected.repair_cost[:-1], 0]
    assert first_difference(assembly, replace(expected, repair_cost=costs)).startswith(
        "nc at state 2 of E_1^{1,nv}"
    )
