"""All that a proof may take from the ingredients: facts, signs, and which inverses exist.

A matrix is *stable* if it is non-negative off its diagonal and every phase leads to a row with a
negative sum. Then it is invertible, and minus its inverse is non-negative. A phase-type T and a
MAP's D_0 are stable by assumption (in discrete time, T - I and D_0 - I). So is cA + B, for c > 0,
a stable A in any Kronecker position, and a B that is non-negative off its diagonal with Be ≤ 0:
adding B removes no path, and no exit.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from sympy import (
    Expr,
    Inverse,
    KroneckerProduct,
    MatMul,
    MatPow,
    MatrixBase,
    MatrixExpr,
    MatrixSymbol,
    Pow,
    S,
    Transpose,
    factor,
)

from ..notation.expressions import ByCase, Named, ZeroLike, zeros_like
from ..notation.inductive import Recursion
from ..notation.ingredients import Declaration, Fact, Ingredients, Kind, Sign
from ..notation.operators import Logarithm, Power, Root
from ..notation.statements import Range, Relation
from ..notation.steps import Proviso, Step
from ..notation.sums import Bound, Iterated, Member, Summation
from ..notation.text import text
from . import words
from .cases import EVERYWHERE, Case, Undecided, each, parts_of
from .consequences import residual
from .expansion import form_of, sum_of, triangular, unwrapped
from .normal_form import difference, rewritten
from .scalars import has_ingredient
from .series import Sum
from .shapes import branch, shape, split_product
from .signs import MINUS, PLUS, Signs
from .spelling import formula_of
from .words import Form, collect, scaled, single


def family_range(relation: Relation, declarations: list[Declaration]) -> Range | None:
    """The range of the family for each of whose members `relation` is stated, if any."""
    free = set().union(*(side.free_symbols for side in relation.sides))
    families = (d.family for d in declarations if d.family and d.family.symbol in free)
    return next(((x.index, x.low, x.high) for x in families if x.index in free), None)


def _determinant(matrix: MatrixExpr, normal: Form) -> Expr | None:
    """A scalar that is 0 exactly where `matrix` is singular, if it is made of scalars."""
    if len(normal) == 1 and normal[0][0] == words.eye(words.rows(normal[0][0])):
        return normal[0][1]
    small = isinstance(matrix, MatrixBase) and matrix.rows <= 4
    return factor(matrix.det(method="berkowitz")) if small else None


def _with_own_indices(fact: Fact) -> Fact:
    """A fact may be used inside a sum, whose case must say nothing of the fact's own sums."""
    bound = parts_of(fact.left, Bound) | parts_of(fact.right, Bound)
    new = {x: Bound(x.name.replace("#", "#100"), integer=True) for x in bound}
    return (
        replace(fact, left=fact.left.xreplace(new), right=fact.right.xreplace(new)) if new else fact
    )


