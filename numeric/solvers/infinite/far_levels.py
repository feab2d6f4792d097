"""The drifts of an infinite chain at chosen far levels, with the rates frozen at each.

Some of the unbounded indices are held at a corner, and moves along them are counted and undone.
What is left is a chain of phases. The other unbounded indices are free: they are cut, and count
among the phases. This is the induced chain of Fayolle, Malyshev and Menshikov (Topics in the
Constructive Theory of Countable Markov Chains, 1995).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from sympy import S

from ....symbolic.errors import ConvergenceError, InputError, TooLargeError
from ....symbolic.notation.block_model import Block, BlockModel, Family
from ....symbolic.notation.layout import Layout
from ....symbolic.notation.vectorised import Points, at_points, chosen, classes
from ...evaluation.assembly import Assembly
from ...evaluation.evaluate import Evaluator
from ...evaluation.sparse import SparseMatrix, rounded
from ...evaluation.tiling import Tiling
from ..conservation import AT_FAULT, checked_rates
from ..memory import require_bytes
from .stability import class_means

_NEGLIGIBLE = 1e-12
_UNDERFLOWING = 1e-250
_LEAP = 2 / 3  # A jump down by this power of the level, or more, is a leap.


class Drift(NamedTuple):
    """Speeds in levels, in the closed class of phases that is the least stable.

    `leaps` is the part of `down` that is due to leaps. `is_shared` if no class drifts down.
    """

    up: Any
    down: Any
    leaps: Any
    is_shared: bool

    @property
    def excess(self) -> Any:
        return (self.up - self.down) / (self.up + self.down)


@dataclass(frozen=True)
class Face:
    """The indices of `axes` are held. Free ones end at `reach`, and so do jumps with no bound."""

    model: BlockModel
    sizes: Mapping[str, int]
    evaluate: Evaluator
    axes: Sequence[frozenset[str]]
    period: int
    reach: int
    max_memory: float | None


class FarLevels:
    """Each row of `corners` has a level for each axis of the face: a multiple of its period."""

    def __init__(self, face: Face, corners: Any) -> None:
        self._face, self._count = face, len(corners)
        self._layout = _Sampled(face, np.reshape(corners, (len(corners), len(face.axes))))
        self._assembly = assembly = Assembly(self._layout, face.evaluate)
        require_bytes(2000.0 * assembly.size, assembly.size, face.max_memory)
        self._rates = checked_rates(assembly, sums=False)[0]
        self.entries = self._rates.entries
        require_bytes(200.0 * self.entries, assembly.size, face.max_memory)
        self._macro = np.arange(len(assembly.counts)).repeat(assembly.counts)
        self._own = np.flatnonzero(self._layout.corner[self._macro] >= 0)
        self._exits = self._checked_exits()

    def _checked_exits(self) -> np.ndarray:
        assembly, model = self._assembly, self._face.model
        if model.has_unbounded_jumps and not model.absorbing:
            return np.zeros(len(self._own), object)  # They are cut, so the rows fall short.
        sums = Tiling(assembly.starts, assembly.tiles()).exact_row_sums()[self._own]
        exits = int(model.discrete) - sums
        for k in np.flatnonzero(exits < 0 if model.absorbing else exits != 0)[:1]:
            raise wrong_row(assembly, self._own[k])
        return exits

    def drifts(self, *, exact: bool = False) -> list[Drift | None]:
        """Of the held index that rises least; None if one does not move, or a free one escapes."""
        layout, macro, own = self._layout, self._macro, self._own
        starts, kind = self._assembly.starts, object if exact else float
        rates = (self._rates if exact else Tiling(starts, self._rates.floats)).sparse()
        sources, targets = macro[rates.rows], macro[rates.columns]
        numbers = np.zeros(len(macro), int)
        numbers[own] = np.arange(len(own))
        rows, exits = numbers[rates.rows], self._exits if exact else rounded(self._exits)
        speeds = [layout.is_outer[macro[own]].astype(int).astype(kind)]
        for levels in layout.levels:
            jumps = levels[targets] - levels[sources]
            leaps = -jumps * (-jumps >= levels[sources] ** _LEAP)
            # To be absorbed is to leave the levels, as by a leap to the lowest.
            absorbed = exits * levels[macro[own]].astype(kind)
            for lengths, more in (jumps.clip(0), 0), ((-jumps).clip(0), 1), (leaps, 1):
                speeds.append(absorbed * more)
                np.add.at(speeds[-1], rows, rates.data * lengths.astype(kind))
        folded = layout.folded(sources, targets, self._assembly.counts)
        columns, kept = numbers[starts[folded] + rates.columns - starts[targets]], folded >= 0
        phases = SparseMatrix((len(own),) * 2, rows[kept], columns[kept], rates.data[kept])
        firsts, means = class_means(phases, speeds, exact=exact)
        found: list[list[Drift]] = [[] for _ in range(self._count)]
        for corner, (crowding, *row) in zip(layout.corner[macro[own[firsts]]], means, strict=True):
            along = [Drift(up, down, leaps, True) for up, down, leaps in np.reshape(row, (-1, 3))]
            if not exact and not all(_is_held_by_floats(x.up + x.down) for x in along):
                raise ConvergenceError("The rates at a far level are past the range of float64.")
            if crowding < _NEGLIGIBLE and all(x.up + x.down for x in along):
                found[corner].append(min(along, key=lambda drift: drift.excess))
        return [_least_stable(drifts) for drifts in found]


def wrong_row(assembly: Assembly, number: int) -> InputError:
    (state, row), model = assembly.locate(number), assembly.layout.model
    return InputError(
        f"{model.name}: the blocks form no chain: row {row + 1} of {state} does not sum to "
        f"{int(model.discrete)}{' or less' * model.absorbing}. {AT_FAULT}"
    )


def _is_held_by_floats(speed: float) -> bool:
    return not speed or _UNDERFLOWING < speed < np.inf


def _least_stable(drifts: list[Drift]) -> Drift | None:
    if not drifts:
        return None
    worst = max(drifts, key=lambda drift: drift.excess)
    return worst._replace(is_shared=all(x.up >= x.down for x in drifts))


class _Sampled(Layout):
    """The macro-states within a period of each corner, and those that they lead to.

    Blocks leave only the former. `corner` numbers them by their corners, and is -1 on the latter.
    """

    def __init__(self, face: Face, corners: np.ndarray) -> None:
        self._face, self._corners = face, corners
        super().__init__(face.model, face.sizes, reach=face.reach, max_memory=face.max_memory)
        count = len(self.states)
        self.corner, self.is_outer = np.full(count, -1), np.zeros(count, bool)
        self.levels = np.zeros((len(face.axes), count), int)
        self._kinds, self._leaving = np.zeros(count, int), {}
        for name, family in face.model.families.items():
            corner, points = self._sampled[name]
            places = self._find(name, [points[x.name] for x in family.indices], len(corner))
            self.corner[places], self._leaving[name] = corner, (places, points)
            self._classify(family)

    def links(self, block: Block) -> tuple[np.ndarray, np.ndarray, Points]:
        return self._links(block, *self._leaving[block.source])

    def folded(self, sources: np.ndarray, targets: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The macro-state at each source's corner that is like its target; -1 if there is none."""
        own, width = np.flatnonzero(self.corner >= 0), self._kinds.max() + 1
        keys = self.corner[own] * width + self._kinds[own]
        own, keys = own[keys.argsort()], np.sort(keys)
        wanted = self.corner[sources] * width + self._kinds[targets]
        places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        fits = (keys[places] == wanted) & (counts[own[places]] == counts[targets])
        return np.where(fits, own[places], -1)

    def _axis(self, family: Family, index: Any) -> int | None:
        held = (k for k, names in enumerate(self._face.axes) if index.name in names)
        return next(held, None) if index in family.unbounded else None

    def _classify(self, family: Family) -> None:
        """Macro-states are of one kind if they differ by whole periods, or past a free cut."""
        (positions, points), face, columns = self.members(family.name), self._face, []
        for index in family.indices:
            values = points[index.name]
            if (axis := self._axis(family, index)) is not None:
                self.levels[axis, positions], values = values, values % face.period
            elif index in family.unbounded:
                self.is_outer[positions] |= values > face.reach * 3 // 4
                values = values.clip(max=face.reach)
            columns.append(values)
        first = self._kinds.max(initial=0) + 1
        self._kinds[positions] = first + classes(columns, len(positions))[0]

    @cached_property
    def _sampled(self) -> dict[str, tuple[np.ndarray, Points]]:
        """For each family, the corner of each macro-state that blocks leave, and its point."""
        face = self._face
        found: dict[str, tuple[np.ndarray, Points]] = {}
        steps = np.array(list(product(range(face.period), repeat=len(face.axes))))
        levels = (self._corners[:, None] + steps).reshape(-1, len(face.axes))
        for name, family in face.model.families.items():
            held = {x.name: k for x in family.indices if (k := self._axis(family, x)) is not None}
            count = len(levels) if len(held) == len(face.axes) else 0
            points = self.sizes | {index: levels[:count, k] for index, k in held.items()}
            others = [
                (index, low, S(face.reach) if high is None else high)
                for index, low, high in family.ranges
                if index.name not in held
            ]
            origins, ranged = self.ranged(others, points, count, name)
            kept = np.flatnonzero(at_points(family.exists, ranged, len(origins)))
            found[name] = origins[kept] // len(steps), chosen(ranged, kept)
        return found

    def _listed(self, family: Family) -> tuple[Points, int]:
        corner, points = self._sampled[family.name]
        parts = [[corner * 0, *(points[x.name] for x in family.indices)]]
        for block in (x for x in self.model.blocks if x.target.family == family.name):
            corner, points = self._sampled[block.source]
            origins, at, _ = self._jumps(block, points, len(corner))
            if any(x.dtype == object for x in at):
                raise TooLargeError(f"{block.name} leads to an index that is no 64-bit integer.")
            parts.append([origins * 0, *at])
        rows = np.concatenate([np.array(x, int) for x in parts], axis=1)
        rows = rows[:, np.lexsort(rows[::-1])]
        rows = rows[:, np.diff(rows, prepend=rows[:, :1] - 1).any(axis=0)]
        points = self.sizes | {x.name: row for x, row in zip(family.indices, rows[1:], strict=True)}
        kept = np.flatnonzero(at_points(family.exists, points, rows.shape[1]))
        return chosen(points, kept), len(kept)
