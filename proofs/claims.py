"""A claim, its verdict and its evidence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Literal

from ..symbolic.display import Table, Tabular
from ..symbolic.errors import InputError
from ..symbolic.notation.statements import Origin
from ..symbolic.notation.steps import Equation, Proof, Typeset

Verdict = Literal["proved", "checked", "refuted"]
Details = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Claim(Typeset):
    """`proved` holds for every order and size, `checked` on the instances that `evidence` names.

    `refuted` comes with a witness in `evidence`. `statement` and `correction` are one short
    sentence each. `misprint` marks a claim that tests what a publication prints: refuting it is a
    finding, while refuting any other claim is a failure. `details` has labelled lines on a claim
    that is not proved: the macro-state, case, residual and blocks, and a witness's values.
    `file` and `line` point at the formula at fault, if it was read from a file.
    """

    id: str
    verdict: Verdict
    where: str
    statement: str
    evidence: str
    correction: str = ""
    misprint: bool = False
    printed: tuple[Equation, ...] = ()
    corrected: tuple[Equation, ...] = ()
    proofs: tuple[Proof, ...] = ()
    details: Details = ()
    file: str = ""
    line: int | None = None
    correction_latex: str = ""

    @property
    def failed(self) -> bool:
        return self.verdict == "refuted" and not self.misprint

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}" if self.file else self.where

    def at(self, origin: Origin | None) -> "Claim":
        """This claim, pointing at a formula of a file."""
        return replace(self, file=origin.file, line=origin.line) if origin else self

    def to_dict(self, *, steps: bool = False) -> dict[str, Any]:
        proofs = {"proofs": [proof.to_dict() for proof in self.proofs]} if steps else {}
        return {
            "id": self.id,
            "verdict": self.verdict,
            "where": self.where,
            "statement": self.statement,
            "evidence": self.evidence,
            "correction": self.correction,
            "printed": list(map(str, self.printed)),
            "corrected": list(map(str, self.corrected)),
            "details": [{"label": label, "text": line} for label, line in self.details],
            **({"file": self.file, "line": self.line} if self.file else {}),
            **({"correction_latex": self.correction_latex} if self.correction_latex else {}),
            **proofs,
        }

    def passages(self) -> list[str | Equation]:
        """A heading, and then the prose and equations that LaTeX and Jupyter show."""
        parts: list[str | Equation] = [
            f"{self.id}: {self.verdict}",
            f"{self.place}. {self.statement}" if self.place else self.statement,
            *(["As printed:"] if self.printed else []),
            *self.printed,
            f"Evidence: {self.evidence}",
            *(f"{label.capitalize()}: {line}" for label, line in self.details),
        ]
        if self.correction or self.corrected:
            parts += [f"Correction: {self.correction}", *self.corrected]
        return parts

    def tables(self) -> list[Table]:
        rows = [
            ["where", self.place],
            ["claim", self.statement],
            *(["printed", str(equation)] for equation in self.printed),
            ["evidence", self.evidence],
            *map(list, self.details),
            ["correction", self.correction],
            *(["corrected", str(equation)] for equation in self.corrected),
        ]
        return [Table(f"{self.id}: {self.verdict}", [], [row for row in rows if row[1]])]


class UnknownClaimError(InputError, KeyError):
    """No claim has this id."""


@dataclass(frozen=True)
class Claims(Tabular):
    """The claims about one subject. Iterate over them, or look one up by its id."""

    subject: str
    claims: tuple[Claim, ...]

    def __iter__(self) -> Iterator[Claim]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def __contains__(self, wanted: object) -> bool:
        return any(wanted in (claim, claim.id) for claim in self)

    def __getitem__(self, id: str) -> Claim:
        by_id = {claim.id: claim for claim in self}
        if id not in by_id:
            nearest = "".join(f" Did you mean {x}?" for x in get_close_matches(str(id), by_id, 1))
            raise UnknownClaimError(
                f"There is no claim {id!r}.{nearest} The claims are {', '.join(by_id)}."
            )
        return by_id[id]

    @property
    def failed(self) -> bool:
        return any(claim.failed for claim in self)

    def to_dict(self, *, steps: bool = False) -> dict[str, Any]:
        return {"claims": [claim.to_dict(steps=steps) for claim in self]}

    def tables(self) -> list[Table]:
        """Every claim with its evidence, and then in full those that fail or stay open."""
        rows = []
        for claim in self:
            rows.append([claim.id, claim.verdict, claim.statement])
            if claim.verdict == "refuted" and (claim.misprint or claim.file):
                rows.append(["", "where", claim.place])
            rows.append(["", "evidence", claim.evidence])
            if claim.correction:
                rows.append(["", "correct", claim.correction])
        in_full = (claim for claim in self if claim.details and not claim.misprint)
        details = [Table(f"{claim.id}: {claim.verdict}", [], claim.details) for claim in in_full]
        return [Table(f"Claims about {self.subject}", [], rows), *details]


def combined(id: str, where: str, statement: str, evidence: str, *parts: Claim) -> Claim:
    """The claim that all of `parts` hold. `evidence` stands only if every one is proved."""
    proofs = tuple(proof for part in parts for proof in part.proofs)
    for verdict in "refuted", "checked":
        if worst := [part for part in parts if part.verdict == verdict]:
            evidence = " ".join(part.evidence for part in worst)
            details = tuple(line for part in worst for line in part.details)
            return Claim(
                id, worst[0].verdict, where, statement, evidence, proofs=proofs, details=details
            )
    return Claim(id, "proved", where, statement, evidence, proofs=proofs)
