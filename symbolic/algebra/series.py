"""Sums of forms over an index.

The range is cut into pieces in which one form holds. A sum of members of a family is written with
the partial sums P(n) = Σ_{k=1}^{n}, continued to every whole n by P(n) = P(n - 1) + the n-th term,
so that sums over adjacent ranges add up. Polynomial and geometric factors get closed forms.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from sympy import (
    Add,
    Expr,
    KroneckerProduct,
    MatMul,
    MatrixExpr,
    Max,
    Min,
    S,
    Symbol,
    binomial,
    expand,
    floor,
    powsimp,
)

from ..notation.operators import KroneckerSumPower, Power
from ..notation.sums import Member, Summation
from . import functions, words
from .cases import Case, Undecided, explore, parts_of
from .functions import opaque
from .inequalities import left_side
from .scalars import Monomial, binomial_sum, closed_sum, monomials, simplified
from .shapes import as_scalar
from .spelling import as_typed, term_formula
from .words import Atom, Form, Term, collect, scaled, single

_MOST_UNROLLED = 20
# No user's symbol has these names.
_K, _J = Symbol("k#", integer=True), Symbol("j#", integer=True)

Expansion = Callable[[MatrixExpr, Case], Form]


class Sum(NamedTuple):
    """`form` is the sum, if each of `small` has a modulus or spectral radius below 1, and each
    of `convergent` converges."""

    form: Form
    small: tuple[Expr, ...] = ()
    convergent: tuple[MatrixExpr, ...] = ()


def _joined(sums: list[Sum]) -> Sum:
    forms, small, convergent = (tuple(x for one in sums for x in one[i]) for i in range(3))
    return Sum(collect(forms), small, convergent)


def _pieces(
    job: Callable[[Case], Form], index: Symbol, low: Expr, high: Expr, case: Case
) -> Iterator[tuple[Form, Expr, Expr]]:
    """Ranges that are not empty and make up the whole, each with what `job` gives in it."""
    inside = (index >= low) & (index <= high if high is not S.Infinity else S.true)
    case.require_free([index])
    if high is not S.Infinity and not case.holds(low <= high):
        return
    for piece, form in explore(lambda sub: job(sub) if sub.holds(inside) else None, case):
        rows = [left_side(row) for row in piece.inequalities[len(case.inequalities) :]]
        if not all(case.holds(row >= 0) for row in rows if not row.has(index)):
            continue
        ends: tuple[list[Expr], list[Expr]] = [low], [high] * (high is not S.Infinity)
        for row in (row for row in rows if row.has(index)):
            step = row.coeff(index)
            if not step.is_Integer or (rest := expand(row - step * index)).has(index):
                raise Undecided(f"the range of {index} is not cut at whole numbers")
            ends[int(step) < 0].append(floor(rest / abs(step)) * (1 if step < 0 else -1))
        first = case.value(Max(*ends[0], evaluate=False))
        last = case.value(Min(*ends[1], evaluate=False)) if ends[1] else S.Infinity
        if last is S.Infinity or case.holds(first <= last):
            if isinstance(form, Undecided):
                raise form
            yield form, first, last


def summed_form(
    job: Callable[[Case], Form],
    index: Symbol,
    low: Expr,
    high: Expr,
    case: Case,
    expansion: Expansion,
) -> Sum:
    """The sum of the forms that `job` gives for `low` ≤ `index` ≤ `high`."""
    sums = []
    for form, first, last in _pieces(job, index, low, high, case):
        count = expand(last - first + 1)
        for term in form:
            if count.is_Integer and count <= _MOST_UNROLLED:
                each = (term_formula(*term).xreplace({index: first + j}) for j in range(count))
                sums += [Sum(expansion(formula, case)) for formula in each]
            else:
                sums.append(_sum_of_term(term, index, first, last, case, expansion))
    return _joined(sums)


def _sum_of_term(
    term: Term, index: Symbol, low: Expr, high: Expr, case: Case, expansion: Expansion
) -> Sum:
    word, scalar = term

    def moves(part: words.Word) -> bool:
        return index in parts_of(term_formula(part), Symbol)

    if not moves(word) and (closed := closed_sum(scalar, index, low, high)):
        return Sum(((word, closed[0]),), tuple(closed[1]))
    choices = [x for x in scalar.atoms(binomial) if x.has(index) and not moves(word)]
    if choices and all(case.proves_non_negative(x.args[0]) for x in choices):
        parts = {x: scalar.xreplace({y: S.Zero for y in choices if y != x}) for x in choices}
        thinned = [binomial_sum(part.factor(), index, low, high, x) for x, part in parts.items()]
        if None not in thinned and simplified(scalar - Add(*parts.values())) == 0:
            return Sum(((word, simplified(Add(*thinned))),))
    if not scalar.has(index) and (places := _over_places(word, index, low, high)):
        return Sum(scaled(expansion(places, case), scalar))
    moving = [x for x in words.atoms(word) if x.kind == "matrix" and moves(((x,),))]
    if len(moving) == 1 and not moving[0].transposed:
        atom, place = moving[0], moving[0]._replace(label=Symbol("?"))
        marked = words.replaced(word, (atom,), single(((place,),)), case)
        if marked and not any(_mentions(x, index) for x in words.atoms(marked[0][0])):
            inner = _sum_of_atom(atom, scalar, index, low, high, case, expansion)
            if inner is not None:
                return inner._replace(form=words.replaced(word, (atom,), inner.form, case) or ())
    constant, rest = scalar.as_independent(index, as_Add=False)
    total = Summation(term_formula(word, rest).xreplace({index: _K}), _K, low, high)
    form = scaled(opaque(total, words.rows(word), words.columns(word)), constant)
    terms = monomials(scalar, index) if total.infinite and not moves(word) else None
    return Sum(form, tuple(x.ratio for x in terms or ()), (total,) * total.infinite)


def _over_places(word: words.Word, index: Symbol, low: Expr, high: Expr) -> MatrixExpr | None:
    """Σ_k I_{m^k} ⊗ X ⊗ I_{m^(n-k)} as a Kronecker sum power, if `word` has that form."""
    moving = [
        i for i, chain in enumerate(word) if any(_mentions(x, index) for x in words.atoms((chain,)))
    ]
    if high is S.Infinity or len(moving) != 2 or any(word[i][0].kind != "I" for i in moving):
        return None
    first, last = moving
    before, middle, after = word[: first + 1], word[first + 1 : last], word[last:]
    rows, columns = words.rows(middle), words.columns(middle)
    if rows and columns and rows != columns:
        return None
    for step, ends in (1, (low, high)), (-1, (high, low)):
        size = as_scalar(words.rows(before[-1:])), as_scalar(words.rows(after[:1]))
        grown, shrunk = (
            x.xreplace({index: index + shift}) for x, shift in zip(size, (step, -step), strict=True)
        )
        if all(
            powsimp(x / y) == as_scalar(rows or columns)
            for x, y in zip((grown, shrunk), size, strict=True)
        ):
            left, right = (
                term_formula(x).xreplace({index: end})
                for x, end in zip((before, after), ends, strict=True)
            )
            return as_typed(
                KroneckerProduct,
                left,
                KroneckerSumPower(term_formula(middle), high - low + 1),
                right,
            )
    return None


def _mentions(atom: Atom, index: Symbol) -> bool:
    sizes = (x for size in (atom.rows, atom.columns) for power in size for x in power)
    return any(x.has(index) for x in sizes) or (atom.kind == "matrix" and atom.label.has(index))


def _sum_of_atom(
    atom: Atom, scalar: Expr, index: Symbol, low: Expr, high: Expr, case: Case, expansion: Expansion
) -> Sum | None:
    """Σ `scalar` · `atom`, for one of a family, or for a power."""
    label = atom.label
    at = (
        label.at if isinstance(label, Member) else label.count if isinstance(label, Power) else None
    )
    if at is None or label.args[0].has(index) or (step := at.diff(index)) not in (1, -1):
        return None
    shift, j = expand(at - step * index), _J
    first, last = (case.value(expand(step * end + shift)) for end in (low, high)[:: int(step)])
    terms = monomials(scalar.xreplace({index: step * (j - shift)}), j)
    if terms is None:
        return None
    if isinstance(label, Member) and high is not S.Infinity:
        ends = ((last, 1), (first - 1, -1))
        sums = (
            scaled(_partial(atom, x, j, n, case), sign * x.constant)
            for x in terms
            for n, sign in ends
        )
        return Sum(collect(term for form in sums for term in form))
    if isinstance(label, Power) and last is S.Infinity:
        base = expansion(label.base, case)
        return _joined([_geometric(base, atom, x, j, first, case) for x in terms])
    if isinstance(label, Power) and high is not S.Infinity and not scalar.has(index):
        total = Summation(Power(label.base, _K), _K, first, last)
        return Sum(scaled(opaque(total, atom.rows, atom.columns), scalar))
    return None


def _partial(atom: Atom, weight: Monomial, j: Symbol, end: Expr, case: Case) -> Form:
    """P(end), as P at the symbolic part of `end` and the members in between."""
    factor = j**weight.degree * weight.growth
    offset, anchor = expand(end).as_coeff_Add()
    if abs(offset) > _MOST_UNROLLED or not offset.is_Integer:
        offset, anchor = S.Zero, end
    sign, between = (1, range(1, offset + 1)) if offset >= 0 else (-1, range(offset + 1, 1))
    shape = atom.rows, atom.columns
    forms = [
        scaled(
            opaque(atom.label.moved(anchor + x), *shape), sign * factor.xreplace({j: anchor + x})
        )
        for x in between
    ]
    if anchor != 0:
        body = atom.label.moved(j) if factor == 1 else as_typed(MatMul, factor, atom.label.moved(j))
        letter = Symbol(f"{atom.label.letter}#", integer=True)
        sign, ends = (1, (1, anchor)) if case.holds(anchor >= 0) else (-1, (anchor + 1, 0))
        total = Summation(body.xreplace({j: letter}), letter, *ends)
        forms.append(scaled(opaque(total, *shape), S(sign)))
    return collect(term for form in forms for term in form)


def _geometric(base: Form, atom: Atom, weight: Monomial, j: Symbol, low: Expr, case: Case) -> Sum:
    """Σ_{j ≥ low} j^d r^j A^j = Σ_i Δ^i(j^d) at low · (rA)^(low + i) (I - rA)^-(i + 1)."""
    order, step = atom.rows, scaled(base, weight.ratio)
    rest = collect((*single(words.eye(order)), *scaled(step, S.NegativeOne)))
    if not rest:
        raise Undecided("a geometric series has the ratio 1")
    resolvent = functions.inverse(rest, order, case)
    form = functions.product([functions.power(base, low, order, case), resolvent], case)
    terms: list[Term] = []
    difference = j**weight.degree
    while difference != 0:
        terms += scaled(form, (weight.constant * weight.growth * difference).xreplace({j: low}))
        form = functions.product([form, step, resolvent], case)
        difference = expand(Add(difference.xreplace({j: j + 1}), -difference))
    return Sum(
        collect(terms),
        (
            term_formula(*step[0])
            if len(step) == 1
            else as_typed(MatMul, weight.ratio, atom.label.base),
        ),
    )
