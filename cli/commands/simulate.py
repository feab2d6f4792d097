from typing import Annotated

from typer import Option

from ..options import Json, ModelPath, Set, Threshold, Units
from ..terminal import progress, show


def simulate(
    model: ModelPath,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same result.")],
    settings: Set = None,
    units: Units = None,
    threshold: Threshold = None,
    steps: Annotated[
        int, Option(metavar="K", help="Jumps to simulate. 4 times as many halve an interval.")
    ] = 2_000_000,
    confidence: Annotated[float, Option(metavar="LEVEL", help="Level of each interval.")] = 0.95,
    json: Json = False,
) -> None:
    """Estimate the long-run measures by simulation, with confidence intervals."""
    from ..inputs import read_system, workflow

    system = read_system(model, settings, units, threshold)
    with progress() as report:
        result = workflow(system).simulate(
            system, seed=seed, steps=steps, confidence=confidence, progress=report
        )
    show(result, json)
