"""`sympy.lambdify`, set up to be quick and to keep users' names out of the generated code."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import comb
from typing import Any

from sympy import Atom, Basic, Function, Symbol, lambdify
from sympy.printing.pycode import PythonCodePrinter

from ..errors import InputError

_EXACT_FUNCTIONS = {"Piecewise", "Abs", "Mod", "floor", "ceiling", "factorial", "binomial"}


class _Whole(Atom):
    """Hides a formula from lambdify's searches for derivatives, which cost more than the rest."""

    __slots__ = ("formula",)
    formula: Any


class LeafPrinter(PythonCodePrinter):
    """Prints each of `leaves` as an item of one argument, x."""

    def __init__(self, leaves: Sequence[Basic]) -> None:
        super().__init__({"order": "none", "fully_qualified_modules": False})
        self.names = {leaf: f"x[{number}]" for number, leaf in enumerate(leaves)}

    def doprint(self, whole: _Whole, assign_to: Any = None) -> str:
        return self._print(whole.formula)

    def _print(self, part: Any, **settings: Any) -> str:
        if isinstance(part, Function) and type(part).__name__ not in _EXACT_FUNCTIONS:
            return self._print_not_supported(part)
        return super()._print(part, **settings)

    def _print_not_supported(self, part: Any) -> str:
        raise InputError(f"A formula holds {part}, which kronproof cannot evaluate exactly.")

    def _print_Rational(self, number: Any) -> str:
        return f"Fraction({number.p}, {number.q})"

    _print_Half = _print_Rational

    def _print_binomial(self, choice: Any) -> str:
        return f"comb({', '.join(map(self._print, choice.args))})"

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
        return lambdify(
            [*first, "x"],
            whole,
            [{"Fraction": Fraction, "comb": comb}],
            self,
            use_imps=False,
            docstring_limit=0,
        )


@lru_cache(maxsize=4096)
def index_function(symbols: tuple[Symbol, ...], expressions: tuple[Any, ...]) -> Callable[..., Any]:
    """Scalar expressions and conditions, as one Python function of `symbols`."""
    function = LeafPrinter(symbols).function(list(expressions))
    return lambda *values: function(values)
