"""The rule behind blocks that change with the level, such as μI, 2μI, 3μI."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, Symbol, Tuple, cancel, expand

from ...notation.expressions import Blocks, KroneckerSum, Named
from ...notation.operators import KroneckerPower, KroneckerSumPower, Power
from ...notation.sums import Member
from . import open_form as form
from .open_form import UNIT, Indexed, node

_REPEATS = (KroneckerPower, KroneckerSumPower, Power)
_FIRST_TERMS = range(8)


class Point(NamedTuple):
    level: Expr
    formula: Any


def _terms(formula: Any) -> dict[Any, Expr]:
    """A formula as its terms with their weights, so that 0 γI and S^{⊕1} are seen through."""
    if formula.is_ZeroMatrix:
        return {}
    if isinstance(formula, Indexed) and not formula.free_symbols:
        # λ_0 may be a symbol of its own, beside the other λ_i.
        for _, value in formula.cases():
            symbol = _weighted(value)[0] if _weighted(value)[1] == UNIT else value
            if getattr(symbol, "name", None) == formula.name:
                return _terms(value)
    if isinstance(formula, sympy.MatAdd):
        found: dict[Any, Expr] = {}
        for key, weight in (pair for term in formula.args for pair in _terms(term).items()):
            found[key] = expand(found.get(key, 0) + weight)
        return {key: weight for key, weight in found.items() if weight != 0}
    if isinstance(formula, _REPEATS) and formula.args[1] in (0, 1):
        nothing = {} if isinstance(formula, KroneckerSumPower) else {UNIT: S.One}
        return _terms(formula.args[0]) if formula.args[1] else nothing
    if isinstance(formula, sympy.MatMul | sympy.KroneckerProduct):
        weight = S.One
        keys: list[Any] = []
        for factor in formula.args:
            inner = _terms(factor) if factor.is_Matrix else {UNIT: factor}
            (key, own), *_ = (
                inner.items() if len(inner) == 1 else [(_frozen(inner), len(inner) > 0)]
            )
            weight, keys = weight * int(own) if type(own) is bool else weight * own, [*keys, key]
        keys = [key for key in keys if key != UNIT] or [UNIT]
        parts = dict(keys[0]) if len(keys) == 1 and type(keys[0]) is frozenset else None
        parts = parts or {keys[0] if len(keys) == 1 else (type(formula), *keys): S.One}
        return {key: expand(weight * x) for key, x in parts.items() if expand(weight) != 0}
    if isinstance(formula, KroneckerSum):
        left, right = map(_terms, formula.args)
        return {("⊕", _frozen(left), _frozen(right)): S.One} if left and right else left | right
    return {_key(formula): S.One}


def _frozen(terms: dict[Any, Expr]) -> frozenset[Any]:
    return frozenset(terms.items())


def _key(formula: Any) -> Any:
    if isinstance(formula, Indexed):
        return formula.args[0], *map(expand, formula.at)
    if isinstance(formula, Tuple | sympy.Transpose | sympy.Inverse | Blocks):
        return type(formula), *(
            _frozen(_terms(x)) if x.is_Matrix else _key(x) for x in formula.args
        )
    return formula


def alike(first: Any, second: Any) -> bool:
    return bool(first == second or _terms(first) == _terms(second))


def follows(point: Point, rule: Any, index: Symbol) -> bool:
    return alike(form.put(rule, {index: point.level}), point.formula)


class Run(NamedTuple):
    """Terms for `start`, `start` + 1, ..., `end`, of which the first `shown` are typed."""

    start: int
    end: Symbol
    shown: int


def run_up_to(before: Sequence[Any], last: Any, letters: Sequence[str]) -> Run | None:
    """How dots lead from the terms `before` to `last`, as in 1 + p + ... + p^K; if in one way.

    `letters` are those typed in `last`. One term does not show which of two alike is counted.
    """
    runs = []
    for end in (x for x in last.free_symbols if x.name in letters and x.is_integer):
        fits = [
            {k for k in _FIRST_TERMS if has_term(last, end, k, term)} for term in reversed(before)
        ]
        for k in fits[0]:
            shown = next((at for at, own in enumerate(fits) if k - at not in own), len(fits))
            # A term of the same form that is out of step shows another rule: 1 + 3 + ... + K.
            in_step = shown == len(fits) or not fits[shown]
            if in_step and (shown > 1 or letters.count(end.name) == 1):
                runs.append(Run(k - shown + 1, end, shown))
    return runs[0] if len(runs) == 1 else None


def term_at(last: Any, end: Symbol, at: Expr) -> Any:
    """`last` with `at` where `end` is typed. A definition and a family's range keep their own."""
    kept = {x: x for x in last.atoms(Named)}
    moved = {x: x.moved(x.at.xreplace({end: at})) for x in last.atoms(Member)}
    return form.put(last, {end: at} | kept | moved)


