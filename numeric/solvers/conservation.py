"""The exact check that a model's blocks form a chain, with no work for each state.

Macro-states on which the same tiles lie are judged together, on the tiles' exact weights.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from ...symbolic.errors import ConvergenceError, InputError
from ...symbolic.notation.vectorised import classes, groups
from ..evaluation.assembly import Assembly
from ..evaluation.sparse import SparseMatrix
from ..evaluation.tiling import Tile, Tiling

AT_FAULT = "To find the blocks at fault, run kronproof audit FILE, or in Python proofs.prove."


def checked_rates(assembly: Assembly, *, sums: bool = True) -> tuple[Tiling, Tiling | None]:
    """The rates between states, and those of absorption (as columns) if the chain is absorbing.

    No tile that comes back has a negative entry or weight, so none cancels when it is rounded.
    """
    model = assembly.layout.model
    tiles = [tile for tile in assembly.tiles() if len(tile.matrix.data)]
    exits = _exits(assembly, tiles) if sums else []
    tiles = list(assembly.tiling().tiles)
    if not model.discrete:
        tiles = _off_diagonal(tiles)
    tiles = _without_negatives(assembly, tiles)
    rates = Tiling(assembly.starts, _off_diagonal(tiles) if model.discrete else tiles)
    return rates, Tiling(assembly.starts, exits) if model.absorbing else None


def checked_initial(assembly: Assembly) -> np.ndarray | None:
    """The initial vector in float64, if the model has one. It is checked exactly."""
    tiles = list(_added(assembly.initial_tiles()))
    model = assembly.layout.model
    if not any(segment.initial for segment in model.segments):
        return None
    for tile in tiles:
        for k in np.flatnonzero(_signs(tile) < 0)[:1]:
            raise InputError(
                f"{model.name}: entry {tile.matrix.rows[0] + 1} of the initial vector on "
                f"{assembly.layout.states[tile.sources[k]]} is negative, {_entry(tile, k)}."
            )
    total = sum(tile.matrix.data.sum() * sum(_weights(tile).tolist()) for tile in tiles)
    # An absorbing chain may be absorbed at once, and a cut may take part of the vector.
    if total > 1 or (total < 1 and not model.absorbing and assembly.layout.cut is None):
        raise InputError(f"{model.name}: the initial vector sums to {total}, not 1.")
    return Tiling(assembly.starts, tiles).row_sums()


def _fault(assembly: Assembly, position: int, row: int, fault: str) -> InputError:
    model = assembly.layout.model
    kind = "transition matrix" if model.discrete else "generator"
    return InputError(
        f"{model.name}: the blocks form no {kind}: row {row + 1} of "
        f"{assembly.layout.states[position]} {fault}. {AT_FAULT}"
    )


def _exits(assembly: Assembly, tiles: Sequence[Tile]) -> list[Tile]:
    """What each row lacks, which must be nothing unless the chain is absorbing."""
    model = assembly.layout.model
    total = int(model.discrete)
    lacks = [
        Tile(
            SparseMatrix.from_dense(-x.matrix.row_sums()[:, None]), x.sources, x.sources, x.weights
        )
        for x in tiles
    ]
    for places in groups(classes([assembly.counts], len(assembly.counts))[0]) if total else []:
        ones = np.full((assembly.counts[places[0]], 1), fmpq(1))
        lacks.append(Tile(SparseMatrix.from_dense(ones), places, places))
    exits = list(_added([tile for tile in lacks if len(tile.matrix.data)]))
    faults = [
        (tile.sources[k], tile.matrix.rows[0], total - _entry(tile, k))
        for tile in exits
        for k in np.flatnonzero(_signs(tile) < 0 if model.absorbing else _signs(tile))[:1]
    ]
    if faults:
        position, row, found = min(faults)
        wanted = f"{'more than' if model.absorbing else 'not'} {total}"
        raise _fault(assembly, position, row, f"sums to {found}, {wanted}")
    return exits


def _off_diagonal(tiles: Sequence[Tile]) -> list[Tile]:
    parts = []
    for tile in tiles:
        stays, matrix = tile.sources == tile.targets, tile.matrix
        moving = matrix.only(_with_signs(tile).matrix.data != 0)
        if not stays.all():
            parts.append(
                replace(tile.at(np.flatnonzero(~stays)) if stays.any() else tile, matrix=moving)
            )
        if stays.any():
            moving = moving.only(moving.rows != moving.columns)
            parts.append(
                replace(tile if stays.all() else tile.at(np.flatnonzero(stays)), matrix=moving)
            )
    return [tile for tile in parts if len(tile.matrix.data)]


def _without_negatives(assembly: Assembly, tiles: Sequence[Tile]) -> list[Tile]:
    """Wherever a tile is negative, all that lie there are added up exactly."""
    count = len(assembly.counts)
    suspect = [tile for tile in tiles if _has_negatives(tile)]
    if not suspect:
        return list(tiles)
    doubtful = np.concatenate([tile.sources * count + tile.targets for tile in suspect])
    kept, mixed = [], []
    for tile in tiles:
        inside = np.isin(tile.sources * count + tile.targets, doubtful)
        kept.append(tile.at(np.flatnonzero(~inside)))
        mixed.append(tile.at(np.flatnonzero(inside)))
    added = list(_added([tile for tile in mixed if len(tile.sources)]))
    faults = [
        (tile.sources[k], tile.matrix.rows[0], _entry(tile, k))
        for tile in added
        for k in np.flatnonzero(_signs(tile) < 0)[:1]
    ]
    if faults:
        position, row, entry = min(faults)
        noun = "probability" if assembly.layout.model.discrete else "rate"
        raise _fault(assembly, position, row, f"has the {noun} {entry}")
    return [tile for tile in kept + added if len(tile.sources)]


def _has_negatives(tile: Tile) -> bool:
    tile = _with_signs(tile)
    return bool((tile.matrix.data < 0).any() or (_signs(tile) < 0).any())


def _with_signs(tile: Tile) -> Tile:
    """Floats keep the signs, and are far quicker to compare."""
    with suppress(ConvergenceError):
        return tile.floats
    return tile


def _weights(tile: Tile) -> np.ndarray:
    return np.ones(len(tile.sources), int) if tile.weights is None else tile.weights


def _signs(tile: Tile) -> np.ndarray:
    return np.ones(1) if tile.weights is None else (tile.weights > 0) * 1 - (tile.weights < 0)


def _entry(tile: Tile, place: int) -> Any:
    return tile.matrix.data[0] * _weights(tile).item(place)


def _added(tiles: Sequence[Tile]) -> Iterator[Tile]:
    """The same sum, in tiles with positive matrices, no two of which share an entry."""
    if not tiles:
        return
    sources = np.concatenate([tile.sources for tile in tiles])
    targets = np.concatenate([tile.targets for tile in tiles])
    places, members = classes([sources, targets - sources], len(sources))
    own = np.split(places, np.cumsum([len(tile.sources) for tile in tiles])[:-1])
    tiles, own = zip(*map(_once_a_place, tiles, own), strict=True)
    patterns, used = np.zeros(len(members), int), 1
    for at in own:
        codes, kinds = classes([patterns[at]], len(at))
        patterns[at], used = used + codes, used + len(kinds)
    lying = defaultdict(list)
    for tile, at in zip(tiles, own, strict=True):
        for part in groups(classes([patterns[at]], len(at))[0]):
            lying[patterns[at[part[0]]]].append(tile.at(part[at[part].argsort(kind="stable")]))
    for together in lying.values():
        yield from _added_in_place(together)


def _once_a_place(tile: Tile, places: np.ndarray) -> tuple[Tile, np.ndarray]:
    codes, members = classes([places], len(places))
    if len(members) == len(places):
        return tile, places
    if tile.weights is None:
        weights = np.bincount(codes)
    else:
        weights = np.zeros(len(members), object)
        np.add.at(weights, codes, tile.weights.astype(object))
    return replace(tile.at(members), weights=weights), places[members]


def _added_in_place(tiles: Sequence[Tile]) -> Iterator[Tile]:
    """For tiles at the same places. Entries whose coefficients are proportional share weights."""
    shape, sources, targets = tiles[0].matrix.shape, tiles[0].sources, tiles[0].targets
    constant = SparseMatrix.placed(shape, [(0, 0, x.matrix) for x in tiles if x.weights is None])
    varying = [tile for tile in tiles if tile.weights is not None]
    columns: list[Any] = [np.ones(len(sources), int), *(tile.weights for tile in varying)]
    coefficients: dict[tuple[int, int], list[Any]] = defaultdict(lambda: [0] * len(columns))
    for number, matrix in enumerate([constant, *(tile.matrix for tile in varying)]):
        for place, entry in matrix.items():
            coefficients[place][number] = fmpq(entry)
    alike = defaultdict(list)
    for place, entries in sorted(coefficients.items()):
        size = abs(next(filter(None, entries)))
        alike[tuple(entry / size for entry in entries)].append((*place, size))
    for direction, found in alike.items():
        common = math.lcm(*(int(x.denominator) for x in direction))
        terms = [(int(x * common), y) for x, y in zip(direction, columns, strict=True) if x]
        small = all(
            y.dtype != object and abs(x) * (int(abs(y).max()) + 1) < 2**56 for x, y in terms
        )
        weights: Any = sum(
            x * (y if small and len(terms) < 64 else y.astype(object)) for x, y in terms
        )
        rows, places, sizes = map(np.array, zip(*found, strict=True))
        if (weights != 0).any():
            yield Tile(SparseMatrix(shape, rows, places, sizes / common), sources, targets, weights)
