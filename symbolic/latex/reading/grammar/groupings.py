"""What is printed as one unit: a bracket, a fraction, a matrix, cases."""

from collections.abc import Sequence
from typing import Any

from sympy import (
    Abs,
    Min,
    Not,
    Or,
    S,
    Tuple,
    binomial,
    ceiling,
    floor,
)
from sympy.logic.boolalg import Boolean

from ....notation.expressions import Blocks, ByCase
from .. import open_form as form
from ..clauses import condition, has_relation
from ..equations import case_rows
from ..items import Item, Items, parted, trimmed
from ..lookup import MARKS
from ..open_form import ZERO, matrix, node
from ..tokens import misread, two_readings
from .calls import root
from .conditional import by_value, has_cases_on_values
from .context import OPERATORS, UNKNOWN, Context
from .ellipses import has_dots, row_with_dots

_MISPLACED = dict.fromkeys(
    "…⋮⋱",
    "dots are read in a range, in the generator's matrix, in diag or a row, and between the terms "
    "of a sum or a product. Use \\sum, \\prod or a power.",
) | {
    "+": "two signs stand together. Remove one, or add brackets.",
    "-": "two signs stand together. Remove one, or add brackets.",
    "∞": "∞ is read only as the end of a sum or a range. Remove it.",
    "_": "this script follows no symbol. Add the symbol.",
    "^": "this script follows no symbol. Add the symbol.",
    "=": "an equation cannot start here. Put \\\\ or \\quad before it.",
}


def grouped(parser: Context, item: Item) -> Any:
    if item.kind == "bad":
        parser.broken = True
        return UNKNOWN
    if item.kind == "cases" and has_cases_on_values(parser, item):
        return by_value(parser, [(parser.total(value), when) for value, when in case_rows(item)])
    if item.kind == "cases":
        cases = [(when, matrix(parser.total(value))) for value, _, when in case_list(parser, item)]
        return node(ByCase, *(Tuple(*case) for case in cases))
    if item.kind == "matrix":
        return _blocks(parser, item.rows, item)
    if not item.parts or item.kind in (*MARKS, "bar"):
        raise misread([item], _MISPLACED.get(item.kind, "this cannot stand here. Remove it."))
    if not all(item.parts):
        raise misread([item], "this is empty. Fill it, or remove it.")
    if item.kind == "frac":
        top, bottom = map(parser.total, item.parts)
        return form.product([S.Zero if top == ZERO else top, parser.reciprocal(bottom)])
    if item.kind == "sqrt":
        return root(parser, item)
    if item.kind == "binom":
        top, bottom = map(parser.small, item.parts)
        if top.is_Number and bottom.is_Number and (top < bottom or {top, bottom} <= {0, 1}):
            mend = f"Write the number, or the column as [{top}; {bottom}]."
            raise two_readings([item], "a binomial coefficient", "a column", mend)
        return binomial(top, bottom)
    if item.kind in "|⌊⌈":
        return {"|": Abs, "⌊": floor, "⌈": ceiling}[item.kind](parser.number(item.inside))
    if has_relation(item.inside):
        mend = "Write an indicator as I_{\\{i > 0\\}}, and a range after a comma."
        raise misread([item], f"a relation cannot stand inside a formula. {mend}")
    inside = item.inside
    if {x.text for x in inside if x.kind == "and"} == {"∧"}:
        if any(x.kind in "+-" for x in inside):
            readings_ = "a sum with a minimum in it", "the minimum of sums"
            raise two_readings([item], *readings_, "Use \\min.")
        return Min(*map(parser.number, parted(inside, ["and"])))
    if len(inside) > 1 and inside[0].kind == "matrix":
        inside = trimmed(inside, ".,")
    rows = [parted(row, [","]) for row in parted(inside, [";"])]
    if len(rows) == 1 and len(rows[0]) == 1:
        _refuse_row_without_commas(item)
        return parser.total(inside)
    if len(rows) == 1 and has_dots(rows[0]):
        return row_with_dots(parser, rows[0], item)
    if not all(cell for row in rows for cell in row) or len({*map(len, rows)}) > 1:
        raise misread([item], "an entry is missing between these commas. Write 0 for it.")
    return _blocks(parser, rows, item)


def _blocks(parser: Context, rows: Sequence[Sequence[Items]], whole: Item) -> Any:
    if any(x.kind in "…⋮⋱" for row in rows for cell in row for x in cell):
        raise misread([whole], _MISPLACED["…"])
    grid = [[matrix(parser.total(cell)) if cell else ZERO for cell in row] for row in rows]
    return node(Blocks, *(Tuple(*row) for row in grid))


def case_list(parser: Context, cases: Item) -> list[tuple[Items, Items, Boolean]]:
    rows: list[tuple[Items, Items, Boolean]] = []
    for value, typed in case_rows(cases):
        otherwise = [x.kind for x in typed] == ["otherwise"]
        when = Not(Or(*(x[2] for x in rows))) if otherwise else condition(typed, parser.side)
        rows.append((value, typed, when.to_nnf(False) if otherwise else when))
    return rows


def _refuse_row_without_commas(bracket: Item) -> None:
    inside = bracket.inside
    for at in range(1, len(inside)):
        beside_sign = {inside[at - 1].kind, inside[at].kind} & {*OPERATORS}
        is_zero = inside[at].text == "0" and inside[at].gap > 1
        if not beside_sign and (inside[at].gap >= 10 or is_zero):
            mend = "Put a comma between the entries of a row, or remove the space."
            raise two_readings([bracket], "a row", "a product", mend)
