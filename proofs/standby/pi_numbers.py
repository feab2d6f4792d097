"""The typed recursion of Section 4.1, lambdified and run on a system's numbers."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from sympy import MatrixExpr

from ...numeric.evaluation.algebras import Algebra, multiprecision
from ...numeric.evaluation.assembly import Assembly
from ...numeric.evaluation.evaluate import Evaluator
from ...numeric.evaluation.row_maps import RowMaps
from ...numeric.evaluation.sparse import SparseMatrix
from ...numeric.standby import Model
from ...numeric.standby.totals import OBSERVED, measures
from ...symbolic.standby import recursion as formulas
from ...symbolic.standby.recursion import D, Exponents, level_size


def levels_of(assembly: Assembly) -> dict[int, slice]:
    """The states with each number of units."""
    levels: dict[int, slice] = {}
    for state, span in assembly.spans.items():
        levels[state.at[0]] = slice(levels.get(state.at[0], span).start, span.stop)
    return levels


def level_blocks(generator: SparseMatrix, levels: Mapping[int, slice]) -> dict[str, SparseMatrix]:
    """D_kk, D_{k,k-1} and D_1n by name, cut out of the generator."""

    def cut(down: slice, across: slice) -> SparseMatrix:
        rows, columns = generator.rows - down.start, generator.columns - across.start
        shape = down.stop - down.start, across.stop - across.start
        inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        return SparseMatrix(shape, rows[inside], columns[inside], generator.data[inside])

    pairs = [(i, j) for i in levels for j in (i, i - 1 or len(levels))]
    return {D(i, j).name: cut(levels[i], levels[j]) for i, j in pairs}


def level_evaluator(
    algebra: Algebra, levels: Mapping[int, slice], blocks: Mapping[str, Any]
) -> Evaluator:
    sizes = {level_size(level).name: span.stop - span.start for level, span in levels.items()}
    return Evaluator(algebra, sizes, blocks)


class InMpmath:
    """One system with its blocks in mpmath, at a precision of `digits`."""

    def __init__(self, model: Model, digits: int) -> None:
        self.model = model
        self.context = mpmath.mp.clone()
        self.context.dps = digits
        self.algebra = multiprecision(self.context)
        self.assembly = model.assembly(self.algebra)
        self.generator = self.assembly.matrix()
        self._rates = [self.assembly.column(name) for name in OBSERVED]
        levels = levels_of(self.assembly)
        blocks = level_blocks(self.generator, levels)
        self._evaluate = level_evaluator(RowMaps(self.context), levels, blocks)

    def by_recursion(self, exponents: Exponents) -> dict[int, Any]:
        """π_n down to π_1, by the formulas with these exponents."""

        def through(rows: Any, formula: MatrixExpr) -> Any:
            return self._evaluate(formula)(rows)

        written = formulas.recursion(self.model.units, exponents)
        first = through(np.array([[self.context.one]]), written.first)
        others = {level: through(first, x)[0] for level, x in written.multipliers.items()}
        return others | {1: first[0]}

    def measures(self, pi: Any) -> dict[str, Any]:
        """Every stationary measure of Section 4, if this is the stationary vector."""
        totals = [self.context.fdot(pi, rates) for rates in self._rates]
        totals += [self.context.fsum(pi[span]) for span in self.assembly.spans.values()]
        scalars = {x: y for x, y in self.model.values.items() if isinstance(y, Fraction)}
        return measures(self.model, totals, {x: self.algebra.number(y) for x, y in scalars.items()})

    def residual(self, pi: Any) -> float:
        """|πD| e."""
        flows = RowMaps(self.context).matrix(self.generator)(np.array([pi], object))
        return float(self.context.fsum(flows[0], absolute=True))


def distance(values: Mapping[str, Any], reference: Mapping[str, Any]) -> float:
    """The largest relative difference."""
    return float(max(abs(x - values[name]) / (abs(x) or 1) for name, x in reference.items()))
