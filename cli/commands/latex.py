from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import Threshold, Units

_PROOF = "proof:"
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
    if name.lower().startswith(_PROOF):
        if units is not None or threshold is not None:
            raise InputError("A claim has its own sizes. Leave --units and --threshold out.")
        text = _claim(name[len(_PROOF) :].strip().lower(), orders, standalone)
    else:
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
        from ...numeric.exchange.saving import write_text

        write_text(out, text)


def _claim(claim_id: str, orders: bool, standalone: bool) -> str:
    from ...proofs.standby.theorems import prove_paper
    from ...symbolic import latex as latex_text
    from ...symbolic.standby.pages.conventions import SYMBOL_ORDER

    claims = prove_paper()
    chosen = list(claims) if claim_id == "all" else claims[claim_id]
    return latex_text(chosen, orders=orders, standalone=standalone, symbol_order=SYMBOL_ORDER)


def _list() -> None:
    from ...symbolic.display import Table
    from ...symbolic.standby.pages.catalogue import latex_names

    names = latex_names() | {
        f"{_PROOF}pi-sign": "Any claim that 'kronproof prove' lists, with its steps",
        f"{_PROOF}all": "Every claim",
    }
    print(Table("Names (quote those with ' or braces)", [], list(names.items())))
