"""kronproof beside Storm, SciPy and mpmath, on the paper's example with more units."""

from pathlib import Path
from typing import Any

import mpmath
import numpy as np
from common import in_new_process, require, table, timed
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

from kronproof.numeric.standby import (
    Model,
    distribution,
    example_model,
    generator_matrices,
    load_model,
    solve,
)

ENOUGH_MEMORY = 16


def _working(matrices: Any) -> np.ndarray:
    return np.array([len(state.queue) < state.units for state in matrices.states])


def storm_chain(generator: csr_array, working: np.ndarray, rewards: Any = None) -> Any:
    import stormpy

    rates = generator.copy()
    rates.setdiag(0)
    rates.eliminate_zeros()
    entries, size = rates.tocoo(), len(working)
    builder = stormpy.SparseMatrixBuilder(size, size, entries.nnz)
    builder.add_next_values(entries.row.tolist(), entries.col.tolist(), entries.data.tolist())
    labels = stormpy.storage.StateLabeling(size)
    for name, states in ("init", [0]), ("up", np.flatnonzero(working).tolist()):
        labels.add_label(name)
        labels.set_states(name, stormpy.BitVector(size, states))
    parts = stormpy.SparseModelComponents(
        builder.build(), labels, rewards or {}, rate_transitions=True
    )
    return stormpy.storage.SparseCtmc(parts)


def _storm(model: Model) -> tuple[float, float]:
    """Storm's time for the solve alone, at its default settings, and its availability."""
    import stormpy

    matrices = generator_matrices(model, max_memory=ENOUGH_MEMORY)
    chain = storm_chain(matrices.generator, _working(matrices))
    query = stormpy.parse_properties('LRA=? ["up"]')[0]
    return timed(lambda: stormpy.model_checking(chain, query).at(0), 3)


def storm() -> None:
    header = "n", "states", "Storm", "its error", "first call", "ratio", "later call", "ratio"
    row = table("Stationary solve against Storm", [*header, "our error"])
    for units in 4, 8, 10, 12:
        model = example_model().replace(units=units)
        seconds, theirs = _storm(model)
        ours = in_new_process({"units": units})
        true = solve(model, certify=True, max_memory=ENOUGH_MEMORY).stationary
        error = max(abs(x / true[name] - 1) for name, x in solve(model).stationary.items())
        their_error = abs(theirs / true["availability"] - 1)
        require(error < 1e-12 and their_error < 1e-4, f"errors {error} and {their_error}")
        row(
            units,
            f"{ours['states']:,}",
            f"{seconds:.3g} s",
            f"{their_error:.0e}",
            *(
                x
                for t in (ours["first"], ours["later"])
                for x in (f"{t:.3f} s", f"{seconds / t:.3g}×")
            ),
            f"{error:.0e}",
        )


def _sparse_lu(generator: csr_array) -> np.ndarray:
    """The usual recipe: one balance equation gives way to the normalisation."""
    system = generator.T.tolil()
    system[0] = 1
    return spsolve(system.tocsc(), np.eye(1, generator.shape[0])[0])


def scipy() -> None:
    header = "model", "states", "spsolve", "its error", "ours", "our error", "ratio"
    row = table("Against SciPy's sparse LU; relative errors of the unavailability", header)
    stiff = load_model(Path(__file__).parents[1] / "tests" / "support" / "stiff.toml")
    for name, model in {
        "example, n = 4": example_model(),
        "example, n = 6": example_model().replace(units=6),
        "stiff, n = 3": stiff,
        "stiff, n = 9": stiff.replace(units=9, threshold=3),
    }.items():
        matrices = generator_matrices(model)
        true = solve(model, certify=True).stationary["unavailability"]
        seconds, theirs = timed(lambda generator=matrices.generator: _sparse_lu(generator))
        time, ours = timed(lambda model=model: distribution(model), 3)
        errors = [abs(pi[~_working(matrices)].sum() / true - 1) for pi in (theirs, ours)]
        require(errors[1] < 1e-10 and ours.min() >= 0, f"our error is {errors[1]}")
        cells = f"{seconds:.3g} s", f"{errors[0]:.0e}", f"{time:.3f} s", f"{errors[1]:.0e}"
        row(name, f"{len(ours):,}", *cells, f"{seconds / time:.3g}×")


def digits() -> None:
    row = table(
        "50 digits against mpmath.lu_solve", ["n, R", "states", "lu_solve", "ours", "ratio"]
    )
    for units, threshold in (1, 1), (2, 1), (4, 3):
        sizes = {"units": units, "threshold": threshold}
        ours, theirs = in_new_process(sizes, digits=50, certify=True), ["not tried", ""]
        if ours["states"] < 400:
            seconds = _lu_solve(example_model().replace(**sizes))
            theirs = [f"{seconds:.3g} s", f"{seconds / ours['first']:.3g}×"]
        row(
            f"{units}, {threshold}",
            f"{ours['states']:,}",
            theirs[0],
            f"{ours['first']:.2f} s",
            theirs[1],
        )


def _lu_solve(model: Model) -> float:
    with mpmath.workdps(55):
        matrices = generator_matrices(model, numbers="mpmath")
        size = len(matrices.states)
        system, first = mpmath.zeros(size), mpmath.matrix([1] + [0] * (size - 1))
        for (source, target), rate in matrices.generator.items():
            system[target, source] = rate
        system[0, :] = mpmath.ones(1, size)
        seconds, pi = timed(lambda: mpmath.lu_solve(system, first))
        theirs = mpmath.fsum(pi[int(state)] for state in np.flatnonzero(_working(matrices)))
        difference = abs(theirs - solve(model, digits=50).stationary["availability"])
    require(difference < 1e-50, f"by {difference} at 50 digits")
    return seconds
