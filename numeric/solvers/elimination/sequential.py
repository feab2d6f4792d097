"""Elimination level by level, from the ends towards one level.

With the levels above k eliminated, N_k is the time spent in level k before the chain moves below
it, and π_k = π_{k-1} U_{k-1} N_k. No N_k is large merely because a level is unlikely. The levels
below the meeting level go likewise, upwards, on a thread of their own.
"""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import gth
from ..interface import Progress
from .bands import Band, Levels
from .factors import Whole, normalised

_CHUNK = 150_000  # The entries of the blocks that are written out at a time.


def bytes_needed(levels: Levels, has_exits: bool) -> float:
    squares = levels.sizes.astype(float) ** 2
    return 8 * ((3 if has_exits else 1) * squares.sum() + 12 * squares.max()) + 500 * len(levels)


@dataclass(frozen=True, slots=True)
class _Step:
    """A level that has gone, and its neighbour on the side of the meeting level."""

    own: slice
    inner: slice
    outward: np.ndarray  # The time in the level for each unit of time in its neighbour.
    factors: Any  # These two are kept only for the solves.
    inward: Any


class Sequential:
    def __init__(
        self, levels: Levels, exits: np.ndarray | None, progress: Progress, meeting: int = 0
    ) -> None:
        self._levels, starts = levels, levels.starts.tolist()
        self._spans = list(map(slice, starts, starts[1:]))
        self._exits = None if exits is None else levels.by_level(exits)
        self._middle, stopped = self._spans[meeting], threading.Event()
        with ThreadPoolExecutor(1) as pool:
            lower = range(meeting + 1)
            below = meeting and pool.submit(self._sweep, lower, stopped, lambda share: None)
            try:
                sides = [self._sweep(range(len(levels) - 1, meeting - 1, -1), stopped, progress)]
                sides += [below.result()] if below else []
            finally:
                stopped.set()
        self._sides = [steps for steps, _, _ in sides]
        local = next(_blocks(levels, 0, range(meeting, meeting + 1))) + sum(x for _, x, _ in sides)
        lost = sum(x for _, _, x in sides)
        self._root = Whole(local, None if self._exits is None else self._exits[self._middle] + lost)

    @np.errstate(all="ignore")
    def _sweep(
        self, path: range, stopped: threading.Event, progress: Callable[[float], None]
    ) -> tuple[list[_Step], Any, Any]:
        """The steps, from the last level of `path` outwards; and the rates and exits it gains."""
        levels, exits, steps = self._levels, self._exits, []
        blocks = zip(
            path,
            _blocks(levels, 0, path[:-1]),
            _blocks(levels, path.step, path[:-1]),
            _blocks(levels, -path.step, path[1:]),
            strict=False,
        )
        returns: Any = 0.0
        lost: Any = 0.0
        for level, local, inward, entering in blocks:
            own, leaving = self._spans[level], inward.sum(axis=1)
            if exits is not None:
                lost = lost + exits[own]
            factors = gth.Elimination(local + returns, leaving + lost)
            outward = factors.solve_left(entering)
            returns, lost = outward @ inward, lost if exits is None else outward @ lost
            kept = (None, None) if exits is None else (factors, inward)
            steps.append(_Step(own, self._spans[level + path.step], outward, *kept))
            if stopped.is_set():
                break
            if not len(steps) % 64:
                progress(len(steps) / len(path))
        return steps[::-1], returns, lost

    def stationary(self) -> np.ndarray:
        """Each level has an exponent of its own, since π may span any number of decades."""
        rows, exponents = np.empty(self._levels.starts[-1]), np.zeros(self._levels.starts[-1], int)
        rows[self._middle] = self._root.stationary()
        for steps in self._sides:
            exponent = 0
            for step in steps:
                row = rows[step.inner] @ step.outward
                exponent += (shift := math.frexp(row.max())[1])
                rows[step.own], exponents[step.own] = np.ldexp(row, -shift), exponent
        shifts = (exponents - exponents.max()).clip(-2000)
        return self._levels.by_state(normalised(np.ldexp(rows, shifts)))

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        x, steps = self._levels.by_level(row), [step for side in self._sides for step in side]
        for step in reversed(steps):
            x[step.own] = part = step.factors.solve_left(x[step.own])
            x[step.inner] += part @ step.inward
        x[self._middle] = self._root.solve_left(x[self._middle])
        for step in steps:
            x[step.own] += x[step.inner] @ step.outward
        return self._levels.by_state(x)

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        h, steps = self._levels.by_level(column), [step for side in self._sides for step in side]
        for step in reversed(steps):
            h[step.inner] += step.outward @ h[step.own]
        h[self._middle] = self._root.solve_right(h[self._middle])
        for step in steps:
            h[step.own] = step.factors.solve_right(h[step.own] + step.inward @ h[step.inner])
        return self._levels.by_state(h)


def _blocks(levels: Levels, jump: int, path: range) -> Iterator[np.ndarray]:
    """The block from each level of `path` to the one `jump` above. Equal ones are made once."""
    band: Band = levels.bands[1 + jump]
    if not path:
        return
    rest = np.array(path)
    heights, widths = levels.sizes[rest], levels.sizes[rest + jump]
    news = np.diff(band.kinds[rest], prepend=-1) != 0
    firsts, kinds = np.flatnonzero(news), (news.cumsum() - 1).tolist()
    tallest = np.maximum.reduceat(heights, firsts).tolist()
    widest = np.maximum.reduceat(widths, firsts).tolist()
    begin = end = 0
    for kind, height, width in zip(kinds, heights.tolist(), widths.tolist(), strict=True):
        if kind == end:
            begin, count = end, 1 + _CHUNK // (height * width)
            while True:
                shape = max(tallest[begin : begin + count]), max(widest[begin : begin + count])
                if count == 1 or count * math.prod(shape) < 3 * _CHUNK:
                    break
                count //= 2
            end = begin + count
            stack = band.stack(rest[firsts[begin:end]], *shape)
        yield stack[kind - begin, :height, :width]
