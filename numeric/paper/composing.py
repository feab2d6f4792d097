"""From a paper file to a Paper."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from sympy import And, Not, Or, S
from sympy.core.symbol import Str

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import implied, possible
from ...symbolic.latex.reading.clauses import PUNCTUATION
from ...symbolic.latex.reading.inference import Inference, Unsettled
from ...symbolic.latex.reading.items import Item, Items, trimmed
from ...symbolic.latex.reading.open_form import UNIT, ZERO, Placed, node, slots
from ...symbolic.latex.reading.scope import Name, Rule, Scope, Script, name_of
from ...symbolic.latex.reading.spelling import spellings
from ...symbolic.latex.reading.tokens import Log, Misread, Source, Token, misread, origin_of
from ...symbolic.notation.block_model import INITIAL, BlockModel, Segment, within
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.literal import MatrixSymbol
from ...symbolic.notation.statements import Measure, Origin
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.unknowns import Unknown
from ..reading.decoding import plain, read_text
from ..reading.faults import Faults
from ..reading.references import resolve_files
from .chain import Levels, Parts
from .claiming import Said, relations, said, statements
from .declaring import Declarations
from .defining import Definition, Definitions
from .paper import Paper, Reading, Table
from .placing import BlockEquation, Finding, Placing, exists
from .table_rows import Tabulated
from .texts import Document, Text
from .typed_source import REFERENCE, Reader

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
        paper = composer.paper()
    except RecursionError:
        composer.log.add(InputError(f"{path}: a formula is nested too deeply. Name its parts."))
    if composer.log.faults:
        manuscript = composer.reader.manuscript
        for error in manuscript.unread if manuscript else ():
            composer.log.add(error)
        faults = Faults()
        faults.add(*sorted(composer.log.faults, key=_place))
        faults.check()
    return paper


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
        self.readings: list[Reading] = []
        self.placing: Placing | None = None
        self.parts: dict[str, Parts] = {}
        self.indices: dict[str, Any] = {}
        self._retry: list[tuple[Sequence[Any], Callable[[], None]]] = []

    def _check_kind(self) -> None:
        document, top = self.document, self.document.top
        if top.get("kind") != "paper":
            document.fault("kind", 'a paper file starts with kind = "paper". Put that first.')
        version = top.get("version", VERSION)
        if type(version) is not int or version != VERSION:
            message = f"this kronproof reads version {VERSION} of the paper file. Upgrade it, or write version = {VERSION}."
            document.fault("version", message)
            raise InputError(*self.log.faults)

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
            sizes=self.declared.sizes,  # type: ignore[arg-type]
            absorbing=document.flag(self.chain, "absorbing"),
        )
        self.model.exclusive, self.scope.domain = True, self.model.domain
        self.inference = Inference(self.model)
        levels = Levels(self.chain, self.declared, self.model) if "chain" in top else None
        self.indices = levels.indices if levels else {}
        self._declare_names(levels)
        if levels and levels.read():
            self.placing = Placing(self.model, self.inference, levels.origins)
            self._span_the_levels()
        placed, findings = self._blocks()
        self._facts()
        self._measures()
        self._claims()
        self._definitions()
        values = self._values(top.get("values"), "[values]")
        parameters = self._values(top.get("parameters"), "[parameters]")
        tables = tuple(self._tables(list(parameters)))
        order = {x.origin.file: at for at, x in reversed(list(enumerate(self.readings)))}
        return Paper(
            self.path,
            title,
            self.model,
            values,
            tables,
            tuple(sorted(self.readings, key=lambda x: (order[x.origin.file], x.origin.line))),
            tuple(findings),
            spellings(self.scope.spelling, self.reader.reread),
            tuple(placed),
            parameters,
            document.flag(top, "rounded"),
            self.placing,
        )

    def _items(self, key: str, *tables: Mapping[str, Any]) -> Iterator[Items]:
        for text in (x for table in tables for x in self.document.texts(table, key)):
            lost, self.scope.incomplete = self.scope.incomplete, True
            with self.log.attempt(text.whole):
                yield self.reader.items(text)
                self.scope.incomplete = lost

    def _declare_names(self, levels: Levels | None) -> None:
        self.definitions = Definitions(self.scope, list(self.indices))
        for key in "definitions", "measures":
            for items in self._items(key, self.top, self.chain):
                self.definitions.add(items, measures=key == "measures")
        for key in ("generator", "initial") if levels else ():
            lost = self.scope.incomplete
            items = tuple(x for part in self._items(key, self.chain) for x in _ended(part))
            if items:
                self.parts[key] = Parts(key, items, self.scope, self.indices)
            elif key == "generator" and self.scope.incomplete == lost:
                self.document.fault("chain", "[chain] needs its `generator`. Add its blocks.")
        self.definitions.declare()
        for role, parts in self.parts.items():
            if parts.name:
                with self.log.attempt(parts.name.items):
                    self._declare_whole(
                        role, parts.name, len(self.indices) * (1 + (role == "generator"))
                    )
        if levels:
            named = self.declared.names(self.chain, "stationary")
            default = name_of((Item("letter", "pi", Source(self.path.name, "\\pi"), 0, 3),))
            if named or not self.scope.exact(default):
                with self.log.attempt((named or [default])[0].items):
                    self._declare_whole("stationary", (named or [default])[0], len(self.indices))
            for role in "rate_matrix", "passage_matrix":
                for name in self.declared.names(self.chain, role)[:1]:
                    with self.log.attempt(name.items):
                        entry = self.scope.declare(
                            name,
                            f"the {role.replace('_', ' ')}",
                            lambda role=role, name=name: self._level_matrix(role, name),
                        )  # type: ignore[misc]
                        self.model.letters[role] = entry.plain
        self.definitions.settle()

    def _declare_whole(self, role: str, name: Name, count: int) -> None:
        """The whole matrix or vector, and its parts with `count` indices."""
        what = "the generator" if role == "generator" else f"the {role} vector"
        entry = self.scope.declare(name, what, lambda: self.model.whole(role))
        self.model.letters[role] = entry.plain
        hole = replace(name.items[0], text="#")
        inside = tuple(x for _ in range(count) for x in (replace(hole, kind=","), hole))[1:]
        rules = cache(lambda: self._part_rules(role, count))
        for mark in "_(" if role == "stationary" else "_":
            if all(x.mark != mark for x in name.scripts):
                indexed = replace(name, scripts=(*name.scripts, Script(mark, inside)))
                offset = [x.mark for x in indexed.ordered for _ in x.parts].index(mark)
                after = len(indexed.parts) - offset - count

                def meaning(offset: int = offset, after: int = after) -> list[Rule]:
                    return [
                        x._replace(at=(None,) * offset + x.at + (None,) * after) for x in rules()
                    ]

                self.scope.declare(indexed, what, meaning, indexed=True, whole_chain=True)

    def _part_rules(self, role: str, count: int) -> list[Rule]:
        if self.placing is None or (role != "stationary" and role not in self._equations):
            raise Misread()
        at, families = slots(count), self.placing.families
        if role == "stationary":
            return [Rule(at, at, exists(x, at), self.model.stationary(x(*at))) for x in families]
        source, target = at[: len(self.indices)], at[len(self.indices) :]
        cases = [self.placing.at(x, source, target) for x in self._equations[role]]
        cases.append((Not(Or(*(when for when, _ in cases))), ZERO))
        rules = []
        for (when, formula), row, column in product(
            cases, families, families if target else [None]
        ):
            ends = [self.model.stationary(row(*source))]
            ends = [*ends, self.model.stationary(column(*target))] if column else [UNIT, *ends]
            when = And(when, exists(row, source), exists(column, target) if column else S.true)
            if possible(self.model.domain, when):
                rules.append(Rule(at, at, when, node(Placed, formula, *ends)))
        return rules

    _equations: dict[str, list[BlockEquation]] = {}  # noqa: RUF012

    def _level_matrix(self, role: str, name: Name) -> Any:
        if self.placing is None:
            raise Misread()
        endless = [x for x in self.placing.families if x.ranges[0][2] is None]
        sizes = [x.size * _count(x) for x in endless]
        if not endless or any(x.has(*self.placing.indices) for x in sizes):
            mend = "Remove it, or let `levels` go on for ever with the same phases."
            raise misread(name.items, f"{name.plain} needs levels that repeat without end. {mend}")
        whole = self.model.whole(role, sum(sizes))
        if len(endless) == 1 and _count(endless[0]) == 1:
            self.inference.words[whole] = self.inference.level(endless[0], endless[0].indices)
        return whole

    def _span_the_levels(self) -> None:
        assert self.placing
        self.scope.spans[self.placing.indices[0].name] = self.placing.extent()

    def _blocks(self) -> tuple[list[BlockEquation], list[Finding]]:
        placing, self._equations = self.placing, {}
        if placing is None:
            return [], []
        faults = len(self.log.faults)
        read = {role: parts.read(placing) for role, parts in self.parts.items()}
        self._equations = {role: [*pair[0], *pair[1]] for role, pair in read.items()}
        placing.equations = self._equations.get("generator", [])
        for equation in placing.equations:
            with self.log.attempt(_at(equation.origin)):
                _refuse_unknowns(equation.formula, "a block")
                blocks = placing.placed(equation)
                self.readings += [self._block_reading(equation, x, len(blocks) > 1) for x in blocks]
        findings = []
        for equation in self._equations.get("initial", ()):
            with self.log.attempt(_at(equation.origin)):
                self._initial(equation)
        if len(self.log.faults) == faults and not self.log.faults:
            self.model.blocks, findings = placing.blocks(placing.equations)
            findings += placing.initial_findings(self._equations.get("initial", []))
        return read["generator"][0] if "generator" in read else [], findings

    def _block_reading(self, equation: BlockEquation, block: Any, is_split: bool) -> Reading:
        family = self.model.families[block.source]
        shown = replace(equation, source=family.indices, target=block.target.at)
        when = And(
            block.when,
            within(block.over),
            family.exists if is_split or block.when is S.true else S.true,
        )
        if not equation.variables:
            shown, when = equation, equation.when
        left = MatrixSymbol(shown.name, *block.formula.shape)
        return Reading("block", equation.origin, Equation(left, block.formula, self._shown(when)))

    def _shown(self, when: Any) -> Any:
        parts = list(And.make_args(when))
        for part in list(parts):
            if implied(part, self.model.domain, *(x for x in parts if x != part)):
                parts.remove(part)
        return And(*parts) if parts else None

    def _initial(self, equation: BlockEquation) -> None:
        assert self.placing
        _refuse_unknowns(equation.formula, "the initial vector")
        when, _, formula, _ = self.placing.at_indices(equation)
        for family in [] if formula.is_ZeroMatrix else self.placing.families:
            if possible(self.model.domain, family.exists, when):
                columns = self.inference.level(
                    family, family.indices if equation.variables else equation.source
                )
                (row,) = self.inference.fit([formula], (), columns, family.exists, when)
                self.model.segments.append(
                    Segment(INITIAL, family.name, when, row, True, equation.origin)
                )
                shown = self._shown(And(when, family.exists)) if equation.variables else None
                left = MatrixSymbol(equation.name, 1, family.size)
                self.readings.append(
                    Reading("initial", equation.origin, Equation(left, row, shown))
                )

    def _fitting(self, where: Sequence[Any], fit: Callable[[], None]) -> None:
        """A later formula may show the order that a definition leaves open, so try again then."""
        with self.log.attempt(where):
            try:
                fit()
            except Unsettled:
                self._retry.append((where, fit))

    def _facts(self) -> None:
        indices = {name: x.index for name, x in self.declared.families.items()}
        for text in self.declared.facts:
            with self.log.attempt(text.whole):
                for fact in relations(self.reader.items(text), self.scope, indices, facts=True):
                    self._fitting(fact.items, lambda fact=fact: self._assume(fact))  # type: ignore[misc]

    def _assume(self, fact: Said) -> None:
        for side in fact.left, fact.right:
            _refuse_unknowns(side, "a fact")
        ends = [self.scope.spans.get(x.name) for x in fact.variables]
        everywhere = within(
            tuple((x, *end) for x, end in zip(fact.variables, ends, strict=True) if end)
        )
        if None in ends or not implied(fact.when, self.model.domain, everywhere):
            raise InputError(
                "a fact holds for every member of a family, and at every size. Remove its range."
            )
        fitted = self.inference.fit([fact.left, fact.right])
        left, right = (
            S.Zero if typed == ZERO else x
            for typed, x in zip((fact.left, fact.right), fitted, strict=True)
        )
        if not self.inference.fitted:
            raise InputError(
                "the sides of this fact do not fit, so it cannot be assumed. Correct it."
            )
        self.declared.given.assume(left, fact.relation, right)
        self.readings.append(Reading("fact", fact.origin, Equation(left, right), fact.relation))

    def _measures(self) -> None:
        for definition in self.definitions.all:
            with self.log.attempt(definition.equations[0].items):
                meaning = self.definitions.meaning(definition)
                if definition.is_measure and isinstance(meaning, Named):
                    self._fitting(
                        definition.equations[0].items, lambda x=definition: self._measure(x)
                    )  # type: ignore[misc]

    def _measure(self, definition: Definition) -> None:
        (named,) = self.inference.fit([definition.meaning], (), ())
        self.model.measures[named.name] = Measure(named, definition.origin)
        self.readings.append(
            Reading("measure", definition.origin, Equation(named, named.definition))
        )

    def _claims(self) -> None:
        table = self.document.table(self.top.get("claims"), "claims")
        for id in table:
            if id in _OWN_CLAIMS and "chain" in self.top and (id != "initial" or id in self.parts):
                self.document.fault(
                    id, f"the chain has a claim {id} of its own. Rename yours.", "[claims"
                )
            for text in self.document.texts(table, id):
                with self.log.attempt(text.whole):
                    items = self.reader.items(text, "claim")
                    if not trimmed(items, PUNCTUATION):
                        raise InputError(
                            f"the claim {id} is empty. Write an equation, or remove it."
                        )
                    for claim in relations(items, self.scope, self.indices, facts=False):
                        self._fitting(
                            claim.items, lambda id=id, claim=claim: self._claim(id, claim)
                        )  # type: ignore[misc]
        # In L = Σ ... = π_1 (I - R)^{-2} e, the first side defines L and the rest is a claim.
        for definition in self.definitions.all:
            for typed in (x for x in definition.equations if len(x.sides) > 2):
                id = definition.entry.plain + "′" * (definition.entry.plain in table)
                rest = replace(typed, body=typed.body[len(typed.sides[0]) + 1 :])
                with self.log.attempt(typed.items):
                    for claim in said(rest, self.scope, self.indices):
                        self._fitting(
                            claim.items, lambda id=id, claim=claim: self._claim(id, claim)
                        )  # type: ignore[misc]
        for where, fit in self._retry:
            with self.log.attempt(where):
                fit()
        names = [x.entry.plain for x in self.definitions.all]
        self.model.measures = {x: self.model.measures[x] for x in names if x in self.model.measures}
        self.model.statements.sort(key=lambda x: [*table, x.id].index(x.id))

    def _claim(self, id: str, claim: Said) -> None:
        if not possible(self.model.domain, claim.when):
            raise InputError("the range of this claim is empty at every size. Correct it.")
        for statement in statements(id, claim, self.inference):
            self.model.statements.append(statement)
            when = self._shown(And(within(statement.over), statement.when))
            equation = Equation(statement.left, statement.right, when)
            self.readings.append(Reading("claim", claim.origin, equation, claim.relation))

    def _definitions(self) -> None:
        for definition in self.definitions.all:
            if definition.failed or definition.entry.plain in self.model.measures:
                continue
            meaning, name = definition.meaning, definition.entry.plain
            rules = meaning if isinstance(meaning, list) else []
            for rule in rules:
                fitted = self._alone(rule.formula, rule.typed, rule.when)
                equation = Equation(Named(Str(name), fitted), fitted, self._shown(rule.when))
                self.readings.append(Reading("definition", origin_of(rule.typed), equation))
            if not rules:
                named = self.inference.named.get(name) or self._alone(
                    meaning, definition.equations[0].items
                )
                self.model.definitions[name] = definition.origin
                self.readings.append(
                    Reading("definition", definition.origin, Equation(named, named.definition))
                )
        origins = {x.entry: x.origin for x in self.definitions.all}
        for name, label in self.inference.labels.items():
            if (entry := self.scope.labels.get(label)) in origins:
                self.model.definitions.setdefault(name, origins[entry])

    def _alone(self, formula: Any, items: Items, *context: Any) -> Any:
        """A definition outside any use of it, where an order may stay open."""
        with self.log.attempt(items):
            return self.inference.fit([formula], None, None, *context, settled=False)[0]
        return formula

    def _values(self, table: Any, place: str) -> dict[str, Any]:
        faults = Faults(self.path.name)
        given = {
            key: _untyped(x) for key, x in self.document.table(table, place.strip("[]")).items()
        }
        with self.log.attempt():
            given = resolve_files(given, self.path.parent, faults, place)
            faults.check()
        return given

    def _tables(self, parameters: list[str]) -> Iterator[Table]:
        tabulated = Tabulated(self.scope, parameters)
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
                values = self._values(table.get("values"), f"[tables.{name}.values]")
                yield Table(name, replace(origin_of(tokens), typed=""), values, tuple(found))


def _ended(items: Items) -> Items:
    return (*items, replace(items[-1], kind="\\\\", parts=())) if items else ()


def _count(family: Any) -> Any:
    """The number of the family's macro-states at one value of the first index."""
    count = S.One
    for _, low, high in family.ranges[1:]:
        count *= family.indices[0] if high is None else high - low + 1
    return count


def _at(origin: Origin) -> list[Token]:
    return [Token("", Source(origin.file, origin.typed, origin.line, 0), 0, len(origin.typed))]


def _refuse_unknowns(formula: Any, what: str) -> None:
    if unknown := sorted(x.name for x in formula.atoms(Unknown)):
        raise InputError(
            f"{what} cannot use {unknown[0]}, which follows from the chain: that is circular. "
            "Write it with the ingredients."
        )


def _untyped(value: Any) -> Any:
    if isinstance(value, Text):
        return plain(str(value))
    if isinstance(value, dict):
        return {key: _untyped(x) for key, x in value.items()}
    return list(map(_untyped, value)) if isinstance(value, list) else value
