"""Which signs the entries of a formula can have, from what is declared of its ingredients.

The answer may include a sign that never occurs, but it omits none that does.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

from sympy import (
    Abs,
    Expr,
    Identity,
    Inverse,
    KroneckerDelta,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatPow,
    MatrixBase,
    MatrixExpr,
    MatrixSymbol,
    Max,
    Min,
    Mod,
    Mul,
    OneMatrix,
    S,
    Transpose,
    ZeroMatrix,
    binomial,
    ceiling,
    factor,
    factorial,
    floor,
)

from ..notation.expressions import Blocks, ByCase, KroneckerSum, Named, ZeroLike
from ..notation.ingredients import Sign
from ..notation.operators import (
    Diagonal,
    Exponential,
    KroneckerPower,
    KroneckerSumPower,
    Power,
    Root,
)
from ..notation.sums import DirectSum, Member, OrderedProduct, Summation
from ..notation.unknowns import StationaryPart
from .cases import Case, each, in_widest_case
from .inequalities import is_whole
from .scalars import has_ingredient
from .shapes import branch, partition, plain_scalar, scalar_of, shape, split_product

# The signs that a number may have when it is not 0.
Possible = frozenset[int]
ZERO, PLUS, MINUS, ANY = (frozenset[int](signs) for signs in ((), (1,), (-1,), (1, -1)))


class Entries(NamedTuple):
    """The possible signs on the diagonal, and off it."""

    diagonal: Possible
    elsewhere: Possible

    @property
    def anywhere(self) -> Possible:
        return self.diagonal | self.elsewhere


_DECLARED = {
    Sign.ANY: Entries(ANY, ANY),
    Sign.NON_NEGATIVE: Entries(PLUS, PLUS),
    Sign.PROBABILITY: Entries(PLUS, PLUS),
    Sign.RATES: Entries(ANY, PLUS),
    Sign.DIAGONAL: Entries(PLUS, ZERO),
}


def _times(left: Possible, right: Possible) -> Possible:
    return frozenset(a * b for a in left for b in right)


def _sum(terms: Iterable[Entries]) -> Entries:
    return reduce(lambda a, b: Entries(a[0] | b[0], a[1] | b[1]), terms, Entries(ZERO, ZERO))


class Signs:
    """Judges signs, given the `declared` ones and scalars that are stated to be at least 0.

    `of_inverse` gives the sign of all entries of a matrix's inverse, where it knows one.
    """

    def __init__(
        self,
        declared: Mapping[Expr, Sign],
        stated: Sequence[Expr] = (),
        of_inverse: Callable[[MatrixExpr, Case], Possible | None] = lambda matrix, case: None,
    ) -> None:
        self.declared, self.stated, self.of_inverse = declared, stated, of_inverse
        self._known: dict[tuple[MatrixExpr, Case], Entries] = {}

    def of_scalar(self, value: Expr, case: Case) -> Possible:
        if value.is_Rational:
            return ZERO if value == 0 else PLUS if value > 0 else MINUS
        if self.declared.get(value, Sign.ANY) is not Sign.ANY:
            return PLUS
        for possible, sign in (PLUS, 1), (MINUS, -1):
            if not has_ingredient(value) and case.proves_non_negative(sign * value):
                return possible
            for i, known in enumerate(self.stated):
                if known.free_symbols <= value.free_symbols:
                    others = Signs(self.declared, self.stated[i + 1 :])
                    if others.of_scalar((sign * value - known).expand(), case) <= PLUS:
                        return possible
        if (
            value.is_Add
            and is_whole(value)
            and all(x.is_Atom for x in value.as_coefficients_dict())
        ):
            return PLUS if case.holds(value >= 1) else ZERO if case.holds(value >= 0) else MINUS
        if isinstance(value, Max) and any(self.of_scalar(x, case) <= PLUS for x in value.args):
            return PLUS
        if isinstance(value, Min | Max | floor | ceiling):
            return ZERO.union(*(self.of_scalar(part, case) for part in value.args))
        if isinstance(value, Abs | factorial | KroneckerDelta):
            return PLUS
        if isinstance(value, Mod):
            return self.of_scalar(value.args[1], case)
        if isinstance(value, binomial) and is_whole(value.args[0]):
            return PLUS if case.proves_non_negative(value.args[0]) else ANY
        if value.is_Mul:
            return reduce(_times, (self.of_scalar(part, case) for part in value.args))
        if value.is_Pow and is_whole(value.exp):
            base = self.of_scalar(value.base, case)
            return PLUS if value.exp.is_even or base <= PLUS else base if value.exp.is_odd else ANY
        return self._of_sum(value, case) if value.is_Add else ANY

    def _of_sum(self, value: Expr, case: Case) -> Possible:
        if (termwise := ZERO.union(*(self.of_scalar(x, case) for x in value.args))) != ANY:
            return termwise
        for p in sorted(value.free_symbols, key=str):
            # What is affine in a probability lies between its values at 0 and 1.
            polynomial = self.declared.get(p) is Sign.PROBABILITY and value.as_poly(p)
            if polynomial and polynomial.degree() <= 1:
                ends = (value.xreplace({p: end}).expand() for end in (S.Zero, S.One))
                return ZERO.union(*(self.of_scalar(end, case) for end in ends))
        constant, rest = value.as_coeff_Add()
        if constant > 0 and self._at_most_one(-rest / constant, case):
            return PLUS
        product = factor(value)
        if product.is_Mul and len(product.args) == 2 and product.args[0].is_Rational:
            return ANY
        return ANY if product.is_Add else self.of_scalar(product, case)

    def _at_most_one(self, value: Expr, case: Case) -> bool:
        """Whether `value` is a product of powers of numbers between 0 and 1."""
        if not (value.is_Mul or value.is_Pow):
            return False
        return all(
            is_whole(exponent)
            and case.proves_non_negative(exponent)
            and self.of_scalar(base, case) <= PLUS
            and self.of_scalar(1 - base, case) <= PLUS
            for base, exponent in (x.args if x.is_Pow else (x, S.One) for x in Mul.make_args(value))
        )

    def of(self, matrix: MatrixExpr, case: Case) -> Entries:
        """Raises Undecided unless the shapes of `matrix` fit."""
        return in_widest_case(self._of, matrix, case)

    def _of(self, matrix: MatrixExpr, case: Case) -> Entries:
        if (matrix, case) not in self._known:
            rows, columns = shape(matrix, case)
            entries = self._entries(matrix, case)
            if ANY in entries and (number := plain_scalar(matrix)) is not None:
                entries = Entries(self.of_scalar(scalar_of(number, case), case), ZERO)
            if rows != columns:
                entries = Entries(entries.anywhere, entries.anywhere)
            self._known[matrix, case] = entries if rows or columns else Entries(entries[0], ZERO)
        return self._known[matrix, case]

    def _entries(self, matrix: MatrixExpr, case: Case) -> Entries:
        match matrix:
            case MatrixSymbol():
                return _DECLARED[self.declared.get(matrix, Sign.ANY)]
            case Identity():
                return Entries(PLUS, ZERO)
            case OneMatrix():
                return Entries(PLUS, PLUS)
            case ZeroMatrix() | ZeroLike():
                return Entries(ZERO, ZERO)
            case Named():
                return self.of(matrix.definition, case)
            case ByCase():
                return self.of(branch(matrix, case), case)
            case Transpose():
                return self.of(matrix.arg, case)
            case MatAdd() | KroneckerSum():
                return _sum(self.of(part, case) for part in matrix.args)
            case MatrixBase():
                entries = matrix.todok().items()
                cells = (
                    (i == j, self.of_scalar(scalar_of(x, case), case)) for (i, j), x in entries
                )
                return _sum(Entries(x, ZERO) if on else Entries(ZERO, x) for on, x in cells)
            case Blocks():
                return self._of_blocks(matrix, case)
            case KroneckerProduct():
                square = all(len(set(shape(part, case))) == 1 for part in matrix.args)
                return self._of_product(matrix.args, case, square_kronecker=square)
            case MatMul():
                scalar, factors = split_product(matrix)
                sign = self.of_scalar(scalar_of(scalar, case), case)
                return Entries(*(_times(sign, x) for x in self._of_product(factors, case)))
            case Member():
                declared = self.declared.get(matrix.symbol, Sign.ANY)
                later = declared is Sign.RATES and case.holds(matrix.at > matrix.low)
                return _DECLARED[Sign.NON_NEGATIVE if later else declared]
            case Summation():
                return _sum(x for _, x in each(matrix.over, partial(self.of, matrix.body), case))
            case OrderedProduct() | DirectSum():
                terms = _sum(x for _, x in each(matrix.over, partial(self.of, matrix.body), case))
                if isinstance(matrix, DirectSum):
                    return terms
                return (
                    Entries(PLUS, terms.elsewhere) if terms.anywhere <= PLUS else Entries(ANY, ANY)
                )
            case Root():
                return Entries(PLUS, ZERO)
            case Diagonal():
                return Entries(self.of(matrix.args[0], case).anywhere, ZERO)
            case KroneckerSumPower():
                return self.of(matrix.base, case)
            case StationaryPart():
                return Entries(PLUS, PLUS)
            case Exponential() if self.of(matrix.args[0], case).elsewhere <= PLUS:
                return Entries(PLUS, PLUS)
            case Inverse():
                inner = self.of(matrix.arg, case)
                if inner.elsewhere == ZERO:
                    return inner
                sign = self.of_inverse(matrix.arg, case) or ANY
                return Entries(sign, sign)
            case MatPow() | Power() | KroneckerPower():
                inner = self.of(matrix.args[0], case)
                if inner.anywhere <= PLUS and case.holds(matrix.args[1] >= 0):
                    return Entries(PLUS, inner.elsewhere)
                if isinstance(matrix, MatPow) and matrix.exp.is_Integer and matrix.exp > 0:
                    return self._of_product([matrix.base] * int(matrix.exp), case)
        return Entries(ANY, ANY)

    def _of_blocks(self, matrix: Blocks, case: Case) -> Entries:
        heights, widths = partition(matrix, case)
        parts = []
        for i, row in enumerate(matrix.args):
            for j, block in enumerate(row):
                entries = Entries(ZERO, ZERO) if block is S.Zero else self.of(block, case)
                if heights != widths:
                    parts.append(Entries(entries.anywhere, entries.anywhere))
                else:
                    parts.append(entries if i == j else Entries(ZERO, entries.anywhere))
        return _sum(parts)

    def _of_product(
        self, factors: list[MatrixExpr], case: Case, *, square_kronecker: bool = False
    ) -> Entries:
        def pair(a: Entries, b: Entries) -> Entries:
            both_off = _times(a.elsewhere, b.elsewhere)
            return Entries(
                _times(a.diagonal, b.diagonal) | (ZERO if square_kronecker else both_off),
                _times(a.diagonal, b.elsewhere) | _times(a.elsewhere, b.diagonal) | both_off,
            )

        # Only in a Kronecker product of squares does the diagonal come from diagonals alone.
        return reduce(pair, (self.of(part, case) for part in factors))
