"""The files of a report."""

import json
import os
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile

from ...numeric.exchange.saving import refuse_input, replacing
from ...proofs import Audit
from ...symbolic.errors import InputError
from .as_html import as_html
from .as_latex import as_latex
from .outline import Edition, general_edition, outline
from .parts import Picture

_TEXTS = ("report.html", "report.tex", "report.json")


def make_writable(directory: str | os.PathLike[str], *, figures: bool) -> None:
    """Create the report's folders, and fail now if its files cannot be put in them."""
    for name in _TEXTS:
        refuse_input(Path(directory, name))
    for folder in [Path(directory), *[Path(directory, "figures")] * figures]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except OSError as error:
            is_file = isinstance(error, FileExistsError)
            reason = "it is not a directory" if is_file else error.strerror or error
            raise InputError(
                f"{folder}: the report cannot be written here: {reason}. Choose another directory."
            ) from error


def _edition(audit: Audit) -> Edition:
    if type(audit) is Audit:
        return general_edition(audit)
    from .standby.edition import edition  # Loads the paper's model, which other reports can spare.

    return edition(audit)  # type: ignore[arg-type]


def write_report(audit: Audit, directory: str | os.PathLike[str]) -> list[Path]:
    """Write report.html, report.tex, report.json and any figures/ in `directory`; give the paths.

    The HTML page stands alone. The LaTeX compiles with pdflatex, and reads the PDF figures. No
    file is replaced until all are ready, and other files in `directory` are left alone.
    """
    if not isinstance(audit, Audit):
        raise InputError(f"write_report takes the result of audit, not {type(audit).__name__}.")
    content = outline(audit, _edition(audit))
    drawn = [block for block in content.blocks if isinstance(block, Picture)]
    make_writable(directory, figures=bool(drawn))
    data = json.dumps(audit.to_dict(), indent=2, allow_nan=False) + "\n"
    texts = zip(_TEXTS, (as_html(content), as_latex(content), data), strict=True)
    files = {Path(directory, name): text.encode(errors="replace") for name, text in texts}
    for picture in drawn:
        files[Path(directory, f"{picture.path}.pdf")] = picture.pdf
        files[Path(directory, f"{picture.path}.svg")] = picture.svg
    with ExitStack() as together:
        for path, held in files.items():
            if path.is_dir():
                raise InputError(f"{path}: a directory has this name. Move it, or choose another.")
            together.enter_context(replacing(path)).write_bytes(held)
    return list(files)
