"""Instances for each case of a claim on the values, such as ρ = 1, which no draw would meet."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

from ...symbolic.algebra.cases import parts_of
from ...symbolic.errors import KronproofError
from ...symbolic.notation.choices import ByValue, Comparison
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.text import condition_text
from ..instances import Instance
from .loads import Lever, levers
from .pool import Pool, Sample
from .probing import Indices, places

_BESIDE = (Fraction(1), Fraction(999, 1000), Fraction(1001, 1000), Fraction(1, 2), Fraction(2))


def choices_in(statement: Statement) -> list[ByValue]:
    return sorted({x for side in statement.sides for x in parts_of(side, ByValue)}, key=str)


def _gap(instance: Instance, at: Indices, test: Comparison) -> Fraction:
    point = {x.name: value for x, value in {**instance.point, **at}.items()}
    return instance.evaluator().gap(test, point)


def _pace(instance: Instance, at: Indices, test: Comparison, lever: Lever) -> Fraction | None:
    """The factor at which the sides meet, if their gap is (a t + b) / (c t + d) in it."""

    def gap(factor: Fraction) -> Fraction:
        values = instance.values | lever.moved(instance.values, factor)
        return _gap(Instance(instance.point, values), at, test)

    # Such a function keeps cross-ratios.
    (t1, g1), (t2, g2), (t3, g3) = ((t, gap(t)) for t in (Fraction(1, n) for n in (1, 2, 3)))
    ratio = g1 * (g2 - g3) * (t2 - t1) / (g3 * (g2 - g1) * (t2 - t3))
    factor = (t1 - ratio * t3) / (1 - ratio)
    return factor if factor > 0 and gap(factor) == 0 else None


def on_boundaries(statement: Statement, pool: Pool, samples: Iterable[Sample]) -> Iterator[Sample]:
    """Each sample with one process at the pace at which a comparison switches, and beside it."""
    tests = {frozenset(x.sides): x for y in choices_in(statement) for row in y.args for x in row[0]}
    for sample in samples if tests else ():
        at = next(places(statement, sample.instance.point), {})
        for test in tests.values():
            for lever in levers(pool.model.ingredients):
                # A comparison within a sum has an index of its own, and raises KeyError.
                with suppress(KronproofError, ZeroDivisionError, KeyError):
                    if factor := _pace(sample.instance, at, test, lever):
                        paced = (pool.paced(sample, lever, factor * x) for x in _BESIDE)
                        yield from filter(None, paced)
                        break


def untried(statement: Statement, samples: Iterable[Sample]) -> list[str]:
    """The cases that apply on none of the samples."""
    rows = ((x, row) for x in choices_in(statement) for row in range(len(x.args)))
    waiting: dict[tuple[ByValue, Any], None] = dict.fromkeys(rows)
    for sample in samples if waiting else ():
        for at in places(statement, sample.instance.point):
            for choice in {x for x, _ in waiting}:
                with suppress(KronproofError, ZeroDivisionError, KeyError):
                    waiting.pop((choice, choice.row(partial(_gap, sample.instance, at))), None)
    return list(dict.fromkeys(condition_text(choice.args[row][0]) for choice, row in waiting))
