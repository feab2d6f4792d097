"""Scalar coefficients: one spelling for each, and their sums over an index in closed form.

>>> from sympy import Symbol, oo
>>> p, k = Symbol("p"), Symbol("k", integer=True)
>>> closed_sum((1 - p) * p ** (k - 1), k, 1, oo)
(1, [p])
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from sympy import (
    Add,
    Dummy,
    Expr,
    Mul,
    Pow,
    S,
    Symbol,
    binomial,
    cancel,
    expand,
    expand_func,
    factor_list,
    factorrat,
    ff,
    summation,
    together,
)
from sympy.functions.combinatorial.numbers import stirling

from .inequalities import is_whole


def has_ingredient(value: Expr) -> bool:
    return not all(symbol.is_integer for symbol in value.free_symbols)


def _counts(value: Expr) -> bool:
    return any(symbol.is_integer for symbol in value.free_symbols)


def _factors(value: Expr) -> list[tuple[Expr, int]]:
    """The primes and the irreducible polynomials of `value`, so that 1 - p and p - 1 share one."""
    if value == 0 or not value.is_rational_function():
        return [(value, 1)]
    constant, above, below = factor_list(together(value), frac=True)
    if not constant.is_Rational:
        return [(value, 1)]
    primes = ((S(prime), count) for prime, count in factorrat(constant).items())
    return [*primes, *above, *((base, -count) for base, count in below)]


@lru_cache(maxsize=8192)
def simplified(coefficient: Expr) -> Expr:
    """An expression that is equal wherever both have a value, and is 0 if it can see that."""
    units: dict[tuple[Expr, Expr], Dummy] = {}
    apart = {}
    for power in coefficient.atoms(Pow):
        if not power.exp.is_Number and is_whole(power.exp) and not _counts(power.base):
            # p^(k-1) is p^k / p. A rational identity in p that holds for p ≠ 0 holds at 0 too.
            apart[power] = Mul(
                *(
                    (base if x == 1 else units.setdefault((base, x), Dummy())) ** (times * c)
                    for base, times in _factors(power.base)
                    for x, c in expand(power.exp).as_coefficients_dict().items()
                )
            )
    expanded = expand(coefficient.xreplace(apart))
    divides = any(power.exp.is_negative for power in expanded.atoms(Pow))
    result = cancel(expanded) if divides else expanded
    return result.xreplace({unit: base**x for (base, x), unit in units.items()})


class Monomial(NamedTuple):
    """`constant` · k^`degree` · `growth`, where `growth` at k + 1 is `ratio` times that at k."""

    constant: Expr
    degree: int
    growth: Expr
    ratio: Expr


def _monomials(value: Expr, index: Symbol) -> Iterator[Monomial | None]:
    geometric = {
        power: Dummy()
        for power in value.atoms(Pow)
        if not power.base.has(index) and power.exp.has(index) and is_whole(power.exp)
    }
    powers = {unit: power for power, unit in geometric.items()}
    for term in Add.make_args(expand(value.xreplace(geometric), power_exp=False)):
        constant, rest = term.as_independent(index, *powers, as_Add=False)
        degree, growth, ratio = 0, S.One, S.One
        for base, times in (x.as_base_exp() for x in Mul.make_args(rest) if x != 1):
            step = powers[base].exp.diff(index) if base in powers else None
            if base == index and times.is_Integer and times > 0:
                degree = int(times)
            elif step is not None and step.is_Integer and times.is_Integer:
                growth, ratio = (
                    growth * powers[base] ** times,
                    ratio * powers[base].base ** (step * times),
                )
            else:
                yield None
        yield Monomial(constant, degree, growth, cancel(ratio))


def monomials(value: Expr, index: Symbol) -> list[Monomial] | None:
    """`value` as a sum of polynomials in `index` times geometric factors, if it is one."""
    found = list(_monomials(value, index))
    return None if None in found else [x for x in found if x]


def binomial_sum(value: Expr, index: Symbol, low: Expr, high: Expr, choice: Expr) -> Expr | None:
    """Σ `value` by the binomial theorem, where it is `choice` = C(top, ±k + c) times monomials.

    `top` must be at least 0, and the range must be 0..top but for a few terms at either end.
    """
    top, j, r = choice.args[0], Dummy(integer=True), Dummy()
    step = choice.args[1].diff(index)
    shift = expand(choice.args[1] - step * index)
    if step not in (1, -1) or top.has(index) or high is S.Infinity:
        return None
    first, last = (expand(step * end + shift) for end in (low, high)[:: int(step)])
    weight = expand(value.xreplace({choice: r}).diff(r), deep=False)
    terms = monomials(weight.xreplace({index: step * (j - shift)}), j)
    missing = first, expand(top - last)
    linear = not weight.has(r) and value.xreplace({choice: S.Zero}) == 0
    if terms is None or not linear or not all(x.is_Integer and x < 10 for x in missing):
        return None
    total = S.Zero
    for constant, degree, growth, ratio in terms:
        if _counts(ratio) or ratio == -1:
            return None
        # Σ C(n, j) j^d r^j = (r d/dr)^d (1 + r)^n = Σ_s S(d, s) n!/(n - s)! r^s (1 + r)^(n - s).
        base = cancel(1 + ratio)
        whole = Add(
            *(
                stirling(degree, s) * expand_func(ff(top, s)) * (ratio / base) ** s
                for s in range(degree + 1)
            )
        )
        total += constant * growth.subs(j, 0) * whole * base**top
        for count, at in zip(missing, (lambda x: S(x), lambda x: top - x), strict=True):
            left_out = (
                expand_func(binomial(top, x)) * (j**degree * growth).subs(j, at(x))
                for x in range(count)
            )
            total -= constant * Add(*left_out)
    return simplified(simplified(total))


def closed_sum(value: Expr, index: Symbol, low: Expr, high: Expr) -> tuple[Expr, list[Expr]] | None:
    """Σ `value` for `low` ≤ `index` ≤ `high`, and the ratios that must lie between -1 and 1."""
    total, ratios, terms = S.Zero, [], monomials(value, index)
    if terms is None:
        return None
    infinite = high is S.Infinity
    for constant, degree, growth, ratio in terms:
        if infinite and ratio.is_Number and abs(ratio) >= 1:
            return None
        if ratio == 1:
            total += (
                constant * growth.subs(index, low) * summation(index**degree, (index, low, high))
            )
            continue
        if not infinite and _counts(ratio):  # It could be 1 at some sizes.
            return None
        # F = q·growth has F(k + 1) - F(k) = k^degree·growth.
        q, difference = S.Zero, index**degree
        for j in range(degree + 1):
            q += (-ratio) ** j * difference / (ratio - 1) ** (j + 1)
            difference = expand(difference.subs(index, index + 1) - difference)
        end = S.Zero if infinite else (q * growth).subs(index, high + 1)
        total += constant * (end - (q * growth).subs(index, low))
        ratios += [ratio] * infinite
    return simplified(total), list(dict.fromkeys(ratios))
