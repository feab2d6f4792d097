from fractions import Fraction

import pytest
import sympy
from exact_reference import Reference
from places import SUPPORT
from random_models import ORDERS, random_model

from kronproof.numeric.standby import closed_form, example_model, generator_matrices, load_model
from kronproof.symbolic import TooLargeError

TWO_UNITS = SUPPORT / "two_units.toml"


def test_instant_returns_give_the_birth_death_formula_for_two_units_in_cold_standby():
    result = closed_form(load_model(TWO_UNITS))
    lam, mu, nu = result.parameters
    load = lam / mu
    textbook = (1 + load) / (1 + load + load**2)
    assert sympy.cancel(sympy.limit(result.availability, nu, sympy.oo) - textbook) == 0


@pytest.mark.parametrize(("units", "threshold"), [(1, 1), (2, 1), (2, 2)])
def test_the_closed_form_holds_at_other_values_of_the_parameters(units, threshold):
    model = random_model(units, units, threshold, orders=dict.fromkeys(ORDERS, 1) | {"v": 2})
    result = closed_form(model)
    values = {"a": Fraction(7, 3), "b": Fraction(2, 9)}
    point = {symbol: sympy.S.One * values[symbol.name] for symbol in result.parameters}
    reference = Reference(model.replace(parameters=values))
    pi, found = reference.stationary(), result.stationary
    assert result.availability.xreplace(point) == reference.measures(pi)["availability"]
    states = generator_matrices(model).states
    assert [found.get(state, sympy.S.Zero).xreplace(point) for state in states] == pi


def test_parameters_left_out_keep_their_values():
    result = closed_form(load_model(TWO_UNITS), ["mu"])
    assert {symbol.name for symbol in result.availability.free_symbols} == {"mu"}


@pytest.mark.parametrize(("units", "words"), [(4, "3,668 states"), (1, "polynomials")])
def test_a_large_model_is_refused(units, words):
    with pytest.raises(TooLargeError, match=words):
        closed_form(example_model().replace(units=units, threshold=1 if units == 1 else 3))


def test_the_command_prints_text_and_latex(cli):
    assert "A =" in cli("closed-form", TWO_UNITS).out
    assert r"\lambda" in cli("closed-form", TWO_UNITS, "--latex").out
