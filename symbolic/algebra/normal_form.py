"""From a SymPy formula to a form of Kronecker words, rewritten with declared facts, and back.

>>> from kronproof.symbolic import Ingredients, kron, kron_sum, ones, orders, text
>>> m, t = orders("m t")
>>> given = Ingredients()
>>> _, T, T0 = given.phase_type("alpha", "T", m)
>>> _, L, L0 = given.phase_type("gamma", "L", t)
>>> form = form_of(kron_sum(T, L) * ones(m * t) + kron(T0, ones(t)), EVERYWHERE)
>>> text(formula_of(rewritten(form, tuple(given.facts), EVERYWHERE)[0]))
'-e ⊗ L^0'
"""

from collections.abc import Iterator
from functools import lru_cache, reduce

from sympy import (
    Basic,
    Expr,
    Identity,
    ImmutableMatrix,
    Inverse,
    KroneckerProduct,
    MatAdd,
    MatMul,
    MatPow,
    MatrixBase,
    MatrixExpr,
    MatrixSymbol,
    OneMatrix,
    S,
    Transpose,
    Tuple,
    ZeroMatrix,
)

from ..notation.expressions import Blocks, ByCase, KroneckerSum, Named, ZeroLike
from ..notation.ingredients import Fact
from ..notation.steps import Step
from . import words
from .cases import EVERYWHERE, Case, Undecided, parts_of, varies
from .shapes import as_scalar, branch, partition, per_case, scalar_of, shape, split_product
from .words import Atom, Chain, Form, Word, collect, kron, multiply, single, transpose

EXPANSION = "distribute; mixed products"
_MOST_ROUNDS = 100
_name = lru_cache(maxsize=1024)(str)


@per_case
def form_of(matrix: MatrixExpr, case: Case) -> Form:
    """`matrix` multiplied out, with no fact used. Raises Undecided unless its shapes fit."""
    rows, columns = shape(matrix, case)
    match matrix:
        case MatrixSymbol() | Inverse():
            return single(((Atom("matrix", rows, columns, matrix),),))
        case Identity():
            return single(words.eye(rows))
        case OneMatrix():
            return single(words.ones(rows) + words.transposed(words.ones(columns)))
        case ZeroMatrix() | ZeroLike():
            return ()
        case Named():
            return form_of(matrix.definition, case)
        case ByCase():
            return form_of(branch(matrix, case), case)
        case Transpose():
            return transpose(form_of(matrix.arg, case))
        case MatrixBase():
            return collect(_entries(matrix, case))
        case Blocks():
            return collect(_blocks(matrix, case))
        case KroneckerProduct():
            return kron(*(form_of(part, case) for part in matrix.args))
        case KroneckerSum():
            left, right = (form_of(part, case) for part in matrix.args)
            first, second = (single(words.eye(shape(part, case)[0])) for part in matrix.args)
            return collect(kron(left, second) + kron(first, right))
        case MatAdd():
            return collect(term for part in matrix.args for term in form_of(part, case))
        case MatMul():
            scalar, factors = split_product(matrix)
            return words.scaled(_product(factors, case), scalar_of(scalar, case))
        case MatPow():
            return _product([matrix.base] * int(matrix.exp), case)
    raise Undecided(f"there is no rule for {matrix}")


def _product(factors: list[MatrixExpr], case: Case) -> Form:
    # From the right, where a vector of ones keeps the words short.
    forms = (form_of(factor, case) for factor in reversed(factors))
    return reduce(lambda right, left: multiply(left, right, case), forms)


def _entries(matrix: MatrixBase, case: Case) -> Iterator[words.Term]:
    for (i, j), entry in matrix.todok().items():
        place = words.unit(i, matrix.rows, case), transpose(words.unit(j, matrix.cols, case))
        yield from words.scaled(kron(*place), scalar_of(entry, case))


def _blocks(matrix: Blocks, case: Case) -> Iterator[words.Term]:
    heights, widths = partition(matrix, case)
    for i, row in enumerate(matrix.args):
        for j, block in enumerate(row):
            if block is not S.Zero:
                wide = words.in_block_row(transpose(form_of(block, case)), widths, j, case)
                yield from words.in_block_row(transpose(wide), heights, i, case)


@per_case
def row_sums(matrix: MatrixExpr, case: Case) -> Form:
    """The form of `matrix` e."""
    return multiply(form_of(matrix, case), single(words.ones(shape(matrix, case)[1])), case)


