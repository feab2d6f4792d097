"""The measures of a chain with no last level.

Each long-run measure is a formula in π, summed over all levels. What needs a whole vector, such as
a transient measure, is found on the chain cut so far out that it hardly gets half-way there.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ....symbolic.chain.means import event_rate, mean_reward
from ....symbolic.errors import ConvergenceError, InputError
from ....symbolic.notation.expressions import ones
from ....symbolic.notation.layout import Layout
from ...evaluation.assembly import Assembly
from ...measuring import float_solution
from ...measuring.named import in_floats
from ...solvers.infinite import Geometric, Truncated
from ...solvers.infinite.regularity import last_switch, levels_of
from ...system import Work
from .absorbing import AbsorbingAnalysis
from .recurrent import Analysis, Tangent, Transient

_LAST_LISTED = 9
_NEGLIGIBLE = 1e-9
_MOST_LEVELS = 2**21
_QUICK_ORDER = 12


class UnboundedAnalysis(Analysis):
    states = None

    def require(self, work: Work, max_memory: float | None) -> None:
        """The solvers refuse by memory once they know how many levels they need."""

    def _cut(self, level: int) -> Assembly:
        layout = Layout(self.model, self.system.sizes, cut=level, max_memory=self.max_memory)
        return Assembly(layout, self.system.evaluator())

    @cached_property
    def assembly(self) -> Assembly:
        """The first levels, whose macro-states a result lists."""
        return self._cut(_LAST_LISTED)

    @cached_property
    def solver(self) -> Geometric | Truncated:
        solution = float_solution(self.system, max_memory=self.max_memory)
        self.notes |= dict.fromkeys(solution.notes)
        return solution

    def titles(self) -> dict[str, str]:
        title = f"Probabilities of the levels up to {_LAST_LISTED}, of infinitely many"
        return super().titles() | {"macro_states": title}

    def formula(self, name: str) -> Any:
        group, _, bare = name.partition(".")
        if group == "measures":
            return super().formula(name)
        if group != "macro_states":
            return (event_rate if group == "rates" else mean_reward)(self.model, bare)
        state = self.assembly.layout.states[self.macro_states.index(name)]
        part = self.model.stationary(self.model.families[state.family](*state.at))
        return part * ones(part.cols)

    @cached_property
    def long_run(self) -> np.ndarray:
        part = in_floats(self.system, self.solver).part
        masses = (part(state.family, state.at).sum() for state in self.assembly.layout.states)
        return np.array([*self.values(self.observed).values(), *masses])

    def variation(self, tangent: Tangent, objective: Mapping[str, float]) -> None:
        return None

    def certifies_quickly(self) -> bool:
        return isinstance(self.solver, Geometric) and len(self.solver.R) <= _QUICK_ORDER

    def exact(self, names: Sequence[str]) -> Any:
        raise InputError(
            f"{self.system.source}: the measures of an infinite chain are seldom fractions. Ask "
            "for digits, or for a closed form."
        )

    def _far_enough(self, reached: Callable[[Analysis], np.ndarray]) -> Analysis:
        """A cut such that each of the rows `reached` is negligible from half-way there on."""
        cut = 2 * max(last_switch(self.model, self.system.sizes), 2 * _LAST_LISTED)
        while cut <= _MOST_LEVELS:
            chain = cut_chain(self, self._cut(cut))
            outer = (levels_of(chain.assembly.layout) > cut / 2).repeat(chain.assembly.counts)
            rows = np.atleast_2d(reached(chain))
            is_whole = rows[0].sum() > 1 - _NEGLIGIBLE  # The cut may take part of φ.
            if (
                is_whole
                and (np.abs(rows[:, outer]).sum(axis=1) <= _NEGLIGIBLE * rows.sum(axis=1)).all()
            ):
                return chain
            cut *= 2
        raise ConvergenceError(
            f"{self.system.source}: this needs the chain cut past level {_MOST_LEVELS:,}, which is "
            "too far. Lower the load or the times, or bound the levels."
        )

    @cached_property
    def _written(self) -> Analysis:
        if isinstance(self.solver, Truncated):
            return cut_chain(self, self.solver.assembly, self.solver.solver)
        return self._far_enough(lambda chain: chain.row)

    def written_out(self) -> Analysis:
        return self._written

    def _until(self, time: float) -> Analysis:
        chain = self._far_enough(lambda cut: np.vstack(cut.evolved([time], np.copy)))
        self.notes[
            f"For the transient measures the chain was cut at level {chain.assembly.layout.cut:,}, "
            "which it all but never comes near in that time. That is an estimate, not a bound."
        ] = None
        return chain

    def transient(self, times: np.ndarray) -> tuple[Transient, ...]:
        return self._until(times.max()).transient(times)

    def distribution(self, time: float | None = None) -> np.ndarray:
        return (self._written if time is None else self._until(time)).distribution(time)


def cut_chain(whole: Analysis, assembly: Assembly, solver: Any = None) -> Analysis:
    """The analysis of the finite chain in which what would pass the cut is held there."""
    kind = AbsorbingAnalysis if whole.model.absorbing else Analysis
    chain = kind(whole.system, max_memory=whole.max_memory)
    chain.assembly, chain.states = assembly, assembly.size
    if solver is not None:
        chain.solver = solver
    return chain


class UnboundedAbsorption(AbsorbingAnalysis):
    """An infinite chain until it is absorbed: the finite one, cut where its measures settle."""

    states = None
    require = UnboundedAnalysis.require

    @cached_property
    def solution(self) -> Any:
        solution = float_solution(self.system, max_memory=self.max_memory)
        self.notes |= dict.fromkeys(solution.notes)
        return solution

    @cached_property
    def assembly(self) -> Assembly:
        return self.solution.assembly

    @cached_property
    def solver(self) -> Any:
        return self.solution.solver

    def certifies_quickly(self) -> bool:
        return False

    def exact(self, names: Sequence[str]) -> Any:
        self.solver  # noqa: B018  (An unstable chain is told so first.)
        raise InputError(
            f"{self.system.source}: an infinite chain that is absorbed is cut, and its error is "
            "only estimated. It has no proved digits or bounds: solve it without them."
        )
