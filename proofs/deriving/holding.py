"""Derived formulas, evaluated as they are shown, against the solver on instances that use each."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from itertools import product
from random import Random
from typing import Any

import numpy as np
from flint import arb, ctx
from sympy import S, Symbol

from ...numeric.evaluation.algebras import rational
from ...numeric.evaluation.evaluate import Evaluator
from ...numeric.solvers.infinite.regularity import last_switch
from ...numeric.system import System
from ...symbolic.derivation.derived_formulas import (
    Derived,
    Formula,
    NotDerived,
    Result,
    formulas_of,
)
from ...symbolic.derivation.one_index import Levels
from ...symbolic.errors import ConvergenceError, InputError, ShapeError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.ingredients import Kind, Sign
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.unknowns import STATES
from ..instances import draw, point_text
from .specimens import BITS, Beyond, Enclosures, Mismatch, Numbers, Specimen

_FEW_STATES, _MOST_STATES = 160, 1500  # The second is for a formula that no smaller chain uses.
_MOST_POINTS = 60
_USUAL, _SPREAD = 5, 8  # Likewise, how many values each size takes, from its least.
_SPARE_LEVELS = 6
_DRAWS = 40
_NARROW = 100  # Bits to which both sides must be known for their balls to count as equal.
_ORDERS = ((2, 3), (3, 2), (2, 2), (2, 1), (1, 2), (2, 1, 1), (1, 2, 1), (1, 1, 2), (1, 1))


class Holder:
    """Draws the instances of one model. `system` adds the author's own values."""

    def __init__(self, model: BlockModel, system: System | None) -> None:
        self.model, self._system = model, system
        inner = {x for part in formulas_of(model) for x in part.atoms(Symbol) if x.is_positive}
        self._orders = [*model.orders, *sorted(inner - {*model.orders, STATES}, key=str)]
        self._drawn: dict[tuple[int, bool], Specimen | None] = {}

    @cached_property
    def _points(self) -> list[dict[Symbol, int]]:
        points: list[dict[Symbol, int]] = [{}]
        for size, low, high in self.model.sizes:
            longer = []
            for point, step in product(points, range(_SPREAD)):
                ends = index_function(tuple(point), (low, low + step if high is None else high))
                least, most = ends(*point.values())
                longer += [point | {size: least + step}] * (least + step <= most)
            points = sorted(longer, key=lambda point: sum(point.values()))[:_MOST_POINTS]
        return points if points[1:] else points * 2

    def _is_usual(self, point: Mapping[Symbol, int]) -> bool:
        return all(value - self._points[0][size] < _USUAL for size, value in point.items())

    def _specimen(
        self, sizes: Mapping[str, int], evaluator: Any, label: str, most: int = _FEW_STATES
    ) -> Specimen | None:
        cut = last_switch(self.model, sizes) + _SPARE_LEVELS if self.model.infinite else None
        if cut is not None and cut > most:
            return None
        specimen = Specimen(self.model, sizes, evaluator, label or "random values", cut)
        return specimen if 0 < specimen.assembly.size <= most else None

    def _values(self, point: Mapping[Symbol, int], seed: int) -> dict[str, Any]:
        """After the first draw, each process has a speed of its own, so that some are stable."""
        given, rng = self.model.ingredients, Random(f"{seed} {list(point.values())}")
        values = draw(given, point, rng)
        for declared in (
            given.declarations if seed and not (given.discrete or given.assumptions) else ()
        ):
            is_rate = not declared.symbols[0].is_Matrix and declared.signs[0] is Sign.NON_NEGATIVE
            if is_rate or declared.kind is Kind.SUBGENERATOR:
                speed = 7 ** rng.randrange(4)
                values |= {x.name: values[x.name] * speed for x in declared.symbols}
        return values

    def _draw(self, number: int, stable: bool) -> Specimen | None:
        """At one of the points, with the largest orders that keep the chain small."""
        sizes = {x.name: value for x, value in self._points[number].items()}
        for pattern in _ORDERS[number % 2 :]:
            orders = {x: pattern[place % len(pattern)] for place, x in enumerate(self._orders)}
            point, named = self._points[number] | orders, {x.name: n for x, n in orders.items()}
            for seed in range(number, number + (_DRAWS if stable else 1)):
                try:
                    values = self._values(point, seed)
                except InputError:  # No values fit the stated facts, or an order is 0.
                    break
                evaluator = partial(Evaluator, orders=named, values=values)
                most = _MOST_STATES if pattern == _ORDERS[-1] and not stable else _FEW_STATES
                if not (specimen := self._specimen(sizes, evaluator, point_text(point), most)):
                    break
                if not stable or _is_stable(specimen):
                    return specimen
            else:
                return None
        return None

    def _at(self, number: int, stable: bool) -> Specimen | None:
        if (number, stable) not in self._drawn:
            self._drawn[number, stable] = self._draw(number, stable)
        return self._drawn[number, stable]

    @cached_property
    def _own(self) -> Specimen | None:
        system = self._system
        if system is None or max(system.sizes.values(), default=0) > _FEW_STATES:
            return None
        return self._specimen(system.sizes, system.evaluator, "the given values")

    def require_chain(self) -> None:
        """Refuse blocks that form no chain on the smallest instance."""
        if specimen := self._at(0, False):
            specimen.solver  # noqa: B018

    def hold(self, result: Result, levels: Levels | None) -> str:
        """A sentence on the instances. Raises Mismatch, or NotDerived if a formula finds none."""
        stable = result.id.endswith("-matrix")
        waiting = {x for x in result.formulas if not x.defines or isinstance(x.left, Derived)}
        held: list[Specimen] = []

        def check(specimen: Specimen | None) -> None:
            if specimen and specimen not in held and (not stable or _is_stable(specimen)):
                waiting.difference_update(_checked(result, specimen, levels, stable))
                held.append(specimen)

        numbers = range(len(self._points))
        check(self._at(0, stable))
        usual = [x for x in numbers if self._is_usual(self._points[x])]
        drawn = filter(None, (self._at(x, stable) for x in reversed(usual)))
        check(next((x for x in drawn if x.assembly.size <= _FEW_STATES), None))
        for specimen in (self._at(x, stable) for x in numbers if waiting):
            if specimen and any(any(specimen.points(x, levels and levels.index)) for x in waiting):
                check(specimen)
        check(self._own)
        if not held:
            raise NotDerived(f"No small {'stable ' * stable}instance was found to check it on.")
        if waiting:
            raise NotDerived("Some of its formulas apply on no instance small enough to check.")
        is_cut = self.model.infinite and not stable and not result.id.startswith("stability")
        labels = [x.label + f", cut at level {x.cut}" * is_cut for x in held]
        counted = (x + f" ({n} sets)" * (n > 1) for x, n in Counter(labels).items())
        how = f"in ball arithmetic, to {_NARROW * 3 // 10} digits," if stable else "exactly"
        what = "the solver's drifts" if result.id.startswith("stability") else "the solver"
        return f"Checked {how} against {what} at: {'; '.join(counted)}."


