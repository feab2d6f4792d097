"""Every stationary measure as an interval that provably contains it."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ...symbolic.notation.block_model import INITIAL
from ..evaluation.algebras import EXACT
from ..solvers.certify import Refinement
from ..solvers.digits import significant
from .kronecker.operator import KroneckerOperator
from .matrices import assemble
from .measures import OBSERVED, measures
from .model import Model

Interval = tuple[Fraction, Fraction]

# A profit that is exactly 0 by cancellation, or a value on a rounding edge, never settles.
_SPARE_DIGITS = 200


class Enclosure:
    """The operator proposes, and the blocks written out in exact numbers decide."""

    def __init__(self, model: Model) -> None:
        operator, exact = KroneckerOperator(model, many_solves=True), assemble(model, EXACT)
        recursion, positions = operator.recursion, operator.paper_positions()
        places = positions.argsort()

        def reordered(solve: Callable[[np.ndarray], np.ndarray]) -> Callable[..., np.ndarray]:
            return lambda vector: solve(vector[positions])[places]

        self.refinement = Refinement(
            exact.matrix(),
            exact.vector(INITIAL),
            recursion.stationary()[places],
            reordered(recursion.solve_left),
            reordered(recursion.solve_right),
        )
        self._totals = [self.refinement.mean_of(exact.column(name)) for name in OBSERVED]
        for span in exact.spans.values():
            inside = np.zeros(exact.size, np.int8)
            inside[span] = 1
            self._totals.append(self.refinement.mean_of(inside))
        weights = measures(model, np.eye(len(self._totals), dtype=object), model.values)
        self._terms = {
            name: [(position, weight) for position, weight in enumerate(row) if weight]
            for name, row in weights.items()
        }

    def _intervals(self) -> dict[str, Interval]:
        totals = [enclose() for enclose in self._totals]
        intervals = {}
        for name, terms in self._terms.items():
            centre = sum((weight * totals[i][0] for i, weight in terms), Fraction(0))
            radius = sum(abs(weight) * totals[i][1] for i, weight in terms)
            intervals[name] = centre - radius, centre + radius
        return intervals

    def intervals(self, digits: int) -> dict[str, Interval]:
        """Intervals whose two ends round to the same `digits` significant digits."""
        while True:
            if (error := self.refinement.error) * 10**digits < 1:
                found = self._intervals()
                # A probability or a rate that is not exactly 0 is positive, and will settle.
                least = min(a for name, (a, b) in found.items() if b and "profit" not in name)
                if error * 10 ** (digits + _SPARE_DIGITS) < least or all(
                    significant(a, digits) == significant(b, digits) for a, b in found.values()
                ):
                    return found
            self.refinement.improve()


def centre(interval: Interval) -> Fraction:
    """The middle of the interval, or 0 if 0 is in it."""
    low, high = interval
    return Fraction(0) if low <= 0 <= high else (low + high) / 2
