"""Telling a wrong entry from a rounded one.

An entry x agrees with the derived entry y when

    |x - y| ≤ tolerance · |y| + ROUNDING · (the sum of the absolute values of the terms of y).

Both terms belong to that one entry, so a large rate elsewhere hides nothing. The second matters
only where terms cancel, and is the error that float64 leaves there in a correct program.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..evaluation.algebras import Sparse

ROUNDING = 8 * 2.0**-52


class _Magnitude(float):
    """A scalar whose sums never cancel."""

    def __add__(self, other: float) -> "_Magnitude":
        return _Magnitude(abs(self) + abs(other))

    def __mul__(self, other: float) -> "_Magnitude":
        return _Magnitude(abs(float(self) * other))

    __radd__ = __sub__ = __rsub__ = __add__
    __rmul__ = __mul__


class Magnitudes(Sparse):
    """Evaluates a formula with each term made positive."""

    def __init__(self) -> None:
        super().__init__(lambda value: abs(float(value)), float)

    def scalar(self, value: Any) -> Any:
        return _Magnitude(value)

    def scale(self, matrix: Any, scalar: Any) -> Any:
        return matrix * abs(float(scalar))


@dataclass(frozen=True)
class Derived:
    """A derived matrix, and the same formulas evaluated by `Magnitudes`."""

    values: csr_array
    magnitudes: csr_array

    def differences(self, other: csr_array, tolerance: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The rows and columns at which `other` does not agree, row by row."""
        allowed = tolerance * abs(self.values) + ROUNDING * self.magnitudes
        excess = abs(other - self.values) - allowed
        excess.sort_indices()
        entries = excess.tocoo()
        # Not `> 0`, which NaN would pass.
        wrong = ~(entries.data <= 0)
        return entries.row[wrong].astype(np.intp), entries.col[wrong].astype(np.intp)

    def agrees(self, other: csr_array, tolerance: float) -> bool:
        return not len(self.differences(other, tolerance)[0])
