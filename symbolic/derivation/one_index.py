"""A model seen as a chain of levels with one index, whatever macro-states make up a level.

A few macro-states to a level give block matrices in the model's own formulas. With more, or with a
number that depends on the sizes, a block between levels is known only by its name, Q_{i,j}.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

from sympy import And, Basic, Eq, Expr, Integer, Min, Not, Or, S, Symbol
from sympy.logic.boolalg import Boolean

from ..algebra.cases import Case
from ..chain.monomials import free_in
from ..notation.block_model import Block, BlockModel, Family, Place, within
from ..notation.expressions import Blocks, Named, eye, named, zeros
from ..notation.statements import Range
from ..notation.text import text
from .derived_formulas import (
    BLOCK,
    LEVEL,
    START,
    Formula,
    Letters,
    NotDerived,
    derived,
    identity,
    inverted,
    order,
    plus,
    times,
    units,
)
from .flows import parts_named
from .regions import at_ends, greatest, in_cases, least, never, resolved, thresholds
from .tidying import block_matrix

_MOST_MEMBERS = 4
_NO_LEVELS = "Its macro-states were not seen to form consecutive levels."


@dataclass(frozen=True)
class Member:
    """The macro-states of one family that differ only in their level."""

    family: Family
    at: tuple[Expr, ...]  # In terms of the level.
    exists: Boolean

    def put(self, part: Any) -> Any:
        return part.xreplace(dict(zip(self.family.indices, self.at, strict=True)))


class Levels:
    """`chain` has the levels `index` = `low` .. `high` as its macro-states.

    `letter` is that of π, or of the times spent in an absorbing chain.
    """

    def __init__(self, model: BlockModel, letters: Letters, letter: str) -> None:
        self.letter = letter
        self.model, self.letters, self.domain = model, letters, model.domain
        self.names: dict[tuple[Basic, bool], Named] = {}
        self._block_letters: list[str] = []
        families = list(model.families.values())
        indexed = [family for family in families if family.ranges]
        self._axes = _axes(indexed)
        first = indexed[0].indices[self._axes[indexed[0].name]] if indexed else None
        self.index = letters.index("i", "n", "l") if first is None else first
        ranges = [family.ranges[self._axes[family.name]] for family in indexed]
        if any(free_in(S(end or 0)) - {*model.size_symbols} for x in ranges for end in x[1:]):
            raise NotDerived(_NO_LEVELS)
        self._fixed = self._fixed_levels(ranges)
        ranges += [(self.index, level, level) for level in self._fixed.values()]
        self.low = least([low for _, low, _ in ranges], self.domain)
        self.high = None if model.infinite else greatest([x[2] for x in ranges], self.domain)
        self.inside = within(((self.index, self.low, self.high),))
        self.members = self._members()
        self.plain = self.members is not None and all(
            never(self.domain & one.exists & other.exists)
            for number, one in enumerate(self.members)
            for other in self.members[:number]
        )
        self.scalar = self.plain and all(family.size == 1 for family in families)

    def level(self, place: Place) -> Expr:
        fixed = self._fixed.get(place.family)
        return place.at[self._axes[place.family]] if fixed is None else fixed

    def part(self, level: Expr) -> Any:
        """π on a level, or the times spent there."""
        return derived(self.letter, LEVEL, [level], None, level)

    def units(self, level: Expr) -> Any:
        return eye(1) if self.scalar else units(level)

    def identity(self, level: Expr) -> Any:
        return eye(1) if self.scalar else identity(level)

    def solved(self, before: Sequence[Any], matrix: Any, unit: Any, *after: Any) -> Any:
        """`before` times the inverse of -`matrix`, or in discrete time of I - `matrix`."""
        if self.model.discrete:
            return times(*before, inverted(plus(unit, times(matrix, weight=-1))), *after)
        return times(*before, inverted(matrix), *after, weight=S.NegativeOne)

    def block(self, source: Expr, target: Expr) -> Any:
        return derived(self.model.letters["generator"], BLOCK, [source, target], source, target)

    def start(self, level: Expr) -> Any:
        return derived(self.model.letters["initial"], START, [level], None, level)

    def members_at(self, level: Expr) -> list[Member]:
        there = {self.index: level}
        members = self.members or []
        return [x for x in members if not never(self.domain & x.exists.xreplace(there))]

    def far_value(self, size: Expr) -> Expr:
        """`size` on the high levels, with its choices made if they are the same for all sizes."""
        start = greatest([self.low, *thresholds([size], self.index, self.model)], self.domain)
        high = self.domain & (self.index > start)
        found = {x for _, x in in_cases(high, lambda case: case.chosen(size))}
        return found.pop() if len(found) == 1 else size

    def explained(self) -> Iterator[Any]:
        """What a level is, unless the model's own indices say it."""
        i = self.index
        if self.members is None:
            yield (
                f"Level {text(i)} holds all the macro-states with that {text(i)}, and a block with "
                "two subscripts leads from one such level to another."
            )
        elif not self.plain or any(x.at != (i,) for x in self.members):
            own, part = parts_named(self.model, self.letter), self.part
            held: dict[Expr, dict[str, None]] = {}
            for x in self.members:
                level = self._fixed.get(x.family.name, i)
                held.setdefault(level, {})[text(own(x.family(*x.at)))] = None
            rows = [(text(part(level)), ", ".join(names)) for level, names in held.items()]
            listed = [f"{row} = ({names})" for row, names in rows if row != names]
            lacks = any(not never(self.domain & self.inside & ~x.exists) for x in self.members)
            rest = ", without the macro-states that a level lacks" * lacks
            yield f"By levels, {' and '.join(listed)}{rest}."
        if self.names:
            yield "The blocks between levels are"
            yield from (
                Formula(x, x.definition, defines=True)
                for x in sorted(self.names.values(), key=text)
            )

    def _fixed_levels(self, ranges: Sequence[Range]) -> dict[str, Expr]:
        """Macro-states with no index lie just below the levels, or above if they join the top."""
        single = [name for name, family in self.model.families.items() if not family.ranges]
        if not ranges:
            return {name: Integer(number) for number, name in enumerate(single)}
        fixed = dict.fromkeys(single, least([low for _, low, _ in ranges], self.domain) - 1)
        if single and not self.model.infinite:
            top = greatest([high for _, _, high in ranges], self.domain)
            for block in self.model.blocks:
                target = block.target
                if (
                    block.source in fixed
                    and target.at
                    and target.at[self._axes[target.family]] == top
                ):
                    fixed[block.source] = top + 1
        return fixed

    def _members(self) -> list[Member] | None:
        members = []
        for name, family in self.model.families.items():
            if name in self._fixed:
                members.append(
                    Member(family, (), family.exists & Eq(self.index, self._fixed[name]))
                )
                continue
            choices: list[Sequence[Expr]] = []
            for axis, (_, low, high) in enumerate(family.ranges):
                if axis == self._axes[name]:
                    choices.append([self.index])
                elif high is not None and (high - low).is_Integer and high - low < _MOST_MEMBERS:
                    choices.append([low + step for step in range(high - low + 1)])
                else:
                    return None
            for at in product(*choices):
                member = Member(family, at, S.true)
                members.append(replace(member, exists=member.put(family.exists)))
        return members

    def moves(self) -> Iterator[tuple[Block, Boolean, Expr]]:
        """Each block, where it applies, and the level that it leads to, in terms of `index`."""
        for block in self.model.blocks:
            source = self.model.families[block.source]
            when, own = (
                source.exists & block.when & within(block.over),
                self.level(source(*source.indices)),
            )
            if block.source in self._fixed:
                yield block, when & Eq(self.index, own), self.level(block.target)
            else:
                names = {own: self.index, self.index: own} if own != self.index else {}
                yield block, when.xreplace(names), self.level(block.target).xreplace(names)

    def reach(self, sign: int) -> Expr | None:
        """The longest jump up (`sign` = 1) or down (-1), or None if it grows with the level."""
        ends: list[Expr] = [S.One]
        for block, when, target in self.moves():
            jump = sign * (target - self.index)
            if not never(self.domain & when & (jump > 1)):
                ends += [self._bound(x, self._pinned(when)) for x in at_ends(jump, block.over)]
        if any(end is S.Infinity or free_in(end) - {*self.model.size_symbols} for end in ends):
            return None
        return greatest(ends, self.domain)

    def _pinned(self, when: Boolean) -> Expr:
        """The one level on which the condition holds, or else `index`."""
        found = {x for _, x in in_cases(self.domain & when, lambda case: case.value(self.index))}
        return found.pop() if len(found) == 1 else self.index

    def _bound(self, jump: Expr, level: Expr) -> Expr:
        """The jump from `level`. One of min(i, c) levels is no longer than c."""
        jump = jump.xreplace({self.index: level})
        if isinstance(jump, Min):
            return Min(*[x for x in jump.args if self.index not in free_in(x)] or jump.args)
        return jump

    @cached_property
    def chain(self) -> BlockModel:
        chain, i = copy(self.model), self.index
        chain.families = {
            LEVEL: Family(LEVEL, ((i, self.low, self.high),), S.true, order(i), (), "{}")
        }
        chain.segments = []
        if self.members is None:
            chain.blocks = list(self._by_name())
        elif not never(self.domain & self.inside & Not(Or(*(x.exists for x in self.members)))):
            raise NotDerived(_NO_LEVELS)
        else:
            chain.blocks = list(self._written_out(self.members))
        return chain

    def _placed(self, target: Expr, when: Boolean, formula: Any, over: Any = ()) -> Block:
        return Block("", self.model.unmarked, LEVEL, Place(LEVEL, (target,)), when, formula, over)

    def _written_out(self, members: list[Member]) -> Iterator[Block]:
        grouped: dict[tuple[Expr, Any], list[tuple[Member, Block]]] = {}
        for member, block in product(members, self.model.blocks):
            if block.source == member.family.name:
                target = member.put(self.level(block.target))
                if block.source in self._fixed:
                    target += self.index - self._fixed[block.source]
                elif not (self.plain or block.over or self.index in free_in(target)):
                    target += self.index - self._pinned(member.exists & member.put(block.when))
                over = tuple(
                    (k, member.put(a), None if b is None else member.put(b))
                    for k, a, b in block.over
                )
                grouped.setdefault((target, over), []).append((member, block))
        for (target, over), sources in grouped.items():
            if self.plain:
                for member, block in sources:
                    when = member.exists & member.put(block.when)
                    yield self._placed(target, when, member.put(block.formula), over)
                continue

            def job(case: Case, target: Expr = target, sources: Any = sources) -> Any:
                return self._matrix(case, members, target, sources)

            for when, matrix in in_cases(self.domain & self.inside & within(over), job):
                varies = free_in(matrix) & {self.index, *(k for k, _, _ in over)}
                if isinstance(matrix, Blocks) and not varies:
                    matrix = self._named(matrix, self._pinned(when), target)
                yield self._placed(target, when, matrix, over)

    def _named(self, matrix: Any, level: Expr, target: Expr) -> Any:
        """A_0, A_1 and A_2 lead up, within and down on a range of levels, as in Neuts's book."""
        if not self._block_letters:
            choices = ("A", "C", "E"), ("B", "F", "H")
            self._block_letters = [self.letters.new(*x) for x in choices]
        (inner, edge), step = self._block_letters, self.index + 1 - target
        target = target.xreplace({self.index: level})
        if level.is_Integer and target.is_Integer and min(level, target) >= 0:
            name = f"{edge}_{level}{target}"
        else:
            name = f"{inner}_{step}" if level == self.index and step in (0, 1, 2) else ""
        taken = {x.name for x in self.names.values()}
        names = (name, *(f"{edge}_{n}" for n in range(1, len(taken) + 2)))
        name = next(x for x in names if x and x not in taken)
        return self.names.setdefault((matrix, level == self.index), named(name, matrix))

    def _matrix(self, case: Case, members: list[Member], target: Expr, sources: Any) -> Any:
        """The blocks from a level to the level `target`, as one block matrix."""
        there = {self.index: target}
        cells: dict[tuple[Member, Member], list[Any]] = {}
        for source, block in sources:
            if case.holds(source.exists & source.put(block.when)):
                for member in members:
                    pairs = zip(block.target.at, member.at, strict=False)
                    same = And(*(Eq(source.put(a), b.xreplace(there)) for a, b in pairs))
                    is_there = same & member.exists.xreplace(there)
                    if member.family.name == block.target.family and case.holds(is_there):
                        cells.setdefault((source, member), []).append(source.put(block.formula))
        if not cells:
            return None
        rows = [x for x in members if case.holds(x.exists)]
        columns = [x for x in members if case.holds(x.exists.xreplace(there))]

        def cell(row: Member, column: Member) -> Any:
            width = column.put(column.family.size).xreplace(there)
            return plus(*cells.get((row, column), [zeros(row.put(row.family.size), width)]))

        return block_matrix([[cell(row, column) for column in columns] for row in rows])

    def _by_name(self) -> Iterator[Block]:
        i, up, down = self.index, self.reach(1), self.reach(-1)
        if not (isinstance(up, Integer) and isinstance(down, Integer)):
            raise NotDerived(
                "Its levels hold many macro-states, and its jumps have no fixed bound."
            )
        steps = range(-down, up + 1)
        starts = [self._settled_from(by) if self.high is None else None for by in steps]
        for by, start in zip(steps, [None] * len(steps) if None in starts else starts, strict=True):
            lands = self.inside.xreplace({i: i + by})
            if start is not None:
                yield self._placed(i + by, i >= start, self.block(start, start + by))
                lands &= i < start
            yield self._placed(i + by, lands, self.block(i, i + by))

    def _settled_from(self, by: int) -> Expr | None:
        """A level from which on the blocks that lead `by` levels up do not depend on the level."""
        i, families = self.index, self.model.families.values()
        parts = [
            part
            for block, when, target in self.moves()
            if not never(self.domain & when & Eq(target, i + by))
            for part in (when, block.formula)
        ]
        shapes = [part for family in families for part in (family.exists, family.size)]
        parts += [*shapes, *(part.xreplace({i: i + by}) for part in shapes)]
        try:
            start = greatest([self.low, *thresholds(parts, i, self.model)], self.domain)
        except NotDerived:
            return None
        high = self.index >= start
        for part in (x for x in parts if not isinstance(x, Boolean) and self.index in free_in(x)):
            for _, chosen in in_cases(self.domain & high, partial(resolved, formula=part)):
                if self.index in free_in(chosen):
                    return None
        return start


def _axes(families: list[Family]) -> dict[str, int]:
    """For each family, the index that counts the levels: the one that can grow the furthest."""

    def growth(family: Family, axis: int) -> int:
        _, low, high = family.ranges[axis]
        return 2 if high is None else int(not (high - low).is_Integer)

    best: dict[Symbol, int] = {}
    for family in families:
        for axis, index in enumerate(family.indices):
            best[index] = max(best.get(index, 0), growth(family, axis))
    if any(len(family.unbounded) > 1 for family in families):
        raise NotDerived("It has two indices with no upper end.")
    return {x.name: x.indices.index(max(x.indices, key=best.__getitem__)) for x in families}
