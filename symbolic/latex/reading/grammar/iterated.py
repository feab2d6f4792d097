"""Sums and products over an index, and their limits."""

from dataclasses import replace
from itertools import chain
from typing import Any

from sympy import (
    And,
    Dummy,
    Expr,
    Ge,
    KroneckerProduct,
    Le,
    MatrixSymbol,
    Not,
    OneMatrix,
    Or,
    S,
    Symbol,
    Tuple,
)
from sympy.logic.boolalg import Boolean

from ....algebra.cases import parts_of
from ....notation.expressions import Blocks, ByCase, Named
from ....notation.relations import related
from ....notation.sums import Bound, OrderedProduct, Summation
from .. import open_form as form
from ..bounds import needed, possible, ranged
from ..clauses import PUNCTUATION, SEPARATORS, condition, has_relation
from ..items import RELATIONS, Items, parted, plain, trimmed, walk
from ..lookup import decorations
from ..open_form import EYE, UNIT, ZERO, Part, matrix, node, scalar
from ..scope import name_of, stem_of
from ..tokens import misread, short, two_readings
from .context import Context

_WORDS = {"Σ": ("sum", "\\sum_{i=1}^{K}"), "Π": ("product", "\\prod_{k=1}^{i}")}
_DIAGONAL = "diagonal", "diag\\{A_k, 0 \\le k \\le c\\}"


def sum_over_index(parser: Context, items: Items) -> Any:
    """The term of a sum is all of `items` after its limits."""
    marks, scope = decorations(items, 1), parser.scope
    bare = parted(marks[0].inside, [","]) if [x.kind for x in marks] == ["_"] else []
    if bare[1:] and all(plain(x) in (*scope.spans, *scope.hulls) for x in bare):
        signs = ((items[0], replace(marks[0], parts=(index,))) for index in bare)
        return sum_over_index(parser, (*chain(*signs), *items[2:]))
    with parser.inner_indices():
        start, (index, low, high, when) = _head(parser, items)
        body = matrix(parser.term(items[start:]))
        if bare and plain(bare[0]) in scope.hulls.keys() - scope.spans.keys():
            parts = (x for x in parts_of(body, Part) if index in x.free_symbols)
            exists = [
                Or(*(holds for holds, _ in x.cases())) for x in parts if not x.args[1].has(Bound)
            ]
            if not exists:
                mend = "Write its ends, as in \\sum_{j=0}^{c}."
                raise misread(items[:start], f"the limits of this sum are not clear. {mend}")
            when = needed(And(*exists), scope.domain, *parser.ranges)
    neutral = ZERO if scalar(body) is None else matrix(S.Zero)
    return form.iterated(Summation, _only(when, body, neutral), index, low, high)


def product_over_index(parser: Context, items: Items) -> tuple[Any, int]:
    """The product with which `items` start, and the number of items that it takes.

    Unlike a sum, it changes with how far its term reaches. So the term must end with a factor that
    holds the index, or before what cannot be part of it: a column, or another product.
    """
    with parser.inner_indices():
        start, (index, low, high, when) = _head(parser, items)
        if high is S.Infinity:
            raise misread(items[:start], "an infinite product is not read. Give it an upper end.")
        factors: list[Any] = []
        reach, end = _reach(items, start, index), start
        for value, after in parser.factors(items[:reach], start):
            if value is None:
                raise misread(items, "dots in the term of a product need brackets. Add them.")
            is_apart = factors and not _holds(items[end:reach], index)
            if is_apart and items[end].kind != "/" and _is_column(value):
                break
            if is_apart and not parser.broken:
                term, rest = short(items[start:end]), short(items[end:reach])
                readings = f"(Π {term}) {rest}", f"Π ({term} {rest})"
                raise two_readings(items[:reach], *readings, "Add brackets.")
            factors, end = [*factors, value], after
    body = matrix(form.product(factors))
    neutral = EYE if scalar(body) is None else UNIT
    return form.iterated(OrderedProduct, _only(when, body, neutral), index, low, high), end


def _holds(items: Items, index: Symbol) -> bool:
    return any(x.kind == "letter" and x.text == stem_of(index.name) for x in walk(items))


def _is_column(value: Any) -> bool:
    if isinstance(value, Named):
        return _is_column(value.definition)
    if isinstance(value, KroneckerProduct):
        return all(map(_is_column, value.args))
    if isinstance(value, Blocks):
        cells = [x for row in value.args for x in row]
        is_narrow = all(scalar(x) is not None or _is_column(x) for x in cells)
        return is_narrow and len(cells) == len(value.args) > 1
    return isinstance(value, OneMatrix | MatrixSymbol) and value.cols == 1 != value.rows


