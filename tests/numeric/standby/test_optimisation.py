import csv
import json
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy
from exact_reference import NO_LOSS, SMALL, Reference
from places import SUPPORT
from random_models import random_model

from kronproof.numeric.standby import (
    Published,
    example_model,
    explain_profits,
    load_model,
    optimise,
    sensitivities,
    solve,
    sweep,
)
from kronproof.numeric.studies.maximise import maximise
from kronproof.proofs.standby import published
from kronproof.proofs.standby.tables_4_and_5 import model_of
from kronproof.symbolic import ConvergenceError, InputError, explicit
from kronproof.symbolic.notation.calculus import differential, tangent_name
from kronproof.symbolic.standby import MODEL
from kronproof.symbolic.standby import parameters as p


@pytest.fixture
def small():
    return example_model().replace(units=2, threshold=2)


def test_the_differential_of_each_block_is_the_derivative_of_its_entries():
    sizes = dict.fromkeys(MODEL.orders, 1) | {p.v: 2, p.s: 2, p.k: 3}
    moving = p.V, p.V0, p.upsilon, p.gamma, p.S1_0, p.omega0
    varying = frozenset({"V", "V0", "upsilon", "gamma", "S10", "omega0"})
    pairs = [(p.omega0, sympy.Symbol(tangent_name(p.omega0.name)))]
    for symbol in moving[:-1]:
        tangent = sympy.MatrixSymbol(tangent_name(symbol.name), *symbol.shape)
        pairs += zip(explicit(symbol, sizes), explicit(tangent, sizes), strict=True)
    for block in MODEL.blocks[:7] + MODEL.blocks[-6:]:
        entries, change = explicit(block.formula, sizes), differential(block.formula, varying)
        found = entries * 0 if change is None else explicit(change, sizes)
        for entry, slope in set(zip(entries, found, strict=True)):
            assert sympy.expand(slope - sum(entry.diff(x) * dx for x, dx in pairs)) == 0, block.name


@pytest.mark.parametrize("measure", ["profit.total", "availability", "rates.ret", "psi.2.1.nv"])
def test_sensitivities_equal_exact_difference_quotients(measure):
    entries = {
        "shocks": {"total_failure": "w^2", "gamma": ["w", "1 - w"]},
        "repair": {"S": "-1/w"},
        "costs": {"G": "3*w", "B": "80 + a", "cr2": ["w", 2]},
    }
    model = random_model(4, 2, 2, orders=SMALL).replace(parameters={"w": 0.4}, entries=entries)
    step = Fraction(1, 10**20)

    def value(name, shift):
        reference = Reference(model.replace(parameters={name: model.parameters[name] + shift}))
        return reference.measures(reference.stationary())[measure]

    for name, slope in sensitivities(model, measure).items():
        assert slope == pytest.approx(float((value(name, step) - value(name, 0)) / step), rel=1e-9)


@pytest.mark.parametrize("entries", [{}, NO_LOSS])
def test_the_adjoint_of_a_large_model_gives_the_slope_of_the_solver(entries):
    model = example_model().replace(units=8, entries=entries)
    up, down = (
        solve(model.replace(parameters={"a": a})).stationary["profit.total"]
        for a in (0.8298104, 0.8296104)
    )
    assert sensitivities(model, over=["a"])["a"] == pytest.approx((up - down) / 2e-4, rel=1e-6)


def rarely_losing(model, chance):
    shocks = NO_LOSS["shocks"] | {"total_failure": chance}
    return model.replace(entries=NO_LOSS | {"shocks": shocks})


def test_derivatives_hold_when_units_are_hardly_ever_lost(small):
    model = rarely_losing(small, 1e-15)
    up, down = (
        solve(model.replace(parameters={"a": a})).stationary["profit.total"]
        for a in (0.8297204, 0.8297004)
    )
    assert sensitivities(model, over=["a"])["a"] == pytest.approx((up - down) / 2e-5, rel=1e-7)
    with pytest.raises(ConvergenceError, match="too stiff"):
        sensitivities(model.replace(units=6), max_memory=0.05)


