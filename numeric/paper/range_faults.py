"""Faults of a paper's ranges that its block model cannot show, decided for all sizes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from sympy import And, Expr, Not, Or, S, Symbol
from sympy.logic.boolalg import Boolean

from ...symbolic.latex.reading.bounds import possible, smallest
from ...symbolic.notation.relations import all_of
from ...symbolic.notation.statements import Origin
from ...symbolic.notation.text import text
from .placing import BlockEquation, Placing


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


def range_faults(
    placing: Placing, blocks: Sequence[BlockEquation], initial: Sequence[BlockEquation]
) -> tuple[Finding, ...]:
    checks: list[Callable[[], Iterator[_Fault]]] = [
        lambda: _shared_levels(placing),
        lambda: _absent_sources(placing, [*blocks, *initial]),
        lambda: _overlaps(placing, blocks),
        lambda: _overlaps(placing, initial),
        lambda: _missing_diagonals(placing, blocks),
    ]
    found = (_witnessed(placing, fault) for check in checks for fault in check())
    return tuple(dict.fromkeys(x for x in found if x))


@dataclass(frozen=True)
class _Fault:
    """It shows where `when` holds. `words` has a field for each of `levels`."""

    origin: Origin
    symbols: Sequence[Symbol]
    when: Boolean
    words: Sequence[str]
    levels: Sequence[Sequence[Expr]]


def _witnessed(placing: Placing, fault: _Fault) -> Finding | None:
    sizes, when = placing.model.size_symbols, all_of(placing.model.domain, fault.when)
    if (point := smallest([*sizes, *fault.symbols], *And.make_args(when))) is None:
        return None
    sentence = fault.words[0]
    for at, words in zip(fault.levels, fault.words[1:], strict=True):
        numbers = ", ".join(str(x.xreplace(point)) for x in at)
        sentence += f"level {numbers if len(at) == 1 else f'({numbers})'}{words}"
    if given := ", ".join(f"{text(x)} = {point[x]}" for x in sizes):
        return Finding(f"For {given}, {sentence}", fault.origin, when)
    return Finding(sentence[0].upper() + sentence[1:], fault.origin, when)


def _shared_levels(placing: Placing) -> Iterator[_Fault]:
    at = placing.indices
    for first, second in combinations(placing.families, 2):
        words = "the ranges of the levels overlap: ", f" is in both {first.name} and {second.name}."
        yield _Fault(placing.origins[second.name], at, first.exists & second.exists, words, [at])


def _absent_sources(placing: Placing, equations: Sequence[BlockEquation]) -> Iterator[_Fault]:
    for equation in (x for x in equations if not x.formula.is_ZeroMatrix):
        when = placing.beyond(equation, equation.source)
        if when is not S.false:
            words = f"the range of {equation.name} takes in ", ", which does not exist."
            yield _Fault(equation.origin, equation.variables, when, words, [equation.source])


def _overlaps(placing: Placing, equations: Sequence[BlockEquation]) -> Iterator[_Fault]:
    """The prover finds two blocks at one place, but a block of zeros is not kept in the model."""
    for pair in combinations(equations, 2):
        first, other = sorted(pair, key=lambda x: not x.formula.is_ZeroMatrix)
        if other.formula.is_ZeroMatrix or (other.target and not first.formula.is_ZeroMatrix):
            continue
        both = f" is given both by {pair[0].name} and by {pair[1].name}."
        words = ("the block from ", " to ", both) if other.target else ("the part on ", both)
        yield _Fault(
            pair[1].origin,
            other.variables,
            placing.overlap(other, first),
            (f"the ranges overlap: {words[0]}", *words[1:]),
            [x for x in (other.source, other.target) if x],
        )


def _missing_diagonals(placing: Placing, equations: Sequence[BlockEquation]) -> Iterator[_Fault]:
    """In continuous time a level needs a diagonal block, unless it is one state never left."""
    at, model = placing.indices, placing.model
    given = Or(*(placing.at(x, at, at)[0] for x in equations))
    blocks = [block for equation in equations for block in placing.placed(equation)]
    ranged = [x.origin for x in equations if x.source == x.target and x.variables]
    origins = [*ranged, *(x.origin for x in equations)]
    for family in [] if model.discrete else placing.families:
        leaving = Or(*(x.when for x in blocks if x.source == family.name and not x.over))
        needs = S.true if family.size != 1 or model.absorbing else leaving
        yield _Fault(
            next(iter(origins), placing.origins[family.name]),
            at,
            all_of(family.exists, needs, Not(given)),
            ("", " has no diagonal block: no range covers it."),
            [at],
        )
