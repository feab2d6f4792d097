"""The single edits of one node. Each rule gives (cost, new node); a likelier edit costs less.

Applied to a right formula they plant a misprint, and applied to a misprint they may correct it.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

from sympy import (
    Add,
    Basic,
    Expr,
    Identity,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatrixSymbol,
    Max,
    Min,
    Mul,
    OneMatrix,
    Piecewise,
    S,
    Tuple,
    factorial,
)
from sympy import Inverse as AnyInverse
from sympy import Transpose as AnyTranspose

from ..notation import literal
from ..notation.expressions import Blocks, ByCase, KroneckerSum, Named, is_index
from ..notation.indexed_name import IndexedName
from ..notation.operators import KroneckerPower, KroneckerSumPower, Power
from ..notation.sums import Member
from ..notation.unknowns import StationaryPart, Unknown
from .building import (
    inverse,
    is_number,
    kronecker,
    kronecker_sum,
    negated,
    node_of,
    product,
    scaled,
    total,
)
from .guards import shifted_conditions
from .indexed import at_indices
from .orderings import is_kronecker, reordered, swaps, without
from .refitting import EYE, ONES, OPEN, UNIT
from .stock import Stock, unsigned
from .trees import exchanged, nodes, rebuilt

Changes = Iterator[tuple[float, Any]]

_SYMBOLS = MatrixSymbol | Named | Member | Unknown


def swap_factors(node: Any, stock: Stock) -> Changes:
    """Two neighbours in a Kronecker product or sum."""
    if is_kronecker(node):
        yield from ((0.9, rebuilt(node, order)) for order in swaps(node.args))


def reorder_factors(node: Any, stock: Stock) -> Changes:
    if is_kronecker(node):
        yield from ((1.1, new) for new in reordered(node))
        yield from ((1.4, new) for new in reordered(node, split=True))
    elif isinstance(node, MatMul):
        yield from ((1.1, product(*x)) for x in swaps(node.args))
    elif isinstance(node, MatAdd):
        # As in the equation for G, where that for R is meant.
        yield 1.3, total(*(product(*x.args[::-1]) if x.is_MatMul else x for x in node.args))
    elif node.is_Mul and node.as_numer_denom()[1] != 1:
        yield 1.1, 1 / node


def swap_symbols(node: Any, stock: Stock) -> Changes:
    """Two symbols for each other, all through a formula."""
    found = [x for _, x in nodes(node)]
    matrices = dict.fromkeys(x for x in found if isinstance(x, _SYMBOLS))
    scalars = [x for x in stock.scalars if any(y.has(x) for y in found if not y.is_Matrix)]
    for a, b in *combinations(matrices, 2), *combinations(scalars, 2):
        if not a.is_Matrix or a.shape == b.shape:
            yield 1.25 if b in stock.kin.get(a, ()) else 1.45, exchanged(node, a, b)


def swap_blocks(node: Any, stock: Stock) -> Changes:
    if isinstance(node, Blocks):
        yield from ((1.2, rebuilt(node, rows)) for rows in swaps(node.args))
        for columns in swaps(tuple(zip(*node.args, strict=True))):
            yield 1.2, rebuilt(node, [Tuple(*row) for row in zip(*columns, strict=True)])


def drop_factor(node: Any, stock: Stock) -> Changes:
    if isinstance(node, KroneckerProduct | KroneckerSum | MatMul):
        rests = (x for x in without(node.args) if any(part.is_Matrix for part in x))
        for rest in rests:
            yield 1.4, rest[0] if len(rest) == 1 else rebuilt(node, rest)
    elif node.is_Mul:
        yield from ((1.4, Mul(*rest)) for rest in without(node.args))


@lru_cache(maxsize=64)
def _shares(level: Expr, size: Expr) -> tuple[Expr, Expr]:
    """Those in service and those who wait."""
    return Min(level, size), Max(0, level - size)


def weights(stock: Stock) -> Changes:
    """The scalars that may be missing from a product."""
    sizes = stock.model.size_symbols if stock.model else ()
    yield from ((1.42 if x in sizes else 1.2, x) for x in (*stock.counts, *stock.scalars))
    yield from ((1.3, 1 - x) for x in stock.chances)
    yield from ((1.35, x) for x in stock.indicators)
    yield from ((1.5, 1 / x) for x in (*stock.scalars, *stock.counts))
    yield from ((1.5, a - b) for a in stock.counts for b in stock.counts if a != b)
    levels = [x for x in stock.counts if x.is_Symbol and x not in sizes]
    yield from ((1.55, y) for x in levels for size in sizes for y in _shares(x, size))
    yield from ((1.6, x * rate) for x in levels for rate in stock.scalars)
    yield from ((1.6, p**x) for x in levels for y in stock.chances for p in (y, 1 - y))
    yield from ((1.6, x + step) for x in stock.counts for step in (1, -1))
    yield from (
        (1.25 if x in stock.constants else 1.6, x)
        for x in dict.fromkeys([*stock.constants, S(2), S.Half])
    )


def add_scalar(node: Any, stock: Stock) -> Changes:
    def again(x: Basic) -> float:
        return 0.6 * node.has(x)

    if not node.is_Matrix:
        yield from ((cost + again(x), node * x) for cost, x in weights(stock))
        return
    yield from ((cost + again(x), product(x, node)) for cost, x in weights(stock))
    for number in filter(is_number, stock.matrices):
        for cost, x in (1.2, number), (1.5, total(UNIT, negated(number))), (1.4, inverse(number)):
            yield cost + again(number), scaled(x, node)


def _last(node: Any) -> Any:
    return node.args[-1] if isinstance(node, MatMul) else node


def add_factor(node: Any, stock: Stock) -> Changes:
    if not node.is_Matrix:
        return
    symbols = [(1.2, x) for x in (EYE, ONES, *stock.symbols) if not is_number(x)]
    for cost, new in *symbols, *((1.9, x) for x in stock.phrases):
        # A ⊗ B ⊗ C has room between its factors too, which each factor's right side gives.
        if new != EYE and not isinstance(node, Identity):
            # α e is 1, which no author would have written.
            idle = new == ONES and _last(node) in stock.starts
            yield cost + 0.6 * node.has(new) + idle, product(node, new)
            yield cost + 0.6 * node.has(new), product(new, node)
        if is_number(node) and new == EYE:
            yield cost, product(node, new) if _last(node) == UNIT else scaled(node, new)
        if is_number(node):
            continue
        yield cost + 0.05 + 0.02 * (node in stock.starts), kronecker(node, new)
        yield cost + 0.05, kronecker(new, node)
        if new not in (EYE, ONES) and new.rows == new.cols:
            yield cost + 0.05, kronecker_sum(node, new)
            yield cost + 0.05, kronecker_sum(new, node)


def drop_term(node: Any, stock: Stock) -> Changes:
    if isinstance(node, MatAdd | Add):
        yield from ((1.7, rebuilt(node, rest)) for rest in without(node.args))


def add_term(node: Any, stock: Stock) -> Changes:
    scalars = [
        *((1.6, x) for x in stock.scalars),
        *((1.8, n * x) for n in stock.counts for x in stock.scalars),
    ]
    if not node.is_Matrix:
        for cost, x in *scalars, (1.7, S.One):
            yield from ((cost, node + x), (cost, node - x))
        return
    unit = UNIT if is_number(node) else EYE
    terms = [(1.55, x) for x in (unit, *stock.symbols)] + [(1.8, x) for x in stock.phrases]
    for cost, term in *terms, *((cost + 0.05, product(x, unit)) for cost, x in scalars):
        yield cost, total(node, term)
        yield cost + 0.02, total(node, negated(term))


def add_like_term(node: Any, stock: Stock) -> Changes:
    """(λ + μ) I for λ I, and θ (D_1 + D_2) e for θ D_1 e."""
    for other in (x for x in stock.kin.get(node, ()) if x != node):
        if not node.is_Matrix:
            yield from ((1.55, node + other), (1.65, node - other))
        elif other.shape == node.shape:
            yield 1.6, total(node, other)


def flip_sign(node: Any, stock: Stock) -> Changes:
    """Of one term of a sum."""
    if isinstance(node, MatAdd | Add):
        for at, term in enumerate(node.args):
            # A sum seldom begins with a minus.
            cost = 1.05 if at == 0 and term == unsigned(term) else 1.0
            yield cost, rebuilt(node, [*node.args[:at], negated(term), *node.args[at + 1 :]])


def negate(node: Any, stock: Stock) -> Changes:
    """Of a whole formula, or of what an operation applies to."""
    if node.is_Matrix:
        # An inverse mostly comes with a minus.
        yield 1.0 if node.has(AnyInverse, Power) else 1.05, negated(node)


def sum_to_product(node: Any, stock: Stock) -> Changes:
    if isinstance(node, KroneckerSum):
        yield 1.0, kronecker(*node.args)
    if isinstance(node, KroneckerSumPower):
        yield 1.0, node_of(KroneckerPower, *node.args)


def other_operation(node: Any, stock: Stock) -> Changes:
    """⊕ for ⊗, and either for a plain sum or product, and back."""
    if isinstance(node, Min | Max):
        yield 1.0, (Max if isinstance(node, Min) else Min)(*node.args)
    if isinstance(node, factorial) or is_index(node):
        yield 1.4, node.args[0] if node.args else factorial(node)
    if isinstance(node, KroneckerPower | Power):
        yield 1.0, node_of(KroneckerSumPower, *node.args)
    if isinstance(node, Power):
        yield 1.0, node_of(KroneckerPower, *node.args)
    if isinstance(node, KroneckerSum):
        yield 1.3, total(*node.args)
    parts = [x for x in node.args if x.is_Matrix] if isinstance(node, MatMul) else node.args
    for at in range(1, len(parts)) if isinstance(node, KroneckerProduct | MatMul | MatAdd) else ():
        head, tail = parts[: at - 1], parts[at + 1 :]
        if isinstance(node, MatAdd):
            yield 1.3, total(*head, kronecker_sum(parts[at - 1], parts[at]), *tail)
        elif isinstance(node, MatMul):
            weight = [x for x in node.args if not x.is_Matrix]
            yield 1.3, product(*weight, kronecker(product(*parts[:at]), product(*parts[at:])))
        elif is_kronecker(node):
            yield 1.0, kronecker_sum(kronecker(*parts[:at]), kronecker(*parts[at:]))
            yield 1.05, kronecker(*head, kronecker_sum(parts[at - 1], parts[at]), *tail)
            yield 1.3, kronecker(*head, product(parts[at - 1], parts[at]), *tail)


def like_symbol(node: Any, stock: Stock) -> Changes:
    """One that is easily typed for it."""
    yield from ((1.0, x) for x in stock.kin.get(node, ()) if x != node)


def other_symbol(node: Any, stock: Stock) -> Changes:
    if isinstance(node, _SYMBOLS | Identity | OneMatrix) and node != UNIT:
        yield from ((1.5, x) for x in (*stock.symbols, EYE, ONES) if x != node)
        if is_number(node):
            yield from ((1.5, product(x)) for x in stock.scalars)
    elif isinstance(node, KroneckerPower):
        # All of the copies, where only the last is meant.
        yield 1.7, kronecker(EYE, node.base)
    elif is_index(node):
        yield from ((1.2, x) for x in stock.counts if x != node)
    elif node in stock.scalars:
        yield from ((1.5, x) for x in stock.scalars if x != node)


def _off_by_one(count: Expr, stock: Stock) -> Changes:
    if count is not S.Infinity:
        for new in count + 1, count - 1:
            yield 1.0 + 0.01 * bool(count.is_Integer and abs(new) > abs(count)), new
        constant, rest = count.as_coeff_Add()
        if constant and rest:
            yield 1.1, rest - constant
        yield from ((1.3 + 0.25 * count.is_Integer, x) for x in stock.counts if x != count)
        for old in sorted(count.free_symbols, key=str) if count.is_Add else ():
            yield from ((1.3, count.xreplace({old: x})) for x in stock.counts if x != old)


def shift_count(node: Expr, stock: Stock) -> Changes:
    """An exponent, or an end of a sum."""
    return _off_by_one(node, stock)


def shift_order(node: Any, stock: Stock) -> Changes:
    """An index within the order of I or e, or within the conditions of cases."""
    for index in stock.counts[:1]:
        if isinstance(node, Identity | OneMatrix) and node.rows.has(index):
            for step in 1, -1:
                yield 1.0, rebuilt(node, [node.rows.subs(index, index + step), *node.args[1:]])
        if isinstance(node, ByCase):
            for step in 1, -1:
                yield (
                    1.0,
                    rebuilt(node, [Tuple(c.subs(index, index + step), x) for c, x in node.args]),
                )


def shift_condition(node: Any, stock: Stock) -> Changes:
    """That of an indicator, or the one between two cases of a scalar."""
    if isinstance(node, Piecewise):
        for at, (value, when) in enumerate(node.args):
            for new in shifted_conditions(when):
                yield 1.05, Piecewise(*node.args[:at], (value, new), *node.args[at + 1 :])


def _neighbours(node: Named, stock: Stock) -> Changes:
    """μ_{i+1} and μ_{i-1} for μ_i."""
    name = node.args[0]
    if isinstance(name, IndexedName) and (general := stock.indexed.get(name.label)):
        for cost, at in _shifted(name.at, stock):
            new = at_indices(general, at)
            yield from [(cost, new)] * bool(new.definition.args)


def _shifted(indices: Sequence[Expr], stock: Stock) -> Changes:
    for at, index in enumerate(indices):
        for cost, new in _off_by_one(index, stock):
            yield cost, (*indices[:at], new, *indices[at + 1 :])


def shift_index(node: Any, stock: Stock) -> Changes:
    if isinstance(node, Named):
        yield from _neighbours(node, stock)
    if isinstance(node, Member):
        yield from ((cost, node.moved(at)) for cost, at in _off_by_one(node.at, stock))
    elif isinstance(node, StationaryPart) and stock.model:
        families = [x for x in stock.model.families.values() if len(x.indices) == len(node.at)]
        places = [(1.1, node.at), *_shifted(node.at, stock)]
        for (cost, at), family in ((x, y) for x in places for y in families):
            if family.exists.xreplace(dict(zip(family.indices, at, strict=True))) is not S.false:
                yield cost, stock.model.stationary(family(*at))
    elif is_index(node) or (node.is_Integer and node != -1):
        yield from ((1.05, node + step) for step in (1, -1) if node + step != 0)
    elif node.is_Symbol:
        yield 1.5, node**2
    elif isinstance(node, AnyInverse):
        yield 1.1, node_of(Power, node.arg, S(-2))
    elif node.is_Matrix and node.rows == node.cols and isinstance(node, _SYMBOLS | MatAdd):
        yield 1.5, node_of(Power, node, S(2))


def invert(node: Any, stock: Stock) -> Changes:
    if isinstance(node, AnyInverse):
        yield 1.1, node.arg
    elif isinstance(node, Power):
        yield 1.0, node_of(Power, node.base, -node.count)
    elif node.is_Matrix and not isinstance(node, Identity | OneMatrix):
        if node.rows == node.cols or OPEN in node.shape:
            yield 1.0, inverse(node)
    elif not node.is_Matrix and not node.is_Number:
        yield 1.2, 1 / node


def transpose(node: Any, stock: Stock) -> Changes:
    if isinstance(node, AnyTranspose):
        yield 1.2, node.arg
    elif isinstance(node, MatrixSymbol) and node.rows == node.cols:
        yield 1.9, node_of(literal.Transpose, node)


def complement(node: Any, stock: Stock) -> Changes:
    """1 - p for a probability p, and back."""
    if not node.is_Matrix and (node in stock.chances or 1 - node in stock.chances):
        yield 1.0, 1 - node
    # The paper may have a letter for it.
    for named in (x for x in stock.matrices if isinstance(x, Named)):
        for chance in (x for x in stock.chances if named.definition == product(1 - x)):
            if node == named:
                yield 1.0, product(chance)
            elif isinstance(node, MatMul) and chance in Mul.make_args(node.args[0]):
                rest = product(node.args[0] / chance, *node.args[1:])
                yield 0.95, scaled(named, rest)


def complement_other(node: Any, stock: Stock) -> Changes:
    """1 - ρ for ρ and I - R for R, and back."""
    if isinstance(node, MatAdd) and len(node.args) == 2:
        for one, rest in node.args, node.args[::-1]:
            if isinstance(one, Identity):
                yield 1.0, negated(rest)
    elif isinstance(node, _SYMBOLS) and node.rows == node.cols:
        yield 1.1, total(UNIT if is_number(node) else EYE, negated(node))
    elif isinstance(node, MatMul) and is_number(node) and node.args[-1] != UNIT:
        weight = [x for x in node.args if not x.is_Matrix]
        yield 1.2, product(*weight, total(UNIT, negated(product(*node.args[len(weight) :]))))
    elif not node.is_Matrix and not node.is_Number:
        yield 1.3, 1 - node
