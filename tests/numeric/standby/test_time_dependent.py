import json

import numpy as np
import pytest
from exact_reference import NO_LOSS, STIFF, Reference
from random_models import ORDERS, random_model

from kronproof.numeric.standby import distribution, example_model, parse_model, solve

TINY = dict.fromkeys(ORDERS, 1) | {"t": 2}


def stiff_and_small():
    return parse_model(STIFF).replace(units=1, threshold=1)


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (lambda: random_model(1, 2, 1, orders=TINY), 3.5),
        (lambda: random_model(2, 1, 1, orders=TINY | {"d": 2, "v": 2}), 2000),
        (stiff_and_small, 1e5),
        (stiff_and_small, 1e9),
    ],
)
def test_transient_measures_agree_with_the_mpmath_exponential(model, time):
    reference = Reference(model())
    now, integral = reference.transient(time)
    assert np.abs(distribution(model(), time=time) - now).sum() < 1e-10
    (found,) = solve(model(), times=[time]).transient
    assert found.instant["availability"] == pytest.approx(
        reference.measures(now)["availability"], abs=1e-10
    )
    for name, value in reference.measures(integral, systems_bought=1).items():
        assert found.cumulative[name] == pytest.approx(value, rel=1e-9, abs=1e-10 * time), name


def test_the_example_has_the_reference_values_at_unsorted_times(cli, example_file):
    result = json.loads(cli("solve", example_file, "--time", "100,1e9,0,10", "--json").out)
    late, last, start, early = result["transient"]
    for found, expected in (
        (early, [10, 0.99480015232, 9.9885418685, 0.59141949092, 5.6411275367e-05, -70.13918789]),
        (late, [100, 0.81829711882, 88.533866729, 5.2360256248, 0.26624667253, 1552.2032542]),
        (start, [0, 1, 0, 0, 0, -4 * 150]),
    ):
        values = [found[key] for key in ("time", "availability", "operational_time")]
        values += [found["counts"]["rep"], found["counts"]["NS"], found["profit"]["total"]]
        assert values == pytest.approx(expected, rel=1e-10)
    assert last["availability"] == pytest.approx(result["stationary"]["availability"], abs=1e-10)
    assert sum(row["mean_time"] for row in late["by_units"]) == pytest.approx(100, rel=1e-12)


def test_a_system_that_loses_no_unit_reaches_its_limit():
    solution = solve(example_model().replace(units=2, threshold=1, entries=NO_LOSS), times=[1e9])
    for name, value in solution.stationary.items():
        assert solution.transient[0].instant[name] == pytest.approx(value, abs=1e-8)
