"""The one exact evaluation of conditions, sizes and scalars, by `sympy.lambdify`.

Every number is whole or a fraction, and users' names stay out of the generated code.

>>> from sympy import Rational, symbols
>>> i, K = symbols("i K", integer=True)
>>> index_function((i, K), (i / K < Rational(7, 10), i * (i + 1) / 2, 3**-i))(7, 10)
[False, 28, Fraction(1, 2187)]
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from sympy import Atom, Basic, Function, Integer, Mod, Pow, S, Symbol, binomial, factorial, lambdify
from sympy.logic.boolalg import BooleanAtom
from sympy.printing.pycode import PythonCodePrinter

from ..errors import InputError, TooLargeError, Undefined

_MOST_BITS = 50_000_000


def _settled(value: Any) -> Any:
    return value.numerator if type(value) is Fraction and value.denominator == 1 else value


def whole(value: Any, role: str) -> int:
    """`value` as an int. `role` is a format string that says where it stands."""
    if value != int(value):
        raise Undefined(f"it takes {role.format(value)}, which has no exact value")
    return int(value)


def _power(base: Any, exponent: Any) -> Any:
    exponent = exponent if type(exponent) is int else whole(exponent, "a power {}")
    if isinstance(base, int | Fraction):
        if (
            abs(exponent) * (max(abs(base.numerator), base.denominator) - 1).bit_length()
            > _MOST_BITS
        ):
            raise TooLargeError(f"A power with the exponent {exponent} is too large to write out.")
        base = Fraction(base) if exponent < 0 else base
    if exponent < 0 and base == 0:
        raise Undefined("it divides by zero")
    return base**exponent


def _remainder(number: Any, divisor: Any) -> Any:
    if divisor == 0:
        raise Undefined(f"it takes the remainder of {number} by zero")
    return number % divisor


def _factorial(number: Any) -> int:
    if number < 0:
        raise Undefined(f"it takes the factorial of {number}")
    return math.factorial(whole(number, "the factorial of {}"))


def _binomial(top: Any, bottom: Any) -> Any:
    """As SymPy has it: 0 for a negative `bottom`, and a polynomial in `top`."""
    bottom = whole(bottom, "a binomial coefficient over {}")
    if bottom < 0:
        return 0
    if type(top := _settled(top)) is int and top >= 0:
        return math.comb(top, bottom)
    return math.prod((top - j for j in range(bottom)), start=Fraction(1)) / math.factorial(bottom)


def _junction(decisive: bool, *parts: Callable[[], bool]) -> bool:
    """One decisive part settles it, so that i > 0 guards a division by i on either side."""
    fault = None
    for part in parts:
        try:
            if bool(part()) is decisive:
                return decisive
        except Undefined as error:
            fault = error
    if fault:
        raise fault
    return not decisive


def _no_case() -> None:
    raise Undefined("it has cases of which none applies")


_FUNCTIONS = {
    "Mod": _remainder,
    "factorial": _factorial,
    "binomial": _binomial,
    "floor": math.floor,
    "ceiling": math.ceil,
    "Abs": abs,
    "KroneckerDelta": lambda a, b: int(a == b),
    "Min": min,
    "Max": max,
}
_NAMESPACE = _FUNCTIONS | {
    "Fraction": Fraction,
    "settled": _settled,
    "power": _power,
    "junction": _junction,
    "no_case": _no_case,
}


@lru_cache(maxsize=16384)
def may_lack_value(expression: Basic) -> bool:
    """Whether a scalar or a condition has a part that is not defined for all numbers."""
    if isinstance(expression, Pow) and not (expression.exp.is_Integer and expression.exp >= 0):
        return True
    partial = isinstance(expression, Mod | factorial | binomial)
    return partial or any(map(may_lack_value, expression.args))


class _Printed(Atom):
    """Hides a formula from lambdify's searches for derivatives, which cost more than the rest."""

    __slots__ = ("code",)
    code: str


@lru_cache(maxsize=4096)
def _lambdified(arguments: str, code: str) -> Callable[..., Any]:
    """Formulas that differ only in their leaves share one function."""
    printed = _Printed()
    printed.code = code
    return lambdify(
        [arguments], printed, [_NAMESPACE], lambda x: x.code, use_imps=False, docstring_limit=0
    )


