"""The models of tests/papers/literature, built event by event in plain NumPy.

Nothing here uses a Kronecker product or kronproof. An infinite chain is cut at a level whose
probability is below rounding.
"""

from collections import defaultdict
from itertools import product

import numpy as np


def stationary(start, moves):
    """{state: probability}. `moves` gives (state, rate) pairs, or (state, probability) pairs."""
    states, numbers, rates = [start], {start: 0}, defaultdict(float)
    for state in states:
        for other, rate in moves(*state):
            if rate > 0 and other != state:
                if other not in numbers:
                    numbers[other] = len(states)
                    states.append(other)
                rates[numbers[state], numbers[other]] += rate
    Q = np.zeros((len(states),) * 2)
    for place, rate in rates.items():
        Q[place] = rate
    Q -= np.diag(Q.sum(axis=1))
    Q[:, 0] = 1
    return dict(zip(states, np.linalg.solve(Q.T, np.eye(len(states))[0]), strict=True))


def vacations(eta=1.0, cut=90):
    C, D = np.array([[-2, 0.5], [0.25, -0.75]]), np.array([[1.5, 0], [0.25, 0.25]])
    clocks = {
        "serving": ([0.6, 0.4], np.array([[-3.0, 1], [0, -2]])),
        "away": ([1, 0, 0], eta * np.array([[-3.0, 3, 0], [0, -3, 3], [0, 0, -3]])),
    }

    def moves(n, a, server, phase):
        for b in range(2):
            yield (n, b, server, phase), C[a, b]
            yield (min(n + 1, cut), b, server, phase), D[a, b]
        rates = clocks[server][1][phase]
        yield from (((n, a, server, j), x) for j, x in enumerate(rates))
        left = n - (server == "serving")
        then = "serving" if left else "away"
        yield from (((left, a, then, j), -rates.sum() * x) for j, x in enumerate(clocks[then][0]))

    pi = stationary((0, 0, "away", 0), moves).items()
    return {
        "E[N]": sum(x * state[0] for state, x in pi),
        "P_vac": sum(x for state, x in pi if state[2] == "away"),
    }


def two_servers(cut=70):
    """MAP/PH/2, with the phase of each server by itself; None is idle."""
    D0, D1 = np.array([[-1.5, 0.5], [0, -0.5]]), np.array([[1, 0], [0.25, 0.25]])
    beta, S = [0.7, 0.3], np.array([[-1, 0.5], [0.1, -0.8]])

    def moves(n, a, *servers):
        def started(k):
            return [(changed(k, j), x) for j, x in enumerate(beta)]

        def changed(k, phase):
            return (*servers[:k], phase, *servers[k + 1 :])

        for b in range(2):
            yield (n, b, *servers), D0[a, b]
            for then, x in started(servers.index(None)) if n < 2 else [(servers, 1)]:
                yield (min(n + 1, cut), b, *then), D1[a, b] * x
        for k, phase in (x for x in enumerate(servers) if x[1] is not None):
            yield from (((n, a, *changed(k, j)), x) for j, x in enumerate(S[phase]))
            for then, x in started(k) if n > 2 else [(changed(k, None), 1)]:
                yield (n - 1, a, *then), -S[phase].sum() * x

    return {"L": sum(x * state[0] for state, x in stationary((0, 0, None, None), moves).items())}


def priorities(N=3, cut=50):
    D0, DL = np.array([[-2, 0.5], [0.25, -0.75]]), np.array([[0.25, 0.25], [0, 0.25]])
    DH = np.array([[1, 0], [0.25, 0]])
    urgent = [1, 0], np.array([[-4.0, 4], [0, -4]])
    ordinary = [0.5, 0.25, 0.25], np.array([[-3.0, 1, 0], [0, -2, 1], [0, 0, -4]])

    def started(low, high, a, rate):
        start = urgent[0] if high else ordinary[0] if low else [1]
        return (((low, high, a, j), rate * x) for j, x in enumerate(start))

    def moves(low, high, a, phase):
        for b in range(2):
            yield (low, high, b, phase), D0[a, b]
            if high:
                yield (low, min(high + 1, N), b, phase), DH[a, b]
            else:
                yield from started(low, 1, b, DH[a, b])
            if low or high:
                yield (min(low + 1, cut), high, b, phase), DL[a, b]
            else:
                yield from started(1, 0, b, DL[a, b])
        if low or high:
            rates = (urgent if high else ordinary)[1][phase]
            yield from (((low, high, a, j), x) for j, x in enumerate(rates))
            yield from started(low - (not high), max(high - 1, 0), a, -rates.sum())

    pi = stationary((0, 0, 0, 0), moves).items()
    offered = [(state[1], x * DH[state[2]].sum()) for state, x in pi]
    return {
        "L^(H)": sum(x * state[1] for state, x in pi),
        "L^(L)": sum(x * state[0] for state, x in pi),
        "P^(loss)": sum(x for high, x in offered if high == N) / sum(x for _, x in offered),
    }


def k_out_of_n(n=4, k=2, q=0.05):
    start, G = [0.8, 0.2], np.array([[0.4, 0.3], [0.1, 0.5]])

    def moves(failed, phase):
        for fates in product((False, True), repeat=n - failed):
            chance, down = np.prod([q if x else 1 - q for x in fates]), failed + sum(fates)
            if failed:
                yield from (((down, j), chance * x) for j, x in enumerate(G[phase]))
                chance, down = chance * (1 - G[phase].sum()), down - 1
            yield from (((down, j), chance * x) for j, x in enumerate(start if down else [1]))

    pi = stationary((0, 0), moves).items()
    return {
        "A": sum(x for (failed, _), x in pi if n - failed >= k),
        "MNF": sum(x * failed for (failed, _), x in pi),
        "Gamma": sum(x * (1 - G[phase].sum()) for (failed, phase), x in pi if failed),
    }
