"""The blocks that leave all the high levels of an infinite chain, if those are alike."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

from sympy import Eq, Expr, S
from sympy.logic.boolalg import Boolean

from ..algebra.cases import Case
from ..chain.monomials import free_in
from ..notation.block_model import Block, within
from ..notation.expressions import ones
from ..notation.statements import Range
from ..notation.sums import Summation
from ..notation.text import text
from .derived_formulas import NotDerived, plus, times
from .one_index import Levels
from .regions import at_ends, balances, greatest, in_cases, never, resolved, split, thresholds
from .tidying import tidied


@dataclass(frozen=True)
class Jump:
    """A block that leads `by` levels up, for each index `over`, from all high levels."""

    by: Expr
    formula: Any
    over: tuple[Range, ...] = ()

    @property
    def exists(self) -> Boolean:
        return within(self.over)

    @property
    def endless(self) -> bool:
        return any(high is None for _, _, high in self.over)

    @property
    def falls_for_ever(self) -> bool:
        return any(x is S.NegativeInfinity for x in at_ends(self.by, self.over))

    @property
    def row_sums(self) -> Any:
        return self.summed(times(self.formula, ones(self.formula.cols)))

    def summed(self, term: Any) -> Any:
        for index, low, high in reversed(self.over):
            term = Summation(term, index, low, high)
        return term

    def parted(self) -> Iterator["Jump"]:
        """Jumps that each go one way, if only the first few of a range go the other."""
        if len(self.over) == 1:
            ((k, low, high),) = self.over
            first = self.by.xreplace({k: low})
            if (first * self.by.coeff(k)).is_negative and first.is_Integer:
                yield Jump(first, self.formula.xreplace({k: low}))
                yield from replace(self, over=((k, low + 1, high),)).parted()
                return
        yield self


class Repeating(NamedTuple):
    """`jumps` and `resets` alone leave the levels from `left` on, and `jumps` alone enter those
    from `entered` on. The `by` of a reset is its target, less the level.

    If it `varies`, the blocks or the jumps change with the level. It is `bounded` if it is a QBD
    once its levels are grouped, but for resets at steady rates.
    """

    jumps: list[Jump]
    resets: list[Jump]
    left: Expr
    entered: Expr
    varies: bool
    bounded: bool

    def skips(self, sign: int, domain: Boolean) -> bool:
        """Whether a jump up (`sign` = 1) or down (-1) may pass a level."""
        return not all(never(domain & x.exists & (sign * x.by > 1)) for x in self.jumps)


def settled_from(levels: Levels, parts: list[Any], over: tuple[Range, ...]) -> Expr:
    """The level from which on all choices in `parts`, and in the ranges `over`, are made alike."""
    ends = [end for _, *pair in over for end in pair if end is not None]
    found = thresholds([*parts, *ends], levels.index, levels.model, over)
    return greatest([levels.low, *found], levels.domain)


def jump_in(case: Case, by: Expr, formula: Any, over: tuple[Range, ...]) -> Jump:
    ranges = ((k, case.chosen(a), None if b is None else case.chosen(b)) for k, a, b in over)
    return Jump(case.chosen(by), tidied(resolved(case, formula)), tuple(ranges))


def relative(jump: Jump, levels: Levels) -> Jump:
    """With its range counted from the level, and continued past the boundary if it reaches that."""
    i = levels.index
    ends = [end for _, *pair in jump.over for end in pair if end is not None]
    if len(jump.over) != 1 or not any(i in free_in(x) for x in (jump.by, *ends)):
        return jump
    ((k, low, high),) = jump.over
    if (slope := jump.by.coeff(k)) not in (1, -1):
        return jump
    lowest, highest = at_ends(jump.by, jump.over)[:: int(slope)]
    falls = lowest.coeff(i) == -1
    if i in free_in(highest) or (i in free_in(lowest) and not falls):
        return jump
    if i not in free_in(jump.by) and slope == -1:
        return replace(jump, over=((k, low, None),))
    new, sign = levels.letters.copy().index("k", "r", "u"), -1 if falls else 1
    low, high = (-highest, S.Infinity) if falls else (lowest, highest)
    shift = low if low.is_negative else S.Zero
    by = sign * (new + shift)
    formula = jump.formula.xreplace({k: k + slope * (by - jump.by)})
    return Jump(by, formula, ((new, low - shift, None if high is S.Infinity else high - shift),))


def repeating(levels: Levels) -> Repeating:
    i, rows, columns = levels.index, [levels.low], [levels.low + 1]
    jumps, resets, varies = [], [], False
    for block in levels.chain.blocks:
        target = block.target.at[0]
        try:
            start = settled_from(levels, [block.when, block.formula, target], block.over)
        except NotDerived:
            varies = True
            continue

        def job(case: Case, block: Block = block) -> Any:
            by = block.target.at[0] - i
            return case.holds(block.when) and jump_in(case, by, block.formula, block.over)

        found = {x for _, x in in_cases(levels.domain & (i >= start) & within(block.over), job)}
        varies |= len(found) > 1
        for jump in filter(None, found):
            ends = at_ends(jump.by + i, jump.over)
            if not any(i in free_in(x) or x.is_infinite for x in ends):
                resets.append(jump)
                columns += [x + 1 for x in ends]
                continue
            columns += [x for x in ends if i not in free_in(x) and not x.is_infinite]
            jumps.append(jump := relative(jump, levels))
            parts = [jump.formula, jump.by, *at_ends(jump.by, jump.over)]
            varies |= any(i in free_in(x) for x in parts)
        rows.append(start)
        if not never(levels.domain & within(block.over) & Eq(i, start - 1)):
            columns += [x.xreplace({i: start - 1}) + 1 for x in at_ends(target, block.over)]
    jumps = added(jumps, levels)
    entered = S.Infinity if S.Infinity in columns else greatest(columns, levels.domain)
    while not (varies or resets) and _enters_alike(levels, jumps, entered - 1):
        entered -= 1
    is_steady = not any(i in free_in(x.formula) for x in resets)
    bounded = is_steady and not (levels.model.has_unbounded_jumps or any(x.endless for x in jumps))
    return Repeating(jumps, resets, greatest(rows, levels.domain), entered, varies, bounded)


def added(jumps: list[Jump], levels: Levels) -> list[Jump]:
    """One for each length: from the highest to the lowest, or the other way if some skip up."""
    small = dict.fromkeys((*levels.model.size_symbols, levels.index), S(2))
    sign = 1 if any(not never(levels.domain & x.exists & (x.by > 1)) for x in jumps) else -1

    def place(jump: Jump) -> Any:
        return sign * at_ends(jump.by, jump.over)[0].xreplace(small), str((jump.by, jump.over))

    alike = groupby(sorted(jumps, key=place), lambda x: (x.by, x.over))
    return [Jump(by, plus(*(x.formula for x in own)), over) for (by, over), own in alike]


def _enters_alike(levels: Levels, jumps: list[Jump], level: Expr) -> bool:
    """Whether the blocks into a level of the boundary happen to be those into the high levels."""
    if any(x.over for x in jumps) or level.is_infinite or level == levels.low:
        return False
    found = set()
    for whole in balances(levels.chain):
        for part, _ in split(
            levels.chain, whole, lambda x: x.holds(Eq(levels.index, level)) or None
        ):
            found.add(frozenset((x.source.at[0], text(x.formula, sizes=True)) for x in part.terms))
    return found == {frozenset((level - x.by, text(x.formula, sizes=True)) for x in jumps)}
