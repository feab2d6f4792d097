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
    if measure is None:
        analysis = analyse(system)
        measure = analysis.short(analysis.resolve(None))
    slopes = sensitivities(system, measure, over=over, max_memory=max_memory)
    if json:
        print_json({"measure": measure, "derivatives": slopes})
    else:
        rows = [[name, f"{slope:.10g}"] for name, slope in slopes.items()]
        print(Table(f"Derivatives of {measure}", ["parameter", "derivative"], rows))
