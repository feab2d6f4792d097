"""A system's matrices and states, as files for Matlab, Matrix Market readers, Storm and PRISM."""

import glob
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.sparse import block_array, csr_array

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError
from ..reading.faults import listed
from ..system import System
from .companions import beside, listed_in, listing, main_of
from .naming import Naming, Part, Sized, naming_of, sizes_text
from .saving import replacing
from .writers import write_lab, write_lines, write_mat, write_mtx, write_tra

# Opens a file, given its path and what it holds.
_Create = Callable[[Path, str], IO[bytes]]
_NO_START = "The model gives no initial state"
_STAND_IN = Part("alpha", "α", "a start in the first state, since the model gives none")


@dataclass(frozen=True)
class Export(Sized, Tabular):
    """What `export` wrote. `files` maps each path to what the file holds.

    `stale` are files that look like its companions, but were there before and were left alone.
    """

    files: dict[Path, str]
    stale: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        files = [{"path": str(path), "holds": holds} for path, holds in self.files.items()]
        stale = list(map(str, self.stale))
        return {**self._head(), "files": files, "stale": stale, "notes": list(self.notes)}

    def tables(self) -> list[Table]:
        title = f"Wrote the {self.states:,} states" + f" of {sizes_text(self.sizes)}" * bool(
            self.sizes
        )
        files = Table(title, (), [(str(path), holds) for path, holds in self.files.items()])
        return [files, *(Table(note, (), []) for note in self.notes)]


def export(
    model: System,
    path: str | os.PathLike[str],
    *,
    prism: bool = False,
    max_memory: float | None = None,
) -> Export:
    """Write the system's matrices and state labels, in the format that `path` ends in.

    `.mat` is one file for Matlab or Octave. `.mtx` (Matrix Market) and `.tra` (Storm, or with
    `prism` PRISM) hold the whole matrix, and have their other files beside them. No file is
    replaced until all are written, and none is deleted. `max_memory` is in GB.
    """
    target = Path(path)
    ending = target.suffix.lower()
    if ending not in (".mat", ".mtx", ".tra"):
        raise InputError(
            f"{target}: the ending chooses the format. "
            "Use .mat (Matlab), .mtx (Matrix Market) or .tra (Storm, or PRISM with --prism)."
        )
    if prism and ending != ".tra":
        raise InputError(f"{target}: --prism chooses the form of a .tra file. Use that ending.")
    naming, files = naming_of(model, max_memory), {}
    earlier = [beside(target, end) for end in listed_in(target)]
    with ExitStack() as renamed, ExitStack() as closed:

        def create(file: Path, holds: str) -> IO[bytes]:
            files[file] = holds
            closed.close()
            return closed.enter_context(renamed.enter_context(replacing(file)).open("wb"))

        if ending == ".tra":
            notes = _transitions(naming, target, create, prism)
        else:
            (_matlab if ending == ".mat" else _matrix_market)(naming, target, create)
            notes = [f"{_NO_START}, so alpha starts in the first."] * _lacks_alpha(naming)
    stale = _stale(target, earlier, files) if ending == ".mtx" else ()
    if stale:
        notes.append(
            f"Left from before, and no part of this export: {listed(stale, len(stale))}. "
            "Delete or rename what belongs to an earlier model."
        )
    size = naming.assembly.size
    return Export(dict(model.sizes), naming.json_sizes, size, files, stale, tuple(notes))


def _stale(main: Path, earlier: list[Path], written: dict[Path, str]) -> tuple[Path, ...]:
    """What is named like a companion, unless it belongs to another export."""
    alike = main.parent.glob(f"{glob.escape(main.stem)}_*.mtx")
    others = (path for path in alike if not listed_in(path) and main_of(path) is None)
    return tuple(sorted(x for x in {*earlier, *others} if x not in written and x.exists()))


def _lacks_alpha(naming: Naming) -> bool:
    """Without an initial vector, `check` would take a transient part for a faulty chain."""
    return naming.model.absorbing and not any(part.is_row for part in naming.parts)


def _values(naming: Naming) -> Iterator[tuple[Part, Any]]:
    whole, *others = naming.parts
    yield whole, naming.chain()[0]
    for part in others:
        value = part.value(naming.assembly)
        yield part, value if part.events else value.toarray()
    if _lacks_alpha(naming):
        yield _STAND_IN, np.eye(1, naming.assembly.size)


def _matlab(naming: Naming, path: Path, create: _Create) -> None:
    variables = {part.name: value for part, value in _values(naming)}
    columns = naming.state_table().items()
    variables["states"] = {name: x.reshape(len(x), -1).astype(float) for name, x in columns}
    # A character matrix: SciPy takes a hundred times as long over a cell array. Octave counts
    # its bytes as characters, so they must be ASCII.
    labels = [str(x).encode("ascii", "backslashreplace").decode() for x in naming.system.states()]
    variables["labels"] = np.strings.ljust(labels, max(map(len, labels)))
    write_mat(create(path, ", ".join(variables)), variables)


def _matrix_market(naming: Naming, path: Path, create: _Create) -> None:
    sizes = f" ({sizes_text(naming.system.sizes)})" * bool(naming.system.sizes)
    others = naming.parts[1:] + [_STAND_IN] * _lacks_alpha(naming)
    ends = {part: f"_{part.name}.mtx" for part in others}
    for part, value in _values(naming):
        holds = f"{part.symbol if part.events else part.name}, {part.meaning}"
        comments = [holds + sizes, *[listing([*ends.values(), "_states.csv"])] * (part not in ends)]
        write_mtx(
            create(beside(path, ends[part]) if part in ends else path, holds), value, comments
        )
    columns = naming.text_columns(naming.state_table())
    states = create(beside(path, "_states.csv"), "the states, numbered from 1")
    write_lines(states, _state_lines(columns, "state,{}", "{},{}", 1))


def _state_lines(columns: dict[str, Any], header: str, line: str, first: int) -> Iterator[str]:
    yield header.format(",".join(columns))
    for number, row in enumerate(zip(*columns.values(), strict=True), first):
        yield line.format(number, ",".join(map(str, row)))


def _transitions(naming: Naming, path: Path, create: _Create, prism: bool) -> list[str]:
    (matrix, exits), table, notes = naming.chain(), naming.state_table(), []
    size, discrete = naming.assembly.size, naming.model.discrete
    start = next((x.value(naming.assembly).toarray()[0] for x in naming.parts if x.is_row), None)
    if start is None or not start.any():
        start = np.arange(size) == 0
        notes.append(f"{_NO_START}, so the label init is on the first.")
    marks, columns = {"init": start > 0, **naming.marks(table)}, naming.text_columns(table)
    if naming.model.absorbing:
        stay = csr_array([[float(discrete)]])
        matrix = block_array([[matrix, csr_array(exits[:, None])], [None, stay]], format="csr")
        marks = {name: np.append(marked, False) for name, marked in marks.items()}
        marks["absorbed"] = np.arange(size + 1) == size
        columns = {name: [*column, 0] for name, column in columns.items()}
        notes.append(f"State {size:,} is added: it absorbs, and has the label absorbed.")
    holds = f"the transition {'probabilities' if discrete else 'rates'}"
    write_tra(create(path, holds), matrix, discrete=discrete, prism=prism)
    write_lab(
        create(path.with_suffix(".lab"), f"the labels {listed(marks, 6)}"), marks, prism=prism
    )
    states = create(path.with_suffix(".sta"), "the states, numbered from 0")
    write_lines(states, _state_lines(columns, "({})", "{}:({})", 0))
    return notes
