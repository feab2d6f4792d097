"""Why the normalisation may take the place of a column, in the formulas for γ_st and for π_1."""

from collections.abc import Sequence

from sympy import Expr, MatrixExpr, S

from ...symbolic.algebra.cases import EVERYWHERE, Undecided
from ...symbolic.notation.expressions import blocks, eye, ones, orders, zeros
from ...symbolic.notation.ingredients import Fact
from ...symbolic.notation.literal import Inverse, MatMul, MatrixSymbol
from ...symbolic.notation.steps import Proof
from ...symbolic.notation.text import text
from ..enumeration import in_words
from ..identities import identity_steps


def identity(title: str, left: MatrixExpr, right: Expr, facts: Sequence[Fact] = ()) -> Proof:
    """Raises Undecided unless the engine proves it."""
    steps = tuple(identity_steps(left, right, tuple(facts), EVERYWHERE))
    used = dict.fromkeys(step.rule for step in steps if step.fact)
    since = f", since {in_words(used)}" if used else ""
    return Proof(title, steps, f"{text(left)} = {text(right)}{since}.")


def solves(formula: MatrixExpr, X: MatrixExpr, y: MatrixExpr) -> tuple[Proof, ...]:
    """If X e = 0 and X has two columns or more, x = `formula` has x X = 0 and x y = 1.

    The formula is u B⁻¹. Both X and y are shown to be B times something that u takes to 0 or to 1.
    """
    if not (formula.is_MatMul and len(formula.args) == 2 and isinstance(formula.args[1], Inverse)):
        raise Undecided("the formula is not a row times an inverse")
    (rest,) = orders("r")
    kept, column = MatrixSymbol("Y", rest + 1, rest), MatrixSymbol("y", rest + 1, 1)
    general = blocks([[-kept * ones(rest), kept]])
    unit, inverse = formula.xreplace({X: general, y: column, X.cols: rest + 1}).args

    parts = [[eye(1)], [zeros(rest, 1)]], [[zeros(1, 1), zeros(1, rest)], [-ones(rest), eye(rest)]]
    mass, flow = (blocks(rows if unit.args[0][0] == eye(1) else rows[::-1]) for rows in parts)
    u, B = MatrixSymbol("u", 1, rest + 1), MatrixSymbol("B", rest + 1, rest + 1)
    K = MatrixSymbol("K", rest + 1, *orders("c"))
    return (
        identity(
            "Write x = u B⁻¹. If a matrix is B K, then x times it is u K",
            MatMul(u, Inverse(B), B, K),
            MatMul(u, K),
        ),
        identity(
            "As X e = 0, X is (-Y e, Y) with Y = X*. That is B K for this K",
            MatMul(inverse.arg, flow),
            general,
        ),
        identity("So x X = u K = 0", MatMul(unit, flow), S.Zero),
        identity("The column y is B K for this K", MatMul(inverse.arg, mass), column),
        identity("So x y = u K = 1", MatMul(unit, mass), eye(1)),
    )
