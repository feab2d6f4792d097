"""A correction, as text and as LaTeX that takes the place of what is typed."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sympy import And, Eq, MatrixSymbol, Or, S, Tuple
from sympy.logic.boolalg import Boolean

from ...numeric.paper import Paper
from ...symbolic.algebra.cases import parts_of
from ...symbolic.edits.cases_of_pi import gathered
from ...symbolic.edits.formulas import (
    Formula,
    all_named,
    equation,
    expressions,
    shown,
    where,
    with_expression,
)
from ...symbolic.edits.indexed import IndexedFormula, is_indexed
from ...symbolic.edits.refitting import opened
from ...symbolic.edits.typed_text import around, is_cell, states_orders
from ...symbolic.latex import inline
from ...symbolic.latex.reading.bounds import matched, needed, plainest
from ...symbolic.latex.reading.open_form import put
from ...symbolic.latex.reading.own_notation import written as spelled
from ...symbolic.notation.block_model import Block, BlockModel, Segment, within
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.statements import SIGNS, Origin, Statement
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.text import text
from ..claims import Claim
from .candidates import Candidate

_TEX = {"=": "=", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}


@dataclass(frozen=True)
class Correction:
    """One edit, under which `claims` were judged again. `kind` says what was wrong.

    A missing block has no `printed` equation.
    """

    text: str
    latex: str
    kind: str
    origin: Origin | None
    model: BlockModel = field(repr=False)
    printed: Equation | None = field(repr=False)
    corrected: Equation = field(repr=False)
    claims: tuple[Claim, ...] = field(repr=False)

    def __str__(self) -> str:
        return self.text + where(self.origin)


def _range(condition: Boolean, write: Callable[[Any], str], signs: Mapping[str, str]) -> str:
    """'1 ≤ i < K', from its two comparisons."""
    parts, lower = list(And.make_args(condition)), {}
    for part in parts:
        if part.is_Relational and part.rel_op not in ("==", "!="):
            lower[part] = part.lts, "<" + "=" * (len(part.rel_op) - 1), part.gts
    words = []
    while parts:
        first = parts.pop(0)
        pairs = ((a, b) for x in parts for a, b in ((first, x), (x, first)) if {a, b} <= set(lower))
        pair = next(
            ((a, b) for a, b in pairs if lower[a][2] == lower[b][0] and lower[a][2].is_Symbol), None
        )
        if pair:
            parts = [x for x in parts if x not in pair]
            (low, one, index), (_, two, high) = lower[pair[0]], lower[pair[1]]
            words.append(f"{write(low)} {signs[one]} {write(index)} {signs[two]} {write(high)}")
        elif isinstance(first, Or) and first != condition:
            words.append(f"({write(first)})")
        else:
            words.append(write(first.reversed if first in lower and first.lhs.is_Number else first))
    return ", ".join(words)


def _equation_of(paper: Paper | None, piece: Any) -> Any:
    found = (x for x in (paper.placed if paper else ()) if isinstance(piece, Block))
    return next((x for x in found if (x.origin, x.name) == (piece.origin, piece.name)), None)


def _as_typed(model: BlockModel, piece: Any, typed: Any) -> Any:
    """With one π for its cases, and in the indices of the `typed` equation, not of the chain."""
    for at, side in enumerate(expressions(piece)):
        piece = with_expression(piece, gathered(side), at)
    if typed is None:
        return piece
    values = dict(zip(model.families[piece.source].indices, typed.source, strict=True))
    if jumps := [index for index, _, _ in piece.over]:
        values |= matched(Tuple(*piece.target.at).xreplace(values).args, jumps, typed.target)[0]
    return replace(piece, formula=put(piece.formula, values))


def _extent(model: BlockModel, formula: Formula, typed: Any) -> Boolean:
    """Where `formula` holds, unless its name tells."""
    pieces: Any = formula.pieces
    if isinstance(formula, IndexedFormula):
        return formula.when
    if isinstance(formula.first, Statement):
        regions = Or(*(And(within(x.over), x.when) for x in pieces))
        return plainest(regions, model.domain) if pieces[1:] else regions
    if not (isinstance(formula.first, Block) and formula.origin):
        return S.true
    if typed:
        shared = any(x.name == typed.name and x.origin != typed.origin for x in model.blocks)
        return typed.when if shared or not around(typed.origin.typed).left else S.true
    common = set.intersection(*(set(And.make_args(x.when)) for x in pieces))
    return And(within(pieces[0].over), *(x for x in common if not isinstance(x, Eq)))


def _left_side(candidate: Candidate, name: Any, write: Callable[[Any], str]) -> str:
    """For an equation that is new, with the paper's own letter for its blocks."""
    typed = (around(x.origin.typed).left for x in candidate.model.blocks if x.origin)
    letter = next((found[0] for x in typed if (found := re.match(r"[^_(]+[_(]", x))), None)
    if letter and isinstance(candidate.piece, Block):
        at = candidate.piece.name.partition("_")[2]
        return f"{letter}{at} = " if letter.endswith("_") else f"{letter}{at[1:-1]}) = "
    return "" if isinstance(name, str) else f"{write(name)} = "


