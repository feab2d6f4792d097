from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ..options import Json, Set
from ..terminal import show


def derive(
    file: Annotated[Path, Argument(metavar="FILE", help="A paper file or a model file.")],
    settings: Set = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX to paste.")] = False,
    standalone: Annotated[bool, Option("--standalone", help="Print a LaTeX document.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the LaTeX there.")] = None,
    json: Json = False,
) -> None:
    """Derive the balance equations, the recursion for π or R, and the stability condition."""
    from ...numeric.exchange.saving import write_text
    from ...proofs.deriving.by_hand import derive as derivation_of
    from ...symbolic.errors import InputError
    from ..inputs import is_paper, read_system

    if json and (latex or standalone) and out is None:
        raise InputError("--json holds the LaTeX too. Give only one of them, or add --out FILE.")
    result = derivation_of(file if is_paper(file) and not settings else read_system(file, settings))
    if out is not None:
        write_text(out, result.latex(standalone=standalone))
    if out is None and (latex or standalone):
        print(result.latex(standalone=standalone), end="")
    else:
        show(result, json)
    raise Exit(int(result.failed))
