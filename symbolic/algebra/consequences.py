"""What rewriting from left to right misses: that a form is a combination of true equations.

The equations come from the inverses, powers and exponentials in the form, each in the context in
which it stands, and from the stated facts. Gaussian elimination then decides whether they add up
to the form. A partitioned form is 0 if each of its block rows is.
"""

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import pairwise

from sympy import Expr, Inverse, KroneckerProduct, MatMul, MatrixExpr, S

from ..notation.expressions import KroneckerSum
from ..notation.ingredients import Fact
from ..notation.operators import Exponential, KroneckerPower, KroneckerSumPower, Power
from ..notation.steps import Step
from ..notation.sums import Summation
from . import words
from .cases import Case, Undecided
from .expansion import form_of, row_sums
from .functions import power, product
from .normal_form import difference, rewritten, stated_as
from .scalars import simplified
from .shapes import as_scalar
from .spelling import as_typed, formula_of
from .words import Atom, Chain, Form, Word, collect, kron, scaled, single, transpose

# Work is counted in terms.
_ROUNDS, _MOST_WORK, _DEPTH = 4, 600, 6
_FUNCTIONS = (Inverse, Power, Exponential)
_KRONECKER = {KroneckerPower: KroneckerProduct, KroneckerSumPower: KroneckerSum}


def _minus(left: Form, right: Form) -> Form:
    return collect(left + scaled(right, S.NegativeOne))


def _alone(atom: Atom) -> Form:
    return single(((atom,),))


class _Sketch:
    """Equations at one choice of the scalars, in echelon form. It shows which ones are needed."""

    def __init__(self) -> None:
        self.rows: list[tuple[Word, dict[Word, Fraction], frozenset[Form]]] = []
        self.numbers: dict[Expr, Expr] = {}

    def _number(self, scalar: Expr) -> Fraction:
        for symbol in sorted(scalar.free_symbols - set(self.numbers), key=str):
            count = S(7 + 2 * len(self.numbers))
            self.numbers[symbol] = count if symbol.is_integer else count**3 / 10_007
        value = scalar.xreplace(self.numbers)
        if not value.is_Rational:
            raise Undecided(f"{scalar} is not rational")
        return Fraction(value.p, value.q)

    def remainder(self, form: Form) -> tuple[dict[Word, Fraction], frozenset[Form]]:
        """What is left of `form`, and the equations that were taken off it."""
        left, used = {word: self._number(x) for word, x in form}, frozenset[Form]()
        for pivot, row, sources in self.rows:
            if weight := left.get(pivot):
                left.update({word: left.get(word, 0) - weight * x for word, x in row.items()})
                used |= sources
        return {word: x for word, x in left.items() if x}, used

    def add(self, equation: Form) -> bool:
        left, used = self.remainder(equation)
        for pivot, weight in left.items():
            self.rows.append((pivot, {w: x / weight for w, x in left.items()}, used | {equation}))
            return True
        return False


def _combines(form: Form, equations: Iterable[Form], free: set[Expr]) -> bool:
    """Whether `form` is a combination of `equations`, by Gaussian elimination.

    A pivot may vanish for some values of the `free` scalars, but not for all. What is then shown
    for the other values holds for those too, since both sides are continuous where they exist.
    """
    rows: list[tuple[Word, Form]] = []

    def may_divide(scalar: Expr) -> bool:
        return bool(
            scalar.is_nonzero or (scalar.free_symbols <= free and scalar.is_rational_function())
        )

    def remainder(left: Form) -> Form:
        for pivot, row in rows:
            if weight := dict(left).get(pivot):
                left = collect(left + tuple((word, -weight * x) for word, x in row))
        return tuple(term for term in left if simplified(term[1]) != 0)

    for left in map(remainder, equations):
        if usable := [t for t in left if may_divide(t[1])]:
            pivot, weight = min(usable, key=lambda term: not term[1].is_Rational)
            rows.append((pivot, tuple((word, simplified(x / weight)) for word, x in left)))
    return not remainder(form)


