"""The sentences that show a referee both orders."""

from dataclasses import replace
from typing import Any

from ...symbolic.algebra.cases import (
    Undecided,
)
from ...symbolic.edits.formulas import shown
from ...symbolic.notation.block_model import Family
from ...symbolic.notation.statements import Measure, Origin
from ...symbolic.notation.steps import Proof, Step
from ...symbolic.notation.text import unicode_name
from ...symbolic.phase_order.clashes import Survey
from ...symbolic.phase_order.views import Reading, Source, View
from ...symbolic.phase_order.wording import both_orders, entries
from ..claims import Claim

LONG = 50


def _state(survey: Survey, view: View) -> str:
    if not view.place:
        return "its inner product"
    fixed = {x: value for x, value in view.case.equalities.items() if value.is_Integer}
    indices = (index.xreplace(fixed) for index in view.place.at)
    return survey.model.families[view.place.family].describe(list(indices))


def title(survey: Survey, source: Source) -> str:
    whole = shown(survey.model, source.named if isinstance(source, Measure) else source)  # type: ignore[arg-type]
    return whole if len(whole) < LONG or " " in source.name else unicode_name(source.name)


def origin_of(survey: Survey, source: Source) -> Origin | None:
    return getattr(survey.sources[source], "origin", None)


def against(survey: Survey, subject: str, view: View, other: View, *leads: Any) -> str:
    """'A_0 = I ⊗ D_1 takes the phases of level i as (clock, arrival), but ...'."""
    own, theirs = both_orders(
        *(entries(survey, *x) for x in zip((view, other), leads, strict=False))
    )
    if own == theirs:
        return f"{subject} does not act on the phases of {_state(survey, view)}."
    if isinstance(other.source, Family):
        reference = f"they are declared in the order {theirs}"
    elif other.source == view.source:
        reference = (
            f"{'another of its terms' if view.place else 'the factor beside it'} has {theirs}"
        )
    else:
        reference = f"{title(survey, other.source)} has {theirs}"
    return (
        f"{subject} takes the phases of {_state(survey, view)} in the order {own}, but {reference}."
    )


def located(claim: Claim, origin: Origin | None) -> Claim:
    return replace(claim, file=origin.file, line=origin.line) if origin else claim


def lacking(survey: Survey, subject: str, source: Any, reading: Reading | Undecided) -> str:
    for view in () if isinstance(reading, Undecided) else reading.misfits:
        if other := survey.reference(view):
            return against(survey, subject, view, other, None, None)
    return f"{subject} does not act on the phases of its place."


def agreement(survey: Survey) -> Proof:
    """For each kind of macro-state, its list of phases and the formulas that keep to it."""
    steps = []
    for views in filter(None, survey.groups.values()):
        fullest = max(views, key=lambda x: (len(survey.homes(x)), len(x.axes)))
        order = entries(survey, fullest)
        names = dict.fromkeys(x.source.name for x in views if not isinstance(x.source, Family))
        rule = f"{_state(survey, fullest)}: each factor stands where the list has its phases"
        steps.append(Step(rule, ", ".join(names), both_orders(order, [])[0]))
    return Proof("The order of the phases", tuple(steps))
