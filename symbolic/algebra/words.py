"""The algebra of Kronecker words: the core that every proof trusts.

A form is a sum of words with scalar coefficients. A word is a Kronecker product of chains, and a
chain is an ordinary product of atoms. The rules, each an identity for all sizes:

1. (A ⊗ B)(C ⊗ D) = AC ⊗ BD, where the inner sizes agree.
2. I_ab = I_a ⊗ I_b and e_ab = e_a ⊗ e_b, where a and b are whole; IA = A = AI.
3. For a column c and a row r, cr = c ⊗ r = r ⊗ c. A matrix of order 1 commutes in ⊗.
4. For unit vectors, u_i'u_j = δ_ij, u_i'e = 1 and Σu_i = e; and e'e is the size.
5. For a partition with the injections J_i, J_i'J_j = δ_ij I and ΣJ_iJ_i' = I; J_iA ⊗ B is A ⊗ B
   in part i of the partition scaled by B.

Equal forms are equal matrices. Unequal forms may be equal matrices too.
"""

from collections.abc import Iterable
from functools import lru_cache, reduce
from itertools import groupby
from typing import Any, Literal, NamedTuple

from sympy import Add, Expr, Pow, S, cancel, expand, primefactors

from .cases import Case, Undecided
from .shapes import ONE, Size, as_scalar, quotient, size_of, times, total


class Atom(NamedTuple):
    """`label` is the formula of a 'matrix', the index of a 'u', or the Part of a 'part'."""

    kind: Literal["matrix", "I", "e", "u", "part"]
    rows: Size
    columns: Size
    label: Any = None
    transposed: bool = False


Chain = tuple[Atom, ...]
Word = tuple[Chain, ...]
Term = tuple[Word, Expr]
Form = tuple[Term, ...]


class Part(NamedTuple):
    """`inner` as one block row among zeros, or as one block column in a transposed atom."""

    sizes: tuple[Size, ...]
    place: int
    inner: Word


_name = lru_cache(maxsize=1024)(str)


def rows(word: Word) -> Size:
    return times(*(chain[0].rows for chain in word))


def columns(word: Word) -> Size:
    return times(*(chain[-1].columns for chain in word))


def eye(order: Size) -> Word:
    return ((Atom("I", order, order),),) if order else ()


def ones(order: Size) -> Word:
    return ((Atom("e", order, ONE),),) if order else ()


def single(word: Word) -> Form:
    return ((word, S.One),)


@lru_cache(maxsize=8192)
def _simplified(coefficient: Expr) -> Expr:
    expanded = expand(coefficient)
    divides = any(power.exp.is_negative for power in expanded.atoms(Pow))
    return cancel(expanded) if divides else expanded


def collect(terms: Iterable[Term]) -> Form:
    like: dict[Word, list[Expr]] = {}
    for word, coefficient in terms:
        like.setdefault(word, []).append(coefficient)
    sums = ((w, cs[0] if len(cs) == 1 else _simplified(Add(*cs))) for w, cs in like.items())
    return tuple(term for term in sums if term[1] is not S.Zero)


def scaled(form: Form, scalar: Expr) -> Form:
    return collect((word, scalar * coefficient) for word, coefficient in form)


@lru_cache(maxsize=32768)
def arranged(factors: Word) -> Word:
    """Scalars first, columns before adjacent rows, I and e merged, and a part last of all."""
    scalars: list[Chain] = []
    placed: list[Chain] = []
    waiting: list[Chain] = []
    for position, chain in enumerate(factors):
        atom = chain[0]
        if atom.kind == "part":
            rest = factors[position + 1 :]
            scale = columns(rest) if atom.transposed else rows(rest)
            sizes, place, inner = atom.label
            inner = arranged((*scalars, *inner, *rest))
            part = Part(tuple(times(size, scale) for size in sizes), place, inner)
            height, width = times(atom.rows, rows(rest)), times(atom.columns, columns(rest))
            return _merged([*placed, *waiting, (Atom("part", height, width, part, atom[4]),)])
        if not atom.rows:
            (waiting if chain[-1].columns else scalars).append(chain)
        elif chain[-1].columns:
            placed, waiting = [*placed, *waiting, chain], []
        else:
            placed.append(chain)
    scalars.sort(key=lambda chain: [(atom.kind, _name(atom.label)) for atom in chain])
    return (*scalars, *_merged(placed + waiting))


