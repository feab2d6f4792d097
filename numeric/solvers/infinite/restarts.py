"""G and R of a QBD whose moves down end in few ways, as when a new service begins.

Then D = C B, with a row of B for each way. Watched at its moves down, the chain has those few
phases, and rises by k - 1 levels with the probabilities A_k = B (N U)^k N C. Its G is the
stochastic solution of g = (I - Σ_{k≥1} A_k g^(k-1))⁻¹ A_0, which iteration finds as fast as the
phases mix, whatever the load. Nothing is subtracted. The same A_k show whether the chain is stable.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....symbolic.errors import ConvergenceError
from ....symbolic.notation.vectorised import groups
from ...evaluation.sparse import SparseMatrix
from .. import gth
from .stability import CLEAR

_LEAST_ORDER = 64  # Below this cyclic reduction costs next to nothing.
_ROUNDING = 2e-15
_NEGLIGIBLE = 1e-18
_MOST_ITERATIONS = 150


@dataclass(frozen=True, eq=False)
class Restarts:
    """The time in a level before the chain first goes below it is `stay` (I + `again` `later`):
    that of the first visit, and of one more after each return from above."""

    G: np.ndarray
    R: np.ndarray
    stay: np.ndarray
    again: np.ndarray
    later: np.ndarray

    def times(self, entries: np.ndarray) -> np.ndarray:
        """That time in each phase, for rows of rates into the level."""
        first = entries @ self.stay
        return first + first @ self.again @ self.later


def by_restarts(down: np.ndarray, local: np.ndarray, up: np.ndarray) -> Restarts | None:
    """None if the ways are many, an entry is slow to settle, or the chain is not clearly stable."""
    factors = _ways(down) if len(down) >= _LEAST_ORDER else None
    try:
        return factors and _from_ways(*factors, local, up)
    except ConvergenceError:
        return None


def _from_ways(
    into: np.ndarray, ways: np.ndarray, local: np.ndarray, up: np.ndarray
) -> Restarts | None:
    stay = gth.sojourn_times(local, into.sum(axis=1) + up.sum(axis=1))
    rate, first = SparseMatrix.from_dense(up).operand() @ stay, ways @ stay
    if (found := _powers(rate, into, 30 * len(up) // len(ways))) is None:
        return None
    terms, shares = found
    if (stay @ (terms.sum(axis=0) + shares[1:].sum() * terms[-1])).sum(axis=1).min() < 1 - 1e-12:
        return None  # From some phase it may never move down.
    jumps, passage = first @ terms, np.zeros((len(ways), len(ways)))
    jumps = np.concatenate([jumps[:-1], shares * jumps[-1]])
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
    terms[-1] = terms[-1] @ _polynomial(shares * np.eye(len(ways)), passage)
    descent = stay @ _polynomial(terms, passage)
    again, later = up @ descent, visits @ first
    rate += rate @ again @ later
    return Restarts(descent @ ways, rate, stay, again, later)


def _powers(
    matrix: np.ndarray, start: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The terms matrix^k `start` that count: some, and from the last of them on as shares of it.

    If each entry of a term is from `low` to `high` times that of the term before, then so it is in
    all later terms, since nothing is negative. The two meet as fast as the phases mix.
    """
    terms, total = [start], start.copy()
    while len(terms) <= most:
        terms.append(matrix @ terms[-1])
        before, last = terms[-2:]
        total += last
        with np.errstate(all="ignore"):
            ratios, weight = last / before, np.nanmax(last / total)
        if weight <= _NEGLIGIBLE:
            return np.array(terms), np.ones((1, 1, 1))
        low, high = np.nanmin(ratios), np.nanmax(ratios)
        # The gap then changes the sum of the terms, and their mean number, by under a rounding.
        if high < 1 and weight * (high - low) <= 2e-17 * (1 - high) ** 3:
            count = math.ceil(math.log(_NEGLIGIBLE / weight, high)) + 1
            shares = ((low + high) / 2) ** np.arange(min(count, most))[:, None, None]
            return (np.array(terms), shares) if count <= most else None
    return None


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
    marks = (down @ np.sqrt(np.arange(1.0, len(down) + 1)))[used] / rates[used]
    new = np.diff(np.sort(marks), prepend=-1) > 1e-11
    used, numbers = used[marks.argsort()], new.cumsum() - 1
    if not 0 < 4 * new.sum() <= len(down):
        return None
    ways = down[used[new]] / rates[used[new], None]
    into = np.zeros((len(down), len(ways)))
    for number, alike in enumerate(groups(numbers)):
        own, way = used[alike], ways[number]
        if (np.abs(down[own] / rates[own, None] - way) > _ROUNDING * way).any():
            return None
        into[own, number] = rates[own]
    return into, ways
