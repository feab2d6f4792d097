from time import monotonic
from typing import Annotated, Any

from typer import Option

from ..options import Digits, Json, MaxMemory, ModelPath, Set, Threshold, Units
from ..terminal import progress, show

_QUIET_SECONDS = 2


def solve(
    model: ModelPath,
    settings: Set = None,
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
    """Give the measures of a model: in the long run, and over time."""
    from ... import numeric
    from ...numeric import standby
    from ..inputs import numbers, read_system

    system = read_system(model, settings, units, threshold)
    times = () if time is None else numbers(time, "--time")
    options: Any = {"times": times, "digits": digits, "certify": certify, "max_memory": max_memory}
    if isinstance(system, standby.Model):
        return show(standby.solve(system, **options), json)
    with progress() as report:
        quiet_until = monotonic() + _QUIET_SECONDS

        def advance(share: float) -> None:
            if monotonic() > quiet_until:
                report("Solving", round(100 * share), 100)

        solution = numeric.solve(system, progress=advance, **options)
    return show(solution, json)