def _plain(chain: Chain) -> tuple[str, bool] | None:
    """The sort of a chain that is I, e or e' alone."""
    return (chain[0].kind, chain[0].transposed) if _is(chain, "I", "e") else None


def _is(chain: Chain, *kinds: str) -> bool:
    return len(chain) == 1 and chain[0].kind in kinds


def _merged(factors: list[Chain]) -> Word:
    merged: list[Chain] = []
    for sort, group in groupby(factors, _plain):
        run = tuple(group)
        merged += [(run[0][0]._replace(rows=rows(run), columns=columns(run)),)] if sort else run
    return tuple(merged)


def transposed(word: Word) -> Word:
    def flipped(atom: Atom) -> Atom:
        if atom.kind == "I" or not (atom.rows or atom.columns):
            return atom
        label = atom.label
        if atom.kind == "part":
            label = label._replace(inner=transposed(label.inner))
        return Atom(atom.kind, atom.columns, atom.rows, label, not atom.transposed)

    return arranged(tuple(tuple(map(flipped, reversed(chain))) for chain in word))


def transpose(form: Form) -> Form:
    return collect((transposed(word), coefficient) for word, coefficient in form)


def kron(*forms: Form) -> Form:
    def pair(left: Form, right: Form) -> Form:
        return collect((arranged(a + b), x * y) for a, x in left for b, y in right)

    return reduce(pair, forms)


def multiply(left: Form, right: Form, case: Case) -> Form:
    """The product of two forms whose shapes conform."""
    products = ((_product(a, b, case), x * y) for a, x in left for b, y in right)
    return collect((word, scalar * coefficient) for (word, scalar), coefficient in products)


@lru_cache(maxsize=32768)
def _product(left: Word, right: Word, case: Case) -> Term:
    done: Word = ()
    scalar = S.One
    while left and right:
        a, b = left[0], right[0]
        inner, other = a[-1].columns, b[0].rows
        if not inner:
            done, left = (*done, a), left[1:]
        elif not other:
            done, right = (*done, b), right[1:]
        elif _is(a, "part") or _is(b, "part"):
            word, last = _product_with_part(left, right, case)
            return arranged(done + word), scalar * last
        elif inner == other:
            left, right = left[1:], right[1:]
            if _is(a, "e", "u") and _is(b, "e", "u"):
                places = {x.label for x in a + b if x.kind == "u"}
                scalar *= int(len(places) == 1) if places else as_scalar(inner)
            else:
                done += (b if _is(a, "I") else a if _is(b, "I") else a + b,)
        elif _plain(b) and (rest := quotient(other, inner, case)):
            make = eye if _is(b, "I") else ones
            right = make(inner) + make(rest) + right[1:]
        elif _plain(a) and (rest := quotient(inner, other, case)):
            make = eye if _is(a, "I") else ones
            left = transposed(make(other)) + transposed(make(rest)) + left[1:]
        else:
            raise Undecided("the Kronecker factors of a product do not line up")
    return arranged(done + left + right), scalar


def block_row(sizes: tuple[Size, ...], place: int, inner: Word, case: Case) -> Word:
    """J_place · inner."""
    if len(sizes) == 1:
        return inner
    return ((Atom("part", total(sizes, case), columns(inner), Part(sizes, place, inner)),),)


