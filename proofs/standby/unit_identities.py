"""The identities of the online unit's blocks, and of the shock process."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from random import Random

from sympy import Expr, MatMul, S

from ...symbolic.algebra.cases import Undecided
from ...symbolic.algebra.spelling import as_typed
from ...symbolic.notation.expressions import add, ones
from ...symbolic.notation.text import text
from ...symbolic.standby import online as H
from ...symbolic.standby import parameters as p
from ...symbolic.standby.states import ONLINE
from ..claims import Claim, combined
from ..identities import judge_identity
from ..instances import Instance, draw
from ..verdicts import used_by
from .normalisation import identity, solves

_PAIRS = (H.H_A, H.H_A_prime), (H.H_B, H.H_B_prime), (H.H_C, H.H_C_prime)
_WITH_SPARE, _WITHOUT = zip(*_PAIRS, strict=True)

_SHOCKS, _SHOCK_ORDERS = used_by(p.INGREDIENTS, [H.shock_renewal]), (1, 2, 3)

ROW_SUMS = (
    MatMul(add(H.H_0, *_WITH_SPARE), ones(ONLINE)),
    add(MatMul(H.H_0, ones(ONLINE)), MatMul(add(*_WITHOUT), ones(p.t))),
)


def online_blocks(replacements: Mapping[Expr, Expr] | None = None) -> Claim:
    """`replacements` puts other formulas in place of the paper's."""
    identities = [(x, S.Zero) for x in ROW_SUMS]
    identities += [(x, as_typed(MatMul, primed, H.theta)) for x, primed in _PAIRS]
    changed = ((side.xreplace(replacements or {}) for side in pair) for pair in identities)
    return combined(
        "online-blocks",
        "Section 3.1, Appendix A",
        "The rows of H_0 + H_A + H_B + H_C sum to 0, with primes too, and H_Y = H'_Y θ.",
        f"All {len(identities)} identities hold for all orders and all admissible values.",
        *(judge_identity(left, right, p.INGREDIENTS) for left, right in changed),
    )


def stationary_shocks() -> Claim:
    """The formula for γ_st gives a stationary vector of the shock process."""
    formula, renewal, e = H.stationary_shocks, H.shock_renewal, ones(p.t)
    statement = f"γ_st = {text(formula)} is stationary for {text(renewal)}.".replace("∗", "*")
    claim = Claim("gamma-st", "proved", "Section 4.1", statement, "")
    # With t = 1 the star leaves no column, and the only generator is 0: one instance settles it.
    for order in _SHOCK_ORDERS:
        instance = Instance({p.t: order}, draw(_SHOCKS, {p.t: order}, Random(0)))
        if fault := _not_stationary(instance):
            details = ("instance", str(instance)), ("values", instance.values_text(_SHOCKS))
            evidence = f"With t = {order}, exact arithmetic shows that {fault}."
            return replace(claim, verdict="refuted", evidence=evidence, details=details)
    with suppress(Undecided):
        rows = identity(
            f"The rows of X = {text(renewal)} sum to 0", renewal * e, S.Zero, p.INGREDIENTS.facts
        )
        evidence = (
            "This holds for every order t, whenever the inverse exists. The rows of the generator "
            "sum to 0, so the equation of the dropped column follows from the others."
        )
        return replace(claim, evidence=evidence, proofs=(rows, *solves(formula, renewal, e)))
    evidence = f"No proof was found. It holds on one instance for each t up to {_SHOCK_ORDERS[-1]}."
    return replace(claim, verdict="checked", evidence=evidence)


def _not_stationary(instance: Instance) -> str | None:
    evaluate = instance.evaluator()
    try:
        row = evaluate(H.stationary_shocks)
    except ZeroDivisionError:
        return "the matrix has no inverse"
    if any((row @ evaluate(H.shock_renewal)).items()):
        return f"γ_st ({text(H.shock_renewal)}) is not 0"
    return None if sum(row.data) == 1 else f"γ_st e is {sum(row.data)}, not 1"
