"""Simulation of any system: one long walk of its chain from state to state.

Each visit counts with the mean time that it lasts, and an event with its rate in that state. That
has the same limit as drawing the times and counting the events, and varies less. An absorbing
chain starts afresh whenever it is absorbed, and its measures are means for one such life.
"""

from bisect import bisect
from dataclasses import asdict, dataclass
from math import hypot, inf
from random import Random
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from ...symbolic.display import Table
from ...symbolic.errors import ConvergenceError, InputError
from ..system import System
from .analysis import Analysis, analyse
from .analysis.recurrent import float_column
from .batch_means import (
    BATCHES,
    DEFAULT_STEPS,
    MIN_CYCLES,
    Batches,
    Estimate,
    Report,
    Run,
    memory_warnings,
)

_MOST_MACRO_STATES = 24


@dataclass(frozen=True)
class Simulation(Run):
    """Estimates of the long-run measures, grouped as in a solution. `notes` name those left out."""

    estimates: dict[str, dict[str, Estimate]]
    notes: tuple[str, ...]
    _titles: dict[str, str]

    measures = property(lambda self: self.estimates.get("measures", {}))
    rates = property(lambda self: self.estimates.get("rates", {}))
    rewards = property(lambda self: self.estimates.get("rewards", {}))

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self)
        estimates, _ = data.pop("estimates"), data.pop("_titles")
        return {
            "measures": {},
            **estimates,
            **data,
            "warnings": [*self.warnings],
            "notes": [*self.notes],
        }

    def _estimates(self, header: list[str]) -> list[Table]:
        return [
            Table(title, header, [[k, *x.cells()] for k, x in self.estimates.get(name, {}).items()])
            for name, title in self._titles.items()
        ]

    def tables(self) -> list[Table]:
        return super().tables() + [Table(note, [], []) for note in self.notes]


class _Walk:
    """The history so far. Each call of `run` continues it, and counts the visits to each state."""

    def __init__(self, chain: Analysis, seed: int) -> None:
        # Python promises the same random() from the same seed in every version.
        self.solver, self.uniform = chain.solver, Random(seed).random
        self.moves: dict[int, tuple[list[int], list[float]]] = {}
        solver = self.solver
        start: Any = chain.initial() if solver.absorbing or solver.initial is not None else None
        self.state = int(solver.classes.members[0][0]) if start is None else self._drawn(start)
        self.start = start
        self.holding = 1 / np.where(solver.totals > 0, solver.totals, 1)

    def _drawn(self, weights: np.ndarray) -> int:
        return int(weights.cumsum().searchsorted(self.uniform() * weights.sum(), side="right"))

    def _lottery(self, state: int) -> tuple[list[int], list[float]]:
        rates, exits = self.solver.rates, self.solver.exits
        span = slice(*rates.indptr[state : state + 2])
        weights = np.append(rates.data[span], 0 if exits is None else exits[state])
        if not weights.any():
            return [state], []
        return [*rates.indices[span].tolist(), -1], (weights.cumsum() / weights.sum())[:-1].tolist()

    def run(self, steps: int) -> dict[str, Any]:
        state, moves, uniform, path, lives = self.state, self.moves, self.uniform, [], 0
        for _ in range(steps):
            path.append(state)
            targets, edges = moves.get(state) or moves.setdefault(state, self._lottery(state))
            if (state := targets[bisect(edges, uniform())]) < 0:
                state, lives = self._drawn(self.start), lives + 1
        self.state = state
        states, visits = np.unique(path, return_counts=True)
        times = visits * self.holding[states]
        row = csr_array((times, states, [0, len(states)]), (1, self.solver.size))
        return {"time": times.sum(), "lives": lives, "row": row}


