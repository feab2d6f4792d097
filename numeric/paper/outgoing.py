r"""A diagonal that is given by the rest of its row: `q_{ii} = -\sum_{k \ne i} q_{ik}`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sympy import And, Eq, Not
from sympy.logic.boolalg import Boolean

from ...symbolic.errors import InputError
from ...symbolic.latex.reading import open_form as form
from ...symbolic.latex.reading.bounds import needed, plainest, possible
from ...symbolic.latex.reading.items import Items, parted, plain
from ...symbolic.latex.reading.lookup import decorations
from ...symbolic.latex.reading.scope import listed
from ...symbolic.notation.expressions import ByCase, Named
from ...symbolic.notation.literal import MatrixSymbol
from ...symbolic.notation.outflows import outflow
from .placing import BlockEquation, Placing

# Stands for the sum until the other equations are read. No user's symbol has this name.
OUTGOING = MatrixSymbol("Σ#", 1, 1)
_MOST_REGIONS = 100


def sum_over_others(value: Items, here: Sequence[Items]) -> tuple[Items, list[Items], Items] | None:
    """What precedes a final sum over all levels but `here`; its indices; and its term."""
    at = next((at for at, x in enumerate(value) if x.kind == "Σ"), None)
    if at is None or (at and value[at - 1].kind not in ("+", "-")):
        return None
    marks = decorations(value, at + 1)
    sides = parted(marks[0].inside, ["≠"]) if [x.kind for x in marks] == ["_"] else []
    if len(sides) != 2 or list(map(plain, listed(sides[1]))) != list(map(plain, here)):
        return None
    there = listed(sides[0])
    letters = {plain(x) for x in there if x and x[0].kind == "letter" and not x[1:2]}
    is_new = len(letters - set(map(plain, here))) == len(there) == len(here)
    return (value[:at], there, value[at + 2 :]) if is_new else None


def written_out(
    diagonal: BlockEquation, others: Sequence[BlockEquation], placing: Placing
) -> Iterator[BlockEquation]:
    """The equation once for each region of levels that is left in the same ways."""
    if any(family.size != 1 for family in placing.families):
        raise InputError(
            "a diagonal is taken from its row only if each level is one state. Give its blocks."
        )
    when, _, formula, _ = placing.at_indices(diagonal)
    at, domain = placing.indices, placing.model.domain
    blocks = [block for equation in others for block in placing.placed(equation)]
    for family in placing.families:
        regions: list[tuple[Boolean, list[Any]]] = [(And(when, family.exists), [])]
        for block in (x for x in blocks if x.source == family.name):
            stays = And(*(Eq(a, b) for a, b in zip(at, block.target.at, strict=True)))
            leaves = needed(And(block.when, Not(stays).to_nnf(False)), domain, family.exists)
            if block.over:
                term = outflow(replace(block, when=leaves), family)
                regions = [(region, [*terms, term]) for region, terms in regions]
                continue
            choices: Any = (leaves, [block.formula]), (Not(leaves).to_nnf(False), [])
            regions = [
                (region & holds, terms + more)
                for region, terms in regions
                for holds, more in choices
                if possible(domain, region, holds)
            ]
            if len(regions) > _MOST_REGIONS:
                raise InputError("this diagonal has too many cases to write out. Give its formula.")
        for region, terms in (x for x in regions if possible(domain, x[0])):
            total = form.put(formula, {OUTGOING: form.total(terms) if terms else form.ZERO})
            if not total.has(Named, ByCase) and (number := form.scalar(total)) is not None:
                total = form.matrix(number)
            yield replace(
                diagonal,
                source=at,
                target=at,
                variables=at,
                when=plainest(region, domain),
                formula=total,
            )
