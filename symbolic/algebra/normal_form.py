"""A form of Kronecker words, rewritten with the declared facts until none applies.

>>> from kronproof.symbolic import Ingredients, kron, kron_sum, ones, orders, text
>>> m, t = orders("m t")
>>> given = Ingredients()
>>> _, T, T0 = given.phase_type("alpha", "T", m)
>>> _, L, L0 = given.phase_type("gamma", "L", t)
>>> form = form_of(kron_sum(T, L) * ones(m * t) + kron(T0, ones(t)), EVERYWHERE)
>>> text(formula_of(rewritten(form, tuple(given.facts), EVERYWHERE)[0]))
'-e ⊗ L^0'
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from sympy import Expr, Inverse, MatMul, S, expand

from ..notation.ingredients import Fact
from ..notation.lambdas import may_lack_value
from ..notation.operators import Diagonal, KroneckerPower, KroneckerSumPower, Root
from ..notation.steps import Step
from ..notation.sums import Member
from . import functions, words
from .cases import EVERYWHERE, Case, Undecided, parts_of, varies
from .expansion import form_of, row_sums
from .scalars import simplified
from .shapes import ONE, raised_size, shape
from .spelling import as_typed, formula_of, term_formula
from .words import Atom, Chain, Form, Word, collect, scaled, single, transpose

_MOST_ROUNDS, _MOST_TERMS = 100, 5000
_name = lru_cache(maxsize=1024)(str)
_replaced = lru_cache(maxsize=32768)(words.replaced)

Rule = tuple[str, Chain, Form]


def difference(left: Expr, right: Expr, case: Case) -> Form:
    """The form of `left` - `right`. The number 0 has any shape."""
    sides = [side for side in (left, right) if side is not S.Zero]
    if len({shape(side, case) for side in sides}) > 1:
        raise Undecided("the two sides differ in shape")
    first, second = (() if side is S.Zero else form_of(side, case) for side in (left, right))
    return collect(first + scaled(second, S.NegativeOne))


def _recurs(pattern: Chain, word: Word) -> bool:
    """Whether `word` holds the pattern, so that a rule from one to the other would never end."""
    return any(x[k : k + len(pattern)] == pattern for x in word for k in range(len(x)))


def stated_as(form: Form, facts: tuple[Fact, ...], case: Case) -> Step | None:
    """The step to 0, if `form` is a fact as it stands, with whatever term on either side."""
    for fact, own in _instances(facts, form, case):
        gap = difference(fact.left, fact.right, own)
        if len(gap) == len(form) and not all(collect(form + scaled(gap, S(x))) for x in (1, -1)):
            return Step(_name(fact), formula_of(form), S.Zero, fact=True)
    return None


@lru_cache(maxsize=1024)
def _rules(fact: Fact, case: Case) -> tuple[Rule, ...]:
    """The fact and its transpose as rules, which replace one chain by the other terms."""
    form, left = difference(fact.left, fact.right, case), form_of(fact.left, case)

    def weight(word: Word) -> tuple[int, list[int]]:
        symbols = [x.label.args[0] if isinstance(x.label, Member) else x.label for x in word[0]]
        return len(word[0]), [-fact.ranks.index(x) if x in fact.ranks else -1000 for x in symbols]

    scalars = {word: x for word, x in form if len(word) == 1 and x.is_Rational}
    usable = [w for w in scalars if any(atom.kind == "matrix" for atom in w[0])]
    usable = [w for w in usable if not any(_recurs(w[0], x) for x, _ in form if x != w)]
    if not fact.ranks:
        usable = [word for word in usable if left == single(word)]
    if not usable:
        return ()
    word, name = max(usable, key=weight), _name(fact)
    right = scaled(tuple(term for term in form if term[0] != word), -1 / scalars[word])
    mirror = (name, words.transposed(word)[0], transpose(right))
    # U' = U would undo itself.
    return ((name, word[0], right),) + (mirror,) * (single(words.transposed(word)) != right)


@lru_cache(maxsize=1024)
def _scalar_rule(fact: Fact, case: Case) -> dict[Expr, Expr]:
    """A fact on scalars alone, solved for one of them."""
    form = difference(fact.left, fact.right, case) if fact.ranks else ()
    if len(form) == 1 and not form[0][0]:
        value = expand(form[0][1])
        for symbol in (x for x in reversed(fact.ranks) if x.is_Symbol):
            step = value.coeff(symbol)
            if step.is_Rational and step and not (value - step * symbol).has(symbol):
                return {symbol: expand(symbol - value / step)}
    return {}


def _instances(facts: tuple[Fact, ...], form: Form, case: Case) -> Iterator[tuple[Fact, Case]]:
    """Each fact; one that is stated for each of a family, at the indices that `form` holds."""
    for fact in facts:
        if fact.over is None:
            plain = not any(varies(x) or may_lack_value(x) for x in (fact.left, fact.right))
            yield fact, EVERYWHERE if plain else case
            continue
        index, low, high = fact.over
        for at in sorted({x.at for x in parts_of(formula_of(form), Member)}, key=_name):
            sides = [side.xreplace({index: at}) for side in (fact.left, fact.right)]
            places = [x for side in sides for x in parts_of(side, Member)]
            ends = [
                at - low,
                high - at,
                *(y for x in places for y in (x.at - x.low, x.high - x.at)),
            ]
            if all(map(case.proves_non_negative, ends)):
                yield Fact(sides[0], sides[1], fact.ranks), case


@lru_cache(maxsize=4096)
def _lemmas(atom: Atom, facts: tuple[Fact, ...], case: Case) -> tuple[Rule, ...]:
    """What an inverse, a diagonal matrix or a Kronecker power does beside its neighbours."""
    label = atom.label
    if atom.kind != "matrix" or not isinstance(
        label, Inverse | Diagonal | KroneckerPower | KroneckerSumPower
    ):
        return ()
    if atom.transposed:
        own = _lemmas(words.transposed(((atom,),))[0][0], facts, case)
        mirrored = ((name, words.transposed((x,))[0], transpose(y)) for name, x, y in own)
        symmetric = ("diag(x) is symmetric", (atom,), transpose(single(((atom,),))))
        return (symmetric,) if isinstance(label, Diagonal) else tuple(mirrored)
    inner = form_of(label.args[0], case)
    if isinstance(label, Inverse):
        if len(inner) > 1 or len(inner[0][0]) > 1 or not atom.rows:
            return ()
        identity, chain = scaled(single(words.eye(atom.rows)), 1 / inner[0][1]), inner[0][0][0]
        return ("A⁻¹A = I", (atom, *chain), identity), ("AA⁻¹ = I", (*chain, atom), identity)
    if not atom.columns:
        return ()
    pattern = (atom, *words.ones(atom.columns)[0])
    if isinstance(label, Diagonal):
        return (("diag(x) e = x", pattern, inner),)
    sums, rows = rewritten(row_sums(label.base, case), facts, case)[0], shape(label.base, case)[0]
    if isinstance(label, KroneckerPower):
        power = functions.kronecker_power(sums, (rows, ONE), label.count, case)
        return (("X^{⊗n} e = (Xe)^{⊗n}", pattern, power),)
    spread = collect(x for w, c in sums for x in scaled(_spread(w, atom, label.count), c))
    return (("X^{⊕n} e = (Xe)^{⊕n} e", pattern, spread),)


def _spread(column: Word, power: Atom, count: Expr) -> Form:
    """The sum of e ⊗ `column` ⊗ e over the `count` places."""
    order = words.rows(column)
    if not order:
        return scaled(words.kron(single(column), single(words.ones(power.rows))), count)
    if column == words.ones(order):
        return ((words.ones(power.rows), count),)
    e = term_formula(words.ones(raised_size(order, count - 1)))
    label = as_typed(MatMul, KroneckerSumPower(term_formula(column), count), e)
    return functions.opaque(label, power.rows, ONE)


@lru_cache(maxsize=8192)
def rewritten(form: Form, facts: tuple[Fact, ...], case: Case) -> tuple[Form, tuple[Step, ...]]:
    """`form` with the facts applied until none does. A step shows the terms that it changes."""
    stated = list(_instances(facts, form, case))
    rules = [rule for pair in stated for rule in _rules(*pair)]
    # Scalars such as α e go first, which keeps the steps short.
    rules.sort(key=lambda rule: bool(rule[1][0].rows or rule[1][-1].columns))
    solved = [(_name(pair[0]), x) for pair in stated if (x := _scalar_rule(*pair))]
    steps: list[Step] = []

    def apply(rule: str, change: Callable[[Word], Form | None]) -> Form:
        changes = {w: new for w, _ in form if (new := change(w)) not in (None, single(w))}
        if not changes:
            return form
        before = tuple(term for term in form if term[0] in changes)
        after = collect((new, x * y) for word, x in before for new, y in changes[word] or ())
        steps.append(Step(rule, formula_of(before), formula_of(after), fact=True))
        kept = tuple(term for term in form if term[0] not in changes)
        result = collect(kept + after)
        if len(result) < len(kept + after):
            like = {word for word, _ in kept} & {word for word, _ in after}
            sides = (tuple(t for t in terms if t[0] in like) for terms in (kept + after, result))
            steps.append(Step("collect", *map(formula_of, sides)))
        return result

    for _ in range(_MOST_ROUNDS):
        count = len(steps)
        present = dict.fromkeys(atom for word, _ in form for atom in words.atoms(word))
        lemmas = [rule for x in present if _is_compound(x) for rule in _lemmas(x, facts, case)]
        for name, pattern, right in lemmas + rules:
            form = apply(name, partial(_by_rule, pattern, right, case))
        for atom in (x for x in present if isinstance(x.label, Root)):
            form = apply("a root to its degree", partial(_without_root, atom, case))
        if len(form) > _MOST_TERMS:
            raise Undecided("the facts make the formula grow without end")
        if len(steps) == count:
            form = apply("the parts make up e", lambda word: words.without_last_part(word, case))
            if len(steps) == count:
                break
    for name, values in solved:
        if (new := collect((w, simplified(x.xreplace(values))) for w, x in form)) != form:
            steps.append(Step(name, formula_of(form), formula_of(new), fact=True))
            form = new
    return form, tuple(steps)


def _by_rule(pattern: Chain, right: Form, case: Case, word: Word) -> Form | None:
    return _replaced(word, pattern, right, case) if pattern[0] in words.atoms(word) else None


def _without_root(root: Atom, case: Case, word: Word) -> Form | None:
    """√x √x = x. A number is a chain of its own, wherever it stands in the word."""
    number, degree = root.label.args
    places = [at for at, chain in enumerate(word) if chain == (root,)][:degree]
    rest = tuple(chain for at, chain in enumerate(word) if at not in places)
    return words.kron(form_of(number, case), single(rest)) if len(places) == degree else None


def _is_compound(atom: Atom) -> bool:
    return atom.kind == "matrix" and not atom.label.is_symbol
