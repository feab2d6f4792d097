"""Time and memory as the units and the phases grow, and the time of the whole audit."""

import subprocess
import sys
from typing import Any

import numpy as np
from common import in_new_process, table, timed

from kronproof.numeric.standby import example_model


def _finer(name: str, parts: int = 10) -> dict[str, Any]:
    """The example, with each internal or shock phase split into a ring of `parts` phases."""
    values, eye = example_model().values, np.eye(parts, dtype=int)

    def spread(key: str, factor: np.ndarray) -> list[list[str]]:
        return [list(map(str, row)) for row in np.kron(values[key], factor)]

    def rates(key: str) -> list[list[str]]:
        ring = np.kron(np.eye(len(values[key]), dtype=int), np.roll(eye, 1, axis=1) - eye)
        return [list(map(str, row)) for row in np.kron(values[key], eye) + ring]

    first, each = eye[:1], np.ones((parts, 1), int)
    if name == "t":
        return {"shocks": {"gamma": spread("gamma", first), "L": rates("L")}}

    def exits(letter: str) -> dict[str, Any]:
        return {
            "repairable": spread(f"{letter}_r0", each),
            "non_repairable": spread(f"{letter}_nr0", each),
        }

    internal = {"alpha": spread("alpha", first), "T": rates("T"), "minor_phases": 2 * parts}
    return {
        "internal": internal | exits("T"),
        "shocks": {"W": spread("W", eye)} | exits("W"),
        "costs": {"c0": spread("c0", each)},
    }


def growth() -> None:
    header = "model", "states", "time", "ns a state", "peak", "bytes a state", "estimate"
    row = table("Growth; bytes a state leaves out the imports", header)
    for name, changes in {
        **{f"n = {n}": {"units": n} for n in (10, 12, 14, 16, 18)},
        "n = 16, R = 1": {"units": 16, "threshold": 1},
        "n = 16, R = 16": {"units": 16, "threshold": 16},
        "n = 12, m = 40": {"units": 12, "entries": _finer("m")},
        "n = 12, t = 20": {"units": 12, "entries": _finer("t")},
    }.items():
        run = in_new_process(changes, 1, max_memory=16)
        estimate = example_model().replace(**changes).memory_needed("stationary")
        row(
            name,
            f"{run['states']:,}",
            f"{run['first']:.2f} s",
            round(1e9 * run["first"] / run["states"]),
            f"{run['peak'] / 1e6:.0f} MB",
            round(run["added"] / run["states"]),
            f"{estimate / 1e6:.0f} MB",
        )


def commands() -> None:
    row = table("Whole commands, imports included", ["command", "time"])
    for words in "audit", "audit --jobs 1", "prove":
        command = [sys.executable, "-c", "from kronproof.cli import main; main()", *words.split()]
        seconds, _ = timed(lambda x=command: subprocess.run(x, check=True, capture_output=True))
        row(f"`kronproof {words}`", f"{seconds:.1f} s")
