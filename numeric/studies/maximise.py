"""A local maximum of a smooth function within bounds, found tightly.

A line search stalls once the values differ only by rounding, at about eight digits of the place.
Newton steps on the exact gradient go further, and their curvature tells a maximum from a saddle or
from a slope that only flattens out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

Status = Literal["optimum", "on a bound", "not converged"]

# A point -> the value and the gradient there, or None if the point is not allowed.
Function = Callable[[np.ndarray], tuple[float, np.ndarray] | None]

STEP_TOLERANCE = 1e-8
_PROBE = 1e-4
_LONGEST_STEP = 1.0


@dataclass(frozen=True)
class Maximum:
    """`held` marks the coordinates on a bound. `curvature` is minus the Hessian, if known."""

    point: np.ndarray
    status: Status
    held: np.ndarray
    curvature: np.ndarray | None = None


def maximise(
    function: Function,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    *,
    curvature: np.ndarray | None = None,
    iterations: int = 200,
) -> Maximum:
    """Climb from `start`. The `curvature` of a nearby maximum saves most of the work."""
    if curvature is not None:
        found = _newton(function, start, lower, upper, curvature, iterations)
        if found.status != "not converged":
            return found
    point, tolerance = start, 1e-2
    for _ in range(4):
        point = _search(function, point, lower, upper, tolerance, iterations)
        found = _newton(function, point, lower, upper, None, iterations)
        if found.status != "not converged":
            break
        point, tolerance = _uphill(function, found, lower, upper), tolerance / 1e3
    return found


def _search(
    function: Function,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    tolerance: float,
    iterations: int,
) -> np.ndarray:
    from scipy.optimize import Bounds, minimize  # Slow to import, and most commands need none.

    height, slope = function(start) or (0.0, start)
    scale = float(np.abs(slope).max()) or 1.0
    best = height, start

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        if (result := function(point)) is None:
            # Higher than the start, so that the line search steps back.
            return 1.0, np.zeros_like(point)
        best = max(best, (result[0], point.copy()), key=lambda pair: pair[0])
        return (height - result[0]) / scale, -result[1] / scale

    options = {"gtol": tolerance, "ftol": 1e-15, "maxiter": iterations}
    minimize(loss, start, jac=True, method="L-BFGS-B", bounds=Bounds(lower, upper), options=options)
    return best[1]


def _newton(
    function: Function,
    point: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    curvature: np.ndarray | None,
    iterations: int,
) -> Maximum:
    here = function(point)
    held = np.zeros(len(point), bool)
    for _ in range(min(iterations, 12)):
        if here is None:
            break
        height, slope = here
        held = ((point <= lower) & (slope < 0)) | ((point >= upper) & (slope > 0))
        if held.all():
            return Maximum(point, "on a bound", held)
        if curvature is None:
            curvature = _curvature(function, point, slope, lower, upper)
        free = curvature[np.ix_(~held, ~held)]
        eigenvalues = np.linalg.eigvalsh(free)
        if not eigenvalues[0] > 1e-9 * abs(eigenvalues[-1]):
            break
        step = np.zeros_like(point)
        step[~held] = np.linalg.solve(free, slope[~held])
        if (length := np.abs(step).max()) <= STEP_TOLERANCE:
            return Maximum(point, "on a bound" if held.any() else "optimum", held, curvature)
        trial = np.clip(point + step * min(1, _LONGEST_STEP / length), lower, upper)
        here = function(trial)
        if here is None or here[0] < height - 1e-11 * abs(height):
            break
        step, fall = trial - point, slope - here[1]
        if step @ fall > 0:  # The BFGS update.
            bend = curvature @ step
            curvature = (
                curvature
                + np.outer(fall, fall) / (step @ fall)
                - np.outer(bend, bend) / (step @ bend)
            )
        point = trial
    return Maximum(point, "not converged", held, curvature)


def _curvature(
    function: Function, point: np.ndarray, slope: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    rows = np.zeros((len(point), len(point)))
    for axis, direction in enumerate(np.eye(len(point))):
        for probe in _PROBE, -_PROBE:
            inside = lower[axis] <= point[axis] + probe <= upper[axis]
            if inside and (result := function(point + probe * direction)) is not None:
                rows[axis] = (slope - result[1]) / probe
                break
    return (rows + rows.T) / 2


def _uphill(function: Function, stuck: Maximum, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A start for the next search: off a saddle, or at the bounds that a flat slope leads to."""
    points = [stuck.point]
    if (here := function(stuck.point)) is not None:
        for axis in np.flatnonzero(here[1]):
            points.append(stuck.point.copy())
            points[-1][axis] = (upper if here[1][axis] > 0 else lower)[axis]
    if stuck.curvature is not None:
        direction = np.linalg.eigh(stuck.curvature)[1][:, 0]
        points += [np.clip(stuck.point + sign * direction, lower, upper) for sign in (0.1, -0.1)]
    return max(points, key=lambda point: (function(point) or (-np.inf,))[0])
