"""Which one cost, if changed, would give a set of published profits?

A profit is linear in each cost, so every printed profit allows an interval of changes, and a cost
explains the set when the intervals meet. An optimised profit is convex in the cost, with the same
slope at the optimum, so there the interval is found by Newton's method.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import ConvergenceError, InputError
from ...symbolic.notation.ingredients import Sign, key
from ..solvers.threads import one_blas_thread
from ..system import System
from .analysis import analyse
from .best_parameters import optimise, reoptimise
from .gradients import Linearisation


@dataclass(frozen=True)
class Published:
    """A profit as printed, such as '8.2506', for `model`; maximised `over` these parameters."""

    model: System
    profit: str
    over: Sequence[str] = ()


@dataclass(frozen=True)
class CostChange:
    """Adding `change`, or anything from `low` to `high`, to `cost` gives every printed profit.

    `cost` is a name, or a name and a phase such as 'cr1[2]'. A vector's name alone means all its
    entries. `stated` and `value` are the cost before and after, if they are one number throughout.
    """

    cost: str
    change: float
    low: float
    high: float
    stated: float | None
    value: float | None

    def __str__(self) -> str:
        if self.value is None:
            return f"{self.cost} changed by {self.change:+.10g}"
        return f"{self.cost} = {self.value:.10g}, not {self.stated:.10g}"


@dataclass(frozen=True)
class CostSearch(Tabular):
    """`changes` cannot be told apart by the data; the one with the fewest digits comes first."""

    matches_as_stated: bool
    changes: tuple[CostChange, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"changes": list(map(asdict, self.changes))}

    def tables(self) -> list[Table]:
        if self.matches_as_stated:
            return [Table("The stated costs give every published profit.", [], [])]
        if not self.changes:
            return [Table("No single cost explains the published profits.", [], [])]
        rows = [[str(x), f"{x.low:+.6g} to {x.high:+.6g}"] for x in self.changes]
        title = "Each of these gives every published profit; the data cannot tell them apart"
        return [Table(title, ["change", "range of the change"], rows)]


class _Cell:
    def __init__(self, published: Published, measure: str | None) -> None:
        try:
            printed = Decimal(published.profit.replace("−", "-"))
            self.target = float(Fraction(printed)) if abs(printed.adjusted()) < 300 else math.nan
        except (AttributeError, InvalidOperation, ValueError, OverflowError):
            self.target = math.nan
        if math.isnan(self.target):
            raise InputError(
                f"The profit {published.profit!r} must be a number in a string, such as '8.2500', "
                "so that its printed digits are known."
            )
        self.slack = 10.0 ** int(printed.as_tuple().exponent) / 2
        analyse(published.model).require("vectors", None)
        self.measure, over = measure, published.over
        self.optimum = optimise(published.model, over, objective=measure) if over else None
        if self.optimum and self.optimum.status == "not converged":
            raise ConvergenceError(f"The optimum behind {published.profit} was not found.")
        self.model = self.optimum.system if self.optimum else published.model
        self.stated = Linearisation(self.model, measure)

    def _at(self, name: str, direction: Any, change: Fraction) -> Linearisation:
        changes = {name: self.model.values[name] + direction * change}
        if not self.optimum:
            return Linearisation(self.model.with_values(changes), self.measure, self.stated)
        best = reoptimise(self.optimum, changes, self.measure)
        if best.status == "not converged":
            raise ConvergenceError(
                f"The optimum with {name} changed by {float(change):g} was not found."
            )
        return Linearisation(best.system, self.measure, self.stated)

    def allowed(
        self, name: str, direction: Any, change: float, *, solved: bool
    ) -> tuple[float, float, bool]:
        """The changes that give the printed digits, to first order; and whether `change` does.

        Unless `solved`, a profit that is not optimised is taken to be linear in the cost.
        """
        here, offset = self.stated, change
        if change and (solved or self.optimum):
            here, offset = self._at(name, direction, Fraction(str(change))), 0.0
        if variation := here.analysis.variation({name: direction}, here.coefficients):
            slope = variation[0]
        else:
            further = here.system.with_values({name: here.system.values[name] + direction})
            slope = Linearisation(further, self.measure, here).value - here.value
        miss = self.target - here.value - slope * offset
        fits = abs(miss) <= self.slack
        if not slope:
            return (-math.inf, math.inf, True) if fits else (math.inf, -math.inf, False)
        low, high = sorted(change + (miss + side) / slope for side in (-self.slack, self.slack))
        return low, high, fits


@one_blas_thread()
def explain_profits(published: Sequence[Published], *, measure: str | None = None) -> CostSearch:
    """Search every cost for one change that gives all the profits to their printed digits.

    The costs are the ingredients that may have either sign. `measure` names the profit.

    >>> from kronproof.numeric.standby import example_model
    >>> large = example_model()
    >>> small = large.replace(units=2, threshold=2)
    >>> found = explain_profits([Published(large, "8.2506"), Published(small, "-0.9709", "a,b")])
    >>> print(found.changes[0])
    fcr = 9, not 10
    """
    published = [published] if isinstance(published, Published) else list(published)
    if not published or not all(isinstance(each, Published) for each in published):
        raise InputError("Give a list with at least one Published(model, profit).")
    # Most costs fail on the first two cells, so the quickest go first.
    ordered = sorted(published, key=lambda x: analyse(x.model).states or 0)
    cells = [_Cell(each, measure) for each in ordered]
    if all(abs(cell.target - cell.stated.value) <= cell.slack for cell in cells):
        return CostSearch(True, ())
    found = [_fit(cells, *candidate) for candidate in _candidates([cell.model for cell in cells])]
    changes = sorted(
        filter(None, found), key=lambda x: len(Decimal(str(x.change)).normalize().as_tuple().digits)
    )
    return CostSearch(False, tuple(changes))


def _candidates(models: list[System]) -> Iterator[tuple[str, str, Any]]:
    signs = models[0].model.ingredients.signs
    free = {key(symbol.name) for symbol, sign in signs.items() if sign is Sign.ANY}
    for name in (
        name for name, x in models[0].values.items() if key(name) in free and type(x) is not dict
    ):
        shapes = {np.shape(model.values[name]) for model in models}
        if len(shapes) > 1:
            raise InputError(f"The models must share their costs, but {name} differs in length.")
        shape = shapes.pop()
        yield name, name, np.ones(shape, object) if shape else 1
        for phase in range(shape[0] if shape[1:] == (1,) and shape[0] > 1 else 0):
            yield f"{name}[{phase + 1}]", name, np.eye(shape[0], 1, -phase, object)


def _fit(cells: list[_Cell], label: str, name: str, direction: Any) -> CostChange | None:
    low, high, change = -math.inf, math.inf, 0.0
    allowed = cache(
        lambda cell, change, solved: cell.allowed(name, direction, change, solved=solved)
    )
    for cell in cells:
        trial = change
        for _ in range(30):
            first, last, fits = allowed(cell, trial, False)
            if fits or not math.isfinite(first):
                break
            trial = (first + last) / 2
        else:
            raise ConvergenceError(f"The change of {label} that a profit needs was not found.")
        low, high = max(low, first), min(high, last)
        if low > high:
            return None
        if math.isfinite(low):
            change = _shortest(low, high)
    # The ends are first-order estimates, so the middle stands in for a short number beside one.
    for change in (_shortest(low, high), (low + high) / 2) if math.isfinite(low) else ():
        if all(allowed(cell, change, not cell.optimum)[2] for cell in cells):
            break
    else:
        return None
    touched = {
        x for cell in cells for x in np.ravel(cell.model.values[name])[np.ravel(direction) != 0]
    }
    stated = touched.pop() if len(touched) == 1 else None
    if stated is None:
        return CostChange(label, change, low, high, None, None)
    return CostChange(
        label, change, low, high, float(stated), float(stated + Fraction(str(change)))
    )


def _shortest(low: float, high: float) -> float:
    """The number with the fewest digits in the interval."""
    middle = (low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(x for x in rounded if abs(x - middle) <= (high - low) / 2)
