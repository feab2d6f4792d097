"""The general workflow for a standby `Model`, with the profit as its measure by default."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ...symbolic.standby.generator import EVENTS
from ..studies import best_parameters, gradients, in_symbols, solutions
from ..studies.gradients import Objective
from ..studies.search_space import Bounds
from .model import Model, standby
from .results import ClosedForm, Matrices, Optimum, Solution, Transient


def solve(
    model: Model,
    *,
    times: Sequence[float] = (),
    digits: int | None = None,
    certify: bool = False,
    max_memory: float | None = None,
) -> Solution:
    """Every stationary measure, and the transient ones at `times`: see `numeric.solve`.

    >>> from kronproof.numeric.standby import example_model
    >>> round(solve(example_model()).stationary["availability"], 4)
    0.821
    """
    found = solutions.solve(
        standby(model), times=times, digits=digits, certify=certify, max_memory=max_memory
    )
    transient = tuple(Transient(**vars(point)) for point in found.transient)
    sizes = model.units, model.threshold, model.state_count
    return Solution(*sizes, found.by_name(), transient, digits, found.bounds, found.unrounded)


def distribution(
    model: Model, *, time: float | None = None, max_memory: float | None = None
) -> np.ndarray:
    """π, or p(`time`), with an entry for each state in the paper's order."""
    return solutions.distribution(standby(model), time=time, max_memory=max_memory)


def generator_matrices(
    model: Model,
    *,
    numbers: Literal["float", "exact", "mpmath"] = "float",
    max_memory: float | None = None,
) -> Matrices:
    """D, each D^Y, φ, nr and nc in float64, in fractions, or at the precision of `mpmath.mp`."""
    found = standby(model).matrices(numbers, max_memory=max_memory)
    return Matrices(**vars(replace(found, events={name: found.events[name] for name in EVENTS})))


def sensitivities(
    model: Model,
    measure: Objective = "profit.total",
    *,
    over: Sequence[str] | None = None,
    max_memory: float | None = None,
) -> dict[str, float]:
    """The derivative of a stationary measure by each parameter in `over`, by default all.

    >>> from kronproof.numeric.standby import example_model
    >>> round(sensitivities(example_model(), "availability")["a"], 4)
    0.0034
    """
    return gradients.sensitivities(standby(model), measure, over=over, max_memory=max_memory)


def optimise(
    model: Model,
    over: Sequence[str] | None = None,
    *,
    objective: Objective = "profit.total",
    minimise: bool = False,
    bounds: Bounds | None = None,
    max_iterations: int = 200,
    max_memory: float | None = None,
) -> Optimum:
    """Climb from the model's own values of the parameters `over`: see `numeric.optimise`.

    >>> from kronproof.numeric.standby import example_model
    >>> best = optimise(example_model(), ["a", "b"])
    >>> best.status, round(best.parameters["a"], 5), round(best.value, 4)
    ('optimum', 0.82949, 8.2019)
    """
    found = best_parameters.optimise(
        standby(model),
        over,
        objective=objective,
        minimise=minimise,
        bounds=bounds,
        max_iterations=max_iterations,
        max_memory=max_memory,
    )
    return Optimum(**vars(found))


def closed_form(model: Model, over: Sequence[str] | None = None) -> ClosedForm:
    """A and π as rational functions of the parameters `over`, by default all."""
    found = in_symbols.closed_form(standby(model), over)
    return ClosedForm(
        **vars(replace(found, measures={"A": found.measures["availability"]}, short={}, where={}))
    )
