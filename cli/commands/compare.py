from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ..options import Json, MaxMemory, ModelPath, Set, Threshold, Units
from ..terminal import show


def compare(
    model: ModelPath,
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="Your matrices, in any format that check reads."),
    ],
    settings: Set = None,
    units: Units = None,
    threshold: Threshold = None,
    tolerance: Annotated[
        float, Option(metavar="X", help="Error allowed in an entry, relative to that entry.")
    ] = 1e-13,
    entries: Annotated[int, Option(metavar="K", help="Entries to list for each block.")] = 3,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Find the entries in which your own matrices differ from the derived ones."""
    from ...numeric.exchange import verification
    from ..inputs import read_system

    system = read_system(model, settings, units, threshold)
    result = verification.compare(
        system, file, tolerance=tolerance, entries=entries, max_memory=max_memory
    )
    show(result, json)
    raise Exit(0 if result.equal else 1)
