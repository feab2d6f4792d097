"""The closed form of π in Section 4.1, with the printed and the corrected sign exponents.

With P_n = D_1n D_nn⁻¹ and P_k = P_{k+1} G_{k+1,k}, it is π_k = ±π_1 P_k for 2 ≤ k ≤ n. Each
function takes whole numbers or the symbols n and k, so one text serves the induction, the
instances and the LaTeX.
"""

from dataclasses import dataclass
from functools import reduce

from sympy import Eq, Expr, Inverse, MatMul, MatrixExpr, MatrixSymbol, Piecewise, S, Symbol

from ..notation.expressions import Size, add, named, ones
from .parameters import k, n


@dataclass(frozen=True)
class Exponents:
    """The powers of -1: of π_k for 2 ≤ k ≤ n - 1, and in the equation for π_1."""

    level: Expr
    closing: Expr


CORRECTED = Exponents(level=n - k + 1, closing=n - 1)
PRINTED = Exponents(
    level=Piecewise((k + 1, Eq(n, 2)), (k, True)),
    closing=Piecewise((1, Eq(n, 2)), (2, True)),
)

# π_n = -π_1 P_n is printed apart from the other levels, and correctly.
TOP_SIGN = S.NegativeOne


def _subscript(*levels: Size) -> str:
    return "_{" + ",".join(map(str, levels)).replace(" ", "") + "}"


def level_size(level: Size) -> Symbol:
    """The number of states with this many units."""
    return Symbol(f"u{_subscript(level)}", integer=True, positive=True)


def D(source: Size, target: Size) -> MatrixSymbol:
    """The block of the generator between two levels."""
    return MatrixSymbol(f"D{_subscript(source, target)}", level_size(source), level_size(target))


def G(level: Size) -> MatrixExpr:
    lower = level - 1
    return named(f"G{_subscript(level, lower)}", MatMul(D(level, lower), Inverse(D(lower, lower))))


pi_1 = MatrixSymbol("pi_1", 1, level_size(1))


def top_transfer(units: Size) -> MatrixExpr:
    """P_n."""
    return MatMul(D(1, units), Inverse(D(units, units)))


def next_transfer(transfer: MatrixExpr, level: Size) -> MatrixExpr:
    """P_{level-1}, from `transfer`, which is P_level."""
    return MatMul(*(transfer.args if transfer.is_MatMul else [transfer]), G(level))


def closing_matrix(sign: Expr, second_transfer: MatrixExpr) -> MatrixExpr:
    """The X with π_1 X = 0, from P_2. The paper drops its first column for the normalisation."""
    return add(MatMul(sign, second_transfer, D(2, 1)), D(1, 1))


@dataclass(frozen=True)
class Recursion:
    """π_k = π_1 `multipliers[k]` for k = n..2, π_1 `closing` = 0 and π_1 `normalising` = 1."""

    multipliers: dict[int, MatrixExpr]
    closing: MatrixExpr
    normalising: MatrixExpr


def recursion(units: int, exponents: Exponents = CORRECTED) -> Recursion:
    """Section 4.1 written out for `units` ≥ 2."""

    def transfer(level: int) -> MatrixExpr:
        return reduce(next_transfer, range(units, level, -1), top_transfer(units))

    def sign(level: int) -> Expr:
        return TOP_SIGN if level == units else (-1) ** exponents.level.subs({n: units, k: level})

    multipliers = {
        level: MatMul(sign(level), *transfer(level).args) for level in range(units, 1, -1)
    }
    masses = [MatMul(*part.args, ones(part.cols)) for part in multipliers.values()]
    return Recursion(
        multipliers,
        closing_matrix((-1) ** exponents.closing.subs(n, units), transfer(2)),
        add(ones(level_size(1)), *masses),
    )
