"""Chains that are stable at every load, since what pulls them down grows with the level."""

from collections.abc import Iterable, Sequence
from typing import Any

from sympy import Expr, S

from ..chain.monomials import free_in, product
from ..notation.expressions import eye, named, ones
from .derived_formulas import About, Formula, NotDerived, Result, is_zero, plus
from .far_terms import leading
from .one_index import Levels
from .process_rates import Rates
from .repetition import Jump, Repeating
from .tidying import cells, collected, neat


def provided(lead: str, levels: Levels) -> str:
    """The sentence on the limits, with what they take for granted."""
    means = ", and jumps with finite means" * levels.model.has_unbounded_jumps
    return f"{lead} That is for positive rates, and probabilities strictly between 0 and 1{means}."


def always_stable(
    lead: str, rates: Iterable[Expr], about: About, degree: int = 1, escape: Sequence[Any] = ()
) -> Result:
    """Unless the phases `escape` to those that are pulled, each is pulled at one of the `rates`."""
    positive = [
        Formula(S.Zero, product([], x), relation="<", scale=None) for x in dict.fromkeys(rates)
    ]
    ending = "So an irreducible chain is stable at every load" + (", if" if positive else ".")
    return Result("stability", "Stability", (lead, *escape, ending, *positive), about, degree)


def certain_escape(levels: Levels, jumps: list[Jump], exits: Any, goal: str) -> list[Any]:
    """That phases which move by `jumps` are sure to leave by the column `exits`."""
    stays = collected(x.summed(x.formula) for x in jumps)
    A = named(levels.letters.copy().new("A", "M", "H"), stays)
    return [
        f"Until it reaches {goal}, its phases move by",
        Formula(A, stays, defines=True),
        f"Suppose that it can reach {goal} from each phase. Then it is sure to:",
        Formula(
            levels.solved([], A, eye(A.rows), exits),
            eye(1) if A.rows == 1 else named("e", ones(A.rows)),
        ),
    ]


def spares_some(repeating: Repeating) -> bool:
    """Whether some macro-state of the high levels is seen never to lead to a reset."""
    jumps, resets = ([cells(x.formula) or [] for x in own] for own in repeating[:2])
    if repeating.varies or not all(jumps) or not all(resets):
        return False
    exposed = {k for grid in resets for k, row in enumerate(grid) if not all(map(is_zero, row))}
    for grid in jumps * len(jumps[0]):
        exposed |= {k for k, row in enumerate(grid) if not all(is_zero(row[x]) for x in exposed)}
    return len(exposed) < len(jumps[0])


def with_resets(levels: Levels, repeating: Repeating) -> Result:
    """For resets whose rates do not fade."""
    i, rates = levels.index, Rates([], levels.model.ingredients, None)
    if any(i in free_in(x.formula) for x in repeating.resets):
        raise NotDerived("The rates of its resets change with the level.")
    for jump in repeating.jumps:
        if leading(jump.formula, i, levels.model.ingredients)[0] > 1 or jump.falls_for_ever:
            raise NotDerived("Beside its resets, its jumps or their rates grow with the level.")
    lead = "From every high level the chain can fall back to the boundary, at steady rates."
    sums: dict[int, Expr] = {}
    for reset in repeating.resets:
        for number, row in enumerate(cells(reset.formula) or [[reset.formula]]):
            flat = [S.NaN if reset.over else rates.flat(cell) for cell in row]
            sums[number] = sums.get(number, S.Zero) + sum(flat)
    if not {S.NaN, S.Zero} & {*sums.values()}:
        return always_stable(lead, map(neat, sums.values()), About.JUMPS)
    if repeating.varies:
        raise NotDerived("Its blocks change with the level, and its resets with the phase.")
    exits = plus(*(x.row_sums for x in repeating.resets))
    escape = certain_escape(levels, repeating.jumps, exits, "the boundary")
    return always_stable(lead, [], About.JUMPS, escape=escape)
