"""Sums over a model's own ranges, as formulas that the prover and the evaluator both take."""

from collections.abc import Sequence
from functools import lru_cache

from sympy import Basic, MatrixExpr, Not, S, Tuple
from sympy.logic.boolalg import Boolean

from .block_model import Block, BlockModel, Family
from .expressions import ByCase, ones, zeros
from .literal import MatAdd, MatMul
from .statements import Range
from .sums import Summation


def row_totals(
    formula: MatrixExpr, when: Boolean, rows: Basic, over: Sequence[Range]
) -> MatrixExpr:
    total = Basic.__new__(MatMul, formula, ones(formula.cols))
    if when is not S.true:
        total = ByCase(Tuple(when, total), Tuple(Not(when), zeros(rows, 1)))
    for index, low, high in reversed(over):
        total = Summation(total, index, low, high)
    return total


@lru_cache(maxsize=1024)
def outflow(block: Block, source: Family) -> MatrixExpr:
    """The row sums of `block`, added up over its own ranges."""
    return row_totals(block.formula, block.when, source.size, block.over)


def initial_mass(model: BlockModel) -> MatrixExpr:
    """φ e."""
    parts = ((x, model.families[x.family]) for x in model.segments if x.initial)
    terms = (row_totals(x.formula, x.when & own.where, S.One, own.ranges) for x, own in parts)
    return Basic.__new__(MatAdd, *terms)
