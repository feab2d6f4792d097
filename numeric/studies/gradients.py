"""Derivatives of long-run measures by a system's parameters.

For a measure πf, let h solve -Dh = f - (πf)e. Then d(πf) = π dD h + π df, so one adjoint solve
serves every parameter. dD and df are the lambdified differentials of the symbolic blocks. Where
that does not apply, or h is too wide for float64, difference quotients of certified values stand
in; and where those cost too much, extrapolated quotients of float64 values.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ...symbolic.errors import ConvergenceError, InputError, TooLargeError
from ..solvers.threads import one_blas_thread
from ..system import System
from .analysis import Analysis, analyse
from .analysis.recurrent import Unproved
from .enclosure import centre

# The name of a measure, or a coefficient for each of several. None is the model's main measure.
Objective = str | Mapping[str, float] | None

_RESIDUAL = 1e-11  # Of the adjoint equations, weighted by π and relative to π|f|.
_STEP_DIGITS = 25
_EXTRAPOLATED = 1e-7  # The largest relative error that an extrapolation may estimate for itself.


class Linearisation:
    """An objective at one system, and its change when the parameters change."""

    def __init__(
        self,
        system: System,
        objective: Objective,
        like: "Linearisation | None" = None,
        max_memory: float | None = None,
    ) -> None:
        self.system, self.max_memory = system, max_memory
        self.analysis: Analysis = analyse(
            system, many_solves=True, like=like.analysis if like else None, max_memory=max_memory
        )
        if objective is None or isinstance(objective, str):
            objective = {self.analysis.resolve(objective): 1.0}
        if not objective or not isinstance(objective, Mapping):
            raise InputError(f"{objective!r} is neither a measure's name nor a dict of them.")
        self.coefficients: dict[str, float] = {}
        for name, coefficient in objective.items():
            name = self.analysis.resolve(name)
            self.coefficients[name] = self.coefficients.get(name, 0.0) + float(coefficient)
        self.value = sum(x * self.analysis.value(name) for name, x in self.coefficients.items())

    def gradient(self, parameters: Sequence[str]) -> list[float]:
        for name in parameters:
            self.analysis.require_smooth(name)
        tangents = map(self.system.derivative, parameters)
        changes = [self.analysis.variation(tangent, self.coefficients) for tangent in tangents]
        if None in changes:
            if self.analysis.certifies_quickly():
                with suppress(Unproved):
                    return self._quotients(parameters)
            return [self._extrapolated(name) for name in parameters]
        if (adjoint := self._adjoint()) is not None:
            stationary, values = adjoint
            return [own + float(moved(stationary) @ values) for own, moved in filter(None, changes)]
        try:
            self.system.require_memory("assembled", self.max_memory)
        except TooLargeError as error:
            raise ConvergenceError(
                "The model is too stiff for a float64 derivative, and large for an exact one. "
                f"{error}"
            ) from None
        return self._quotients(parameters)

    def _adjoint(self) -> tuple[np.ndarray, np.ndarray] | None:
        """π and h, or None if float64 cannot hold h: a residual r costs the derivative dπ r."""
        solver, stationary = self.analysis.solver, self.analysis.row
        reward = self.analysis.column(self.coefficients)
        try:
            values = solver.solve_right(reward - self.value)
        except ConvergenceError:
            return None
        residual = solver.apply_right(values) + reward - self.value
        sound = stationary @ np.abs(residual) <= _RESIDUAL * (stationary @ np.abs(reward))
        return (stationary, values) if sound else None

    def _quotients(self, parameters: Sequence[str]) -> list[float]:
        """Quotients of certified values, over a step far too short to matter in float64."""
        system = self.system
        moved = {name: next(beside(system, name, _STEP_DIGITS), None) for name in parameters}
        steps = {}
        for name, other in moved.items():
            if other is None:
                raise InputError(f"{system.source}: {name} has no room to move.")
            steps[name] = other, other.parameters[name] - system.parameters[name]
        shortest = min(Fraction(1, 10**_STEP_DIGITS), *(abs(step) for _, step in steps.values()))
        digits = 20 + len(str(math.ceil(1 / shortest)))

        def value(analysis: Analysis) -> Fraction:
            bounds = analysis.intervals(list(self.coefficients), digits)
            terms = (Fraction(x) * centre(bounds[name]) for name, x in self.coefficients.items())
            return sum(terms, Fraction())

        here, slopes = value(self.analysis), []
        for name, (other, step) in steps.items():
            change = value(analyse(other, many_solves=True, max_memory=self.max_memory)) - here
            if abs(change) * 10**8 > abs(here) + abs(change) > abs(step) * 10**16:
                raise InputError(
                    f"{system.source}: the measure jumps at {name} = "
                    f"{float(system.parameters[name]):g}, and has no derivative there."
                )
            slopes.append(float(change / step))
        return slopes

    def _extrapolated(self, name: str) -> float:
        """Ridders' method: Richardson's tableau over steps that halve, until its error grows."""
        here = self.system.parameters[name]
        size = abs(here) or Fraction(1)

        def value(at: Fraction) -> float | None:
            try:
                moved = self.system.with_values({name: at})
                return Linearisation(moved, self.coefficients, None, self.max_memory).value
            except InputError:
                return None

        best, error, sides = math.nan, math.inf, 0
        above: list[float] = []
        for halvings in range(7, 30):
            step = size / 2**halvings
            ends = [(x, y) for x in (here - step, here + step) if (y := value(x)) is not None]
            if sides != len(ends):
                above, sides = [], len(ends)
            if not ends:
                continue
            (start, low), (end, high) = ends if sides == 2 else (*ends, (here, self.value))
            row = [(high - low) / float(end - start)]
            for order, earlier in enumerate(above, 1):
                row.append(row[-1] + (row[-1] - earlier) / (2 ** (order * sides) - 1))
                if (gap := max(abs(row[-1] - row[-2]), abs(row[-1] - earlier))) < error:
                    best, error = row[-1], gap
            scale = abs(best) + abs(self.value) / float(size) / 1000
            if error <= 1e-10 * scale or (len(row) > 4 and error <= _EXTRAPOLATED * scale):
                return best
            above = row
        raise ConvergenceError(f"The difference quotients by {name} do not settle in float64.")


def beside(system: System, parameter: str, digits: int) -> Iterator[System]:
    """The valid systems in which the parameter is a unit in its `digits`-th digit away."""
    value = system.parameters[parameter]
    step = (abs(value) or Fraction(1, 10**digits)) / 10**digits
    for moved in value + step, value - step:
        with suppress(InputError):
            yield system.with_values({parameter: moved})


@one_blas_thread()
def sensitivities(
    system: System,
    measure: Objective = None,
    *,
    over: Sequence[str] | None = None,
    max_memory: float | None = None,
) -> dict[str, float]:
    """The derivative of a long-run measure by each parameter in `over`, by default all."""
    analyse(system).require("vectors", max_memory)
    names = system.parameter_names(over)
    slopes = Linearisation(system, measure, None, max_memory).gradient(names)
    return dict(zip(names, slopes, strict=True))
