"""Which results a model has, by the kind of its chain."""

from collections.abc import Callable, Iterator
from functools import cached_property

from ..notation.block_model import BlockModel
from .censoring import Censoring
from .derived_formulas import Letters, NotDerived, Result
from .drift import Drifts
from .flows import balance_result
from .matrix_geometric import geometric_result
from .one_index import Levels
from .repetition import Repeating, repeating


class Sections:
    """Each section is a title, and a function that gives its result or raises NotDerived."""

    def __init__(self, model: BlockModel) -> None:
        self.model, self._letters = model, Letters(model)
        own = model.letters["stationary"]
        self._unknown = self._letters.new("x", "y", "tau") if model.absorbing else own

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.model, self._letters, self._unknown)

    @cached_property
    def _repeating(self) -> Repeating | None:
        return repeating(self.levels)

    def __iter__(self) -> Iterator[tuple[str, Callable[[], Result]]]:
        yield "balance equations", lambda: balance_result(self.model, self._unknown)
        if self.model.infinite and self.model.absorbing:
            return
        yield "solution by levels", self._solution
        if self.model.infinite:
            yield "stability condition", lambda: self.drifts.general()

    def _solution(self) -> Result:
        if self.model.infinite and self._repeating:
            return geometric_result(self.levels, self._repeating)
        return Censoring(self.levels).result()

    @cached_property
    def drifts(self) -> Drifts:
        if not (found := self._repeating):
            raise NotDerived("Its blocks or jumps change with the level, so no one drift decides.")
        return Drifts(self.levels, found.jumps, found.left)
