"""A chain whose levels repeat, solved matrix-geometrically: nothing is cut.

Levels are taken in groups as long as the longest jump, so that it is a QBD. Watched on the boundary
and the first group, the chain is finite; each further group has π of the one before, times R.
Every level may also lead straight to the boundary, as by a disaster.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from ....symbolic.errors import ConvergenceError, InputError, TooLargeError
from ....symbolic.notation.block_model import BlockModel
from ....symbolic.notation.layout import Layout
from ...evaluation.assembly import Assembly
from ...evaluation.evaluate import Evaluator
from ...evaluation.sparse import SparseMatrix
from .. import exact
from ..general import GeneralSolver
from ..threads import one_blas_thread
from .reduction import PowerSums, level_sums, passage_and_rate, times
from .regularity import regularity
from .restarts import Restarts, by_restarts
from .stability import Window

_MOST_BALL_WORK = 2e10  # Order³ × bits: a few minutes.
_ROUNDING = 2e-15
_WHERE = "where its levels repeat,"


def repeating(
    model: BlockModel,
    sizes: Mapping[str, int],
    evaluate: Evaluator,
    max_memory: float | None = None,
) -> "Qbd | None":
    """The chain as a QBD, if its levels repeat. `evaluate` is exact."""
    found = None if model.absorbing else regularity(model, sizes, resets=True)
    if found is None or not found.repeats:
        return None
    start = found.start
    while True:
        window = Window(model, sizes, evaluate, start, found.span, max_memory=max_memory)
        if not window.order:
            return None
        group = window.group_of
        if not any((group[x.targets][group[x.sources] < 0] > 0).any() for x in window.rates.tiles):
            return Qbd(window, start, found.span, max_memory)
        start += max(start, 2 * found.span)  # The boundary leads past the first group.


@dataclass(frozen=True, eq=False)
class Geometric:
    """`head` is π on `assembly`, and π of the n-th group after the first is `head[group]` Rⁿ.

    The arrays hold floats, or balls. `amplification` is about 1 / (1 - load): (I - R)⁻¹ magnifies
    the rounding of R by that much.
    """

    qbd: "Qbd" = field(repr=False)
    head: np.ndarray
    R: np.ndarray
    G: np.ndarray
    amplification: float
    sums: PowerSums | None = field(default=None, repr=False)

    method = "the matrix-geometric method"
    notes = ()

    @property
    def assembly(self) -> Assembly:
        return self.qbd.assembly

    @property
    def group(self) -> np.ndarray:
        return self.qbd.group

    @property
    def start(self) -> int:
        return self.qbd.start

    @property
    def span(self) -> int:
        return self.qbd.span


class Qbd:
    """The first group is the `span` levels from `start` on, and `group` numbers its states."""

    def __init__(self, window: Window, start: int, span: int, max_memory: float | None) -> None:
        self._window, self.start, self.span, self._memory = window, start, span, max_memory
        is_head = (window.group_of <= 0).repeat(window.assembly.counts)
        self._numbers, self._size = is_head.cumsum() - 1, int(is_head.sum())
        self.group = self._numbers[window.groups[0]]

    @cached_property
    def assembly(self) -> Assembly:
        """The boundary and the first group."""
        whole = self._window.assembly
        cut = self.start + self.span - 1
        layout = Layout(whole.layout.model, whole.layout.sizes, cut=cut, max_memory=self._memory)
        return Assembly(layout, whole.evaluate)

    @property
    def drifts(self) -> tuple[Any, Any]:
        """Up and down, in levels per unit of time, as Fractions."""
        return self._window.drifts

    def blocks(self, *, exact: bool = False) -> list[np.ndarray]:
        """The rates from a group down, within it (with no diagonal) and up."""
        dense = (block.to_dense() for block in self._window.blocks(exact=exact))
        return [block.astype(object if exact else float, copy=False) for block in dense]

    @one_blas_thread()
    def solve(self, bits: int | None = None) -> Geometric:
        """In float64, or in balls that hold the truth and have about this many bits."""
        if bits is None:
            try:
                return self._solved(False)
            except ConvergenceError:
                balls = self.solve(128)
                head, R, G = (x.astype(float).clip(0) for x in (balls.head, balls.R, balls.G))
                return Geometric(self, head, R, G, balls.amplification)
        self._window.require_stable(_WHERE, exactly=True)
        for spare in 64, 256, 1024, 4096:
            if self._window.order**3 * (bits + spare) > _MOST_BALL_WORK:
                raise TooLargeError(
                    f"Digits and bounds need ball arithmetic on blocks of order "
                    f"{self._window.order:,}, which is too much work. Do without them."
                )
            with ctx.workprec(bits + spare), suppress(ConvergenceError, ZeroDivisionError):
                found = self._solved(True)
                if all(x.rad() < arb(2) ** -bits for x in found.head):
                    return found
        raise ConvergenceError("The chain is too close to its limit of stability to be enclosed.")

    def _solved(self, in_balls: bool) -> Geometric:
        targets, resets = self._window.resets(exact=in_balls)
        blocks = [] if in_balls or len(targets) else self._window.blocks(exact=False)
        if blocks and (found := by_restarts(*blocks)):
            passage, rate = found.G, found.R
            head = self._from_below(found, *blocks)
        else:
            self._window.require_stable(_WHERE, exactly=in_balls)
            down, local, up = self.blocks(exact=in_balls)
            ends, rate = passage_and_rate(down, local, up, resets)
            passage, targets = ends[:, : len(up)], np.append(self.group, self._numbers[targets])
            rates = self._watched(times(up, ends), targets, in_balls)
            head = self._enclosed(rates) if in_balls else self._limit(rates)
        once, twice, sums = level_sums(head[self.group], rate)
        total = np.delete(head, self.group).sum() + once.sum()
        once, twice = once.astype(float), twice.astype(float)
        held = once > 1e-15 * once.max()
        amplification = float(np.max(twice[held] / once[held], initial=1))
        return Geometric(self, head / total, rate, passage, amplification, sums)

    def _watched(self, returns: np.ndarray, targets: np.ndarray, exact: bool) -> SparseMatrix:
        """The rates on the head, with the `returns` from above the first group to `targets`."""
        is_used = ~(returns == 0) & ~np.eye(len(returns), returns.shape[1], dtype=bool)
        shape, (rows, columns) = (self._size, self._size), np.nonzero(is_used)
        back = SparseMatrix(shape, self.group[rows], targets[columns], returns[is_used])
        head = np.flatnonzero(self._window.group_of <= 0)
        return self._window.between(head, head, exact) + back

    def _from_below(self, found: Restarts, *blocks: SparseMatrix) -> np.ndarray:
        """π on the head, from the chain watched below the first group that has these blocks.

        That may be the last states of the boundary, which often differ only in where they lead.
        """
        window, first = self._window, self._window.members[0]
        rest, level = window.boundary[: -len(first)], window.boundary[-len(first) :]
        if not (len(rest) and self._repeats(level, rest, *blocks)):
            rest, level = window.boundary, first
        entries, exits = window.between(rest, level), window.between(level, rest)
        sources, targets = np.unique(entries.rows), np.unique(exits.columns)
        phases = np.arange(window.order)
        times = found.times(entries.among(sources, phases).to_dense())
        returns = SparseMatrix.from_dense(times @ exits.among(phases, targets).to_dense())
        returns = replace(returns, rows=sources[returns.rows], columns=targets[returns.columns])
        head, below = np.zeros(self._size), self._numbers[window.states(rest)]
        head[below] = self._limit(window.between(rest, rest) + returns, below)
        head[self._numbers[window.states(level)]] = held = head[below[sources]] @ times
        if level is not first:
            head[self.group] = held @ found.R
        return head

    def _repeats(self, level: np.ndarray, rest: np.ndarray, *blocks: SparseMatrix) -> bool:
        """Whether `level` lies between the `rest` and the first group, and moves as a group does.

        Its moves down must have a group's total rates, and may lead anywhere.
        """
        between, first = self._window.between, self._window.members[0]
        found = between(first, level), between(level, level), between(level, first)
        return (
            all(map(_is_same, found, blocks))
            and not len(between(rest, first).data)
            and not len(between(first, rest).data)
            and np.allclose(between(level, rest).row_sums(), blocks[0].row_sums(), _ROUNDING, 0)
        )

    def _limit(self, rates: SparseMatrix, states: np.ndarray | None = None) -> np.ndarray:
        """`states` are the numbers on the head of the first rows, if they are not those."""
        solver = GeneralSolver.of_rates(rates, max_memory=self._memory)
        try:
            return solver.limit(None)
        except TooLargeError:
            raise
        except InputError:
            firsts = solver.classes.firsts[:2]
            first, second = map(self.assembly.locate, firsts if states is None else states[firsts])
            raise InputError(
                f"{self.assembly.layout.model.name} has no single stationary vector: it never gets "
                f"from row {first[1] + 1} of {first[0]} to row {second[1] + 1} of {second[0]}, nor "
                "back. Leave out the states that are not meant to be reached."
            ) from None

    def _enclosed(self, rates: SparseMatrix) -> np.ndarray:
        """The likeliest state is given an exit. That the solve succeeds shows that π is unique."""
        middles = np.array([float(x) if x > 0 else 0.0 for x in rates.data])
        guess = self._limit(replace(rates, data=middles))
        pin = (np.arange(len(guess)) == guess.argmax()).astype(int).astype(object)
        return exact.by_levels(rates, pin, arb_mat)(pin)


def _is_same(one: SparseMatrix, other: SparseMatrix) -> bool:
    """Entry for entry, as blocks are that come from the same formulas."""
    parts = ((x.shape, x.rows, x.columns, x.data) for x in (one, other))
    return all(map(np.array_equal, *parts))
