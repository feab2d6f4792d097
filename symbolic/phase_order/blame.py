"""The formula at fault: the one whose factors, in another order, leave the fewest clashes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from sympy import Basic, MatAdd

from ..edits.formulas import (
    Formula,
    Piece,
    expressions,
    formulas,
    named_in,
    replaced,
    with_expression,
)
from ..edits.orderings import is_kronecker, reordered
from ..edits.trees import nodes, substituted, with_node
from ..notation.block_model import Block, BlockModel
from ..notation.expressions import Named
from ..notation.statements import Statement
from .axes import Axis
from .clashes import Clash, Survey
from .strides import Gravity
from .views import Source

_MOST_TRIALS, _MOST_LESSER = 400, 12

Change = tuple[Formula, Basic, Basic, tuple[Piece, ...]]


@dataclass(frozen=True, eq=False)
class Reordering:
    """With `new` for `old`, `formula` is `pieces`, and only the clashes of `survey` are left."""

    formula: Formula
    old: Basic
    new: Basic
    pieces: tuple[Piece, ...]
    survey: Survey
    mended: tuple[Clash, ...]

    @cached_property
    def kept(self) -> set[Axis]:
        """The axes that some view still has."""
        return {axis for x in self.survey.readings for view in x.views for axis in view.axes}

    def applied(self, source: Any) -> Basic:
        """The new formula of a block, a vector or a measure."""
        changes = dict(zip(self.formula.pieces, self.pieces, strict=True))
        (own,) = expressions(changes.get(source, source))
        is_named = isinstance(self.formula.first, Named)
        return substituted(own, self.formula.first, self.pieces[0]) if is_named else own


def involves(formula: Formula, source: Source) -> bool:
    if not hasattr(source, "formula"):
        return False
    return source in formula.pieces or formula.first in named_in(*expressions(source))  # type: ignore[arg-type]


def sources(clash: Clash) -> list[Source]:
    return [x.source for x in (clash.view, clash.other, clash.view.via) if x]


def _weight(survey: Survey) -> tuple[int, ...]:
    """The graver kinds of clash count first, since they hide the others."""
    pairs = {(x.view.source, x.other.source, x.gravity, bool(x.view.via)) for x in survey.clashes}
    direct = Counter(gravity for *_, gravity, carried in pairs if not carried)
    return len(survey.gaps), direct[Gravity.STRIDES], direct[Gravity.NAMES], len(pairs)


def suspects(survey: Survey) -> list[Formula]:
    """The formulas in a clash: the odd one out first and, of two, the one off the diagonal."""
    opponents = Counter(x for pair in {frozenset(sources(x)) for x in survey.clashes} for x in pair)

    def rank(formula: Formula) -> tuple[float, bool]:
        own = [source for source in survey.sources if involves(formula, source)]
        diagonal = any(isinstance(x, Block) and x.event == survey.model.unmarked for x in own)
        return -sum(opponents[source] for source in own) / max(1, len(own)), diagonal

    typed = (x for x in formulas(survey.model) if not isinstance(x.first, Statement))
    ranks = {formula: rank(formula) for formula in typed}
    return sorted((x for x in ranks if ranks[x][0]), key=ranks.__getitem__)


def _changes(suspected: list[Formula]) -> Iterator[Change]:
    for split in False, True:
        for formula in suspected:
            (own,) = expressions(formula.first)
            for path, node in nodes(own):
                for new in reordered(node, split=split) if is_kronecker(node) else ():
                    changed = with_node(own, path, new)
                    yield (
                        formula,
                        node,
                        new,
                        tuple(
                            with_expression(x, changed) if expressions(x) == [own] else x
                            for x in formula.pieces
                        ),
                    )


def _repeats(model: BlockModel) -> int:
    """How many terms stand twice in one sum, or in two blocks at one place."""
    own = [x for formula in formulas(model) for x in expressions(formula.first)]
    sums = [node.args for x in own for _, node in nodes(x) if isinstance(node, MatAdd)]
    sums.append([(x.source, x.target, x.when, x.formula) for x in model.blocks])
    return sum(len(terms) - len(set(terms)) for terms in sums)


def _is_plausible(before: Survey, found: Reordering) -> bool:
    """Where names alone speak against a formula, its author may have meant it.

    I ⊗ α may start a spare as new, and W ⊗ I + I ⊗ W may wear two units alike. Then the other
    order would move a unit between sets, or give one term twice.
    """
    if any(clash.gravity is Gravity.STRIDES for clash in found.mended):
        return True
    twice = _repeats(found.survey.model) > _repeats(before.model)
    return not twice and found.survey.moves() <= before.moves()


def _disorders(survey: Survey, model: BlockModel) -> tuple[int, int]:
    """Before and after, in one block. That dismisses most orders without a whole survey."""
    parts = ([*x.blocks, *x.segments] for x in (survey.model, model))
    changed = {was: now for was, now in zip(*parts, strict=True) if was != now}
    for was, now in changed.items():
        return survey.disorder(was, set(changed)), survey.disorder(now, set(changed))
    return 0, 0


def _promising(survey: Survey) -> Iterator[tuple[Change, BlockModel]]:
    """First those that end the disorder of their block, and last a few that lessen it."""
    lesser, later = [], []
    by_strides = any(clash.gravity is Gravity.STRIDES for clash in survey.clashes)
    for change in islice(_changes(suspects(survey)), _MOST_TRIALS):
        model = replaced(survey.model, dict(zip(change[0].pieces, change[3], strict=True)))
        before, after = _disorders(survey, model)
        if after == 0 and (before or not by_strides):
            yield change, model
        elif after == 0:
            later.append((change, model))
        elif after < before:
            lesser.append((after, change, model))
    yield from later
    yield from (x[1:] for x in sorted(lesser, key=lambda x: x[0])[:_MOST_LESSER])


def reorderings(survey: Survey) -> Iterator[Reordering]:
    """Those that end every clash, as they are found; then those that end some, the best first."""
    partial, before = [], _weight(survey)
    for change, model in _promising(survey):
        other = Survey(model)
        mended = [x for x in survey.clashes if any(involves(change[0], y) for y in sources(x))]
        found = Reordering(*change, other, tuple(mended))
        if _weight(other) < before and _is_plausible(survey, found):
            if other.clashes:
                partial.append(found)
            else:
                yield found
    yield from sorted(partial, key=lambda found: _weight(found.survey))
