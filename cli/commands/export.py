from pathlib import Path
from typing import Annotated

from typer import Argument

from ..options import Json, MaxMemory, ModelPath, Threshold, Units
from ..terminal import show


def export(
    model: ModelPath,
    out: Annotated[Path, Argument(metavar="OUT", help="A name ending in .mat, .mtx or .tra.")],
    units: Units = None,
    threshold: Threshold = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Write the matrices and state labels for Matlab, Matrix Market or Storm."""
    from ...numeric import standby
    from ..inputs import read_model

    system = read_model(model, units, threshold)
    result = standby.export(system, out, max_memory=max_memory)
    show(result, json)
