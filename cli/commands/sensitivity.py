from ..options import Json, MaxMemory, Measure, ModelPath, Over, Set, Threshold, Units
from ..terminal import print_json


def sensitivity(
    model: ModelPath,
    measure: Measure = None,
    over: Over = None,
    settings: Set = None,
    units: Units = None,
    threshold: Threshold = None,
    max_memory: MaxMemory = None,
    json: Json = False,
) -> None:
    """Differentiate a long-run measure by the file's parameters."""
    from ...numeric import sensitivities
    from ...numeric.studies.analysis import analyse
    from ...symbolic.display import Table
    from ..inputs import read_system

    system = read_system(model, settings, units, threshold)
    analysis = analyse(system, max_memory=max_memory)
    measure = measure or analysis.short(analysis.resolve(None))
    slopes = sensitivities(system, measure, over=over, max_memory=max_memory)
    if system.model.infinite:
        analysis.value(analysis.resolve(measure))  # To learn where the chain is cut.
    if json:
        print_json({"measure": measure, "derivatives": slopes, "notes": list(analysis.notes)})
    else:
        rows = [[name, f"{slope:.10g}"] for name, slope in slopes.items()]
        notes = (Table(note, [], []) for note in analysis.notes)
        print(
            Table(f"Derivatives of {measure}", ["parameter", "derivative"], rows),
            *notes,
            sep="\n\n",
        )
