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

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial, reduce
from itertools import groupby
from typing import Any, Literal, NamedTuple

from sympy import Add, Expr, S, primefactors

from .cases import Case, Undecided
from .scalars import simplified
from .shapes import ONE, Size, as_scalar, quotient, size_of, times, total


class Atom(NamedTuple):
    """`label` is the formula of a 'matrix', the index of a 'u', or the Part of a 'part'.

    A 'group' holds a word that stands in a chain, because its factors do not line up with those of
    its neighbour, as in (A ⊕ B)⁻¹(x ⊗ y).
    """

    kind: Literal["matrix", "I", "e", "u", "part", "group"]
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


def shape_of(form: Form) -> tuple[Size, Size]:
    """The shape of a form. An empty one counts as 1 × 1."""
    word = form[0][0] if form else ()
    return rows(word), columns(word)


@lru_cache(maxsize=32768)
def atoms(word: Word) -> dict[Atom, None]:
    """The atoms of a word in order, with those inside its parts and groups."""
    found: dict[Atom, None] = {}
    for atom in (atom for chain in word for atom in chain):
        found[atom] = None
        if atom.kind in ("part", "group"):
            found |= atoms(atom.label.inner if atom.kind == "part" else atom.label)
    return found


def eye(order: Size) -> Word:
    return ((Atom("I", order, order),),) if order else ()


def ones(order: Size) -> Word:
    return ((Atom("e", order, ONE),),) if order else ()


def single(word: Word) -> Form:
    return ((word, S.One),)


def collect(terms: Iterable[Term]) -> Form:
    like: dict[Word, list[Expr]] = {}
    for word, coefficient in terms:
        like.setdefault(word, []).append(coefficient)
    sums = ((w, cs[0] if len(cs) == 1 else simplified(Add(*cs))) for w, cs in like.items())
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


def plain(chain: Chain) -> tuple[str, bool] | None:
    """The sort of a chain that is I, e or e' alone."""
    return (chain[0].kind, chain[0].transposed) if _is(chain, "I", "e") else None


def _is(chain: Chain, *kinds: str) -> bool:
    return len(chain) == 1 and chain[0].kind in kinds


def _merged(factors: list[Chain]) -> Word:
    merged: list[Chain] = []
    for sort, group in groupby(factors, plain):
        run = tuple(group)
        merged += [(run[0][0]._replace(rows=rows(run), columns=columns(run)),)] if sort else run
    return tuple(merged)


def transposed(word: Word) -> Word:
    def flipped(atom: Atom) -> Atom:
        if atom.kind == "I" or not (atom.rows or atom.columns):
            return atom
        label = atom.label
        if atom.kind == "group":
            return Atom("group", atom.columns, atom.rows, transposed(label))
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
    return collect((word, x * scalar) for (word, scalar), x in products if scalar is not S.Zero)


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
            try:
                word, last = _product_with_part(left, right, case)
            except Undecided:
                word, last = _grouped(left, right, case)
            return arranged(done + word), scalar * last
        elif inner == other and (a[-1].kind == "group" or b[0].kind == "group"):
            word, last = _joined(a, b, case)
            done, scalar, left, right = done + word, scalar * last, left[1:], right[1:]
        elif inner == other:
            left, right = left[1:], right[1:]
            if _is(a, "e", "u") and _is(b, "e", "u"):
                places = {x.label for x in a + b if x.kind == "u"}
                scalar *= int(len(places) == 1) if places else as_scalar(inner)
            else:
                done += (b if _is(a, "I") else a if _is(b, "I") else a + b,)
        elif plain(b) and (rest := quotient(other, inner, case)):
            make = eye if _is(b, "I") else ones
            right = make(inner) + make(rest) + right[1:]
        elif plain(a) and (rest := quotient(inner, other, case)):
            make = eye if _is(a, "I") else ones
            left = transposed(make(other)) + transposed(make(rest)) + left[1:]
        else:
            ends = ((i, j) for i in range(1, len(left) + 1) for j in range(1, len(right) + 1))
            i, j = next(((i, j) for i, j in ends if columns(left[:i]) == rows(right[:j])), (0, 0))
            if not i:
                raise Undecided("the Kronecker factors of a product do not line up")
            word, last = _grouped(left[:i], right[:j], case)
            done, scalar, left, right = done + word, scalar * last, left[i:], right[j:]
    return arranged(done + left + right), scalar


def _as_chain(word: Word) -> Chain:
    if len(word) == 1 and not _is(word[0], "part"):
        return word[0]
    return (Atom("group", rows(word), columns(word), word),)


