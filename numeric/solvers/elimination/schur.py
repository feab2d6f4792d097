"""A chain with a few macro-states that spoil its levels, as the target of a reset does.

Without them the chain is absorbing, and keeps its structure. Watched on them alone, it is small.
"""

from collections.abc import Callable

import numpy as np

from ...evaluation.tiling import Tiling
from .factors import Factors, Whole, normalised


def split(rates: Tiling, is_hub: np.ndarray) -> tuple[Tiling, Tiling, Tiling]:
    """The rates among the other macro-states, from them to the hubs, and from the hubs."""
    parts: tuple[list, ...] = [], [], []
    for tile in rates.floats:
        sides = np.where(is_hub[tile.sources], 2, is_hub[tile.targets])
        for side, part in enumerate(parts):
            if len(places := np.flatnonzero(sides == side)):
                part.append(tile.at(places))
    inner, inward, outward = (Tiling(rates.starts, part) for part in parts)
    return inner, inward, outward


class Bordered:
    @np.errstate(all="ignore")
    def __init__(
        self,
        hubs: np.ndarray,
        inward: Tiling,
        outward: Tiling,
        factorise: Callable[[np.ndarray], Factors],
        exits: np.ndarray | None,
    ) -> None:
        """`hubs` lists states. `factorise` takes the exits of the chain among the others."""
        self._hubs, self._inward, self._outward = hubs, inward, outward
        leaving = inward.row_sums() + (0 if exits is None else exits)
        leaving[hubs] = 1.0
        self._inner = factorise(leaving)
        rates, lost = np.zeros((len(hubs), len(hubs))), np.zeros(len(hubs))
        for k, unit in enumerate(np.eye(len(hubs))):
            row = outward.left(self._on_hubs(unit))
            rates[k] = row[hubs]
            if (times := self._away(self._inner.solve_left, row)).any():
                rates[k] += inward.left(times)[hubs]
                lost[k] = 0 if exits is None else times @ exits
        self._border = Whole(rates, None if exits is None else exits[hubs] + lost)

    def _on_hubs(self, part: np.ndarray) -> np.ndarray:
        vector = np.zeros(self._inward.size)
        vector[self._hubs] = part
        return vector

    def _away(self, solve: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
        vector = np.array(vector, float)
        vector[self._hubs] = 0
        return solve(vector) if vector.any() else vector

    def stationary(self) -> np.ndarray:
        row = self._on_hubs(self._border.stationary())
        return normalised(row + self._away(self._inner.solve_left, self._outward.left(row)))

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        first = self._away(self._inner.solve_left, row)
        x = self._on_hubs(self._border.solve_left((row + self._inward.left(first))[self._hubs]))
        return x + first + self._away(self._inner.solve_left, self._outward.left(x))

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        first = self._away(self._inner.solve_right, column)
        known = (column + self._outward.right(first))[self._hubs]
        h = self._on_hubs(self._border.solve_right(known))
        return h + first + self._away(self._inner.solve_right, self._inward.right(h))
