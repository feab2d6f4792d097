"""Expected values from the state-by-state model, which shares no code with the solvers."""

from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
from flint import fmpq, fmpq_mat
from scipy.sparse import csgraph, csr_array

from kronproof.proofs.standby.state_by_state import describe

COUNTED = {
    "rep": "A",
    "mi": "B",
    "nr": "C CD NS",
    "ret": "D CD",
    "ret_be": "E",
    "after": "F",
    "NS": "NS",
}
NO_LOSS = {
    "internal": {"non_repairable": [0] * 4, "repairable": [0.02, 0.01, 0.06, 0.4]},
    "shocks": {"total_failure": 0, "non_repairable": [0] * 4, "repairable": [0.6, 0.7, 0.75, 0.95]},
    "damage": {"D": [[0, 1], [0, 1]]},
}
SMALL = {"m": 2, "t": 2, "d": 1, "epsilon": 1, "v": 2, "z1": 1, "z2": 2}

STIFF = Path(__file__).with_name("stiff.toml").read_text(encoding="utf-8")


def exact_stationary(rates, size):
    """π of the closed class that state 0 leads to, by exact elimination."""
    rows, columns = zip(*rates, strict=True)
    graph = csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
    reached = csgraph.breadth_first_order(graph, 0, return_predecessors=False).tolist()
    place = {state: i for i, state in enumerate(reached)}
    system = fmpq_mat(len(place), len(place))
    for (row, column), rate in rates.items():
        if row in place:
            system[place[column], place[row]] = fmpq(rate.numerator, rate.denominator)
    right = fmpq_mat(len(place), 1)
    for i in range(len(place)):
        system[0, i] = 1
    right[0, 0] = 1
    pi = [Fraction(0)] * size
    for state, x in zip(reached, system.solve(right).entries(), strict=True):
        pi[state] = Fraction(int(x.p), int(x.q))
    return pi


class Reference:
    def __init__(self, model):
        values = model.values
        renewal = values["L"] + values["L0"] @ values["gamma"]
        shocks = {place: x for place, x in np.ndenumerate(renewal) if x or place[0] == place[1]}
        gamma_st = np.array([exact_stationary(shocks, len(renewal))])
        self.model = model
        self.chain = describe(
            model.units, model.threshold, model.orders, values | {"gamma_st": gamma_st}
        )
        self.size = len(self.chain.states)
        self.rates = {}
        for entries in self.chain.rates.values():
            for place, rate in entries.items():
                self.rates[place] = self.rates.get(place, 0) + rate

    def stationary(self):
        return exact_stationary(self.rates, self.size)

    def sparse(self):
        places = tuple(zip(*self.rates, strict=True))
        return csr_array((list(map(float, self.rates.values())), places), (self.size, self.size))

    def transient(self, time):
        """p(t) and its integral, from one mpmath exponential of a bordered matrix."""
        with mpmath.workdps(50):
            bordered = mpmath.zeros(self.size + 1)
            for (row, column), rate in self.rates.items():
                bordered[row, column] = mpmath.mpf(rate.numerator) / rate.denominator
            for state, x in enumerate(self.chain.initial):
                bordered[self.size, state] = mpmath.mpf(x.numerator) / x.denominator
            exponential = mpmath.expm(bordered * time)
            now = (bordered[self.size, :] * exponential).tolist()[0]
            return [*map(float, now[:-1])], [*map(float, exponential.tolist()[-1][:-1])]

    def measures(self, row, systems_bought=0):
        chain, costs = self.chain, self.model.values
        found = {"availability": 0, "unavailability": 0}
        for (k, away, queue, _), x in zip(chain.states, row, strict=True):
            s = len(queue)
            up = "availability" if s < k else "unavailability"
            for name in up, f"psi.{k}", f"psi.{k}.{s}", f"psi.{k}.{s}.{'v' if away else 'nv'}":
                found[name] = found.get(name, 0) + x
        rate = {
            name: sum(row[i] * x for y in events.split() for (i, _), x in chain.rates[y].items())
            for name, events in COUNTED.items()
        }
        online, repair = np.dot(row, chain.online_reward), np.dot(row, chain.repair_cost)
        total = (
            online
            - repair
            - (rate["NS"] + systems_bought) * self.model.units * costs["fnu"]
            - rate["rep"] * costs["fcr"]
            - rate["mi"] * costs["fmi"]
            - (rate["ret"] + rate["ret_be"]) * costs["G"]
        )
        found |= {f"rates.{name}": x for name, x in rate.items()}
        return found | {"profit.online": online, "profit.repair": repair, "profit.total": total}
