import json
from math import log

import pytest
from random_models import ORDERS, random_model

from kronproof.numeric.standby import simulate, solve
from kronproof.numeric.standby.model_file.loading import example_model, example_text, parse_model
from kronproof.symbolic.errors import InputError

NO_LOSS = {
    "internal": {"repairable": [0.02, 0.01, 0.06, 0.4], "non_repairable": [0, 0, 0, 0]},
    "shocks": {"total_failure": 0, "repairable": [0.6, 0.7, 0.75, 0.95], "non_repairable": [0] * 4},
    "damage": {"D": [[0, 1], [0, 1]]},
}


def measures(stationary):
    shares = {name: stationary[name] for name in ("availability", "unavailability")}
    return shares | stationary["rates"] | stationary["profit"]


def intervals(result):
    return measures(result.to_dict()["stationary"])


def solved(model):
    return measures(solve(model).to_dict()["stationary"])


def misses(result, exact):
    return [
        name
        for name, interval in intervals(result).items()
        if not interval["low"] <= exact[name] <= interval["high"]
    ]


def exponential_model(wear, vacation, units=2):
    """Orders of 1, and neither shocks nor inspections harm a unit."""
    orders = dict.fromkeys(ORDERS, 1)
    return random_model(0, units, 1, orders=orders, preventive_maintenance=False).replace(
        parameters={"a": vacation},
        entries={
            "internal": {"T": [[-wear]], "repairable": [wear], "non_repairable": [0]},
            "shocks": {"total_failure": 0, "W": [[1]], "repairable": [0], "non_repairable": [0]},
            "damage": {"D": [[1]]},
            "repair": {"S": [[-0.5]]},
        },
    )


@pytest.mark.parametrize(
    "build",
    [
        pytest.param(example_model, id="example"),
        pytest.param(lambda: example_model().replace(entries=NO_LOSS), id="no loss"),
        pytest.param(lambda: random_model(1, 1, 1), id="one unit"),
        pytest.param(lambda: random_model(2, 3, 1), id="R=1"),
        pytest.param(lambda: random_model(3, 3, 2), id="R=2"),
        pytest.param(lambda: random_model(4, 3, 3), id="R=n"),
        pytest.param(
            lambda: random_model(5, 4, 2, preventive_maintenance=False), id="no maintenance"
        ),
    ],
)
def test_narrow_intervals_hold_the_solvers_values(build):
    model = build()
    result = simulate(model, seed=1, steps=400_000, confidence=0.9999)
    assert misses(result, solved(model)) == []
    assert result.availability.high - result.availability.low < 0.03
    assert result.warnings == ()


def test_half_of_the_50_percent_intervals_hold_the_solvers_value():
    model = random_model(3, 2, 2)
    exact = solved(model)
    runs = [simulate(model, seed=seed, steps=20_000, confidence=0.5) for seed in range(40)]
    missed = sum(len(misses(run, exact)) for run in runs)
    assert 0.38 < missed / (len(runs) * len(exact)) < 0.62


def test_one_exponential_unit_has_the_availability_of_an_alternating_renewal_process():
    # Up for 1/0.1; then down for the rest of a vacation, 1/1, and a repair, 1/0.5.
    result = simulate(exponential_model(0.1, 1, units=1), seed=1, steps=100_000, confidence=0.999)
    assert result.availability.low < 10 / 13 < result.availability.high
    assert result.rates["rep"].low < 1 / 13 < result.rates["rep"].high


def test_an_event_never_seen_gets_about_the_poisson_bound():
    result = simulate(example_model().replace(preventive_maintenance=False), seed=1, steps=50_000)
    rate, bound = result.rates["mi"], -log(0.025) / result.time
    assert rate.estimate == rate.low == result.counts["mi"] == 0
    assert bound < rate.high < 1.2 * bound
    assert "never" in str(result)


def test_a_stiff_model_ends_with_a_warning_and_no_interval_of_zero_width():
    model = exponential_model(1e-9, 1000)
    result = simulate(model, seed=1, steps=100_000)
    assert result.counts["rep"] == 0
    assert all(interval["low"] < interval["high"] for interval in intervals(result).values())
    assert misses(result, solved(model)) == []
    assert any("[internal]" in warning for warning in result.warnings)
    assert "too short to trust" in str(result)


def test_a_run_that_seldom_renews_the_system_is_called_too_short():
    rare_loss = NO_LOSS | {"shocks": NO_LOSS["shocks"] | {"total_failure": 1e-7}}
    result = simulate(example_model().replace(entries=rare_loss), seed=1, steps=50_000)
    assert result.warnings == ("New systems seen: 0. It needs 100 or more.",)


def test_a_long_queue_that_drifts_slowly_is_called_too_short():
    # Failures and repairs have the same rate, so the queue is a random walk over 0..20.
    model = exponential_model(0.5, 1, units=20).replace(threshold=20)
    (warning,) = simulate(model, seed=1, steps=10_000).warnings
    assert "correlation" in warning


def test_the_seed_decides_the_result():
    first, again, other = (simulate(example_model(), seed=s, steps=10_000) for s in (1, 1, 2))
    assert first == again
    assert first.availability != other.availability


def test_a_model_without_costs_has_no_profit():
    model = parse_model(example_text().split("\n[costs]")[0], source="no costs")
    result = simulate(model, seed=1, steps=10_000)
    assert "profit" not in result.to_dict()["stationary"]
    assert "Profit" not in str(result)


@pytest.mark.parametrize(
    ("name", "value"),
    [("seed", -1), ("seed", 1.5), ("steps", 5), ("steps", 10**11), ("confidence", float("nan"))],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(InputError, match=f"^{name} is"):
        simulate(example_model(), **{"seed": 1, name: value})


@pytest.mark.parametrize("rate", ["1e-200", "1e200"])
def test_a_model_that_would_overflow_is_refused(rate):
    with pytest.raises(InputError, match="another unit of time"):
        simulate(example_model().replace(parameters={"a": rate}), seed=1)


def test_the_command_prints_what_the_function_returns(cli, tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(example_text(), encoding="utf-8")
    options = "--seed", 7, "--units", 2, "--threshold", 1, "--steps", 20_000, "--confidence"
    model = example_model().replace(units=2, threshold=1)
    expected = simulate(model, seed=7, steps=20_000, confidence=0.9)
    assert json.loads(cli("simulate", path, *options, 0.9, "--json").out) == expected.to_dict()
    assert cli("simulate", path, *options, 0.9).out == f"{expected}\n"
    refused = cli("simulate", path, *options, 95)
    assert (refused.status, refused.out) == (2, "")
    assert "such as 0.95" in refused.err
