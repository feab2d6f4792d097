"""Entries as SymPy expressions, and their exact derivatives."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache

import sympy

from ...symbolic.errors import InputError
from .entries import OPERATIONS, Entry, Formula, power
from .faults import quote


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def expression(entry: Entry, fixed: Iterable[tuple[str, Fraction]] = ()) -> sympy.Expr:
    """The entry in SymPy, built from its parsed steps and not from its text.

    Parameters become symbols, but for those that are `fixed` at a value.
    """
    if not isinstance(entry, Formula):
        return sympy.Rational(entry.numerator, entry.denominator)
    leaves = {name: symbol(name) for name in entry.names}
    leaves |= {name: expression(value) for name, value in fixed}
    return entry.fold(
        lambda step: leaves[step] if isinstance(step, str) else expression(step),
        lambda sign, left, right: left**right if sign == "^" else OPERATIONS[sign](left, right),
    )


def differentiated(formula: Formula, name: str, parameters: Mapping[str, Fraction]) -> sympy.Expr:
    """The derivative by `name`, a rational expression in which only exponents have their values."""
    if name in formula.exponents:
        raise InputError(
            f"{name} is an exponent in {quote(formula.text)}, so it must stay a whole number. "
            "Vary another parameter."
        )
    return _derivative(
        formula, name, frozenset((key, parameters[key]) for key in formula.exponents)
    )


@lru_cache(maxsize=4096)
def _derivative(formula: Formula, name: str, fixed: frozenset[tuple[str, Fraction]]) -> sympy.Expr:
    return expression(formula, fixed).diff(symbol(name))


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
