"""Infinite sums: in closed form where they are geometric, and otherwise as an estimate.

For a polynomial B with the forward differences Δ^j at 0, Σ_n Y^n B(n) = Σ_j Y^j (I - Y)^(-j-1) Δ^j.
"""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import count, islice, pairwise
from math import floor
from typing import Any

import numpy as np
from flint import ctx
from sympy import Symbol

from ...symbolic.chain.growth import Geometric
from ...symbolic.errors import ConvergenceError, Undefined
from ..evaluation.evaluate import Evaluator
from .balls import Balls, as_array, as_balls, is_zero

_QUIET_TERMS = 100
_MOST_TERMS = 20_000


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
    lead: Callable[[Any], Any] | None = None,
    ratio: Any = None,
) -> Any:
    """Σ_n of the term at the points `at(n)`, each as `ratio`^n `lead`(term) if those are given."""
    numbers: Any = evaluate.algebra
    values = [evaluate(term.right, at(n)) for n in range(term.growth.degree + 1)]
    values = list(map(lead, values)) if lead else values
    if not all(isinstance(x, np.ndarray) and is_zero(x) for x in values):
        steps = [
            numbers.power(
                evaluate(x.base, at(0)), evaluate(x.count, at(1)) - evaluate(x.count, at(0))
            )
            for x in (*term.ratios, *([term.power] if term.power is not None else []))
        ]
        known = ratio is not None and not steps
        step = numbers.kron(numbers.eye(1), *steps, *([] if ratio is None else [ratio]))
        if not (known or numbers.shrinks(step)):
            raise Undefined("it holds an infinite sum that is not seen to converge")
        values = [_newton(numbers, step, values)]
    factors = [evaluate(x, at(0)) for x in (term.left, term.power) if x is not None]
    scalars = [evaluate(x, at(0)) for x in term.ratios]
    return numbers.kron(*scalars, numbers.multiply(*factors, values[0]))


def _newton(numbers: Any, step: Any, values: list[Any]) -> Any:
    times = numbers.scaled if step.shape == (1, 1) else numbers.multiply
    inverse = numbers.inverse(numbers.add(numbers.eye(step.shape[0]), numbers.scale(step, -1)))
    differences = []
    while values:
        differences.append(values[0])
        values = [numbers.add(b, numbers.scale(a, -1)) for a, b in pairwise(values)]
    total = times(inverse, differences.pop())
    while differences:
        total = times(inverse, numbers.add(differences.pop(), times(step, total)))
    return total


def estimated_sum(numbers: Any, term: Callable[[int], Any]) -> Any:
    """Σ_n term(n), up to where many terms in a row no longer count."""
    precise = isinstance(numbers, Balls)
    tolerance = 2.0 ** -min(ctx.prec - 40, 900) if precise else 1e-15
    total, quiet = 0, 0
    for n in islice(count(), _MOST_TERMS):
        value = as_array(as_balls(term(n))) if precise else numbers.written_out(term(n))
        total = total + value
        last, size = (float(np.abs(np.asarray(x, float)).max()) for x in (value, total))
        if not size < 1e300:
            break
        quiet = quiet + 1 if last <= tolerance * size else 0
        if quiet >= (_QUIET_TERMS if size else 10 * _QUIET_TERMS):
            return total
    raise ConvergenceError(
        f"An infinite sum has no closed form here, and has not settled after {n + 1:,} terms."
    )
