"""The variables of one input to `check`, which may be several files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...symbolic.errors import InputError
from ..exchange.companions import beside, listed_in, main_of
from ..reading.decoding import read_bytes
from ..reading.faults import Faults
from ..reading.formats.variable import Variable
from ..reading.sources import MAX_FILE_BYTES, numbers_of, read_variables
from .letters import is_known
from .looks import floats, is_distribution, look

_VECTORS = ("_initial.mtx", "_alpha.mtx", "_phi.mtx")


@dataclass(frozen=True)
class Gathered:
    """`files` says which file each variable is from."""

    variables: dict[str, Variable]
    files: dict[str, Path]
    notes: list[str]


def gather(paths: Sequence[Path], faults: Faults, time: str | None) -> Gathered:
    """A matrix with no name takes the usual letter in its file's name, as fit_alpha.csv has."""
    notes: list[str] = []
    paths = _with_companions(paths, notes)
    files = {path: read_variables(path, faults, time=time) for path in paths}
    found = Gathered({}, {}, notes)
    named = [
        (path, _letter(name, variable, len(paths) == 1), variable)
        for path, variables in files.items()
        for name, variable in variables.items()
    ]
    if len(named) == 1:
        path, name, variable = named[0]
        named = [(path, *part) for part in _unstacked(name, variable, notes).items()]
    names = [name for _, name, _ in named] if len(paths) > 1 else []
    repeated = len(set(names)) < len(names)
    for path, name, variable in named:
        key = f"{path}:{name}" if repeated and names.count(name) > 1 else name
        found.variables[key], found.files[key] = variable, path
    return found


def _with_companions(paths: Sequence[Path], notes: list[str]) -> list[Path]:
    """Any file of an export stands for the export: its main file, and its initial vector."""
    mains = {path: main_of(path) or path for path in paths}
    for path, main in mains.items():
        if main not in paths:
            if path.suffix == ".mtx":
                read_variables(path)
            else:
                read_bytes(path, MAX_FILE_BYTES)
            notes.append(f"{path} holds no chain by itself. What follows is about {main}.")
    files = list(dict.fromkeys(mains.values()))
    if len(files) == 1:
        vectors = (beside(files[0], end) for end in listed_in(files[0]) if end in _VECTORS)
        files += [path for path in vectors if path.is_file()]
    return files


def _letter(name: str, variable: Variable, alone: bool) -> str:
    if variable.named:
        return name
    words = re.split(r"[\W_]+", name)
    spellings = [name, "".join(words[-2:]), words[-1], words[0], re.sub("[0-9]+$", "", name)]
    letter = next((word for word in spellings if is_known(word, fold=False)), name)
    # A file that is called D1.csv or run_T.csv may hold a whole chain.
    return letter if not alone or letter == "P" or _leaks(variable) else f"{name} "


def _leaks(variable: Variable) -> bool:
    try:
        array = numbers_of(variable)
    except InputError:
        return False
    return array.shape[0] == array.shape[1] <= array.size * 10 and look([array]).leaks


def _unstacked(name: str, variable: Variable, notes: list[str]) -> dict[str, Variable]:
    """The parts of a lone table that holds α with T, or D0, D1, ..., where they look like that."""
    array = variable.value
    if not isinstance(array, np.ndarray) or array.ndim != 2 or variable.named:
        return {name: variable}
    if array.shape[0] == array.shape[1] or array.dtype.kind not in "Of" or 0 in array.shape:
        return {name: variable}
    tall = array.shape[0] > array.shape[1]
    long, order = (array if tall else array.T), min(array.shape)
    line, readings = "row" if tall else "column", {}

    def part(rows: slice) -> np.ndarray:
        return long[rows] if tall else long[rows].T

    for end, vector, rest in [
        ("first", slice(1), slice(1, None)),
        ("last", slice(order, None), slice(order)),
    ]:
        if len(long) == order + 1 and is_distribution(part(vector)):
            matrix = look([part(rest)])
            parts = {"alpha": part(vector), "T": part(rest)}
            if matrix.leaks and (matrix.has_rates or order > 1):
                note = f"Its {end} {line} was taken as alpha, and the rest as T."
                counts = end == "first" and floats(part(vector)).ravel().tolist() == [0, 1]
                readings[note + " If 0, 1 only numbers the phases, remove it." * counts] = parts
            elif end == "first" and floats(part(vector)).ravel().tolist() == [0, 1]:
                readings[f"Its first {line}, 0 and 1, was taken as numbering."] = {name: part(rest)}
    if order > 1 and len(long) % order == 0 and len(long) <= 100 * order:
        blocks = [part(slice(start, start + order)) for start in range(0, len(long), order)]
        whole = look(blocks)
        if (whole.has_rates or whole.is_stochastic) and not whole.leaks:
            way = "one below the other" if tall else "side by side"
            parts = {f"D{k}": block for k, block in enumerate(blocks)}
            readings[f"It was taken as {', '.join(parts)}, {way}."] = parts
    if len(readings) != 1:
        return {name: variable}
    ((note, parts),) = readings.items()
    notes += [*variable.notes, f"The table is {array.shape[0]} × {array.shape[1]}. {note}"]
    return {key: replace(variable, value=value, notes=()) for key, value in parts.items()}