class LeafPrinter(PythonCodePrinter):
    """Prints each of `leaves` as an item of one argument, x."""

    printmethod = "_kronproof_code"

    def __init__(self, leaves: Sequence[Basic]) -> None:
        super().__init__({"order": "none", "fully_qualified_modules": False})
        self.names = {leaf: f"x[{number}]" for number, leaf in enumerate(leaves)}

    def call(self, function: str, *arguments: Any) -> str:
        return f"{function}({', '.join(map(self._print, arguments))})"

    def _print(self, part: Any, **settings: Any) -> str:
        if not isinstance(part, Basic):
            return super()._print(part, **settings)
        if part in self.names:
            return self.names[part]
        if (name := type(part).__name__) in _FUNCTIONS:
            return self.call(name, *part.args)
        if part.is_Float:
            raise InputError(f"A formula holds the float {part}. Write it with sympy.Rational.")
        if part in (S.NaN, S.ComplexInfinity):
            raise Undefined("it divides by zero")
        inexact = part.is_number and part.is_Atom and not part.is_Rational
        if inexact or (
            isinstance(part, Function) and not part.is_Piecewise and not part.is_Boolean
        ):
            return self._print_not_supported(part)
        return super()._print(part, **settings)

    def _print_not_supported(self, part: Any) -> str:
        raise InputError(f"A formula holds {part}, which kronproof cannot evaluate exactly.")

    _print_Symbol = _print_Dummy = _print_not_supported

    def _print_Rational(self, number: Any) -> str:
        return f"Fraction({number.p}, {number.q})"

    _print_Half = _print_Rational

    def _joined(self, sign: str, operation: Any) -> str:
        code = sign.join(f"({self._print(part)})" for part in operation.args)
        return f"settled({code})" if "Fraction" in code or "power" in code else f"({code})"

    def _print_Add(self, total: Any, order: Any = None) -> str:
        return self._joined("+", total)

    def _print_Mul(self, product: Any) -> str:
        return self._joined("*", product)

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if power.exp.is_Number and not power.exp.is_Integer:
            return self._print_not_supported(power)
        return f"settled({self.call('power', *power.args)})"

    def _print_Piecewise(self, cases: Any) -> str:
        branches = (f"({self._print(x)}) if ({self._print(when)}) else " for x, when in cases.args)
        return f"({''.join(branches)}no_case())"

    def _print_Relational(self, relation: Any) -> str:
        return f"(({self._print(relation.lhs)}) {relation.rel_op} ({self._print(relation.rhs)}))"

    def _junction(self, word: str, condition: Any) -> str:
        parts = list(map(self._print, condition.args))
        if may_lack_value(condition):
            return f"junction({word == 'or'}, {', '.join(f'lambda: {x}' for x in parts)})"
        return "(" + f" {word} ".join(parts) + ")"

    def _print_And(self, condition: Any) -> str:
        return self._junction("and", condition)

    def _print_Or(self, condition: Any) -> str:
        return self._junction("or", condition)

    def _print_Not(self, condition: Any) -> str:
        return f"(not {self._print(condition.args[0])})"

    def _print_Xor(self, condition: Any) -> str:
        return self._print(condition.to_nnf(False))

    _print_Implies = _print_Equivalent = _print_ITE = _print_Nand = _print_Nor = _print_Xor

    def function(self, formula: Any, *first: str) -> Callable[..., Any]:
        """`formula` as a function of the arguments `first`, and then of the leaves' values."""
        if isinstance(formula, Basic) and formula in self.names and len(self.names) == 1:
            return lambda *arguments: arguments[-1][0]
        if isinstance(formula, Integer | BooleanAtom):
            value = int(formula) if formula.is_Integer else bool(formula)
            return lambda *arguments: value
        return _lambdified(", ".join([*first, "x"]), self._print(formula))


@lru_cache(maxsize=4096)
def index_function(symbols: tuple[Symbol, ...], expressions: tuple[Any, ...]) -> Callable[..., Any]:
    """Scalar expressions and conditions, as one Python function of `symbols`.

    The function raises Undefined where one of them has no value.
    """
    if all(x is S.true for x in expressions):
        return lambda *values: [True] * len(expressions)
    function = LeafPrinter(symbols).function(list(expressions))
    return lambda *values: function(values)
