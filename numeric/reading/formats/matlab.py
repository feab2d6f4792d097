"""Reading a binary .mat file, from version 4 to 7.3.

The compiled readers of SciPy and HDF5 can crash or hang on a damaged file, so they run in another
process. It is given the bytes, not the path, and is kept for the next file unless it failed.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....symbolic.errors import InputError, TooLargeError
from .variable import MAX_DENSE_ENTRIES, MAX_DEPTH, MAX_VARIABLES, Variable

HDF5 = b"\x89HDF\r\n\x1a\n"
SAVE_AGAIN = "Load it in Matlab or Octave, and save it again with save('-v7', 'name.mat')."
_SECONDS, _BYTES_A_SECOND = 30, 500_000
# HDF5 would load the filters that a file names from its folder of plugins.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}

_loaders: dict[int, Any] = {}
_lock = threading.Lock()


def read_mat(data: bytes) -> dict[str, Variable]:
    """Every variable of the file, as it was saved."""
    hdf5 = HDF5 in (data[:8], data[512:520])
    limits = MAX_DENSE_ENTRIES, MAX_VARIABLES, MAX_DEPTH
    answer = _ask((_SECONDS + len(data) / _BYTES_A_SECOND, data, hdf5, limits))
    if answer == "large":
        raise TooLargeError(
            "it claims more data than can be loaded, so it is damaged or too large. "
            "Save only the matrices needed, as sparse(...)."
        )
    if answer == "foreign":
        raise InputError(
            "this is an HDF5 file with no Matlab variable, so its rows cannot be told from its "
            "columns. Save the matrices with Octave's save -v7, or with numpy.savez."
        )
    if answer == "damaged":
        raise InputError(
            "this .mat file is damaged or cut short. Copy it again, as a binary file, or save the "
            "variables again with save('-v7', 'name.mat')."
        )
    return {
        name: Variable(None, value) if isinstance(value, str) else Variable(value)
        for name, value in answer.items()
    }


def _ask(request: tuple[Any, ...]) -> Any:
    with _lock:
        loader = _loaders.get(os.getpid())
        if loader is None or loader.poll() is not None:
            _stop()
            with suppress(OSError):
                _loaders[os.getpid()] = _start()
            loader = _loaders.get(os.getpid())
            if loader is None or loader.stdout.read(1) != b"!":
                _stop()
                raise InputError(
                    f"a .mat file is loaded by a second Python process, and {sys.executable} did "
                    "not start with SciPy. Check the installation, or save the matrices as text."
                )
        answer = "damaged"
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(request, loader.stdin, pickle.HIGHEST_PROTOCOL)
                loader.stdin.flush()
                answer = pickle.load(loader.stdout)
        finally:
            # A damaged file may have corrupted its memory without a crash.
            if isinstance(answer, str):
                _stop()
        return answer


def _start() -> Any:
    paths = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("workspace_loader.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **_ENVIRONMENT, "PYTHONPATH": paths},
    )


@atexit.register
def _stop() -> None:
    if loader := _loaders.pop(os.getpid(), None):
        loader.kill()
        with suppress(OSError), loader:
            pass
