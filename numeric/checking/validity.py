"""Whether a representation is valid, judged in exact arithmetic."""

from dataclasses import dataclass, replace

import numpy as np

from ..evaluation.sparse import SparseMatrix
from ..reading.faults import show
from ..reading.rows import absorption_faults, balance_rows, sign_faults
from .representation import Representation


@dataclass(frozen=True)
class Judgement:
    """`mended` has its rounding made exact; `rounded` names the rows that needed it."""

    mended: Representation
    faults: list[str]
    rounded: list[str]


def judge(given: Representation) -> Judgement:
    """The signs, the row sums and, if those hold, absorption."""
    lead, faults, rounded, vector = next(iter(given.matrices)), [], [], given.vector
    if given.vector is not None:
        name = "alpha" if lead == "T" else "initial"
        (vector,), off = balance_rows(name, given.vector[None], 1, leaks=lead == "T")
        faults += sign_faults(name, given.vector[None]) + off
        rounded += [name] * bool((vector != given.vector).any())
    for name, matrix in given.matrices.items():
        rule = "Only the diagonal may be negative" if name == lead else "It must be 0 or more"
        faults += [
            f"{name}: row {i + 1}, column {j + 1} is negative, {show(entry)}. {rule}."
            for (i, j), entry in sorted(item for item in matrix.items() if item[1].numerator < 0)
            if i != j or name != lead
        ]
    matrices, off, rows = _balanced(given)
    faults += off
    if not faults and lead != "Q":
        first, *marks = matrices.values()
        exits = np.column_stack([matrix.row_sums() != 0 for matrix in marks or [first]])
        pattern = replace(first, data=first.data != 0).to_dense()
        faults += absorption_faults(lead, pattern, exits)
    return Judgement(Representation(matrices, vector), faults, rounded + rows)


def _balanced(given: Representation) -> tuple[dict[str, SparseMatrix], list[str], list[str]]:
    names, order = list(given.matrices), given.order
    title = " + ".join(names if len(names) < 5 else [*names[:2], "...", names[-1]])
    # A row is its entries by (matrix, column), the diagonal first: a dense one would be too slow.
    rows: list[dict[tuple[int, int], object]] = [{(0, i): 0} for i in range(order)]
    for k, matrix in enumerate(given.matrices.values()):
        for (i, j), entry in matrix.items():
            rows[i][k, j] = entry
    faults, rounded, places, data = [], [], [], []
    for i, row in enumerate(rows):
        typed = np.array([list(row.values())], dtype=object)
        mended, off = balance_rows(title, typed, 0, leaks=title == "T", first_row=i + 1)
        faults += off
        rounded += [f"row {i + 1}"] * bool((mended != typed).any())
        places += [(k, i, j) for k, j in row]
        data += mended[0].tolist()
    (which, row_of, column_of), entries = np.array(places).T, np.array(data, dtype=object)
    matrices = {
        name: SparseMatrix((order, order), row_of[mine], column_of[mine], entries[mine])
        for k, name in enumerate(names)
        for mine in [which == k]
    }
    return matrices, faults, rounded
