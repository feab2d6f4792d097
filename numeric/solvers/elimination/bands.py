"""A chain as levels, each of which leads only to itself and to its two neighbours.

The levels are the distances from one end of the graph of macro-states. That regroups longer jumps
and further indices, whatever the order of the states.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from ....symbolic.notation.vectorised import classes
from ...evaluation.tiling import Tiling

_MOST_PATTERNS = 8


def graph_of(rates: Tiling) -> csr_array:
    """Which macro-states are joined, either way."""
    count = len(rates.starts) - 1
    sources, targets = (
        np.concatenate([np.empty(0, np.int32), *ends], dtype=np.int32)
        for ends in ([x.sources for x in rates.tiles], [x.targets for x in rates.tiles])
    )
    graph = csr_array((np.ones(len(sources), bool), (sources, targets)), (count, count))
    return graph + graph.T


def distances_from_an_end(rates: Tiling, graph: csr_array) -> np.ndarray:
    """A level for each macro-state. Parts that are not joined follow each other."""
    if all(np.abs(x.sources - x.targets).max(initial=0) <= 1 for x in rates.tiles):
        return np.arange(graph.shape[0])
    graph = graph.astype(float)
    count, parts = csgraph.connected_components(graph, connection="strong")

    def layered(starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = csgraph.dijkstra(graph, indices=starts, unweighted=True, min_only=True).astype(int)
        depths = np.zeros(count, int)
        np.maximum.at(depths, parts, steps + 1)
        last = np.flatnonzero(steps + 1 == depths[parts])
        return steps + (depths.cumsum() - depths)[parts], last[classes([parts[last]], len(last))[1]]

    first, ends = layered(classes([parts], len(parts))[1])
    second, _ = layered(ends)
    costs = [(np.bincount(x, np.diff(rates.starts)) ** 3).sum() for x in (first, second)]
    return first if costs[0] <= 1.1 * costs[1] else second.max() - second


class Levels:
    """`up`, `local` and `down` hold the rates from each level. Levels of no state are left out."""

    def __init__(self, rates: Tiling, levels: np.ndarray) -> None:
        self._rates, self._counts = rates, np.diff(rates.starts)
        sizes = np.bincount(levels, self._counts).astype(int)
        self.sizes, self._levels = sizes[sizes > 0], ((sizes > 0).cumsum() - 1)[levels].clip(0)
        self.starts = np.concatenate([[0], self.sizes.cumsum()])
        self._firsts = rates.starts[:-1]
        self._moved = bool((np.diff(levels) < 0).any())
        if self._moved:
            order = levels.argsort(kind="stable")
            self._firsts = np.empty(len(levels), int)
            self._firsts[order] = self._counts[order].cumsum() - self._counts[order]

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def bands(self) -> tuple["Band", ...]:
        """Down, local and up."""
        offsets = (self._firsts - self.starts[self._levels]).astype(np.int32)
        levels = self._levels.astype(np.int32)
        steps = [levels[tile.targets] - levels[tile.sources] for tile in self._rates.tiles]
        return tuple(
            Band(
                self._rates, [np.flatnonzero(x == step) for x in steps], levels, offsets, len(self)
            )
            for step in (-1, 0, 1)
        )

    @cached_property
    def _places(self) -> np.ndarray:
        shifts = self._firsts - self._rates.starts[:-1]
        return np.arange(self._rates.size) + shifts.repeat(self._counts)

    def by_level(self, vector: np.ndarray) -> np.ndarray:
        """A copy, with the states level by level."""
        ordered = np.array(vector, float)
        if self._moved:
            ordered[self._places] = vector
        return ordered

    def by_state(self, vector: np.ndarray) -> np.ndarray:
        """The reverse of `by_level`."""
        return vector[self._places] if self._moved else vector


class Band:
    """One block for each level. Neighbours with equal blocks have the same number in `kinds`."""

    def __init__(
        self,
        rates: Tiling,
        places: list[np.ndarray],
        levels: np.ndarray,
        offsets: np.ndarray,
        count: int,
    ) -> None:
        tiles = [tile.at(at) for tile, at in zip(rates.floats, places, strict=True) if len(at)]

        def joined(parts: list[np.ndarray], kind: type = np.int32) -> np.ndarray:
            return np.concatenate([np.empty(0, kind), *parts], dtype=kind)

        level = joined([levels[x.sources] for x in tiles])
        order = level.argsort(kind="stable") if (np.diff(level) < 0).any() else slice(None)
        numbers = np.arange(len(tiles), dtype=np.int32)
        self._tile = numbers.repeat([len(x.sources) for x in tiles])[order]
        self._top = joined([offsets[x.sources] for x in tiles])[order]
        self._left = joined([offsets[x.targets] for x in tiles])[order]
        self._weight = joined([x.weighted(np.ones(1)).ravel() for x in tiles], float)[order]
        self._lengths = np.bincount(level, minlength=count)
        self._begins = self._lengths.cumsum() - self._lengths

        self._rows = joined([x.matrix.rows for x in tiles], int)
        self._columns = joined([x.matrix.columns for x in tiles], int)
        self._data = joined([x.matrix.data for x in tiles], float)
        self._entries = np.array([len(x.matrix.data) for x in tiles], int)
        self._first_entries = self._entries.cumsum() - self._entries

        level = level[order]
        before = (np.arange(len(level)) - self._lengths[level]).clip(0)
        changed = np.concatenate([[False], np.diff(self._lengths) != 0])
        for column in self._tile, self._top, self._left, self._weight:
            changed[level[column != column[before]]] = True
        changed[0] = False
        self.kinds = changed.cumsum()

    def stack(self, levels: np.ndarray, height: int, width: int) -> np.ndarray:
        """The blocks of these levels, padded with zeros."""
        owners, places = _runs(self._begins[levels], self._lengths[levels])
        corners, area = self._top[places].astype(int) * width + self._left[places], height * width
        tiles, weights = self._tile[places], self._weight[places]
        kinds, members = classes([tiles, corners], len(tiles))
        if len(members) > min(len(levels) / 2, _MOST_PATTERNS):
            sums = self._laid(tiles, owners * area + corners, weights, width, len(levels) * area)
            return sums.reshape(len(levels), height, width)
        # The levels have the same few tiles, with other weights.
        corners = np.arange(len(members)) * area + corners[members]
        patterns = self._laid(
            tiles[members], corners, np.ones(len(members)), width, len(members) * area
        )
        shares = np.zeros((len(levels), len(members)))
        np.add.at(shares, (owners, kinds), weights)
        return (shares @ patterns.reshape(-1, area)).reshape(len(levels), height, width)

    def _laid(
        self, tiles: np.ndarray, corners: np.ndarray, weights: np.ndarray, width: int, size: int
    ) -> np.ndarray:
        """A flat array with these tiles added up, each from its corner on."""
        placed, entries = _runs(self._first_entries[tiles], self._entries[tiles])
        cells = corners[placed] + self._rows[entries] * width + self._columns[entries]
        values = weights[placed] * self._data[entries]
        return np.bincount(cells, values, size).astype(float, copy=False)


def _runs(begins: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in each run, one after another, and the run that each is from."""
    owners = np.arange(len(lengths)).repeat(lengths)
    return owners, np.arange(len(owners)) + (begins + lengths - lengths.cumsum())[owners]
