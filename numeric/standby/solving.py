"""From a model to its measures, its distributions and its matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import mpmath
import numpy as np

from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import INITIAL
from ...symbolic.standby.generator import EVENTS
from ...symbolic.standby.rewards import PROFIT_UP_TO_TIME
from ...symbolic.standby.states import State, states_of
from ..evaluation.algebras import EXACT, FLOAT, fraction, multiprecision
from ..evaluation.sparse import SparseMatrix
from ..solvers.digits import as_mpf, check_digits
from ..solvers.threads import one_blas_thread
from ..solvers.transient import check_times, evolve
from .kronecker.operator import KroneckerOperator
from .limits import require_memory
from .matrices import assemble
from .measures import float_scalars, measures
from .model import Model
from .precise import Enclosure, centre
from .results import FLOAT_DIGITS, Solution, Transient


@one_blas_thread()
def solve(
    model: Model,
    *,
    times: Sequence[float] = (),
    digits: int | None = None,
    certify: bool = False,
    max_memory: float | None = None,
) -> Solution:
    """Every stationary measure, and the transient ones at `times`.

    With `digits`, the stationary values have that many correct significant digits. `certify` adds
    intervals that provably contain them. `max_memory` is a limit in gigabytes, 4 by default.

    >>> from kronproof.numeric.standby import example_model
    >>> round(solve(example_model()).stationary["availability"], 4)
    0.821
    """
    grid = check_times(times)
    if digits is not None:
        check_digits(digits)
    exact = certify or digits is not None
    work = "assembled" if exact else "vectors" if len(grid) else "stationary"
    require_memory(model, work, max_memory)  # type: ignore[arg-type]
    operator = KroneckerOperator(model)
    intervals = Enclosure(model).intervals(digits or FLOAT_DIGITS + 2) if exact else {}
    if exact:
        stationary = {
            name: as_mpf(centre(x), digits) if digits else float(centre(x))
            for name, x in intervals.items()
        }
    else:
        stationary = _floats(model, operator.totals(operator.recursion.stationary_phases()))
    return Solution(
        model.units,
        model.threshold,
        operator.space.size,
        stationary,
        _transient(model, operator, grid) if len(grid) else (),
        digits,
        intervals if certify else None,
        intervals,
    )


def _floats(model: Model, totals: np.ndarray, **profit: Any) -> dict[str, float]:
    return measures(model, totals.tolist(), float_scalars(model.values), **profit)


def _transient(
    model: Model, operator: KroneckerOperator, grid: np.ndarray
) -> tuple[Transient, ...]:
    instants, integrals = evolve(
        operator,
        operator.initial(),
        grid,
        lambda row: operator.totals(operator.by_phase(row)),
        lambda: operator.recursion.stationary(),
    )
    return tuple(
        Transient(time, _floats(model, now), _floats(model, total, profit=PROFIT_UP_TO_TIME))
        for time, now, total in zip(grid.tolist(), instants, integrals, strict=True)
    )


@one_blas_thread()
def distribution(
    model: Model, *, time: float | None = None, max_memory: float | None = None
) -> np.ndarray:
    """π, or p(`time`), with an entry for each state in the paper's order."""
    require_memory(model, "vectors" if time is None else "assembled", max_memory)
    operator = KroneckerOperator(model)
    if time is None:
        row = operator.recursion.stationary()
    else:
        limit = operator.recursion.stationary
        row = evolve(operator, operator.initial(), [time], np.copy, limit)[0][0]
    ordered = np.empty_like(row)
    ordered[operator.paper_positions()] = row
    return ordered


@dataclass(frozen=True, repr=False)
class Matrices:
    """The MMAP in full. Matrices are SciPy sparse arrays, or dicts from (row, column) to entry."""

    states: list[State]
    generator: Any
    events: dict[str, Any]
    phi: np.ndarray
    nr: np.ndarray
    nc: np.ndarray


def generator_matrices(
    model: Model,
    *,
    numbers: Literal["float", "exact", "mpmath"] = "float",
    max_memory: float | None = None,
) -> Matrices:
    """D, each D^Y, φ, nr and nc in float64, in fractions, or at the precision of `mpmath.mp`."""
    algebras = {"float": FLOAT, "exact": EXACT, "mpmath": multiprecision(mpmath.mp)}
    if numbers not in algebras:
        raise InputError(f"numbers is {numbers!r}. Give one of {', '.join(algebras)}.")
    require_memory(model, "assembled", max_memory)
    assembly = assemble(model, algebras[numbers])
    entry: Any = {"float": float, "exact": fraction, "mpmath": mpmath.mpf}[numbers]

    def matrix(sparse: SparseMatrix) -> Any:
        if numbers == "float":
            return sparse.to_scipy()
        return {place: entry(value) for place, value in sparse.items()}

    return Matrices(
        [state for macro in assembly.layout.states for state in states_of(macro, model.orders)],
        matrix(assembly.matrix()),
        {event: matrix(assembly.matrix([event])) for event in EVENTS},
        *(np.array(list(map(entry, assembly.vector(name)))) for name in (INITIAL, "nr", "nc")),
    )
