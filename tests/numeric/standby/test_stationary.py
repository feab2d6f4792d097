import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from exact_reference import NO_LOSS, SMALL, STIFF, Reference
from places import SUPPORT
from random_models import random_model

from kronproof.numeric.solvers import visits
from kronproof.numeric.standby import (
    distribution,
    example_model,
    example_text,
    generator_matrices,
    load_model,
    parse_model,
    solve,
)
from kronproof.numeric.standby.kronecker.generator_action import KroneckerOperator
from kronproof.symbolic import ConvergenceError, TooLargeError
from kronproof.symbolic.standby.states import count_states

SIZES = [(n, R) for n in range(1, 5) for R in range(1, n + 1)]


@pytest.fixture
def iterative(monkeypatch):
    """Leave no level to elimination, as in a large model."""
    for limit in "SMALL", "REUSED", "LARGEST":
        monkeypatch.setattr(visits, limit, 0)


def assert_close(found, expected, tolerance):
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        assert found[name] == pytest.approx(float(value), rel=tolerance, abs=0), name


@pytest.mark.parametrize(("units", "threshold"), SIZES)
def test_every_measure_equals_that_of_the_exact_state_by_state_chain(units, threshold):
    model = random_model(10 * units + threshold, units, threshold, orders=SMALL)
    reference = Reference(model)
    pi = reference.stationary()
    np.testing.assert_allclose(distribution(model), list(map(float, pi)), rtol=1e-12)
    assert_close(solve(model).stationary, reference.measures(pi), 1e-11)


@pytest.mark.parametrize(("units", "threshold"), [*SIZES, (6, 1), (6, 4), (6, 6)])
@pytest.mark.parametrize("iterate", [False, True])
def test_the_operator_and_its_solves_are_those_of_the_generator(units, threshold, iterate, request):
    if iterate:
        request.getfixturevalue("iterative")
    model = random_model(units + 7 * threshold, units, threshold, orders=SMALL if units > 3 else {})
    operator = KroneckerOperator(model)
    order = operator.positions()
    D = Reference(model).sparse()[order][:, order]
    row = np.random.default_rng(0).normal(size=len(order))
    pi = operator.stationary()
    np.testing.assert_allclose(operator.apply(row), row @ D, atol=1e-12)
    np.testing.assert_allclose(pi @ D, 0, atol=1e-14)
    np.testing.assert_allclose(operator.solve_left(row @ D) @ D, -row @ D, atol=1e-10)
    np.testing.assert_allclose(D @ operator.solve_right(row - pi @ row), pi @ row - row, atol=1e-9)
    shifted = operator.resolvent(0.01)(row)
    np.testing.assert_allclose(0.01 * shifted - shifted @ D, row, atol=1e-10)


@pytest.mark.parametrize(("units", "threshold"), [(1, 1), (2, 1), (3, 2), (4, 4)])
@pytest.mark.parametrize("iterate", [False, True])
def test_a_system_that_loses_no_unit_stays_at_the_top_level(units, threshold, iterate, request):
    if iterate:
        request.getfixturevalue("iterative")
    model = example_model().replace(units=units, threshold=threshold, entries=NO_LOSS)
    pi, precise = distribution(model), solve(model, digits=25).stationary
    np.testing.assert_allclose(pi @ Reference(model).sparse(), 0, atol=1e-13)
    assert pi.min() >= 0
    assert precise[f"psi.{units}"] == 1
    assert precise["rates.nr"] == 0
    assert_close(solve(model).stationary, precise, 1e-11)


def test_without_maintenance_no_queue_holds_one():
    model = example_model().replace(preventive_maintenance=False)
    maintained = [2 in state.queue for state in generator_matrices(model).states]
    assert any(maintained)
    assert not distribution(model)[maintained].any()


@pytest.mark.parametrize("iterate", [False, True])
def test_a_stiff_model_keeps_relative_accuracy_in_every_state(iterate, request):
    if iterate:
        request.getfixturevalue("iterative")
    model = parse_model(STIFF)
    reference = Reference(model)
    pi = reference.stationary()
    assert min(x for x in pi if x) < 1e-15
    np.testing.assert_allclose(distribution(model), list(map(float, pi)), rtol=1e-10)
    assert_close(solve(model).stationary, reference.measures(pi), 1e-10)


def test_a_large_stiff_model_agrees_with_its_certified_values():
    model = parse_model(STIFF).replace(units=9, threshold=3)
    assert_close(solve(model).stationary, solve(model, certify=True).stationary, 1e-10)


def test_an_iteration_that_does_not_converge_gives_no_number(iterative, monkeypatch):
    monkeypatch.setattr(visits, "MOST_STEPS", 8)
    with pytest.raises(ConvergenceError, match="at level 4 did not converge"):
        solve(example_model())


def test_elimination_takes_over_from_a_failed_iteration(monkeypatch):
    model = example_model().replace(units=5)
    expected = solve(model).stationary
    monkeypatch.setattr(visits, "MOST_STEPS", 8)
    assert_close(solve(model).stationary, expected, 1e-12)


def test_parts_that_hardly_mix_are_noticed_and_not_weighed_by_the_start():
    K = np.array([[1, 1e-17], [3e-17, 1]])
    with pytest.raises(ConvergenceError, match="another start"):
        visits.expected_visits(
            lambda rows: (rows @ K, rows.sum(axis=1) * 1e-30),
            np.array([[0.1, 0.9]]),
            lambda: np.zeros(2, int),
        )


