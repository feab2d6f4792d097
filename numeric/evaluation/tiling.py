"""A large matrix as a few small ones, each laid at many places with a scalar weight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from .sparse import SparseMatrix, rounded


@dataclass(frozen=True, eq=False)
class Tile:
    """`weights[k]` times `matrix`, from macro-state `sources[k]` to `targets[k]`. None is 1."""

    matrix: SparseMatrix
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None = None

    def at(self, places: np.ndarray) -> "Tile":
        weights = None if self.weights is None else self.weights[places]
        return Tile(self.matrix, self.sources[places], self.targets[places], weights)

    @cached_property
    def floats(self) -> "Tile":
        weights = None if self.weights is None else rounded(self.weights)
        return Tile(self.matrix.floats, self.sources, self.targets, weights)

    def weighted(self, rows: np.ndarray) -> np.ndarray:
        """One row for each place, from a stack of them or from one that they share."""
        if self.weights is None:
            return np.broadcast_to(rows, (len(self.sources), rows.shape[-1]))
        return self.weights[:, None] * rows


@dataclass(frozen=True, eq=False)
class Tiling:
    """The sum of `tiles`. Macro-state k has the rows and columns from `starts[k]` on."""

    starts: np.ndarray
    tiles: Sequence[Tile]

    @classmethod
    def of_entries(cls, matrix: SparseMatrix) -> "Tiling":
        """A plain matrix of floats, in which each state is a macro-state."""
        one = SparseMatrix.from_dense(np.ones((1, 1)))
        tile = Tile(one, matrix.rows, matrix.columns, matrix.data)
        return cls(np.arange(matrix.shape[0] + 1), [tile])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @property
    def entries(self) -> int:
        return sum(len(tile.sources) * len(tile.matrix.data) for tile in self.tiles)

    @cached_property
    def floats(self) -> Sequence[Tile]:
        return [tile.floats for tile in self.tiles]

    def sparse(self) -> SparseMatrix:
        """Every entry, in the tiles' own numbers."""
        shape = self.size, self.size
        return SparseMatrix.placed(shape, [x for tile in self.tiles for x in self._parts(tile)])

    def between(self, sources: np.ndarray, targets: np.ndarray) -> SparseMatrix:
        """The entries from some macro-states to some, whose states are numbered in that order."""
        counts, corners = np.diff(self.starts), np.full((2, len(self.starts)), -1)
        for own, chosen in zip(corners, (sources, targets), strict=True):
            own[chosen] = counts[chosen].cumsum() - counts[chosen]
        parts = []
        places: list[tuple[int, int]] = []
        for tile in self.tiles:
            tops, lefts = corners[0][tile.sources], corners[1][tile.targets]
            if len(kept := np.flatnonzero((tops | lefts) >= 0)):
                parts.append((0, 0, self._written(tile.at(kept), tops[kept], lefts[kept])))
                places += zip(tops[kept].tolist(), lefts[kept].tolist(), strict=True)
        shape = int(counts[sources].sum()), int(counts[targets].sum())
        if len(parts) == 1 and len(set(places)) == len(places):
            return replace(parts[0][2], shape=shape)
        return SparseMatrix.placed(shape, parts)

    def to_scipy(self) -> csr_array:
        """Every entry, in float64. Tiles at one place are rounded before they are added."""
        shape = self.size, self.size
        parts = [self._written(tile) for tile in self.floats]
        if not parts:
            return csr_array(shape)
        kind = np.int32 if self.size < 2**31 else np.int64
        rows = np.concatenate([part.rows for part in parts], dtype=kind)
        columns = np.concatenate([part.columns for part in parts], dtype=kind)
        data = np.concatenate([part.data for part in parts])
        del parts
        matrix = csr_array((data, (rows, columns)), shape)
        matrix.eliminate_zeros()
        return matrix

    def left(self, row: np.ndarray) -> np.ndarray:
        """row @ the matrix, in float64."""
        result = np.zeros(self.size)
        for tile in self.floats:
            parts = self._take(row, tile.sources, tile.matrix.shape[0]) @ tile.matrix.operand()
            self.add(result, tile.targets, tile.weighted(parts))
        return result

    def right(self, column: np.ndarray) -> np.ndarray:
        """The matrix @ column, in float64."""
        flipped = [Tile(x.matrix.T, x.targets, x.sources, x.weights) for x in self.floats]
        return Tiling(self.starts, flipped).left(column)

    def row_sums(self) -> np.ndarray:
        """In float64, from the exact row sums of each tile."""
        result = np.zeros(self.size)
        for tile in self.tiles:
            sums = rounded(tile.matrix.row_sums())
            if sums.any():
                weights = None if tile.weights is None else rounded(tile.weights)
                self.add(result, tile.sources, replace(tile, weights=weights).weighted(sums))
        return result

    def exact_row_sums(self) -> np.ndarray:
        """In the tiles' own numbers."""
        kind = object if any(x.matrix.data.dtype == object for x in self.tiles) else float
        result = np.zeros(self.size, kind)
        for tile in self.tiles:
            sums = tile.matrix.row_sums()
            rows = np.flatnonzero(sums != 0)
            weights = None if tile.weights is None else tile.weights.astype(kind)
            parts = replace(tile, weights=weights).weighted(sums[rows])
            np.add.at(result, self.starts[tile.sources][:, None] + rows, parts)
        return result

    def add(self, vector: np.ndarray, positions: np.ndarray, parts: np.ndarray) -> None:
        """Add `parts[k]` to the states of macro-state `positions[k]`."""
        if span := self._run(positions):
            vector[span].reshape(parts.shape)[:] += parts
        else:
            np.add.at(vector, self._states(positions, parts.shape[1]).ravel(), parts.ravel())

    def _take(self, vector: np.ndarray, positions: np.ndarray, width: int) -> np.ndarray:
        span = self._run(positions)
        return vector[span].reshape(-1, width) if span else vector[self._states(positions, width)]

    def _run(self, positions: np.ndarray) -> slice | None:
        if len(positions) and (np.diff(positions) == 1).all():
            span = slice(self.starts[positions[0]], self.starts[positions[-1] + 1])
            return span if span.stop > span.start else None
        return None

    def _states(self, positions: np.ndarray, width: int) -> np.ndarray:
        return self.starts[positions][:, None] + np.arange(width)

    def _parts(self, tile: Tile) -> list[tuple[int, int, SparseMatrix]]:
        if tile.weights is not None or len(tile.sources) > 4:
            return [(0, 0, self._written(tile))]
        corners = zip(self.starts[tile.sources], self.starts[tile.targets], strict=True)
        return [(top, left, tile.matrix) for top, left in corners]

    def _written(self, tile: Tile, *corners: np.ndarray) -> SparseMatrix:
        tops, lefts = corners or (self.starts[tile.sources], self.starts[tile.targets])
        data = tile.matrix.data
        if tile.weights is not None and data.dtype == object:
            tile = replace(tile, weights=tile.weights.astype(object))
        return SparseMatrix(
            (self.size, self.size),
            (tops[:, None] + tile.matrix.rows).ravel(),
            (lefts[:, None] + tile.matrix.columns).ravel(),
            tile.weighted(data).ravel(),
        )
