from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ..options import Jobs, Json, Set
from ..terminal import console, progress, show

if TYPE_CHECKING:
    from ...proofs import Audit

_FILE = "A paper file. With none, the built-in paper on the standby system."


def audit(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help=_FILE)] = None,
    settings: Set = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the report there: HTML, LaTeX, JSON and any figures."),
    ] = None,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Audit a paper: what holds, what does not, and the correction."""
    result = _built_in(settings, out, jobs) if file is None else _of(file, settings, out, jobs)
    # A full disk must not cost the summary.
    try:
        if out is not None:
            from ..report import write_report

            with progress() as report:
                report("Writing the report", 0, 1)
                paths = write_report(result, out)
    finally:
        show(result, json)
    errors = console(stderr=True)
    if out is not None:
        names = dict.fromkeys(x.name if x.parent == out else f"{x.parent.name}/" for x in paths)
        message = f"\nWrote {', '.join(names)} in {out}. Open {paths[0]} to read the report."
        errors.print(message, soft_wrap=True)
    elif not json:
        named = " FILE" * (file is not None)
        hint = f"'kronproof prove{named} ID' for a claim, or 'kronproof audit{named} --out DIR'"
        errors.print(f"\nEvidence: {hint} for all.", soft_wrap=True)
    if result.failed:
        raise Exit(1)


def _prepare(out: Path | None, *, figures: bool) -> None:
    if out is not None:
        from ..report.folder import make_writable

        make_writable(out, figures=figures)


def _built_in(settings: list[str] | None, out: Path | None, jobs: int | None) -> "Audit":
    from ...proofs import standby
    from ..subjects import refuse_settings
    from ..workers import workers

    refuse_settings(settings)
    _prepare(out, figures=True)
    with workers(jobs) as executor, progress() as report:
        return standby.audit(executor=executor, progress=report)


def _of(file: Path, settings: list[str] | None, out: Path | None, jobs: int | None) -> "Audit":
    from ... import proofs
    from ...symbolic.errors import InputError
    from ..inputs import read_settings
    from ..subjects import read_paper

    if jobs not in (None, 1):
        raise InputError("A paper file is audited in one process. Leave --jobs out.")
    values, paper = read_settings(settings), read_paper(file, "audit")
    _prepare(out, figures=False)
    with progress() as report:
        return proofs.audit(paper, values=values, progress=report)