def _is_stable(specimen: Specimen) -> bool:
    up, down = _drifts(specimen)
    return bool(up < down)


def _drifts(specimen: Specimen) -> tuple[Any, Any]:
    if specimen.solver and specimen.qbd is None:
        raise NotDerived("The solver does not find that its levels repeat.")
    return specimen.qbd.drifts  # type: ignore[union-attr]


def _checked(
    result: Result, specimen: Specimen, levels: Levels | None, balls: bool
) -> set[Formula]:
    """The formulas that this instance puts to the test."""
    definitions = [x for x in result.formulas if x.defines]
    numbers = (Enclosures if balls else Numbers)(specimen, levels, definitions)
    numbers.evaluate.orders = {**numbers.evaluate.orders, STATES.name: specimen.solver.size}
    balanced = specimen.maimed.astype(int)
    try:
        with ctx.workprec(2 * BITS):
            for formula, point in _statements(result, specimen, levels):
                rest: Any = 0
                if (part := formula.balances) is not None:
                    span = numbers.span(
                        part.family, tuple(numbers.evaluate(x, point) for x in part.at)
                    )
                    if specimen.maimed[span].any():
                        balanced[span] = 1
                        continue
                    balanced[span] += 1
                    rest = 0 if balls else specimen.imbalance[span]
                with suppress(Beyond):
                    if not _holds(formula, numbers, point, rest):
                        raise Mismatch
                    numbers.used.add(formula)
        if any(x.balances is not None for x in result.formulas) and (balanced != 1).any():
            raise Mismatch
    except (Mismatch, ShapeError):
        raise Mismatch(specimen.label) from None
    except ZeroDivisionError:
        raise NotDerived(f"A matrix that it inverts is singular at {specimen.label}.") from None
    except (InputError, ConvergenceError) as error:
        raise NotDerived(f"It cannot be checked at {specimen.label}. {error}") from None
    return numbers.used


def _statements(
    result: Result, specimen: Specimen, levels: Levels | None
) -> Iterator[tuple[Formula, dict[str, int]]]:
    for formula in (x for x in result.formulas if not x.defines):
        yield from ((formula, x) for x in specimen.points(formula, levels and levels.index))


def _holds(formula: Formula, numbers: Numbers, point: Mapping[str, int], rest: Any) -> bool:
    """`rest` is what the left side of an equation should exceed the right by."""
    sides = [numbers.evaluate(x, point) for x in (formula.left, formula.right) if x is not S.Zero]
    signs = [sign for x, sign in ((formula.left, 1), (formula.right, -1)) if x is not S.Zero]
    gaps = numbers.add(*map(numbers.scale, sides, signs)).ravel() if sides else []
    if formula.relation == "<":
        up, down = _drifts(numbers.specimen)
        return list(gaps) == [rational(up - down)]
    if formula.relation != "=":
        return all(x >= 0 if formula.relation == ">=" else x <= 0 for x in gaps)
    return all(
        x.contains(0) and x.rad() < 2.0**-_NARROW if type(x) is arb else x == 0
        for x in np.subtract(gaps, rest)
    )
