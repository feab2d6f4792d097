from typing import Annotated

from typer import Option

from ..options import Json, ModelPath, Over, Set, Threshold, Units
from ..terminal import show


def closed_form(
    model: ModelPath,
    over: Over = None,
    settings: Set = None,
    units: Units = None,
    threshold: Threshold = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False,
    json: Json = False,
) -> None:
    """Give π and the measures of a small model as exact rational functions."""
    from ... import symbolic
    from ..inputs import read_system, workflow

    system = read_system(model, settings, units, threshold)
    result = workflow(system).closed_form(system, over)
    if latex:
        print(symbolic.latex(result.equations()))
    else:
        show(result, json)
