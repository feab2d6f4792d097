"""Which results a model has, by the kind of its chain."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..chain.monomials import free_in
from ..notation.block_model import Block, BlockModel
from .censoring import Censoring
from .derived_formulas import Letters, NotDerived, Result
from .drift import Drifts, of_repeating
from .far_terms import leading
from .first_steps import first_step_result
from .flows import balance_result
from .limiting_blocks import Limit
from .matrix_geometric import geometric_result
from .one_index import Levels
from .pulls import spares_some, with_resets
from .repetition import Repeating, repeating
from .tidying import with_scalar_cases


def _with_whole_names(part: Any) -> Any:
    return replace(part, formula=with_scalar_cases(part.formula)) if type(part) is Block else part


class Sections:
    """Each section is a title, and a function that gives its result or raises NotDerived."""

    def __init__(self, model: BlockModel) -> None:
        self.model, self._letters = model.variant(_with_whole_names), Letters(model)
        own = model.letters["stationary"]
        self._unknown = self._letters.new("x", "y", "tau") if model.absorbing else own
        self._mean = self._letters.new("m", "t", "tau", "w") if model.absorbing else ""
        self._starts = not model.absorbing or any(x.initial for x in model.segments)

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.model, self._letters, self._unknown if self._starts else self._mean)

    @cached_property
    def _repeating(self) -> Repeating:
        return repeating(self.levels)

    def __iter__(self) -> Iterator[tuple[str, Callable[[], Result]]]:
        if self._starts:
            yield "balance equations", lambda: balance_result(self.model, self._unknown)
        else:
            yield "mean times to absorption", lambda: first_step_result(self.levels, self._mean)
        yield "solution by levels", self._solution
        if self.model.infinite and not self.model.absorbing:
            yield "stability condition", lambda: self.drifts.general() if self.drifts else self._far

    def _solution(self) -> Result:
        if self.model.infinite and not self.model.absorbing and not self._repeating.varies:
            return geometric_result(self.levels, self._repeating)
        return Censoring(self.levels, self._mean).result()

    @cached_property
    def _far(self) -> Any:
        levels, found = self.levels, self._repeating
        if found.resets and not (spares_some(found) or self._are_long_falls(found)):
            return with_resets(levels, found)
        return Limit(levels).stability() if found.varies else of_repeating(levels, found)

    def _are_long_falls(self, found: Repeating) -> bool:
        """Whether the resets are only the jumps down that the boundary cuts short."""
        i = self.levels.index
        falls = any(x.falls_for_ever for x in found.jumps)
        if found.varies or not falls or not all(i in free_in(x.formula) for x in found.resets):
            return False
        with suppress(NotDerived):
            return all(leading(x.formula, i, self.model.ingredients)[0] < 0 for x in found.resets)
        return True  # The check of the drifts will show it.

    @property
    def drifts(self) -> Drifts | None:
        """None for a chain that is stable at every load."""
        return self._far if isinstance(self._far, Drifts) else None
