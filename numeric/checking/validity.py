"""Whether a representation is valid: exactly if its entries are Fractions, else to rounding."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..evaluation.sparse import SparseMatrix
from ..reading.entries import read_entry
from ..reading.faults import MAX_LISTED, listed, show
from ..reading.mending import Rows, mended, within_long_digits
from ..reading.rows import balance_rows, trap_faults
from .letters import CHAIN, PHASE_TYPE
from .representation import EXACT_ENTRIES, Representation


@dataclass(frozen=True)
class Judgement:
    """`mended` has its noise and rounding made exact, and `notes` say by how much.

    `exits` is what each row of the first matrix leaves over. `faults` lists the first of `count`.
    With `traps`, the only fault is that some phases never absorb.
    """

    mended: Representation
    exits: np.ndarray
    faults: list[str]
    count: int
    notes: list[str]
    traps: bool


class _Findings:
    def __init__(self) -> None:
        self.faults: list[str] = []
        self.notes: list[str] = []
        self.unlisted = 0

    def first(self, which: np.ndarray) -> list[int]:
        (places,) = np.nonzero(which)
        self.unlisted += max(len(places) - MAX_LISTED, 0)
        return places[:MAX_LISTED].tolist()


def judge(given: Representation, *, rounded: bool = False) -> Judgement:
    """The signs, the row sums and, if those hold, absorption."""
    found, vector, leaks = _Findings(), given.vector, given.role == PHASE_TYPE
    if vector is not None:
        name, row = given.vector_name, np.zeros(len(vector), np.intp)
        rows = Rows(name, 1, row, row > 0, vector, 1, leaks, given.epsilon(name))
        rows = _settled(rows, rounded, found)
        vector = rows.data
        found.faults += [
            f"{name}: entry {k + 1} is negative, {_shown(vector[k])}. It must be 0 or more."
            for k in found.first(rows.floats < 0)
        ]
    rows, which, columns = _joined(given)
    sums = _Findings()
    rows = _settled(rows, rounded, sums)
    names = list(given.matrices)
    for k in found.first((rows.floats < 0) & ~rows.diagonal):
        rates = not (given.discrete or which[k])
        found.faults.append(
            f"{names[which[k]]}: row {rows.row[k] + 1}, column {columns[k] + 1} is negative, "
            f"{_shown(rows.data[k])}. "
            f"{'Only the diagonal may be negative' if rates else 'It must be 0 or more'}."
        )
    matrices = {
        name: SparseMatrix(given.lead.shape, rows.row[mine], columns[mine], rows.data[mine])
        for k, name in enumerate(names)
        for mine in [(which == k) & (rows.floats != 0)]
    }
    model = replace(given, matrices=matrices, vector=vector)
    faults, exits = found.faults + sums.faults, _exits(rows, which, found)
    if absorbs := not faults and given.role != CHAIN:
        faults = trap_faults(names[0], model.lead.rows, model.lead.columns, exits != 0)
    count = len(faults) + found.unlisted + sums.unlisted
    return Judgement(
        model, exits, faults[:MAX_LISTED], count, found.notes + sums.notes, absorbs and bool(faults)
    )


def _shown(entry: Fraction | float) -> str:
    return show(read_entry(entry))  # type: ignore[arg-type]


def _joined(given: Representation) -> tuple[Rows, np.ndarray, np.ndarray]:
    """The matrices side by side, each diagonal entry first; and each entry's matrix and column."""
    names, order, lead = list(given.matrices), given.order, given.lead
    title = " + ".join(names if len(names) < 5 else [*names[:2], "...", names[-1]])
    on = lead.rows == lead.columns
    diagonal = np.full(order, Fraction(0) if lead.data.dtype == object else 0.0)
    if given.rates_only:
        np.subtract.at(diagonal, lead.rows[~on], lead.data[~on])
    else:
        diagonal[lead.rows[on]] = lead.data[on]
    states = np.arange(order)
    parts = [(0, states, states, diagonal), (0, lead.rows[~on], lead.columns[~on], lead.data[~on])]
    parts += [(k, x.rows, x.columns, x.data) for k, x in enumerate(given.matrices.values()) if k]
    which = np.repeat([part[0] for part in parts], [len(part[1]) for part in parts])
    row, columns, data = (np.concatenate([part[k] for part in parts]) for k in (1, 2, 3))
    by_row = row.argsort(kind="stable")
    first = (by_row < order) & (not given.discrete)
    leaks, epsilon = given.role == PHASE_TYPE, given.epsilon(*names)
    rows = Rows(title, order, row[by_row], first, data[by_row], int(given.discrete), leaks, epsilon)
    return rows, which[by_row], columns[by_row]


def _settled(rows: Rows, rounded: bool, found: _Findings) -> Rows:
    """The rows mended as far as they may be. Each that is still off is a fault."""
    rows, notes = mended(rows, rounded=rounded)
    found.notes += notes
    if rows.data.dtype == object:
        suspects = np.nonzero(rows.excess != 0)[0].tolist()
        settled = rows
    else:
        wrong = rows.off & ~within_long_digits(rows, rows.off)
        suspects = np.nonzero(wrong)[0].tolist()
        settled = rows.closed(rows.wrong_by(0) & ~wrong)
    data, starts = settled.data.copy(), np.searchsorted(rows.row, np.arange(rows.count + 1))
    # Each fault is worded from its row in exact numbers, which is slow for long rows of floats.
    room = np.inf if data.dtype == object else EXACT_ENTRIES
    for done, i in enumerate(suspects):
        if room < 0 or (data.dtype != object and len(found.faults) >= MAX_LISTED):
            found.unlisted += len(suspects) - done
            break
        span = slice(starts[i], starts[i + 1])
        typed = [x if isinstance(x, Fraction) else read_entry(x) for x in data[span]]
        (data[span],), off = balance_rows(
            rows.name,
            np.array([typed], object),
            rows.total,
            leaks=rows.leaks,
            first_row=i + 1 if rows.count > 1 or not rows.total else None,
        )
        found.faults += off
        room -= len(typed) * len(off)
    changed = data != rows.data
    if changed.any():
        which = np.unique(rows.row[changed]) + 1
        named = f"row{'s' * (len(which) > 1)} {listed(which[:6])}"
        where = f", {named if len(which) <= 6 else f'{len(which):,} rows'}" * (rows.count > 1)
        change = float(abs(data[changed] - rows.data[changed]).max())
        found.notes.append(
            f"Off only by rounding, and made exact: {rows.name}{where}. "
            f"No entry moved by more than {change:.2g}."
        )
    return replace(rows, data=data)


def _exits(rows: Rows, which: np.ndarray, found: _Findings) -> np.ndarray:
    if not rows.leaks:
        return rows.summed(np.where(which > 0, rows.data, rows.data * 0))
    if rows.data.dtype == object:
        return -rows.excess
    noise = np.maximum(rows.terms + rows.total - 2, 0) * rows.epsilon * rows.sizes
    if (lost := (rows.excess < 0) & (-rows.excess <= noise)).any():
        found.notes.append(
            f"Float noise in {rows.name}: exits of up to {-rows.excess[lost].min():.2g}, within "
            "the rounding of their rows' sums, were taken as 0."
        )
    return np.where(-rows.excess > noise, -rows.excess, 0)
