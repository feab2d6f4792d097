from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ..options import Json, MaxMemory, ModelPath, Threshold, Units
from ..terminal import show


def compare(
    model: ModelPath,
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="A .mat or .mtx file with any of D, DO, DA, ... DNS, phi."),
    ],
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
    from ...numeric import standby
    from ..inputs import read_model

    system = read_model(model, units, threshold)
    result = standby.compare(
        system, file, tolerance=tolerance, entries=entries, max_memory=max_memory
    )
    show(result, json)
    raise Exit(0 if result.equal else 1)
