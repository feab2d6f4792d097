"""Matrices of rates in either of two arithmetics: float64, or exact as object arrays of fmpq.

The dtype of an array tells which. The work of an exact solve is estimated before it is begun.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.sparse import csr_array, issparse

from ...symbolic.errors import InputError, TooLargeError
from ..evaluation.algebras import fraction, rational
from ..evaluation.sparse import SparseMatrix
from ..reading.arrays import read_matrix
from ..reading.entries import Typed, read_entry
from .memory import require_bytes

MAX_STATES = 5000  # Of a matrix that is typed out in full.
MAX_EXACT_WORK = 3e10


def read_square(raw: Any, max_memory: float | None = None) -> SparseMatrix:
    """The entries that are not zero: floats from an array of floats, and otherwise exact."""
    if not isinstance(raw, SparseMatrix | np.ndarray) and hasattr(raw, "tolist"):
        raw = raw.tolist()  # A SymPy or mpmath matrix.
    shape: tuple[int, ...] = getattr(raw, "shape", ())
    if len(shape) > 2:
        raise InputError(f"this has {len(shape)} dimensions. Give one square matrix.")
    if len(shape) < 2 or 0 in shape:
        raw = read_matrix(raw if 0 not in shape else [], max_order=MAX_STATES)
    elif shape[0] != shape[1]:
        raise InputError(f"this is {shape[0]} x {shape[1]}, but must be square.")
    else:
        require_bytes(100 * shape[0] + 60 * getattr(raw, "nnz", 0), shape[0], max_memory)
    if issparse(raw):
        rows = csr_array(raw, copy=True)
        rows.sum_duplicates()
        entries = rows.tocoo()
        raw = SparseMatrix(entries.shape, entries.row, entries.col, entries.data)
    elif not isinstance(raw, SparseMatrix):
        raw = SparseMatrix.from_dense(np.asarray(raw))
    data = raw.data
    if data.dtype.kind in "iu" and len(data) > MAX_STATES and np.abs(data).max() < 10**15:
        data = data.astype(float)  # Exactly, and far quicker than as fractions.
    if not (data.dtype.kind == "f" and np.isfinite(data).all()):
        data = _read_entries(raw)
    kept = data != 0
    return SparseMatrix(raw.shape, raw.rows[kept], raw.columns[kept], data[kept])


def exact_entries(matrix: SparseMatrix) -> np.ndarray:
    """The data as Fractions. A float is read by its shortest decimal."""
    return matrix.data if matrix.data.dtype == object else _read_entries(matrix)


def _read_entries(matrix: SparseMatrix) -> np.ndarray:
    entries = np.empty(len(matrix.data), dtype=object)
    for k, entry in enumerate(matrix.data):
        try:
            if isinstance(entry, fmpq):
                entry = fraction(entry)
            entries[k] = entry if type(entry) is Typed else read_entry(entry)
        except InputError as error:
            place = f"row {matrix.rows[k] + 1}, column {matrix.columns[k] + 1}"
            raise type(error)(f"{place}: {error}") from None
    return entries


def numbers(entries: Iterable[Any], exact: bool) -> np.ndarray:
    """A vector of Fractions, in the arithmetic chosen."""
    if exact:
        return np.array([rational(entry) for entry in entries], dtype=object)
    return np.array(list(entries), dtype=float)


def exact_bits(matrices: Iterable[SparseMatrix]) -> int:
    """The bits of a solution: as many as all the rows have, once each is scaled to integers."""
    rows: dict[int, list[Any]] = {}
    for matrix in matrices:
        for row, entry in zip(matrix.rows.tolist(), exact_entries(matrix), strict=True):
            rows.setdefault(row, []).append(entry)
    return sum(
        int(max(map(abs, row)) * math.lcm(*(int(x.denominator) for x in row))).bit_length() + 1
        for row in rows.values()
    )


def exact_work(matrices: Iterable[SparseMatrix], solves: int) -> float:
    """About the nanoseconds that this many dense exact solves take, each fed by the one before."""
    matrices = list(matrices)
    order, bits = matrices[0].shape[0], exact_bits(matrices)
    return order**2 * (bits * (1 + bits / order / 300) + 3000) * solves**2


def check_exact_work(work: float) -> None:
    if work > MAX_EXACT_WORK:
        raise TooLargeError(
            f"Exact arithmetic here needs {work / MAX_EXACT_WORK:.3g} times the limit on its work. "
            "Do without digits or fractions, or use fewer states or shorter numbers."
        )


def times(row: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """row @ matrix."""
    if matrix.dtype != object:
        return row @ matrix
    return np.array((fmpq_mat([row.tolist()]) * fmpq_mat(matrix.tolist())).entries(), dtype=object)
