"""Writing matrices for other programs: Matlab, Matrix Market, Storm and PRISM."""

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


def write_mtx(file: IO[bytes], matrix: Any, comments: Iterable[str]) -> None:
    """Each number gets the shortest digits that read back as the same float."""
    comment = "\n".join(f" {' '.join(line.split())}" for line in comments)
    mmwrite(file, matrix, comment=comment, field="real", symmetry="general")


def write_lines(file: IO[bytes], lines: Iterable[str]) -> None:
    file.writelines(f"{line}\n".encode() for line in lines)


def write_tra(
    file: IO[bytes], matrix: csr_array, *, discrete: bool = False, prism: bool = False
) -> None:
    """The rates of a generator, or the entries of a stochastic matrix. States count from 0."""
    moves = matrix if discrete else matrix - diags_array(matrix.diagonal())
    # Storm refuses a state that has no transition, and a loop leaves the chain as it is.
    moves = moves + diags_array((moves.count_nonzero(axis=1) == 0).astype(float))
    moves.sort_indices()
    entries = moves.tocoo()
    kind = "dtmc" if discrete else "ctmc"
    write_lines(file, [f"{matrix.shape[0]} {entries.nnz}" if prism else kind])
    write_lines(file, map("{} {} {!r}".format, entries.row, entries.col, map(float, entries.data)))


def write_lab(
    file: IO[bytes], labels: Mapping[str, NDArray[np.bool_]], *, prism: bool = False
) -> None:
    """For each label, the states that carry it. The first is init."""
    if prism:
        first = labels["init"]
        labels = {"init": first, "deadlock": np.zeros_like(first), **labels}
        write_lines(file, [" ".join(f'{k}="{name}"' for k, name in enumerate(labels))])
    else:
        write_lines(file, ["#DECLARATION", " ".join(labels), "#END"])
    names = np.array(list(map(str, range(len(labels))) if prism else labels), dtype=object)
    marks = enumerate(np.column_stack(list(labels.values())))
    write_lines(file, (f"{k}{':' * prism} {' '.join(names[row])}" for k, row in marks if row.any()))