def _grouped(left: Word, right: Word, case: Case) -> Term:
    """The product of words that do not line up. (A ⊗ c)B = AB ⊗ c, and A(B ⊗ r) = AB ⊗ r."""
    outside: Word = ()
    while not left[-1][-1].columns:
        outside, left = (left[-1], *outside), left[:-1]
    while not right[-1][0].rows:
        outside, right = (right[-1], *outside), right[:-1]
    if _is(left[0], "I") and len(left) == 1:
        return right + outside, S.One
    if _is(right[0], "I") and len(right) == 1:
        return left + outside, S.One
    a, b = _as_chain(left), _as_chain(right)
    # One side is a single chain, which may end in a group that does line up.
    if len(left) == 1 and len(a) > 1 and a[-1].kind == "group":
        word, scalar = _product(a[-1].label, right, case)
        if _is_shorter(word, a[-1:], b):
            word, last = _product(_opened(a[:-1]), word, case)
            return word + outside, scalar * last
    if len(right) == 1 and len(b) > 1 and b[0].kind == "group":
        word, scalar = _product(left, b[0].label, case)
        if _is_shorter(word, a, b[:1]):
            word, last = _product(word, _opened(b[1:]), case)
            return word + outside, scalar * last
    return (a + b, *outside), S.One


def _is_shorter(word: Word, a: Chain, b: Chain) -> bool:
    """Whether a product came to more than putting its two sides in one chain."""
    return not any(chain == a + b for chain in word)


def _joined(a: Chain, b: Chain, case: Case) -> Term:
    """The product of two chains that meet in a group."""
    if _is(a, "I") or _is(b, "I"):
        return (b if _is(a, "I") else a,), S.One
    left, right = (x.label if x.kind == "group" else ((x,),) for x in (a[-1], b[0]))
    word, scalar = _product(left, right, case)
    if not _is_shorter(word, a[-1:], b[:1]):
        return (a + b,), S.One
    if a[:-1]:
        word, more = _product(_opened(a[:-1]), word, case)
        scalar *= more
    if b[1:]:
        word, more = _product(word, _opened(b[1:]), case)
        scalar *= more
    return word, scalar


def _opened(chain: Chain) -> Word:
    return chain[0].label if _is(chain, "group") else (chain,)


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
    if len(shares) < len(sizes) or not plain(first) or first[0].transposed:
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
    tail = scalars + (tail[1:] if tail and plain(tail[0]) == ("e", False) else tail)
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


def chain_form(chain: Chain, case: Case) -> Form:
    """A stretch of a chain, which is not empty, multiplied out again."""
    if all(atom.kind != "group" for atom in chain):
        return single((chain,))
    forms = (single(_opened((atom,))) for atom in reversed(chain))
    return reduce(lambda right, left: multiply(left, right, case), forms)


def between(before: Chain, form: Form, after: Chain, case: Case) -> Form:
    """`before` · `form` · `after`, where either chain may be empty."""
    form = multiply(form, chain_form(after, case), case) if after else form
    return multiply(chain_form(before, case), form, case) if before else form


def occurrences(word: Word, case: Case) -> Iterator[tuple[Chain, Callable[[Form], Form]]]:
    """Each chain of `word` at any depth, and the function that puts a form in its place."""

    def around(position: int, form: Form) -> Form:
        return kron(single(word[:position]), form, single(word[position + 1 :]))

    def inside(position: int, at: int, within: Callable[[Form], Form], form: Form) -> Form:
        chain, inner = word[position], within(form)
        if (atom := chain[at]).kind == "group":
            return around(position, between(chain[:at], inner, chain[at + 1 :], case))
        parts = ((atom._replace(label=atom.label._replace(inner=w)), x) for w, x in inner)
        return around(position, tuple((((part,),), x) for part, x in parts))

    for position, chain in enumerate(word):
        if not _is(chain, "part"):
            yield chain, partial(around, position)
        for at, atom in enumerate(chain):
            if atom.kind in ("part", "group"):
                inner = atom.label.inner if atom.kind == "part" else atom.label
                for nested, within in occurrences(inner, case):
                    yield nested, partial(inside, position, at, within)


def replaced(word: Word, pattern: Chain, form: Form, case: Case) -> Form | None:
    """`word` with `form` for the first `pattern` in one of its chains; None if there is none."""
    for chain, within in occurrences(word, case):
        for start in range(len(chain) if pattern[0] in chain else 0):
            if chain[start : start + len(pattern)] == pattern:
                return within(between(chain[:start], form, chain[start + len(pattern) :], case))
    return None
