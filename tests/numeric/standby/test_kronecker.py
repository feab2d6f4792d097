"""The Kronecker solver follows the formulas or refuses, and iterates one row only if it may."""

from dataclasses import replace

import numpy as np
import pytest
from exact_reference import SMALL, Reference
from random_models import random_model

from kronproof.numeric.solvers import gth, renewals, visits
from kronproof.numeric.solvers.fifo import descent
from kronproof.numeric.standby import example_model, solve
from kronproof.numeric.standby.kronecker import generator_action as operator
from kronproof.numeric.standby.kronecker.generator_action import KroneckerOperator
from kronproof.symbolic import ConvergenceError, eye, kron, ones
from kronproof.symbolic.standby import H_C, MODEL
from kronproof.symbolic.standby import parameters as p

ORDERS = {"m": 2, "t": 2, "d": 1, "epsilon": 1, "v": 2, "z1": 1, "z2": 2}
EVENLY = ones(p.v).T / p.v


def changed(event, replacements):
    """A random system whose blocks of this event have other formulas."""

    def change(part):
        is_meant = getattr(part, "event", None) == event
        return replace(part, formula=part.formula.xreplace(replacements)) if is_meant else part

    model = random_model(4, 3, 2, orders=ORDERS)
    vars(model)["model"] = MODEL.variant(change)
    return model


def in_order(solver, row):
    return row[solver.positions().argsort()]


@pytest.mark.parametrize(
    "replacements",
    [
        {p.upsilon: EVENLY},
        {H_C: H_C * kron(eye(p.m), ones(p.t) * p.gamma, eye(p.d * p.epsilon))},
        {p.upsilon: p.upsilon * (eye(p.v) + p.V / 100 + p.V0 * EVENLY / 100)},
    ],
)
def test_another_restart_block_gives_the_answer_of_that_block(replacements):
    model = changed("NS", replacements)
    solver = KroneckerOperator(model)
    generator = model.with_model(model.model).assembly().matrix().to_scipy().toarray()
    found = in_order(solver, solver.stationary())
    np.testing.assert_allclose(found, gth.stationary(generator), rtol=1e-11)
    assert np.abs(found / np.array(Reference(model).stationary(), float) - 1).max() > 1e-4


@pytest.mark.parametrize(
    ("event", "replacements", "words"),
    [
        ("NS", {H_C: H_C * kron(ones(p.m) * ones(p.m).T / p.m, eye(H_C.rows / p.m))}, "misses"),
        ("NS", {p.upsilon: p.upsilon * 1000001 / 1000000}, "misses"),
        ("NS", {p.upsilon: p.upsilon * p.n}, "not the same for every"),
        ("D", {p.V0: p.V0 * p.s}, "not the same for every"),
    ],
)
def test_blocks_that_it_cannot_follow_get_no_number(event, replacements, words):
    with pytest.raises(ConvergenceError, match=words):
        KroneckerOperator(changed(event, replacements)).totals()
    with pytest.raises(ConvergenceError, match=words):
        KroneckerOperator(changed(event, replacements)).resolvent(0.1)


def test_the_residual_catches_an_iteration_that_stops_short(monkeypatch):
    right = visits.expected_visits
    monkeypatch.setattr(
        visits,
        "expected_visits",
        lambda *x: (y := right(*x)) * np.linspace(1, 1 + 1e-6, y.shape[1]),
    )
    with pytest.raises(ConvergenceError, match="misses πD = 0"):
        solve(example_model().replace(units=6))


def test_sparse_cores_are_those_of_the_generator(monkeypatch):
    monkeypatch.setattr(operator, "DENSE_PHASES", 0)
    model = random_model(8, 4, 2, orders=SMALL)
    solver, reference = KroneckerOperator(model), Reference(model)
    order, pi = solver.positions(), solver.stationary()
    D, row = reference.sparse()[order][:, order], np.cos(np.arange(solver.size))
    np.testing.assert_allclose(pi, np.array(reference.stationary(), float)[order], rtol=1e-11)
    np.testing.assert_allclose(solver.initial(), np.array(reference.chain.initial, float)[order])
    np.testing.assert_allclose(solver.solve_left(row @ D) @ D, -row @ D, atol=1e-10)
    np.testing.assert_allclose(D @ solver.solve_right(row - pi @ row), pi @ row - row, atol=1e-9)


@pytest.mark.parametrize(("across", "rows"), [("1", 1), ("1e-18", 6)])
def test_one_row_is_carried_only_if_a_system_forgets_its_first_shock_phase(
    monkeypatch, across, rows
):
    # Two rings of three shock phases, which only rates of the order of `across` join.
    L = [["0"] * 6 for _ in range(6)]
    for j in range(6):
        ring, shock = j // 3, f"{across}/{j + 5}"
        L[j][3 * ring + (j + 1) % 3], L[j][(j + 3) % 6] = f"{j + 1}", f"{ring + 1}*{across}"
        L[j][j] = f"-{j + 1} - {ring + 1}*{across} - {shock}"
    model = example_model().replace(units=3, entries={"shocks": {"gamma": [1] + [0] * 5, "L": L}})
    expected = KroneckerOperator(model, many_solves=True).stationary()
    carried, right = [], descent.Recursion.cycle

    def cycle(self, mixes, **options):
        carried.append(len(mixes))
        return right(self, mixes, **options)

    monkeypatch.setattr(descent, "COSTLY", 0)
    monkeypatch.setattr(descent.Recursion, "cycle", cycle)
    np.testing.assert_allclose(KroneckerOperator(model).stationary(), expected, rtol=1e-10)
    assert carried[-1] == rows


def test_ways_to_start_are_kept_apart_where_their_group_does_not_decide_them():
    rates = np.array([[1.0, 3, 0], [2, 1, 0]])
    members, ways = renewals.factored(rates, np.zeros(3, int))
    assert len(ways) == 2
    np.testing.assert_allclose(rates @ members @ ways, rates)
