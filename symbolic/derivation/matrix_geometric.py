"""π of a chain whose levels repeat for ever: Neuts's R if it climbs one level at a time, and his G
with Ramaswami's recursion if it falls so."""

from collections.abc import Iterator
from typing import Any

from sympy import Expr, Integer, Max, S

from ..algebra.cases import Case
from ..notation.expressions import eye, named
from ..notation.operators import Power
from ..notation.sums import Summation
from ..notation.text import text
from .derived_formulas import (
    PASSAGE,
    RATE,
    REDUCED,
    Formula,
    NotDerived,
    Result,
    derived,
    identity,
    inverted,
    plus,
    times,
    units,
)
from .flows import balanced
from .one_index import Levels
from .regions import balances, flow, greatest, never, split
from .repetition import Repeating


def _powers(matrix: Any, count: Expr) -> list[Any]:
    return [] if count == 0 else [matrix if count == 1 else Power(matrix, count)]


def _unknown(levels: Levels, role: str, key: str, level: Expr, *others: str) -> Any:
    """R or G, under the model's own letter unless that means something else."""
    letter = levels.letters.copy().new(levels.model.letters[key], *others)
    return named(letter, derived("", role, [], level, level))


def geometric_result(levels: Levels, repeating: Repeating) -> Result:
    def skips(sign: int) -> bool:
        return not all(never(levels.domain & x.exists & (sign * x.by > 1)) for x in repeating.jumps)

    if not skips(1):
        passages = (*levels.explained(), *_by_rate_matrix(levels, repeating))
        return Result("rate-matrix", "Matrix-geometric solution", passages)
    if not skips(-1):
        passages = (*levels.explained(), *_by_passages(levels, repeating))
        return Result("passage-matrix", "First passages, and Ramaswami's recursion", passages)
    raise NotDerived("It skips levels both ways. Group them, so that it skips none one way.")


def _by_rate_matrix(levels: Levels, repeating: Repeating) -> Iterator[Any]:
    model, i, part, last = levels.model, levels.index, levels.part, repeating.entered - 1
    R = _unknown(levels, RATE, "rate_matrix", last, "Y", "Z")
    terms = [x.summed(times(*_powers(R, 1 - x.by), x.formula)) for x in repeating.jumps]
    yield f"Let {text(R)} be the least non-negative solution of"
    yield Formula(*balanced(model, R, terms))
    yield "If the chain is stable, then"
    yield Formula(part(i), times(part(last), Power(R, i - last)), i >= last)

    yield "The boundary system is"
    for whole in balances(levels.chain):
        sources = [term.source.at[0] for term in whole.terms if not term.over]

        def job(case: Case, sources: list[Expr] = sources) -> Any:
            return [case.holds(x > last) for x in sources] if case.holds(i <= last) else None

        for balance, _ in split(levels.chain, whole, job):
            flows = []
            for term in balance.terms:
                (source,) = term.source.at
                if term.over or not balance.case.holds(source > last):
                    flows.append(flow(term, part(source)))
                else:
                    flows.append(flow(term, part(last), *_powers(R, source - last)))
            yield Formula(*balanced(model, part(balance.at[0]), flows), balance.condition)
    count, low = last - levels.low, levels.low
    if isinstance(count, Integer) and count < 3:
        head = [times(part(low + n), units(low + n)) for n in range(count)]
    else:
        head = [Summation(times(part(i), units(i)), i, low, last - 1)]
    rest = inverted(plus(identity(last), times(R, weight=-1)))
    yield "with the normalisation"
    yield Formula(plus(*head, times(part(last), rest, units(last))), eye(1))


def _by_passages(levels: Levels, repeating: Repeating) -> Iterator[Any]:
    i, part, letters, up = levels.index, levels.part, levels.letters.copy(), levels.reach(1)
    G = _unknown(levels, PASSAGE, "passage_matrix", repeating.left, "Gamma", "H")
    terms = [x.summed(times(x.formula, *_powers(G, x.by + 1))) for x in repeating.jumps]
    yield f"Let {text(G)} be the least non-negative solution of"
    yield Formula(*balanced(levels.model, G, terms))
    if up is None or levels.reach(-1) != 1:
        return
    letter, j, r = letters.new("U", "V", "F"), letters.index("j", "l"), letters.index("r", "h", "u")

    def U(source: Expr, target: Expr) -> Any:
        return derived(letter, REDUCED, [source, target], source, target)

    yield f"With the block {text(levels.block(i, j))} from level {text(i)} to level {text(j)}, let"
    landed = Summation(times(levels.block(i, r), Power(G, r - j)), r, j, i + up)
    yield Formula(U(i, j), landed, i <= j, defines=True)
    inflow = Summation(times(part(i), U(i, j)), i, Max(levels.low, j - up), j - 1)
    if levels.model.discrete:
        solved = times(inflow, inverted(plus(identity(j), times(U(j, j), weight=-1))))
    else:
        solved = times(inflow, inverted(U(j, j)), weight=S.NegativeOne)
    start = greatest([levels.low + 1, repeating.left - 1], levels.domain)
    yield from ("If the chain is stable, then", Formula(part(j), solved, j >= start))
    yield (
        f"The parts below level {text(start)} follow from their balance equations, with the others "
        "put in, and from the sum of all the parts, which is 1."
    )
