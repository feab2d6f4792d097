"""Edits that make a claim true by making it say nothing."""

import re

from sympy import Basic, MatAdd, MatrixSymbol

from ...symbolic.algebra.cases import explore, parts_of
from ...symbolic.algebra.normal_form import difference, rewritten
from ...symbolic.edits.building import negated
from ...symbolic.edits.cases_of_pi import gathered, is_possible
from ...symbolic.edits.formulas import expressions
from ...symbolic.edits.trees import is_leaf, nodes, rebuilt
from ...symbolic.notation.block_model import BlockModel, within
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.text import text
from ...symbolic.notation.unknowns import Unknown
from .candidates import Candidate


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


def _multiplies_by_one(claim: Statement) -> bool:
    """Whether it says of an ingredient that it is itself, as θ I = θ and θ A⁻¹A = θ do."""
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
        and not _multiplies_by_one(new)
    )


def is_trivial(candidate: Candidate, id: str, model: BlockModel) -> bool:
    pairs = zip(candidate.model.statements, model.statements, strict=True)
    return cancels_itself(candidate) or not all(
        _says_something(model, new, old) for new, old in pairs if old.id == id
    )


def cancels_itself(candidate: Candidate) -> bool:
    """Whether a sum has a term and its negative, as D_0 - D_0."""
    found = (node for side in expressions(candidate.piece) for _, node in nodes(side))
    return any(
        negated(x) in node.args for node in found if isinstance(node, MatAdd) for x in node.args
    )
