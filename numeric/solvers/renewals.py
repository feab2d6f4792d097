"""A chain that starts anew in one of a few ways, solved from one cycle for each way.

If cycles are costly and the ways many, one mixture of the ways is carried round until it returns
unchanged. A cycle that forgets its start makes that about two cycles' work, whatever their number.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from . import gth
from .visits import change

_FEW = 4  # Up to this many ways, a cycle for each costs no more than the iteration.
_MET, _SETTLED, _ROUNDS = 1e-4, 1e-12, 5


class Cycle(NamedTuple):
    """From some mixtures of the ways to the next renewal. Each array has a row for each mixture."""

    returns: np.ndarray  # The chance of each way to come next.
    times: dict[Any, np.ndarray]  # Parts that sum to the cycle's length.
    counts: list[np.ndarray]  # Whatever else is linear in the mixture.

    @property
    def lengths(self) -> np.ndarray:
        return np.sum([x.reshape(len(x), -1).sum(axis=1) for x in self.times.values()], axis=0)


def _shares(cycle: Cycle) -> np.ndarray:
    return cycle.returns / cycle.returns.sum(axis=1, keepdims=True)


def factored(rates: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """G of zeros and ones, and N whose rows sum to 1, with rates = (rates G) N.

    The rows of N are the ways to start: one for each of the `groups` of columns if that is enough.

    >>> factored(np.array([[1.0, 3, 0], [2, 6, 5]]), np.array([0, 0, 1]))[1].tolist()
    [[0.25, 0.75, 0.0], [0.0, 0.0, 1.0]]
    """
    totals = rates.sum(axis=0)
    for labels in groups, np.arange(len(groups)):
        members = (labels[:, None] == np.unique(labels[totals > 0])).astype(float)
        ways = members.T * totals / (totals @ members)[:, None]
        if (np.abs(rates @ members @ ways - rates) <= 1e-14 * rates).all():
            break
    return members, ways


class Renewals:
    """A subclass runs the cycles, in which time is discounted at the rate `shift`."""

    def __init__(self, count: int, shift: float, *, costly: bool) -> None:
        self.count, self.shift, self._iterate = count, shift, costly and count > _FEW

    def cycle(self, mixes: np.ndarray, *, rough: bool = False, near: Cycle | None = None) -> Cycle:
        """If `rough`, only the returns are used, as a guess. `near` is a like cycle to start at."""
        raise NotImplementedError

    @cached_property
    def _each(self) -> Cycle:
        return self.cycle(np.eye(self.count))

    def _settled(self) -> Cycle | None:
        """One cycle of the stationary mixture, unless it is slow to come.

        A mixture that stands still may only be slow to move. So two that are far apart must also
        have met, which the rough cycles show.
        """
        apart = np.random.default_rng(0).dirichlet(np.ones(self.count), 2)
        mix, other = _shares(self.cycle(apart, rough=True))
        cycle = None
        for _ in range(_ROUNDS if change(mix, other) < _MET else 0):
            cycle = self.cycle(mix[None], near=cycle)
            before, (mix,) = mix, _shares(cycle)
            if change(before, mix) <= _SETTLED:
                return cycle
        return None

    @cached_property
    def long_run(self) -> tuple[dict[Any, np.ndarray], list[np.ndarray]]:
        """A cycle's times and counts in the long run, for each unit of time."""
        cycle = (self._settled() if self._iterate else None) or self._each
        shares = gth.stationary(cycle.returns) if len(cycle.returns) > 1 else np.ones(1)
        rates = shares / (shares @ cycle.lengths)
        times = {at: (x.T @ rates).T for at, x in cycle.times.items()}
        return times, [rates @ counts for counts in cycle.counts]

    @cached_property
    def closure(self) -> gth.Elimination:
        """I minus the chain of renewals. Unshifted it is singular, so one state is pinned."""
        exits = self.shift * self._each.lengths
        if not self.shift:
            exits[gth.stationary(self._each.returns).argmax()] = 1.0
        return gth.Elimination(self._each.returns, exits)

    def continued(self, first: Cycle) -> list[np.ndarray]:
        """The counts of a single `first` cycle, with those of all the cycles that follow it."""
        renewals = self.closure.solve_left(first.returns[0])
        pairs = zip(first.counts, self._each.counts, strict=True)
        return [own[0] + renewals @ each for own, each in pairs]