def _latex(candidate: Candidate, new: Any, both: Equation, write: Callable[[Any], str]) -> str:
    formula, right = candidate.formula, write(both.right)
    origin = formula.origin if formula and formula.origin and formula.origin.typed else None
    left, kept = around(origin.typed) if origin else ("", "")
    same_place = formula and equation(candidate.model, formula.first).left == both.left
    if isinstance(new, Statement):
        left = f"{write(new.left)} {_TEX[new.relation]} "
    elif is_cell(origin) and (both.condition is None or not _varies(both)):
        return right
    elif left and (same_place or not isinstance(new, Block)):
        left += " = "
    elif left or not ((kept and same_place) or isinstance(formula, IndexedFormula)):
        left = _left_side(candidate, both.left, write)
    if kept and candidate.condition is None:
        return left + right + kept
    if both.condition is None:
        return left + right
    gap = r"\quad" if left else "&"
    return f"{left}{right}, {gap} {_range(both.condition, write, _TEX)}"


def _varies(cells: Any) -> bool:
    """Whether the cells that one formula stands for differ from each other."""
    names = (x.args[0].at for x in parts_of(cells.right, Named) if is_indexed(x))
    found = Tuple(opened(cells.right), *names).free_symbols
    return any(x in found for x in cells.condition.free_symbols if x.name in cells.left.name)


def _other_orders(model: BlockModel, candidate: Candidate) -> str:
    """The definitions that read as before, but whose I or e now has another order."""
    before = {x.name: x for x in all_named(model)}
    known, own = set(all_named(model)), candidate.formula.names if candidate.formula else ()
    changed = {
        shown(model, x, sizes=True): None
        for x in all_named(candidate.model)
        if x not in known and x.name in before and x.name not in own
        if shown(model, x, sizes=True) != shown(model, before[x.name], sizes=True)
    }
    return f", where {' and '.join(changed)}" * bool(changed)


def written(
    model: BlockModel, candidate: Candidate, claims: Sequence[Claim], paper: Paper | None
) -> Correction:
    formula = candidate.formula
    origin = formula.origin if formula else None
    typed = _equation_of(paper, formula.first) if formula else None
    old: Any = _as_typed(model, formula.first, typed) if formula else None
    new = _as_typed(model, candidate.piece, candidate.equation or typed)
    when = candidate.condition
    sizes = bool(old) and when is None and shown(model, new) == shown(model, old)
    if when is None:
        same = formula and getattr(new, "name", "") == getattr(old, "name", "")
        when = _extent(model, formula, typed) if formula and same else S.true
    printed, both = old and equation(model, old), equation(model, new)
    words = shown(model, new, sizes=sizes)
    if isinstance(new, Segment) and paper:
        part: Any = next(
            x.equation for x in paper.readings if (x.kind, x.origin) == ("initial", origin)
        )
        name = MatrixSymbol(re.sub(r"\{(\w)\}", r"\1", part.left.name), 1, 1)
        printed, both = replace(printed, left=name), replace(both, left=name)
        words = f"{text(both.left)} = {text(new.formula, sizes=sizes)}"
        when = when if part.condition is None or when is not S.true else part.condition
    if (when := needed(when, model.domain)) is not S.true:
        both = replace(both, condition=when)
        words += f" for {_range(when, text, SIGNS)}"
    write: Any = partial(spelled, spelling=paper.spelling) if paper else inline
    tex = _latex(candidate, new, both, partial(write, orders=sizes or states_orders(origin)))
    if isinstance(old, Statement) and new.relation != "=":
        printed, both = (Equation("the relation", f"'{SIGNS[x.relation]}'") for x in (old, new))
    words += _other_orders(model, candidate)
    return Correction(
        words, tex, candidate.kind, origin, candidate.model, printed, both, (*claims,)
    )