def has_term(last: Any, end: Symbol, at: Expr | int, term: Any) -> bool:
    try:
        return alike(term_at(last, end, S(at)), term)
    except (ZeroDivisionError, ValueError):
        return False


def _weighted(formula: Any) -> tuple[Expr, Any]:
    if isinstance(formula, sympy.MatMul) and not formula.args[0].is_Matrix:
        return formula.args[0], form.product(formula.args[1:])
    return S.One, formula


def rule_through(first: Point, second: Point, index: Symbol) -> Any:
    """The formula in `index` whose numbers go in equal steps from one to the other, if any does."""

    def number(one: Expr, other: Expr) -> Expr | None:
        step = cancel((other - one) / (second.level - first.level))
        terms = sympy.Add.make_args(expand(step))
        whole = all(x.as_coeff_Mul()[0].is_Integer for x in terms)
        whole &= not any(x.is_integer for x in step.as_numer_denom()[1].free_symbols)
        known = {x.as_coeff_Mul()[1] for x in sympy.Add.make_args(expand(one))}
        # λ, μ is no progression, and neither is p, p².
        if not whole or not (step == 0 or all(_occurs(x, known) for x in terms)):
            return None
        return one if step == 0 else _tidy(one + step * (index - first.level))

    def joined(one: Any, other: Any) -> Any:
        if one == other:
            return one
        if isinstance(one, Expr) and not one.is_Matrix and not other.is_Matrix:
            return number(one, other)
        if isinstance(one, Indexed) and isinstance(other, Indexed):
            at = joined(one.args[1], other.args[1]) if one.args[0] == other.args[0] else None
            return at and Indexed(other.args[0], at, *other.args[2:])
        (a, left), (b, right) = _weighted(one), _weighted(other)
        if (a, b) != (1, 1):
            parts = [number(a, b), joined(left, right)]
            return None if None in parts else form.matrix(form.product(parts))
        if isinstance(other, _REPEATS) and type(one) is not type(other):
            return joined(node(type(other), one, S.One), other)
        if type(one) is not type(other) or len(one.args) != len(other.args) or one.is_symbol:
            return None
        parts = [joined(a, b) for a, b in zip(one.args, other.args, strict=True)]
        return node(type(one), *parts) if parts and None not in parts else None

    return joined(first.formula, second.formula)


def _occurs(term: Expr, known: set[Expr]) -> bool:
    part = term.as_coeff_Mul()[1]
    counts = (x / part for x in known)
    return any(x.is_integer for x in counts)


def _tidy(value: Expr) -> Expr:
    """(N - i) λ, where SymPy has Nλ - iλ."""
    rates = [x for x in value.free_symbols if not x.is_integer]
    return sympy.collect(expand(value), sorted(rates, key=str))


def differ_in_numbers(first: Any, second: Any) -> bool:
    """Whether the two have the same symbols and operations, as λ/2 and λ/3 have."""
    one, other = (_terms(x) for x in (first, second))
    return one.keys() == other.keys() and all(
        one[key].free_symbols == other[key].free_symbols for key in one
    )


def differ_in_sign(first: Any, second: Any) -> bool:
    one, other = (_terms(x) for x in (first, second))
    return any(one[key] == -other.get(key, 0) for key in one)
