"""Cyclic reduction: every other level is eliminated, all at once, until one is left.

Levels with equal blocks and equal neighbours stay equal, so each round works on one of each kind.
A level that the chain all but never leaves is kept to the end. So no time overflows, and the
probabilities are worked out from where they are large.
"""

from dataclasses import dataclass

import numpy as np

from ....symbolic.errors import ConvergenceError
from ....symbolic.notation.vectorised import classes, groups
from ..interface import Progress
from .bands import Levels
from .factors import Whole, normalised, stacked_sojourn_times

_LONGEST_STAY = 1e60  # In units of the shortest.


def kinds_of_level(
    levels: Levels, exits: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A number for each level, shared by equal neighbours; and one level of each kind."""
    new = np.ones(len(levels), bool)
    new[1:] = np.diff(levels.sizes + 2**32 * sum(band.kinds for band in levels.bands)) != 0
    if exits is not None:
        exits, sizes = levels.by_level(exits), levels.sizes
        before = exits[np.arange(len(exits)) - sizes.repeat(sizes)]
        new |= np.logical_or.reduceat(exits != before, levels.starts[:-1])
    return new.cumsum() - 1, np.flatnonzero(new)


def bytes_needed(levels: Levels, kinds: int) -> float:
    width = float(levels.sizes.max())
    return 8 * width * (14 * (kinds + 8 * np.log2(len(levels) + 1)) * width + 6 * len(levels))


@dataclass(frozen=True)
class _Stack:
    """`matrices[kinds[k]]` belongs to the k-th level of some."""

    matrices: np.ndarray
    kinds: np.ndarray

    def left(self, rows: np.ndarray) -> np.ndarray:
        if len(self.matrices) > 16 and self.matrices[0].size * len(rows) < 4000 * len(
            self.matrices
        ):
            return np.einsum("ki,kij->kj", rows, self.matrices[self.kinds])
        usual = np.bincount(self.kinds).argmax()
        result, others = rows @ self.matrices[usual], np.flatnonzero(self.kinds != usual)
        for places in groups(classes([self.kinds[others]], len(others))[0]):
            at = others[places]
            result[at] = rows[at] @ self.matrices[self.kinds[at[0]]]
        return result

    def right(self, columns: np.ndarray) -> np.ndarray:
        return _Stack(self.matrices.transpose(0, 2, 1), self.kinds).left(columns)


@dataclass(frozen=True)
class _Round:
    """The levels that go, and their neighbours. Past either end is a spare level, of no rates."""

    gone: np.ndarray
    below: np.ndarray
    above: np.ndarray
    from_below: _Stack
    from_above: _Stack
    times: _Stack
    down: _Stack
    up: _Stack


class Cyclic:
    @np.errstate(all="ignore")
    def __init__(self, levels: Levels, exits: np.ndarray | None, progress: Progress) -> None:
        self._levels, count, width = levels, len(levels), int(levels.sizes.max())
        self._short = np.flatnonzero(levels.sizes < width)
        kinds, members = kinds_of_level(levels, exits)
        # States that pad a level are never entered, and are left at once.
        padding = np.arange(width) >= levels.sizes[members, None]
        blocks = [band.stack(members, width, width) for band in levels.bands]
        fastest = max(block.max() for block in blocks) or 1.0
        blocks.append(padding * fastest + (0 if exits is None else self._padded(exits)[members]))
        alive, self._rounds = np.arange(count), list[_Round]()
        while len(alive) > 1:
            alive, kinds, blocks = self._reduce(alive, kinds, blocks, _LONGEST_STAY / fastest)
            progress(1 - len(alive) / count)
        self._last, size = alive[0], levels.sizes[alive[0]]
        local, leaving = blocks[1][kinds[0], :size, :size], blocks[3][kinds[0], :size]
        self._root = Whole(local, None if exits is None else leaving)

    def _reduce(
        self, alive: np.ndarray, kinds: np.ndarray, blocks: list[np.ndarray], longest: float
    ) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        down, local, up, exits = blocks
        for parity in 1, 0:
            gone = np.arange(parity, len(alive), 2)
            codes, members = classes([kinds[gone]], len(gone))
            own = kinds[gone[members]]
            leaving = exits[own] + down[own].sum(axis=2) + up[own].sum(axis=2)
            times = stacked_sojourn_times(local[own], leaving)
            brief = times.max(axis=(1, 2)) < longest
            if 2 * brief[codes].sum() >= len(gone) or (brief.any() and not parity):
                break
        else:
            raise ConvergenceError("Several levels are all but never left.")
        gone, codes = gone[brief[codes]], (brief.cumsum() - 1)[codes[brief[codes]]]
        own, times = own[brief], times[brief]

        # For each level, by its place among those alive: the kind that goes there, or -1.
        going = np.full(len(alive) + 1, -1)
        going[gone] = codes
        kept = np.flatnonzero(going[:-1] < 0)
        new_kinds, members = classes([kinds[kept], going[kept - 1], going[kept + 1]], len(kept))
        old = kinds[kept[members]]
        reduced = [down[old], local[old], up[old], exits[old]]
        kind_at = np.full(len(alive) + 1, len(members))
        kind_at[kept] = new_kinds
        entering = []
        for side, outward, back in (1, up, down), (-1, down, up):
            neighbours = going[kept[members] + side]
            at = np.flatnonzero(neighbours >= 0)
            there = own[neighbours[at]]
            passing = outward[old[at]] @ times[neighbours[at]]
            reduced[1][at] += passing @ back[there]
            reduced[1 + side][at] = passing @ outward[there]
            reduced[3][at] += np.einsum("kij,kj->ki", passing, exits[there])
            number = np.full(len(members) + 1, len(at))
            number[at] = np.arange(len(at))
            passing = np.concatenate([passing, np.zeros((1, *times.shape[1:]))])
            entering.append(_Stack(passing, number[kind_at[gone - side]]))
        ends = np.append(alive, len(self._levels))
        stacks = (_Stack(matrices, codes) for matrices in (times, down[own], up[own]))
        self._rounds.append(_Round(alive[gone], ends[gone - 1], ends[gone + 1], *entering, *stacks))
        return alive[kept], new_kinds, reduced

    def _real(self) -> np.ndarray:
        sizes = self._levels.sizes
        real = np.ones((len(sizes), sizes.max()), bool)
        real[self._short] = np.arange(sizes.max()) < sizes[self._short, None]
        return real

    def _zeros(self) -> np.ndarray:
        return np.zeros((len(self._levels) + 1, self._levels.sizes.max()))

    def _padded(self, vector: np.ndarray) -> np.ndarray:
        rows = self._zeros()
        rows[:-1][self._real()] = self._levels.by_level(vector)
        return rows

    def _flat(self, rows: np.ndarray) -> np.ndarray:
        return self._levels.by_state(rows[:-1][self._real()])

    def _at_root(self, rows: np.ndarray) -> np.ndarray:
        return rows[self._last, : self._levels.sizes[self._last]]

    def stationary(self) -> np.ndarray:
        x = self._zeros()
        self._at_root(x)[:] = self._root.stationary()
        for step in reversed(self._rounds):
            rows = step.from_below.left(x[step.below])
            rows += step.from_above.left(x[step.above])
            x[step.gone] = rows
            if (largest := rows.max()) > 1e10:
                x /= largest
        return normalised(self._flat(x))

    def solve_left(self, row: np.ndarray) -> np.ndarray:
        x = self._padded(row)
        for step in self._rounds:
            x[step.gone] = rows = step.times.left(x[step.gone])
            x[step.below] += step.down.left(rows)
            x[step.above] += step.up.left(rows)
        self._at_root(x)[:] = self._root.solve_left(self._at_root(x))
        for step in reversed(self._rounds):
            x[step.gone] += step.from_below.left(x[step.below]) + step.from_above.left(
                x[step.above]
            )
        return self._flat(x)

    def solve_right(self, column: np.ndarray) -> np.ndarray:
        h = self._padded(column)
        for step in self._rounds:
            h[step.below] += step.from_below.right(h[step.gone])
            h[step.above] += step.from_above.right(h[step.gone])
        self._at_root(h)[:] = self._root.solve_right(self._at_root(h))
        for step in reversed(self._rounds):
            onward = step.down.right(h[step.below]) + step.up.right(h[step.above])
            h[step.gone] = step.times.right(h[step.gone] + onward)
        return self._flat(h)
