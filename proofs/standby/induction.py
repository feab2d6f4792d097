"""The π recursion of Section 4.1 in the balance equations, with blocks that do not commute.

Write π_k = c_k π_1 P_k. The top equation gives c_n, and each further one gives c_k / c_{k+1};
so the signs are derived, and then held against a set of typed exponents. Every P_k, X and y is
taken from `recursion(n)`, the expression that is printed.
"""

from dataclasses import dataclass
from itertools import product

from sympy import Expr, MatrixExpr, MatrixSymbol, S, Symbol
from sympy.logic.boolalg import Boolean

from ...symbolic.algebra.cases import EVERYWHERE, Case, Undecided, explore
from ...symbolic.algebra.expansion import EXPANSION, form_of
from ...symbolic.algebra.spelling import formula_of
from ...symbolic.algebra.theory import theory_of
from ...symbolic.notation.expressions import Size, add
from ...symbolic.notation.ingredients import Fact, Ingredients
from ...symbolic.notation.steps import Proof, Step
from ...symbolic.notation.text import text
from ...symbolic.standby import recursion as formulas
from ...symbolic.standby.parameters import k, n
from ...symbolic.standby.recursion import D, Exponents, Repeated, e, level_size, pi_1, times
from .normalisation import identity, solves

# The smallest n at which a sign is wrong is looked for up to here.
_LARGEST_NAMED = 40


def _only(formula: MatrixExpr, sign: str) -> Repeated:
    found = [x for x in formula.atoms(Repeated) if x.args[0].name == sign]
    if len(found) != 1:
        raise Undecided(f"the formula has {len(found)} of {sign}, not 1")
    return found[0]


def _opaque(level: Size) -> MatrixExpr:
    """P_level, of which the induction knows only the shape."""
    return MatrixSymbol(
        f"P_{{{level}}}".replace(" ", "") if S(level).is_Add else f"P_{level}",
        level_size(1),
        level_size(level),
    )


def _step() -> tuple[MatrixExpr, Proof]:
    """P_k in terms of P_{k+1}, read off the product sign. At k = n the product is empty."""
    own, above = formulas.transfer(n, k), formulas.transfer(n, k + 1)
    longer, shorter = _only(own, "prod"), _only(above, "prod")
    _, term, (index, low, high), last, _ = longer.args
    if not (
        own.args == (*formulas.transfer(n, n).args, longer)
        and above.args == (*own.args[:-1], shorter)
        and shorter.args[1:3] == (term, (index, low, high - 1))
        and high.subs(k, n) == low - 1
    ):
        raise Undecided("the product for π_k is not that for π_{k+1} with one more factor")
    shown = times(_opaque(k + 1), last)
    step = Step("take the last factor out of the product", own, shown)
    return shown, Proof(
        "Write π_k = c_k π_1 P_k. For 2 ≤ k < n, P_k follows from P_{k+1}",
        (step,),
        f"P_k = {text(own)} = {text(shown)}.",
    )


def _row_sum(level: Size, following: Size) -> list[Fact]:
    """The rows of one level sum to 0."""
    stays = times(S.NegativeOne, D(level, level), e(level))
    return [Fact(times(D(level, following), e(following)), stays)]


def _balance(upper: MatrixExpr, source: Size, own: MatrixExpr, level: Size) -> MatrixExpr:
    """The left side of the balance equation of `level`, which is entered from `source`."""
    return add(times(upper, D(source, level)), times(own, D(level, level)))


def _solved(title: str, equation: MatrixExpr, unknown: Symbol) -> tuple[int, Proof]:
    """The x in {0, 1} for which `unknown` = (-1)^x is the one root of `equation` = 0."""
    form, _ = theory_of(Ingredients()).residual(form_of(equation, EVERYWHERE), EVERYWHERE)
    roots = [x for x in (0, 1) if all(c.subs(unknown, (-1) ** x) == 0 for _, c in form)]
    if len(roots) != 1:
        raise Undecided("no one sign solves the balance equation")
    left, sign = formula_of(form), f"{unknown} = {(-1) ** roots[0]}"
    steps = Step(EXPANSION, equation, left), Step("solve for the sign", left, sign)
    return roots[0], Proof(title, steps, f"0 = {text(equation)} = {text(left)}, so {sign}.")


def derived_exponent() -> tuple[Expr, tuple[Proof, ...]]:
    """The exponent of -1 in π_k for 2 ≤ k ≤ n, and how the balance equations give it."""
    c, (own, peeled) = Symbol("c"), _step()
    top = _balance(pi_1, 1, times(c, pi_1, formulas.transfer(n, n)), n)
    first, base = _solved("The balance equation of level n gives the sign c = c_n", top, c)
    lower = _balance(times(pi_1, _opaque(k + 1)), k + 1, times(c, pi_1, own), k)
    each, step = _solved("That of level k gives c = c_k / c_{k+1}, for 2 ≤ k < n", lower, c)
    return first + each * (n - k), (peeled, base, step)


