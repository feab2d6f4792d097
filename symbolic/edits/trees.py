"""Changing one node of a formula, whether or not the result fits."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from sympy import Basic, KroneckerProduct, MatAdd, MatMul, MatrixBase, MatrixSymbol, S, Tuple

from ..notation.choices import Comparison
from ..notation.expressions import Named
from ..notation.inductive import Recursion
from ..notation.sums import Member
from ..notation.unknowns import Unknown

Path = tuple[int, ...]


def rebuilt(node: Basic, arguments: Sequence[Basic]) -> Basic:
    """A node like `node` with these arguments. SymPy's constructors would refuse a misfit."""
    if not (node.is_Matrix or isinstance(node, Tuple)) or isinstance(node, MatrixBase):
        return node.func(*arguments)
    if len(arguments) == 1 and isinstance(node, MatAdd | MatMul | KroneckerProduct):
        return arguments[0]
    return Basic.__new__(type(node), *arguments)


def is_leaf(node: Basic) -> bool:
    """Whether an author types it as one symbol, or it is a scalar or a condition."""
    whole = Named | MatrixSymbol | MatrixBase | Member | Unknown | Recursion | Comparison
    return isinstance(node, whole) or not (node.is_Matrix or isinstance(node, Tuple))


def nodes(formula: Basic, path: Path = ()) -> Iterator[tuple[Path, Basic]]:
    """Each node as typed, the outermost first. Named formulas are not entered."""
    yield path, formula
    if not is_leaf(formula) and any(x.is_Matrix or isinstance(x, Tuple) for x in formula.args):
        for at, part in enumerate(formula.args):
            if part is not S.Zero:
                yield from nodes(part, (*path, at))


def with_node(formula: Basic, path: Path, new: Basic) -> Basic:
    if not path:
        return new
    arguments = list(formula.args)
    arguments[path[0]] = with_node(arguments[path[0]], path[1:], new)
    return rebuilt(formula, arguments)


def exchanged(formula: Basic, first: Basic, second: Basic) -> Basic:
    """With each symbol for the other. Named formulas are not entered."""
    if formula in (first, second):
        return second if formula == first else first
    if is_leaf(formula):
        return formula if formula.is_Matrix else formula.xreplace({first: second, second: first})
    return rebuilt(formula, [exchanged(part, first, second) for part in formula.args])


@lru_cache(maxsize=16384)
def substituted(formula: Basic, old: Basic, new: Basic) -> Basic:
    """As `xreplace`, within named formulas too."""
    if formula == old:
        return new
    arguments = tuple(substituted(part, old, new) for part in formula.args)
    return formula if arguments == formula.args else rebuilt(formula, arguments)
