"""From a SymPy formula to numbers, by `sympy.lambdify`.

SymPy's printers know neither Kronecker products for mpmath nor identities of symbolic order. This
one prints calls on an `Algebra`, so each formula is compiled once for every kind of number.
"""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from math import ceil, floor
from typing import Any

import numpy as np
from flint import fmpq
from sympy import Basic, MatrixExpr, MatrixSymbol, S, Symbol

from ...symbolic.algebra.cases import Undecided, explore
from ...symbolic.algebra.expansion import sum_of
from ...symbolic.algebra.spelling import formula_of
from ...symbolic.errors import Divergent, Inapplicable, TooLargeError, Undefined
from ...symbolic.notation.choices import ByValue, Comparison
from ...symbolic.notation.expressions import Named, is_index, zeros
from ...symbolic.notation.inductive import Recursion
from ...symbolic.notation.ingredients import key
from ...symbolic.notation.lambdas import LeafPrinter
from ...symbolic.notation.sums import Binder, DirectSum, Member, OrderedProduct, Summation
from ...symbolic.notation.text import text
from ...symbolic.notation.unknowns import StationaryPart, Unknown, Whole
from .algebras import EXACT, Algebra, fraction
from .sparse import SparseMatrix
from .stepping import Descent, running_product

_MOST_TERMS = 1_000_000
_ROUNDING = 1e-9


class _AlgebraPrinter(LeafPrinter):
    """Matrices become calls on the algebra. Scalars stay exact until they meet a matrix."""

    def _call(self, operation: str, *arguments: Any) -> str:
        return self.call(f"algebra.{operation}", *arguments)

    def _sized(self, operation: str, *sizes: Any) -> str:
        return f"algebra.{operation}({', '.join(self._call('size', size) for size in sizes)})"

    def _print_Identity(self, matrix: Any) -> str:
        return self._sized("eye", matrix.rows)

    def _print_OneMatrix(self, matrix: Any) -> str:
        return self._sized("ones", *matrix.shape)

    def _print_ZeroMatrix(self, matrix: Any) -> str:
        return self._sized("zeros", *matrix.shape)

    def _print_ZeroLike(self, matrix: Any) -> str:
        return f"algebra.zeros(*{self._print(matrix.args[0])}.shape)"

    def _print_KroneckerProduct(self, product: Any) -> str:
        return self._call("kron", *product.args)

    def _print_Scaled(self, product: Any) -> str:
        return self._call("scaled", *product.args)

    def _print_KroneckerSum(self, total: Any) -> str:
        if total.axis is None:
            return self._call("kron_sum", *total.args)
        return f"algebra.vector_sum({total.axis}, {', '.join(map(self._print, total.args))})"

    def _print_KroneckerPower(self, power: Any) -> str:
        return self._call("kron_power", *power.args)

    def _print_KroneckerSumPower(self, power: Any) -> str:
        return self._call("kron_sum_power", *power.args)

    def _print_MatAdd(self, total: Any) -> str:
        return self._call("add", *total.args)

    def _print_MatMul(self, product: Any) -> str:
        scalars = [self._print(factor) for factor in product.args if not factor.is_Matrix]
        matrices = self._call("multiply", *(factor for factor in product.args if factor.is_Matrix))
        return f"algebra.scale({matrices}, ({')*('.join(scalars)}))" if scalars else matrices

    def _print_MatPow(self, power: Any) -> str:
        return self._call("power", *power.args)

    _print_Power = _print_MatPow

    def _print_Inverse(self, inverse: Any) -> str:
        return self._call("inverse", inverse.arg)

    def _print_Exponential(self, power: Any) -> str:
        return self._call("exponential", *power.args)

    def _print_Root(self, root: Any) -> str:
        return self._call("root", *root.args)

    def _print_Logarithm(self, logarithm: Any) -> str:
        return self._call("logarithm", *logarithm.args)

    def _print_Diagonal(self, matrix: Any) -> str:
        return self._call("diagonal", *matrix.args)

    def _print_Transpose(self, transpose: Any) -> str:
        return f"{self._print(transpose.arg)}.T"

    def _print_ByCase(self, cases: Any) -> str:
        branches = (f"({self._print(c)}, lambda: {self._print(m)})" for c, m in cases.args)
        return f"algebra.choose({', '.join(branches)})"

    def _print_Blocks(self, matrix: Any) -> str:
        rows = (["None" if b is S.Zero else self._print(b) for b in row] for row in matrix.args)
        return f"algebra.blocks({', '.join('[' + ', '.join(row) + ']' for row in rows)})"

    def _print_ImmutableDenseMatrix(self, matrix: Any) -> str:
        return self._call("matrix", matrix.tolist())


# The evaluator itself sees to these, and remembers their values.
_LEAVES = (Symbol, MatrixSymbol, Named, Member, Binder, ByValue, Unknown)


