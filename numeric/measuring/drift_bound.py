"""Proved bounds on π for an infinite chain whose rates are in the end polynomials in the level.

Let W = z^level, and let V ≥ 0 have QV ≤ -W on all states but one. Then the chain is positive
recurrent, and for any distribution x on finitely many states

    Σ |π - x| W  ≤  ε (1 + xW) / (1 - ε),  where ε = Σ |xQ| V,

because the solution of Poisson's equation for |f| ≤ W is at most (1 + πW) V (Glynn and Meyn,
Annals of Probability 24, 1996). Far out V is z^level times a vector over the phases. Floats
propose x and V; each inequality is then checked in fractions, for all levels.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from math import ceil, log
from typing import Any

import numpy as np
from flint import fmpq
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve
from sympy import Integer

from ...symbolic.chain.growth import polynomial
from ...symbolic.errors import ConvergenceError
from ...symbolic.notation.layout import Layout
from ..evaluation.algebras import fraction, rational
from ..evaluation.assembly import Assembly
from ..evaluation.sparse import SparseMatrix
from ..solvers.exact import times
from ..solvers.general import solver_for
from ..solvers.infinite.regularity import level_axis, levels_of, regularity
from ..system import System
from .balls import Balls, ball
from .endless import Continued, has_one_kind_of_level

_RATIOS = [1 + fmpq(1, 2**k) for k in range(6)]
_MOST_STATES = 6000
_WIDEST = 1e-9


class Bounded(Continued):
    """π within `error` / z^level of `approximate` on the assembly, and of 0 past it."""

    span, signed_tail = 1, False

    def __init__(
        self, system: System, head: "_Head", approximate: Any, z: fmpq, error: Any
    ) -> None:
        super().__init__(system)
        self.assembly, self._z, self._error = head.assembly, z, ball(Fraction(0), fraction(error))
        self.stationary = np.array([self._error / w for w in head.weights(z)], object) + approximate

    def numbers(self, whole_chain: bool) -> Balls:
        return Balls()

    @property
    def ratio(self) -> np.ndarray:
        return Balls().eye(len(self.last_states)) / self._z

    def group(self, number: int) -> np.ndarray:
        level = self.assembly.layout.cut + 1 + number  # type: ignore[operator]
        return np.full(len(self.last_states), self._error / self._z**level, object)


class _Head:
    """The levels up to `cut`. The rows of those more than a span below it are the chain's own."""

    def __init__(self, system: System, cut: int) -> None:
        layout = Layout(system.model, system.sizes, cut=cut)
        self.assembly = assembly = Assembly(layout, system.evaluator())
        self.levels = levels_of(layout).clip(0).astype(int).repeat(assembly.counts)
        self.solver = solver_for(assembly)
        listed = np.concatenate([layout.members(name)[0] for name in system.model.families])
        states = np.concatenate([np.arange(*assembly.starts[k : k + 2]) for k in listed])
        states = states[self.levels[states].argsort(kind="stable")]
        self.phases = np.empty(assembly.size, int)
        self.phases[states] = np.arange(len(states)) - self.levels[states].searchsorted(
            self.levels[states]
        )

    @property
    def generator(self) -> SparseMatrix:
        rates, diagonal = self.solver.exact[0], np.arange(self.assembly.size)
        return rates + SparseMatrix(rates.shape, diagonal, diagonal, -rates.row_sums())

    def weights(self, z: fmpq) -> np.ndarray:
        return np.array([z**level for level in range(self.levels.max() + 1)], object)[self.levels]

    def differences(self, z: fmpq, level: int, degree: int, span: int) -> list[np.ndarray]:
        """The forward differences, at `level`, of the matrix that takes v to Q(z^i v) / z^i."""
        rates, order = self.generator, int((self.levels == level).sum())
        values = np.full((degree + 1, order, order), fmpq(0), object)
        steps = self.levels[rates.rows] - level
        near = self.levels[rates.columns] >= level - span  # Further down, z^i v is taken as 0.
        for k in np.flatnonzero((steps >= 0) & (steps <= degree) & near):
            row, column = rates.rows[k], rates.columns[k]
            jump = z ** int(self.levels[column] - self.levels[row])
            values[steps[k], self.phases[row], self.phases[column]] += rates.data[k] * jump
        return [np.diff(values, n, axis=0)[0] for n in range(degree + 1)]


