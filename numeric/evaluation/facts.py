"""What follows from the entered values, and the facts that they are held to."""

import operator
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
from sympy import S

from ...symbolic.errors import InputError, Undefined
from ...symbolic.notation.ingredients import Ingredients, Kind
from ...symbolic.notation.statements import Relation
from ...symbolic.notation.sums import MatrixFamily
from ...symbolic.notation.text import text
from ..reading.arrays import position
from ..reading.faults import show
from .algebras import fraction
from .evaluate import Evaluator
from .sparse import SparseMatrix

_HOLDS = {
    "=": operator.eq,
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}


def families(ingredients: Ingredients) -> list[MatrixFamily]:
    return [each.family for each in ingredients.declarations if each.family]


def members(family: MatrixFamily, sizes: Mapping[str, Any]) -> range:
    """The indices of a family's matrices at these sizes."""
    ends = (family.low, family.high)
    if missing := sorted({x.name for end in ends for x in end.free_symbols} - set(sizes)):
        raise InputError(f"its range needs a value of {', '.join(missing)}.")
    low, high = (end.subs({x: S(sizes[x.name]) for x in end.free_symbols}) for end in ends)
    return range(-(-low // 1), high // 1 + 1)


def stationary_vectors(
    ingredients: Ingredients, evaluate: Evaluator, sizes: Mapping[str, int]
) -> dict[str, np.ndarray]:
    """Each declared θ, in the evaluator's numbers: θ (e | A without its first column) = (1, 0)."""
    found: dict[str, np.ndarray] = {}
    for each in ingredients.declarations:
        if each.kind is Kind.STATIONARY:
            name, algebra = each.symbols[0].name, evaluate.algebra
            matrix = evaluate.updated(found)(each.of, sizes)
            order, one = matrix.shape[0], algebra.number(Fraction(1))
            bordered = (matrix + algebra.eye(order) * -one if each.discrete else matrix).to_dense()
            bordered = bordered.astype(object)
            bordered[:, 0] = one
            first = algebra.matrix([[Fraction(k == 0) for k in range(order)]])
            try:
                row = algebra.multiply(first, algebra.inverse(SparseMatrix.from_dense(bordered)))
            except ZeroDivisionError:
                raise InputError(
                    f"{text(each.of)} has several closed classes of phases, so it has no single "
                    f"stationary vector {name}. Join the classes, or leave {name} out."
                ) from None
            found[name] = row.to_dense()
    return found


def broken_facts(
    ingredients: Ingredients, evaluate: Evaluator, sizes: Mapping[str, int]
) -> Iterator[str]:
    """A sentence for each fact that the values break. The evaluator is exact."""
    for each in ingredients.declarations:
        names = [symbol.name for symbol in each.symbols]
        if each.kind is Kind.PARTITION:
            parts = np.array([evaluate(symbol).to_dense() for symbol in each.symbols], object)
            if not (
                ((parts == 0) | (parts == 1)).all()
                and (parts.sum(0) == np.eye(len(parts[0]), dtype=int)).all()
            ):
                yield f"{', '.join(names)} must be diagonal 0-1 matrices that add up to I."
        if each.kind is Kind.STATIONARY:
            for lemma in each.lemmas:
                if _breach(Relation(lemma.left, "=", lemma.right), evaluate, sizes):
                    yield f"{text(each.of)} has no stationary vector {names[0]}. Check its rows."
    for fact in ingredients.assumptions:
        used = set().union(*(side.free_symbols for side in fact.sides))
        ranges = {
            family.index.name: members(family, sizes)
            for family in families(ingredients)
            if family.index in used and any(side.has(family.symbol) for side in fact.sides)
        }
        free = {x.name for x in used if x.is_Symbol and x.is_integer and not x.is_positive}
        if unknown := free - {*ranges, *sizes}:
            yield f"the fact {fact} uses {', '.join(sorted(unknown))}, which has no range."
            continue
        for at in product(*ranges.values()):
            point = dict(zip(ranges, at, strict=True))
            where = "".join(f" at {name} = {index}" for name, index in point.items())
            try:
                breach = _breach(fact, evaluate, {**sizes, **point})
            except (Undefined, ZeroDivisionError) as error:
                # A fact that links neighbours, as A_k ≤ A_{k+1}, says nothing of the last.
                breach = "" if "outside its family" in str(error) else "it has no value"
            if breach:
                yield f"the values break the stated fact {fact}{where}: {breach}."
                break


def _breach(fact: Relation, evaluate: Evaluator, point: Mapping[str, int]) -> str:
    matrices = {side: evaluate(side, point).to_dense() for side in fact.sides}
    shape, *others = (matrix.shape for matrix in matrices.values())
    if others and others[0] != shape:
        return "its two sides differ in shape"
    left, right = (matrices.get(side, np.zeros(shape, int)) for side in (fact.left, fact.right))
    for i, j in np.ndindex(shape):
        first, second = fraction(left[i, j] or 0), fraction(right[i, j] or 0)
        if not _HOLDS[fact.relation](first, second):
            place = f"in {position(i, j, shape)} " * (shape != (1, 1))
            return f"{place}the left side is {show(first)} and the right {show(second)}"
    return ""
