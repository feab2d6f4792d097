"""Every study on models that are not the standby system, against the textbook formulas."""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from birth_death import K, i, queue, spare, switch
from scipy.linalg import expm
from sympy import Eq

from kronproof.numeric import (
    System,
    closed_form,
    distribution,
    optimise,
    sensitivities,
    simulate,
    solve,
    sweep,
)
from kronproof.numeric.solvers.digits import significant
from kronproof.numeric.standby import Published, example_model
from kronproof.numeric.studies.cost_search import explain_profits
from kronproof.symbolic import BlockModel, Ingredients, InputError, TooLargeError

LAM, MU = sympy.symbols("lambda mu", real=True)
VALUES = {"lambda": 2, "mu": 3, "c": "1/2"}
QUEUE = System(queue(), VALUES | {"K": 4})
SPARE = System(spare(), {"lambda": "1/10", "mu": 2})
SWITCH = System(switch(), {"p": "1/4", "q": "1/2"})


def textbook(lam, mu, room):
    weights = [(lam / mu) ** n for n in range(room + 1)]
    total = sum(weights)
    length = sum(n * weight for n, weight in enumerate(weights)) / total
    served = mu * (1 - 1 / total)
    return {
        "L": length,
        "W": length / served,
        "service": served,
        "cost": length + mu / 2,
        "level(0)": 1 / total,
    }


EXPECTED = textbook(Fraction(2), Fraction(3), 4)


def test_floats_fractions_and_digits_give_the_textbook_measures():
    rounded, exact = solve(QUEUE), solve(QUEUE, exact=True)
    assert {name: exact[name] for name in EXPECTED} == EXPECTED
    assert {name: rounded[name] for name in EXPECTED} == pytest.approx(EXPECTED, rel=1e-14)
    assert solve(QUEUE, digits=40).to_dict()["measures"]["W"] == significant(EXPECTED["W"], 40)
    assert json.loads(json.dumps(exact.to_dict()))["rewards"] == {"cost": str(EXPECTED["cost"])}


def test_a_chain_too_long_to_solve_exactly_at_once_gets_certified_digits_for_rare_states():
    found = solve(QUEUE.with_values({"K": 300}), digits=30, certify=True)
    expected = textbook(Fraction(2), Fraction(3), 300)
    low, high = found.bounds["rewards.cost"]
    assert low < expected["cost"] < high
    last = expected["level(0)"] * Fraction(2, 3) ** 300
    assert found.to_dict()["macro_states"]["level(300)"] == significant(last, 30)
    assert abs(found.stationary[-1] * last.denominator / last.numerator - 1) < 1e-15


def test_a_value_that_cannot_be_told_from_zero_says_how_close_it_is():
    model = queue()
    model.measure("full", model.stationary(model.families["level"](K)))
    found = solve(System(model, VALUES | {"K": 200, "lambda": "3e-6"}), digits=5)
    # The true value is just under 1e-1200.
    (note,) = found.notes or ["within 0 of"]
    assert found.to_dict()["measures"]["full"] == ("0" if found.notes else "1.0000e-1200")
    assert not found.notes or -1200 <= Decimal(note.split()[-3]).adjusted() < -100


def test_transient_measures_are_those_of_the_matrix_exponential():
    generator = np.diag([2.0] * 4, 1) + np.diag([3.0] * 4, -1)
    generator -= np.diag(generator.sum(axis=1))
    both = expm(np.block([[generator, np.eye(5)], [np.zeros((5, 10))]]) * 1.5)[0]
    (point,) = solve(QUEUE, times=[1.5]).transient
    assert distribution(QUEUE, time=1.5) == pytest.approx(both[:5], abs=1e-10)
    assert point.instant["rewards.cost"] == pytest.approx(both[:5] @ np.arange(5) + 1.5)
    assert point.instant["measures.L"] == pytest.approx(both[:5] @ np.arange(5))
    assert "no value" in str(solve(QUEUE, times=[0, 1]))  # W is 0/0 in an empty queue.
    assert point.cumulative["rates.arrival"] == pytest.approx(2 * both[5:9].sum())


