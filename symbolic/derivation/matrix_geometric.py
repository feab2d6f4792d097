"""π of a chain whose levels repeat for ever: Neuts's R if it climbs one level at a time, and his G
with Ramaswami's recursion if it falls so. Levels are grouped if it skips some both ways."""

from collections.abc import Iterator
from typing import Any

from sympy import Expr, Integer, Max, S

from ..algebra.cases import Case
from ..chain.balance import Balance, Inflow
from ..chain.monomials import free_in, plain_scalar, product
from ..notation.block_model import within
from ..notation.expressions import eye, named, zeros
from ..notation.operators import Power
from ..notation.sums import Summation
from ..notation.text import text
from .censoring import across_cuts
from .derived_formulas import (
    BLOCK,
    LEVEL,
    PASSAGE,
    RATE,
    REDUCED,
    About,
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
from .regions import always, at_ends, balances, flow, greatest, split, summed_over
from .repetition import Repeating
from .tidying import block_matrix, neat, powers

_MOST_SHOWN = 4  # Levels in a group whose blocks are written out.
_TITLE = "Matrix-geometric solution"


def _unknown(levels: Levels, role: str, key: str, level: Expr, *others: str) -> Any:
    """R or G, under the model's own letter unless that means something else."""
    letter = levels.letters.copy().new(levels.model.letters[key], *others)
    return named(letter, derived("", role, [], level, level))


def _all_powers(R: Any, unit: Any) -> Any:
    return inverted(plus(unit, times(R, weight=-1)))


def geometric_result(levels: Levels, repeating: Repeating) -> Result:
    about = About.QBD if repeating.bounded else About.TAIL
    if not repeating.skips(1, levels.domain) and repeating.entered.is_finite:
        passages = (*levels.explained(), *_by_rate_matrix(levels, repeating))
        return Result("rate-matrix", _TITLE, passages, about)
    if not repeating.skips(-1, levels.domain):
        passages = (*levels.explained(), *_by_passages(levels, repeating))
        return Result(
            "passage-matrix", "First passages, and Ramaswami's recursion", passages, about
        )
    if any(x.endless for x in repeating.jumps) or not repeating.entered.is_finite:
        raise NotDerived("It skips levels both ways, and one way by more than any group can hold.")
    return _by_groups(levels, repeating)


def _by_rate_matrix(levels: Levels, repeating: Repeating) -> Iterator[Any]:
    model, i, part, last = levels.model, levels.index, levels.part, repeating.entered - 1
    R = _unknown(levels, RATE, "rate_matrix", last, "Y", "Z")
    terms = [x.summed(times(*powers(R, 1 - x.by), x.formula)) for x in repeating.jumps]
    yield f"Let {text(R)} be the least non-negative solution of"
    yield Formula(*balanced(model, R, terms))
    yield "If the chain is stable, then"
    rates = {x.by: plain_scalar(x.formula) for x in repeating.jumps}
    cuts = across_cuts(levels, last)
    if cuts is not None and (up := rates.get(S.One)) and (down := rates.get(S.NegativeOne)):
        yield Formula(R, product([], neat(up / down)))
    yield Formula(part(i), times(part(last), Power(R, i - last)), i >= last)
    if cuts is None:
        yield from ("The boundary system is", *_boundary(levels, R, last))
    elif cuts:
        yield from ("Below that, as much flows down between two levels as flows up:", *cuts)
    count, low, e = last - levels.low, levels.low, levels.units
    if isinstance(count, Integer) and count < 3:
        head = [times(part(low + n), e(low + n)) for n in range(count)]
    else:
        head = [Summation(times(part(i), e(i)), i, low, last - 1)]
    yield "with the normalisation"
    rest = times(part(last), _all_powers(R, levels.identity(last)), e(last))
    yield Formula(plus(*head, rest), eye(1))


def _boundary(levels: Levels, R: Any, last: Expr) -> Iterator[Formula]:
    """The balance equations up to the level `last`, with π of the higher ones put in."""
    for whole in balances(levels.chain):
        sources = [term.source.at[0] for term in whole.terms if not term.over]

        def job(case: Case, sources: list[Expr] = sources) -> Any:
            return (
                [case.holds(x > last) for x in sources]
                if case.holds(levels.index <= last)
                else None
            )

        for balance, _ in split(levels.chain, whole, job):
            found = [_through_last(levels, x, balance, R, last) for x in balance.terms]
            pairs = zip(balance.terms, found, strict=True)
            flows = [flow(x, levels.part(x.source.at[0])) for x, own in pairs if own is None]
            if high := [x for x in found if x is not None]:
                flows.append(times(levels.part(last), plus(*high)))
            sides = balanced(levels.model, levels.part(balance.at[0]), flows)
            yield Formula(*sides, balance.condition)


def _through_last(levels: Levels, term: Inflow, balance: Balance, R: Any, last: Expr) -> Any:
    """What π at the level `last` is multiplied by in this flow; None if it comes from lower."""
    (source,) = term.source.at
    is_high = source >= last if term.over else source > last
    if source != last and not always(balance.case, ~summed_over(term) | is_high):
        return None
    if len(term.over) == 1:
        k, low, high, when = term.over[0]
        is_steady = when is S.true and k not in free_in(term.formula) | free_in(source - k)
        if high is S.Infinity and is_steady:
            first = powers(R, source.xreplace({k: low}) - last)
            return times(*first, _all_powers(R, levels.identity(last)), term.formula)
    return flow(term, *powers(R, source - last))


def _by_passages(levels: Levels, repeating: Repeating) -> Iterator[Any]:
    i, part, letters, up = levels.index, levels.part, levels.letters.copy(), levels.reach(1)
    G = _unknown(levels, PASSAGE, "passage_matrix", repeating.left, "Gamma", "H")
    terms = [x.summed(times(x.formula, *powers(G, x.by + 1))) for x in repeating.jumps]
    yield f"Let {text(G)} be the least non-negative solution of"
    yield Formula(*balanced(levels.model, G, terms))
    letter, j, r = letters.new("U", "V", "F"), letters.index("j", "l"), letters.index("r", "h", "u")
    low, Q = levels.low, levels.block

    def U(source: Expr, target: Expr) -> Any:
        return derived(letter, REDUCED, [source, target], source, target)

    targets = [x + 1 for jump in repeating.resets for x in at_ends(jump.by + i, jump.over)]
    start = greatest([low + 1, repeating.left - 1, *targets], levels.domain)
    yield f"With the block {text(Q(i, j))} from level {text(i)} to level {text(j)}, let"
    landed = Summation(times(Q(i, r), Power(G, r - j)), r, j, None if up is None else i + up)
    yield Formula(U(i, j), landed, i <= j, defines=True)
    inflow = Summation(times(part(i), U(i, j)), i, low if up is None else Max(low, j - up), j - 1)
    solved = levels.solved([inflow], U(j, j), levels.identity(j))
    yield "If the chain is stable, then"
    if levels.scalar and not repeating.resets:
        yield Formula(G, eye(1))
    yield Formula(part(j), solved, j >= start)
    if start == low + 1 and levels.reach(-1) == 1:
        back = levels.solved(
            [U(low, start)], U(start, start), levels.identity(start), Q(start, low)
        )
        flows = [times(part(low), plus(Q(low, low), back))]
        yield from ("The recursion starts from", Formula(*balanced(levels.model, part(low), flows)))
        yield "and the sum of all the parts, which is 1, gives the scale."
    else:
        yield (
            f"The parts below level {text(start)} follow from their balance equations, with the "
            "others put in, and from the sum of all the parts, which is 1."
        )


def _by_groups(levels: Levels, repeating: Repeating) -> Result:
    model, i, letters = levels.model, levels.index, levels.letters.copy()
    if any(i in free_in(x.formula) for x in repeating.resets):
        raise NotDerived("It skips levels both ways, and its resets change with the level.")
    ends = [s * end for x in repeating.jumps for end in at_ends(x.by, x.over) for s in (1, -1)]
    span = greatest([x for x in ends if not x.could_extract_minus_sign()], levels.domain)
    targets = [x + 1 for jump in repeating.resets for x in at_ends(jump.by + i, jump.over)]
    least = [levels.low + 1, repeating.left, *targets]
    first = greatest([*least, repeating.entered - span], levels.domain)
    y, A, B = letters.new("y", "z", "u"), letters.new("A", "C", "E"), letters.new("B", "F", "H")
    g, R = letters.index("g", "h", "l"), _unknown(levels, RATE, "rate_matrix", S.One, "Y", "Z")

    def part(group: Any) -> Any:
        return derived(y, LEVEL, [group], None, S(group))

    def block(source: int, target: int) -> Any:
        return derived(B, BLOCK, [source, target], S(source), S(target))

    def written_out(step: int) -> Any:
        own = {x.by: x.formula for x in repeating.jumps}
        zero = zeros(*repeating.jumps[0].formula.shape)
        places = range(int(span))
        return block_matrix([[own.get(step * span + v - u, zero) for v in places] for u in places])

    shown = span.is_Integer and span <= _MOST_SHOWN and not any(x.over for x in repeating.jumps)
    up, local, down = (
        named(f"{A}_{1 - step}", written_out(step) if shown else block(2, 2 + step))
        for step in (1, 0, -1)
    )
    tail, below = _all_powers(R, identity(S.One)), block(1, 0)
    if repeating.resets:
        below = plus(below, times(R, tail, block(2, 0)))
    passages = (
        *levels.explained(),
        f"Group 0 holds the levels below {text(first)}, and each later group the next {text(span)} "
        f"levels, so that no jump skips a group. {text(part(g))} is the part of "
        f"{text(named(levels.letter, eye(1)))} on group {text(g)}, and {text(block(0, 1))} the "
        "block from group 0 to group 1. The blocks up, within a group and down are",
        *(Formula(x, x.definition, defines=True) for x in (up, local, down)),
        f"Let {text(R)} be the least non-negative solution of",
        Formula(*balanced(model, R, [up, times(R, local), times(Power(R, 2), down)])),
        "If the chain is stable, then",
        Formula(part(g), times(part(1), Power(R, g - 1)), within(((g, S.One, None),))),
        "The boundary system is",
        Formula(*balanced(model, part(0), [times(part(0), block(0, 0)), times(part(1), below)])),
        Formula(
            *balanced(
                model,
                part(1),
                [times(part(0), block(0, 1)), times(part(1), plus(local, times(R, down)))],
            )
        ),
        "with the normalisation",
        Formula(plus(times(part(0), units(S.Zero)), times(part(1), tail, units(S.One))), eye(1)),
    )
    return Result("rate-matrix", _TITLE, passages, About.TAIL, groups=(first, span))
