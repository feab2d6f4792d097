"""A block model as LaTeX: its general formulas, or its block matrices at given sizes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sympy import (
    Identity,
    Integer,
    KroneckerProduct,
    MatrixExpr,
    OneMatrix,
    preorder_traversal,
)

from ..errors import InputError, TooLargeError
from ..notation.block_model import BlockModel, Family, within
from ..notation.expressions import Named, add, is_index, kron
from ..notation.layout import Layout, MacroState, Placement
from ..notation.operators import Scaled
from .document import Document
from .grids import ZERO, Grid
from .printer import RELATIONS
from .prose import name_tex

MOST_MACRO_STATES = 60


def at_state(formula: MatrixExpr, state: MacroState | Placement) -> MatrixExpr:
    """A general formula at one macro-state, without the factors of order 1 that this leaves."""
    point = {s: Integer(state.point[s.name]) for s in formula.atoms() if _is_index(s, state)}
    return formula.xreplace(point).replace(
        lambda part: isinstance(part, KroneckerProduct) and not isinstance(part, Scaled),
        lambda part: _without_units(*part.args),
    )


def _is_index(atom: Any, state: MacroState | Placement) -> bool:
    return is_index(atom) and atom.name in state.point


def _without_units(*factors: MatrixExpr) -> MatrixExpr:
    return kron(
        *[f for f in factors if not (isinstance(f, Identity | OneMatrix) and f.shape == (1, 1))]
        or factors[:1]
    )


def label(family: Family, at: Sequence[Any] | None = None) -> str:
    return name_tex(family.describe(at))


def between(
    cells: Sequence[Sequence[str]], rows: Sequence[MacroState], columns: Sequence[MacroState]
) -> Grid:
    """A block matrix with macro-states for labels."""
    down, across = ([name_tex(state.label) for state in states] for states in (rows, columns))
    families = (state.family for state in (*rows, *columns))
    return Grid(cells, down, across, dict(zip(down + across, families, strict=True)))


def names_in(formulas: Iterable[MatrixExpr]) -> list[Named]:
    """The named formulas that these use, in order of appearance."""
    parts = (part for formula in formulas for part in preorder_traversal(formula))
    return list(dict.fromkeys(part for part in parts if isinstance(part, Named)))


def write_macro_states(document: Document, model: BlockModel) -> None:
    for family in model.families.values():
        size = rf"\lvert {label(family)} \rvert = {document.tex(family.size)}"
        document.display(size + document.proviso(family.exists))


def write_model(document: Document, model: BlockModel, sizes: Mapping[str, int] | None) -> None:
    document.heading(model.name)
    if sizes is None:
        _write_general(document, model)
    else:
        _write_matrices(document, _small_layout(model, sizes))
    formulas = [x.formula for x in model.blocks] + [x.formula for x in model.segments]
    formulas += [x.named for x in model.measures.values()]
    if used := names_in(formulas):
        document.title("Named formulas")
    for formula in used:
        document.equation(formula, formula.definition)


def _write_general(document: Document, model: BlockModel) -> None:
    if model.ingredients.facts or model.sizes:
        document.title("Assumptions")
    document.display(
        *(f"{document.tex(f.left)} = {document.tex(f.right)}" for f in model.ingredients.facts)
    )
    for stated in model.ingredients.assumptions:
        sign = RELATIONS.get(stated.relation, "=")
        document.display(f"{document.tex(stated.left)} {sign} {document.tex(stated.right)}")
    if model.sizes:
        document.display(document.tex(model.domain))
    if model.families:
        document.title("Macro-states, and the number of states in each")
    write_macro_states(document, model)
    for event in model.events:
        blocks = [block for block in model.blocks if block.event == event]
        if blocks:
            adding = len({(block.source, block.target) for block in blocks}) < len(blocks)
            title = f"Event {event}" if model.events[1:] else "Blocks"
            document.title(title + " (blocks at one place add up)" * adding)
        for block in blocks:
            source, target = model.families[block.source], model.families[block.target.family]
            place = rf"{label(source)} \to {label(target, block.target.at)}"
            formula = document.tex(block.formula)
            document.display(
                rf"{place} : {formula}{document.proviso(within(block.over) & block.when)}"
            )
    for name, initial in _vectors(model):
        document.title("Initial distribution" if initial else f"Reward {name}")
        for segment in (x for x in model.segments if (x.name, x.initial) == (name, initial)):
            place, formula = label(model.families[segment.family]), document.tex(segment.formula)
            document.display(rf"{place} : {formula}{document.proviso(segment.when)}")


def _vectors(model: BlockModel) -> list[tuple[str, bool]]:
    return list(dict.fromkeys((segment.name, segment.initial) for segment in model.segments))


def _small_layout(model: BlockModel, sizes: Mapping[str, int]) -> Layout:
    if model.infinite:
        raise InputError(
            f"{model.name} has no last level, so it cannot be written out. Leave the sizes out "
            "to get the general formulas."
        )
    # The sizes are looked at first, because listing the macro-states of a huge model takes long.
    if all(not isinstance(size, int) or abs(size) <= MOST_MACRO_STATES for size in sizes.values()):
        layout = Layout(model, sizes)
        if len(layout.states) <= MOST_MACRO_STATES:
            return layout
    raise TooLargeError(
        f"{model.name} is too large to write out at {dict(sizes)}: the limit is "
        f"{MOST_MACRO_STATES}, for each size and for the number of macro-states. "
        "Leave the sizes out to get the general formulas."
    )


def _write_matrices(document: Document, layout: Layout) -> None:
    states = layout.states
    if not states:
        document.prose("There is no macro-state at these sizes.")
        return
    if layout.sizes:
        document.display(r",\quad ".join(f"{name_tex(s)} = {n}" for s, n in layout.sizes.items()))
    labels = [name_tex(state.label) for state in states]

    def cell(parts: Sequence[tuple[MatrixExpr, MacroState | Placement]]) -> str:
        terms = [at_state(*part) for part in parts]
        return document.tex(add(*terms)) if terms else ZERO

    leaving = {state: layout.placements(state) for state in states}
    for event in layout.model.events:
        cells = [
            [
                cell(
                    [
                        (p.block.formula, p)
                        for p in found
                        if (p.block.event, p.target) == (event, end)
                    ]
                )
                for end in states
            ]
            for found in leaving.values()
        ]
        whole = name_tex(layout.model.letters["generator"], bold=True)
        name = rf"\mathbf{{D}}^{{{name_tex(event)}}}" if layout.model.events[1:] else whole
        document.labelled(name, between(cells, states, states))
    for name, initial in _vectors(layout.model):
        chosen = (
            [s for s in layout.segments(x) if (s.name, s.initial) == (name, initial)]
            for x in states
        )
        parts = [cell([(s.formula, x) for s in own]) for own, x in zip(chosen, states, strict=True)]
        symbol = name_tex(layout.model.letters["initial"] if initial else name, bold=True)
        if initial:
            document.labelled(symbol, Grid([parts], ["{}"], labels))
        else:
            document.labelled(symbol, Grid([[part] for part in parts], labels, ["{}"]))
