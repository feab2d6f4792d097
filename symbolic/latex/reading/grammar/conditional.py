r"""Conditions on rates, such as `\rho \ne 1`, as against ranges of whole numbers."""

from itertools import pairwise
from typing import Any

from sympy import Tuple
from sympy.core.symbol import Str

from ....algebra.cases import parts_of
from ....notation.choices import HOLDS, ByValue, Comparison
from ....notation.operators import Inexact
from ....notation.unknowns import Unknown
from ..clauses import PUNCTUATION, SEPARATORS
from ..equations import case_rows
from ..items import RELATIONS, Item, Items, parted, trimmed
from ..lookup import readings
from ..open_form import matrix, node, scalar
from ..scope import Entry, Scope
from ..tokens import Misread, misread
from .context import Context

_MEND = "Write comparisons such as \\rho \\ne 1 or \\lambda < \\mu, parted by commas."


def is_on_values(scope: Scope, items: Items, indices: Any = ()) -> bool:
    """Whether a condition has a symbol in it that is no whole number."""
    for at, item in enumerate(items):
        if item.kind != "letter" or item.font == "bb":
            if any(is_on_values(scope, part, indices) for part in item.parts if item.kind != "_"):
                return True
            continue
        for name, _, _ in readings(items[at:], 1):
            if name.plain in indices:
                break
            if entries := [x for x in scope.alike(name) if x.indexed or x.name.key == name.key]:
                if not any(map(_is_whole, entries)):
                    return True
                break
    return False


def _is_whole(entry: Entry) -> bool:
    if entry.busy or entry.role not in ("a definition", "a measure"):
        return entry.busy or entry.role in ("a size", "an order")
    try:
        meaning = entry.meaning()
    except Misread:
        return True
    formulas = [x.formula for x in meaning] if isinstance(meaning, list) else [meaning]
    values = map(scalar, formulas)
    return all(x is not None and all(y.is_integer for y in x.free_symbols) for x in values)


def has_cases_on_values(parser: Context, cases: Item) -> bool:
    return any(is_on_values(parser.scope, when, parser.variables) for _, when in case_rows(cases))


def by_value(parser: Context, rows: list[tuple[Any, Items]]) -> Any:
    """Each of `rows` is a formula and its condition as typed."""
    if early := [when for _, when in rows[:-1] if when[0].kind == "otherwise"]:
        raise misread(early[0], "`otherwise` must be the last case. Move it there.")
    return node(ByValue, *(Tuple(_tests(parser, when), matrix(value)) for value, when in rows))


def _tests(parser: Context, when: Items) -> Tuple:
    when = trimmed(when, PUNCTUATION)
    if len(when) == 1 and when[0].kind == "(":
        when = when[0].inside
    found = []
    for part in () if [x.kind for x in when] == ["otherwise"] else parted(when, SEPARATORS):
        signs, sides = [x.kind for x in part if x.kind in RELATIONS], parted(part, RELATIONS)
        is_plain = signs and {*signs} <= {*HOLDS} and all(sides)
        if part and (not is_plain or any(x.kind in ("or", "not") for x in part)):
            raise misread(part, f"this condition on values is not read. {_MEND}")
        values = [matrix(parser.total(side)) for side in sides if side]
        if any(parts_of(x, Unknown | Inexact) for x in values):
            mend = "Write it with the ingredients, and with no root, logarithm or exponential."
            raise misread(part, f"this condition cannot be decided exactly. {mend}")
        pairs = zip(signs, pairwise(values), strict=True)
        found += [node(Comparison, left, Str(sign), right) for sign, (left, right) in pairs]
    return Tuple(*found)