def _reach(items: Items, start: int, index: Symbol) -> int:
    """Where the next product starts, if that has no use for this index."""
    for at in (at for at in range(start + 1, len(items)) if items[at].kind == "Π"):
        low = next((x.inside for x in decorations(items, at + 1) if x.kind == "_"), ())
        if plain(parted(low, ["="])[0]) == index.name or not _holds(items[at:], index):
            return at - (items[at - 1].kind in ("·", "*", "/") and at > start + 1)
    return len(items)


def _only(when: Boolean, body: Any, neutral: Any) -> Any:
    """A term that is left out need have no value, as 1/(k - i) has none in a sum over k ≠ i."""
    if when is S.true:
        return body
    return node(ByCase, Tuple(when, body), Tuple(Not(when).to_nnf(False), neutral))


def _head(parser: Context, items: Items) -> tuple[int, tuple[Symbol, Expr, Expr, Boolean]]:
    """The number of items in the sign with its limits, and what they say."""
    marks = decorations(items, 1)
    head, (noun, example) = items[: 1 + len(marks)], _WORDS[items[0].kind]
    low, high = (next((x.inside for x in marks if x.kind == kind), ()) for kind in "_^")
    if not low or len(head) == len(items) or len(marks) > 1 + bool(high):
        raise misread(head, f"a {noun} needs its index and a term. Write {example} ...")
    return len(head), limits(parser, head, low, high)


def limits(
    parser: Context, head: Items, low: Items, high: Items
) -> tuple[Symbol, Expr, Expr, Boolean]:
    """The index, which is entered among the variables; its ends; and any further condition."""
    index, (first, last), when = _typed_limits(parser, head, low, high)
    spans = [(x, *parser.scope.spans.get(name, (0, None))) for name, x in parser.variables.items()]
    known = [parser.scope.domain, *parser.ranges]
    for x, start, end in spans:
        if x != index and not any(part.has(x) for part in parser.ranges):
            known += [x >= start, S.true if end is None else x <= end]
    falls = last is not None and possible(*known, last < first - 1)
    if falls and not possible(*known, last > first + 1):
        mend = "Let the index run upwards, and reverse the term, as in R_{i+1-k}."
        raise two_readings(head, "an index that runs downwards", "no terms at all", mend)
    parser.ranges += (
        related(Ge, index, first),
        S.true if last is None else related(Le, index, last),
    )
    return index, first, S.Infinity if last is None else last, when


def _typed_limits(
    parser: Context, head: Items, low: Items, high: Items
) -> tuple[Symbol, Any, Boolean]:
    noun, example = _WORDS.get(head[0].kind, _DIAGONAL)
    first = parted(trimmed(low, PUNCTUATION), SEPARATORS)[0]
    sides = parted(first, RELATIONS)
    if len(sides) == 3 or (len(sides) == 2 and sides[0] and sides[0][0].kind == "number"):
        sides = sides[1:]
    if not sides[0]:
        raise misread(head, f"a {noun} needs its index. Write {example}.")
    name, spans = name_of(sides[0]), parser.scope.spans
    spans = parser.scope.hulls | spans if head[0].kind == "Σ" and not sides[1:] else spans
    top = None if plain(high) in ("", "∞", "+∞") else parser.count(high)
    starts = len(sides) == 2 and first[len(sides[0])].kind == "=" and high
    start = parser.count(sides[1]) if starts else None
    index = parser.variables[name.plain] = Dummy(name.plain, integer=True)
    if start is not None:
        more = trimmed(low[len(first) :], PUNCTUATION)
        return index, (start, top), condition(more, parser.count) if more else S.true
    if len(low) == len(name.items) and name.plain in spans and not high:
        return index, spans[name.plain], S.true
    if len(sides) == 2 and first[len(sides[0])].kind == "≠" and not high:
        if name.plain in spans:
            return index, spans[name.plain], condition(low, parser.count)
    elif has_relation(low):
        ends, when = ranged(condition(low, parser.count), [index])
        if ends[index][0] is not None and not (top is not None and ends[index][1] is not None):
            return index, (ends[index][0], ends[index][1] if top is None else top), when
    raise misread(head, f"the limits of this {noun} are not clear. Write {example}.")