def test_names_that_collide_lose_nothing():
    model = queue(label="busy")
    level = model.families["level"]
    for name, value in ("phi", 7), ("service", 8), ("L", 9), ("states", 10):
        model.reward(name, level, value)
    system = System(model, VALUES | {"K": 4})
    for found in solve(system), solve(system, exact=True):
        assert (len(found.macro_states), sum(found.macro_states.values())) == (5, pytest.approx(1))
        assert [found[x] for x in ("phi", "rewards.service", "rewards.L")] == pytest.approx(
            [7, 8, 9]
        )
        assert [found["L"], found["rates.service"]] == pytest.approx(
            [EXPECTED["L"], EXPECTED["service"]]
        )
        assert found.initial.tolist() == [1, 0, 0, 0, 0]
    with pytest.raises(InputError, match=r"rewards\.service or rates\.service"):
        found["service"]
    (row,) = sweep(system, {"mu": [3]}).rows
    assert [row[x] for x in ("states", "rewards.states", "rewards.L")] == pytest.approx([5, 10, 9])


def test_a_fraction_of_thousands_of_digits_prints():
    found = solve(QUEUE.with_values({"K": 40, "lambda": "1e-200"}), exact=True)
    assert len(found.to_dict()["measures"]["L"]) > 8000
    assert len(str(found.rewards["cost"])) > 8000 < len(repr(found.stationary))
    assert "a fraction of" in str(found) and "a fraction of" in found._repr_html_()
    with pytest.raises(TooLargeError, match="thousands of digits"):
        closed_form(found.system, ["c"])


def test_a_long_chain_shows_itself_briefly_and_a_solution_survives_pickling():
    found = solve(QUEUE.with_values({"K": 20_000}))
    assert "19,981 more" in str(found) and len(str(found)) < 2000
    copy = pickle.loads(pickle.dumps(solve(QUEUE)))
    assert copy.stationary[0] == copy["level(0)"] == pytest.approx(EXPECTED["level(0)"])
    with pytest.raises(TooLargeError, match="20,001 states"):
        solve(found.system, max_memory=1e-4)


@pytest.mark.parametrize(("name", "room"), [*((name, 4) for name in EXPECTED), ("W", 2500)])
def test_derivatives_are_those_of_the_textbook_formulas(name, room):
    step, lam, mu = Fraction(1, 10**30), Fraction(2), Fraction(3)
    here, *moved = (
        textbook(*at, min(room, 150))[name]
        for at in ((lam, mu), (lam + step, mu), (lam, mu + step))
    )
    found = sensitivities(QUEUE.with_values({"K": room}), name, over=["lambda", "mu"])
    assert list(found.values()) == pytest.approx([(x - here) / step for x in moved], rel=1e-9)


def test_the_cheapest_service_rate_is_that_of_the_square_root_formula():
    # λ/(μ - λ) + cμ is least at μ = λ + sqrt(λ/c).
    best = optimise(QUEUE.with_values({"K": 200}), ["mu"], objective="cost", minimise=True)
    assert (best.status, best.parameters["mu"]) == ("optimum", pytest.approx(4, rel=1e-8))
    assert best.value == best.measures["cost"] == pytest.approx(3)
    assert "Local minimum" in str(best)
    fastest = optimise(QUEUE, ["mu"], objective="W", minimise=True, bounds={"mu": (1, 5)})
    assert (fastest.on_bound, fastest.value) == (
        {"mu": "upper"},
        pytest.approx(textbook(2, 5, 4)["W"]),
    )


def test_a_sweep_has_a_row_for_each_combination_on_any_executor():
    with ThreadPoolExecutor(2) as threads:
        table = sweep(QUEUE, {K: range(3), "mu": [1, "5/2"]}, measures=["W"], executor=threads)
    assert [row["status"] for row in table.rows] == ["out of range"] * 2 + ["solved"] * 4
    expected = [textbook(2, mu, room)["W"] for room in (1, 2) for mu in (1, 2.5)]
    assert [row["W"] for row in table.rows[2:]] == pytest.approx(expected)
    assert table.to_csv().startswith("K,mu,status,states,W\n0,1,out of range,,\n")


