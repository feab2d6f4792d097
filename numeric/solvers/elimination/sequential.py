"""Elimination level by level, from the top.

With the levels above k eliminated, N_k is the time spent in level k before the chain moves below
it, and π_k = π_{k-1} U_{k-1} N_k. No N_k is large merely because a level is unlikely.
"""

import math
from collections.abc import Iterator

import numpy as np

from .. import gth
from ..interface import Progress
from .factors import Whole, normalised
from .levels import Band, Levels

_CHUNK = 40_000  # The entries of the blocks that are written out at a time.


def bytes_needed(levels: Levels, has_exits: bool) -> float:
    squares = levels.sizes.astype(float) ** 2
    return 8 * ((3 if has_exits else 1) * squares.sum() + 8 * squares.max()) + 400 * len(levels)


class Sequential:
    def __init__(self, levels: Levels, exits: np.ndarray | None, progress: Progress) -> None:
        self._levels, sizes = levels, levels.sizes.tolist()
        self._spans = list(map(slice, levels.starts[:-1].tolist(), levels.starts[1:].tolist()))
        downs, stays, ups = (
            _descending(band, sizes, step)
            for step, band in zip((-1, 0, 1), levels.bands, strict=True)
        )
        leaving = None if exits is None else levels.by_level(exits)
        next(ups)
        local = next(stays)
        self._onward: list[np.ndarray] = []
        self._rest: list[tuple[gth.Elimination, np.ndarray]] = []
        for level in range(len(sizes) - 1, 0, -1):
            down, span = next(downs), self._spans[level]
            out = down.sum(axis=1)
            factors = gth.Elimination(local, out if leaving is None else out + leaving[span])
            onward = factors.solve_left(next(ups))
            local = onward @ down
            local += next(stays)
            self._onward.append(onward)
            if leaving is not None:
                leaving[self._spans[level - 1]] += onward @ leaving[span]
                self._rest.append((factors, down))
            if not level % 64:
                progress(1 - level / len(sizes))
        self._onward.reverse()
        self._rest.reverse()
        self._bottom = Whole(local, None if leaving is None else leaving[self._spans[0]])

    def stationary(self) -> np.ndarray:
        """Each level has an exponent of its own, since π may span any number of decades."""
        rows, exponents = [self._bottom.stationary()], [0]
        for onward in self._onward:
            row = rows[-1] @ onward
            exponent = math.frexp(row.max())[1]
            rows.append(np.ldexp(row, -exponent))
            exponents.append(exponents[-1] + exponent)
        shifts = (np.array(exponents) - max(exponents)).clip(-2000).repeat(self._levels.sizes)
        return self._levels.by_state(normalised(np.ldexp(np.concatenate(rows), shifts)))

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        x, spans = self._levels.by_level(row), self._spans
        for level in range(len(spans) - 1, 0, -1):
            factors, down = self._rest[level - 1]
            x[spans[level]] = factors.solve_left(x[spans[level]])
            x[spans[level - 1]] += x[spans[level]] @ down
        x[spans[0]] = self._bottom.solve_left(x[spans[0]])
        for level, onward in enumerate(self._onward):
            x[spans[level + 1]] += x[spans[level]] @ onward
        return self._levels.by_state(x)

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        h, spans = self._levels.by_level(column), self._spans
        for level in range(len(spans) - 1, 0, -1):
            h[spans[level - 1]] += self._onward[level - 1] @ h[spans[level]]
        h[spans[0]] = self._bottom.solve_right(h[spans[0]])
        for level, (factors, down) in enumerate(self._rest, 1):
            h[spans[level]] = factors.solve_right(h[spans[level]] + down @ h[spans[level - 1]])
        return self._levels.by_state(h)


def _descending(band: Band, sizes: list[int], step: int) -> Iterator[np.ndarray]:
    """The block of each level, from the top. Equal neighbours are written out once."""
    widths = [*sizes, 0]
    top = len(sizes)
    while top:
        bottom = max(0, top - max(1, _CHUNK // sizes[top - 1] ** 2))
        while max(sizes[bottom:top]) ** 2 * (top - bottom) > 4 * _CHUNK and top - bottom > 1:
            bottom = (bottom + top) // 2
        bottom = int(band.kinds.searchsorted(band.kinds[bottom]))
        kinds = band.kinds[bottom:top] - band.kinds[bottom]
        height, width = (
            max(sizes[bottom:top]),
            max(widths[max(bottom + step, 0) : top + step] or [0]),
        )
        stack = band.stack(bottom + kinds.searchsorted(np.arange(kinds[-1] + 1)), height, width)
        for level in range(top - 1, bottom - 1, -1):
            yield stack[kinds[level - bottom], : sizes[level], : widths[level + step]]
        top = bottom
