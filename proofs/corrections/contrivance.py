"""Formulas that fit only by a reading that no reader of the paper would give them.

A bare I or e takes whatever order its place asks for, so nearly any edit can be made to fit.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from sympy import Basic, Identity, MatMul, Mul, OneMatrix

from ...symbolic.algebra.cases import parts_of
from ...symbolic.edits.cases_of_pi import gathered
from ...symbolic.edits.formulas import Formula, expressions
from ...symbolic.edits.orderings import is_kronecker
from ...symbolic.edits.trees import nodes
from ...symbolic.edits.typed_text import states_orders
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.expressions import Named, ones
from ...symbolic.notation.statements import Origin


@lru_cache(maxsize=16384)
def _puzzles(formula: Basic) -> int:
    """Its numbers under ⊗ or ⊕, as an I of order 1 is, and its products e β that are not square."""
    count = 0
    for _, node in nodes(formula):
        if isinstance(node, Named):
            count += _puzzles(node.definition) + (node.definition == ones(1))
        elif is_kronecker(node):
            count += sum(x.shape == (1, 1) for x in node.args)
        elif isinstance(node, MatMul) and len(node.args) == 2:
            column, row = node.args
            is_restart = isinstance(column, OneMatrix) and column.cols == 1
            count += is_restart and column.rows != row.cols and not column.rows.is_Symbol
    return count


def _specials(piece: Any) -> list[Any]:
    found = (x for side in expressions(piece) for _, x in nodes(gathered(side)))
    return [x for x in found if isinstance(x, Identity | OneMatrix)]


def _shapes(pieces: Any) -> set[tuple[str, Any]]:
    sides = (side for piece in pieces for side in expressions(piece))
    return {(x.name, x.shape) for side in sides for x in parts_of(side, Named)}


def _reordered(model: BlockModel, old: Any, new: Any) -> Iterator[Origin | None]:
    """The places of `old` and of its definitions, if an I or e there has another order in `new`."""
    if _specials(old) != _specials(new):
        measure = isinstance(old, Named) and model.measures.get(old.name)
        yield (measure or old).origin
    after = {x.name: x for side in expressions(new) for x in parts_of(side, Named)}
    for named in (x for side in expressions(old) for x in parts_of(side, Named)):
        if _specials(after.get(named.name, named)) != _specials(named):
            yield model.definitions.get(named.name)


def misleads(model: BlockModel, formula: Formula, changes: Mapping[Any, Any]) -> bool:
    """Whether the edit of `formula` that makes these changes puzzles at every level that it bears
    on, gives a definition a second shape, or needs another order where one is typed."""
    worse: dict[Any, list[bool]] = {}
    for old, new in changes.items():
        before, after = (sum(map(_puzzles, expressions(x))) for x in (old, new))
        worse.setdefault(getattr(old, "origin", None) or old, []).append(after > before)
        places = _reordered(model, old, new)
        if any(x != formula.origin and states_orders(x) for x in places):
            return True
    others = [x for x in model.blocks if x not in changes]
    shapes = [_shapes([*others, *x]) for x in (changes, changes.values())]
    twice = [len(x) - len({name for name, _ in x}) for x in shapes]
    return any(map(all, worse.values())) or twice[1] > twice[0]


def widens(old: Any, new: Any) -> bool:
    """Whether an I has grown to make room for a factor. One that was lost would make it shrink."""
    before, after = ([x.rows for x in _specials(y) if x.is_Identity] for y in (old, new))
    growth = Mul(*after) / Mul(*before)
    return len(before) == len(after) and growth != 1 and growth.as_numer_denom()[1] == 1
