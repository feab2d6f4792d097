"""The models that one edit of one formula leads to, the likeliest edit first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

from sympy import Inverse, KroneckerProduct, MatAdd, MatMul, MatrixExpr, Piecewise, Pow, S
from sympy.logic.boolalg import Boolean

from ...symbolic.algebra.cases import Case, explore, parts_of
from ...symbolic.edits import node_edits
from ...symbolic.edits.cases_of_pi import gathered, spread
from ...symbolic.edits.formulas import Formula, Piece, expressions, replaced, with_expression
from ...symbolic.edits.refitting import OPEN, Equalities, refitted
from ...symbolic.edits.single_edits import MISPRINTS, Edit, edits
from ...symbolic.edits.stock import stock_for
from ...symbolic.edits.trees import substituted
from ...symbolic.notation.block_model import Block, BlockModel, Segment
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.operators import Power
from ...symbolic.notation.statements import Statement
from ...symbolic.notation.sums import Summation
from ...symbolic.notation.unknowns import StationaryPart
from ...symbolic.phase_order.views import Space, at_place, conditions, places
from .contrivance import misleads, widens

_BROAD = node_edits.add_factor, node_edits.add_scalar, node_edits.add_term, node_edits.other_symbol


# Done to the whole of one side, these cannot make it 0.
_OF_A_WHOLE = node_edits.add_factor, node_edits.add_scalar, node_edits.shift_index


@dataclass(frozen=True, eq=False)
class Candidate:
    """`model` has `piece` for `formula`, or besides the others if that is None."""

    kind: str
    formula: Formula | None
    piece: Piece
    model: BlockModel
    # The range to show with it, if that or its place is new.
    condition: Boolean | None = None
    # Whether a paper's ranges have been looked at again, and have no fault.
    ranged: bool = False
    # The paper's equation for `piece`, if that has moved.
    equation: Any = None


class Lead(NamedTuple):
    """An edit that has not been made yet. It is `broad` if it is one of very many of its kind,
    and `aimed` if it was built to fit the fault."""

    cost: float
    follow: Callable[[], Iterator[Candidate]]
    broad: bool = False
    aimed: bool = False


@lru_cache(maxsize=1024)
def _place(space: Space, part: Block | Segment) -> tuple[tuple[Any, Any], Equalities]:
    """The shape that `part` must have, and the indices that its range ties down."""

    def job(case: Case) -> bool | None:
        return all(map(case.holds, conditions(space, part))) or None

    tied = [set(case.equalities.items()) for case, _ in explore(job)] or [set()]
    sizes = {
        x: at_place((f := space.family(at.family)).size, f, at.at)
        for x, at in places(space, part).items()
    }
    return (sizes.get(0, S.One), sizes.get(1, S.One)), tuple(
        sorted(set.intersection(*tied), key=str)
    )


def fitted(model: BlockModel, piece: Any) -> list[Any]:
    """`piece` with the orders that its place asks for, in each way that there is."""
    sides = tuple(expressions(piece))
    if isinstance(piece, Statement):
        return [_with_sides(piece, new) for new in refitted(sides, None)]
    if isinstance(piece, Named):
        return [with_expression(piece, new) for (new,) in refitted(sides, (S.One, S.One))]
    space = Space(model.domain, tuple(model.families.values()))
    shape, equalities = _place(space, replace(piece, formula=S.Zero))
    if any(parts_of(size, Piecewise) for size in shape):
        return [] if piece.formula.has(OPEN) else [piece]
    return [with_expression(piece, new) for (new,) in refitted(sides, shape, equalities)]


def _with_sides(statement: Any, sides: Sequence[MatrixExpr]) -> Statement:
    for at, side in enumerate(sides):
        statement = with_expression(statement, side, at)
    return statement


def uses(user: Any, name: str) -> bool:
    return any(x.name == name for side in expressions(user) for x in parts_of(side, Named))


def users(model: BlockModel, formula: Formula) -> list[Any]:
    """The blocks, vectors, measures and claims that change with `formula`."""
    if not (names := formula.names):
        return list(formula.pieces)
    measures = [x.named for x in model.measures.values()]
    everything = *model.blocks, *model.segments, *measures, *model.statements
    return [x for x in everything if x in formula.pieces or any(uses(x, name) for name in names)]


def _renewed(user: Any, changes: dict[Piece, Piece]) -> Any:
    if user in changes:
        return changes[user]
    for old, new in changes.items():
        for at, side in enumerate(expressions(user)):
            user = with_expression(user, substituted(side, old, new), at)
    return user


def _with(model: BlockModel, changes: dict[Any, Any]) -> BlockModel:
    """A copy with these blocks, vectors, measures and claims."""
    other = replaced(model, {x: new for x, new in changes.items() if not isinstance(x, Named)})
    other.measures = {
        name: replace(x, named=changes.get(x.named, x.named)) for name, x in model.measures.items()
    }
    return other


def made(
    model: BlockModel,
    formula: Formula,
    affected: Sequence[Any],
    changes: dict[Piece, Piece],
    kind: str,
) -> Iterator[Candidate]:
    """The models with `changes`, in which whatever they affect has been made to fit."""
    ways: dict[Any, list[Any]] = {}
    carried = formula.carried(changes)
    for user in affected:
        new = _renewed(user, carried)
        # A claim that does not fit is no reason against an edit that is made for the chain.
        excused = isinstance(user, Statement) and user not in changes and not fitted(model, user)
        excused &= not any(side.has(OPEN) for side in expressions(new))
        ways[user] = fitted(model, new) or [new] * excused
        if not ways[user]:
            return
    for number in range(min(3, max(map(len, ways.values()), default=0))):
        chosen = {user: own[min(number, len(own) - 1)] for user, own in ways.items()}
        if all(user == new for user, new in chosen.items()) or misleads(model, formula, chosen):
            continue
        first = formula.first
        inner = (x for new in chosen.values() for y in expressions(new) for x in parts_of(y, Named))
        own = (x for x in inner if x.name == first.name)  # type: ignore[union-attr]
        piece = changes[first] if carried is not changes else chosen.get(first) or next(own)
        yield Candidate(kind, formula, piece, _with(model, chosen))


def _decays(term: Any, index: Any) -> bool:
    """Whether each of its terms has π at the index for a factor."""
    if isinstance(term, StationaryPart):
        return any(at.as_coeff_Add()[1] == index for at in term.at)
    if isinstance(term, MatAdd):
        return all(_decays(x, index) for x in term.args)
    through = isinstance(term, MatMul | KroneckerProduct | Summation) and index in term.free_symbols
    return through and sum(_decays(x, index) for x in term.args) == 1


@lru_cache(maxsize=4096)
def _wildness(formula: Any) -> int:
    """What keeps its infinite sums from a closed form. Adding one up may take minutes."""
    count = 0
    for total in (x for x in parts_of(formula, Summation) if x.infinite):
        powers = (
            parts_of(total.body, Pow) | parts_of(total.body, Power) | parts_of(total.body, Inverse)
        )
        count += sum(
            x.has(total.index) and not (x.is_Pow and x.exp.is_Integer and x.exp > 0) for x in powers
        )
        count += not _decays(total.body, total.index)
    return count


def _edited(
    model: BlockModel, formula: Formula, affected: Sequence[Any], edit: Edit, side: int
) -> Iterator[Candidate]:
    changes = {}
    for piece in formula.pieces:
        typed = gathered(expressions(piece)[side])
        if (new := edit.applied(typed)) is None or _wildness(new) > _wildness(typed):
            return
        changes[piece] = with_expression(piece, spread(new, model), side)
    for candidate in made(model, formula, affected, changes, MISPRINTS[edit.rule]):
        if edit.rule is not node_edits.add_factor or not widens(formula.first, candidate.piece):
            yield candidate


def formula_leads(
    model: BlockModel, formula: Formula, spare: Sequence[Named], extra: float = 0
) -> Iterator[Lead]:
    """The edits within `formula`. The first changes only the orders of its I and e."""
    stock, affected = stock_for(model, formula, spare), users(model, formula)
    same: dict[Piece, Piece] = {piece: piece for piece in formula.pieces}
    yield Lead(
        0.95 + extra, partial(made, model, formula, affected, same, "a wrong order of I or e")
    )
    against_zero = isinstance(formula.first, Statement) and len(formula.first.sides) == 1
    for side, typed in enumerate(expressions(formula.first)):
        # In 'L = ...', L is what the claim is about.
        subject = isinstance(formula.first, Statement) and side == 0 and isinstance(typed, Named)
        for edit in edits(gathered(typed), stock):
            if against_zero and not edit.site.path and edit.rule in _OF_A_WHOLE:
                continue
            follow = partial(_edited, model, formula, affected, edit, side)
            yield Lead(
                edit.cost + extra + 0.25 * subject - 0.02 * side, follow, edit.rule in _BROAD
            )
