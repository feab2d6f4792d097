"""The program that loads binary .mat files, in a process of its own: see `matlab`.

It is run by its path, and imports nothing of kronproof, so that it starts quickly. A request is
the file's bytes and the limits. The answer is a dict of arrays, with a description such as "a
string" for anything else; or one of the words "damaged", "large" and "foreign".
"""

import faulthandler
import io
import math
import os
import pickle
import signal
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.io import loadmat, matlab, whosmat
from scipy.sparse import csc_array, issparse

_MEMORY = 8 * 2**30
_OPAQUE = {"string": "a string", "table": "a table"}


class Workspace:
    """Gathers the variables of one file, with the parts of its structs and cells."""

    def __init__(self, entries: int, variables: int, depth: int) -> None:
        self.entries, self.variables, self.depth = entries, variables, depth
        self.found: dict[str, Any] = {}

    def add(self, name: str, value: Any) -> None:
        if len(self.found) >= self.variables:
            raise MemoryError
        self.found[name] = value

    def admits(self, name: str, shape: tuple[int, ...]) -> bool:
        if math.prod(shape) > self.entries:
            self.add(name, f"a dense {' × '.join(map(str, shape))} array, too large to load")
            return False
        self.entries -= math.prod(shape)
        return True

    def opens(self, name: str, what: str, count: int, depth: int) -> bool:
        """A container of many results is named, but not opened."""
        small = depth < self.depth and count <= self.variables // 100
        small &= len(self.found) + count <= self.variables // 2
        self.add(name, what if small else f"{what} too large or too deep to open")
        return small

    def classic(self, data: bytes) -> None:
        """Versions 4 to 7. `whosmat` fails on a whole file that holds a string or a table."""
        file = io.BytesIO(data)
        if matlab.matfile_version(file)[0] == 0:
            parts = [(name, file) for name, _, _ in whosmat(file)]
        else:
            parts = matlab.varmats_from_mat(file)
            if not _whole(data):
                raise EOFError
        for name, part in parts:
            if name == "None":
                value = loadmat(part)[name]
                self.value(_text(value[0][0]) or name, value, 0)
            elif name:  # One with no name holds the insides of the objects.
                shape, kind = next(about for key, *about in whosmat(part) if key == name)
                if kind in ("function", "char"):
                    self.add(name, "a string" if kind == "char" else "a function")
                elif (
                    kind == "sparse"
                    or (kind == "logical" and _big(shape))
                    or self.admits(name, shape)
                ):
                    self.value(name, loadmat(part, variable_names=[name], spmatrix=False)[name], 0)

    def value(self, name: str, value: Any, depth: int) -> None:
        if issparse(value):
            if hasattr(value, "check_format"):
                value.check_format(full_check=True)
            self.add(name, value.tocoo())
        elif isinstance(value, matlab.MatlabOpaque):
            self.add(name, _OPAQUE.get(_text(value[0][2]), "an object"))
        elif isinstance(value, matlab.MatlabFunction):
            self.add(name, "a function")
        elif value is None:
            self.add(name, "an empty struct")
        elif value.dtype.names:
            if self.opens(name, "a struct", value.size, depth):
                for k, record in enumerate(value.ravel(order="F"), 1):
                    for field in value.dtype.names:
                        index = f"({k})" * (value.size > 1)
                        self.value(f"{name}{index}.{field}", record[field], depth + 1)
        elif value.dtype == object:
            if self.opens(name, "a cell", value.size, depth):
                for k, item in enumerate(value.ravel(order="F"), 1):
                    self.value(f"{name}{{{k}}}", item, depth + 1)
        else:
            self.add(name, np.asarray(value) if value.dtype.kind in "biufc" else "a string")

    def hdf5(self, data: bytes) -> bool:
        """Version 7.3. False for any other HDF5 file, which does not say how its arrays lie."""
        import h5py

        with h5py.File(io.BytesIO(data), "r") as file:
            for name in file:
                if not name.startswith("#"):
                    self.node(name, _member(file, name), 0)
            members = (_member(file, name) for name in file)
            return any(node is not None and "MATLAB_class" in node.attrs for node in members)

    def node(self, name: str, node: Any, depth: int) -> None:
        if node is None:
            return self.add(name, "a link to data elsewhere, which is not followed")
        kind, group = _text(node.attrs.get("MATLAB_class", "")), hasattr(node, "keys")
        if "MATLAB_object_decode" in node.attrs or kind in ("char", "function_handle", ""):
            what = "a function" if kind == "function_handle" else "an object"
            self.add(name, "a string" if kind == "char" else _OPAQUE.get(kind, what))
        elif node.attrs.get("MATLAB_empty"):
            self.add(name, np.zeros((0, 0)))
        elif "MATLAB_sparse" in node.attrs:
            starts, rows, entries = (
                self.array(_member(node, part)).ravel() if part in list(node) else np.zeros(0, int)
                for part in ("jc", "ir", "data")
            )
            shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
            indices = rows.astype(np.int64), starts.astype(np.int64)
            self.value(name, csc_array((entries, *indices), shape), depth)
        elif group:
            for field in node if self.opens(name, "a struct", len(node), depth) else ():
                part = _member(node, field)
                if part is not None and "MATLAB_class" not in part.attrs and _refers(part):
                    self.references(f"{name}({{}}).{field}", part, depth)
                else:
                    self.node(f"{name}.{field}", part, depth + 1)
        elif _refers(node):
            if self.opens(name, "a cell", node.size, depth):
                self.references(name + "{{}}", node, depth)
        elif self.admits(name, node.shape[::-1]):
            # Matlab stores by columns.
            self.value(name, _complex(node[()]).T, depth)
        return None

    def references(self, pattern: str, node: Any, depth: int) -> None:
        for k, reference in enumerate(self.array(node).ravel(), 1):
            self.node(pattern.replace("{}", str(k)), _inside(node.file[reference]), depth + 1)

    def array(self, node: Any) -> Any:
        if node.size > self.entries:
            raise MemoryError
        return _complex(node[()])


