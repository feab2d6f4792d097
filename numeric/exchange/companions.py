"""The files that an export puts beside its main one, and how to get from one to the other.

The main .mtx file lists its companions in a comment, by the ends of their names.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

BESIDE_TRA = (".lab", ".sta")
_LISTING = "kronproof wrote beside this file:"


def beside(main: Path, end: str) -> Path:
    """`end` is like _initial.mtx."""
    return main.with_name(main.stem + end)


def listing(ends: list[str]) -> str:
    return f"{_LISTING} {' '.join(ends)}"


def listed_in(main: Path) -> list[str]:
    """The ends that a .mtx file lists; none if it is no export."""
    if main.suffix.lower() == ".mtx" and os.path.isfile(main):
        with suppress(OSError), open(main, "rb") as file:
            start = file.read(2**20).decode(errors="replace")
            if found := re.search(rf"^% *{_LISTING}(.*)", start, re.MULTILINE):
                return [end for end in found[1].split() if re.fullmatch(r"_\w+\.\w+", end)]
    return []


def main_of(path: Path) -> Path | None:
    """The file of which `path` is a companion, if it is one."""
    if path.suffix.lower() in BESIDE_TRA:
        return main if os.path.isfile(main := path.with_suffix(".tra")) else None
    for cut in (found.start() for found in re.finditer("(?<=.)_", path.name)):
        main = path.with_name(f"{path.name[:cut]}.mtx")
        if path.name[cut:] in listed_in(main):
            return main
    return None
