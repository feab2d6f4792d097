"""What a system's matrices, vectors and states are called in files and in messages."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, singledispatch
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import Segment
from ...symbolic.notation.layout import Layout, Placement
from ...symbolic.notation.text import unicode_name
from ..checking.letters import is_known
from ..evaluation.algebras import EXACT
from ..evaluation.assembly import Assembly
from ..evaluation.tiling import Tiling
from ..solvers.conservation import checked_initial, checked_rates
from ..system import System
from .tolerance import Reference


@dataclass(frozen=True)
class Part:
    """The matrix of some `events`, or the vector of some `segments`, as the variable `name`."""

    name: str
    symbol: str
    meaning: str
    events: tuple[str, ...] = ()
    segments: tuple[Segment, ...] = ()

    @property
    def is_row(self) -> bool:
        return any(segment.initial for segment in self.segments)

    def shape(self, states: int) -> tuple[int, int]:
        return (states, states) if self.events else (1, states) if self.is_row else (states, 1)

    def value(self, assembly: Assembly) -> csr_array:
        if self.events:
            return assembly.tiling(self.events).to_scipy()
        return csr_array(assembly.placed(self.segments).reshape(self.shape(assembly.size)))


def bare(word: str) -> str:
    return re.sub(r"[\W_]", "", word.lower())


class Naming:
    """The names for any system. A paper with names of its own registers a subclass."""

    layout_remark = "Within a macro-state the phases are in Kronecker order: the last runs fastest."

    def __init__(self, system: System, max_memory: float | None) -> None:
        self.system, self.model = system, system.model
        if self.model.infinite:
            raise InputError(
                f"{system.source}: the chain is infinite, and a file holds only a finite matrix. "
                "Give its levels an upper end, such as a capacity K."
            )
        system.require_memory("assembled", max_memory)
        self.assembly = self.assembled()
        if not self.assembly.size:
            raise InputError(f"{system.source}: the model has no states at these sizes.")

    def assembled(self) -> Assembly:
        return self.system.assembly(EXACT)

    @property
    def json_sizes(self) -> dict[str, int]:
        """Sizes that a result also gives as attributes and as keys of their own."""
        return {}

    @cached_property
    def parts(self) -> list[Part]:
        """The whole matrix, then that of each event, the initial vector and the rewards.

        The first and the initial vector have letters by which `check` knows what they are.
        """
        model, taken = self.model, {"states", "labels"}

        def unique(word: str) -> str:
            name = re.sub("[^A-Za-z0-9]+", "_", word).strip("_")[:55]
            name = name if name[:1].isalpha() else f"x{name}"
            spellings = (f"{name}_{k}" if k > 1 else name for k in count(1))
            name = next(x for x in spellings if bare(x) not in taken)
            taken.add(bare(name))
            return name

        letter, events = model.letters["generator"], tuple(model.events)
        usual = "T" if model.absorbing else "P" if model.discrete else "Q"
        own = len(events) == 1 and not model.absorbing and re.fullmatch("[A-Z]", letter)
        whole = unique(letter if own and letter not in "PQ" else usual)
        meaning = "transition matrix" if model.discrete else "generator"
        meaning = f"transient part of the {meaning}" if model.absorbing else meaning
        parts = [Part(whole, unicode_name(letter), f"the {meaning}", events)]
        parts += [
            Part(unique(f"{whole}_{x}"), f"{parts[0].symbol}^{x}", f"the event {x}", (x,))
            for x in (events if len(events) > 1 else ())
        ]
        if start := tuple(x for x in model.segments if x.initial):
            name = unique("alpha" if model.absorbing else "phi")
            symbol = unicode_name(model.letters["initial"])
            parts.append(Part(name, symbol, "the initial distribution", segments=start))
        rewards = [x for x in model.segments if not x.initial]
        for name in dict.fromkeys(x.name for x in rewards):
            mine = tuple(x for x in rewards if x.name == name)
            word = unique(f"reward_{name}" if is_known(name.strip("_ ")) else name)
            parts.append(Part(word, name, "a reward", segments=mine))
        return parts

    @cached_property
    def spellings(self) -> dict[str, Part]:
        """The part for each `bare` name that a user may give it."""
        whole = self.parts[0]
        letters = dict.fromkeys(["Q", "P", "D", "T", self.model.letters["generator"], whole.name])
        found = {bare(x): whole for x in ("generator", *letters)}
        for part in self.parts[1:]:
            if part.events:
                found |= {bare(x + part.events[0]): part for x in letters}
            elif part.is_row:
                found |= {bare(x): part for x in ("initial", "phi", self.model.letters["initial"])}
            else:
                found.setdefault(bare(part.symbol), part)
        return found | {bare(part.name): part for part in self.parts}

    def chain(self) -> tuple[csr_array, NDArray[np.float64]]:
        """The whole matrix and each state's exit, once it is shown that the blocks form a chain."""
        rates, exits = checked_rates(self.assembly)
        checked_initial(self.assembly)
        leaving = (exits or Tiling(rates.starts, [])).row_sums()
        if self.model.discrete:
            return self.parts[0].value(self.assembly).maximum(0), leaving
        return closed(rates.to_scipy(), leaving), leaving

    def state_table(self) -> dict[str, NDArray[Any]]:
        """Whole numbers for each index and set of phases; 0 where a state has none."""
        layout, counts, size = self.assembly.layout, self.assembly.counts, self.assembly.size
        table = {"macro_state": np.arange(1, len(counts) + 1).repeat(counts)}
        indices: dict[str, Any] = {}
        for family in self.model.families.values():
            positions, points = layout.members(family.name)
            for name in (index.name for index in family.indices):
                indices.setdefault(name, np.zeros(len(counts), int))[positions] = points[name]
        phases: dict[str, Any] = {}
        for number, state in enumerate(self.system.states()):
            seen: dict[str, int] = {}
            for name, phase in state.phases:
                seen[name] = seen.get(name, 0) + 1
                column = name if seen[name] == 1 else f"{name}_{seen[name]}"
                if column not in phases:
                    phases[column] = np.zeros(size, int)
                phases[column][number] = phase
        for name, column in [*((k, x.repeat(counts)) for k, x in indices.items()), *phases.items()]:
            word = re.sub("[^A-Za-z0-9]+", "_", name).strip("_")[:25]
            word = word if word[:1].isalpha() else f"x{word}"
            while word in (*table, "state", "label"):
                word += "_"
            table[word] = column
        return table

    def text_columns(self, table: dict[str, NDArray[Any]]) -> dict[str, Sequence[Any]]:
        """`state_table` with one value a state in each column, for a text file."""
        return {name: column.tolist() for name, column in table.items()}

    def marks(self, table: dict[str, NDArray[Any]]) -> dict[str, NDArray[np.bool_]]:
        """The labels for a model checker, and the states that carry each: one for each family."""
        marks, counts = {}, self.assembly.counts
        for number, name in enumerate(self.model.families, 1):
            inside = np.zeros(len(counts), bool)
            inside[self.assembly.layout.members(name)[0]] = True
            free = re.fullmatch(r"(?!init$|deadlock$|absorbed$|levels_)[A-Za-z]\w*", name, re.ASCII)
            marks[name if free else f"levels_{number}"] = inside.repeat(counts)
        return marks

    def block_name(self, placement: Placement) -> str:
        return placement.block.name

    def reference(self) -> Reference:
        return Reference(self.assembly, self.system.values)

    def causes(self, part: Part, agrees: Any) -> Iterator[str]:
        """Known slips that account for a difference. `agrees(layout)` tests another layout."""
        return iter(())

    def lacking(self, words: Sequence[str]) -> list[str]:
        """Why variables with these names cannot be compared, if there is a reason to give."""
        return []

    def sizes_with(self, states: int) -> Iterator[str]:
        """Advice on each change of one size that gives this many states."""
        for name, now in self.system.sizes.items():

            def at(size: int, name: str = name) -> int | None:
                try:
                    layout = Layout(self.model, {**self.system.sizes, name: size}, max_memory=0.2)
                    return int(layout.counts(self.system.orders).sum())
                except InputError:
                    return None

            low, high = (now, now + states) if states > self.assembly.size else (0, now)
            while low < high:
                middle = (low + high) // 2
                found = at(middle)
                below = middle < now if found is None else found < states
                low, high = (middle + 1, high) if below else (low, middle)
            if at(low) == states:
                yield (
                    f"{states} states is the size for {name} = {low}. "
                    f"If that is your system, add --set {name}={low}."
                )


def closed(matrix: csr_array, exits: Any = 0) -> csr_array:
    """The generator of these rates. A diagonal that is a sum of blocks can have cancelled."""
    rates = matrix - diags_array(matrix.diagonal())
    return csr_array(rates - diags_array(rates.sum(axis=1) + exits))


@singledispatch
def naming_of(system: Any, max_memory: float | None) -> Naming:
    if not isinstance(system, System):
        raise InputError(f"This takes a System or a Model, not {type(system).__name__}.")
    return Naming(system, max_memory)


@dataclass(frozen=True)
class Sized:
    """A result about a system at `sizes`. Each of `json_sizes` is an attribute too."""

    sizes: dict[str, int]
    json_sizes: dict[str, int]
    states: int

    def __getattr__(self, name: str) -> int:
        try:
            return vars(self)["json_sizes"][name]
        except KeyError:
            raise AttributeError(name) from None

    def _head(self) -> dict[str, Any]:
        return {**self.json_sizes, "sizes": dict(self.sizes), "states": self.states}


def sizes_text(sizes: dict[str, int]) -> str:
    return ", ".join(f"{name} = {size}" for name, size in sizes.items())
