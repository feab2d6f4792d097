"""What a script or a prime does to the factor before it: a power, or a transpose."""

import re
from typing import Any

from sympy import (
    Max,
    S,
)

from ....notation.operators import KroneckerPower, KroneckerSumPower, Root
from .. import open_form as form
from ..items import Item, Items, plain
from ..lookup import readings
from ..open_form import matrix, node, scalar
from ..tokens import misread, two_readings
from .context import MOST_EXPONENT, UNKNOWN, Context


def is_transpose(
    parser: Context, mark: Item, base: Any, typed: Items, exponential: bool = False
) -> bool:
    if plain(mark.inside) not in ("⊤", "T", "t", "tr") or not base.is_Matrix:
        return plain(mark.inside) == "⊤"
    letter = mark.inside[0]
    if letter.kind == "⊤" or letter.font == "rm":
        return True
    found = parser.lookup.find(mark.inside)
    if found is None:
        return True
    is_matrix = scalar(found.formula) is None
    if exponential:
        bold_e = typed[0].font == "bf"
        if letter.text == "t" and not bold_e:
            return False
        if letter.text == "T" and bold_e and is_matrix and letter.font != "bf":
            return True
    elif is_matrix or letter.text != "T":
        return is_matrix
    other = f"exp({letter.text})" if exponential else f"the power {letter.text}"
    mend = "Write a transpose with ^\\top" + ", and the other with \\exp" * exponential + "."
    raise two_readings(typed, "a transpose", other, mend)


def operated(parser: Context, base: Any, mark: Item, typed: Items) -> Any:
    if base is UNKNOWN:
        return base
    if mark.kind == "_":
        mend = "Name the part that you mean in `definitions`."
        raise misread(typed, f"a subscript is read only on a symbol. {mend}")
    if mark.kind == "'" and scalar(base) is not None:
        raise misread(typed, "a prime on a scalar is no transpose. Declare this as a symbol.")
    if mark.kind == "'" or is_transpose(parser, mark, base, typed):
        return form.transposed(matrix(base))
    first, *count = mark.inside
    if first.kind in "⊗⊕" and count:
        kind = KroneckerPower if first.kind == "⊗" else KroneckerSumPower
        times = parser.small(tuple(count))
        if times.is_negative:
            raise misread(typed, "a Kronecker power cannot be negative. Correct it.")
        return node(kind, matrix(base), times)
    if first.kind == "-" and plain(count) in ("⊤", "T") and scalar(base) is None:
        return form.transposed(form.power(base, S.NegativeOne))
    if plain(mark.inside) == "+" and typed[0].kind in "([" and scalar(base) is not None:
        return Max(scalar(base), 0)
    is_label = first.kind in ("(", "*", "circ", "star", "+") or plain(mark.inside) in ("0", "-")
    if typed[0].kind == "letter" and is_label and not count and mark.end == typed[-1].end:
        # S^0 and A^{(2)} are names in this field, and never powers.
        name, _, _ = next(readings(typed, sum(x.kind == "letter" for x in typed)))
        parser.log.add(parser.scope.undeclared(name))
        parser.broken = True
        return UNKNOWN
    if len(mark.inside) < 5 and re.fullmatch(r"-?(\d+/\d+|frac\d+|\d*\.\d+)", plain(mark.inside)):
        top, degree = parser.number(mark.inside).as_numer_denom()
        if 1 < degree <= MOST_EXPONENT and abs(top) <= MOST_EXPONENT:
            root = node(Root, matrix(base), degree)
            return root if top == 1 else form.power(root, top)
    return form.power(base, parser.small(mark.inside))
