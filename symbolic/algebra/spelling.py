"""From a form of Kronecker words back to a SymPy formula."""

from functools import lru_cache

from sympy import (
    Basic,
    Expr,
    Identity,
    ImmutableMatrix,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatrixExpr,
    OneMatrix,
    S,
    Transpose,
    Tuple,
    ZeroMatrix,
)

from ..notation.expressions import Blocks
from .shapes import as_scalar
from .words import Atom, Form, Word


def as_typed(kind: type, *arguments: Basic) -> MatrixExpr:
    """A SymPy node that is neither checked, which is slow, nor reordered."""
    return arguments[0] if len(arguments) == 1 else Basic.__new__(kind, *arguments)


def formula_of(form: Form) -> Expr:
    """A form as a SymPy formula. The empty form is the number 0."""
    return as_typed(MatAdd, *(term_formula(*term) for term in form)) if form else S.Zero


@lru_cache(maxsize=8192)
def term_formula(word: Word, coefficient: Expr = S.One) -> MatrixExpr:
    if coefficient is not S.One:
        return as_typed(MatMul, coefficient, term_formula(word))
    chains = [as_typed(MatMul, *map(_atom_formula, chain)) for chain in word]
    return as_typed(KroneckerProduct, *chains) if chains else Identity(1)


@lru_cache(maxsize=8192)
def _atom_formula(atom: Atom) -> MatrixExpr:
    rows, columns = as_scalar(atom.rows), as_scalar(atom.columns)
    match atom.kind:
        case "I":
            return Identity(rows)
        case "e":
            return OneMatrix(rows, columns)
        case "u":
            return ImmutableMatrix(rows, columns, lambda i, j: int(i + j == atom.label))
        case "matrix":
            return Transpose(atom.label) if atom.transposed else atom.label
        case "group":
            return term_formula(atom.label)
    sizes, place, inner = atom.label
    shapes = [(rows, x) if atom.transposed else (x, columns) for x in map(as_scalar, sizes)]
    cells = [ZeroMatrix(*size) for size in shapes]
    cells[place] = term_formula(inner)
    return Blocks(Tuple(*cells)) if atom.transposed else Blocks(*map(Tuple, cells))
