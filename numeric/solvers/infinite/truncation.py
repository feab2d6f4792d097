"""An infinite chain whose levels do not repeat: cut further and further out, until it settles."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ....symbolic.errors import ConvergenceError, InputError, TooLargeError
from ....symbolic.notation.block_model import BlockModel
from ....symbolic.notation.layout import Layout
from ...evaluation.assembly import Assembly
from ...evaluation.evaluate import Evaluator
from ...evaluation.tiling import Tiling
from ..conservation import AT_FAULT
from ..general import GeneralSolver, solver_for
from .regularity import last_switch, levels_of, regularity
from .stability import Window, unstable

TOLERANCE = 1e-10
_FIRST_CUT = 16
_PATIENCE = 3e5  # Places of blocks, past which a chain that crowds at the cut is given up.
_MOST_LEVELS = 2**21


@dataclass(eq=False)
class Truncated:
    """The chain with what would pass `cut` held there. `error` is relative, and an estimate."""

    assembly: Assembly
    solver: GeneralSolver
    cut: int
    error: float = np.inf
    needed: int = 0

    method = "truncation"

    @cached_property
    def head(self) -> np.ndarray:
        """π; of an absorbing chain, the mean time in each state."""
        if not self.solver.absorbing:
            return self.solver.stationary()
        if self.solver.initial is None:
            raise InputError(f"{self.assembly.layout.model.name} needs an initial vector.")
        return self.solver.solve_left(self.solver.initial)

    @property
    def notes(self) -> tuple[str, ...]:
        return (
            f"The levels do not repeat, so the chain was cut at level {self.cut:,}. The measures "
            f"differ by a relative {max(self.error, 1e-16):.0e} or less from those at a lower cut. "
            "That error is an estimate, not a bound.",
        )

    def needs(self, level: int) -> None:
        """Say that a measure looks at this level, so that the cut must be well past it."""
        self.needed = max(self.needed, int(level))

    @cached_property
    def levels(self) -> np.ndarray:
        """The level of each state, and 0 in a finite family."""
        return levels_of(self.assembly.layout).clip(0).repeat(self.assembly.counts)


Observer = Callable[[Truncated], np.ndarray]


def truncated(
    model: BlockModel,
    sizes: Mapping[str, int],
    evaluate: Evaluator,
    observe: Observer | None = None,
    max_memory: float | None = None,
) -> Truncated:
    """Move the cut out until the mean level, the rates, the rewards and `observe` have settled."""
    found = None if model.absorbing else regularity(model, sizes)
    switch = max(last_switch(model, sizes), found.start + found.span if found else 0)
    if found is not None:
        window = partial(Window, model, sizes, evaluate, span=found.span, max_memory=max_memory)
        switch = _last_rise(lambda level: window(level, floor=level), switch, found.far)
    # With two unbounded indices the work grows far faster than the cut.
    axes = max(sum(high is None for *_, high in x.ranges) for x in model.families.values())
    cut, last, before = switch + _FIRST_CUT, None, np.empty(0)
    while cut <= max(_MOST_LEVELS, 4 * switch):
        try:
            assembly = Assembly(Layout(model, sizes, cut=cut, max_memory=max_memory), evaluate)
            now = Truncated(assembly, solver_for(assembly, max_memory=max_memory), cut)
            means, seen = _means(now), np.ravel(observe(now) if observe else [])
        except TooLargeError:
            if last is None:
                raise
            break
        except ConvergenceError as error:
            if last is None:
                raise
            raise ConvergenceError(
                f"The measures of {model.name} have not settled with the chain cut at level "
                f"{last.cut:,}, so one of them may be infinite. Further out: {error}"
            ) from None
        values = np.concatenate([means, seen])
        outer = now.head[now.levels > (last.cut if last else cut / 2)].sum() / now.head.sum()
        if last and now.needed < last.cut and values.shape == before.shape:
            # A measure that is 0 by cancellation moves by the rounding of the others.
            scales = np.concatenate([means, np.abs(seen) + 1e-5 * np.abs(seen).max(initial=0)])
            now.error = max(outer, float((np.abs(values - before) / (scales + 1e-290)).max()))
            if now.error <= TOLERANCE:
                _require_whole_rows(now)
                return now
        if found is None and last and outer > 0.2 and not model.absorbing:
            _refuse_if_escaping(last, now)
        last, before = now, values
        cut = max(2 * cut if axes == 1 else cut * 3 // 2, now.needed + _FIRST_CUT)
    assert last is not None
    raise ConvergenceError(
        f"The measures of {model.name} have not settled to {TOLERANCE:g} with the chain cut at "
        f"level {last.cut:,}, which is as far as can be solved. It may not be stable. Lower the "
        "load, or bound the levels."
    )


def _last_rise(window: Callable[[int], Window], least: int, far: int) -> int:
    """The highest level that is seen to drift up, or `least`.

    A peak of π lies past it, however little mass there is on the way.
    """
    outermost = window(far)
    outermost.require_stable(f"far out, at level {far:,},")
    level = far
    while (level := level // (8 if level > 8 * _MOST_LEVELS else 2)) > least + _FIRST_CUT:
        if not window(level).is_stable():
            if level > _MOST_LEVELS:
                raise ConvergenceError(
                    f"{outermost.assembly.layout.model.name} still drifts up at level {level:,}, "
                    "so its mass may lie further out than can be solved. Lower the load, or bound "
                    "the levels."
                )
            return level
    return least


def _means(solution: Truncated) -> list[float]:
    assembly, model = solution.assembly, solution.assembly.layout.model
    rewards = dict.fromkeys(x.name for x in model.segments if not x.initial)
    columns = [assembly.floats(event) for event in model.events if event != model.unmarked]
    columns += [assembly.floats(name, reward=True) for name in rewards]
    return [solution.head @ np.abs(x) for x in (1 + solution.levels, *columns)]


def _require_whole_rows(solution: Truncated) -> None:
    """Where jumps have no bound, the rows cannot be summed exactly. They must come close."""
    assembly, model = solution.assembly, solution.assembly.layout.model
    if all(high is not None for block in model.blocks for *_, high in block.over):
        return
    gaps = np.abs(Tiling(assembly.starts, assembly.tiles()).row_sums() - model.discrete)
    if solution.head @ gaps > 1e-8 * (solution.head @ solution.solver.totals):
        state, row = assembly.locate(int((solution.head * gaps).argmax()))
        raise InputError(
            f"{model.name}: the blocks form no chain: row {row + 1} of {state} does not sum to "
            f"{int(model.discrete)}. {AT_FAULT}"
        )


def _refuse_if_escaping(last: Truncated, now: Truncated) -> None:
    """For a chain that crowds at a far cut: its drifts there, seen with the cut moved out."""
    if sum(len(tile.sources) for tile in now.assembly.tiles()) < _PATIENCE:
        return
    levels, entries, row = now.levels, now.solver.rates.tocoo(), np.zeros(now.assembly.size)
    row[levels_of(now.assembly.layout).repeat(now.assembly.counts) <= last.cut] = last.head
    jumps, flows = levels[entries.col] - levels[entries.row], row[entries.row] * entries.data
    up, down = float(flows @ jumps.clip(0)), float(flows @ (-jumps).clip(0))
    # Jumps down that grow with the level may yet bring it back from further out.
    if up > down and flows[jumps < -last.cut / 2].sum() * last.cut < 1e-12 * up:
        where = f"it crowds at every cut. At level {last.cut:,}"
        doubt = ", or else has its mass further out than can be solved"
        raise unstable(now.assembly.layout.model, up, down, where, doubt)
