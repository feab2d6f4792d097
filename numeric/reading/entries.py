"""One entry of a file: a number, or arithmetic on numbers and named parameters.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | atom [("^" | "**") signed]
    atom    = number | name | "(" sum ")"

Text is parsed by this grammar and never given to Python or SymPy. All arithmetic is exact.

>>> read_entry("1/3 - 0.1")
Fraction(7, 30)
>>> read_entry("-2*λ^2", ["λ"]).value({"λ": Fraction(1, 2)})
Fraction(-1, 2)
"""

import numbers
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NoReturn, Self

from ...symbolic.errors import InputError, TooLargeError
from .decoding import plain, refuse_raised_point
from .faults import listed, nearest, quote, show

MAX_DIGITS = 1000
MAX_EXPONENT = 300
# The smallest float64 is 5e-324, and fitting programs leave such entries.
MIN_EXPONENT = -324
MAX_POWER = 1000
MAX_NESTING = 50
MAX_TOKENS = 2000
_MAX_BITS = 10_000

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SIGNED = re.compile(rf"([-+]?) *({_NUMBER.pattern})")
_FRACTION = re.compile(r"(-?[0-9]{1,200})/([1-9][0-9]{0,200})")  # Always within the limits.
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_LARGEST, _SMALLEST_INVERSE = 10**MAX_EXPONENT, 10**-MIN_EXPONENT
_OUT_OF_RANGE = (
    f"a number is too large or too small: the limits are 1e{MIN_EXPONENT} and 1e{MAX_EXPONENT}. "
    "Check the exponent."
)
_NOT_FINITE = "NaN and infinity are not allowed. Write a finite number."
_TOO_LONG = f"a number has more than {MAX_DIGITS} digits. Round it."

# Takes the place of a value whose fault has been recorded already.
UNREADABLE = object()


class Typed(Fraction):
    """A number as it was typed or printed. Unlike a result of arithmetic, it may be rounded.

    `unit` is the worth of its last digit: 0.01 for 1.50.
    """

    __slots__ = ("unit",)
    unit: Fraction | Decimal

    def __reduce__(self) -> tuple[Any, ...]:
        return typed, (Fraction(self), self.unit)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def typed(value: Fraction | Decimal, unit: Fraction | Decimal) -> Typed:
    number = Typed(value)
    number.unit = unit
    return number


def power(base: Fraction, exponent: Fraction) -> Fraction:
    """An exact power, refused before it is computed if it would be huge."""
    if exponent.denominator != 1:
        raise InputError(
            f"the power {show(exponent)} is not a whole number, so the result is not exact. "
            "Write its value as a decimal."
        )
    if abs(exponent) > MAX_POWER or (_bits(base) - 1) * abs(exponent) > _MAX_BITS:
        raise TooLargeError(
            f"{show(base)} to the power {show(exponent)} is too large to hold exactly. "
            f"Use a smaller exponent, at most {MAX_POWER}."
        )
    return base**exponent.numerator


OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": power,
}


@dataclass(frozen=True)
class Formula:
    """An entry that uses the parameters `names`, of which `exponents` stand in an exponent.

    `steps` has its numbers, names and operators in postfix order.
    """

    text: str
    steps: tuple[Fraction | str, ...] = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)
    exponents: frozenset[str] = field(compare=False, repr=False)

    def fold(self, leaf: Callable[[Any], Any], combine: Callable[[str, Any, Any], Any]) -> Any:
        """Put each number and name through `leaf`, and each operation through `combine`."""
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, str) and step in OPERATIONS:
                right = stack.pop()
                stack[-1] = combine(step, stack[-1], right)
            else:
                stack.append(leaf(step))
        return stack[0]

    def value(self, parameters: Mapping[str, Fraction]) -> Fraction:
        try:
            return self.fold(
                lambda step: parameters[step] if isinstance(step, str) else step,
                lambda sign, left, right: _bounded(OPERATIONS[sign](left, right)),
            )
        except ZeroDivisionError:
            raise InputError(f"{quote(self.text)} divides by zero. Check its divisor.") from None


Entry = Fraction | Formula


def read_entry(raw: object, parameters: Collection[str] = ()) -> Entry:
    """Read a number or a string. The result is a Formula only if it uses one of `parameters`.

    A float is read by its shortest decimal, so 0.1 is 1/10.
    """
    if isinstance(raw, str):
        entry = _parse(raw)
        if isinstance(entry, Formula) and (unknown := entry.names.difference(parameters)):
            raise InputError(*(unknown_parameter(name, parameters) for name in sorted(unknown)))
        return entry
    if isinstance(raw, Typed):
        return raw
    if raw is UNREADABLE:
        raise InputError
    if isinstance(raw, bool) or not isinstance(raw, numbers.Real | Decimal):
        raise InputError(
            f'{quote(raw)} is not a number. Write a number, or arithmetic in quotes: "1/3".'
        )
    if isinstance(raw, numbers.Rational):
        return _bounded(Fraction(int(raw.numerator), int(raw.denominator)))
    return _number(str(raw))


def times(factor: Entry, entry: Entry, parameters: Collection[str] = ()) -> Entry:
    """An entry of a matrix that has `factor` in front. Its last digit is scaled with it."""
    if isinstance(factor, Formula) or isinstance(entry, Formula):
        left, right = (x.text if isinstance(x, Formula) else x for x in (factor, entry))
        return read_entry(f"({left})*({right})", parameters) if entry else entry
    product = _bounded(factor * entry)
    if isinstance(entry, Typed) and entry.denominator > 1:
        return typed(product, abs(factor) * Fraction(entry.unit))
    return product


