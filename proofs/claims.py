"""A claim, its verdict and its evidence."""

from dataclasses import dataclass
from typing import Any, Literal

from ..symbolic.display import Table
from ..symbolic.steps import Equation, Proof, Typeset

Verdict = Literal["proved", "checked", "refuted"]


@dataclass(frozen=True)
class Claim(Typeset):
    """`proved` holds for every order and size, `checked` on the instances that `evidence` names.

    `refuted` comes with a witness in `evidence`. `statement` and `correction` are one short
    sentence each. `misprint` marks a claim that tests what a publication prints: refuting it is a
    finding, while refuting any other claim is a failure.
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

    @property
    def failed(self) -> bool:
        return self.verdict == "refuted" and not self.misprint

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "verdict": self.verdict,
            "where": self.where,
            "statement": self.statement,
            "evidence": self.evidence,
            "correction": self.correction,
            "printed": list(map(str, self.printed)),
            "corrected": list(map(str, self.corrected)),
        }

    def passages(self) -> list[str | Equation]:
        """A heading, and then the prose and equations that LaTeX and Jupyter show."""
        parts: list[str | Equation] = [
            f"{self.id}: {self.verdict}",
            f"{self.where}. {self.statement}" if self.where else self.statement,
            *(["As printed:", *self.printed] if self.printed else []),
            f"Evidence: {self.evidence}",
        ]
        if self.correction or self.corrected:
            parts += [f"Correction: {self.correction}", *self.corrected]
        return parts

    def tables(self) -> list[Table]:
        rows = [
            ["where", self.where],
            ["claim", self.statement],
            *(["printed", str(equation)] for equation in self.printed),
            ["evidence", self.evidence],
            ["correction", self.correction],
            *(["corrected", str(equation)] for equation in self.corrected),
        ]
        return [Table(f"{self.id}: {self.verdict}", [], [row for row in rows if row[1]])]
