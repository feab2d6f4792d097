"""Questions about ranges of levels, answered for all sizes by case analysis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from sympy import Add, And, Basic, Expr, MatAdd, Max, Min, S, Symbol
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ..algebra.cases import EVERYWHERE, Case, Undecided, explore, parts_of
from ..chain.balance import Balance, Inflow, balance_equations, balance_in, chosen_branches
from ..chain.monomials import free_in, rebuilt
from ..errors import InputError
from ..notation.block_model import BlockModel, within
from ..notation.statements import Range
from .derived_formulas import NotDerived, plus, times


def _cases(job: Callable[[Case], Any], case: Case = EVERYWHERE) -> Iterator[tuple[Case, Any]]:
    for narrower, found in explore(job, case):
        if isinstance(found, Undecided):
            raise NotDerived(f"Its ranges are not linear: {found}.")
        yield narrower, found


def in_cases(where: Boolean, job: Callable[[Case], Any]) -> Iterator[tuple[Boolean, Any]]:
    """The conditions into which `job` splits `where`, each with the result unless that is None."""
    for case, found in _cases(lambda case: job(case) if case.holds(where) else None):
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
    for case, found in _cases(job, balance.case):
        part = balance_in(model, balance.family, case, balance.terms)
        terms = [_tidied(term, case) for term in part.terms]
        if len(part.at) == 1 and all((x.source.at[:1] or [S.Half])[0].is_Integer for x in terms):
            terms.sort(key=lambda x: x.source.at)
        parts.append((replace(part, terms=tuple(terms)), found))
    far = dict.fromkeys(balance.family.indices, S(500)) | dict.fromkeys(model.size_symbols, S(1000))
    return sorted(parts, key=lambda part: [index.xreplace(far) for index in part[0].at])


def _tidied(term: Inflow, case: Case) -> Inflow:
    """The term without the choices and conditions that the case decides."""

    def needed(indices: Any) -> bool:
        fails = within(((indices.variable, indices.low, None),)) & ~indices.when
        return any(explore(lambda inner: inner.holds(fails) or None, case))

    over = tuple(x if needed(x) else x._replace(when=S.true) for x in term.over)
    return replace(term, formula=plus(_pruned(term.formula, case)), over=over)


def _pruned(formula: Any, case: Case) -> Any:
    """`formula` without the minima and maxima that the case decides, and with tidy sums."""
    chosen = {}
    for choice in formula.atoms(Min, Max):
        sign = 1 if isinstance(choice, Max) else -1
        for value in choice.args:
            if all(case.proves_non_negative(sign * (value - other)) for other in choice.args):
                chosen[choice] = value
    formula = formula.xreplace(chosen)
    return formula.xreplace({total: plus(total) for total in formula.atoms(MatAdd)})


def flow(term: Inflow, *rows: Any) -> Any:
    """`rows` times the term's block, summed over its ranges."""
    summed = times(*rows, term.formula)
    for indices in reversed(term.over):
        summed = indices.sum_of(summed)
    return summed


def never(condition: Boolean) -> bool:
    """True only if no whole numbers satisfy it."""
    return not any(explore(lambda case: case.holds(condition) or None))


def greatest(values: Sequence[Expr], domain: Boolean) -> Expr:
    distinct = list(dict.fromkeys(map(S, values)))
    for value in distinct:
        if all(never(domain & (other > value)) for other in distinct if other != value):
            return value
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
