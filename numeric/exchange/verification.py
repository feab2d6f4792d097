"""A user's own matrices, held against the ones that a system's blocks give."""

import os
from collections.abc import Iterator
from pathlib import Path

from ...symbolic.errors import InputError
from ..reading.faults import listed
from ..system import System
from .differing_blocks import differing_blocks
from .mismatches import Compared, Comparison
from .naming import Naming, naming_of
from .tolerance import Derived, Reference
from .user_matrices import UserMatrix, read_matrices

TOLERANCE = 1e-13


def compare(
    model: System,
    path: str | os.PathLike[str],
    *,
    tolerance: float = TOLERANCE,
    entries: int = 3,
    max_memory: float | None = None,
) -> Comparison:
    """Compare the matrices in a file, of any format that `check` reads, with the derived ones.

    The file may hold the whole matrix, that of an event, the initial vector and rewards.
    `tolerance` is relative to each entry. The result counts every difference, and lists the first
    `entries` of each block. A matrix of the wrong size raises InputError, with the expected
    layout. `max_memory` is in GB.
    """
    if not 0 <= tolerance < 1:
        raise InputError(f"The tolerance is {tolerance}. Give a relative error from 0 to below 1.")
    if entries < 1:
        raise InputError(f"The number of entries to list is {entries}. Give 1 or more.")
    naming = naming_of(model, max_memory)
    matrices, ignored, remarks = read_matrices(Path(path), naming)
    reference = naming.reference()
    compared, blocks, causes = [], [], {}
    for matrix in matrices:
        derived = reference.derived(matrix.part.value)
        rows, columns = derived.differences(matrix.values, tolerance)
        compared.append(Compared(matrix.variable, matrix.part.symbol, len(rows)))
        if len(rows):
            blocks += differing_blocks(naming, matrix, derived.values, (rows, columns), entries)
            found = _causes(naming, reference, matrix, derived, tolerance)
            causes[matrix.variable] = next(found, None)
    notes = [
        f"{', '.join(name for name in causes if causes[name] == cause)}: {cause}"
        for cause in dict.fromkeys(causes.values())
        if cause
    ]
    given, (whole, *others) = {matrix.part for matrix in matrices}, naming.parts
    absent = [x.symbol for x in others if x.events and x not in given]
    if whole not in given:
        absent = absent if any(x.events for x in others) else [whole.symbol]
        notes += [f"Not in the file, so not compared: {', '.join(absent)}."] * bool(absent)
    if ignored:
        notes.append(f"Ignored: {listed(ignored, 30)}.")
    return Comparison(
        dict(model.sizes),
        naming.json_sizes,
        naming.assembly.size,
        str(path),
        tolerance,
        tuple(compared),
        tuple(blocks),
        tuple(ignored),
        (*notes, *remarks),
    )


def _causes(
    naming: Naming, reference: Reference, matrix: UserMatrix, derived: Derived, tolerance: float
) -> Iterator[str]:
    """Each single cause that accounts for all the differences of `matrix`."""
    yours, part = matrix.values, matrix.part
    if derived.agrees(yours, 1e-3):
        loose = (10.0**power for power in range(-15, -2))
        enough = next(bound for bound in loose if derived.agrees(yours, bound))
        yield (
            f"every difference is within a relative {enough:g}. If the numbers were rounded "
            f"on their way to the file, use --tolerance {enough:g}."
        )
    if not part.events:
        return
    if derived.agrees(yours.T.tocsr(), tolerance):
        yield "transposed, and otherwise right. A row should be the state that is left."
    yield from naming.causes(
        part, lambda layout: reference.derived(part.value, layout).agrees(yours, tolerance)
    )
    for other in naming.parts if yours.count_nonzero() else ():
        if (
            other.events
            and other != part
            and reference.derived(other.value).agrees(yours, tolerance)
        ):
            yield f"equal to {other.symbol}. If it is meant to be, name it {other.name}."
