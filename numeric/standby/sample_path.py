"""One random history of the standby system: its units, its queue and its repairperson.

Each phase-type time is drawn a phase at a time, since costs, shocks and inspections depend on the
phase. Nothing here lists states or builds a matrix of the chain.

Where Section 2 of the paper leaves a choice open, it follows the prose of Sections 2.2 to 3.2:

- a shock is total with probability ω⁰, or else moves the damage and the internal phase
  independently, and fatal damage outranks a repairable failure;
- shocks go on, harmless, while no unit is online, and no event restarts their clock;
- each unit that goes online starts a new inspection time;
- a positive inspection takes even the last operational unit;
- units are served in order of arrival, without interruption;
- a loss that leaves R - 1 units ends a vacation, and counts as a return;
- a new system starts a new vacation, and does not count as a return.
"""

from bisect import bisect
from collections import deque
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate
from math import inf, log1p
from random import Random
from typing import Any

import numpy as np

from .model import Model

EVENTS = ("rep", "mi", "nr", "ret", "ret_be", "after", "NS")
# The two ways for wear or a shock to end a unit's time online.
_REPAIRABLE, _LOST = 0, 1


def _lottery(weights: Sequence[Fraction], uniform: Callable[[], float]) -> Callable[[], int]:
    """A function that draws an index in proportion to its weight."""
    sums = list(accumulate(weights))
    edges = [float(partial / sums[-1]) for partial in sums]
    return lambda: bisect(edges, uniform())


class _Clock:
    """A phase-type time in progress. `left` is the time to its next jump.

    Clocks count down, so a short time keeps its digits however long the run has been.
    """

    def __init__(self, uniform: Callable[[], float], initial: Any, rates: Any, *exits: Any) -> None:
        self.uniform, self.order = uniform, len(rates)
        self.first = _lottery(initial[0], uniform)
        self.means = [float(-1 / rate) for rate in rates.diagonal()]
        jumps = np.hstack([rates, *exits])
        np.fill_diagonal(jumps, 0)
        self.next = [_lottery(row, uniform) for row in jumps]
        self.phase, self.left = 0, inf

    def start(self) -> None:
        self.enter(self.first())

    def stop(self) -> None:
        self.left = inf

    def enter(self, outcome: int) -> int | None:
        """Enter a phase; or, for an outcome past the last phase, stop and say by which exit."""
        if outcome >= self.order:
            self.stop()
            return outcome - self.order
        self.phase, self.left = outcome, -log1p(-self.uniform()) * self.means[outcome]
        return None

    def jump(self) -> int | None:
        return self.enter(self.next[self.phase]())


