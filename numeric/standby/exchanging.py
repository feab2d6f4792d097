"""The paper's names for the standby system's matrices, blocks and states, in export and compare."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ...symbolic.notation.block_model import INITIAL
from ...symbolic.notation.lambdas import index_function
from ...symbolic.notation.layout import Layout, Placement
from ...symbolic.standby import misprints
from ...symbolic.standby.generator import EVENTS, block_name
from ...symbolic.standby.online import shock_renewal
from ...symbolic.standby.parameters import k, s
from ...symbolic.standby.rewards import OPERATIONAL
from ...symbolic.standby.states import count_states
from ..evaluation.algebras import FLOAT
from ..evaluation.assembly import Assembly
from ..exchange.naming import Naming, Part, bare, closed, naming_of
from ..exchange.outputs import export
from ..exchange.tolerance import Reference
from ..exchange.verification import compare
from .model import Model

__all__ = ["compare", "export"]

_PHASES = "ijhuwr"
_COLUMNS = ("k", "s", "vacation", "operational", *_PHASES)
_COSTS = {"nr": "the net reward", "nc": "the cost of the repair facility"}


@naming_of.register(Model)
class _PaperNaming(Naming):
    system: Model
    layout_remark = (
        "In E_s^{k,x}: the 2^s queues in lexicographic order (unit in service first, 1 = repair,\n"
        "2 = maintenance), then the phases (i, j, h, u, w or r), or (j, w or r) when s = k."
    )

    def assembled(self) -> Assembly:
        return self.system.assembly(FLOAT)

    @property
    def json_sizes(self) -> dict[str, int]:
        return {"units": self.system.units, "threshold": self.system.threshold}

    @cached_property
    def parts(self) -> list[Part]:
        def vector(name: str, symbol: str, meaning: str) -> Part:
            return Part(name, symbol, meaning, (), tuple(x for x in segments if x.name == name))

        segments = self.model.segments
        return [
            Part("D", "D", "the generator", tuple(EVENTS)),
            *(Part(f"D{y}", f"D^{y}", meaning, (y,)) for y, meaning in EVENTS.items()),
            vector(INITIAL, "φ", "the initial distribution"),
            *(vector(x, x, meaning) for x, meaning in _COSTS.items() if self.system.has_costs),
        ]

    @cached_property
    def spellings(self) -> dict[str, Part]:
        found = {bare(part.name): part for part in self.parts}
        found |= {f"q{name[1:]}": part for name, part in found.items() if part.events}
        others = {"d0": "do", "q0": "do", "generator": "d", "initial": INITIAL}
        return found | {word: found[name] for word, name in others.items()}

    def chain(self) -> tuple[csr_array, NDArray[np.float64]]:
        # That the blocks form a generator is proved, for every valid model.
        return closed(self.parts[0].value(self.assembly)), np.zeros(self.assembly.size)

    def state_table(self) -> dict[str, NDArray[Any]]:
        works, width = index_function((k, s), (OPERATIONAL,)), self.system.units

        def row(state: Any) -> list[int]:
            at, phases = (state.units, len(state.queue)), dict(state.phases)
            described = *at, state.vacation, bool(*works(*at)), *(phases.get(p, 0) for p in _PHASES)
            return [*described, *state.queue, *[0] * (width - len(state.queue))]

        shape = np.dtype((np.int16, len(_COLUMNS) + width))
        table = np.fromiter(map(row, self.system.states()), shape, self.assembly.size)
        return dict(zip(_COLUMNS, table.T, strict=False)) | {"queue": table[:, len(_COLUMNS) :]}

    def text_columns(self, table: dict[str, NDArray[Any]]) -> dict[str, Sequence[Any]]:
        queues = ["".join(map(str, filter(None, row))) or "0" for row in table["queue"].tolist()]
        return super().text_columns({name: table[name] for name in _COLUMNS}) | {"queue": queues}

    def marks(self, table: dict[str, NDArray[Any]]) -> dict[str, NDArray[np.bool_]]:
        works, units = table["operational"] == 1, range(self.system.units + 1)
        marks = {"operational": works, "down": ~works, "vacation": table["vacation"] == 1}
        marks |= {f"units_{count}": table["k"] == count for count in units[1:]}
        return marks | {f"in_repair_{count}": table["s"] == count for count in units}

    def block_name(self, placement: Placement) -> str:
        (units, row), target = placement.source.at, placement.target
        return block_name(placement.block.event, units, row, target.at[1], target.family)

    def reference(self) -> Reference:
        # The matrices that the printed U_2 and V_2 have in excess.
        symbols = misprints.LAST_MINOR_INTERNAL, misprints.LAST_MINOR_DAMAGE
        excess = {
            symbol.name: np.diag(np.arange(1, self.system.orders[symbol.rows.name] + 1) == minor)
            for symbol, minor in zip(symbols, self.system.minor_phases, strict=True)
        }
        values = self.system.ingredient_values() | excess
        return Reference(self.assembly, values, {"gamma_st": shock_renewal})

    def causes(self, part: Part, agrees: Any) -> Iterator[str]:
        affected = part.name in ("D", "DB") and self.system.preventive_maintenance
        if affected and agrees(Layout(misprints.overlapping_phases(), self.system.sizes)):
            yield (
                "equal to what Section 3.1 gives as printed, where U_2 starts at phase n_1 and "
                "V_2 at d_1. Start them at n_1 + 1 and d_1 + 1, as Table 3 does."
            )

    def lacking(self, words: Sequence[str]) -> list[str]:
        if self.system.has_costs or _COSTS.keys().isdisjoint(map(bare, words)):
            return []
        return [f"{self.system.source}: nr and nc need costs. Add a [costs] table."]

    def sizes_with(self, states: int) -> Iterator[str]:
        # The states at least double with each unit.
        for n in range(1, states.bit_length()):
            for R in range(1, n + 1):
                if count_states(n, R, self.system.orders) == states:
                    yield (
                        f"{states} states is the size for n = {n}, R = {R}. "
                        f"If that is your system, add --units {n} --threshold {R}."
                    )
