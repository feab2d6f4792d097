"""What each operation asks of the heights and widths of its operands, and gives as its own."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy import Expr, S, Tuple, expand
from sympy.logic.boolalg import Boolean

from ...errors import InputError
from ...notation.choices import Comparison
from ...notation.expressions import Blocks, KroneckerSum, is_index
from ...notation.literal import (
    Inverse,
    MatMul,
    Transpose,
)
from ...notation.operators import (
    Diagonal,
    KroneckerPower,
    KroneckerSumPower,
    Logarithm,
    Root,
    Scaled,
)
from ...notation.unknowns import StationaryPart
from .bounds import fixed, numbers_fixed
from .dimensions import Dimensions, Factor, Stacked, Word, opens, same, size
from .open_form import OPEN, UNIT, ZERO, Reciprocal, node, put

Context: TypeAlias = tuple[Boolean, ...]
_OF_NUMBERS = {
    Root: "the root of a matrix",
    Logarithm: "the logarithm of a matrix",
    Comparison: "a condition on a matrix",
}


class Unsettled(InputError):
    """Nothing decides the order of an I, an e or a 0."""


class Sized(NamedTuple):
    """`build` gives the formula with its orders, once the dimensions are solved."""

    rows: Word
    columns: Word
    build: Callable[[], Any]


Walk: TypeAlias = Callable[[Any], Sized]


def within(word: Word, context: Context) -> Word:
    """Indices that the context fixes are put in: m^i is 1 where i = 0, and T_i is T_N where i = N.

    The first of a context is the range of the sizes, which stay as they are in an order.
    """
    factors = [x for x in word if type(x) is Factor]
    held = {x for factor in factors for x in factor.order.free_symbols if is_index(x)}
    held -= context[0].free_symbols if held else held
    if not held and all(x.copies.is_Number for x in factors):
        return word
    known, tied = numbers_fixed(*context), {x: y for x, y in fixed(*context).items() if x in held}
    put_in = (
        Factor(x.order.xreplace(tied), x.copies.xreplace(known), x.tag) if type(x) is Factor else x
        for x in word
    )
    return tuple(x for x in put_in if type(x) is not Factor or (x.copies != 0 and x.order != 1))


def operation(system: Dimensions, formula: Any, parts: list[Sized], context: Context) -> Sized:
    kind, (rows, columns, _) = type(formula), parts[0]
    numbers = [x for x in formula.args if not x.is_Matrix]

    def build() -> Any:
        # A divisor that is not square has one reading, and does not fit.
        if kind is Reciprocal and system.value(rows) == system.value(columns) != ():
            raise InputError("this divides by a matrix. Write its inverse, on the side you mean.")
        return node(Inverse if kind is Reciprocal else kind, *(x.build() for x in parts), *numbers)

    if isinstance(formula, sympy.KroneckerProduct):
        _group_neighbours(formula.args, parts)
        return Sized(sum((x.rows for x in parts), ()), sum((x.columns for x in parts), ()), build)
    if kind is Transpose:
        return Sized(columns, rows, build)
    if kind is Reciprocal:
        system.hint(rows, ())
        system.hint(columns, ())
        return Sized((), (), build)
    if kind in _OF_NUMBERS:
        return _of_numbers(system, formula, parts)
    if kind is Diagonal:
        if rows and columns and not opens(rows + columns):
            mend = "Give it a row or a column, or the blocks parted by commas."
            raise InputError(f"diag of a matrix may be its diagonal, or that as a matrix. {mend}")
        return Sized(rows + columns, rows + columns, build)
    if kind in (KroneckerPower, KroneckerSumPower):
        if opens(rows + columns):
            mend = "Write it, as in e_m^{\\otimes i}."
            if len(rows + columns) > 1 + bool(rows and columns) or kind is KroneckerSumPower:
                raise Unsettled(f"an order under a Kronecker power must be shown. {mend}")
            return _open_power(system, formula, parts[0])
        count = numbers[0]
        one, more = (columns, rows) if len(rows) >= len(columns) else (rows, columns)
        if kind is KroneckerPower or same(rows, columns):
            shape = _repeated(rows, count), _repeated(columns, count)
        else:
            shape = _repeated(more, count), _repeated(more, count - 1) + one
            shape = shape if more is rows else shape[::-1]
        return Sized(within(shape[0], context), within(shape[1], context), build)
    if kind is KroneckerSum:
        right = parts[1]
        if bool(right.rows) != bool(right.columns):
            # Columns or rows over equally many phases.
            order = right.rows or right.columns
            return Sized(rows + order, columns + order, build)
        order = system.equate(rows, columns) + system.equate(right.rows, right.columns)
        return Sized(order, order, build)
    system.equate(rows, columns)
    return Sized(rows, columns, build)


def _of_numbers(system: Dimensions, formula: Any, parts: list[Sized]) -> Sized:
    def build() -> Any:
        if any(system.value(x.rows + x.columns) for x in parts):
            raise InputError(f"{_OF_NUMBERS[type(formula)]} is not read. Give it a number.")
        made = (part.build() for part in parts)
        return node(type(formula), *(next(made) if x.is_Matrix else x for x in formula.args))

    for part in parts:
        system.hint(part.rows, ())
        system.hint(part.columns, ())
    return Sized((), (), build)


def _open_power(system: Dimensions, formula: Any, base: Sized) -> Sized:
    """e^{⊗i} or I^{⊗i}, whose order is the i-th root of that of the whole."""
    whole, count = system.open(), formula.args[1]
    (leaf,) = base.rows or base.columns
    system.leaves.remove(leaf)  # type: ignore[arg-type]
    whole[0].letter = leaf.letter  # type: ignore[union-attr]

    def build() -> Any:
        word = system.value(whole)
        roots = [x for x in word if type(x) is Factor and x.copies == expand(count)]
        order = size(tuple(x._replace(copies=S.One) for x in roots or word if type(x) is Factor))
        return node(KroneckerPower, put(formula.args[0], {OPEN: order}), count)

    return Sized(whole if base.rows else (), whole if base.columns else (), build)


def product(system: Dimensions, formula: Any, walk: Walk) -> Sized:
    """A run of factors that is 1 × 1 is a scalar, and the others meet across it."""
    weight = [x for x in formula.args if not x.is_Matrix]
    factors = [x for x in formula.args if x.is_Matrix]
    factors = [x for x in factors if x != UNIT] or [UNIT]
    parts = [walk(x) for x in factors]
    runs: list[list[Sized]] = []
    scalars: list[list[Sized]] = []
    for part in parts:
        if part.rows and runs:
            system.equate(runs[-1][-1].columns, part.rows)
            runs[-1].append(part)
        else:
            runs.append([part])
        if not runs[-1][0].rows and not part.columns:
            scalars.append(runs.pop())
    for run, following in pairwise(runs):
        system.equate(run[-1].columns, following[0].rows)
    for factor, (before, after) in zip(factors, pairwise(parts), strict=False):
        if not before.rows and (factor.is_symbol or isinstance(factor, StationaryPart)):
            system.hint(before.columns, after.rows)
    rest = [part for run in runs for part in run]

    def build() -> Any:
        inner = (map(system.value, (a.columns, b.rows)) for a, b in pairwise(parts))
        if not scalars or all(same(*pair) for pair in inner):
            return built(MatMul, parts, *weight)
        *numbers, last = [*scalars, rest] if rest else scalars
        scaled = built(MatMul, last)
        for run in reversed(numbers):
            scaled = node(Scaled, built(MatMul, run), scaled)
        return node(MatMul, *weight, scaled) if weight else scaled

    return Sized(rest[0].rows if rest else (), rest[-1].columns if rest else (), build)


def block_matrix(system: Dimensions, formula: Any, walk: Walk) -> Sized:
    typed = [[ZERO if x is S.Zero else x for x in row] for row in formula.args]
    grid = [[walk(x) for x in row] for row in typed]
    equate = system.equate
    heights = [reduce(equate, (x.rows for x in row)) for row in grid]
    widths = [reduce(equate, (x.columns for x in line)) for line in zip(*grid, strict=True)]
    # A line of zeros that nothing else decides is as in a matrix of numbers, or a square one.
    shown = [grid[r][c] for r, row in enumerate(typed) for c, x in enumerate(row) if x != ZERO]
    of_numbers = shown and not any(x.rows or x.columns for x in shown)
    for lines, own, other in (
        (typed, heights, widths),
        (zip(*typed, strict=True), widths, heights),
    ):
        for at in (at for at, line in enumerate(lines) if {*line} == {ZERO}):
            if of_numbers or len(own) == len(other):
                system.hint(own[at], () if of_numbers else other[at])

    def cell(r: int, c: int) -> Any:
        lines = typed[r], [row[c] for row in typed]
        is_implied = typed[r][c] == ZERO and all({*line} != {ZERO} for line in lines)
        return S.Zero if is_implied else grid[r][c].build()

    def build() -> Any:
        rows = (Tuple(*(cell(r, c) for c in range(len(widths)))) for r in range(len(heights)))
        return node(Blocks, *rows)

    rows, columns = (x[0] if len(x) == 1 else (Stacked(tuple(x)),) for x in (heights, widths))
    return Sized(rows, columns, build)


def built(kind: type, parts: Sequence[Sized], *weight: Expr) -> Any:
    made = [*weight, *(part.build() for part in parts)]
    return node(kind, *made) if len(made) > 1 else made[0]


def _repeated(word: Word, count: Expr) -> Word:
    factors = (x if type(x) is Factor else Factor(size((x,))) for x in word)
    return tuple(x._replace(copies=expand(x.copies * count)) for x in factors if count != 0)


def _group_neighbours(factors: Sequence[Any], parts: Sequence[Sized]) -> None:
    """I ⊗ I and e ⊗ e are the same matrix however their order is shared out."""
    for (first, second), (before, after) in zip(pairwise(factors), pairwise(parts), strict=True):
        if first == second and OPEN in first.args and not first.is_ZeroMatrix:
            (one,), (other,) = before.rows or before.columns, after.rows or after.columns
            other.group = one.group = one.group or one  # type: ignore[union-attr]