class SamplePath:
    """A new system at time zero. Each call of `run` continues where the last one stopped."""

    def __init__(self, model: Model, seed: int) -> None:
        # Python promises the same random() from the same seed in every version.
        self.uniform = uniform = Random(seed).random
        self.model, values = model, model.values

        def clock(*names: str) -> _Clock:
            return _Clock(uniform, *(values[name] for name in names))

        def lotteries(*names: str) -> list[Callable[[], int]]:
            return [_lottery(row, uniform) for row in np.hstack([values[name] for name in names])]

        self.wear = clock("alpha", "T", "T_r0", "T_nr0")
        self.shocks = clock("gamma", "L", "L0")
        self.inspections = clock("eta", "M", "M0")
        self.vacation = clock("upsilon", "V", "V0")
        self.services = {"rep": clock("beta1", "S1", "S1_0"), "mi": clock("beta2", "S2", "S2_0")}
        self.total_failure = float(values["omega0"])
        self.shock_effect = lotteries("W", "W_r0", "W_nr0")
        self.next_damage = lotteries("D", "D0")
        (self.first_damage,) = lotteries("omega")
        self.minor_wear = list(map(bool, values["U1"].diagonal()))
        self.minor_damage = list(map(bool, values["V1"].diagonal()))

        self.counts = dict.fromkeys(EVENTS, 0)
        self.units = model.units
        self.queue: deque[_Clock] = deque()  # for each unit, the service that it needs
        # The repairperson's clock: the vacation, or the last service, which is stopped when idle.
        self.activity = self.vacation
        self.shocks.start()
        self._next_unit()
        self._take_vacation()

    def run(self, steps: int) -> dict[str, Any]:
        """Make `steps` jumps, and return the count of each event and where the time went.

        "down" and "away" are the times with no unit online and on vacation. "c0", "cd", "cr1" and
        "cr2" hold the time for which each entry of that cost vector applies. "queue" is the
        number of units in the repair facility at the end.
        """
        wear, shocks, inspections, queue = self.wear, self.shocks, self.inspections, self.queue
        self.counts = dict.fromkeys(EVENTS, 0)
        in_phase = {clock: [0.0] * clock.order for clock in (wear, *self.services.values())}
        in_wear, in_damage = in_phase[wear], [0.0] * len(self.next_damage)
        time = down = away = 0.0
        for _ in range(steps):
            activity = self.activity
            wait = min(wear.left, shocks.left, inspections.left, activity.left)
            time += wait
            if len(queue) < self.units:
                in_wear[wear.phase] += wait
                in_damage[self.damage] += wait
            else:
                down += wait
            if activity is self.vacation:
                away += wait
            elif queue:
                in_phase[activity][activity.phase] += wait

            wear.left -= wait
            shocks.left -= wait
            inspections.left -= wait
            activity.left -= wait
            if not activity.left:
                if activity.jump() is not None:
                    self._activity_ends()
            elif not inspections.left:
                if inspections.jump() is not None:
                    self._inspect()
            elif not shocks.left:
                if shocks.jump() is not None:
                    self._shock()
            else:
                self._fail(wear.jump())
        cr1, cr2 = (in_phase[service] for service in self.services.values())
        phases = {"c0": in_wear, "cd": in_damage, "cr1": cr1, "cr2": cr2}
        totals = {"time": time, "down": down, "away": away, **phases, **self.counts}
        return totals | {"queue": len(queue)}

    @property
    def _operational(self) -> int:
        return self.units - len(self.queue)

    def _next_unit(self) -> None:
        if self._operational:
            self.wear.start()
            self.inspections.start()
            self.damage = self.first_damage()
        else:
            self.wear.stop()
            self.inspections.stop()

    def _shock(self) -> None:
        self.shocks.start()
        if not self._operational:
            return
        self.damage = self.next_damage[self.damage]()
        if self.damage == len(self.next_damage) or self.uniform() < self.total_failure:
            self._lose_unit()
        else:
            self._fail(self.wear.enter(self.shock_effect[self.wear.phase]()))

    def _inspect(self) -> None:
        if self.minor_wear[self.wear.phase] and self.minor_damage[self.damage]:
            self.inspections.start()
        else:
            self._send_to_facility("mi")

    def _fail(self, how: int | None) -> None:
        if how == _REPAIRABLE:
            self._send_to_facility("rep")
        elif how == _LOST:
            self._lose_unit()

    def _send_to_facility(self, event: str) -> None:
        self.counts[event] += 1
        self.queue.append(self.services[event])
        if self.activity is not self.vacation and len(self.queue) == 1:
            self._work()
        self._next_unit()

    def _lose_unit(self) -> None:
        self.counts["nr"] += 1
        self.units -= 1
        if not self.units:
            self.counts["NS"] += 1
            self.units = self.model.units
            self._take_vacation()
        elif self.activity is self.vacation and self.units < self.model.threshold:
            self.counts["ret"] += 1
            self._work()
        self._next_unit()

    def _activity_ends(self) -> None:
        returning = self.activity is self.vacation
        if not returning:
            self.queue.popleft()
            if self._operational == 1:
                self._next_unit()
        if self._operational >= self.model.threshold:
            self.counts["ret_be" if returning else "after"] += 1
            self._take_vacation()
        else:
            self.counts["ret"] += returning
            self._work()

    def _take_vacation(self) -> None:
        self.activity = self.vacation
        self.activity.start()

    def _work(self) -> None:
        if self.queue:
            self.activity = self.queue[0]
            self.activity.start()
        else:
            self.activity = self.services["rep"]
            self.activity.stop()