class Theory:
    """Judges formulas from `declarations`, the `assumptions` and any `more` facts."""

    def __init__(
        self,
        declarations: tuple[Declaration, ...],
        assumptions: tuple[Relation, ...],
        more: tuple[Fact, ...],
    ) -> None:
        self.declarations, self.assumptions = list(declarations), assumptions
        declared = {s: x for d in declarations for s, x in zip(d.symbols, d.signs, strict=True)}
        ranks = tuple(declared)
        facts = [x for d in declarations for x in (d.fact, *d.lemmas) if x]
        facts = [Fact(x.left, x.right, ranks) if x in self._balances() else x for x in facts]
        self.bounds: list[tuple[Expr, Expr]] = []
        for stated in assumptions:
            over = family_range(stated, self.declarations)
            large, small = (stated.left, stated.right)[:: -1 if "<" in stated.relation else 1]
            symbol = (
                large.symbol
                if isinstance(large, Member) and over and large.at == over[0]
                else large
            )
            if stated.relation == "=":
                left = zeros_like(stated.right) if stated.left is S.Zero else stated.left
                facts.append(Fact(left, stated.right, ranks, over))
            elif small is S.Zero and declared.get(symbol) is Sign.ANY:
                declared[symbol] = Sign.NON_NEGATIVE
            elif over is None:
                self.bounds.append((large, small))
        self.facts = (*more, *map(_with_own_indices, facts))
        self.signs = Signs(declared, self._scalar_bounds(), self._inverse_sign)

    def _balances(self) -> list[Fact]:
        return [x for d in self.declarations if d.kind is Kind.STATIONARY for x in d.lemmas]

    def _scalar_bounds(self) -> list[Expr]:
        """The scalars that are stated to be at least 0."""
        found = []
        for large, small in self.bounds:
            sides = [
                unwrapped(x, EVERYWHERE) if x is not S.Zero else (x, None)
                for x in (large, small)
                if not parts_of(x, ByCase)
            ]
            if len(sides) == 2 and all(
                x is None or (x.is_Identity and x.rows == 1) for _, x in sides
            ):
                found.append(sides[0][0] - sides[1][0])
        return found

    def normal(self, form: Form, case: Case) -> Form:
        return rewritten(form, self.facts, case)[0]

    def residual(self, form: Form, case: Case) -> tuple[Form, list[Step]]:
        return residual(form, self.facts, case)

    def suffices(self, formula: Expr, case: Case, diagonal: bool) -> bool:
        if formula is S.Zero:
            return True
        entries = self.signs.of(formula, case)
        return (entries.anywhere if diagonal else entries.elsewhere) <= PLUS

    def non_negative(self, form: Form, case: Case, *, diagonal: bool = True) -> Expr | None:
        """A spelling of `form` that shows that it is at least 0, if one is found."""
        normal = self.normal(form, case)
        for formula in map(formula_of, (form, normal)):
            if self.suffices(formula, case, diagonal):
                return formula
        if (spread := self._spread(normal, case)) != normal and self.suffices(
            formula := formula_of(spread), case, diagonal
        ):
            return formula
        for known in (self.normal(difference(*pair, case), case) for pair in self.bounds):
            if known and words.shape_of(known) == words.shape_of(normal):
                rest = formula_of(collect(normal + scaled(known, S.NegativeOne)))
                if self.suffices(rest, case, diagonal):
                    return formula_of(normal)
        return None

    def _spread(self, form: Form, case: Case) -> Form:
        """`form` with each lone e as the row sums that make it up, such as Ae + a^0."""
        parts: dict[words.Word, Form] = {}
        used = parts_of(formula_of(form), MatrixSymbol)
        for d in self.declarations:
            if d.row_total == 1 and d.fact and used & set(d.symbols):
                e = words.ones(shape(d.symbols[0], case)[0])
                gap = difference(d.fact.left, d.fact.right, case)
                if e and (weight := dict(gap).get(e)):
                    parts[e] = collect(single(e) + scaled(gap, -1 / weight))

        def opened(word: words.Word) -> Form:
            return words.kron(single(()), *(parts.get((x,), single((x,))) for x in word))

        return collect(x for w, c in form for x in scaled(opened(w), c)) if parts else form

    def _transient(self, case: Case) -> Iterator[tuple[MatrixExpr, Form, str]]:
        """The matrices that are stable by assumption, each with its form and the reason."""
        for d in self.declarations:
            if d.kind in (Kind.SUBGENERATOR, Kind.ARRIVALS) and (d.symbols[1:] or d.family):
                if d.family and not case.proves_non_negative(d.family.high - d.family.low - 1):
                    continue
                matrix = d.family(d.family.low) if d.family else d.symbols[0]
                form = form_of(matrix, case)
                identity = ((words.eye(shape(matrix, case)[0]), S.NegativeOne),)
                leads = "to absorption" if d.kind is Kind.SUBGENERATOR else "to an arrival"
                yield (
                    matrix,
                    form + identity * d.discrete,
                    f"every phase of {text(matrix)} leads {leads}",
                )

    def _stable(self, form: Form, case: Case) -> str | None:
        """Why `form` is stable, if that can be shown."""
        order = words.shape_of(form)[0]
        cores = [(scaled(single(words.eye(order)), S.NegativeOne), "its diagonal dominates")]
        for _, core, reason in self._transient(case):
            for word, _ in form:
                if core[0][0][0] in word:
                    at = word.index(core[0][0][0])
                    sides = (single(words.eye(words.rows(x))) for x in (word[:at], word[at + 1 :]))
                    cores.append((words.kron(next(sides), core, next(sides)), reason))
        e = single(words.ones(order))
        for core, reason in reversed(cores):
            if words.shape_of(core) != (order, order):
                continue
            share = dict(form).get(core[0][0], S.Zero).as_coeff_Add()[0] / core[0][1]
            if share > 0:
                rest = collect(form + scaled(core, -share))
                leaks = scaled(words.multiply(rest, e, case), S.NegativeOne)
                signs = (
                    self.non_negative(rest, case, diagonal=False),
                    self.non_negative(leaks, case),
                )
                if None not in signs:
                    return reason
        return None

    def _inverse_sign(self, matrix: MatrixExpr, case: Case) -> frozenset[int] | None:
        form = form_of(matrix, case)
        signs = ((MINUS, form), (PLUS, scaled(form, S.NegativeOne)))
        return next((sign for sign, x in signs if x and self._stable(x, case)), None)

    def _invertible(self, matrix: MatrixExpr, case: Case) -> Iterator[Step]:
        scalar, inner = unwrapped(matrix, case)
        yield from self._non_zero(scalar, case)
        if isinstance(inner, Inverse) or inner.is_Identity:
            return
        weight, parts = S.One, triangular(inner, case)
        if isinstance(inner, KroneckerProduct | MatMul | Transpose):
            weight, parts = split_product(inner)
        if parts and all(len(set(shape(x, case))) == 1 for x in parts):
            yield from self._non_zero(weight, case)
            for part in parts:
                yield from self._invertible(part, case)
            return
        form = form_of(inner, case)
        if not (normal := self.normal(form, case)):
            raise Undecided(f"{text(inner)} is 0, and has no inverse")
        if (determinant := _determinant(inner, normal)) is not None:
            yield from self._non_zero(determinant, case)
            return
        named = matrix if scalar == 1 and isinstance(matrix, Named) else inner
        if reason := self._stable(form, case) or self._stable(scaled(form, S.NegativeOne), case):
            yield Step(reason, named, "is invertible", fact=True)
        else:
            yield Proviso.of(named, "is invertible" if shape(inner, case)[0] else "is not 0")

    def _non_zero(self, value: Expr, case: Case) -> Iterator[Step]:
        case.require_non_zero(value)
        for part in (x.as_base_exp()[0] for x in value.as_numer_denom()[0].as_ordered_factors()):
            constant, rest = part.as_coeff_Add()
            if has_ingredient(part) and not (
                constant and self.signs.of_scalar(rest * constant, case) <= PLUS
            ):
                yield Proviso.of(part, "is not 0")

    def _in_domain(self, function: Root | Logarithm, case: Case) -> Iterator[Step]:
        number = function.args[0]
        yield from self.existence(number, case)
        if self.non_negative(form_of(number, case), case) is None:
            if not has_ingredient(number):
                raise Undecided(f"{text(function)} may have no value")
            yield Proviso.of(number, "is at least 0")
        if isinstance(function, Logarithm):
            yield from self._invertible(number, case)

    def convergence(self, total: Sum, case: Case) -> Iterator[Step]:
        for ratio in total.small:
            if not ratio.is_Matrix:
                if has_ingredient(ratio):
                    yield Proviso.of(ratio, "lies strictly between -1 and 1")
                elif not case.holds((ratio > -1) & (ratio < 1)):
                    raise Undecided(f"an infinite sum has the ratio {text(ratio)}")
                continue
            form = form_of(ratio, case)
            less = collect((*form, (words.eye(words.shape_of(form)[0]), S.NegativeOne)))
            if self.non_negative(form, case) is not None and (reason := self._stable(less, case)):
                yield Step(reason, ratio, "has a spectral radius below 1", fact=True)
            else:
                yield Proviso.of(ratio, "has a spectral radius below 1")
        yield from (Proviso.of(series, "converges") for series in total.convergent)

    def existence(self, formula: Expr, case: Case) -> list[Step]:
        """Why each inverse, quotient and infinite sum in `formula` exists, or a Proviso for it."""
        return list(dict.fromkeys(self._existence(formula, case))) if may_not_exist(formula) else []

    def _existence(self, formula: Expr, case: Case) -> Iterator[Step]:
        if isinstance(formula, ByCase):
            yield from self.existence(branch(formula, case), case)
        elif isinstance(formula, Recursion):
            raise Undecided(f"there is no rule for {text(formula)}, which is defined by recursion")
        elif isinstance(formula, Root | Logarithm):
            yield from self._in_domain(formula, case)
        elif isinstance(formula, Iterated):
            for _, steps in each(formula.over, lambda sub: self.existence(formula.body, sub), case):
                yield from steps
            if formula.infinite:
                yield from self.convergence(sum_of(formula, case), case)
        elif formula.is_Piecewise:
            yield from self.existence(case.branch(formula), case)
        elif not isinstance(formula, ZeroLike):
            for part in formula.args:
                yield from self.existence(part, case)
            if isinstance(formula, MatPow | Power) and not case.holds(formula.args[1] >= 0):
                yield from self._invertible(formula.args[0], case)
            elif (
                isinstance(formula, Pow)
                and has_ingredient(formula)
                and not case.holds(formula.exp >= 0)
            ):
                yield from self._non_zero(case.value(formula.base), case)


@lru_cache(maxsize=16384)
def may_not_exist(formula: Expr) -> bool:
    endless = isinstance(formula, Summation) and formula.infinite
    if endless or isinstance(formula, MatPow | Power | Root | Logarithm | Recursion):
        return True
    divides = isinstance(formula, Pow) and not formula.exp.is_nonnegative
    return (divides and has_ingredient(formula)) or any(map(may_not_exist, formula.args))


_theory = lru_cache(maxsize=32)(Theory)


def theory_of(ingredients: Ingredients, more: tuple[Fact, ...] = ()) -> Theory:
    return _theory(tuple(ingredients.declarations), tuple(ingredients.assumptions), more)
