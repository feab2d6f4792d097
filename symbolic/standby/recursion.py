"""The closed form of π in Section 4.1, with the printed and the corrected sign exponents.

Each function takes whole numbers or the symbols n and k. With numbers the sum and the products
are written out, and with symbols they stand under their signs. So one text serves the induction,
the numbers and the LaTeX.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sympy import Eq, Expr, Inverse, MatMul, MatrixExpr, MatrixSymbol, Piecewise, Pow, S, Symbol
from sympy.core.containers import Tuple
from sympy.core.symbol import Str

from ..latex.printer import bracketed
from ..notation.expressions import Node, Size, add, indices, named, ones
from ..notation.text import text
from .bordered import normalised_last
from .parameters import k, n

(i,) = indices("i")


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

# π_n is printed apart from the other levels, and correctly.
TOP_SIGN = S.NegativeOne


class Repeated(Node):
    """(sign, term, (index, low, high), last term, shape): a sum, or a product from the left."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return tuple(self.args[4])

    def _kronproof_latex(self, printer: Any) -> str:
        sign, term, limits = self.args[:3]
        index, low, high = map(printer, limits)
        tex = rf"\{sign.name}_{{{index}={low}}}^{{{high}}} {printer(term)}"
        return bracketed(tex) if sign.name == "prod" else tex

    def _kronproof_text(self, printer: Any) -> str:
        sign, term, limits = self.args[:3]
        index, low, high = (text(x).replace(" ", "") for x in limits)
        shown = f"_{{{index}={low}}}^{{{high}}} {text(term)}"
        return f"(Π{shown})" if sign.name == "prod" else f"Σ{shown}"


def _repeated(
    sign: str, term: Callable[[Size], MatrixExpr], index: Symbol, low: int, high: Size
) -> list[MatrixExpr]:
    """The terms from `low` to `high`, or one Repeated if `high` is not a number."""
    if S(high).is_Integer:
        return [term(value) for value in range(low, high + 1)]
    shape = Tuple(term(low).rows, term(high).cols)
    return [Repeated(Str(sign), term(index), Tuple(index, low, high), term(high), shape)]


def _subscript(*levels: Size) -> str:
    return "_{" + ",".join(text(S(level)) for level in levels).replace(" ", "") + "}"


def _signed(exponent: Expr, units: Size, level: Size = k) -> Expr:
    """(-1)^exponent, with a case for each case of the exponent."""
    exponent = S(exponent).xreplace({n: S(units), k: S(level)})
    if isinstance(exponent, Piecewise):
        return Piecewise(*((_signed(value, n), when) for value, when in exponent.args))
    return Pow(-1, exponent, evaluate=units != n)


def times(*factors: Expr) -> MatrixExpr:
    """One product of all of the factors, with its sign in front."""
    parts = [x for factor in factors for x in (factor.args if factor.is_MatMul else [factor])]
    return MatMul(*sorted((x for x in parts if x != 1), key=lambda x: bool(x.is_Matrix)))


def level_size(level: Size) -> Symbol:
    """The number of states with this many units."""
    return Symbol(f"u{_subscript(level)}", integer=True, positive=True)


def e(level: Size) -> MatrixExpr:
    return ones(level_size(level))


def D(source: Size, target: Size) -> MatrixSymbol:
    """The block of the generator between two levels."""
    return MatrixSymbol(f"D{_subscript(source, target)}", level_size(source), level_size(target))


def G(level: Size) -> MatrixExpr:
    lower = level - 1
    return named(f"G{_subscript(level, lower)}", MatMul(D(level, lower), Inverse(D(lower, lower))))


pi_1 = MatrixSymbol("pi_1", 1, level_size(1))


def top_transfer(units: Size) -> MatrixExpr:
    return MatMul(D(1, units), Inverse(D(units, units)))


def transfer(units: Size, level: Size) -> MatrixExpr:
    factors = _repeated("prod", lambda step: G(units - step), i, 0, units - level - 1)
    return times(top_transfer(units), *factors)


def closing_matrix(sign: Expr, second_transfer: MatrixExpr) -> MatrixExpr:
    return add(times(sign, second_transfer, D(2, 1)), D(1, 1))


@dataclass(frozen=True)
class Recursion:
    """π_1 = `first`, and π_k = π_1 `multipliers[k]`. `closing` is X, and `normalising` is y."""

    first: MatrixExpr
    multipliers: dict[Size, MatrixExpr]
    closing: MatrixExpr
    normalising: MatrixExpr


def recursion(units: Size = n, exponents: Exponents = CORRECTED) -> Recursion:
    """Section 4.1 for `units` ≥ 2. For the symbol n, the multipliers are those of n and of k."""

    def below(level: Size) -> MatrixExpr:
        return times(_signed(exponents.level, units, level), transfer(units, level))

    top = times(TOP_SIGN, top_transfer(units))
    X = named("X", closing_matrix(_signed(exponents.closing, units), transfer(units, 2)))
    masses = _repeated("sum", lambda level: times(below(level), e(level)), k, 2, units - 1)
    y = named("y", add(e(1), times(top, e(units)), *masses))

    levels = [k] if units == n else range(units - 1, 1, -1)
    multipliers = {units: top} | {level: below(level) for level in levels}
    return Recursion(normalised_last(X, y), multipliers, X, y)
