from typing import Annotated

from typer import Exit, Option

from ..options import Json, MaxMemory, Measure, Minimise, ModelPath, Over, Set, Threshold, Units
from ..terminal import show


def optimise(
    model: ModelPath,
    over: Over = None,
    bounds: Annotated[
        str | None, Option(metavar="a=0.1:5", help="Keep parameters within these ranges.")
    ] = None,
    measure: Measure = None,
    minimise: Minimise = False,
    settings: Set = None,
    units: Units = None,
    threshold: Threshold = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Maximise or minimise a measure over the file's parameters."""
    from .. import inputs

    system = inputs.read_system(model, settings, units, threshold)
    best = inputs.workflow(system).optimise(
        system,
        over,
        objective=measure,
        minimise=minimise,
        bounds=inputs.bounds(bounds),
        max_memory=max_memory,
    )
    show(best, json)
    if best.status == "not converged":
        raise Exit(1)
