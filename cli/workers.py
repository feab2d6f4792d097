"""Worker processes for the commands that solve many systems."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def workers(count: int | None) -> Iterator[Executor | None]:
    """A pool of `count` processes, by default one a core up to 4; None if one is enough."""
    if count is None:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        count = min(cores or 1, 4)
    if count == 1:
        yield None
        return
    # A forked worker has SymPy and the formulas loaded already. Only Linux forks safely.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(count, context, _ignore_interrupts)
    try:
        pool.submit(int).result()  # Fork now, before a progress bar starts its thread.
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
