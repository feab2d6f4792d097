"""A model's matrices and vectors written out in full, from its lambdified blocks."""

from bisect import bisect_right
from collections.abc import Collection
from itertools import accumulate
from typing import Any

from numpy.typing import NDArray

from ...symbolic.errors import InputError, ShapeError
from ...symbolic.notation.block_model import INITIAL
from ...symbolic.notation.layout import Layout, MacroState, Placement
from .evaluate import Evaluator
from .sparse import SparseMatrix


class Assembly:
    """Puts each block of `layout` in its place. The evaluator's algebra must be a sparse one."""

    def __init__(self, layout: Layout, evaluate: Evaluator) -> None:
        self.layout = layout
        self.evaluate = evaluate
        counts = layout.state_counts(evaluate.orders)
        *self._starts, self.size = accumulate(counts, initial=0)
        self.spans = {
            state: slice(start, start + count)
            for state, start, count in zip(layout.states, self._starts, counts, strict=True)
        }

    def count(self, state: MacroState) -> int:
        return self.spans[state].stop - self.spans[state].start

    def locate(self, index: int) -> tuple[MacroState, int]:
        """The macro-state that holds this state, and the state's place in it, from 0."""
        position = bisect_right(self._starts, index) - 1
        return self.layout.states[position], index - self._starts[position]

    def block(self, placement: Placement) -> SparseMatrix:
        block, source, target = placement.block, placement.source, placement.target
        where = f"{block.name}, from {source} to {target}"
        return self._fitted(block.formula, source, (self.count(source), self.count(target)), where)

    def matrix(self, events: Collection[str] | None = None) -> SparseMatrix:
        """The sum of the D^Y of these events; by default the generator."""
        parts = [
            (self.spans[source].start, self.spans[placement.target].start, self.block(placement))
            for source in self.layout.states
            for placement in self.layout.placements(source)
            if events is None or placement.block.event in events
        ]
        return SparseMatrix.placed((self.size, self.size), parts)

    def column(self, name: str) -> NDArray[Any]:
        """A rate for each state: D^Y e if `name` is an event Y, and otherwise that reward."""
        is_event = name in self.layout.model.events
        return self.matrix([name]).row_sums() if is_event else self.vector(name)

    def vector(self, name: str) -> NDArray[Any]:
        """A reward vector or the initial distribution, as a flat array."""
        parts = []
        for state in self.layout.states:
            for segment in self.layout.segments(state):
                if segment.name == name:
                    shape = (1, self.count(state)) if name == INITIAL else (self.count(state), 1)
                    part = self._fitted(segment.formula, state, shape, f"{name}, on {state}")
                    parts.append((self.spans[state].start, 0, part.T if name == INITIAL else part))
        return SparseMatrix.placed((self.size, 1), parts).to_dense().ravel()

    def _fitted(
        self, formula: Any, state: MacroState, shape: tuple[int, int], where: str
    ) -> SparseMatrix:
        try:
            value = self.evaluate(formula, state.point)
        except ShapeError as error:
            raise ShapeError(f"{where}: {error}") from error
        except ZeroDivisionError:
            raise InputError(f"{where}: it divides by 0, or inverts a singular matrix.") from None
        if value.shape != shape:
            raise ShapeError(
                f"{where}: it is {value.shape[0]} × {value.shape[1]}, "
                f"and its place is {shape[0]} × {shape[1]}."
            )
        return value
