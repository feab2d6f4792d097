"""Reading a Matrix Market file."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ....symbolic.errors import InputError
from .lines import Lines, numbers
from .variable import check_order

_BANNER = re.compile(
    r"%%?matrixmarket matrix (coordinate|array) (?:real|double|integer) "
    r"(general|symmetric|skew-symmetric)"
)
_MIRRORED = {"general": 0, "symmetric": 1, "skew-symmetric": -1}


def read_mtx(text: str) -> coo_array:
    """The real matrix in a file of either form, coordinate or array. Repeated entries add up."""
    lines = Lines(text)
    banner = _BANNER.fullmatch(" ".join(next(iter(lines), "").lower().split()))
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
        # Fortran writes the exponent of a double with D.
        table = numbers((line.lower().replace("d", "e") for line in body), 3 if sparse else 1)
    except ValueError:
        wanted = "a row, a column and a value, with spaces between" if sparse else "one value"
        raise lines.refused(f"{wanted}; write a value as 0.25 or 2.5e-1") from None
    dense = height * (height + mirrored) // 2 if mirrored else height * width
    if len(table) != (count := stated[0] if sparse else dense):
        raise InputError(
            f"its sizes call for {count:,} entries, and it holds {len(table):,}. "
            "Write the file again."
        )
    check_order(max(height, width))
    values = table[:, -1]
    if sparse:
        rows, columns = _places(table[:, :2], (height, width))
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
