"""An infinite chain whose levels do not repeat: cut further and further out, until it settles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ....symbolic.errors import ConvergenceError, InputError, KronproofError, TooLargeError
from ....symbolic.notation.block_model import BlockModel
from ....symbolic.notation.layout import BEYOND, Layout
from ....symbolic.notation.text import unicode_name
from ...evaluation.assembly import Assembly
from ...evaluation.evaluate import Evaluator
from ...evaluation.tiling import Tiling
from ..general import GeneralSolver, solver_for
from .far_levels import wrong_row
from .outlook import FIRST_CUT, MOST_LEVELS, Outlook
from .regularity import FAR, levels_of
from .stability import doubtful, reached

TOLERANCE = 1e-10
_MOST_JUMPS = 6e6
_NEAR = 1e-13  # The share of the mass, or of the flow, that counts as coming near a cut.
_NUDGE = 17 / 16
_PATIENCE = 3e5  # Places of blocks, past which a chain that crowds at the cut is given up.


@dataclass(eq=False)
class Truncated:
    """The chain with what would pass `cuts` held there, one for each axis of the outlook.

    Long jumps end at `reach`. `error` is relative, and an estimate.
    """

    assembly: Assembly
    solver: GeneralSolver
    outlook: Outlook = field(repr=False)
    cuts: list[int]
    reach: int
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
    def cut(self) -> int:
        return max(self.cuts)

    @property
    def where(self) -> str:
        if len(self.cuts) == 1:
            return f"level {self.cut:,}"
        pairs = zip(self.outlook.axes, self.cuts, strict=True)
        return " and ".join(f"{unicode_name(min(axis))} = {cut:,}" for axis, cut in pairs)

    @property
    def notes(self) -> tuple[str, ...]:
        seen = self.outlook.seen
        past = f"level {seen:,}" if seen > self.cut else "the cut"
        unseen = f" Past {past} the chain was not looked at." * (seen < FAR)
        return (
            f"The chain is infinite, and was cut at {self.where}. The measures "
            f"differ by a relative {max(self.error, 1e-16):.0e} or less from those at a lower cut. "
            f"That error is an estimate, not a bound.{unseen}",
        )

    def needs(self, level: int) -> None:
        """Say that a measure looks at this level, so that the cut must be well past it."""
        self.needed = max(self.needed, int(level))

    @cached_property
    def indices(self) -> list[np.ndarray]:
        """For each axis, the level of each state: 0 in a family that ends in that direction."""
        found = (levels_of(self.assembly.layout, axis) for axis in self.outlook.axes)
        return [levels.clip(0).repeat(self.assembly.counts) for levels in found]

    def shares_past(self, cuts: Sequence[int]) -> list[float]:
        pairs = zip(self.indices, cuts, strict=True)
        return [self.head[levels > cut].sum() / self.head.sum() for levels, cut in pairs]

    @cached_property
    def lost(self) -> np.ndarray:
        """What each row lacks since its jumps are cut."""
        assembly, model = self.assembly, self.assembly.layout.model
        if model.absorbing or not assembly.layout.is_short:
            return np.zeros(assembly.size)
        return np.abs(Tiling(assembly.starts, assembly.tiles()).row_sums() - model.discrete)


Observer = Callable[[Truncated], np.ndarray]


def truncated(
    model: BlockModel,
    sizes: Mapping[str, int],
    evaluate: Evaluator,
    observe: Observer | None = None,
    max_memory: float | None = None,
) -> Truncated:
    """Move the cut out until the mean level, the rates, the rewards and `observe` have settled."""
    outlook = Outlook(model, sizes, evaluate, max_memory)

    def cut_at(cuts: list[int], reach: int) -> Truncated:
        ends = {name: cut for axis, cut in zip(outlook.axes, cuts, strict=True) for name in axis}
        layout = Layout(model, sizes, cut=max(cuts), cuts=ends, reach=reach, max_memory=max_memory)
        assembly = Assembly(layout, evaluate)
        solver = solver_for(assembly, max_memory=max_memory)
        return Truncated(assembly, solver, outlook, cuts, reach)

    reach, last, before = outlook.reach, None, np.empty(0)
    cuts = [max(rise + FIRST_CUT, reach) for rise in outlook.rises]
    reach = max(cuts) if outlook.widens else reach
    if outlook.refusal:
        wall = max([0, *(x for x in outlook.turns if x ** len(cuts) < _PATIENCE)])
        cuts = [max(wall, outlook.switch) + FIRST_CUT] * len(cuts)
        _require_confined(cut_at(cuts, cuts[0]), outlook.refusal)
    most = max(outlook.most, 2 * max(cuts))
    has_long_jumps = model.has_unbounded_jumps or outlook.widens
    while max(cuts) <= most:
        try:
            now = cut_at(cuts, min(reach, max(cuts)))
            means, seen = _means(now), np.ravel(observe(now) if observe else [])
        except TooLargeError:
            if last is None:
                raise
            break
        except ConvergenceError as error:
            if last is None:
                raise
            raise ConvergenceError(
                f"The measures of {model.name} have not settled with the chain cut at {last.where}"
                f", so one of them may be infinite. Further out: {error}"
            ) from None
        values = np.concatenate([means, seen])
        if last and now.needed < min(last.cuts) and values.shape == before.shape:
            # A measure that is 0 by cancellation moves by the rounding of the others.
            scales = np.concatenate([means, np.abs(seen) + 1e-5 * np.abs(seen).max(initial=0)])
            changes = np.abs(values - before) / (scales + 1e-290)
            now.error = float(max(*now.shares_past(last.cuts), changes.max()))
            if now.error <= TOLERANCE and _has_whole_rows(now):
                return now
        if last and (len(cuts) > 1 or outlook.seen < MOST_LEVELS):
            _refuse_if_escaping(last, now)
        last, before = now, values
        cuts, reach = _further(now)
        reach = max(cuts) if now.error <= TOLERANCE else reach  # The rows are still short.
        if has_long_jumps and max(cuts) * min(reach, max(cuts)) > _MOST_JUMPS:
            break
    assert last is not None
    doubt = "" if outlook.falls else "It may not be stable. "
    raise ConvergenceError(
        f"The measures of {model.name} have not settled to {TOLERANCE:g} with the chain cut at "
        f"{last.where}, which is as far as can be solved. {doubt}Lower the load, or bound the "
        "levels."
    )


def _further(now: Truncated) -> tuple[list[int], int]:
    """The next cuts and reach. Each moves, and those move far that something comes near."""
    is_near = [share > _NEAR for share in now.shares_past([cut * 7 // 8 for cut in now.cuts])]
    lost = now.head @ now.lost
    if now.outlook.widens:  # No jump may be left out yet, however many of the long ones matter.
        jumps, flows = _flows(now, now.head)
        lost += flows[np.abs(jumps) > now.reach * 3 // 4].sum()
    loses = lost > _NEAR * (now.head @ now.solver.totals)
    if not any(is_near):
        is_near, loses = [True] * len(is_near), True
    # With two indices that move, the work grows far faster than the cuts.
    factor = 2 if sum(is_near) == 1 else 1.5
    cuts = [
        max(int(cut * (factor if near else _NUDGE)) + 2 * (not near), now.needed + FIRST_CUT)
        for cut, near in zip(now.cuts, is_near, strict=True)
    ]
    return cuts, int(now.reach * (2 if loses else _NUDGE)) + 2


def _flows(chain: Truncated, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each rate, how far it moves the sum of the levels, and its flow from `row`."""
    levels, entries = np.sum(chain.indices, axis=0), chain.solver.rates.tocoo()
    return levels[entries.col] - levels[entries.row], row[entries.row] * entries.data


