"""The measures of a finite chain until it is absorbed.

φ(-Q)⁻¹, the mean time in each state, takes the place of π. So a rate becomes a mean count, and a
reward a mean total.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ....symbolic.errors import InputError
from ...evaluation.algebras import fraction
from ...solvers.chains import Chain
from ...solvers.transient import evolve
from .recurrent import EXACT_STATES, Analysis, Tangent

MOMENTS = ("absorption.mean_time", "absorption.second_moment", "absorption.third_moment")


class AbsorbingAnalysis(Analysis):
    @cached_property
    def ways_out(self) -> dict[str, int]:
        """The position of each macro-state from which the chain can be absorbed."""
        leaving = np.flatnonzero(self.assembly.masses(self.solver.exits)).tolist()
        states = self.assembly.layout.labels()
        return {f"absorption.from {states[position]}": position for position in leaving}

    @cached_property
    def shown(self) -> list[str]:
        own = [f"measures.{name}" for name in self.model.measures]
        return [*own, *MOMENTS, *self.ways_out, *self.observed]

    @property
    def in_symbols(self) -> list[str]:
        return [name for name in self.shown if name not in MOMENTS[1:]]

    def titles(self) -> dict[str, str]:
        return {
            "measures": "Measures",
            "absorption": "The time to absorption, and the chance of each way out",
            "macro_states": f"Mean time until absorption ({self.assembly.size:,} states)",
            "rates": "Mean number of events until absorption",
            "rewards": "Mean total rewards until absorption",
        }

    @cached_property
    def row(self) -> np.ndarray:
        return self.solver.solve_left(self.initial())

    @cached_property
    def exact_row(self) -> np.ndarray:
        self.initial()
        return np.array(list(map(fraction, self.solver.exact_solve_left(self.assembly.initial()))))

    def _absorption(self, *, exact: bool) -> dict[str, Any]:
        start: Any = self.initial()
        start = [fraction(x or 0) for x in self.solver.exact_initial()] if exact else start
        moments = Chain.of(self.solver).moments(start, len(MOMENTS), exact=exact)
        leaving = (
            self.exact_row * list(map(fraction, self.solver.exact[1]))
            if exact
            else self.row * self.solver.exits
        )
        chances, found = self.assembly.masses(leaving), dict(zip(MOMENTS, moments, strict=True))
        return found | {name: chances[position] for name, position in self.ways_out.items()}

    @cached_property
    def _ends(self) -> dict[str, Any]:
        return self._absorption(exact=False)

    def _linear(self, name: str) -> float:
        return float(self._ends[name]) if name.startswith("absorption.") else super()._linear(name)

    def exact(self, names: Sequence[str]) -> dict[str, Fraction]:
        found = super().exact([name for name in names if not name.startswith("absorption.")])
        if len(found) < len(names):
            found |= self._absorption(exact=True)
        return {name: fraction(found[name]) for name in names}

    def _precisely(self, exactly: Callable[[], Any], refined: Callable[[], Any]) -> Any:
        return exactly()

    def certifies_quickly(self) -> bool:
        return self.assembly.size <= EXACT_STATES

    def variation(self, tangent: Tangent, objective: Mapping[str, float]) -> None:
        return None

    def transient(self, times: np.ndarray) -> Any:
        points = super().transient(times)
        for point in points:
            for values in point.instant, point.cumulative:
                values["absorption.reliability"] = sum(values[x] for x in self.macro_states)
        return points

    def evolved(self, times: Any, observe: Callable[[np.ndarray], np.ndarray]) -> tuple[Any, Any]:
        return evolve(self.solver, self.initial(), times, observe, lambda: self.initial() * 0)

    def distribution(self, time: float | None = None) -> np.ndarray:
        if time is None:
            raise InputError(
                f"{self.system.source}: an absorbing chain has no stationary vector. Give a time."
            )
        return super().distribution(time)
