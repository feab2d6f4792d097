"""G and R of a stable QBD by cyclic reduction, with no subtraction, in floats or in balls.

After k rounds, `first` holds the rates within a level when the 2^k - 1 levels above it are
eliminated. The chain then moves below that level first with the probabilities N D, and reaches the
level 2^k higher first with the probability N U e. So G lies between N D and N D + (N U e) eᵀ.
Resets are further columns of D, to which those of the eliminated levels are added.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx
from scipy.linalg import lapack

from ....symbolic.errors import ConvergenceError
from .. import gth

_MOST_ROUNDS = 400


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product of two matrices of floats, or of balls."""
    return left @ right if left.dtype != object else _array(_matrix(left) * _matrix(right))


def passage_and_rate(
    down: np.ndarray, local: np.ndarray, up: np.ndarray, resets: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """G and R, from rates in float64 or in exact numbers. Those give balls that hold the truth.

    G has a further column for each of `resets`: the chance that it comes before the passage.
    """
    in_balls, resets = down.dtype == object, down[:, :0] if resets is None else resets
    if in_balls:
        down, local, up, resets = (_array(_matrix(x)) for x in (down, local, up, resets))
    enough = arb(2) ** -ctx.prec if in_balls else 1e-30
    below, within, above, first, exits = down, local, up, local, down.sum(axis=1)
    lost = first_lost = resets
    for _ in range(_MOST_ROUNDS):
        rising, falling = above.sum(axis=1), below.sum(axis=1)
        stay = _sojourn_times(within, falling + rising + lost.sum(axis=1))
        # Until the levels drift apart, the test costs more than it can gain.
        if max(map(_upper, stay @ rising)) < 1e-3:
            reach = _sojourn_times(first, exits + rising + first_lost.sum(axis=1))
            missing = reach @ rising
            if max(map(_upper, missing)) < enough:
                break
        onward, back = times(above, stay), times(below, stay)
        returns = times(onward, below)
        first, within = first + returns, within + returns + times(back, above)
        first_lost, lost = first_lost + times(onward, lost), lost + times(onward + back, lost)
        above, below = times(onward, above), times(back, below)
    else:
        raise ConvergenceError(
            "The chain is too close to its limit of stability for this precision."
        )
    ends = times(reach, np.hstack([down, first_lost]))
    if in_balls:
        gaps = np.array([arb(0).union(x.upper()) for x in missing], object)
        used = [any(not x.is_zero() for x in column) for column in np.hstack([down, resets]).T]
        ends += gaps[:, None] * np.array(used, int)
    returns, lost = np.hsplit(times(up, ends), [len(up)])
    exits = exits + (resets + lost).sum(axis=1)
    return ends, times(up, _sojourn_times(local + returns, exits))


class PowerSums:
    """(I - `matrix`)⁻¹ in float64, as its factors. Raises ZeroDivisionError if there is none."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix, gap = matrix, np.negative(matrix, dtype=float, order="C")
        gap.reshape(-1)[:: len(gap) + 1] += 1
        *self._factors, singular = lapack.dgetrf(gap.T, overwrite_a=True)
        if singular:
            raise ZeroDivisionError("a singular matrix")

    def left(self, row: np.ndarray) -> np.ndarray:
        return lapack.dgetrs(*self._factors, row)[0]

    def right(self, columns: np.ndarray) -> np.ndarray:
        return lapack.dgetrs(*self._factors, columns, trans=1)[0]


def level_sums(first: np.ndarray, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
    """`first` (I - R)⁻¹ and `first` (I - R)⁻²; and in floats, `PowerSums` of R."""
    if rate.dtype == object:
        inverse = _inverse(np.eye(len(rate), dtype=int).astype(object) - rate)
        return (once := first @ inverse), once @ inverse, None
    with suppress(ZeroDivisionError):
        sums = PowerSums(rate)
        if 0 < (once := sums.left(first)).sum() < 1e12 * first.sum() or not first.any():
            return once, sums.left(once), sums
    raise ConvergenceError("The chain is too close to its limit of stability for float64.")


def _upper(number: Any) -> Any:
    return number.upper() if isinstance(number, arb) else number


def _sojourn_times(rates: np.ndarray, exits: np.ndarray) -> np.ndarray:
    if rates.dtype != object:
        return gth.sojourn_times(rates, exits)
    matrix = -rates
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, exits - matrix.sum(axis=1))
    return _inverse(matrix)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    try:
        return _array(_matrix(matrix).inv())
    except ZeroDivisionError:
        raise ConvergenceError(
            "The balls are too wide to invert a matrix at this precision."
        ) from None


def _matrix(array: np.ndarray) -> arb_mat:
    return arb_mat(array.shape[0], array.shape[1], array.ravel().tolist())


def _array(matrix: arb_mat) -> np.ndarray:
    return np.array(matrix.entries(), object).reshape(matrix.nrows(), matrix.ncols())
