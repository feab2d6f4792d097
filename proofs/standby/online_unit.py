"""The identities of the online unit's blocks, and of the shock process."""

from collections.abc import Mapping

from sympy import Expr, MatMul, S

from ...symbolic.algebra.normal_form import as_typed
from ...symbolic.notation.expressions import add, ones
from ...symbolic.standby import online as H
from ...symbolic.standby import parameters as p
from ...symbolic.standby.states import ONLINE
from ..claims import Claim, combined
from ..prover import judge_identity
from .induction import first_column_lemma

_PAIRS = (H.H_A, H.H_A_prime), (H.H_B, H.H_B_prime), (H.H_C, H.H_C_prime)
_WITH_SPARE, _WITHOUT = zip(*_PAIRS, strict=True)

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
        "(H_0 + H_A + H_B + H_C)e = 0, also with primes, and H_Y = H'_Y θ.",
        f"For all orders and all admissible values; {len(identities)} identities.",
        *(judge_identity(left, right, p.INGREDIENTS) for left, right in changed),
    )


def stationary_shocks() -> Claim:
    statement = "γ_st = (1, 0)(e | (L + L^0 γ)*)⁻¹ is stationary for L + L^0 γ."
    generator = judge_identity(MatMul(H.shock_renewal, ones(p.t)), 0, p.INGREDIENTS)
    lemma = Claim("lemma", "proved", "", "", "", proofs=first_column_lemma())
    evidence = "For every t, where the inverse exists: the dropped column follows from the others."
    return combined("gamma-st", "Section 4.1", statement, evidence, generator, lemma)
