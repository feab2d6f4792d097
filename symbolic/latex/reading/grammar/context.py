"""What each part of the grammar may ask of the parser."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from sympy import (
    Dummy,
    Expr,
    Pow,
    Rational,
    S,
    Symbol,
)
from sympy.logic.boolalg import Boolean

from .. import open_form as form
from ..items import Item, Items
from ..lookup import Lookup
from ..open_form import scalar
from ..scope import Name, Scope
from ..tokens import Log, misread

MOST_EXPONENT = 1000
OPERATORS = ("+", "-", "⊕", "⊗", "·", "*", "/", "mod")
UNKNOWN = Dummy("unknown", integer=True)


class Operand(NamedTuple):
    """A factor, or None for dots, and the place after its last item."""

    value: Any
    end: int


class Context(ABC):
    """Reads formulas in `scope`, with `variables` as the indices that are in force.

    If `learning`, a letter that is not declared becomes one more of them. A formula is `broken`
    once it holds an undeclared symbol, and `counting` within an index, where 0 is a number.
    """

    def __init__(
        self, scope: Scope, variables: Mapping[str, Symbol] | None = None, *, learning: bool = False
    ) -> None:
        self.scope, self.variables, self.learning = scope, dict(variables or {}), learning
        self.lookup = Lookup(scope, self.variables, self.count, self.constant)
        self.learned: dict[str, Name] = {}
        self.log: Log = scope.log
        self.broken = False
        self.counting = 0
        # The ranges of the indices in force, as far as they are known.
        self.ranges: tuple[Boolean, ...] = ()

    @contextmanager
    def inner_indices(self) -> Iterator[None]:
        """Indices and ranges that are entered within this block hold only there."""
        variables, ranges = dict(self.variables), self.ranges
        try:
            yield
        finally:
            self.variables.clear()
            self.variables.update(variables)
            self.ranges = ranges

    @abstractmethod
    def total(self, items: Items) -> Any:
        """A whole formula, as a plain scalar if it is one."""

    @abstractmethod
    def term(self, items: Items) -> Any:
        """A formula with no + or ⊕ outside brackets."""

    @abstractmethod
    def factors(self, items: Items, start: int = 0) -> Iterator[Operand]:
        """The factors of a product from `start` on, each read only when it is asked for."""

    @abstractmethod
    def bracket(self, item: Item) -> Any:
        """One item that is no symbol."""

    @abstractmethod
    def constant(self, items: Items) -> Expr | None:
        """`items` as a whole number in terms of sizes, if they are one."""

    def side(self, items: Items) -> Expr:
        """A side of a range, or of the condition of a case."""
        return self.count(
            items,
            "A range holds sizes and indices only. Put a condition on rates in `cases`, or after "
            "the range of a claim.",
        )

    def count(self, items: Items, mend: str = "Write it with sizes and indices.") -> Expr:
        value = self.number(items)
        if not value.has(UNKNOWN) and (
            not all(x.is_integer for x in value.free_symbols) or value.is_integer is False
        ):
            raise misread(items, f"this must be a whole number. {mend}")
        if any(x.base.is_Add and x.exp.is_Number and x.exp > 12 for x in value.atoms(Pow)):
            raise misread(items, "a sum here may be raised to the power 12 at most. Simplify it.")
        return value

    def number(self, items: Items) -> Expr:
        self.counting += 1
        try:
            value = scalar(self.total(items))
        finally:
            self.counting -= 1
        if value is None:
            mend = "Write it with sizes, indices and numbers, and with no division by 0."
            raise misread(items, f"this must be a plain number that has a value. {mend}")
        return value

    def small(self, items: Items) -> Expr:
        value = self.count(items)
        if any(abs(x) > MOST_EXPONENT for x in value.atoms(Rational)):
            raise misread(items, f"this is above the limit of {MOST_EXPONENT}. Make it a size.")
        return value

    def reciprocal(self, value: Any) -> Any:
        inverse = form.power(value, S.NegativeOne)
        return form.Reciprocal(inverse.args[0]) if inverse.is_Matrix else inverse
