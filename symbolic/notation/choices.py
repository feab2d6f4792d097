"""Cases that the values of the ingredients decide, such as ρ ≠ 1 and ρ = 1."""

import operator
from typing import Any

from sympy import Expr, MatrixExpr

from .expressions import Node

HOLDS = {
    "=": operator.eq,
    "≠": operator.ne,
    "≤": operator.le,
    "≥": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}


class Comparison(Node):
    """Two numbers, which are rational in the ingredients, and a key of HOLDS between them."""

    @property
    def sides(self) -> tuple[MatrixExpr, MatrixExpr]:
        return self.args[0], self.args[2]

    @property
    def sign(self) -> str:
        return self.args[1].name

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.args[0].shape


class ByValue(Node):
    """The formula of the first row whose comparisons all hold. With none, it has no value.

    Each argument is a row: a Tuple of Comparison, and a formula.
    """

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.args[0][1].shape

    def row(self, gap: Any) -> int | None:
        """The number of the row that applies. `gap` gives the left side less the right."""
        holds = (all(HOLDS[x.sign](gap(x), 0) for x in tests) for tests, _ in self.args)
        return next((number for number, applies in enumerate(holds) if applies), None)
