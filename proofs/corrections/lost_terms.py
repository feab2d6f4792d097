"""A term that an equation between numbers has lost, built to make up the difference."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import isclose
from typing import Any

from sympy import MatAdd, S

from ...symbolic.algebra.cases import parts_of
from ...symbolic.edits.building import inverse, is_number, negated, node_of, product, total
from ...symbolic.edits.cases_of_pi import gathered, spread
from ...symbolic.edits.formulas import Formula, expressions, with_expression
from ...symbolic.edits.refitting import UNIT, refitted
from ...symbolic.edits.stock import Stock, stock_for, unsigned
from ...symbolic.edits.trees import nodes, rebuilt
from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.expressions import Named, eye, ones
from ...symbolic.notation.operators import Power
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.sums import Summation
from ...symbolic.notation.unknowns import StationaryPart, Whole
from .candidates import Lead, made
from .omissions import weighted, weights_by_value
from .reckoning import Reckoner


def _of_levels(claim: Statement, stock: Stock) -> Iterator[Any]:
    """The mass of a level, and the first two moments of a matrix-geometric tail from there."""
    wholes = (x for side in claim.sides for x in parts_of(side, Whole))
    rates = {x for x in wholes if x.role == "rate_matrix"}
    for part in (x for x in stock.matrices if isinstance(x, StationaryPart)):
        yield product(part, ones(part.cols))
        for rate in (x for x in rates if x.rows == part.cols):
            rest = total(eye(rate.rows), negated(rate))
            for tail in inverse(rest), node_of(Power, rest, S(-2)):
                yield product(part, tail, ones(part.cols))
                yield product(part, rate, tail, ones(part.cols))


def _of_the_boundary(model: BlockModel, claim: Statement) -> Iterator[Any]:
    """The sums in its measures, as far as a level from which it has a closed form."""
    typed = [x for side in claim.sides for _, x in nodes(gathered(side))]
    starts = {x.at[0] for x in typed if isinstance(x, StationaryPart)}
    measures = (gathered(x.definition) for x in typed if isinstance(x, Named))
    for whole in (x for y in measures for _, x in nodes(y) if isinstance(x, Summation)):
        for end in sorted({x - step for x in starts for step in (0, 1)}, key=str):
            if not end.has(whole.index) and not (end - whole.low).is_nonpositive:
                part = spread(rebuilt(whole, [*whole.args[:3], end]), model)
                yield from (x for (x,) in refitted((part,), (S.One, S.One))[:1])


def _terms(model: BlockModel, claim: Statement, stock: Stock) -> dict[Any, None]:
    measures = (x.formula for x in model.measures.values())
    others = (x for y in measures if isinstance(y, MatAdd) for x in map(unsigned, y.args))
    numbers = filter(is_number, stock.matrices)
    return dict.fromkeys(
        [UNIT, *numbers, *_of_levels(claim, stock), *_of_the_boundary(model, claim), *others]
    )


def lost_term_leads(
    model: BlockModel, typed: Sequence[Formula], claim: Statement, reckoner: Reckoner
) -> Iterator[Lead]:
    """The claim with one more term on its right side, or on its left if the right is 0."""
    formula = next(x for x in typed if claim in x.pieces)
    if len(formula.pieces) > 1 or not reckoner.can_judge(claim):
        return
    stock, side = stock_for(model, formula), len(claim.sides) - 1
    try:
        own, *other = map(reckoner.value, claim.sides[::-1])
    except InputError:
        return
    lacking, weights = sum(other) - own, weights_by_value(stock, reckoner.value)
    for term in _terms(model, claim, stock):
        with suppress(InputError, ZeroDivisionError):
            factor = lacking / reckoner.value(term)
            for value in (x for x in weights if isclose(abs(x), abs(factor), rel_tol=1e-6)):
                for cost, factors in weights[value]:
                    lost = weighted(factors, term)
                    parts = expressions(claim)[side], lost if value * factor > 0 else negated(lost)
                    changes: Any = {claim: with_expression(claim, total(*parts), side)}
                    follow = partial(made, model, formula, [claim], changes, "a missing term")
                    yield Lead(1.4 + cost, follow, aimed=True)