class Consequences:
    """Decides whether forms vanish in one case, given `facts`."""

    def __init__(self, facts: tuple[Fact, ...], case: Case) -> None:
        self.facts, self.case, self.work, self.nested = facts, case, 0, False
        self.steps: list[Step] = []

    def normal(self, form: Form) -> Form:
        self.work += 1 + len(form)
        if self.work > _MOST_WORK:
            raise Undecided("no combination of nearby equations was found")
        return rewritten(form, self.facts, self.case)[0]

    def _is_zero(self, form: Form) -> bool:
        """A question on the way, which leaves no steps and asks none of its own."""
        form, count = self.normal(form), len(self.steps)
        if self.nested:
            return not form
        self.nested = True
        answer = self.vanishes(form)
        self.nested = False
        del self.steps[count:]
        return answer

    def times(self, *forms: Form) -> Form:
        return product(list(forms), self.case)

    def argument(self, atom: Atom) -> Form:
        function = atom.label.body if _is_sum_of_powers(atom.label) else atom.label
        form = form_of(function.args[0], self.case)
        return transpose(form) if atom.transposed else form

    def vanishes(self, form: Form, depth: int = _DEPTH) -> bool:
        """True only if `form`, which is in normal form, is 0."""
        if not (form and depth):
            return not form
        if (cleared := self._cleared(form)) is not None:
            self.steps.append(Step("clear the denominator", *map(formula_of, (form, cleared))))
            return self.vanishes(cleared, depth - 1)
        if self._is_combination(form):
            return True
        for flip in (lambda x: x), transpose:
            if parts := self._block_rows(flip(form)):
                self.steps.append(Step("take it block by block", formula_of(form), "each block"))
                return all(self.vanishes(self.normal(flip(x)), depth - 1) for x in parts)
        return False

    def _cleared(self, form: Form) -> Form | None:
        """`form` times a power of a 1 × 1 matrix that it divides by."""
        for chain in (chain for word, _ in form for chain in word):
            if len(chain) == 1 and not chain[0].rows and isinstance(chain[0].label, Inverse):
                most, by = max(word.count(chain) for word, _ in form), self.argument(chain[0])
                terms = (
                    kron(
                        ((tuple(x for x in word if x != chain), scalar),),
                        *[by] * (most - word.count(chain)),
                    )
                    for word, scalar in form
                )
                return self.normal(collect(term for part in terms for term in part))
        return None

    def _block_rows(self, form: Form) -> list[Form]:
        """The block rows of the first partition that the form shows."""
        for word, _ in form:
            for position, chain in enumerate(word):
                atom = chain[0]
                if atom.kind not in ("part", "u") or atom.transposed:
                    continue
                if atom.kind == "u":
                    count = int(as_scalar(atom.rows))
                    picks = [words.unit(i, count, self.case) for i in range(count)]
                else:
                    sizes = atom.label.sizes
                    picks = [
                        single(words.block_row(sizes, i, words.eye(size), self.case))
                        for i, size in enumerate(sizes)
                    ]
                before, after = (
                    single(words.eye(words.rows(x)))
                    for x in (word[:position], word[position + 1 :])
                )
                return [self.times(kron(before, transpose(x), after), form) for x in picks]
        return []

    def _is_combination(self, form: Form) -> bool:
        tied = {x for f in self.facts for side in (f.left, f.right) for x in side.free_symbols}
        free = {x for x in formula_of(form).free_symbols - tied if x.is_Symbol and not x.is_integer}
        sketch, rules = _Sketch(), dict[Form, str]()
        for rule, equation in self._nearby(form):
            if rules.setdefault(equation, rule) and sketch.add(equation):
                left, used = sketch.remainder(form)
                if not left:
                    needed = [x for x in rules if x in used]
                    names = "; ".join(dict.fromkeys(map(rules.__getitem__, needed)))
                    self.steps.append(Step(names, formula_of(form), S.Zero, fact=True))
                    return _combines(form, needed, free)
        return False

    def _nearby(self, form: Form) -> Iterator[tuple[str, Form]]:
        """Equations about the words of `form`, and then about the words of those equations."""
        present = list(dict.fromkeys(atom for word, _ in form for atom in words.atoms(word)))
        queue, stated = [(word, 1) for word, _ in form], self._stated(form)
        seen = {word for word, _ in form}
        for word, distance in queue:
            for rule, raw in itertools.chain(stated, self._equations(word, present)):
                if equation := self.normal(raw):
                    yield rule, equation
                    fresh = [x for x, _ in equation if x not in seen and distance < _ROUNDS]
                    seen.update(fresh)
                    queue += [(x, distance + 1) for x in fresh]

    def _stated(self, form: Form) -> Iterator[tuple[str, Form]]:
        """The stated facts, and their row sums, that have the shape of `form`."""
        wanted = words.rows(form[0][0]), words.columns(form[0][0])
        for fact in (x for x in self.facts if x.ranks and x.over is None):
            if equation := difference(fact.left, fact.right, self.case):
                e = single(words.ones(words.columns(equation[0][0])))
                for x in equation, self.times(equation, e):
                    if x and (words.rows(x[0][0]), words.columns(x[0][0])) == wanted:
                        yield str(fact), x

    def _equations(self, word: Word, present: list[Atom]) -> Iterator[tuple[str, Form]]:
        for chain, within in words.occurrences(word, self.case):
            for i, atom in enumerate(chain):
                if atom.kind == "matrix" and not atom.label.is_symbol:
                    for rule, equation in self._about(chain[:i], atom, chain[i + 1 :], present):
                        yield rule, within(equation)
            for i, (first, second) in enumerate(pairwise(chain)):
                if (swapped := self._exchanged(first, second)) is not None:
                    equation = _minus(single(((first, second),)), swapped[1])
                    yield (
                        swapped[0],
                        within(words.between(chain[:i], equation, chain[i + 2 :], self.case)),
                    )

    def _exchanged(self, first: Atom, second: Atom) -> tuple[str, Form] | None:
        """Another way to write the product of two atoms."""
        pair = first, second
        if all(isinstance(x.label, KroneckerPower) and not x.transposed for x in pair):
            if first.label.count == second.label.count:
                inner = self.normal(self.times(*map(self.argument, pair)))
                if inner:
                    merged = KroneckerPower(formula_of(inner), first.label.count)
                    return "X^{⊗n} Y^{⊗n} = (XY)^{⊗n}", form_of(merged, self.case)
            return None
        functions = [
            x for x in pair if isinstance(x.label, _FUNCTIONS) or _is_sum_of_powers(x.label)
        ]
        identity = single(words.eye(first.rows))
        if not functions or any(x.rows != x.columns for x in pair):
            return None
        a, b = (
            self.argument(x) if x in functions else words.chain_form((x,), self.case) for x in pair
        )
        if self.normal(_minus(self.times(a, b), self.times(b, a))):
            return None
        if all(isinstance(x.label, Exponential) for x in pair):
            total = formula_of(collect(a + b))
            joined = form_of(Exponential(total), self.case) if total is not S.Zero else identity
            return "exp(A) exp(B) = exp(A + B) where AB = BA", joined
        if (
            all(isinstance(x.label, Power) for x in pair)
            and first.label.count == second.label.count
        ):
            both = power(self.normal(self.times(a, b)), first.label.count, first.rows, self.case)
            return "A^n B^n = (AB)^n where AB = BA", both
        return "functions of matrices that commute do so too", words.chain_form(
            pair[::-1], self.case
        )

    def _about(
        self, before: Chain, atom: Atom, after: Chain, present: list[Atom]
    ) -> Iterator[tuple[str, Form]]:
        """Equations whose terms could stand where the chain (`before`, `atom`, `after`) does."""
        case = self.case
        for rule, equation in self._unrolled(atom, present):
            yield rule, words.between(before, equation, after, case)
        if (
            not (isinstance(atom.label, _FUNCTIONS) or _is_sum_of_powers(atom.label))
            or not atom.rows
        ):
            return
        for rule, equation in self._on_the_right(atom, after):
            yield rule, words.between(before, equation, (), case)
        (flipped,) = words.transposed(((atom,),))[0]
        for rule, equation in self._on_the_right(
            flipped, words.transposed((before,))[0] if before else ()
        ):
            yield rule, words.between((), transpose(equation), after, case)
        for other in present:
            pair = atom, other
            if (
                other != atom
                and other.rows == atom.rows
                and all(isinstance(x.label, Inverse) for x in pair)
            ):
                gap = self.normal(_minus(self.argument(other), self.argument(atom)))
                equation = _minus(
                    _minus(*map(_alone, pair)), self.times(_alone(atom), gap, _alone(other))
                )
                yield "A⁻¹ - B⁻¹ = A⁻¹(B - A)B⁻¹", words.between(before, equation, after, case)

    def _on_the_right(self, atom: Atom, after: Chain) -> Iterator[tuple[str, Form]]:
        """The function `atom` of A, applied to each v that might have become `after`."""
        order, width = atom.rows, after[-1].columns if after else atom.rows
        tails = [
            words.chain_form(after[i:], self.case)
            for i in range(len(after))
            if after[i].rows == order
        ]
        tails += [single(words.eye(order))] * (width == order) + [single(words.ones(order))] * (
            not width
        )
        if len(after) == 1 and after[0].kind == "group" and not width:
            factors = [single((x,)) for x in after[0].label]
            for i, x in enumerate(after[0].label):
                tails.append(kron(*factors[:i], single(words.ones(x[0].rows)), *factors[i + 1 :]))
        for v in tails:
            image, applied = (
                self.normal(self.times(self.argument(atom), v)),
                self.times(_alone(atom), v),
            )
            if _is_sum_of_powers(total := atom.label):
                ends = (form_of(total.term(x), self.case) for x in (total.low, total.high + 1))
                rest = _minus(*(transpose(x) if atom.transposed else x for x in ends))
                telescoped = _minus(applied, self.times(_alone(atom), image))
                yield "a sum of powers telescopes", _minus(telescoped, self.times(rest, v))
                continue
            if isinstance(atom.label, Inverse):
                yield "A⁻¹(Av) = v", _minus(self.times(_alone(atom), image), v)
                continue
            yield (
                "A f(A) = f(A) A",
                _minus(self.times(_alone(atom), image), self.times(self.argument(atom), applied)),
            )
            for root in (1, -1) if isinstance(atom.label, Power) else (0,):
                rest = _minus(image, scaled(v, S(root)))
                if self._is_zero(rest) if atom.label.has(Inverse) else not self.normal(rest):
                    value = S(root) ** atom.label.count if root else S.One
                    yield "f(A) v = f(c) v where Av = cv", _minus(applied, scaled(v, value))

    def _unrolled(self, atom: Atom, present: list[Atom]) -> Iterator[tuple[str, Form]]:
        """A Kronecker power in terms of the one before, if the form has that too."""
        power = _kronecker_power(atom.label)
        counts = {x.count for other in present if (x := _kronecker_power(other.label)) is not None}
        if power is None or atom.transposed or power.count - 1 not in counts:
            return
        base, less = power.base, power.func(power.base, power.count - 1)
        if not self.case.proves_non_negative(less.count - (0 if base.is_square else 1)):
            return
        for pair in (less, base), (base, less):
            join = _KRONECKER[type(power)]
            longer = as_typed(join, *pair)
            form = (
                form_of(longer, self.case) if power is atom.label else row_sums(longer, self.case)
            )
            yield "one more Kronecker factor", _minus(_alone(atom), form)


def _is_sum_of_powers(label: MatrixExpr) -> bool:
    """Σ A^k over a finite range that is not empty, as series.py writes it."""
    if not isinstance(label, Summation) or label.infinite or not isinstance(label.body, Power):
        return False
    return label.body.count == label.index and not label.body.base.has(label.index)


def _kronecker_power(label: MatrixExpr | None) -> MatrixExpr | None:
    """The Kronecker power that `label` is, or whose row sums it is."""
    inner = label.args[0] if isinstance(label, MatMul) else label
    return inner if isinstance(inner, KroneckerPower | KroneckerSumPower) else None


def residual(form: Form, facts: tuple[Fact, ...], case: Case) -> tuple[Form, list[Step]]:
    """What is left of `form` after the facts, which is empty only if it is 0, and the steps."""
    given = form
    form, rewrites = rewritten(form, facts, case)
    if form and (step := stated_as(given, facts, case)):
        return (), [step]
    further = Consequences(facts, case)
    try:
        if form and further.vanishes(form):
            return (), [*rewrites, *further.steps]
    except Undecided:
        pass
    return form, list(rewrites)
