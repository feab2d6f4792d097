from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Exit, Option

from ..options import Jobs, Json, MaxMemory, ModelPath
from ..terminal import progress, show


def sweep(
    model: ModelPath,
    units: Annotated[
        str | None, Option(metavar="2:4", help="Values of n (default: the file's).")
    ] = None,
    threshold: Annotated[
        str | None, Option(metavar="1,2", help="Values of R (default: every R up to n).")
    ] = None,
    maintenance: Annotated[
        Literal["yes", "no", "both"] | None, Option(help="Preventive maintenance.")
    ] = None,
    vacation: Annotated[
        str,
        Option(
            metavar="FAMILIES", help="Of file, exponential, erlang. The last two are optimised."
        ),
    ] = "file",
    over: Annotated[
        str, Option(metavar="a,b", help="Maximise the profit over these parameters in each row.")
    ] = "",
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV too.")] = None,
    jobs: Jobs = 1,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Tabulate a model over n, R, maintenance and vacation family."""
    from ...numeric import standby
    from ..inputs import whole_numbers
    from ..workers import workers

    policies = {None: None, "yes": [True], "no": [False], "both": [True, False]}
    with workers(jobs) as executor, progress() as report:
        table = standby.sweep(
            standby.load_model(model),
            units=whole_numbers(units, "--units"),
            thresholds=whole_numbers(threshold, "--threshold"),
            maintenance=policies[maintenance],
            vacations=[family.strip().lower() for family in vacation.split(",")],
            over=over,
            executor=executor,
            progress=partial(report, "Sweeping"),
            max_memory=max_memory,
        )
    show(table, json)
    if csv:
        table.to_csv(csv)
    if any(row["status"] == "not converged" for row in table.rows):
        raise Exit(1)
