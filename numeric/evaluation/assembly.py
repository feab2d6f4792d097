"""A model's matrices and vectors from its lambdified blocks, each evaluated as seldom as can be."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...symbolic.errors import InputError, ShapeError, TooLargeError
from ...symbolic.notation.block_model import INITIAL, Block, Segment
from ...symbolic.notation.expressions import is_index
from ...symbolic.notation.layout import BEYOND, Layout, MacroState, Placement
from ...symbolic.notation.literal import as_matrix
from ...symbolic.notation.vectorised import (
    Points,
    at_points,
    chosen,
    classes,
    groups,
    over_one_denominator,
)
from .algebras import Exact
from .evaluate import Evaluator
from .separation import Factors, index_sums, parameters, separated, symbols_in, varies
from .sparse import SparseMatrix
from .tiling import Tile, Tiling

_FEW = 8  # Up to this many values of its indices, a formula is evaluated whole at each.


class Assembly:
    """Puts each block of `layout` in its place. The evaluator's algebra must be a sparse one."""

    def __init__(self, layout: Layout, evaluate: Evaluator) -> None:
        self.layout = layout
        self.evaluate = evaluate
        counts = layout.counts(evaluate.orders)
        if counts.max(initial=0) > 2**62 // (len(counts) + 1):
            raise TooLargeError(
                f"{layout.model.name} has more states here than any memory holds. "
                "Use smaller sizes or orders."
            )
        self.counts = counts.astype(int)
        self.starts = np.concatenate([[0], self.counts.cumsum()])
        self.size = int(self.starts[-1])
        self._tiles: dict[Block, list[Tile]] = {}

    @cached_property
    def spans(self) -> dict[MacroState, slice]:
        starts = self.starts.tolist()
        return dict(zip(self.layout.states, map(slice, starts, starts[1:]), strict=True))

    def count(self, state: MacroState) -> int:
        return self.spans[state].stop - self.spans[state].start

    def locate(self, index: int) -> tuple[MacroState, int]:
        """The macro-state that holds this state, and the state's place in it, from 0."""
        position = int(self.starts.searchsorted(index, side="right")) - 1
        return self.layout.states[position], int(index - self.starts[position])

    def masses(self, row: NDArray[Any]) -> NDArray[Any]:
        """The sum of `row` over each macro-state."""
        sums, filled = np.zeros(len(self.counts), row.dtype), self.counts > 0
        sums[filled] = np.add.reduceat(row, self.starts[:-1][filled])
        return sums

    def block(self, placement: Placement) -> SparseMatrix:
        block, source, target = placement.block, placement.source, placement.target
        where = f"{block.name}, from {source} to {target}"
        shape = self.count(source), self.count(target)
        return _fitted(self._value(block.formula, placement.point, where), shape, where)

    def tiles(self, events: Collection[str] | None = None) -> list[Tile]:
        """The blocks of these events. If the layout is cut, some targets are BEYOND."""
        blocks = [x for x in self.layout.model.blocks if events is None or x.event in events]
        for block in blocks:
            if block not in self._tiles:
                self._tiles[block] = list(self._block_tiles(block))
        return [tile for block in blocks for tile in self._tiles[block]]

    def tiling(self, events: Collection[str] | None = None) -> Tiling:
        """The sum of the D^Y of these events, by default of all, without writing it out."""
        tiles = self.tiles(events)
        if self.layout.cut is not None:
            tiles = [tile.at(np.flatnonzero(tile.targets != BEYOND)) for tile in tiles]
        return Tiling(self.starts, tiles)

    def matrix(self, events: Collection[str] | None = None) -> SparseMatrix:
        """The sum of the D^Y of these events; by default of all."""
        return self.tiling(events).sparse()

    def generator(self) -> SparseMatrix:
        """The sum of all blocks, less I in discrete time."""
        if self.layout.model.discrete:
            return self.matrix() + self.evaluate.algebra.eye(self.size) * -1
        return self.matrix()

    def column(self, name: str) -> NDArray[Any]:
        """A rate for each state: D^Y e if `name` is an event Y, and otherwise that reward."""
        if name not in self.layout.model.events:
            return self.vector(name)
        return self._written(self.tiles([name]))

    def vector(self, name: str) -> NDArray[Any]:
        """A reward vector as a flat array; or the initial vector, if no reward has its name."""
        return self._written(self._named(name))

    def initial(self) -> NDArray[Any] | None:
        """The initial vector, if the model has one."""
        is_given = any(segment.initial for segment in self.layout.model.segments)
        return self._written(self.initial_tiles()) if is_given else None

    def initial_tiles(self) -> list[Tile]:
        return self._segment_tiles((x for x in self.layout.model.segments if x.initial), 1)

    def floats(self, name: str, *, reward: bool = False) -> NDArray[np.float64]:
        """`column`, or with `reward` `vector`, in float64 with no exact number for each state."""
        is_event = name in self.layout.model.events and not reward
        return Tiling(self.starts, self.tiles([name]) if is_event else self._named(name)).row_sums()

    def placed(self, segments: Iterable[Segment], *, exact: bool = False) -> NDArray[Any]:
        """A row for each state, from segments that need not be the model's; floats unless exact."""
        tiles = self._segment_tiles(segments, None)
        columns = []
        for k in range(tiles[0].matrix.shape[1] if tiles else 1):
            parts = [
                replace(tile, matrix=tile.matrix.only(tile.matrix.columns == k)) for tile in tiles
            ]
            columns.append(self._written(parts) if exact else Tiling(self.starts, parts).row_sums())
        return np.column_stack(columns)

    def _named(self, name: str) -> list[Tile]:
        rewards = [x for x in self.layout.model.segments if x.name == name and not x.initial]
        if name == INITIAL and not rewards:
            return self.initial_tiles()
        return self._segment_tiles(rewards, 1)

    def _written(self, tiles: Iterable[Tile]) -> NDArray[Any]:
        """The row sums of the tiles, in the algebra's numbers."""
        return Tiling(self.starts, list(tiles)).exact_row_sums()

    def _block_tiles(self, block: Block) -> Iterator[Tile]:
        sources, targets, points = self.layout.links(block)

        def where(k: int) -> str:
            states = self.layout.states
            end = "beyond the cut" if targets[k] == BEYOND else states[targets[k]]
            return f"{block.name}, from {states[sources[k]]} to {end}"

        for places, matrix, weights in self._terms(block.formula, points, len(sources), where):
            heights, ends = self.counts[sources[places]], targets[places]
            widths = np.where(ends == BEYOND, matrix.shape[1], self.counts[ends])
            for k in np.flatnonzero((heights != matrix.shape[0]) | (widths != matrix.shape[1]))[:1]:
                _fitted(matrix, (heights[k], widths[k]), where(places[k]))
            yield Tile(matrix, sources[places], ends, weights)

    def _segment_tiles(self, segments: Iterable[Segment], width: int | None) -> list[Tile]:
        tiles = []
        for segment in segments:
            positions, points = self.layout.covered(segment)

            def where(k: int, name: str = segment.name, on: np.ndarray = positions) -> str:
                return f"{name}, on {self.layout.states[on[k]]}"

            for places, matrix, weights in self._terms(
                segment.formula, points, len(positions), where
            ):
                on, is_row = positions[places], segment.initial
                column = matrix.T if is_row else matrix
                width = width or column.shape[1]
                misfits = (self.counts[on] != column.shape[0]) | (width != column.shape[1])
                for k in np.flatnonzero(misfits)[:1]:
                    shape = self.counts[on[k]], width
                    _fitted(matrix, shape[::-1] if is_row else shape, where(places[k]))
                tiles.append(Tile(column, on, on, weights))
        return tiles

    def _terms(self, formula: Any, points: Points, count: int, where: Any) -> list[Any]:
        """(places, matrix, weights or None), which add up to the formula at each place."""
        names = frozenset(name for name, x in points.items() if np.ndim(x))
        used = [points[name] for name in names if varies(formula, frozenset([name]))]
        many = bool(used) and (count > 1000 or len(classes(used, count)[1]) > _FEW)
        if many and isinstance(self.evaluate.algebra, Exact):
            try:
                return list(self._separated(formula, points, count, names))
            except (InputError, ZeroDivisionError):
                pass  # The whole formula tells where the fault is, or has none.
        return [
            (places, self._value(formula, chosen(points, places[0]), where, places[0]), None)
            for places in groups(classes(used, count)[0])
        ]

    def _separated(
        self, formula: Any, points: Points, count: int, names: frozenset[str]
    ) -> Iterator[Any]:
        deciding = parameters(formula, names, frozenset(points))
        for places in groups(classes([at_points(x, points, count) for x in deciding], count)[0]):
            here, first = chosen(points, places), chosen(points, places[0])
            if len(places) == 1:
                yield places, self.evaluate(formula, first), None
                continue
            for factors, matrix in separated(formula, names, self.evaluate, first).items():
                weights, denominator = self._weights(factors, here, len(places))
                scale = self.evaluate.algebra.number(Fraction(1, denominator))
                yield places, matrix if denominator == 1 else matrix * scale, weights

    def _weights(self, factors: Factors, points: Points, count: int) -> tuple[Any, int]:
        """The product at each place, over a denominator: int64, or the algebra's numbers."""
        if not factors:
            return None, 1
        names = frozenset(name for name, x in points.items() if np.ndim(x))
        sums = frozenset().union(*(index_sums(x, names) for x in factors))
        codes, members = classes([at_points(x, points, count) for x in sums], count)
        if 2 * len(members) > count:
            return self._product(factors, points, count)
        values, denominator = self._product(factors, chosen(points, members), len(members))
        return values[codes], denominator

    def _product(self, factors: Factors, points: Points, count: int) -> tuple[Any, int]:
        product, denominator = None, 1
        for factor in factors:
            if not factor.is_Matrix and all(map(is_index, symbols_in(factor))):
                values, below = over_one_denominator(factor, points, count)
                denominator *= below
                if values.dtype == object:
                    values = np.frompyfunc(self.evaluate.algebra.number, 1, 1)(values)
            else:
                used = [x for name, x in points.items() if varies(factor, frozenset([name]))]
                codes, members = classes([x for x in used if np.ndim(x)], count)
                matrix = as_matrix(factor, "A factor")
                sums = [self.evaluate(matrix, chosen(points, k)).data.sum() or 0 for k in members]
                values = np.array(sums, object)[codes]
            if product is not None:
                sizes = [
                    np.inf if x.dtype == object else float(np.abs(x).max())
                    for x in (product, values)
                ]
                values = (
                    product * values
                    if max(sizes) < 2**31
                    else product.astype(object) * values.astype(object)
                )
            product = values
        return product, denominator

    def _value(self, formula: Any, point: Mapping[str, int], where: Any, *place: int) -> Any:
        """`where` is text, or a function of `place` that gives it."""
        try:
            return self.evaluate(formula, point)
        except (InputError, ZeroDivisionError) as error:
            name = where(*place) if place else where
            if isinstance(error, InputError):
                error.args = error.faults = tuple(f"{name}: {x}" for x in error.faults)
                raise
            raise InputError(f"{name}: it divides by 0, or inverts a singular matrix.") from None


def _fitted(value: SparseMatrix, shape: tuple[Any, ...], where: str) -> SparseMatrix:
    if value.shape != shape:
        raise ShapeError(
            f"{where}: it is {value.shape[0]} × {value.shape[1]}, "
            f"and its place is {shape[0]} × {shape[1]}."
        )
    return value
