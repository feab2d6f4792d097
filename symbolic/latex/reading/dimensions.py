"""Equations between the heights and widths of matrices, solved for those that are open.

A dimension is a word: its sets of phases in Kronecker order. Where one open dimension is left in
an equation it follows by division. Where several are, the words are laid side by side.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from sympy import Add, Expr, Mul, S, cancel, expand

_MOST_LAYINGS = 200


class Factor(NamedTuple):
    """`copies` copies of a set of `order` phases. `tag` is the name of the set, if it is known."""

    order: Expr
    copies: Expr = S.One
    tag: str | None = None


@dataclass(eq=False)
class Open:
    """A dimension to be found. Only the product of those in one `group` matters, as in I ⊗ I."""

    letter: str = ""
    group: object = None


class Stacked(NamedTuple):
    """The dimension of a block matrix: the sum of those of its `parts`."""

    parts: tuple["Word", ...]


Word: TypeAlias = tuple[Factor | Open | Stacked, ...]


class Ambiguous(Exception):
    """Two solutions, as the values of the open dimensions, that give different matrices."""


def word_of(size: Expr, tag: str | None = None) -> Word:
    powers = (part.as_base_exp() for part in Mul.make_args(S(size)) if part != 1)
    return tuple(Factor(base, count, tag) for base, count in powers)


def opens(word: Word) -> list[Open]:
    inner = ([y for p in x.parts for y in opens(p)] if type(x) is Stacked else [x] for x in word)
    return [x for found in inner for x in found if type(x) is Open]


def size(word: Word) -> Expr:
    factors = (
        Add(*map(size, x.parts)) if type(x) is Stacked else x.order**x.copies  # type: ignore[union-attr]
        for x in word
    )
    product = Mul(*factors)
    return product.powsimp() if any(not x.is_Atom for x in Mul.make_args(product)) else product


def _factor(atom: Any) -> Factor:
    return atom if type(atom) is Factor else Factor(size((atom,)))


def _removed(word: Word, divisor: Word) -> tuple[Word, Word]:
    """What is left of each when what they share is taken from both. Neither has an open part."""
    left, unmatched = list(word), []
    for atom in divisor:
        order, copies, tag = _factor(atom)
        places = [at for at, x in enumerate(left) if _factor(x).order == order]
        places.sort(
            key=lambda at: (_factor(left[at]).tag != tag, _factor(left[at]).copies != copies)
        )
        for at in places:
            own = _factor(left[at])
            rest = expand(own.copies - copies)
            if rest.is_Number or not rest.could_extract_minus_sign() or at == places[-1]:
                kept, copies = (S.Zero, -rest) if rest.is_negative else (rest, S.Zero)
            else:
                kept, copies = S.Zero, -rest
            left[at] = own._replace(copies=kept)
            if copies == 0:
                break
        unmatched += [Factor(order, copies, tag)] * (copies != 0)
    return tuple(x for x in left if _factor(x).copies != 0), tuple(unmatched)


@lru_cache(maxsize=4096)
def quotient(word: Word, divisor: Word) -> Word | None:
    rest, unmatched = _removed(word, divisor)
    if not unmatched:
        return rest
    if all(_factor(x).order.is_Symbol for x in (*rest, *unmatched)):
        return None
    ratio = cancel(size(rest) / size(unmatched)).factor()
    return word_of(ratio) if ratio.as_numer_denom()[1] == 1 else None


def same(first: Word, second: Word) -> bool:
    return first == second or quotient(first, second) == ()


class Dimensions:
    """`equate` the words that must agree, and `hint` at those that may; then `solve`."""

    def __init__(self) -> None:
        self.values: dict[Open, Word] = {}
        self.equations: list[tuple[Word, Word]] = []
        self.hints: list[tuple[Word, Word]] = []
        self.leaves: list[Open] = []
        self.misfits: list[tuple[Word, Word]] = []

    def open(self, letter: str = "") -> Word:
        self.leaves.append(Open(letter))
        return (self.leaves[-1],)

    def equate(self, first: Word, second: Word) -> Word:
        """Gives the one of them that says more."""
        if first != second:
            self.equations.append((first, second))
        return second if opens(first) and not opens(second) else first

    def hint(self, first: Word, second: Word) -> None:
        self.hints.append((first, second))

    def value(self, word: Word) -> Word:
        found: list[Any] = []
        for atom in word:
            if type(atom) is Stacked:
                found.append(Stacked(tuple(map(self.value, atom.parts))))
            else:
                found += self.value(self.values[atom]) if atom in self.values else [atom]
        return tuple(found)

    def solve(self, unknown: Word) -> list[Open]:
        """The dimensions that nothing decides, which are set to `unknown`. Raises Ambiguous."""
        while (
            self._propagate() or self._lay() or self._take_hint() or self._pair() or self._force()
        ):
            pass
        left = [x for x in self.leaves if opens(self.value((x,)))]
        for leaf in left:
            self.values.update(
                dict.fromkeys(opens(self.value((leaf,))), () if self.misfits else unknown)
            )
        return [] if self.misfits else left

    def _propagate(self) -> bool:
        """An order of 1 is taken last: where a formula does not fit, it is the less likely one."""
        moved = False
        for trivial in False, True:
            for equation in list(self.equations):
                if self._step(self.value(equation[0]), self.value(equation[1]), trivial):
                    self.equations.remove(equation)
                    moved = True
                    if trivial:
                        break
            if moved:
                break
        return moved

    def _step(self, first: Word, second: Word, trivial: bool) -> bool:
        for shared in [x for x in first if type(x) is Open]:
            if shared in second:
                first, second = (
                    w[: w.index(shared)] + w[w.index(shared) + 1 :] for w in (first, second)
                )
        for word, other in (first, second), (second, first):
            unknown = [x for x in word if opens((x,))]
            rest = tuple(x for x in word if not opens((x,)))
            others = tuple(x for x in other if opens((x,)))
            if not unknown and not others:
                self.misfits += [(first, second)] * (not same(first, second))
                return True
            if len(unknown) != 1 or set(opens(word)) & set(opens(other)):
                continue
            left = quotient(tuple(x for x in other if x not in others), rest) if rest else other
            if left is None or (rest and len(others) > 1) or not (left or others or trivial):
                continue
            if self._bind(unknown[0], left + others if rest else other):
                return True
        return False

    def _bind(self, atom: Any, word: Word) -> bool:
        if type(atom) is Open:
            self.values[atom] = word
            return True
        unknown = [part for part in atom.parts if opens(part)]
        if len(word) == 1 and type(word[0]) is Stacked and len(word[0].parts) == len(atom.parts):
            self.equations += zip(atom.parts, word[0].parts, strict=True)
            return True
        if len(unknown) > 1 or opens(word):
            return False
        rest = expand(size(word) - Add(*(size(x) for x in atom.parts if not opens(x))))
        if rest.is_nonpositive:
            return False
        self.equations.append((unknown[0], word_of(rest.factor())))
        return True

    def _copy(self) -> "Dimensions":
        other = Dimensions()
        other.values, other.equations = dict(self.values), list(self.equations)
        return other

    def _lay(self) -> bool:
        """Lay a word with several open parts beside one with none."""
        doubt = None
        for equation in self.equations:
            word, other = sorted(map(self.value, equation), key=lambda x: not opens(x))
            if opens(other) or len([x for x in word if type(x) is Open]) < 2:
                continue
            if any(type(x) is Stacked and opens((x,)) for x in word):
                continue
            tried = []
            for flaws, values in _layings(word, other):
                trial = self._copy()
                trial.values |= values
                while trial._propagate():
                    pass
                tried.append(((len(trial.misfits), *flaws), values, trial))
            best = [x for x in tried if x[0] == min(rank for rank, _, _ in tried)]
            outcomes = {trial._outcome(self.leaves): trial for _, _, trial in best}
            if len(outcomes) > 1 and not best[0][0][0]:
                doubt = doubt or [x.sizes(self.leaves) for x in outcomes.values()][:2]
            elif best:
                self.values |= best[0][1]
                return True
        if doubt and not self.hints:
            raise Ambiguous(*doubt)
        return False

    def sizes(self, leaves: Sequence[Open]) -> list[tuple[str, Expr]]:
        words = [(x.letter, self.value((x,))) for x in leaves if x.letter]
        return [(letter, size(word)) for letter, word in words if not opens(word)]

    def _outcome(self, leaves: Sequence[Open]) -> tuple[Any, ...]:
        groups: dict[object, Word] = {}
        for leaf in filter(lambda x: x.letter, leaves):
            groups[leaf.group or leaf] = groups.get(leaf.group or leaf, ()) + self.value((leaf,))
        return tuple(None if opens(word) else size(word) for word in groups.values())

    def _take_hint(self) -> bool:
        while self.hints:
            first, second = map(self.value, self.hints.pop(0))
            if (opens(first) or opens(second)) and self._step(first, second, True):
                return True
        return self._lay() if self.equations else False

    def _pair(self) -> bool:
        """The least orders that fit, as in A ⊗ I + I ⊗ B."""
        for equation in self.equations:
            first, second = map(self.value, equation)
            if not (opens(first) and opens(second)):
                continue
            if len(first) == len(second) > 1:
                pairs = [((a,), (b,)) for a, b in zip(first, second, strict=True)]
                if all(opens(a) or opens(b) or same(a, b) for a, b in pairs):
                    self.equations.remove(equation)
                    self.equations += pairs
                    return True
            ends = [[x for x in word if type(x) is Open] for word in (first, second)]
            if len(opens(first + second)) == 2 and all(ends) and ends[0] != ends[1]:
                known = [tuple(x for x in word if type(x) is not Open) for word in (first, second)]
                self.values[ends[1][0]], self.values[ends[0][0]] = _removed(*known)
                return True
        return False

    def _force(self) -> bool:
        """The nearest orders, for an equation that has no solution."""
        for equation in self.equations:
            word, other = sorted(map(self.value, equation), key=lambda x: not opens(x))
            if not opens(other) and (len(opens(word)) == 1 or type(word[0]) is not Stacked):
                first, *more = opens(word)
                known = tuple(x for x in word if not opens((x,)))
                self.values |= dict.fromkeys(more, ()) | {first: _removed(other, known)[0]}
                return True
        return False


def _layings(word: Word, other: Word) -> Iterator[tuple[tuple[int, ...], dict[Open, Word]]]:
    """Each way to give the open parts of `word` a stretch of `other`, with what speaks against it:
    factors out of their order, factors on another set of phases, and orders of 1."""
    singles = tuple(y for x in other for y in _singles(x))
    found = list(
        zip(
            range(_MOST_LAYINGS),
            _laid(tuple(y for x in word for y in _singles(x)), singles),
            strict=False,
        )
    )
    for _, (strangers, values) in found:
        yield (0, strangers, sum(not x for x in values.values())), values
    holes = [x for x in word if type(x) is Open]
    rest = quotient(other, tuple(x for x in word if type(x) is not Open))
    if not found and rest is not None:
        # Copies may be parted anywhere, and a product typed as one order may be in any order.
        uncertain = any(type(x) is Factor and not x.copies.is_Number for x in other)
        uncertain |= any(type(x) is Factor and x.tag is None for x in (*word, *other))
        for number, (_, values) in enumerate(_laid(tuple(holes), rest)):
            if number < _MOST_LAYINGS:
                yield (
                    (
                        1,
                        0 if uncertain else sum(not x for x in values.values()),
                        0 if uncertain else number,
                    ),
                    values,
                )


def _singles(atom: Any) -> Word:
    repeats = type(atom) is Factor and atom.copies.is_Integer and 0 <= atom.copies <= 8
    return (atom._replace(copies=S.One),) * int(atom.copies) if repeats else (atom,)


def _laid(word: Word, other: Word) -> Iterator[tuple[int, dict[Open, Word]]]:
    if not word:
        if not other:
            yield 0, {}
    elif type(word[0]) is Open:
        for cut in range(len(other) + 1):
            for strangers, values in _laid(word[1:], other[cut:]):
                if values.get(word[0], other[:cut]) == other[:cut]:
                    yield strangers, {word[0]: other[:cut]} | values
    elif other and same(word[:1], other[:1]):
        tags = _factor(word[0]).tag, _factor(other[0]).tag
        for strangers, values in _laid(word[1:], other[1:]):
            yield strangers + (all(tags) and tags[0] != tags[1]), values
