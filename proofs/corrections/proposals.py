"""From a refuted claim to the corrections that are offered.

Edits are tried in order of likelihood and screened on exact instances. Those that pass are ranked
by the rest of the evidence, and offered only once the prover has judged the claims with them.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from ...numeric.paper import Paper
from ...symbolic.errors import KronproofError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.statements import Statement
from ..claims import Claim
from ..prover import prove
from ..statements import judge_statement, screen
from .candidates import Candidate
from .correction import Correction, written
from .lost_terms import lost_term_leads
from .plausibility import chain_parts
from .reckoning import Reckoner
from .survivors import Effort, Search, Survivor
from .triviality import is_trivial

Agreement = Callable[[BlockModel], int]


_FOR_CHAINS, _FOR_CLAIMS = Effort(5000, 600, 0.45, 0), Effort(1800, 450, 0.3, 0.4)
_FOR_MEASURES = Effort(600, 120, 0.3, 0.4)
_MOST_RANKED, _MOST_OFFERED = 6, 3
# A correction that is so much less likely than the first is not listed.
_REMOTE = 1.0


def _passes(model: BlockModel, ids: Iterable[str]) -> bool:
    """Whether the claims with these ids pass the screen."""
    try:
        return all(screen(model, x) for id in ids for x in model.statements if x.id == id)
    except KronproofError:
        return False


def _holding(model: BlockModel) -> list[str]:
    return [id for id in dict.fromkeys(x.id for x in model.statements) if _passes(model, [id])]


def _judged(model: BlockModel, ids: Sequence[str], chain: bool, system: Any) -> list[Claim] | None:
    """The claims under an edit, or None if one of them fails or cannot be judged."""
    claims: list[Claim] = []
    try:
        claims += prove(model) if chain else ()
        own = system.with_model(model) if system and ids else None
        claims += [judge_statement(model, x, own) for x in model.statements if x.id in ids]
    except KronproofError:
        return None
    return None if any(claim.verdict == "refuted" for claim in claims) else claims


def corrections(
    model: BlockModel,
    id: str,
    *,
    system: Any = None,
    agreement: Agreement | None = None,
    paper: Paper | None = None,
) -> list[Correction]:
    """The single edits with which the refuted claim `id` holds, the likeliest first.

    `id` names a claim of the chain, all of which must then hold, or one of the model's own.
    `agreement` counts the cells of the tables that match under a model.
    """
    search, matches = Search(model, paper), cache(agreement or (lambda model: 0))
    statements = [x for x in model.statements if x.id == id]
    sound = not any(search.faults.values())
    held = _holding(model) if sound else []

    def mends_the_claim(candidate: Candidate) -> bool:
        edited = candidate.model.statements[model.statements.index(statements[0])]
        holds = reckoner.may_hold(edited) and _passes(candidate.model, [id, *held])
        return holds and not is_trivial(candidate, id, model)

    if not statements:
        found = search.survivors(search.chain_leads(), search.is_chain, _FOR_CHAINS)
        found = [x for x in found[:_MOST_RANKED] if _passes(x.candidate.model, held)]
    else:
        reckoner = Reckoner(model, statements[0])
        leads = [
            *search.claim_leads(statements, Statement | Named),
            *lost_term_leads(model, search.typed, statements[0], reckoner),
        ]
        found = search.survivors(leads, mends_the_claim, _FOR_CLAIMS)[:_MOST_RANKED]
        if agreement and found and all(isinstance(x.candidate.piece, Statement) for x in found):
            # The tables may show that it is a measure that is wrong.
            leads = list(search.claim_leads(statements, Named))
            others = search.survivors(leads, mends_the_claim, _FOR_MEASURES)[:_MOST_RANKED]
            found += [x for x in others if matches(x.candidate.model) > matches(model)]
        edited = [x for x in found if not isinstance(x.candidate.piece, Statement)]
        found = [
            x for x in found if x not in edited or matches(x.candidate.model) >= matches(model)
        ]
        if not found and agreement and search.samples and not matches(model):
            chains = search.survivors(
                search.silent_leads(),
                lambda x: search.is_chain(x) and _passes(x.model, [id, *held]),
                _FOR_CLAIMS,
            )
            found = [
                x for x in chains[:_MOST_RANKED] if matches(x.candidate.model) > matches(model)
            ]

    @cache
    def evidence(survivor: Survivor) -> tuple[int, int, float]:
        other = survivor.candidate.model
        own = isinstance(survivor.candidate.piece, Statement)
        return -matches(model if own else other), -len(_holding(other)), survivor.cost

    offered: dict[str, Correction] = {}
    first: Survivor | None = None
    for survivor in sorted(found, key=evidence) if len(found) > 1 else found:
        cost, candidate = survivor
        # One that the paper's own tables or claims speak against is no alternative.
        if first and (cost > first.cost + _REMOTE or evidence(survivor)[:2] > evidence(first)[:2]):
            continue
        chain = not statements or chain_parts(candidate.model) != chain_parts(model)
        if (claims := _judged(candidate.model, [id] * bool(statements), chain, system)) is not None:
            correction, first = written(model, candidate, claims, paper), first or survivor
            offered.setdefault(str(correction), correction)
            if len(offered) == _MOST_OFFERED:
                break
    return list(offered.values())
