"""Matrices that are defined by recursion, such as R_i from R_{i+1}.

A Recursion holds all its equations, so that it depends on nothing but its own symbols.
"""

from functools import lru_cache
from typing import Any

from sympy import Basic, Expr, MatrixExpr, Tuple

from .expressions import Node
from .sums import Binder, Bound


class Recalled(Node):
    """Within a Recursion: the value at `at` of its equation with this `key`."""

    @property
    def key(self) -> Basic:
        return self.args[-4]

    @property
    def at(self) -> tuple[Expr, ...]:
        return self.args[-3].args

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.args[-2], self.args[-1]

    def name_at(self, *at: str) -> str:
        """The key is a format string, and a number after '|' if two keys would be alike."""
        return self.key.name.partition("|")[0].format(*at)


class Recursion(Binder, Recalled):
    """A Recalled that brings the `equations`: for each, its key, its indices and its formula."""

    @property
    def equations(self) -> Tuple:
        return self.args[0]

    @property
    def bound(self) -> frozenset[Bound]:
        return frozenset(index for _, indices, _ in self.equations for index in indices)

    def unfolded(self) -> tuple[tuple[Bound, ...], MatrixExpr]:
        """The indices of its own equation, and the formula with a Recursion for each Recalled."""
        indices, formula = next(x[1:] for x in self.equations if x[0] == self.key)
        return indices.args, _closed(formula, self.equations)


@lru_cache(maxsize=4096)
def _closed(formula: Any, equations: Tuple) -> Any:
    if type(formula) is Recalled:
        return Recursion(equations, *formula.args)
    if isinstance(formula, Recursion) or not (formula.is_Matrix or isinstance(formula, Tuple)):
        return formula
    parts = tuple(_closed(part, equations) for part in formula.args)
    return formula if parts == formula.args else Basic.__new__(type(formula), *parts)
