"""Reading the numeric variables of a Matlab or Octave .mat file."""

import math
import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from ...symbolic.errors import InputError, TooLargeError
from .faults import Faults, counted, quote

Chooser = Callable[[list[str]], Iterable[str]]

MAX_DENSE_ENTRIES = 250_000_000
_SAVE_AGAIN = "Load it in Matlab or Octave, and save it again with save('-v7', 'name.mat')."
_OTHER_FORMATS = {
    (b"MATLAB 7.3", b"\x89HDF"): "a v7.3 (HDF5) file",
    (b"# Created by", b"# name:"): "in Octave's text format",
    (b"Octave-1-",): "in Octave's own binary format",
    (b"\x1f\x8b",): "a gzip file",
}
_NOT_NUMERIC = ("cell", "char", "struct", "object", "function", "opaque", "unknown")
# SciPy lists a sparse logical array as it does a dense one.
_MAYBE_SPARSE = ("sparse", "logical")


def read_mat(
    path: str | os.PathLike[str], *, choose: Chooser | None = None, finite: bool = True
) -> dict[str, Any]:
    """The numeric variables of the file, as real, finite NumPy or SciPy sparse arrays.

    `choose` picks from the names of all the variables. The others are then neither loaded nor
    judged, which suits a saved workspace. Single precision stays float32; the rest is float64.
    Without `finite`, the arrays come as they were saved, NaN and complex entries included.
    """
    faults = Faults(str(path))
    try:
        with open(os.fspath(path), "rb") as file:
            variables = _load(file, choose)
    except InputError as error:
        faults.add(*error.faults, kind=type(error))
        variables = {}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    for name, value in variables.items() if finite else ():
        with faults.at(name if name.isidentifier() else quote(name)):
            variables[name] = _real(value)
    faults.check()
    return variables


def _load(file: BinaryIO, choose: Chooser | None) -> dict[str, Any]:
    start = file.read(16)
    if not start:
        raise InputError("the file is empty. Check that it was saved.")
    for marks, description in _OTHER_FORMATS.items():
        if start.startswith(marks):
            raise InputError(f"this is {description}, which is not read here. {_SAVE_AGAIN}")

    listing = {name: (shape, kind) for name, shape, kind in _by_scipy(whosmat, file)}
    names = [name for name in listing if not name.startswith("__")]
    numeric = [name for name in names if listing[name][1] not in _NOT_NUMERIC]
    chosen = list(choose(names)) if choose else numeric
    if others := [name for name in chosen if name not in numeric]:
        raise InputError(
            *(f"{n} is a {listing[n][1]} array. Save it as a matrix of numbers." for n in others)
        )
    entries = sum(math.prod(listing[n][0]) for n in chosen if listing[n][1] not in _MAYBE_SPARSE)
    if entries > MAX_DENSE_ENTRIES:
        raise TooLargeError(
            f"its dense arrays have {entries:,} entries, above the limit of "
            f"{MAX_DENSE_ENTRIES:,}. Save only the matrices needed, as sparse(...)."
        )

    def load(file: BinaryIO) -> dict[str, Any]:
        loaded = loadmat(file, variable_names=chosen, spmatrix=False)
        return {name: _intact(loaded[name]) for name in chosen}

    return _by_scipy(load, file)


def _by_scipy(read: Callable[[BinaryIO], Any], file: BinaryIO) -> Any:
    # On a damaged file SciPy raises errors of a dozen types, or only warns.
    try:
        with (
            warnings.catch_warnings(action="error", category=UserWarning),
            np.errstate(all="raise"),
        ):
            return read(file)
    except Exception:
        raise InputError(
            "this is not a .mat file, or it is damaged or cut short. "
            "Save the variables again with save('-v7', 'name.mat')."
        ) from None


def _intact(value: Any) -> Any:
    if value.dtype.kind not in "biufc":
        raise TypeError(value.dtype)
    if hasattr(value, "check_format"):
        value.check_format(full_check=True)
    return value


def _real(value: Any) -> Any:
    dense = isinstance(value, np.ndarray)
    entries = value if dense else (value := value.tocoo()).data
    wrong = ~np.isfinite(entries)
    if entries.dtype.kind == "c":
        wrong |= entries.imag != 0
    if wrong.any():
        first = np.unravel_index(wrong.argmax(), wrong.shape)
        place = first if dense else [axis[first] for axis in value.coords]
        kind = "complex" if np.isfinite(entries[first]) else "NaN or infinite"
        raise InputError(
            f"entry ({', '.join(str(i + 1) for i in place)}) is {kind}: {entries[first]}. Every "
            f"entry must be a finite real number; {counted(int(wrong.sum()), 'is', 'are')} not."
        )
    return value.real if value.real.dtype == np.float32 else value.real.astype(float, copy=False)
