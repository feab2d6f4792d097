"""Stability of a chain whose rates change with the level, from the limits of its blocks.

Such a chain is asymptotically quasi-Toeplitz, in the terms of Klimenok and Dudin. A macro-state
whose rates grow with the level is fast, and far out it is left at once. Dividing its rates by the
level changes only the clock, so the mean drift of the limit decides, unless that is 0.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from sympy import (
    Expr,
    Identity,
    S,
    Tuple,
    sign,
)

from ..algebra.cases import Case
from ..chain.growth import geometric_terms
from ..chain.monomials import free_in
from ..notation.expressions import zeros
from ..notation.text import text
from .derived_formulas import About, NotDerived, Result, is_zero, plus
from .drift import Drifts, Part, part_of
from .far_terms import leading
from .one_index import Levels, Member
from .pulls import always_stable, certain_escape, provided
from .regions import at_ends, cases_of, greatest
from .repetition import Jump, added, jump_in, relative, settled_from
from .tidying import (
    apart,
    block_matrix,
    cells,
    collected,
    diagonal,
    looks_negative,
    multiplied,
    neat,
)

_LONGEST_WAY = 4


class State(NamedTuple):
    """A macro-state of the high levels, or one `part` of it if its blocks are block matrices."""

    family: str
    at: tuple[Expr, ...]
    part: int


class Outflow(NamedTuple):
    """The moves that are left when the rates are divided by the level to the power `degree`."""

    degree: int
    moves: tuple[tuple[State, Jump], ...]

    def leaving(self, state: State) -> tuple[Expr, list[tuple[State, Jump]]]:
        """The rate at which each phase of a fast macro-state is left, and the moves that do it."""
        stays = [x.formula for target, x in self.moves if (target, x.by) == (state, 0)]
        weight, matrix = apart(collected(stays)) if stays else (S.Zero, None)
        if not isinstance(matrix, Identity) or not looks_negative(weight):
            raise NotDerived("Its rates grow with the level in some phases faster than in others.")
        return neat(-weight), [x for x in self.moves if (x[0], x[1].by) != (state, 0)]


class Limit:
    """In a `fast` macro-state an index may be free. It then stands for a range that is alike."""

    def __init__(self, levels: Levels) -> None:
        self.levels, self.model, self.i = levels, levels.model, levels.index
        starts = [
            settled_from(levels, [when, block.formula, target], block.over)
            for block, when, target in levels.moves()
        ]
        self._high = levels.domain & (self.i >= greatest(starts, levels.domain) + _LONGEST_WAY)
        self.slow: list[State] = []
        self.fast: list[tuple[State, Outflow]] = []
        for state in self._states():
            for case, found in cases_of(partial(self._outflow, state)):
                tied = {x: value for x, value in case.equalities.items() if x in state.at}
                there = state._replace(at=tuple(x.xreplace(tied) for x in state.at))
                if found.degree:
                    self.fast.append((state, found))
                elif free_in(Tuple(*there.at)) - {self.i, *self.model.size_symbols}:
                    raise NotDerived("In a whole range of its macro-states no rate grows.")
                elif there not in self.slow:
                    self.slow.append(there)

    def _states(self) -> Iterator[State]:
        for name, family in self.model.families.items():
            if not family.unbounded:
                continue
            if self.i in free_in(self.levels.far_value(family.size)):
                raise NotDerived("Its levels have ever more phases, so its blocks have no limit.")
            own = {self.levels.level(family(*family.indices)): self.i}
            places = [x.at for x in self.levels.members or [] if x.family is family]
            for at in places or [tuple(x.xreplace(own) for x in family.indices)]:
                yield from (State(name, at, part) for part in range(len(self._parts(name)) or 1))

    def _parts(self, family: str) -> list[Expr]:
        """The sizes of the parts into which its own blocks divide a macro-state, if they do."""
        own = (x for x in self.model.blocks if x.source == x.target.family == family)
        grid = next(filter(None, (cells(x.formula) for x in own)), [])
        return [row[0].rows for row in grid] if grid[1:] else []

    def _outflow(self, state: State, case: Case) -> Outflow | None:
        family = self.model.families[state.family]
        put = Member(family, state.at, S.true).put
        if not case.holds(self._high & put(family.exists)):
            return None
        found: dict[tuple[State, Expr, Any], list[Any]] = {}
        for block in (x for x in self.model.blocks if x.source == state.family):
            if any(block.when.has(k) for k, _, _ in block.over):
                raise NotDerived("A condition on the length of its jumps is no plain range.")
            if not case.holds(put(block.when)):
                continue
            level = put(self.levels.level(block.target))
            over = tuple((k, put(a), None if b is None else put(b)) for k, a, b in block.over)
            jump = relative(jump_in(case, level - self.i, put(block.formula), over), self.levels)
            at = tuple(self.i if put(x) == level else put(x) for x in block.target.at)
            if self.i in free_in(Tuple(jump.by, *at_ends(jump.by, jump.over))) or any(
                Tuple(*at).has(k) for k, _, _ in over
            ):
                raise NotDerived("Its jumps change with the level.")
            if jump.endless and not geometric_terms(jump.formula, jump.over[0][0]):
                raise NotDerived("Its jumps were not seen to have a finite mean.")
            for part, cell in enumerate(self._row(state, block.target.family, jump.formula)):
                target = State(block.target.family, at, part)
                same = all(case.value(a - b) == 0 for a, b in zip(at, state.at, strict=False))
                if same and state.family == target.family:
                    target = target._replace(at=state.at)
                found.setdefault((target, jump.by, jump.over), []).append(cell)
        limits = {
            place: leading(plus(*own), self.i, self.model.ingredients)
            for place, own in found.items()
        }
        degree = max([S.Zero, *(x for x, _ in limits.values())])
        moves = (
            (target, Jump(by, limit, over))
            for (target, by, over), (own, limit) in limits.items()
            if own == degree
        )
        return Outflow(int(degree), tuple(moves))

    def _row(self, source: State, target: str, formula: Any) -> list[Any]:
        shape = [len(self._parts(x)) or 1 for x in (source.family, target)]
        if shape == [1, 1]:
            return [formula]
        like = [[zeros(a, b) for b in self._parts(target)] for a in self._parts(source.family)]
        grid = cells(formula) or (source.family == target and diagonal(formula, like))
        if not grid or [len(grid), len(grid[0])] != shape:
            raise NotDerived("Its block matrices are not all parted alike.")
        return grid[source.part]

    def outflow(self, state: State) -> Outflow:
        found = {x for _, x in cases_of(partial(self._outflow, state))}
        if len(found) != 1:
            raise NotDerived("The limits of its blocks depend on which of its sizes is larger.")
        return found.pop()

    def _part(self, state: State) -> Part:
        family = self.model.families[state.family]
        if sizes := self._parts(state.family):
            return Part(sizes[state.part], None)
        return part_of(self.levels, Member(family, state.at, S.true))

    def _returns(self) -> bool:
        """Whether the fast macro-states lead on in one direction, and so to a slow one."""
        names, ways = list(self.model.families), set()
        for state, outflow in self.fast:
            for target, _ in outflow.leaving(state)[1]:
                steps = (
                    sum(target.at) - sum(state.at),
                    names.index(target.family) - names.index(state.family),
                    target.part - state.part,
                )
                ways.add(sign(next((x for x in steps if x != 0), 0)))
        return ways in (set(), {1}, {-1})

    def _ways(self, target: State, jump: Jump, steps: int = 0) -> Iterator[tuple[State, Jump]]:
        """The move, followed through the fast macro-states to one that is slow or is never left."""
        if target in self.slow:
            yield target, jump
            return
        rate, moves = self.outflow(target).leaving(target)
        if all(x == target for x, _ in moves):
            yield target, jump
            return
        if steps == _LONGEST_WAY or any(x.over for _, x in moves):
            raise NotDerived("Its fast macro-states were not seen to lead back to the others.")
        for further, move in moves:
            block = multiplied(jump.formula, move.formula, 1 / rate)
            yield from self._ways(further, Jump(jump.by + move.by, block, jump.over), steps + 1)

    def _blocks(self, states: list[State], moves: list[list[tuple[State, Jump]]]) -> list[Jump]:
        """The moves between `states` as one named block for each length of jump."""
        sizes, jumps = [self._part(x).size for x in states], []
        for by, over in dict.fromkeys((x.by, x.over) for row in moves for _, x in row):
            grid = [
                [
                    collected(
                        [x.formula for to, x in row if (to, x.by, x.over) == (target, by, over)]
                        or [zeros(height, width)]
                    )
                    for target, width in zip(states, sizes, strict=True)
                ]
                for row, height in zip(moves, sizes, strict=True)
            ]
            jumps.append(Jump(by, block_matrix(grid), over))
        return added([x for x in jumps if not is_zero(x.formula)], self.levels)

    def stability(self) -> Drifts | Result:
        """The drifts of the limit, or else the result that it is stable at every load."""
        i = text(self.i)
        returns = bool(self.slow) and self._returns()
        moves = [x for state, out in self.fast for _, x in out.leaving(state)[1]]
        if not returns and any(x.by != -1 for x in moves):
            return self._scaled()
        rates = [out.leaving(state)[0] for state, out in self.fast]
        degree = max((out.degree for _, out in self.fast), default=0)
        if any(out.degree != degree for _, out in self.fast):
            raise NotDerived("Its rates grow with different powers of the level.")
        power = text(self.i**degree)
        if not self.slow:
            lead = f"Far out, each phase moves down at a rate that grows as {power}, and none up."
            return always_stable(provided(lead, self.levels), rates, About.LIMIT, degree)
        ways = [
            [x for move in self.outflow(state).moves for x in self._ways(*move)]
            for state in self.slow
        ]
        inner = [[x for x in row if x[0] in self.slow] for row in ways]
        jumps, parts = self._blocks(self.slow, inner), [*map(self._part, self.slow)]
        if not self.fast:
            return Drifts(self.levels, jumps, parts, f"As {i} grows, the blocks tend to limits.")
        if inner != ways:
            lead = f"Far out, some macro-states lead down to their like at rates of order {power}."
            escape = self._escape(ways, jumps)
            return always_stable(provided(lead, self.levels), rates, About.LIMIT, degree, escape)
        names = " and ".join(dict.fromkeys(map(self._name, self.slow)))
        lead = (
            f"As {i} grows, the chain spends ever less time outside {names}, since the other "
            f"macro-states are left{' downwards' * (not returns)} at rates that grow as {power}. "
            "Watched there, its blocks tend to limits."
        )
        return Drifts(self.levels, jumps, parts, lead, necessary=returns)

    def _escape(self, ways: list[list[tuple[State, Jump]]], jumps: list[Jump]) -> list[Any]:
        """From the slow macro-states, between which it moves by `jumps`, to the fast ones."""
        exits = [
            [
                plus(
                    zeros(self._part(state).size, 1),
                    *(x.row_sums for to, x in row if to not in self.slow),
                )
            ]
            for state, row in zip(self.slow, ways, strict=True)
        ]
        return certain_escape(self.levels, jumps, block_matrix(exits), "those")

    def _name(self, state: State) -> str:
        family = self.model.families[state.family]
        name = family.describe(state.at)
        return f"part {state.part + 1} of {name}" if self._parts(state.family) else name

    def _scaled(self) -> Drifts:
        states, outflows = [x for x, _ in self.fast], [x for _, x in self.fast]
        is_listed = self.levels.members is not None and len(set(states)) == len(states)
        if self.slow or not is_listed or {x.degree for x in outflows} != {1}:
            raise NotDerived(
                "Some of the rates that grow with the level do not lead one level down."
            )
        jumps = self._blocks(states, [list(x.moves) for x in outflows])
        i = text(self.i)
        lead = f"As {i} grows, the blocks divided by {i} tend to limits."
        return Drifts(self.levels, jumps, [*map(self._part, states)], lead, degree=1)
