"""Formulas as they are typed: a bare I, e or 0 has the order OPEN, and nothing is checked to fit.

SymPy simplifies scalars as it builds them, and would turn i/i into 1. Where that would hide a
part that can lack a value, the operation is kept as one on matrices of order 1.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import sympy
from sympy import (
    Add,
    Atom,
    Basic,
    Dummy,
    Expr,
    Mul,
    Pow,
    Rational,
    S,
    Symbol,
    Tuple,
    binomial,
    factorial,
)
from sympy.core.symbol import Str

from ...algebra.cases import parts_of
from ...errors import InputError
from ...notation.expressions import Blocks, ByCase, Named, Node
from ...notation.indexed_name import IndexedName
from ...notation.literal import (
    Identity,
    Inverse,
    MatAdd,
    MatMul,
    OneMatrix,
    Transpose,
    ZeroMatrix,
)
from ...notation.operators import Power
from ...notation.relations import replaced
from ...notation.sums import Bound, OrderedProduct

_MOST_BITS = 10_000
MOST_PARTS = 5_000
OPEN = Symbol("?", integer=True, positive=True)
EYE, ONES, ZERO = Identity(OPEN), OneMatrix(OPEN, 1), ZeroMatrix(OPEN, OPEN)
UNIT = Identity(1)


def node(kind: type, *arguments: Basic) -> Any:
    """A node whose parts need not fit."""
    exponent = [S.NegativeOne] * (kind is Inverse and len(arguments) == 1)
    return Basic.__new__(kind, *arguments, *exponent)


class Indexed(Node):
    """A symbol with indices, such as π_i or λ_{i+1}: the one of `cases` that holds at `at`.

    The cases are (condition, formula) pairs in terms of `slots`. `label` is a format string.
    """

    def __new__(cls, label: Str, at: Tuple, slots: Tuple, cases: Tuple) -> "Indexed":
        return super().__new__(cls, label, at, slots, cases)

    @property
    def at(self) -> tuple[Expr, ...]:
        return self.args[1].args

    @property
    def label(self) -> IndexedName:
        return IndexedName(self.args[0].name, self.at)

    @property
    def name(self) -> str:
        return self.label.name

    @property
    def free_symbols(self) -> set[Basic]:
        return self.args[1].free_symbols

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return OPEN, OPEN

    def cases(self) -> list[tuple[Any, Any]]:
        at = dict(zip(self.args[2], self.at, strict=True))
        return [(put(when, at), put(formula, at)) for when, formula in self.args[3]]


class Part(Indexed):
    """A level's part of the generator or of a vector. Its shape changes with the case."""


class Family(Atom):
    """The symbols of one name that differ in their indices, to be read once all definitions are.

    `read()` gives an Indexed at its own slots. `key` is its label, made unique, and `typed` the
    items at which a definition first came back to it.
    """

    __slots__ = ("key", "read", "typed")
    key: Str
    read: Callable[[], Indexed]
    typed: Any

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.key, self.read


class Deferred(Node):
    """One of a `family`, at the indices `at`, within the definition of that very family."""

    @property
    def family(self) -> Family:
        return self.args[0]

    @property
    def at(self) -> tuple[Expr, ...]:
        return self.args[1].args

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return OPEN, OPEN


class Reciprocal(Node):
    """1/x. Only a scalar may be divided by, so x is not taken for a matrix to invert."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return S.One, S.One


class WholeLevel(Node):
    """π on all macro-states with one first index. Only its sum, the argument, has a formula."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return S.One, OPEN


class Placed(Node):
    """A formula whose rows and columns are the columns of the two that follow it."""

    @property
    def shape(self) -> tuple[Expr, Expr]:
        return self.args[1].cols, self.args[2].cols


def zero_of(order: Expr) -> Any:
    """0_m, which may be a square, a column or a row."""
    return ZeroMatrix(order, OPEN)


def slots(count: int) -> tuple[Symbol, ...]:
    return tuple(Dummy("slot", integer=True) for _ in range(count))


def put(formula: Any, values: dict[Any, Any]) -> Any:
    """As `xreplace`, but the parts need not fit."""
    if formula in values:
        return S(values[formula])
    if not (formula.is_Matrix or isinstance(formula, Tuple)):
        return replaced(formula, values)
    if isinstance(formula, Indexed):
        return type(formula)(formula.args[0], put(formula.args[1], values), *formula.args[2:])
    parts = [put(part, values) for part in formula.args]
    return formula if tuple(parts) == formula.args else node(type(formula), *parts)


@lru_cache(maxsize=4096)
def extent(formula: Basic) -> int:
    """The number of symbols and operations, with each definition written out."""
    return 1 + sum(extent(x) for x in formula.args if x.is_Matrix or isinstance(x, Tuple))


