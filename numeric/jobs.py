"""Independent jobs, run here or on any `concurrent.futures` executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any

Progress = Callable[[int, int], None]


def run_all(
    jobs: Sequence[Callable[[], Any]], executor: Executor | None, progress: Progress | None
) -> list[Any]:
    """The results in the order of the jobs. `progress(done, total)` is called as each ends."""
    report = progress or (lambda done, total: None)
    report(0, len(jobs))
    if executor is None:
        results = []
        for job in jobs:
            results.append(job())
            report(len(results), len(jobs))
        return results
    futures = [executor.submit(job) for job in jobs]
    try:
        for done, future in enumerate(as_completed(futures), 1):
            future.result()  # The first error ends the run.
            report(done, len(jobs))
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
