from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import Threshold, Units

_NAME = "H_C, D^A, D^A_3, 'D_{1,2}^{A,3,nv}', phi, pi, nr, profit, all or proof:CLAIM; see --list."


def latex(
    name: Annotated[str | None, Argument(metavar="NAME", help=_NAME)] = None,
    units: Units = None,
    threshold: Threshold = None,
    standalone: Annotated[bool, Option("--standalone", help="Give a whole document.")] = False,
    as_printed: Annotated[bool, Option("--as-printed", help="Keep the paper's misprints.")] = False,
    orders: Annotated[bool, Option("--orders", help="Show the order of every e and I.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write to this file.")] = None,
    list_names: Annotated[bool, Option("--list", help="List the names.")] = False,
) -> None:
    """Print a formula of the paper as LaTeX, for every n or for --units and --threshold."""
    from ...symbolic.errors import InputError
    from ...symbolic.standby import latex_of

    if list_names:
        _list()
        return
    if name is None:
        raise InputError(f"Give the name of a formula: {_NAME}")
    text = latex_of(
        name,
        units=units,
        threshold=threshold,
        as_printed=as_printed,
        orders=orders,
        standalone=standalone,
    )
    if out is None:
        print(text, end="")
    else:
        from ...numeric.files import write_text

        write_text(out, text)


def _list() -> None:
    from ...symbolic.display import Table
    from ...symbolic.standby.latex import latex_names

    print(Table("Names (quote those with ' or braces)", [], list(latex_names().items())))
