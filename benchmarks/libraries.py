"""The mean length of a MAP/PH/1 queue by another library: `python libraries.py NAME FILE.npz`.

This does not import kronproof, so the libraries may have an environment of their own.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def most_queue() -> Callable[..., float]:
    """Its MAP/PH/1 class with one moment. It gives the sojourn time, and so the mean by Little."""
    from most_queue.random.map_ph import MAP, MAPParams, PHParams
    from most_queue.theory.matrix.map_ph1 import MapPh1Calc

    def mean(D_0: np.ndarray, D_1: np.ndarray, beta: np.ndarray, S: np.ndarray) -> float:
        queue, arrivals = MapPh1Calc(), MAPParams(D_0, D_1)
        queue.set_sources(arrivals)
        queue.set_servers(PHParams(beta, S))
        return queue.run(1).v[0] * MAP.arrival_rate(arrivals)

    return mean


def bare_qbd() -> Callable[..., float]:
    """most-queue's QBD solver alone, without the waiting times that its MAP/PH/1 class adds."""
    from most_queue.theory.matrix.qbd import QBDSolver

    def mean(D_0: np.ndarray, D_1: np.ndarray, beta: np.ndarray, S: np.ndarray) -> float:
        a, m, exits = np.eye(len(D_0)), np.eye(len(S)), -S.sum(axis=1, keepdims=True)
        repeating = np.kron(D_1, m), np.kron(D_0, m) + np.kron(a, S), np.kron(a, exits * beta)
        solver = QBDSolver(*repeating, D_0, np.kron(D_1, beta[None]), np.kron(a, exits))
        solver.solve()
        gap = np.eye(len(solver.r)) - solver.r
        return solver.pi1 @ np.linalg.solve(gap, np.linalg.solve(gap, np.ones(len(gap))))

    return mean


def line_solver() -> Callable[..., float]:
    """With as few further results as it allows."""
    import line_solver.lib.thirdparty.butools.queues  # noqa: F401  It would be imported in the call.
    from line_solver.api.qsys.map_queues import qsys_mapph1

    return lambda D_0, D_1, beta, S: qsys_mapph1(D_0, D_1, beta, S, 2, 2, 2).meanQueueLength


def _no_downloads(event: str, arguments: Any) -> None:
    if event in ("socket.connect", "socket.getaddrinfo", "urllib.Request"):
        raise PermissionError("A benchmark may not use the network.")


if __name__ == "__main__":
    sys.addaudithook(_no_downloads)
    peers = {"most-queue": most_queue, "line-solver": line_solver, "bare-qbd": bare_qbd}
    mean = peers[sys.argv[1]]()
    values = dict(np.load(sys.argv[2]))
    start = time.perf_counter()
    found = float(np.ravel(mean(**values))[0])
    print(json.dumps({"first": time.perf_counter() - start, "mean": found}))
