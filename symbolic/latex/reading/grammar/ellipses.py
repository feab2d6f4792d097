r"""Dots in a sum, a product or a list: `1 + p + \dots + p^K`, `R_1 R_2 \cdots R_i`, `0, \dots, c`.

One end must be a general term, from which the others follow in steps of 1, and in one way only.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from sympy import Dummy, Expr, S, Tuple

from ....notation.expressions import Blocks
from ....notation.literal import OneMatrix
from ....notation.sums import DirectSum, OrderedProduct, Summation
from .. import open_form as form
from ..items import Item, Items, walk
from ..open_form import matrix, node, scalar
from ..progressions import has_term, run_up_to, term_at
from ..tokens import Misread, misread
from .context import UNKNOWN, Context, Operand


def has_dots(entries: Sequence[Items]) -> bool:
    return any([x.kind for x in entry] == ["…"] for entry in entries)


def _letters(items: Sequence[Item]) -> list[str]:
    return [x.text for x in walk(items) if x.kind == "letter"]


def _no_rule(typed: Sequence[Item], example: str, other: str) -> Misread:
    mend = f"End them with a general term, as in {example}, or use {other}."
    return misread(typed, f"these dots show no one rule with steps of 1. {mend}")


def _over(kind: type, general: Any, end: Any, start: int, *, downwards: bool = False) -> Any:
    taken = {x.name for x in general.free_symbols}
    index = Dummy(next(x for x in ("k", "j", "l", "r", "k'") if x not in taken), integer=True)
    at: Expr = end + start - index if downwards else index
    return form.iterated(kind, term_at(general, end, at), index, S(start), end)


def sum_with_dots(terms: list[Any], typed: Items, final: Items) -> list[Any]:
    """The terms, with those that dots lead from, and the last, as one sum."""
    *before, last = map(matrix, terms)
    if not (run := run_up_to(before, last, _letters(final))):
        raise _no_rule(typed, "1 + p + \\dots + p^K", "\\sum")
    return [*terms[: -1 - run.shown], _over(Summation, last, run.end, run.start)]


def _runs(kind: type, terms: list[Any], typed: Sequence[Items]) -> Iterator[list[Any]]:
    """Each way to make one node of the terms around the dots, which are None among them."""
    for step in 1, -1:
        ordered = [x if x is None else matrix(x) for x in terms[::step]]
        dots = ordered.index(None)
        before, after = ordered[:dots], ordered[dots + 1 :]
        # In 0, 1, ..., c - 1, c the general term is the last that carries the rule on.
        for last in reversed(range(len(after))):
            run = run_up_to(before, after[last], _letters(typed[::step][dots + 1 + last]))
            leading = enumerate(reversed(after[:last]), 1)
            if run and all(has_term(after[last], run.end, run.end - k, x) for k, x in leading):
                whole = _over(kind, after[last], run.end, run.start, downwards=step < 0)
                yield [*before[: -run.shown], whole, *after[last + 1 :]][::step]
                break


def _one_run(kind: type, terms: list[Any], typed: Sequence[Items]) -> list[Any] | None:
    if terms.count(None) != 1 or None in (terms[0], terms[-1]):
        return None
    found = list(_runs(kind, terms, typed))
    return found[0] if len(found) == 1 else None


def product_with_dots(factors: Sequence[Operand], items: Items) -> list[Any]:
    typed = [items[start:end] for start, end in pairwise([0, *(x.end for x in factors)])]
    if not (found := _one_run(OrderedProduct, [x.value for x in factors], typed)):
        raise _no_rule(items, "R_1 R_2 \\cdots R_i", "\\prod")
    return found


def listed_terms(parser: Context, entries: Sequence[Items], bracket: Item) -> list[Any]:
    """The entries of a list, with those that dots join as one DirectSum."""
    terms = [None if has_dots([x]) else parser.total(x) for x in entries]
    if parser.broken:
        return [matrix(UNKNOWN)]
    if not (found := _one_run(DirectSum, terms, entries)):
        raise _no_rule([bracket], "0, 1, \\dots, c", "diag\\{k, 0 \\le k \\le c\\}")
    return found


def row_with_dots(parser: Context, entries: Sequence[Items], bracket: Item) -> Any:
    """A row of numbers is the column sums of their diagonal."""
    if not all(entries):
        raise misread([bracket], "an entry is missing between these commas. Write 0 for it.")
    cells = []
    for x in listed_terms(parser, entries, bracket):
        if isinstance(x, DirectSum):
            if scalar(x.body) is None:
                raise misread([bracket], "dots in a row are read between numbers only. Use \\sum.")
            x = form.product([OneMatrix(1, x.high - x.low + 1), x])
        cells.append(x)
    return node(Blocks, Tuple(*cells)) if cells[1:] else cells[0]