def unknown_parameter(name: str, known: Collection[str]) -> str:
    """The message for a name that is not among the `known` parameters."""
    if name.casefold() in ("nan", "inf", "infinity"):
        return _NOT_FINITE
    if guess := nearest(name, known):
        mend = f"Did you mean {guess}?"
    elif known:
        mend = f"Define it, or use one of {listed(known)}."
    else:
        mend = "None is defined here, so write a number."
    return f"{quote(name)} is an unknown parameter. {mend}"


def _bits(number: Fraction) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def _bounded(number: Fraction) -> Fraction:
    top, bottom = abs(number.numerator), number.denominator
    if top > bottom * _LARGEST or (top and bottom > top * _SMALLEST_INVERSE):
        raise TooLargeError(_OUT_OF_RANGE)
    if _bits(number) > _MAX_BITS:
        raise TooLargeError(_TOO_LONG)
    return number


@lru_cache(maxsize=1024)
def _number(text: str) -> Fraction:
    if not _NUMBER.fullmatch(text.lstrip("+-")):
        raise InputError(_NOT_FINITE)
    mantissa, _, exponent = text.lower().partition("e")
    if len(mantissa.strip("+-").replace(".", "")) > MAX_DIGITS:
        raise TooLargeError(_TOO_LONG)
    if len(exponent.lstrip("+-0")) > 4:
        raise TooLargeError(_OUT_OF_RANGE)
    decimal = Decimal(text)
    return _bounded(typed(decimal, Decimal((0, (1,), int(decimal.as_tuple().exponent)))))


@lru_cache(maxsize=1024)
def _parse(text: str) -> Entry:
    text = plain(text).strip()
    if not text:
        raise InputError("the quotes are empty. Write a number.")
    if found := _FRACTION.fullmatch(text):
        return Fraction(int(found[1]), int(found[2]))
    if len(text) <= MAX_DIGITS and (found := _SIGNED.fullmatch(text)):
        return _number(found[1] + found[2])
    refuse_raised_point(text)
    parser = _Parser(text)
    formula = Formula(text, tuple(parser.steps), _names(parser.steps), _names(parser.exponents))
    return formula if formula.names else Fraction(formula.value({}))


def _names(steps: list[Fraction | str]) -> frozenset[str]:
    return frozenset(step for step in steps if isinstance(step, str)).difference(OPERATIONS)


class _Parser:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = ["", *reversed(_TOKEN.findall(text))]
        self.steps: list[Fraction | str] = []
        self.exponents: list[Fraction | str] = []
        if len(self.tokens) > MAX_TOKENS + 1:
            raise TooLargeError(f"the entry has more than {MAX_TOKENS} symbols. Shorten it.")
        self.sum(0)
        if self.tokens[-1]:
            self.refuse(after_operand=True)

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def sum(self, depth: int) -> None:
        self.product(depth)
        while sign := self.take("+", "-"):
            self.product(depth)
            self.steps.append(sign)

    def product(self, depth: int) -> None:
        self.signed(depth)
        while sign := self.take("*", "/"):
            self.signed(depth)
            self.steps.append(sign)

    def signed(self, depth: int, after: str = "") -> None:
        if depth > MAX_NESTING:
            raise TooLargeError(f"the entry is nested more than {MAX_NESTING} deep. Simplify it.")
        if sign := self.take("+", "-"):
            self.steps.append(Fraction(0))
            self.signed(depth + 1, after)
            self.steps.append(sign)
            return
        self.atom(depth)
        if sign := self.take("^", "**"):
            if after and "^" in (after, sign):
                raise InputError(
                    f"{quote(self.text)} has a power of a power, which Matlab and Python read "
                    "differently. Write (x^y)^z or x^(y^z)."
                )
            start = len(self.steps)
            self.signed(depth + 1, sign)
            self.exponents += self.steps[start:]
            self.steps.append("^")

    def atom(self, depth: int) -> None:
        if self.take("("):
            self.sum(depth + 1)
            if not self.take(")"):
                self.refuse(after_operand=True)
        elif _NUMBER.match(self.tokens[-1]):
            self.steps.append(_number(self.tokens.pop()))
        elif NAME.match(self.tokens[-1]):
            self.steps.append(self.tokens.pop())
        else:
            self.refuse(after_operand=False)

    def refuse(self, *, after_operand: bool) -> NoReturn:
        token = self.tokens[-1]
        if token == "∞":
            raise InputError(_NOT_FINITE)
        if token == "," and re.search(r"[0-9],[0-9]", self.text):
            raise InputError(
                f"{quote(self.text)} has a decimal comma. Write a point, as in 0.5, and no "
                "separator of thousands; a vector needs brackets."
            )
        if not token:
            reason = "a ) is missing" if after_operand else "it ends where a number should be"
        elif after_operand and (token == "(" or NAME.match(token) or _NUMBER.match(token)):
            reason = f"an operator is missing before {quote(token)}"
        else:
            reason = f"{quote(token)} is out of place"
        raise InputError(
            f"{quote(self.text)} is not arithmetic: {reason}. "
            "Use only numbers, parameters, + - * / ^ and parentheses; there are no functions."
        )
