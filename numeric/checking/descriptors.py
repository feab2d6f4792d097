"""Judge a phase-type distribution, a MAP, an MMAP or a Markov chain, and give its descriptors."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...symbolic.errors import InputError
from ..evaluation.sparse import SparseMatrix
from ..reading.faults import Faults, listed
from ..reading.formats.variable import Variable
from ..solvers.digits import check_digits
from ..solvers.memory import require_bytes
from .findings import MatrixCheck
from .gathering import gather
from .letters import CHAIN, PHASE_TYPE, Selection
from .quantities import describe
from .representation import TIMES, Representation, account, read_representation
from .selection import Selector
from .validity import judge

_Path = str | os.PathLike[str]
_Names = str | Mapping[str, str] | None


@dataclass(frozen=True)
class _Options:
    digits: int | None
    variables: _Names
    time: str | None
    rounded: bool
    transpose: bool
    max_memory: float | None

    def __post_init__(self) -> None:
        if self.digits is not None:
            check_digits(self.digits)
        require_bytes(0, 0, self.max_memory)
        if self.time not in (None, *TIMES):
            raise InputError(f"time is {self.time!r}. Give 'continuous' or 'discrete'.")


def check_file(
    path: _Path | Sequence[_Path],
    *,
    digits: int | None = None,
    variables: _Names = None,
    time: str | None = None,
    rounded: bool = False,
    transpose: bool = False,
    max_memory: float | None = None,
) -> MatrixCheck:
    """Check what a file holds, or several files together, as `check_matrices` does."""
    options = _Options(digits, variables, time, rounded, transpose, max_memory)
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else list(map(Path, path))
    if not paths:
        raise InputError("There is no file to check. Give one or more.")
    faults = Faults(listed(paths))
    found = gather(paths, faults, time)
    several = len(set(found.files.values())) > 1
    typed = all(_is_typed(variable) for variable in found.variables.values())
    selector = Selector(found.variables, typed=typed, several=several)
    chosen = _select(selector, faults, options)
    used = {found.files[name] for name in chosen.names}
    if idle := [file for file in paths if file in found.files.values() and file not in used]:
        faults.add(
            f"nothing in {listed(idle)} goes with {listed(chosen.names)}. Several files make one "
            "input, as alpha.csv and T.csv do: check the others one at a time."
        )
    return _check(selector, chosen, faults, found.notes, options)


def check_matrices(
    matrices: Mapping[str, Any],
    *,
    digits: int | None = None,
    variables: _Names = None,
    time: str | None = None,
    rounded: bool = False,
    transpose: bool = False,
    max_memory: float | None = None,
) -> MatrixCheck:
    """Check `alpha` and `T`; or `D0`, `D1`, ...; or `Q` or `P`. All but T may have an `initial`.

    Other usual letters are recognised, and `variables` names any: {"alpha": "x", "T": "Y"}. The
    entries show the kind of `time`, unless it is given. With `rounded` each entry is taken as
    rounded to its last digit, and with `transpose` a column is the state that is left.
    `max_memory` is in GB.

    What is not valid is a finding, in the result's `faults`. What cannot be read, or has sizes
    that do not fit, raises InputError.

    >>> check_matrices({"alpha": [1, 0], "T": [[-2, 2], [0, -2]]}).moments
    (1.0, 1.5, 3.0, 7.5, 22.5)
    >>> check_matrices({"Q": "[-1 1; 2 -2]"}, digits=20).stationary
    ('0.66666666666666666667', '0.33333333333333333333')
    >>> check_matrices({"Q": [[-1, 1], [2, -1.5]]}).faults
    ('row 2 of Q sums to 0.5, not 0. Check -1.5, 2.',)
    """
    options, faults = _Options(digits, variables, time, rounded, transpose, max_memory), Faults()
    given = {str(name): _variable(value) for name, value in matrices.items()}
    selector = Selector(given, typed=True, several=False)
    return _check(selector, _select(selector, faults, options), faults, [], options)


def _is_typed(variable: Variable) -> bool:
    value = variable.value
    return variable.what == "a table" if value is None else not hasattr(value, "shape")


def _variable(value: Any) -> Variable:
    if isinstance(value, SparseMatrix):
        value = value.to_dense() if value.data.dtype == object else value.to_scipy()
    elif isinstance(value, np.ndarray):
        value = np.asarray(value)
        if value.dtype.kind in "iu" and abs(value).max(initial=0) > 2**53:
            value = value.astype(object)
    elif hasattr(value, "tolist") and not isinstance(value, np.generic):
        value = value.tolist()  # A SymPy or mpmath matrix.
    return Variable(value, "None" if value is None else "")


def _select(selector: Selector, faults: Faults, options: _Options) -> Selection:
    try:
        return selector.select(options.variables)
    except InputError as error:
        faults.add(*error.faults, kind=type(error))
        faults.check()
        raise


def _check(
    selector: Selector, chosen: Selection, faults: Faults, notes: list[str], options: _Options
) -> MatrixCheck:
    notes += account(selector, chosen, options.variables is not None)
    exact = options.digits is not None
    given = read_representation(selector, chosen, faults, notes, time=options.time, exact=exact)
    if options.transpose:
        given = given.transposed()
        notes.append(f"Transposed: {listed(given.matrices)}.")
    judgement = judge(given, rounded=options.rounded)
    found = MatrixCheck(given.kind, given.order, time=TIMES[given.discrete])
    notes += judgement.notes
    if judgement.faults:
        more = judgement.count - len(judgement.faults)
        wrong = (*judgement.faults, *[f"... and {more:,} more."] * (more > 0))
        return replace(
            found, faults=wrong, notes=(*notes, *_advice(given, judgement.traps, options))
        )
    if options.rounded:
        notes.append(
            "Valid matrices exist within the printed digits. These results are of the nearest."
        )
    values = describe(judgement, options.digits, options.max_memory, notes)
    return replace(found, notes=tuple(notes), **values)


def _advice(given: Representation, traps: bool, options: _Options) -> Iterator[str]:
    """Each other reading under which the input is valid."""

    def valid(model: Representation, rounded: bool = options.rounded) -> bool:
        return not judge(model, rounded=rounded).faults

    if options.rounded and traps:
        yield "The rounding may hide an exit, but its size would be a guess. Give more digits."
    elif options.rounded:
        yield "No valid matrices lie within half a unit of each entry's last digit."
    elif valid(given, True):
        yield (
            "If the entries are printed values, valid matrices exist within their rounding: "
            "--rounded gives the results of the nearest."
        )
    flipped, flag = given.transposed(), "Leave out" if options.transpose else "Give"
    if not given.rates_only and ((plain := valid(flipped)) or valid(flipped, True)):
        total = f"{'at most ' * (given.role == PHASE_TYPE)}{int(given.discrete)}"
        yield (
            f"The columns sum to {total}, where the rows should: here a row is the state that is "
            f"left. {flag} --transpose{'' if plain else ', with --rounded'}."
        )
    if options.time and not given.rates_only and valid(replace(given, discrete=not given.discrete)):
        yield f"It is valid in {TIMES[not given.discrete]} time."
    if given.role != CHAIN:
        return
    if valid(replace(given, role=PHASE_TYPE, vector=None)):
        yield (
            "It is valid as the T of a phase-type distribution. If it is one, give alpha too, as "
            "in: check alpha.csv T.csv, or --variables alpha=x,T=Y."
        )
    elif not given.discrete and not (given.lead.rows == given.lead.columns).any():
        yield "The diagonal is empty. Each of its entries must be minus the rest of its row."
