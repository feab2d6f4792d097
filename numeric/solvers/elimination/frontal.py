"""Multifrontal elimination of any sparse chain, with the pivots of GTH.

A state that the chain all but never leaves is handed on to the next front. So no time overflows,
and the probabilities are worked out from where they are large.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ....symbolic.errors import ConvergenceError
from .. import gth
from ..interface import Progress
from .factors import Whole, normalised
from .fill_in import Ordering

_MOST_VISITS = 1e80
_MOST_DELAYED = 30


@dataclass(frozen=True)
class _Front:
    own: np.ndarray
    rest: np.ndarray
    entering: np.ndarray  # The time in `own` for each unit of time in `rest`.
    factors: Any = None  # These two are kept only for the solves.
    leaving: Any = None


class Frontal:
    @np.errstate(all="ignore")
    def __init__(
        self, rates: csr_array, ordering: Ordering, exits: np.ndarray | None, progress: Progress
    ) -> None:
        self._states, self._solves, edges = ordering.states, exits is not None, ordering.edges
        self._exits = np.zeros(len(self._states)) if exits is None else exits[self._states]
        self._totals = rates.sum(axis=1)[self._states] + self._exits
        self._fronts: list[_Front] = []
        self._roots: list[tuple[np.ndarray, Whole]] = []
        rows, columns, data, cuts = _by_front(rates, ordering)
        sizes, widths = ordering.sizes()
        work = np.cumsum(1e6 + sizes * (sizes + widths) ** 2)
        place = np.empty(len(self._states), np.intp)
        updates: dict[int, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
        delayed: dict[int, list[np.ndarray]] = defaultdict(list)
        for k, (rest, parent) in enumerate(zip(ordering.boundaries, ordering.parents, strict=True)):
            own = np.concatenate([np.arange(edges[k], edges[k + 1]), *delayed.pop(k, ())])
            states = np.concatenate([own, rest])
            place[states], order = np.arange(len(states)), len(states)
            cells, span = np.zeros(order * order), slice(cuts[k], cuts[k + 1])
            cells[place[rows[span]] * order + place[columns[span]]] = data[span]
            for among, update in updates.pop(k, ()):
                at = place[among]
                np.add.at(cells, (at[:, None] * order + at).ravel(), update.ravel())
            matrix = cells.reshape(order, order)
            if len(rest):
                among, update = self._eliminate(matrix, states, len(own))
                updates[parent].append((among, update))
                delayed[parent].append(among[: len(among) - len(rest)])
            elif len(own):
                self._roots.append((own, Whole(matrix, self._exits[own] if self._solves else None)))
            if not k % 32:
                progress(work[k] / work[-1])
        if not self._solves and len(self._roots) > 1:
            raise ConvergenceError("The chain falls into parts that are not joined.")

    def _eliminate(
        self, matrix: np.ndarray, states: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Eliminate the first `count` states, or most of them. Gives the rest, and its rates."""
        for size in range(count, max(count - _MOST_DELAYED, 0), -1):
            own, rest, leaving = states[:size], states[size:], matrix[:size, size:]
            try:
                factors = gth.Elimination(
                    matrix[:size, :size], self._exits[own] + leaving.sum(axis=1)
                )
                visits = self._totals[own] / factors.pivots
                slowest = int(visits.argmax())
                if visits[slowest] < _MOST_VISITS:
                    break
            except gth.ZeroPivotError as error:
                slowest = error.state
            pair, swapped = [slowest, size - 1], [size - 1, slowest]
            states[pair], matrix[pair] = states[swapped], matrix[swapped]
            matrix[:, pair] = matrix[:, swapped]
        else:
            if count > _MOST_DELAYED:
                raise ConvergenceError("Many states are all but never left.")
            return states, matrix
        entering = factors.solve_left(matrix[size:, :size])
        if self._solves:
            self._exits[rest] += entering @ self._exits[own]
            self._fronts.append(_Front(own, rest, entering, factors, leaving.copy()))
        else:
            self._fronts.append(_Front(own, rest, entering))
        update = entering @ leaving
        update += matrix[size:, size:]
        return rest, update

    def _by_state(self, vector: np.ndarray) -> np.ndarray:
        result = np.empty_like(vector)
        result[self._states] = vector
        return result

    def stationary(self) -> np.ndarray:
        """Each state has an exponent of its own, since π may span any number of decades."""
        mantissas, exponents = np.zeros(len(self._states)), np.zeros(len(self._states), int)

        def put(states: np.ndarray, row: np.ndarray, exponent: int) -> None:
            mantissas[states], own = np.frexp(row)
            exponents[states] = np.where(row > 0, own.astype(int) + exponent, -(2**30))

        def scaled(states: Any) -> tuple[np.ndarray, int]:
            top = int(exponents[states].max())
            return np.ldexp(mantissas[states], exponents[states] - top), top

        put(self._roots[0][0], self._roots[0][1].stationary(), 0)
        for front in reversed(self._fronts):
            row, top = scaled(front.rest)
            put(front.own, row @ front.entering, top)
        return self._by_state(normalised(scaled(slice(None))[0]))

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        x = np.asarray(row, float)[self._states]
        for front in self._fronts:
            x[front.own] = part = front.factors.solve_left(x[front.own])
            x[front.rest] += part @ front.leaving
        for own, root in self._roots:
            x[own] = root.solve_left(x[own])
        for front in reversed(self._fronts):
            x[front.own] += x[front.rest] @ front.entering
        return self._by_state(x)

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        h = np.asarray(column, float)[self._states]
        for front in self._fronts:
            h[front.rest] += front.entering @ h[front.own]
        for own, root in self._roots:
            h[own] = root.solve_right(h[own])
        for front in reversed(self._fronts):
            h[front.own] = front.factors.solve_right(h[front.own] + front.leaving @ h[front.rest])
        return self._by_state(h)


def _by_front(rates: csr_array, ordering: Ordering) -> tuple[Any, ...]:
    """The entries, renumbered and sorted by the front that takes them; and where each begins."""
    count = len(ordering.parents)
    number = np.empty(len(ordering.states), np.int32)
    number[ordering.states] = np.arange(len(number))
    rows, columns = number.repeat(np.diff(rates.indptr)), number[rates.indices]
    numbers = np.arange(count, dtype=np.min_scalar_type(count))
    fronts = numbers.repeat(np.diff(ordering.edges))[np.minimum(rows, columns)]
    order = fronts.argsort(kind="stable")
    cuts = [0, *np.bincount(fronts, minlength=count).cumsum().tolist()]
    return rows[order], columns[order], rates.data[order], cuts
