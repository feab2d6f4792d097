"""Closed forms: π and the measures of a small model as rational functions of its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError, TooLargeError
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.text import text, unicode_name
from ..system import System
from .analysis import analyse
from .rank_one_levels import UnevaluatedLevels
from .unevaluated import NotRational, Unevaluated


@dataclass(frozen=True)
class ClosedForm(Tabular):
    """A state's probability is its entry in `weights` over `total`. States left out have none.

    Only a finite chain that goes on for ever has weights. `notes` name the measures left out.
    """

    parameters: tuple[sympy.Symbol, ...]
    measures: dict[str, sympy.Expr]
    weights: dict[Any, sympy.Expr]
    total: sympy.Expr
    notes: tuple[str, ...] = ()

    @property
    def stationary(self) -> dict[Any, sympy.Expr]:
        """π."""
        return {state: weight / self.total for state, weight in self.weights.items()}

    def equations(self) -> list[Equation]:
        """The measures, the normalising sum Z, and Zπ for each state, numbered as in `weights`."""
        total = sympy.Dummy("Z")
        return [
            *(Equation(sympy.Dummy(name), value) for name, value in self.measures.items()),
            *[Equation(total, self.total)] * bool(self.weights),
            *(
                Equation(total * sympy.Dummy(f"pi_{number}"), weight, str(state))
                for number, (state, weight) in enumerate(self.weights.items(), 1)
            ),
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "parameters": list(map(str, self.parameters)),
            "measures": {name: str(value) for name, value in self.measures.items()},
            "total": str(self.total),
            "weights": [{"state": str(s), "weight": str(x)} for s, x in self.weights.items()],
            "notes": list(self.notes),
        }

    def tables(self) -> list[Table]:
        measures = [[f"{unicode_name(name)} =", text(x)] for name, x in self.measures.items()]
        rows = [[str(state), text(weight)] for state, weight in self.weights.items()]
        weights = Table(
            "π is each weight over Z", ["state", "weight"], [*rows, ["Z", text(self.total)]]
        )
        tables = [Table("Measures", [], measures)] * bool(measures) + [weights] * bool(rows)
        return tables + [Table(note, [], []) for note in self.notes]


def closed_form(system: System, over: Sequence[str] | None = None) -> ClosedForm:
    """Solve with the parameters `over`, by default all, as symbols. The others keep their values.

    The result holds wherever the same rates are positive as at parameters in general position, and
    an infinite chain is stable.
    """
    analysis = analyse(system)
    names = system.parameter_names(over) if over is not None or system.parameters else []
    try:
        chain = (UnevaluatedLevels if system.model.infinite else Unevaluated)(analysis, names)
        measures, notes = {}, list(chain.notes)
        for name in analysis.in_symbols:
            try:
                measures[analysis.short(name)] = chain.ring.expression(chain.measure(name))
            except NotRational:
                notes.append(
                    f"{analysis.short(name)} is left out: it has no rational closed form here."
                )
        weights, total = chain.labelled_weights()
    except TooLargeError as error:
        raise TooLargeError(
            f"{system.source}: too large for a closed form: {error}. Use smaller sizes, fewer "
            "phases or fewer symbolic parameters, or ask solve for digits."
        ) from error
    if not (measures or weights):
        raise InputError(f"{system.source}: no measure has a rational closed form. Use solve.")
    return ClosedForm(tuple(chain.ring.symbols[: len(names)]), measures, weights, total, (*notes,))
