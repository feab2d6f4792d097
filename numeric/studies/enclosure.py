"""Stationary measures as intervals that provably contain them."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from ..evaluation.assembly import Assembly
from ..solvers.certify import Refinement
from ..solvers.digits import significant
from ..solvers.interface import Solver

Interval = tuple[Fraction, Fraction]
# A measure as a sum of totals: the position and the coefficient of each.
Terms = Sequence[tuple[int, Any]]

# A reward that is exactly 0 by cancellation, or a value on a rounding edge, never settles.
_SPARE_DIGITS = 200


class Enclosure(Refinement):
    """The float64 solver proposes, and the blocks written out in exact numbers decide.

    The totals are the means of `columns`, and then the mass of each macro-state.
    """

    def __init__(self, exact: Assembly, solver: Solver, columns: Sequence[np.ndarray]) -> None:
        positions = solver.positions()
        places = positions.argsort()

        def reordered(solve: Callable[[np.ndarray], np.ndarray]) -> Callable[..., np.ndarray]:
            return lambda vector: solve(vector[positions])[places]

        initial = exact.initial()
        super().__init__(
            exact.generator(),
            np.ones(exact.size) if initial is None else initial,
            solver.stationary()[places],
            reordered(solver.solve_left),
            reordered(solver.solve_right),
        )
        self._means = list(map(self.mean_of, columns))
        self._spans = list(pairwise(exact.starts.tolist()))

    def _total(self, position: int) -> tuple[Fraction, Fraction]:
        """The estimate and its radius."""
        if position < len(self._means):
            return self._means[position]()
        span = slice(*self._spans[position - len(self._means)])
        certain = self._closed[span].sum() in (0, self._closed.sum())
        return Fraction(self._row.integers[span].sum(), self._mass), self.error * (not certain)

    def intervals(self, measures: Mapping[str, Terms], digits: int) -> dict[str, Interval]:
        """Intervals whose two ends round to the same `digits` significant digits."""
        needed = {position for terms in measures.values() for position, _ in terms}
        while True:
            if self.error * 10**digits < 1:
                totals = {position: self._total(position) for position in needed}
                found = {name: _combined(terms, totals) for name, terms in measures.items()}
                if all(significant(a, digits) == significant(b, digits) for a, b in found.values()):
                    return found
                if self._resolves_every_state(digits + _SPARE_DIGITS):
                    return found
            self.improve()

    def _resolves_every_state(self, digits: int) -> bool:
        rarest = Fraction(self._row.integers[self._closed].min(), self._mass)
        return self.error * 10**digits < rarest

    def stationary(self, digits: int) -> list[Fraction]:
        """π, with each entry right to `digits` significant digits."""
        while not self._resolves_every_state(digits + 1):
            self.improve()
        return self.distribution()


def _combined(terms: Terms, totals: Mapping[int, tuple[Fraction, Fraction]]) -> Interval:
    middle = sum((weight * totals[i][0] for i, weight in terms), Fraction(0))
    radius = sum(abs(weight) * totals[i][1] for i, weight in terms)
    return middle - radius, middle + radius


def centre(interval: Sequence[Any]) -> Fraction:
    """The middle of the interval, or 0 if 0 is in it."""
    low, high = interval[:2]
    return Fraction(0) if low <= 0 <= high else (low + high) / 2
