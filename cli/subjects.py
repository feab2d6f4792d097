"""What `audit`, `prove` and `latex` are about: a paper file, or else the built-in paper."""

from collections.abc import Sequence
from pathlib import Path

from ..numeric.exchange.saving import protect
from ..numeric.paper import Paper, load_paper
from ..proofs import Claims
from ..proofs.review.outcome import Unjudged
from ..proofs.review.procedure import examine
from ..symbolic.errors import InputError
from .inputs import is_paper, read_settings


def file_and_name(first: str | None, second: str | None) -> tuple[Path | None, str | None]:
    """From the arguments [FILE] [NAME]. One alone is a file if it looks like a path, or is one."""
    if first is None:
        return None, None
    path = Path(first)
    if second is None and not (path.suffix or "/" in first or _is_file(path)):
        return None, first
    return path, second


def _is_file(path: Path) -> bool:
    try:
        return path.is_file() and is_paper(path)
    except (OSError, InputError):
        return False


def read_paper(path: Path, command: str) -> Paper:
    protect(path)
    if not is_paper(path):
        raise InputError(
            f'{path} is not a paper file: it has no line kind = "paper". \'kronproof example '
            f"finite-queue' prints one to start from. For the standby system's paper, run "
            f"'kronproof {command}' with no file."
        )
    return load_paper(path)


def refuse_settings(settings: list[str] | None) -> None:
    if settings:
        raise InputError("--set changes the values of a paper file, and none is given.")


def claims_about(
    path: Path | None, settings: list[str] | None, id: str | None, command: str
) -> tuple[Claims, Sequence[Unjudged]]:
    """The claims of a paper file or of the built-in paper; with an `id`, that one alone."""
    unjudged: Sequence[Unjudged] = ()
    if path is None:
        from ..proofs.standby import theorems

        refuse_settings(settings)
        claims = theorems.prove_only(id)
    else:
        values = read_settings(settings)
        claims, unjudged = examine(read_paper(path, command), values)
    if id is None:
        return claims, unjudged
    if own := [x for x in unjudged if x.id == id]:
        return Claims(claims.subject, ()), own
    return Claims(claims.subject, (claims[id],)), ()
