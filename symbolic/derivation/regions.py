"""Questions about ranges of levels, answered for all sizes by case analysis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sympy import Add, And, Basic, Expr, Max, Min, Piecewise, S, Symbol
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ..algebra.cases import EVERYWHERE, Case, Undecided, explore, parts_of
from ..chain.balance import Balance, Inflow, balance_equations, balance_in, chosen_branches
from ..chain.monomials import free_in, rebuilt
from ..chain.ranges import only_where
from ..errors import InputError
from ..notation.block_model import BlockModel, Place, within
from ..notation.expressions import Named
from ..notation.statements import Range
from ..notation.sums import Bound, Summation
from .derived_formulas import Formula, Letters, NotDerived, plus, times
from .tidying import tidied


def cases_of(job: Callable[[Case], Any], case: Case = EVERYWHERE) -> Iterator[tuple[Case, Any]]:
    for narrower, found in explore(job, case):
        if isinstance(found, Undecided):
            raise NotDerived(f"Its ranges are not linear: {found}.")
        yield narrower, found


def in_cases(where: Boolean, job: Callable[[Case], Any]) -> Iterator[tuple[Boolean, Any]]:
    """The conditions into which `job` splits `where`, each with the result unless that is None."""
    for case, found in cases_of(lambda case: job(case) if case.holds(where) else None):
        sides = (Add(row.constant, *(c * x for x, c in row.terms)) for row in case.inequalities)
        yield And(*(side >= 0 for side in sides)), found


def balances(model: BlockModel) -> list[Balance]:
    try:
        return balance_equations(model)
    except InputError as error:
        raise NotDerived(str(error)) from None


def split(
    model: BlockModel, balance: Balance, job: Callable[[Case], Any]
) -> list[tuple[Balance, Any]]:
    """The parts into which `job` splits the range of a balance equation, likewise.

    They come from low to high, and so do their terms as far as that can be told.
    """
    parts = []
    for case, found in cases_of(job, balance.case):
        part = balance_in(model, balance.family, case, balance.terms)
        terms = [_tidied(x, case) for x in part.terms if not x.over or _has_terms(x, case)]
        terms = [_relettered(x, model) for x in terms]
        if len(part.at) == 1 and all((x.source.at[:1] or [S.Half])[0].is_Integer for x in terms):
            terms.sort(key=lambda x: x.source.at)
        parts.append((replace(part, terms=tuple(terms)), found))
    far = dict.fromkeys(balance.family.indices, S(500)) | dict.fromkeys(model.size_symbols, S(1000))
    return sorted(parts, key=lambda part: [index.xreplace(far) for index in part[0].at])


def ranges_of(model: BlockModel, job: Callable[[Case], Any]) -> list[tuple[Balance, Any]]:
    """Likewise for all the levels of a chain with one family, whatever flows into them."""
    (family,) = model.families.values()

    def inside(case: Case) -> Any:
        return job(case) if case.holds(model.domain) and case.holds(family.exists) else None

    return split(model, Balance(family, EVERYWHERE, family.indices, S.true, ()), inside)


def always(case: Case, condition: Boolean) -> bool:
    """True only if the condition holds in all of the case."""
    return not any(explore(lambda inner: not inner.holds(condition) or None, case))


def summed_over(term: Inflow) -> Boolean:
    """What holds of the indices of its sums."""
    ranges = [(x.variable, x.low, None if x.high is S.Infinity else x.high) for x in term.over]
    return And(within(tuple(ranges)), *(x.when for x in term.over))


def _has_terms(term: Inflow, case: Case) -> bool:
    return not always(case, ~summed_over(term))


def _relettered(term: Inflow, model: BlockModel) -> Inflow:
    """With a letter of its own for each primed index."""
    primed: list[Any] = [x.variable for x in term.over if "'" in x.variable.name]
    if not primed:
        return term
    letters = Letters(model)
    new = {x: Bound(letters.new("j", "l", "r", "u", "v") + "#0", integer=True) for x in primed}
    return _renamed(term, new)


def _renamed(term: Inflow, new: dict[Any, Any]) -> Inflow:
    return Inflow(
        Place(term.source.family, tuple(x.xreplace(new) for x in term.source.at)),
        term.formula.xreplace(new),
        tuple(type(x)(*(part.xreplace(new) for part in x)) for x in term.over),
    )


def _tidied(term: Inflow, case: Case) -> Inflow:
    """The term without the choices and conditions that the case decides."""

    def narrowed(indices: Any) -> Any:
        k, low, high, when = indices
        for bound in (x for x in And.make_args(when) if getattr(x, "rel_op", "") == "<="):
            if bound.lhs == k and isinstance(bound.rhs, Min):
                high = Min(high, *(x for x in bound.rhs.args if not x.has(k)))
        is_needed = not always(case, (k < low) | (k > high) | when)
        return indices._replace(high=high, when=when if is_needed else S.true)

    over = tuple(map(narrowed, term.over))
    term = replace(term, formula=plus(pruned(term.formula, case)), over=over)
    single = {x.variable: x.low for x in over if x.low == x.high and x.when is S.true}
    return _renamed(replace(term, over=tuple(x for x in over if x.variable not in single)), single)


def pruned(formula: Any, case: Case) -> Any:
    """`formula` without the minima, maxima and indicators that the case decides."""
    chosen = {x: x for x in formula.atoms(Named)}  # What a name hides is not shown anyway.
    for choice in formula.atoms(Min, Max):
        sign = 1 if isinstance(choice, Max) else -1
        for value in choice.args:
            if all(case.proves_non_negative(sign * (value - other)) for other in choice.args):
                chosen[choice] = value
    for choice in formula.atoms(Piecewise):
        values = {value for _, value in explore(partial(Case.branch, pieces=choice), case)}
        if len(values) == 1 and not isinstance(value := values.pop(), Undecided):
            chosen[choice] = value
    return tidied(formula.xreplace(chosen))


def flow(term: Inflow, *rows: Any) -> Any:
    """`rows` times the term's block, summed over its ranges."""
    when = And(*(x.when for x in term.over))
    summed = times(*rows, term.formula if when is S.true else only_where(when, term.formula))
    for index, low, high, _ in reversed(term.over):
        summed = Summation(summed, index, low, high)
    return summed


