"""What a matrix looks like: enough to tell its role and its kind of time, not to judge it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, issparse


@dataclass(frozen=True, eq=False)
class Look:
    """The diagonal and the row sums of a square matrix, and its extreme entries."""

    diagonal: NDArray[np.float64]
    sums: NDArray[np.float64]
    least: float
    largest: float

    @property
    def size(self) -> float:
        return max(self.largest, -self.least)

    @property
    def has_rates(self) -> bool:
        """Whether half of the diagonal or more is negative, as no probability is."""
        return 2 * int((self.diagonal < -1e-9 * self.size).sum()) >= len(self.diagonal)

    @property
    def is_probabilities(self) -> bool:
        return not self.has_rates and self.largest <= 1 + 1e-3

    @property
    def is_stochastic(self) -> bool:
        """Roughly, by rows or by columns."""
        return not self.has_rates and abs(float(self.sums.mean()) - 1) < 0.25

    @property
    def leaks(self) -> bool:
        """Whether the rows fall short by much more than they overshoot, as rounded rows do not."""
        short = float(self.is_probabilities and self.least > -1e-9 and self.size > 0) - self.sums
        return bool(short.max() > max(-10 * short.min(), 1e-12 * self.size))


def floats(array: Any) -> Any:
    return array.astype(float, copy=False)


def look(matrices: Sequence[Any]) -> Look:
    """The look of the sum of arrays of one order, with the extremes of any of them."""
    arrays = [coo_array(floats(x)) if issparse(x) else floats(x) for x in matrices]
    entries = [x.data if issparse(x) else x for x in arrays]
    with np.errstate(all="ignore"):
        return Look(
            arrays[0].diagonal(),
            sum(np.ravel(x.sum(axis=1)) for x in arrays),  # type: ignore[arg-type]
            float(min(x.min(initial=0) for x in entries)),
            float(max(x.max(initial=0) for x in entries)),
        )


def is_distribution(vector: Any) -> bool:
    """Roughly; it may sum to less than 1."""
    values = floats(vector)
    return bool(values.min() > -1e-9 and 0 < values.sum() < 1.01)
