r"""Columns of a table for a part of π, or for one of the measures with an index: `\pi_0`, `P_i`."""

from collections.abc import Mapping, Sequence
from typing import Any

from sympy import MatMul, Not, Or, S, Symbol, Tuple
from sympy.core.symbol import Str

from ...symbolic.algebra.cases import parts_of
from ...symbolic.edits.cases_of_pi import names_absent_level
from ...symbolic.errors import InputError
from ...symbolic.latex.reading.bounds import implied, possible
from ...symbolic.latex.reading.grammar import Parser
from ...symbolic.latex.reading.inference import Inference
from ...symbolic.latex.reading.open_form import ONES, Indexed, Part, put
from ...symbolic.latex.reading.scanning import read_items
from ...symbolic.latex.reading.scope import Scope
from ...symbolic.latex.reading.tokens import Log, Token, origin_of
from ...symbolic.notation.choices import ByValue, Comparison
from ...symbolic.notation.expressions import ByCase, Named, zeros
from ...symbolic.notation.statements import Measure, Origin
from ...symbolic.notation.unknowns import Unknown

_ZERO = zeros(1, 1)
_NO_VALUE = ByValue(Tuple(Tuple(Comparison(_ZERO, Str("≠"), _ZERO)), _ZERO))


class PartColumns:
    """Such a column becomes a measure of the model; one for each value of the chain's `indices`."""

    def __init__(self, scope: Scope, inference: Inference, indices: Mapping[str, Symbol]) -> None:
        self.scope, self.inference, self.indices = scope, inference, indices
        self._headed: dict[str, tuple[Any, Origin]] = {}

    def heading(self, tokens: Sequence[Token]) -> str | None:
        """The name of the column, if `tokens` are one such symbol, or one times e."""
        parser, log = Parser(self.scope, self.indices), Log()
        parser.log = log
        try:
            formula = parser.formula(read_items(tokens, log))
        except InputError:
            return None
        symbol, *rest = formula.args if isinstance(formula, MatMul) else [formula]
        if not isinstance(symbol, Indexed) or rest not in ([], [ONES]) or log.faults:
            return None
        if not parts_of(symbol, Unknown):
            return None
        self._headed.setdefault(_name(formula), (formula, origin_of(tokens)))
        return _name(formula)

    def measure(self, name: str, inputs: Mapping[str, str]) -> tuple[str, dict[str, str]]:
        """The measure of a cell, and its inputs without the indices."""
        others = {key: value for key, value in inputs.items() if key not in self.indices}
        formula, origin = self._headed.get(name, (None, None))
        free = [x for x in self.indices.values() if formula and x in formula.free_symbols]
        if unused := set(inputs) - set(others) - {x.name for x in free}:
            mend = "Give the measure that index, or move it to a table of its own."
            raise InputError(f"{name} does not depend on {min(unused)}, which is set here. {mend}")
        if formula is None:
            return name, others
        if missing := [x.name for x in free if not inputs.get(x.name, "").isdigit()]:
            raise InputError(f"{name} needs a whole number for {missing[0]}. Add a column for it.")
        formula = put(formula, {x: S(int(inputs[x.name])) for x in free})
        model = self.inference.model
        if (name := _name(formula)) not in model.measures:
            model.measures[name] = Measure(Named(Str(name), self._fitted(formula)), origin)
        return name, others

    def _fitted(self, formula: Any) -> Any:
        """At sizes at which it does not exist, a part of π is 0, and a measure has no value."""
        symbol, model = _symbol(formula), self.inference.model
        exists = Or(*(when for when, _ in symbol.cases()))
        if not possible(model.domain, exists):
            raise InputError(f"{symbol.name} does not exist at any size. Correct the index.")
        (fitted,) = self.inference.fit([formula], (), (), exists)
        if not self.inference.fitted:
            raise InputError(f"{symbol.name} is a vector, and a cell is a number. Put e after it.")
        if names_absent_level(fitted, model, exists):
            raise InputError(f"{symbol.name} may take a level that is absent. Give it a range.")
        if implied(exists, model.domain):
            return fitted
        elsewhere = _ZERO if isinstance(symbol, Part) else _NO_VALUE
        return ByCase(Tuple(exists, fitted), Tuple(Not(exists).to_nnf(False), elsewhere))


def _symbol(formula: Any) -> Indexed:
    return formula if isinstance(formula, Indexed) else formula.args[0]


def _name(formula: Any) -> str:
    name = _symbol(formula).name.replace("{", "").replace("}", "")
    return name if isinstance(formula, Indexed) else f"{name} e"
