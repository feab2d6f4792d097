"""Independent jobs, run here or on any `concurrent.futures` executor."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from typing import Any

Progress = Callable[[int, int], None]


@contextmanager
def started(
    jobs: Sequence[Callable[[], Any]], executor: Executor | None
) -> Iterator[Callable[[Progress | None], list[Any]]]:
    """Hand the jobs out, and yield a function that waits for their results, in the jobs' order.

    That function reports `progress(done, total)` as each job ends. The first error ends the run.
    """
    futures = [executor.submit(job) for job in jobs] if executor else []

    def finish(progress: Progress | None) -> list[Any]:
        results = []
        for result in (future.result for future in as_completed(futures)) if futures else jobs:
            results.append(result())
            if progress:
                progress(len(results), len(jobs))
        return [future.result() for future in futures] or results

    try:
        yield finish
    finally:
        for future in futures:
            future.cancel()
