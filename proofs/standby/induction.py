"""The π recursion of Section 4.1 in the balance equations, with blocks that do not commute.

Write π_k = c_k π_1 P_k. The top equation gives c_n, and each further one gives c_k / c_{k+1};
so the signs are derived, and then held against a set of typed exponents.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sympy import Expr, MatMul, MatrixExpr, MatrixSymbol, S, Symbol
from sympy.logic.boolalg import Boolean

from ...symbolic.algebra.cases import EVERYWHERE, Case, Undecided, explore
from ...symbolic.algebra.normal_form import (
    EXPANSION,
    as_typed,
    form_of,
    formula_of,
    inverse_facts,
    rewritten,
)
from ...symbolic.notation.expressions import Size, add, blocks, ones, orders, zeros
from ...symbolic.notation.ingredients import Fact
from ...symbolic.notation.steps import Proof, Step
from ...symbolic.notation.text import text
from ...symbolic.standby import recursion as formulas
from ...symbolic.standby.parameters import k, n
from ...symbolic.standby.recursion import D, Exponents, level_size, pi_1
from ..prover import identity_steps

WRITTEN_OUT = range(2, 9)

# P_{k+1}, of which the induction knows only the shape.
_ABOVE = MatrixSymbol("P_{k+1}", level_size(1), level_size(k + 1))


def _times(*factors: Expr) -> MatrixExpr:
    return as_typed(MatMul, *(x for f in factors for x in (f.args if f.is_MatMul else [f])))


def _e(level: Size) -> MatrixExpr:
    return ones(level_size(level))


def _row_sum(level: Size, following: Size) -> Fact:
    """The rows of one level sum to 0."""
    stays = _times(S.NegativeOne, D(level, level), _e(level))
    return Fact(_times(D(level, following), _e(following)), stays)


def _identity(title: str, left: MatrixExpr, right: Expr, *facts: Fact) -> Proof:
    return Proof(title, tuple(identity_steps(left, right, facts, EVERYWHERE)))


def _balance(upper: MatrixExpr, source: Size, own: MatrixExpr, level: Size) -> MatrixExpr:
    """The left side of the balance equation of `level`, which is entered from `source`."""
    return add(_times(upper, D(source, level)), _times(own, D(level, level)))


def _solved(title: str, equation: MatrixExpr, unknown: Symbol) -> tuple[int, Proof]:
    """The x in {0, 1} for which `unknown` = (-1)^x is the one root of `equation` = 0."""
    form = form_of(equation, EVERYWHERE)
    result, rewrites = rewritten(form, inverse_facts(equation), EVERYWHERE)
    roots = [x for x in (0, 1) if all(c.subs(unknown, (-1) ** x) == 0 for _, c in result)]
    if len(roots) != 1:
        raise Undecided("no one sign solves the balance equation")
    last = Step("solve for the sign", formula_of(result), f"{unknown} = {(-1) ** roots[0]}")
    return roots[0], Proof(title, (Step(EXPANSION, equation, formula_of(form)), *rewrites, last))


def derived_exponent() -> tuple[Expr, tuple[Proof, ...]]:
    """The exponent of -1 in π_k for 2 ≤ k ≤ n, and how the balance equations give it."""
    c = Symbol("c")
    top = _balance(pi_1, 1, _times(c, pi_1, formulas.top_transfer(n)), n)
    first, base = _solved("The sign c of π_n", top, c)
    own = _times(c, pi_1, formulas.next_transfer(_ABOVE, k + 1))
    lower = _balance(_times(pi_1, _ABOVE), k + 1, own, k)
    each, step = _solved("The sign c of π_k over that of π_{k+1}, for 2 ≤ k < n", lower, c)
    return first + each * (n - k), (base, step)


def first_column_lemma() -> tuple[Proof, ...]:
    """If X e = 0 and x X* = 0, then x X = 0. X of order 1 is X e, and needs no proof."""
    (rest,) = orders("r")
    x, first = MatrixSymbol("x", 1, rest + 1), MatrixSymbol("q", rest + 1, 1)
    kept = MatrixSymbol("Y", rest + 1, rest)
    whole, others = blocks([[first, kept]]), _times(kept, ones(rest))
    facts = Fact(first, _times(S.NegativeOne, others)), Fact(_times(x, kept), zeros(1, rest))
    title = "If X = (q | Y) has X e = 0, then"
    return (
        _identity(f"{title} q = -Y e", _times(whole, ones(rest + 1)), add(first, others)),
        _identity(f"{title} x Y = 0 gives x X = 0", _times(x, whole), S.Zero, *facts),
    )


def induction(exponent: Expr) -> tuple[Proof, ...]:
    """With these signs, the last balance equation and the normalisation are those for π_1."""

    def sign(level: Size) -> Expr:
        return (-1) ** exponent.subs(k, level)

    def outflow(transfer: MatrixExpr, level: Size) -> MatrixExpr:
        return _times(sign(level), transfer, D(level, level - 1), _e(level - 1))

    own = formulas.next_transfer(_ABOVE, k + 1)
    second = MatrixSymbol("P_2", level_size(1), level_size(2))
    closing = formulas.closing_matrix(sign(2), second)
    so_far = MatrixSymbol("N_{k+1}", level_size(1), 1)
    return (
        _identity(
            "The last balance equation is π_1 X = 0",
            _balance(_times(sign(2), pi_1, second), 2, pi_1, 1),
            _times(pi_1, closing),
        ),
        _identity(
            "Base of c_k P_k D_{k,k-1} e = D_{1,n} e: k = n",
            outflow(formulas.top_transfer(n), n),
            _times(D(1, n), _e(n)),
            _row_sum(n, n - 1),
        ),
        _identity(
            "Step from k + 1 to k",
            outflow(own, k),
            outflow(_ABOVE, k + 1),
            _row_sum(k, k - 1),
        ),
        _identity(
            "At k = 2, that gives X e = 0",
            add(_times(closing, _e(1)), _times(D(1, n), _e(n))),
            outflow(second, 2),
            _row_sum(1, n),
        ),
        *first_column_lemma(),
        _identity(
            "Each level adds π_k e to π_1 N, so π_1 N = π e",
            _times(pi_1, add(so_far, _times(sign(k), own, _e(k)))),
            add(_times(pi_1, so_far), _times(sign(k), pi_1, own, _e(k))),
        ),
    )


def written_out(units: int, exponents: Exponents) -> Proof:
    """Every balance equation and the normalisation, for one n."""
    solution = formulas.recursion(units, exponents)
    pi = {1: pi_1} | {level: _times(pi_1, x) for level, x in solution.multipliers.items()}
    source = {level: level % units + 1 for level in pi}
    balance = {x: _balance(pi[source[x]], source[x], pi[x], x) for x in pi}
    mass = add(*(_times(part, _e(level)) for level, part in pi.items()))
    row_sums = [_row_sum(source[level], level) for level in pi]
    equations: list[tuple[str, MatrixExpr, Expr, Sequence[Fact]]] = [
        *((f"balance of level {x}", balance[x], S.Zero, ()) for x in range(units, 1, -1)),
        ("balance of level 1", balance[1], _times(pi_1, solution.closing), ()),
        ("X e = 0", _times(solution.closing, _e(1)), S.Zero, row_sums),
        ("normalisation", mass, _times(pi_1, solution.normalising), ()),
    ]
    for _, left, right, facts in equations:
        identity_steps(left, right, facts, EVERYWHERE)
    return Proof(f"Written out for n = {units}", tuple(Step(*row[:3]) for row in equations))


@dataclass(frozen=True)
class Difference:
    """Two signs differ at the points of `case` at which `odd` is odd."""

    case: Case
    odd: Expr

    def __str__(self) -> str:
        constant, terms = self.odd.as_coeff_Add()
        parity = f"{text(terms)} is {'even' if constant else 'odd'}, " if terms else ""
        return f"{parity}{self.case}"


def differences(typed: Expr, derived: Expr, domain: Boolean) -> list[Difference]:
    """Exactly where, within `domain`, (-1)^typed is not (-1)^derived."""

    def compare(case: Case) -> Expr | None:
        if not case.holds(domain):
            return None
        terms = case.value(S(typed) - derived).expand().as_coefficients_dict()
        if not set(terms) <= {S.One, n, k} or not all(c.is_Integer for c in terms.values()):
            raise Undecided(f"the exponent {typed} is not linear")
        return sum((term for term, c in terms.items() if c % 2), S.Zero)

    found = list(explore(compare))
    for _, odd in found:
        if isinstance(odd, Undecided):
            raise odd
    return [Difference(case, odd) for case, odd in found if odd != 0]


def wrong_signs(exponents: Exponents, derived: Expr) -> dict[str, list[Difference]]:
    """Where each typed sign differs from the derived one."""
    top = S(int(formulas.TOP_SIGN == -1))
    return {
        "π_n": differences(top, derived.subs(k, n), n >= 2),
        "π_k": differences(exponents.level, derived, (k >= 2) & (k <= n - 1)),
        "the equation for π_1": differences(exponents.closing, derived.subs(k, 2), n >= 2),
    }
