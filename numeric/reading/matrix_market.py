"""Reading a Matrix Market file.

SciPy 1.17's `mmread` stops at the first character of a number that it does not know, silently:
it reads 0,5 as 0, 1/3 as 1 and 1.5D-03 as 1.5. So the numbers go through `numpy.loadtxt`.
"""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from json import detect_encoding
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ...symbolic.errors import InputError
from .decoding import plain
from .faults import quote

_BANNER = re.compile(
    r"%%?matrixmarket matrix (coordinate|array) (?:real|double|integer) "
    r"(general|symmetric|skew-symmetric)"
)
_MIRRORED = {"general": 0, "symmetric": 1, "skew-symmetric": -1}


def read_mtx(path: str | os.PathLike[str]) -> coo_array:
    """The real matrix in a file of either form, coordinate or array. Repeated entries add up."""
    try:
        with open(path, "rb") as start:
            encoding = detect_encoding(start.read(4))
        with open(path, encoding=encoding, errors="replace") as file:
            return _matrix(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None


class _Lines:
    """The lines that are not blank. `number` and `text` are those of the latest."""

    def __init__(self, file: Iterable[str]) -> None:
        self._file = enumerate(file, 1)
        self.number, self.text = 1, ""

    def __iter__(self) -> Iterator[str]:
        for number, line in self._file:
            self.number, self.text = number, (line if line.isascii() else plain(line)).strip()
            if self.text:
                yield self.text.lower()

    def refused(self, wanted: str) -> InputError:
        return InputError(f"line {self.number} is {quote(self.text)}. It should be {wanted}.")


def _matrix(file: Iterable[str]) -> coo_array:
    lines = _Lines(file)
    banner = _BANNER.fullmatch(" ".join(next(iter(lines), "").split()))
    if not banner:
        raise lines.refused("the header '%%MatrixMarket matrix coordinate real general'")
    sparse, mirrored = banner[1] == "coordinate", _MIRRORED[banner[2]]
    body = (line for line in lines if line[0] != "%")
    sizes = next(body, "").partition("%")[0].split()
    if len(sizes) != 2 + sparse or not all(re.fullmatch("[0-9]{1,18}", size) for size in sizes):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise lines.refused(f"the numbers of {wanted}")
    height, width, *stated = map(int, sizes)
    if mirrored and height != width:
        raise lines.refused(f"square, as the matrix is {banner[2]}")

    try:
        numbers = _numbers(body, 3 if sparse else 1)
    except ValueError:
        wanted = "a row, a column and a value, with spaces between" if sparse else "one value"
        raise lines.refused(f"{wanted}; write a value as 0.25 or 2.5e-1") from None
    dense = height * (height + mirrored) // 2 if mirrored else height * width
    if len(numbers) != (count := stated[0] if sparse else dense):
        raise InputError(
            f"its sizes call for {count:,} entries, and it holds {len(numbers):,}. "
            "Write the file again."
        )
    values = numbers[:, -1]
    if sparse:
        rows, columns = _places(numbers[:, :2], (height, width))
    elif mirrored:
        columns, rows = np.triu_indices(height, int(mirrored < 0))
    else:
        (filled,) = values.nonzero()
        values, (columns, rows) = values[filled], np.divmod(filled, height)
    if mirrored:
        off = rows != columns
        values = np.r_[values, mirrored * values[off]]
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
    return coo_array((values, (rows, columns)), shape=(height, width))


def _numbers(body: Iterator[str], per_line: int) -> NDArray[Any]:
    # loadtxt holds every line to the length of the first, and warns if there is none.
    lines = chain(["0 " * per_line], body)
    # Fortran writes the exponent of a double with D.
    return np.loadtxt((line.replace("d", "e") for line in lines), comments="%", ndmin=2)[1:]


def _places(indices: NDArray[Any], shape: tuple[int, int]) -> NDArray[Any]:
    inside = ((indices >= 1) & (indices <= shape) & (indices == indices.round())).all(axis=1)
    if not inside.all():
        entry = inside.argmin()
        row, column = indices[entry]
        raise InputError(
            f"entry {entry + 1} is at row {row:.15g}, column {column:.15g}, "
            f"which a {shape[0]} × {shape[1]} matrix does not have. Count both from 1."
        )
    return indices.T.astype(np.int64) - 1
