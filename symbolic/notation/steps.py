"""Proofs as lists of steps, and the formulas that a claim shows."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from sympy import Basic

from ..display import Table, Tabular, printed
from .statements import SIGNS
from .text import text

# A SymPy object is mathematics; a str is prose, and is always shown as plain text.
Shown: TypeAlias = Basic | str


def shown_text(part: Shown) -> str:
    return part if isinstance(part, str) else text(part)


class Typeset(Tabular):
    """A result that is a table in a terminal, and prose with mathematics in Jupyter."""

    # Jupyter would show the HTML table in preference.
    _repr_html_ = None  # type: ignore[assignment]

    def _repr_markdown_(self) -> str:
        return printed("markdown", self)


@dataclass(frozen=True)
class Step:
    """`rule` turns `before` into `after`. It is a `fact`, or else mere algebra."""

    rule: str
    before: Shown
    after: Shown
    fact: bool = False


class Proviso(Step):
    """A condition that a proof needs and does not show: `before` must be as `after` says."""

    @classmethod
    def of(cls, formula: Basic, wanted: str) -> "Proviso":
        return cls("provided that", formula, wanted)

    @property
    def formula(self) -> Any:
        return self.before

    def __str__(self) -> str:
        return f"{shown_text(self.before)} {self.after}"


@dataclass(frozen=True)
class Proof(Typeset):
    """The steps that settle one case of a claim. `summary` says the same in a few sentences."""

    title: str
    steps: tuple[Step, ...]
    summary: str = ""

    def brief(self) -> "Proof":
        """The case as a mathematician would give it."""
        return Proof(self.title, (), self.summary) if self.summary else self

    def to_dict(self) -> dict[str, Any]:
        steps = [
            {"rule": step.rule, "before": shown_text(step.before), "after": shown_text(step.after)}
            for step in self.steps
        ]
        return {"title": self.title, "summary": self.summary, "steps": steps}

    def tables(self) -> list[Table]:
        rows = [[self.summary]] * (not self.steps and bool(self.summary))
        for number, step in enumerate(self.to_dict()["steps"], 1):
            rows += [[f"{number}.", step["rule"]], ["", step["before"]], ["→", step["after"]]]
        return [Table(self.title, [], rows)]


@dataclass(frozen=True)
class Equation:
    """`left` = `right`, under `condition` if there is one."""

    left: Shown
    right: Shown
    condition: Shown | None = None
    relation: str = "="

    def __str__(self) -> str:
        where = "" if self.condition is None else f" for {shown_text(self.condition)}"
        return f"{shown_text(self.left)} {SIGNS[self.relation]} {shown_text(self.right)}{where}"

    def _repr_latex_(self) -> str:
        return printed("notebook", self)
