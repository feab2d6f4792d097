"""Exact instances within a case, on which two orders of factors are held against each other."""

from collections.abc import Iterator, Sequence
from itertools import islice
from random import Random
from typing import Any

from sympy import Basic, MatMul, Symbol

from ...symbolic.algebra.cases import Case, at_least_zero, contradictory, parts_of
from ...symbolic.edits.trees import rebuilt
from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.expressions import is_index
from ...symbolic.notation.operators import Inexact
from ...symbolic.notation.sums import Summation
from ...symbolic.notation.unknowns import Unknown
from ..instances import Draw, Instance, order_choices

Point = dict[Symbol, int]


def points(case: Case, symbols: Sequence[Symbol], point: Point | None = None) -> Iterator[Point]:
    """Whole points of `case`, from the least upwards."""
    point = point or {}
    if not symbols:
        yield point
        return
    least = case.least(symbols[0]) or 0
    for value in range(least, least + 3):
        equal = at_least_zero(symbols[0] - value)
        pinned, longer = (
            Case((*case.inequalities, equal, equal.reversed())),
            point | {symbols[0]: value},
        )
        if case.admits(longer) and not contradictory(pinned.inequalities):
            yield from points(pinned, symbols[1:], longer)


def instances_in(
    model: BlockModel, case: Case, formulas: Sequence[Basic], draw: Draw
) -> Iterator[tuple[Instance, Point]]:
    """Small instances that reach `case`, each with its indices."""
    terms = [*formulas, *(term for row in case.inequalities for term, _ in row.terms)]
    symbols = sorted(set().union(*(parts_of(x, Symbol) for x in terms)), key=lambda x: x.name)
    indices = list(dict.fromkeys([*model.size_symbols, *filter(is_index, symbols)]))
    orders = [x for x in symbols if x.is_integer and x.is_positive]
    choices = [
        x for x in order_choices(orders) if max(x.values(), default=1) <= 2 or len(orders) < 4
    ]
    for turn, at in enumerate(islice(points(case, indices), 6)):
        sizes = {x: at[x] for x in model.size_symbols}
        for number, chosen in enumerate([*choices, *choices[-1:] * 3], 100 * turn):
            point = sizes | dict.fromkeys(model.orders, 1) | chosen
            try:
                yield Instance(point, draw(model.ingredients, point, Random(number))), at
            except InputError:
                continue


def value_at(instance: Instance, formula: Basic, at: Point) -> Any:
    return instance.evaluator()(formula, {x.name: value for x, value in at.items()})


def is_plain(formula: Basic) -> bool:
    """Whether its value needs no solution of the chain, and is rational."""
    infinite = any(total.infinite for total in parts_of(formula, Summation))
    return not (infinite or parts_of(formula, Unknown) or parts_of(formula, Inexact))


def differing(old: Basic, new: Basic) -> tuple[Basic, Basic]:
    """The largest plain parts of the two that differ, such as the columns that π meets."""
    if is_plain(old) or type(old) is not type(new) or len(old.args) != len(new.args):
        return old, new
    at = next(at for at, (a, b) in enumerate(zip(old.args, new.args, strict=True)) if a != b)
    if isinstance(old, MatMul) and all(map(is_plain, old.args[at:])):
        return rebuilt(old, old.args[at:]), rebuilt(new, new.args[at:])
    return differing(old.args[at], new.args[at])
