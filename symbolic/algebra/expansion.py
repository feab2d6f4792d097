"""From a SymPy formula to a form of Kronecker words, with no fact used."""

from collections.abc import Iterator

from sympy import (
    Expr,
    Identity,
    Inverse,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatPow,
    MatrixBase,
    MatrixExpr,
    MatrixSymbol,
    OneMatrix,
    S,
    Transpose,
    Tuple,
    ZeroMatrix,
    expand,
)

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
from ..notation.sums import DirectSum, Member, OrderedProduct, Summation
from ..notation.unknowns import StationaryPart, Whole
from . import functions, words
from .cases import Case, Undecided
from .functions import opaque, product
from .series import Sum, summed_form
from .shapes import (
    Size,
    as_scalar,
    branch,
    partition,
    per_case,
    scalar_of,
    shape,
    split_product,
    written_out,
)
from .spelling import as_typed, formula_of, term_formula
from .words import Form, collect, kron, multiply, scaled, single, transpose

Sizes = tuple[Size, ...]

EXPANSION = "distribute; mixed products"
_MOST_WRITTEN_OUT = 4


@per_case
def form_of(matrix: MatrixExpr, case: Case) -> Form:
    """`matrix` multiplied out. Raises Undecided unless its shapes fit.

    The form equals the matrix wherever the inverses and the infinite sums in it exist.
    """
    rows, columns = shape(matrix, case)
    if isinstance(matrix, Repeated) and (plain := written_out(matrix, case)) is not None:
        return form_of(plain, case)
    match matrix:
        case MatrixSymbol() | Whole():
            return opaque(matrix, rows, columns)
        case Member():
            return opaque(matrix.moved(case.value(matrix.at)), rows, columns)
        case StationaryPart():
            at, size = Tuple(*map(case.value, matrix.at)), case.value(matrix.cols)
            return opaque(StationaryPart(matrix.args[0], matrix.args[1], at, size), rows, columns)
        case Identity():
            return single(words.eye(rows))
        case OneMatrix():
            return single(words.ones(rows) + words.transposed(words.ones(columns)))
        case ZeroMatrix() | ZeroLike():
            return ()
        case Named():
            return form_of(matrix.definition, case)
        case ByCase():
            return form_of(branch(matrix, case), case)
        case Transpose():
            return transpose(form_of(matrix.arg, case))
        case MatrixBase():
            return collect(_entries(matrix, case))
        case Blocks():
            return collect(_blocks(matrix, case))
        case KroneckerProduct():
            return kron(*(form_of(part, case) for part in matrix.args))
        case KroneckerSum():
            left, right = (form_of(part, case) for part in matrix.args)
            axis = matrix.axis or 0
            first, second = (single(words.eye(shape(part, case)[axis])) for part in matrix.args)
            return collect(kron(left, second) + kron(first, right))
        case MatAdd():
            return collect(term for part in matrix.args for term in form_of(part, case))
        case MatMul():
            scalar, factors = split_product(matrix)
            return scaled(
                product([form_of(x, case) for x in factors], case), scalar_of(scalar, case)
            )
        case Inverse():
            return _inverse(matrix.arg, case)
        case MatPow() | Power():
            base, exponent = matrix.args[0], case.value(matrix.args[1])
            if case.holds(exponent >= 0):
                return functions.power(form_of(base, case), exponent, rows, case)
            return functions.power(_inverse(base, case), -exponent, rows, case)
        case KroneckerPower():
            base, count = form_of(matrix.base, case), case.value(matrix.count)
            return functions.kronecker_power(base, shape(matrix.base, case), count, case)
        case KroneckerSumPower():
            base, count = form_of(matrix.base, case), case.value(matrix.count)
            return functions.kronecker_sum_power(base, shape(matrix.base, case), count)
        case Summation():
            return sum_of(matrix, case).form
        case Exponential():
            return _exponential(matrix.args[0], case)
        case Root() | Logarithm():
            form = functions.ordered(form_of(matrix.args[0], case))
            number = formula_of(form) if form else ZeroMatrix(1, 1)
            return opaque(matrix.func(number, *matrix.args[1:]), rows, columns)
        case OrderedProduct():
            return _ordered_product(matrix, rows, case)
        case DirectSum():
            return opaque(matrix, rows, columns)
        case Diagonal():
            return collect(_diagonals(matrix, case))
    raise Undecided(f"there is no rule for {matrix}")


