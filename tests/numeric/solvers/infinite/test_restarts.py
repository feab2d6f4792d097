"""Moves down of low rank, against cyclic reduction and a closed form."""

import numpy as np
import pytest
from sympy import Eq, true

from kronproof.numeric import solve
from kronproof.numeric.evaluation.sparse import SparseMatrix
from kronproof.numeric.solvers.infinite import qbd, solve_infinite
from kronproof.numeric.solvers.infinite.reduction import passage_and_rate
from kronproof.numeric.solvers.infinite.restarts import by_restarts
from kronproof.numeric.system import System
from kronproof.symbolic import BlockModel, Ingredients, eye, indices, ones, orders, summed

(i,), (m,) = indices("i"), orders("m")
ORDER = 64


def queue(boundary):
    """M/PH/1, with something else at its first levels."""
    given = Ingredients()
    lam, (beta, S, S0) = given.rate("lambda"), given.phase_type("beta", "S", m)
    model = BlockModel("M/PH/1", given)
    empty = model.macro_states("empty", size=1)
    busy = model.macro_states("busy", size=m, over={i: (1, None)})
    moves = [
        (empty, busy(1), lam * beta, -lam, true),
        (busy, busy(i + 1), lam * eye(m), -lam * eye(m), true),
        (busy, empty, S0, S, Eq(i, 1)),
        (busy, busy(i - 1), S0 * beta, S, i > 1),
    ]
    moves += {
        "other exits": [(busy, empty, ones(m), -eye(m), Eq(i, 1))],
        "other moves": [(busy, busy, ones(m) * beta, -eye(m), Eq(i, 1))],
        "more arrivals": [(busy, busy(2), eye(m), -eye(m), Eq(i, 1))],
        "a skip": [(empty, busy(2), beta, -1, true)],
    }.get(boundary, [])
    for source, target, rates, staying, when in moves:
        model.block("O", source, target, rates, when=when)
        model.block("O", source, source, staying, when=when)
    model.measure("L", summed(i * model.stationary(busy(i)) * ones(m), i, 1, None))
    rng = np.random.default_rng(0)
    moving = rng.integers(0, 3, (ORDER, ORDER))
    generator = moving - np.diag(moving.sum(axis=1) + rng.integers(1, 9, ORDER))
    return System(model, {"lambda": 4, "beta": [f"1/{ORDER}"] * ORDER, "S": generator})


@pytest.mark.parametrize(
    "boundary", ["alike", "other exits", "other moves", "more arrivals", "a skip"]
)
def test_any_boundary_has_the_probabilities_that_cyclic_reduction_gives(boundary, monkeypatch):
    system = queue(boundary)
    found = solve_infinite(system.model, system.sizes, system.evaluator())
    assert by_restarts(*map(SparseMatrix.from_dense, found.qbd.blocks()))
    monkeypatch.setattr(qbd, "by_restarts", lambda *blocks: None)
    np.testing.assert_allclose(found.head, found.qbd.solve().head, rtol=1e-12)


def test_a_large_order_has_the_mean_of_pollaczek_and_khinchine():
    system = queue("alike")
    beta, times = (
        system.values["beta"].astype(float),
        np.linalg.inv(-system.values["S"].astype(float)),
    )
    load, square = 4 * (beta @ times).sum(), 2 * (beta @ times @ times).sum()
    mean = load + 4**2 * square / (2 * (1 - load))
    assert solve(system).measures["L"] == pytest.approx(mean, rel=1e-12)


@pytest.mark.parametrize("moves", ["mixing", "in a ring", "in stages"])
def test_each_entry_of_g_and_r_is_right_however_slowly_the_phases_mix(moves):
    rng = np.random.default_rng(1)
    local = {
        "mixing": rng.random((144, 144)),
        "in a ring": np.roll(np.eye(144), 1, axis=1) / 100,
        "in stages": np.eye(144, k=1),
    }[moves]
    down = np.outer(1 + rng.random(144), rng.dirichlet(np.ones(144)))
    up = np.diag(rng.random(144))
    found = by_restarts(*map(SparseMatrix.from_dense, (down, local, up)))
    np.testing.assert_allclose([found.G, found.R], passage_and_rate(down, local, up), rtol=1e-12)