def diagonal(blocks: Sequence[Any]) -> Any:
    places = range(len(blocks))
    rows = (Tuple(*(x if at == to else ZERO for to in places)) for at, x in enumerate(blocks))
    return node(Blocks, *rows) if len(blocks) > 1 else blocks[0]


def iterated(kind: type, body: Any, index: Symbol, low: Expr, high: Expr) -> Any:
    """A sum, a product or a diagonal of terms, with `index` bound in it."""
    depth = max((int(x.name.partition("#")[2]) for x in parts_of(body, Bound)), default=0)
    bound = Bound(f"{index.name}#{depth + 1}", integer=True)
    shape = (OPEN, OPEN) * (kind is OrderedProduct)
    return node(kind, put(body, {index: bound}), bound, low, high, *shape)


def matrix(value: Any) -> Any:
    """A scalar as a matrix of order 1."""
    return value if value.is_Matrix else UNIT if value == 1 else node(MatMul, value, UNIT)


def scalar(value: Any) -> Expr | None:
    """`value` as a plain scalar, if it is made of scalars alone."""
    if not value.is_Matrix:
        return value
    if value in (UNIT, ZERO):
        return S(int(value == UNIT))
    if isinstance(value, Named):
        return scalar(value.definition)
    if isinstance(value, ByCase | Indexed) and not isinstance(value, Part):
        cases = value.cases() if isinstance(value, Indexed) else value.args
        pieces = [(scalar(formula), when) for when, formula in cases]
        return None if any(x is None for x, _ in pieces) else sympy.Piecewise(*pieces)
    if not isinstance(value, MatAdd | MatMul | Power | Inverse | Reciprocal):
        return None
    parts = [scalar(part) for part in value.args]
    if None in parts:
        return None
    if isinstance(value, Inverse | Reciprocal | Power):
        return _safely(Pow, parts[0], parts[1] if isinstance(value, Power) else S.NegativeOne)
    return _safely(Add if isinstance(value, MatAdd) else Mul, *parts)


def _hazards(value: Expr) -> set[Any]:
    """The parts of a scalar at which it may have no value."""
    divisors = (x.base for x in value.atoms(Pow) if not x.exp.is_nonnegative)
    factors = {f.as_base_exp()[0] for x in divisors for f in Mul.make_args(x) if not f.is_Number}
    return factors | value.atoms(factorial, binomial, sympy.Mod)


def _safely(operation: Callable[..., Expr], *parts: Any) -> Expr | None:
    """The result, unless it has a value at a point where a part has none."""
    if operation is Pow and parts[1].is_Number:
        bits = (max(abs(x.p), x.q).bit_length() for x in parts[0].atoms(Rational))
        if max(bits, default=0) * abs(parts[1]) > _MOST_BITS:
            raise InputError("this number is too large to write out. Make it a symbol.")
    result = operation(*parts)
    needed = set().union(*map(_hazards, parts))
    lost = result.has(S.NaN, S.ComplexInfinity) or (needed and not needed <= _hazards(result))
    return None if lost else result


def _is_plain(value: Any) -> bool:
    return not value.is_Matrix or value == ZERO


def total(terms: Sequence[Any]) -> Any:
    if len(terms) == 1:
        return terms[0]
    if all(map(_is_plain, terms)) and not all(x.is_Matrix for x in terms):
        result = _safely(Add, *map(scalar, terms))
        if result is not None:
            return result
    return node(MatAdd, *map(matrix, terms))


def product(factors: Sequence[Any]) -> Any:
    if len(factors) == 1:
        return factors[0]
    flat = [part for x in factors for part in (x.args if isinstance(x, MatMul) else [x])]
    scalars, matrices = [x for x in flat if not x.is_Matrix], [x for x in flat if x.is_Matrix]
    weight = _safely(Mul, *scalars)
    if weight is None:
        return product([*(part for x in scalars for part in _guarded(x)), *matrices])
    if not matrices:
        return weight
    parts = [weight] * (weight != 1) + matrices
    return node(MatMul, *parts) if len(parts) > 1 else parts[0]


def _guarded(factor: Expr) -> list[Any]:
    """A scalar as factors, of which those that may lack a value are matrices."""
    parts = [(x, *x.as_base_exp()) for x in Mul.make_args(factor)]
    return [_raised(matrix(base), count) if _hazards(x) else x for x, base, count in parts]


def _raised(base: Any, exponent: Expr) -> Any:
    return node(Inverse, base) if exponent == -1 else node(Power, base, exponent)


def negated(value: Any) -> Any:
    return product([S.NegativeOne, value])


def power(base: Any, exponent: Expr) -> Any:
    if _is_plain(base) and (result := _safely(Pow, scalar(base), exponent)) is not None:
        return result
    return _raised(matrix(scalar(base) if base == ZERO else base), exponent)


def transposed(value: Any) -> Any:
    return (
        OneMatrix(value.cols, value.rows)
        if isinstance(value, OneMatrix)
        else node(Transpose, value)
    )
