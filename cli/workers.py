"""Worker processes for the commands that solve many systems."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from ..numeric.exchange.saving import unwinding_on_sigterm
from ..symbolic.errors import KronproofError


class _Pool(ProcessPoolExecutor):
    """Its jobs end with its workers: in Python 3.11 a cancelled one trips a pool that is killed."""

    def submit(self, *job: Any, **options: Any) -> Any:
        future: Any = super().submit(*job, **options)
        future.cancel = lambda: False
        return future


def _follow_the_parent() -> None:
    """The parent answers Ctrl-C. If it is killed with no time to answer, its workers end too."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def workers(count: int | None) -> Iterator[Executor | None]:
    """A pool of `count` processes, by default one a core up to 4; None if one is enough.

    An error, Ctrl-C or SIGTERM ends the running jobs at once.
    """
    if count is None:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        count = min(cores or 1, 4)
    if count == 1:
        yield None
        return
    # A forked worker has SymPy and the formulas loaded already. Only Linux forks safely.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = _Pool(count, context, _follow_the_parent)
    try:
        pool.submit(int).result()  # Fork now, before a progress bar starts its thread.
        with unwinding_on_sigterm():
            yield pool
    except BrokenExecutor as error:
        raise KronproofError(
            "A worker process was killed, perhaps for lack of memory. Try --jobs 1."
        ) from error
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        raise
    finally:
        pool.shutdown()
