"""G and R of a stable QBD whose moves down end in few ways, as when a new service begins.

Then D = C B, with a row of B for each way. Watched at its moves down, the chain has those few
phases, and rises by k - 1 levels with the probabilities A_k = B (N U)^k N C. Its G is the
stochastic solution of g = Σ A_k g^k, which iteration finds as fast as the phases mix, whatever the
load. Nothing is subtracted.
"""

import numpy as np

from .. import gth

_LEAST_ORDER = 64  # Below this cyclic reduction costs next to nothing.
_ROUNDING = 2e-15
_MOST_ITERATIONS = 150


def by_restarts(
    down: np.ndarray, local: np.ndarray, up: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """G and R, or None if the ways are many, or an entry is slow to settle."""
    if len(down) < _LEAST_ORDER or (factors := _ways(down)) is None:
        return None
    into, ways = factors
    stay = gth.sojourn_times(local, down.sum(axis=1) + up.sum(axis=1))
    climb, terms = stay @ up, [stay @ into]
    total = terms[0].copy()
    while not (terms[-1] <= 1e-18 * total).all():
        if len(terms) * len(ways) > 30 * len(down):
            return None
        terms.append(climb @ terms[-1])
        total += terms[-1]
    jumps, passage = ways @ np.array(terms), np.zeros((len(ways), len(ways)))
    for _ in range(_MOST_ITERATIONS):
        last, passage = passage, _polynomial(jumps, passage)
        if not (sums := passage.sum(axis=1, keepdims=True)).all():
            return None
        passage /= sums
        if (np.abs(passage - last) <= _ROUNDING * passage).all():
            break
    else:
        return None
    # A level's time is that of its first visit, and of one more after each return from above.
    descent = _polynomial(terms, passage)
    returning = climb @ descent
    visits = gth.sojourn_times(ways @ returning, jumps[0].sum(axis=1))
    return descent @ ways, up @ (stay + returning @ (visits @ (ways @ stay)))


def _polynomial(coefficients: np.ndarray | list[np.ndarray], matrix: np.ndarray) -> np.ndarray:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = coefficient + total @ matrix
    return np.array(total)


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
