"""Finds the structure of a chain, and from it the methods of elimination to try."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ....symbolic.errors import ConvergenceError, TooLargeError
from ...evaluation.tiling import Tiling
from ..interface import Progress
from ..memory import require_bytes
from . import cyclic, relaxation, schur, sequential
from .bands import Levels, distances_from_an_end, graph_of
from .factors import Factors, Whole
from .fill_in import Ordering, fill_reducing, hubs
from .frontal import Frontal

Method = tuple[str, Callable[[], Factors]]

_LAST_RESORT = 5000
_NARROW = 160  # The states of a level that is taken as dense, whatever it holds.
_WIDEST = 2500
_FEW_LEVELS = 100
_SHARED_WORK = 1e8  # The sum of the levels' orders cubed, past which a second thread pays.
_MOST_HUB_STATES = 100


class Plan:
    """For float64 `rates` with no diagonal. `max_memory` is in gigabytes."""

    def __init__(self, rates: Tiling, max_memory: float | None, progress: Progress) -> None:
        self.rates, self.max_memory, self.progress = rates, max_memory, progress
        self.method = "elimination of each closed class"

    @cached_property
    def matrix(self) -> csr_array:
        self.require(40 * self.rates.entries)
        return self.rates.to_scipy()

    def require(self, needed: float) -> None:
        require_bytes(needed + 40 * self.rates.size, self.rates.size, self.max_memory)

    def factorise(self, exits: np.ndarray) -> Factors:
        return self._first(lambda factors: factors, exits, None)

    def stationary(self, is_reducible: Callable[[], bool] | None = None) -> np.ndarray:
        """That a method succeeds shows that there is one closed class."""
        if self._is_compact:
            with suppress(ConvergenceError):
                self.require(100 * self.rates.entries)
                found, self.method = relaxation.stationary(self.matrix), relaxation.METHOD
                self.progress(1.0)
                return found
        return self._first(lambda factors: factors.stationary(), None, is_reducible)

    @np.errstate(over="ignore", invalid="ignore", under="ignore")
    def _first(self, use: Callable[[Factors], Any], exits: np.ndarray | None, give_up: Any) -> Any:
        errors: list[Exception] = []
        for name, make in self._methods(exits):
            try:
                result = use(make())
            except (ConvergenceError, TooLargeError) as error:
                errors.append(error)
                if isinstance(error, ConvergenceError) and give_up and give_up():
                    raise
            else:
                self.method = name
                self.progress(1.0)
                return result
        raise errors[-1 if isinstance(errors[-1], ConvergenceError) else 0]

    def _methods(self, exits: np.ndarray | None) -> Iterator[Method]:
        size = self.rates.size
        if self._is_sparse:
            is_hub = hubs(self._graph)
            if not is_hub.any():
                yield from self._by_levels(exits)
            elif np.diff(self.rates.starts)[is_hub].sum() <= _MOST_HUB_STATES:
                yield from self._around_hubs(is_hub, exits)
            yield "multifrontal elimination", lambda: self._frontal(exits)
            if size > _LAST_RESORT:
                return
        yield "dense elimination", lambda: self._whole(exits)

    @property
    def _is_sparse(self) -> bool:
        """In nanoseconds: dense elimination, against what it takes to find a structure."""
        size, entries = self.rates.size, self.rates.entries
        return size**3 / 25 > 2e6 + 600 * entries and 8 * entries < size**2

    @cached_property
    def _is_compact(self) -> bool:
        """Whether it has few levels, and wide ones, with no hub to make it so."""
        if self.rates.size <= _LAST_RESORT or not self._is_sparse or hubs(self._graph).any():
            return False
        return len(self._levels) <= _FEW_LEVELS and self._levels.sizes.max() > _WIDEST

    @cached_property
    def _graph(self) -> csr_array:
        self.require(60 * sum(len(tile.sources) for tile in self.rates.tiles))
        return graph_of(self.rates)

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.rates, distances_from_an_end(self.rates, self._graph))

    def _by_levels(self, exits: np.ndarray | None) -> Iterator[Method]:
        levels = self._levels
        width, work = levels.sizes.max(), (levels.sizes.astype(float) ** 3).sum()
        least = (np.diff(self.rates.starts).astype(float) ** 3).sum()
        if work > max(_NARROW**2 * self.rates.size, 20 * least) or width > _WIDEST:
            return
        kinds = len(cyclic.kinds_of_level(levels)[1])
        # Both in nanoseconds. A round works on a few kinds more than the levels have.
        in_turn = 6e4 * len(levels) + work / 4
        at_once = (kinds + 5 * np.log2(len(levels))) * (width**3 + 100.0 * width**2)

        def checked(method: Callable[..., Factors], needed: float, *more: int) -> Factors:
            self.require(needed)
            return method(levels, exits, self.progress, *more)

        if at_once + 5 * width * len(levels) + 3e5 * np.log2(len(levels)) < in_turn:
            if exits is not None:
                kinds = len(cyclic.kinds_of_level(levels, exits)[1])
            yield (
                "cyclic reduction",
                lambda: checked(cyclic.Cyclic, cyclic.bytes_needed(levels, kinds)),
            )
        needed = sequential.bytes_needed(levels, exits is not None)
        meetings = [0]
        if work > max(_SHARED_WORK, 40**3 * len(levels)) and (os.cpu_count() or 1) > 1:
            meetings.insert(
                0, int((levels.sizes.astype(float) ** 3).cumsum().searchsorted(work / 2))
            )
        for meeting in meetings:
            yield "elimination by levels", partial(checked, sequential.Sequential, needed, meeting)

    def _around_hubs(self, is_hub: np.ndarray, exits: np.ndarray | None) -> Iterator[Method]:
        inner, inward, outward = schur.split(self.rates, is_hub)
        plan = Plan(inner, self.max_memory, self.progress)
        states = np.flatnonzero(is_hub.repeat(np.diff(self.rates.starts)))
        if next(plan._by_levels(None), None):
            yield (
                "elimination by levels, with resets",
                lambda: schur.Bordered(states, inward, outward, plan.factorise, exits),
            )

    @cached_property
    def _ordering(self) -> Ordering:
        """Of the macro-states; or of the states, where a macro-state is too large to be dense."""
        if np.diff(self.rates.starts).max() <= _NARROW:
            graph, starts = self._graph, self.rates.starts
        else:
            pattern = self.matrix.astype(bool)
            graph, starts = pattern + pattern.T, np.arange(self.rates.size + 1)
        # Ordering a compact chain takes long, and a part may already show that it is too large.
        part = 2048
        while self._is_compact and 2 * part < len(starts):
            ordering = fill_reducing(graph[:part, :part], starts[: part + 1], self.max_memory)
            self.require(ordering.bytes_needed(has_exits=False) * len(starts) / part)
            part *= 2
        return fill_reducing(graph, starts, self.max_memory)

    def _frontal(self, exits: np.ndarray | None) -> Factors:
        self.require(50 * self.rates.entries)
        self.require(50 * self.rates.entries + self._ordering.bytes_needed(exits is not None))
        return Frontal(self.matrix, self._ordering, exits, self.progress)

    def _whole(self, exits: np.ndarray | None) -> Factors:
        self.require(24.0 * self.rates.size**2)
        return Whole(self.matrix.toarray(), exits)
