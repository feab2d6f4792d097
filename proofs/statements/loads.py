"""Drawn values under another load, or in the shapes at which inequalities tend to fail."""

from collections.abc import Callable
from fractions import Fraction
from random import Random
from typing import Any, NamedTuple

import numpy as np

from ...numeric.evaluation.assembly import Assembly
from ...numeric.evaluation.tiling import Tiling
from ...numeric.solvers.general import solver_for
from ...numeric.solvers.infinite.outlook import far_drift
from ...numeric.solvers.infinite.regularity import last_switch, levels_of, regularity
from ...numeric.system import System
from ...symbolic.notation.ingredients import Declaration, Ingredients, Kind, Sign
from ...symbolic.notation.layout import Layout
from ..search.admissibility import Values, arrays

_RARE = Fraction(1, 1000)


class Lever(NamedTuple):
    """A process, a rate or a probability. If `opposite`, it is 1 - p that is scaled, or the chance
    that a discrete time goes on."""

    declared: Declaration
    opposite: bool = False

    def moved(self, values: Values, factor: Fraction) -> Values:
        """Its values at `factor` times the pace. A probability is never raised."""
        declared = self.declared
        if declared.signs[0] is Sign.PROBABILITY:
            value, factor = values[name := declared.symbols[0].name], min(factor, Fraction(1))
            return {name: 1 - (1 - value) * factor if self.opposite else value * factor}
        is_lazy = declared.row_total == 1
        factor = min(factor, Fraction(1)) if is_lazy else factor
        if self.opposite:
            matrix, exit = (values[x.name] for x in declared.symbols[:2])
            ends = exit + matrix.sum(axis=1, keepdims=True) * (1 - factor)
            return {declared.symbols[0].name: matrix * factor, declared.symbols[1].name: ends}

        def paced(number: int, value: Any) -> Any:
            stays = np.eye(len(value), dtype=int) * (1 - factor) if is_lazy and not number else 0
            return value * factor + stays

        if family := declared.family:
            members = enumerate(values[family.name].items())
            return {family.name: {k: paced(number, x) for number, (k, x) in members}}
        return {x.name: paced(n, values[x.name]) for n, x in enumerate(declared.symbols)}


def tied(ingredients: Ingredients) -> list[Declaration]:
    """The declarations whose rows have a fixed sum."""
    own = (x for x in ingredients.declarations if x.kind is not Kind.STATIONARY)
    return [declared for declared in own if declared.row_total is not None]


def _reweighted(declared: Declaration, values: Values, factor: Callable[[int, int], Any]) -> Values:
    """Each entry of the matrices side by side times `factor` of its place, with the sums mended."""
    parts = arrays(declared, values)
    rows = np.hstack(parts)
    for number, row in enumerate(rows):
        row *= [factor(number, column) for column in range(len(row))]
        if declared.row_total == 1:
            row /= row.sum()
        else:
            row[number] -= row.sum()
    changed = np.hsplit(rows, np.cumsum([part.shape[1] for part in parts[:-1]], dtype=int))
    if family := declared.family:
        return {family.name: dict(zip(values[family.name], changed, strict=True))}
    return {symbol.name: part for symbol, part in zip(declared.symbols, changed, strict=True)}


def nudged(declared: Declaration, values: Values, rng: Random) -> Values:
    """The values with a few entries far larger or smaller."""
    factors = [Fraction(1)] * 6 + [Fraction(5) ** power for power in (-3, -1, 1, 3)]
    return _reweighted(declared, values, lambda row, column: rng.choice(factors))


def shaped(declared: Declaration, values: Values, *, regular: bool) -> Values:
    """Nearly Erlang times if `regular`; else phases that are seldom changed, at paces far apart."""
    order = arrays(declared, values)[0].shape[1]

    def factor(row: int, column: int) -> Fraction:
        if declared.kind is Kind.DISTRIBUTION:
            return _RARE**column if regular else Fraction(1, 10**column)
        part, target = divmod(column, order)
        is_exit = declared.kind is not Kind.ARRIVALS
        if regular:
            wraps = row == order - 1 and (is_exit or not target)
            return Fraction(1) if (wraps if part else target == row + 1) else _RARE
        return Fraction(1, 30**row) if part and (is_exit or target == row) else _RARE

    is_usual = declared.row_total == 0 or declared.kind is Kind.DISTRIBUTION

    def staying(row: int, column: int) -> Fraction:
        return Fraction(1) if row == column and not regular else factor(row, column)

    return _reweighted(declared, values, factor if is_usual else staying)


def levers(ingredients: Ingredients) -> list[Lever]:
    """All that can be scaled without leaving its declared range."""
    found = []
    for declared in ingredients.declarations:
        if declared.signs[0] is Sign.PROBABILITY:
            found += [Lever(declared), Lever(declared, True)]
        elif declared.kind in (Kind.SUBGENERATOR, Kind.ARRIVALS, Kind.FREE):
            found.append(Lever(declared))
            if declared.kind is Kind.SUBGENERATOR and declared.discrete and declared.symbols[1:]:
                found.append(Lever(declared, True))
    return found


def load_of(system: System) -> Fraction | None:
    """The drift up over the drift down on the far levels of an infinite chain, if they have any."""
    model, sizes = system.model, system.sizes
    if model.absorbing or regularity(model, sizes) is None:
        return None
    if (drift := far_drift(model, sizes, system.evaluator())) is None:
        return None
    return Fraction(drift.up) / drift.down if drift.down else Fraction(10**6)


def crowding(system: System) -> float:
    """The mean level of the chain when it is cut low, over the cut; more if long jumps are lost."""
    model, sizes = system.model, system.sizes
    layout = Layout(model, sizes, cut=(cut := 2 * last_switch(model, sizes) + 8), reach=cut)
    assembly = Assembly(layout, system.evaluator())
    solver = solver_for(assembly)
    is_started = solver.absorbing and solver.initial is not None
    row = solver.solve_left(solver.initial) if is_started else solver.stationary()  # type: ignore[arg-type]
    level = float(assembly.masses(row) @ levels_of(layout).clip(0) / row.sum() / cut)
    if not model.has_unbounded_jumps or model.absorbing:
        return level
    lost = np.abs(Tiling(assembly.starts, assembly.tiles()).row_sums() - model.discrete)
    return level + 30 * float(row @ lost / (row @ (solver.totals + lost) or 1))
