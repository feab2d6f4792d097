"""Expected visits y = b + yK of a large absorbing chain, known only by its step y ↦ yK.

Sending whatever is absorbed back in at b closes the chain, and y is proportional to the closed
chain's stationary vector. Power iteration finds that at the speed at which the chain mixes, however
rare absorption is, and it never subtracts, so each entry keeps its relative accuracy.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from ...symbolic.errors import ConvergenceError
from . import gth

# A stack of rows y -> (yK, the mass that each row loses).
Step = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

TOLERANCE = 2e-13
MOST_STEPS = 6000
_ROUNDING = 4e-15
_STRIDE = 4  # Steps between two tests, which cost about as much as a step.
_SLOW = 0.3  # A change that shrinks by less than this in a stride calls for aggregation.
_LONG_STAY = 1e3  # Past this many visits a small change no longer bounds the error.


def expected_visits(
    step: Step, inflow: np.ndarray, classes: Callable[[], np.ndarray]
) -> np.ndarray:
    """y for each row of `inflow`. `classes` numbers groups of states that may mix slowly."""
    if inflow.min() < 0:
        parts = np.concatenate([np.maximum(inflow, 0), np.maximum(-inflow, 0)])
        positive, negative = np.split(expected_visits(step, parts, classes), 2)
        return positive - negative
    visits, mass = np.zeros_like(inflow), inflow.sum(axis=1)
    if (used := mass > 0).any():
        entry = inflow[used] / mass[used, None]
        shares, lost = _stationary(step, entry, entry, classes, aggregate=False)
        if lost.min() * _LONG_STAY < 1:
            # Parts of the chain that hardly mix would keep the weights they started with.
            shares, lost = _stationary(step, entry, shares, classes, aggregate=True)
            other, _ = _stationary(step, entry, np.sqrt(shares), classes, aggregate=True)
            if not _change(other, shares) < 1e-10:
                raise ConvergenceError("the iteration gives another answer from another start")
        if not lost.min() > 0:
            raise ConvergenceError("the chain is left too rarely for float64")
        visits[used] = shares * (mass[used] / lost)[:, None]
    return visits


def _change(old: np.ndarray, new: np.ndarray) -> float:
    difference = np.abs(new - old)
    difference /= new + 1e-290
    return float(difference.max())


def _stationary(
    step: Step,
    entry: np.ndarray,
    start: np.ndarray,
    classes: Callable[[], np.ndarray],
    *,
    aggregate: bool,
) -> tuple[np.ndarray, np.ndarray]:
    shares, earlier = start / start.sum(axis=1, keepdims=True), np.inf
    for stride in range(MOST_STEPS // _STRIDE):
        before = shares
        if aggregate:
            shares = np.array(
                [_rebalanced(step, *pair, classes()) for pair in zip(entry, shares, strict=True)]
            )
        for _ in range(_STRIDE):
            last = shares
            shares, lost = step(shares)
            for row, returning, mass in zip(shares, entry, lost, strict=True):
                row[:] = blas.daxpy(returning, row, a=mass)
        shares /= shares.sum(axis=1, keepdims=True)
        change = _change(before, shares)
        shrink, earlier = change / earlier, max(change, 1e-300)
        remaining = change * shrink / (1 - shrink) if 0 < shrink < 1 and change < 1e-10 else np.inf
        stalled = change <= (TOLERANCE if shrink >= 1 else _ROUNDING)
        # The last test catches a cycle whose length divides the stride.
        if (stalled or remaining <= TOLERANCE) and _change(last, shares) < 1e-10:
            return shares, step(shares)[1]
        if stride >= 12 and shrink > _SLOW:
            aggregate = True
            shares = (shares + last) / 2
    raise ConvergenceError(f"after {MOST_STEPS} steps the iteration still moves by {change:.1e}")


def _rebalanced(
    step: Step, entry: np.ndarray, shares: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    """Give each class the weight that it has in the chain between the classes."""
    weights = np.bincount(classes, shares)
    held = np.flatnonzero(weights)
    members = classes == held[:, None]
    within = members * shares / weights[held, None]
    moved, lost = step(within)
    return gth.stationary((moved + lost[:, None] * entry) @ members.T) @ within
