"""Claims with a QBD's R, restated in terms of π alone.

If above a level k the balance equations are π_{i-1} A_0 + π_i A_1 + π_{i+1} A_2 = 0, with blocks
that do not change, then π_{i+1} = π_i R for i ≥ k (Neuts, Matrix-Geometric Solutions in Stochastic
Models, 1981). So π_k R^p (I - R)^-q is the sum over n ≥ 0 of C(n + q - 1, q - 1) π_{k+p+n}.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from sympy import And, Expr, Inverse, MatrixExpr, S, Symbol, binomial, expand_func

from ...symbolic.algebra.cases import Case, Undecided, each
from ...symbolic.algebra.normal_form import form_of
from ...symbolic.algebra.spelling import term_formula
from ...symbolic.chain.balance import Balance, balance_equations
from ...symbolic.chain.means import Term, wholes
from ...symbolic.chain.monomials import free_in, monomials, product, total
from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.operators import Power
from ...symbolic.notation.sums import Bound
from ...symbolic.notation.unknowns import Whole


@dataclass(frozen=True)
class Repetition:
    """The balance equation of the levels that repeat, and its blocks by the step that they take."""

    balance: Balance
    axis: int
    blocks: dict[int, MatrixExpr]


def repetition(model: BlockModel) -> Repetition | None:
    """The last balance equation, if the model is a QBD with one macro-state in each level."""
    endless = [
        (family, axis)
        for family in model.families.values()
        for axis, (_, _, high) in enumerate(family.ranges)
        if high is None
    ]
    if len(endless) != 1:
        return None
    family, axis = endless[0]
    level = family.indices[axis]
    try:
        balance = [x for x in balance_equations(model) if x.family == family][-1]
    except (InputError, IndexError):
        return None
    blocks = {}
    for term in balance.terms:
        steps = [a - b for a, b in zip(balance.at, term.source.at, strict=False)]
        if term.over or term.source.family != family.name or level in free_in(term.formula):
            return None
        if steps[axis] not in (-1, 0, 1) or any(steps[:axis] + steps[axis + 1 :]):
            return None
        blocks[int(steps[axis])] = term.formula
    others = (x for at, x in enumerate(family.ranges) if at != axis)
    is_alone = all(low == high and level not in free_in(low) for _, low, high in others)
    return Repetition(balance, axis, blocks) if is_alone and balance.at[axis] == level else None


class WithoutRateMatrix:
    """Rewrites terms that hold R, within one case. `used` tells whether any did."""

    def __init__(self, model: BlockModel, case: Case) -> None:
        self.model, self.case, self.used = model, case, False

    @cached_property
    def _repetition(self) -> Repetition:
        if (found := repetition(self.model)) is None:
            raise Undecided("the chain is not seen to be a QBD")
        return found

    def __call__(self, term: Term) -> list[Term]:
        if not any(map(wholes, term.right)):
            return [term]
        self.used = True
        return list(self._shifted(term, 0))

    def _shifted(self, term: Term, sums: int) -> Iterator[Term]:
        """`term`, with (I - R)^-sums before its right factors."""
        if not any(map(wholes, term.right)):
            yield self._summed(term, sums) if sums else term
            return
        first, rest = term.right[0], term.right[1:]
        base, count = _base_and_count(first)
        if _is_rate_matrix(base):
            self._require_geometric(term, count)
            yield from self._shifted(self._moved(replace(term, right=rest), count), sums)
        elif count.is_Integer and count < 0 and (sign := self._resolvent_sign(base)):
            self._require_geometric(term, S.Zero)
            moved = replace(term, right=rest, weight=term.weight * sign**count)
            yield from self._shifted(moved, sums - int(count))
        else:
            for part in monomials(first, lambda formula, _: not wholes(formula)):
                if part.factors == (first,) or part.ranges or not part.factors:
                    raise Undecided("R does not follow a part of π directly")
                opened = replace(
                    term,
                    right=part.factors + rest,
                    weight=term.weight * part.weight,
                    scalars=term.scalars + part.scalars,
                    when=And(term.when, part.when),
                )
                yield from self._shifted(opened, sums)

    def _resolvent_sign(self, base: MatrixExpr) -> Expr:
        """c, if `base` is c (I - R) for a number c, and else 0."""
        form = {term_formula(word): x for word, x in form_of(base, self.case)}
        rates = [x for formula, x in form.items() if _is_rate_matrix(formula)]
        units = [x for formula, x in form.items() if formula.is_Identity]
        fits = len(form) == 2 and len(units) == 1 and units[0].is_Rational and rates == [-units[0]]
        return units[0] if fits else S.Zero

    def _moved(self, term: Term, levels: Expr) -> Term:
        at = list(term.part.at)
        at[self._repetition.axis] += levels
        return replace(term, part=self.model.stationary(self._repetition.balance.family(*at)))  # type: ignore[arg-type]

    def _summed(self, term: Term, sums: int) -> Term:
        n = Bound("n#0", integer=True)
        weight = term.weight * expand_func(binomial(n + sums - 1, sums - 1))
        ranges = (*term.ranges, (n, S.Zero, S.Infinity))
        return self._moved(replace(term, weight=weight, ranges=ranges), n)

    def _require_geometric(self, term: Term, count: Expr) -> None:
        balance, axis = self._repetition.balance, self._repetition.axis
        family, above = balance.family, Bound("above#0", integer=True)
        here: dict[Symbol, Expr] = dict(zip(family.indices, term.part.at, strict=False))
        higher = here | {family.indices[axis]: above}

        def check(case: Case) -> bool | None:
            if not case.holds(term.when):
                return None
            needed = family.exists.xreplace(here), count >= 0, balance.region.xreplace(higher)
            if not all(map(case.holds, needed)):
                raise Undecided("π is not seen to be matrix-geometric from that level on")
            return True

        if term.part.family != family.name:
            raise Undecided("R follows a part of π below the levels that repeat")
        ranges = [(x, low, None if high is S.Infinity else high) for x, low, high in term.ranges]
        each([*ranges, (above, term.part.at[axis] + 1, None)], check, self.case)


def _base_and_count(factor: MatrixExpr) -> tuple[MatrixExpr, Expr]:
    if isinstance(factor, Inverse | Power):
        base, count = _base_and_count(factor.args[0])
        return base, count * (-1 if isinstance(factor, Inverse) else factor.count)
    if factor.is_MatMul and len(set(factor.args)) == 1:
        base, count = _base_and_count(factor.args[0])
        return base, count * len(factor.args)
    return factor, S.One


def _is_rate_matrix(formula: MatrixExpr) -> bool:
    return isinstance(formula, Whole) and formula.role == "rate_matrix"


def defining_equation(model: BlockModel, used: Whole) -> MatrixExpr | None:
    """The matrix that is 0 by the definition of R or of G: A_0 + R A_1 + R² A_2, or its mirror."""
    if (found := repetition(model)) is None or found.balance.family.size != used.rows:
        return None
    is_rate, terms = _is_rate_matrix(used), [-used] * model.discrete
    for step, block in found.blocks.items():
        powers = [used] * (1 - step if is_rate else 1 + step)
        terms.append(product([*powers, block] if is_rate else [block, *powers]))
    return total(terms) if terms else None
