"""Derived formulas, evaluated as they are shown, against the solver on instances that use each."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from itertools import product
from math import inf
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
    About,
    Derived,
    Formula,
    NotDerived,
    Result,
    formulas_of,
)
from ...symbolic.derivation.one_index import Levels
from ...symbolic.errors import ConvergenceError, InputError, ShapeError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.unknowns import STATES
from ..instances import Instance, draw, point_text, with_values
from ..statements.loads import levers
from .long_cuts import DEPTH, TOLERANCE, Estimates, HighLevel, tail_strain
from .specimens import BITS, SPARE_LEVELS, Beyond, Enclosures, Mismatch, Numbers, Specimen

_FEW_STATES, _MOST_STATES = 160, 1500  # The second is for a formula that no smaller chain uses.
_MOST_POINTS = 60
_USUAL, _SPREAD = 5, 8  # Likewise, how many values each size takes, from its least.
_DRAWS, _ROUNDS, _SLOWER = 2, 3, Fraction(1, 4)
_NARROW = 100  # Bits to which both sides must be known for their balls to count as equal.
_ORDERS = ((2, 3), (3, 2), (2, 2), (2, 1), (1, 2), (2, 1, 1), (1, 2, 1), (1, 1, 2), (1, 1))
_IN_FLOATS = f"in floating point, to {-round(np.log10(TOLERANCE))} digits, against the solver"
_HOW = {
    About.CHAIN: "exactly against the solver",
    About.QBD: f"in ball arithmetic, to {_NARROW * 3 // 10} digits, against the solver",
    About.TAIL: _IN_FLOATS,
    About.DRIFTS: "exactly against the solver's drifts",
    About.JUMPS: f"{_IN_FLOATS}'s rates on a high level",
    About.LIMIT: f"{_IN_FLOATS}'s drifts far out",
}


class Holder:
    """Draws the instances of one model. `system` adds the author's own values."""

    def __init__(self, model: BlockModel, system: System | None) -> None:
        self.model, self._system = model, system
        inner = {x for part in formulas_of(model) for x in part.atoms(Symbol) if x.is_positive}
        self._orders = [*model.orders, *sorted(inner - {*model.orders, STATES}, key=str)]
        self._unfit: set[tuple[int, ...]] = set()
        self._drawn: dict[tuple[int, About], Specimen | None] = {}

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
        return points if points[1:] else points * 4

    def _is_usual(self, point: Mapping[Symbol, int]) -> bool:
        return all(value - self._points[0][size] < _USUAL for size, value in point.items())

    def _specimen(
        self, sizes: Mapping[str, int], evaluator: Any, label: str, about: About, most: int
    ) -> Specimen | None:
        cut = last_switch(self.model, sizes) + SPARE_LEVELS if self.model.infinite else None
        if cut is not None and cut > most:
            return None
        specimen = Specimen(self.model, sizes, evaluator, label or "random values", cut)
        if not 0 < specimen.assembly.size <= most:
            return None
        if about is About.TAIL:
            return replace(specimen, cut=2 * specimen.switch + DEPTH + max([0, *sizes.values()]))
        return specimen

    def _draw(self, number: int, about: About, seed: int) -> Specimen | None:
        """At one of the points, with the largest orders that keep the chain small."""
        sizes = {x.name: value for x, value in self._points[number].items()}
        for pattern in _ORDERS[number % 2 :]:
            orders = {x: pattern[place % len(pattern)] for place, x in enumerate(self._orders)}
            point = self._points[number] | orders
            if (shape := tuple(point.values())) in self._unfit:
                continue
            rng = Random(f"{number + seed} {list(point.values())}")
            try:
                instance = Instance(point, draw(self.model.ingredients, point, rng))
            except InputError:  # No values fit the stated facts, or an order is 0.
                self._unfit.add(shape)
                continue
            is_last = pattern == _ORDERS[-1] and about not in (About.QBD, About.TAIL)
            most = _MOST_STATES if is_last else _FEW_STATES // (2 if about is About.TAIL else 1)
            evaluator = partial(Evaluator, orders={x.name: n for x, n in orders.items()})
            if specimen := self._specimen(
                sizes, partial(evaluator, values=instance.values), point_text(point), about, most
            ):
                return self._eased(specimen, instance, about)
        return None

    def _eased(self, specimen: Specimen, instance: Instance, about: About) -> Specimen | None:
        """With one process after another slowed, for as long as that is needed and helps."""
        given, strain = self.model.ingredients, _strain(specimen, about)
        for lever in [*levers(given)] * _ROUNDS:
            if strain < 1:
                break
            if values := with_values(given, instance, lever.moved(instance.values, _SLOWER)):
                other = replace(specimen, evaluator=partial(specimen.evaluator, values=values))
                if (less := _strain(other, about)) < strain:
                    specimen, instance, strain = other, Instance(instance.point, values), less
        return specimen if strain < 1 else None

    def _at(self, number: int, about: About = About.CHAIN) -> Specimen | None:
        about = About.CHAIN if about is About.DRIFTS else about
        if (number, about) not in self._drawn:
            found = (self._draw(number, about, 100 * x) for x in range(_DRAWS))
            self._drawn[number, about] = next(filter(None, found), None)
        return self._drawn[number, about]

    def _own(self, about: About) -> Specimen | None:
        system = self._system
        if system is None or max(system.sizes.values(), default=0) > _FEW_STATES:
            return None
        own = self._specimen(system.sizes, system.evaluator, "the given values", about, _FEW_STATES)
        return own if own and _strain(own, about) < 1 else None

    def require_chain(self) -> None:
        """Refuse blocks that form no chain on the smallest instance."""
        if specimen := self._at(0):
            specimen.solver  # noqa: B018

    def hold(self, result: Result, levels: Levels | None) -> str:
        """A sentence on the instances. Raises Mismatch, or NotDerived if a formula finds none."""
        about = result.about
        if about is About.JUMPS and result.degree:
            about = About.CHAIN  # Resets are seen whole, however near the cut is.
        waiting = {x for x in result.formulas if not x.defines or isinstance(x.left, Derived)}
        held: list[Specimen] = []

        def check(specimen: Specimen | None) -> None:
            if specimen and specimen not in held:
                waiting.difference_update(_checked(result, specimen, levels))
                held.append(specimen)

        numbers = range(len(self._points))
        check(self._at(0, about))
        usual = [x for x in numbers if self._is_usual(self._points[x])]
        drawn = filter(None, (self._at(x, about) for x in reversed(usual)))
        check(
            next((x for x in drawn if about is About.TAIL or x.assembly.size <= _FEW_STATES), None)
        )
        for specimen in (self._at(x, about) for x in numbers if waiting and held):
            if specimen and any(any(specimen.points(x, levels and levels.index)) for x in waiting):
                check(specimen)
        check(self._own(about))
        if not held:
            stable = "stable " * (about in (About.QBD, About.TAIL))
            raise NotDerived(f"No small {stable}instance was found to check it on.")
        if about is About.LIMIT and any(x.relation == "<" and x.scale is not None for x in waiting):
            raise NotDerived("In the limit its two drifts are equal, so the limit does not decide.")
        if waiting:
            raise NotDerived("Some of its formulas apply on no instance small enough to check.")
        is_cut = self.model.infinite and result.about in (About.CHAIN, About.TAIL)
        labels = [x.label + f", cut at level {x.cut}" * is_cut for x in held]
        counted = (x + f" ({n} sets)" * (n > 1) for x, n in Counter(labels).items())
        return f"Checked {_HOW[result.about]} at: {'; '.join(counted)}."


