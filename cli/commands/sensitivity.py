from typing import Annotated

from typer import Option

from ..options import Json, MaxMemory, ModelPath, Over, Threshold, Units
from ..terminal import print_json


def sensitivity(
    model: ModelPath,
    measure: Annotated[
        str, Option(metavar="NAME", help="Such as availability, rates.rep or psi.4.1.")
    ] = "profit.total",
    over: Over = None,
    units: Units = None,
    threshold: Threshold = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Differentiate a stationary measure by the file's parameters."""
    from ...numeric.standby import sensitivities
    from ...symbolic.display import Table
    from ..inputs import read_model

    system = read_model(model, units, threshold)
    slopes = sensitivities(system, measure, over=over, max_memory=max_memory)
    if json:
        print_json({"measure": measure, "derivatives": slopes})
    else:
        rows = [[name, f"{slope:.10g}"] for name, slope in slopes.items()]
        print(Table(f"Derivatives of {measure}", ["parameter", "derivative"], rows))
