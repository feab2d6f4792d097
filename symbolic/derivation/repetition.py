"""The blocks that leave all the high levels of an infinite chain, if those are alike."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..algebra.cases import Case
from ..chain.monomials import free_in
from ..notation.block_model import Block, within
from ..notation.statements import Range
from ..notation.sums import Summation
from .derived_formulas import plus
from .one_index import Levels
from .regions import at_ends, greatest, in_cases, resolved, thresholds


@dataclass(frozen=True)
class Jump:
    """A block that leads `by` levels up, for each index `over`, from all high levels."""

    by: Expr
    formula: Any
    over: tuple[Range, ...]

    @property
    def exists(self) -> Boolean:
        return within(self.over)

    def summed(self, term: Any) -> Any:
        for index, low, high in reversed(self.over):
            term = Summation(term, index, low, high)
        return term


class Repeating(NamedTuple):
    """`jumps` alone leave the levels from `left` on, and alone enter those from `entered` on."""

    jumps: list[Jump]
    left: Expr
    entered: Expr


def repeating(levels: Levels) -> Repeating | None:
    """None unless all high levels have the same blocks."""
    i, jumps, rows, columns = levels.index, [], [levels.low], [levels.low + 1]
    sizes = levels.model.size_symbols
    for block in levels.chain.blocks:
        target = block.target.at[0]
        parts = [block.when, block.formula]
        start = greatest(
            [levels.low, *thresholds(parts, i, levels.model, block.over)], levels.domain
        )

        def job(case: Case, block: Block = block) -> Any:
            return case.holds(block.when) and resolved(case, block.formula)

        high = (i >= start) & within(block.over)
        found = {formula for _, formula in in_cases(levels.domain & high, job)}
        ends = [S.Infinity if end is None else end for x in block.over for end in x[1:]]
        if len(found) > 1:
            return None
        if (formula := found.pop()) is not False:
            if S.Infinity in ends or any(i in free_in(x) for x in (formula, target - i, *ends)):
                return None
            jumps.append(Jump(target - i, formula, block.over))
        rows.append(start)
        columns += at_ends(target.xreplace({i: start - 1}) + 1, block.over)
    jumps.sort(key=lambda x: -at_ends(x.by, x.over)[0].xreplace(dict.fromkeys(sizes, S.One)))
    merged = []
    for (by, over), alike in groupby(jumps, lambda x: (x.by, x.over)):
        merged.append(Jump(by, plus(*(x.formula for x in alike)), over))
    return Repeating(merged, greatest(rows, levels.domain), greatest(columns, levels.domain))
