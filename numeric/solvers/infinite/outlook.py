"""What lies past any cut of an infinite chain: instability, or a rise to a second peak of π.

However little mass there is near a cut, far more may lie past a level that drifts up.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from ....symbolic.errors import ConvergenceError, KronproofError, TooLargeError
from ....symbolic.notation.block_model import BlockModel
from ....symbolic.notation.text import unicode_name
from ...evaluation.evaluate import Evaluator
from .far_levels import Drift, Face, FarLevels
from .horizon import Horizon, axes_of
from .regularity import FAR, last_switch
from .stability import CLEAR, doubtful, unstable

FIRST_CUT = 16
MOST_LEVELS = 2**21
_MOST_DEAR_LEVELS = 40_000  # Where the fractions of a level grow with it.
_MOST_TIED_LEVELS = 2**17  # Where the drifts all but tie, so that π falls off as a power at best.
_BRIEF_LOOK = 128
_NEAR_LEVEL = 1000
_LONGEST_REACH = 5000
_MOST_CORNER_LEVELS = 5000
_FEW_ENTRIES = 300  # Up to this many rates a corner, eight levels are tried in each doubling.
_SMALL_MEMORY = 0.02  # Gigabytes, for levels that widen, and for a wider reach.
_SETTLED = 1e-11
_PAST_US = TooLargeError, ConvergenceError


class Outlook:
    """`rises` has, for each of `axes`, a level past the last that drifts up or is singled out.

    Jumps longer than `reach` add nothing to the drifts. With a `refusal`, the chain gets no numbers
    if it can get far out along the axes `held`. Drifts were looked for up to level `seen`, and
    no cut should pass level `most`. If it `falls`, its one level clearly drifts down there.
    """

    def __init__(
        self,
        model: BlockModel,
        sizes: Mapping[str, int],
        evaluate: Evaluator,
        max_memory: float | None,
    ) -> None:
        self._model, self._horizon = model, Horizon(model, sizes, evaluate)
        self.axes, self.switch = axes_of(model), last_switch(model, sizes)
        self.turns, self.widens = self._horizon.turning_levels(), self._horizon.widens
        self.rises, self.reach = [self.switch] * len(self.axes), self.switch + FIRST_CUT
        self.refusal: KronproofError | None = None
        self.held: tuple[int, ...] = ()
        self.seen, self.falls = FAR, False
        self.most = MOST_LEVELS if self._horizon.far == FAR else _MOST_DEAR_LEVELS
        # A small budget of memory is one of time too, as when an audit draws many instances.
        is_brief = self._horizon.far < FAR and (max_memory or 1) <= _SMALL_MEMORY
        self._far = _BRIEF_LOOK if is_brief else self._horizon.far
        period, count = self._horizon.period, len(self.axes)
        for held in (x for k in range(count) for x in combinations(range(count), k + 1)):
            if not period or period ** len(held) > _MOST_CORNER_LEVELS:
                self.seen = 0
                return
            memory = _SMALL_MEMORY if self.widens else max_memory
            axes = [self.axes[k] for k in held]
            rise = self._scan(Face(model, sizes, evaluate, axes, period, self.reach, memory))
            self.rises = [max(x, rise * (k in held)) for k, x in enumerate(self.rises)]
            if self.refusal:
                self.held = held
                return

    def _scan(self, face: Face) -> int:
        """The level tried next after the last that drifts up."""
        levels = self._levels(face, 1)
        while len(levels) > 1:
            try:
                wide, entries = self._widened(face, levels[-1])
                dense = entries <= _FEW_ENTRIES and len(self.axes) == 1
                tried = self._levels(wide, 8 if dense else 1, levels[-1])
                rise = self._judged(wide, tried, _drifts(wide, tried)) if entries else 0
            except _PAST_US:
                levels = levels[: len(levels) * 3 // 4]
            else:
                self.seen = min(self.seen, levels[-1] + face.period - 1)
                return rise
        self.seen = 0
        return 0

    def _levels(self, face: Face, density: int, far: int | None = None) -> list[int]:
        first = self.switch + FIRST_CUT
        level = far = far or max(self._far, 8 * first)
        levels = [x for x in self.turns if first < x < far]
        while level >= first:
            levels.append(level)
            level = int(level / (8 if level > 8 * MOST_LEVELS else 2) ** (1 / density))
        whole = {x - x % face.period for x in levels}
        return sorted(x for x in whole if x > self.switch)

    def _is_cut(self, face: Face) -> bool:
        """Whether its drifts depend on its reach, through a free index or jumps with no bound."""
        return len(face.axes) < len(self.axes) or self._model.has_unbounded_jumps

    def _widened(self, face: Face, level: int) -> tuple[Face, int]:
        """The face with a reach at which its drifts have settled, if there is one, and its entries.

        Those are 0 if a free index runs away, since the chain then leaves the face.
        """
        far = _diagonal(face, [level])
        (drift,) = far.drifts()
        while self._is_cut(face) and face.reach < _LONGEST_REACH:
            wider = replace(face, reach=2 * face.reach)
            try:
                further = _diagonal(replace(wider, max_memory=_SMALL_MEMORY), [level])
            except TooLargeError:
                break
            last, (drift,) = drift, further.drifts()
            if last and drift and _agree(last, drift):
                self.reach = max(self.reach, face.reach * (len(self.axes) == 1))
                break
            face, far = wider, further
        return face, far.entries * bool(drift)

    def _judged(self, face: Face, levels: list[int], drifts: list[Drift | None]) -> int:
        far, outermost = levels[-1], drifts[-1]
        if len(face.axes) > 1 and not all(map(_rises, _aslant(face, far, levels[0]))):
            return 0  # The chain leaves the diagonal for a face.
        self.falls = len(self.axes) == 1 and bool(outermost and outermost.excess <= -CLEAR)
        if outermost and outermost.excess > -CLEAR:
            self.refusal = self._refusal(face, far)
            self.most = min(self.most, _MOST_TIED_LEVELS)
        risen = [k for k, drift in enumerate(drifts) if _rises(drift)]
        if self.refusal or not risen:
            return 0
        if levels[risen[-1]] > MOST_LEVELS:
            self.refusal = ConvergenceError(
                f"{self._model.name} still drifts up at level {levels[risen[-1]]:,}, so its mass "
                "may lie further out than can be solved. Lower the load, or bound the levels."
            )
            return 0
        return levels[min(risen[-1] + 1, len(levels) - 1)]

    def _refusal(self, face: Face, far: int) -> KronproofError | None:
        """For a chain that does not clearly drift down at its farthest level."""
        levels = [x - x % face.period for x in (far // 4, far // 2, far)]
        is_cut = self._is_cut(face)
        drifts = _drifts(face, levels if levels[0] > self.switch else levels[-1:])
        if not is_cut and drifts[-1] and abs(drifts[-1].excess) < CLEAR:
            drifts = _drifts(face, levels[-len(drifts) :], exact=True)
        last = drifts[-1]
        if last is None or last.excess < -_SETTLED * 100 * is_cut:
            return None
        where = f"far out, at level {far:,},"
        if len(self.axes) > 1:
            names = " = ".join(unicode_name(min(axis)) for axis in face.axes)
            where = f"far out, at {names} = {far:,},"
        is_clear = last.excess > _SETTLED * 100 or not is_cut
        if is_clear and last.is_shared and _stays_so(drifts):
            return unstable(self._model, last.up, last.down, where)
        if far < _NEAR_LEVEL and is_clear:
            return None  # The cut can pass this level, and will show.
        return doubtful(self._model, last.up, last.down, where)


def _diagonal(face: Face, levels: Sequence[int]) -> FarLevels:
    return FarLevels(face, [[x] * len(face.axes) for x in levels])


def _drifts(face: Face, levels: Sequence[int], *, exact: bool = False) -> list[Drift | None]:
    return _diagonal(face, levels).drifts(exact=exact)


def _aslant(face: Face, far: int, least: int) -> list[Drift | None]:
    """The drifts where one of the held indices is far beyond the others."""
    low = max(math.isqrt(far) // face.period * face.period, least)
    corners = [[far if x is y else low for y in face.axes] for x in face.axes]
    return FarLevels(face, corners).drifts()


def _rises(drift: Drift | None) -> bool:
    return drift is not None and drift.excess > -1e-14


def _agree(first: Drift, second: Drift) -> bool:
    gaps = abs(first.up - second.up), abs(first.down - second.down)
    return bool(max(gaps) <= _SETTLED * (second.up + second.down))


def _stays_so(drifts: Sequence[Any]) -> bool:
    """Whether the drifts at a quarter of a level, at half of it and there show no recovery.

    Leaps that keep their speed can hold a chain whose drift is up (Kaplan, IEEE Transactions on
    Information Theory 25, 1979). So can rates that grow faster than the level, if the drifts tie.
    """
    if len(drifts) < 3 or None in drifts or not all(x.up for x in drifts):
        return False
    _, middle, last = drifts
    if last.leaps > 1e-250 and last.leaps > middle.leaps * 3 / 4:
        return False
    if last.excess < CLEAR and last.up > middle.up * 21 / 10:
        return False
    ratios = [x.down / x.up for x in drifts]
    earlier, later = ratios[1] - ratios[0], ratios[2] - ratios[1]
    if later <= (1e-13 if isinstance(later, float) else 0):
        return True
    # The ratio rises, and goes on as a geometric series.
    if later >= earlier * 9 / 10:
        return False
    return bool(ratios[2] + later**2 / (earlier - later) < 1 + later / 100)


def far_drift(model: BlockModel, sizes: Mapping[str, int], evaluate: Evaluator) -> Drift | None:
    """In fractions, far out on a chain with one unbounded index and bounded jumps."""
    horizon = Horizon(model, sizes, evaluate)
    if horizon.widens or not horizon.period:
        return None
    face = Face(model, sizes, evaluate, axes_of(model), horizon.period, 0, None)
    far = max(horizon.far, 2 * last_switch(model, sizes))
    return _drifts(face, [far - far % face.period], exact=True)[0]
