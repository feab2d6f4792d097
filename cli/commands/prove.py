from typing import Annotated

from typer import Argument, Exit, Option

from ..options import Json, Set
from ..terminal import print_json

_FILE = "A paper file. With none, the built-in paper on the standby system."


def prove(
    file: Annotated[str | None, Argument(metavar="[FILE]", help=_FILE)] = None,
    claim: Annotated[
        str | None, Argument(metavar="[ID]", help="Show this claim alone, in full.")
    ] = None,
    settings: Set = None,
    steps: Annotated[
        bool, Option("--steps", help="Show each case of the proofs in a few lines.")
    ] = False,
    all_steps: Annotated[bool, Option("--all-steps", help="Show every step of each case.")] = False,
    json: Json = False,
) -> None:
    """Prove or refute a paper's formulas, for every order and size."""
    from ...symbolic.display import Table
    from ..subjects import claims_about, file_and_name

    path, id = file_and_name(file, claim)
    claims, unjudged = claims_about(path, settings, id, "prove")
    steps = steps or all_steps
    if json:
        others = {"unjudged": [x._asdict() for x in unjudged]} if path else {}
        if not (path or id):
            from ...proofs.standby.slips import SLIPS

            others = {"slips": [slip.to_dict() for slip in SLIPS]}
        print_json(claims.to_dict(steps=steps) | others)
    else:
        parts: list[object] = [claims] * bool(claims)
        if id or steps:
            parts = []
            for each in claims:
                parts += [each, *(x if all_steps else x.brief() for x in each.proofs * steps)]
        elif not path:
            from ...proofs.standby.slips import slips_table

            note = "What is proved or checked below holds with the corrections that follow it."
            parts = [note, claims, slips_table()]
        parts += [Table("No verdict", [], unjudged)] * bool(unjudged)
        command = f"kronproof prove{' FILE' * bool(path)} ID"
        if not (id or steps):
            parts.append(f"For one claim in full: {command} [--steps]")
        elif steps and not all_steps and any(each.proofs for each in claims):
            parts.append(f"For every step of each case: {command} --all-steps")
        print(*parts, sep="\n\n")
    if claims.failed or unjudged:
        raise Exit(1)
