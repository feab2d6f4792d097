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

    if out is not None:
        from ..report.writing import make_writable, write_report

        make_writable(out, figures=True)
    with workers(jobs) as executor, progress() as report:
        result = standby.audit(executor=executor, progress=report)
    # A closed pipe must not cost the report, nor a full disk the summary.
    try:
        if out is not None:
            with progress() as report:
                report("Writing the report", 0, 1)
                paths = write_report(result, out)
    finally:
        show(result, json)
    if out is not None:
        names = ", ".join(path.name for path in paths if path.parent == out)
        message = f"\nWrote {names} and figures/ in {out}. Open {paths[0]} to read the report."
        console(stderr=True).print(message, soft_wrap=True)
    elif not json:
        hint = "'kronproof prove ID' for a formula, or 'kronproof audit --out DIR' for all"
        console(stderr=True).print(f"\nEvidence: {hint}.")
    if result.failed:
        raise Exit(1)