@pytest.mark.parametrize("text", [STIFF, None])
def test_certified_bounds_contain_the_exact_values(text):
    model = parse_model(text) if text else random_model(5, 3, 2, orders=SMALL)
    reference, solution = Reference(model), solve(model, digits=60, certify=True)
    for name, exact in reference.measures(reference.stationary()).items():
        low, high = solution.bounds[name]
        assert low <= exact <= high
        assert high - low <= abs(exact) / 10**59


def test_a_poor_float_solver_cannot_make_a_bound_wrong(monkeypatch):
    model = random_model(6, 2, 2, orders=SMALL)
    for name in "stationary", "solve_left":
        right = getattr(KroneckerOperator, name)
        monkeypatch.setattr(
            KroneckerOperator,
            name,
            lambda *given, right=right: (x := right(*given)) * np.linspace(0.999, 1.001, len(x)),
        )
    reference = Reference(model)
    bounds = solve(model, digits=3, certify=True).bounds
    for name, exact in reference.measures(reference.stationary()).items():
        assert bounds[name][0] <= exact <= bounds[name][1]


def test_the_example_has_the_reference_digits(cli, example_file):
    run = cli("solve", example_file, "--digits", 50, "--certify", "--json")
    result = json.loads(run.out)
    stationary = result["stationary"]
    assert (run.status, result["states"]) == (0, 3668)
    assert stationary["availability"] == "0.82103508316303622697880264090017564562943217412187"
    low, high = map(Fraction, result["bounds"]["availability"])
    assert low <= Fraction(stationary["availability"]) <= high <= low + Fraction(1, 10**50)
    rates = [0.048692790081, 0.0063545329149, 0.026128704441, 0.019078440406]
    rates += [0.098546620208, 0.012546264296, 0.0065321761102]
    assert list(map(float, stationary["rates"].values())) == pytest.approx(rates, rel=1e-10)
    profits = {"online": 20.893810236, "repair": 7.6721161559, "total": 8.2019170781}
    assert_close({name: float(x) for name, x in stationary["profit"].items()}, profits, 1e-10)
    assert stationary["macro_states"][0].keys() == {"units", "in_repair", "vacation", "probability"}


def test_digits_are_mpmath_numbers_whatever_the_global_precision():
    value = solve(example_model().replace(units=1, threshold=1), digits=40).stationary
    with mpmath.workdps(45):
        assert abs(value["availability"] + value["unavailability"] - 1) < 1e-40


def test_a_positive_measure_is_never_given_as_zero():
    model = load_model(SUPPORT / "two_units.toml")
    solution = solve(model.replace(parameters={"lambda": "1e-150", "nu": 1}), digits=5).to_dict()
    # To leading order: two failures within one vacation and one repair.
    assert solution["stationary"]["unavailability"] == "3.0000e-300"


def test_a_profit_that_cancels_exactly_is_zero():
    # Each repair has mean 1 and costs 3 per unit of time, and its failure is credited with 3.
    costs = dict.fromkeys(["B", "C", "H", "F", "G", "fmi", "fnu", "c0", "cd", "cr2"], 0)
    model = load_model(SUPPORT / "two_units.toml")
    found = solve(model.replace(entries={"costs": costs | {"cr1": 3, "fcr": -3}}), digits=5)
    assert found.stationary["profit.total"] == 0 < found.stationary["profit.repair"]


def test_a_model_without_costs_has_no_profit(cli, tmp_path):
    path = tmp_path / "free.toml"
    path.write_text(example_text().split("\n[costs]")[0], encoding="utf-8")
    result = json.loads(cli("solve", path, "--json", "--time", 1, "--digits", 5).out)
    assert result["stationary"]["availability"] == "0.82104"
    assert result["stationary"]["profit"] is result["transient"][0]["profit"] is None
    assert "no [costs]" in cli("optimise", path).err


@pytest.mark.parametrize(("units", "states"), [(4, 3668), (6, 17556), (8, 73492), (12, 1194516)])
def test_the_state_count_is_the_reference_one(units, states):
    model = example_model().replace(units=units)
    assert solve(model).states == count_states(units, 3, model.orders) == states


def test_a_model_past_the_memory_limit_is_refused_until_the_limit_is_raised(cli, example_file):
    run = cli("solve", example_file, "--units", 30)
    assert run.status == 2
    assert "313,532,609,940 states" in run.err
    assert "--max-memory" in run.err
    with pytest.raises(TooLargeError, match="GB"):
        solve(example_model(), max_memory=0.001)
    assert cli("solve", example_file, "--max-memory", 0.1).status == 0


@pytest.mark.parametrize(
    ("option", "words"),
    [
        (("--time", "-1"), "0 or more"),
        (("--time", "soon"), "cannot read 'soon'"),
        (("--time", "0:1e-9:1"), "at most"),
        (("--digits", "0"), "from 1 to"),
        (("--units", "2"), "threshold"),
        (("--max-memory", "nan"), "positive"),
    ],
)
def test_a_bad_option_is_named(cli, example_file, option, words):
    run = cli("solve", example_file, *option)
    assert (run.status, run.out) == (2, "")
    assert words in run.err


@pytest.mark.parametrize("numbers", ["float", "exact", "mpmath"])
def test_the_matrices_come_in_each_kind_of_number(numbers):
    model = random_model(3, 2, 1, orders=SMALL)
    with mpmath.workdps(40):
        found = generator_matrices(model, numbers=numbers)
        tolerance = {"float": 1e-14, "exact": 0, "mpmath": 1e-38}[numbers]
        reference = Reference(model)
        for place, rate in reference.rates.items():
            assert abs(found.generator[place] * rate.denominator / rate.numerator - 1) <= tolerance
    assert list(map(float, found.phi)) == pytest.approx(list(map(float, reference.chain.initial)))
