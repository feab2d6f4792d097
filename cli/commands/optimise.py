from typing import Annotated

from typer import Exit, Option

from ..options import Json, MaxMemory, ModelPath, Over, Threshold, Units
from ..terminal import show


def optimise(
    model: ModelPath,
    over: Over = None,
    bounds: Annotated[
        str | None, Option(metavar="a=0.1:5", help="Keep parameters within these ranges.")
    ] = None,
    measure: Annotated[
        str, Option(metavar="NAME", help="The stationary measure to maximise.")
    ] = "profit.total",
    units: Units = None,
    threshold: Threshold = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Maximise the profit over parameters of a model file."""
    from ...numeric import standby
    from .. import inputs

    best = standby.optimise(
        inputs.read_model(model, units, threshold),
        over,
        objective=measure,
        bounds=inputs.bounds(bounds),
        max_memory=max_memory,
    )
    show(best, json)
    if best.status == "not converged":
        raise Exit(1)