@lru_cache(maxsize=1024)
def _rules(fact: Fact, case: Case) -> tuple[tuple[str, Chain, Form], ...]:
    """The fact and its transpose as rules. A fact whose left is not one chain gives none."""
    if shape(fact.left, case) != shape(fact.right, case):
        raise Undecided(f"the two sides of {fact} differ in shape")
    left, right = form_of(fact.left, case), form_of(fact.right, case)
    if len(left) != 1 or len(left[0][0]) != 1 or left[0][1] != 1:
        return ()
    word, name = left[0][0], _name(fact)
    return (name, word[0], right), (name, words.transposed(word)[0], transpose(right))


@lru_cache(maxsize=32768)
def _atoms(word: Word) -> frozenset[Atom]:
    parts = [_atoms(chain[0].label.inner) for chain in word if chain[0].kind == "part"]
    return frozenset(atom for chain in word for atom in chain).union(*parts)


_replaced = lru_cache(maxsize=32768)(words.replaced)


@lru_cache(maxsize=4096)
def rewritten(form: Form, facts: tuple[Fact, ...], case: Case) -> tuple[Form, tuple[Step, ...]]:
    """`form` with the facts applied until none does. A step shows the terms that it changes."""
    rules = [r for f in facts for r in _rules(f, case if varies(f.left) else EVERYWHERE)]
    # Scalars such as α e go first, which keeps the steps short.
    rules.sort(key=lambda rule: bool(rule[1][0].rows or rule[1][-1].columns))
    steps: list[Step] = []

    def apply(rule: str, changes: dict[Word, Form]) -> Form:
        before = tuple(term for term in form if term[0] in changes)
        after = collect((new, x * y) for word, x in before for new, y in changes[word])
        steps.append(Step(rule, formula_of(before), formula_of(after)))
        kept = tuple(term for term in form if term[0] not in changes)
        result = collect(kept + after)
        if len(result) < len(kept + after):
            like = {word for word, _ in kept} & {word for word, _ in after}
            sides = (tuple(t for t in terms if t[0] in like) for terms in (kept + after, result))
            steps.append(Step("collect", *map(formula_of, sides)))
        return result

    for _ in range(_MOST_ROUNDS):
        count = len(steps)
        for name, pattern, right in rules:
            near = (word for word, _ in form if pattern[0] in _atoms(word))
            found = ((word, _replaced(word, pattern, right, case)) for word in near)
            if changes := {word: new for word, new in found if new is not None}:
                form = apply(name, changes)
        if len(steps) == count:
            whole = ((word, words.without_last_part(word, case)) for word, _ in form)
            if not (changes := {word: new for word, new in whole if new != single(word)}):
                break
            form = apply("the parts make up e", changes)
    return form, tuple(steps)


def inverse_facts(*formulas: MatrixExpr) -> tuple[Fact, ...]:
    """A⁻¹A = I and AA⁻¹ = I, for each inverse in the formulas."""
    inverses = sorted({x for formula in formulas for x in parts_of(formula, Inverse)}, key=_name)
    return tuple(
        Fact(as_typed(MatMul, *pair), Identity(inverse.rows))
        for inverse in inverses
        for pair in ((inverse, inverse.arg), (inverse.arg, inverse))
    )


def as_typed(kind: type, *arguments: Basic) -> MatrixExpr:
    """A SymPy node that is neither checked, which is slow, nor reordered."""
    return arguments[0] if len(arguments) == 1 else Basic.__new__(kind, *arguments)


def formula_of(form: Form) -> Expr:
    """A form as a SymPy formula. The empty form is the number 0."""
    return as_typed(MatAdd, *(_term_formula(*term) for term in form)) if form else S.Zero


@lru_cache(maxsize=8192)
def _term_formula(word: Word, coefficient: Expr) -> MatrixExpr:
    if coefficient is not S.One:
        return as_typed(MatMul, coefficient, _term_formula(word, S.One))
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
    sizes, place, inner = atom.label
    shapes = [(rows, x) if atom.transposed else (x, columns) for x in map(as_scalar, sizes)]
    cells = [ZeroMatrix(*size) for size in shapes]
    cells[place] = _term_formula(inner, S.One)
    return Blocks(Tuple(*cells)) if atom.transposed else Blocks(*map(Tuple, cells))
