"""Equations for blocks, put between the levels of a model.

A range that is open on one side runs as far as the levels do. A block that points at an absent
level stays in the model, where the prover finds it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from sympy import And, Dummy, Eq, Expr, Ge, Le, Max, Min, Not, Or, S, Symbol, to_dnf
from sympy.logic.boolalg import Boolean

from ...symbolic.algebra.inequalities import shown
from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import (
    covered,
    ends_of,
    implied,
    inequalities,
    matched,
    needed,
    possible,
    ranged,
    slope,
)
from ...symbolic.latex.reading.inference import Inference
from ...symbolic.latex.reading.open_form import put
from ...symbolic.notation.block_model import Block, BlockModel, Family, Place
from ...symbolic.notation.relations import all_of, related, replaced
from ...symbolic.notation.statements import Origin


@dataclass(frozen=True)
class BlockEquation:
    """`formula`, in open form, from `source` to `target` for `variables` in the range `when`."""

    letter: str
    source: tuple[Expr, ...]
    target: tuple[Expr, ...]
    variables: tuple[Symbol, ...]
    when: Boolean
    formula: Any
    origin: Origin = field(compare=False)

    @cached_property
    def name(self) -> str:
        ends = (
            ",".join(shown(x).replace(" ", "") for x in at) for at in (self.source, self.target)
        )
        inside = ",".join(f"({x})" if "," in x else x for x in ends if x)
        return f"{self.letter}_{{{inside.replace('·', '')}}}"


@lru_cache(maxsize=4096)
def exists(family: Family, at: tuple[Expr, ...]) -> Boolean:
    return replaced(family.exists, dict(zip(family.indices, at, strict=True)))


@lru_cache(maxsize=256)
def _stand_in(variable: Symbol) -> Symbol:
    return Dummy(variable.name, integer=True)


def _without_ends(condition: Boolean, loose: Sequence[tuple[Symbol, int]]) -> Boolean:
    """`condition` without its bounds on these variables: from below for 1, from above for -1."""
    kept = []
    for part in And.make_args(condition):
        rows = inequalities(part)
        kept += [
            related(Ge, x, 0)
            for x in rows
            if not any(sign * (slope(x, v) or 0) > 0 for v, sign in loose)
        ]
        kept += [part] * (not rows and not part.has(*(v for v, _ in loose)))
    return all_of(*kept)


class Placing:
    """`origins` tells where each family of `model` is declared."""

    def __init__(self, model: BlockModel, inference: Inference, origins: dict[str, Origin]) -> None:
        self.model, self.inference, self.origins = model, inference, origins
        self.families = list(model.families.values())
        self.indices = self.families[0].indices
        self.equations: list[BlockEquation] = []
        self.initial: list[BlockEquation] = []
        self._placed: dict[tuple[BlockEquation, Origin], list[Block]] = {}

    def anywhere(self, at: Sequence[Expr]) -> Boolean:
        return Or(*(exists(family, tuple(at)) for family in self.families))

    def extent(self) -> tuple[Expr, Expr | None]:
        """The first value of the first index, and the last, if there is one."""
        lows, highs = zip(*(family.ranges[0][1:] for family in self.families), strict=True)
        index, context = self.indices[0], (self.model.domain, self.anywhere(self.indices))

        def end(ends: Sequence[Expr], kind: Any, extreme: Any) -> Expr:
            holding = (x for x in ends if implied(related(kind, index, x), *context))
            return found if (found := next(holding, None)) is not None else extreme(*ends)

        return end(lows, Ge, Min), None if None in highs else end(highs, Le, Max)

    def at_indices(
        self, equation: BlockEquation
    ) -> tuple[Boolean, tuple[Expr, ...], Any, list[Symbol]]:
        """The range, the target and the formula in terms of the chain's own indices, and the
        further indices that they then have."""
        fresh = {x: _stand_in(x) for x in equation.variables}
        source = [x.xreplace(fresh) for x in equation.source]
        values, pinned = matched(source, list(fresh.values()), self.indices)
        taken = {
            x.name for x in (*self.indices, *self.model.size_symbols, *self.model.ingredients.signs)
        }
        taken |= {x.name for x in self.model.orders}
        jumps = []
        for dummy in (x for x in fresh.values() if x not in values):
            name = next(
                x
                for x in (dummy.name, *"jklnruvw", *(f"j{n}" for n in range(99)))
                if x not in taken
            )
            jumps.append(Symbol(name, integer=True))
            taken.add(name)
            values = {x: value.xreplace({dummy: jumps[-1]}) for x, value in values.items()}
            values[dummy], pinned = jumps[-1], pinned.xreplace({dummy: jumps[-1]})
        final = {x: values[dummy] for x, dummy in fresh.items()}
        target = tuple(x.xreplace(final) for x in equation.target)
        when = all_of(pinned, replaced(equation.when, final))
        return when, target, put(equation.formula, final), jumps

    def beyond(self, equation: BlockEquation, at: Sequence[Expr]) -> Boolean:
        """Where the range takes `at` out of the levels, past an end that the range itself gives."""
        levels = tuple(exists(family, tuple(at)) for family in self.families)
        if covered(levels, self.model.domain, equation.when):
            return S.false
        options = []
        for part in Or.make_args(to_dnf(equation.when)):
            ends = {x: ends_of(x, part, equation.variables) for x in equation.variables}
            loose = [
                (x, sign)
                for x in ends
                for sign, end in zip((1, -1), ends[x], strict=True)
                if end is None
            ]
            inside = Or(
                *(_without_ends(exists(family, tuple(at)), loose) for family in self.families)
            )
            options.append(all_of(part, Not(inside).to_nnf(False)))
        return Or(*options)

    def pinned(self, equation: BlockEquation) -> tuple[Expr, ...]:
        """The chain's indices, with those that the equation fixes put in."""
        pairs = zip(equation.source, self.indices, strict=True)
        return tuple(index if x.has(*equation.variables) else x for x, index in pairs)

    def placed(self, equation: BlockEquation) -> list[Block]:
        key = equation, equation.origin
        if key not in self._placed:
            self._placed[key] = (
                [] if equation.formula.is_ZeroMatrix else list(self._place(equation))
            )
        return self._placed[key]

    def _place(self, equation: BlockEquation) -> Iterator[Block]:
        when, target, formula, jumps = self.at_indices(equation)
        beyond = self.beyond(equation, equation.target)
        if (overshoots := beyond) is not S.false:
            overshoots = self.at_indices(replace(equation, when=beyond))[0]
        for family in self.families:
            context = self.model.domain, family.exists
            for part in Or.make_args(to_dnf(when)) if jumps else [when]:
                reached = [x for x in self.families if possible(*context, part, exists(x, target))]
                options = [(x, needed(exists(x, target), *context, part)) for x in reached]
                if possible(*context, part, overshoots):
                    excused = Not(self.anywhere(target)), Not(overshoots)
                    if len(reached) <= 1 and not possible(*context, part, *excused):
                        options = [((reached or [family])[0], S.true)]
                    else:
                        options.append((family, needed(overshoots, *context, part)))
                for other, reaches in options:
                    yield self._block(
                        equation, family, other(*target), all_of(part, reaches), formula, jumps
                    )

    def _block(
        self,
        equation: BlockEquation,
        family: Family,
        target: Place,
        when: Boolean,
        formula: Any,
        jumps: list[Symbol],
    ) -> Block:
        context = self.model.domain, family.exists
        tied: dict[Symbol, Expr] = {}
        for part in (x for x in And.make_args(when) if jumps and isinstance(x, Eq)):
            free = [x for x in reversed(jumps) if x not in tied]
            new, _ = matched([(part.lhs - part.rhs).xreplace(tied)], free, [S.Zero])
            tied = {x: value.xreplace(new) for x, value in tied.items()} | new
        when, free = when.xreplace(tied), [x for x in jumps if x not in tied]
        ends, rest = ranged(when, free, *context) if free else ({}, when)
        if loose := [x for x, (low, _) in ends.items() if low is None]:
            raise InputError(f"the index {loose[0]} has no lower end. Give it a range.")
        at, over = tuple(x.xreplace(tied) for x in target.at), [(x, *ends[x]) for x in ends]
        rows = self.inference.level(family, self.pinned(equation))
        columns = self.inference.level(self.model.families[target.family], at)
        (fitted,) = self.inference.fit([put(formula, tied)], rows, columns, family.exists, when)
        event = self.model.unmarked
        return Block(
            equation.name,
            event,
            family.name,
            Place(target.family, at),
            rest,
            fitted,
            tuple(over),
            equation.origin,
        )

    def at(
        self, equation: BlockEquation, source: Sequence[Expr], target: Sequence[Expr]
    ) -> tuple[Boolean, Any]:
        """The condition under which the equation gives this block, and its formula there."""
        fresh = {x: Dummy(x.name, integer=True) for x in equation.variables}
        pattern = [x.xreplace(fresh) for x in (*equation.source, *equation.target)]
        values, pinned = matched(pattern, list(fresh.values()), [*source, *target])
        final = {x: values.get(dummy, dummy) for x, dummy in fresh.items()}
        return all_of(pinned, replaced(equation.when, final)), put(equation.formula, final)

    def overlap(self, first: BlockEquation, second: BlockEquation) -> Boolean:
        """Where, in the variables of `first`, both give one block."""
        at = first.source, first.target
        return all_of(first.when, self.at(second, *at)[0], *map(self.anywhere, filter(None, at)))
