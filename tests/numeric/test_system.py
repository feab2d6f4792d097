import pickle
from dataclasses import FrozenInstanceError
from fractions import Fraction

import pytest

from kronproof.numeric import System
from kronproof.symbolic import BlockModel, Ingredients, InputError, indices, ones, orders
from kronproof.symbolic.notation.sums import summed

(a,), (b, k, i, c) = orders("a"), indices("b k i c")
BATCHES = {"b": 2, "D_0": "[-3 1; 0 -1]", "D1": "[1 0; .5 .25]", "D_{2}": "[1 0; 0 .25]"}


def batches():
    given = Ingredients()
    (D,) = given.arrival_process("D_k", a, over={k: (0, b)})
    given.stationary("theta", summed(D(k), k, 0, b))
    return BlockModel("batches", given, sizes={b: (1, None)})


def clock(time="continuous"):
    given = Ingredients(time=time)
    given.phase_type("beta", "S", a)
    given.rate("mu")
    return BlockModel("a clock", given)


def test_a_family_is_given_by_its_members_and_its_stationary_vector_follows():
    system = System(batches(), BATCHES)
    # ΣD_k = [-1 1; 1/2 -1/2].
    assert system.values["theta"].tolist() == [[Fraction(1, 3), Fraction(2, 3)]]
    assert system.values["D_k"][2].tolist() == [[1, 0], [0, Fraction(1, 4)]]
    longer = system.with_values({"b": 3, "D_2": "[0 0; 0 .25]", "D_3": "[1 0; 0 0]"})
    assert list(longer.values["D_k"]) == [0, 1, 2, 3]
    assert list(System(batches(), {"b": 1, "D_k": {0: -2, 1: 2}}).values["D_k"]) == [0, 1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"b": 3}, "D_3 has no value"),
        ({"b": 1}, "row 1 of D_0 with D_1 sums to -1"),
        ({"b": 0}, "stated for b ≥ 1, not for b = 0"),
        ({"b": 1.5}, "not a whole number"),
        ({"b": 10**9}, "more than 10,000 members"),
        ({"D_0": "[-1 1; 0 -1]", "D_2": "[-1 0; 0 .25]"}, "D_2: row 1, column 1 is negative"),
        ({"D_0": "[-2 0; 0 -.5]", "D_1": "[1 0; 0 .25]"}, "no single stationary vector theta"),
        ({"theta": [0.5, 0.5]}, "theta follows from the other values"),
        ({"thetta": 1}, "Did you mean theta"),
    ],
)
def test_a_wrong_family_is_named(change, words):
    with pytest.raises(InputError, match=words):
        System(batches(), BATCHES).with_values(change)


def test_in_discrete_time_the_exit_vector_brings_each_row_to_one():
    system = System(clock("discrete"), {"beta": [1, 0], "S": "[.5 .25; 0 .9]", "mu": 1})
    assert system.values["S^0"].tolist() == [[Fraction(1, 4)], [Fraction(1, 10)]]
    for matrix, words in ("[-.5 .25; 0 .9]", "negative"), ("[.5 .25; 0 1]", "never absorbs"):
        with pytest.raises(InputError, match=words):
            system.with_values({"S": matrix})


def test_entries_follow_the_scalars_and_parameters_that_they_use():
    values = {"beta": "[p 1-p]", "S": "[-2*mu 0; 0 -mu]", "mu": 3}
    system = System(clock(), values, parameters={"p": 0.25})
    changed = pickle.loads(pickle.dumps(system)).with_values({"mu": "1/2", "p": 1})
    assert changed.values["S^0"].tolist() == [[1], [Fraction(1, 2)]]
    assert changed.values["beta"].tolist() == [[1, 0]]
    assert system.parameters == {"p": Fraction(1, 4), "mu": 3}
    assert system.derivative("mu")["S^0"].tolist() == [[2], [1]]
    assert system.parameter_range("p") == (0, 1)
    with pytest.raises(FrozenInstanceError):
        system.sizes = {}
    with pytest.raises(InputError, match="itself a formula"):
        system.with_values({"mu": "2*p"})


def test_values_are_held_to_the_facts_that_the_user_states():
    given = Ingredients()
    A = given.matrix("A_k", a, a, over={k: (1, c)})
    given.assume(A(k) * ones(a), "=", k * ones(a))
    given.assume(A(k), ">=", 0)
    model = BlockModel("counting", given, sizes={c: (1, None)})
    system = System(model, {"c": 2, "A_1": "[1 0; .5 .5]", "A_2": "[1 1; 0 2]"})
    with pytest.raises(InputError, match="at k = 2: in entry 2 the left side is 3 and the right 2"):
        system.with_values({"A_2": "[1 1; 1 2]"})
    with pytest.raises(InputError, match="at k = 1: in row 1, column 2 the left side is -1"):
        system.with_values({"A_1": "[2 -1; 0 1]"})


def test_printed_digits_are_mended_only_on_request_and_with_a_note():
    values = {"beta": [0.333] * 3, "S": "[-1 0 0; 0 -1 0; 0 0 -1]", "mu": 1}
    with pytest.raises(InputError, match="rounded = true"):
        System(clock(), values)
    system = System(clock(), values, rounded=True).with_values({"mu": 2})
    assert system.values["beta"].tolist() == [[Fraction(1, 3)] * 3]
    assert "printed digits" in system.notes[0]


def test_a_state_is_labelled_by_its_phases_in_kronecker_order():
    given = Ingredients()
    arrival, service = given.phases("arrival", 3), given.phases("service", a)
    given.phase_type("beta", "S", service)
    model = BlockModel("servers", given)
    model.macro_states("busy", phases=[arrival, service**i], over={i: (0, 2)})
    labels = list(map(str, System(model, {"beta": [1, 0], "S": "[-1 0; 0 -1]"}).states()))
    assert len(labels) == 3 + 6 + 12
    assert labels[2:5] == [
        "busy(0) arrival=3",
        "busy(1) arrival=1 service1=1",
        "busy(1) arrival=1 service1=2",
    ]
    assert labels[-2] == "busy(2) arrival=3 service1=2 service2=1"