def _block_row_of(word: Word, sizes: tuple[Size, ...], place: int, case: Case) -> Term:
    """J_place' · word."""
    first, tail = word[0], word[1:]
    if _is(first, "part") and not first[0].transposed and first[0].label.sizes == sizes:
        return first[0].label.inner, S(int(first[0].label.place == place))
    shares = tuple(x for size in sizes if (x := quotient(size, rows(tail), case)) is not None)
    if len(shares) < len(sizes) or not _plain(first) or first[0].transposed:
        raise Undecided("the partitions of a product do not line up")
    if _is(first, "e"):
        return arranged(ones(shares[place]) + tail), S.One
    return arranged(transposed(block_row(shares, place, eye(shares[place]), case)) + tail), S.One


def _product_with_part(left: Word, right: Word, case: Case) -> Term:
    atom = left[0][0]
    if atom.kind != "part":
        word, scalar = _product_with_part(transposed(right), transposed(left), case)
        return transposed(word), scalar
    sizes, place, inner = atom.label
    if not atom.transposed:
        word, scalar = _product(inner, right, case)
        return block_row(sizes, place, word, case), scalar
    chosen, present = _block_row_of(right, sizes, place, case)
    return _product(inner, chosen, case) if present else ((), S.Zero)


def without_last_part(word: Word, case: Case) -> Form:
    """Write a last block row e ⊗ X as the whole column e ⊗ X less its other block rows."""
    if not word or not _is(word[-1], "part") or word[-1][0].transposed:
        return single(word)
    sizes, place, inner = word[-1][0].label
    scalars = tuple(chain for chain in inner if not (chain[0].rows or chain[-1].columns))
    tail = inner[len(scalars) :]
    tail = scalars + (tail[1:] if tail and _plain(tail[0]) == ("e", False) else tail)
    shares = tuple(x for size in sizes if (x := quotient(size, rows(tail), case)) is not None)
    if place < len(sizes) - 1 or len(shares) < len(sizes):
        return single(word)
    others = [block_row(shares, i, ones(shares[i]), case) for i in range(place)]
    column = (*single(ones(total(shares, case))), *((other, S.NegativeOne) for other in others))
    return kron(single(word[:-1]), column, single(tail))


@lru_cache(maxsize=4096)
def unit(place: int, count: int, case: Case) -> Form:
    """A unit column, as a product of ones of prime length. The last of those is e less the rest."""
    if count == 1:
        return single(())
    prime = primefactors(count)[0]
    size, (first, rest) = size_of(S(prime), case), divmod(place, count // prime)
    units = [((Atom("u", size, ONE, i),),) for i in range(prime - 1)]
    last = (*single(ones(size)), *((word, S.NegativeOne) for word in units))
    head = single(units[first]) if first < prime - 1 else last
    return kron(head, unit(rest, count // prime, case))


def in_block_row(form: Form, sizes: tuple[Size, ...], place: int, case: Case) -> Form:
    """`form` as one block row among zeros. Adjacent rows of one size share a unit vector."""
    runs = [list(run) for _, run in groupby(range(len(sizes)), sizes.__getitem__)]
    merged = tuple(times(sizes[run[0]], size_of(S(len(run)), case)) for run in runs)
    number, run = next(pair for pair in enumerate(runs) if place in pair[1])
    inner = kron(unit(place - run[0], len(run), case), form)
    return tuple((block_row(merged, number, word, case), x) for word, x in inner)


def replaced(word: Word, pattern: Chain, form: Form, case: Case) -> Form | None:
    """`word` with `form` for the first `pattern` in one of its chains; None if there is none."""
    for position, chain in enumerate(word):
        new: Form | None = None
        if _is(chain, "part"):
            part = chain[0].label
            if (inner := replaced(part.inner, pattern, form, case)) is not None:
                atoms = ((chain[0]._replace(label=part._replace(inner=w)), x) for w, x in inner)
                new = tuple((((atom,),), x) for atom, x in atoms)
        elif pattern[0] in chain:
            for start in range(len(chain)):
                before, after = chain[:start], chain[start + len(pattern) :]
                if chain == before + pattern + after:
                    new = multiply(single((before,)), form, case) if before else form
                    new = multiply(new, single((after,)), case) if after else new
                    break
        if new is not None:
            return kron(single(word[:position]), new, single(word[position + 1 :]))
    return None