def test_a_macro_state_that_a_size_lacks_leaves_its_cell_empty():
    rows = sweep(QUEUE, {K: [2, 4]}, measures=["level(3)"]).rows
    last = EXPECTED["level(0)"] * Fraction(8, 27)
    assert [row["macro_states.level(3)"] for row in rows] == [None, pytest.approx(last)]


def test_a_sweep_optimises_each_row_and_keeps_text_from_becoming_a_formula():
    model = queue()
    model.reward("=1+1", model.families["level"], 1, when=Eq(i, 0))
    system = System(model, VALUES | {"K": 200})
    table = sweep(system, {"c": [2, "+1/8"]}, over=["mu"], objective="cost", minimise=True)
    assert [row["parameter_mu"] for row in table.rows] == pytest.approx([3, 6])
    assert ",'=1+1," in table.to_csv() and "\n'+1/8," in table.to_csv()


def test_the_closed_forms_are_the_textbook_ones():
    found, expected = closed_form(QUEUE, ["lambda", "mu"]), textbook(LAM, MU, 4)
    for name in "L", "W", "service", "cost":
        assert sympy.cancel(found.measures[name] - expected[name]) == 0
    assert sympy.cancel(next(iter(found.stationary.values())) - expected["level(0)"]) == 0


@pytest.mark.parametrize("system", [QUEUE, SPARE, SWITCH], ids=["queue", "absorbing", "discrete"])
def test_simulated_intervals_are_narrow_and_hold_the_solvers_values(system):
    found, solved = simulate(system, seed=1, steps=100_000, confidence=0.9999), solve(system)
    pairs = [
        (x, solved[f"{group}.{k}"])
        for group, part in found.estimates.items()
        for k, x in part.items()
    ]
    assert len(pairs) >= 4 and found.warnings == ()
    assert all(x.low <= value <= x.high < 1.3 * value for x, value in pairs)
    assert json.loads(json.dumps(found.to_dict()))["rates"].keys() == solved.rates.keys()


def test_about_half_of_the_50_percent_intervals_of_a_ratio_hold_its_value():
    runs = [
        simulate(QUEUE, seed=seed, steps=10_000, confidence=0.5).measures["W"] for seed in range(24)
    ]
    assert 6 <= sum(x.low < EXPECTED["W"] < x.high for x in runs) <= 18


def test_an_absorbing_chain_has_the_textbook_time_to_failure():
    found = solve(SPARE, exact=True, times=[100])
    # (2λ + μ)/λ², and the reliability is a sum of two exponentials.
    assert found.absorption["mean_time"] == 220 == sum(found.macro_states.values())
    assert (found.absorption["from one"], found.rates["repair"]) == (1, 20)
    a, b = np.roots([1, 2.2, 0.01])
    reliability = (a * math.exp(100 * b) - b * math.exp(100 * a)) / (a - b)
    assert found.transient[0].instant["absorption.reliability"] == pytest.approx(reliability)
    assert solve(SPARE)["second_moment"] == pytest.approx(2 * (a**-2 + b**-2 + 1 / (a * b)))
    assert sympy.cancel(closed_form(SPARE).measures["mean_time"] - (2 * LAM + MU) / LAM**2) == 0
    assert sensitivities(SPARE, "mean_time") == pytest.approx({"lambda": -4200, "mu": 100})


def test_a_chain_in_discrete_time_goes_by_steps():
    found = solve(SWITCH, times=[3])
    assert found.macro_states["on"] == pytest.approx(1 / 3)
    assert found.transient[0].instant["macro_states.on"] == pytest.approx((1 - 0.25**3) / 3)
    assert sensitivities(SWITCH, "on") == pytest.approx({"p": 8 / 9, "q": -4 / 9})
    p, q = (result := closed_form(SWITCH)).parameters
    assert result.measures["start"] == p * q / (p + q)


def test_the_cost_search_serves_any_reward():
    printed = f"{float(EXPECTED['L']) + 3 * 0.7:.5f}"
    found = explain_profits([Published(QUEUE, printed)], measure="cost")
    assert list(map(str, found.changes)) == ["c = 0.7, not 0.5"]


def test_the_standby_system_goes_through_the_general_functions():
    model = example_model()
    found = solve(model)
    assert found.to_dict()["measures"]["availability"] == pytest.approx(0.821035, abs=5e-7)
    assert "8.2019" in str(found)
    rows = sweep(model, {"fcr": [10, 9]}).rows
    assert [row["profit.total"] for row in rows] == pytest.approx([8.2019, 8.2506], abs=5e-5)


