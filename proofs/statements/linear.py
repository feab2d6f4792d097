"""A claim as a linear equation in the means of rewards, with rational functions as coefficients.

Each 1 × 1 product of ingredients, such as θ D_1 e, counts as one more variable.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from sympy import (
    Add,
    Dummy,
    Expr,
    Function,
    Inverse,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatrixExpr,
    Mul,
    Poly,
    Pow,
    S,
    Symbol,
    factor_list,
    together,
)

from ...symbolic.algebra.cases import Case, Undecided, parts_of
from ...symbolic.algebra.expansion import form_of
from ...symbolic.algebra.shapes import Size, scalar_of, shape, size_of
from ...symbolic.algebra.spelling import term_formula
from ...symbolic.algebra.theory import Theory
from ...symbolic.algebra.words import Chain, Form, Word
from ...symbolic.chain.means import Mean, Slot
from ...symbolic.chain.monomials import free_in, grouped, is_scalar, product
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.operators import Power
from ...symbolic.notation.steps import Proviso, Step
from ...symbolic.notation.text import text

# A matrix, as a coefficient for each word.
Combination = dict[Word, Expr]


@dataclass(frozen=True)
class LinearEquation:
    """Σ coefficient · mean ⊗ row = 0 for each (mean, row) in `terms`. The mean None is πe = 1."""

    terms: dict[tuple[Mean | None, Word], Expr]
    width: Size


class Variables:
    """Names the scalars and means of one claim. `conditions` are those under which it has a value,
    and `divisors` the factors that those keep from 0."""

    def __init__(self, theory: Theory) -> None:
        self.theory = theory
        self.conditions: list[Step] = []
        self.divisors: set[Expr] = set()
        self._scalars: dict[Chain, Symbol] = {}
        self._means: dict[Mean, Symbol] = {}
        self._rows: dict[Word, Symbol] = {}

    def combination(self, form: Form, case: Case, indices: Collection[Symbol] = ()) -> Combination:
        """The normal form, less its scalars. Those that vary with `indices` stay in their words."""
        result: Combination = defaultdict(lambda: S.Zero)
        for word, coefficient in self.theory.normal(form, case):
            kept = []
            for chain in word:
                is_number = not (chain[0].rows or chain[-1].columns)
                if is_number and free_in(term_formula((chain,))).isdisjoint(indices):
                    coefficient *= self._scalar(chain, case)
                else:
                    kept.append(chain)
            result[tuple(kept)] += coefficient
        return result

    def _scalar(self, chain: Chain, case: Case) -> Expr:
        if len(chain) == 1 and isinstance(chain[0].label, Inverse):
            return 1 / self._constant(chain[0].label.arg, case)
        if chain not in self._scalars:
            name = f"({text(term_formula((chain,)))})"
            twins = sum(x.name.rstrip("'") == name for x in self._scalars.values())
            self._scalars[chain] = Symbol(name + "'" * twins)
        return self._scalars[chain]

    def formula(self, variable: Symbol) -> Expr:
        """What a variable stands for."""
        chains = (chain for chain, symbol in self._scalars.items() if symbol == variable)
        return next((term_formula((chain,)) for chain in chains), variable)

    def _constant(self, row: MatrixExpr, case: Case) -> Expr:
        terms = self.combination(form_of(row, case), case).items()
        return Add(*(x * (self._rows.setdefault(w, Dummy()) if w else 1) for w, x in terms))

    def equations(self, left: Expr, right: Expr, case: Case) -> Iterator[LinearEquation]:
        """Linear equations, each of which implies `left` = `right`. Their means are in Slots."""
        sides = [side for side in (left, right) if side is not S.Zero]
        width = row_width(sides, case)
        first, second = (x if x is S.Zero else self._value(x, case) for x in (left, right))
        top = together(first - second).as_numer_denom()[0].expand()
        means = {symbol: mean for mean, symbol in self._means.items()}
        rows = {symbol: word for word, symbol in self._rows.items()}
        unknowns = [*means, *rows, Dummy()]
        is_linear = not means or Poly(top, *means).total_degree() <= 1
        for factor in [top] if is_linear else factors_of(top):
            terms = {}
            for powers, coefficient in Poly(factor, *unknowns).terms():
                held = [x for x, n in zip(unknowns, powers, strict=True) for _ in range(n)]
                own, beside = (
                    [means[x] for x in held if x in means],
                    [rows[x] for x in held if x in rows],
                )
                if len(own) > 1 or len(beside) > 1:
                    break
                terms[own[0] if own else None, beside[0] if beside else ()] = coefficient
            else:
                yield LinearEquation({key: x for key, x in terms.items() if x != 0}, width)

    def _value(self, row: MatrixExpr, case: Case) -> Expr:
        match row:
            case Slot():
                return self._means.setdefault(row.mean, Dummy())
            case Named():
                return self._value(row.definition, case)
            case MatAdd():
                row_width(row.args, case)
                return Add(*(self._value(term, case) for term in row.args))
            case Inverse() | Power() if is_scalar(row):
                count = S.NegativeOne if isinstance(row, Inverse) else case.value(row.count)
                base = self._value(row.args[0], case)
                if not case.holds(count >= 0):
                    self._divide_by(base, row.args[0], case)
                if count.is_Integer or base.free_symbols.isdisjoint(self._means.values()):
                    return base**count
            case MatMul() | KroneckerProduct():
                weight = Mul(*(x for x in row.args if not x.is_Matrix))
                factors = [x for x in row.args if x.is_Matrix]
                parts = list(map(product, grouped(factors))) if row.is_MatMul else factors
                splits = len(parts) > 1 or len(factors) == 1
                if splits and sum(not is_scalar(part) for part in parts) < 2:
                    self.conditions += self.theory.existence(weight, case)
                    self._note_divisors(scalar_of(weight, case).as_numer_denom()[1])
                    return scalar_of(weight, case) * Mul(*(self._value(x, case) for x in parts))
        if parts_of(row, Slot):
            raise Undecided("the claim is not linear in the stationary vector")
        self.conditions += self.theory.existence(row, case)
        return self._constant(row, case)

    def _divide_by(self, value: Expr, formula: MatrixExpr, case: Case) -> None:
        case.require_non_zero(value)
        if not all(symbol.is_integer for symbol in value.free_symbols):
            shown = formula if isinstance(formula, Named) or not parts_of(formula, Slot) else None
            self.conditions.append(Proviso.of(shown or "its denominator", "is not 0"))
        self._note_divisors(together(value).as_numer_denom()[0])

    def _note_divisors(self, value: Expr) -> None:
        self.divisors |= {x for factor in factors_of(value) for x in (factor, -factor)}


def factors_of(value: Expr) -> list[Expr]:
    """The irreducible factors of a polynomial, in which the likes of ρ^i count as variables."""
    others = (x for x in value.atoms(Pow, Function) if not (x.is_Pow and x.exp.is_Integer))
    hidden = {x: Dummy() for x in others}
    shown = {dummy: x for x, dummy in hidden.items()}
    top = value.xreplace(hidden).as_numer_denom()[0]
    return [factor.xreplace(shown) for factor, _ in factor_list(top)[1]]


def row_width(rows: Collection[MatrixExpr], case: Case) -> Size:
    """The number of entries that these rows share."""
    shapes = {
        (size_of(S(row.rows), case), size_of(S(row.cols), case))
        if parts_of(row, Slot)
        else shape(row, case)
        for row in rows
    }
    (height, width), *others = shapes
    if others or height:
        raise Undecided("the claim is not about rows of one length")
    return width
