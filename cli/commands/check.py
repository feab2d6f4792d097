from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from ..options import Digits, Json
from ..terminal import show


def check(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="TOML or .mat, with alpha and T; or D0, D1, ...; or Q and perhaps initial.",
        ),
    ],
    digits: Digits = None,
    json: Json = False,
) -> None:
    """Check a phase-type distribution, MAP, MMAP or generator."""
    from ...numeric.checking.descriptors import check_file

    result = check_file(file, digits=digits)
    show(result, json)
    raise Exit(0 if result.valid else 1)
