"""The equations for the mean times to absorption, which need no initial vector."""

from typing import Any

from ..algebra.cases import Case
from ..chain.balance import chosen_branches
from ..notation.block_model import Block
from ..notation.text import unicode_name
from .derived_formulas import MEAN, Formula, NotDerived, Result, derived, plus, times
from .one_index import Levels
from .regions import joined, pruned, ranges_of
from .repetition import Jump


def first_step_result(levels: Levels, letter: str) -> Result:
    """`letter` is that of the unknown column."""
    model, i = levels.model, levels.index
    if levels.high is None and levels.reach(1) is None:
        raise NotDerived("Its jumps up have no bound, so no cut chain can check them.")

    def leaving(case: Case) -> list[tuple[Block, Any]]:
        own = (x for x in levels.chain.blocks if _applies(x, case))
        return [(x, chosen_branches(x.formula, case)) for x in own]

    def mean(level: Any) -> Any:
        return derived(letter, MEAN, [level], level, None)

    formulas = []
    for part, blocks in ranges_of(levels.chain, leaving):
        (level,), terms = part.at, []
        far = dict.fromkeys((i, *model.size_symbols), 1000)
        for block, formula in sorted(blocks, key=lambda x: _height(x[0], far)):
            step = times(pruned(formula.xreplace({i: level}), part.case), mean(block.target.at[0]))
            summed = Jump(block.target.at[0], step, block.over).summed(step)
            terms.append(summed.xreplace({i: level}))
        e = levels.units(level)
        sides = (
            (mean(level), plus(e, *terms))
            if model.discrete
            else (plus(*terms), times(e, weight=-1))
        )
        formulas.append(Formula(*sides, part.condition))
    m, Q = map(unicode_name, (letter, model.letters["generator"]))
    equation = f"{m} = e + {Q} {m}" if model.discrete else f"{Q} {m} = -e"
    spent = "number of steps" if model.discrete else "time"
    least = "the least non-negative solution" if model.infinite else "the solution"
    lead = f"Let {m} hold the mean {spent} to absorption from each state."
    passages = (
        *levels.explained(),
        lead,
        f"It is {least} of {equation}:",
        *joined(formulas, levels.domain),
    )
    return Result("first-step", "Mean times to absorption", passages)


def _applies(block: Block, case: Case) -> bool:
    if any(block.when.has(index) for index, _, _ in block.over):
        raise NotDerived("A condition on the length of its jumps is no plain range.")
    return case.holds(block.when)


def _height(block: Block, far: dict[Any, int]) -> Any:
    return block.target.at[0].xreplace({k: low for k, low, _ in block.over}).xreplace(far)
