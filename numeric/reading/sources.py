"""The one reader of files of matrices. The first bytes choose the format, and then the name."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array, issparse

from ...symbolic.errors import InputError
from .arrays import read_array
from .decoding import MAX_BYTES, decode, plain, read_bytes
from .faults import Faults, counted, listed, nearest, quote
from .formats.delimited import read_table
from .formats.matlab import HDF5, SAVE_AGAIN, read_mat
from .formats.matrix_market import read_mtx
from .formats.numpy_files import read_numpy
from .formats.octave import is_octave, read_octave
from .formats.transitions import read_tra
from .formats.variable import MAX_ORDER, UNNAMED, Variable
from .toml_source import parse_toml

MAX_FILE_BYTES = 2_000_000_000
ENDINGS = ("mat", "csv", "tsv", "txt", "dat", "npy", "npz", "mtx", "tra", "toml")

_FROM_R = "an R file. Write each matrix with write.csv."
_NOT_READ = {
    (b"Octave-1-",): f"in Octave's own binary format. {SAVE_AGAIN}",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): (
        "compressed, or an R file. Unpack it; in R, write each matrix with write.csv."
    ),
    (b"RDX", b"RDA"): _FROM_R,
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which is never loaded. Save the matrices with numpy.savez."
    ),
    (b"\xd0\xcf\x11\xe0",): "a spreadsheet. Save the sheet as CSV.",
    (b"%PDF", b"{\\rtf"): "a document. Copy the matrix into a text file.",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data. Run git lfs pull.",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "a web page. Download the raw file.",
    (b"// Exported by storm", b"@type"): "in Storm's DRN format. Give an explicit .tra file.",
}
_LITERAL = re.compile(
    r"(?:(?P<name>[^\W\d]\w*+) *+= *+)?"
    r"(?P<value>[-+*/.0-9e ]*+\[[^][\"]*+\][-+*/.0-9e ']*+|(?(name)[-+*/.0-9e ]++(?=;)|(?!)));?\s*+"
)
# Block comments, comments, and the commands with which a script starts.
_NO_STATEMENT = re.compile(
    r"^[ \t]*+%\{[ \t]*+\n(?s:.*?)(?:^[ \t]*+%\}|\Z)|^\s*+%.*|(?<=[;\]])[ \t]*+%.*"
    r"|^(?:(?:clear(?:vars| all)?|clc|close all|format long)\b[;,]? *+)++(?:%.*)?$",
    re.MULTILINE,
)
_ASSIGNMENT = re.compile(r"^[ \t]*+\"?[^\W\d]\w*+\"?[ \t]*+=[ \t]*+[\[\"']", re.MULTILINE)


def read_variables(
    path: str | os.PathLike[str], faults: Faults | None = None, *, time: str | None = None
) -> dict[str, Variable]:
    """Everything in the file, by name. A matrix with no name of its own has that of the file.

    TOML values that cannot be parsed go to `faults`, if it is given, and reading goes on. `time`
    says what a .tra file holds.
    """
    data, own = read_bytes(path, MAX_FILE_BYTES), Faults(str(path))
    try:
        variables = _by_format(data, Path(path).suffix.lower(), time)
    except InputError as error:
        raise type(error)(*(f"{path}: {fault}" for fault in error.faults)) from None
    if isinstance(variables, str):
        variables = dict(_flattened(parse_toml(variables, faults or own), ""))
        own.check()
    if UNNAMED in variables:
        return {Path(path).stem: replace(variables[UNNAMED], named=False)}
    return variables


def _by_format(data: bytes, ending: str, time: str | None) -> dict[str, Variable] | str:
    """The variables, or the text if it is TOML."""
    if not data and ending != ".toml":
        raise InputError("the file is empty. Check that it was saved.")
    for marks, description in _NOT_READ.items():
        if data[:100].lstrip().startswith(marks):
            raise InputError(f"this is {description}")
    if data.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")):
        return read_numpy(data)
    marked = data.startswith(b"MATLAB") and b"MAT-file" in data[:30]
    if marked or data.startswith(HDF5) or data[124:128] in (b"\0\1IM", b"\1\0MI"):
        return read_mat(data)
    if "\0" in decode(data[:4096]) or (ending == ".mat" and data[4:20].count(0) > 8):
        # Version 4 has no mark.
        if ending == ".mat":
            return read_mat(data)
        raise InputError(f"this is a binary file of no known format. Give one of {_endings()}.")
    if ending in (".npy", ".npz"):
        raise InputError("this is no NumPy file, or it is damaged. Save it again.")
    text = decode(data)
    if is_octave(text[:2000].replace("\r", "\n").lstrip("\ufeff")):
        # Its strings are counted, so their typography must stay.
        return read_octave(text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff"))
    if ending == ".toml":
        return text
    text = plain(text)
    start = text[:2000].lstrip().lower()
    if ending == ".mtx" or re.match("%%?matrixmarket", start):
        return {UNNAMED: Variable(read_mtx(text))}
    if ending == ".tra" or re.match(r"[cd]tmc\s*\n\s*[0-9]+ +[0-9]+ |# transitions", start):
        return {UNNAMED: read_tra(text, time)}
    if start.startswith("{"):
        raise InputError(f"this is JSON, which is not read. Give one of {_endings()}.")
    if literals := _literals(text, ending == ".m" and "=" in text):
        return literals
    known = ending[1:] in ENDINGS
    if _ASSIGNMENT.search(text, 0, 100_000) or (not known and "=" in text):
        return text
    if ending in (".csv", ".tsv") or not re.match(r"\w+ *= *[-+.0-9]+\s+\w+ *=", start):
        return read_table(text)
    return text


def _literals(text: str, script: bool) -> dict[str, Variable]:
    """Matlab literals, as in Q = [-1 1; 2 -2]; nothing if the text holds anything else."""
    if len(text) > MAX_BYTES or not (script or "[" in text):
        return {}
    text, found, at = _NO_STATEMENT.sub("", text).strip(), {}, 0
    while (statement := _LITERAL.match(text, at)) and (statement["name"] or UNNAMED) not in found:
        found[statement["name"] or UNNAMED] = Variable(statement["value"])
        at = statement.end()
    if script and at < len(text):
        line = text[at:].partition("\n")[0]
        raise InputError(
            f"a script is never run, and {quote(line)} does more than give a new name to a matrix "
            "of numbers. Run it, and save the matrices: save('mine.mat', '-v7')."
        )
    return found if at == len(text) and (UNNAMED not in found or len(found) == 1) else {}


def _endings() -> str:
    return ", ".join(f".{ending}" for ending in ENDINGS)


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Variable]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield prefix + key, Variable(None, "a table")
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, Variable(value)


def numbers_of(variable: Variable, *, finite: bool = True) -> Any:
    """The variable as a real array of two dimensions: exact entries, dense floats or sparse floats.

    Single precision stays float32. Without `finite`, NaN and infinity pass.
    """
    value = variable.value
    if value is None:
        raise InputError(f"this is {variable.what}. Give a matrix of numbers.")
    if not (issparse(value) or isinstance(value, np.ndarray)):
        return read_array(value, max_order=MAX_ORDER)
    if value.ndim > 2:
        raise InputError(f"this has {value.ndim} dimensions. Give one matrix.")
    if 0 in value.shape:
        raise InputError("there are no entries. Give at least one number.")
    if value.dtype.kind not in "biufc":
        return read_array(value, max_order=MAX_ORDER)
    if issparse(value):
        value = coo_array(value if value.ndim == 2 else value.reshape((1, -1)))
    else:
        value = np.atleast_2d(np.asarray(value))
    entries = value.data if issparse(value) else value
    wrong = ~np.isfinite(entries) & finite
    if entries.dtype.kind == "c":
        wrong |= entries.imag != 0
    if wrong.any():
        first = np.unravel_index(wrong.argmax(), wrong.shape)
        place = [axis[first] for axis in value.coords] if issparse(value) else first
        kind = "complex" if np.isfinite(entries[first]) else "NaN or infinite"
        raise InputError(
            f"entry ({', '.join(str(i + 1) for i in place)}) is {kind}: {entries[first]}. Every "
            f"entry must be a finite real number; {counted(int(wrong.sum()), 'is', 'are')} not."
        )
    single = value.real.dtype.kind == "f" and value.real.dtype.itemsize == 4
    return value.real.astype(np.float32 if single else float, copy=False)


def contents(variables: Mapping[str, Variable]) -> str:
    """What a file holds, for a message: the matrices first, the largest before the others."""

    def size(name: str) -> int:
        return min(getattr(variables[name].value, "shape", None) or (0,))

    def described(name: str) -> str:
        value, what = variables[name].value, variables[name].what
        what = " × ".join(map(str, value.shape or (1,))) if hasattr(value, "shape") else what
        return (name if name.isprintable() else quote(name))[:80] + f" ({what})" * bool(what)

    return listed(map(described, sorted(variables, key=size, reverse=True)[:31]), 30) or "nothing"


def unused(variables: Mapping[str, Variable], used: Collection[str]) -> list[str]:
    """The other variables. A struct or a cell of which no part is used stands for its parts."""
    holders = {name[:cut] for name in used for cut, mark in enumerate(name) if mark in ".{("}

    def holder(name: str) -> str:
        return name[: max(name.rfind("."), name.rfind("{"), 0)] if variables[name].named else ""

    others = (name for name in variables if name not in holders and name not in used)
    return [name for name in others if not holder(name) or holder(name) in holders]


def find(variables: Mapping[str, Variable], name: str) -> str:
    """The variable that a user means. The last parts of a name are enough if they are unique."""
    name = name.strip()
    ends = [key for key in variables if key.endswith((f".{name}", f":{name}"))]
    if name in variables or len(ends) == 1:
        return name if name in variables else ends[0]
    guess = nearest(name, list(variables)[:1000])
    mend = f"Did you mean {guess}? " if guess and not ends else ""
    trouble = "several variables end in" if ends else "there is no variable"
    raise InputError(f"{trouble} {quote(name)}. {mend}It holds {contents(variables)}.")
