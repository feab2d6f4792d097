"""From a SymPy formula to numbers, by `sympy.lambdify`.

SymPy's printers know neither Kronecker products for mpmath nor identities of symbolic order. This
one prints calls on an `Algebra`, so each formula is compiled once for every kind of number.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sympy import Basic, MatrixExpr, MatrixSymbol, Mul, S, Symbol

from ...symbolic.errors import InputError
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.ingredients import key
from ...symbolic.notation.lambdas import LeafPrinter
from .algebras import Algebra


class _AlgebraPrinter(LeafPrinter):
    printmethod = "_kronproof_code"

    def _call(self, operation: str, *arguments: Any) -> str:
        return f"algebra.{operation}({', '.join(map(self._print, arguments))})"

    def _print_MatrixSymbol(self, leaf: Any) -> str:
        return self.names[leaf]

    _print_Named = _print_MatrixSymbol

    def _print_Identity(self, matrix: Any) -> str:
        return self._call("eye", matrix.rows)

    def _print_OneMatrix(self, matrix: Any) -> str:
        return self._call("ones", *matrix.shape)

    def _print_ZeroMatrix(self, matrix: Any) -> str:
        return self._call("zeros", *matrix.shape)

    def _print_ZeroLike(self, matrix: Any) -> str:
        return f"algebra.zeros(*{self._print(matrix.args[0])}.shape)"

    def _print_KroneckerProduct(self, product: Any) -> str:
        return self._call("kron", *product.args)

    def _print_KroneckerSum(self, total: Any) -> str:
        return self._call("kron_sum", *total.args)

    def _print_MatAdd(self, total: Any) -> str:
        return self._call("add", *total.args)

    def _print_MatMul(self, product: Any) -> str:
        scalar = Mul(*(factor for factor in product.args if not factor.is_Matrix))
        matrices = self._call("multiply", *(factor for factor in product.args if factor.is_Matrix))
        return matrices if scalar == 1 else f"algebra.scale({matrices}, {self._print(scalar)})"

    def _print_Mul(self, product: Any) -> str:
        return "*".join(f"({self._print(factor)})" for factor in product.args)

    def _print_Pow(self, power: Any) -> str:
        if not power.exp.is_integer:
            return self._print_not_supported(power)
        # Python divides whole numbers in floating point.
        one = "algebra.ratio(1, 1)*" if power.exp.is_negative else ""
        return f"({one}({self._print(power.base)}))**({self._print(power.exp)})"

    def _print_MatPow(self, power: Any) -> str:
        if not (power.exp.is_Integer and power.exp > 0):
            return self._print_not_supported(power)
        return self._call("multiply", *[power.base] * int(power.exp))

    def _print_Inverse(self, inverse: Any) -> str:
        return self._call("inverse", inverse.arg)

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

    def _print_Rational(self, number: Any) -> str:
        return f"algebra.ratio({number.p}, {number.q})"

    _print_Half = _print_Rational

    def _print_Float(self, number: Any) -> str:
        raise InputError(f"A formula holds the float {number}. Write it with sympy.Rational.")


def _leaves(expression: Basic) -> Iterator[Basic]:
    if isinstance(expression, Symbol | MatrixSymbol | Named):
        yield expression
    else:
        for argument in expression.args:
            yield from _leaves(argument)


@dataclass(frozen=True)
class _Compiled:
    function: Callable[..., Any]
    leaves: tuple[Basic, ...]
    indices: tuple[str, ...]
    ingredients: frozenset[str]


@lru_cache(maxsize=4096)
def _compiled(formula: Basic) -> _Compiled:
    leaves = tuple(dict.fromkeys(_leaves(formula)))
    indices = [leaf.name for leaf in leaves if _is_index(leaf)]
    ingredients = {key(leaf.name) for leaf in leaves}
    for leaf in leaves:
        if isinstance(leaf, Named):
            indices += _compiled(leaf.definition).indices
            ingredients |= _compiled(leaf.definition).ingredients
    function = _AlgebraPrinter(leaves).function(formula, "algebra")
    return _Compiled(function, leaves, tuple(indices), frozenset(ingredients))


def uses(formula: Basic, keys: frozenset[str]) -> bool:
    """Whether the formula holds an ingredient with one of these keys."""
    return not keys.isdisjoint(_compiled(formula).ingredients)


def _is_index(leaf: Basic) -> bool:
    return bool(isinstance(leaf, Symbol) and leaf.is_integer and not leaf.is_positive)


class Evaluator:
    """Evaluates formulas for one set of orders and ingredient values, and remembers the results.

    `values` maps names, with or without their `_` and `^`, to exact numbers or to rows of them.
    """

    def __init__(
        self, algebra: Algebra, orders: Mapping[str, int], values: Mapping[str, Any]
    ) -> None:
        self.algebra = algebra
        self.orders = orders
        self._values = {key(name): value for name, value in values.items()}
        self._known: dict[tuple[Any, ...], Any] = {}
        self._given: dict[Any, Any] = {}

    def __call__(self, formula: Basic, point: Mapping[str, int] | None = None) -> Any:
        """The value of `formula`, with its sizes and indices at `point`."""
        point = point or {}
        compiled = _compiled(formula)
        place = (formula, *(point[name] for name in compiled.indices))
        if place not in self._known:
            arguments = [self._leaf(leaf, point) for leaf in compiled.leaves]
            self._known[place] = compiled.function(self.algebra, arguments)
        return self._known[place]

    def updated(self, values: Mapping[str, Any]) -> "Evaluator":
        """An evaluator with new or changed ingredients, and the results that they leave valid."""
        keys = frozenset(map(key, values))
        other = Evaluator(self.algebra, self.orders, {})
        other._values = self._values | {key(name): value for name, value in values.items()}
        other._known = {at: x for at, x in self._known.items() if not uses(at[0], keys)}
        other._given = {leaf: x for leaf, x in self._given.items() if key(leaf.name) not in keys}
        return other

    def _leaf(self, leaf: Any, point: Mapping[str, int]) -> Any:
        known = self._given.get(leaf)
        if known is not None:
            return known
        if isinstance(leaf, Named):
            return self(leaf.definition, point)
        if _is_index(leaf):
            return point[leaf.name]
        if isinstance(leaf, MatrixExpr):
            known = self.algebra.matrix(self._values[key(leaf.name)])
        elif leaf.is_positive:
            known = self.orders[leaf.name]
        else:
            known = self.algebra.scalar(self._values[key(leaf.name)])
        self._given[leaf] = known
        return known
