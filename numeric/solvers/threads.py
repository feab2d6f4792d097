"""The solvers make thousands of small matrix products, which BLAS threads only slow down."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (It brings a second BLAS, which the controller must find.)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits: list[Any] = []


class _Controller(ThreadpoolController):
    """Following the links of each of some 200 loaded libraries takes longer than a small solve."""

    def _make_controller_from_path(self, filepath: str) -> None:
        if (
            "blas" in (path := filepath.lower())
            or "blis" in path
            or "mkl" in path
            or "lapack" in path
        ):
            super()._make_controller_from_path(filepath)


@cache
def _controller() -> ThreadpoolController:
    # Once it has freed a block this large, glibc keeps smaller ones instead of handing them back to
    # the kernel (mallopt(3)). Faulting them in again took a third of a solve. No page is touched.
    np.empty(30 << 20, np.uint8)
    return _Controller()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last caller to leave restores it.

    That may be another thread than the first to come. From version 3.8, threadpoolctl ignores all
    threads but the one that set a limit, until that one leaves a `with` block. So each change here
    ends with an empty one.
    """
    with _lock:
        if _limits:
            _limits.append(_limits[0])
        else:
            _limits.append(_controller().limit(limits=1, user_api="blas"))
            with _controller().limit(limits=1, user_api="blas"):
                pass
    try:
        yield
    finally:
        with _lock:
            original = _limits.pop()
            if not _limits:
                with original:
                    pass
