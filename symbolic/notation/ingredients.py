"""The distributions and matrices that a model is made of, each with the facts it brings.

>>> from kronproof.symbolic.notation.expressions import orders
>>> (m,) = orders("m")
>>> given = Ingredients()
>>> beta, S, S0 = given.phase_type("beta", "S", m)
>>> [str(fact) for fact in given.facts]
['β e = 1', 'S e = -S^0']
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import sympy
from sympy import Expr, MatrixExpr, S, Symbol

from ..errors import InputError
from .expressions import Size, add, eye, ones, zeros
from .literal import MatMul, MatrixSymbol, Transpose, as_expression, as_matrix
from .phases import Phases
from .statements import Range, Relation, relation_of
from .sums import MatrixFamily, OwnIndex, summed
from .text import text

Order: TypeAlias = Size | Phases
Over: TypeAlias = Mapping[Symbol, tuple[Size, Size]]


class Sign(Enum):
    """What is known of the entries of an ingredient."""

    ANY = "any sign"
    NON_NEGATIVE = "non-negative"
    RATES = "non-negative off the diagonal"
    DIAGONAL = "diagonal, with entries 0 or 1"
    PROBABILITY = "between 0 and 1"


class Kind(Enum):
    """How the symbols of one declaration are tied together."""

    DISTRIBUTION = "probability vector"
    SUBGENERATOR = "sub-generator with its exit vectors"
    SUBSTOCHASTIC = "sub-stochastic matrix with its exit vectors"
    ARRIVALS = "Markovian arrival process"
    PARTITION = "partition of the phases"
    STATIONARY = "stationary vector"
    FREE = "no tie"


@dataclass(frozen=True)
class Fact:
    """An identity that a proof may use, from left to right.

    With `ranks`, the symbols in their order, it replaces its longest term instead. With `over`, it
    holds for each index in that range.
    """

    left: MatrixExpr
    right: MatrixExpr
    ranks: tuple[Expr, ...] = ()
    over: Range | None = None

    def __str__(self) -> str:
        return f"{text(self.left)} = {1 if self.right == eye(1) else text(self.right)}"


@dataclass(frozen=True)
class Declaration:
    """Symbols declared together, the main matrix first.

    `phases` are the declared sets of its rows and columns. `family` is given if its one symbol
    stands for many matrices. `of` is the matrix whose stationary vector it is. In `discrete` time
    the rows of a SUBGENERATOR or of ARRIVALS sum to 1. `lemmas` follow from the kind.
    """

    kind: Kind
    symbols: tuple[Expr, ...]
    signs: tuple[Sign, ...]
    fact: Fact | None = None
    phases: tuple[Phases | None, Phases | None] = (None, None)
    family: MatrixFamily | None = None
    of: MatrixExpr | None = None
    discrete: bool = False
    lemmas: tuple[Fact, ...] = ()

    @property
    def row_total(self) -> int | None:
        """What each row of the symbols, side by side, sums to."""
        if self.kind in (Kind.SUBGENERATOR, Kind.ARRIVALS):
            return int(self.discrete)
        return None if self.kind in (Kind.PARTITION, Kind.FREE) else 1


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """The name without `_` and `^`, under which its value is looked up: 'S_1^0' gives 'S10'."""
    return name.replace("_", "").replace("^", "")


class Ingredients:
    """Declares the symbols of a model. Names are typed as in LaTeX: 'alpha', 'T_r^0'.

    An order may be a set of `phases`. In discrete `time`, rows sum to 1 where they would sum to 0.
    """

    def __init__(
        self, *inherited: "Ingredients", time: Literal["continuous", "discrete"] | None = None
    ) -> None:
        if time not in (None, "continuous", "discrete"):
            raise InputError(f"time must be 'continuous' or 'discrete', not {time!r}.")
        times = {i.discrete for i in inherited} | ({time == "discrete"} if time else set())
        if len(times) > 1:
            raise InputError("Ingredients in continuous and in discrete time cannot be joined.")
        self.discrete: bool = True in times
        self.declarations: list[Declaration] = [d for i in inherited for d in i.declarations]
        self.assumptions: list[Relation] = [x for i in inherited for x in i.assumptions]

    @property
    def facts(self) -> list[Fact]:
        return [declaration.fact for declaration in self.declarations if declaration.fact]

    @property
    def signs(self) -> dict[Expr, Sign]:
        """Every declared symbol, with what is known of its entries."""
        return {s: x for d in self.declarations for s, x in zip(d.symbols, d.signs, strict=True)}

    def _declare(
        self,
        kind: Kind,
        symbols: Sequence[Expr],
        signs: Sequence[Sign],
        fact: Fact | None = None,
        shape: tuple[Order, Order] = (1, 1),
        **more: Any,
    ) -> tuple[Expr, ...]:
        taken = {symbol.name for symbol in self.signs}
        for name in (symbol.name for symbol in symbols):
            if not re.fullmatch(r"[^\W\d_][\w^',*+()\[\]-]*", name):
                raise InputError(
                    f"{name!r} is not a name. Use letters, digits, _ and ^, as in 'T_r^0'."
                )
            # S_0 and S^0 can be told apart, but S0 would be either.
            clashes = [x for x in taken if x in (name, key(name)) or key(x) == name]
            if clashes:
                raise InputError(f"{name!r} clashes with {clashes[0]!r}. Rename one of them.")
            taken.add(name)
        rows, columns = (x if isinstance(x, Phases) else None for x in shape)
        self.declarations.append(
            Declaration(
                kind, (*symbols,), (*signs,), fact, (rows, columns), discrete=self.discrete, **more
            )
        )
        return tuple(symbols)

    def _balance(self, matrix: MatrixExpr, others: Sequence[MatrixExpr]) -> Fact:
        """The rows of `matrix`, with the columns `others`, sum to 0, or to 1 in discrete time."""
        total = ones(matrix.rows) if self.discrete else zeros(matrix.rows, 1)
        return Fact(MatMul(matrix, ones(matrix.rows)), _minus(total, others))

    @property
    def _hidden(self) -> Sign:
        return Sign.NON_NEGATIVE if self.discrete else Sign.RATES

    def phases(self, name: str, order: Size) -> Phases:
        """A named set of phases, to use as an order and in the `phases` of macro-states."""
        return Phases(name, as_expression(order, f"The order of {name}"))

    def distribution(self, name: str, order: Order) -> MatrixSymbol:
        """A row of probabilities: αe = 1."""
        row = _matrix(name, 1, order)
        fact = Fact(MatMul(row, ones(row.cols)), eye(1))
        return self._declare(Kind.DISTRIBUTION, [row], [Sign.NON_NEGATIVE], fact, (1, order))[0]

    def phase_type(
        self, initial: str, matrix: str, order: Order, *, exits: Sequence[str] | None = None
    ) -> tuple[MatrixSymbol, ...]:
        """(α, T, T^0), or with several `exits` (α, T, T_1^0, ...): αe = 1 and Te + ΣT^0 = 0.

        Every phase is transient.
        """
        start = self.distribution(initial, order)
        rates, columns = _matrix(matrix, order, order), _exits(matrix, order, exits)
        signs = [self._hidden] + [Sign.NON_NEGATIVE] * len(columns)
        fact, shape = self._balance(rates, columns), (order, order)
        return start, *self._declare(Kind.SUBGENERATOR, [rates, *columns], signs, fact, shape)

    def substochastic(
        self, matrix: str, order: Order, *, exits: Sequence[str] | None = None
    ) -> tuple[MatrixSymbol, ...]:
        """(W, W^0), or (W, W_1^0, ...): We + ΣW^0 = e. With `exits=[]`, W is stochastic."""
        steps, columns = _matrix(matrix, order, order), _exits(matrix, order, exits)
        fact = Fact(MatMul(steps, ones(steps.cols)), _minus(ones(steps.rows), columns))
        signs = [Sign.NON_NEGATIVE] * (1 + len(columns))
        return self._declare(Kind.SUBSTOCHASTIC, [steps, *columns], signs, fact, (order, order))

    def arrival_process(
        self, names: Sequence[str], order: Order, *, over: Over | None = None
    ) -> tuple[Any, ...]:
        """A MAP (D_0, D_1) or an MMAP (D_0, D_1, D_2, ...): ΣD_i e = 0.

        With `over={k: (0, b)}` and the one name 'D_k' it is a BMAP, given as the family D(k).
        """
        hidden, *marked = (_matrix(name, order, order) for name in _names(names))
        e, shape = ones(hidden.rows), (order, order)
        if over is None:
            fact = self._balance(hidden, [MatMul(matrix, e) for matrix in marked])
            signs = [self._hidden] + [Sign.NON_NEGATIVE] * len(marked)
            return self._declare(Kind.ARRIVALS, [hidden, *marked], signs, fact, shape)
        if marked:
            raise InputError("With over=, give one name, such as 'D_k'.")
        D = _family(hidden, over)
        fact = self._balance(D(D.low), [MatMul(summed(D(D.index), D.index, D.low + 1, D.high), e)])
        self._declare(Kind.ARRIVALS, [hidden], [self._hidden], fact, shape, family=D)
        return (D,)

    def stationary(self, name: str, matrix: MatrixExpr) -> MatrixSymbol:
        """The stationary vector of a generator, or of a stochastic matrix in discrete time."""
        of = as_matrix(matrix, f"The matrix of {name}")
        used = [d for d in self.declarations if of.has(d.symbols[0]) and d.phases[0]]
        order = used[0].phases[0] if used and used[0].symbols[0].shape == of.shape else of.rows
        assert order is not None
        row = _matrix(name, 1, order)
        fact = Fact(MatMul(row, ones(row.cols)), eye(1))
        balance = Fact(MatMul(row, of), row if self.discrete else zeros(*row.shape))
        signs, shape = [Sign.NON_NEGATIVE], (1, order)
        self._declare(Kind.STATIONARY, [row], signs, fact, shape, of=of, lemmas=(balance,))
        return row

    def partition(self, names: Sequence[str], order: Order) -> tuple[MatrixSymbol, ...]:
        """Diagonal 0-1 matrices that share the phases out: ΣU_i = I."""
        parts = [_matrix(name, order, order) for name in _names(names)]
        *free, last = parts
        fact = Fact(last, _minus(eye(last.rows), free))
        earlier = [x for x, sign in self.signs.items() if sign is Sign.DIAGONAL]
        lemmas = (
            *(Fact(Transpose(U), U) for U in free),
            *(Fact(MatMul(U, V), U if U == V else zeros(*U.shape)) for U in free for V in free),
            *(
                Fact(MatMul(U, V), MatMul(V, U))
                for U in free
                for V in earlier
                if U.shape == V.shape
            ),
        )
        signs = [Sign.DIAGONAL] * len(parts)
        return self._declare(Kind.PARTITION, parts, signs, fact, (order, order), lemmas=lemmas)

    def probability(self, name: str) -> Symbol:
        """A number between 0 and 1."""
        return self._declare(Kind.FREE, [Symbol(name)], [Sign.PROBABILITY])[0]

    def rate(self, name: str) -> Symbol:
        """A non-negative number."""
        return self._declare(Kind.FREE, [Symbol(name)], [Sign.NON_NEGATIVE])[0]

    def number(self, name: str) -> Symbol:
        """Any real number, such as a cost."""
        return self._declare(Kind.FREE, [Symbol(name)], [Sign.ANY])[0]

    def matrix(
        self,
        name: str,
        rows: Order,
        columns: Order,
        *,
        non_negative: bool = False,
        over: Over | None = None,
    ) -> Any:
        """A matrix that brings no identity, such as a column of costs.

        With `over` it is a family, whose orders may hold the index, as counting matrices' do.
        """
        sign = Sign.NON_NEGATIVE if non_negative else Sign.ANY
        own = dict.fromkeys(over or (), OwnIndex())
        symbol = MatrixSymbol(name, *(x.xreplace(own) for x in _matrix(name, rows, columns).shape))
        family = None if over is None else _family(symbol, over)
        self._declare(Kind.FREE, [symbol], [sign], None, (rows, columns), family=family)
        return family or symbol

    def assume(self, left: Any, relation: str, right: Any) -> None:
        """State a fact, such as `assume(A * e, "=", e)` or `assume(A, ">=", 0)`.

        One that holds the index of a family is stated for each of its members.
        """
        stated = relation_of(left, relation, right)
        used = set().union(*(side.atoms(Symbol, sympy.MatrixSymbol) for side in stated.sides))
        if unknown := {x for x in used - set(self.signs) if x.is_Matrix or not x.is_integer}:
            names = ", ".join(sorted(map(text, unknown)))
            raise InputError(f"The fact {stated} uses {names}, which is none of these ingredients.")
        if not used & set(self.signs):
            raise InputError(
                f"The fact {stated} holds no ingredient. Give a size its range in sizes."
            )
        self.assumptions.append(stated)


def _matrix(name: str, *shape: Order) -> MatrixSymbol:
    sizes = (x.size if isinstance(x, Phases) else x for x in shape)
    return MatrixSymbol(name, *(as_expression(size, f"The order of {name}") for size in sizes))


def _family(symbol: MatrixSymbol, over: Over) -> MatrixFamily:
    index = next(iter(over), None)
    if len(over) != 1 or not isinstance(index, Symbol) or index.name not in symbol.name[1:]:
        raise InputError("A family has one index, which is in its name: 'D_k', over {k: (0, b)}.")
    if over[index][1] in (None, S.Infinity):
        raise InputError(f"The family {symbol.name} needs an upper end, which may be a size.")
    if any(order.has(index) for order in symbol.shape):
        raise InputError(f"The matrices {symbol.name} are added up, so they need one order.")
    low, high = (as_expression(end, f"The range of {symbol.name}") for end in over[index])
    return MatrixFamily(symbol, index, low, high)


def _names(names: Sequence[str]) -> list[str]:
    return names.split() if isinstance(names, str) else list(names)


def _exits(matrix: str, order: Order, names: Sequence[str] | None) -> list[MatrixSymbol]:
    return [_matrix(name, order, 1) for name in _names(f"{matrix}^0" if names is None else names)]


def _minus(start: MatrixExpr, terms: Sequence[MatrixExpr]) -> MatrixExpr:
    kept = [] if start.is_ZeroMatrix and terms else [start]
    return add(*kept, *(-term for term in terms))
