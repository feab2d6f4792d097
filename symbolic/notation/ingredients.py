"""The distributions and matrices that a model is made of, each with the facts it brings.

>>> from kronproof.symbolic.notation.expressions import orders
>>> (m,) = orders("m")
>>> given = Ingredients()
>>> beta, S, S0 = given.phase_type("beta", "S", m)
>>> [str(fact) for fact in given.facts]
['β e = 1', 'S e = -S^0']
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from sympy import Expr, MatrixExpr, Symbol

from ..errors import InputError
from .expressions import Size, add, eye, ones, zeros
from .literal import MatMul, MatrixSymbol, as_expression
from .text import text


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
    FREE = "no tie"


@dataclass(frozen=True)
class Fact:
    """An identity that a proof may use, from left to right."""

    left: MatrixExpr
    right: MatrixExpr

    def __str__(self) -> str:
        return f"{text(self.left)} = {1 if self.right == eye(1) else text(self.right)}"


@dataclass(frozen=True)
class Declaration:
    """Symbols declared together, the main matrix first."""

    kind: Kind
    symbols: tuple[Expr, ...]
    signs: tuple[Sign, ...]
    fact: Fact | None = None


def key(name: str) -> str:
    """The name without `_` and `^`, under which its value is looked up: 'S_1^0' gives 'S10'."""
    return name.replace("_", "").replace("^", "")


class Ingredients:
    """Declares the symbols of a model. Names are typed as in LaTeX: 'alpha', 'T_r^0'."""

    def __init__(self, *inherited: "Ingredients") -> None:
        self.declarations: list[Declaration] = [d for i in inherited for d in i.declarations]

    @property
    def facts(self) -> list[Fact]:
        return [declaration.fact for declaration in self.declarations if declaration.fact]

    @property
    def signs(self) -> dict[Expr, Sign]:
        """Every declared symbol, with what is known of its entries."""
        return {s: x for d in self.declarations for s, x in zip(d.symbols, d.signs, strict=True)}

    def _declare(
        self, kind: Kind, symbols: Sequence[Expr], signs: Sequence[Sign], fact: Fact | None = None
    ) -> tuple[Expr, ...]:
        taken = {key(symbol.name): symbol.name for symbol in self.signs}
        for symbol in symbols:
            if not re.fullmatch(r"[^\W\d_][\w^']*", symbol.name):
                raise InputError(
                    f"{symbol.name!r} is not a name. Use letters, digits, _ and ^, as in 'T_r^0'."
                )
            if key(symbol.name) in taken:
                raise InputError(
                    f"{symbol.name!r} clashes with {taken[key(symbol.name)]!r}: names must "
                    "differ in more than _ and ^."
                )
            taken[key(symbol.name)] = symbol.name
        self.declarations.append(Declaration(kind, tuple(symbols), tuple(signs), fact))
        return tuple(symbols)

    def distribution(self, name: str, order: Size) -> MatrixSymbol:
        """A row of probabilities: αe = 1."""
        row = _matrix(name, 1, order)
        fact = Fact(MatMul(row, ones(order)), eye(1))
        return self._declare(Kind.DISTRIBUTION, [row], [Sign.NON_NEGATIVE], fact)[0]

    def phase_type(
        self, initial: str, matrix: str, order: Size, *, exits: Sequence[str] | None = None
    ) -> tuple[MatrixSymbol, ...]:
        """(α, T, T^0), or with several `exits` (α, T, T_1^0, ...): αe = 1 and Te + ΣT^0 = 0."""
        start = self.distribution(initial, order)
        rates, columns = _matrix(matrix, order, order), _exits(matrix, order, exits)
        fact = Fact(MatMul(rates, ones(order)), _minus(zeros(order, 1), columns))
        signs = [Sign.RATES] + [Sign.NON_NEGATIVE] * len(columns)
        return start, *self._declare(Kind.SUBGENERATOR, [rates, *columns], signs, fact)

    def substochastic(
        self, matrix: str, order: Size, *, exits: Sequence[str] | None = None
    ) -> tuple[MatrixSymbol, ...]:
        """(W, W^0), or (W, W_1^0, ...): We + ΣW^0 = e. With `exits=[]`, W is stochastic."""
        steps, columns = _matrix(matrix, order, order), _exits(matrix, order, exits)
        fact = Fact(MatMul(steps, ones(order)), _minus(ones(order), columns))
        signs = [Sign.NON_NEGATIVE] * (1 + len(columns))
        return self._declare(Kind.SUBSTOCHASTIC, [steps, *columns], signs, fact)

    def arrival_process(self, names: Sequence[str], order: Size) -> tuple[MatrixSymbol, ...]:
        """A MAP (D_0, D_1) or an MMAP (D_0, D_1, D_2, ...): ΣD_i e = 0."""
        hidden, *marked = (_matrix(name, order, order) for name in _names(names))
        arrivals = [MatMul(matrix, ones(order)) for matrix in marked]
        fact = Fact(MatMul(hidden, ones(order)), _minus(zeros(order, 1), arrivals))
        signs = [Sign.RATES] + [Sign.NON_NEGATIVE] * len(marked)
        return self._declare(Kind.ARRIVALS, [hidden, *marked], signs, fact)

    def partition(self, names: Sequence[str], order: Size) -> tuple[MatrixSymbol, ...]:
        """Diagonal 0-1 matrices that share the phases out: ΣU_i = I."""
        parts = [_matrix(name, order, order) for name in _names(names)]
        fact = Fact(parts[-1], _minus(eye(order), parts[:-1]))
        return self._declare(Kind.PARTITION, parts, [Sign.DIAGONAL] * len(parts), fact)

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
        self, name: str, rows: Size, columns: Size, *, non_negative: bool = False
    ) -> MatrixSymbol:
        """A matrix that brings no identity, such as a column of costs."""
        sign = Sign.NON_NEGATIVE if non_negative else Sign.ANY
        return self._declare(Kind.FREE, [_matrix(name, rows, columns)], [sign])[0]


def _matrix(name: str, *shape: Size) -> MatrixSymbol:
    return MatrixSymbol(name, *(as_expression(size, f"The order of {name}") for size in shape))


def _names(names: Sequence[str]) -> list[str]:
    return names.split() if isinstance(names, str) else list(names)


def _exits(matrix: str, order: Size, names: Sequence[str] | None) -> list[MatrixSymbol]:
    return [_matrix(name, order, 1) for name in _names(f"{matrix}^0" if names is None else names)]


def _minus(start: MatrixExpr, terms: Sequence[MatrixExpr]) -> MatrixExpr:
    kept = [] if start.is_ZeroMatrix and terms else [start]
    return add(*kept, *(-term for term in terms))