def never(condition: Boolean) -> bool:
    """True only if no whole numbers satisfy it."""
    return not any(explore(lambda case: case.holds(condition) or None))


def greatest(values: Sequence[Expr], domain: Boolean) -> Expr:
    distinct = list(dict.fromkeys(map(S, values)))
    for value in reversed(distinct[:]):
        if any(never(domain & (value > other)) for other in distinct if other != value):
            distinct.remove(value)
    return Max(*distinct)


def least(values: Sequence[Expr], domain: Boolean) -> Expr:
    found = greatest([-value for value in values], domain)
    return Min(*values) if isinstance(found, Max) else -found


def resolved(case: Case, formula: Any) -> Any:
    """`formula` with each of its cases, minima and maxima chosen."""
    if not formula.is_Matrix and isinstance(formula, Expr):
        return case.chosen(formula)
    formula = chosen_branches(formula, case)
    parts = [resolved(case, part) for part in formula.args]
    return formula if parts == list(formula.args) else rebuilt(formula, parts)


def at_ends(value: Expr, over: Sequence[Range]) -> list[Expr]:
    """`value` with each index at either end of its range."""
    values = [value]
    for index, low, high in reversed(over):
        ends = low, S.Infinity if high is None else high
        values = [x.xreplace({index: end}) for x in values for end in ends]
    return values


def thresholds(
    parts: Sequence[Basic], level: Symbol, model: BlockModel, over: Sequence[Range] = ()
) -> Iterator[Expr]:
    """For each choice within `parts`, the level from which on it is always made the same way."""
    for part in parts:
        choices = [(x.lhs - x.rhs, x.rel_op) for x in parts_of(part, Relational)]
        for x in parts_of(part, Min) | parts_of(part, Max):
            choices += [(a - b, "kink") for a in x.args for b in x.args]
        for gap, relation in choices:
            if level not in free_in(gap):
                continue
            slope = gap.expand().coeff(level)
            roots = at_ends(level - gap * slope, over)
            is_fixed = all(x.is_finite and free_in(x) <= {*model.size_symbols} for x in roots)
            if slope not in (1, -1) or not is_fixed:
                raise NotDerived("Its blocks were not seen to settle as the level grows.")
            on_root = relation in ("kink", *((">=", "<") if slope == 1 else ("<=", ">")))
            yield from (root + int(not on_root) for root in roots)


def joined(formulas: Sequence[Formula], domain: Boolean) -> list[Formula]:
    """Without the formulas that only continue the range of another by one level."""
    for general in formulas:
        bounds = And.make_args(general.when)
        for bound in (x for x in bounds if getattr(x, "rel_op", "") in ("<=", ">=")):
            index, end = bound.lhs, bound.rhs + (1 if bound.rel_op == "<=" else -1)
            if not index.is_Symbol or index not in free_in(general.left) | free_in(general.right):
                continue
            wider = And(*(bound.func(index, end) if x == bound else x for x in bounds))
            sides = [tidied(x.xreplace({index: end})) for x in (general.left, general.right)]
            for special in (x for x in formulas if [tidied(x.left), tidied(x.right)] == sides):
                there = wider.xreplace({index: end})
                if never(domain & there & ~special.when) and never(domain & ~there & special.when):
                    rest = (x for x in formulas if x is not special)
                    longer = replace(general, when=wider)
                    return joined([longer if x is general else x for x in rest], domain)
    return list(formulas)
