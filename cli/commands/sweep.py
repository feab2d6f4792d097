from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Exit, Option

from ..options import Jobs, Json, MaxMemory, Measure, Minimise, ModelPath
from ..terminal import progress, show


def sweep(
    model: ModelPath,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="K=2:10", help="Values to sweep, as 2:10 or 1,2,5; or one to set."),
    ] = None,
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
        str | None,
        Option(
            metavar="FAMILIES", help="Of file, exponential, erlang. The last two are optimised."
        ),
    ] = None,
    over: Annotated[
        str, Option(metavar="a,b", help="Optimise the measure over these parameters in each row.")
    ] = "",
    measure: Measure = None,
    minimise: Minimise = False,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV too.")] = None,
    jobs: Jobs = 1,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Tabulate the measures over sizes and parameters, or over the standby system's policies."""
    from ... import numeric
    from ...numeric import standby
    from ...symbolic.errors import InputError
    from .. import inputs
    from ..workers import workers

    axes, fixed = inputs.swept(settings)
    policies = {None: None, "yes": [True], "no": [False], "both": [True, False]}[maintenance]
    counts, levels = (
        inputs.whole_numbers(units, "--units"),
        inputs.whole_numbers(threshold, "--threshold"),
    )
    if paper := inputs.is_paper(model):
        inputs.refuse_flags(
            model, units=units, threshold=threshold, maintenance=maintenance, vacation=vacation
        )
    if paper and not axes:
        raise InputError("There is nothing to sweep. Give several values, as in --set K=2:10.")
    if minimise and not over:
        raise InputError("--minimise needs --over, with the parameters to vary in each row.")
    try:
        system = inputs.read_system(model, fixed)
    except InputError:
        if not (axes and model.is_file()):
            raise
        # The file may leave a swept value out.
        system = inputs.read_system(model, [*fixed, *(f"{k}={x[-1]}" for k, x in axes.items())])
    if isinstance(system, standby.Model) and not (axes or measure or minimise):
        families = [family.strip().lower() for family in (vacation or "file").split(",")]
        run: Any = partial(
            standby.sweep,
            system,
            units=counts,
            thresholds=levels,
            maintenance=policies,
            vacations=families,
        )
    elif vacation:
        raise InputError(
            "--vacation does not go with --measure, --minimise or several values in --set."
        )
    else:
        flags = {"n": counts, "R": levels, "preventive_maintenance": policies}
        axes |= {name: values for name, values in flags.items() if values}
        chosen = [measure] if measure and not over else None
        run = partial(
            numeric.sweep, system, axes, measures=chosen, objective=measure, minimise=minimise
        )
    with workers(jobs) as executor, progress() as report:
        table = run(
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
