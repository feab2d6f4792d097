"""Which variable of a user's file is which of the model's matrices."""

import re
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...symbolic.display import Table
from ...symbolic.errors import InputError
from ...symbolic.notation.ingredients import key
from ..reading.faults import Faults, listed
from ..reading.formats.variable import Variable
from ..reading.sources import numbers_of, read_variables, unused
from .naming import Naming, Part, bare, sizes_text

_MACRO_STATES_SHOWN = 60


@dataclass(frozen=True)
class UserMatrix:
    """The file's `variable`, taken to be the model's `part`."""

    variable: str
    part: Part
    values: csr_array


def read_matrices(path: Path, naming: Naming) -> tuple[list[UserMatrix], list[str], list[str]]:
    """The matrices to compare, each of the right size; the other variables; and how it was read."""
    size, time = naming.assembly.size, "discrete" if naming.model.discrete else "continuous"
    variables = {
        name if variable.named else path.name: _numeric(variable, name, path)
        for name, variable in read_variables(path, time=time).items()
    }
    shapes = {
        name: _shape(variable)
        for name, variable in variables.items()
        # A scalar is none of the matrices: in a saved workspace, d may be an order.
        if variable.value is not None and (size == 1 or prod(_shape(variable)) != 1)
        if not name.startswith("states.")
    }
    parts = _identified(shapes, path, naming)
    if not parts:
        raise InputError(
            *naming.lacking([*shapes, re.split(r"[\W_]+", path.stem)[-1]])
            or [
                f"{path}: nothing to compare among its variables ({listed(variables) or 'none'}). "
                f"Name each matrix as one of {', '.join(part.name for part in naming.parts)}."
            ]
        )
    notes = [note for name in parts for note in variables[name].notes if "state 1 is" not in note]
    for name, part in parts.items():
        if naming.model.absorbing and part.events and shapes[name] == (size + 1, size + 1):
            shapes[name] = size, size
            notes.append(f"{name}: its last state was taken as the absorbing one, and left out.")
    _check_sizes({name: (part, shapes[name]) for name, part in parts.items()}, path, naming)
    faults, matrices = Faults(str(path)), []
    for name, part in parts.items():
        with faults.at(name):
            # NaN is a difference here, to be traced to its block.
            values = numbers_of(variables[name], finite=False).astype(float, copy=False)
            values = csr_array(values)[:size, :size] if part.events else values
            matrices.append(UserMatrix(name, part, csr_array(values.reshape(part.shape(size)))))
    faults.check()
    # The whole matrix comes after its terms, which say more about a difference.
    matrices.sort(key=lambda matrix: (naming.parts.index(matrix.part) - 1) % len(naming.parts))
    return matrices, unused(variables, parts), notes


def _numeric(variable: Variable, name: str, path: Path) -> Variable:
    """What was typed in a TOML file has a shape only once it is read."""
    if variable.value is None or hasattr(variable.value, "shape"):
        return variable
    faults = Faults(str(path))
    if not isinstance(variable.value, list) and "[" not in str(variable.value):
        return replace(variable, value=None)
    with faults.at(name):
        variable = replace(variable, value=numbers_of(variable))
    faults.check()
    return variable


def _shape(variable: Variable) -> tuple[int, ...]:
    shape = variable.value.shape
    return (1,) * (2 - len(shape)) + shape


def _identified(shapes: dict[str, Any], path: Path, naming: Naming) -> dict[str, Part]:
    size, whole = naming.assembly.size, naming.parts[0]
    ingredients = {bare(key(name)): np.shape(x) for name, x in naming.system.values.items()}

    def word(name: str) -> str:
        return bare(name.rpartition(".")[2]) if name != path.name else ""

    spelt = {name: part for name in shapes if (part := naming.spellings.get(word(name)))}
    # A workspace also holds the ingredients, and a paper may write D or T for one of those.
    parts = {
        name: part
        for name, part in spelt.items()
        if sorted(shapes[name]) == sorted(part.shape(size))
        or (shapes[name] != ingredients.get(word(name)) and _may_be(part, word(name), shapes[name]))
    }
    if not any(part.events for part in parts.values()):
        unnamed = [name for name in shapes if name not in spelt]
        lone = unnamed if len(shapes) == 1 else [x for x in unnamed if shapes[x] == (size, size)]
        if len(lone) == 1 and not naming.lacking([lone[0], re.split(r"[\W_]+", path.stem)[-1]]):
            words = re.split(r"[\W_]+", path.stem)
            ends = (bare("".join(words[k:])) for k in range(len(words)))
            named = next(filter(None, map(naming.spellings.get, ends)), whole)
            square = len(set(shapes[lone[0]])) == 1 and size > 1
            parts[lone[0]] = whole if square and not named.events else named
    # With nothing else in the file, a small D is a generator of the wrong size.
    return parts or spelt


def _may_be(part: Part, word: str, shape: tuple[int, ...]) -> bool:
    """Whether a variable of the wrong size was meant as `part`. A t or p may be anything."""
    return word not in ("t", "p") or (word == bare(part.name) and len(set(shape)) == 1)


def _check_sizes(shapes: dict[str, tuple[Part, Any]], path: Path, naming: Naming) -> None:
    size, faults, sizes = naming.assembly.size, [], set()
    for name, (part, shape) in shapes.items():
        wanted = part.shape(size)
        if shape not in (wanted, wanted[::-1]):
            subject = "the matrix" if name == path.name else name
            faults.append(
                f"{path}: {subject} is {' × '.join(map(str, shape))}, "
                f"and {part.symbol} should be {wanted[0]} × {wanted[1]}."
            )
            sizes.add(max(shape))
    if faults:
        faults += [line for other in sorted(sizes - {size}) for line in naming.sizes_with(other)]
        raise InputError(*faults, _expected_layout(naming))


def _expected_layout(naming: Naming) -> str:
    states, starts = naming.assembly.layout.states, naming.assembly.starts
    sizes = sizes_text({**naming.system.sizes, **naming.system.orders})
    rows = [
        (str(state), str(starts[k + 1] - starts[k]), f"{starts[k] + 1}:{starts[k + 1]}")
        for k, state in enumerate(states[:_MACRO_STATES_SHOWN])
    ]
    rows += [("...", "", "")] * (len(states) > len(rows))
    table = Table(
        f"Expected{f' for {sizes}' * bool(sizes)}:", ("macro-state", "states", "rows"), rows
    )
    return f"{table}\n{naming.layout_remark}"