def _strain(specimen: Specimen, about: About) -> float:
    """Below 1 if the instance is stable enough, or its jumps short enough, for the check."""
    if about is About.QBD:
        up, down = _drifts(specimen)
        return float(up / down) if down else inf
    if about in (About.CHAIN, About.DRIFTS):
        return 0
    try:
        return tail_strain(specimen) if about is About.TAIL else _high(specimen, about).strain
    except (InputError, ConvergenceError):
        return inf


@lru_cache(maxsize=8)
def _high(specimen: Specimen, about: About) -> HighLevel:
    return HighLevel(specimen, far=about is About.LIMIT)


def _drifts(specimen: Specimen) -> tuple[Any, Any]:
    if specimen.solver and specimen.qbd is None:
        raise NotDerived("The solver does not find that its levels repeat.")
    return specimen.qbd.drifts  # type: ignore[union-attr]


def _checked(result: Result, specimen: Specimen, levels: Levels | None) -> set[Formula]:
    """The formulas that this instance puts to the test."""
    kind = {About.QBD: Enclosures, About.TAIL: Estimates}.get(result.about, Numbers)
    numbers = kind(specimen, levels, result)
    numbers.evaluate.orders = {**numbers.evaluate.orders, STATES.name: specimen.solver.size}
    balanced = specimen.maimed.astype(int)
    try:
        with ctx.workprec(2 * BITS):
            for formula, point in _statements(result, specimen, levels):
                with suppress(Beyond):
                    rest: Any = 0
                    if (part := formula.balances) is not None:
                        at = tuple(numbers.evaluate(x, point) for x in part.at)
                        if specimen.maimed[span := numbers.span(part.family, at)].any():
                            balanced[span] = 1
                            continue
                        balanced[span] += 1
                        rest = specimen.imbalance[span]
                    if not _holds(result, formula, numbers, point, rest):
                        raise Mismatch
                    if not _ties(result, formula, numbers, point):
                        numbers.used.add(formula)
            _check_pulls(result, numbers)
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
    for formula in (x for x in result.formulas if not x.defines and x.scale is not None):
        yield from ((formula, x) for x in specimen.points(formula, levels and levels.index))


