"""Telling a wrong entry from a rounded one.

An entry x agrees with the derived entry y when

    |x - y| ≤ tolerance · |y| + ROUNDING · (the sum of the absolute values of the terms of y).

Both terms belong to that one entry, so a large rate elsewhere hides nothing. The second matters
only where terms cancel, and is the error that float64 leaves there in a correct program.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sympy import Add

from ...symbolic.notation.ingredients import Kind, key
from ...symbolic.notation.layout import Layout
from ..evaluation.algebras import Sparse
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator

ROUNDING = 8 * 2.0**-52


class _Magnitudes(Sparse):
    """Matrices with each term made positive."""

    def __init__(self) -> None:
        super().__init__(lambda value: abs(float(value)), float)

    def scale(self, matrix: Any, scalar: Any) -> Any:
        return matrix * abs(float(scalar))

    def _inverted(self, dense: Any) -> Any:
        # The signs are lost, but what a block inverts is positive only on its diagonal.
        return abs(np.linalg.pinv(2 * np.diag(dense.diagonal()) - dense))


class _Terms(Evaluator):
    """Evaluates a formula so that no sum cancels, of matrices or of scalars such as 1 - p."""

    def __call__(self, formula: Any, point: Mapping[str, int] | None = None) -> Any:
        return super().__call__(_without_minus(formula), point)


@lru_cache(maxsize=4096)
def _without_minus(formula: Any) -> Any:
    def positive(term: Any) -> Any:
        factor, rest = term.as_coeff_Mul()
        return abs(factor) * _without_minus(rest)

    # Sums of indices and orders are exact, and say where and how large a block is.
    sums = (x for x in formula.atoms(Add) if not x.is_Matrix)
    inexact = (x for x in sums if not all(symbol.is_integer for symbol in x.free_symbols))
    return formula.xreplace({x: Add(*map(positive, x.args)) for x in inexact})


@dataclass(frozen=True)
class Derived:
    """A derived matrix, and the same formulas with each term made positive."""

    values: csr_array
    magnitudes: csr_array

    def differences(self, other: csr_array, tolerance: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The rows and columns at which `other` does not agree, row by row."""
        allowed = tolerance * abs(self.values) + ROUNDING * self.magnitudes
        excess = abs(other - self.values) - allowed
        excess.sort_indices()
        entries = excess.tocoo()
        # Not `> 0`, which NaN would pass.
        wrong = ~(entries.data <= 0)
        return entries.row[wrong].astype(np.intp), entries.col[wrong].astype(np.intp)

    def agrees(self, other: csr_array, tolerance: float) -> bool:
        return not len(self.differences(other, tolerance)[0])


class Reference:
    """The derived matrices of an assembly whose ingredients have `values`.

    `solved` names further stationary vectors, each with its generator.
    """

    def __init__(
        self, assembly: Assembly, values: Mapping[str, Any], solved: Mapping[str, Any] | None = None
    ) -> None:
        self._layout, evaluate = assembly.layout, assembly.evaluate
        exact = Evaluator(evaluate.algebra, evaluate.orders, values)
        terms, solved = {key(name): value for name, value in values.items()}, dict(solved or {})
        for declared in self._layout.model.ingredients.declarations:
            names = [key(symbol.name) for symbol in declared.symbols]
            if declared.kind in (Kind.SUBGENERATOR, Kind.SUBSTOCHASTIC) and len(names) == 2:
                # A program finds a single exit vector by subtracting a row sum.
                matrix, exits = (terms[name] for name in names)
                terms[names[1]] = abs(matrix).sum(axis=1, keepdims=True) + exits
            elif declared.of is not None:
                solved[names[0]] = declared.of
        sizes = _Terms(_Magnitudes(), evaluate.orders, terms)
        for name, generator in solved.items():
            # To first order, how many roundings a float solve may be off by.
            bordered, size = (
                each(generator, self._layout.sizes).to_dense().astype(float)
                for each in (exact, sizes)
            )
            bordered -= np.eye(len(bordered)) * self._layout.model.discrete
            bordered[:, 0] = size[:, 0] = 1
            terms[key(name)] = 1 + size.max(axis=0, keepdims=True) @ abs(np.linalg.pinv(bordered))
        self._evaluators = exact, _Terms(_Magnitudes(), evaluate.orders, terms)
        self._assemblies = [Assembly(self._layout, each) for each in self._evaluators]

    def derived(
        self, value: Callable[[Assembly], csr_array], layout: Layout | None = None
    ) -> Derived:
        """`layout` may be that of a variant of the model."""
        others = [Assembly(layout, each) for each in self._evaluators] if layout else None
        return Derived(*map(value, others or self._assemblies))
