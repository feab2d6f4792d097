"""kronproof simulate"""

from typing import Annotated

from typer import Option

from ..options import Json, ModelPath, Threshold, Units
from ..terminal import print_json, progress


def simulate(
    model: ModelPath,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same result.")],
    units: Units = None,
    threshold: Threshold = None,
    steps: Annotated[
        int, Option(metavar="K", help="Phase jumps to simulate. 4 times as many halve an interval.")
    ] = 2_000_000,
    confidence: Annotated[float, Option(metavar="LEVEL", help="Level of each interval.")] = 0.95,
    json: Json = False,
) -> None:
    """Estimate the stationary measures by simulation, with confidence intervals."""
    from ...numeric.standby import simulation
    from ...numeric.standby.model_file import load_model

    system = load_model(model).replace(units=units, threshold=threshold)
    with progress() as report:
        result = simulation.simulate(
            system, seed=seed, steps=steps, confidence=confidence, progress=report
        )
    if json:
        print_json(result.to_dict())
    else:
        print(result)
