"""The measures of a finite chain that goes on for ever.

A measure is named 'rates.EVENT', 'rewards.NAME', 'macro_states.LABEL' or 'measures.NAME'. All but
the last kind are linear in the *totals*: the mean of each column in `observed`, and then the mass
of each macro-state. Nothing is solved before it is asked for.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ....symbolic.errors import ConvergenceError, InputError, TooLargeError
from ....symbolic.notation.block_model import Family
from ....symbolic.notation.calculus import differential, tangent_name
from ....symbolic.notation.expressions import ZeroLike
from ....symbolic.notation.ingredients import key
from ....symbolic.notation.layout import Layout
from ...evaluation.algebras import EXACT, fraction
from ...evaluation.assembly import Assembly
from ...measuring import exact_measures, measure_intervals, measure_values
from ...reading.faults import listed
from ...solvers.general import solver_for
from ...solvers.transient import evolve
from ...system import System, Work
from ..enclosure import Enclosure, Interval, Terms

GROUPS = ("measures", "rewards", "rates", "absorption")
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


class Analysis:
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

    def require(self, work: Work, max_memory: float | None) -> None:
        if self.model.families or not self.model.measures:
            self.system.require_memory(work, max_memory)

    @cached_property
    def states(self) -> int | None:
        return self.system.state_count if self.model.families else 0

    @cached_property
    def assembly(self) -> Assembly:
        return self.system.assembly(EXACT)

    @cached_property
    def solver(self) -> Any:
        return solver_for(self.assembly, max_memory=self.max_memory, progress=self.progress)

    def written_out(self) -> "Analysis":
        """The analysis of the assembled chain, whatever solver this one has."""
        return self

    # Names.

    @cached_property
    def observed(self) -> list[str]:
        events = [f"rates.{event}" for event in self.model.events[1:]]
        rewards = (f"rewards.{part.name}" for part in self.model.segments if not part.initial)
        return [*dict.fromkeys(rewards), *events]

    @cached_property
    def shown(self) -> list[str]:
        """The measures that a result lists, apart from the macro-states."""
        return [*(f"measures.{name}" for name in self.model.measures), *self.observed]

    @property
    def in_symbols(self) -> list[str]:
        """The measures of which a closed form is sought."""
        return self.shown

    def titles(self) -> dict[str, str]:
        """What each group of measures is."""
        return {
            "measures": "Measures",
            "macro_states": f"Probabilities ({self.states or 0:,} states)",
            "rates": "Events per step" if self.model.discrete else "Events per unit of time",
            "rewards": "Mean rewards",
        }

    @cached_property
    def macro_states(self) -> list[str]:
        labels = self.assembly.layout.labels() if self.model.families else []
        return [f"macro_states.{label}" for label in labels]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate([*self.observed, *self.macro_states])}

    def resolve(self, name: str | None) -> str:
        """The full name. A bare one is the model's own measure, or the only other of that name."""
        if name is None:
            own = [x for x in self.shown if not x.startswith("rates.")]
            if len(own) == 1:
                return own[0]
            raise InputError(f"{self.system.source}: name a measure. {self._choices()}")
        if found := [x for x in (name, f"measures.{name}") if x in self.shown]:
            return found[0]
        found = [x for x in self.shown if x.partition(".")[2] == name]
        found = found or [x for x in (name, f"macro_states.{name}") if x in self._positions]
        found = found or [x for x in self.shown if key(x.partition(".")[2]) == key(str(name))]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{name!r} may mean {' or '.join(found)}. Give the full name.")
        guess = get_close_matches(str(name), map(self.short, self.shown), 1)
        hint = f"Did you mean {guess[0]!r}? " if guess else ""
        raise InputError(f"There is no measure {name!r}. {hint}{self._choices()}")

    def _choices(self) -> str:
        names = listed([*map(self.short, self.shown), *self.macro_states[:2]], 30)
        return f"The measures are {names}, ..."

    def short(self, name: str) -> str:
        """The name without its group, if that is enough."""
        group, _, bare = name.partition(".")
        rivals = [x for x in self.shown if x != name and bare in (x, x.partition(".")[2])]
        return bare if group == "measures" or (group in GROUPS and not rivals) else name

    def terms(self, name: str, *, exact: bool = False) -> Terms:
        """A linear measure, as a sum of totals."""
        return [(self.observed.index(name) if name in self.observed else self._positions[name], 1)]

    # In float64.

    @cached_property
    def row(self) -> np.ndarray:
        """π, in the solver's order."""
        return self.solver.stationary()

    @cached_property
    def _columns(self) -> list[np.ndarray]:
        return [float_column(self.assembly, name) for name in self.observed]

    def totals(self, row: np.ndarray) -> np.ndarray:
        return np.concatenate([[row @ x for x in self._columns], self.assembly.masses(row)])

    @cached_property
    def long_run(self) -> np.ndarray:
        """The totals of π."""
        return self.totals(self.row)

    @cached_property
    def _formulas(self) -> dict[str, float]:
        return measure_values(self.system, self.solver if self.model.families else None)

    def value(self, name: str) -> float:
        if name.startswith("measures."):
            return float(self._formulas[name.partition(".")[2]])
        return float(sum(weight * self.long_run[i] for i, weight in self.terms(name)))

    def headline(self) -> dict[str, float]:
        return {self.short(name): self.value(name) for name in self.shown}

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

    def transient(self, times: np.ndarray) -> tuple[Transient, ...]:
        return tuple(
            Transient(time, self.measures(now), self.measures(total, cumulative=True))
            for time, now, total in zip(
                times.tolist(), *self.evolved(times, self.totals), strict=True
            )
        )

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
        linear = [name for name in names if not name.startswith("measures.")]
        found = self._linear_intervals(linear, digits) if linear else {}
        if len(linear) < len(names):
            for name, bounds in measure_intervals(self.system, digits).items():
                found[f"measures.{name}"] = self._proved(name, bounds)
        return {name: found[name] for name in names}

    def _proved(self, name: str, bounds: Any) -> Interval:
        if bounds.estimate:
            raise InputError(
                f"{self.system.source}: no digits of {name} can be proved. {bounds.estimate} "
                "Do without digits and bounds."
            )
        return bounds.low, bounds.high

    def precise_row(self, digits: int) -> Sequence[Fraction]:
        return self._precisely(lambda: self.exact_row, lambda: self.enclosure.stationary(digits))


def exact_column(assembly: Assembly, name: str) -> np.ndarray:
    """The rate of an event, or a reward, in each state and in the assembly's numbers."""
    group, _, bare = name.partition(".")
    return assembly.column(bare) if group == "rates" else assembly.vector(bare)


def float_column(assembly: Assembly, name: str) -> np.ndarray:
    group, _, bare = name.partition(".")
    return assembly.floats(bare, reward=group == "rewards")
