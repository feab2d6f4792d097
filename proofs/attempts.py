"""An attempt at a proof: the cases that the engine closed, and the gaps that it left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sympy import Expr

from ..symbolic.algebra import words
from ..symbolic.algebra.cases import Case, Undecided, explore
from ..symbolic.algebra.normal_form import formula_of
from ..symbolic.algebra.shapes import (
    sized_text,
)
from ..symbolic.notation.block_model import Family
from ..symbolic.notation.statements import Origin
from ..symbolic.notation.steps import Proof, Proviso, Step
from .claims import Details
from .enumeration import in_words


class Unclosed(Undecided):
    """Undecided, with labelled lines that say where. The search aims at the formulas `aims`."""

    def __init__(
        self, *details: tuple[str, str], aims: tuple[Expr, ...] = (), origin: Origin | None = None
    ) -> None:
        super().__init__(*details)
        self.details, self.aims, self.origin = details, aims, origin


@dataclass(frozen=True, eq=False)
class Gap:
    """A case that the engine could not close. Without `family`, it concerns the sizes alone."""

    family: Family | None
    case: Case
    details: Details
    aims: tuple[Expr, ...] = ()
    origin: Origin | None = None


@dataclass(frozen=True)
class Attempt:
    """`conditional` are the cases whose proofs have a proviso."""

    proofs: tuple[Proof, ...] = ()
    gaps: tuple[Gap, ...] = ()
    conditional: tuple[Gap, ...] = ()

    def __add__(self, other: "Attempt") -> "Attempt":
        return Attempt(
            self.proofs + other.proofs, self.gaps + other.gaps, self.conditional + other.conditional
        )


class Summary(Step):
    """The sentence `rule`, which stands for the steps of a case in its brief form."""

    def __init__(self, sentence: str) -> None:
        super().__init__(sentence, "", "")


def _summary(lead: str, steps: Sequence[Step]) -> str:
    facts = in_words(dict.fromkeys(x.rule for x in steps if x.fact) or [""])
    provisos = in_words(dict.fromkeys(str(x) for x in steps if isinstance(x, Proviso)) or [""])
    return (
        lead + f" This uses {facts}." * bool(facts) + f" It needs that {provisos}." * bool(provisos)
    )


def attempt(
    job: Callable[[Case], Sequence[Step] | None], title: str, family: Family | None = None
) -> Attempt:
    """Run `job` in every case. It returns None for a case that is outside the claim."""
    proofs, gaps, conditional = [], [], []
    for case, result in explore(job):
        name = f"{title}, for {case}" if case.inequalities else title
        where = (("case", name),) if case.inequalities else ()
        if isinstance(result, Unclosed):
            gaps.append(
                Gap(family, result.case or case, where + result.details, result.aims, result.origin)
            )
        elif isinstance(result, Undecided):
            gaps.append(Gap(family, result.case or case, (*where, ("obstacle", str(result)))))
        else:
            steps = tuple(x for x in result if not isinstance(x, Summary))
            leads = [x.rule for x in result if isinstance(x, Summary)] or [
                "Multiply both sides out."
            ]
            proofs.append(Proof(name, steps, _summary(" ".join(leads), steps)))
            if provisos := [x.formula for x in steps if isinstance(x, Proviso)]:
                needed = [x for x in provisos if not isinstance(x, str)]
                edges = (x + end for x in needed if not x.is_Matrix for end in (1, -1))
                conditional.append(Gap(family, case, where, (*needed, *edges)))
    return Attempt(tuple(proofs), tuple(gaps), tuple(conditional))


def left_over(
    form: words.Form, *details: tuple[str, str], origin: Origin | None = None
) -> Unclosed:
    formula = formula_of(form)
    return Unclosed(("residual", sized_text(formula)), *details, aims=(formula,), origin=origin)
