"""The standby system of Section 2, one state at a time, with no Kronecker product.

This is the deliberate second description of the model. It follows the paper's assumptions and
shares nothing with the block formulas, which are checked against it. Entries meet only +, - and *,
so they may be fractions, polynomials or symbols.

Where Section 2 leaves a choice open, it is read as follows.

1. A shock is a total failure with probability ω⁰. Otherwise it moves the internal phase (W) and
   the cumulative damage (D) independently (3.1, the cases of H_C).
2. Fatal cumulative damage outranks a repairable failure by the same shock: the third case of H_C
   in 3.1 puts no condition on the internal phase.
3. The shock process belongs to the environment. It runs on, harmless and unmarked, while no unit
   is online (2.2 keeps j at s = k), and neither a new unit nor a new system restarts it (3.1).
4. Every unit that goes online starts a new inspection time. Assumption 7 says so after downtime,
   3.1 after B and C, and Appendix A after A. With no unit online there is no inspection phase.
5. An inspection is positive unless both kinds of damage are minor, and then takes even the last
   operational unit (3.1, H'_B). A negative one is unmarked and starts the next inspection time.
6. Units are served in order of arrival, without interruption. A service starts, from β¹ or β²,
   only when the repairperson is present and the unit is first in the queue (2.2).
7. A loss that leaves R - 1 units cuts a vacation short, even with nothing to repair (2.2). It is
   marked CD alone. The loss of the last unit is marked NS alone, for every R.
8. A new system starts a new vacation from υ, whether or not one was running (3.2, NS).
9. At time zero the shock phase is stationary, and every other phase is new (4.1).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from math import prod
from typing import Any, NamedTuple

EVENTS = ("O", "A", "B", "C", "D", "CD", "E", "F", "NS")
REPAIR, MAINTENANCE = 1, 2
# In place of a phase: a clock that is not running, and one that starts from its initial vector.
OFF, NEW = -1, -2

State = tuple[int, bool, tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Description:
    """The marked chain. Rows, columns and list entries are positions in `states`.

    A state is (k, on_vacation, queue, phases), with phases counted from 0. `rates[Y]` holds the
    non-zero entries of D^Y. `online_reward` (nr) and `repair_cost` (nc) are None without costs,
    and `initial` (φ) is None without the row "gamma_st".
    """

    states: list[State] = field(repr=False)
    rates: dict[str, dict[tuple[int, int], Any]] = field(repr=False)
    online_reward: list[Any] | None = field(repr=False)
    repair_cost: list[Any] | None = field(repr=False)
    initial: list[Any] | None = field(repr=False)


class _State(NamedTuple):
    k: int  # units in the system
    on_vacation: bool
    queue: tuple[int, ...]  # units in the repair facility, first come first
    i: int  # internal performance
    j: int  # time to the next shock
    h: int  # cumulative damage
    u: int  # time to the next inspection
    x: int  # the repairperson's phase: w on vacation, r at work

    @property
    def operational(self) -> int:
        return self.k - len(self.queue)

    def with_next_unit(self) -> "_State":
        """An operational unit goes online, as new, if there is one."""
        phase = NEW if self.operational else OFF
        return self._replace(i=phase, h=phase, u=phase)

    def with_next_task(self) -> "_State":
        """The repairperson is present, and starts on the first unit that waits, if any."""
        return self._replace(on_vacation=False, x=NEW if self.queue else OFF)

    def with_new_vacation(self) -> "_State":
        return self._replace(on_vacation=True, x=NEW)


_Move = tuple[str, _State, Any]  # event, next state, rate


class _System:
    def __init__(
        self, units: int, threshold: int, orders: Mapping[str, int], values: Mapping[str, Any]
    ) -> None:
        self.n, self.R, self.values = units, threshold, values
        self.phases = {name: range(order) for name, order in orders.items()}
        # Many states share these answers.
        self.online_unit = cache(self._online_unit)
        self.started = cache(self._started)
        self.row = cache(self._row)

    def states(self) -> Iterator[_State]:
        """Section 2.2."""
        for k in range(self.n, 0, -1):
            vacation = [(True, s) for s in range(k + 1) if k >= self.R]
            present = [(False, s) for s in range(k + 1) if k - s < self.R]
            for on_vacation, s in vacation + present:
                online = s < k
                i, h, u = (self.phases[o] if online else [OFF] for o in ("m", "d", "epsilon"))
                for queue in product((REPAIR, MAINTENANCE), repeat=s):
                    busy = on_vacation or queue
                    x = self.phases["v" if on_vacation else f"z{queue[0]}"] if busy else [OFF]
                    for phases in product(i, self.phases["t"], h, u, x):
                        yield _State(k, on_vacation, queue, *phases)

    def moves(self, now: _State) -> Iterator[_Move]:
        """Every clock that runs in `now` adds its row, its diagonal entry included."""
        if now.operational:
            for (fate, i, j, h, u), rate in self.online_unit(now.i, now.j, now.h, now.u):
                event, then = self.after(fate, now._replace(i=i, j=j, h=h, u=u))
                yield event, then, rate
        else:
            for j, rate in self.row("L", now.j):
                yield "O", now._replace(j=j), rate
            for j, chance in self.row("gamma"):
                yield "O", now._replace(j=j), self.values["L0"][now.j, 0] * chance
        if now.on_vacation:
            yield from self.vacation(now)
        elif now.queue:
            yield from self.service(now)

    def _online_unit(self, i: int, j: int, h: int, u: int) -> list[tuple[Any, Any]]:
        """The rate of each (fate, i, j, h, u) that can come next; a fate is O, A, B or C (3.1)."""
        values, rates = self.values, _Sums()

        def stays(rate: Any, i: int = i, j: int = j, h: int = h, u: int = u) -> None:
            rates.add(("O", i, j, h, u), rate)

        def leaves(fate: str, rate: Any, j: int = j) -> None:
            rates.add((fate, OFF, j, OFF, OFF), rate)

        # Wear: Assumption 1.
        for next_i, rate in self.row("T", i):
            stays(rate, i=next_i)
        leaves("A", values["T_r0"][i, 0])
        leaves("C", values["T_nr0"][i, 0])

        # Shocks: Assumptions 3 to 6.
        for next_j, rate in self.row("L", j):
            stays(rate, j=next_j)
        for next_j, chance in self.row("gamma"):
            shock = values["L0"][j, 0] * chance
            leaves("C", shock * values["omega0"], j=next_j)
            partial = shock * (1 - values["omega0"])
            leaves("C", partial * values["D0"][h, 0], j=next_j)
            for next_h, damage in self.row("D", h):
                leaves("A", partial * damage * values["W_r0"][i, 0], j=next_j)
                leaves("C", partial * damage * values["W_nr0"][i, 0], j=next_j)
                for next_i, change in self.row("W", i):
                    stays(partial * damage * change, i=next_i, j=next_j, h=next_h)

        # Inspections: Assumptions 2, 6 and 7.
        for next_u, rate in self.row("M", u):
            stays(rate, u=next_u)
        minor = values["U1"][i, i] * values["V1"][h, h]
        leaves("B", values["M0"][u, 0] * (1 - minor))
        for next_u, chance in self.row("eta"):
            stays(values["M0"][u, 0] * minor * chance, u=next_u)
        return list(rates.without_zeros().items())

    def after(self, fate: str, now: _State) -> tuple[str, _State]:
        """What the system does about the online unit's fate, and the event's mark (3.2)."""
        if fate == "O":
            return "O", now
        if fate in ("A", "B"):
            task = REPAIR if fate == "A" else MAINTENANCE
            then = now._replace(queue=(*now.queue, task)).with_next_unit()
            idle = not now.on_vacation and not now.queue
            return fate, then.with_next_task() if idle else then
        if now.k == 1:
            return "NS", now._replace(k=self.n).with_next_unit().with_new_vacation()
        then = now._replace(k=now.k - 1).with_next_unit()
        if then.on_vacation and then.k < self.R:
            return "CD", then.with_next_task()
        return "C", then

    def vacation(self, now: _State) -> Iterator[_Move]:
        """Assumption 8."""
        for w, rate in self.row("V", now.x):
            yield "O", now._replace(x=w), rate
        ends = self.values["V0"][now.x, 0]
        if now.operational >= self.R:
            yield "E", now.with_new_vacation(), ends
        else:
            yield "D", now.with_next_task(), ends

    def service(self, now: _State) -> Iterator[_Move]:
        """Assumptions 9 and 10."""
        for r, rate in self.row(f"S{now.queue[0]}", now.x):
            yield "O", now._replace(x=r), rate
        ends = self.values[f"S{now.queue[0]}_0"][now.x, 0]
        then = now._replace(queue=now.queue[1:])
        if not now.operational:
            then = then.with_next_unit()
        if then.operational >= self.R:
            yield "F", then.with_new_vacation(), ends
        else:
            yield "O", then.with_next_task(), ends

    def _started(self, state: _State) -> list[tuple[_State, Any]]:
        """Each way to draw the NEW phases of `state`, with its probability."""
        vectors = {"i": "alpha", "j": "gamma_st", "h": "omega", "u": "eta", "x": "upsilon"}
        if state.queue and not state.on_vacation:
            vectors["x"] = f"beta{state.queue[0]}"
        new = [name for name in vectors if getattr(state, name) == NEW]
        ways = []
        for draw in product(*(self.row(vectors[name]) for name in new)):
            phases: dict[str, Any] = dict(zip(new, (phase for phase, _ in draw), strict=True))
            ways.append((state._replace(**phases), prod(chance for _, chance in draw)))
        return ways

    def online_reward(self, state: _State) -> Any:
        """Section 4.4.1, which counts the repairperson's pay with the online unit."""
        values = self.values
        pay = values["F"] if state.on_vacation else values["H"]
        if not state.operational:
            return -values["C"] - pay
        return values["B"] - values["c0"][state.i, 0] - values["cd"][state.h, 0] - pay

    def repair_cost(self, state: _State) -> Any:
        if state.on_vacation or not state.queue:
            return 0
        return self.values[f"cr{state.queue[0]}"][state.x, 0]

    def _row(self, name: str, phase: int = 0) -> list[tuple[int, Any]]:
        """The non-zero entries in one row of an ingredient, with their columns."""
        entries = enumerate(self.values[name][phase, :])
        return [(column, entry) for column, entry in entries if entry != 0]


