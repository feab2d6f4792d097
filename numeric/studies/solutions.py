"""From a system to its long-run and transient measures, and to its distributions."""

from collections.abc import Callable, Mapping, Sequence
from decimal import ROUND_CEILING
from fractions import Fraction
from typing import Any

import numpy as np

from ...symbolic.errors import ConvergenceError, InputError
from ...symbolic.notation.block_model import BlockModel
from ..solvers.digits import check_digits, significant
from ..solvers.threads import one_blas_thread
from ..solvers.transient import check_times
from ..system import System
from .analysis import Analysis, analyse
from .enclosure import Interval, centre
from .result_tables import FLOAT_DIGITS, BlockSolution

# The rarest macro-state sets the precision that digits need, so only so many are certified.
MOST_CERTIFIED = 5000


@one_blas_thread()
def solve(
    system: System,
    *,
    times: Sequence[float] = (),
    digits: int | None = None,
    certify: bool = False,
    exact: bool = False,
    max_memory: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> BlockSolution:
    """Every long-run measure, and the transient ones at `times`.

    With `digits`, the long-run values have that many correct significant digits, and with `exact`
    they are fractions. `certify` adds intervals that provably contain them. `max_memory` is a limit
    in gigabytes, 4 by default. `progress` is told the share done of a long solve.
    """
    grid = check_times(times)
    if digits is not None:
        check_digits(digits)
        if exact:
            raise InputError("Ask for exact=True or for digits, not both.")
    precise = certify or exact or digits is not None
    analysis = analyse(system, many_solves=precise, max_memory=max_memory, progress=progress)
    analysis.require(
        "assembled" if precise else "vectors" if len(grid) else "stationary", max_memory
    )
    transient = analysis.transient(grid) if len(grid) else ()
    names, intervals = list(analysis.shown), {}
    if precise and len(analysis.macro_states) <= MOST_CERTIFIED:
        names += analysis.macro_states
    elif precise:
        analysis.notes["The macro-states are so many that their shares are in float64 only."] = None
    values: Mapping[str, float | Fraction]
    if exact:
        intervals = {name: (x, x) for name, x in analysis.exact(names).items()}
    elif precise:
        intervals = analysis.intervals(names, digits or FLOAT_DIGITS + 2)
    if precise:
        values = {name: _settled(analysis, name, x, digits) for name, x in intervals.items()}
    else:
        values = analysis.values(names or analysis.macro_states)
    bounds = intervals if certify else None
    return BlockSolution(
        system, analysis.states, digits, exact, bounds, transient, values, analysis
    )


def _settled(analysis: Analysis, name: str, interval: Interval, digits: int | None) -> Fraction:
    """The value in an interval. No interval can tell 0 from a number that is merely tiny."""
    low, high = interval
    if low <= 0 <= high and low != high:
        reach = significant(max(-low, high), 1, ROUND_CEILING)
        analysis.notes[
            f"{analysis.short(name)} is shown as 0, and known only to be within {reach} of it."
        ] = None
    elif (high - low) * 10 ** (digits or FLOAT_DIGITS) > abs(low):
        raise ConvergenceError(
            f"{analysis.system.source}: {analysis.short(name)} does not settle to these digits."
        )
    return centre(interval)


def solve_blocks(
    model: BlockModel,
    values: Mapping[Any, Any],
    *,
    sizes: Mapping[Any, int] | None = None,
    digits: int | None = None,
    exact: bool = False,
) -> BlockSolution:
    """`solve` of `System(model, values, sizes=sizes)`."""
    return solve(System(model, values, sizes=sizes), digits=digits, exact=exact)


@one_blas_thread()
def distribution(
    system: System, *, time: float | None = None, max_memory: float | None = None
) -> np.ndarray:
    """π, or p(`time`), with an entry for each of `system.states()`."""
    analysis = analyse(system, max_memory=max_memory)
    analysis.require("vectors", max_memory)
    return analysis.distribution(time)
