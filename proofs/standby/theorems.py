"""Every claim about the paper's formulas, judged afresh on each call."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...symbolic.standby import MODEL, recursion
from ..claims import Claim, Claims
from ..prover import judge
from . import accounting, agreement, pi_tables, printed_recursion, refutations, unit_identities

SUBJECT = "Ruiz-Castro and Zapata-Ceballos (2025)"
_BLOCKS_AND_VECTORS = "Sections 3.2, 4.1 and 4.4.1, Appendix B"


def _generator(id: str, where: str = "Section 3.2, Appendix B") -> Claim:
    return replace(judge(MODEL, id), where=where)


_JUDGES: dict[str, Callable[[], Claim]] = {
    "online-blocks": unit_identities.online_blocks,
    "shapes": partial(_generator, "shapes", _BLOCKS_AND_VECTORS),
    "phases": partial(_generator, "phases", _BLOCKS_AND_VECTORS),
    "row-sums": partial(_generator, "row-sums"),
    "signs": partial(_generator, "signs"),
    "state-by-state": agreement.agreement,
    "initial": partial(_generator, "initial", "Section 4.1"),
    "gamma-st": unit_identities.stationary_shocks,
    "levels": accounting.levels,
    "pi-recursion": partial(printed_recursion.judge_recursion, recursion.CORRECTED),
    "pi-tables": pi_tables.judge_on_tables,
    "measures": accounting.measures,
    "appendix-c": accounting.appendix_c,
    "pi-sign": printed_recursion.printed_signs,
    "major-phases": refutations.major_phases,
    "last-unit": refutations.last_unit,
    "initial-vector": refutations.initial_vector,
    "reward-levels": refutations.reward_levels,
    "down-phases": refutations.down_phases,
    "pi-scope": printed_recursion.scope_of_recursion,
}


def _judged(id: str) -> Claim:
    claim = _JUDGES[id]()
    # Some of the theorems are false of the formulas as printed.
    return claim if claim.misprint else replace(claim, where=f"{claim.where}, with the corrections")


def prove_paper() -> Claims:
    """The theorems about the corrected formulas, and then the verdicts on the printed ones."""
    return Claims(SUBJECT, tuple(map(_judged, _JUDGES)))


def prove_only(id: str | None) -> Claims:
    """The claim of this id, without the time that the others take. If there is none, all."""
    return Claims(SUBJECT, (_judged(id),)) if id in _JUDGES else prove_paper()
