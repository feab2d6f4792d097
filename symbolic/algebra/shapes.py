"""The shape of a formula within a case, with every inner size checked.

A size is a product of powers, such as 2^(s-1) · m · (z1 + z2). It is admitted only if, in all of
the case, each base is a whole number of at least 1 and each exponent one of at least 0. Two sizes
count as equal only if their bases and exponents are the same.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, wraps
from itertools import product
from typing import Any, TypeVar

from sympy import (
    Add,
    Basic,
    Expr,
    Float,
    Identity,
    Inverse,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatPow,
    MatrixBase,
    MatrixExpr,
    MatrixSymbol,
    Mul,
    OneMatrix,
    S,
    Transpose,
    ZeroMatrix,
    binomial,
    combsimp,
    default_sort_key,
    expand,
    expand_func,
    factor,
    factorial,
    factorrat,
)

from ..notation.choices import ByValue
from ..notation.expressions import Blocks, ByCase, KroneckerSum, Named, ZeroLike
from ..notation.operators import (
    Diagonal,
    Exponential,
    KroneckerPower,
    KroneckerSumPower,
    Logarithm,
    Power,
    Repeated,
    Root,
)
from ..notation.sums import DirectSum, Iterated, Member, OrderedProduct, Summation
from ..notation.text import text
from ..notation.unknowns import Unknown
from .cases import Case, Undecided, each, in_widest_case
from .inequalities import is_whole

Size = frozenset[tuple[Expr, Expr]]
Shape = tuple[Size, Size]
ONE: Size = frozenset()
_MOST_COPIES = 6

Result = TypeVar("Result")


def per_case(function: Callable[[Any, Case], Result]) -> Callable[[Any, Case], Result]:
    """Remember the results, and share between cases those for expressions without indices."""
    remembered = lru_cache(maxsize=32768)(function)

    @wraps(function)
    def shared(expression: Any, case: Case) -> Result:
        return in_widest_case(remembered, expression, case)

    return shared


def _collected(powers: Iterable[tuple[Expr, Expr]]) -> Size:
    exponents: dict[Expr, Expr] = {}
    for base, exponent in powers:
        exponents[base] = exponents[base] + exponent if base in exponents else exponent
    return frozenset(power for power in exponents.items() if power[1] is not S.Zero)


@lru_cache(maxsize=8192)
def times(*sizes: Size) -> Size:
    return _collected(power for size in sizes for power in size)


@lru_cache(maxsize=8192)
def quotient(size: Size, divisor: Size, case: Case) -> Size | None:
    """`size` / `divisor`, if that is certainly whole."""
    result = _collected([*size, *((base, -exponent) for base, exponent in divisor)])
    return result if all(case.proves_non_negative(exponent) for _, exponent in result) else None


@lru_cache(maxsize=8192)
def as_scalar(size: Size) -> Expr:
    return Mul(*(base**exponent for base, exponent in size))


@lru_cache(maxsize=8192)
def shape_text(*sizes: Size) -> str:
    return " × ".join(text(as_scalar(size)) for size in sizes)


@lru_cache(maxsize=1024)
def sized_text(formula: Expr) -> str:
    return text(formula, sizes=True)


_factored = lru_cache(maxsize=1024)(factor)


def _powers(value: Expr, case: Case) -> tuple[int, Size]:
    """(sign, powers) whose product is `value`. The exponents may still be negative."""
    if value.is_Add:
        value = _factored(value)
    if value.is_Mul and value.has(factorial) and (joined := combsimp(value)) != value:
        return _powers(joined, case)
    if isinstance(value, binomial) and all(map(is_whole, value.args)):
        top, bottom = value.args
        if case.proves_non_negative(bottom) and case.proves_non_negative(top - bottom):
            # C(n, k) is C(n, n - k), and a number is the simpler of the two.
            least = min(bottom, expand(top - bottom), key=default_sort_key)
            if not isinstance(value := binomial(top, least), binomial):
                return _powers(value, case)
            return 1, frozenset({(value, S.One)})
    if value.is_Rational and value != 0:
        primes = factorrat(abs(value)).items()
        return (1 if value > 0 else -1), frozenset((S(p), S(count)) for p, count in primes)
    if value.is_Mul:
        signs, parts = zip(*(_powers(part, case) for part in value.args), strict=True)
        return (-1) ** signs.count(-1), times(*parts)
    if value.is_Pow and is_whole(value.exp):
        sign, base = _powers(value.base, case)
        if sign == 1 or value.exp.is_Integer:
            raised = _collected((x, expand(exponent * value.exp)) for x, exponent in base)
            return (-1 if sign == -1 and value.exp.is_odd else 1), raised
    for sign in 1, -1:
        if is_whole(value) and case.proves_non_negative(sign * value - 1):
            return sign, frozenset({(sign * value, S.One)})
    raise Undecided(f"{text(value)} may not be a positive whole number")


@per_case
def size_of(value: Expr, case: Case) -> Size:
    case.require_value(value)
    sign, powers = _powers(size := case.value(value), case)
    if sign > 0 and quotient(powers, ONE, case) is not None:
        return powers
    if sign > 0 and _takes_whole_values(size):
        return frozenset({(_factored(size), S.One)})
    raise Undecided(f"the size {text(value)} may not be a positive whole number")


def _takes_whole_values(value: Expr) -> bool:
    """A polynomial of degree d is whole everywhere if it is at 0..d, as i(i + 1)/2 is."""
    symbols = list(value.free_symbols)
    if not (symbols and value.is_polynomial() and all(x.is_integer for x in symbols)):
        return False
    polynomial = value.as_poly(*symbols)
    grid = product(*(range(degree + 1) for degree in polynomial.degree_list()))
    return all(polynomial(*point).is_Integer for point in grid)


def raised_size(size: Size, count: Expr) -> Size:
    return _collected((base, expand(exponent * count)) for base, exponent in size)


def repeated_shape(own: Shape, count: Expr) -> Shape:
    """The shape of X^{⊕count}."""
    others = raised_size(own[0] or own[1], count - 1)
    return times(own[0], others), times(own[1], others)


def written_out(matrix: Repeated, case: Case) -> MatrixExpr | None:
    """A Kronecker power as a plain formula, if its count is small and fixed in this case."""
    if isinstance(matrix, Power):
        return None
    case.require_value(matrix.count)
    if not is_whole(case.chosen(matrix.count)) or not case.holds(matrix.count >= 0):
        raise Undecided(f"the count of {text(matrix)} may be negative, or not whole")
    rows, columns = shape(matrix.base, case)
    if isinstance(matrix, KroneckerSumPower) and rows != columns:
        if rows and columns:
            raise Undecided(f"the base of {text(matrix)} is no square, column or row")
        if not case.holds(matrix.count >= 1):
            return matrix.written_out(0)
    count = case.value(matrix.count)
    return matrix.written_out(int(count)) if count.is_Integer and count <= _MOST_COPIES else None


@lru_cache(maxsize=8192)
def total(parts: tuple[Size, ...], case: Case) -> Size:
    """The sum of sizes. What they share is taken out first, because `factor` is slow."""
    shared = frozenset.intersection(*parts)
    return times(shared, size_of(Add(*(as_scalar(part - shared) for part in parts)), case))


def branch(cases: ByCase, case: Case) -> MatrixExpr:
    """The one matrix whose condition holds."""
    chosen = [matrix for condition, matrix in cases.args if case.holds(condition)]
    if len(chosen) != 1:
        raise Undecided(f"{len(chosen)} conditions of {text(cases)} hold, not 1")
    return chosen[0]


@per_case
def scalar_of(value: Expr, case: Case) -> Expr:
    """A scalar within the case, where it must be shown to have a value."""
    if value.has(Float, MatrixExpr, S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity):
        raise Undecided(f"{value} is not an exact scalar")
    case.require_value(value)
    scalar = case.value(value)
    # C(n, n - c) is the polynomial C(n, c).
    for choice in scalar.atoms(binomial):
        top, bottom = choice.args
        small = [x for x in (bottom, expand(top - bottom)) if x.is_Integer and 0 <= x < 10]
        if small and is_whole(top) and case.proves_non_negative(top):
            scalar = scalar.xreplace({choice: expand_func(binomial(top, small[0]))})
    return scalar


def split_product(product: MatMul) -> tuple[Expr, list[MatrixExpr]]:
    """The scalar of a product, and its matrices."""
    scalar = Mul(*(part for part in product.args if not part.is_Matrix))
    return scalar, [part for part in product.args if part.is_Matrix]


def _same(sizes: Sequence[Size], what: str, matrix: MatrixExpr) -> Size:
    for size in sizes:
        if size != sizes[0]:
            clash = f"{shape_text(sizes[0])} and {shape_text(size)}"
            raise Undecided(f"{what} of {sized_text(matrix)} are {clash}")
    return sizes[0]


def partition(matrix: Blocks, case: Case) -> tuple[tuple[Size, ...], ...]:
    """The heights of the block rows, and the widths of the block columns."""
    return tuple(
        tuple(
            _same([shape(b, case)[axis] for b in line if b is not S.Zero], what, matrix)
            for line in lines
        )
        for axis, what, lines in (
            (0, "heights in a block row", matrix.args),
            (1, "widths in a block column", zip(*matrix.args, strict=True)),
        )
    )


@per_case
def shape(matrix: MatrixExpr, case: Case) -> Shape:
    """The shape of `matrix`. Raises Undecided unless all of its parts certainly fit."""
    if isinstance(matrix, Repeated) and (plain := written_out(matrix, case)) is not None:
        return shape(plain, case)
    match matrix:
        case Member() if not _in_family(matrix, case):
            raise Undecided(f"{text(matrix)} is outside its family")
        case MatrixSymbol() | Identity() | OneMatrix() | ZeroMatrix() | Member() | Unknown():
            return size_of(S(matrix.rows), case), size_of(S(matrix.cols), case)
        case MatrixBase():
            for entry in matrix:
                scalar_of(entry, case)
            return size_of(S(matrix.rows), case), size_of(S(matrix.cols), case)
        case Named():
            return shape(matrix.definition, case)
        case ZeroLike():
            return shape(matrix.args[0], case)
        case ByCase():
            return shape(branch(matrix, case), case)
        case ByValue():
            rows, columns = zip(*(shape(value, case) for _, value in matrix.args), strict=True)
            return _same(rows, "the heights", matrix), _same(columns, "the widths", matrix)
        case Transpose():
            return shape(matrix.arg, case)[::-1]
        case Blocks():
            heights, widths = partition(matrix, case)
            return total(heights, case), total(widths, case)
        case KroneckerProduct():
            rows, columns = zip(*(shape(part, case) for part in matrix.args), strict=True)
            return times(*rows), times(*columns)
        case KroneckerSum() if matrix.axis is not None:
            return shape(matrix.definition, case)
        case KroneckerSum():
            what = "the rows and columns of a term"
            order = times(*(_same(shape(part, case), what, matrix) for part in matrix.args))
            return order, order
        case MatAdd():
            rows, columns = zip(*(shape(part, case) for part in matrix.args), strict=True)
            return _same(rows, "the heights", matrix), _same(columns, "the widths", matrix)
        case MatMul():
            scalar, factors = split_product(matrix)
            scalar_of(scalar, case)
            rows, columns = zip(*(shape(part, case) for part in factors), strict=True)
            for inner in zip(columns, rows[1:], strict=False):
                _same(inner, "the inner sizes", matrix)
            return rows[0], columns[-1]
        case MatPow() | Power() | Exponential():
            if not all(is_whole(scalar_of(exponent, case)) for exponent in matrix.args[1:]):
                raise Undecided(f"the exponent of {text(matrix)} may not be whole")
            order = _same(shape(matrix.args[0], case), "the rows and columns", matrix)
            return order, order
        case Root() | Logarithm() if shape(matrix.args[0], case) == (ONE, ONE):
            return ONE, ONE
        case KroneckerPower():
            height, width = (
                raised_size(x, case.value(matrix.count)) for x in shape(matrix.base, case)
            )
            return height, width
        case KroneckerSumPower():
            return repeated_shape(shape(matrix.base, case), case.value(matrix.count))
        case Diagonal() if ONE in (vector := shape(matrix.args[0], case)):
            return times(*vector), times(*vector)
        case Summation():
            return _shape_of_terms(matrix, matrix, case)
        case OrderedProduct():
            order = _same(_shape_of_terms(matrix, matrix, case), "the rows and columns", matrix)
            return order, order
        case DirectSum():
            count = size_of(matrix.high - matrix.low + 1, case)
            height, width = _shape_of_terms(matrix, matrix.term(matrix.low), case)
            return times(count, height), times(count, width)
    raise Undecided(f"there is no rule for {matrix}")


def _in_family(member: Member, case: Case) -> bool:
    case.require_value(member.at)
    inside = (member.at >= member.low) & (member.at <= member.high)
    return is_whole(case.chosen(member.at)) and case.holds(inside)


def _shape_of_terms(total: Iterated, like: MatrixExpr, case: Case) -> Shape:
    """That of `like`, which each term must have."""

    def own(sub: Case) -> Shape:
        return size_of(S(like.rows), sub), size_of(S(like.cols), sub)

    def fits(sub: Case) -> bool:
        if shape(total.body, sub) != own(sub):
            raise Undecided(f"the terms of {sized_text(total)} may differ in shape")
        return True

    ends = [total.low] + [total.high] * (not total.infinite)
    if not all(is_whole(scalar_of(end, case)) for end in ends):
        raise Undecided(f"the ends of {text(total)} may not be whole")
    each(total.over, fits, case)
    return own(case)


@lru_cache(maxsize=8192)
def plain_scalar(formula: Basic) -> Expr | None:
    """A 1 × 1 formula with no matrix in it as a SymPy scalar, and otherwise None."""
    if not formula.is_Matrix:
        return formula
    if isinstance(formula, Identity | OneMatrix | ZeroMatrix):
        return S(int(not formula.is_ZeroMatrix)) if formula.shape == (1, 1) else None
    if isinstance(formula, Named):
        return plain_scalar(formula.definition)
    if not isinstance(formula, MatAdd | MatMul | KroneckerProduct | Inverse | Power):
        return None
    parts = list(map(plain_scalar, formula.args))
    if any(part is None for part in parts):
        return None
    if isinstance(formula, Inverse | Power):
        return Mul(parts[0]) ** (-1 if isinstance(formula, Inverse) else parts[1])
    return Add(*parts) if isinstance(formula, MatAdd) else Mul(*parts)
