from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ..options import Json, MaxMemory, ModelPath, Threshold, Units
from ..terminal import print_json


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
    from ...numeric.standby.compare import compare as compare_file
    from ...numeric.standby.model_file import load_model

    system = load_model(model).replace(units=units, threshold=threshold)
    result = compare_file(system, file, tolerance=tolerance, entries=entries, max_memory=max_memory)
    if json:
        print_json(result.to_dict())
    else:
        print(result)
    raise Exit(0 if result.equal else 1)
