"""A model's matrices and states, as files for Matlab, Matrix Market readers and Storm."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import INITIAL
from ...symbolic.notation.lambdas import index_function
from ...symbolic.standby.generator import EVENTS
from ...symbolic.standby.parameters import k, s
from ...symbolic.standby.rewards import OPERATIONAL
from ...symbolic.standby.states import State, states_of
from ..evaluation.algebras import FLOAT
from ..evaluation.assembly import Assembly
from ..exchange.formats import write_lab, write_lines, write_mat, write_mtx, write_tra
from ..exchange.saving import replacing
from .limits import require_memory
from .matrices import assemble
from .model import Model
from .variables import VECTORS, names_of, variable

_PHASES = "ijhuwr"
_COLUMNS = ("k", "s", "vacation", "operational", *_PHASES)

# Opens a file, given its path and what it holds.
_Create = Callable[[Path, str], IO[bytes]]


@dataclass(frozen=True)
class Export(Tabular):
    """What `export` wrote. `files` maps each path to what the file holds."""

    units: int
    threshold: int
    states: int
    files: dict[Path, str]

    def to_dict(self) -> dict[str, Any]:
        files = [{"path": str(path), "holds": holds} for path, holds in self.files.items()]
        return {**vars(self), "files": files}

    def tables(self) -> list[Table]:
        title = f"Wrote the {self.states:,} states of n = {self.units}, R = {self.threshold}"
        return [Table(title, (), [(str(path), holds) for path, holds in self.files.items()])]


def export(
    model: Model, path: str | os.PathLike[str], *, max_memory: float | None = None
) -> Export:
    """Write the model's matrices and state labels, in the format that `path` ends in.

    `.mat` is one file for Matlab or Octave. `.mtx` (Matrix Market) and `.tra` (Storm) hold the
    generator, and have their other files beside them. No file is replaced until all are written.
    `max_memory` is in GB.
    """
    target = Path(path)
    write = _FORMATS.get(target.suffix.lower())
    if write is None:
        raise InputError(
            f"{target}: the ending chooses the format. "
            "Use .mat (Matlab), .mtx (Matrix Market) or .tra (Storm)."
        )
    require_memory(model, "assembled", max_memory)
    assembly, files = assemble(model, FLOAT), {}
    with ExitStack() as renamed, ExitStack() as closed:

        def create(file: Path, holds: str) -> IO[bytes]:
            if os.path.isdir(file):
                raise InputError(f"{file}: cannot be written: it is a folder. Choose another name.")
            files[file] = holds
            closed.close()
            return closed.enter_context(renamed.enter_context(replacing(file)).open("wb"))

        write(model, assembly, target, create)
    return Export(model.units, model.threshold, assembly.size, files)


def _variable(assembly: Assembly, name: str) -> Any:
    value = variable(assembly, name)
    return value.toarray() if name in VECTORS else value


def _states(assembly: Assembly) -> Iterator[State]:
    for macro_state in assembly.layout.states:
        yield from states_of(macro_state, assembly.evaluate.orders)


def _described(assembly: Assembly) -> Iterator[tuple[list[int], str]]:
    """Each state's _COLUMNS, with 0 for a phase that it lacks, and the digits of its queue."""
    works = index_function((k, s), (OPERATIONAL,))
    for state in _states(assembly):
        at, phases = (state.units, len(state.queue)), dict(state.phases)
        row = [*at, int(state.vacation), int(*works(*at)), *(phases.get(p, 0) for p in _PHASES)]
        yield row, "".join(map(str, state.queue))


def _state_table(assembly: Assembly) -> dict[str, NDArray[Any]]:
    width = assembly.layout.sizes["n"]
    rows = ([*row, *map(int, queue.ljust(width, "0"))] for row, queue in _described(assembly))
    table = np.fromiter(rows, np.dtype((float, len(_COLUMNS) + width)), assembly.size)
    columns = {name: table[:, [number]] for number, name in enumerate(_COLUMNS)}
    return columns | {"queue": table[:, len(_COLUMNS) :]}


def _state_lines(assembly: Assembly, header: str, line: str, first: int) -> Iterator[str]:
    yield header.format(",".join([*_COLUMNS, "queue"]))
    for number, (row, queue) in enumerate(_described(assembly), first):
        yield line.format(number, ",".join([*map(str, row), queue or "0"]))


def _matlab(model: Model, assembly: Assembly, path: Path, create: _Create) -> None:
    variables = {name: _variable(assembly, name) for name in names_of(model)}
    variables["states"] = _state_table(assembly)
    labels = [str(state) for state in _states(assembly)]
    # A character matrix: SciPy takes a hundred times as long over a cell array.
    variables["labels"] = np.strings.ljust(labels, max(map(len, labels)))
    write_mat(create(path, ", ".join(variables)), variables)


def _matrix_market(model: Model, assembly: Assembly, path: Path, create: _Create) -> None:
    meanings = {f"D{event}": f"D^{event}, {meaning}" for event, meaning in EVENTS.items()}
    meanings |= {"D": "D, the generator", INITIAL: "phi, the initial distribution"}
    meanings |= {"nr": "nr, the net reward", "nc": "nc, the cost of the repair facility"}
    for name in names_of(model):
        file = path if name == "D" else path.with_stem(f"{path.stem}_{name}")
        comment = f"{meanings[name]} (n = {model.units}, R = {model.threshold})"
        write_mtx(create(file, meanings[name]), _variable(assembly, name), comment)
    labels = create(path.with_name(f"{path.stem}_states.csv"), "the states, numbered from 1")
    write_lines(labels, _state_lines(assembly, "state,{}", "{},{}", 1))


def _storm(model: Model, assembly: Assembly, path: Path, create: _Create) -> None:
    write_tra(create(path, "the transition rates"), variable(assembly, "D"))
    table = {name: column[:, 0] for name, column in _state_table(assembly).items()}
    labels = {
        "init": assembly.vector(INITIAL) > 0,
        "operational": table["operational"] == 1,
        "down": table["operational"] == 0,
        "vacation": table["vacation"] == 1,
    }
    holds = f"the labels {', '.join(labels)}, units_K and in_repair_S"
    labels |= {f"units_{units}": table["k"] == units for units in range(1, model.units + 1)}
    labels |= {f"in_repair_{units}": table["s"] == units for units in range(model.units + 1)}
    write_lab(create(path.with_suffix(".lab"), holds), labels)
    states = create(path.with_suffix(".sta"), "the states, numbered from 0")
    write_lines(states, _state_lines(assembly, "({})", "{}:({})", 0))


_FORMATS = {".mat": _matlab, ".mtx": _matrix_market, ".tra": _storm}
