"""Derived formulas, and the unknowns and letters that they bring in."""

import re
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from sympy import (
    Add,
    Basic,
    Expr,
    Identity,
    MatAdd,
    MatMul,
    MatrixExpr,
    MatrixSymbol,
    S,
    Symbol,
    Tuple,
)
from sympy.core.symbol import Str
from sympy.logic.boolalg import Boolean

from ..chain.monomials import plain_scalar, product, scaled, total
from ..notation import literal
from ..notation.block_model import BlockModel
from ..notation.expressions import Named, eye, named
from ..notation.operators import Scaled
from ..notation.statements import SIGNS
from ..notation.text import text
from ..notation.unknowns import STATES, StationaryPart

# Roles, marked so that no family of macro-states has one as its name. The solver supplies these.
LEVEL, BLOCK, START, ORDER = "#level", "#block", "#start", "#order"
RATE, PASSAGE, PHASES, MEAN = "#rate", "#passage", "#phases", "#mean"
# Formulas define these, but for the first on the level at which an infinite chain is cut.
CENSORED = "#censored"
FACTOR, PRODUCT, REDUCED, ABOVE = "#factor", "#product", "#reduced", "#above"


class Derived(StationaryPart):
    """A matrix with levels as subscripts. Its `family` is its role."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.args[3].args


class _Sized:
    """SymPy takes only a scalar for an order, and that of a level is found as a Derived is."""

    def __new__(cls, *orders: Basic) -> Any:
        return Basic.__new__(cls, *orders)


class _Identity(_Sized, literal.Identity):
    pass


class _Ones(_Sized, literal.OneMatrix):
    pass


def order(level: Expr) -> Derived:
    """The number of states on a level."""
    return Derived(Str(""), Str(ORDER), Tuple(level), Tuple(1, 1))


def identity(level: Expr) -> MatrixExpr:
    return named("I", _Identity(order(level)))


def units(level: Expr) -> MatrixExpr:
    """The column of ones of a level."""
    return named("e", _Ones(order(level), S.One))


def derived(
    letter: str, role: str, at: Iterable[Expr], rows: Expr | None, columns: Expr | None
) -> Derived:
    """A matrix from the level `rows` to the level `columns`; a vector if one of them is None."""
    shape = Tuple(*(S.One if level is None else order(level) for level in (rows, columns)))
    return Derived(Str(letter), Str(role), Tuple(*at), shape)


def stationary_of(name: str, matrix: MatrixExpr) -> Named:
    return named(name, Derived(Str(""), Str(PHASES), Tuple(matrix), Tuple(1, STATES)))


def times(*factors: MatrixExpr, weight: Expr = S.One) -> MatrixExpr:
    """The product with its scalars in front, and without identities that add nothing."""
    matrices, scalars, pending = [], [], list(factors)
    while pending:
        if isinstance(factor := pending.pop(0), MatMul):
            pending[:0] = factor.args
        elif isinstance(factor, Scaled):
            scalars.append((factor.args[0],))
            pending.insert(0, factor.args[1])
        elif factor.is_Matrix:
            matrices.append(factor)
        else:
            weight *= factor
    kept = [x for x in matrices if not isinstance(x, Identity)] or matrices[:1]
    numbers = [x for x in kept if isinstance(x, Named) and plain_scalar(x) is not None]
    if len(numbers) < len(kept):
        scalars, kept = [*scalars, *zip(numbers[::-1])], [x for x in kept if x not in numbers]
    weight, is_matrix = S(weight), kept not in ([], [eye(1)])
    if weight.is_Add and all(x.could_extract_minus_sign() for x in weight.args) and is_matrix:
        # SymPy would multiply -(λ + μ) out.
        scalars, weight = [*scalars, (product([], -weight),)], S.NegativeOne
    return product([scaled(scalars, product(kept))] if scalars else kept, weight)


def plus(*terms: MatrixExpr) -> MatrixExpr:
    """The sum, in which plain scalars are added up and multiples of 0 are left out."""
    flat = [x for term in terms for x in (term.args if isinstance(term, MatAdd) else [term])]
    scalars = [None if x.has(Named) else plain_scalar(x) for x in flat]
    if all(scalar is not None for scalar in scalars):
        return product([], Add(*scalars))
    return total([x for x in flat if not is_zero(x)] or flat[:1])


def is_zero(matrix: MatrixExpr) -> bool:
    return bool(matrix.is_ZeroMatrix or (isinstance(matrix, MatMul) and S.Zero in matrix.args))


def inverted(matrix: MatrixExpr) -> MatrixExpr:
    return Basic.__new__(literal.Inverse, matrix, S.NegativeOne)


@dataclass(frozen=True)
class Formula:
    """`left` `relation` `right` wherever `when` holds. A side that is 0 has any shape.

    If it `defines` its left side, it is checked through the formulas that use that. `balances` is
    the part of π for which it stands in a system that must leave none out.

    The relation < is a stability condition, whose left side exceeds its right by `scale` times the
    mean drift. With no `scale`, the right side is the pull in some phases of the high levels: the
    drift down, over the level.
    """

    left: Basic
    right: Basic
    when: Boolean = S.true
    relation: str = "="
    defines: bool = False
    balances: StationaryPart | None = None
    scale: Expr | None = S.One

    def __str__(self) -> str:
        return f"{text(self.left)} {SIGNS[self.relation]} {text(self.right)}"


class About(Enum):
    """What the solver must supply to check a result."""

    CHAIN = auto()  # π of the chain, which is cut if it is infinite.
    QBD = auto()  # π, R and G of levels that repeat, with bounded jumps.
    TAIL = auto()  # Those of other chains, whose levels repeat but for resets or long jumps.
    DRIFTS = auto()  # The drifts of the first kind,
    JUMPS = auto()  # of the second,
    LIMIT = auto()  # and those far out on a chain whose rates change with the level.


@dataclass(frozen=True)
class Result:
    """Prose and formulas under a title.

    Far out, its drifts are divided by the level to the power `degree`. With `groups`, its level 1
    starts at the first of those, and holds as many of the model's levels as the second says.
    """

    id: str
    title: str
    passages: tuple[str | Formula, ...]
    about: About = About.CHAIN
    degree: int = 0
    groups: tuple[Expr, Expr] | None = None

    @property
    def formulas(self) -> list[Formula]:
        return [passage for passage in self.passages if isinstance(passage, Formula)]


class NotDerived(Exception):
    """The model lacks the structure that a result needs. The message is a sentence."""


def formulas_of(model: BlockModel) -> Iterator[Basic]:
    yield from (block.formula for block in model.blocks)
    yield from (segment.formula for segment in model.segments)
    yield from (measure.named for measure in model.measures.values())
    yield from (side for statement in model.statements for side in statement.sides)


class Letters:
    """Hands out letters that the model does not use."""

    def __init__(self, model: BlockModel) -> None:
        indices = [index for family in model.families.values() for index in family.indices]
        used = {*model.ingredients.signs, *model.size_symbols, *model.orders, *indices}
        used |= {x for part in formulas_of(model) for x in part.atoms(Named, Symbol, MatrixSymbol)}
        own = [model.letters[role] for role in ("generator", "initial", "stationary")]
        names = [*(x.name for x in used), *model.definitions, *own]
        self.names = frozenset(names)
        self.taken = {re.split(r"[_^#\d]", name)[0] for name in names} | {*names}

    def copy(self) -> "Letters":
        other = copy(self)
        other.taken = set(self.taken)
        return other

    def new(self, *choices: str) -> str:
        """The first that is free, or the first with enough primes."""
        letter = next((x for x in choices if x not in self.taken), choices[0])
        while letter in self.taken:
            letter += "'"
        self.taken.add(letter)
        return letter

    def index(self, *choices: str) -> Symbol:
        return Symbol(self.new(*choices), integer=True)
