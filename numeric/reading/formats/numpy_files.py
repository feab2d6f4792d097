"""Reading NumPy's .npy and .npz files, and SciPy's sparse .npz. Pickles are never loaded."""

import io
import math
import zipfile
from typing import IO, Any

from numpy.lib import format as npy
from scipy.sparse import coo_array, load_npz

from ....symbolic.errors import InputError, TooLargeError
from .variable import MAX_DENSE_ENTRIES, UNNAMED, Variable, check_order

_SPARSE = {"format.npy", "shape.npy", "data.npy"}
_PICKLE = "a pickle of Python objects, which is never loaded (save it with dtype=float)"


def read_numpy(data: bytes) -> dict[str, Variable]:
    try:
        if data.startswith(npy.MAGIC_PREFIX):
            return {UNNAMED: _array(io.BytesIO(data), len(data))}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _archive(archive, data)
    except InputError:
        raise
    except Exception:  # Damage shows as errors of a dozen types.
        raise InputError("the file is damaged or cut short. Save it again.") from None


def _archive(archive: zipfile.ZipFile, data: bytes) -> dict[str, Variable]:
    members = {member.filename: member for member in archive.infolist()}
    if any(name.startswith("xl/") or name == "content.xml" for name in members):
        raise InputError("this is a spreadsheet, which is not read. Save the sheet as CSV.")
    if not all(name.endswith(".npy") for name in members):
        raise InputError("this is a zip archive. Unpack it, and give the files in it.")
    if (size := sum(member.file_size for member in members.values())) > 8 * MAX_DENSE_ENTRIES:
        raise TooLargeError(
            f"it unpacks to {size // 10**6:,} MB, above the limit of "
            f"{8 * MAX_DENSE_ENTRIES // 10**6:,} MB. Save only the matrices needed, as sparse ones."
        )
    variables = {}
    for name, member in members.items():
        with archive.open(member) as file:
            variables[name.removesuffix(".npy")] = _array(file, member.file_size)
    if members.keys() >= _SPARSE:
        check_order(int(variables["shape"].value.max()))
        return {UNNAMED: Variable(_sparse(load_npz(io.BytesIO(data))))}
    return variables


def _array(file: IO[bytes], size: int) -> Variable:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biufc":
        return Variable(None, _PICKLE if dtype.hasobject else "an array of text or records")
    if math.prod(shape) * dtype.itemsize > size:
        raise EOFError
    file.seek(0)
    return Variable(npy.read_array(file, allow_pickle=False))


def _sparse(matrix: Any) -> coo_array:
    # SciPy's compiled code trusts the indices.
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return coo_array(matrix)