def _leaves(expression: Basic) -> Iterator[Basic]:
    if isinstance(expression, _LEAVES):
        yield expression
    else:
        for argument in expression.args:
            yield from _leaves(argument)


def _symbols(expression: Basic) -> Iterator[Basic]:
    """The symbols on which the value depends."""
    for leaf in _leaves(expression):
        if isinstance(leaf, Symbol | MatrixSymbol):
            yield leaf
        elif isinstance(leaf, Binder):
            yield from (x for x in _compiled(leaf.args[0]).symbols if x not in leaf.bound)
            yield from (x for part in leaf.outside for x in _compiled(part).symbols)
        else:
            yield from (x for part in leaf.args for x in _compiled(part).symbols)


class _Lazy:
    """The values of the leaves, each found when it is first used: a case not taken needs none."""

    __slots__ = ("evaluator", "leaves", "point")

    def __init__(self, evaluator: "Evaluator", leaves: Any, point: Mapping[str, int]) -> None:
        self.evaluator, self.leaves, self.point = evaluator, leaves, point

    def __getitem__(self, number: int) -> Any:
        return self.evaluator._leaf(self.leaves[number], self.point)


class _Compiled:
    def __init__(self, formula: Basic) -> None:
        self.formula = formula
        self.leaves = tuple(dict.fromkeys(_leaves(formula)))
        self.symbols = tuple(dict.fromkeys(_symbols(formula)))
        self.indices = tuple(x.name for x in self.symbols if is_index(x))
        self.ingredients = frozenset(key(x.name) for x in self.symbols)

    @cached_property
    def function(self) -> Callable[..., Any]:
        return _AlgebraPrinter(self.leaves).function(self.formula, "algebra")


_compiled = lru_cache(maxsize=8192)(_Compiled)


def uses(formula: Basic, keys: frozenset[str]) -> bool:
    """Whether the formula holds an ingredient with one of these keys."""
    return not keys.isdisjoint(_compiled(formula).ingredients)


