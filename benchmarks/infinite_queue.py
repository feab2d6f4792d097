"""MAP/PH/1 at load 0.99, from a paper file to the mean queue length, beside two libraries.

The libraries run in the interpreter that PEERS_PYTHON names, by default this one.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import sympy.tensor.tensor  # noqa: F401  SymPy would import it in the call, at its first sum.
from common import measured, require, table
from queue_models import ingredients

from kronproof.numeric import solve
from kronproof.numeric.paper import load_paper

# The runs of each, and how far its mean may differ. most-queue's class differentiates numerically.
_PEERS = ("most-queue", 3, 1e-3), ("line-solver", 1, 1e-6), ("bare-qbd", 3, 1e-6)
PAPER = r"""
kind = "paper"
title = "MAP/PH/1"

[phases]
arrival = { map = 'D_0, D_1', order = 'a' }
service = { phase_type = '\beta, S, S^0', order = 'm' }

[chain]
index = 'i'
levels = [
  { when = 'i = 0', phases = ["arrival"] },
  { when = 'i \ge 1', phases = ["arrival", "service"] },
]
generator = '''
Q_{0,0} = D_0, \quad Q_{0,1} = D_1 \otimes \beta, \quad Q_{1,0} = I \otimes S^0, \\
Q_{i,i} = D_0 \oplus S, \quad i \ge 1, \\
Q_{i,i+1} = D_1 \otimes I, \quad i \ge 1, \\
Q_{i,i-1} = I \otimes S^0 \beta, \quad i \ge 2.
'''
measures = 'L = \sum_{i=1}^{\infty} i \pi_i e'

[values]
"""


def _run(python: str, *arguments: Any, repeats: int = 3) -> dict[str, float]:
    runs = (subprocess.check_output([python, *map(str, arguments)]) for _ in range(repeats))
    return min((json.loads(run.splitlines()[-1]) for run in runs), key=lambda run: run["first"])


def compared() -> None:
    header = "orders", "first call", "later call", "most-queue", "line-solver"
    row = table("MAP/PH/1 at load 0.99", [*header, "ratio", "QBD solver alone", "ratio"])
    python, script = (
        os.environ.get("PEERS_PYTHON", sys.executable),
        Path(__file__).with_name("libraries.py"),
    )
    with tempfile.TemporaryDirectory() as folder:
        paper, arrays = Path(folder, "queue.toml"), Path(folder, "queue.npz")
        for order in 2, 5, 10, 20:
            values = ingredients(order, order, 0.99)
            lines = (
                f"{name} = {json.dumps(x.tolist(), default=str)}\n" for name, x in values.items()
            )
            paper.write_text(PAPER + "".join(lines), encoding="utf-8")
            np.savez(arrays, **{name: x.astype(float) for name, x in values.items()})
            ours = _run(sys.executable, __file__, paper)
            times = []
            for name, repeats, tolerance in _PEERS:
                peer = _run(python, script, name, arrays, repeats=repeats)
                require(abs(peer["mean"] / ours["mean"] - 1) < tolerance, f"{peer} and {ours}")
                times.append(peer["first"])
            *whole, bare = times
            seconds = [f"{x:.3g} s" for x in (ours["first"], ours["later"], *whole, bare)]
            ratios = [f"{x / ours['first']:.2g}×" for x in (min(whole), bare)]
            row(f"{order} and {order}", *seconds[:-1], ratios[0], seconds[-1], ratios[1])


if __name__ == "__main__":
    run, solution = measured(lambda: solve(load_paper(sys.argv[1]).system()), again=True)
    print(json.dumps(run | {"mean": solution.measures["L"]}))
