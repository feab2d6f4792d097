"""A model as the formulas that its author typed, each of which can be replaced."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from sympy import Basic, MatrixExpr, MatrixSymbol, S

from ..algebra.cases import parts_of
from ..notation.block_model import Block, BlockModel, Segment
from ..notation.expressions import Named
from ..notation.statements import SIGNS, Measure, Origin, Statement
from ..notation.steps import Equation
from ..notation.text import text, unicode_name
from .trees import rebuilt, substituted

Piece: TypeAlias = Block | Segment | Named | Statement


@dataclass(frozen=True, eq=False)
class Formula:
    """What one equation gives: a definition, a measure, a claim, blocks or vectors."""

    pieces: tuple[Piece, ...]
    origin: Origin | None

    @property
    def first(self) -> Piece:
        return self.pieces[0]

    @property
    def names(self) -> set[str]:
        """Those by which other formulas use it."""
        return {x.name for x in self.pieces if isinstance(x, Named)}

    def carried(self, changes: dict[Piece, Any]) -> dict[Piece, Piece]:
        """What changes in the model with these changes of its pieces."""
        return changes


def where(origin: Origin | None) -> str:
    """' (store.tex, line 22)', or nothing."""
    return f" ({origin.file}, line {origin.line})" if origin else ""


def expressions(piece: Piece | Measure) -> list[MatrixExpr]:
    if isinstance(piece, Statement):
        return piece.sides
    if isinstance(piece, Measure):
        return [piece.named]
    return [piece.definition if isinstance(piece, Named) else piece.formula]


def with_expression(piece: Piece, new: MatrixExpr, side: int = 0) -> Piece:
    """`piece` with `new` for one of its `expressions`."""
    if isinstance(piece, Named):
        return rebuilt(piece, [piece.args[0], new])
    if isinstance(piece, Statement):
        return replace(piece, **{"right" if side or piece.left is S.Zero else "left": new})
    return replace(piece, formula=new)


def equation(model: BlockModel, piece: Piece) -> Equation:
    """A definition, a block or a vector with its name."""
    if isinstance(piece, Statement):
        return Equation(piece.left, piece.right)
    if isinstance(piece, Named):
        return Equation(piece, piece.definition)
    name = model.letters["initial"] if getattr(piece, "initial", False) else piece.name
    is_symbol = not isinstance(piece, Block) or " " not in name
    return Equation(MatrixSymbol(name, 1, 1) if is_symbol else name, piece.formula)


def shown(model: BlockModel, piece: Piece, *, sizes: bool = False) -> str:
    """'A_0 = D_1 ⊗ I', or for a block with no symbol 'D_1 ⊗ β (arrival: idle → busy)'."""
    both = equation(model, piece)
    right = text(both.right, sizes=sizes)
    if isinstance(piece, Statement):
        return f"{text(both.left, sizes=sizes)} {SIGNS[piece.relation]} {right}"
    if isinstance(both.left, str):
        return f"{right} ({both.left})"
    return f"{unicode_name(both.left.name)} = {right}"


def named_in(*formulas: Basic) -> list[Named]:
    """The definitions that the formulas use, at any depth."""
    return sorted(set().union(*(parts_of(x, Named) for x in formulas)), key=lambda x: x.name)


def all_named(model: BlockModel) -> list[Named]:
    users: list[Any] = [*model.blocks, *model.segments, *model.measures.values(), *model.statements]
    return named_in(*(x for user in users for x in expressions(user)))


def formulas(model: BlockModel) -> Iterator[Formula]:
    """The definitions and measures, then the blocks and vectors, then the claims.

    Pieces that come from one place and read alike are one formula, whatever their orders.
    """
    typed: dict[Any, list[Any]] = {}
    pieces: list[Piece] = [*all_named(model), *model.blocks, *model.segments, *model.statements]
    for piece in pieces:
        if isinstance(piece, Named):
            measure = model.measures.get(piece.name)
            origin = measure.origin if measure else model.definitions.get(piece.name)
        else:
            origin = piece.origin
        words = getattr(piece, "name", ""), *map(text, expressions(piece))
        typed.setdefault((origin, words if origin else id(piece)), []).append(piece)
    return (Formula(tuple(group), origin) for (origin, _), group in typed.items())


def replaced(model: BlockModel, changes: Mapping[Piece, Piece]) -> BlockModel:
    """A copy of `model` with these pieces changed, and so whatever uses a changed definition."""
    names = [(old, new) for old, new in changes.items() if isinstance(old, Named)]

    def renewed(expression: Any) -> Any:
        for old, new in names:
            expression = substituted(expression, old, new)
        return expression

    def change(part: Any) -> Any:
        if isinstance(part, Statement) and names:
            return replace(part, left=renewed(part.left), right=renewed(part.right))
        if isinstance(part, Block | Segment) and names:
            return replace(part, formula=renewed(part.formula))
        return changes.get(part, part)

    other = model.variant(change)
    other.measures = {
        name: replace(x, named=renewed(x.named)) for name, x in model.measures.items()
    }
    other.statements = list(map(change, model.statements))
    return other
