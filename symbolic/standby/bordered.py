"""The paper's way to solve x X = 0 with x y = 1: a column of X gives way to y (Section 4.1).

The classes change only how a formula is printed. Proofs and numbers see what they derive from.
"""

from typing import Any

from sympy import MatrixExpr
from sympy.core.symbol import Str

from ..latex.printer import bracketed
from ..notation.expressions import Blocks, Named, blocks, eye, zeros
from ..notation.literal import Inverse, MatMul
from ..notation.text import text


class _Starred(Named):
    def _kronproof_latex(self, printer: Any) -> str:
        whole = self.definition.args[0]
        return f"{printer(whole) if isinstance(whole, Named) else bracketed(printer(whole))}^{{*}}"


class _UnitRow(Blocks):
    def _kronproof_text(self, printer: Any) -> str:
        return f"({', '.join('1' if x == eye(1) else text(x) for x in self.args[0])})"


class _InverseOfPair(Inverse):
    def _kronproof_latex(self, printer: Any) -> str:
        return bracketed(r" \mid ".join(map(printer, self.arg.args[0]))) + "^{-1}"

    def _kronproof_text(self, printer: Any) -> str:
        return f"({' | '.join(map(text, self.arg.args[0]))})⁻¹"


def starred(matrix: MatrixExpr) -> MatrixExpr:
    """X*, which is X without its first column."""
    kept = matrix.cols - 1
    name = text(matrix) if isinstance(matrix, Named) else f"({text(matrix)})"
    return _Starred(Str(f"{name}∗"), MatMul(matrix, blocks([[zeros(1, kept)], [eye(kept)]])))


def normalised_first(X: MatrixExpr, y: MatrixExpr) -> MatrixExpr:
    """(1, 0)(y | X*)⁻¹."""
    unit = blocks([[eye(1), zeros(1, X.cols - 1)]])
    return MatMul(_UnitRow(*unit.args), _InverseOfPair(blocks([[y, starred(X)]])))


def normalised_last(X: MatrixExpr, y: MatrixExpr) -> MatrixExpr:
    """(0, 1)(X* | y)⁻¹."""
    unit = blocks([[zeros(1, X.cols - 1), eye(1)]])
    return MatMul(_UnitRow(*unit.args), _InverseOfPair(blocks([[starred(X), y]])))
