"""What the benchmarks share: a solve in a new process, and Markdown tables."""

import gc
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from kronproof.numeric.standby import example_text, load_model, solve


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_new_process(changes: dict[str, Any], repeats: int = 3, **options: Any) -> dict[str, float]:
    """From the example's file, with `changes`, to all measures: the best of some new processes.

    `first` is the first call after the imports, which lambdifies the blocks; `later` is the next.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.toml")
        path.write_text(example_text(), encoding="utf-8")
        command = [sys.executable, __file__, str(path), json.dumps([changes, options])]
        runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return {name: min(run[name] for run in runs) for name in runs[0]}


def table(title: str, header: Sequence[str]) -> Callable[..., None]:
    """Print a heading, and return a function that prints one row."""

    def row(*cells: object) -> None:
        print("|", " | ".join(map(str, cells)), "|", flush=True)

    print(f"\n{title}\n")
    row(*header)
    row(*["---"] * len(header))
    return row


def require(holds: bool, fault: str) -> None:
    if not holds:
        sys.exit(f"The answers disagree: {fault}")


def _peak_bytes() -> int:
    # On Linux, ru_maxrss starts from the parent's peak; VmHWM is this program's own.
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measured(work: Callable[[], Any], *, again: bool = False) -> tuple[dict[str, float], Any]:
    """The time and the memory of a first call, `again` the time of a later one, and the result."""
    gc.collect()  # The imports leave a full collection due, and it belongs to them.
    idle = _peak_bytes()
    first, result = timed(work)
    run = {"first": first, "peak": _peak_bytes(), "added": _peak_bytes() - idle}
    if again:
        run["later"] = timed(work, 3 if first < 1 else 1)[0]
    return run, result


def _child(path: str, changes: dict[str, Any], options: dict[str, Any]) -> dict[str, float]:
    run, found = measured(lambda: solve(load_model(path).replace(**changes), **options), again=True)
    return run | {"states": found.states, "availability": float(found.stationary["availability"])}


if __name__ == "__main__":
    print(json.dumps(_child(sys.argv[1], *json.loads(sys.argv[2]))))
