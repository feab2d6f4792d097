"""G and R of a QBD whose moves down end in few ways, as when a new service begins.

Then D = C B, with a row of B for each way. Watched at its moves down, the chain has those few
phases, and rises by k - 1 levels with the probabilities A_k = B (N U)^k N C. Its G is the
stochastic solution of g = (I - Σ_{k≥1} A_k g^(k-1))⁻¹ A_0, which iteration finds as fast as the
phases mix, whatever the load. Nothing is subtracted. The same A_k show whether the chain is stable.
"""

import numpy as np

from ....symbolic.errors import ConvergenceError
from .. import gth
from .stability import CLEAR

_LEAST_ORDER = 64  # Below this cyclic reduction costs next to nothing.
_ROUNDING = 2e-15
_MOST_ITERATIONS = 150


def by_restarts(
    down: np.ndarray, local: np.ndarray, up: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The two factors of G, and R.

    None if the ways are many, an entry is slow to settle, or the chain is not clearly stable.
    """
    factors = _ways(down) if len(down) >= _LEAST_ORDER else None
    try:
        return factors and _from_ways(*factors, local, up)
    except ConvergenceError:
        return None


def _from_ways(
    into: np.ndarray, ways: np.ndarray, local: np.ndarray, up: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    stay = gth.sojourn_times(local, into.sum(axis=1) + up.sum(axis=1))
    climb, terms = stay @ up, [stay @ into]
    total = terms[0].copy()
    while not (terms[-1] <= 1e-18 * total).all():
        if len(terms) * len(ways) > 30 * len(up):
            return None
        terms.append(climb @ terms[-1])
        total += terms[-1]
    stacked = np.array(terms)
    jumps, passage = ways @ stacked, np.zeros((len(ways), len(ways)))
    if total.sum(axis=1).min() < 1 - 1e-12:  # From some phase it may never move down.
        return None
    rises = np.arange(len(jumps)) @ jumps.sum(axis=2)
    if gth.stationary(jumps.sum(axis=0)) @ rises > 1 - CLEAR:
        return None
    for _ in range(_MOST_ITERATIONS):
        visits = gth.sojourn_times(_polynomial(jumps[1:], passage), jumps[0].sum(axis=1))
        last, passage = passage, visits @ jumps[0]
        if (np.abs(passage - last) <= _ROUNDING * passage).all():
            break
    else:
        return None
    # A level's time is that of its first visit, and of one more after each return from above.
    descent = _polynomial(stacked, passage)
    return descent, ways, up @ (stay + (climb @ descent) @ (visits @ (ways @ stay)))


def _polynomial(coefficients: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Σ_k coefficients[k] matrix^k, by Estrin's scheme: each round halves the degree."""
    while len(coefficients) > 1:
        odd, coefficients = coefficients[1::2], coefficients[::2].copy()
        coefficients[: len(odd)] += (odd.reshape(-1, len(matrix)) @ matrix).reshape(odd.shape)
        matrix = matrix @ matrix
    return coefficients[0].copy()


def _ways(down: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """C and B: rows that are proportional to within their rounding are one way."""
    rates = down.sum(axis=1)
    used = np.flatnonzero(rates)
    shares = down[used] / rates[used, None]
    marks = shares @ np.sqrt(np.arange(1.0, len(down) + 1))
    order = marks.argsort()
    new = np.diff(marks[order], prepend=-1) > 1e-11
    ways, numbers = shares[order[new]], new.cumsum() - 1
    if (
        4 * len(ways) > len(down)
        or (np.abs(shares[order] - ways[numbers]) > _ROUNDING * ways[numbers]).any()
    ):
        return None
    into = np.zeros((len(down), len(ways)))
    into[used[order], numbers] = rates[used[order]]
    return into, ways
