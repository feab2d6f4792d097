"""The measures of a finite chain that goes on for ever, each found when it is asked for."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ....symbolic.chain.means import uses_stationary, wholes
from ....symbolic.errors import ConvergenceError, InputError, TooLargeError, Undefined
from ....symbolic.notation.block_model import Family
from ....symbolic.notation.calculus import differential, tangent_name
from ....symbolic.notation.expressions import ZeroLike
from ....symbolic.notation.ingredients import key
from ....symbolic.notation.layout import Layout
from ...evaluation.algebras import fraction
from ...evaluation.assembly import Assembly
from ...measuring import exact_measures, measure_intervals, measure_values
from ...measuring.endless import Cut
from ...measuring.measurer import Measurer
from ...solvers.general import solver_for
from ...solvers.memory import require_bytes
from ...solvers.transient import evolve
from ...system import System, Work
from ..enclosure import Enclosure, Interval
from .measure_names import MeasureNames

Tangent = Mapping[str, Any]
# π df, and the map from a row to row dD.
Variation = tuple[float, Callable[[np.ndarray], np.ndarray]]

EXACT_STATES = 150  # Up to here an exact solve is quicker than refinement.
_QUICK_STATES = 2000


@dataclass(frozen=True)
class Transient:
    """Measures by name: `instant` at `time`, and `cumulative` up to it."""

    time: float
    instant: dict[str, float]
    cumulative: dict[str, float]


class Unproved(InputError):
    """Digits or bounds were asked for a value that is only an estimate."""


class _Given(Cut):
    """Any distribution in the place of π, with nothing past the cut of an infinite chain."""

    estimate = ""

    def __init__(self, system: System, assembly: Assembly, row: np.ndarray) -> None:
        self.system, self.assembly, self.stationary = system, assembly, row

    def looks_at(self, level: int) -> None:
        pass


class Analysis(MeasureNames):
    """One system, solved on demand. `like` is an analysis of similar values to borrow from."""

    def __init__(
        self,
        system: System,
        *,
        many_solves: bool = False,
        like: "Analysis | None" = None,
        max_memory: float | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self.system, self.model = system, system.model
        self.max_memory, self.progress = max_memory, progress
        self.notes = dict.fromkeys(system.notes)
        self._known: dict[str, float] = {}

    def require(self, work: Work, max_memory: float | None) -> None:
        if self.model.families or not self.model.measures:
            self.system.require_memory(work, max_memory)

    @cached_property
    def solver(self) -> Any:
        return solver_for(self.assembly, max_memory=self.max_memory, progress=self.progress)

    def written_out(self) -> "Analysis":
        """The analysis of the assembled chain, whatever solver this one has."""
        return self

    # In float64.

    @cached_property
    def row(self) -> np.ndarray:
        """π, in the solver's order."""
        row = self.solver.stationary()
        self._take_notes()
        return row

    @cached_property
    def _columns(self) -> list[np.ndarray]:
        return [float_column(self.assembly, name) for name in self.observed]

    def totals(self, row: np.ndarray) -> np.ndarray:
        return np.concatenate([[row @ x for x in self._columns], self.assembly.masses(row)])

    @cached_property
    def long_run(self) -> np.ndarray:
        """The totals of π."""
        return self.totals(self.row)

    def formula(self, name: str) -> Any:
        """The formula of a measure that is not read off the totals; otherwise None."""
        group, _, bare = name.partition(".")
        return self.model.measures[bare].formula if group == "measures" else None

    def _formulas(self, names: Sequence[str]) -> dict[str, Any]:
        """By the names that messages should use."""
        return {self.short(x): formula for x in names if (formula := self.formula(x)) is not None}

    @property
    def solution(self) -> Any:
        """What formulas are evaluated on."""
        return self.solver if self.model.families else None

    def values(self, names: Sequence[str]) -> dict[str, float]:
        """Formulas that are asked for together share their work."""
        if waiting := self._formulas([name for name in names if name not in self._known]):
            found = measure_values(self.system, self.solution, waiting)
            self._known |= {x: float(found[self.short(x)]) for x in names if self.short(x) in found}
        values = {x: self._known[x] if x in self._known else self._linear(x) for x in names}
        self._take_notes()
        return values

    def _take_notes(self) -> None:
        """A solver says so when its method promises less than usual."""
        self.notes |= dict.fromkeys(getattr(vars(self).get("solver"), "notes", ()))

    def value(self, name: str) -> float:
        return self.values([name])[name]

    def _linear(self, name: str) -> float:
        return float(sum(weight * self.long_run[i] for i, weight in self.terms(name)))

    def headline(self) -> dict[str, float]:
        """Those of the measures `shown` that have a value."""
        found = {}
        for name in self.shown:
            with suppress(Undefined):
                found[self.short(name)] = self.value(name)
        return found

    def measures(self, totals: np.ndarray, *, cumulative: bool = False) -> dict[str, float]:
        """Every linear measure, from totals in floats."""
        return dict(zip([*self.observed, *self.macro_states], totals.tolist(), strict=True))

    def initial(self) -> np.ndarray:
        if self.solver.initial is None:
            raise InputError(
                f"{self.system.source}: this needs an initial distribution, and the model has none."
            )
        return self.solver.initial

    def evolved(self, times: Any, observe: Callable[[np.ndarray], np.ndarray]) -> tuple[Any, Any]:
        return evolve(self.solver, self.initial(), times, observe, lambda: self.row)

    @cached_property
    def of_shares(self) -> list[str]:
        """The named formulas that need nothing of the chain but π."""
        measures = self.model.measures.items()
        return [name for name, x in measures if wholes(x.formula) <= {"stationary"}]

    def at(self, name: str, row: np.ndarray) -> float:
        """One of `of_shares`, with another distribution in the place of π."""
        measurer = Measurer(_Given(self.system, self.assembly, row))
        return float(measurer.value(self.model.measures[name].formula)[0, 0])

    def transient(self, times: np.ndarray) -> tuple[Transient, ...]:
        names = [x for x in self.of_shares if uses_stationary(self.model.measures[x].formula)]
        kept = self.assembly.size if names else 0
        require_bytes(16 * kept * len(times), kept, self.max_memory)
        found = self.evolved(times, lambda row: np.concatenate([row[:kept], self.totals(row)]))
        points = []
        for time, now, total in zip(times.tolist(), *found, strict=True):
            own = {}
            for name in names:
                with suppress(Undefined):  # As a ratio may be at time 0.
                    own[f"measures.{name}"] = self.at(name, now[:kept].clip(0))
            instant = own | self.measures(now[kept:])
            points.append(Transient(time, instant, self.measures(total[kept:], cumulative=True)))
        return tuple(points)

    def distribution(self, time: float | None = None) -> np.ndarray:
        """π, or p(`time`), in the order of the states."""
        row = self.row if time is None else self.evolved([time], np.copy)[0][0]
        ordered = np.empty_like(row)
        ordered[self.solver.positions()] = row
        return ordered

    # For derivatives.

    def weights(self, objective: Mapping[str, float]) -> np.ndarray:
        weights = np.zeros(len(self.long_run))
        for name, coefficient in objective.items():
            for position, weight in self.terms(name):
                weights[position] += coefficient * weight
        return weights

    def column(self, objective: Mapping[str, float]) -> np.ndarray:
        """The reward in each state whose mean is this sum of linear measures."""
        rates, masses = np.split(self.weights(objective), [len(self.observed)])
        own = sum(x * column for x, column in zip(rates, self._columns, strict=True) if x)
        return own + masses.repeat(np.diff(self.assembly.starts))

    def require_smooth(self, parameter: str) -> None:
        """Refuse a parameter at whose value the measures are known to jump."""

    def variation(self, tangent: Tangent, objective: Mapping[str, float]) -> Variation | None:
        """What the adjoint method needs when the values change at the rates `tangent`; or None."""
        if any(x.startswith("measures.") for x in objective) or len(self.solver.classes) > 1:
            return None
        derived = [x.symbols[0] for x in self.model.ingredients.declarations if x.of is not None]
        parts: list[Any] = [*self.model.blocks, *self.model.segments]
        if any(part.formula.has(*derived) for part in parts):
            return None
        varying = frozenset(map(key, tangent))

        def differentiated(part: Any) -> Any:
            if isinstance(part, Family):
                return part
            change = differential(part.formula, varying)
            return replace(part, formula=ZeroLike(part.formula) if change is None else change)

        try:
            model = self.model.variant(differentiated)
        except NotImplementedError:
            return None
        evaluate = self.assembly.evaluate.updated({tangent_name(k): x for k, x in tangent.items()})
        change = Assembly(Layout(model, self.system.sizes), evaluate)
        moving = [(x, name) for name, x in objective.items() if name in self.observed]
        own = sum(x * float(self.row @ float_column(change, name)) for x, name in moving)
        return own, change.tiling().left

    def certifies_quickly(self) -> bool:
        return (self.states or 0) <= _QUICK_STATES

    # In exact numbers.

    @cached_property
    def exact_columns(self) -> list[np.ndarray]:
        return [exact_column(self.assembly, name) for name in self.observed]

    @cached_property
    def exact_row(self) -> np.ndarray:
        return self.written_out().solver.exact_stationary()

    @cached_property
    def _exact_totals(self) -> list[Fraction]:
        row = self.exact_row
        means = (
            sum(row[i] * fraction(x[i]) for i in np.flatnonzero(x != 0)) for x in self.exact_columns
        )
        return list(map(fraction, [*means, *self.assembly.masses(row)]))

    def exact(self, names: Sequence[str]) -> dict[str, Fraction]:
        own = exact_measures(self.system) if any(x.startswith("measures.") for x in names) else {}
        formulas = {f"measures.{name}": value for name, value in own.items()}
        return {x: formulas[x] if x in formulas else self._exact_total(x) for x in names}

    def _exact_total(self, name: str) -> Fraction:
        terms = self.terms(name, exact=True)
        return sum((weight * self._exact_totals[i] for i, weight in terms), Fraction(0))

    @cached_property
    def enclosure(self) -> Enclosure:
        return Enclosure(self.assembly, self.solver, self.exact_columns)

    def _precisely(self, exactly: Callable[[], Any], refined: Callable[[], Any]) -> Any:
        """Each way serves where the other is too large, too stiff, or has no single π."""
        first, second = (
            (exactly, refined) if self.assembly.size <= EXACT_STATES else (refined, exactly)
        )
        try:
            return first()
        except (ConvergenceError, TooLargeError):
            return second()

    def _linear_intervals(self, names: Sequence[str], digits: int) -> dict[str, Interval]:
        return self._precisely(
            lambda: {name: (x, x) for name, x in self.exact(names).items()},
            lambda: self.enclosure.intervals({x: self.terms(x, exact=True) for x in names}, digits),
        )

    def intervals(self, names: Sequence[str], digits: int) -> dict[str, Interval]:
        """Proved bounds on these measures, whose two ends agree to `digits` digits."""
        linear, formulas = [x for x in names if self.formula(x) is None], self._formulas(names)
        found = self._linear_intervals(linear, digits) if linear else {}
        bounds = measure_intervals(self.system, digits, formulas) if formulas else {}
        for name, (_, _, estimate) in bounds.items():
            if estimate:
                raise Unproved(
                    f"{self.system.source}: no digits of {name} can be proved. {estimate} "
                    "Do without digits and bounds."
                )
        return {x: found[x] if x in found else bounds[self.short(x)][:2] for x in names}

    def precise_row(self, digits: int) -> Sequence[Fraction]:
        return self._precisely(lambda: self.exact_row, lambda: self.enclosure.stationary(digits))


def exact_column(assembly: Assembly, name: str) -> np.ndarray:
    """The rate of an event, or a reward, in each state and in the assembly's numbers."""
    group, _, bare = name.partition(".")
    return assembly.column(bare) if group == "rates" else assembly.vector(bare)


def float_column(assembly: Assembly, name: str) -> np.ndarray:
    group, _, bare = name.partition(".")
    return assembly.floats(bare, reward=group == "rewards")
