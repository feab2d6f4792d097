"""Functions by name: min, max, exp, diag, roots and logarithms."""

from typing import Any

from sympy import Max, Min, S

from ....notation.operators import Diagonal, Exponential, Logarithm, Root
from ....notation.sums import DirectSum
from .. import open_form as form
from ..clauses import has_relation
from ..items import Item, Items, parted
from ..lookup import decorations
from ..open_form import matrix, node
from ..tokens import misread, short, two_readings
from .context import UNKNOWN, Context
from .ellipses import has_dots, listed_terms
from .iterated import limits


def called(parser: Context, name: str, bracket: Item) -> Any:
    arguments = parted(bracket.inside, [","])
    if not all(arguments):
        raise misread([bracket], f"an argument of {name} is missing. Add it.")
    if name in ("min", "max"):
        if len(arguments) < 2:
            raise misread([bracket], f"{name} needs two arguments or more. Add them.")
        return (Min if name == "min" else Max)(*map(parser.number, arguments))
    if name == "diag" and has_relation(bracket.inside):
        return _diagonal_over_index(parser, bracket)
    if name == "diag" and has_dots(arguments):
        return form.diagonal(listed_terms(parser, arguments, bracket))
    if name == "diag" and len(arguments) > 1:
        return form.diagonal([matrix(parser.total(x)) for x in arguments])
    return node(Exponential if name == "exp" else Diagonal, matrix(parser.bracket(bracket)))


def _diagonal_over_index(parser: Context, bracket: Item) -> Any:
    r"""diag\{k \mu, k = 0, \dots, c\}."""
    term = parted(bracket.inside, (",", ";", ":"))[0]
    mend = "Write diag\\{A_k, 0 \\le k \\le c\\}."
    if has_relation(term) or not term:
        raise misread([bracket], f"this needs one term, and then its range. {mend}")
    with parser.inner_indices():
        index, low, high, when = limits(parser, (bracket,), bracket.inside[len(term) + 1 :], ())
        if high is S.Infinity or when is not S.true:
            raise misread([bracket], f"this range must run in steps of 1 to an end. {mend}")
        return form.iterated(DirectSum, matrix(parser.total(term)), index, low, high)


def root(parser: Context, item: Item) -> Any:
    degree = parser.small(item.parts[1]) if item.parts[1:] else S(2)
    if not degree.is_Integer or degree < 2:
        raise misread([item], "the degree of a root must be a number from 2 up. Write it out.")
    return node(Root, matrix(parser.total(item.inside)), degree)


def logarithm(parser: Context, items: Items) -> tuple[Any, int]:
    """The logarithm with which `items` start, and the number of items that it takes."""
    marks = decorations(items, 1)
    start = 1 + len(marks)
    if items[0].kind == "log" and not marks:
        mend = "Write \\ln, or the base, as in \\log_2."
        raise two_readings(items[:2], "to the base e", "to another base", mend)
    if [x.kind for x in marks] != ["_"] * (items[0].kind == "log") or start == len(items):
        raise misread(items[: start + 1], "this is not read. Write \\ln(x), or (\\ln x)^2.")
    argument, end = next(parser.factors(items, start))
    is_bracket = items[start].kind in ("(", "[", "{")
    is_ratio = [x.kind for x in items[end : end + 2]] in (["/", "ln"], ["/", "log"])
    if end > start + 1 if is_bracket else end < len(items) and not is_ratio:
        cut = start + 1 if is_bracket else end
        first, rest = short(items[start:cut]), short(items[cut:])
        readings = f"(ln {first}) {rest}", f"ln({first} {rest})"
        raise two_readings(items, *readings, "Add brackets.")
    if argument is UNKNOWN:
        return argument, end
    value = node(Logarithm, matrix(argument))
    for base in marks:
        divisor = node(Logarithm, matrix(parser.total(base.inside)))
        value = form.product([value, parser.reciprocal(divisor)])
    return value, end
