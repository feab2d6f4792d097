import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from random_models import random_model, random_model_text

from kronproof.numeric.standby.model_file.loading import example_model, parse_model
from kronproof.symbolic.errors import InputError

EXAMPLE = example_model()
# Parameters in closed and open rows, an initial vector, a scalar, a cost, a count and an exponent.
TIED = EXAMPLE.replace(
    parameters={"p": 0.25, "q": 0.1, "mean": 3, "k": 2},
    entries={
        "internal": {
            "repairable": ["0.02*(1-p)", 0.008, 0.048, 0.32],
            "non_repairable": ["0.02*p", 0.002, 0.012, 0.08],
            "minor_phases": "k",
        },
        "shocks": {"gamma": "[3*q 1-3*q]", "total_failure": "2*p"},
        "damage": {"D": "[q 0.8; 0 q^k]"},
        "inspection": {"M": "[-1/mean 1/mean^2; 0 -a*b]"},
        "costs": {"fcr": "10*mean", "cd": "[-q 2]"},
    },
)


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name, value in first.items():
        assert np.array_equal(value, second[name]), name


@pytest.mark.parametrize("seed", range(4))
def test_replacing_gives_the_model_of_the_edited_file(seed):
    model = random_model(seed, 3, 2)
    text = random_model_text(seed, 5, 4, preventive_maintenance=False)
    text = text.replace(f'\na = "{model.parameters["a"]}"', "\na = 0.1")
    changed = model.replace(
        units=5, threshold=4, preventive_maintenance=False, parameters={"a": 0.1}
    )
    assert (changed.units, changed.threshold, changed.parameters["a"]) == (5, 4, Fraction(1, 10))
    assert_same(changed.values, parse_model(text).values)
    assert_same(model.values, random_model(seed, 3, 2).values)


def test_without_maintenance_no_phase_is_major():
    model = EXAMPLE.replace(preventive_maintenance=False)
    assert np.array_equal(model.values["U1"], np.eye(4))
    assert np.array_equal(model.values["V1"], np.eye(2))
    assert not model.values["U2"].any() and not model.values["V2"].any()
    assert_same(model.replace(preventive_maintenance=True).values, EXAMPLE.values)


def test_entries_can_change_an_order():
    model = EXAMPLE.replace(entries={"Vacation": {"upsilon": 1, "v": np.array([[-0.1]])}})
    assert (model.orders["v"], model.values["V0"].tolist()) == (1, [[Fraction(1, 10)]])
    assert model.derivative("a") == {}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"units": 2}, "threshold is 3"),
        ({"parameters": {"b": 0}}, "never absorbs"),
        ({"parameters": {"a": math.nan}}, "NaN"),
        ({"parameters": [1]}, "must be a dict"),
        ({"entries": {"vacation": {"V": -1}}}, "upsilon has order 2"),
        ({"entries": {"costs": {"fcrr": 9}}}, "Did you mean fcr"),
        ({"entries": {"fcr": 9}}, r"under \[costs\]"),
        ({"entries": {"costs": {"B": "1/(a-a)"}}}, "divides by zero"),
    ],
)
def test_a_replaced_model_is_checked_again(changes, words):
    with pytest.raises(InputError, match=words):
        EXAMPLE.replace(**changes)


def test_shared_arrays_cannot_be_written():
    with pytest.raises(ValueError, match="read-only"):
        EXAMPLE.values["T"][0, 0] = 1


def test_a_pickled_model_still_knows_its_parameters():
    copy, change = pickle.loads(pickle.dumps(TIED)), {"q": 0.15}
    assert_same(copy.replace(parameters=change).values, TIED.replace(parameters=change).values)


@pytest.mark.parametrize("rounded", [False, True])
def test_formulas_give_the_values_at_any_parameters(rounded):
    model = TIED
    if rounded:
        model = TIED.replace(entries={"shocks": {"gamma": ["q + 1e-16", "1 - q"]}})
    moved = model.replace(parameters={"p": 0.3, "q": 0.05, "mean": 4, "a": 2})
    point = {sympy.Symbol(name, real=True): x for name, x in moved.parameters.items()}
    substitute = np.frompyfunc(lambda formula: formula.subs(point), 1, 1)
    assert_same({name: substitute(x) for name, x in model.formulas().items()}, moved.values)


@pytest.mark.parametrize("name", ["a", "b", "p", "q", "mean"])
def test_derivatives_are_the_limit_of_difference_quotients(name):
    step = Fraction(1, 10**40)
    moved = TIED.replace(parameters={name: TIED.parameters[name] + step}).values
    changes = {key: moved[key] - value for key, value in TIED.values.items()}
    derivative = TIED.derivative(name)
    assert derivative.keys() == {key for key, change in changes.items() if np.any(change)}
    for key, slope in derivative.items():
        assert np.shape(slope) == np.shape(changes[key])
        assert np.all(abs(changes[key] / step - slope) < 1e-35)


def test_a_parameter_that_cannot_move_alone_has_no_derivative():
    model = TIED.replace(entries={"shocks": {"gamma": ["q", 0.9]}})
    with pytest.raises(InputError, match=r"\[shocks\] gamma must sum to 1.* moves with q"):
        model.derivative("q")
    with pytest.raises(InputError, match=r"(?s)minor_phases: k must stay.*exponent"):
        model.derivative("k")
    with pytest.raises(InputError, match="Did you mean mean"):
        model.derivative("maen")


@pytest.mark.parametrize(
    ("name", "ends"),
    [("a", (0, math.inf)), ("p", (0, 0.5)), ("q", (0, 0.2)), ("mean", (-math.inf, math.inf))],
)
def test_the_range_of_a_parameter_ends_where_an_affine_entry_reaches_zero(name, ends):
    assert TIED.parameter_range(name) == ends


def test_the_ends_of_a_range_are_rounded_inwards():
    model = TIED.replace(entries={"shocks": {"gamma": "[70*q-5 6-70*q]"}}, parameters={"q": 0.08})
    low, high = model.parameter_range("q")
    assert (low, high) == pytest.approx((5 / 70, 6 / 70), rel=1e-15)
    for end, outwards in (low, -math.inf), (high, math.inf):
        model.replace(parameters={"q": end})
        with pytest.raises(InputError, match="negative"):
            model.replace(parameters={"q": math.nextafter(end, outwards)})