def _by_name(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each value under its name and under its key. The name tells S_0 from S^0."""
    return {key(name): value for name, value in values.items()} | dict(values)


def _shrinks(ratio: Any) -> bool:
    """Whether the powers of a number or a matrix tend to 0. One that is symbolic is taken to."""
    entries = ratio.to_dense() if isinstance(ratio, SparseMatrix) else np.atleast_2d(ratio)
    try:
        if entries.size == 1:
            return bool(abs(entries.item()) < 1)
        return bool(abs(np.linalg.eigvals(entries.astype(float))).max() < 1 - _ROUNDING)
    except TypeError:
        return True


class Evaluator:
    """Evaluates formulas for one set of orders and ingredient values, and remembers the results.

    `values` maps names, with or without their `_` and `^`, to exact numbers or to rows of them.
    The value of a family is a dict by index.
    """

    most_steps = 200_000

    def __init__(
        self, algebra: Algebra, orders: Mapping[str, int], values: Mapping[str, Any]
    ) -> None:
        self.algebra = algebra
        self.orders = orders
        self._values = _by_name(values)
        self._known: dict[tuple[Any, ...], Any] = {}
        self._given: dict[Any, Any] = {}
        self._descent = Descent(self.most_steps)

    def __call__(self, formula: Basic, point: Mapping[str, int] | None = None) -> Any:
        """The value of `formula`, with its sizes and indices at `point`."""
        point = point or {}
        compiled = _compiled(formula)
        place = (formula, *(point[name] for name in compiled.indices))
        if place not in self._known:
            arguments = _Lazy(self, compiled.leaves, point)
            self._known[place] = compiled.function(self.algebra, arguments)
        return self._known[place]

    def updated(self, values: Mapping[str, Any]) -> "Evaluator":
        """An evaluator with new or changed ingredients, and the results that they leave valid."""
        keys = frozenset(map(key, values))
        other = Evaluator(self.algebra, self.orders, {})
        alike = {name: values[key(name)] for name in self._values if key(name) in values}
        other._values = self._values | alike | _by_name(values)
        other._known = {at: x for at, x in self._known.items() if not uses(at[0], keys)}
        other._given = {leaf: x for leaf, x in self._given.items() if key(leaf.name) not in keys}
        return other

    def gap(self, test: Comparison, point: Mapping[str, int]) -> Fraction:
        """The left side less the right, in exact arithmetic whatever the algebra."""
        exact = self if self.algebra is EXACT else self._exact
        left, right = (fraction(exact(x, point).to_dense()[0, 0] or 0) for x in test.sides)
        return left - right

    @cached_property
    def _exact(self) -> "Evaluator":
        return Evaluator(EXACT, self.orders, self._values)

    def _value(self, name: str) -> Any:
        return self._values[name if name in self._values else key(name)]

    def _leaf(self, leaf: Any, point: Mapping[str, int]) -> Any:
        known = self._given.get(leaf)
        if known is not None:
            return known
        if is_index(leaf):
            return point[leaf.name]
        match leaf:
            case Named():
                return self(leaf.definition, point)
            case Member():
                return self._member(leaf, self(leaf.at, point))
            case Summation():
                return self._sum(leaf, point)
            case OrderedProduct() | DirectSum():
                return self._of_terms(leaf, point)
            case ByValue():
                if (row := leaf.row(partial(self.gap, point=point))) is None:
                    raise Inapplicable("none of its cases holds at these values")
                return self(leaf.args[row][1], point)
            case Recursion():
                return self._recursion(leaf, point)
            case StationaryPart():
                return self.algebra.stationary(leaf.family, tuple(self(x, point) for x in leaf.at))
            case Whole():
                return self.algebra.whole(leaf.role)
            case MatrixExpr():
                known = self.algebra.matrix(self._value(leaf.name))
            case Symbol() if leaf.is_positive:
                known = self.orders[leaf.name]
            case _:
                known = self._value(leaf.name)
                known = fraction(known) if isinstance(known, fmpq) else known
        self._given[leaf] = known
        return known

    def _member(self, member: Member, at: int) -> Any:
        members = self._value(member.symbol.name)
        if at not in members:
            raise Undefined(f"it uses {member.name_at(str(at))}, which is outside its family")
        if (place := (member.symbol, "member", at)) not in self._known:
            self._known[place] = self.algebra.matrix(members[at])
        return self._known[place]

    def _of_terms(self, whole: OrderedProduct | DirectSum, point: Mapping[str, int]) -> Any:
        def term(step: int) -> Any:
            return self(whole.body, {**point, whole.index.name: low + step})

        low = ceil(self(whole.low, point))
        if (count := floor(self(whole.high, point)) - low + 1) > self.most_steps:
            raise TooLargeError(f"{text(whole)} has more than {self.most_steps:,} terms.")
        if isinstance(whole, DirectSum):
            return self.algebra.direct_sum(*map(term, range(count)))
        if count < 1:
            return self.algebra.eye(self.algebra.size(self(whole.rows, point)))
        known = self._known.setdefault(self._begun(whole, low, point), [])
        return running_product(known, term, count, self.algebra.multiply)

    def _recursion(self, value: Recursion, point: Mapping[str, int]) -> Any:
        indices, formula = value.unfolded()
        at = {x.name: self(own, point) for x, own in zip(indices, value.at, strict=True)}
        inner = {**point, **at}
        place = (formula, *(inner[name] for name in _compiled(formula).indices))
        return self._descent.value(self._known, place, partial(self, formula, inner))

    def _closed(self, total: Summation, point: Mapping[str, int]) -> Any:
        """An infinite sum with scalar ratios, by its closed form."""
        fixed = total.xreplace(
            {x: S(point[x.name]) for x in _compiled(total).symbols if is_index(x)}
        )
        found = [result for _, result in explore(partial(sum_of, fixed))]
        if len(found) > 1 or isinstance(series := found[0], Undecided):
            return None
        for ratio in series.small:
            if not _shrinks(self(ratio, point)):
                raise Divergent(
                    f"it holds an infinite sum whose ratio, {text(ratio)}, is too large"
                )
        if series.convergent:
            return None
        return self(formula_of(series.form) if series.form else zeros(*fixed.shape), point)

    def _sum(self, total: Summation, point: Mapping[str, int]) -> Any:
        def term(at: int) -> Any:
            return self(total.body, {**point, total.index.name: at})

        low = ceil(self(total.low, point))
        if total.infinite:
            closed = None if total.has(Unknown) else self._closed(total, point)
            return self.algebra.series(term, low) if closed is None else closed
        high = floor(self(total.high, point))
        if high - low > _MOST_TERMS:
            raise TooLargeError(f"A sum has {high - low + 1:,} terms, and the limit is a million.")
        if high < low:
            return self.algebra.zeros(*(self.algebra.size(self(S(x), point)) for x in total.shape))
        # A sum up to the level goes on from that of the level before.
        place = self._begun(total, low, point)
        last, before = self._known.get(place, (high, None))
        earlier, first = ([before], last + 1) if last < high else ([], low)
        self._known[place] = high, self.algebra.add(*earlier, *map(term, range(first, high + 1)))
        return self._known[place][1]

    def _begun(self, whole: Any, low: int, point: Mapping[str, int]) -> tuple[Any, ...]:
        """What a sum or a product shares with those that differ only in their last index."""
        others = (point[x] for x in _compiled(whole.body).indices if x != whole.index.name)
        return whole.body, type(whole), whole.index, low, *others