ENDLESS = System(queue(endless=True), VALUES)


def test_an_infinite_queue_goes_through_every_study():
    found = solve(ENDLESS, digits=30).to_dict()
    assert found["measures"] == {"L": "2." + "0" * 29, "W": "1." + "0" * 29}
    assert (found["states"], found["macro_states"]["level(2)"]) == (
        None,
        significant(Fraction(4, 27), 30),
    )
    rounded = solve(ENDLESS)
    assert [rounded[x] for x in ("cost", "service", "level(9)")] == pytest.approx(
        [3.5, 2, (2 / 3) ** 9 / 3]
    )
    assert rounded.stationary[:30] == pytest.approx((2 / 3) ** np.arange(30) / 3)
    assert sensitivities(ENDLESS, "L") == pytest.approx({"lambda": 3, "mu": -2, "c": 0}, rel=1e-13)
    best = optimise(ENDLESS.with_values({"mu": 30}), ["mu"], objective="cost", minimise=True)
    assert best.parameters["mu"] == pytest.approx(4)
    rows = sweep(ENDLESS, {"lambda": [1, 3]}).rows
    assert [(row["status"], row["L"]) for row in rows] == [
        ("solved", pytest.approx(0.5)),
        ("not stable", None),
    ]
    length = simulate(ENDLESS, seed=1, steps=200_000, confidence=0.999).measures["L"]
    assert 1.7 < length.low < 2 < length.high < 2.3


def test_the_closed_form_of_the_infinite_queue_is_rho_over_one_less_rho():
    system = System(queue(endless=True), VALUES | {"lambda": "rho*mu"}, parameters={"rho": 0.5})
    found = closed_form(system)
    rho = found.parameters[0]
    assert (found.measures["L"], found.measures["service"]) == (rho / (1 - rho), rho * MU)


def test_an_infinite_queue_starts_as_one_with_room_that_it_cannot_fill_in_that_time():
    endless, roomy = (solve(x, times=[5, 40]) for x in (ENDLESS, QUEUE.with_values({"K": 400})))
    for ours, theirs in zip(endless.transient, roomy.transient, strict=True):
        assert ours.cumulative["rewards.cost"] == pytest.approx(theirs.cumulative["rewards.cost"])
    assert "cut at level" in endless.notes[0]


def test_a_chain_whose_levels_do_not_repeat_says_where_it_was_cut():
    def many_servers(part):
        is_service = getattr(part, "formula", None) is not None and hasattr(part, "event")
        return (
            replace(part, formula=i * part.formula) if is_service and part.when == (i > 0) else part
        )

    system = ENDLESS.with_model(ENDLESS.model.variant(many_servers))
    found = solve(system)
    assert [found["L"], found["level(0)"]] == pytest.approx([2 / 3, math.exp(-2 / 3)])
    assert "is an estimate" in " ".join(str(found).split()) and found.to_dict()["notes"]
    assert sensitivities(system, "L", over=["mu"]) == pytest.approx({"mu": -2 / 9}, rel=1e-8)
    assert "cut at level" in sweep(system, {"mu": [1]}).rows[0]["note"]
    assert closed_form(system).measures["L"] == LAM / MU


def test_a_busy_period_is_an_infinite_chain_until_it_is_absorbed():
    given = Ingredients()
    lam, mu = given.rate("lambda"), given.rate("mu")
    model = BlockModel("a busy period", given, absorbing=True)
    level = model.macro_states("level", size=1, over={i: (1, None)})
    model.block("arrival", level, level(i + 1), lam)
    model.block("O", level, level(i - 1), mu, when=i > 1)
    model.block("O", level, level, -lam - mu)
    model.initial(level, 1, when=Eq(i, 1))
    found = solve(System(model, {lam: 2, mu: 3}))
    # 1/(μ - λ), and 2μ/(μ - λ)³.
    assert [found[x] for x in ("mean_time", "second_moment", "arrival")] == pytest.approx([1, 6, 2])
    assert "cut at level" in str(found)