def _require_confined(chain: Truncated, refusal: KronproofError) -> None:
    """Nothing further out matters to a chain that never gets to its cuts."""
    assembly, moves = chain.assembly, chain.solver.rates.tocoo()
    states = reached(assembly, moves.row, moves.col)
    visited = assembly.masses(states.astype(int)) > 0
    is_open = [levels[states].max() >= chain.cut for levels in chain.indices]
    dropped = (visited[tile.sources[tile.targets == BEYOND]].any() for tile in assembly.tiles())
    if all(is_open[axis] for axis in chain.outlook.held) or any(dropped):
        raise refusal
    if any(is_open):
        name = next(min(chain.outlook.axes[k]) for k in chain.outlook.held if not is_open[k])
        raise ConvergenceError(
            f"{assembly.layout.model.name} never gets from its start to a high {unicode_name(name)}"
            ", and from there it would not drift down. Give that index an upper end."
        )


def _means(solution: Truncated) -> list[float]:
    assembly, model = solution.assembly, solution.assembly.layout.model
    rewards = dict.fromkeys(x.name for x in model.segments if not x.initial)
    columns = [assembly.floats(event) for event in model.events if event != model.unmarked]
    columns += [assembly.floats(name, reward=True) for name in rewards]
    return [solution.head @ np.abs(x) for x in (*(1 + x for x in solution.indices), *columns)]


def _has_whole_rows(solution: Truncated) -> bool:
    """Where jumps are left out, the rows cannot be summed exactly. They must come close."""
    is_whole = solution.head @ solution.lost <= 1e-10 * (solution.head @ solution.solver.totals)
    if not is_whole and solution.reach >= solution.cut:
        raise wrong_row(solution.assembly, int((solution.head * solution.lost).argmax()))
    return bool(is_whole)


def _refuse_if_escaping(last: Truncated, now: Truncated) -> None:
    """For a chain that crowds at a far cut: its drifts there, seen with the cut moved out."""
    places = sum(len(tile.sources) for tile in now.assembly.tiles())
    if places < _PATIENCE or max(now.shares_past(last.cuts)) < 0.2:
        return
    inside = np.all([x <= cut for x, cut in zip(now.indices, last.cuts, strict=True)], axis=0)
    row = np.zeros(now.assembly.size)
    row[inside] = last.head / last.head.sum()
    jumps, flows = _flows(now, row)
    up, down = float(flows @ jumps.clip(0)), float(flows @ (-jumps).clip(0))
    # Jumps down that grow with the level may yet bring it back from further out.
    if up > down and flows[jumps < -last.cut / 2].sum() * last.cut < 1e-12 * up:
        where = f"it crowds at every cut. At {last.where}"
        raise doubtful(now.assembly.layout.model, up, down, where)
