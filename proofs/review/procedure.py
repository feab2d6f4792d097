"""From a paper file, a system or a block model to its audit."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...numeric.paper import Paper, load_paper
from ...numeric.solvers.threads import one_blas_thread
from ...numeric.system import System
from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import BlockModel
from ..claims import Claims
from .cells import Cell
from .examination import Examination
from .outcome import Audit, Unjudged
from .printed_tables import Progress, Recomputation, rows_of_paper, rows_of_system


@one_blas_thread()
def audit(
    subject: Paper | System | BlockModel | str | os.PathLike[str],
    *,
    tables: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    values: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Judge the claims of a model, correct those that fail, and recompute its printed tables.

    `subject` is a paper file or its path, a System, or a BlockModel with no values. `values`
    changes some of the subject's. `tables` are further printed tables, each a list of rows such as
    {"K": 2, "L": "0.6997"}: inputs, and the text printed for a measure, a rate or a reward.
    """
    if isinstance(subject, str | os.PathLike):
        subject = load_paper(Path(subject))
    if not isinstance(subject, Paper | System | BlockModel):
        raise InputError(
            f"audit takes a paper file, a System or a BlockModel, not {type(subject).__name__}."
        )
    paper = subject if isinstance(subject, Paper) else None
    model = subject if isinstance(subject, BlockModel) else subject.model
    system = _system(subject, values or {})
    rows = rows_of_paper(paper, values or {}) if paper else []
    if tables:
        if system is None:
            raise InputError("Tables need values. Audit a System, or give values=.")
        rows += rows_of_system(system, tables)
    if not (model.families or model.statements or rows):
        name = paper.path if paper else model.name
        raise InputError(f"{name}: there is nothing to audit. Give a chain, claims or a table.")

    if progress:
        progress("Judging the claims", 0, 1)
    recomputation = Recomputation(rows)
    found = Examination(model, system, paper, recomputation.agreement if rows else None)
    cells, unjudged = recomputation.cells(model, found.changed, progress)
    if paper and paper.rounded:
        cells = [_doubted(cell) if cell.verdict == "mismatch" else cell for cell in cells]
    return Audit(
        Claims(model.name, tuple(found.claims)),
        tuple(cells),
        unjudged=(*found.unjudged, *unjudged),
        readings=paper.readings if paper else (),
        source=str(paper.path) if paper else "",
        changed_values={str(name): str(value) for name, value in (values or {}).items()},
    )


@one_blas_thread()
def examine(paper: Paper, values: Mapping[str, Any]) -> tuple[Claims, Sequence[Unjudged]]:
    """The claims of the audit alone. The tables are solved only to choose between corrections."""
    model, rows = paper.model, rows_of_paper(paper, values)
    if not (model.families or model.statements):
        raise InputError(f"{paper.path}: there is nothing to prove. Give a [chain] or [claims].")
    agreement = Recomputation(rows).agreement if rows else None
    found = Examination(model, _system(paper, values), paper, agreement)
    return Claims(model.name, tuple(found.claims)), found.unjudged


def _doubted(cell: Cell) -> Cell:
    doubt = "The file's values are rounded, and others that round alike may give this number."
    return replace(cell, note=f"{cell.note} {doubt}".strip()) if cell.computed else cell


def _system(subject: Paper | System | BlockModel, values: Mapping[str, Any]) -> System | None:
    if isinstance(subject, System):
        return subject.with_values(values) if values else subject
    if isinstance(subject, Paper):
        return subject.system(values, subject.model) if subject.has_values or values else None
    return System(subject, values) if values else None
