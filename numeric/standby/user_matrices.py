"""Which variable of a user's file is which of the model's matrices."""

import re
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

from scipy.sparse import csr_array

from ...symbolic.display import Table
from ...symbolic.errors import InputError
from ...symbolic.standby.states import count_states
from ..evaluation.assembly import Assembly
from ..reading.faults import listed
from ..reading.matlab import read_mat
from ..reading.matrix_market import read_mtx
from .model import Model
from .variables import COSTS, EVENTS_OF, SYMBOLS, VECTORS, names_of, shape_of

_SPELLINGS = {name.lower(): name for name in SYMBOLS}
_SPELLINGS |= {f"q{name[1:].lower()}": name for name in EVENTS_OF}
_SPELLINGS |= {"d0": "DO", "q0": "DO", "generator": "D", "initial": "phi"}


@dataclass(frozen=True)
class UserMatrix:
    """The file's `variable`, taken to be the model's `name`."""

    variable: str
    name: str
    values: csr_array


def read_matrices(
    path: Path, model: Model, assembly: Assembly
) -> tuple[list[UserMatrix], list[str]]:
    """The matrices to compare, each of the right size, and the names of the other variables."""
    if path.suffix.lower() == ".mat":
        variables = _workspace(path)
    elif path.suffix.lower() == ".mtx":
        variables = {path.name: read_mtx(path)}
    else:
        raise InputError(f"{path}: give a file that ends in .mat (Matlab) or .mtx (Matrix Market).")
    arrays = {key: value for key, value in variables.items() if _is_array(value)}
    names = _identified(arrays, path, model, assembly.size)
    if not names:
        raise InputError(
            f"{path}: nothing to compare among its variables ({listed(variables) or 'none'}). "
            f"Name each matrix as one of {', '.join(names_of(model))}."
        )
    _check_sizes({key: (name, arrays[key].shape) for key, name in names.items()}, path, assembly)
    matrices = [
        UserMatrix(key, name, _real(arrays[key], f"{path}: {key}", shape_of(name, assembly.size)))
        for key, name in names.items()
    ]
    # D comes after its terms, which say more about a difference.
    matrices.sort(key=lambda matrix: (matrix.name == "D", list(SYMBOLS).index(matrix.name)))
    return matrices, [key for key in variables if key not in names]


def _workspace(path: Path) -> dict[str, Any]:
    """Every variable of a .mat file; None for one that is not numeric."""
    variables: dict[str, Any] = {}

    def only_list(names: list[str]) -> list[str]:
        variables.update(dict.fromkeys(names))
        return []

    read_mat(path, choose=only_list)
    # NaN is a difference here, to be traced to its block.
    return variables | read_mat(path, finite=False)


def _is_array(value: Any) -> bool:
    """A scalar is never one of the matrices: in a saved workspace, d is the order of damage."""
    return value is not None and prod(value.shape) != 1


def _spelt(word: str) -> str | None:
    return _SPELLINGS.get(re.sub("[^a-z0-9]", "", word.lower()))


def _identified(arrays: dict[str, Any], path: Path, model: Model, size: int) -> dict[str, str]:
    # The paper also writes D and D^0 for the damage matrix and its exit vector.
    damage = {"D": model.values["D"].shape, "DO": model.values["D0"].shape}
    spelt = {key: name for key in arrays if (name := _spelt(key))}
    names = {key: name for key, name in spelt.items() if arrays[key].shape != damage.get(name)}
    if not any(name in EVENTS_OF for name in names.values()):
        unnamed = [key for key in arrays if key not in spelt]
        lone = (
            unnamed if len(arrays) == 1 else [k for k in unnamed if arrays[k].shape == (size, size)]
        )
        if len(lone) == 1:
            words = re.split(r"[\W_]+", path.stem)
            name = _spelt("".join(words[-2:])) or _spelt(words[-1]) or "D"
            names[lone[0]] = "D" if len(arrays) > 1 and name in VECTORS else name
    # With nothing else in the file, a small D is a generator of the wrong size.
    names = names or spelt
    if names and not model.has_costs and set(names.values()) <= set(COSTS):
        raise InputError(f"{model.source}: nr and nc need costs. Add a [costs] table.")
    return {key: name for key, name in names.items() if name in names_of(model)}


def _real(value: Any, where: str, shape: tuple[int, int]) -> csr_array:
    if value.dtype.kind == "c" and abs(value.imag).sum() != 0:
        raise InputError(f"{where} has complex entries. In Matlab, check that i and j are set.")
    return csr_array(value.real.astype(float, copy=False).reshape(shape))


def _check_sizes(shapes: dict[str, tuple[str, Any]], path: Path, assembly: Assembly) -> None:
    size, faults, sizes = assembly.size, [], set()
    for key, (name, shape) in shapes.items():
        wanted = shape_of(name, size)
        if shape not in (wanted, wanted[::-1]):
            subject = "the matrix" if key == path.name else key
            faults.append(
                f"{path}: {subject} is {' × '.join(map(str, shape))}, "
                f"and {SYMBOLS[name]} should be {wanted[0]} × {wanted[1]}."
            )
            sizes.add(max(shape))
    if not faults:
        return
    for other in sorted(sizes - {size}):
        # The states at least double with each unit.
        faults += [
            f"{other} states is the size for n = {n}, R = {R}. "
            f"If that is your system, add --units {n} --threshold {R}."
            for n in range(1, other.bit_length())
            for R in range(1, n + 1)
            if count_states(n, R, assembly.evaluate.orders) == other
        ]
    raise InputError(*faults, _expected_layout(assembly))


def _expected_layout(assembly: Assembly) -> str:
    sizes = {**assembly.layout.sizes, **assembly.evaluate.orders}
    title = f"Expected for {', '.join(f'{name} = {size}' for name, size in sizes.items())}:"
    rows = [
        (str(state), str(assembly.count(state)), f"{span.start + 1}:{span.stop}")
        for state, span in assembly.spans.items()
    ]
    return (
        f"{Table(title, ('macro-state', 'states', 'rows'), rows)}\n"
        "In E_s^{k,x}: the 2^s queues in lexicographic order (unit in service first, 1 = repair,\n"
        "2 = maintenance), then the phases (i, j, h, u, w or r), or (j, w or r) when s = k."
    )
