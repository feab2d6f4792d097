"""Sums over an index, with their limits or with dots."""

from typing import Any

from sympy import (
    Dummy,
    Expr,
    S,
    Symbol,
)
from sympy.logic.boolalg import Boolean

from ....notation.sums import Bound, Summation
from .. import open_form as form
from ..bounds import ranged
from ..clauses import PUNCTUATION, SEPARATORS, condition, has_relation
from ..items import RELATIONS, Items, parted, plain, trimmed, walk
from ..lookup import decorations
from ..open_form import matrix, node
from ..progressions import run_up_to, term_at
from ..scope import name_of
from ..tokens import misread
from .constants import indicator
from .context import Context


def over_index(parser: Context, items: Items) -> Any:
    marks = decorations(items, 1)
    head, term = items[: 1 + len(marks)], items[1 + len(marks) :]
    low, high = (next((x.inside for x in marks if x.kind == kind), ()) for kind in "_^")
    if not low or not term or len(marks) > 1 + bool(high):
        raise misread(head, "a sum needs its index and a term. Write \\sum_{i=1}^{K} ...")
    outer = dict(parser.variables)
    try:
        index, ends, when = _limits(parser, head, low, high)
        body = matrix(parser.term(term))
    finally:
        parser.variables.clear()
        parser.variables.update(outer)
    body = body if when is S.true else form.product([indicator(when), body])
    return _summed(body, index, ends[0], S.Infinity if ends[1] is None else ends[1])


def _limits(parser: Context, head: Items, low: Items, high: Items) -> tuple[Symbol, Any, Boolean]:
    """The index of a sum, which is entered among the variables; its ends; any condition."""
    first = parted(trimmed(low, PUNCTUATION), SEPARATORS)[0]
    sides = parted(first, RELATIONS)
    if len(sides) == 3 or (len(sides) == 2 and sides[0] and sides[0][0].kind == "number"):
        sides = sides[1:]
    if not sides[0]:
        raise misread(head, "a sum needs its index. Write \\sum_{i=1}^{K}.")
    name = name_of(sides[0])
    top = None if plain(high) in ("", "∞", "+∞") else parser.count(high)
    starts = len(sides) == 2 and first[len(sides[0])].kind == "=" and high
    start = parser.count(sides[1]) if starts else None
    index = parser.variables[name.plain] = Dummy(name.plain, integer=True)
    if start is not None:
        more = trimmed(low[len(first) :], PUNCTUATION)
        return index, (start, top), condition(more, parser.count) if more else S.true
    if len(low) == len(name.items) and name.plain in parser.scope.spans and not high:
        return index, parser.scope.spans[name.plain], S.true
    if len(sides) == 2 and first[len(sides[0])].kind == "≠" and not high:
        if name.plain in parser.scope.spans:
            return index, parser.scope.spans[name.plain], condition(low, parser.count)
    elif has_relation(low):
        ends, when = ranged(condition(low, parser.count), [index])
        if ends[index][0] is not None and not (top is not None and ends[index][1] is not None):
            return index, (ends[index][0], ends[index][1] if top is None else top), when
    raise misread(head, "the limits of this sum are not clear. Write \\sum_{i=1}^{K}.")


def _summed(body: Any, index: Symbol, low: Expr, high: Expr) -> Any:
    depth = max((int(x.name.partition("#")[2]) for x in body.atoms(Bound)), default=0)
    bound = Bound(f"{index.name}#{depth + 1}", integer=True)
    return node(Summation, form.put(body, {index: bound}), bound, low, high)


def with_dots(terms: list[Any], typed: Items, final: Items) -> list[Any]:
    """The terms, with those that dots lead from, and the last, as one sum."""
    *before, last = map(matrix, terms)
    letters = [x.text for x in walk(final) if x.kind == "letter"]
    if not (run := run_up_to(before, last, letters)):
        mend = "End them with a general term, as in 1 + p + \\dots + p^K, or use \\sum."
        raise misread(typed, f"these dots show no one rule with steps of 1. {mend}")
    taken = {x.name for x in last.free_symbols}
    index = Dummy(next(x for x in ("k", "j", "l", "r", "k'") if x not in taken), integer=True)
    whole = _summed(term_at(last, run.end, index), index, S(run.start), run.end)
    return [*terms[: -1 - run.shown], whole]
