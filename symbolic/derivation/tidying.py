"""Formulas in the shape that an author would print."""

from collections.abc import Iterable
from typing import Any

from sympy import (
    Add,
    Expr,
    Identity,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatrixBase,
    MatrixSymbol,
    Mul,
    Piecewise,
    Pow,
    Rational,
    S,
    Tuple,
)

from ..chain.monomials import free_in, plain_scalar, product, rebuilt
from ..notation.expressions import Blocks, ByCase, KroneckerSum, Named, eye, kron, zeros
from ..notation.operators import KroneckerPower, KroneckerSumPower, Power, Scaled
from ..notation.sums import Member
from ..notation.text import text
from .derived_formulas import plus, times

Grid = list[list[Any]]


def tidied(formula: Any) -> Any:
    """Without powers 0 and 1, factors 1 and terms 0."""
    if not formula.is_Matrix or not isinstance(
        formula,
        MatAdd | MatMul | KroneckerProduct | KroneckerSum | KroneckerPower | KroneckerSumPower,
    ):
        return formula
    parts = list(map(tidied, formula.args))
    match formula:
        case KroneckerPower() | KroneckerSumPower() if formula.count in (0, 1):
            return formula.written_out(int(formula.count))
        case KroneckerSum():
            kept = [x for x in parts if plain_scalar(x) != 0] or parts[:1]
        case KroneckerProduct():
            kept = [x for x in parts if x != eye(1)] or parts[:1]
        case MatAdd():
            return plus(*parts)
        case MatMul() if any(x.is_Add and not x.is_Matrix for x in parts):
            return times(*parts)
        case _:
            kept = [x for x in parts if x is not S.One] if formula.is_MatMul else parts
    return kept[0] if len(kept) == 1 else rebuilt(formula, kept)


def apart(formula: Any) -> tuple[Expr, Any]:
    """A plain scalar and a matrix, whose product is `formula`."""
    if (scalar := plain_scalar(formula)) is not None:
        return scalar, eye(1)
    if not isinstance(formula, MatMul | KroneckerProduct):
        return S.One, formula
    weights, matrices = zip(*map(apart, formula.args), strict=True)
    kept = [x for x in matrices if x != eye(1)]
    if isinstance(formula, MatMul):
        return Mul(*weights), times(*kept)
    return Mul(*weights), kept[0] if len(kept) == 1 else rebuilt(formula, kept)


def collected(terms: Iterable[Any]) -> Any:
    """The sum, with the multiples of one matrix added up."""
    alike: dict[Any, list[Any]] = {}
    for term in (x for one in terms for x in (one.args if one.is_MatAdd else [one])):
        alike.setdefault(apart(term)[1], []).append(term)
    if all(isinstance(x, MatrixSymbol | Named | Member) for x in alike):
        alike = {x: alike[x] for x in sorted(alike, key=text)}
    return plus(
        *(
            times(matrix, weight=neat(Add(*(apart(x)[0] for x in own)))) if own[1:] else own[0]
            for matrix, own in alike.items()
        )
    )


def multiplied(left: Any, right: Any, weight: Expr = S.One) -> Any:
    """The product, by the mixed-product rule where the factors pair off."""
    (first, left), (second, right) = apart(left), apart(right)
    weight = neat(weight * first * second)
    if all(isinstance(x, KroneckerProduct) and not isinstance(x, Scaled) for x in (left, right)):
        pairs = list(zip(left.args, right.args, strict=False))
        if len(left.args) == len(right.args) and all(a.cols == b.rows for a, b in pairs):
            return times(kron(*(times(*pair) for pair in pairs)), weight=weight)
    return times(left, right, weight=weight)


def looks_negative(scalar: Expr) -> bool:
    """Whether it is negative at small probabilities and rates, and sizes of 2."""
    usual = {x: S(2) if x.is_integer else Rational(1, 7) for x in free_in(scalar)}
    return bool(S(scalar.xreplace(usual)).is_negative)


def neat(scalar: Expr) -> Expr:
    """Factored, with 1 - p in place of p - 1."""
    flipped = [x for x in scalar.atoms(Pow) if not x.exp.is_Number and x.base.is_Add]
    turned = {x: (-1) ** x.exp * (-x.base) ** x.exp for x in flipped if looks_negative(x.base)}
    if flipped:  # Factoring would turn (1 - p)^c into (-1)^c (p - 1)^c.
        return scalar.xreplace(turned).powsimp()
    sign, factors = 1, []
    for base, power in (x.as_base_exp() for x in Mul.make_args(scalar.factor())):
        if base.is_Add and power.is_Integer and looks_negative(base):
            sign, base = sign * (-1) ** abs(int(power)), -base
        factors.append(base**power)
    return Mul(sign, *factors)


def cells(formula: Any) -> Grid | None:
    """The blocks of a block matrix, seen through names, sums and scalar factors."""
    if isinstance(formula, Named):
        return cells(formula.definition)
    if isinstance(formula, MatrixBase):
        return [[product([], x) for x in row] for row in formula.tolist()]
    if isinstance(formula, Blocks):
        return [
            [zeros(h, w) if x is S.Zero else x for x, w in zip(row, formula.widths, strict=True)]
            for row, h in zip(formula.args, formula.heights, strict=True)
        ]
    if isinstance(formula, MatAdd):
        grids = [cells(x) for x in formula.args]
        if not (first := next(filter(None, grids), None)):
            return None
        grids = [x or diagonal(term, first) for x, term in zip(grids, formula.args, strict=True)]
        if any(not x or (len(x), len(x[0])) != (len(first), len(first[0])) for x in grids):
            return None
        return [[plus(*x) for x in zip(*rows, strict=True)] for rows in zip(*grids, strict=True)]
    weight, matrix = apart(formula)
    grid = None if weight == 1 else cells(matrix)
    return grid and [[times(x, weight=weight) for x in row] for row in grid]


def diagonal(term: Any, like: Grid) -> Grid | None:
    """A multiple of I, in the parts of `like`."""
    weight, matrix = apart(term)
    if not isinstance(matrix, Identity):
        return None
    return [
        [
            times(eye(x.rows), weight=weight) if r == c else zeros(*x.shape)
            for c, x in enumerate(row)
        ]
        for r, row in enumerate(like)
    ]


def block_matrix(grid: Grid) -> Any:
    return Blocks(*(Tuple(*row) for row in grid)) if grid[1:] or grid[0][1:] else grid[0][0]


def powers(matrix: Any, count: Expr) -> list[Any]:
    """The power as a list of factors, which is empty for the power 0."""
    return [] if count == 0 else [matrix if count == 1 else Power(matrix, count)]


def with_scalar_cases(formula: Any) -> Any:
    """A named scalar keeps its cases to itself, so that no equation is split for their sake."""

    def as_scalar(cases: ByCase) -> Any:
        pairs = [(plain_scalar(x), when) for when, x in cases.args]
        if any(x is None for x, _ in pairs):
            return cases
        return product([], Piecewise(*pairs, evaluate=False))

    inside = {x for name in formula.atoms(Named) for x in name.atoms(ByCase)}
    return formula.xreplace({x: as_scalar(x) for x in inside})
