"""p(n) = p(0) Pⁿ in discrete time, and its sum over the steps before n."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from ...symbolic.errors import ConvergenceError, InputError
from .interface import RowMap

_MOST_SQUARED = 3000  # States.
_MOST_NANOSECONDS = 6e10


def stepped(
    matrix: csr_array,
    exits: np.ndarray | None,
    row: np.ndarray,
    grid: np.ndarray,
    observe: RowMap,
    limit: Callable[[], np.ndarray] | None,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """As `transient.evolve`. Nothing is subtracted, so small probabilities stay accurate."""
    if broken := [f"{time:g}" for time in grid if time % 1]:
        raise InputError(f"In discrete time a time is a whole number of steps, not {broken[0]}.")
    times, places = np.unique(grid, return_inverse=True)
    steps, size = [int(time) for time in times], len(row)
    horizon, step_cost = max(steps, default=0), 1e4 + 2.0 * matrix.nnz + 3 * size
    if size <= _MOST_SQUARED and horizon.bit_length() * (1e5 + size**3 / 10) < horizon * step_cost:
        pairs = [(observe(x), observe(y)) for x, y in _by_squaring(matrix, exits, row, steps)]
    else:
        most = int(_MOST_NANOSECONDS / step_cost)
        pairs = _in_turn(matrix, row, steps, observe, limit and cache(limit), tolerance, most)
    shape = len(steps), len(observe(row))
    values, sums = (np.reshape([pair[k] for pair in pairs], shape)[places] for k in (0, 1))
    return values, sums


def _in_turn(
    matrix: csr_array,
    row: np.ndarray,
    steps: list[int],
    observe: RowMap,
    limit: Callable[[], np.ndarray] | None,
    tolerance: float,
    most: int,
) -> list[tuple[np.ndarray, np.ndarray]]:
    transposed, now, total, pairs, settled = matrix.T.tocsr(), 0, np.zeros_like(row), [], False
    for step in steps:
        while now < step and not settled:
            if now == most:
                raise ConvergenceError(
                    f"After {most:,} steps the chain is not at its limit. It may be periodic, "
                    "or slow; ask for an earlier time."
                )
            total += row
            row, now = transposed @ row, now + 1
            # The distance from the limit never grows.
            if limit and not now % 256 and steps[-1] - now > 4096:
                settled = np.abs(row - limit()).sum() < tolerance / 2
                row = limit() if settled else row
        pairs.append((np.array(observe(row)), np.array(observe(total + float(step - now) * row))))
    return pairs


def _by_squaring(
    matrix: csr_array, exits: np.ndarray | None, row: np.ndarray, steps: list[int]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """With a state for what is absorbed, each power has rows that can be put back to a sum of 1."""
    power = np.pad(matrix.toarray(), (0, 1))
    power[:-1, -1], power[-1, -1] = 0 if exits is None else exits, 1
    rows = np.tile(np.append(row, 0), (len(steps), 1))
    totals, before = np.zeros_like(rows), np.eye(len(power))
    for bit in range(steps[-1].bit_length()):
        taken = np.array([bool(step >> bit & 1) for step in steps])
        totals[taken] += rows[taken] @ before
        rows[taken] = rows[taken] @ power
        before += power @ before
        power = power @ power
        power /= power.sum(axis=1, keepdims=True)
    return list(zip(rows[:, :-1], totals[:, :-1], strict=True))
