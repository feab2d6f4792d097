"""The stationary measures of anyone's block model, from its lambdified formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from ...symbolic.display import Table, Tabular
from ...symbolic.errors import InputError, TooLargeError
from ...symbolic.notation.block_model import INITIAL, BlockModel
from ..evaluation.algebras import EXACT, fraction
from ..evaluation.assembly import Assembly
from ..evaluation.sparse import SparseMatrix
from ..system import System
from . import rates
from .chains import Chain
from .digits import as_mpf, check_digits


@dataclass(frozen=True, eq=False)
class BlockSolution(Tabular):
    """π, and from it each macro-state's probability, each event's rate and each reward's mean.

    `chain` and `initial`, which is None if the model gives none, lead on to transient measures.
    """

    stationary: np.ndarray
    macro_states: dict[str, Any]
    rates: dict[str, Any]
    rewards: dict[str, Any]
    chain: Chain = field(repr=False)
    initial: np.ndarray | None = field(repr=False)
    digits: int | None = None

    def tables(self) -> list[Table]:
        def shown(value: Any) -> str:
            if self.digits:
                return mpmath.nstr(value, self.digits, strip_zeros=False)
            return str(value) if isinstance(value, Fraction) else f"{value:.10g}"

        groups = {
            f"Probabilities ({len(self.stationary):,} states)": self.macro_states,
            "Events per unit of time": self.rates,
            "Mean rewards": self.rewards,
        }
        return [
            Table(title, [], [[name, shown(value)] for name, value in group.items()])
            for title, group in groups.items()
            if group
        ]


def solve_blocks(
    model: BlockModel,
    values: Mapping[Any, Any],
    *,
    sizes: Mapping[Any, int] | None = None,
    digits: int | None = None,
    exact: bool = False,
) -> BlockSolution:
    """Solve in float64, in mpmath numbers to `digits`, or in `exact` fractions.

    `values` and `sizes` are keyed by symbol or by name. Orders are read off the values; one that
    no ingredient shows goes in `sizes`. With an initial vector, π is the limit from it.

    >>> from kronproof.symbolic import Ingredients
    >>> given = Ingredients()
    >>> lam, mu = given.rate("lambda"), given.rate("mu")
    >>> unit = BlockModel("one unit", given)
    >>> up, down = unit.macro_states("up", size=1), unit.macro_states("down", size=1)
    >>> for event, source, target, rate in ("failure", up, down, lam), ("repair", down, up, mu):
    ...     unit.block(event, source, target, rate)
    ...     unit.block("O", source, source, -rate)
    >>> solve_blocks(unit, {lam: 0.1, mu: "1/2"}, exact=True).macro_states["up"]
    Fraction(5, 6)
    """
    if not isinstance(model, BlockModel) or not model.families:
        raise InputError("solve_blocks takes a BlockModel that has macro-states.")
    if not isinstance(values, Mapping) or not isinstance(sizes, Mapping | None):
        raise InputError("values and sizes must be dicts, keyed by symbol or by name.")
    if digits is not None:
        check_digits(digits)
        if exact:
            raise InputError("Ask for exact=True or for digits, not both.")
    assembly, precise = _assembly(model, values, sizes or {}), exact or digits is not None
    generator = assembly.matrix()
    _require_generator(assembly, generator)
    chain = Chain(generator if precise else generator.to_scipy())
    names = list(dict.fromkeys(segment.name for segment in model.segments))
    initial = _fractions(assembly.vector(INITIAL)) if INITIAL in names else None
    pi = chain.stationary(exact=precise) if initial is None else chain.limit(initial, exact=precise)

    def number(value: Any) -> Any:
        return as_mpf(value, digits) if digits else Fraction(value) if exact else float(value)

    def mean(column: np.ndarray) -> Any:
        return number(pi @ (_fractions(column) if precise else column.astype(float)))

    marked = [event for event in model.events if event != model.unmarked]
    return BlockSolution(
        np.array(list(map(number, pi))),
        {str(state): number(pi[span].sum()) for state, span in assembly.spans.items()},
        {event: mean(assembly.column(event)) for event in marked},
        {name: mean(assembly.vector(name)) for name in names if name != INITIAL},
        chain,
        initial,
        digits,
    )


def _fractions(array: np.ndarray) -> np.ndarray:
    return np.frompyfunc(lambda x: fraction(x) if x else Fraction(0), 1, 1)(array)


def _assembly(model: BlockModel, values: Mapping[Any, Any], sizes: Mapping[Any, int]) -> Assembly:
    assembly = System(model, values, sizes=sizes).assembly(EXACT)
    if assembly.size > rates.MAX_STATES:
        raise TooLargeError(
            f"{model.name} has {assembly.size:,} states here, and the limit is "
            f"{rates.MAX_STATES:,}. Use smaller sizes or orders."
        )
    return assembly


def _require_generator(assembly: Assembly, generator: SparseMatrix) -> None:
    wrong = [(row, f"sums to {x}, not 0") for row, x in enumerate(generator.row_sums()) if x]
    wrong += [(i, f"has the rate {x}") for (i, j), x in generator.items() if i != j and x < 0]
    if wrong:
        (state, row), fault = assembly.locate(wrong[0][0]), wrong[0][1]
        raise InputError(
            f"{assembly.layout.model.name}: the blocks form no generator: row {row + 1} of {state} "
            f"{fault}. kronproof.proofs.prove names the blocks at fault."
        )
