"""A small chain whose parameters stay symbols, solved over their rational functions."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import sympy
from scipy.sparse import csgraph, csr_array

from ...symbolic.errors import InputError, TooLargeError
from ...symbolic.notation.ingredients import key
from ..evaluation.algebras import Algebra, Dense, Sparse
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator, uses
from ..evaluation.facts import stationary_vectors
from ..measuring.measurer import Measurer
from ..measuring.solved import Solved
from ..reading.derivatives import expression, symbol
from ..solvers.classes import ClosedClasses
from .analysis.recurrent import exact_column
from .rational_functions import Polynomials, Ratio

MOST_STATES = 500
MOST_RECURRENT_STATES = 100


class NotRational(InputError):
    """A measure is no rational function of the parameters, or is not seen to be one."""


class Irrational(NamedTuple):
    """A letter, its present value, and its formula or else what it is in words."""

    letter: sympy.Symbol
    value: float
    meaning: sympy.Expr | str


class Field(Dense):
    """Object arrays of rational functions."""

    def __init__(self, ring: Polynomials) -> None:
        Algebra.__init__(self, ring.number)

    def eye(self, order: int) -> Any:
        return np.eye(order, dtype=object) * self.number(1)

    def exponential(self, matrix: Any, *_: Any) -> Any:
        raise NotRational

    root = logarithm = exponential  # type: ignore[assignment]

    def written_out(self, matrix: Any) -> Any:
        raise NotRational  # Only a sum that has no closed form asks for this.

    def shrinks(self, matrix: Any) -> bool:
        values = [[float(self.number(x).present()) for x in row] for row in matrix]
        return bool(np.abs(np.linalg.eigvals(values)).max() < 1 - 1e-14)

    def _placed(self, shape: tuple[int, int], parts: Sequence[tuple[int, int, Any]]) -> Any:
        total = np.full(shape, self.number(0), object)
        for top, left, part in parts:
            total[top : top + part.shape[0], left : left + part.shape[1]] += part
        return total


class _Values:
    """Stands for a System, with the parameters `names` as symbols."""

    def __init__(self, system: Any, names: Sequence[str], ring: Polynomials) -> None:
        self.model, self.source = system.model, system.source
        self.sizes, self.orders, self._algebra = system.sizes, system.orders, Sparse(ring.number)
        known = {**system.orders, **system.sizes, **system.parameters}
        fixed = {symbol(name): expression(x) for name, x in known.items() if name not in names}
        lifted = np.frompyfunc(lambda entry: ring.number(sympy.S(1) * entry.xreplace(fixed)), 1, 1)

        def value(name: str, formula: Any) -> Any:
            if isinstance(formula, dict):
                return {index: lifted(member) for index, member in formula.items()}
            # A scalar that keeps its value may still stand in a condition.
            is_plain = not np.ndim(formula) and not formula.xreplace(fixed).free_symbols
            return system.values[name] if is_plain else lifted(formula)

        self.values = {name: value(name, x) for name, x in system.formulas().items()}
        self.values |= stationary_vectors(self.model.ingredients, self.evaluator(), self.sizes)

    def evaluator(self, algebra: Any = None) -> Evaluator:
        return Evaluator(self._algebra, self.orders, self.values)


class Unevaluated(Solved):
    """The chain of `analysis`, with its parameters `names` as symbols."""

    unknowns: ClassVar[dict[sympy.Symbol, Fraction]] = {}

    def __init__(self, analysis: Any, names: Sequence[str]) -> None:
        self.analysis, system = analysis, analysis.system
        self.ring = Polynomials({symbol(x): system.parameters[x] for x in names} | self.unknowns)
        self.field = Field(self.ring)
        self._check()
        super().__init__(_Values(system, names, self.ring))  # type: ignore[arg-type]

    def _check(self) -> None:
        if (count := self.analysis.states or 0) > MOST_STATES:
            raise TooLargeError(f"it has {count:,} states, and the limit is {MOST_STATES}")
        self.analysis.long_run  # noqa: B018  (It refuses blocks that form no chain.)

    @cached_property
    def assembly(self) -> Assembly:
        return Assembly(self.analysis.assembly.layout, self.system.evaluator())

    def numbers(self, whole_chain: bool) -> Any:
        return self.field

    def _generator(self, numbers: Any) -> Any:
        return self.assembly.matrix().to_dense() * self.ring.number(1)

    def _initial(self) -> np.ndarray:
        return self.assembly.initial() * self.ring.number(1)

    def weights_of(self, rates: dict[tuple[int, int], Any], size: int) -> np.ndarray:
        """Polynomials in proportion to π, for the entries of a generator."""
        # A parameter that is 0 here can only add transitions, and with them recurrent states.
        places = np.array([place for place in rates if place[0] != place[1]], int).reshape(-1, 2)
        graph = csr_array((np.ones(len(places)), (*places.T,)), (size, size))
        present = None if self.system.model.infinite else self.analysis.assembly.initial()
        in_symbols = present is not None and self._knows_initial()
        initial = {i: x for i, x in enumerate(self._initial()) if x} if in_symbols else {}
        starts = list(initial or (range(size) if present is None else np.flatnonzero(present != 0)))
        reached = np.isfinite(csgraph.dijkstra(graph, indices=starts, min_only=True))
        found = [x.tolist() for x in ClosedClasses(graph, None).members if reached[x[0]]]
        if len(found) > 1 and not initial:
            raise InputError(
                f"{self.system.source}: a closed form needs a chain that settles in one closed "
                f"class of states, and this has {len(found)}."
            )
        weights = np.full(size, self.ring.number(0), object)
        for recurrent in found:
            weights[recurrent] = self._weights_on(recurrent, rates)
        if len(found) == 1:
            return weights
        chances = self._chances(found, np.flatnonzero(reached).tolist(), rates, initial)
        for recurrent, chance in zip(found, chances, strict=True):
            weights[recurrent] *= chance / weights[recurrent].sum()
        whole = self.ring.over_one_denominator(list(weights))
        return np.array([Ratio(self.ring, x, x * 0 + 1) for x in whole], object)

    def _knows_initial(self) -> bool:
        """A system may add an ingredient in numbers only, as the standby system adds γ_st."""
        model = self.system.model
        declared = {key(x.name) for each in model.ingredients.declarations for x in each.symbols}
        lacking = frozenset(declared - set(map(key, self.system.values)))
        return not any(uses(x.formula, lacking) for x in model.segments if x.initial)

    def _weights_on(self, states: list[int], rates: dict[tuple[int, int], Any]) -> list[Any]:
        if len(states) > MOST_RECURRENT_STATES:
            raise TooLargeError(
                f"it has {len(states)} recurrent states; the limit is {MOST_RECURRENT_STATES}"
            )
        number = {state: position for position, state in enumerate(states)}
        inside = {(number[i], number[j]): x for (i, j), x in rates.items() if i in number}
        return self.ring.stationary_weights(inside, len(states))

    def _chances(
        self, classes: list[list[int]], reached: list[int], rates: dict[Any, Any], initial: Any
    ) -> list[Any]:
        """In proportion to the chance of ending in each class.

        That is its weight when it is merged into one state, which starts the chain again at rate 1.
        """
        merged = {state: members[0] for members in classes for state in members}
        passing, ends = [x for x in reached if x not in merged], [x[0] for x in classes]
        moves = [(i, j, x) for (i, j), x in rates.items() if i in passing]
        moves += [(end, j, x) for end in ends for j, x in [*initial.items(), (end, -1)]]
        restarted: dict[tuple[int, int], Any] = defaultdict(int)
        for source, target, rate in moves:
            restarted[source, merged.get(target, target)] += rate
        return self._weights_on(passing + ends, restarted)[len(passing) :]

    @cached_property
    def _weights(self) -> tuple[np.ndarray, Any]:
        """The long-run row, times the number that comes second."""
        generator = self.assembly.generator()
        if self.system.model.absorbing:
            return self._initial() @ self.field.inverse(
                generator.to_dense() * self.ring.number(-1)
            ), 1
        weights = self.weights_of(dict(generator.items()), self.assembly.size)
        return weights, weights.sum()

    def _stationary(self) -> np.ndarray:
        return self._weights[0] / self._weights[1]

    def measure(self, name: str) -> Any:
        group, _, bare = name.partition(".")
        if group == "measures":
            return Measurer(self).value(self.system.model.measures[bare].formula)[0, 0]
        (row, total), assembly = self._weights, self.assembly
        if group == "absorption":
            if name in self.analysis.ways_out:
                leaving = assembly.masses(row * -assembly.generator().row_sums())
                return leaving[self.analysis.ways_out[name]]
            return row.sum()
        observed, masses, value = self.analysis.observed, assembly.masses(row), 0
        for position, weight in self.analysis.terms(name, exact=True):
            if position < len(observed):
                value += weight * (row @ exact_column(assembly, observed[position]))
            else:
                value += weight * masses[position - len(observed)]
        return self.ring.number(value) / total

    def solve(self) -> None:
        """Raises NotRational if the chain lacks the form that this class needs."""

    def written(self, value: Any) -> sympy.Expr:
        return self.ring.expression(value)

    def irrationals(self) -> list[Irrational]:
        """The letters that `written` may bring in."""
        return []

    def margin(self) -> Any:
        """A rational function that has one sign just where an infinite chain is stable."""
        return None

    def labelled_weights(self) -> tuple[dict[Any, sympy.Expr], sympy.Expr]:
        if self.system.model.absorbing or self.system.model.infinite:
            return {}, sympy.S.One
        weights, total = self._weights
        scale, states = total.top.factor()[0], self.analysis.system.states()
        pairs = zip(states, weights / self.ring.number(scale), strict=True)
        shown = {state: self.ring.expression(weight) for state, weight in pairs if weight}
        return shown, self.ring.expression(total / scale)
