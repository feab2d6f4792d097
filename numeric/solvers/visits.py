"""Expected visits y = b + yK of a large absorbing chain, known only by its step y ↦ yK.

Sending whatever is absorbed back in at b closes the chain, and y is proportional to the closed
chain's stationary vector. Power iteration finds that at the speed at which the chain mixes, however
rare absorption is, and it never subtracts, so each entry keeps its relative accuracy.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg import blas
from scipy.sparse.linalg import LinearOperator, gmres

from ...symbolic.errors import ConvergenceError
from . import gth

# A stack of rows y -> (yK, the mass that each row loses).
Step = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

SMALL = 160  # Up to this many states, elimination is quicker than one iterative solve.
REUSED = 1300  # The same, when there are many solves.
LARGEST = 5000  # Elimination takes over up to here if the iteration fails.
TOLERANCE = 2e-13
MOST_STEPS = 6000
_ROUNDING = 4e-15
_STRIDE = 4  # Steps between two tests, which cost about as much as a step.
_SLOW = 0.3  # A change that shrinks by less than this in a stride calls for aggregation.
_LONG_STAY = 1e3  # Past this many visits a small change no longer bounds the error.


class Visits:
    """Solves with I - K: by elimination if the chain is small, and otherwise by iteration.

    A subclass gives K by `forward` and `backward`. `where` places the chain in a message.
    """

    def __init__(self, where: str, size: int, *, many_solves: bool) -> None:
        self._where, self.size = where, size
        self._direct = size <= (REUSED if many_solves else SMALL)
        self.cut: int | None = None  # Reaching this state counts as absorption.

    def forward(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """rows K, and the mass that each row loses."""
        raise NotImplementedError

    def backward(self, column: np.ndarray) -> np.ndarray:
        """K column."""
        raise NotImplementedError

    def classes(self) -> np.ndarray:
        """A number for each state. Groups with different numbers may mix slowly."""
        raise NotImplementedError

    def cut_at_likely_state(self, rows: np.ndarray, steps: int) -> None:
        """Open a chain that loses nothing, at the likeliest state so many steps after `rows`."""
        for _ in range(steps):
            rows = self.forward(rows)[0]
        self.cut = int(rows.sum(axis=0).argmax())

    def visits(
        self, inflow: np.ndarray, start: np.ndarray | None = None, *, rough: bool = False
    ) -> np.ndarray:
        """y = inflow + y K, for a stack of rows, with `start` near y. If `rough`, a quick guess."""
        iterate = partial(expected_visits, self._step, inflow, self.classes, start)
        found = self._iterated(partial(_guess, self._step, inflow) if rough else iterate)
        return self._elimination.solve_left(inflow) if found is None else found

    def values(self, reward: np.ndarray) -> np.ndarray:
        """g = reward + K g."""
        found = self._iterated(partial(self._krylov, reward))
        return self._elimination.solve_right(reward) if found is None else found

    def _step(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        following, lost = self.forward(rows)
        if self.cut is not None:
            lost += following[:, self.cut]
            following[:, self.cut] = 0
        return following, lost

    @cached_property
    def _elimination(self) -> gth.Elimination:
        size = self.size
        batches = (np.eye(min(256, size - row), size, row) for row in range(0, size, 256))
        following, lost = zip(*map(self._step, batches), strict=True)
        return gth.Elimination(np.concatenate(following), np.concatenate(lost))

    def _iterated(self, iterate: Callable[[], np.ndarray]) -> np.ndarray | None:
        """The result of the iteration, or None if elimination is to be used."""
        if self._direct:
            return None
        try:
            return iterate()
        except ConvergenceError as error:
            if self.size > LARGEST:
                message = f"The solve {self._where} did not converge: {error}."
                raise ConvergenceError(message) from error
            self._direct = True
            return None

    def _krylov(self, reward: np.ndarray) -> np.ndarray:
        kept = np.arange(self.size) != self.cut
        system = LinearOperator(
            (self.size,) * 2, lambda g: g - self.backward(g * kept), dtype=float
        )
        values = np.zeros(self.size)
        for _ in range(30):
            # Rounding in g - Kg sets a floor, which counts for as long as it leaves six digits.
            scale = np.linalg.norm(reward)
            floor = min(2e-15 * np.linalg.norm(values), 1e-6 * scale)
            values, failed = gmres(
                system, reward, values, rtol=1e-13, atol=floor, restart=40, maxiter=1
            )
            if not failed:
                return values
        raise ConvergenceError("GMRES did not reach its tolerance")


def _guess(step: Step, inflow: np.ndarray) -> np.ndarray:
    """The first few steps, scaled so that all that enters is lost."""
    moved, lost = step(inflow)
    visits = inflow + moved
    lost += step(moved)[1]
    return visits * (inflow.sum(axis=1) / np.maximum(lost, 1e-290))[:, None]


def expected_visits(
    step: Step,
    inflow: np.ndarray,
    classes: Callable[[], np.ndarray],
    start: np.ndarray | None = None,
) -> np.ndarray:
    """y for each row of `inflow`. `classes` numbers groups of states that may mix slowly."""
    if inflow.min() < 0:
        parts = np.concatenate([np.maximum(inflow, 0), np.maximum(-inflow, 0)])
        positive, negative = np.split(expected_visits(step, parts, classes), 2)
        return positive - negative
    visits, mass = np.zeros_like(inflow), inflow.sum(axis=1)
    if (used := mass > 0).any():
        entry = inflow[used] / mass[used, None]
        shares = entry if start is None else start[used]
        shares, lost = _stationary(step, entry, shares, classes, aggregate=False)
        if lost.min() * _LONG_STAY < 1:
            # Parts of the chain that hardly mix would keep the weights they started with.
            shares, lost = _stationary(step, entry, shares, classes, aggregate=True)
            other, _ = _stationary(step, entry, np.sqrt(shares), classes, aggregate=True)
            if not change(other, shares) < 1e-10:
                raise ConvergenceError("the iteration gives another answer from another start")
        if not lost.min() > 0:
            raise ConvergenceError("the chain is left too rarely for float64")
        visits[used] = shares * (mass[used] / lost)[:, None]
    return visits


def change(old: np.ndarray, new: np.ndarray) -> float:
    """The largest relative change of an entry."""
    difference = np.abs(new - old)
    difference /= new + 1e-290
    return float(difference.max())


def _stationary(
    step: Step,
    entry: np.ndarray,
    start: np.ndarray,
    classes: Callable[[], np.ndarray],
    *,
    aggregate: bool,
) -> tuple[np.ndarray, np.ndarray]:
    shares, earlier = start / start.sum(axis=1, keepdims=True), np.inf
    for stride in range(MOST_STEPS // _STRIDE):
        before = shares
        if aggregate:
            shares = np.array(
                [_rebalanced(step, *pair, classes()) for pair in zip(entry, shares, strict=True)]
            )
        for _ in range(_STRIDE):
            last = shares
            shares, lost = step(shares)
            for row, returning, mass in zip(shares, entry, lost, strict=True):
                row[:] = blas.daxpy(returning, row, a=mass)
        shares /= shares.sum(axis=1, keepdims=True)
        moved = change(before, shares)
        shrink, earlier = moved / earlier, max(moved, 1e-300)
        remaining = moved * shrink / (1 - shrink) if 0 < shrink < 1 and moved < 1e-10 else np.inf
        stalled = moved <= (TOLERANCE if shrink >= 1 else _ROUNDING)
        # The last test catches a cycle whose length divides the stride.
        if (stalled or remaining <= TOLERANCE) and change(last, shares) < 1e-10:
            return shares, step(shares)[1]
        if stride >= 12 and shrink > _SLOW:
            aggregate = True
            shares = (shares + last) / 2
    raise ConvergenceError(f"after {MOST_STEPS} steps the iteration still moves by {moved:.1e}")


def _rebalanced(
    step: Step, entry: np.ndarray, shares: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    """Give each class the weight that it has in the chain between the classes."""
    weights = np.bincount(classes, shares)
    held = np.flatnonzero(weights)
    members = classes == held[:, None]
    within = members * shares / weights[held, None]
    moved, lost = step(within)
    return gth.stationary((moved + lost[:, None] * entry) @ members.T) @ within