@per_case
def sum_of(total: Summation, case: Case) -> Sum:
    low, high = case.value(total.low), case.value(total.high)
    return summed_form(lambda sub: form_of(total.body, sub), total.index, low, high, case, form_of)


def _ordered_product(whole: OrderedProduct, order: Size, case: Case) -> Form:
    """The last factors that it is sure to have are written out, and the rest is left as it is."""
    identity = single(words.eye(order))
    if not case.holds(whole.high >= whole.low - 1):
        return identity
    low, high = case.value(whole.low), case.value(whole.high)
    sure = min(max(case.least(high - low + 1) or 0, 0), _MOST_WRITTEN_OUT)
    ends, size = (low, expand(high - sure)), as_scalar(order)
    rest = opaque(OrderedProduct(whole.body, whole.index, *ends, size, size), order, order)
    last = [form_of(whole.term(high - back), case) for back in reversed(range(sure))]
    return product([identity if expand(ends[1] - low) == -1 else rest, *last], case)


def unwrapped(matrix: MatrixExpr, case: Case) -> tuple[Expr, MatrixExpr]:
    """`matrix` as a scalar times a formula that is no name, no case and no multiple."""
    if isinstance(matrix, Named | ByCase):
        return unwrapped(
            matrix.definition if isinstance(matrix, Named) else branch(matrix, case), case
        )
    if isinstance(matrix, MatMul) and len((parts := split_product(matrix))[1]) == 1:
        scalar, inner = unwrapped(parts[1][0], case)
        return scalar * scalar_of(parts[0], case), inner
    return S.One, _gathered(matrix, case) if isinstance(matrix, MatAdd) else matrix


def _gathered(total: MatAdd, case: Case) -> MatrixExpr:
    """A sum of multiples of I and of alike, square block matrices, as one block matrix."""
    terms = [unwrapped(term, case) for term in total.args]
    others = [x for _, x in terms if not x.is_Identity]
    cuts = {partition(x, case) if isinstance(x, Blocks) else None for x in others}
    if len(cuts) != 1 or (cut := cuts.pop()) is None or cut[0] != cut[1]:
        return total

    def cell(i: int, j: int) -> Expr:
        unit = Identity(as_scalar(cut[0][i])) if i == j else S.Zero
        parts = ((c, unit if x.is_Identity else x.args[i][j]) for c, x in terms)
        kept = [x if c == 1 else as_typed(MatMul, c, x) for c, x in parts if x is not S.Zero]
        return (
            as_typed(MatAdd, *kept) if kept else ZeroMatrix(*(as_scalar(cut[0][x]) for x in (i, j)))
        )

    count = range(len(cut[0]))
    return Blocks(*(Tuple(*(cell(i, j) for j in count)) for i in count))


def triangular(matrix: MatrixExpr, case: Case) -> list[MatrixExpr] | None:
    """The diagonal blocks, if `matrix` is block triangular and they are square."""
    if not isinstance(matrix, Blocks) or len(set(partition(matrix, case))) > 1:
        return None
    cells = [(i, j, x) for i, row in enumerate(matrix.args) for j, x in enumerate(row)]
    sides = {(i > j) - (i < j) for i, j, x in cells if x is not S.Zero and form_of(x, case)}
    diagonal = [x for i, j, x in cells if i == j]
    return None if {1, -1} <= sides or S.Zero in diagonal else diagonal


