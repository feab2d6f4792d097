"""Scalar coefficients: one spelling for each, and their sums over an index in closed form.

>>> from sympy import Symbol, oo
>>> p, k = Symbol("p"), Symbol("k", integer=True)
>>> closed_sum((1 - p) * p ** (k - 1), k, 1, oo)
(1, [p])
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from sympy import Add, Dummy, Expr, Mul, Pow, S, Symbol, cancel, expand, factor, summation

from .inequalities import is_whole


def has_ingredient(value: Expr) -> bool:
    return not all(symbol.is_integer for symbol in value.free_symbols)


def _counts(value: Expr) -> bool:
    return any(symbol.is_integer for symbol in value.free_symbols)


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
                    for base, times in (f.as_base_exp() for f in Mul.make_args(factor(power.base)))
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
