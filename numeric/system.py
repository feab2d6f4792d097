"""A block model with values: what every solver, study, export and audit starts from."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import FrozenInstanceError
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import mpmath
from sympy import Symbol

from ..symbolic.errors import InputError, TooLargeError
from ..symbolic.notation.block_model import BlockModel
from ..symbolic.notation.lambdas import index_function
from ..symbolic.notation.layout import Layout, MacroState
from ..symbolic.notation.text import text
from ..symbolic.notation.unknowns import STATES
from .evaluation import variation
from .evaluation.algebras import EXACT, FLOAT, Algebra, multiprecision
from .evaluation.assembly import Assembly
from .evaluation.entered import Entered, read_parameters
from .evaluation.evaluate import Evaluator
from .evaluation.facts import families
from .evaluation.full_matrices import Matrices, in_full, labelled_states
from .evaluation.values import by_name, gathered, read_values, spread, value_names
from .reading.arrays import read_scalar, whole
from .reading.entries import unknown_parameter
from .reading.faults import Faults
from .solvers.memory import DEFAULT_GIGABYTES

# The stationary measures alone; work on whole vectors; the matrices in full, in any numbers.
Work = Literal["stationary", "vectors", "assembled"]


class OutOfRange(InputError):
    """The sizes are outside the ranges for which the model is stated."""


class System:
    """A block model with a value for each size and ingredient: exact, valid, and never changed.

    `values` is keyed by symbol or by plain name, and may hold the sizes too. An entry is a number,
    or arithmetic in a string on `parameters`, sizes and scalar ingredients. Orders are read off the
    values; one that no ingredient shows goes in `sizes`. If `rounded`, each entry is taken as
    rounded to its last digit, and the nearest valid rows are used.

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
        rounded: bool = False,
    ) -> None:
        if not isinstance(model, BlockModel):
            raise InputError(f"This takes a BlockModel, not {type(model).__name__}.")
        if not all(isinstance(x, Mapping) for x in (values, sizes or {}, parameters or {})):
            raise InputError("values, sizes and parameters must be dicts, keyed by symbol or name.")
        faults = Faults(source or model.name)
        size_names, order_names = [x.name for x in model.size_symbols], _order_names(model)
        values = spread(model.ingredients, values)
        names = _names(model, values)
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

        if set(size_names) <= set(counts):
            _require_domain(model, {name: counts[name] for name in size_names}, faults.source)
        shown = dict(counts)
        numbers, entered = read_values(
            model.ingredients, given, shown, faults, named, rounded=rounded
        )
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
            values=numbers,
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
        return list(dict.fromkeys([*_names(self.model, self._given), *self._named]))

    def with_values(self, changes: Mapping[Any, Any]) -> "System":
        """A copy with other values of sizes, ingredients or parameters, checked again."""
        found = self.by_name(changes)
        named = {name: found.pop(name, value) for name, value in self._named.items()}
        return self._rebuilt(self.model, self._given | found, named)

    def with_model(self, model: BlockModel) -> "System":
        """These values in another model of the same ingredients, such as a corrected one."""
        return self._rebuilt(model, self._given, self._named)

    def _rebuilt(self, model: BlockModel, given: dict[str, Any], named: dict[str, Any]) -> "System":
        rounded = self._entered.mend == "digits"
        other = System(model, given, parameters=named, source=self.source, rounded=rounded)
        if model is self.model and other.sizes == self.sizes and "layout" in vars(self):
            vars(other)["layout"] = self.layout
        return other

    def by_name(self, changes: Mapping[Any, Any]) -> dict[str, Any]:
        """`changes` under the model's own spelling of each name."""
        if not isinstance(changes, Mapping):
            raise InputError("The changes must be a dict, such as {'K': 10}.")
        faults = Faults(self.source)
        names, ingredients = self.settable, self.model.ingredients
        if families(ingredients):
            changes = spread(ingredients, changes)
            names += value_names(ingredients, changes)
        found = by_name(changes, names, faults)
        faults.check()
        return found

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each way in which the entered values were mended."""
        return self._entered.notes

    def parameter_names(self, over: Sequence[str] | str | None = None) -> list[str]:
        """The parameters that `over` names, each once; by default all."""
        names = (
            self.parameters if over is None else over.split(",") if isinstance(over, str) else over
        )
        chosen = list(dict.fromkeys(filter(None, (str(name).strip() for name in names))))
        if not chosen:
            raise InputError(
                f"{self.source}: there is no parameter to vary. Name one of [parameters], and use "
                "it in the entries."
            )
        for name in chosen:
            self.derivative(name)
        return chosen

    def formulas(self) -> dict[str, Any]:
        """The entered `values` in SymPy, with each parameter as Symbol(name, real=True)."""
        return gathered(self.model.ingredients, variation.formulas(self._entered), self.sizes)

    def derivative(self, parameter: str) -> dict[str, Any]:
        """As `values`: the exact derivative of each entered value that depends on `parameter`.

        Raises InputError if the parameter is unknown, or cannot move without breaking a row sum.
        """
        if parameter not in self.parameters:
            fault = unknown_parameter(str(parameter), self.parameters)
            if parameter in self.settable:
                fault = f"{parameter} cannot vary continuously. Sweep it, or vary a parameter."
            raise InputError(f"{self.source}: {fault}")
        slopes = variation.derivative(self._entered, parameter)
        return gathered(self.model.ingredients, slopes, self.sizes, self._entered.numbers)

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
        return labelled_states(self.assembly(EXACT), macro_state)

    def states(self) -> Iterator[Any]:
        """The states, in the order of the matrices. `str` gives a state's label."""
        return (state for macro in self.layout.states for state in self.states_of(macro))

    def memory_needed(self, work: Work) -> int:
        """An upper estimate, in bytes."""
        if work == "assembled":
            return 200 * (self.state_count + self.assembly(EXACT).tiling().entries)
        # The solver refuses by its own estimate, once it has chosen a method.
        return self.state_count * (150 if work == "vectors" else 50)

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
        return in_full(assembly, list(self.states()), numbers)


def _order_names(model: BlockModel) -> list[str]:
    formulas = [part.formula for parts in (model.blocks, model.segments) for part in parts]
    in_formulas = {x for formula in formulas for x in formula.atoms(Symbol) if x.is_positive}
    return sorted(x.name for x in {*model.orders, *in_formulas} - {STATES})


def _names(model: BlockModel, typed: Iterable[Any]) -> list[str]:
    sizes = [symbol.name for symbol in model.size_symbols]
    return [*sizes, *value_names(model.ingredients, typed), *_order_names(model)]


def _require_domain(model: BlockModel, sizes: Mapping[str, int], source: str) -> None:
    if not index_function(model.size_symbols, (model.domain,))(*sizes.values())[0]:
        given = ", ".join(f"{name} = {value}" for name, value in sizes.items())
        raise OutOfRange(
            f"{source}: the model is stated for {text(model.domain)}, not for {given}."
        )
