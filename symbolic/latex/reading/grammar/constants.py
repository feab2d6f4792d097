"""The symbols that need no declaring: I, e, 0, indicators and Kronecker's delta."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sympy import (
    Eq,
    Expr,
    Or,
    Piecewise,
    S,
    Tuple,
)
from sympy.logic.boolalg import Boolean

from ....notation.expressions import ByCase
from ....notation.literal import Identity, MatMul, OneMatrix, ZeroMatrix
from ....notation.operators import Exponential
from .. import open_form as form
from ..bounds import implied, possible
from ..clauses import condition, has_relation
from ..items import Item, Items, parted, plain, walk
from ..lookup import decorations
from ..open_form import EYE, ONES, ZERO, matrix, node
from ..scope import font_of, index_pair
from ..tokens import misread, two_readings
from .context import Context
from .scripts import is_transpose


def special(parser: Context, items: Items, letter: str) -> tuple[Any, Items, int] | None:
    """I, e, 0, an indicator or a Kronecker delta, if that is what `items` start with."""
    marks = decorations(items, 1)
    length, font = 1 + len(marks), font_of(items[0])
    low = next((x for x in marks if x.kind == "_"), None)
    rest = tuple(x for x in marks if x is not low)
    if letter in ("I", "1", "chi", "delta"):
        if low and has_relation(low.inside):
            return indicator(condition(low.inside, parser.count)), rest, length
        following = items[1:2]
        if not marks and following and following[0].parts and has_relation(following):
            return indicator(condition(following, parser.count)), (), 2
    if letter == "delta" and (low or (items[1:2] and items[1].kind == "(")):
        pair = index_pair((low or items[1]).inside)
        if len(pair) == 2 and all(pair):
            same = Eq(*map(parser.count, pair))
            return indicator(same), rest if low else (), length if low else 2
    if (
        letter == "e"
        and not low
        and rest[:1]
        and rest[0].kind == "^"
        and rest[0].inside[0].kind != "⊗"
    ):
        if not is_transpose(parser, rest[0], ONES, items[:2], exponential=True):
            return node(Exponential, matrix(parser.total(rest[0].inside))), rest[1:], length
        return form.transposed(ONES), rest[1:], length
    if (parser.counting and letter in ("0", "1")) or (letter == "1" and not font):
        return None
    kinds = {"I": EYE, "e": ONES, "1": ONES, "0": ZERO, "O": ZERO}
    bare = kinds.get(letter.removeprefix("vec").removeprefix("underline"))
    if bare is None or parser.learning:
        return None
    if bare != ZERO:
        parser.scope.spelling.setdefault("I" if bare == EYE else "e", items[:1])
    bracket = items[1] if not marks and items[1:2] and items[1].kind == "(" else None
    if bracket and _is_order(parser, items[0], bracket):
        return _of_order(parser, bare, items[0], bracket), (), 2
    return _of_order(parser, bare, items[0], low) if low else bare, rest, length


def _is_order(parser: Context, letter: Item, bracket: Item) -> bool:
    """Whether the bracket gives an order, as in e(m), and is no factor."""
    if letter.kind == "number" and not letter.font:
        return False
    letters = {x.text for x in walk(bracket.inside) if x.kind == "letter"}
    orders = {x.name.stem for x in parser.scope.all if x.role == "an order"}
    if not bracket.inside or not letters <= {*orders, *parser.scope.sizes, *parser.variables}:
        return False
    if not letters & orders and not bracket.gap:
        mend = "Write an order as a subscript, and a factor in front."
        raise two_readings([letter, bracket], "an order", "a factor", mend)
    return bool(letters & orders)


def _of_order(parser: Context, bare: Any, letter: Item, low: Item) -> Any:
    by = (replace(x, kind=",") if x.text == "×" and bare != ONES else x for x in low.inside)
    sides = parted(tuple(by), [","])
    if bare == EYE and len(sides) == 2 and plain(sides[0]) != plain(sides[1]):
        sides = [low.inside]
    if not all(sides) or len(sides) > 1 + (bare != ONES):
        raise misread([letter, low], "this is not an order. Write one such as I_m or I_{am}.")
    sizes = list(map(parser.count, sides))
    if bare == ONES and letter.text == "e" and sizes == [1]:
        mend = "Write 1, or give the unit vector in `definitions`: e_1 = [1; 0]."
        raise two_readings([letter, low], "ones of order 1", "the first unit vector", mend)
    if any(x.is_Number and x < 1 for x in sizes):
        raise misread([letter, low], "an order must be at least 1. Correct it.")
    if bare == ZERO:
        return ZeroMatrix(*sizes) if sizes[1:] else form.zero_of(sizes[0])
    return Identity(sizes[0]) if bare == EYE else OneMatrix(sizes[0], 1)


def indicator(when: Boolean) -> Expr:
    return Piecewise((1, when), (0, True))


def by_indicator(terms: Sequence[Any]) -> Any:
    """I_{c} A + I_{d} B as cases, whose shapes may differ, if just one of c and d can hold."""
    cases = []
    for term in terms:
        weight, *rest = term.args if isinstance(term, MatMul) else (term,)
        if not isinstance(weight, Piecewise) or [x.expr for x in weight.args] != [1, 0]:
            return None
        cases.append((weight.args[0].cond, matrix(form.product(rest) if rest else S.One)))
    conditions = [when for when, _ in cases]
    apart = not any(possible(a, b) for at, a in enumerate(conditions) for b in conditions[:at])
    if len(cases) > 1 and apart and implied(Or(*conditions)):
        return node(ByCase, *(Tuple(*case) for case in cases))
    return None
