r"""Which symbol a run of items names, and which of its scripts are left as operations.

In `S^{0 \oplus i}` the 0 belongs to the name if S^0 is declared. In `\lambda_{i+1}^2` the subscript
is an index and the superscript a power.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from sympy import Expr, S, Symbol, Tuple
from sympy.core.symbol import Str

from ...notation.relations import all_of, replaced
from ...notation.sums import Member
from .bounds import matched, possible
from .items import Item, Items, plain, walk
from .open_form import Deferred, Family, Indexed, Part, matrix, put, scalar, slots
from .scope import Entry, Name, Rule, Scope, Script, font_of, stem_of
from .tokens import Misread, misread, short, two_readings

MARKS = ("_", "^", "'")


class Found(NamedTuple):
    """The symbol's formula, the scripts that are not part of its name, and the items it takes."""

    formula: Any
    operations: Items
    length: int


class Lookup:
    """`whole` reads an index, and `constant` one that may hold sizes only, or gives None."""

    def __init__(
        self,
        scope: Scope,
        variables: Mapping[str, Symbol],
        whole: Callable[[Items], Expr],
        constant: Callable[[Items], Expr | None],
    ) -> None:
        self.scope, self.variables, self.whole, self.constant = scope, variables, whole, constant

    @property
    def _letters(self) -> set[str]:
        """Those of the indices in force: n for n_1."""
        return {stem_of(name) for name in self.variables}

    def find(self, items: Items) -> Found | None:
        """The declared symbol or the index with which `items` start."""
        letters = next((at for at, x in enumerate(items) if x.kind != "letter"), len(items))
        for length in range(min(letters, 40), 1, -1):
            run = items[:length]
            in_words = run[0].word is not None and run[-1].word is not None
            together = in_words or not any(x.gap or x.font != run[0].font for x in run[1:])
            cuts_word = length < letters and run[-1].word and items[length].word is run[-1].word
            is_stem = together and not cuts_word and plain(run) in self.scope.stems
            if is_stem and (found := self._named(items, length)):
                if not in_words and self._each_is_a_symbol(items, length):
                    apart = " times ".join(short([x]) for x in run)
                    mend = "Write the name in \\mathrm{...}, or put \\cdot between the factors."
                    raise two_readings(run, f"the name {plain(run)}", apart, mend)
                return found
        return self._named(items, 1)

    def _each_is_a_symbol(self, items: Items, length: int) -> bool:
        starts = [*(items[at : at + 1] for at in range(length - 1)), items[length - 1 :]]
        return all(
            any(self.scope.exact(x) or x.plain in self.variables for x, _, _ in readings(start, 1))
            for start in starts
        )

    def _named(self, items: Items, length: int) -> Found | None:
        options = list(readings(items, length))
        for name, operations, taken in options:
            if name.plain in self.variables and not (name.font and self.scope.exact(name)):
                return Found(self.variables[name.plain], operations, taken)
            if (formula := self._meaning(name)) is None:
                continue
            unprimed = replace(name, primes=name.primes - 1)
            if name.primes and (other := self.scope.exact(unprimed)) and _is_matrix(other):
                mend = f"Rename {name.plain}, and write a transpose with ^\\top."
                transpose = f"the transpose of {unprimed.plain}"
                raise two_readings(items[:taken], f"the symbol {name.plain}", transpose, mend)
            return Found(formula, operations, taken)
        return None

    def _meaning(self, name: Name) -> Any:
        entry = self.scope.exact(name)
        if (
            entry
            and not self._is_waiting(entry)
            and not isinstance(meaning := entry.meaning(), list)
        ):
            if name.items:
                self.scope.spelling.setdefault(entry.plain, name.items)
            return meaning
        return self._indexed(name) if name.parts else None

    def _indexed(self, name: Name) -> Any:
        """`name` by the rules of the symbols that differ from it in their indices alone."""
        counts = {*self._letters, *self.scope.sizes}
        letters = [{x.text for x in walk(part) if x.kind == "letter"} for part in name.parts]
        marks = [x.mark if not x.bracketed else "_" for x in name.ordered for _ in x.parts]
        # A bracket or a plain superscript that holds anything else is a factor or an operation.
        may_count = [
            mark == "_" or (own <= counts and not {x.kind for x in part} & {*"⊕⊗⊤"})
            for mark, own, part in zip(marks, letters, name.parts, strict=True)
        ]
        general: list[tuple[Entry, Rule]] = []
        particular: list[tuple[Entry, Rule]] = []
        for entry in self.scope.alike(name):
            same = [plain(a) == plain(b) for a, b in zip(entry.name.parts, name.parts, strict=True)]
            if (
                entry.pattern
                and entry.indexed
                and not self._may_be(name, entry.pattern, same, may_count)
            ):
                continue
            if entry.pattern and self._is_waiting(entry):
                general.append((entry, entry.pattern))
                continue
            if entry.indexed and not entry.busy and isinstance(meaning := entry.meaning(), list):
                general += [(entry, x) for x in meaning if _fits(x.at, same, may_count)]
                continue
            at = tuple(
                None if mark == "^" else self.constant(part)
                for mark, part in zip(marks, entry.name.parts, strict=True)
            )
            if _fits(at, same, may_count):
                particular.append((entry, Rule(at, (), S.true, None)))
        varies = any(own & self._letters for own in letters)
        if not varies and not general:
            particular = []
        return self._applied(name, general + particular) if general or particular else None

    def _may_be(self, name: Name, pattern: Rule, same: list[bool], may_count: list[bool]) -> bool:
        """Told without reading the definition, since A_1^{(i)} may use A_0^{(i)}."""
        known = {*self._letters, *self.scope.stems}
        # In Q_a(i, n) the a may have been taken for an index, since q_a holds it too.
        pairs = [
            (x, part)
            for x, part, alike in zip(pattern.at, name.parts, same, strict=True)
            if x is not None
            and not (alike and part[0].kind == "letter" and part[0].text not in known)
        ]
        letters = {x.text for _, part in pairs for x in walk(part) if x.kind == "letter"}
        if not _fits(pattern.at, same, may_count) or not all(part for _, part in pairs):
            return False
        if not pairs or not letters <= known:
            return False
        holes = slots(len(pairs))
        _, when = matched([x for x, _ in pairs], pattern.variables, holes)
        given = (self.whole(part) for _, part in pairs)
        return possible(when.xreplace(dict(zip(holes, given, strict=True))))

    def _is_waiting(self, entry: Entry) -> bool:
        """Whether a definition comes back to itself at some index. L_q may be read while L_s is,
        since a letter in a name need not be an index."""
        return entry.busy and entry.indexed and (entry.ranged or bool(self.variables))

    def _applied(self, name: Name, rules: list[tuple[Entry, Rule]]) -> Any:
        places = [at for at, x in enumerate(rules[0][1].at) if x is not None]
        if any(not name.parts[at] for at in places):
            raise misread(name.items, "an index is missing here. Add it.")
        given = Tuple(*(self.whole(name.parts[at]) for at in places))
        holes, label, first = slots(len(places)), name.label(places), rules[0][0]
        at = dict(zip(holes, given, strict=True))
        matches = [(x, possible(replaced(x.when, at))) for x in _matches(rules, places, holes)]
        if not first.whole_chain and not any(here for _, here in matches):
            return None
        stem = tuple(x for x in name.items if x.kind == "letter")
        self.scope.spelling.setdefault(name.stem + "_" * (not first.whole_chain), stem)
        if any(x.entry.busy and here for x, here in matches):
            return Deferred(self._family(name, places, rules), given)
        cases = [x.case() for x, here in matches if here or x.formula is not None]
        if len(cases) == 1 and isinstance(cases[0][1], Member):
            return put(cases[0][1], at)
        self.scope.labels.setdefault(label, first)
        kind = Part if first.whole_chain else Indexed
        return kind(Str(label), given, Tuple(*holes), Tuple(*cases))

    def _family(self, name: Name, places: list[int], rules: list[tuple[Entry, Rule]]) -> Family:
        label, known = name.label(places), self.scope.recursive

        def read() -> Indexed:
            final = []
            for entry, rule in rules:
                meaning = entry.meaning() if rule is entry.pattern else [rule]
                if not isinstance(meaning, list):
                    mend = "Define it without itself."
                    raise misread(name.items, f"this definition is circular. {mend}")
                final += [(entry, x) for x in meaning]
            holes = slots(len(places))
            cases = (x.case() for x in _matches(final, places, holes))
            return Indexed(Str(label), Tuple(*holes), Tuple(*holes), Tuple(*cases))

        if (key := (label, frozenset(entry for entry, _ in rules))) not in known:
            family = known[key] = Family()
            family.key, family.read = Str(f"{label}|{len(known)}"), cache(read)
            family.typed = name.items
        return known[key]


