"""What every study asks of a solver."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

RowMap = Callable[[np.ndarray], np.ndarray]
Progress = Callable[[float], None]  # Called with the share of the work that is done.


class Operator(Protocol):
    """A generator D, in float64. No method may change the vector that it is given.

    In discrete time D is P - I. Of an absorbing chain it is the transient part.
    """

    @property
    def largest_rate(self) -> float:
        """At least the largest of the -D[i, i]."""

    def apply(self, row: np.ndarray) -> np.ndarray:
        """row @ D."""

    def resolvent(self, shift: float) -> RowMap:
        """The map from a row, of any signs, to row @ inv(shift I - D), accurate to rounding."""


class Solver(Operator, Protocol):
    """An operator that solves with D. It may keep the states in an order of its own."""

    @property
    def size(self) -> int:
        """The number of states."""

    @property
    def discrete(self) -> bool:
        """Whether time is counted in steps."""

    def positions(self) -> np.ndarray:
        """The number, in the model's order, of the state at each place of a vector."""

    def stationary(self) -> np.ndarray:
        """π. If there are several, the one that is reached from the initial vector."""

    def apply_right(self, column: np.ndarray) -> np.ndarray:
        """D @ column."""

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        """An x with -xD = row. Unless the chain is absorbing, the row must sum to 0."""

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        """An h with -Dh = column. Unless the chain is absorbing, π column must be 0."""
