"""A chain solved in fractions, level by level where that is less work than all at once."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ...symbolic.notation.vectorised import groups
from ..evaluation.sparse import SparseMatrix
from ..evaluation.tiling import Tiling
from .elimination.bands import distances_from_an_end, graph_of
from .interface import RowMap
from .rates import check_exact_work, exact_bits, exact_work


def among(rates: SparseMatrix, states: np.ndarray) -> tuple[SparseMatrix, np.ndarray]:
    """The rates among these states, and the rate at which each leaves them."""
    number = np.full(rates.shape[0], -1)
    number[states] = np.arange(len(states))
    rows, columns, leaving = (
        number[rates.rows],
        number[rates.columns],
        np.zeros(len(states), object),
    )
    inside, out = (rows >= 0) & (columns >= 0), (rows >= 0) & (columns < 0)
    np.add.at(leaving, rows[out], rates.data[out])
    shape = len(states), len(states)
    return SparseMatrix(shape, rows[inside], columns[inside], rates.data[inside]), leaving


def times(row: np.ndarray, matrix: SparseMatrix) -> np.ndarray:
    """row @ matrix."""
    result = np.zeros(matrix.shape[1], object)
    np.add.at(result, matrix.columns, row[matrix.rows] * matrix.data)
    return result


def irreducible_stationary(rates: SparseMatrix) -> np.ndarray:
    first = np.array([fmpq(int(k == 0)) for k in range(rates.shape[0])], object)
    weights = left_solver(rates, first)(first) if len(first) > 1 else first
    return weights / weights.sum()


def left_solver(rates: SparseMatrix, exits: np.ndarray) -> RowMap:
    """The map from b to the x with x M = b, for the M of `gth` in fmpq. `rates` has no diagonal."""
    at_once = exact_work([rates], solves=1)
    in_turn = np.inf if at_once < 1e7 else _work_by_levels(rates, np.bincount(_levels(rates)) * 1.0)
    check_exact_work(min(at_once, in_turn))
    if at_once <= in_turn:
        return _at_once(rates.to_dense(), exits)
    return by_levels(rates, exits, fmpq_mat)


def _at_once(rates: np.ndarray, exits: np.ndarray) -> RowMap:
    matrix = -rates
    np.fill_diagonal(matrix, exits + rates.sum(axis=1) - rates.diagonal())
    # FLINT would clear the denominators of each equation, which swells the matrix. It is far
    # quicker to scale each row of M to integers, and the right-hand side as a whole.
    scales = [math.lcm(*(int(x.denominator) for x in row if x)) for row in matrix]
    factors = np.array([fmpq(scale) for scale in scales], dtype=object)
    integers = fmpq_mat((matrix.T * factors).tolist())

    def solve(row: np.ndarray) -> np.ndarray:
        column, denominator = fmpq_mat(len(row), 1, row.tolist()).numer_denom()
        solution = integers.solve(fmpq_mat(column)) / denominator
        return np.array(solution.entries(), dtype=object) * factors

    return solve


def _levels(rates: SparseMatrix) -> np.ndarray:
    pattern = Tiling.of_entries(replace(rates, data=np.ones(len(rates.data))))
    return distances_from_an_end(pattern, graph_of(pattern))


def _work_by_levels(rates: SparseMatrix, sizes: np.ndarray) -> float:
    """About the nanoseconds. The numbers grow with the states that have been eliminated."""
    bits = exact_bits([rates]) * sizes.cumsum() / sizes.sum()
    return float((sizes**2 * (sizes + 4) * (bits / 64) ** 1.5 * 60 + 5e4).sum())


def by_levels(rates: SparseMatrix, exits: np.ndarray, matrix: Any) -> RowMap:
    """`left_solver` in a `matrix` class of python-flint. Pivots are sums, so balls stay narrow."""
    levels = _levels(rates)
    members, place = groups(levels), np.empty(len(levels), int)
    for states in members:
        place[states] = np.arange(len(states))
    sizes = [*map(len, members), 0]
    down, local, up = (
        [matrix(sizes[k], sizes[k + step]) for k in range(len(members))] for step in (-1, 0, 1)
    )
    level, at = levels.tolist(), place.tolist()
    for i, j, rate in zip(rates.rows.tolist(), rates.columns.tolist(), rates.data, strict=True):
        (local, up, down)[level[j] - level[i]][level[i]][at[i], at[j]] = rate
    leaving = [matrix(len(states), 1, exits[states].tolist()) for states in members]
    stays: list[Any] = [None] * len(members)
    for k in reversed(range(len(members))):
        if k + 1 < len(members):
            onward = up[k] * stays[k + 1]
            local[k] += onward * down[k + 1]
            leaving[k] += onward * leaving[k + 1]
        pivots = -local[k]
        for i, (row, below) in enumerate(zip(local[k].tolist(), down[k].tolist(), strict=True)):
            pivots[i, i] = sum(row[:i] + row[i + 1 :] + below, leaving[k][i, 0])
        stays[k] = pivots.inv()

    def solve(row: np.ndarray) -> np.ndarray:
        parts = [matrix(1, len(states), row[states].tolist()) for states in members]
        for k in range(len(members) - 1, 0, -1):
            parts[k - 1] += parts[k] * stays[k] * down[k]
        result = np.empty(len(row), object)
        for k, states in enumerate(members):
            parts[k] = (parts[k] + parts[k - 1] * up[k - 1] if k else parts[k]) * stays[k]
            result[states] = parts[k].entries()
        return result

    return solve
