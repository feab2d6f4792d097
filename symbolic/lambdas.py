"""`sympy.lambdify`, set up to be quick and to keep users' names out of the generated code."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from sympy import Atom, Basic, Symbol, lambdify
from sympy.printing.pycode import PythonCodePrinter


class _Whole(Atom):
    """Hides a formula from lambdify's searches for derivatives, which cost more than the rest."""

    __slots__ = ("formula",)
    formula: Any


class LeafPrinter(PythonCodePrinter):
    """Prints each of `leaves` as an item of one argument, x."""

    def __init__(self, leaves: Sequence[Basic]) -> None:
        super().__init__({"order": "none"})
        self.names = {leaf: f"x[{number}]" for number, leaf in enumerate(leaves)}

    def doprint(self, whole: _Whole, assign_to: Any = None) -> str:
        return self._print(whole.formula)

    def _print_Symbol(self, leaf: Any) -> str:
        return self.names[leaf]

    _print_Dummy = _print_Symbol

    def _print_And(self, condition: Any) -> str:
        return "(" + " and ".join(map(self._print, condition.args)) + ")"

    def _print_Or(self, condition: Any) -> str:
        return "(" + " or ".join(map(self._print, condition.args)) + ")"

    def function(self, formula: Any, *first: str) -> Callable[..., Any]:
        """`formula` as a function of the arguments `first`, and then of the leaves' values."""
        whole = _Whole()
        whole.formula = formula
        return lambdify([*first, "x"], whole, [{}], self, use_imps=False, docstring_limit=0)


@lru_cache(maxsize=4096)
def index_function(symbols: tuple[Symbol, ...], expressions: tuple[Any, ...]) -> Callable[..., Any]:
    """Scalar expressions and conditions, as one Python function of `symbols`."""
    function = LeafPrinter(symbols).function(list(expressions))
    return lambda *values: function(values)
