"""The three-level state space of Section 2.2: units, units in repair, and the queue's order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

from sympy import Eq, Piecewise

from ..notation.block_model import BlockModel
from ..notation.layout import MacroState
from .parameters import INGREDIENTS, N, R, d, epsilon, k, m, n, s, t, v, z1, z2

ONLINE = m * t * d * epsilon

# generator.py and rewards.py fill this in; the package hands it out complete.
MODEL = BlockModel("the cold-standby system", INGREDIENTS, sizes={n: (1, None), R: (1, n)})

vacation = MODEL.macro_states(
    "v",
    over={k: (R, n), s: (0, k)},
    size=Piecewise((2**s * ONLINE * v, s < k), (2**s * t * v, True)),
    sort_key=[-k],
    label="E_{1}^{{{0},v}}",
)

present = MODEL.macro_states(
    "nv",
    over={k: (1, n), s: (0, k)},
    where=(k < R) | (s >= N),
    size=Piecewise(
        (ONLINE, Eq(s, 0)),
        (2 ** (s - 1) * ONLINE * (z1 + z2), s < k),
        (2 ** (s - 1) * t * (z1 + z2), True),
    ),
    sort_key=[-k],
    label="E_{1}^{{{0},nv}}",
)


@dataclass(frozen=True)
class State:
    """One state. In `queue`, 1 is a repair and 2 a maintenance. Phases count from 1."""

    units: int
    vacation: bool
    queue: tuple[int, ...]
    phases: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        queue = "".join(map(str, self.queue)) or "-"
        phases = " ".join(f"{letter}={phase}" for letter, phase in self.phases)
        place = "v" if self.vacation else "nv"
        return f"(k={self.units} s={len(self.queue)} {place} queue={queue} {phases})"


def states_of(macro_state: MacroState, orders: Mapping[str, int]) -> Iterator[State]:
    """The states of a macro-state in order: queues, the unit in service first, then phases."""
    units, in_repair = macro_state.at
    away = macro_state.family == vacation.name
    online = {"i": "m", "j": "t", "h": "d", "u": "epsilon"} if in_repair < units else {"j": "t"}
    for queue in product((1, 2), repeat=in_repair):
        axes = online | ({"w": "v"} if away else {"r": f"z{queue[0]}"} if queue else {})
        for phases in product(*(range(1, orders[order] + 1) for order in axes.values())):
            yield State(units, away, queue, tuple(zip(axes, phases, strict=True)))


def count_states(units: int, threshold: int, orders: Mapping[str, int]) -> int:
    """The number of states, with the sums over s in closed form so that no size is slow."""
    online = orders["m"] * orders["t"] * orders["d"] * orders["epsilon"]
    services = orders["z1"] + orders["z2"]
    total = 0
    for level in range(1, units + 1):
        shortest = max(1, level - threshold + 1)
        total += services * (online * (2**level - 2**shortest) + orders["t"] * 2**level) // 2
        if level >= threshold:
            total += orders["v"] * (online * (2**level - 1) + orders["t"] * 2**level)
        else:
            total += online
    return total