class _Match(NamedTuple):
    """A rule of `entry` in terms of the slots of a symbol: it holds `when`, with these `values`."""

    entry: Entry
    when: Any
    values: dict[Symbol, Expr]
    formula: Any

    def case(self) -> Tuple:
        formula = self.entry.meaning() if self.formula is None else self.formula
        return Tuple(self.when, matrix(put(formula, self.values)))


def _matches(
    rules: Sequence[tuple[Entry, Rule]], places: Sequence[int], holes: Sequence[Symbol]
) -> Iterator[_Match]:
    for entry, rule in rules:
        pattern = [rule.at[at] for at in places]
        if not any(x is None for x in pattern):
            values, when = matched(pattern, rule.variables, holes)
            yield _Match(entry, all_of(when, replaced(rule.when, values)), values, rule.formula)


def _fits(at: Sequence[Expr | None], same: Sequence[bool], may_count: Sequence[bool]) -> bool:
    rows = zip(at, same, may_count, strict=True)
    return all(alike if index is None else counts for index, alike, counts in rows)


def _is_matrix(entry: Entry) -> bool:
    try:
        meaning = entry.meaning()
    except Misread:
        return False
    return isinstance(meaning, list) or (scalar(meaning) is None and entry.role != "a measure")


def decorations(items: Items, start: int) -> Items:
    """The scripts and primes from `start` on."""
    end = next((at for at in range(start, len(items)) if items[at].kind not in MARKS), len(items))
    if end - start > 8:
        raise misread(items[start:end], "a symbol may have 8 scripts and primes at most.")
    return items[start:end]


