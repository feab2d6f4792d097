"""A solved chain, as a formula sees it: π by macro-state, and the whole matrices and vectors."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import ctx, fmpq

from ...symbolic.errors import ConvergenceError, Undefined
from ...symbolic.notation.layout import BEYOND, MacroState
from ..evaluation.algebras import EXACT, rational
from ..evaluation.assembly import Assembly
from ..solvers.certify import Refinement
from ..solvers.general import solver_for
from ..system import System
from .balls import Balls, ball, check_order, exact_array
from .floats import Floats

_EXACT_STATES = 150


class NoSuchState(Undefined):
    """A formula uses π on a macro-state that does not exist."""


class Unavailable(Undefined):
    """A formula uses a matrix or a vector that is not computed for this kind of chain."""


@dataclass(frozen=True)
class Lane:
    """Macro-states of one family that repeat for ever: the first is at `at`, and each next has
    `step` more in its index number `axis`. The n-th holds the places `span` of the n-th group."""

    at: tuple[int, ...]
    axis: int
    step: int
    span: slice


class Solved:
    """A finite chain in float64. `estimate` says why, if its numbers are only estimates."""

    estimate = ""
    most_terms = 20_000  # Of an infinite sum that has no closed form.

    def __init__(self, system: System, solver: Any = None) -> None:
        self.system = system
        if solver is not None:
            self.solver = solver

    @cached_property
    def assembly(self) -> Assembly:
        """The macro-states on which `stationary` gives π."""
        return self.system.assembly(EXACT)

    @cached_property
    def solver(self) -> Any:
        return solver_for(self.assembly)

    def numbers(self, whole_chain: bool) -> Floats | Balls:
        """The algebra for formulas that hold the generator, or for those that do not."""
        return Floats(self.solver, self.system.model.absorbing) if whole_chain else Floats()

    @cached_property
    def stationary(self) -> np.ndarray:
        if self.system.model.absorbing:
            raise Unavailable("it uses a stationary vector, and an absorbing chain has none")
        return self._stationary()

    def _stationary(self) -> np.ndarray:
        return self.solver.stationary()

    def part(self, family: str, at: tuple[int, ...]) -> np.ndarray:
        """π on one macro-state."""
        whole = all(index == int(index) for index in at)
        state = MacroState(family, tuple(map(int, at)), {}, "")
        if not whole or (position := self.assembly.layout.position(state)) == BEYOND:
            return self._beyond(family, at)
        return self.stationary[slice(*self.assembly.starts[position : position + 2])]

    def _beyond(self, family: str, at: tuple[int, ...]) -> np.ndarray:
        label = self.system.model.families[family].describe(at)
        raise NoSuchState(f"it uses the probability of {label}, which is no macro-state")

    def lanes(self, family: str) -> Iterator[Lane]:
        """The macro-states past those of `assembly`."""
        return iter(())

    def rest(self, mean: Any, evaluate: Any, point: Any) -> Any:
        """A ball that holds each entry of a mean past the assembly, if no lanes give that."""

    def group(self, number: int) -> np.ndarray:
        """π on that group of levels past the assembly, counted from 0."""
        raise NotImplementedError

    @property
    def ratio(self) -> np.ndarray:
        """What takes each of those groups to the next."""
        raise NotImplementedError

    def looks_at(self, level: int) -> None:
        """Note that a formula singles out this level."""

    def whole(self, role: str, numbers: Any) -> Any:
        match role:
            case "generator":
                return self._generator(numbers)
            case "stationary":
                return self.stationary[None]
            case "initial" if any(x.initial for x in self.system.model.segments):
                return self._initial()[None]
            case "initial":
                raise Unavailable("it uses the initial vector, and the chain has none")
        raise Unavailable(
            "it uses a QBD's R or G, and the chain has no levels that repeat for ever"
        )

    def _generator(self, numbers: Any) -> Any:
        return numbers.pencil(int(self.system.model.discrete), 1)

    def _initial(self) -> np.ndarray:
        return self.solver.initial


class Enclosed(Solved):
    """A finite chain in fractions or, if it is large and they are not `required`, in balls."""

    def __init__(self, system: System, *, required: bool = False) -> None:
        super().__init__(system)
        self.required = required

    def numbers(self, whole_chain: bool) -> Balls:
        return Balls(10**6) if self.required else Balls()

    def sharpened(self) -> "Enclosed":
        """This chain with its balls forgotten, for a higher precision to narrow them."""
        if "_refinement" in vars(self):
            vars(self).pop("stationary", None)
        return self

    def _stationary(self) -> np.ndarray:
        if not (self.required or self.assembly.size <= _EXACT_STATES):
            try:
                return self._refined()
            except ConvergenceError:
                pass
        return np.array(list(map(rational, self.solver.exact_stationary())), object)

    @cached_property
    def _refinement(self) -> Refinement:
        solver, start = self.solver, self.solver.stationary()
        initial = start if solver.initial is None else self._initial()
        generator = self.assembly.generator()
        return Refinement(generator, initial, start, solver.solve_left, solver.solve_right)

    def _refined(self) -> np.ndarray:
        refinement = self._refinement
        while refinement.error > Fraction(1, 2 ** (ctx.prec - 16)):
            refinement.improve()
        recurrent = {state for states in self.solver.closed_classes for state in states}
        error = ball(Fraction(0), refinement.error)
        entries = enumerate(map(rational, refinement.distribution()))
        return np.array([error + x if at in recurrent else fmpq(0) for at, x in entries], object)

    def _generator(self, numbers: Any) -> Any:
        check_order(self.solver.size)
        return exact_array(self.assembly.matrix().to_dense())

    def _initial(self) -> np.ndarray:
        return exact_array(self.assembly.initial())  # type: ignore[arg-type]