def _far_levels(system: System) -> tuple[int, int, int]:
    """The level from which the rates are polynomials, their degree, and the longest jump.

    A block that leads from any level to a fixed one, as a disaster does, counts as no jump.
    """
    model, lowest, degree = system.model, 1, 0
    sizes = {x: Integer(system.sizes[x.name]) for x in model.size_symbols}
    local = model.variant(lambda part: part)
    for number, block in enumerate(model.blocks):
        source, target = model.families[block.source], model.families[block.target.family]
        if (axis := level_axis(source)) is None:
            continue
        growth = polynomial(block.formula, frozenset([source.indices[axis]]))
        if growth is None or not has_one_kind_of_level(model):
            raise ConvergenceError("its rates are no polynomials in the level")
        degree, there = max(degree, growth.degree), level_axis(target)
        end = Integer(0) if there is None else block.target.at[there].xreplace(sizes)
        if end.is_Integer and not growth.degree:
            local.blocks[number] = replace(block, target=source(*source.indices))
            lowest = max(lowest, int(end) + 1)
    if (found := regularity(local, system.sizes)) is None:
        raise ConvergenceError("its jumps have no bound, or more than one of its indices has none")
    return max(found.start, lowest), degree, found.span


def drift_bounded(system: System) -> Bounded:
    """Raises ConvergenceError, with the reason as a clause, if no bound is found."""
    if system.model.absorbing:
        raise ConvergenceError("the drift bound is for stationary vectors only")
    start, degree, span = _far_levels(system)
    for level, z, vector in _tails(system, start + span, span, degree):
        for digits in 8, 20:
            head = _Head(system, level + 2 * span + ceil(digits * log(10) / log(float(z))))
            if head.assembly.size > _MOST_STATES:
                break
            if bounded := _verified(system, head, level - span, span, z, vector):
                return bounded
    raise ConvergenceError("no drift condition was found that bounds its tail")


def _tails(system: System, first: int, span: int, degree: int) -> Iterator[tuple[int, fmpq, Any]]:
    """A level, z and v > 0 such that Q(z^i v) ≤ -2 z^i on all levels i from that one on."""
    from scipy.optimize import linprog

    for level in first + 3, first + 20, first + 100:
        head, feasible = _Head(system, level + degree + span), []
        for z in _RATIOS:
            constant, *higher = head.differences(z, level, degree, span)
            rows = np.array([*constant, *(row for x in higher for row in x if any(row))])
            limits = np.where(np.arange(len(rows)) < len(constant), -3, -1e-4)
            best = linprog(np.ones(len(constant)), rows.astype(float), limits, bounds=(1, None))
            if best.success:
                vector = _exactly(best.x)
                if all(constant @ vector <= -2) and all(rows @ vector <= 0):
                    feasible.append((level, z, vector))
            if len(feasible) == 2:
                break
        # The largest z may leave πW barely finite, and its sum slow to converge.
        yield from feasible[-1:]


def _exactly(floats: np.ndarray) -> np.ndarray:
    return np.array([rational(Fraction(x)) for x in floats], object)


def _verified(
    system: System, head: _Head, start: int, span: int, z: fmpq, vector: np.ndarray
) -> Bounded | None:
    """V is z^i v from level `start` on, plus a part on the inner levels that mends the drift."""
    generator, weights, levels = head.generator, head.weights(z), head.levels
    inner, true_rows = (levels <= levels.max() - k * span for k in (2, 1))
    if not true_rows[generator.columns[inner[generator.rows]]].all():
        return None  # A jump from the boundary may have been cut short.
    lyapunov, far = np.full(len(levels), fmpq(0), object), levels >= start
    lyapunov[far] = weights[far] * vector[head.phases[far]]
    guess = head.solver.stationary() * inner
    anchor = np.arange(len(guess)) == guess.argmax()
    excess = (times(lyapunov, generator.T) + 3 * weights / 2).astype(float).clip(0)
    free = np.flatnonzero(inner & ~anchor)
    killed = (diags_array(head.solver.totals) - head.solver.rates).tocsr()[free][:, free]
    mending = spsolve(killed.tocsc(), 2 * excess[free] + 1)
    if not (np.isfinite(mending).all() and (mending >= 0).all()):
        return None
    lyapunov[free] += _exactly(mending)
    if not all((times(lyapunov, generator.T) + weights)[true_rows & ~anchor] <= 0):
        return None
    falls = times(lyapunov * (levels < start).astype(int), generator.T)
    if not all((falls <= weights)[true_rows & ~inner]):
        return None  # Higher up, what falls to the boundary adds the same, and z^i only grows.
    approximate = _exactly(guess)
    approximate /= approximate.sum()
    slack = np.abs(times(approximate, generator)) @ lyapunov
    error = slack * (1 + approximate @ weights) / (1 - slack) if slack < 1 else None
    if error is None or float(error) > _WIDEST:
        return None
    return Bounded(system, head, approximate, z, error)
