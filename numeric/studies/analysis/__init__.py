"""What the studies ask of a system: one interface, for every kind of chain and every solver."""

from functools import singledispatch
from typing import Any

from ....symbolic.errors import InputError
from ...system import System
from .absorbing import AbsorbingAnalysis
from .recurrent import Analysis
from .unbounded import UnboundedAbsorption, UnboundedAnalysis

__all__ = ["Analysis", "analyse"]


@singledispatch
def analyse(system: Any, **options: Any) -> Analysis:
    """The analysis that fits. A kind of System with a solver of its own registers it here."""
    if not isinstance(system, System):
        raise InputError(
            f"This takes a System, not {type(system).__name__}. Get one by System(model, values), "
            "or from a file."
        )
    if system.model.infinite:
        return (UnboundedAbsorption if system.model.absorbing else UnboundedAnalysis)(
            system, **options
        )
    return (AbsorbingAnalysis if system.model.absorbing else Analysis)(system, **options)
