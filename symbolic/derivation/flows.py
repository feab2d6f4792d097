"""The balance equations by level; for an absorbing chain, those of the times spent."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

from sympy import Piecewise, S

from ..algebra.cases import Case
from ..chain.balance import Balance
from ..notation.block_model import BlockModel, Family, Place
from ..notation.expressions import Named
from ..notation.sums import Bound
from ..notation.text import unicode_name
from ..notation.unknowns import stationary_part
from .derived_formulas import Formula, Result, plus, times
from .regions import balances, flow, joined, never, split


def balanced(model: BlockModel, part: Any, flows: list[Any], start: Any = None) -> tuple[Any, Any]:
    """The two sides of a balance equation for `part`, into which the chain may `start`."""
    if model.discrete:
        terms = [*([] if start is None else [start]), *flows]
        return plus(*terms) if terms else S.Zero, part
    return plus(*flows) if flows else S.Zero, S.Zero if start is None else times(start, weight=-1)


def _indicators(formula: Any) -> Iterator[Piecewise]:
    """Those that show, and do not change within a sum."""
    if isinstance(formula, Piecewise) and not formula.has(Bound):
        yield formula
    elif not isinstance(formula, Named):
        yield from (x for part in formula.args for x in _indicators(part))


def starts(model: BlockModel, balance: Balance) -> Iterator[tuple[Balance, Any]]:
    """The parts of a range, each with the initial vector on it if the chain is absorbing."""
    own = [x for x in model.segments if x.initial and x.family == balance.family.name]

    choices = {x for term in balance.terms for x in _indicators(term.formula)}

    def job(case: Case) -> list[Any]:
        for choice in sorted(choices, key=str):
            case.branch(choice)  # An author writes one equation for each value of an indicator.
        return [x.formula for x in own if model.absorbing and case.holds(x.when)]

    for part, rows in split(model, balance, job):
        at = dict(zip(balance.family.indices, part.at, strict=True))
        yield part, plus(*rows).xreplace(at) if rows else None


def parts_named(model: BlockModel, letter: str) -> Callable[[Place], Any]:
    """The part of a row on a macro-state, with its family's name if the indices do not tell it."""

    def overlap(one: Family, other: Family) -> bool:
        if not one.ranges or len(one.ranges) != len(other.ranges):
            return False
        there = other.exists.xreplace(dict(zip(other.indices, one.indices, strict=True)))
        return not never(model.domain & one.exists & there)

    pairs = combinations(model.families.values(), 2)
    alike = {family.name for pair in pairs if overlap(*pair) for family in pair}

    def part(place: Place) -> Any:
        name = f"{letter}^{{{place.family}}}" if place.family in alike else letter
        return stationary_part(name, place.family, place.at, model.stationary(place).cols)

    return part


def balance_result(model: BlockModel, letter: str) -> Result:
    """`letter` is that of the unknown row."""
    formulas, stationary = [], parts_named(model, letter)
    for whole in balances(model):
        for balance, start in starts(model, whole):
            part = stationary(balance.family(*balance.at))
            flows = [flow(term, stationary(term.source)) for term in balance.terms]
            sides = balanced(model, part, flows, start)
            formulas.append(Formula(*sides, balance.condition, balances=part))
    formulas = joined(formulas, model.domain)
    x, Q, phi = map(unicode_name, (letter, model.letters["generator"], model.letters["initial"]))
    if not model.absorbing:
        lead = f"{x} {Q} = {x if model.discrete else 0}, written out, is"
        return Result("balance", "Balance equations", (lead, *formulas))
    equation = f"{phi} + {x} {Q} = {x}" if model.discrete else f"{x} {Q} = -{phi}"
    spent = "number of steps" if model.discrete else "time"
    lead = f"Let {x} hold the mean {spent} spent in each state before absorption. {equation} is"
    return Result("balance", "Times spent before absorption", (lead, *formulas))
