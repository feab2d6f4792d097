"""The moments, stationary vectors and correlations of a valid representation.

M is -T or -D0 in continuous time, and I - T or I - D0 in discrete time.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...symbolic.errors import ConvergenceError
from ..evaluation.algebras import fraction
from ..evaluation.sparse import SparseMatrix
from ..reading.entries import read_entry
from ..reading.faults import show
from ..solvers import exact as exactly
from ..solvers import rates
from ..solvers.chains import raw_moments
from ..solvers.digits import significant
from ..solvers.general import GeneralSolver
from .letters import ARRIVALS, CHAIN, PHASE_TYPE
from .representation import Representation
from .validity import Judgement

MOMENTS, LAGS = 5, 3
# Work this small is done exactly in any case, so that a correlation of 0 comes out as 0.
_QUICK_ORDER, _QUICK_WORK = 100, 1e9

_RowMap = Callable[[np.ndarray], np.ndarray]
_Solvers = Callable[..., GeneralSolver]


def describe(
    judgement: Judgement, digits: int | None, max_memory: float | None, notes: list[str]
) -> dict[str, Any]:
    """The fields of a MatrixCheck."""
    model = judgement.mended
    exact = _is_exact(model, digits)
    solver_of = partial(GeneralSolver.of_rates, max_memory=max_memory)
    with np.errstate(all="ignore"):  # Overflow is caught in the results.
        found = (_phase_type if model.role == PHASE_TYPE else _process)(
            judgement, solver_of, exact, notes
        )
    if digits is None and not _in_range(found):
        found |= {"moments": None, "lag_correlations": None}
        notes.append("A moment is outside the range of float64. Ask for digits, as in --digits 15.")
    return {name: _presented(value, digits) for name, value in found.items()}


def _is_exact(model: Representation, digits: int | None) -> bool:
    if digits is None and model.order > _QUICK_ORDER:
        return False
    solves = {PHASE_TYPE: MOMENTS, CHAIN: 1, ARRIVALS: 1 + MOMENTS + LAGS}[model.role]
    work = rates.exact_work(model.matrices.values(), solves)
    if digits is not None:
        rates.check_exact_work(work)
    return digits is not None or work <= _QUICK_WORK


def _times(matrix: SparseMatrix, exact: bool) -> _RowMap:
    operand: Any = (
        replace(matrix, data=rates.numbers(matrix.data, True)) if exact else matrix.to_scipy()
    )
    return lambda row: exactly.times(row, operand) if exact else row @ operand


def _over_m(judgement: Judgement, solver_of: _Solvers, exact: bool) -> _RowMap:
    """The map from b to b M⁻¹. It uses the exits in place of the diagonal, and never subtracts."""
    solver = solver_of(judgement.mended.lead, judgement.exits)

    def solve(row: np.ndarray) -> np.ndarray:
        try:
            return solver.solve_left(row)
        except ConvergenceError:  # The moment overflows, and is left out with a note.
            return np.full(len(row), np.inf)

    return solver.exact_solve_left if exact else solve


def _phase_type(
    judgement: Judgement, solver_of: _Solvers, exact: bool, notes: list[str]
) -> dict[str, Any]:
    model = judgement.mended
    alpha = np.asarray(model.vector)
    atom: Any = 1 - alpha.sum()
    if alpha.dtype != object:
        atom = read_entry(atom if atom > len(alpha) * 2.0**-52 else 0)
    if atom:
        notes.append(
            f"{model.vector_name} sums to {show(1 - atom)}, so there is an atom of {show(atom)} "
            "at zero."
        )
    solve = _over_m(judgement, solver_of, exact)
    moments = _moments(model, solve(rates.numbers(alpha, exact)), solve, exact)
    return {"atom_at_zero": Fraction(atom), "moments": moments}


def _moments(model: Representation, first: np.ndarray, solve: _RowMap, exact: bool) -> list[Any]:
    return raw_moments(first, solve, _times(model.lead, exact) if model.discrete else None, MOMENTS)


def _process(
    judgement: Judgement, solver_of: _Solvers, exact: bool, notes: list[str]
) -> dict[str, Any]:
    model = judgement.mended
    # The diagonal is ignored, so P is solved as the generator P - I.
    whole = reduce(add, model.matrices.values())
    solver = solver_of(whole)
    classes = solver.closed_classes

    def limit(start: np.ndarray | None) -> np.ndarray:
        if exact:
            return solver.exact_limit(start)
        return solver.limit(None if start is None else start.astype(float))

    found: dict[str, Any] = {"closed_classes": tuple(tuple(i + 1 for i in c) for c in classes)}
    if len(classes) > 1:
        # Equal shares of the classes give the vector of each, in one solve.
        shares = np.zeros(model.order, object)
        shares[[states[0] for states in classes]] = Fraction(1, len(classes))
        vectors = limit(shares) * len(classes)
        found["class_stationary"] = [vectors[list(states)] for states in classes]
        notes.append(f"There are {len(classes)} closed classes, so the limit depends on the start.")
        if model.vector is None:
            notes.append("Give initial to get it.")
            return found
    elif (passing := model.order - len(classes[0])) > 0:
        notes.append(f"There is one closed class, and the other states ({passing}) are transient.")
    theta = limit(model.vector if len(classes) > 1 else None)
    found["stationary"] = theta
    if model.vector is not None:
        found["limit"] = theta
    if model.discrete and (period := _period(whole, classes)) > 1:
        notes.append(
            f"The chain has period {period}, so the stationary vector is an average over time, "
            "and p(t) need not tend to it."
        )
    if model.role == ARRIVALS:
        found |= _arrivals(
            judgement,
            _over_m(judgement, solver_of, exact),
            rates.numbers(theta, exact),
            exact,
            notes,
        )
    return found


def _period(whole: SparseMatrix, classes: tuple[tuple[int, ...], ...]) -> int:
    """The largest period of a closed class: the gcd of the lengths of its cycles."""
    label = np.full(whole.shape[0], -1)
    label[np.concatenate(classes)] = np.repeat(np.arange(len(classes)), list(map(len, classes)))
    inside = label[whole.rows] >= 0
    rows, columns = whole.rows[inside], whole.columns[inside]
    graph = csr_array((np.ones(len(rows)), (rows, columns)), whole.shape)
    steps = dijkstra(graph, indices=[states[0] for states in classes], min_only=True)
    periods = np.zeros(len(classes), np.int64)
    np.gcd.at(periods, label[rows], (steps[rows] + 1 - steps[columns]).astype(np.int64))
    return int(periods.max())


def _arrivals(
    judgement: Judgement, solve: _RowMap, theta: np.ndarray, exact: bool, notes: list[str]
) -> dict[str, Any]:
    model = judgement.mended
    _, *marks = model.matrices.values()
    exits = [rates.numbers(matrix.row_sums(), exact) for matrix in marks]
    mark_rates = rates.times(theta, np.column_stack(exits))
    rate, arrive = mark_rates.sum(), _times(reduce(add, marks), exact)
    first = solve(arrive(theta) / rate)
    moments = _moments(model, first, solve, exact)
    found = {"arrival_rate": rate, "mark_probabilities": mark_rates / rate, "moments": moments}
    variance = moments[1] - moments[0] ** 2
    if model.discrete and variance <= (0 if exact else 1e-12 * moments[1]):
        notes.append("The time between arrivals is constant, so it has no correlations.")
        return found
    # E[X_0 X_k] = α M⁻² (D₊ M⁻¹)ᵏ e, with D₊ = D1 + D2 + ...
    row, correlations = solve(first), []
    for _ in range(LAGS):
        row = solve(arrive(row))
        correlations.append((row.sum() - moments[0] ** 2) / variance)
    return found | {"lag_correlations": correlations}


def _in_range(found: dict[str, Any]) -> bool:
    moments = found.get("moments", []) if found.get("atom_at_zero") != 1 else []
    return all(1e-307 < (x if isinstance(x, float) else fraction(x)) < 1e308 for x in moments)


def _presented(value: Any, digits: int | None) -> Any:
    if isinstance(value, np.ndarray) and value.dtype != object:
        return tuple(value.tolist())
    if isinstance(value, list | np.ndarray):
        return tuple(_presented(item, digits) for item in value)
    if value is None or isinstance(value, tuple):  # A tuple holds numbers of states.
        return value
    if isinstance(value, float):
        return float(value)
    return float(fraction(value)) if digits is None else significant(fraction(value), digits)
