"""A chain written out in full, with a label for each state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import mpmath
import numpy as np

from ...symbolic.notation.layout import MacroState
from .assembly import Assembly
from .long_fractions import printable


@dataclass(frozen=True)
class State:
    """One state: its macro-state, and the phase in each of that one's sets of phases, from 1."""

    macro_state: str
    phases: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        return self.macro_state + "".join(f" {name}={phase}" for name, phase in self.phases)


@dataclass(frozen=True, repr=False)
class Matrices:
    """A chain in full. Matrices are SciPy sparse arrays, or dicts from (row, column) to entry."""

    states: Sequence[Any]
    generator: Any
    events: dict[str, Any]
    initial: np.ndarray | None
    rewards: dict[str, np.ndarray]

    @property
    def phi(self) -> np.ndarray | None:
        return self.initial

    def __repr__(self) -> str:
        return (
            f"<Matrices of {len(self.states):,} states, with the events {', '.join(self.events)}>"
        )


def labelled_states(assembly: Assembly, macro_state: MacroState) -> Iterator[State]:
    label, count = str(macro_state), assembly.count(macro_state)
    axes = [("phase", count)]
    if (sets := assembly.layout.model.families[macro_state.family].phases) is not None:
        evaluate, axes = assembly.evaluate, []
        for each in sets:
            order, copies = (int(evaluate(x, macro_state.point)) for x in (each.order, each.copies))
            names = (
                [each.name] if each.copies == 1 else [f"{each.name}{k + 1}" for k in range(copies)]
            )
            axes += [(name, order) for name in names]
    phases = ([(name, k + 1) for k in range(order)] for name, order in axes if order != 1)
    return (State(label, each) for each in product(*phases))


def in_full(assembly: Assembly, states: Sequence[Any], numbers: str) -> Matrices:
    """`numbers` names those of the assembly: 'float', 'exact' or 'mpmath'."""
    entry: Any = {"float": float, "exact": printable, "mpmath": mpmath.mpf}[numbers]

    def matrix(events: list[str] | None) -> Any:
        if numbers == "float":
            return assembly.tiling(events).to_scipy()
        return {place: entry(value) for place, value in assembly.matrix(events).items()}

    def vector(values: np.ndarray) -> np.ndarray:
        return (
            values.astype(float)
            if numbers == "float"
            else np.array([entry(x or 0) for x in values])
        )

    names = dict.fromkeys(part.name for part in assembly.layout.model.segments if not part.initial)
    vectors = {name: vector(assembly.vector(name)) for name in names}
    initial = None if (row := assembly.initial()) is None else vector(row)
    events = {event: matrix([event]) for event in assembly.layout.model.events}
    return Matrices(states, matrix(None), events, initial, vectors)
