"""A user's own matrices, held against the ones that the paper's blocks give."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...symbolic.errors import InputError
from ...symbolic.notation.layout import Layout
from ...symbolic.standby import misprints
from ...symbolic.standby.online import shock_renewal
from ..evaluation.algebras import FLOAT
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator
from ..exchange.differences import Derived, Magnitudes
from ..reading.faults import listed
from .comparison import Compared, Comparison
from .differing_blocks import differing_blocks
from .limits import require_memory
from .matrices import assemble, stationary_shock_phase
from .model import Model
from .user_matrices import UserMatrix, read_matrices
from .variables import EVENTS_OF, SYMBOLS, VECTORS, variable

TOLERANCE = 1e-13

# A program finds these exit vectors by subtracting a row sum.
_EXITS = {"L0": "L", "D0": "D", "M0": "M", "V0": "V", "S1_0": "S1", "S2_0": "S2"}


def compare(
    model: Model,
    path: str | os.PathLike[str],
    *,
    tolerance: float = TOLERANCE,
    entries: int = 3,
    max_memory: float | None = None,
) -> Comparison:
    """Compare the matrices in a `.mat` or `.mtx` file with those derived for `model`.

    The file may hold any of D, the D^Y, φ, nr and nc. `tolerance` is relative to each entry.
    The result counts every difference, and lists the first `entries` of each block. A matrix of
    the wrong size raises InputError, with the expected layout. `max_memory` is in GB.
    """
    if not 0 <= tolerance < 1:
        raise InputError(f"The tolerance is {tolerance}. Give a relative error from 0 to below 1.")
    if entries < 1:
        raise InputError(f"The number of entries to list is {entries}. Give 1 or more.")
    require_memory(model, "assembled", max_memory)
    reference = _Reference(model)
    assembly = reference.assembly
    matrices, ignored = read_matrices(Path(path), model, assembly)
    compared, blocks, causes = [], [], {}
    for matrix in matrices:
        derived = reference.derived(matrix.name)
        rows, columns = derived.differences(matrix.values, tolerance)
        compared.append(Compared(matrix.variable, SYMBOLS[matrix.name], len(rows)))
        if len(rows):
            blocks += differing_blocks(assembly, matrix, derived.values, (rows, columns), entries)
            causes[matrix.variable] = next(reference.causes(matrix, derived, tolerance), None)
    notes = [
        f"{', '.join(name for name in causes if causes[name] == cause)}: {cause}"
        for cause in dict.fromkeys(causes.values())
        if cause
    ]
    given = {matrix.name for matrix in matrices}
    if "D" not in given and (absent := [SYMBOLS[y] for y in EVENTS_OF if y not in {*given, "D"}]):
        notes.append(f"Not in the file, so not compared: {', '.join(absent)}.")
    if ignored:
        notes.append(f"Ignored: {listed(ignored, 30)}.")
    return Comparison(
        str(path),
        model.units,
        model.threshold,
        assembly.size,
        tolerance,
        tuple(compared),
        tuple(blocks),
        tuple(ignored),
        tuple(notes),
    )


class _Reference:
    """The derived matrices of a model, and the near misses that a program may build instead."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.assembly = assemble(model, FLOAT)
        gamma_st = np.array([stationary_shock_phase(model.orders, model.values)])
        self.values = {**model.values, "gamma_st": gamma_st, **_last_minor_phases(model)}
        sums = {
            name: abs(model.values[matrix]).sum(axis=1, keepdims=True) + model.values[name]
            for name, matrix in _EXITS.items()
        }
        self.terms = {**self.values, **sums}
        self.terms["gamma_st"] = self._shock_phase_rounding()

    def _shock_phase_rounding(self) -> Any:
        """To first order, how many roundings a float solve for γ_st may be off by."""
        bordered, terms = (each(shock_renewal).to_dense() for each in self._evaluators())
        bordered[:, 0] = terms[:, 0] = 1
        return 1 + terms.max(axis=0, keepdims=True) @ abs(np.linalg.pinv(bordered))

    def _evaluators(self) -> tuple[Evaluator, Evaluator]:
        orders = self.model.orders
        return Evaluator(FLOAT, orders, self.values), Evaluator(Magnitudes(), orders, self.terms)

    def derived(self, name: str, layout: Layout | None = None) -> Derived:
        layout = layout or self.assembly.layout
        return Derived(*(variable(Assembly(layout, each), name) for each in self._evaluators()))

    def causes(self, matrix: UserMatrix, derived: Derived, tolerance: float) -> Iterator[str]:
        """Each single cause that accounts for all the differences of `matrix`."""
        yours = matrix.values
        if derived.agrees(yours, 1e-3):
            loose = (10.0**power for power in range(-15, -2))
            enough = next(bound for bound in loose if derived.agrees(yours, bound))
            yield (
                f"every difference is within a relative {enough:g}. If the numbers were rounded "
                f"on their way to the file, use --tolerance {enough:g}."
            )
        if matrix.name in VECTORS:
            return
        if derived.agrees(yours.T.tocsr(), tolerance):
            yield "transposed, and otherwise right. A row should be the state that is left."
        if matrix.name in ("D", "DB") and self.model.preventive_maintenance:
            printed = Layout(misprints.overlapping_phases(), self.assembly.layout.sizes)
            if self.derived(matrix.name, printed).agrees(yours, tolerance):
                yield (
                    "equal to what Section 3.1 gives as printed, where U_2 starts at phase n_1 and "
                    "V_2 at d_1. Start them at n_1 + 1 and d_1 + 1, as Table 3 does."
                )
        for name in EVENTS_OF if yours.count_nonzero() else ():
            if name != matrix.name and self.derived(name).agrees(yours, tolerance):
                yield f"equal to {SYMBOLS[name]}. If it is meant to be, name it {name}."


def _last_minor_phases(model: Model) -> dict[str, Any]:
    """The matrices that the printed U_2 and V_2 have in excess."""
    symbols = misprints.LAST_MINOR_INTERNAL, misprints.LAST_MINOR_DAMAGE
    return {
        symbol.name: np.diag(np.arange(1, model.orders[symbol.rows.name] + 1) == minor)
        for symbol, minor in zip(symbols, model.minor_phases, strict=True)
    }
