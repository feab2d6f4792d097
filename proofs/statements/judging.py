"""The verdict on one of a paper's own claims."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from ...numeric.measuring.endless import Endless
from ...numeric.measuring.solved import Unavailable
from ...numeric.system import System
from ...symbolic.algebra.cases import parts_of
from ...symbolic.errors import InputError, KronproofError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.sums import Summation
from ...symbolic.notation.unknowns import Unknown
from ..attempts import Attempt
from ..claims import Claim
from ..identities import prove_statement
from ..instances import point_text
from ..search.counterexamples import tried_text
from ..verdicts import require_consistent, scope_text, used_by
from .boundaries import choices_in, on_boundaries, untried
from .pool import Sample, pool_of
from .probing import Finding, closer, finding
from .proving import BALANCE, attempt_with_chain
from .trying import Trials

_LONGEST_VALUES = 160
_WITHOUT_VALUE = 6  # A claim that has no value at so many instances of one point has none there.


class Unjudged(InputError):
    """A claim can be neither proved, nor checked, nor refuted. The message says why."""


def _needs_chain(statement: Statement) -> bool:
    return any(parts_of(side, Unknown) for side in statement.sides)


def judge_statement(model: BlockModel, statement: Statement, system: System | None = None) -> Claim:
    """Judge one of `model.statements`. `system` has values to try beside the drawn ones."""
    if not _needs_chain(statement):
        return _without_chain(model, statement)
    require_consistent(model)
    return _Judge(model, statement, system).verdict().at(statement.origin)


def _without_chain(model: BlockModel, statement: Statement) -> Claim:
    try:
        claim = None if choices_in(statement) else prove_statement(model, statement)
    except InputError:
        if not any(x.infinite for side in statement.sides for x in parts_of(side, Summation)):
            raise
        claim = None  # A series with no closed form can still be summed in balls.
    if claim is None:
        require_consistent(model)
        claim = _Judge(_bare(model), statement, None).verdict().at(statement.origin)
    if claim.failed and model.infinite and not model.absorbing and _holds(model, statement):
        advice = (
            "It holds on the stable chains that were tried: if the paper assumes stability here, "
            "state that condition among the facts."
        )
        return replace(claim, evidence=f"{claim.evidence} {advice}")
    return claim


def screen(model: BlockModel, statement: Statement) -> bool:
    """Whether the claim holds on a few instances, which are solved only once for each chain."""
    return _holds(model if _needs_chain(statement) else _bare(model), statement, Trials.few)


def _holds(model: BlockModel, statement: Statement, plan: Any = Trials.usual) -> bool:
    trials, outcomes = Trials(model, statement, pool_of(model)), set()
    try:
        for sample in plan(trials) if trials.sizes else ():
            outcomes.add(finding(statement, sample, thorough=False).outcome)
            if outcomes & {"fails", "doubted"}:
                return False
    except KronproofError:
        return False
    return bool(outcomes & {"holds", "agrees"})


def _bare(model: BlockModel) -> BlockModel:
    """The model's ingredients and sizes, with no chain."""
    bare = BlockModel(model.name, model.ingredients)
    bare.sizes = model.sizes
    return bare


