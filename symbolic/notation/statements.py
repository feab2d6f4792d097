"""What a paper says of its model: facts, measures and claims, each with the place it stands in."""

from dataclasses import dataclass
from typing import Any

from sympy import Expr, MatrixExpr, S, Symbol
from sympy.logic.boolalg import Boolean

from ..errors import InputError
from .expressions import Named
from .literal import as_expression, as_matrix
from .text import text

Range = tuple[Symbol, Expr, Expr | None]
SIGNS = {"=": "=", ">=": "≥", "<=": "≤", ">": ">", "<": "<"}


@dataclass(frozen=True)
class Origin:
    """Where a formula was read, and how it is typed there."""

    file: str
    line: int
    typed: str = ""


@dataclass(frozen=True)
class Relation:
    """`left` `relation` `right`, entry by entry. A side that is the number 0 has any shape."""

    left: MatrixExpr | Expr
    relation: str
    right: MatrixExpr | Expr

    @property
    def sides(self) -> list[MatrixExpr]:
        """The sides that are matrices."""
        return [side for side in (self.left, self.right) if side is not S.Zero]

    def __str__(self) -> str:
        return f"{text(self.left)} {SIGNS[self.relation]} {text(self.right)}"


def relation_of(left: Any, relation: str, right: Any) -> Relation:
    if relation not in SIGNS:
        raise InputError(f"The relation must be one of {', '.join(SIGNS)}, not {relation!r}.")
    first, second = as_expression(left, "The left side"), as_expression(right, "The right side")
    bare = first is S.Zero and second is not S.Zero
    return Relation(
        first if bare else as_matrix(first, "The left side"),
        relation,
        second if second is S.Zero else as_matrix(second, "The right side"),
    )


@dataclass(frozen=True)
class Statement(Relation):
    """A claim, made for all indices in the ranges `over` at which `when` holds."""

    id: str
    over: tuple[Range, ...] = ()
    when: Boolean = S.true
    origin: Origin | None = None


@dataclass(frozen=True)
class Measure:
    """A named 1 × 1 formula."""

    named: Named
    origin: Origin | None = None

    @property
    def name(self) -> str:
        return self.named.name

    @property
    def formula(self) -> MatrixExpr:
        return self.named.definition
