"""Dense elimination for Markov chains, with small relative error in every entry.

The matrix is M = diag(exits + off-diagonal row sums) - offdiag(rates). Gaussian elimination on it
subtracts only when it updates the diagonal. Grassmann, Taksar and Heyman (GTH) take each pivot as
a sum instead: the eliminated exit rate plus the rest of the row. Solves with non-negative
right-hand sides then only add, multiply and divide.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack

from ...symbolic.errors import ConvergenceError

_PIVOT_TOLERANCE = 3e-15
_LAPACK_ORDER = 512  # Past this the tolerance is seldom met, and the attempt is wasted.
_INVERSE_ORDER = 128  # Past this, products of the halves are quicker than LAPACK's inverse.
_SMALLEST_PIVOT = 1e-300


class ZeroPivotError(ConvergenceError):
    def __init__(self, state: int) -> None:
        super().__init__(state)
        self.state = state

    def __str__(self) -> str:
        return (
            f"The matrix is singular in float64: from row {self.state + 1} no exit is reached, "
            f"or only at a rate under {_SMALLEST_PIVOT:g}."
        )


class Elimination:
    """The factors of M. The diagonal of `rates` is ignored; the rest and `exits` are non-negative.

    >>> Elimination([[0, 1], [0, 0]], [1, 4]).solve_right([1, 1]).tolist()
    [0.625, 0.25]
    """

    def __init__(self, rates: ArrayLike, exits: ArrayLike) -> None:
        factors = np.negative(rates, dtype=float, order="C")
        self._order = len(factors)
        if self._order:
            _factorise(factors, np.asarray(exits, dtype=float).reshape(self._order), 0)
        self._transposed = factors.T
        self._no_swaps = np.arange(self._order, dtype=np.int32)

    @property
    def pivots(self) -> np.ndarray:
        """The rate at which each state is left for good, once those before it are eliminated."""
        return self._transposed.diagonal()

    def solve_left(self, rows: ArrayLike) -> np.ndarray:
        """x with x M = rows, for rows of shape (..., n)."""
        rows = np.asarray(rows, dtype=float)
        if not rows.size:
            return rows.copy()
        columns = rows.reshape(-1, self._order).T
        return lapack.dgetrs(self._transposed, self._no_swaps, columns)[0].T.reshape(rows.shape)

    def solve_right(self, columns: ArrayLike) -> np.ndarray:
        """x with M x = columns, for columns of shape (n,) or (n, k)."""
        columns = np.asarray(columns, dtype=float)
        if not columns.size:
            return columns.copy()
        return lapack.dgetrs(self._transposed, self._no_swaps, columns, trans=1)[0]


def sojourn_times(rates: ArrayLike, exits: ArrayLike) -> np.ndarray:
    """The inverse of M: entry (i, j) is the mean time spent in j, from i, before the exit.

    >>> sojourn_times([[0, 1], [0, 0]], [1, 4]).tolist()
    [[0.5, 0.125], [0.0, 0.25]]
    """
    if np.size(exits) > _INVERSE_ORDER:
        return by_halves(np.asarray(rates, float), np.reshape(exits, (-1, 1)), sojourn_times)
    factors = Elimination(rates, exits)
    if not factors._order:
        return factors._transposed
    inverse, _ = lapack.dgetri(
        factors._transposed, factors._no_swaps, lwork=64 * factors._order, overwrite_lu=True
    )
    return np.abs(inverse, out=inverse).T  # Only the sign of zeros changes.


def by_halves(
    rates: np.ndarray, exits: np.ndarray, invert: Callable[..., np.ndarray]
) -> np.ndarray:
    """`sojourn_times` of a matrix or a stack, from `invert` on its halves. `exits` are columns."""
    first, second = slice(half := rates.shape[-1] // 2), slice(half, None)
    right, below = rates[..., first, second], rates[..., second, first]
    head = invert(rates[..., first, first], exits[..., first, :] + right.sum(-1, keepdims=True))
    onward, back = head @ right, below @ head
    leaving = exits[..., second, :] + back @ exits[..., first, :]
    try:
        tail = invert(rates[..., second, second] + back @ right, leaving)
    except ZeroPivotError as error:
        raise ZeroPivotError(half + error.state) from None
    times = np.empty(rates.shape)
    times[..., second, second], times[..., second, first] = tail, tail @ back
    times[..., first, second] = onward @ tail
    times[..., first, first] = head + onward @ times[..., second, first]
    return times


def stationary(rates: ArrayLike) -> np.ndarray:
    """The stationary vector of a chain with one closed class. Transient states get exactly 0.

    >>> stationary([[0, 1, 0], [3, 0, 0], [1, 1, 0]]).tolist()
    [0.75, 0.25, 0.0]
    """
    rates = np.asarray(rates, dtype=float)
    try:
        return _stationary_from_last(rates)
    except ZeroPivotError as error:
        # The first zero pivot is at a recurrent state. With one closed class, all reach it.
        order = np.arange(len(rates))
        order[[error.state, -1]] = order[[-1, error.state]]
    try:
        return _stationary_from_last(rates[np.ix_(order, order)])[order]
    except ZeroPivotError:
        raise ConvergenceError(
            "The chain has no single stationary vector in float64: it has several closed classes, "
            f"or parts joined only at a rate under {_SMALLEST_PIVOT:g}."
        ) from None


def _stationary_from_last(rates: np.ndarray) -> np.ndarray:
    # With an exit from the last state alone, x M = (0, ..., 0, 1) is x Q = 0 with x[-1] = 1.
    last = np.zeros(len(rates))
    last[-1] = 1.0
    factors = Elimination(rates, last)
    weights = factors.solve_left(last)
    if not (weights.max() < 1e150 and weights[weights > 0].min() > 1e-150):
        weights = _wide_range_weights(factors._transposed)
    return weights / weights.sum()


def _wide_range_weights(upper: np.ndarray) -> np.ndarray:
    """Back substitution with exponents kept apart, for weights that leave the range of float64."""
    mantissas, exponents = np.ones(len(upper)), np.zeros(len(upper), dtype=np.int32)
    for state in reversed(range(len(upper) - 1)):
        sources = state + 1 + np.flatnonzero(upper[state, state + 1 :] * mantissas[state + 1 :])
        top = exponents[sources].max() if sources.size else 0
        flows = np.ldexp(-upper[state, sources] * mantissas[sources], exponents[sources] - top)
        (flow, flow_exponent), (rate, rate_exponent) = map(
            np.frexp, (flows.sum(), upper[state, state])
        )
        mantissas[state], exponents[state] = flow / rate, top + flow_exponent - rate_exponent
    return np.ldexp(mantissas, exponents - exponents[mantissas > 0].max())


def _factorise(block: np.ndarray, exits: np.ndarray, offset: int) -> None:
    """Overwrite minus the rates with M = A B: A lower triangular, B unit upper triangular."""
    order = len(block)
    if order == 1:
        block[0, 0] = exits[0]
    elif order > _LAPACK_ORDER or not _factorise_by_lapack(block, exits):
        half = order // 2
        head, right = block[:half, :half], block[:half, half:]
        below, tail = block[half:, :half], block[half:, half:]
        _factorise(head, exits[:half] - right.sum(axis=1), offset)
        factors = np.asfortranarray(head.T)
        right[:] = blas.dtrsm(1.0, factors, right.T, side=1).T
        below[:] = blas.dtrsm(1.0, factors, below.T, lower=1, diag=1).T
        tail -= below @ right
        leaving = blas.dtrsv(factors, exits[:half], trans=1)
        _factorise(tail, exits[half:] - below @ leaving, offset + half)
    if not _SMALLEST_PIVOT < block[-1, -1] < np.inf:
        raise ZeroPivotError(offset + order - 1)


def _factorise_by_lapack(block: np.ndarray, exits: np.ndarray) -> bool:
    """Factorise with subtraction, and keep the result only if its pivots are those of GTH."""
    order = len(block)
    ones = np.ones(order)
    matrix = block.copy()
    diagonal = matrix.reshape(-1)[:: order + 1]
    diagonal[:] = 0.0
    diagonal[:] = exits - matrix @ ones
    # The transpose is dominant by columns, so only rounding can make LAPACK swap rows.
    factors, swaps, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
    factors[-1, -1] = 1.0
    if (swaps != np.arange(order)).any() or not factors.diagonal().min() > _SMALLEST_PIVOT:
        return False
    # M e = exits, so B e = A⁻¹ exits; each row of that is the GTH identity over its pivot.
    leaving = blas.dtrsv(factors, exits, trans=1)
    defects = leaving - blas.dtrmv(factors, ones, lower=1, trans=1, diag=1)
    if not np.abs(defects[:-1]).max() <= _PIVOT_TOLERANCE:
        return False
    # Nothing depends on the last pivot, which is the one that cancels when the exits are small.
    factors[-1, -1] = leaving[-1]
    block[:] = factors.T
    return True
