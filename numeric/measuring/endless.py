"""Solved chains with no last level: those whose levels repeat, and those that are cut."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...symbolic.chain.growth import polynomial
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.lambdas import index_function
from ..solvers.infinite import Geometric, Truncated
from ..solvers.infinite.regularity import level_axis, levels_of
from ..system import System
from .balls import Balls
from .floats import Floats
from .solved import Lane, Solved, Unavailable


def _has_one_kind_of_level(model: BlockModel) -> bool:
    """Whether no condition or size keeps changing with the level, as one on its parity does."""
    families = [(x, (x.exists, x.size)) for x in model.families.values()]
    blocks = [(model.families[x.source], (x.when, x.formula)) for x in model.blocks]
    return all(
        polynomial(part, frozenset([family.indices[axis]])) is not None
        for family, parts in (*families, *blocks)
        if (axis := level_axis(family)) is not None
        for part in parts
    )


class Endless(Unavailable):
    """A formula uses a vector or a matrix that the chain has, but that has no last entry."""


class Unending(Solved):
    """A chain that goes on past `assembly`."""

    def whole(self, role: str, numbers: Any) -> Any:
        if role in ("generator", "stationary", "initial"):
            noun = role if role == "generator" else f"{role} vector"
            raise Endless(f"it uses the whole {noun} of an infinite chain")
        return super().whole(role, numbers)


def order_of(solved: Solved, family: str, at: tuple[int, ...]) -> int:
    """The number of states in a macro-state past the assembly. Raises NoSuchState."""
    system, own = solved.system, solved.system.model.families[family]
    symbols = (*system.model.size_symbols, *own.indices, *system.model.orders)
    point = (*system.sizes.values(), *at, *(system.orders[x.name] for x in system.model.orders))
    if any(x != int(x) for x in at) or not index_function(symbols, (own.exists,))(*point)[0]:
        Solved._beyond(solved, family, at)
    return index_function(symbols, (own.size,))(*point)[0]


class Repeating(Unending):
    """A matrix-geometric solution, in floats or in balls."""

    def __init__(self, system: System, solution: Geometric) -> None:
        super().__init__(system)
        self.solution, self.span = solution, solution.span
        self.assembly, self.stationary = solution.assembly, solution.head
        self._numbers = Balls() if solution.R.dtype == object else Floats(sums=solution.sums)
        self._groups = {-1: solution.head[solution.group]}

    def numbers(self, whole_chain: bool) -> Floats | Balls:
        return self._numbers

    @cached_property
    def last_states(self) -> np.ndarray:
        """The states of those levels."""
        levels = levels_of(self.assembly.layout).repeat(self.assembly.counts)
        return np.flatnonzero(levels > self.assembly.layout.cut - self.span)  # type: ignore[operator]

    def lanes(self, family: str) -> Iterator[Lane]:
        assembly, own = self.assembly, self.system.model.families[family]
        if (axis := level_axis(own)) is None:
            return
        positions, points = assembly.layout.members(family)
        for k in np.flatnonzero(points[own.indices[axis].name] > assembly.layout.cut - self.span):  # type: ignore[operator]
            at = [int(points[index.name][k]) for index in own.indices]
            at[axis] += self.span
            first = int(self.last_states.searchsorted(assembly.starts[positions[k]]))
            places = slice(first, first + assembly.counts[positions[k]])
            yield Lane((*at,), axis, self.span, places)

    def _beyond(self, family: str, at: tuple[int, ...]) -> np.ndarray:
        for lane in self.lanes(family):
            number, rest = divmod(at[lane.axis] - lane.at[lane.axis], lane.step)
            others = (
                a == b for k, (a, b) in enumerate(zip(at, lane.at, strict=True)) if k != lane.axis
            )
            if number >= 0 and not rest and all(others):
                return self.group(number)[lane.span]
        return super()._beyond(family, at)

    @property
    def ratio(self) -> np.ndarray:
        return self.solution.R

    def group(self, number: int) -> np.ndarray:
        if number not in self._groups:
            known = number - 1 if number - 1 in self._groups else -1
            step = (
                self.ratio
                if number == known + 1
                else self._numbers.power(self.ratio, number - known)
            )
            self._groups[number] = self._numbers.multiply(self._groups[known][None], step)[0]
        return self._groups[number]

    def whole(self, role: str, numbers: Any) -> Any:
        """R and G are those of one level, which needs single steps up, or down."""
        if role not in ("rate_matrix", "passage_matrix"):
            return super().whole(role, numbers)
        if self.span > 1 and not _has_one_kind_of_level(self.system.model):
            raise Unavailable("it uses a QBD's R or G, and the levels are not all alike")
        levels = levels_of(self.assembly.layout).repeat(self.assembly.counts)[self.last_states]
        first, last = levels == levels.min(), levels == levels.max()
        down, _, up = (
            self.solution.qbd.blocks() if self.span > 1 else np.zeros((3, *[len(last)] * 2))
        )
        if role == "rate_matrix" and not up[~last].any():
            return self.solution.R[np.ix_(last, first)]
        if role == "passage_matrix" and not down[:, ~last].any():
            return self.solution.G[np.ix_(first, last)]
        letter, way = self.system.model.letters[role], "up" if role == "rate_matrix" else "down"
        raise Unavailable(f"it uses {letter}, and the chain can jump {way} by more than one level")


class Cut(Solved):
    """An infinite chain with no mass past a cut. It tells the solver which levels are looked at."""

    def __init__(self, system: System, solution: Truncated) -> None:
        super().__init__(system, solution.solver)
        self.solution, self.assembly = solution, solution.assembly

    @property
    def estimate(self) -> str:  # type: ignore[override]
        return self.solution.notes[0]

    def looks_at(self, level: int) -> None:
        self.solution.needs(level)

    def _beyond(self, family: str, at: tuple[int, ...]) -> np.ndarray:
        order = order_of(self, family, at)
        self.looks_at(max(at))
        return np.zeros(order)
