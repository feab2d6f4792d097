"""Proved bounds on π, of any width, for an infinite chain that has to be cut.

Let W = z^level, and let V ≥ 0 have QV ≤ -W on all states but one. Then the chain is positive
recurrent, and for any row x on finitely many states, with xe = 1,

    Σ |π - x| W  ≤  ε (1 + |x| W) / (1 - ε),  where ε = Σ |xQ| V,

because the solution of Poisson's equation for |f| ≤ W is at most (1 + πW) V (Glynn and Meyn,
Annals of Probability 24, 1996). V is a Lyapunov function for the far levels, plus a part that mends
the drift on the others. That part is at its greatest from the cut on, so no move raises it there.
Floats propose it and the corrections to x; each inequality is checked in balls.
"""

from collections.abc import Mapping
from itertools import islice
from math import ceil, log2, log10
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq
from sympy import Rational

from ...symbolic.chain.means import Mean
from ...symbolic.chain.monomials import product
from ...symbolic.errors import ConvergenceError
from ...symbolic.notation.layout import BEYOND, Layout
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator
from ..evaluation.sparse import SparseMatrix
from ..solvers.conservation import checked_rates
from ..solvers.exact import times
from ..solvers.general import GeneralSolver
from ..system import System
from .balls import Balls, Unsure
from .endless import Unending, order_of
from .far_moves import Levels, axes, shortened
from .lyapunov import Lyapunov, lyapunov_functions
from .rational_forms import Opaque, Region, far_regions, whole_region

MOST_DIGITS = 270  # The corrections are floats, which end at 1e-308.
_MOST_RATES = 400_000
_MOST_FUNCTIONS = 3
_SPARE_BITS = 128
_TOO_FAR = "a bound on its tail needs too many states"

_balls = np.frompyfunc(arb, 1, 1)
_middles = np.frompyfunc(arb.mid, 1, 1)


class Bounded(Unending):
    """Σ |π - x| z^level ≤ `error`, where x is given on the assembly and is 0 past it."""

    def __init__(self, head: "_Head", row: np.ndarray, error: arb) -> None:
        super().__init__(head.levels.system)
        self.assembly, self.error = head.assembly, error
        self._levels, self._function = head.levels, head.function
        self._spread = arb(0, error.upper())
        self.stationary = row + self._spread / head.weights

    def numbers(self, whole_chain: bool) -> Balls:
        return Balls()

    def _beyond(self, family: str, at: tuple[int, ...]) -> np.ndarray:
        level = self._levels.level(self.system.model.families[family], at)
        return np.full(order_of(self, family, at), self._spread / self._function.z ** int(level))

    def rest(self, mean: Mean, evaluate: Evaluator, point: Mapping[str, int]) -> arb | None:
        levels, family = self._levels, self.system.model.families[mean.family]
        cut, z = self.assembly.layout.cut or 0, self._function.z
        region = whole_region(evaluate, point)

        def is_counted(far: Region) -> bool:
            at = {x.name: far.ratio(y) for x, y in zip(mean.indices, family.indices, strict=True)}
            return bool(Region(far.evaluate, {**region.at, **at}, far.variables).ratio(mean.when))

        scale = Rational(int(z.q), int(z.p)) ** levels.level(family, mean.indices)
        try:
            if not any(map(is_counted, far_regions(levels.region, family, cut + 1))):
                return None
            reward, far = product([mean.reward], scale), self._function.far
            return self._spread * levels.greatest(reward, family, mean.indices, region, far)
        except Opaque as error:
            raise Unsure(str(error)) from None


