"""`derive`: what an author derives by hand, in the model's own notation."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from textwrap import fill
from typing import Any

from sympy import S

from ...numeric.paper import Paper, load_paper
from ...numeric.solvers.threads import one_blas_thread
from ...numeric.system import System
from ...symbolic.derivation.derived_formulas import Formula, NotDerived, Result
from ...symbolic.derivation.sections import Sections
from ...symbolic.display import WIDTH
from ...symbolic.errors import InputError
from ...symbolic.latex.typeset import inline, latex
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.steps import Equation, Typeset
from .holding import Holder
from .specimens import Mismatch


def _shown(formula: Formula) -> Equation:
    when = None if formula.when is S.true or formula.relation != "=" else formula.when
    return Equation(formula.left, formula.right, when, formula.relation)


@dataclass(frozen=True, repr=False)
class Checked(Typeset):
    """One result. `checked` names the instances on which it agrees with the solver."""

    id: str
    title: str
    parts: tuple[str | Formula, ...]
    checked: str
    proofs = ()

    def passages(self) -> list[Any]:
        return [
            self.title,
            *(x if isinstance(x, str) else _shown(x) for x in self.parts),
            self.checked,
        ]

    def to_dict(self) -> dict[str, Any]:
        formulas = [x for x in self.parts if isinstance(x, Formula)]
        return {
            "id": self.id,
            "title": self.title,
            "formulas": [{"text": str(_shown(x)), "latex": inline(_shown(x))} for x in formulas],
            "text": str(self),
            "latex": latex(self),
            "checked": self.checked,
        }

    def __str__(self) -> str:
        lines = [self.title]
        for part in self.parts:
            lines.append(_wrapped(part.split(), 2, 2) if isinstance(part, str) else _display(part))
        return "\n".join([*lines, _wrapped(re.split("(?<=[;:]) ", self.checked), 2, 4)])


def _wrapped(pieces: list[str], first: int, later: int) -> str:
    """Lines that break only between the pieces."""
    lines = [" " * first + pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(" " * later + piece)
    return "\n".join(lines)


def _display(formula: Formula) -> str:
    equation, *condition = str(_shown(formula)).split(" for ", 1)
    terms = [""]
    for piece in re.split(r"(?= [-+=] )", equation):
        is_open = sum(map(terms[-1].count, "([")) > sum(map(terms[-1].count, ")]"))
        terms[-1:] = (
            [terms[-1] + piece] if is_open or len("".join(terms)) < 6 else [terms[-1], piece[1:]]
        )
    return _wrapped([*terms, *(f"for {x}" for x in condition)], 6, 10)


@dataclass(frozen=True, repr=False)
class Derivation(Typeset):
    """Results to iterate over, or to look up by id. `notes` say what was not derived, and why.

    It has `failed` if a result disagreed with the solver. Such a result is left out.
    """

    title: str
    results: tuple[Checked, ...]
    notes: tuple[str, ...]
    failed: bool
    proofs = ()

    def __iter__(self) -> Iterator[Checked]:
        return iter(self.results)

    def __getitem__(self, id: str) -> Checked:
        for result in self.results:
            if result.id == id:
                return result
        ids = ", ".join(result.id for result in self.results)
        raise InputError(f"There is no result {id!r}. The results are: {ids}.")

    def __repr__(self) -> str:
        return f"<Derivation of {self.title}: {', '.join(result.id for result in self.results)}>"

    def passages(self) -> list[Any]:
        return [self.title, *self.results, *self.notes]

    def latex(self, *, standalone: bool = False) -> str:
        """LaTeX to paste, or a whole document."""
        return latex(self, standalone=standalone)

    def to_dict(self) -> dict[str, Any]:
        results = [result.to_dict() for result in self.results]
        return {"title": self.title, "results": results, "notes": list(self.notes)}

    def __str__(self) -> str:
        return "\n\n".join(
            [self.title, *map(str, self.results), *(fill(x, WIDTH) for x in self.notes)]
        )


def _model_and_values(subject: Any) -> tuple[BlockModel, System | None]:
    if isinstance(subject, str | os.PathLike):
        subject = load_paper(subject)
    if isinstance(subject, Paper):
        with suppress(InputError):  # A derivation needs no values.
            return subject.model, subject.system()
        subject = subject.model
    if isinstance(subject, System):
        return subject.model, subject
    if not isinstance(subject, BlockModel):
        raise InputError(
            f"derive takes a BlockModel, a System or a paper file, not {type(subject).__name__}."
        )
    return subject, None


@one_blas_thread()
def derive(subject: Any) -> Derivation:
    """The balance equations, the solution by levels and the stability condition, for all sizes.

    `subject` is a BlockModel, a System, or a paper file or its path. Each result is evaluated on
    exact instances, and given only if it agrees with the solver there.
    """
    model, system = _model_and_values(subject)
    if not model.families:
        raise InputError(f"{model.name} has no chain, so there is nothing to derive.")
    sections, holder = Sections(model), Holder(model, system)
    holder.require_chain()
    results, notes, failed = [], [], False

    def held(result: Result) -> Checked:
        checked = holder.hold(result, None if result.id == "balance" else sections.levels)
        return Checked(result.id, result.title, result.passages, checked)

    for name, make in sections:
        try:
            results.append(held(make()))
        except NotDerived as reason:
            notes.append(f"Not derived: the {name}. {reason}")
        except Mismatch as where:
            notes.append(f"Left out: the {name}. The check against the solver failed at {where}.")
            failed = True
    if (
        results
        and results[-1].id == "stability"
        and (drifts := sections.drifts)
        and not drifts.is_scalar
    ):
        for guess in drifts.reductions():
            with suppress(Mismatch, NotDerived):
                results.append(held(guess))
                break
        else:
            notes.append(
                "The stability condition is not reduced to the ingredients, since the phases were "
                "not seen to move as independent processes."
            )
    return Derivation(model.name, tuple(results), tuple(notes), failed)
