"""Writing matrices for other programs: Matlab, Matrix Market and Storm's explicit format."""

from collections.abc import Iterable, Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import mmwrite, savemat
from scipy.io.matlab import MatWriteError
from scipy.sparse import csr_array, diags_array

from ...symbolic.errors import TooLargeError


def write_mat(file: IO[bytes], variables: Mapping[str, Any]) -> None:
    try:
        savemat(file, variables, do_compression=True)
    except (MatWriteError, OverflowError) as error:
        raise TooLargeError("The model is too large for a .mat file. Export to .mtx.") from error


def write_mtx(file: IO[bytes], matrix: Any, comment: str) -> None:
    """Each number gets the shortest digits that read back as the same float."""
    mmwrite(file, matrix, comment=f" {comment}", field="real", symmetry="general")


def write_lines(file: IO[bytes], lines: Iterable[str]) -> None:
    file.writelines(f"{line}\n".encode() for line in lines)


def write_tra(file: IO[bytes], generator: csr_array) -> None:
    """The rates of a generator, with states numbered from 0."""
    rates = generator - diags_array(generator.diagonal())
    # Storm refuses a state that has no transition, and a loop leaves the chain as it is.
    rates = rates + diags_array((rates.count_nonzero(axis=1) == 0).astype(float))
    rates.sort_indices()
    entries = rates.tocoo()
    write_lines(file, ["ctmc"])
    write_lines(file, map("{} {} {!r}".format, entries.row, entries.col, map(float, entries.data)))


def write_lab(file: IO[bytes], labels: Mapping[str, NDArray[np.bool_]]) -> None:
    """For each label, the states that carry it."""
    names = np.array(list(labels), dtype=object)
    marks = np.column_stack(list(labels.values()))
    write_lines(file, ["#DECLARATION", " ".join(names), "#END"])
    write_lines(file, (f"{state} {' '.join(names[row])}" for state, row in enumerate(marks)))
