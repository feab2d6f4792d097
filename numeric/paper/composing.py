"""From a paper file to a Paper."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.items import Item, Items
from ...symbolic.latex.reading.own_notation import spellings
from ...symbolic.latex.reading.scope import Scope, name_of
from ...symbolic.latex.reading.tokens import Log, Source, origin_of
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.statements import Measure
from ..evaluation.values import by_name, spread, value_names
from ..reading.decoding import plain, read_text
from ..reading.faults import Faults
from ..reading.references import resolve_files
from .block_equations import Parts
from .claiming import relations, said
from .declaring import Declarations
from .defining import Definitions
from .filling import Filler
from .level_ranges import Levels
from .paper import Paper, Table
from .placing import BlockEquation, Placing
from .range_faults import range_faults
from .table_parts import PartColumns
from .table_rows import Tabulated
from .texts import Document, Text
from .typed_source import REFERENCE, Reader
from .wholes import Wholes

VERSION = 1
_TOP = (
    *("kind", "version", "title", "time", "manuscript", "macros", "sizes", "rates"),
    *("probabilities", "numbers", "definitions", "facts", "measures", "rounded", "phases"),
    *("chain", "claims", "values", "parameters", "tables"),
)
_CHAIN = (
    *("index", "levels", "generator", "initial", "absorbing", "stationary", "rate_matrix"),
    *("passage_matrix", "measures", "definitions"),
)
_OWN_CLAIMS = ("shapes", "phases", "row-sums", "signs", "initial")


def load_paper(path: str | os.PathLike[str]) -> Paper:
    """Read a paper file, and the manuscript that it names. One InputError gives all their faults.

    A formula that can be read but does not fit is no fault here: an audit refutes it.
    """
    composer = _Composer(Path(path))
    try:
        return composer.paper()
    except RecursionError:
        composer.log.add(InputError(f"{path}: a formula is nested too deeply. Name its parts."))
        composer.check()
        raise


def _place(fault: str) -> tuple[Any, ...]:
    found = re.match(r"(.*?), line (\d+)(?:, column (\d+))?", fault)
    return (0, found[1], int(found[2]), int(found[3] or 0)) if found else (1,)


class _Composer:
    def __init__(self, path: Path) -> None:
        self.path, self.log = path, Log()
        text = read_text(path)
        self.document = document = Document(path.name, text, self.log)
        self.reader, self.scope = Reader(self.log, REFERENCE.findall(text)), Scope(self.log)
        self._check_kind()
        self.top = document.top = document.table(document.top, "the paper file", _TOP)
        self.chain = document.table(self.top.get("chain"), "chain", _CHAIN)
        self.parts: dict[str, Parts] = {}

    def _check_kind(self) -> None:
        document, top = self.document, self.document.top
        if str(top.get("kind")).strip().lower() != "paper":
            document.fault(
                "kind", 'the kind of a paper file is "paper". Start with kind = "paper".'
            )
        version = top.get("version", VERSION)
        if type(version) is not int or version != VERSION:
            mend = f"Upgrade it, or write version = {VERSION}."
            document.fault("version", f"this kronproof reads version {VERSION} only. {mend}")
            raise InputError(*self.log.faults)

    def check(self) -> None:
        if found := list(self.log.faults) or self.log.unexplained:
            manuscript = self.reader.manuscript
            found += [x for error in manuscript.unread for x in error.faults] if manuscript else []
            faults = Faults()
            faults.add(*sorted(found, key=_place))
            faults.check()

    def paper(self) -> Paper:
        document, top = self.document, self.top
        if (name := document.text(top, "manuscript")) is not None:
            self.reader.open(self.path.parent, name)
        for text in document.texts(top, "macros"):
            self.reader.define(text)
        time = top.get("time", "continuous")
        if time not in ("continuous", "discrete"):
            document.fault("time", 'time must be "continuous" or "discrete". Write one of them.')
        title = str(document.text(top, "title") or self.path.stem)
        self.declared = Declarations(document, self.reader, self.scope, time == "discrete")
        self.model = BlockModel(
            title,
            self.declared.given,
            sizes=self.declared.sizes,
            absorbing=document.flag(self.chain, "absorbing"),
        )
        self.model.exclusive, self.scope.domain = True, self.model.domain
        filler = Filler(self.model, self.scope)
        levels = Levels(self.chain, self.declared, self.model) if "chain" in top else None
        self.indices = levels.indices if levels else {}
        self.wholes = Wholes(self.model, self.scope, filler.inference, len(self.indices))
        self._declare_names(has_chain=levels is not None)
        placing, placed = self._chain(levels, filler) if levels else (None, [])
        self._statements(filler)
        values = self._values(top.get("values"), "[values]")
        parameters = self._values(top.get("parameters"), "[parameters]")
        tables = tuple(self._tables(list(parameters), filler))
        rounded = document.flag(top, "rounded")
        self._check_names_of_values([values, *(x.values for x in tables)], parameters)
        self.check()
        files = [x.origin.file for x in filler.readings]
        filler.readings.sort(key=lambda x: (files.index(x.origin.file), x.origin.line))
        return Paper(
            self.path,
            title,
            self.model,
            values,
            tables,
            tuple(filler.readings),
            range_faults(placing, placing.equations, placing.initial) if placing else (),
            spellings(self.scope.spelling, self.reader.reread),
            tuple(placed),
            parameters,
            rounded,
            placing,
        )

    def _items(self, key: str, *tables: Mapping[str, Any]) -> Items:
        texts = [x for table in tables for x in self.document.texts(table, key)]
        return tuple(x for text in texts for x in self.reader.display(text, self.scope))

    def _declare_names(self, has_chain: bool) -> None:
        self.definitions = Definitions(self.scope, list(self.indices))
        for key in "definitions", "measures":
            self.definitions.add(self._items(key, self.top, self.chain), measures=key == "measures")
        if has_chain and not any(x.strip() for x in self.document.texts(self.chain, "generator")):
            self.document.fault("chain", "[chain] needs its `generator`. Add its blocks.")
        levels = self.chain.get("levels")
        flat = isinstance(levels, list) and all(
            isinstance(x, Mapping) and x.get("phases") == [] for x in levels
        )
        for key in "generator", "initial":
            items = self._items(key, self.chain)
            self.parts[key] = Parts(key, items, self.scope, self.indices, flat=flat)
            self.definitions.beside(self.parts[key].definitions, key)
        self.definitions.declare()
        for role, parts in self.parts.items():
            if parts.name:
                with self.log.attempt(parts.name.items):
                    self.wholes.declare(role, parts.name, parts.mark)
        named = self.declared.names(self.chain, "stationary")[:1]
        default = name_of((Item("letter", "pi", Source(self.path.name, "\\pi"), 0, 3),))
        for name in named or [default] * (has_chain and not self.scope.exact(default)):
            with self.log.attempt(name.items):
                self.wholes.declare("stationary", name, "_(^")
        for role in "rate_matrix", "passage_matrix":
            for name in self.declared.names(self.chain, role)[:1]:
                with self.log.attempt(name.items):
                    self.wholes.declare_level_matrix(role, name)
        self.definitions.settle()

    def _chain(self, levels: Levels, filler: Filler) -> tuple[Placing | None, list[BlockEquation]]:
        placing = None
        if levels.read():
            filler.inference.parts = levels.parts
            placing = self.wholes.placing = Placing(self.model, filler.inference, levels.origins)
            self.scope.spans[placing.indices[0].name] = placing.extent()
            self.scope.hulls = levels.hulls()
        (equations, cells), initial = (parts.read(placing) for parts in self.parts.values())
        self.wholes.read = True
        self.definitions.refuse_unused()
        if placing:
            placing.equations, placing.initial = equations + cells, initial[0] + initial[1]
            filler.chain(placing)
        elif not self.log.faults:
            self.document.fault("index", "[chain] needs its `index`. Add index = 'i'.")
        return placing, equations

    def _statements(self, filler: Filler) -> None:
        members = {name: x.index for name, x in self.declared.families.items()}
        for text in self.declared.facts:
            items = self.reader.display(text, self.scope)
            for fact in relations(items, self.scope, members, facts=True):
                filler.fact(fact)
        for definition in self.definitions.all:
            with self.log.attempt(definition.equations[0].items):
                if (
                    isinstance(self.definitions.meaning(definition), Named)
                    and definition.is_measure
                ):
                    filler.measure(definition)
        table = self.document.table(self.top.get("claims"), "claims")
        for id in table:
            if id in _OWN_CLAIMS and "chain" in self.top and (id != "initial" or id in self.chain):
                message = f"the chain has a claim {id} of its own. Rename yours."
                self.document.fault(id, message, "[claims")
            faults, found = len(self.log.faults), []
            for text in self.document.texts(table, id):
                items = self.reader.display(text, self.scope, "claim")
                found += relations(items, self.scope, self.indices, facts=False)
            if not found and not faults and not self.log.faults:
                self.document.fault(id, f"the claim {id} is empty. Write an equation.", "[claims")
            for claim in found:
                filler.claim(id, claim)
        # In L = Σ ... = π_1 (I - R)^{-2} e, the first side defines L and the rest is a claim.
        for definition in self.definitions.all:
            id = definition.entry.plain + "′" * (definition.entry.plain in table)
            for typed in (x for x in definition.equations if len(x.sides) > 2):
                rest = replace(typed, body=typed.body[len(typed.sides[0]) + 1 :])
                with self.log.attempt(typed.items):
                    for claim in said(rest, self.scope, self.indices):
                        filler.claim(id, claim)
        filler.finish(self.definitions.all, list(table))

    def _check_names_of_values(
        self, tables: list[dict[str, Any]], parameters: Iterable[str]
    ) -> None:
        known = [x.plain for x in self.scope.all if x.role in ("a size", "an order")]
        for values in tables if self.declared.sound else ():
            values = spread(self.model.ingredients, values)
            names = [*known, *parameters, *value_names(self.model.ingredients, values)]
            for key in values:
                try:
                    faults = Faults()
                    by_name({key: None}, names, faults)
                    faults.check()
                except InputError as error:
                    self.document.fault(key, str(error), "values")

    def _values(self, table: Any, place: str) -> dict[str, Any]:
        faults = Faults(self.path.name)
        given = {
            key: _untyped(x) for key, x in self.document.table(table, place.strip("[]")).items()
        }
        with self.log.attempt():
            given = resolve_files(given, self.path.parent, faults, place)
            faults.check()
        return given

    def _tables(self, parameters: list[str], filler: Filler) -> Iterator[Table]:
        model, named = self.model, filler.inference.named
        own = (x.entry.plain for x in self.definitions.all if not x.entry.indexed)
        derived = {
            x: named[x]
            for x in own
            if x in model.definitions and x in named and named[x].shape == (1, 1)
        }
        parts = PartColumns(self.scope, filler.inference, self.indices)
        tabulated = Tabulated(self.scope, parameters, derived, parts)
        for name, given in self.document.table(self.top.get("tables"), "tables").items():
            table = self.document.table(given, name, ("rows", "values", "measure", "ignore"))
            if (rows := self.document.text(table, "rows")) is None:
                self.document.fault(
                    name, f"the table {name} needs its `rows`. Paste them, or use \\ref."
                )
                continue
            with self.log.attempt(rows.whole):
                measure = self.document.text(table, "measure")
                tabulated.choose_measure(self.reader.tokens(measure) if measure else None)
                ignored = [self.reader.tokens(x) for x in self.document.texts(table, "ignore")]
                tokens = self.reader.tokens(rows, "table")
                found = tabulated.rows(tokens, ignored)
                for x in (x for row in found for x in row.cells if x in derived):
                    if x in model.definitions:
                        model.measures[x] = Measure(derived[x], model.definitions.pop(x))
                values = self._values(table.get("values"), f"[tables.{name}.values]")
                yield Table(name, replace(origin_of(tokens), typed=""), values, tuple(found))


def _untyped(value: Any) -> Any:
    if isinstance(value, Text):
        return plain(str(value))
    if isinstance(value, dict):
        return {key: _untyped(x) for key, x in value.items()}
    return list(map(_untyped, value)) if isinstance(value, list) else value
