"""Functions by name, such as min, exp and diag."""

from typing import Any

from sympy import (
    Max,
    Min,
)

from ....notation.operators import Diagonal, Exponential
from ..items import Item, parted
from ..open_form import matrix, node
from ..tokens import misread
from .context import Context


def called(parser: Context, name: str, bracket: Item) -> Any:
    arguments = parted(bracket.inside, [","])
    if not all(arguments):
        raise misread([bracket], f"an argument of {name} is missing. Add it.")
    if name in ("min", "max"):
        if len(arguments) < 2:
            raise misread([bracket], f"{name} needs two arguments or more. Add them.")
        return (Min if name == "min" else Max)(*map(parser.number, arguments))
    if name == "diag" and len(arguments) > 1:
        count = len(arguments)
        rows = [[x if at == to else () for to in range(count)] for at, x in enumerate(arguments)]
        return parser.blocks(rows, bracket)
    return node(Exponential if name == "exp" else Diagonal, matrix(parser.bracket(bracket)))
