"""The closed classes of a chain, and from them its limit, whatever solves the parts."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from ...symbolic.errors import InputError
from ...symbolic.notation.vectorised import classes, groups
from ..reading.faults import listed


class ClosedClasses:
    """`labels` numbers the closed classes by their first states, and is -1 on the other states."""

    def __init__(self, rates: csr_array, exits: np.ndarray | None) -> None:
        count, parts = csgraph.connected_components(rates, connection="strong")
        is_open = np.zeros(count, bool)
        if count > 1:
            sources = parts.repeat(np.diff(rates.indptr))
            is_open[sources[sources != parts[rates.indices]]] = True
        if exits is not None:
            is_open[parts[exits > 0]] = True
        firsts = classes([parts], len(parts))[1]
        self.firsts = np.sort(firsts[~is_open[parts[firsts]]])
        numbers = np.full(count, -1)
        numbers[parts[self.firsts]] = np.arange(len(self.firsts))
        self.labels = numbers[parts]
        self.passing = np.flatnonzero(self.labels < 0)

    def __len__(self) -> int:
        return len(self.firsts)

    @cached_property
    def members(self) -> list[np.ndarray]:
        return groups(self.labels + 1)[1:]

    def require_one(self) -> None:
        if len(self) > 1:
            shown = listed(f"{{{listed((states + 1).tolist())}}}" for states in self.members)
            raise InputError(
                f"The chain has no single stationary vector: its closed classes are rows {shown}."
                " Ask for the limit from an initial vector."
            )

    def masses(self, start: np.ndarray, arrivals: Callable[[], np.ndarray]) -> np.ndarray:
        """The chance of each class. `arrivals` gives what enters each state from those passing."""
        arrived = start + arrivals() if len(self) and start[self.passing].any() else start
        masses = np.zeros(len(self) + 1, start.dtype)
        np.add.at(masses, self.labels, arrived)
        return masses[:-1]
