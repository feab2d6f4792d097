from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..options import Set, Threshold, Units

_PROOF = "proof:"
_FILE = "A paper file, whose formulas are printed as they were read. With none, the built-in paper."
_NAME = "H_C, D^A, D^A_3, 'D_{1,2}^{A,3,nv}', phi, pi, nr, profit, all or proof:CLAIM; see --list."


def latex(
    file: Annotated[str | None, Argument(metavar="[FILE]", help=_FILE)] = None,
    name: Annotated[str | None, Argument(metavar="[NAME]", help=_NAME)] = None,
    settings: Set = None,
    units: Units = None,
    threshold: Threshold = None,
    standalone: Annotated[bool, Option("--standalone", help="Give a whole document.")] = False,
    as_printed: Annotated[bool, Option("--as-printed", help="Keep the paper's misprints.")] = False,
    orders: Annotated[bool, Option("--orders", help="Show the order of every e and I.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write to this file.")] = None,
    list_names: Annotated[bool, Option("--list", help="List the names.")] = False,
) -> None:
    """Print a paper's formulas as LaTeX, in general or written out at given sizes."""
    from ...symbolic.errors import InputError
    from ..inputs import read_settings, refuse_flags
    from ..subjects import file_and_name, read_paper, refuse_settings

    path, name = file_and_name(file, name)
    style = {"orders": orders, "standalone": standalone}
    if path is not None:
        refuse_flags(path, units=units, threshold=threshold)
    if list_names:
        _list(path)
        return
    if name is not None and name.lower().startswith(_PROOF):
        if units is not None or threshold is not None:
            raise InputError("A claim has its own sizes. Leave --units and --threshold out.")
        text = _claim(path, settings, name[len(_PROOF) :].strip(), style)
    elif path is not None:
        from ..paper_pages import paper_latex

        text = paper_latex(read_paper(path, "latex"), name, read_settings(settings), **style)
    elif name is not None:
        from ...symbolic.standby import latex_of

        refuse_settings(settings)
        text = latex_of(name, units=units, threshold=threshold, as_printed=as_printed, **style)
    else:
        raise InputError(f"Give a paper file, or the name of a formula: {_NAME}")
    if out is None:
        print(text, end="")
    else:
        from ...numeric.exchange.saving import write_text

        write_text(out, text)


def _claim(path: Path | None, settings: list[str] | None, id: str, style: dict[str, Any]) -> str:
    from ...symbolic import latex as latex_text
    from ..subjects import claims_about

    if path is None:
        from ...symbolic.standby.pages.conventions import SYMBOL_ORDER

        id, style = id.lower(), style | {"symbol_order": SYMBOL_ORDER}
    claims, unjudged = claims_about(path, settings, None if id == "all" else id, "latex")
    return latex_text([*claims, *(f"{x.id} has no verdict. {x.reason}" for x in unjudged)], **style)


def _list(path: Path | None) -> None:
    from ...symbolic.display import Table

    if path is None:
        from ...symbolic.standby.pages.catalogue import latex_names

        names = latex_names()
    else:
        from ..paper_pages import paper_names
        from ..subjects import read_paper

        names = paper_names(read_paper(path, "latex"))
    names |= {
        f"{_PROOF}ID": "Any claim that 'kronproof prove' lists, with its steps",
        f"{_PROOF}all": "Every claim",
    }
    print(Table("Names (quote those with ' or braces)", [], list(names.items())))
