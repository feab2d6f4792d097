from typing import Annotated

from typer import Option

from ..options import Digits, Json, MaxMemory, ModelPath, Threshold, Units
from ..terminal import show


def solve(
    model: ModelPath,
    units: Units = None,
    threshold: Threshold = None,
    digits: Digits = None,
    certify: Annotated[
        bool, Option("--certify", help="Add intervals that provably contain each measure.")
    ] = False,
    time: Annotated[
        str | None,
        Option(metavar="10,100", help="Add the transient measures at these times, or 0:10:100."),
    ] = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Give the availability, event rates and profit of a model file."""
    from ...numeric import standby
    from ..inputs import numbers, read_model

    solution = standby.solve(
        read_model(model, units, threshold),
        times=() if time is None else numbers(time, "--time"),
        digits=digits,
        certify=certify,
        max_memory=max_memory,
    )
    show(solution, json)
