"""Inverses, powers and Kronecker powers of forms. Each rule is an identity for all sizes.

1. (cA)⁻¹ = c⁻¹A⁻¹, (AB)⁻¹ = B⁻¹A⁻¹ and (A ⊗ B)⁻¹ = A⁻¹ ⊗ B⁻¹, for square A and B. The left
   side exists only if the right side does.
2. (cA)^n = c^n A^n, (A ⊗ B)^n = A^n ⊗ B^n and A^(n+1) = A^n A.
3. X^{⊕n} is linear in X, and n X for X of order 1; I^{⊕n} = nI; I and e are their own ⊗ powers.
"""

from functools import reduce

from sympy import Basic, Expr, Inverse, MatrixExpr, S

from ..notation.operators import KroneckerPower, KroneckerSumPower, Power
from . import words
from .cases import Case
from .inequalities import shown
from .shapes import Size, raised_size, repeated_shape
from .spelling import formula_of, term_formula
from .words import Atom, Form, Word, collect, kron, multiply, scaled, single

_MOST_FACTORS = 100


def opaque(label: MatrixExpr, rows: Size, columns: Size) -> Form:
    """A matrix of which the words know only the shape."""
    return single(((Atom("matrix", rows, columns, label),),))


def product(forms: list[Form], case: Case) -> Form:
    # From the right, where a vector of ones keeps the words short.
    return reduce(lambda right, left: multiply(left, right, case), reversed(forms))


def ordered(form: Form) -> Form:
    """The terms in an order that does not depend on how they were typed, I last."""

    def rank(term: words.Term) -> tuple[bool, str]:
        return term[0] == words.eye(words.rows(term[0])), shown(term_formula(term[0]), sizes=True)

    return tuple(sorted(form, key=rank))


def _inverse_node(argument: MatrixExpr) -> MatrixExpr:
    return Basic.__new__(Inverse, argument, S.NegativeOne)


def inverse(form: Form, order: Size, case: Case) -> Form:
    """The inverse of a form that is not empty."""
    form = ordered(form)
    (word, scalar), *others = form
    if not others and all(chain[0].rows == chain[-1].columns for chain in word):
        chains = [_inverse_of_chain(chain, case) for chain in word]
        return scaled(kron(single(()), *chains), 1 / scalar)
    content = scalar.as_coeff_Mul()[0] if others else scalar
    label = _inverse_node(formula_of(scaled(form, 1 / content)))
    return scaled(opaque(label, order, order), 1 / content)


def _inverse_of_chain(chain: words.Chain, case: Case) -> Form:
    order = chain[0].rows
    if any(atom.rows != atom.columns or atom.kind == "part" for atom in chain):
        return opaque(_inverse_node(term_formula((chain,))), order, order)
    return product([_inverse_of_atom(atom, case) for atom in reversed(chain)], case)


def _inverse_of_atom(atom: Atom, case: Case) -> Form:
    if atom.kind == "I":
        return single(((atom,),))
    if atom.kind == "group":
        return inverse(single(atom.label), atom.rows, case)
    own = opaque(_inverse_node(atom.label), atom.rows, atom.rows)
    return words.transpose(own) if atom.transposed else own


def power(form: Form, exponent: Expr, order: Size, case: Case) -> Form:
    """`form` to a power that is at least 0 in all of the case."""
    identity = single(words.eye(order))
    if exponent.is_Integer and exponent <= _MOST_FACTORS:
        return product([identity, *[form] * int(exponent)], case)
    if not form:
        return () if case.holds(exponent >= 1) else identity
    least = case.least(exponent) or 0
    if 0 < least <= _MOST_FACTORS:
        rest = power(form, exponent - least, order, case)
        return product([rest, *[form] * least], case)
    (word, scalar), *others = form = ordered(form)
    if others or any(chain[0].rows != chain[-1].columns for chain in word):
        return opaque(Power(formula_of(form), exponent), order, order)
    factors = (
        single((chain,))
        if chain[0].kind == "I"
        else opaque(Power(term_formula((chain,)), exponent), chain[0].rows, chain[0].rows)
        for chain in word
    )
    return scaled(kron(single(()), *factors), scalar**exponent)


def kronecker_power(form: Form, shape: tuple[Size, Size], count: Expr, case: Case) -> Form:
    """X^{⊗n}, for a symbolic n ≥ 0."""
    if not any(shape) or not form:
        return power(form, count, shape[0], case)
    rows, columns = (raised_size(size, count) for size in shape)
    (word, scalar), *others = form = ordered(form)
    if others:
        return opaque(KroneckerPower(formula_of(form), count), rows, columns)
    if len(word) == 1 and words.plain(word[0]):
        return (((((word[0][0]._replace(rows=rows, columns=columns),),), scalar**count)),)
    return scaled(opaque(KroneckerPower(term_formula(word), count), rows, columns), scalar**count)


def kronecker_sum_power(form: Form, shape: tuple[Size, Size], count: Expr) -> Form:
    """X^{⊕n}, for a symbolic n that is at least 0, and at least 1 unless X is square."""
    rows, columns = repeated_shape(shape, count)

    def of(word: Word) -> Form:
        if not any(shape):
            return ((word, count),)
        if shape[0] == shape[1] and word == words.eye(shape[0]):
            return ((words.eye(rows), count),)
        return opaque(KroneckerSumPower(term_formula(word), count), rows, columns)

    return collect(term for word, scalar in form for term in scaled(of(word), scalar))
