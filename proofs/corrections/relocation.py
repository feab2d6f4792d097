"""Edits of where a block or a vector stands: its range, and its target."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

from sympy import And, Eq, Expr, S
from sympy.logic.boolalg import Boolean

from ...numeric.paper import Paper
from ...symbolic.edits.cases_of_pi import is_possible
from ...symbolic.edits.formulas import Formula, replaced
from ...symbolic.edits.guards import shifted_conditions
from ...symbolic.edits.indexed import IndexedFormula
from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import Block, BlockModel, Family, Place, Segment, within
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.text import text
from .candidates import Candidate, Lead, fitted, made, users
from .screening import Faults, Sample

At = tuple[int, ...]


def block_name(model: BlockModel, source: Sequence[Expr], target: Sequence[Expr]) -> str:
    """'Q_{i,i+1}', or 'Q_{(i,0),(i,1)}'."""
    ends = [",".join(text(x).replace(" ", "") for x in at) for at in (source, target)]
    both = ",".join(f"({end})" if len(source) > 1 else end for end in ends)
    return f"{model.letters['generator']}_{{{both}}}"


def exists_at(family: Family, at: Sequence[Expr]) -> Boolean:
    return family.exists.xreplace(dict(zip(family.indices, at, strict=True)))


def placed_everywhere(model: BlockModel, block: Block) -> list[Block] | None:
    """A paper's equation for a block, between each two families that its range reaches.

    None if its formula cannot fit one of them.
    """
    found = []
    for source in model.families.values():
        for target in model.families.values():
            arrives = exists_at(target, block.target.at)
            if is_possible(model.domain, source.exists, within(block.over), block.when, arrives):
                place = Place(target.name, block.target.at)
                new = replace(block, source=source.name, target=place, when=block.when & arrives)
                if not (ways := fitted(model, new)):
                    return None
                found.append(ways[0])
    return found


def _shifted_ranges(ranges: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    for at, (index, low, high) in enumerate(ranges):
        for step in 1, -1:
            yield (*ranges[:at], (index, low + step, high), *ranges[at + 1 :])
            if high is not None:
                yield (*ranges[:at], (index, low, high + step), *ranges[at + 1 :])


def shifted_places(at: Sequence[Expr]) -> Iterator[tuple[Expr, ...]]:
    """Each index off by one, or with the other sign, as i - 1 for i + 1."""
    for number, index in enumerate(at):
        constant, rest = index.as_coeff_Add()
        for new in index + 1, index - 1, *[rest - constant] * bool(constant and rest):
            yield (*at[:number], new, *at[number + 1 :])


def moved(model: BlockModel, part: Any) -> Iterator[tuple[float, str, Any]]:
    """(cost, what was wrong, part) for a block, a vector or a claim that stands elsewhere."""
    for when in shifted_conditions(part.when):
        yield 1.1, "a range off by one", replace(part, when=when)
    for over in _shifted_ranges(getattr(part, "over", ())):
        yield 1.1, "a range off by one", replace(part, over=over)
    if isinstance(part, Block):
        for at in shifted_places(part.target.at):
            yield 1.15, "an index off by one", replace(part, target=Place(part.target.family, at))
        for family in model.families.values():
            if family.name != part.target.family and len(family.indices) == len(part.target.at):
                yield (
                    1.3,
                    "a wrong target",
                    replace(part, target=Place(family.name, part.target.at)),
                )


def _guarded(model: BlockModel, part: Block | Segment) -> Iterator[tuple[float, str, Any]]:
    """With a condition that was left out."""
    family = model.families[part.source if isinstance(part, Block) else part.family]
    for index, low, high in family.ranges:
        for end in filter(lambda x: x is not None, (low, high)):
            for condition in (index > end if end is low else index < end), Eq(index, end):
                yield 1.4, "a missing range", replace(part, when=part.when & condition)


def _with_part(model: BlockModel, formula: Formula, kind: str, new: Any) -> Iterator[Candidate]:
    old: Any = formula.first
    if isinstance(new, Block) and new.target != old.target and " " in old.name:
        source, target = model.families[new.source], model.families[new.target.family]
        new = replace(
            new, name=f"{new.event}: {source.describe()} → {target.describe(new.target.at)}"
        )
    for piece in fitted(model, new)[:1] if new.when is not S.false else ():
        condition = And(within(getattr(piece, "over", ())), piece.when)
        yield Candidate(kind, formula, piece, replaced(model, {old: piece}), condition)


def _with_case(model: BlockModel, formula: IndexedFormula, when: Boolean) -> Iterator[Candidate]:
    uses = Formula(formula.uses, formula.origin)
    for x in made(model, uses, users(model, uses), formula.moved(when), "a range off by one"):
        yield replace(x, formula=formula, piece=formula.first, condition=when)


def place_leads(model: BlockModel, formula: Formula) -> Iterator[Lead]:
    """For a part that stands by itself. A paper's equations for blocks have `equation_leads`."""
    part = formula.first
    if isinstance(formula, IndexedFormula) and not formula.twin:
        for when in shifted_conditions(formula.when):
            yield Lead(1.1, partial(_with_case, model, formula, when))
    if len(formula.pieces) == 1 and isinstance(part, Block | Segment | Statement):
        missing = () if isinstance(part, Statement) else _guarded(model, part)
        for cost, kind, new in *moved(model, part), *missing:
            yield Lead(cost, partial(_with_part, model, formula, kind, new))


