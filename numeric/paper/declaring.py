"""The sizes, scalars and phases of a paper file, as ingredients and as symbols in scope."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice, permutations
from typing import Any

from sympy import Expr, S, Symbol

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import Ends, implied, possible, ranged
from ...symbolic.latex.reading.clauses import PUNCTUATION, SEPARATORS, has_relation
from ...symbolic.latex.reading.equations import equations
from ...symbolic.latex.reading.grammar import Parser
from ...symbolic.latex.reading.items import Item, Items, parted, plain, trimmed
from ...symbolic.latex.reading.scope import Name, Rule, Scope, name_of
from ...symbolic.latex.reading.tokens import Log, Misread, misread
from ...symbolic.notation.expressions import add
from ...symbolic.notation.ingredients import Ingredients
from ...symbolic.notation.phases import Phases
from ...symbolic.notation.sums import MatrixFamily, summed
from .defining import ranges_an_index
from .texts import Document, Text
from .typed_source import Reader

_PROCESSES = ("map", "phase_type", "generator", "matrices", "rows", "columns", "up", "down")
_KEYS = ("order", *_PROCESSES, "over", "stationary", "facts")
_SCALARS = {"rates": "a rate", "probabilities": "a probability", "numbers": "a number"}


class Declarations:
    """`facts` are the texts of the stated facts, to be read once every symbol is known."""

    def __init__(self, document: Document, reader: Reader, scope: Scope, discrete: bool) -> None:
        self.document, self.reader, self.scope, self.log = document, reader, scope, scope.log
        self.given = Ingredients(time="discrete" if discrete else "continuous")
        self.sizes: Ends = {}
        self.phases: dict[str, Phases] = {}
        self.indices: dict[str, Symbol] = {}  # Of the sets of phases whose order holds one.
        self.families: dict[str, MatrixFamily] = {}
        self.facts: list[Text] = document.texts(document.top, "facts")
        top, faults = document.top, len(self.log.faults)
        with self._declaring(texts := document.texts(top, "sizes")):
            self._sizes(texts)
        for key, role in _SCALARS.items():
            for name in self.names(top, key):
                with self.log.attempt(name.items):
                    declare = getattr(self.given, role[2:])
                    self._enter([name], role, lambda plain: [declare(plain)])  # noqa: B023
        for key, table in document.table(top.get("phases"), "phases").items():
            self._process(key, document.table(table, key, _KEYS))
        self.sound = len(self.log.faults) == faults

    @contextmanager
    def _declaring(self, texts: Sequence[Text]) -> Iterator[None]:
        """The letters of a faulty declaration are not reported again where they are used."""
        with self.log.attempt(texts[0].whole if texts else ()):
            try:
                yield
            except InputError:
                self.scope.lost |= {x for t in texts for x in re.findall(r"[A-Za-z]+", t)}
                raise

    def names(self, table: Mapping[str, Any], key: str) -> list[Name]:
        found = []
        for text in self.document.texts(table, key):
            with self._declaring([text]):
                items = trimmed(self.reader.items(text), PUNCTUATION)
                if len(items) == 1 and items[0].kind in "({[" and items[0].parts:
                    items = items[0].inside
                found += [name_of(part) for part in parted(items, SEPARATORS) if part]
        return found

    def _enter(self, names: list[Name], role: str, declare: Callable[..., Any]) -> Any:
        """`declare` takes the plain names, and gives the symbols."""
        symbols: list[Any] = []

        def meaning(place: int) -> Any:
            if not symbols:
                raise Misread()
            return symbols[place]

        entries = [
            self.scope.declare(name, role, lambda place=place: meaning(place))  # type: ignore[misc]
            for place, name in enumerate(names)
        ]
        symbols += declare(*(entry.plain for entry in entries))
        return symbols

    def _learned(self, role: str, read: Callable[[Parser], Any], *indices: Symbol) -> Any:
        """What `read` gives, with each new letter but the `indices` declared as a whole number."""
        parser = Parser(self.scope, {x.name: x for x in indices}, learning=True)
        result = read(parser)
        positive = {"positive": True} if role == "an order" else {}
        symbols = {
            x: Symbol(x.name, integer=True, **positive)
            for x in parser.variables.values()
            if x not in indices
        }
        for old, symbol in symbols.items():
            self.scope.declare(parser.learned[old.name], role, lambda symbol=symbol: symbol)  # type: ignore[misc]
        return result.xreplace(symbols), list(symbols.values())

    def _sizes(self, texts: list[Text]) -> None:
        items = tuple(x for text in texts for x in (*self.reader.items(text), _comma(text)))
        if not trimmed(items, PUNCTUATION):
            return
        if not has_relation(items):
            raise InputError("a size needs its range. Write it as in K \\ge 1.")
        when, sizes = self._learned("a size", lambda parser: parser.condition(items))
        self.sizes = dict.fromkeys(sizes, (S.One, None))
        if not possible(when):
            raise InputError("no whole numbers satisfy these ranges. Correct them.")
        for order in islice(permutations(sizes), 120):
            ends, rest = ranged(when, order)
            if rest is S.true and all(low is not None for low, _ in ends.values()):
                self.sizes = ends
                return
        raise InputError(
            "each size needs a lower bound, and at most an upper one, in terms of the others. "
            "Write them as in s \\ge 2, N \\ge 2s + 1."
        )

    def _order(self, name: str, table: Mapping[str, Any], indices: Sequence[Symbol]) -> Expr:
        value = table.get("order")
        if type(value) is int and value > 0:
            return S(value)
        if not isinstance(value, Text) or not value.strip():
            message = f"the phases {name} need an order: a letter or a number. Add order = 'm'."
            self.document.fault(name, message, "phases")
            return Symbol(name, integer=True, positive=True)
        items = self._defined(value)
        order, _ = self._learned("an order", lambda parser: parser.whole(items), *indices)
        if order.is_nonpositive:
            raise misread(items, "an order must be at least 1. Correct it.")
        return order

    def _defined(self, name: Text) -> Items:
        """The formula that `definitions` give to an order such as T_n, or else the order itself."""
        items, is_range = self.reader.items(name), ranges_an_index(self.scope, ())
        for text in self.document.texts(self.document.top, "definitions"):
            if re.search(rf"{re.escape(name.strip())}[\s&]*=", text):
                for found in equations(self.reader.items(text), is_range, Log()):
                    if len(found.sides) > 1 and plain(found.sides[0]) == plain(items):
                        return found.sides[1]
        return items

    def _process(self, name: str, table: Mapping[str, Any]) -> None:
        over, faults = None, len(self.log.faults)
        if (text := self.document.text(table, "over")) is not None:
            with self._declaring([text]):
                over = self._over(text)
        order: Expr = Symbol(name, integer=True, positive=True)
        with self._declaring([x for x in [table.get("order")] if isinstance(x, Text)]):
            order = self._order(name, table, list(over or ()))
        phases = self.phases[name] = self.given.phases(name, order)
        if over and order.has(*over):
            (self.indices[name],) = over
        self.facts += self.document.texts(table, "facts")
        main: Any = None
        for key in _PROCESSES:
            if names := self.names(table, key):
                with self._declaring(self.document.texts(table, key)):
                    if text is not None and not over:
                        raise Misread()
                    found = self._matrices(key, names, phases, over)
                    main = found if main is None else main
        is_sound = len(self.log.faults) == faults
        if over and is_sound and next(iter(over)).name not in self.families:
            message = f"`over` needs a symbol with its index, as in map = 'D_k'. Add one to {name}."
            self.document.fault("over", message, name)
        for vector in self.names(table, "stationary"):
            with self._declaring(self.document.texts(table, "stationary")):
                if main is None:
                    message = (
                        "`stationary` needs a `map`, a `phase_type` or a `generator`. Add one."
                    )
                    raise InputError(message) if is_sound else Misread()
                self._enter(
                    [vector], "a stationary vector", lambda x: [self.given.stationary(x, main)]
                )

    def _matrices(self, key: str, names: list[Name], on: Phases, over: Any) -> Any:
        """Declares them, and gives the matrix of the phase process, if they make one."""
        given = self.given
        indexed = [x for x in names if over and _index_at(x, next(iter(over)).name) is not None]
        if on.name in self.indices and (
            names != indexed or key in ("map", "phase_type", "generator")
        ):
            index = self.indices[on.name]
            mend = f"Declare them under `matrices`, `up` or `down`, as in A_{index}."
            raise InputError(
                f"the order of {on.name} changes with {index}, so each of its matrices needs "
                f"that index. {mend}"
            )
        if key in ("up", "down"):
            return self._steps(names, on, over if names == indexed else None, key)
        if key == "phase_type":
            if len(names) < 2:
                raise InputError(
                    "name the initial vector, the matrix and the exit vectors: '\\beta, S, S^0'."
                )
            start, matrix, *exits = self._enter(
                names,
                "part of a phase-type distribution",
                lambda a, b, *exits: given.phase_type(a, b, on, exits=exits or None),
            )
            return add(matrix, *(column * start for column in exits))
        if key == "generator":
            if len(names) > 1:
                raise InputError("a set of phases has one generator. Name one matrix.")
            return self._enter(names, "a generator", lambda x: given.arrival_process([x], on))[0]
        if key == "map" and indexed:
            if len(names) > 1:
                raise InputError("with `over`, `map` names the family alone, D_0 included: 'D_k'.")
            family = self._family(
                names[0], over, lambda x: given.arrival_process([x], on, over=over)[0]
            )
            return summed(family(family.index), family.index, family.low, family.high)
        if key == "map":
            if len(names) < 2:
                raise InputError("a MAP has D_0 and at least one more matrix. Write 'D_0, D_1'.")
            return add(
                *self._enter(names, "part of a MAP", lambda *x: given.arrival_process(x, on))
            )
        shape = (1 if key == "rows" else on, 1 if key == "columns" else on)
        for name in names:
            if name in indexed:
                self._family(name, over, lambda x: given.matrix(x, *shape, over=over))
            else:
                self._enter([name], "a matrix", lambda x: [given.matrix(x, *shape)])
        return None

    def _steps(self, names: list[Name], on: Phases, over: Any, way: str) -> None:
        """Families that lead from the phases at one index to those at the next, or the last."""
        if not over:
            raise InputError(f"`{way}` needs families with their index, as in 'P_n', and `over`.")
        ((index, (low, high)),), step = over.items(), 1 if way == "up" else -1
        own = {index: (low, high - 1) if way == "up" else (low + 1, high)}
        declare = partial(
            self.given.matrix, rows=on, columns=on.at({index: index + step}), over=own
        )
        for name in names:
            self._family(name, over, declare)

    def _over(self, text: Text) -> Any:
        parser = Parser(self.scope, learning=True)
        when = parser.condition(self.reader.items(text))
        ends, rest = ranged(when, list(parser.variables.values()))
        if len(ends) != 1 or not implied(rest) or None in next(iter(ends.values())):
            mend = "Write 0 \\le k \\le b, and declare b under `sizes`."
            raise misread(text.whole, f"`over` needs one index between two ends. {mend}")
        return ends

    def _family(self, name: Name, over: Any, declare: Callable[[str], Any]) -> MatrixFamily:
        ((index, ends),) = over.items()
        place = _index_at(name, index.name)
        at = tuple(index if number == place else None for number in range(len(name.parts)))
        rules: list[Rule] = []
        entry = self.scope.declare(name, "a family of matrices", lambda: rules, indexed=True)
        family = self.families[index.name] = declare(entry.plain)
        rules.append(Rule(at, (index,), S.true, family(index)))
        self.scope.spans[index.name] = ends
        return family


def _index_at(name: Name, index: str) -> int | None:
    return next((at for at, part in enumerate(name.parts) if plain(part) == index), None)


def _comma(text: Text) -> Item:
    return Item(",", ",", text.source, len(text), len(text), gap=2)
