"""What each method of elimination gives, and the plainest of them."""

from typing import Protocol

import numpy as np

from ....symbolic.errors import ConvergenceError
from .. import gth


class Factors(Protocol):
    """`stationary` needs factors that were made with no exits, and the solves need exits."""

    def stationary(self) -> np.ndarray: ...

    def solve_left(self, row: np.ndarray, /) -> np.ndarray: ...

    def solve_right(self, column: np.ndarray, /) -> np.ndarray: ...


class Whole:
    """A dense matrix: a small chain, or what is left of a large one."""

    def __init__(self, rates: np.ndarray, exits: np.ndarray | None) -> None:
        if exits is None:
            self._stationary = gth.stationary(rates)
        else:
            self._factors = gth.Elimination(rates, exits)

    def stationary(self) -> np.ndarray:
        return self._stationary

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        return self._factors.solve_left(row)

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        return self._factors.solve_right(column)


def normalised(weights: np.ndarray) -> np.ndarray:
    if not 0 < (total := weights.sum()) < np.inf:
        raise ConvergenceError(
            "The probabilities of neighbouring states are too far apart for float64."
        )
    weights /= total
    return weights


def stacked_sojourn_times(rates: np.ndarray, exits: np.ndarray) -> np.ndarray:
    """`gth.sojourn_times` for a stack of matrices. A singular one gives inf or nan.

    >>> stacked_sojourn_times(np.array([[[0, 1.0], [0, 0]]]), np.array([[1, 4.0]])).tolist()
    [[[0.5, 0.125], [0.0, 0.25]]]
    """
    if len(rates) > rates.shape[1] * 2:
        with np.errstate(all="ignore"):
            return _by_halves(rates, exits[:, :, None])
    times = np.full(rates.shape, np.inf)
    for k in range(len(rates)):
        try:
            times[k] = gth.sojourn_times(rates[k], exits[k])
        except ConvergenceError:
            continue
    return times


def _by_halves(rates: np.ndarray, exits: np.ndarray) -> np.ndarray:
    return 1 / exits if rates.shape[1] == 1 else gth.by_halves(rates, exits, _by_halves)
