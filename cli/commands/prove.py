from typing import Annotated

from typer import Argument, Exit, Option

from ..options import Json
from ..terminal import print_json


def prove(
    claim: Annotated[
        str | None, Argument(metavar="[ID]", help="Show this claim alone, in full.")
    ] = None,
    steps: Annotated[bool, Option("--steps", help="Show the steps of the proofs.")] = False,
    json: Json = False,
) -> None:
    """Prove or refute the paper's formulas, for every order and every n."""
    from ...proofs.standby.slips import SLIPS, slips_table
    from ...proofs.standby.theorems import prove_paper

    claims = prove_paper()
    chosen = list(claims) if claim is None else [claims[claim]]
    if json:
        slips = {"slips": [slip.to_dict() for slip in SLIPS]} if claim is None else {}
        print_json({"claims": [each.to_dict(steps=steps) for each in chosen], **slips})
    elif claim is None and not steps:
        hint = "For one claim in full: kronproof prove ID [--steps]"
        note = "What is proved or checked below holds with the corrections that follow it."
        print(note, claims, slips_table(), hint, sep="\n\n")
    else:
        parts = (part for each in chosen for part in (each, *each.proofs * steps))
        print(*parts, sep="\n\n")
    if any(each.failed for each in chosen):
        raise Exit(1)
