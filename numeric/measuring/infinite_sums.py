"""Infinite sums: in closed form, or up to a rest that is bounded, or else as an estimate.

For a polynomial B with the forward differences Δ^j at 0, Σ_n Y^n B(n) = Σ_j Y^j (I - Y)^(-j-1) Δ^j.
"""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import pairwise
from math import floor
from typing import Any

import numpy as np
from flint import arb, ctx
from sympy import Symbol

from ...symbolic.chain.growth import Geometric
from ...symbolic.errors import ConvergenceError
from ...symbolic.notation.operators import Power
from ..evaluation.evaluate import Evaluator
from .balls import Balls, Unsure, as_array, as_balls, is_zero

_QUIET_TERMS = 100


def settled_from(
    evaluate: Evaluator, terms: Iterable[Geometric], index: Symbol, point: Mapping[str, int]
) -> int | None:
    """An index from which on each term has its final form; None if it always has."""
    roots = []
    for kink in (kink for term in terms for kink in term.growth.kinks):
        first, second = (evaluate(kink, {**point, index.name: at}) for at in (0, 1))
        if first != second:
            roots.append(floor(Fraction(first) / (first - second)) + 1)
    return max(roots, default=None)


def geometric_sum(
    evaluate: Evaluator,
    term: Geometric,
    at: Callable[[int], Mapping[str, int]],
    lead: Callable[[Any], Any] = lambda value: value,
    ratio: Any = None,
    *,
    signed: bool = True,
) -> Any:
    """Σ_n of the term at the points `at(n)`, each as `ratio`^n `lead`(term) if those are given.

    Unless `signed`, it is a bound on the sum of the moduli.
    """
    numbers: Any = evaluate.algebra

    def size(matrix: Any) -> Any:
        return matrix if signed else np.abs(matrix)

    def step_of(power: Power) -> Any:
        first, second = (evaluate(power.count, at(n)) for n in (0, 1))
        return size(numbers.power(evaluate(power.base, at(0)), second - first))

    values, differences = (
        [lead(evaluate(term.right, at(n))) for n in range(term.growth.degree + 1)],
        [],
    )
    while values:
        differences.append(size(values[0]))
        values = [numbers.add(b, numbers.scale(a, -1)) for a, b in pairwise(values)]
    total = differences[0]
    if not all(isinstance(x, np.ndarray) and is_zero(x) for x in differences):
        steps = [step_of(x) for x in (*term.ratios, term.power) if x is not None]
        step = numbers.kron(numbers.eye(1), *steps)
        if ratio is not None:
            step = numbers.kron(step, ratio) if steps else ratio
        if (steps or ratio is None) and not numbers.shrinks(step):
            raise Unsure("it holds an infinite sum that is not seen to converge")
        total = _newton(numbers, step, differences)
    factors = [evaluate(x, at(0)) for x in (term.left, term.power) if x is not None]
    scalars = [size(evaluate(x, at(0))) for x in term.ratios]
    return numbers.kron(*scalars, numbers.multiply(*factors, total))


def _newton(numbers: Any, step: Any, differences: list[Any]) -> Any:
    times = numbers.scaled if step.shape == (1, 1) else numbers.multiply
    summed = numbers.power_sums(step)
    total = summed(differences.pop())
    while differences:
        total = summed(numbers.add(differences.pop(), times(step, total)))
    return total


def _tolerance(numbers: Any) -> float:
    return 2.0 ** -min(ctx.prec - 40, 900) if isinstance(numbers, Balls) else 1e-15


def _size(matrix: Any) -> float:
    return max(float(abs(x).upper() if isinstance(x, arb) else abs(x)) for x in matrix.flat)


def bounded_sum(
    numbers: Any, term: Callable[[int], Any], rest: Callable[[int], Any], first: int, most: int
) -> Any:
    """Σ_n term(n), where from `first` on `rest(n)` bounds all that follows the first n terms."""
    done, total = 0, 0
    while done < most:
        count = max(first, 2 * done, 16)
        done, total = count, total + sum(map(term, range(done, count)))
        if _size(bound := rest(done)) <= _tolerance(numbers) * _size(total):
            spread = np.frompyfunc(lambda x: arb(0, abs(arb(x)).upper()), 1, 1)
            return total + spread(bound) if isinstance(numbers, Balls) else total
    raise Unsure("it holds an infinite sum that is not seen to converge")


def estimated_sum(numbers: Any, term: Callable[[int], Any], most: int) -> Any:
    """Σ_n term(n), up to where many terms in a row no longer count."""
    precise = isinstance(numbers, Balls)
    total, quiet = 0, 0
    for n in range(most):
        value = as_array(as_balls(term(n))) if precise else numbers.written_out(term(n))
        total = total + value
        last, size = _size(value), _size(total)
        if not size < 1e300:
            break
        quiet = quiet + 1 if last <= _tolerance(numbers) * size else 0
        if quiet >= (_QUIET_TERMS if size else 10 * _QUIET_TERMS):
            return total
    raise ConvergenceError(
        f"An infinite sum has no closed form here, and has not settled after {n + 1:,} terms."
    )
