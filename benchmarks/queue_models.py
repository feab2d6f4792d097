"""Queues as block models, with dense ingredients and a chosen load."""

from fractions import Fraction
from typing import Any

import numpy as np
from sympy import And, Eq

from kronproof.symbolic import BlockModel, Ingredients, eye, indices, kron, kron_sum, ones, orders

a, m = orders("a m")
K, i, j = indices("K i j")


def _rates(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.integers(100, 1000, shape).astype(object) * Fraction(1, 1000)


def _with_diagonal(moves: np.ndarray, exits: np.ndarray) -> np.ndarray:
    np.fill_diagonal(moves, 0)
    return moves - np.diag(moves.sum(axis=1) + exits)


def ingredients(arrival: int, service: int, load: float) -> dict[str, Any]:
    """A MAP and a phase-type distribution with no zero entry. The load is met to six digits."""
    rng = np.random.default_rng(0)
    D1 = _rates(rng, arrival, arrival)
    D0 = _with_diagonal(_rates(rng, arrival, arrival), D1.sum(axis=1))
    beta = _rates(rng, service)
    beta /= beta.sum()
    S = _with_diagonal(_rates(rng, service, service), _rates(rng, service))
    mean = -beta.astype(float) @ np.linalg.inv(S.astype(float)).sum(axis=1)
    S *= Fraction(f"{arrival_rate(D0, D1) * mean / load:.7g}")
    return {"D_0": D0, "D_1": D1, "beta": beta, "S": S}


def arrival_rate(D0: np.ndarray, D1: np.ndarray) -> float:
    theta = np.linalg.solve((D0 + D1).astype(float).T + 1, np.ones(len(D0)))
    return float(theta @ D1.astype(float).sum(axis=1))


def map_ph(*, impatient: bool = False) -> BlockModel:
    """MAP/PH/1/K. If `impatient`, each customer who waits gives up at the rate θ."""
    given = Ingredients()
    D0, D1 = given.arrival_process(["D_0", "D_1"], a)
    beta, S, S0 = given.phase_type("beta", "S", m)
    queue = BlockModel("MAP/PH/1/K", given, sizes={K: (1, None)})
    empty = queue.macro_states("empty", size=a)
    busy = queue.macro_states("busy", size=a * m, over={i: (1, K)})
    stay, down = kron_sum(D0, S), kron(eye(a), S0 * beta)
    if impatient:
        leave = (i - 1) * given.rate("theta") * eye(a * m)
        stay, down = stay - leave, down + leave
    queue.block("O", empty, empty, D0)
    queue.block("O", busy, busy, stay)
    queue.block("arrival", empty, busy(1), kron(D1, beta))
    queue.block("arrival", busy, busy(i + 1), kron(D1, eye(m)), when=i < K)
    queue.block("loss", busy, busy, kron(D1, eye(m)), when=Eq(i, K))
    queue.block("departure", busy, empty, kron(eye(a), S0), when=Eq(i, 1))
    queue.block("departure", busy, busy(i - 1), down, when=i > 1)
    queue.reward("customers", busy, i * ones(a * m))
    return queue


def tandem() -> BlockModel:
    """MAP arrivals at two exponential servers in a row. A full second queue stops the first."""
    given = Ingredients()
    D0, D1 = given.arrival_process(["D_0", "D_1"], a)
    mu, nu = given.rate("mu"), given.rate("nu")
    line = BlockModel("two queues in tandem", given, sizes={K: (1, None)})
    pair = line.macro_states("pair", size=a, over={i: (0, K), j: (0, K)})
    line.block("O", pair, pair, D0)
    line.block("arrival", pair, pair(i + 1, j), D1, when=i < K)
    line.block("loss", pair, pair, D1, when=Eq(i, K))
    moves = (
        ("move", pair(i - 1, j + 1), mu, And(i > 0, j < K)),
        ("departure", pair(i, j - 1), nu, j > 0),
    )
    for event, target, rate, when in moves:
        line.block(event, pair, target, rate * eye(a), when=when)
        line.block("O", pair, pair, -rate * eye(a), when=when)
    line.reward("customers", pair, (i + j) * ones(a))
    return line


def tandem_values(phases: int, load: float) -> dict[str, Any]:
    values = ingredients(phases, 1, load)
    rate = arrival_rate(values["D_0"], values["D_1"]) / load
    return {
        "D_0": values["D_0"],
        "D_1": values["D_1"],
        "mu": f"{rate:.6g}",
        "nu": f"{1.01 * rate:.6g}",
    }