class _Head:
    """The chain up to `cut`. Its `true` rows are the whole chain's, but for the longest jumps."""

    def __init__(self, levels: Levels, function: Lyapunov, cut: int) -> None:
        self.levels, self.function, system = levels, function, levels.system
        reach = (cut - function.far) // 2
        self.overshoot = levels.overshoot(function.z, reach, function.far)
        layout = Layout(shortened(system.model, reach), system.sizes, cut=cut)
        self.assembly = assembly = Assembly(layout, system.evaluator())
        rates = checked_rates(assembly, sums=self.overshoot == 0)[0].sparse()
        self.solver = GeneralSolver.of_rates(rates)
        places = np.arange(assembly.size)
        whole = rates + SparseMatrix(rates.shape, places, places, -rates.row_sums())
        self.generator = SparseMatrix(whole.shape, whole.rows, whole.columns, _balls(whole.data))
        heights, outermost = np.zeros((2, len(assembly.counts)), int)
        vectors: list[Any] = [None] * len(heights)
        for name, family in system.model.families.items():
            positions, points = layout.members(name)
            at = [points[index.name] for index in family.indices]
            heights[positions] = levels.level(family, at)
            outermost[positions] = np.max([0 * positions, *(at[k] for k in axes(family))], axis=0)
            for position, *own in zip(positions, *(x.tolist() for x in at), strict=True):
                vectors[position] = function.on(family, own, assembly.counts[position])
        powers = np.array([arb(function.z) ** k for k in range(heights.max() + 1)], object)
        self.weights = powers[heights.repeat(assembly.counts)]
        self.far_part = self.weights * np.concatenate(vectors)
        # What would pass the cut is held at it, or else dropped.
        true = outermost < cut
        for tile in assembly.tiles():
            true[tile.sources[(tile.targets == BEYOND) | (outermost[tile.targets] == cut)]] = False
        self.is_wide = bool(true[outermost < function.far].all())
        self.true = true.repeat(assembly.counts)

    def lyapunov(self) -> tuple[np.ndarray, np.ndarray] | None:
        """V, and a bound on Σ rate V(target) over the jumps that are left out of each row."""
        drifts = times(self.far_part, self.generator.T) + 2 * self.weights
        excess = np.array([max(float(x), 0) for x in drifts]) * self.true
        if not (self.is_wide and np.isfinite(excess).all()):
            return None
        mending = self.solver.solve_right(2 * excess + 1)
        rounding = 1e-13 * mending.max() * self.solver.totals
        mending = self.solver.solve_right(2 * excess + 1 + rounding).clip(0)
        mending[~self.true] = most = mending.max()
        whole = self.far_part + _balls(mending)
        lost = self.overshoot * (self.weights * self.function.largest + most)
        drifts = times(whole, self.generator.T) + lost + self.weights
        failures = sum(not x <= 0 for x in drifts[self.true])
        return (whole, lost) if failures <= 1 else None

    def _refined(self, scales: np.ndarray, wanted: arb) -> np.ndarray:
        """π of the chain that is held at the cut, as far as Σ |xQ| `scales` ≤ `wanted` needs."""
        row, before = _balls(self.solver.stationary()), None
        while True:
            residual = _middles(times(row, self.generator))
            size = np.abs(residual) @ scales
            if size <= wanted or (before is not None and not size < before / 100):
                return row
            unit, before = max(np.abs(residual)), size
            correction = self.solver.solve_left((residual / unit).astype(float))
            row = _middles(row + _balls(correction) * unit)

    def bounded(self, wanted: arb) -> tuple[Bounded | None, arb] | None:
        """The bounds if ε < 1, and their error or else ε. None if V is not seen to drift down."""
        if (found := self.lyapunov()) is None:
            return None
        (whole, lost), guess = found, _balls(self.solver.stationary())
        # No refinement gets below what the cut itself costs.
        edge = (guess * self.solver.totals)[~self.true] @ whole[~self.true]
        row = self._refined(whole, wanted / (1 + guess @ self.weights) / 100 + edge / 10**6)
        row = row * self.true.astype(int)
        row /= row.sum()
        sizes = np.abs(row)
        slack = np.abs(times(row, self.generator)) @ whole + sizes @ (lost + self.overshoot * whole)
        error = slack * (1 + sizes @ self.weights)
        return (Bounded(self, row, error / (1 - slack)) if 2 * slack < 1 else None), error.upper()


def drift_bounded(system: System, digits: int = 10, most_rates: int = _MOST_RATES) -> Bounded:
    """With an error below 10^-digits. Raises ConvergenceError, with the reason as a clause."""
    if system.model.absorbing:
        raise ConvergenceError("the drift bound is for stationary vectors only")
    levels = Levels(system)
    for function in islice(lyapunov_functions(levels, most_rates // 40), _MOST_FUNCTIONS):
        bits = digits * log2(10) + 2 * function.far * log2(float(function.z)) + _SPARE_BITS
        with ctx.workprec(ceil(bits)):
            if bounded := _far_enough(levels, function, digits, most_rates):
                return bounded
    raise ConvergenceError("no drift condition was found that bounds its tail")


def _far_enough(levels: Levels, function: Lyapunov, digits: int, most: int) -> Bounded | None:
    """The digits grow about in proportion to the cut, which tells where to cut next."""
    cut, wanted, last = function.far * 5 // 4 + 16, arb(fmpq(1, 10**digits)), None
    for _ in range(20):
        head = _Head(levels, function, cut)
        power = levels.dimension + (head.overshoot != 0)
        step = cut / power
        if found := head.bounded(wanted):
            bounded, error = found
            if bounded and bounded.error <= wanted:
                return bounded
            lacking = float(error.log()) * log10(np.e) + digits + 1
            if last and lacking < last[1] - 0.5:
                step = 1.05 * lacking * (cut - last[0]) / (last[1] - lacking) + 2
            last = cut, lacking
        elif head.is_wide and (last or cut > 8 * function.far + 100):
            return None
        if len(head.generator.data) * (1 + min(step, 20 * cut) / cut) ** power > most:
            break
        cut += ceil(min(step, 20 * cut))
    raise ConvergenceError(_TOO_FAR)
