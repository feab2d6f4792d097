"""Edits that make a claim true by making it say nothing."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from sympy import Add, Basic, Identity, Inverse, MatAdd, MatMul, MatrixSymbol

from ...symbolic.algebra.cases import explore, parts_of
from ...symbolic.algebra.normal_form import difference, rewritten
from ...symbolic.edits.building import negated, product
from ...symbolic.edits.cases_of_pi import gathered, is_possible, spread
from ...symbolic.edits.formulas import expressions, with_expression
from ...symbolic.edits.refitting import UNIT
from ...symbolic.edits.trees import is_leaf, nodes, rebuilt, substituted, with_node
from ...symbolic.notation.block_model import BlockModel, within
from ...symbolic.notation.expressions import Named, ones
from ...symbolic.notation.operators import Power
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.text import text
from ...symbolic.notation.unknowns import Unknown
from ..statements import screen
from .candidates import Candidate, fitted
from .plausibility import growth


def _written_out(formula: Basic) -> Basic:
    if isinstance(formula, Named):
        return _written_out(formula.definition)
    return formula if is_leaf(formula) else rebuilt(formula, list(map(_written_out, formula.args)))


def _words(side: Basic) -> list[str]:
    """Its text with every definition put in, whatever the order, the brackets and factors 1."""
    words = re.sub(r"\b1 ⊗ | ⊗ 1\b", " ", text(gathered(_written_out(side))))
    return sorted(re.findall(r"[^\s()]+", words))


def _names(side: Basic) -> set[str]:
    return {node.name for _, node in nodes(side) if isinstance(node, Named)}


def _repeats(claim: Statement) -> int:
    """How often a name stands on both sides, or a measure twice."""
    found = (node for side in claim.sides for _, node in nodes(side) if isinstance(node, Named))
    measures = [node.name for node in found if parts_of(node, Unknown)]
    return len(_names(claim.left) & _names(claim.right)) + len(measures) - len(set(measures))


def _restates_a_symbol(claim: Statement) -> bool:
    """Whether it says of a symbol that it is itself, as θ A⁻¹A = θ and G^2 G = G^3 do."""
    found = [x for side in claim.sides for _, x in nodes(side) if not x.is_Integer]
    letters = {x for x in found if not isinstance(x, MatMul | Power | Inverse | Identity)}
    if len(letters) == 1 and UNIT not in found:
        return True
    if not any(isinstance(side, MatrixSymbol) for side in claim.sides):
        return False
    left = explore(lambda case: rewritten(difference(claim.left, claim.right, case), (), case)[0])
    return all(form == () for _, form in left)


def _says_something(model: BlockModel, new: Statement, old: Statement) -> bool:
    """It may not lose its range or its π, nor come to hold a quantity against itself."""
    unknown = [any(parts_of(x, Unknown) for x in claim.sides) for claim in (old, new)]
    return (
        is_possible(model.domain, within(new.over), new.when)
        and unknown[1] >= unknown[0]
        and _repeats(new) <= _repeats(old)
        and _words(new.left) != _words(new.right)
        and (ones(1) not in new.sides or ones(1) in old.sides)
        and not _restates_a_symbol(new)
    )


def _shortened(formula: Any) -> Iterator[Any]:
    """Without one factor of a product, or without two that are neighbours."""
    for path, node in nodes(formula):
        parts = [x for y in node.args for x in (y.args if isinstance(y, MatMul) else [y])]
        for at, count in itertools.product(range(len(parts) * isinstance(node, MatMul)), (1, 2)):
            rest = [*parts[:at], *parts[at + count :]]
            if parts[at].is_Matrix and at + count <= len(parts) and any(x.is_Matrix for x in rest):
                yield with_node(formula, path, product(*rest))


def _has_idle_factor(model: BlockModel, claim: Statement, edited: Any) -> bool:
    """Whether it holds without one of its factors too, as θ P e θ = θ does without P.

    That P e = e does so is no fault, since all that is left is e = e.
    """
    for at, side in enumerate(claim.sides):
        if isinstance(edited, Named) and not parts_of(edited, Unknown):
            side = substituted(side, edited, edited.definition)
        for shorter in _shortened(gathered(side)):
            for other in fitted(model, with_expression(claim, spread(shorter, model), at))[:1]:
                if _words(other.left) != _words(other.right) and screen(model, other):
                    return True
    return False


def is_trivial(candidate: Candidate, id: str, model: BlockModel) -> bool:
    pairs = zip(candidate.model.statements, model.statements, strict=True)
    own = [(new, old) for new, old in pairs if old.id == id]
    if cancels_itself(candidate) or not all(_says_something(model, *pair) for pair in own):
        return True
    return growth(candidate) > 0 and _has_idle_factor(candidate.model, own[-1][0], candidate.piece)


def _terms(node: Any) -> Sequence[Any]:
    """Those of a sum, multiplied out."""
    if isinstance(node, MatAdd):
        return [x for part in node.args for x in _terms(part)]
    if isinstance(node, MatMul):
        return [product(*x) for x in itertools.product(*map(_terms, node.args))]
    return [node] if node.is_Matrix else Add.make_args(node)


def _cancellations(piece: Any) -> int:
    found = (node for side in expressions(piece) for _, node in nodes(side))
    sums = (_terms(node) for node in found if isinstance(node, MatAdd))
    return sum(len({*map(text, x)} & {text(negated(y)) for y in x}) for x in sums)


def cancels_itself(candidate: Candidate) -> bool:
    """Whether a sum has come to have a term and its negative, as D_0 - D_0."""
    before = _cancellations(candidate.formula.first) if candidate.formula else 0
    return _cancellations(candidate.piece) > before