def readings(items: Items, length: int) -> Iterator[tuple[Name, Items, int]]:
    """Each name that the first `length` letters may start, the longest first, with the scripts
    that are then operations and the number of items taken."""
    marks = decorations(items, length)
    end = length + len(marks)
    low = next((x for x in marks if x.kind == "_"), None)
    high = next((x for x in marks if x.kind == "^"), None)
    primes = [x for x in marks if x.kind == "'"]
    call = items[end] if end < len(items) and items[end].kind in ("(", "[") else None
    cuts = [0]
    if high:
        signs = ("⊕", "⊗", "⊤", "'")
        inner = [
            at
            for at, x in enumerate(high.inside)
            if at and (x.kind in signs or (x.text == "T" and at + 1 == len(high.inside)))
        ]
        cuts = [len(high.inside), *inner[:1], 0]
    for called, cut, count in product((True, False), cuts, range(len(primes), -1, -1)):
        scripts, used = [], []
        rest: list[Item] = []
        for mark in marks:
            if mark is low or (mark is high and cut):
                scripts.append(Script(mark.kind, mark.inside[: cut if mark is high else None]))
                if mark is high and mark.inside[cut:]:
                    is_prime = all(x.kind == "'" for x in mark.inside[cut:])
                    rest += (
                        mark.inside[cut:]
                        if is_prime
                        else [replace(mark, parts=(mark.inside[cut:],))]
                    )
                used.append(mark)
            elif any(mark is x for x in primes[:count]):
                used.append(mark)
            else:
                rest.append(mark)
        if called and (rest or not call):
            continue
        if called and call:
            scripts.append(Script(call.kind, call.inside))
            used.append(call)
        stem = items[:length]
        name = Name(plain(stem), font_of(stem[0]), count, tuple(scripts), (*stem, *used))
        yield name, tuple(rest), end + called
