"""The phase type of a formula: where, in its rows and in its columns, each of its factors acts.

In A ⊗ B ⊗ C, the phase of B changes every |C| states and comes round every |B|·|C| states. That
interval of strides is B's *axis*. A column of ones has none, since e ⊗ e is e in any order. An
identity is a *wire*: it carries whatever lies on an interval of the rows to one of the columns.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

from sympy import (
    Add,
    Basic,
    Expr,
    Identity,
    Inverse,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatPow,
    MatrixExpr,
    MatrixSymbol,
    OneMatrix,
    S,
    Transpose,
    ZeroMatrix,
)

from ..algebra.cases import Case, Undecided
from ..algebra.shapes import ONE, Shape, Size, as_scalar, branch, per_case, size_of, times, total
from ..notation.block_model import Place
from ..notation.expressions import Blocks, ByCase, KroneckerSum, Named, ZeroLike
from ..notation.operators import Diagonal, Inexact, KroneckerPower, KroneckerSumPower, Power
from ..notation.sums import Member, Summation
from ..notation.unknowns import StationaryPart

_MOST_TERMS = 2000


class Part(NamedTuple):
    """The share from `start` to `end` of every `period` states. It is `length` states long."""

    period: Size
    length: Size
    start: Expr
    end: Expr


class Axis(NamedTuple):
    """The strides from `low` to `high`, within `parts` of partitions, the innermost first.

    `symbol` is the ingredient that acts there, if it is one, and `side` is 0 for its rows.
    """

    low: Size
    high: Size
    parts: tuple[Part, ...] = ()
    symbol: Basic | None = None
    side: int = 0


Change = Callable[[Axis], Axis]


class Term(NamedTuple):
    """One Kronecker product of a sum. With `place`, it is a part of π, or a multiple of one."""

    rows: frozenset[Axis] = frozenset()
    columns: frozenset[Axis] = frozenset()
    wires: frozenset[tuple[Axis, Axis]] = frozenset()
    place: Place | None = None

    def axes(self, side: int) -> frozenset[Axis]:
        return (self.rows, self.columns)[side] | {wire[side] for wire in self.wires}


class Meeting(NamedTuple):
    """Within a product, the columns of one factor (or a part of π) and the rows of the next."""

    left: frozenset[Axis] | Place
    right: frozenset[Axis]
    size: Size


class PhaseType(NamedTuple):
    shape: Shape
    terms: frozenset[Term]
    meetings: frozenset[Meeting] = frozenset()

    def axes(self, side: int) -> frozenset[Axis]:
        return frozenset().union(*(term.axes(side) for term in self.terms))


@lru_cache(maxsize=16384)
def ratio(size: Size, divisor: Size) -> Size:
    """`size` / `divisor`, whose exponents may be negative."""
    return times(size, frozenset((base, -exponent) for base, exponent in divisor))


def divides(divisor: Size, size: Size, case: Case) -> bool:
    """Whether it does so for all orders. Exponents with an index may split the case."""
    return all(
        exponent.p > 0 if exponent.is_Integer else case.holds(exponent >= 0)
        for _, exponent in ratio(size, divisor)
    )


@lru_cache(maxsize=4096)
def _gap(start: Expr, end: Expr) -> Expr:
    return (end - start).factor()


def overlap(first: Sequence[Part], second: Sequence[Part]) -> bool | None:
    """Whether some state lies in both of these nests of parts; None if that may vary."""
    gaps = [
        gap
        for a in first
        for b in second
        if a.period == b.period
        for gap in (_gap(a.start, b.end), _gap(b.start, a.end))
    ]
    if any(gap.is_nonpositive for gap in gaps):
        return False
    return all(gap.is_positive for gap in gaps) or None


@lru_cache(maxsize=16384)
def _shifted(axis: Axis, by: Size) -> Axis:
    parts = (Part(times(x.period, by), times(x.length, by), x.start, x.end) for x in axis.parts)
    return Axis(times(axis.low, by), times(axis.high, by), tuple(parts), axis.symbol, axis.side)


def _changed(term: Term, row: Change, column: Change) -> Term:
    wires = frozenset((row(a), column(b)) for a, b in term.wires)
    return Term(frozenset(map(row, term.rows)), frozenset(map(column, term.columns)), wires)


def _fitting(sizes: Iterable[Size]) -> Size:
    first, *others = sizes
    if any(other != first for other in others):
        raise Undecided("the sizes of its parts may not fit")
    return first


def _bounded(terms: Iterable[Term]) -> frozenset[Term]:
    kept = frozenset(terms)
    if len(kept) > _MOST_TERMS:
        raise Undecided(f"it has more than {_MOST_TERMS} terms")
    return kept


def _single(shape: Shape, symbol: Basic | None = None) -> PhaseType:
    rows, columns = (
        frozenset([Axis(ONE, size, (), symbol, side)] if size else [])
        for side, size in enumerate(shape)
    )
    return PhaseType(shape, frozenset([Term(rows, columns)]))


def _identity(order: Size) -> PhaseType:
    wires = frozenset([(Axis(ONE, order),) * 2] if order else [])
    return PhaseType((order, order), frozenset([Term(wires=wires)]))


def _kron(left: PhaseType, right: PhaseType) -> PhaseType:
    height, width = right.shape

    def joined(outer: Term, inner: Term, place: Place | None) -> Term:
        # I ⊗ I is one identity, which shows no order of its halves.
        above = [x for x in outer.wires if (x[0].low, x[1].low) == right.shape]
        below = [x for x in inner.wires if (x[0].high, x[1].high) == right.shape]
        wires = outer.wires | inner.wires
        for a, b in zip(above, below, strict=False):
            if not any(end.parts for end in (*a, *b)):
                merged = Axis(b[0].low, a[0].high), Axis(b[1].low, a[1].high)
                wires = wires - {a, b} | {merged}
        return Term(outer.rows | inner.rows, outer.columns | inner.columns, wires, place)

    def place(a: Term, b: Term) -> Place | None:
        return a.place if not (height or width) else None if any(left.shape) else b.place

    terms = (
        joined(
            _changed(a, lambda x: _shifted(x, height), lambda x: _shifted(x, width)), b, place(a, b)
        )
        for a in left.terms
        for b in right.terms
    )
    shape = times(left.shape[0], height), times(left.shape[1], width)
    return PhaseType(shape, _bounded(terms), left.meetings | right.meetings)


def _sum(*types: PhaseType) -> PhaseType:
    shape = _fitting(x.shape[0] for x in types), _fitting(x.shape[1] for x in types)
    meetings = frozenset().union(*(x.meetings for x in types))
    return PhaseType(shape, _bounded(term for x in types for term in x.terms), meetings)


def _kron_sum(left: PhaseType, right: PhaseType) -> PhaseType:
    first, second = _identity(left.shape[0]), _identity(right.shape[0])
    return _sum(_kron(left, second), _kron(first, right))


def _carried(axis: Axis, entry: Axis, end: Axis, case: Case) -> Axis | None:
    """Where the wire from `entry` to `end` takes `axis`, or the share of it that it carries."""

    def inside(inner: Axis, outer: Axis) -> bool:
        return divides(outer.low, inner.low, case) and divides(inner.high, outer.high, case)

    if axis.parts not in ((), entry.parts):
        return None
    if inside(axis, entry):
        moved = _shifted(axis._replace(parts=()), ratio(end.low, entry.low))
        return moved._replace(parts=end.parts)
    return end if inside(entry, axis) else None


def _term_product(left: Term, right: Term, case: Case) -> Term:
    def through(axes: Iterable[Axis], wires: Iterable[tuple[Axis, ...]]) -> Iterator[Axis]:
        found = (_carried(axis, entry, end, case) for entry, end in wires for axis in axes)
        return (axis for axis in found if axis)

    backwards = [wire[::-1] for wire in left.wires]
    pairs = (
        (_carried(c, b, a, case), _carried(b, c, d, case))
        for a, b in left.wires
        for c, d in right.wires
    )
    return Term(
        left.rows.union(through(right.rows, backwards)),
        right.columns.union(through(left.columns, right.wires)),
        frozenset((row, column) for row, column in pairs if row and column),
    )


def _product(left: PhaseType, right: PhaseType, case: Case) -> PhaseType:
    inner, rows = _fitting([left.shape[1], right.shape[0]]), right.axes(0)
    sources: set[Any] = {left.axes(1), *(term.place for term in left.terms if term.place)}
    meetings = {Meeting(source, rows, inner) for source in sources if source and rows}
    terms = (
        _term_product(a, b, case)._replace(place=None if any(left.shape) else b.place)
        for a in left.terms
        for b in right.terms
    )
    shape = left.shape[0], right.shape[1]
    return PhaseType(shape, _bounded(terms), left.meetings | right.meetings | meetings)


def _transposed(inner: PhaseType) -> PhaseType:
    terms = (Term(x.columns, x.rows, frozenset((b, a) for a, b in x.wires)) for x in inner.terms)
    return PhaseType(inner.shape[::-1], frozenset(terms), inner.meetings)


@lru_cache(maxsize=1024)
def _parts(sizes: tuple[Size, ...], whole: Size) -> list[tuple[Part, ...]]:
    shares = [as_scalar(ratio(size, whole)) for size in sizes]
    return [
        (Part(whole, size, Add(*shares[:at]), Add(*shares[: at + 1])),) * (len(sizes) > 1)
        for at, size in enumerate(sizes)
    ]


def _partitioned(matrix: Blocks, case: Case) -> PhaseType:
    cells = {
        (i, j): phase_type(block, case)
        for i, row in enumerate(matrix.args)
        for j, block in enumerate(row)
        if block is not S.Zero
    }
    heights, widths = (
        tuple(
            _fitting(cell.shape[side] for at, cell in cells.items() if at[side] == line)
            for line in range(count)
        )
        for side, count in enumerate((len(matrix.args), len(matrix.args[0])))
    )
    shape = total(heights, case), total(widths, case)
    rows, columns = _parts(heights, shape[0]), _parts(widths, shape[1])

    def within(parts: tuple[Part, ...]) -> Change:
        return lambda axis: axis._replace(parts=axis.parts + parts)

    (outline,) = _single(shape).terms
    terms = [
        _changed(term, within(rows[i]), within(columns[j]))
        for (i, j), cell in cells.items()
        for term in cell.terms
    ]
    # The partition is itself an axis, for whatever stands beside it in a Kronecker product.
    own = [outline.axes(side) if len(x) > 1 else set() for side, x in enumerate((rows, columns))]
    terms = [x._replace(rows=x.rows | own[0], columns=x.columns | own[1]) for x in terms]
    return PhaseType(
        shape, _bounded(terms), frozenset().union(*(x.meetings for x in cells.values()))
    )


def _copies(base: PhaseType, shape: Shape) -> PhaseType:
    """X^{⊗i} or X^{⊕i}: an ingredient that fills a side of X fills that side of all the copies."""

    def side(at: int, term: Term) -> frozenset[Axis]:
        axes = term.axes(at) if shape[at] else frozenset()
        whole = [x._replace(high=shape[at]) for x in axes if x[:3] == (ONE, base.shape[at], ())]
        return frozenset(whole or [Axis(ONE, shape[at])] * bool(axes))

    if base == _identity(base.shape[0]):
        return _identity(shape[0])
    terms = (Term(side(0, term), side(1, term)) for term in base.terms)
    return PhaseType(shape, frozenset(terms), base.meetings)


def _shape(matrix: MatrixExpr, case: Case) -> Shape:
    return size_of(S(matrix.rows), case), size_of(S(matrix.cols), case)


@per_case
def phase_type(matrix: MatrixExpr, case: Case) -> PhaseType:
    """The type of `matrix` in all of `case`. Raises Undecided unless its parts certainly fit."""
    match matrix:
        case MatrixSymbol():
            return _single(_shape(matrix, case), matrix)
        case Member():
            return _single(_shape(matrix, case), matrix.symbol)
        case Identity():
            return _identity(_shape(matrix, case)[0])
        case OneMatrix():
            return PhaseType(_shape(matrix, case), frozenset([Term()]))
        case ZeroMatrix():
            return PhaseType(_shape(matrix, case), frozenset())
        case ZeroLike():
            return PhaseType(phase_type(matrix.args[0], case).shape, frozenset())
        case Named():
            return phase_type(matrix.definition, case)
        case ByCase():
            return phase_type(branch(matrix, case), case)
        case StationaryPart():
            place = Place(matrix.family, matrix.at)
            return PhaseType(_shape(matrix, case), frozenset([Term(place=place)]))
        case Summation():
            # The index is one more unknown, so that some case looks at each term.
            ends = [matrix.index >= matrix.low, matrix.index <= matrix.high]
            if all(map(case.holds, ends[: 1 if matrix.infinite else 2])):
                return phase_type(matrix.body, case)
            return PhaseType(_shape(matrix, case), frozenset())
        case Diagonal():
            vector = phase_type(matrix.args[0], case)
            axes, order = vector.axes(0) | vector.axes(1), times(*vector.shape)
            return PhaseType((order, order), frozenset([Term(axes, axes)]), vector.meetings)
        case Transpose() | Inverse():
            return _transposed(phase_type(matrix.arg, case))
        case MatPow() | Power() | Inexact():
            base = phase_type(matrix.args[0], case)
            return base._replace(meetings=_product(base, base, case).meetings)
        case KroneckerPower() | KroneckerSumPower():
            if not case.holds(matrix.count >= 1):
                return _identity(ONE)
            return _copies(phase_type(matrix.base, case), _shape(matrix, case))
        case Blocks():
            return _partitioned(matrix, case)
        case KroneckerProduct():
            return reduce(_kron, [phase_type(part, case) for part in matrix.args])
        case KroneckerSum() if matrix.axis is not None:
            return phase_type(matrix.definition, case)
        case KroneckerSum():
            return reduce(_kron_sum, [phase_type(part, case) for part in matrix.args])
        case MatAdd():
            return _sum(*(phase_type(part, case) for part in matrix.args))
        case MatMul():
            # From the right, so that π meets the whole column that it is multiplied by.
            factors = [phase_type(part, case) for part in reversed(matrix.args) if part.is_Matrix]
            return reduce(lambda right, left: _product(left, right, case), factors)
    return _single(_shape(matrix, case))
