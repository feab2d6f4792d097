"""A block model with values: what every solver, study, export and audit starts from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import FrozenInstanceError, dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import mpmath
import numpy as np
from sympy import Symbol

from ..symbolic.errors import InputError, TooLargeError
from ..symbolic.notation.block_model import INITIAL, BlockModel
from ..symbolic.notation.layout import Layout, MacroState
from .evaluation import variation
from .evaluation.algebras import EXACT, FLOAT, Algebra, fraction, multiprecision
from .evaluation.assembly import Assembly
from .evaluation.entered import Entered, read_parameters
from .evaluation.evaluate import Evaluator
from .evaluation.values import by_name, enter
from .reading.arrays import read_scalar, whole
from .reading.faults import Faults

DEFAULT_GIGABYTES = 4.0

# The stationary measures alone; work on whole vectors; the matrices in full, in any numbers.
Work = Literal["stationary", "vectors", "assembled"]


@dataclass(frozen=True)
class State:
    """One state: its macro-state, and its place in that, from 1, if it has several."""

    macro_state: str
    place: int | None

    def __str__(self) -> str:
        return self.macro_state + (f" #{self.place}" if self.place else "")


@dataclass(frozen=True, repr=False)
class Matrices:
    """A chain in full. Matrices are SciPy sparse arrays, or dicts from (row, column) to entry."""

    states: Sequence[Any]
    generator: Any
    events: dict[str, Any]
    initial: np.ndarray | None
    rewards: dict[str, np.ndarray]

    @property
    def phi(self) -> np.ndarray | None:
        return self.initial

    def __repr__(self) -> str:
        return (
            f"<Matrices of {len(self.states):,} states, with the events {', '.join(self.events)}>"
        )


class System:
    """A block model with a value for each size and ingredient: exact, valid, and never changed.

    `values` is keyed by symbol or by plain name, and may hold the sizes too. An entry is a number,
    or arithmetic in a string on `parameters`, sizes and scalar ingredients. Orders are read off the
    values; one that no ingredient shows goes in `sizes`.

    >>> from kronproof.symbolic import Ingredients
    >>> given = Ingredients()
    >>> lam, mu = given.rate("lambda"), given.rate("mu")
    >>> unit = BlockModel("one unit", given)
    >>> up, down = unit.macro_states("up", size=1), unit.macro_states("down", size=1)
    >>> for event, source, target, rate in ("failure", up, down, lam), ("repair", down, up, mu):
    ...     unit.block(event, source, target, rate)
    ...     unit.block("O", source, source, -rate)
    >>> system = System(unit, {lam: 0.1, mu: "1/mean"}, parameters={"mean": 2})
    >>> system.with_values({"mean": 4}).matrices().generator.toarray().tolist()
    [[-0.1, 0.1], [0.25, -0.25]]
    """

    model: BlockModel
    source: str
    sizes: dict[str, int]
    orders: dict[str, int]
    parameters: dict[str, Fraction]
    values: dict[str, Any]
    _entered: Entered
    _given: dict[str, Any]
    _named: dict[str, Any]

    def __init__(
        self,
        model: BlockModel,
        values: Mapping[Any, Any],
        *,
        sizes: Mapping[Any, int] | None = None,
        parameters: Mapping[str, Any] | None = None,
        source: str | None = None,
    ) -> None:
        if not isinstance(model, BlockModel):
            raise InputError(f"This takes a BlockModel, not {type(model).__name__}.")
        if not all(isinstance(x, Mapping) for x in (values, sizes or {}, parameters or {})):
            raise InputError("values, sizes and parameters must be dicts, keyed by symbol or name.")
        faults = Faults(source or model.name)
        size_names, order_names = [x.name for x in model.size_symbols], _order_names(model)
        names = _names(model)
        given = by_name(values, names, faults) | by_name(sizes or {}, names, faults)
        counts = {}
        for name in filter(given.__contains__, [*size_names, *order_names]):
            with faults.at(name):
                counts[name] = whole(Fraction(read_scalar(given[name])))  # type: ignore[arg-type]
        faults.add(*(f"the size {name} has no value." for name in size_names if name not in given))
        named = read_parameters(parameters or {}, faults)
        faults.add(
            *(f"{x} is a size, and a parameter too. Keep one." for x in named if x in counts)
        )

        shown = dict(counts)
        chosen = {name: x for name, x in given.items() if name not in (*size_names, *order_names)}
        known = named | {name: Fraction(count) for name, count in counts.items()}
        entered = enter(model.ingredients, chosen, shown, known, faults)
        for name in order_names:
            if shown.get(name, 0) < 1:
                faults.add(f"no value shows the order {name}. Give a positive one in sizes.")
        faults.check()
        vars(self).update(
            model=model,
            source=faults.source,
            sizes={name: counts[name] for name in size_names},
            orders={name: shown[name] for name in order_names},
            parameters={k: x for k, x in entered.parameters.items() if k not in counts},
            values=entered.numbers,
            _entered=entered,
            _given=given,
            _named=named,
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"A system cannot be changed: get a copy with another {name}.")

    def __getstate__(self) -> dict[str, Any]:
        return {k: x for k, x in vars(self).items() if k not in ("layout", "_assemblies")}

    def __repr__(self) -> str:
        sizes = "".join(f", {name} = {size}" for name, size in self.sizes.items())
        return f"<System of {self.model.name}{sizes}>"

    @property
    def settable(self) -> list[str]:
        """The names that `with_values` takes."""
        return list(dict.fromkeys([*_names(self.model), *self._named]))

    def with_values(self, changes: Mapping[Any, Any]) -> "System":
        """A copy with other values of sizes, ingredients or parameters, checked again."""
        found = self._by_name(changes)
        named = {name: found.pop(name, value) for name, value in self._named.items()}
        return System(self.model, self._given | found, parameters=named, source=self.source)

    def with_model(self, model: BlockModel) -> "System":
        """These values in another model of the same ingredients, such as a corrected one."""
        return System(model, self._given, parameters=self._named, source=self.source)

    def _by_name(self, changes: Mapping[Any, Any]) -> dict[str, Any]:
        if not isinstance(changes, Mapping):
            raise InputError("The changes must be a dict, such as {'K': 10}.")
        faults = Faults(self.source)
        found = by_name(changes, self.settable, faults)
        faults.check()
        return found

    def formulas(self) -> dict[str, Any]:
        """As `values`, in SymPy, with each parameter as Symbol(name, real=True)."""
        return variation.formulas(self._entered)

    def derivative(self, parameter: str) -> dict[str, Any]:
        """As `values`: the exact derivative of each ingredient that depends on `parameter`.

        Raises InputError if the parameter is unknown, or cannot move without breaking a row sum.
        """
        return variation.derivative(self._entered, parameter)

    def parameter_range(self, name: str) -> tuple[float, float]:
        """How far a parameter can move alone before a rate or a probability turns negative.

        Only entries that are affine in it count, derived exit vectors among them. At an end of the
        interval some entry is 0, so a distribution may no longer absorb there.
        """
        return variation.parameter_range(self._entered, name)

    def evaluator(self, algebra: Algebra = EXACT) -> Evaluator:
        """Evaluates the model's formulas with these values."""
        return Evaluator(algebra, self.orders, self.values)

    @cached_property
    def layout(self) -> Layout:
        if not self.model.families:
            raise InputError(f"{self.source}: there is no chain: the model has no macro-states.")
        return Layout(self.model, self.sizes)

    def assembly(self, algebra: Algebra = FLOAT) -> Assembly:
        """The blocks in their places, in floats or, with EXACT, in fractions."""
        made = vars(self).setdefault("_assemblies", {})
        if algebra not in made:
            made[algebra] = Assembly(self.layout, self.evaluator(algebra))
        return made[algebra]

    @property
    def state_count(self) -> int:
        return self.assembly(EXACT).size

    def states_of(self, macro_state: MacroState) -> Iterator[Any]:
        """The states of one macro-state, in order."""
        count = self.assembly(EXACT).count(macro_state)
        return (State(str(macro_state), i + 1 if count > 1 else None) for i in range(count))

    def states(self) -> Iterator[Any]:
        """The states, in the order of the matrices. `str` gives a state's label."""
        return (state for macro in self.layout.states for state in self.states_of(macro))

    def memory_needed(self, work: Work) -> int:
        """An upper estimate, in bytes."""
        return self.state_count * (2000 if work == "assembled" else 200)

    def require_memory(self, work: Work, max_memory: float | None = None) -> None:
        """Refuse the work if it needs more than `max_memory` gigabytes."""
        limit = DEFAULT_GIGABYTES if max_memory is None else max_memory
        if not (isinstance(limit, int | float) and limit > 0):
            raise InputError(f"The memory limit is {limit!r} GB. Give a positive number.")
        if (needed := self.memory_needed(work)) > limit * 1e9:
            sizes = ", ".join(f"{name} = {size}" for name, size in self.sizes.items())
            raise TooLargeError(
                f"{self.source}: {f'with {sizes} ' * bool(sizes)}the model has "
                f"{self.state_count:,} states, and this needs about "
                f"{Decimal(needed) / 10**9:.3g} GB. The limit is {limit:g} GB: use smaller sizes "
                "or fewer phases, or raise it with --max-memory."
            )

    def matrices(
        self,
        numbers: Literal["float", "exact", "mpmath"] = "float",
        *,
        max_memory: float | None = None,
    ) -> Matrices:
        """Every matrix and vector in float64, in fractions, or at the precision of `mpmath.mp`."""
        algebras = {"float": FLOAT, "exact": EXACT, "mpmath": multiprecision(mpmath.mp)}
        if numbers not in algebras:
            raise InputError(f"numbers is {numbers!r}. Give one of {', '.join(algebras)}.")
        self.require_memory("assembled", max_memory)
        assembly = Assembly(self.layout, self.evaluator(algebras[numbers]))
        entry: Any = {"float": float, "exact": fraction, "mpmath": mpmath.mpf}[numbers]

        def matrix(events: list[str] | None) -> Any:
            sparse = assembly.matrix(events)
            if numbers == "float":
                return sparse.to_scipy()
            return {place: entry(value) for place, value in sparse.items()}

        names = dict.fromkeys(segment.name for segment in self.model.segments)
        vectors = {x: np.array([entry(y or 0) for y in assembly.vector(x)]) for x in names}
        initial = vectors.pop(INITIAL, None)
        events = {event: matrix([event]) for event in self.model.events}
        return Matrices(list(self.states()), matrix(None), events, initial, vectors)


def _order_names(model: BlockModel) -> list[str]:
    formulas = [part.formula for parts in (model.blocks, model.segments) for part in parts]
    in_formulas = {x for formula in formulas for x in formula.atoms(Symbol) if x.is_positive}
    return sorted(x.name for x in {*model.orders, *in_formulas})


def _names(model: BlockModel) -> list[str]:
    symbols = [*model.size_symbols, *model.ingredients.signs]
    return [*(symbol.name for symbol in symbols), *_order_names(model)]