def _with_opaque(formula: MatrixExpr, level: Size) -> MatrixExpr:
    """A product that has the factors of P_level in a row, with one symbol for them."""
    wanted, factors = formulas.transfer(n, level).args, formula.args
    for start in range(len(factors)):
        if factors[start : start + len(wanted)] == wanted:
            return times(*factors[:start], _opaque(level), *factors[start + len(wanted) :])
    return formula


def induction(exponent: Expr) -> tuple[Proof, ...]:
    """With these signs, the formula for π_1 meets the last balance equation, and πe = 1."""

    def sign(level: Size) -> Expr:
        return (-1) ** exponent.subs(k, level)

    def outflow(transfer: MatrixExpr, level: Size) -> MatrixExpr:
        return times(sign(level), transfer, D(level, level - 1), e(level - 1))

    written = formulas.recursion(n, Exponents(exponent, exponent.subs(k, 2)))
    top, below = written.multipliers[n], written.multipliers[k]
    X = add(*(_with_opaque(x, 2) if x.is_MatMul else x for x in written.closing.definition.args))

    y = written.normalising.definition
    masses = _only(y, "sum")
    _, mass, limits = masses.args[:3]
    if tuple(limits) != (k, 2, n - 1):
        raise Undecided("the sum in y does not run over the levels 2 to n - 1")
    summed = MatrixSymbol("s", level_size(1), 1)
    own = times(sign(k), pi_1, _opaque(k))
    return (
        identity(
            "So the formula for π_n meets its equation",
            _balance(pi_1, 1, times(pi_1, top), n),
            S.Zero,
        ),
        identity("The formula for π_k is c_k π_1 P_k", times(pi_1, _with_opaque(below, k)), own),
        identity(
            "The balance equation of level 1 is π_1 X = 0",
            _balance(times(sign(2), pi_1, _opaque(2)), 2, pi_1, 1),
            times(pi_1, X),
        ),
        identity(
            "Next, c_k P_k D_{k,k-1} e = D_{1,n} e for every k. The base is k = n",
            outflow(formulas.transfer(n, n), n),
            times(D(1, n), e(n)),
            _row_sum(n, n - 1),
        ),
        identity(
            "The step from k + 1 to k",
            outflow(_step()[0], k),
            outflow(_opaque(k + 1), k + 1),
            _row_sum(k, k - 1),
        ),
        identity(
            "At k = 2, that gives X e = 0",
            add(times(X, e(1)), times(D(1, n), e(n))),
            outflow(_opaque(2), 2),
            _row_sum(1, n),
        ),
        identity(
            "The sum s in y runs over 2 ≤ k ≤ n - 1, and π_1 times its term is π_k e",
            times(pi_1, _with_opaque(mass, k)),
            times(own, e(k)),
        ),
        identity(
            "The rest of y gives π_1 e and π_n e, so π_1 y = π e",
            times(pi_1, y.xreplace({masses: summed})),
            add(times(pi_1, e(1)), times(pi_1, top, e(n)), times(pi_1, summed)),
        ),
        # Level 1 has two macro-states at least, so X has two columns or more.
        *solves(written.first, written.closing, written.normalising),
    )


@dataclass(frozen=True)
class Difference:
    """Two signs differ at the points of `case` at which `odd` is odd."""

    case: Case
    odd: Expr

    def at(self, point: dict[Symbol, int]) -> bool:
        return self.case.admits(point) and bool(self.odd.subs(point) % 2)

    @property
    def parity(self) -> tuple[Expr, str]:
        """What must be even or odd, and which."""
        constant, terms = self.odd.as_coeff_Add()
        return terms, "even" if constant else "odd"


def _differences(typed: Expr, derived: Expr, domain: Boolean) -> list[Difference]:
    """The cases of `domain`, each with where in it (-1)^typed is not (-1)^derived."""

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
    return [Difference(case, odd) for case, odd in found]


def _when(typed: Expr, derived: Expr, domain: Boolean) -> str:
    """Exactly when the two signs differ, in words. It is empty if they never do."""
    wrong = [x for x in _differences(typed, derived, domain) if x.odd != 0]
    points = ({n: a, k: b} for a, b in product(range(_LARGEST_NAMED), repeat=2))
    if wrong and (least := next((x[n] for x in points if any(y.at(x) for y in wrong)), None)):
        first, *others = _differences(typed, derived, domain & (n >= least))
        terms, parity = first.parity
        if first.odd != 0 and terms in (0, n) and all(x.odd == first.odd for x in others):
            return f"n is {parity} and at least {least}" if terms else f"n is at least {least}"
    return ", or when ".join(
        f"{text(x.parity[0])} is {x.parity[1]} and " * bool(x.parity[0]) + str(x.case)
        for x in wrong
    )


def wrong_signs(exponents: Exponents, derived: Expr) -> dict[str, str]:
    """For each typed sign that differs from the derived one, exactly when it does."""
    top = S(int(formulas.TOP_SIGN == -1))
    found = {
        "of π_n": _when(top, derived.subs(k, n), n >= 2),
        "of π_k": _when(exponents.level, derived, (k >= 2) & (k <= n - 1)),
        "in the equation for π_1": _when(exponents.closing, derived.subs(k, 2), n >= 2),
    }
    return {name: when for name, when in found.items() if when}