@lru_cache(maxsize=256)
def _covered(equation: Any, sample: Sample) -> set[tuple[At, At]]:
    """The pairs of levels that an equation gives a block for, from those of the sample."""
    levels, count = {state.at for state in sample.states}, len(equation.source)
    wanted = equation.when, *equation.source, *equation.target
    evaluate = index_function((*sample.sizes, *equation.variables), wanted)
    near = range(min(map(min, levels)) - 2, max(map(max, levels)) + 3)
    found = (
        evaluate(*sample.sizes.values(), *x) for x in product(near, repeat=len(equation.variables))
    )
    pairs = ((tuple(at[:count]), tuple(at[count:])) for holds, *at in found if holds)
    return {pair for pair in pairs if pair[0] in levels}


def _reaches(paper: Paper, faults: Faults, old: Any, new: Any) -> bool:
    """Whether it changes every faulty row, and adds to no other. Placing it anew is slow."""
    for sample, own in faults.items():
        before, after = _covered(old, sample), _covered(new, sample)
        faulty = {fault.state.at for fault in own if fault.state}
        counts = Counter(x for x, _ in before), Counter(x for x, _ in after)
        unbalanced = {x for x in counts[0] | counts[1] if counts[0][x] != counts[1][x]}
        if faulty - {x for x, _ in before ^ after} or (
            unbalanced - faulty and not paper.model.absorbing
        ):
            return False
    return any(faults.values()) or old.origin in [finding.origin for finding in paper.findings]


def _with_equation(
    paper: Paper, faults: Faults, equation: Any, kind: str, **changes: Any
) -> Iterator[Candidate]:
    if not _reaches(paper, faults, equation, replace(equation, **changes)):
        return
    try:
        other = paper.moved(equation, **changes)
    except InputError:
        return
    new = other.placed[[x is equation for x in paper.placed].index(True)]
    before, after = (
        [x for x in y.model.blocks if x.origin == equation.origin] for y in (paper, other)
    )
    if after and not other.findings:
        formula = Formula(tuple(before or after), equation.origin)
        yield Candidate(kind, formula, after[-1], other.model, new.when, True, new)


def equation_leads(paper: Paper, faults: Faults) -> Iterator[Lead]:
    """The ranges and the subscripts of the equations for blocks, as they are typed."""
    for equation in paper.placed:
        lead = partial(partial, _with_equation, paper, faults, equation)
        for when in shifted_conditions(equation.when):
            yield Lead(1.1, lead("a range off by one", when=when))
        for at in shifted_places(equation.target):
            yield Lead(1.15, lead("an index off by one", target=at))
        for at in shifted_places(equation.source):
            yield Lead(1.2, lead("an index off by one", source=at))
            if equation.source == equation.target:
                yield Lead(1.3, lead("an index off by one", source=at, target=at))
        if equation.source != equation.target:
            swapped = {"source": equation.target, "target": equation.source}
            yield Lead(1.3, lead("two indices swapped", **swapped))


def reversal_leads(
    model: BlockModel, typed: Sequence[Formula], claims: Sequence[Statement]
) -> Iterator[Lead]:
    """An inequality the other way round. Any other edit could make it true by weakening it."""

    def turned(formula: Formula, claim: Statement) -> Iterator[Candidate]:
        new = replace(claim, relation=claim.relation.translate(str.maketrans("<>", "><")))
        yield Candidate("an inequality reversed", formula, new, replaced(model, {claim: new}))

    for claim in claims:
        yield from (Lead(1, partial(turned, x, claim)) for x in typed if x.first is claim)
