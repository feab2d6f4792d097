"""A correction, as text and as LaTeX to paste."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sympy import And, S
from sympy.logic.boolalg import Boolean

from ...numeric.paper import Paper
from ...symbolic.edits.cases_of_pi import gathered
from ...symbolic.edits.formulas import equation, expressions, shown, where, with_expression
from ...symbolic.latex import inline
from ...symbolic.notation.block_model import Block, BlockModel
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


def _as_typed(piece: Any) -> Any:
    for at, side in enumerate(expressions(piece)):
        piece = with_expression(piece, gathered(side), at)
    return piece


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
        else:
            words.append(write(first.reversed if first in lower and first.lhs.is_Number else first))
    return ", ".join(words)


def _left_side(candidate: Candidate, both: Equation, write: Callable[[Any], str]) -> str:
    """As it is typed, if that is known and unchanged. A cell of a block matrix has none."""
    formula = candidate.formula
    if isinstance(both.left, str):
        return ""
    if formula and formula.origin and formula.origin.typed and candidate.condition is None:
        left, equals, _ = formula.origin.typed.partition("=")
        if not equals or "&" in formula.origin.typed.partition("=")[0].rstrip("& "):
            return ""
        return f"{left.rstrip('& ')} = "
    typed = (x.origin.typed for x in candidate.model.blocks if x.origin)
    letter = next((found[0] for x in typed if (found := re.match(r"[^_=&]+_(?=.*=)", x))), None)
    if letter and isinstance(candidate.piece, Block):
        return f"{letter}{candidate.piece.name.partition('_')[2]} = "
    return f"{write(both.left)} = "


def written(
    model: BlockModel, candidate: Candidate, claims: Sequence[Claim], paper: Paper | None
) -> Correction:
    formula, new = candidate.formula, _as_typed(candidate.piece)
    both, words = equation(model, new), shown(model, new)
    write: Callable[[Any], str] = paper.latex if paper else inline
    if formula and candidate.condition is None and words == shown(model, _as_typed(formula.first)):
        words, write = shown(model, new, sizes=True), partial(inline, orders=True)
    if isinstance(new, Statement):
        tex = f"{write(new.left)} {_TEX[new.relation]} {write(new.right)}"
    else:
        tex = _left_side(candidate, both, write) + write(both.right)
    if candidate.condition not in (None, S.true):
        both = replace(both, condition=candidate.condition)
        words += f" for {_range(candidate.condition, text, SIGNS)}"
        tex += f", \\quad {_range(candidate.condition, write, _TEX)}"
    printed = equation(model, _as_typed(formula.first)) if formula else None
    origin = formula.origin if formula else None
    if formula and isinstance(new, Statement) and new.relation != "=":
        old: Any = formula.first
        printed, both = (Equation("the relation", f"'{SIGNS[x.relation]}'") for x in (old, new))
    return Correction(
        words, tex, candidate.kind, origin, candidate.model, printed, both, (*claims,)
    )
