"""Sets of phases, which are to Kronecker factors what units are to physical quantities."""

from dataclasses import dataclass, replace

from sympy import Expr, S

from .expressions import Size
from .literal import as_expression


@dataclass(frozen=True)
class Phases:
    """`copies` copies of a named set of `order` phases. `service**i` is i copies."""

    name: str
    order: Expr
    copies: Expr = S.One

    @property
    def size(self) -> Expr:
        return self.order if self.copies is S.One else self.order**self.copies

    def __pow__(self, copies: Size) -> "Phases":
        return replace(self, copies=self.copies * as_expression(copies, "A number of copies"))
