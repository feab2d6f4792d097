"""Judge a phase-type distribution, a MAP, an MMAP or a generator, and give its descriptors."""

import math
import os
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from ..evaluation.algebras import fraction
from ..reading.faults import MAX_LISTED, Faults, listed, quote, show
from ..solvers import rates
from ..solvers.chains import Chain
from ..solvers.digits import check_digits, significant
from .findings import MatrixCheck
from .representation import Representation, read_file, read_representation
from .validity import judge

MOMENTS, LAGS = 5, 3
# Work this small is done exactly in any case, so that a correlation of 0 comes out as 0.
_QUICK_ORDER, _QUICK_WORK = 100, 1e9


def check_file(path: str | os.PathLike[str], *, digits: int | None = None) -> MatrixCheck:
    """Check the keys of a TOML file, or the variables of a .mat file, as `check_matrices` does."""
    faults = Faults(str(path))
    given, ignored = read_file(path, faults)
    notes = [f"Variables not used: {listed(map(quote, ignored))}."] if ignored else []
    return _check(read_representation(given, faults), notes, digits)


def check_matrices(matrices: Mapping[str, Any], *, digits: int | None = None) -> MatrixCheck:
    """Check `alpha` and `T`; or `D0`, `D1`, ...; or `Q`. The last two may have an `initial`.

    What is not valid is a finding, in the result's `faults`. What cannot be read, or has sizes
    that do not fit, raises InputError.

    >>> check_matrices({"alpha": [1, 0], "T": [[-2, 2], [0, -2]]}).moments
    (1.0, 1.5, 3.0, 7.5, 22.5)
    >>> check_matrices({"Q": "[-1 1; 2 -2]"}, digits=20).stationary
    ('0.66666666666666666667', '0.33333333333333333333')
    >>> check_matrices({"Q": [[-1, 1], [2, -1.5]]}).faults
    ('row 2 of Q sums to 0.5, not 0. Check -1.5, 2.',)
    """
    return _check(read_representation(matrices, Faults()), [], digits)


def _check(given: Representation, notes: list[str], digits: int | None) -> MatrixCheck:
    if digits is not None:
        check_digits(digits)
    exact = _is_exact(given, digits)
    judgement = judge(given)
    if faults := judgement.faults:
        more = [f"... and {len(faults) - MAX_LISTED} more."] * (len(faults) > MAX_LISTED)
        return MatrixCheck(given.kind, given.order, (*faults[:MAX_LISTED], *more), tuple(notes))
    if judgement.rounded:
        notes.append(f"Off only by rounding, and made exact: {listed(judgement.rounded)}.")

    model = judgement.mended
    with np.errstate(all="ignore"):  # Overflow is caught in the results.
        found = (_phase_type if "T" in model.matrices else _process)(model, exact, notes)
    if digits is None and not _in_range(found):
        found |= {"moments": None, "lag_correlations": None}
        notes.append("A moment is outside the range of float64. Ask for digits, as in --digits 15.")
    values = {name: _presented(value, digits) for name, value in found.items()}
    return MatrixCheck(model.kind, model.order, notes=tuple(notes), **values)


def _is_exact(model: Representation, digits: int | None) -> bool:
    if digits is None and model.order > _QUICK_ORDER:
        return False
    solves = {"T": MOMENTS, "Q": 1, "D0": 1 + MOMENTS + LAGS}[next(iter(model.matrices))]
    work = rates.exact_work(model.matrices.values(), solves)
    if digits is not None:
        rates.check_exact_work(work)
    return digits is not None or work <= _QUICK_WORK


def _phase_type(model: Representation, exact: bool, notes: list[str]) -> dict[str, Any]:
    T, alpha = model.matrices["T"], np.asarray(model.vector)
    if atom := 1 - alpha.sum():
        notes.append(
            f"alpha sums to {show(1 - atom)}, so there is an atom of {show(atom)} at zero."
        )
    solve = rates.left_solver(rates.dense(T, exact), rates.numbers(-T.row_sums(), exact))
    return {"atom_at_zero": atom, "moments": _moments(rates.numbers(alpha, exact), solve)[0]}


def _moments(
    start: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]
) -> tuple[list[Any], list[np.ndarray]]:
    """The moments k! α M⁻ᵏ e, and the rows α M⁻ᵏ from k = 0."""
    rows = [start]
    for _ in range(MOMENTS):
        rows.append(solve(rows[-1]))
    return [math.factorial(k) * rows[k].sum() for k in range(1, MOMENTS + 1)], rows


def _process(model: Representation, exact: bool, notes: list[str]) -> dict[str, Any]:
    chain = Chain(reduce(add, model.matrices.values()))
    classes = chain.closed_classes
    found: dict[str, Any] = {"closed_classes": [[i + 1 for i in states] for states in classes]}
    if len(classes) > 1:
        # Equal shares of the classes give the vector of each, in one solve.
        shares = np.full(model.order, Fraction(0))
        shares[[states[0] for states in classes]] = Fraction(1, len(classes))
        vectors = chain.limit(shares, exact=exact) * len(classes)
        found["class_stationary"] = [list(vectors[list(states)]) for states in classes]
        notes.append(f"There are {len(classes)} closed classes, so the limit depends on the start.")
        if model.vector is None:
            notes.append("Give initial to get it.")
            return found
    elif (passing := model.order - len(classes[0])) > 0:
        notes.append(f"There is one closed class, and the other states ({passing}) are transient.")
    if model.vector is None:
        theta = chain.stationary(exact=exact)
    else:
        theta = chain.limit(model.vector, exact=exact)
        found["limit"] = list(theta)
    found["stationary"] = list(theta)
    if "D0" in model.matrices:
        found |= _arrivals(model, rates.numbers(theta, exact), exact)
    return found


def _arrivals(model: Representation, theta: np.ndarray, exact: bool) -> dict[str, Any]:
    D0, *marks = model.matrices.values()
    exits = [rates.numbers(matrix.row_sums(), exact) for matrix in marks]
    mark_rates = rates.times(theta, np.column_stack(exits))
    rate, arriving = mark_rates.sum(), rates.dense(reduce(add, marks), exact)
    solve = rates.left_solver(rates.dense(D0, exact), np.sum(exits, axis=0))
    moments, rows = _moments(rates.times(theta, arriving) / rate, solve)
    # E[X_0 X_k] = α M⁻² (D₊ M⁻¹)ᵏ e, with M = -D0 and D₊ = D1 + D2 + ...
    row, correlations = rows[2], []
    for _ in range(LAGS):
        row = solve(rates.times(row, arriving))
        correlations.append((row.sum() - moments[0] ** 2) / (moments[1] - moments[0] ** 2))
    return {
        "arrival_rate": rate,
        "mark_probabilities": list(mark_rates / rate),
        "moments": moments,
        "lag_correlations": correlations,
    }


def _in_range(found: dict[str, Any]) -> bool:
    moments = found.get("moments", []) if found.get("atom_at_zero") != 1 else []
    return all(1e-307 < (x if isinstance(x, float) else fraction(x)) < 1e308 for x in moments)


def _presented(value: Any, digits: int | None) -> Any:
    if isinstance(value, list):
        return tuple(_presented(item, digits) for item in value)
    if value is None or isinstance(value, int):  # An int is the number of a state.
        return value
    if isinstance(value, float):
        return float(value)
    return float(fraction(value)) if digits is None else significant(fraction(value), digits)
