"""What makes one edit likelier than another to give what the author meant."""

from collections.abc import Sequence
from typing import Any

from sympy import Add, Identity, Inverse, MatAdd, MatrixSymbol, OneMatrix, Symbol

from ...symbolic.algebra.cases import parts_of
from ...symbolic.edits.cases_of_pi import gathered
from ...symbolic.edits.formulas import expressions
from ...symbolic.edits.trees import is_leaf, nodes
from ...symbolic.notation.block_model import Block, BlockModel, Segment
from ...symbolic.notation.expressions import Named, is_index
from ...symbolic.notation.ingredients import Kind
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.text import text
from .candidates import Candidate
from .screening import Sample

OMISSIONS = "a missing term", "a missing block"


def chain_parts(model: BlockModel) -> list[Block | Segment]:
    return [*model.blocks, *model.segments]


def used_names(model: BlockModel) -> set[Any]:
    """The ingredients and definitions that the chain draws on, and those that the rest does."""
    derived = [x.symbols[0] for x in model.ingredients.declarations if x.kind is Kind.STATIONARY]
    rest = [*model.measures.values(), *model.statements]
    return {
        (is_chain, x.name)
        for is_chain, parts in ((True, chain_parts(model)), (False, rest))
        for part in parts
        for side in expressions(part)  # type: ignore[arg-type]
        for kind in (MatrixSymbol, Named, Symbol)
        for x in parts_of(side, kind)
        if not (x.is_Symbol and x.is_integer) and x not in derived
    }


def length(piece: Any) -> int:
    return sum(1 for side in expressions(piece) for _ in nodes(side))


def _is_symbol(node: Any) -> bool:
    """A scalar counts as one, however it is made."""
    return isinstance(node, Identity | OneMatrix) or (is_leaf(node) and not node.is_Number)


def symbols_in(piece: Any) -> list[str]:
    found = (x for side in expressions(piece) for _, x in nodes(side))
    return sorted(text(x) for x in found if _is_symbol(x))


def growth(candidate: Candidate) -> int:
    """How many symbols the edit adds to the paper."""
    before = len(symbols_in(candidate.formula.first)) if candidate.formula else -1
    return max(0, len(symbols_in(candidate.piece)) - before)


def _oddities(piece: Any) -> int:
    """Its indices like i + 1 where most are like i, inverses in inverses, and repeated terms."""
    sums = {
        x for side in expressions(piece) for x in parts_of(gathered(side), Add) if not x.is_Matrix
    }
    inverses = (x for side in expressions(piece) for _, x in nodes(side) if isinstance(x, Inverse))
    nested = sum(isinstance(y, Inverse) for x in inverses for _, y in nodes(x.arg))
    terms = (x.args for side in expressions(piece) for _, x in nodes(side) if isinstance(x, MatAdd))
    twice = 3 * sum(len(x) - len(set(x)) for x in terms)
    return (
        nested
        + twice
        + sum(x.as_coeff_Add()[0] != 0 and is_index(x.as_coeff_Add()[1]) for x in sums)
    )


def _counts_without_leaving(model: BlockModel, candidate: Candidate) -> bool:
    """Whether a new rate grows with an index that its move does not lower, as iγ mostly does."""
    block = candidate.piece
    if not isinstance(block, Block):
        return False
    indices = model.families[block.source].indices
    before = expressions(candidate.formula.first)[0].free_symbols if candidate.formula else set()
    weights = {
        y for _, x in nodes(block.formula) if not x.is_Matrix for y in x.free_symbols
    } - before
    steps = {index: to - index for index, to in zip(indices, block.target.at, strict=False)}
    moves = block.target.family != block.source or any(steps.values())
    return moves and any(index in weights and not step.is_negative for index, step in steps.items())


def _has_precedent(model: BlockModel, block: Any) -> bool:
    """Whether another equation has the same formula for the same step of the level."""

    def outline(x: Block) -> tuple[Any, str]:
        return x.target.at[:1], text(x.formula)

    others = (x for x in model.blocks if isinstance(block, Block) and x.origin != block.origin)
    return any(outline(x) == outline(block) for x in others)


def surcharge(model: BlockModel, candidate: Candidate, samples: Sequence[Sample]) -> float:
    """An author uses what is declared, writes briefly and alike, and connects the macro-states."""
    before, used = used_names(model), used_names(candidate.model)
    names = [{name for _, name in x} for x in (before, used)]
    cost = 0.6 * (len(names[0] - names[1]) - len(names[1] - names[0]))
    cost += 0.3 * sum(1 if x in before else -1 for x in before ^ used if x[0])
    if candidate.formula:
        cost += 0.01 * max(-10, length(candidate.piece) - length(candidate.formula.first))
        # The term that a claim has lost may well be a sum up to N - 1.
        if not (candidate.kind in OMISSIONS and isinstance(candidate.piece, Statement)):
            cost += 0.35 * (_oddities(candidate.piece) - _oddities(candidate.formula.first))
    cost -= 0.03 * _has_precedent(model, candidate.piece)
    if candidate.kind in OMISSIONS:
        cost += 0.6 * _counts_without_leaving(model, candidate)
    if samples and not model.absorbing:
        cost += 1.5 * (not all(x.is_connected(candidate.model) for x in samples))
    return cost
