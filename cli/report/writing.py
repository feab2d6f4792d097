"""The files of a report."""

import json
import os
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile

from ...numeric.exchange.saving import replacing
from ...proofs.standby import Audit
from ...symbolic.errors import InputError
from .as_html import as_html
from .as_latex import as_latex
from .outline import outline
from .pictures import pictures


def make_writable(directory: str | os.PathLike[str]) -> None:
    """Create the report's folders, and fail now if no file can be put in them."""
    for folder in Path(directory), Path(directory, "figures"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except OSError as error:
            is_file = isinstance(error, FileExistsError)
            reason = "it is not a directory" if is_file else error.strerror or error
            raise InputError(
                f"{folder}: the report cannot be written here: {reason}. Choose another directory."
            ) from error


def write_report(audit: Audit, directory: str | os.PathLike[str]) -> list[Path]:
    """Write report.html, report.tex, report.json and figures/ in `directory`; give the paths.

    The HTML page stands alone. The LaTeX compiles with pdflatex, and reads the PDF figures. No
    file is replaced until all are ready, and other files in `directory` are left alone.
    """
    make_writable(directory)
    drawn = pictures(audit)
    content = outline(audit, drawn)
    texts = {
        "report.html": as_html(content),
        "report.tex": as_latex(content),
        "report.json": json.dumps(audit.to_dict(), indent=2, allow_nan=False) + "\n",
    }
    files = {Path(directory, name): text.encode(errors="replace") for name, text in texts.items()}
    for picture in drawn:
        files[Path(directory, f"{picture.path}.pdf")] = picture.pdf
        files[Path(directory, f"{picture.path}.svg")] = picture.svg
    with ExitStack() as together:
        for path, data in files.items():
            if path.is_dir():
                raise InputError(f"{path}: a directory has this name. Move it, or choose another.")
            together.enter_context(replacing(path)).write_bytes(data)
    return list(files)