def _inverse(matrix: MatrixExpr, case: Case) -> Form:
    scalar, inner = unwrapped(matrix, case)
    form, order = form_of(matrix, case), shape(matrix, case)[0]
    if not form:
        raise Undecided("it inverts a zero matrix")
    if isinstance(inner, Inverse):
        return scaled(form_of(inner.arg, case), 1 / scalar)
    if isinstance(inner, KroneckerProduct | MatMul):
        weight, factors = split_product(inner)
        if all(len(set(shape(x, case))) == 1 for x in factors):
            parts = [_inverse(x, case) for x in factors]
            whole = product(parts[::-1], case) if isinstance(inner, MatMul) else kron(*parts)
            return scaled(whole, 1 / (scalar * scalar_of(weight, case)))
    if not (diagonal := triangular(inner, case)):
        return functions.inverse(form, order, case)
    # With the diagonal part Δ, I - Δ⁻¹A is nilpotent, and A⁻¹ = Σ (I - Δ⁻¹A)^j Δ⁻¹.
    sizes = partition(inner, case)[0]
    inverted = [_inverse(block, case) for block in diagonal]
    total = term = collect(
        x for i, f in enumerate(inverted) for x in _placed(f, sizes, sizes, i, i, case)
    )
    off = collect(_blocks(inner, case, diagonal=False))
    step = scaled(multiply(term, off, case), S.NegativeOne)
    for _ in diagonal[1:]:
        term = multiply(step, term, case)
        total = collect(total + term)
    return scaled(total, 1 / scalar)


def _exponential(matrix: MatrixExpr, case: Case) -> Form:
    """exp(A ⊕ B) = exp(A) ⊗ exp(B)."""
    scalar, inner = unwrapped(matrix, case)
    if isinstance(inner, KroneckerSum) and inner.axis is None:
        return kron(*(_exponential(as_typed(MatMul, scalar, x), case) for x in inner.args))
    form, order = functions.ordered(form_of(matrix, case)), shape(matrix, case)[0]
    return opaque(Exponential(formula_of(form)), order, order) if form else single(words.eye(order))


def _diagonals(matrix: Diagonal, case: Case) -> Iterator[words.Term]:
    """diag is linear, and diag(x ⊗ y) = diag(x) ⊗ diag(y)."""
    form = form_of(matrix.args[0], case)
    for word, scalar in transpose(form) if shape(matrix.args[0], case)[1] else form:
        factors = (
            single(words.eye(chain[0].rows) if chain[0].rows else (chain,))
            if words.plain(chain) or not chain[0].rows
            else opaque(Diagonal(term_formula((chain,))), chain[0].rows, chain[0].rows)
            for chain in word
        )
        yield from scaled(kron(single(()), *factors), scalar)


def _entries(matrix: MatrixBase, case: Case) -> Iterator[words.Term]:
    for (i, j), entry in matrix.todok().items():
        place = words.unit(i, matrix.rows, case), transpose(words.unit(j, matrix.cols, case))
        yield from scaled(kron(*place), scalar_of(entry, case))


def _placed(form: Form, heights: Sizes, widths: Sizes, i: int, j: int, case: Case) -> Form:
    wide = words.in_block_row(transpose(form), widths, j, case)
    return words.in_block_row(transpose(wide), heights, i, case)


def _blocks(matrix: Blocks, case: Case, diagonal: bool = True) -> Iterator[words.Term]:
    heights, widths = partition(matrix, case)
    for i, row in enumerate(matrix.args):
        for j, block in enumerate(row):
            if block is not S.Zero and (diagonal or i != j):
                yield from _placed(form_of(block, case), heights, widths, i, j, case)


@per_case
def row_sums(matrix: MatrixExpr, case: Case) -> Form:
    """The form of `matrix` e."""
    return multiply(form_of(matrix, case), single(words.ones(shape(matrix, case)[1])), case)
