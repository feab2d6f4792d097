"""Block models of up to a million states, beside SciPy's sparse LU and Storm.

Each time is taken in a new process, after its imports.
"""

import json
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from common import measured, require, table, timed
from peers import storm_chain
from queue_models import ingredients, map_ph, tandem, tandem_values
from scipy.sparse.linalg import spsolve

from kronproof.numeric import System, solve
from kronproof.numeric.evaluation.algebras import EXACT

STORM_SECONDS = 15

# The model, its values, K, and the K that gives a tenth of the states.
CASES: dict[str, Callable[[], tuple[Any, dict[str, Any], int, int]]] = {
    "MAP/PH/1/K, orders 4 and 5, K = 50,000": lambda: (
        map_ph(),
        ingredients(4, 5, 0.9999),
        50_000,
        5000,
    ),
    "with impatience, orders 10 and 10, K = 5,000": lambda: (
        map_ph(impatient=True),
        ingredients(10, 10, 1) | {"theta": "1e-6"},
        5000,
        500,
    ),
    "tandem, 250 places each, 4 phases": lambda: (tandem(), tandem_values(4, 0.99), 249, 78),
}


def _ours(model: Any, values: dict[str, Any], size: int) -> dict[str, float]:
    run, solution = measured(lambda: solve(System(model, values, sizes={"K": size})), again=True)
    return run | {"mean": solution.rewards["customers"], "states": len(solution.stationary)}


def _ready(model: Any, values: dict[str, Any], size: int) -> tuple[Any, np.ndarray]:
    assembly = System(model, values, sizes={"K": size}).assembly(EXACT)
    return assembly.tiling().to_scipy(), assembly.floats("customers")


def _spsolve(*case: Any) -> dict[str, float]:
    """The first probability is fixed, which fills in less than an equation for the sum does."""
    generator, customers = _ready(*case)
    system, known = generator[1:][:, 1:].T.tocsc(), -generator[[0]].toarray()[0, 1:]
    seconds, rest = timed(lambda: spsolve(system, known))
    pi = np.append(1, rest) / (1 + rest.sum())
    return {"first": seconds, "mean": pi @ customers, "negative": int((pi < 0).sum())}


def _storm(*case: Any) -> dict[str, float]:
    import stormpy

    generator, customers = _ready(*case)
    rewards = {"customers": stormpy.SparseRewardModel(customers.tolist())}
    chain = storm_chain(generator, customers > 0, rewards)
    query = stormpy.parse_properties('R{"customers"}=? [LRA]')[0]
    signal.alarm(STORM_SECONDS)
    seconds, mean = timed(lambda: stormpy.model_checking(chain, query).at(0))
    return {"first": seconds, "mean": mean}


def _run(*arguments: str) -> dict[str, float] | None:
    done = subprocess.run(
        [sys.executable, __file__, *arguments], stdout=subprocess.PIPE, check=False
    )
    if done.returncode == -signal.SIGALRM:
        return None
    done.check_returncode()
    return json.loads(done.stdout.splitlines()[-1])


def large() -> None:
    header = "model", "states", "first call", "later call", "peak", "a tenth of the states"
    row = table(
        "Large block models, from formulas and values to measures",
        [*header, "spsolve", "ratio", "Storm", "ratio"],
    )
    for name in CASES:
        ours = min((_run(name, "ours") for _ in range(3)), key=lambda run: run["first"])
        tenth, cells = _run(name, "tenth"), []
        for peer, tolerance in ("spsolve", 1e-6), ("storm", 1e-2):
            if (theirs := _run(name, peer)) is None:
                cells += [f"no answer in {STORM_SECONDS} s", ""]
                continue
            gap = abs(theirs["mean"] / ours["mean"] - 1)
            require(gap < tolerance, f"{peer} has the mean {theirs['mean']}, and we {ours['mean']}")
            negative = (
                f", {theirs['negative']:,} entries negative" if theirs.get("negative") else ""
            )
            cells += [
                f"{theirs['first']:.3g} s, differs by {gap:.0e}{negative}",
                f"{theirs['first'] / ours['first']:.3g}×",
            ]
        own = f"{ours['first']:.3g} s", f"{ours['later']:.3g} s", f"{ours['peak'] / 1e6:.0f} MB"
        row(name, f"{ours['states']:,}", *own, f"{tenth['first']:.2g} s", *cells)


if __name__ == "__main__":
    (model, values, size, smaller), who = CASES[sys.argv[1]](), sys.argv[2]
    work = {"spsolve": _spsolve, "storm": _storm}.get(who, _ours)
    print(json.dumps(work(model, values, smaller if who == "tenth" else size)))
