"""From a refuted claim to the corrections that are offered.

Edits are tried in order of likelihood and screened on exact instances. Those that pass are ranked
by the rest of the evidence, and offered only once the prover has judged the claims with them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from sympy import Add, MatrixSymbol, Symbol

from ...numeric.paper import Paper
from ...symbolic.algebra.cases import is_index, parts_of
from ...symbolic.edits.cases_of_pi import gathered
from ...symbolic.edits.formulas import Formula, expressions, formulas
from ...symbolic.edits.orderings import is_kronecker
from ...symbolic.edits.refitting import UNIT
from ...symbolic.edits.trees import nodes
from ...symbolic.errors import KronproofError
from ...symbolic.notation.block_model import Block, BlockModel, Segment
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.statements import Measure, Statement
from ...symbolic.phase_order.blame import sources
from ...symbolic.phase_order.clashes import Survey
from ...symbolic.phase_order.strides import Gravity
from ..claims import Claim
from ..prover import prove
from ..statements import judge_statement, screen
from .candidates import Candidate, Lead, fitted, formula_leads, users
from .correction import Correction, written
from .omissions import Shortfall
from .placing import equation_leads, place_leads
from .reckoning import Reckoner
from .screening import samples
from .triviality import cancels_itself, is_trivial

Agreement = Callable[[BlockModel], int]


class Effort(NamedTuple):
    """Counts bound the work, so that the result is the same on every machine.

    Once an edit passes, the search goes on to those that cost up to `margin` more. The many edits
    that put in a new symbol wait as if they cost `delay` more.
    """

    edits: int
    screened: int
    margin: float
    delay: float


_FOR_CHAINS, _FOR_CLAIMS = Effort(5000, 600, 0.45, 0), Effort(1800, 450, 0.3, 0.4)
_MOST_RANKED, _MOST_OFFERED = 6, 3
# A correction that is so much less likely than the first is not listed.
_REMOTE = 1.0
_OMISSIONS = "a missing term", "a missing block"


class Survivor(NamedTuple):
    cost: float
    candidate: Candidate


def _chain(model: BlockModel) -> list[Block | Segment]:
    return [*model.blocks, *model.segments]


def _used(model: BlockModel) -> set[Any]:
    """The ingredients and definitions that the chain draws on, and those that the rest does."""
    rest = [*model.measures.values(), *model.statements]
    return {
        (is_chain, x.name)
        for is_chain, parts in ((True, _chain(model)), (False, rest))
        for part in parts
        for side in expressions(part)  # type: ignore[arg-type]
        for kind in (MatrixSymbol, Named, Symbol)
        for x in parts_of(side, kind)
        if not (x.is_Symbol and x.is_integer)
    }


def _length(piece: Any) -> int:
    """A factor I of order 1 counts as much as it would puzzle a reader."""
    found = [node for side in expressions(piece) for _, node in nodes(side)]
    return len(found) + 100 * sum(x.args.count(UNIT) for x in found if is_kronecker(x))


def _offsets(piece: Any) -> int:
    """How many of its indices are like i + 1, where most are like i."""
    sums = {
        x for side in expressions(piece) for x in parts_of(gathered(side), Add) if not x.is_Matrix
    }
    return sum(x.as_coeff_Add()[0] != 0 and is_index(x.as_coeff_Add()[1]) for x in sums)


def _counts_without_leaving(model: BlockModel, candidate: Candidate) -> bool:
    """Whether a new rate grows with an index that its move does not lower, as iγ mostly does."""
    block = candidate.piece
    if not isinstance(block, Block):
        return False
    indices = model.families[block.source].indices
    before = expressions(candidate.formula.first)[0].free_symbols if candidate.formula else set()
    weights = {
        y for _, x in nodes(block.formula) if not x.is_Matrix for y in x.free_symbols
    } - before
    steps = {index: to - index for index, to in zip(indices, block.target.at, strict=False)}
    moves = block.target.family != block.source or any(steps.values())
    return moves and any(index in weights and not step.is_negative for index, step in steps.items())


class Search:
    """The edits of one model."""

    def __init__(self, model: BlockModel, paper: Paper | None) -> None:
        self.paper = paper if paper and paper.model.blocks == model.blocks else None
        self.model, self.survey, self.used = model, Survey(model), _used(model)
        self.samples = samples(model) if model.families else []
        self.faults = {sample: list(sample.faults(model)) for sample in self.samples}
        self.typed = list(formulas(model))

    def is_chain(self, candidate: Candidate) -> bool:
        model = candidate.model
        if self.paper and self.paper.findings and not candidate.ranged:
            return False
        for sample, known in self.faults.items():
            if any(sample.faults(model, [x.state for x in known if x.state])):
                return False
        changed = [x for x in _chain(model) if x not in self.survey.sources]
        if changed and not any(sample.stands(x) for x in changed for sample in self.samples):
            return False
        if cancels_itself(candidate) or (candidate.kind in _OMISSIONS and self._cancels(candidate)):
            return False
        return not any(
            x.gravity >= Gravity.BORROWED for x in Survey(model).clashes if self._is_new(x)
        )

    def _cancels(self, candidate: Candidate) -> bool:
        """Whether what was added only takes a transition away, as in T - T."""
        before, after = (self.samples[0].entries(x) for x in (self.model, candidate.model))
        return any(place not in after for place in before)

    def _is_new(self, clash: Any) -> bool:
        """A doubt that the model had already is no reason against an edit."""
        had = {frozenset(sources(x)) for x in self.survey.clashes if x.gravity < Gravity.NAMES}
        return frozenset(sources(clash)) not in had or not any(self.faults.values())

    def chain_leads(self) -> Iterator[Lead]:
        """The edits of those formulas that have a part in every fault."""
        model = self.model
        faults = [set(x.parts) for own in self.faults.values() for x in own]
        faults += [
            {x.named if isinstance(x, Measure) else x for x in sources(clash)}  # type: ignore[misc]
            for clash in self.survey.clashes
            if clash.gravity >= (Gravity.NAMES if faults else Gravity.BORROWED)
        ]
        faults += [{x.named} for x in model.measures.values() if not fitted(model, x.named)]
        shortfall = Shortfall(self.survey, self.faults)
        for formula in self.typed:
            affected = set(users(model, formula))
            if isinstance(formula.first, Statement):
                continue
            if all(affected & fault for fault in faults):
                yield from formula_leads(model, formula)
                yield from shortfall.term_leads(formula)
            yield from self._place_leads(formula)
        yield from equation_leads(self.paper, self.faults) if self.paper else ()
        yield from shortfall.block_leads()

    def _place_leads(self, formula: Formula) -> Iterator[Lead]:
        is_equation = self.model.exclusive and isinstance(formula.first, Block)
        return iter(()) if is_equation else place_leads(self.model, formula)

    def claim_leads(self, statements: Sequence[Statement]) -> Iterator[Lead]:
        """The edits of the claim, and of the measures and definitions that only it depends on."""
        chain = set(_chain(self.model))
        for formula in self.typed:
            affected = users(self.model, formula)
            if any(x in statements for x in affected) and not chain.intersection(affected):
                yield from formula_leads(
                    self.model, formula, 0.1 * isinstance(formula.first, Named)
                )
                yield from place_leads(self.model, formula)

    def silent_leads(self) -> Iterator[Lead]:
        """The likeliest edits of a chain that is sound as it stands."""
        chain = set(_chain(self.model))
        for formula in self.typed:
            if chain.intersection(users(self.model, formula)):
                leads = *formula_leads(self.model, formula), *self._place_leads(formula)
                yield from (lead for lead in leads if lead.cost <= 1.5)

    def _surcharge(self, candidate: Candidate) -> float:
        """An author uses what is declared, writes briefly, and connects the macro-states."""
        used = _used(candidate.model)
        names = [{name for _, name in x} for x in (self.used, used)]
        cost = 0.6 * (len(names[0] - names[1]) - len(names[1] - names[0]))
        cost += 0.3 * sum(1 if x in self.used else -1 for x in self.used ^ used if x[0])
        if candidate.formula:
            cost += 0.01 * max(-10, _length(candidate.piece) - _length(candidate.formula.first))
            cost += 0.35 * (_offsets(candidate.piece) - _offsets(candidate.formula.first))
        if candidate.kind in _OMISSIONS:
            cost += 0.6 * _counts_without_leaving(self.model, candidate)
        if self.samples and not self.model.absorbing:
            cost += 1.5 * (not self.samples[0].is_connected(candidate.model))
        return cost

    def survivors(
        self, leads: Iterable[Lead], passes: Callable[[Candidate], bool], effort: Effort
    ) -> list[Survivor]:
        """Those that pass, the cheapest first, and one for each outcome."""
        found: list[Survivor] = []
        seen, limit = set(), float("inf")

        def turn(lead: Lead) -> float:
            return lead.cost + effort.delay * lead.broad

        for lead in sorted(leads, key=turn)[: effort.edits]:
            if turn(lead) > limit or len(seen) >= effort.screened:
                break
            for candidate in lead.follow():
                key = candidate.piece, candidate.condition, candidate.formula
                if key not in seen:
                    seen.add(key)
                    if passes(candidate):
                        cost = lead.cost + self._surcharge(candidate)
                        found.append(Survivor(cost, candidate))
                        limit = min(limit, max(cost, turn(lead)) + effort.margin)
        distinct: dict[Any, Survivor] = {}
        for survivor in sorted(found, key=lambda x: x.cost):
            distinct.setdefault(self._outcome(survivor.candidate), survivor)
        return list(distinct.values())

    def _outcome(self, candidate: Candidate) -> Any:
        if _chain(candidate.model) != _chain(self.model):
            return tuple(frozenset(x.entries(candidate.model).items()) for x in self.samples)
        leaves = (
            x
            for side in expressions(candidate.piece)
            for _, x in nodes(side)
            if x.is_symbol or isinstance(x, Named)
        )
        return (
            candidate.formula,
            tuple(sorted(map(str, leaves))),
            _length(candidate.piece),
            candidate.condition,
        )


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
        if not reckoner.may_hold(edited) or is_trivial(candidate, id, model):
            return False
        return _passes(candidate.model, [id, *held])

    if not statements:
        found = search.survivors(search.chain_leads(), search.is_chain, _FOR_CHAINS)
        found = [x for x in found[:_MOST_RANKED] if _passes(x.candidate.model, held)]
    else:
        reckoner = Reckoner(model, statements[0])
        found = search.survivors(search.claim_leads(statements), mends_the_claim, _FOR_CLAIMS)[
            :_MOST_RANKED
        ]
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

    def evidence(survivor: Survivor) -> tuple[int, int, float]:
        other = survivor.candidate.model
        own = isinstance(survivor.candidate.piece, Statement)
        return -matches(model if own else other), -len(_holding(other)), survivor.cost

    offered, limit = [], float("inf")
    for cost, candidate in sorted(found, key=evidence) if len(found) > 1 else found:
        if cost > limit:
            continue
        chain = not statements or _chain(candidate.model) != _chain(model)
        if (claims := _judged(candidate.model, [id] * bool(statements), chain, system)) is not None:
            offered.append(written(model, candidate, claims, paper))
            limit = min(limit, cost + _REMOTE)
            if len(offered) == _MOST_OFFERED:
                break
    return offered
