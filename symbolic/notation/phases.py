"""Sets of phases, which are to Kronecker factors what units are to physical quantities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sympy import Expr, S, Symbol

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

    def at(self, values: Mapping[Symbol, Size]) -> "Phases":
        """The same set where its indices have these values, which may change its size."""
        order, copies = (
            x.xreplace({i: S(y) for i, y in values.items()}) for x in (self.order, self.copies)
        )
        return replace(self, order=order, copies=copies)

    def __pow__(self, copies: Size) -> "Phases":
        return replace(self, copies=self.copies * as_expression(copies, "A number of copies"))
