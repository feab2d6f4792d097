"""The single edits of a condition."""

from collections.abc import Iterator
from typing import Any

from sympy import (
    And,
    Basic,
    Or,
    Rel,
)

from .orderings import without


def _shifted(relation: Any, step: int) -> Basic:
    """As an author would write it: i ≤ K, not i < K + 1."""
    if relation.rhs.is_Symbol and not relation.lhs.is_Symbol:
        relation = relation.reversed
    other = {("<", 1): "<=", ("<=", -1): "<", (">", -1): ">=", (">=", 1): ">"}
    if (sign := other.get((relation.rel_op, step))) and (relation.rhs.is_Symbol or len(sign) == 2):
        return Rel(relation.lhs, relation.rhs, sign)
    return relation.func(relation.lhs, relation.rhs + step)


def shifted_conditions(condition: Basic) -> Iterator[Basic]:
    """Each comparison off by one, and each part of an 'and' or an 'or' left out."""
    if condition.is_Relational:
        yield from (_shifted(condition, step) for step in (1, -1))
    elif isinstance(condition, And | Or):
        parts = condition.args
        for at, part in enumerate(parts):
            yield from (
                condition.func(*parts[:at], x, *parts[at + 1 :]) for x in shifted_conditions(part)
            )
        yield from (condition.func(*rest) for rest in without(parts))