def simulate(
    system: System,
    *,
    seed: int,
    steps: int = DEFAULT_STEPS,
    confidence: float = 0.95,
    progress: Report | None = None,
) -> Simulation:
    """Estimate the long-run measures from one random history of `steps` jumps.

    The same seed gives the same result. `progress(stage, done, total)` is called as the run goes.
    """
    batches, analysis = Batches(seed, steps, confidence), analyse(system)
    chain = analysis.written_out()
    _require_one_class(chain)
    walk = _Walk(chain, batches.seed)
    tally = batches.collect(walk.run, progress)
    times = tally["row"]
    total, lives = times.sum(axis=0), int(tally["lives"].sum())
    columns = {name: float_column(chain.assembly, name) for name in chain.observed}
    if walk.solver.absorbing:
        if not lives:
            raise ConvergenceError(
                f"{system.source}: the run saw no absorption. Give it more steps."
            )
        batches.durations = tally["lives"] / walk.start.sum()
        columns["absorption.mean_time"] = np.ones(len(total))
    if len(chain.assembly.counts) <= _MOST_MACRO_STATES:
        owner = np.arange(len(chain.macro_states)).repeat(chain.assembly.counts)
        columns |= {name: 1.0 * (owner == k) for k, name in enumerate(chain.macro_states)}

    found, notes = {}, []
    cycles = lives if walk.solver.absorbing else round((total / walk.holding).max())
    warnings = _warnings(walk, batches, cycles)
    for name, column in columns.items():
        effects = np.abs(column) * walk.holding
        grain = effects[total > 0].max() or effects.max()
        is_share = name.startswith("macro_states.") and not walk.solver.absorbing
        ends = -inf if (column < 0).any() else 0.0, 1.0 if is_share else inf
        found[name] = batches.interval(times @ column, grain, *ends)
    for name in system.model.measures:
        if name in chain.of_shares:
            found[f"measures.{name}"] = _jackknife(chain, name, times, batches)
        else:
            notes.append(f"{name} is left out: its formula needs more than the shares of time.")
    series = [times @ column for column in (np.arange(len(total)), *columns.values())]
    warnings += memory_warnings(map(batches.residuals, series))
    grouped: dict[str, dict[str, Estimate]] = {}
    for name, estimate in found.items():
        grouped.setdefault(name.partition(".")[0], {})[name.partition(".")[2]] = estimate
    counts = {"lives" if walk.solver.absorbing else "returns": cycles}
    run = {"counts": counts, "warnings": tuple(warnings), **batches.settings()}
    return Simulation(grouped, (*notes, *system.notes), analysis.titles(), **run)


def _require_one_class(chain: Analysis) -> None:
    solver = chain.solver
    if solver.absorbing:
        chain.row  # noqa: B018  (It refuses a chain that may never be absorbed.)
    elif len(solver.classes) > 1:
        starts = (
            np.arange(solver.size) if solver.initial is None else np.flatnonzero(solver.initial)
        )
        reached = np.isfinite(
            csgraph.dijkstra(solver.rates, indices=starts, unweighted=True, min_only=True)
        )
        if reached[solver.classes.firsts].sum() > 1:
            raise InputError(
                f"{chain.system.source}: the chain can settle in several closed classes of "
                "states, and one history shows only one of them. Use solve."
            )


def _jackknife(chain: Analysis, name: str, times: csr_array, batches: Batches) -> Estimate:
    """For a formula that may not be linear in π: its spread when one batch is left out."""

    def value(row: np.ndarray) -> float:
        return chain.at(name, row / row.sum())

    total, length = times.sum(axis=0), times.shape[0] // BATCHES
    parts = (
        times[first : first + length].sum(axis=0) for first in range(0, times.shape[0], length)
    )
    without = np.array([value((total - part).clip(0)) for part in parts])
    error = hypot(*(without - without.mean())) * ((BATCHES - 1) / BATCHES) ** 0.5
    estimate, grain = value(total), 0.0
    if error <= 1e-12 * abs(estimate) and (unmet := total == 0).any():
        # No batch moved it, but a visit to each state that the run never met might.
        visits = unmet * (total.sum() / batches.steps / unmet.sum())
        grain = abs(value(total + visits) - estimate) * unmet.sum()
    return batches.around(estimate, error, grain)


def _warnings(walk: _Walk, batches: Batches, cycles: int) -> list[str]:
    solver, warnings = walk.solver, []
    if cycles < MIN_CYCLES:
        seen = "Absorptions" if solver.absorbing else "Visits to the commonest state"
        warnings.append(f"{seen}: {cycles}. It needs {MIN_CYCLES} or more.")
    kept = walk.holding if solver.absorbing else walk.holding[solver.classes.labels >= 0]
    if batches.time < MIN_CYCLES * kept.max():
        warnings.append(
            f"It needs a time of {MIN_CYCLES * kept.max():.3g}: {MIN_CYCLES} times the longest "
            "mean stay in a state."
        )
    return warnings
