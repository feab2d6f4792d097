"""π_i within a sum whose range spans several families of macro-states.

An author types one term, and the model has a case of it for each family. An edit is made to the
term, which is then spread over the cases again.
"""

from functools import lru_cache
from typing import Any

from sympy import And, Basic, Not, Tuple
from sympy.logic.boolalg import Boolean

from ..algebra.cases import explore, parts_of
from ..notation.block_model import BlockModel, within
from ..notation.expressions import ByCase
from ..notation.sums import Summation
from ..notation.text import text
from ..notation.unknowns import StationaryPart
from ..phase_order.views import at_place
from .trees import is_leaf, nodes, rebuilt, substituted


@lru_cache(maxsize=4096)
def gathered(formula: Basic) -> Any:
    """`formula` with the cases of π that read alike as one."""
    if is_leaf(formula) or not (parts_of(formula, ByCase) and parts_of(formula, StationaryPart)):
        return formula
    parts = list(map(gathered, formula.args))
    if isinstance(formula, ByCase) and len({text(part[1]) for part in parts}) == 1:
        return parts[-1][1]
    return rebuilt(formula, parts)


@lru_cache(maxsize=1024)
def is_possible(*conditions: Boolean) -> bool:
    return any(explore(lambda case: all(map(case.holds, conditions)) or None))


def _cases(term: Any, model: BlockModel, context: tuple[Boolean, ...]) -> list[tuple[Any, Any]]:
    found: list[tuple[tuple[Boolean, ...], Any]] = [((), term)]
    own = (x for path, x in nodes(term) if isinstance(x, StationaryPart))
    inner = {x for total in parts_of(term, Summation) for x in parts_of(total, StationaryPart)}
    for part in dict.fromkeys(x for x in own if x not in inner):
        indices = model.families[part.family].indices
        families = [x for x in model.families.values() if x.indices == indices]
        found = [
            ((*when, exists), substituted(value, part, model.stationary(family(*part.at))))
            for when, value in found
            for family in families
            for exists in [at_place(family.exists, family, part.at)]
            if is_possible(*context, *when, exists)
        ]
    return [(when[0] if len(when) == 1 else And(*when), value) for when, value in found]


def _range(total: Summation) -> Boolean:
    return within(total.over)


def spread(formula: Any, model: BlockModel, *context: Boolean) -> Any:
    """The reverse of `gathered`, for a model whose families share out one range of indices."""
    if not model.exclusive or is_leaf(formula) or not parts_of(formula, Summation):
        return formula
    if not isinstance(formula, Summation):
        return rebuilt(formula, [spread(part, model, *context) for part in formula.args])
    context = (*context, _range(formula))
    body = spread(formula.body, model, *context)
    if cases := _cases(body, model, (model.domain, *context)):
        body = (
            cases[0][1] if len(cases) == 1 else Basic.__new__(ByCase, *(Tuple(*x) for x in cases))
        )
    return rebuilt(formula, [body, *formula.args[1:]])


def names_absent_level(formula: Any, model: BlockModel, *context: Boolean) -> bool:
    """Whether it may ask for π on a macro-state that does not exist."""
    if isinstance(formula, StationaryPart):
        family = model.families[formula.family]
        return is_possible(model.domain, *context, Not(at_place(family.exists, family, formula.at)))
    if not parts_of(formula, StationaryPart):
        return False
    if isinstance(formula, ByCase):
        uncovered = is_possible(model.domain, *context, *(Not(when) for when, _ in formula.args))
        return uncovered or any(
            names_absent_level(x, model, *context, when) for when, x in formula.args
        )
    context += (_range(formula),) if isinstance(formula, Summation) else ()
    return any(names_absent_level(part, model, *context) for part in formula.args)
