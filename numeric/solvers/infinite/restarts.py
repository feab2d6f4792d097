"""G and R of a QBD whose moves down end in few ways, as when a new service begins.

Then D = C B, with a row of B for each way. Watched at its moves down, the chain has those few
phases, and rises by k - 1 levels with the probabilities A_k = B (N U)^k N C. Its G is the
stochastic solution of g = (I - Σ_{k≥1} A_k g^(k-1))⁻¹ A_0, which iteration finds as fast as the
phases mix, whatever the load. Nothing is subtracted. The same A_k show whether the chain is stable.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas

from ....symbolic.errors import ConvergenceError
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


def by_restarts(down: SparseMatrix, local: SparseMatrix, up: SparseMatrix) -> Restarts | None:
    """None if the ways are many, an entry is slow to settle, or the chain is not clearly stable."""
    factors = _ways(down) if down.shape[0] >= _LEAST_ORDER else None
    try:
        return factors and _from_ways(*factors, local, up)
    except ConvergenceError:
        return None


def _from_ways(
    into: np.ndarray, ways: np.ndarray, local: SparseMatrix, up: SparseMatrix
) -> Restarts | None:
    stay = gth.sojourn_times(local.to_dense(), into.sum(axis=1) + up.row_sums())
    rising = up.operand()
    rate, first = rising @ stay, ways @ stay
    if (found := _powers(rate, into, 30 * len(into) // len(ways))) is None:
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
    again, later = rising @ descent, visits @ first
    rate = blas.dgemm(1.0, later.T, (rate @ again).T, 1.0, rate.T, overwrite_c=True).T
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


def _ways(down: SparseMatrix) -> tuple[np.ndarray, np.ndarray] | None:
    """C and B: rows that are proportional to within their rounding are one way."""
    order, rates = down.shape[0], down.to_dense().sum(axis=1)  # In pairs, which rounds less.
    shares, used = replace(down, data=down.data / rates[down.rows]), np.flatnonzero(rates)
    marks = replace(shares, data=shares.data * np.sqrt(down.columns + 1.0)).row_sums()[used]
    new = np.diff(np.sort(marks), prepend=-1) > 1e-11
    if not 0 < 4 * new.sum() <= order:
        return None
    used, numbers = used[marks.argsort()], np.zeros(order, int)
    numbers[used], ways = new.cumsum() - 1, shares.among(used[new], np.arange(order)).to_dense()
    own = ways[numbers[down.rows], down.columns]
    entries = np.count_nonzero(ways, axis=1)[numbers[used]].sum()
    if entries != len(own) or (np.abs(shares.data - own) > _ROUNDING * own).any():
        return None
    into = np.zeros((order, len(ways)))
    into[used, numbers[used]] = rates[used]
    return into, ways
