"""Comparisons of whole numbers, made without asking SymPy what it cannot answer.

SymPy tries to decide each comparison from assumptions, which takes longer than reading a formula.
The results here are the same as its own.

>>> from sympy import Ge, symbols
>>> i, K = symbols("i K", integer=True)
>>> replaced(related(Ge, i, K), {i: K + 1}), replaced(related(Ge, i, K), {K: 2 * i})
(True, i >= 2*i)
"""

import operator
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from sympy import Add, And, Or, S, Symbol
from sympy.core.relational import Relational

RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPEN = Symbol("i", integer=True).assumptions0


@lru_cache(maxsize=8192)
def linear(expression: Any) -> Mapping[Any, int] | None:
    """The whole coefficient of each symbol and of 1, if it is written as such a sum."""
    found = {}
    for term in Add.make_args(expression):
        weight, symbol = term.as_coeff_Mul()
        if not (weight.is_Integer and (symbol.is_Symbol or symbol is S.One)) or symbol in found:
            return None
        found[symbol] = weight.p
    return found


def difference(left: Any, right: Any) -> dict[Any, int] | None:
    """`linear` of left - right with no zeros, if both are linear in whole numbers."""
    first, second = linear(left), linear(right)
    if first is None or second is None or not all(x.is_integer for x in (*first, *second)):
        return None
    return {x: c for x in (*first, *second) if (c := first.get(x, 0) - second.get(x, 0))}


def related(kind: Any, left: Any, right: Any) -> Any:
    """`kind(left, right)`, for a kind such as Eq or Ge."""
    left, right = S(left), S(right)
    if (gap := difference(left, right)) is None:
        return kind(left, right)
    if gap.keys() <= {S.One}:
        return S(RELATIONS[kind.rel_op](gap.get(S.One, 0), 0))
    is_open = any(abs(c) == 1 and x.assumptions0 == _OPEN for x, c in gap.items() if x.is_Symbol)
    return kind(left, right, evaluate=not is_open)


def all_of(*conditions: Any) -> Any:
    """`And(*conditions)`, which is slow even where there is nothing to join."""
    kept = tuple(dict.fromkeys(x for x in conditions if x is not S.true))
    if len(kept) == 1 and (kept[0] is S.false or isinstance(kept[0], And | Or | Relational)):
        return kept[0]
    return _joined(*kept) if kept else S.true


_joined = lru_cache(maxsize=4096)(And)


def replaced(condition: Any, values: Mapping[Any, Any]) -> Any:
    """`condition.xreplace(values)`."""
    if condition in values or not isinstance(condition, And | Or | Relational):
        return condition.xreplace(values)
    parts = tuple(replaced(part, values) for part in condition.args)
    if parts == condition.args:
        return condition
    if condition.is_Relational:
        return related(type(condition), *parts)
    return all_of(*parts) if isinstance(condition, And) else Or(*parts)