def _check_pulls(result: Result, numbers: Numbers) -> None:
    """Each phase must be pulled at one of the stated rates, or be said to escape."""
    if not (stated := [x for x in result.formulas if x.scale is None]):
        return
    pulls = _high(numbers.specimen, result.about).pulls(result.degree)
    rates = [float(numbers.evaluate(x.right, numbers.specimen.sizes).item()) for x in stated]
    rates += [0.0] * (len(stated) < len(result.formulas))
    alike = np.abs(np.subtract.outer(rates, pulls)) <= TOLERANCE * max(rates)
    if not alike.any(axis=0).all():
        raise Mismatch
    numbers.used.update(x for x, row in zip(stated, alike, strict=False) if row.any())


def _ties(result: Result, formula: Formula, numbers: Numbers, point: Any) -> bool:
    """A limit whose drifts are equal says nothing of the instance."""
    if result.about is not About.LIMIT or formula.relation != "<":
        return False
    left, right = (numbers.evaluate(x, point) for x in (formula.left, formula.right))
    return bool((left == right).all())


def _holds(result: Result, formula: Formula, numbers: Numbers, point: Any, rest: Any) -> bool:
    """`rest` is what the left side of an equation should exceed the right by."""
    sides = [numbers.evaluate(x, point) for x in (formula.left, formula.right) if x is not S.Zero]
    signs = [sign for x, sign in ((formula.left, 1), (formula.right, -1)) if x is not S.Zero]
    gaps = numbers.add(*map(numbers.scale, sides, signs)).ravel() if sides else []
    if formula.relation == "<":
        if (scale := rational(numbers.evaluate(formula.scale, point))) <= 0:
            return False
        if result.about is About.DRIFTS:
            up, down = _drifts(numbers.specimen)
            return list(gaps) == [scale * rational(up - down)]
        high = _high(numbers.specimen, result.about)
        up, down = (x / float(high.level) ** result.degree for x in high.drift[:2])
        return all(abs(float(x / scale) - up + down) <= TOLERANCE * (up + down) for x in gaps)
    if formula.relation != "=":
        return all(x >= 0 if formula.relation == ">=" else x <= 0 for x in gaps)
    if result.about is About.TAIL:
        return all(abs(float(x)) <= TOLERANCE * _size(formula, numbers, point) for x in gaps)
    return all(
        x.contains(0) and x.rad() < 2.0**-_NARROW if type(x) is arb else x == 0
        for x in np.subtract(gaps, rest)
    )


def _size(formula: Formula, numbers: Numbers, point: Any) -> float:
    """The largest entry of a term, beside which the error of a float is judged."""
    sides = (x for x in (formula.left, formula.right) if x is not S.Zero)
    terms = (term for x in sides for term in (x.args if x.is_MatAdd else [x]))
    return max(abs(float(x)) for term in terms for x in numbers.evaluate(term, point).flat) + 1e-4
