"""A model's measures as a function of mean rewards, for the studies of a finite chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from sympy import Basic

from ...symbolic.algebra.cases import parts_of
from ...symbolic.chain.means import Mean, Slot, separated
from ...symbolic.chain.monomials import free_in
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.statements import Measure
from ...symbolic.notation.sums import Bound
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator
from ..evaluation.sparse import SparseMatrix
from .measurer import is_rational
from .reward_columns import segment_of


@dataclass(frozen=True)
class Reward:
    """A part of a measure that is linear in π."""

    mean: Mean

    def columns(self, assembly: Assembly) -> SparseMatrix:
        """A row for each state, in the assembly's numbers. The part's value is π times this."""
        segment = segment_of(self.mean, assembly, assembly.layout.sizes)
        if len(assembly.layout.covered(segment)[0]):
            entries = assembly.placed([segment], exact=True)
        else:
            width = assembly.evaluate(self.mean.width, assembly.layout.sizes)
            entries = np.zeros((assembly.size, width))
        return SparseMatrix.from_dense(entries.astype(assembly.evaluate.algebra.dtype))


class _Outer(Evaluator):
    rows: Mapping[Mean, Any]

    def _leaf(self, leaf: Any, point: Mapping[str, int]) -> Any:
        if not isinstance(leaf, Slot):
            return super()._leaf(leaf, point)
        return self.algebra._stored(np.array([list(self.rows[leaf.mean])], self.algebra.dtype))


@dataclass(frozen=True)
class Decomposition:
    """`formulas` give measures from the ingredients and the `means`. Those that also use Q, φ, R,
    an exponential or a sum that is not linear in π are left out."""

    means: tuple[Reward, ...]
    formulas: Mapping[str, Basic]

    @property
    def simple(self) -> tuple[str, ...]:
        return tuple(self.formulas)

    def outer(
        self, evaluator: Evaluator, means: Sequence[Sequence[Any]], sizes: Mapping[str, int]
    ) -> dict[str, Any]:
        """The measures in the evaluator's numbers, from the entries of each mean."""
        outer = _Outer(evaluator.algebra, evaluator.orders, evaluator._values)
        outer.rows = {x.mean: row for x, row in zip(self.means, means, strict=True)}
        values = {name: outer(formula, sizes) for name, formula in self.formulas.items()}
        return {
            name: (x.to_dense() if isinstance(x, SparseMatrix) else x)[0, 0]
            for name, x in values.items()
        }


def decompose(model: BlockModel) -> Decomposition:
    """The measures of `model`, split into mean rewards and a function of those."""
    return _decomposed(tuple(model.measures.values()))


@lru_cache(maxsize=64)
def _decomposed(measures: tuple[Measure, ...]) -> Decomposition:
    formulas = {}
    means: dict[Reward, None] = {}
    for measure in measures:
        formula = separated(measure.formula)
        slots = sorted(parts_of(formula, Slot), key=lambda x: (x.mean.family, str(x.mean.parts)))
        summed = any(isinstance(x, Bound) for slot in slots for x in free_in(slot))
        if (
            not summed
            and is_rational(measure.formula)
            and all(is_rational(x.mean.column) for x in slots)
        ):
            formulas[measure.name] = formula
            means |= dict.fromkeys(Reward(slot.mean) for slot in slots)
    return Decomposition(tuple(means), formulas)
