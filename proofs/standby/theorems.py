"""Every claim about the paper's formulas, judged afresh on each call."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...symbolic.standby import MODEL, recursion
from ..claims import Claim, Claims
from ..prover import judge
from . import accounting, agreement, online_unit, pi_tables, printed_recursion, refutations

SUBJECT = "Ruiz-Castro and Zapata-Ceballos (2025)"
_BLOCKS_AND_VECTORS = "Sections 3.2, 4.1 and 4.4.1, Appendix B"


def _generator(id: str, where: str = "Section 3.2, Appendix B") -> Claim:
    return replace(judge(MODEL, id), where=where)


_JUDGES: tuple[Callable[[], Claim], ...] = (
    online_unit.online_blocks,
    partial(_generator, "shapes", _BLOCKS_AND_VECTORS),
    partial(_generator, "phases", _BLOCKS_AND_VECTORS),
    partial(_generator, "row-sums"),
    partial(_generator, "signs"),
    agreement.agreement,
    partial(_generator, "initial", "Section 4.1"),
    online_unit.stationary_shocks,
    accounting.levels,
    partial(printed_recursion.judge_recursion, recursion.CORRECTED),
    pi_tables.judge_on_tables,
    accounting.measures,
    accounting.appendix_c,
    printed_recursion.printed_signs,
    refutations.major_phases,
    refutations.last_unit,
    refutations.initial_vector,
    refutations.reward_levels,
    refutations.down_phases,
    printed_recursion.scope_of_recursion,
)


def _as_corrected(claim: Claim) -> Claim:
    """Some of the theorems are false of the formulas as printed."""
    return replace(claim, where=f"{claim.where}, with the corrections")


def prove_paper() -> Claims:
    """The theorems about the corrected formulas, and then the verdicts on the printed ones."""
    claims = (judge() for judge in _JUDGES)
    return Claims(SUBJECT, tuple(x if x.misprint else _as_corrected(x) for x in claims))
