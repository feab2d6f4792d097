"""The three ways to refute `phases`, each with an exact witness."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from sympy import Basic, Symbol

from ...symbolic.algebra.cases import (
    Case,
    Undecided,
    parts_of,
)
from ...symbolic.algebra.shapes import as_scalar
from ...symbolic.edits.formulas import equation, expressions, shown, where
from ...symbolic.errors import InputError, ShapeError
from ...symbolic.notation.block_model import BlockModel, Family
from ...symbolic.notation.sums import Bound
from ...symbolic.notation.text import text, unicode_name
from ...symbolic.phase_order.blame import Reordering, involves
from ...symbolic.phase_order.clashes import Clash, Survey
from ...symbolic.phase_order.strides import Gravity
from ...symbolic.phase_order.views import Reading, View, at_place, places
from ...symbolic.phase_order.wording import both_orders, entries
from ..claims import Claim, Details
from ..instances import Draw, Instance, draw, size_at
from .sentences import LONG, against, lacking, located, origin_of, title
from .small_instances import differing, instances_in, is_plain, value_at


def _sides(survey: Survey, found: Reordering) -> Iterator[tuple[Clash, View, View, Any, Any]]:
    """Each mended clash, with the view of the reordered formula first; the most telling first."""

    def telling(clash: Clash) -> tuple[Any, ...]:
        views = clash.view, clash.other
        intricate = sum(len(x.size) + any(axis.parts for axis in x.axes) for x in views)
        return bool(clash.view.via), -clash.gravity, not any(map(survey.homes, views)), intricate

    for clash in sorted(found.mended, key=telling):
        pairs = [(clash.view, clash.axis), (clash.other, clash.other_axis)]
        pairs.sort(key=lambda x: (not involves(found.formula, x[0].source), x[1] in found.kept))
        (view, _), (other, _) = pairs
        if involves(found.formula, view.source):
            yield clash, view, other, *(a if a in x.axes else None for x, a in pairs)  # type: ignore[misc]


def _witness(
    model: BlockModel, found: Reordering, source: Any, case: Case, draw: Draw
) -> tuple[str, Details] | None:
    """An entry of `source`, or of the column that it gives π, which the other order changes."""
    old, new = differing(expressions(source)[0], found.applied(source))
    for instance, at in instances_in(model, case, [old], draw) if is_plain(old) else ():
        try:
            typed, right = (dict(value_at(instance, x, at).items()) for x in (old, new))
        except (InputError, ZeroDivisionError):
            continue
        if changed := [x for x in typed | right if typed.get(x) != right.get(x)]:
            row, column = entry = min(changed)
            used = parts_of(old, Symbol) - {*instance.point, *parts_of(old, Bound)}
            given = "".join(f", {text(x)} = {value}" for x, value in at.items() if x in used)
            name = text(old) if len(text(old)) < LONG else source.name
            of = "" if found.old in (old, getattr(old, "definition", None)) else f" of {name}"
            start = f"With {instance}{given}, entry" if instance.point else "Entry"
            sentence = (
                f"{start} ({row + 1}, {column + 1}){of} is {typed.get(entry, 0)} as typed, and "
                f"{right.get(entry, 0)} with {text(found.new)}."
            )
            return sentence, _details(model, instance, old)
    return None


def by_reordering(claim: Claim, survey: Survey, found: Reordering, draw: Draw) -> Claim | None:
    """The refutation, if the other order gives another matrix."""
    model, formula, whole = survey.model, found.formula, not found.survey.clashes
    subject = shown(model, formula.first) + where(formula.origin)
    if found.old != expressions(formula.first)[0]:
        name = unicode_name(formula.first.name)  # type: ignore[union-attr]
        subject = f"In {name}{where(formula.origin)}, {text(found.old)}"
    for clash, view, other, *leads in islice(_sides(survey, found), 3):
        case = clash.case if view is clash.view else view.case
        if witness := _witness(model, found, view.source, case, draw):
            return replace(
                located(claim, formula.origin),
                verdict="refuted",
                evidence=f"{against(survey, subject, view, other, *leads)} {witness[0]}",
                correction=shown(model, found.pieces[0]) if whole else "",
                printed=(equation(model, formula.first),),
                corrected=(equation(model, found.pieces[0]),) if whole else (),
                details=witness[1],
            )
    return None


def _details(model: BlockModel, instance: Instance, formula: Basic) -> Details:
    used = type(model.ingredients)(model.ingredients)
    used.declarations = [x for x in used.declarations if formula.has(*x.symbols)]
    lines = ("instance", str(instance)), ("values", instance.values_text(used))
    return tuple(line for line in lines if line[1])


def by_identity(claim: Claim, survey: Survey, clash: Clash) -> Claim | None:
    """An identity between macro-states that list their phases in different orders."""
    origin, model = clash.view.via, survey.model
    if not (
        origin
        and clash.gravity is Gravity.STRIDES
        and survey.homes(origin)
        and survey.homes(clash.other)
    ):
        return None
    sizes = [as_scalar(x.low) for x in (clash.axis, clash.other_axis)]
    source = origin_of(survey, clash.view.source)
    for instance, at in instances_in(model, clash.case, [*sizes, as_scalar(clash.view.size)], draw):
        first, second = (size_at(size, at | dict(instance.point)) for size in sizes)
        if first != second and min(first, second) > 1:
            before, after = both_orders(entries(survey, origin), entries(survey, clash.other))
            evidence = (
                f"{title(survey, clash.view.source)}{where(source)} keeps the phases in order, "
                f"but it leads from {before} to {after}. With {instance}, one phase changes "
                f"every {first} states in the one order, and every {second} in the other."
            )
            return replace(located(claim, source), verdict="refuted", evidence=evidence)
    return None


def by_misfit(
    claim: Claim, survey: Survey, source: Any, case: Case, reading: Reading | Undecided, draw: Draw
) -> Claim | None:
    """A block or vector that cannot have the phases of its place, since it has another size."""
    model, sides = survey.model, places(survey.space, source)
    if not sides or isinstance(source, Family):
        return None
    families = {side: model.families[place.family] for side, place in sides.items()}
    sizes = [
        at_place(families[x].size, families[x], sides[x].at) if x in sides else None for x in (0, 1)
    ]
    exists = [at_place(families[x].exists, families[x], place.at) for x, place in sides.items()]
    for instance, at in instances_in(model, case, [source.formula, *filter(None, sizes)], draw):
        try:
            if not all(condition.xreplace(at) for condition in exists):
                continue
            wanted = [1 if x is None else size_at(x, at | dict(instance.point)) for x in sizes]
            own = list(value_at(instance, source.formula, at).shape)
            fault = "it is {} × {}, and its place {} × {}".format(*own, *wanted) * (own != wanted)
        except ShapeError:
            fault = "its parts do not fit together"
        except (InputError, ZeroDivisionError):
            continue
        if fault:
            origin = origin_of(survey, source)
            subject = title(survey, source) + where(origin)
            sentence = lacking(survey, subject, source, reading)
            given = f"With {instance}," if instance.point else "Here"
            return replace(
                located(claim, origin), verdict="refuted", evidence=f"{sentence} {given} {fault}."
            )
    return None
