"""π and the availability as exact rational functions of a model's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from scipy.sparse import csgraph, csr_array

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import TooLargeError
from ...symbolic.notation.steps import Equation
from ...symbolic.notation.text import text
from ...symbolic.standby.states import State, count_states, states_of
from ..evaluation.algebras import Sparse
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator
from ..studies.rational_functions import Polynomials
from .matrices import layout
from .model import Model
from .sensitivity import parameter_names
from .solving import distribution

MOST_STATES = 500
MOST_RECURRENT_STATES = 100


@dataclass(frozen=True)
class ClosedForm(Tabular):
    """A state's probability is its entry in `weights` over their sum. States left out have none."""

    parameters: tuple[sympy.Symbol, ...]
    availability: sympy.Expr
    weights: dict[State, sympy.Expr]
    total: sympy.Expr

    @property
    def stationary(self) -> dict[State, sympy.Expr]:
        """π."""
        return {state: weight / self.total for state, weight in self.weights.items()}

    def equations(self) -> list[Equation]:
        """A, the normalising sum Z, and Zπ for each state, numbered as in `weights`."""
        total = sympy.Dummy("Z")
        return [
            Equation(sympy.Dummy("A"), self.availability),
            Equation(total, self.total),
            *(
                Equation(total * sympy.Dummy(f"pi_{number}"), weight, str(state))
                for number, (state, weight) in enumerate(self.weights.items(), 1)
            ),
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "parameters": list(map(str, self.parameters)),
            "availability": str(self.availability),
            "total": str(self.total),
            "weights": [{"state": str(s), "weight": str(x)} for s, x in self.weights.items()],
        }

    def tables(self) -> list[Table]:
        rows = [[str(state), text(weight)] for state, weight in self.weights.items()]
        return [
            Table("Availability", [], [["A =", text(self.availability)]]),
            Table("π is each weight over Z", ["state", "weight"], [*rows, ["Z", text(self.total)]]),
        ]


def closed_form(model: Model, over: Sequence[str] | None = None) -> ClosedForm:
    """Solve with the parameters `over`, by default all, as symbols. The others keep their values.

    The result holds wherever the same rates are positive as at parameters in general position.
    """
    names = parameter_names(model, over) if over is not None or model.parameters else []
    try:
        return _closed_form(model, names)
    except TooLargeError as error:
        raise TooLargeError(
            f"{model.source}: too large for a closed form: {error}. Use fewer units, phases or "
            "symbolic parameters, or ask solve for digits."
        ) from error


def _closed_form(model: Model, names: list[str]) -> ClosedForm:
    if (count := count_states(model.units, model.threshold, model.orders)) > MOST_STATES:
        raise TooLargeError(f"it has {count:,} states, and the limit is {MOST_STATES}")
    symbols = {name: sympy.Symbol(name, real=True) for name in model.parameters}
    fixed = {
        symbols[name]: sympy.S.One * x for name, x in model.parameters.items() if name not in names
    }
    algebra = Sparse(lambda entry: (sympy.S.One * entry).xreplace(fixed))
    evaluate = Evaluator(algebra, model.orders, model.formulas())
    assembly = Assembly(layout(model.units, model.threshold), evaluate)
    ring = Polynomials([symbols[name] for name in names])
    rates = {place: x for place, x in assembly.matrix().items() if ring.ratio(x)[0] != 0}

    # A parameter that is 0 in the file can only add transitions, and with them recurrent states.
    graph = csr_array((np.ones(len(rates)), np.array(list(rates)).T), (count, count))
    start = int(distribution(model).argmax())
    recurrent = sorted(csgraph.breadth_first_order(graph, start, return_predecessors=False))
    if len(recurrent) > MOST_RECURRENT_STATES:
        raise TooLargeError(
            f"it has {len(recurrent)} recurrent states, and the limit is {MOST_RECURRENT_STATES}"
        )
    number = {state: position for position, state in enumerate(recurrent)}
    inside = {(number[i], number[j]): x for (i, j), x in rates.items() if i in number}
    weights = ring.stationary_weights(inside, len(recurrent))

    states = [state for macro in assembly.layout.states for state in states_of(macro, model.orders)]
    by_state = dict(zip((states[i] for i in recurrent), weights, strict=True))
    total: Any = sum(weights)
    working = sum(x for state, x in by_state.items() if len(state.queue) < state.units)
    scale = total.context().constant(total.factor()[0])
    return ClosedForm(
        tuple(symbols[name] for name in names),
        ring.quotient(working, total),
        {state: ring.quotient(weight, scale) for state, weight in by_state.items()},
        ring.quotient(total, scale),
    )
