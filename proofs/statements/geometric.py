"""Claims with a QBD's R, restated in terms of π alone.

If above a level k the balance equations are π_{i-1} A_0 + π_i A_1 + π_{i+1} A_2 = 0, with blocks
that do not change, then π_{i+1} = π_i R for i ≥ k (Neuts, Matrix-Geometric Solutions in Stochastic
Models, 1981). So π_k R^p (I - R)^-q is the sum over n ≥ 0 of C(n + q - 1, q - 1) π_{k+p+n}.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from sympy import And, Expr, Inverse, MatrixExpr, S, binomial, expand_func

from ...symbolic.algebra.cases import Case, Undecided, each, explore
from ...symbolic.algebra.expansion import form_of
from ...symbolic.algebra.normal_form import difference
from ...symbolic.algebra.spelling import term_formula
from ...symbolic.chain.balance import chosen_branches, inflows
from ...symbolic.chain.means import Term, wholes
from ...symbolic.chain.monomials import free_in, monomials, product, total
from ...symbolic.notation.block_model import BlockModel, Family
from ...symbolic.notation.operators import Power
from ...symbolic.notation.sums import Bound
from ...symbolic.notation.unknowns import Whole


@dataclass(frozen=True)
class Repetition:
    """The blocks that lead into a far level of `family`, by the step that they take."""

    family: Family
    axis: int
    blocks: dict[int, MatrixExpr]


def _by_step(model: BlockModel, family: Family, axis: int, case: Case) -> dict[int, MatrixExpr]:
    """Raises Undecided unless all that leads into the level comes from it or from a neighbour."""
    blocks: dict[int, list[MatrixExpr]] = {}
    for term in inflows(model, family, case) or ():
        if term.over or term.source.family != family.name:
            raise Undecided("a level that repeats is entered from elsewhere")
        step = case.value(family.indices[axis] - term.source.at[axis]).expand()
        if step not in (-1, 0, 1):
            raise Undecided("a level that repeats is entered by a jump")
        blocks.setdefault(int(step), []).append(term.formula)
    return {step: total(formulas) for step, formulas in blocks.items()}


def repetition(model: BlockModel) -> Repetition | None:
    """If the model is a QBD with one macro-state in each level, its blocks."""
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
    if any(low != high or level in free_in(low) for x, low, high in family.ranges if x != level):
        return None

    def job(case: Case) -> dict[int, MatrixExpr] | None:
        if not (case.holds(model.domain) and case.holds(family.exists)):
            return None
        return {
            k: chosen_branches(x, case, scalars=True)
            for k, x in _by_step(model, family, axis, case).items()
        }

    far = [
        blocks
        for case, blocks in explore(job)
        if all(dict(row.terms).get(level, 0) >= 0 for row in case.inequalities)
    ]
    if not far or isinstance(first := far[0], Undecided) or any(x != first for x in far):
        return None
    if any(free_in(x) & {*family.indices} for x in first.values()):
        return None
    return Repetition(family, axis, first)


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
        if first.is_Identity and first.rows == term.part.cols:
            yield from self._shifted(replace(term, right=rest), sums)
        elif _is_rate_matrix(base):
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
        return replace(term, part=self.model.stationary(self._repetition.family(*at)))

    def _summed(self, term: Term, sums: int) -> Term:
        n = Bound("n#0", integer=True)
        weight = term.weight * expand_func(binomial(n + sums - 1, sums - 1))
        ranges = (*term.ranges, (n, S.Zero, S.Infinity))
        return self._moved(replace(term, weight=weight, ranges=ranges), n)

    def _require_geometric(self, term: Term, count: Expr) -> None:
        family, axis = self._repetition.family, self._repetition.axis
        if term.part.family != family.name:
            raise Undecided("R follows a part of π below the levels that repeat")
        here = dict(zip(family.indices, term.part.at, strict=True))

        def check(case: Case) -> bool | None:
            if not case.holds(term.when):
                return None
            if not all(map(case.holds, (family.exists.xreplace(here), count >= 0, family.exists))):
                raise Undecided("a level may not exist, or a power of R may be negative")
            own, far = _by_step(self.model, family, axis, case), self._repetition.blocks
            if set(own) != set(far) or any(difference(own[k], far[k], case) for k in far):
                raise Undecided("the levels are not seen to repeat from that one on")
            return True

        ranges = [(x, low, None if high is S.Infinity else high) for x, low, high in term.ranges]
        above = list(family.ranges)
        above[axis] = family.indices[axis], term.part.at[axis] + 1, None
        each([*ranges, *above], check, self.case)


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
    if (found := repetition(model)) is None or found.family.size != used.rows:
        return None
    is_rate, terms = _is_rate_matrix(used), [-used] * model.discrete
    for step, block in found.blocks.items():
        powers = [used] * (1 - step if is_rate else 1 + step)
        terms.append(product([*powers, block] if is_rate else [block, *powers]))
    return total(terms) if terms else None
