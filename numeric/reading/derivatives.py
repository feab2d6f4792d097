"""Entries as SymPy expressions, and their exact derivatives."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

import sympy

from ...symbolic.errors import InputError
from .entries import OPERATIONS, Entry, Formula, power
from .faults import quote


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def expression(entry: Entry) -> sympy.Expr:
    """The entry in SymPy, built from its parsed steps and not from its text."""
    if not isinstance(entry, Formula):
        return sympy.Rational(entry.numerator, entry.denominator)
    return entry.fold(
        lambda step: symbol(step) if isinstance(step, str) else expression(step),
        lambda sign, left, right: left**right if sign == "^" else OPERATIONS[sign](left, right),
    )


@lru_cache(maxsize=4096)
def differentiated(formula: Formula, name: str) -> sympy.Expr:
    """The derivative by one parameter. It holds for any values, so all models share it."""
    whole = expression(formula)
    if any(factor.exp.has(symbol(name)) for factor in whole.atoms(sympy.Pow)):
        raise InputError(
            f"{name} is an exponent in {quote(formula.text)}, so it must stay a whole number. "
            "Vary another parameter."
        )
    return sympy.powsimp(whole.diff(symbol(name)))


def value_at(term: sympy.Expr, parameters: Mapping[str, Fraction]) -> Fraction:
    """The exact value of a rational expression: many times as quick as `subs`."""
    if term.is_Rational:
        return Fraction(term.p, term.q)
    if term.is_Symbol:
        return parameters[term.name]
    parts = [value_at(part, parameters) for part in term.args]
    if term.is_Pow:
        return power(*parts)
    return Fraction(sum(parts) if term.is_Add else math.prod(parts))
