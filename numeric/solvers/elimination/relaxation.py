"""Gauss-Seidel iteration, for a chain whose states are all near each other, as with many servers.

Elimination fills such a chain in, but it mixes quickly. No step subtracts. The error is estimated
from the rate of convergence, and the result must be reached from two starts.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from ....symbolic.errors import ConvergenceError
from .factors import normalised

METHOD = "Gauss-Seidel iteration"
NOTE = (
    "Elimination would fill this chain in, so π was found by iteration. Its relative error is "
    "estimated at 1e-12 or less, and is not bounded."
)

_TOLERANCE = 1e-13
_STRIDE = 10
_MOST_SWEEPS = 3000


def stationary(rates: csr_array) -> np.ndarray:
    """π of an irreducible chain, or ConvergenceError if the iteration is slow."""
    if csgraph.connected_components(rates, connection="strong")[0] > 1:
        raise ConvergenceError("The iteration needs a chain in which each state leads to all.")
    forward = (diags_array(rates.sum(axis=1)) - triu(rates)).T.tocsc()
    solve = splu(forward, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
    backward = tril(rates).T.tocsr()

    def settled(row: np.ndarray) -> np.ndarray:
        earlier = np.inf
        for sweeps in range(0, _MOST_SWEEPS, _STRIDE):
            before = row
            for _ in range(_STRIDE):
                row = normalised(solve(backward @ row) + row / 20)  # The second term breaks cycles.
            change = max((np.abs(row - before) / (row + 1e-290)).max(), 1e-300)
            shrink, earlier = change / earlier, change
            if change < 4e-15 or (0 < shrink < 1 and change / (1 - shrink) < _TOLERANCE):
                return row
            left = (_MOST_SWEEPS - sweeps) / _STRIDE
            if sweeps > 200 and change * min(shrink, 1) ** left > 1e-9:
                break
        raise ConvergenceError("The iteration does not settle.")

    first = settled(np.full(rates.shape[0], 1 / rates.shape[0]))
    # Parts that hardly mix would keep the weights they started with.
    tilt = np.linspace(1, 2, len(first)) * np.random.default_rng(0).uniform(1, 2, len(first))
    if (np.abs(settled(normalised(first * tilt)) - first) > 1e-12 * first + 1e-290).any():
        raise ConvergenceError("The iteration gives another answer from another start.")
    return first
