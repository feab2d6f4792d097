from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import Json, MaxMemory, ModelPath, Set, Threshold, Units
from ..terminal import show


def export(
    model: ModelPath,
    out: Annotated[Path, Argument(metavar="OUT", help="A name ending in .mat, .mtx or .tra.")],
    prism: Annotated[
        bool, Option("--prism", help="Write a .tra file in PRISM's form, not Storm's.")
    ] = False,
    settings: Set = None,
    units: Units = None,
    threshold: Threshold = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Write the matrices and state labels for Matlab, Matrix Market, Storm or PRISM."""
    from ...numeric.exchange import outputs
    from ..inputs import read_system

    system = read_system(model, settings, units, threshold)
    result = outputs.export(system, out, prism=prism, max_memory=max_memory)
    show(result, json)