class _Judge:
    def __init__(self, model: BlockModel, statement: Statement, system: System | None) -> None:
        self.model, self.statement, self.system = model, statement, system
        self.pool = pool_of(model)
        self.trials = Trials(model, statement, self.pool)
        self.claim = Claim(statement.id, "checked", "", str(statement), "")
        self.findings: list[Finding] = []
        self.unavailable, self.endless = "", False

    def verdict(self) -> Claim:
        if not self.trials.sizes:
            raise InputError(f"The range of the claim {self.statement.id} is empty at every size.")
        found = self._failure(self._on(self.trials.few())) or self._failure(self._on_own())
        edges = on_boundaries(self.statement, self.pool, self.trials.few())
        found = found or self._failure(self._on(edges))
        if not (found or self._with("holds", "agrees")):
            found = self._failure(self._on(self.trials.usual()))
        if found:
            return self._refuted(found)
        if not (self.findings or self.unavailable):
            raise self._unjudged(f"no instance of the chain can be solved. {self.pool.obstacle}")
        attempt = None
        if not self._with("doubted") and (self._with("holds", "agrees") or self.endless):
            attempt = attempt_with_chain(self.model, self.statement)
            # A condition that no instance has met may be one that none can meet.
            if attempt.proofs and not attempt.gaps and not (self.endless and attempt.conditional):
                sizes = self.trials.singled_out() if attempt.conditional else ()
                found = self._failure(self._on(sizes))
                return self._refuted(found) if found else self._proved(attempt)
        if "=" not in self.statement.relation and (equal := self._equal_sides()):
            return equal
        found = self._failure(self._on(chain(self.trials.usual(), self.trials.extreme())))
        if not found and self.statement.relation != "=":
            found = self._failure(self.trials.climbed(self.findings))
            found = found or self._failure(self.trials.pushed(self.findings))
        found = found or self._fine_failure()
        return self._refuted(found) if found else self._checked(attempt)

    def _fine_failure(self) -> Finding | None:
        """One too small for the estimates, on the instance that is the cheapest to bound."""
        agreed = self._with("agrees")
        closest = [found for found in agreed if found.margin < -1e-5] or agreed
        samples = (found.sample for found in closest)
        cheapest = min(samples, key=lambda x: x.solved.assembly.size, default=None)
        found = cheapest and closer(self.statement, cheapest)
        return found if found and found.outcome == "fails" else None

    def _equal_sides(self) -> Claim | None:
        """No ball refutes a strict inequality whose sides are equal, but a proof of that does."""
        equation = replace(self.statement, relation="=")
        if self.unavailable or self._with("holds", "agrees"):
            return None
        tried = (finding(equation, found.sample) for found in self._with("open"))
        if not (found := next((x for x in tried if x.outcome in ("holds", "agrees")), None)):
            return None
        attempt = attempt_with_chain(self.model, equation)
        if attempt.gaps:
            return None
        claim = self._refuted(replace(found, clause="the two sides are equal"))
        evidence = f"{claim.evidence} That they are is proved. {self._proved(attempt).evidence}"
        return replace(claim, evidence=evidence, proofs=attempt.proofs)

    def _on(self, samples: Iterable[Sample]) -> Iterator[Finding]:
        for sample in samples:
            if all(found.sample is not sample for found in self.findings):
                yield finding(self.statement, sample)

    def _on_own(self) -> Iterator[Finding]:
        sample = self.system and self.pool.own(self.system)
        return self._on([sample] if sample else [])

    def _with(self, *outcomes: str) -> list[Finding]:
        return [found for found in self.findings if found.outcome in outcomes]

    def _failure(self, findings: Iterable[Finding]) -> Finding | None:
        try:
            for found in () if self.unavailable else findings:
                if found.outcome == "fails":
                    return self.trials.smallest(found)
                if found.outcome == "valueless" and self._never_has_value(found):
                    return found
                self.findings.append(found)
                if len(self._with("doubted")) > 5:
                    break
        except Unavailable as error:
            self.unavailable, self.endless = str(error), isinstance(error, Endless)
        return None

    def _never_has_value(self, found: Finding) -> bool:
        others = [
            finding(self.statement, x) for x in self.trials.alike(found.sample, _WITHOUT_VALUE)
        ]
        same = [(x.outcome, x.indices) == (found.outcome, found.indices) for x in others]
        return len(same) > _WITHOUT_VALUE // 2 and all(same)

    def _instance(self, found: Finding) -> tuple[str, tuple[tuple[str, str], ...]]:
        """The instance in words, and the same as details."""
        instance, model = found.sample.instance, self.model
        parts = [*model.blocks, *(segment for segment in model.segments if segment.initial)]
        formulas = [*self.statement.sides, *(part.formula for part in parts)]  # type: ignore[attr-defined]
        point = point_text({**instance.point, **found.indices})
        values = instance.values_text(used_by(model.ingredients, formulas))
        given = values if len(values) <= _LONGEST_VALUES else "the values below"
        given = f"the file's own values ({given})" if found.sample.own else given
        details = (x for x in (("instance", point), ("values", values)) if x[1])
        return ", ".join(filter(None, [point, given])), tuple(details)

    def _refuted(self, found: Finding) -> Claim:
        given, details = self._instance(found)
        evidence = f"{f'Take {given}. Then' if given else 'Here'} {found.clause}."
        if found.outcome == "valueless":
            evidence += " Nor has it a value at any of the other values that were tried there."
        elif "about" in found.clause or "within" in found.clause:
            evidence += " The difference is certain: the numbers are exact, or have proved bounds."
        return replace(self.claim, verdict="refuted", evidence=evidence, details=details)

    def _proved(self, attempt: Attempt) -> Claim:
        rules = {step.rule for proof in attempt.proofs for step in proof.steps}
        uses = {BALANCE: BALANCE, "Write π_k R": "π_{i+1} = π_i R on the levels that repeat"}
        summaries = " ".join([*rules, *(proof.summary for proof in attempt.proofs)])
        grounds = [name for sign, name in uses.items() if sign in summaries]
        stable = " wherever the chain is stable" * (
            self.model.infinite and not self.model.absorbing
        )
        evidence = f"It follows from {' and '.join(grounds) or 'the definitions'}{stable}. "
        evidence += scope_text(attempt, self.model, self.model.ingredients)
        return replace(self.claim, verdict="proved", evidence=evidence, proofs=attempt.proofs)

    def _checked(self, attempt: Attempt | None) -> Claim:
        if self.unavailable:
            raise self._unjudged(f"it is not proved, and {self.unavailable}.")
        if doubted := self._with("doubted"):
            found = doubted[0]
            raise self._unjudged(
                f"an estimate speaks against it, and that is no proof, since {found.doubt}. "
                f"Take {self._instance(found)[0]}. Then {found.clause}."
            )
        if not (held := self._with("holds", "agrees")):
            reasons = (found.clause for found in self.findings if found.clause)
            reason = next(reasons, "its range holds none of the instances that can be solved")
            raise self._unjudged(f"on every instance that was tried, {reason}.")
        drawn = [found for found in held if not found.sample.own] or held
        tried = tried_text([found.sample.instance.point for found in drawn])
        if any(found.outcome == "agrees" for found in drawn):
            tried = tried.replace(" exact", "", 1) + ", by estimates"
        elif self.model.infinite:
            tried = tried.replace(" exact", " stable", 1) + ", in ball arithmetic"
        own = ", nor with the file's own values" * (len(drawn) < len(held))
        evidence = f"It is not proved. There is no counterexample in {tried}{own}."
        if passed := [found for found in self._with("open") if "converge" in found.clause]:
            among = ", the file's own among them" * any(x.sample.own for x in passed)
            evidence += f" On {len(passed)} more{among}, {passed[0].clause}."
        if cases := untried(self.statement, (found.sample for found in held)):
            evidence += f" No instance was found for the case {' or '.join(cases)}."
        details = attempt.gaps[0].details if attempt and attempt.gaps else ()
        return replace(self.claim, evidence=evidence, details=details)

    def _unjudged(self, reason: str) -> Unjudged:
        return Unjudged(f"The claim {self.statement.id} cannot be judged: {reason}")
