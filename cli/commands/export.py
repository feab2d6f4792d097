from pathlib import Path
from typing import Annotated

from typer import Argument

from ..options import Json, MaxMemory, ModelPath, Threshold, Units
from ..terminal import print_json


def export(
    model: ModelPath,
    out: Annotated[Path, Argument(metavar="OUT", help="A name ending in .mat, .mtx or .tra.")],
    units: Units = None,
    threshold: Threshold = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Write the matrices and state labels for Matlab, Matrix Market or Storm."""
    from ...numeric.standby.export import export as export_model
    from ...numeric.standby.model_file import load_model

    system = load_model(model).replace(units=units, threshold=threshold)
    result = export_model(system, out, max_memory=max_memory)
    if json:
        print_json(result.to_dict())
    else:
        print(result)