def test_the_derivative_of_a_tiny_unavailability_keeps_its_digits():
    entries = {"repair": {"S": "-mu"}, "vacation": {"V": -100}, "internal": {"minor_phases": 0}}
    entries |= {"maintenance": {"S": -500}}
    model = load_model(SUPPORT / "two_units.toml").replace(
        units=10, threshold=10, parameters={"mu": 300}, entries=entries
    )
    up, down = (
        solve(model.replace(parameters={"mu": mu})).stationary["unavailability"]
        for mu in (300.003, 299.997)
    )
    slope = sensitivities(model, "unavailability", over=["mu"])["mu"]
    assert up < 1e-18
    assert slope == pytest.approx((up - down) / 0.006, rel=1e-6, abs=0)


def test_a_measure_that_jumps_has_no_derivative(small):
    entries = NO_LOSS | {"shocks": NO_LOSS["shocks"] | {"total_failure": "w"}}
    with pytest.raises(InputError, match="no derivative"):
        sensitivities(small.replace(parameters={"w": 0}, entries=entries), over=["w"])


@pytest.mark.parametrize("start", [(0.01, 50), (1, 1), (300, 200)])
def test_the_optimum_is_the_reference_one_from_any_start(small, start):
    best = optimise(small.replace(parameters=dict(zip("ab", start, strict=True))))
    assert best.status == "optimum"
    assert list(best.parameters.values()) == pytest.approx([1.1524] * 2, abs=5e-5)
    assert best.profit == pytest.approx(-1.015264, abs=5e-7)


def test_an_optimum_on_a_bound_is_reported_as_such(cli, example_file):
    run = cli("optimise", example_file, "--over", "a,b", "--bounds", "a=:0.5", "--json")
    result = json.loads(run.out)
    assert (result["status"], result["on_bound"]) == ("on a bound", {"a": "upper"})
    assert result["parameters"]["a"] == 0.5
    assert abs(result["gradient"]["b"]) < 1e-7 < result["gradient"]["a"]


def test_a_profit_that_rises_for_ever_is_not_called_an_optimum(small):
    best = optimise(small.replace(entries={"costs": {"G": 0}}), ["a"])
    assert (best.status, best.on_bound) == ("on a bound", {"a": "upper"})


def test_a_probability_stops_at_the_end_of_its_range(small):
    model = small.replace(parameters={"w": 0.2}, entries={"shocks": {"total_failure": "w"}})
    best = optimise(model, ["w"])
    profits = [
        solve(model.replace(parameters={"w": w})).stationary["profit.total"] for w in (0.2, 0.9)
    ]
    assert profits[0] < profits[1] < best.profit
    assert (best.parameters, best.on_bound) == ({"w": 1}, {"w": "upper"})


def test_a_search_cut_short_or_on_flat_ground_has_not_converged(small):
    far = small.replace(parameters={"a": 500, "b": 0.002})
    assert optimise(far, max_iterations=1).status == "not converged"
    assert optimise(small.replace(parameters={"unused": 1}), ["unused"]).status == "not converged"


def test_a_minimum_on_a_bound_is_not_called_a_maximum(small):
    model = small.replace(parameters={"f": 0}, entries={"costs": {"B": "70 + f^2"}})
    assert optimise(model, ["f"], bounds={"f": (0, 5)}).parameters == {"f": 5}


def test_a_mean_is_optimised_as_tightly_as_a_rate(small):
    vacation = {"vacation": {"upsilon": 1, "V": "-1/mean"}}
    best = optimise(small.replace(parameters={"mean": 10_000}, entries=vacation), ["mean"])
    assert best.parameters["mean"] == pytest.approx(1 / 0.6643085, rel=1e-7)
    assert optimise(best.model, ["mean"], objective="availability").on_bound == {"mean": "lower"}


def test_a_bound_that_ties_two_parameters_gives_no_false_optimum(small):
    coxian = {"vacation": {"V": [["-a", "p"], [0, "-b"]]}}
    tied = optimise(small.replace(parameters={"p": 0.5}, entries=coxian))
    assert (tied.status, "another parameter" in tied.note) == ("not converged", True)
    free = {"vacation": {"V": [["-p - q", "p"], [0, "-b"]]}}
    model = small.replace(parameters={"p": 0.5, "q": 0.3}, entries=free)
    best = optimise(model, ["p", "q", "b"], bounds={"q": (None, 1)})
    assert (best.on_bound, best.profit) == ({"q": "lower"}, pytest.approx(-1.015264, abs=5e-7))