class _Sums(dict[Any, Any]):
    def add(self, key: Any, value: Any) -> None:
        self[key] = self[key] + value if key in self else value

    def without_zeros(self) -> dict[Any, Any]:
        return {key: value for key, value in self.items() if value != 0}


def describe(
    units: int, threshold: int, orders: Mapping[str, int], values: Mapping[str, Any]
) -> Description:
    """List the states and every marked rate. `orders` and `values` are as in `Model`.

    A diagonal entry of D^O is the sum of the running clocks' own diagonal entries and of the
    unmarked moves that end where they began. It is not taken from a row sum, so rows that sum to
    zero are evidence.
    """
    system = _System(units, threshold, orders, values)
    position = {state: row for row, state in enumerate(system.states())}

    rates = {event: _Sums() for event in EVENTS}
    for state, row in position.items():
        for event, then, rate in system.moves(state):
            if then in position:  # no phase to draw
                rates[event].add((row, position[then]), rate)
            else:
                for target, chance in system.started(then):
                    rates[event].add((row, position[target]), rate * chance)

    initial = None
    if "gamma_st" in values:
        chances = dict(system.started(_State(units, True, (), NEW, NEW, NEW, NEW, NEW)))
        initial = [chances.get(state, 0) for state in position]
    has_costs = "B" in values
    return Description(
        states=[
            (k, on_vacation, queue, tuple(phase for phase in phases if phase != OFF))
            for k, on_vacation, queue, *phases in position
        ],
        rates={event: sums.without_zeros() for event, sums in rates.items()},
        online_reward=list(map(system.online_reward, position)) if has_costs else None,
        repair_cost=list(map(system.repair_cost, position)) if has_costs else None,
        initial=initial,
    )