def _big(shape: tuple[int, ...]) -> bool:
    """SciPy lists a sparse logical array as it does a dense one, and a big one is sparse."""
    return math.prod(shape) > 2**31


def _whole(data: bytes) -> bool:
    """Whether the last variable ends where the file does."""
    at, order = 128, "little" if data[126:128] == b"IM" else "big"
    while at < len(data):
        at += 8 + int.from_bytes(data[at + 4 : at + 8], order)  # type: ignore[arg-type]
    return at == len(data)


def _text(value: Any) -> str:
    return value.decode("latin1") if isinstance(value, bytes) else str(value)


def _member(group: Any, name: str) -> Any:
    import h5py

    hard = isinstance(group.get(name, getlink=True), h5py.HardLink)
    return _inside(group[name]) if hard else None


def _inside(node: Any) -> Any:
    """The node, or None if its numbers are kept in other files."""
    return None if hasattr(node, "external") and (node.is_virtual or node.external) else node


def _refers(node: Any) -> bool:
    return hasattr(node, "dtype") and node.dtype == object


def _complex(array: Any) -> Any:
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def load(data: bytes, hdf5: bool, limits: tuple[int, int, int]) -> dict[str, Any] | str:
    workspace = Workspace(*limits)
    try:
        # On a damaged file the libraries raise errors of a dozen types, or only warn.
        with (
            warnings.catch_warnings(action="error", category=UserWarning),
            np.errstate(all="raise"),
        ):
            if not hdf5:
                workspace.classic(data)
            elif not workspace.hdf5(data):
                return "foreign"
    except MemoryError:
        return "large"
    except Exception:
        return "damaged"
    return workspace.found


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    sys.stdout.buffer.write(b"!")
    sys.stdout.buffer.flush()
    with suppress(EOFError), open(os.devnull, "w") as nowhere:
        while True:
            seconds, *request = pickle.load(sys.stdin.buffer)
            faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
            answer = load(*request)
            faulthandler.cancel_dump_traceback_later()
            pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
            sys.stdout.buffer.flush()
            del request, answer


if __name__ == "__main__":
    serve()
