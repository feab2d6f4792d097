r"""Definitions and measures, in any order. One may have indices: \lambda_i = (N - i) \lambda."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from sympy import And, S, Symbol
from sympy.core.symbol import Str

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import matched, possible
from ...symbolic.latex.reading.equations import Typed, equations, lone
from ...symbolic.latex.reading.grammar import Parser
from ...symbolic.latex.reading.items import RELATIONS, Items, parted, plain, walk
from ...symbolic.latex.reading.open_form import slots
from ...symbolic.latex.reading.scope import Entry, Name, Rule, Scope, name_of, stem_of
from ...symbolic.latex.reading.tokens import MOST_NESTING, Misread, misread, origin_of, short
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.statements import Origin


@dataclass(eq=False)
class Definition:
    """The equations for one name. `meaning` is a Named, or a list of Rule, once they are read."""

    name: Name
    is_measure: bool
    equations: list[Typed] = field(default_factory=list)
    meaning: Any = None
    failed: bool = False
    entry: Entry = field(init=False)

    @property
    def origin(self) -> Origin:
        return origin_of(self.equations[0].items)


def letters_in(items: Sequence[Any]) -> set[str]:
    return {item.text for item in walk(items) if item.kind == "letter"}


def ranges_an_index(scope: Scope, indices: Sequence[str]) -> Any:
    """The test for a range after an equation that has a name on its left."""

    def is_range(piece: Items, equation: Typed) -> bool:
        relations = {item.kind for item in piece if item.kind in RELATIONS}
        subject = parted(piece, RELATIONS)[0]
        scripts = [x for x in equation.sides[0] if x.kind != "letter"]
        counts = {*map(stem_of, indices), *letters_in(scripts), *scope.sizes}
        is_count = all(x.kind in ("letter", "number", "+", "-", "|", "_") for x in subject)
        is_count &= not any(x.kind == "_" for x in subject) or plain(subject) in indices
        return relations != {"="} or (is_count and letters_in(subject) <= counts)

    return is_range


class Definitions:
    def __init__(self, scope: Scope, indices: Sequence[str]) -> None:
        self.scope, self.indices, self.log = scope, indices, scope.log
        self.all: list[Definition] = []
        self._reading: list[Definition] = []
        self._beside: dict[Typed, str] = {}
        self._late: list[tuple[Typed, bool]] = []

    def add(self, items: Items, *, measures: bool) -> None:
        found = equations(items, ranges_an_index(self.scope, self.indices), self.log)
        self._late += [(equation, measures) for equation in found]

    def beside(self, found: Sequence[Typed], key: str) -> None:
        """Definitions in the display of the generator. One that no block uses may be a misprint."""
        self._late += [(equation, False) for equation in found]
        self._beside |= dict.fromkeys(found, key)

    def refuse_unused(self) -> None:
        for definition in self.all:
            equation = definition.equations[0]
            if equation in self._beside and definition.meaning is None and not self.log.faults:
                key, name = self._beside[equation], definition.name.plain
                mend = "Use one letter on the left, or move it to `definitions`."
                message = (
                    f"{name} has another letter than the rest of `{key}`, which does not use it."
                )
                self.log.add(misread(equation.sides[0], f"{message} {mend}"))

    def declare(self) -> None:
        for equation, is_measure in self._late:
            with self.log.attempt(equation.items):
                self._declare(equation, is_measure)

    def _declare(self, equation: Typed, is_measure: bool) -> None:
        if {x.kind for x in equation.relations} != {"="} or not all(equation.sides):
            raise InputError("this must be `name = formula`. Put anything else under [claims].")
        name = name_of(equation.sides[0])
        same = (x for x in self.all if (x.name.key, x.name.font) == (name.key, name.font))
        if (equation.range or equation.shared) and (earlier := next(same, None)):
            earlier.equations.append(equation)
            return
        definition = Definition(name, is_measure, [equation])
        role = "a measure" if is_measure else "a definition"
        entry = self.scope.declare(name, role, lambda: self.meaning(definition))
        definition.entry = entry
        self.all.append(definition)

    def settle(self) -> None:
        """Once all are declared: which of them may take indices."""
        for definition in self.all:
            definition.entry.indexed = bool(variables := self._candidates(definition))
            definition.entry.ranged = any(
                x.range or lone(x.sides[1], "cases") for x in definition.equations
            )
            parser = Parser(self.scope, variables)
            with self.log.attempt(definition.name.items):
                at = tuple(
                    parser.whole(part)
                    if letters_in(part) & set(variables)
                    else parser.constant(part)
                    for part in definition.name.parts * bool(variables)
                )
                definition.entry.pattern = Rule(at, tuple(variables.values()), S.true, None)

    def _candidates(self, definition: Definition) -> dict[str, Symbol]:
        """The letters in its scripts that are no symbols, and that its formula or range has too."""
        used = letters_in([x for e in definition.equations for x in e.items[len(e.sides[0]) :]])
        used |= set() if definition.is_measure else set(self.indices)
        found = {}
        for part in definition.name.parts:
            letters = [x for x in walk(part) if x.kind == "letter"]
            is_word = any(a.kind == b.kind == "letter" for a, b in pairwise(part))
            for letter in [] if is_word else letters:
                if letter.text in used and not self.scope.exact(name_of((letter,))):
                    found[letter.text] = Symbol(letter.text, integer=True)
        return found

    def meaning(self, definition: Definition) -> Any:
        if definition in self._reading:
            circle = self._reading[self._reading.index(definition) :]
            path = " uses ".join(x.name.plain for x in [*circle, definition])
            message = f"this definition is circular: {path}. Define one of them without the others."
            raise misread(definition.equations[0].items, message)
        if len(self._reading) > MOST_NESTING // 2:
            limit = f"the limit of {MOST_NESTING // 2}"
            message = f"definitions use each other more deeply than {limit}. Put some together."
            raise misread(definition.equations[0].items, message)
        if definition.meaning is None and not definition.failed:
            self._reading.append(definition)
            definition.failed = definition.entry.busy = True
            with self.log.attempt(definition.equations[0].items):
                definition.meaning = self._read(definition)
                definition.failed = False
            self._reading.pop()
            definition.entry.busy = False
        if definition.failed:
            raise Misread()
        return definition.meaning

    def _read(self, definition: Definition) -> Any:
        variables = self._candidates(definition)
        parser = Parser(self.scope, variables)
        rules = [
            rule for x in definition.equations for rule in self._rules(x, parser, bool(variables))
        ]
        used = set().union(*(x.when.free_symbols | x.formula.free_symbols for x in rules))
        used |= set() if definition.is_measure else {Symbol(x, integer=True) for x in self.indices}
        free = {name: x for name, x in variables.items() if x in used}
        if not free:
            if equation := next((x for x in definition.equations if x.range), None):
                mend = "Give the name an index, or use `cases`."
                raise misread(equation.range, f"this range is on no index of the name. {mend}")
            definition.entry.indexed = False
            return Named(Str(definition.entry.plain), rules[0].formula)
        at = tuple(
            parser.whole(part) if letters_in(part) & set(free) else parser.constant(part)
            for part in definition.name.parts
        )
        rules = [x._replace(at=at, variables=tuple(free.values())) for x in rules]
        self._refuse_overlaps(definition, rules)
        return rules

    def _rules(self, equation: Typed, parser: Parser, by_case: bool) -> Iterator[Rule]:
        when, body = (
            parser.condition(equation.range or equation.shared * by_case),
            equation.sides[1],
        )
        if by_case and (cases := lone(body, "cases")):
            for value, typed, own in parser.cases(cases):
                yield Rule((), (), And(when, own), parser.formula(value, when, own), value + typed)
        else:
            yield Rule((), (), when, parser.formula(body, when), equation.items)

    def _refuse_overlaps(self, definition: Definition, rules: list[Rule]) -> None:
        """A symbol has one meaning, so λ_0 beside λ_i needs the range i ≥ 1."""
        parser = Parser(self.scope)
        places = [at for at, x in enumerate(rules[0].at) if x is not None]
        holes = slots(len(places))
        for entry in self.scope.alike(definition.name):
            at = [parser.constant(part) for part in entry.name.parts]
            literal = all(
                plain(a) == plain(b)
                for place, (a, b) in enumerate(
                    zip(entry.name.parts, definition.name.parts, strict=True)
                )
                if place not in places
            )
            if entry.indexed or not literal or any(at[place] is None for place in places):
                continue
            for rule in rules:
                values, when = matched([rule.at[x] for x in places], rule.variables, holes)
                when = And(when, rule.when.xreplace(values))
                if possible(
                    when.xreplace({hole: at[x] for hole, x in zip(holes, places, strict=True)}),
                    self.scope.domain,
                ):
                    raise misread(
                        rule.typed,
                        f"{short(entry.name.items)} has two readings, this definition or "
                        f"{entry.role} of its own. Give this one a range that leaves it out.",
                    )
