from typing import Annotated

from typer import Option

from ..options import Json, ModelPath, Over, Threshold, Units
from ..terminal import show


def closed_form(
    model: ModelPath,
    over: Over = None,
    units: Units = None,
    threshold: Threshold = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False,
    json: Json = False,
) -> None:
    """Give π and A of a small model as exact rational functions."""
    from ... import symbolic
    from ...numeric import standby
    from ..inputs import read_model

    result = standby.closed_form(read_model(model, units, threshold), over)
    if latex:
        print(symbolic.latex(result.equations()))
    else:
        show(result, json)
