from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..options import Jobs, Json
from ..terminal import console, progress, show


def audit(
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the report there: HTML, LaTeX, JSON and figures."),
    ] = None,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Audit the paper: what holds, what does not, and the correction."""
    from ...proofs import standby
    from ..workers import workers

    with workers(jobs) as executor, progress() as report:
        result = standby.audit(executor=executor, progress=report)
    show(result, json)
    if out is None and not json:
        hint = "\nEvidence: 'kronproof prove ID' for a formula, or 'kronproof audit --out DIR' for all."
        console(stderr=True).print(hint)
    if result.failed:
        raise Exit(1)
