"""Equations for blocks, put between the levels of a model; and the faults of their ranges.

A range that is open on one side runs as far as the levels do. A block that points at an absent
level stays in the model, where the prover finds it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from sympy import And, Dummy, Expr, Max, Min, Not, Or, S, Symbol, to_dnf
from sympy.logic.boolalg import Boolean

from ...symbolic.errors import InputError
from ...symbolic.latex.reading import bounds
from ...symbolic.latex.reading.bounds import implied, matched, needed, possible, ranged
from ...symbolic.latex.reading.inference import Inference
from ...symbolic.latex.reading.open_form import put
from ...symbolic.notation.block_model import Block, BlockModel, Family, Place
from ...symbolic.notation.statements import Origin
from ...symbolic.notation.text import text


@dataclass(frozen=True)
class Finding:
    """A fault of the ranges, which refutes `claim`. It shows wherever `when` holds."""

    sentence: str
    origin: Origin
    when: Boolean
    claim: str = "shapes"

    def applies(self, sizes: Mapping[str, int]) -> bool:
        known = {x: S(sizes[x.name]) for x in self.when.free_symbols if x.name in sizes}
        return possible(self.when.xreplace(known))


@dataclass(frozen=True)
class BlockEquation:
    """`formula`, in open form, from `source` to `target` for the `variables` in the range `when`."""

    letter: str
    source: tuple[Expr, ...]
    target: tuple[Expr, ...]
    variables: tuple[Symbol, ...]
    when: Boolean
    formula: Any
    origin: Origin = field(compare=False)

    @property
    def name(self) -> str:
        ends = (",".join(text(x).replace(" ", "") for x in at) for at in (self.source, self.target))
        inside = ",".join(f"({x})" if "," in x else x for x in ends if x)
        return f"{self.letter}_{{{inside.replace('·', '')}}}"


def exists(family: Family, at: Sequence[Expr]) -> Boolean:
    return family.exists.xreplace(dict(zip(family.indices, at, strict=True)))


class Placing:
    """`origins` tells where each family of `model` is declared."""

    def __init__(self, model: BlockModel, inference: Inference, origins: dict[str, Origin]) -> None:
        self.model, self.inference, self.origins = model, inference, origins
        self.families = list(model.families.values())
        self.indices = self.families[0].indices
        self.equations: list[BlockEquation] = []
        self._placed: dict[tuple[BlockEquation, Origin], list[Block]] = {}

    def anywhere(self, at: Sequence[Expr]) -> Boolean:
        return Or(*(exists(family, at) for family in self.families))

    def extent(self) -> tuple[Expr, Expr | None]:
        """The first value of the first index, and the last, if there is one."""
        lows, highs = zip(*(family.ranges[0][1:] for family in self.families), strict=True)
        index, context = self.indices[0], (self.model.domain, self.anywhere(self.indices))
        low = next((x for x in lows if implied(index >= x, *context)), Min(*lows))
        if None in highs:
            return low, None
        return low, next((x for x in highs if implied(index <= x, *context)), Max(*highs))

    def initial_findings(self, equations: Sequence[BlockEquation]) -> list[Finding]:
        found = [*map(self._absent_source, equations)]
        for first, second in combinations(equations, 2):
            said = lambda level, at=first.source: (  # noqa: E731
                f"the ranges overlap: the initial vector is given twice on level {level(at)}."
            )
            found.append(
                self._witnessed(second.origin, first.variables, self.overlap(first, second), said)
            )
        return [x for x in found if x]

    def blocks(self, equations: Sequence[BlockEquation]) -> tuple[list[Block], list[Finding]]:
        blocks = [block for equation in equations for block in self.placed(equation)]
        findings = [*self._shared_levels()]
        findings += filter(None, map(self._absent_source, equations))
        findings += self._zero_overlaps(equations)
        return blocks, findings + [*self._missing_diagonals(equations)]

    def at_indices(
        self, equation: BlockEquation
    ) -> tuple[Boolean, tuple[Expr, ...], Any, list[Symbol]]:
        """The range, the target and the formula in terms of the chain's own indices, and the
        further indices that they then have."""
        fresh = {x: Dummy(x.name, integer=True) for x in equation.variables}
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
        when = And(pinned, equation.when.xreplace(final))
        return when, target, put(equation.formula, final), jumps

    def placed(self, equation: BlockEquation) -> list[Block]:
        key = equation, equation.origin
        if key not in self._placed:
            self._placed[key] = (
                [] if equation.formula.is_ZeroMatrix else list(self._place(equation))
            )
        return self._placed[key]

    def _place(self, equation: BlockEquation) -> Iterator[Block]:
        when, target, formula, jumps = self.at_indices(equation)
        moved = set().union(
            *((a - b).free_symbols for a, b in zip(equation.source, equation.target, strict=True))
        )
        shifted = {
            x
            for a, b in zip(equation.source, equation.target, strict=True)
            if a != b
            for x in b.free_symbols
        }
        unranged = (shifted | moved) & (set(equation.variables) - equation.when.free_symbols)
        for family in self.families:
            context = self.model.domain, family.exists
            for part in Or.make_args(to_dnf(when)) if jumps else [when]:
                ends, _ = ranged(part, jumps, *context)
                clipped = bool(unranged) or any(
                    low is None or (high is None and not self.model.infinite)
                    for low, high in ends.values()
                )
                reached = [x for x in self.families if possible(*context, part, exists(x, target))]
                absent = Not(self.anywhere(target))
                stray = not clipped and possible(*context, part, absent)
                options = [(x, needed(exists(x, target), *context, part)) for x in reached]
                if stray and len(reached) == 1:
                    options = [(reached[0], S.true)]
                elif stray:
                    options.append((family, absent.to_nnf(False) if reached else S.true))
                for other, reaches in options:
                    yield self._block(
                        equation, family, other(*target), And(part, reaches), formula, jumps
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
        ends, rest = ranged(when, jumps, *context) if jumps else ({}, when)
        at, over = target.at, []
        tied: dict[Symbol, Expr] = {}
        for jump, (low, high) in ends.items():
            if low is None:
                raise InputError(f"the index {jump} has no lower end. Give it a range.")
            low, high = low.xreplace(tied), high if high is None else high.xreplace(tied)
            if low == high:
                tied[jump] = low
            else:
                over.append((jump, low, high))
        at, rest = tuple(x.xreplace(tied) for x in at), rest.xreplace(tied)
        source = equation.source if not equation.variables else family.indices
        rows = self.inference.level(
            family,
            [
                a if not a.has(*equation.variables) else b
                for a, b in zip(source, family.indices, strict=True)
            ],
        )
        columns = self.inference.level(self.model.families[target.family], at)
        (fitted,) = self.inference.fit(
            [put(formula, tied)], rows, columns, family.exists, when.xreplace(tied)
        )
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

    def _witnessed(
        self, origin: Origin, symbols: Sequence[Symbol], when: Boolean, said: Any
    ) -> Finding | None:
        """`said` words the finding, given a function that puts the smallest witness in."""
        sizes, when = self.model.size_symbols, And(self.model.domain, when)
        if (point := bounds.smallest([*sizes, *symbols], *And.make_args(when))) is None:
            return None

        def level(at: Sequence[Expr]) -> str:
            numbers = [str(x.xreplace(point)) for x in at]
            return numbers[0] if len(at) == 1 else f"({', '.join(numbers)})"

        given = ", ".join(f"{text(x)} = {point[x]}" for x in sizes)
        sentence = f"For {given}, {said(level)}" if given else said(level)
        return Finding(sentence[0].upper() + sentence[1:], origin, when)

    def _shared_levels(self) -> Iterator[Finding]:
        for first, second in combinations(self.families, 2):
            found = self._witnessed(
                self.origins[second.name],
                self.indices,
                And(first.exists, second.exists),
                lambda level, first=first, second=second: (
                    f"the ranges of the levels overlap: level {level(self.indices)} is in both "
                    f"{first.name} and {second.name}."
                ),
            )
            yield from [found] if found else []

    def _absent_source(self, equation: BlockEquation) -> Finding | None:
        if equation.formula.is_ZeroMatrix:
            return None
        rows = [row for part in And.make_args(equation.when) for row in bounds.inequalities(part)]
        within = []
        for variable in equation.variables:
            for sign in 1, -1:
                if not isinstance(equation.when, Or) and not any(
                    sign * (bounds.slope(x, variable) or 0) > 0 for x in rows
                ):
                    within.append(
                        Or(*(self._end(x, equation.source, variable, sign) for x in self.families))
                    )
        return self._witnessed(
            equation.origin,
            equation.variables,
            And(equation.when, *within, Not(self.anywhere(equation.source))),
            lambda level: (
                f"{equation.name} is given for level {level(equation.source)}, which does not exist."
            ),
        )

    def _end(self, family: Family, at: Sequence[Expr], variable: Symbol, sign: int) -> Boolean:
        """The family's bounds on `variable` from below, or with `sign` -1 from above."""
        parts = And.make_args(exists(family, at))
        rows = (row for part in parts for row in bounds.inequalities(part))
        return And(*(x >= 0 for x in rows if sign * (bounds.slope(x, variable) or 0) > 0))

    def region(
        self, equation: BlockEquation, source: Sequence[Expr], target: Sequence[Expr]
    ) -> Boolean:
        """The condition under which the equation gives the block from `source` to `target`."""
        return self.at(equation, source, target)[0]

    def at(
        self, equation: BlockEquation, source: Sequence[Expr], target: Sequence[Expr]
    ) -> tuple[Boolean, Any]:
        fresh = {x: Dummy(x.name, integer=True) for x in equation.variables}
        pattern = [x.xreplace(fresh) for x in (*equation.source, *equation.target)]
        values, pinned = matched(pattern, list(fresh.values()), [*source, *target])
        final = {x: values.get(dummy, dummy) for x, dummy in fresh.items()}
        return And(pinned, equation.when.xreplace(final)), put(equation.formula, final)

    def overlap(self, first: BlockEquation, second: BlockEquation) -> Boolean:
        """Where, in the variables of `first`, both give one block."""
        at = first.source, first.target
        return And(first.when, self.region(second, *at), *map(self.anywhere, filter(None, at)))

    def _zero_overlaps(self, equations: Sequence[BlockEquation]) -> Iterator[Finding]:
        """A block of zeros is not kept in the model, so the prover cannot meet these."""
        for pair in combinations(equations, 2):
            zero, other = sorted(pair, key=lambda x: not x.formula.is_ZeroMatrix)
            if zero.formula.is_ZeroMatrix and not other.formula.is_ZeroMatrix:
                found = self._witnessed(
                    pair[1].origin,
                    other.variables,
                    self.overlap(other, zero),
                    lambda level, zero=zero, other=other: (
                        f"the ranges overlap: the block from level {level(other.source)} to level "
                        f"{level(other.target)} is given both by {other.name} and by {zero.name} = 0."
                    ),
                )
                yield from [found] if found else []

    def _missing_diagonals(self, equations: Sequence[BlockEquation]) -> Iterator[Finding]:
        """In continuous time a level needs a diagonal block, unless it is one state never left."""
        at = self.indices
        given = Or(*(self.region(x, at, at) for x in equations))
        blocks = [block for equation in equations for block in self.placed(equation)]
        for family in [] if self.model.discrete else self.families:
            leaving = Or(*(x.when for x in blocks if x.source == family.name and not x.over))
            needs = S.true if family.phases or self.model.absorbing else leaving
            own = [x.origin for x in equations if x.source == x.target and x.variables]
            found = self._witnessed(
                next(iter(own), equations[0].origin if equations else self.origins[family.name]),
                at,
                And(family.exists, needs, Not(given)),
                lambda level: f"level {level(at)} has no diagonal block: no range covers it.",
            )
            yield from [found] if found else []