def test_a_saddle_is_left_for_a_maximum():
    def function(point):
        x, y = point
        return y * y - y**4 - x * x, np.array([-2 * x, 2 * y - 4 * y**3])

    top = maximise(function, np.array([1.0, 0.0]), np.full(2, -9.0), np.full(2, 9.0))
    assert top.status == "optimum"
    assert np.abs(top.point) == pytest.approx([0, 0.5**0.5], abs=1e-7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--over", "aa"], "aa"),
        (["--measure", "rep"], "Did you mean 'rates.rep'"),
        (["--bounds", "a=2:1"], "no room"),
        (["--bounds", "a"], "a=0.1:5"),
        (["--over", "a", "--bounds", "b=1:2"], "not being varied"),
    ],
)
def test_a_bad_request_to_optimise_is_named(cli, example_file, options, words):
    run = cli("optimise", example_file, *options)
    assert run.status == 2
    assert words in run.err


def test_a_sweep_writes_the_reference_optima_as_csv(cli, example_file, tmp_path):
    path = tmp_path / "sweep.csv"
    options = "--units", 2, "--maintenance", "both", "--vacation", "erlang,exponential"
    assert cli("sweep", example_file, *options, "--csv", path).status == 0
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    expected = [
        -7.545976,
        -1.015264,
        -6.687043,
        -0.657108,
        -8.422005,
        -1.27201,
        -7.521028,
        -0.906982,
    ]
    assert [float(row["profit"]) for row in rows] == pytest.approx(expected, abs=5e-7)
    assert [bool(row["parameter_vacation_rate_2"]) for row in rows] == [True] * 4 + [False] * 4


def test_a_sweep_gives_the_same_table_on_an_executor(small):
    with ThreadPoolExecutor(2) as threads:
        apart = sweep(small, units=[1, 2, 3], executor=threads).rows
    assert apart == [
        {
            name: pytest.approx(x, rel=1e-12) if isinstance(x, float) else x
            for name, x in row.items()
        }
        for row in sweep(small, units=[1, 2, 3]).rows
    ]


def test_a_sweep_runs_on_a_dask_cluster(small):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        remote = sweep(small, vacations=["exponential"], executor=client.get_executor())
    assert [row["profit"] for row in remote.rows] == pytest.approx([-8.422005, -1.27201], abs=5e-7)


def cells(chosen):
    systems = [system for system in published.SYSTEMS if chosen(system)]
    models = [model_of(example_model(), system) for system in systems]
    return [Published(m, s.profit, rates) for s, (m, rates) in zip(systems, models, strict=True)]


def test_the_search_finds_the_corrective_cost_and_what_it_cannot_tell_from_it():
    def needs_one_change(system):
        n, R = system.units, system.threshold
        return n == 4 if R == 1 else system.preventive_maintenance or n == R == 4

    data = cells(needs_one_change)
    first, *others = explain_profits(data).changes
    assert (len(data), first.cost, first.value) == (18, "fcr", 9)
    assert {change.cost for change in others} == {"cr1", "cr1[1]", "cr1[2]", "cr1[3]"}
    whole = next(change for change in others if change.cost == "cr1")
    assert whole.low < -1 / 7.764 < whole.high


def test_the_search_says_when_no_single_cost_explains_the_profits():
    found = explain_profits(cells(lambda system: system.units == 2 and system.vacation == "erlang"))
    assert (found.matches_as_stated, found.changes) == (False, ())
    assert "No single cost" in str(found)


def test_the_search_follows_a_change_that_moves_the_optimum_far(small):
    models = [small, small.replace(threshold=1), small.replace(preventive_maintenance=False)]
    profits = [optimise(model.replace(entries={"costs": {"G": 40}})).profit for model in models]
    data = [Published(m, f"{x:.4f}", ["a", "b"]) for m, x in zip(models, profits, strict=True)]
    assert list(map(str, explain_profits(data).changes)) == ["G = 40, not 5"]


def test_profits_that_already_match_need_no_change():
    assert explain_profits([Published(example_model(), "8.2019")]).matches_as_stated
    with pytest.raises(InputError, match="printed digits"):
        explain_profits([Published(example_model(), 8.2019)])
