"""Formulas in open form, fitted and entered in the model, each with how it was read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sympy import S
from sympy.core.symbol import Str

from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import implied, possible, tidied
from ...symbolic.latex.reading.conforming import Unsettled
from ...symbolic.latex.reading.inference import Inference
from ...symbolic.latex.reading.open_form import UNIT, ZERO
from ...symbolic.latex.reading.scope import Scope
from ...symbolic.latex.reading.tokens import Source, Token, origin_of
from ...symbolic.notation.block_model import INITIAL, BlockModel, Segment, within
from ...symbolic.notation.choices import ByValue
from ...symbolic.notation.expressions import Named
from ...symbolic.notation.literal import MatrixSymbol
from ...symbolic.notation.operators import Inexact
from ...symbolic.notation.relations import all_of, replaced
from ...symbolic.notation.statements import Measure, Origin
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.unknowns import Unknown
from .claiming import Said, statements
from .defining import Definition
from .paper import Reading
from .placing import BlockEquation, Placing


class Filler:
    def __init__(self, model: BlockModel, scope: Scope) -> None:
        self.model, self.scope, self.log = model, scope, scope.log
        self.inference = Inference(model)
        self.readings: list[Reading] = []
        self._retry: list[tuple[Sequence[Any], Callable[[], None]]] = []

    def _read(
        self,
        kind: str,
        origin: Origin,
        left: Any,
        right: Any,
        when: Any = S.true,
        relation: str = "=",
    ) -> None:
        when = tidied(when, self.model.domain)
        left, right = (S.One if side == UNIT else side for side in (left, right))
        equation = Equation(left, right, None if when is S.true else when)
        self.readings.append(Reading(kind, origin, equation, relation))

    def _fitting(self, where: Sequence[Any], fit: Callable[..., None], *arguments: Any) -> None:
        """A later formula may show the order that a definition leaves open, so try again then."""
        with self.log.attempt(where):
            try:
                fit(*arguments)
            except Unsettled:
                self._retry.append((where, partial(fit, *arguments)))

    def chain(self, placing: Placing) -> None:
        for equation in placing.equations:
            with self.log.attempt(_at(equation.origin)):
                self._blocks(equation, placing)
        for equation in placing.initial:
            with self.log.attempt(_at(equation.origin)):
                self._initial(equation, placing)

    def _blocks(self, equation: BlockEquation, placing: Placing) -> None:
        _refuse_inexact(equation.formula, "a block")
        blocks, source = placing.placed(equation), placing.pinned(equation)
        self.model.blocks += blocks
        pins = dict(zip(placing.indices, source, strict=True))
        for block in blocks:
            when = all_of(block.when, within(block.over))
            if len(blocks) > 1 or when is S.true:
                when = all_of(when, self.model.families[block.source].exists)
            name = replace(equation, source=source, target=block.target.at).name
            left = MatrixSymbol(name, *block.formula.shape)
            self._read("block", equation.origin, left, block.formula, replaced(when, pins))
        if equation.formula.is_ZeroMatrix:
            self._read(
                "block", equation.origin, MatrixSymbol(equation.name, 1, 1), S.Zero, equation.when
            )

    def _initial(self, equation: BlockEquation, placing: Placing) -> None:
        _refuse_inexact(equation.formula, "the initial vector")
        when, _, formula, _ = placing.at_indices(equation)
        for family in placing.families:
            if possible(self.model.domain, family.exists, when):
                columns = self.inference.level(family, placing.pinned(equation))
                (row,) = self.inference.fit([formula], (), columns, family.exists, when)
                segment = Segment(INITIAL, family.name, when, row, True, equation.origin)
                self.model.segments.append(segment)
                left = MatrixSymbol(
                    replace(equation, source=placing.pinned(equation)).name, 1, family.size
                )
                shown = all_of(when, family.exists) if equation.variables else S.true
                self._read("initial", equation.origin, left, row, shown)

    def fact(self, fact: Said) -> None:
        self._fitting(fact.items, self._assume, fact)

    def _assume(self, fact: Said) -> None:
        sides = fact.left, fact.right
        for side in sides:
            _refuse_inexact(side, "a fact")
        spans = self.scope.spans
        everywhere = within(tuple((x, *spans[x.name]) for x in fact.variables if x.name in spans))
        is_everywhere = implied(fact.when, self.model.domain, everywhere)
        if not is_everywhere or any(x.name not in spans for x in fact.variables):
            mend = "Remove its range."
            raise InputError(f"a fact holds for every member of a family, at every size. {mend}")
        fitted = zip(sides, self.inference.fit(sides), strict=True)
        left, right = (S.Zero if typed == ZERO else x for typed, x in fitted)
        if not self.inference.fitted:
            raise InputError("the sides of this fact do not fit, so it says nothing. Correct it.")
        self.model.ingredients.assume(left, fact.relation, right)
        self._read("fact", fact.origin, left, right, relation=fact.relation)

    def measure(self, definition: Definition) -> None:
        self._fitting(definition.equations[0].items, self._measure, definition)

    def _measure(self, definition: Definition) -> None:
        (named,) = self.inference.fit([definition.meaning], (), ())
        self.model.measures[named.name] = Measure(named, definition.origin)
        self._read("measure", definition.origin, named, named.definition)

    def claim(self, id: str, claim: Said) -> None:
        self._fitting(claim.items, self._claim, id, claim)

    def _claim(self, id: str, claim: Said) -> None:
        if not (found := statements(id, claim, self.inference)):
            raise InputError("the range of this claim is empty at every size. Correct it.")
        self.model.statements += found
        for x in found:
            when = all_of(within(x.over), x.when)
            self._read("claim", claim.origin, x.left, x.right, when, claim.relation)

    def finish(self, definitions: Sequence[Definition], ids: Sequence[str]) -> None:
        """`ids` are those of the claims, in the file's order."""
        for where, fit in self._retry:
            with self.log.attempt(where):
                fit()
        model, names = self.model, [x.entry.plain for x in definitions]
        model.measures = {x: model.measures[x] for x in names if x in model.measures}
        model.statements.sort(key=lambda x: [*ids, x.id].index(x.id))
        for definition in definitions:
            if not definition.failed and definition.entry.plain not in model.measures:
                with self.log.attempt(definition.equations[0].items):
                    self._definition(definition)
        origins = {x.entry: x.origin for x in definitions}
        for name, label in self.inference.labels.items():
            if (entry := self.scope.labels.get(label)) in origins:
                model.definitions.setdefault(name, origins[entry])

    def _definition(self, definition: Definition) -> None:
        """Outside any use of it, an order may stay open."""
        name, fit = definition.entry.plain, partial(self.inference.fit, settled=False)
        if isinstance(definition.meaning, list):
            for rule in definition.meaning:
                (fitted,) = fit([rule.formula], None, None, rule.when)
                named = Named(Str(name), fitted)
                self._read("definition", origin_of(rule.typed), named, fitted, rule.when)
        else:
            named = self.inference.named.get(name) or fit([definition.meaning])[0]
            self.model.definitions[name] = definition.origin
            self._read("definition", definition.origin, named, named.definition)


def _at(origin: Origin) -> list[Token]:
    return [Token("", Source(origin.file, origin.typed, origin.line, 0), 0, len(origin.typed))]


def _refuse_inexact(formula: Any, what: str) -> None:
    if formula.has(Inexact):
        raise InputError(
            f"{what} cannot hold an exponential, a root or a logarithm, since chains are checked "
            "in exact numbers. Declare that value as a scalar or a matrix of its own."
        )
    if formula.has(ByValue):
        raise InputError(f"{what} cannot have cases on rates. Give each case a file of its own.")
    if unknown := sorted(x.name for x in formula.atoms(Unknown)):
        raise InputError(
            f"{what} cannot use {unknown[0]}, which follows from the chain: that is circular. "
            "Write it with the ingredients."
        )
