"""Every claim about a model, each refuted one with the correction that makes it hold."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sympy import And, S

from ...numeric.paper import Paper
from ...numeric.paper.range_faults import Finding
from ...numeric.system import System
from ...symbolic.algebra.cases import parts_of
from ...symbolic.notation.block_model import BlockModel, within
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.text import text
from ...symbolic.notation.unknowns import Unknown
from ..claims import Claim
from ..corrections import Correction, corrections
from ..enumeration import in_words
from ..prover import prove
from ..statements import Unjudged as NoVerdict
from ..statements import judge_statement
from .outcome import OR, OR_PASTE, Unjudged

# If one of these is refuted, there is no π to speak of.
_OF_A_CHAIN = ("row-sums", "signs")
_MOST_PROPOSALS = 5


class Examination:
    """Judges `model` when it is made. `system` has the paper's own values, if there are any.

    `changed` has the model under each correction that bears on numbers, with those before it.
    """

    def __init__(
        self,
        model: BlockModel,
        system: System | None = None,
        paper: Paper | None = None,
        agreement: Callable[[BlockModel], int] | None = None,
    ) -> None:
        self._system, self._paper, self._agreement = system, paper, agreement
        self._printed = self._corrected = model
        self._applied: list[Correction] = []
        self.changed: dict[str, BlockModel] = {}
        self.unjudged: list[Unjudged] = []
        self.claims = self._on_chain(paper.findings if paper else ()) if model.families else []
        self._chain = self._corrected
        broken = any(x.id in _OF_A_CHAIN and x.failed for x in self.claims)
        self._is_chain = not (broken or (paper and paper.findings))
        for id in dict.fromkeys(statement.id for statement in model.statements):
            try:
                self.claims.append(self._on_statement(id))
            except NoVerdict as error:
                self.unjudged.append(Unjudged(id, str(error)))

    def _proposals(self, id: str) -> list[Correction]:
        """The corrections of a refuted claim. The first is applied if it can change a number."""
        model = self._corrected
        paper = self._paper
        if paper and model is not self._printed:
            paper = replace(paper, model=model, findings=())
        values = self._values(model)
        found = corrections(model, id, system=values, agreement=self._agreement, paper=paper)
        if found and _numbers(found[0].model) != _numbers(model):
            self._corrected = found[0].model
            self._applied.append(found[0])
            self.changed[in_words(x.text for x in self._applied)] = self._corrected
        return found

    def _values(self, model: BlockModel) -> System | None:
        return self._system and self._system.with_model(model)

    def _on_chain(self, findings: Sequence[Finding]) -> list[Claim]:
        claims = [
            _found(replace(claim, where=""), [x for x in findings if x.claim == claim.id])
            for claim in prove(self._printed)
        ]
        if refuted := [claim.id for claim in claims if claim.failed]:
            found = self._proposals(refuted[0])
            claims = [_with(claim, found) if claim.failed else claim for claim in claims]
        return claims

    def _judged(self, model: BlockModel, id: str) -> Claim:
        """A claim such as 0 ≤ P ≤ 1 is several statements, and is as good as its worst."""
        system = self._values(model)
        parts = [
            _ranged(judge_statement(model, x, system), x) for x in model.statements if x.id == id
        ]
        worst = max(parts, key=lambda claim: ("proved", "checked", "refuted").index(claim.verdict))
        if not parts[1:]:
            return worst
        alike = [part for part in parts if part.verdict == worst.verdict]
        evidence = " ".join(dict.fromkeys(part.evidence for part in alike))
        if worst.failed:
            evidence = f"{worst.statement.rstrip('.')} fails. {worst.evidence}"
        return replace(
            worst,
            statement=in_words(part.statement.rstrip(".") for part in parts),
            evidence=evidence,
            proofs=tuple(proof for part in parts for proof in part.proofs),
        )

    def _on_statement(self, id: str) -> Claim:
        sides = [side for x in self._printed.statements if x.id == id for side in x.sides]
        basis = self._printed
        if not self._is_chain and any(parts_of(side, Unknown) for side in sides):
            if self._chain is self._printed:
                raise NoVerdict("It needs the chain, and the printed blocks form none.")
            basis = self._chain
        try:
            claim = self._judged(basis, id)
        except NoVerdict:
            if basis is self._chain:
                raise
            claim = self._judged(basis := self._chain, id)
        if basis is not self._printed:
            proviso = f"This was judged with the correction {self._applied[0].text}."
            claim = replace(claim, evidence=f"{proviso} {claim.evidence}")
        if not claim.failed:
            return claim
        # One misprint may refute several claims.
        for earlier in self._applied:
            if earlier.model is not basis and self._holds(earlier.model, id):
                return _with(claim, [earlier])
        return _with(claim, self._proposals(id))

    def _holds(self, model: BlockModel, id: str) -> bool:
        try:
            return not self._judged(model, id).failed
        except NoVerdict:
            return False


def _ranged(claim: Claim, statement: Statement) -> Claim:
    """The claim, with the range for which it is made."""
    condition = And(within(statement.over), statement.when)
    if condition is S.true or claim.statement != str(statement):
        return claim
    return replace(claim, statement=f"{statement} for {text(condition)}")


def _numbers(model: BlockModel) -> object:
    """All that a table's cells depend on."""
    measures = [measure.formula for measure in model.measures.values()]
    return model.families, model.blocks, model.segments, measures


def _with(claim: Claim, found: Sequence[Correction]) -> Claim:
    if not found:
        return claim
    best, *others = found[:_MOST_PROPOSALS]
    return replace(
        claim.at(best.origin),
        correction=OR.join(
            [best.text, *(x.text if x.origin == best.origin else str(x) for x in others)]
        ),
        correction_latex=best.latex,
        printed=(best.printed,) if best.printed else (),
        corrected=(best.corrected,),
        details=(
            *claim.details,
            ("misprint", best.kind),
            *((OR_PASTE, other.latex) for other in others),
        ),
    )


def _found(claim: Claim, findings: Sequence[Finding]) -> Claim:
    """The claim with the reader's findings against it."""
    if not findings:
        return claim
    sentences = [finding.sentence for finding in findings]
    if claim.failed:
        return replace(claim, evidence=" ".join([*sentences, claim.evidence]))
    refuted = Claim(claim.id, "refuted", claim.where, claim.statement, " ".join(sentences))
    return refuted.at(findings[0].origin)
