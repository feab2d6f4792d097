"""What `check` is given: which kind of representation it is, and its entries."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ...symbolic.errors import InputError
from ..evaluation.sparse import SparseMatrix
from ..reading.arrays import comma_hint
from ..reading.entries import Typed, read_entry
from ..reading.faults import Faults, counted, listed, quote
from ..reading.formats.variable import Variable
from ..reading.mending import DOUBLE, SINGLE
from ..reading.sources import unused
from ..solvers import rates
from .letters import ARRIVALS, CHAIN, PHASE_TYPE, Selection
from .looks import floats, look
from .selection import Selector

# Up to this many entries and states, floats are read as their shortest decimals.
EXACT_ENTRIES = 12_000
TIMES = ("continuous", "discrete")
_KINDS = {
    PHASE_TYPE: ("phase-type distribution", "discrete phase-type distribution"),
    CHAIN: ("generator", "stochastic matrix"),
    ARRIVALS: ("MAP", "D-MAP"),
}


@dataclass(frozen=True)
class Representation:
    """`matrices` is T, or Q or P, or D0, D1, ..., by the user's names; `vector` is α or `initial`.

    The entries are all Fractions or all floats. `single` names those that were saved in single
    precision. With `rates_only` the diagonal was not given, and follows from the other entries.
    """

    role: str
    discrete: bool
    matrices: dict[str, SparseMatrix]
    vector_name: str
    vector: np.ndarray | None
    single: frozenset[str] = frozenset()
    rates_only: bool = False

    @property
    def kind(self) -> str:
        kind = _KINDS[self.role][self.discrete]
        return kind.replace("MAP", "MMAP") if len(self.matrices) > 2 else kind

    @property
    def lead(self) -> SparseMatrix:
        return next(iter(self.matrices.values()))

    @property
    def order(self) -> int:
        return self.lead.shape[0]

    def epsilon(self, *names: str) -> float:
        return SINGLE if self.single.intersection(names) else DOUBLE

    def transposed(self) -> "Representation":
        return replace(self, matrices={name: matrix.T for name, matrix in self.matrices.items()})


def read_representation(
    selector: Selector,
    chosen: Selection,
    faults: Faults,
    notes: list[str],
    *,
    time: str | None,
    exact: bool,
) -> Representation:
    """Raise every fault of form, with those already in `faults`. The numbers are not judged."""
    variables, arrays = selector.variables, {}
    faults.add(*chosen.faults)
    for name in chosen.names:
        with faults.at(name.strip()):
            array = selector.array(name)
            array = selector.read(name) if array is None else array
            arrays[name] = _formed(array, name == chosen.vector, variables[name])
    faults.add(*_size_faults(arrays, chosen))
    faults.check()
    names = _without_total(chosen.matrices, arrays, notes)
    order, lead = arrays[names[0]].shape[0], variables[names[0]]
    entries = sum(x.nnz if issparse(x) else np.count_nonzero(x) for x in arrays.values())
    if exact:
        rates.check_exact_work(3000 * order**2)
    exact = (
        exact or entries + order <= EXACT_ENTRIES or any(x.dtype == object for x in arrays.values())
    )
    time = time or lead.time or _time(chosen.role, names[0], [arrays[name] for name in names])
    lone = chosen.role == CHAIN and not lead.named
    matrices: dict[str, SparseMatrix] = {}
    vector, single = None, set()
    for name in names:
        with faults.at(name.strip()):
            label = "QP"[time == "discrete"] if lone else name.strip()
            label += "'" * (label in matrices) * len(matrices)
            matrices[label] = _sparse(arrays[name], exact)
            single |= {label} if arrays[name].dtype == np.float32 else set()
    if chosen.vector:
        with faults.at(chosen.vector):
            array = arrays[chosen.vector]
            vector = _entries((array.toarray() if issparse(array) else array).ravel(), exact)
            single |= {chosen.vector} if array.dtype == np.float32 else set()
    faults.check()
    return Representation(
        chosen.role,
        time == "discrete",
        matrices,
        chosen.vector or "",
        vector,
        frozenset(single),
        lead.rates_only,
    )


def _formed(array: Any, vector: bool, variable: Variable) -> Any:
    rows, columns = array.shape
    if 1 in array.shape if vector else rows == columns:
        return array
    wanted = "one row or one column" if vector else "square"
    typed = array.dtype == object and (vector or columns > rows)
    hint = comma_hint(*array[:50]) if typed else ""
    raise InputError(
        " ".join([f"this is {rows} × {columns}, but must be {wanted}.{hint}", *variable.notes])
    )


def _size_faults(arrays: Mapping[str, Any], chosen: Selection) -> list[str]:
    orders = {name: arrays[name].shape[0] for name in chosen.matrices if name in arrays}
    if not orders:
        return []
    (first, order), *others = orders.items()
    faults = [
        f"{name} has order {size}, but {first} has order {order}. Make them agree."
        for name, size in others
        if size != order
    ]
    if (
        chosen.vector in arrays
        and (length := max((vector := arrays[str(chosen.vector)]).shape)) != order
    ):
        hint = comma_hint(vector.ravel()) if length > order and vector.dtype == object else ""
        if length == order + 1 and not issparse(vector) and vector.flat[0] == 0:
            hint = " If its first 0 is a header, remove it."
        faults.append(
            f"{chosen.vector} has {counted(length, 'entry', 'entries')}, but {first} has order "
            f"{order}. Make them agree.{hint}"
        )
    return faults


def _without_total(
    names: tuple[str, ...], arrays: Mapping[str, Any], notes: list[str]
) -> list[str]:
    """Some toolboxes keep an MMAP as D0, the sum of the marks, and then the marks."""
    if len(names) > 2:
        total, *marks = (floats(arrays[name]) for name in names[1:])
        whole = look([arrays[name] for name in names[:2]])
        closed = abs(whole.sums - (not whole.has_rates)).max() <= 1e-9 * whole.size
        if closed and abs(total - sum(marks)).max() <= 1e-9 * total.max():
            notes.append(f"{names[1]} is the sum of {listed(names[2:])}, so only they are marks.")
            return [names[0], *names[2:]]
    return list(names)


def _time(role: str, name: str, arrays: list[Any]) -> str:
    """Rates show by their negative diagonal. Without one, Q is still a generator unless it is
    stochastic: it is more likely to lack its diagonal."""
    whole = look(arrays)
    called = name.rpartition(".")[2].strip().upper()
    probabilities = whole.is_probabilities and float(whole.diagonal.min()) > -1e-9
    if role == PHASE_TYPE:
        return TIMES[whole.is_probabilities]
    if called == "P":
        return TIMES[(probabilities and whole.size > 0) or float(whole.sums.mean()) > 0.5]
    stochastic = whole.is_stochastic and whole.is_probabilities
    return TIMES[
        bool(stochastic or (probabilities and whole.diagonal.max() > 1e-9 and called != "Q"))
    ]


def _sparse(array: Any, exact: bool) -> SparseMatrix:
    if issparse(array):
        entries = array.tocsr().tocoo()
        kept = entries.data != 0
        rows, columns = (axis[kept].astype(np.intp) for axis in entries.coords)
        return SparseMatrix(array.shape, rows, columns, _entries(entries.data[kept], exact))
    kept = array != 0
    if array.dtype == object:
        # 0.0000 may be a small rate, rounded.
        kept |= np.vectorize(lambda x: isinstance(x, Typed) and x.unit * 10 < 1, [bool])(array)
    rows, columns = np.nonzero(kept)
    return SparseMatrix(array.shape, rows, columns, _entries(array[kept], exact))


def _entries(values: np.ndarray, exact: bool) -> np.ndarray:
    if values.dtype == object:
        return values
    if not exact and abs(values).max(initial=0) <= 1e300:
        return values.astype(float, copy=False)
    distinct, inverse = np.unique(values, return_inverse=True)
    read_entry(distinct[abs(distinct).argmax()] if len(distinct) else 0)
    return np.array([read_entry(x) if x else Fraction(0) for x in distinct], object)[inverse]


def account(selector: Selector, chosen: Selection, asked: bool) -> list[str]:
    """What was taken for what, where names did not say it, and what was left alone."""
    variables, names = selector.variables, chosen.names
    notes = [
        f"{name.strip()}: {note}" if len(variables) > 1 else note
        for name in names
        for note in variables[name].notes
    ]
    if len(variables) > 1 and (chosen.guessed or any("." in name for name in names)):
        roles = chosen.roles.items() if chosen.role != CHAIN else [("the chain", names[0])]
        taken = [f"{name.strip()} as {role}" for role, name in roles]
        taken += [f"{chosen.vector} as its start"] * (chosen.role == CHAIN and len(names) > 1)
        notes.append(f"Taken: {listed(taken)}.")
    if not asked and (others := unused(variables, names)):
        notes.append(f"Variables not used: {listed(map(quote, others))}.")
    return notes
